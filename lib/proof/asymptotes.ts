/**
 * Finds a curved row that is met only far out. `softplus(s) <= s` holds nowhere, yet at s = 40 it is
 * off by less than rounding. Such a row is near its limit, and no short move takes it inside.
 *
 * The same is true of a flat spot, as of `(x - 1)^2 <= 0`, which does hold. The way there tells the
 * two apart. Coming from the origin, the excess falls through equal factors in ever shorter
 * stretches if it reaches 0, and in stretches that do not shrink if it only tends to 0.
 */
import { ROW_ROUNDING, WIDEST_TOLERANCE } from "../base/tolerances.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { type Affine, isLinear, scale, shift } from "../expr/graph/affine.ts";
import { holdsLogic, reachable } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { isLogic } from "../expr/graph/logic_functions.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import { type Formulation, hasContinuous, nearestToZero } from "../problem/problem.ts";

/** The excess is followed down through these multiples of its error, which are far enough above it to be measured. */
const LEVELS = [1e5, 1e3, 1e1];
/** Towards a zero of order k, each stretch is 100^(-1/k) of the last. This takes zeros up to order 20 for reached. */
const SHRINKING = 0.8;
/** The range of a double's exponent. */
const MOST_HALVINGS = 1024;
/** The error of an excess that has underflowed. */
const UNDERFLOW = 1e-300;

export class Asymptotes {
  private readonly tape: Tape;
  private readonly origin: Float64Array;

  /** Nothing if the formulation has no curved row or comparison, or no continuous variable. */
  static of(formulation: Formulation): Asymptotes | undefined {
    const sides = hasContinuous(formulation) ? curvedSides(formulation) : [];
    return sides.length ? new Asymptotes(formulation, sides) : undefined;
  }

  /** Each side is at most 0 where its row or comparison holds. */
  private constructor(private readonly formulation: Formulation, private readonly sides: Affine[]) {
    this.tape = new Tape(formulation.nodes, sides);
    this.origin = nearestToZero(formulation);
  }

  /** Whether some side is within its tolerance at a point only because the point is far out. */
  leansOnAny(x: Float64Array): boolean {
    const { tape, sides, origin, formulation: { domains } } = this;
    tape.evaluate(x);
    const doubts: { side: number; excess: number }[] = [];
    tape.magnitudes().forEach((size, side) => {
      const excess = tape.output(side);
      const rounding = ROW_ROUNDING * size;
      const isNear = excess >= -rounding && excess <= rounding + WIDEST_TOLERANCE;
      if (isNear && this.gainOfShortMove(side, x) <= excess + rounding) {
        doubts.push({ side, excess: clamp(excess, UNDERFLOW, WIDEST_TOLERANCE) });
      }
    });
    if (!doubts.length) return false;
    const start = x.map((value, j) => isDiscrete(domains[j]) ? value : origin[j]);
    tape.evaluate(start);
    return doubts.some(({ side, excess }) =>
      !(tape.output(side) <= excess) &&
      this.onlyTendsToZero(sides[side], start, x, excess)
    );
  }

  /** How far a side falls, to first order, if each continuous variable moves by a millionth of itself. */
  private gainOfShortMove(side: number, x: Float64Array): number {
    const { domains, lower, upper } = this.formulation;
    let gain = 0;
    for (const [j, slope] of this.tape.gradientOf(side)) {
      if (isDiscrete(domains[j])) continue;
      const room = slope > 0 ? x[j] - lower[j] : upper[j] - x[j];
      gain += Math.abs(slope) * Math.min(room, WIDEST_TOLERANCE * Math.abs(x[j])) || 0;
    }
    return gain;
  }

  private onlyTendsToZero(
    side: Affine,
    start: Float64Array,
    end: Float64Array,
    excess: number,
  ): boolean {
    const tape = new Tape(this.formulation.nodes, [side]);
    const point: number[] = [];
    const isAbove = (level: number, share: number): boolean => {
      for (const j of tape.variables) point[j] = start[j] + share * (end[j] - start[j]);
      const value = tape.evaluate(point);
      const error = ROW_ROUNDING * tape.magnitudes()[0] + excess;
      return !(value <= level * error);
    };
    const [first, second, third] = LEVELS.map((level) => {
      // The share of the way is 2^(-halvings), since the end may be out by many orders of magnitude.
      let halvings = 0;
      for (let step = MOST_HALVINGS / 2; step > Number.EPSILON; step /= 2) {
        if (!isAbove(level, 2 ** -(halvings + step))) halvings += step;
      }
      return 2 ** -halvings;
    });
    return isAbove(LEVELS[0], 0) && second > first && third - second > SHRINKING * (second - first);
  }
}

function curvedSides({ nodes, objective, conditions }: Formulation): Affine[] {
  const nonlinear = conditions.filter(({ sum }) => !isLinear(sum));
  const sums = [objective, ...nonlinear.map(({ sum }) => sum)];
  const hasLogic = holdsLogic(nodes, sums);
  const isPlain = (sum: Affine): boolean =>
    !hasLogic || !reachable(nodes, [sum]).some((id) => isLogic(nodes[id - FIRST_NODE]?.op));
  const sides: Affine[] = [];
  for (const { sum, lower, upper } of nonlinear.filter(({ sum }) => isPlain(sum))) {
    if (upper < Infinity) sides.push(shift(sum, -upper));
    if (lower > -Infinity) sides.push(shift(scale(sum, -1), lower));
  }
  for (const id of hasLogic ? reachable(nodes, sums) : []) {
    const node = nodes[id - FIRST_NODE];
    if (node?.op === "atMost" && !isLinear(node.args[0]) && isPlain(node.args[0])) {
      sides.push(node.args[0]);
    }
  }
  return sides;
}
