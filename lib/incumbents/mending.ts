/**
 * Moves a point that all but meets the rows onto them. Relaxations converge to a share of a row's size,
 * while the checker allows at most 1e-6 in the row's own units, which in large units is far less.
 * The rows are linearised, and the point is projected onto each in turn (Kaczmarz, 1937).
 */
import { EVALUATION_ERROR, MIXED_GAP } from "../base/tolerances.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";

/** A point is mended only if it misses each row by less than this share of the row's size. */
const SLIGHT = MIXED_GAP;
/** Newton steps, and the passes over the rows in each. */
const MOST_STEPS = 12;
const MOST_PASSES = 50;
/** A row is watched if it is within this many times the worst miss of its limit. */
const NEAR = 1e3;

/** A linearised row over the continuous variables, with the room that it has to each side. */
interface Plane {
  readonly slopes: readonly [variable: number, slope: number][];
  readonly least: number;
  readonly most: number;
  /** The rounding of the row, within which it is left alone. */
  readonly error: number;
}

export class Mender {
  private readonly tape: Tape;

  constructor(private readonly problem: Problem) {
    this.tape = new Tape(problem.nodes, problem.conditions.map(({ sum }) => sum));
  }

  /** Nothing if the point misses no row, or one by too much. */
  mended(given: Float64Array): Float64Array | undefined {
    let x: Float64Array | undefined;
    for (let step = 0; step < MOST_STEPS; step++) {
      const planes = this.planesAt(x ?? given);
      if (!planes) break;
      x = this.projected(x ?? given, planes);
    }
    return x;
  }

  private planesAt(x: Float64Array): Plane[] | undefined {
    const { tape, problem: { conditions, domains, lower, upper } } = this;
    tape.evaluate(x);
    const sizes = tape.magnitudes();
    const misses = sizes.map((size, i) => {
      const miss = Math.max(
        conditions[i].lower - tape.output(i),
        tape.output(i) - conditions[i].upper,
      );
      return miss / (size + SLIGHT);
    });
    const worst = misses.reduce((most, miss) => Math.max(most, miss), 0);
    if (!(worst > EVALUATION_ERROR && worst < SLIGHT)) return undefined;
    return conditions.flatMap((condition, i): Plane[] => {
      if (misses[i] < -NEAR * worst) return [];
      const slopes = Array.from(tape.gradientOf(i)).filter(([j, slope]) =>
        !isDiscrete(domains[j]) && lower[j] < upper[j] && slope !== 0 && Number.isFinite(slope)
      );
      const value = tape.output(i);
      return [{
        slopes,
        least: condition.lower - value,
        most: condition.upper - value,
        error: EVALUATION_ERROR * sizes[i],
      }];
    });
  }

  /** Each variable moves in proportion to its size, so one at 0 stays there. */
  private projected(x: Float64Array, planes: readonly Plane[]): Float64Array {
    const { lower, upper } = this.problem;
    const moves = new Float64Array(x.length);
    for (let pass = 0, isMoving = true; isMoving && pass < MOST_PASSES; pass++) {
      isMoving = false;
      for (const { slopes, least, most, error } of planes) {
        const change = slopes.reduce((sum, [j, slope]) => sum + slope * moves[j], 0);
        const wanted = clamp(change, least, most) - change;
        if (Math.abs(wanted) <= error) continue;
        const free = slopes.filter(([j, slope]) =>
          x[j] + moves[j] !== (slope * wanted > 0 ? upper : lower)[j]
        );
        const length = free.reduce((sum, [j, slope]) => sum + (slope * x[j]) ** 2, 0);
        for (const [j, slope] of length > 0 ? free : []) {
          moves[j] = clamp(
            moves[j] + wanted * slope * x[j] ** 2 / length,
            lower[j] - x[j],
            upper[j] - x[j],
          );
          isMoving = true;
        }
      }
    }
    return x.map((value, j) => clamp(value + moves[j], lower[j], upper[j]));
  }
}
