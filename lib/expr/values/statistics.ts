/**
 * Builds functions of a whole vector in the expression graph: deviations from the mean,
 * the geometric mean, and the sum of the largest elements.
 */
import { CHEAP_DENSE_ORDER } from "../../base/budgets.ts";
import { ModelError } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { type Affine, constant, isConstant, scale, subtract } from "../graph/affine.ts";
import { type Algebra, total } from "./algebra.ts";
import { itemsOf, toNumber, type Value } from "./tensor.ts";

/** Sums whose squares add up to Σ (item − mean)². */
export function deviations(items: Affine[]): Affine[] {
  if (items.length <= CHEAP_DENSE_ORDER) {
    const mean = scale(total(items), 1 / items.length);
    checkLimit("coefficients computed for one expression", items.length * mean.ids.length);
    return items.map((item) => subtract(item, mean));
  }
  // The pairwise formula of Chan, Golub and LeVeque (1983) takes n·log(n) coefficients. Its terms
  // are the weighted differences between the means of the two halves, and so on within each half.
  const contrasts: Affine[] = [];
  const sumOfRange = (start: number, end: number): Affine => {
    if (end - start === 1) return items[start];
    const middle = (start + end) >> 1;
    const leftCount = middle - start;
    const rightCount = end - middle;
    const left = sumOfRange(start, middle);
    const right = sumOfRange(middle, end);
    const weight = Math.sqrt(leftCount * rightCount / (end - start));
    contrasts.push(subtract(scale(left, weight / leftCount), scale(right, weight / rightCount)));
    return total([left, right]);
  };
  sumOfRange(0, items.length);
  return contrasts;
}

/** The geometric mean, as one product of powers. Constant elements become its coefficient. */
export function geoMean(algebra: Algebra, items: Affine[]): Affine {
  const exponent = 1 / items.length;
  const factors = items.filter((item) => !isConstant(item));
  const coefficient = items.filter(isConstant).reduce(
    (product, item) => product * item.constant ** exponent,
    1,
  );
  const mean = factors.length < 2
    ? algebra.power(factors[0] ?? constant(1), constant(exponent))
    : algebra.graph.apply("product", factors, factors.map(() => exponent));
  return scale(mean, coefficient);
}

/** The call `sumLargest(array, count)`. */
export function sumLargest(algebra: Algebra, [array, count]: Value[]): Affine {
  const items = itemsOf(array);
  const k = toNumber(count, "the count");
  if (!Number.isInteger(k) || k < 1 || k > items.length) {
    throw new ModelError(
      `the count must be a whole number from 1 to ${items.length}, but got ${k}.`,
    );
  }
  if (k === items.length) return total(items);
  return k === 1 ? algebra.max(items) : algebra.graph.apply("sumLargest", items, [k]);
}
