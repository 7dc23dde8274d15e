/**
 * Integer arithmetic in expressions: rounding, `sign` and `mod`, and comparisons of integer sums with
 * large constants. Each is arranged so that floating-point rounding cannot move a jump.
 */
import { ModelError } from "../../base/error.ts";
import { EVALUATION_ERROR, LARGE_MAGNITUDE, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, constant, isConstant, scale, shift, subtract } from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import { allOf, compared, FALSE, TRUE } from "../graph/truth.ts";
import { mathjsFunction } from "../syntax/mathjs.ts";
import type { Comparison } from "../syntax/syntax.ts";
import type { Algebra } from "./algebra.ts";

/** Coefficients are read as exact fractions if their common denominator is at most this. */
const MAX_DENOMINATOR = 1e7;
/** The default of mathjs's `relTol`: the share of a number within which it counts as an integer. */
const MATHJS_REL_TOL = 1e-12;
/** mathjs rounds to at most this many decimals. */
const MAX_DECIMALS = 15;

/** The least q that makes q·number an integer but for rounding, by continued fractions, or NaN. */
function denominatorOf(number: number): number {
  let rest = Math.abs(number);
  // The denominators of the last two convergents.
  let previous = 0;
  let q = 1;
  while (q <= MAX_DENOMINATOR) {
    const multiple = q * number;
    if (Math.abs(multiple - Math.round(multiple)) <= EVALUATION_ERROR * Math.abs(multiple)) {
      return q;
    }
    rest = 1 / (rest - Math.floor(rest));
    const next = Math.floor(rest) * q + previous;
    previous = q;
    q = next;
  }
  return NaN;
}

/** The floor as mathjs takes it: a number just below an integer rounds up, so 0.3 / 0.1 gives 3. */
function tolerantFloor(number: number): number {
  const isNear = (integer: number): boolean =>
    Math.abs(number - integer) <=
      Math.max(MATHJS_REL_TOL * Math.abs(number), EVALUATION_ERROR);
  const below = Math.floor(number);
  // Adding 0 turns -0 into 0.
  return isNear(Math.round(number)) && !isNear(below) ? Math.round(number) + 0 : below;
}

/**
 * ⌊u⌋. `x / 49` has a rounded coefficient, which would put 49 / 49 below 1. So where the
 * coefficients are fractions, the node gets their integer numerators and the common denominator.
 */
export function floor(graph: Graph, u: Affine): Affine {
  if (isConstant(u)) return constant(tolerantFloor(u.constant));
  const denominator = [...u.coefficients, u.constant].reduce(
    (q, coefficient) => q * denominatorOf(q * coefficient),
    1,
  );
  if (!(denominator <= MAX_DENOMINATOR)) return graph.apply("floor", [u], [1]);
  const numerator: Affine = {
    constant: Math.round(denominator * u.constant),
    ids: u.ids,
    coefficients: u.coefficients.map((coefficient) => Math.round(denominator * coefficient)),
  };
  return graph.apply("floor", [numerator], [denominator]);
}

/** ⌈u⌉, as 0 − ⌊−u⌋, which is never -0. */
export function ceil(graph: Graph, u: Affine): Affine {
  return subtract(constant(0), floor(graph, scale(u, -1)));
}

/** The nearest number with so many decimals. As in mathjs, a tie goes away from 0. */
export function round(algebra: Algebra, u: Affine, decimals: number): Affine {
  if (!Number.isInteger(decimals) || decimals < 0 || decimals > MAX_DECIMALS) {
    throw new ModelError(
      `the number of decimals must be a whole number from 0 to ${MAX_DECIMALS}, but got ${decimals}.`,
    );
  }
  if (isConstant(u)) return constant(mathjsFunction("round")(u.constant, decimals) as number + 0);
  const unit = 10 ** decimals;
  return algebra.divide(nearestInteger(algebra, scale(u, unit)), constant(unit));
}

function nearestInteger(algebra: Algebra, u: Affine): Affine {
  const { graph } = algebra;
  const [low, high] = algebra.rangeOf(u);
  if (high <= 0) return ceil(graph, shift(u, -0.5));
  const raised = shift(u, 0.5);
  const tiesUp = floor(graph, raised);
  if (low >= 0) return tiesUp;
  const isNegativeTie = allOf(graph, [
    compared(graph, tiesUp, "<=", constant(0)),
    compared(graph, raised, "<=", tiesUp),
  ]);
  return subtract(tiesUp, isNegativeTie);
}

/** 1, 0 or -1. */
export function sign({ graph }: Algebra, u: Affine): Affine {
  if (isConstant(u)) return constant(Math.sign(u.constant) + 0);
  return subtract(compared(graph, u, ">", constant(0)), compared(graph, u, "<", constant(0)));
}

/** a − b·⌊a / b⌋ for a constant b. As in mathjs, it has the sign of b, and is a where b is 0. */
export function mod(algebra: Algebra, a: Affine, b: Affine): Affine {
  if (!isConstant(b)) throw new ModelError("the divisor of mod cannot depend on a variable.");
  const divisor = b.constant;
  if (!divisor) return a;
  if (isConstant(a)) return constant(a.constant - divisor * tolerantFloor(a.constant / divisor));
  return subtract(a, scale(floor(algebra.graph, algebra.divide(a, b)), divisor));
}

/**
 * A comparison as a truth value, like `compared`, but exact where a large integer constant meets a
 * small one. In `100*(d - 1e9) < 0.0015` the two together have more digits than a double holds.
 * If the terms are integers, their sum is a multiple of the coefficients' greatest common divisor.
 * So the small constant is first rounded to such a multiple, in the direction that keeps the truth.
 */
export function comparedExactly(
  { graph, isInteger }: Algebra,
  left: Affine,
  operator: Comparison,
  right: Affine,
): Affine {
  // The comparison is that of `terms + large + small` with 0.
  const isLeftLarger = Math.abs(left.constant) > Math.abs(right.constant);
  const large = isLeftLarger ? left.constant : -right.constant;
  const small = isLeftLarger ? -right.constant : left.constant;
  if (Math.abs(large) < LARGE_MAGNITUDE || !Number.isSafeInteger(large)) {
    return compared(graph, left, operator, right);
  }
  const terms = subtract({ ...left, constant: 0 }, { ...right, constant: 0 });
  const isIntegral = terms.ids.every(isInteger) && terms.coefficients.every(Number.isInteger);
  if (isConstant(terms) || !isIntegral) return compared(graph, left, operator, right);

  const step = terms.coefficients.reduce(greatestCommonDivisor, 0);
  const remainder = large % step;
  const steps = (small + remainder) / step;
  let rounded = Math.round(steps);
  const rounding = ROW_ROUNDING * (Math.abs(small) + Math.abs(remainder)) / step;
  if (!(Math.abs(steps - rounded) <= rounding)) {
    // The two sides can never be equal.
    if (operator === "==") return FALSE;
    if (operator === "!=") return TRUE;
    rounded = operator === "<=" || operator === ">" ? Math.ceil(steps) : Math.floor(steps);
  }
  const inSteps: Affine = {
    constant: (large - remainder) / step + rounded,
    ids: terms.ids,
    coefficients: terms.coefficients.map((coefficient) => coefficient / step),
  };
  return compared(graph, inSteps, operator, constant(0));
}

function greatestCommonDivisor(a: number, b: number): number {
  return b ? greatestCommonDivisor(b, a % b) : Math.abs(a);
}
