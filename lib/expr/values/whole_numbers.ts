/** `floor`, `ceil` and `mod`, of numbers and of variables, and comparisons of whole sums. */
import { ModelError } from "../../base/error.ts";
import { FAR, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, constant, isConstant, scale, subtract } from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import { compared, FALSE, TRUE } from "../graph/truth.ts";
import type { Comparison } from "../syntax/syntax.ts";
import type { Algebra } from "./algebra.ts";

/** Weights are taken for fractions if their common denominator is at most this. */
const LARGEST_DIVISOR = 1e7;
/** mathjs's `relTol` and `absTol`. */
const NEAR_SHARE = 1e-12;
const NEAR_ZERO = 1e-15;

/** The least q for which q times the number is whole, by its continued fraction. NaN if there is none. */
function denominatorOf(number: number): number {
  let rest = Math.abs(number);
  let before = 0;
  let q = 1;
  while (q <= LARGEST_DIVISOR) {
    if (Math.abs(q * number - Math.round(q * number)) <= 1e-15 * Math.abs(q * number)) return q;
    rest = 1 / (rest - Math.floor(rest));
    [before, q] = [q, Math.floor(rest) * q + before];
  }
  return NaN;
}

/** As in mathjs, a number that is whole but for rounding counts as whole, so 0.3 / 0.1 gives 3. */
function floorOf(number: number): number {
  const isNear = (whole: number): boolean =>
    Math.abs(number - whole) <=
      Math.max(NEAR_SHARE * Math.max(Math.abs(number), Math.abs(whole)), NEAR_ZERO);
  const below = Math.floor(number);
  return isNear(Math.round(number)) && !isNear(below) ? Math.round(number) + 0 : below;
}

export function floor(graph: Graph, u: Affine): Affine {
  if (isConstant(u)) return constant(floorOf(u.constant));
  // x / 49 is held as a rounded weight, which must not put 49 / 49 below 1.
  const divisor = [...u.coefficients, u.constant].reduce(
    (q, weight) => q * denominatorOf(q * weight),
    1,
  );
  if (!(divisor <= LARGEST_DIVISOR)) return graph.apply("floor", [u], [1]);
  const coefficients = u.coefficients.map((weight) => Math.round(divisor * weight));
  return graph.apply(
    "floor",
    [{ ids: u.ids, coefficients, constant: Math.round(divisor * u.constant) }],
    [divisor],
  );
}

export function ceil(graph: Graph, u: Affine): Affine {
  return isConstant(u) ? constant(0 - floorOf(-u.constant)) : scale(floor(graph, scale(u, -1)), -1);
}

/** As in mathjs, it has the sign of the divisor, and a divisor of 0 changes nothing. */
export function mod(algebra: Algebra, a: Affine, b: Affine): Affine {
  if (!isConstant(b)) throw new ModelError("the divisor of mod cannot depend on a variable.");
  if (!b.constant) return a;
  if (isConstant(a)) return constant(a.constant - b.constant * floorOf(a.constant / b.constant));
  return subtract(a, scale(floor(algebra.graph, algebra.divide(a, b)), b.constant));
}

/**
 * A comparison as a truth value. In `100*(d - 1e9) < 0.0015` the two constants have more digits
 * together than a double holds. Over integers only the side of each whole step matters, so the
 * small constant is rounded to one before the two meet.
 */
export function comparedExactly(
  { graph, isInteger }: Algebra,
  left: Affine,
  operator: Comparison,
  right: Affine,
): Affine {
  const isLeftLarger = Math.abs(left.constant) > Math.abs(right.constant);
  const large = isLeftLarger ? left.constant : -right.constant;
  const small = isLeftLarger ? -right.constant : left.constant;
  if (Math.abs(large) < FAR || !Number.isSafeInteger(large)) {
    return compared(graph, left, operator, right);
  }
  const apart = subtract({ ...left, constant: 0 }, { ...right, constant: 0 });
  if (
    isConstant(apart) || !apart.ids.every(isInteger) || !apart.coefficients.every(Number.isInteger)
  ) {
    return compared(graph, left, operator, right);
  }
  const step = apart.coefficients.reduce(commonDivisor, 0);
  const rest = large % step;
  const steps = (small + rest) / step;
  const nearest = Math.round(steps);
  const isTie =
    Math.abs(steps - nearest) <= ROW_ROUNDING * (Math.abs(small) + Math.abs(rest)) / step;
  if (!isTie && operator === "==") return FALSE;
  if (!isTie && operator === "!=") return TRUE;
  const rounded = isTie
    ? nearest
    : operator === "<=" || operator === ">"
    ? Math.ceil(steps)
    : Math.floor(steps);
  const coefficients = apart.coefficients.map((weight) => weight / step);
  const sum = { ids: apart.ids, coefficients, constant: (large - rest) / step + rounded };
  return compared(graph, sum, operator, constant(0));
}

function commonDivisor(a: number, b: number): number {
  return b ? commonDivisor(b, a % b) : Math.abs(a);
}
