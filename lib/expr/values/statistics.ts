/** Functions of a whole vector or matrix: spreads, means, and those of experiment design. */
import { ModelError } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  largestCoefficient,
  scale,
  subtract,
} from "../graph/affine.ts";
import { type Algebra, total } from "./algebra.ts";
import { squared } from "./alignment.ts";
import { squareOrder } from "./arrays.ts";
import { itemsOf, toNumber, type Value } from "./tensor.ts";

/** Up to this many elements, each is taken from their mean, which has the square of that many coefficients. */
const MOST_CENTRED = 400;
/** Two entries are the same if they differ by this share of their weights. */
const SYMMETRY = 1e-9;
const LARGEST_ORDER = 40;

/** Sums whose squares add up to the squared distance of the items from their mean. */
export function deviations(items: Affine[]): Affine[] {
  if (items.length <= MOST_CENTRED) {
    const mean = scale(total(items), 1 / items.length);
    checkLimit("coefficients computed for one expression", items.length * mean.ids.length);
    return items.map((item) => subtract(item, mean));
  }
  // Each half is taken from the other, and so on within the halves (Chan, Golub and LeVeque, 1983).
  const contrasts: Affine[] = [];
  const sumOf = (from: number, to: number): Affine => {
    if (to - from === 1) return items[from];
    const middle = (from + to) >> 1;
    const a = middle - from;
    const b = to - middle;
    const left = sumOf(from, middle);
    const right = sumOf(middle, to);
    const weight = Math.sqrt(a * b / (a + b));
    contrasts.push(subtract(scale(left, weight / a), scale(right, weight / b)));
    return total([left, right]);
  };
  sumOf(0, items.length);
  return contrasts;
}

export function geoMean(algebra: Algebra, items: Affine[]): Affine {
  const exponent = 1 / items.length;
  const factors = items.filter((item) => !isConstant(item));
  const weight = items.filter(isConstant).reduce(
    (product, item) => product * item.constant ** exponent,
    1,
  );
  if (factors.length < 2) {
    return scale(algebra.power(factors[0] ?? constant(1), constant(exponent)), weight);
  }
  return scale(algebra.graph.apply("product", factors, factors.map(() => exponent)), weight);
}

export function sumLargest(algebra: Algebra, [value, count]: Value[]): Affine {
  const items = itemsOf(value);
  const k = toNumber(count, "the count");
  if (!Number.isInteger(k) || k < 1 || k > items.length) {
    throw new ModelError(
      `the count must be a whole number from 1 to ${items.length}, but got ${k}.`,
    );
  }
  if (k === items.length) return total(items);
  return k === 1 ? algebra.max(items) : algebra.graph.apply("sumLargest", items, [k]);
}

export function huber(algebra: Algebra, u: Affine, threshold: Affine): Affine {
  const m = toNumber(threshold, "the threshold");
  if (!(m > 0 && m < Infinity)) {
    throw new ModelError(`the threshold must be above 0, but got ${m}.`);
  }
  return algebra.graph.apply("huber", [u], [m]);
}

/** `name` is what the user called it. */
export function ofDefinite(
  algebra: Algebra,
  op: "negativeLogDet" | "traceOfInverse",
  value: Value,
  name: string,
): Affine {
  const n = squareOrder(value, name);
  const items = itemsOf(squared(value));
  if (!items.every(isLinear)) {
    throw new ModelError(`${name} takes a matrix that is linear in the variables.`);
  }
  if (n > LARGEST_ORDER && !items.every(isConstant)) {
    throw new ModelError(`${name} takes a matrix of variables up to order ${LARGEST_ORDER}.`);
  }
  const sizeAt = (at: number) => largestCoefficient(items[at]) + Math.abs(items[at].constant);
  const triangle: Affine[] = [];
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      const apart = subtract(items[i * n + j], items[j * n + i]);
      const size = sizeAt(i * n + j) + Math.sqrt(sizeAt(i * n + i) * sizeAt(j * n + j));
      if (largestCoefficient(apart) + Math.abs(apart.constant) > SYMMETRY * size) {
        throw new ModelError(
          `${name} takes a symmetric matrix, but [${i + 1}, ${j + 1}] and [${j + 1}, ${
            i + 1
          }] differ. ` +
            "Write (M + M') / 2 to make it so.",
        );
      }
      triangle.push(items[i * n + j]);
    }
  }
  const result = algebra.graph.apply(op, triangle);
  if (Number.isNaN(result.constant)) throw new ModelError("the matrix is not positive definite.");
  return result;
}
