/**
 * Rejects points that satisfy a nonlinear row only asymptotically. `softplus(s) <= s` holds
 * nowhere, yet at s = 40 its violation is below rounding, so tolerances alone would accept the
 * point.
 *
 * Claim: a point that `isMetOnlyAsymptotically` flags must not count as feasible. The test can only
 * reject points, and it is numerical evidence, not a proof.
 *
 * Argument: a row is suspect if it is within tolerance of its limit, and no short move takes it
 * strictly inside. A flat spot that does hold, as in `(x - 1)^2 <= 0`, is suspect too. The
 * violation along the segment from the origin to the point tells the two apart. If it reaches 0, it
 * falls by equal factors over ever shorter stretches. If it only tends to 0, the stretches do not
 * shrink.
 */
import { CANCELLATION_RATIO, MAX_ROW_TOLERANCE, ROW_ROUNDING } from "../base/tolerances.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { type Affine, isLinear, scale, shift } from "../expr/graph/affine.ts";
import { containsLogic, reachable } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { isLogic } from "../expr/functions/registry.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import { type Formulation, hasContinuous, nearestToZero } from "../problem/problem.ts";

/**
 * The two stretches lie between the points where the violation is these multiples of its own error.
 * The multiples are large enough to be measured.
 */
const VIOLATION_LEVELS = [1e5, 1e3, 1e1];
/**
 * Towards a zero of order k, the second stretch is 100^(-1/k) of the first. Up to this ratio, which
 * is that of order 20, the zero counts as reached.
 */
const MAX_STRETCH_RATIO = 0.8;
/** The range of a double's exponent. */
const MAX_HALVINGS = 1024;
/** A violation that was computed as 0 may have underflowed from this. */
const UNDERFLOW = 1e-300;

/** The test for one formulation. Its tape evaluates all the nonlinear sides at once. */
export class Asymptotes {
  private readonly tape: Tape;
  /** The point nearest to 0 within the bounds. */
  private readonly origin: Float64Array;

  /** Undefined if the formulation has no nonlinear row or comparison, or no continuous variable. */
  static of(formulation: Formulation): Asymptotes | undefined {
    const sides = hasContinuous(formulation) ? nonlinearSides(formulation) : [];
    return sides.length ? new Asymptotes(formulation, sides) : undefined;
  }

  /** Each side is at most 0 where its row or comparison holds. */
  private constructor(private readonly formulation: Formulation, private readonly sides: Affine[]) {
    this.tape = new Tape(formulation.nodes, sides);
    this.origin = nearestToZero(formulation);
  }

  /** Whether some side is within its tolerance at `x` only because `x` is far out. */
  isMetOnlyAsymptotically(x: Float64Array): boolean {
    const { tape, sides, origin } = this;
    const { domains } = this.formulation;
    tape.evaluate(x);
    const suspects: { side: number; violation: number }[] = [];
    tape.magnitudes().forEach((size, side) => {
      const violation = tape.output(side);
      const rounding = ROW_ROUNDING * size;
      const isNear = violation >= -rounding && violation <= rounding + MAX_ROW_TOLERANCE;
      if (isNear && this.gainOfShortMove(side, x) <= violation + rounding) {
        suspects.push({ side, violation: clamp(violation, UNDERFLOW, MAX_ROW_TOLERANCE) });
      }
    });
    if (!suspects.length) return false;
    const distanceOf = (j: number) => isDiscrete(domains[j]) ? 0 : Math.abs(x[j] - origin[j]);
    const farthest = x.reduce((most, _, j) => Math.max(most, distanceOf(j)), 0);
    // The origin may satisfy the row, as the apex of a cone does. So a second segment keeps the
    // values that are small beside the farthest one.
    return [0, CANCELLATION_RATIO * farthest].some((kept) => {
      const start = x.map((value, j) => distanceOf(j) <= kept ? value : origin[j]);
      tape.evaluate(start);
      return suspects.some(({ side, violation }) =>
        !(tape.output(side) <= violation) && this.onlyTendsToZero(sides[side], start, x, violation)
      );
    });
  }

  /**
   * How far a side falls, to first order, if each continuous variable moves within its bounds by a
   * millionth of its value. The tape must have been evaluated at `x`.
   */
  private gainOfShortMove(side: number, x: Float64Array): number {
    const { domains, lower, upper } = this.formulation;
    let gain = 0;
    for (const [j, derivative] of this.tape.gradientOf(side)) {
      if (isDiscrete(domains[j])) continue;
      const room = derivative > 0 ? x[j] - lower[j] : upper[j] - x[j];
      gain += Math.abs(derivative) * Math.min(room, MAX_ROW_TOLERANCE * Math.abs(x[j])) || 0;
    }
    return gain;
  }

  /**
   * Whether the stretches fail to shrink on the segment from `start` to `end`. `violation` is the
   * side's value at `end`.
   */
  private onlyTendsToZero(
    side: Affine,
    start: Float64Array,
    end: Float64Array,
    violation: number,
  ): boolean {
    const tape = new Tape(this.formulation.nodes, [side]);
    const point: number[] = [];
    const isAbove = (level: number, fraction: number): boolean => {
      for (const j of tape.variables) point[j] = start[j] + fraction * (end[j] - start[j]);
      const value = tape.evaluate(point);
      const error = ROW_ROUNDING * tape.magnitudes()[0] + violation;
      return !(value <= level * error);
    };
    const [first, second, third] = VIOLATION_LEVELS.map((level) => {
      // Finds where the violation falls to this level. The bisection is on the exponent of the
      // fraction of the segment, since the end may be too far out by many orders of magnitude.
      let halvings = 0;
      for (let step = MAX_HALVINGS / 2; step > Number.EPSILON; step /= 2) {
        if (!isAbove(level, 2 ** -(halvings + step))) halvings += step;
      }
      return 2 ** -halvings;
    });
    return isAbove(VIOLATION_LEVELS[0], 0) && second > first &&
      third - second > MAX_STRETCH_RATIO * (second - first);
  }
}

/** The nonlinear rows and comparisons that hold no logic, each as sums that must be at most 0. */
function nonlinearSides({ nodes, objective, conditions }: Formulation): Affine[] {
  const nonlinear = conditions.filter(({ sum }) => !isLinear(sum));
  const sums = [objective, ...nonlinear.map(({ sum }) => sum)];
  const hasLogic = containsLogic(nodes, sums);
  const isFreeOfLogic = (sum: Affine): boolean =>
    !hasLogic || !reachable(nodes, [sum]).some((id) => isLogic(nodes[id - FIRST_NODE]?.op));
  const sides: Affine[] = [];
  for (const { sum, lower, upper } of nonlinear.filter(({ sum }) => isFreeOfLogic(sum))) {
    if (upper < Infinity) sides.push(shift(sum, -upper));
    if (lower > -Infinity) sides.push(shift(scale(sum, -1), lower));
  }
  // An "atMost" node is a comparison inside logic, and is true where its argument is at most 0.
  for (const id of hasLogic ? reachable(nodes, sums) : []) {
    const node = nodes[id - FIRST_NODE];
    if (node?.op === "atMost" && !isLinear(node.args[0]) && isFreeOfLogic(node.args[0])) {
      sides.push(node.args[0]);
    }
  }
  return sides;
}
