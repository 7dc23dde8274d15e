/**
 * Repairs a point that violates some rows very slightly, by moving its continuous variables.
 *
 * A relaxation converges to a fraction of a row's magnitude, while the checker allows at most 1e-6
 * in the row's own units, which for large data is far less. Each Newton step linearises the rows
 * that are violated or nearly active, and projects the point onto them in turn (Kaczmarz, 1937).
 * The result is only a candidate, which the checker must still accept.
 */
import { MAX_PASSES, MAX_SLOW_PASSES } from "../base/budgets.ts";
import { EVALUATION_ERROR, MIXED_GAP } from "../base/tolerances.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";

/** A row that is linearised at a point: `lower <= gradient · step <= upper`. */
interface Linearisation {
  /** The nonzero derivatives by the continuous variables that are not fixed. */
  readonly gradient: readonly [variable: number, derivative: number][];
  readonly lower: number;
  readonly upper: number;
  /** The row's rounding error. A smaller violation is left alone. */
  readonly error: number;
}

/** Holds the tape of a problem's rows, which is costly to build, from one repair to the next. */
export class PointRepair {
  private readonly tape: Tape;

  constructor(private readonly problem: Problem) {
    this.tape = new Tape(problem.nodes, problem.conditions.map(({ sum }) => sum));
  }

  /** The repaired point. Nothing if the given one violates no row, or one by too much. */
  repaired(given: Float64Array): Float64Array | undefined {
    let x: Float64Array | undefined;
    let limit = MIXED_GAP;
    for (let step = 0; step < MAX_PASSES; step++) {
      const active = this.linearise(x ?? given, limit);
      if (!active) break;
      x = this.project(x ?? given, active.rows);
      // A step that does not halve the violation shows that the rest will not remove it.
      limit = active.maxViolation / 2;
    }
    return x;
  }

  /**
   * The rows that a repair must respect. Nothing if the largest relative violation is only
   * rounding, or has reached `limit`.
   */
  private linearise(
    x: Float64Array,
    limit: number,
  ): { rows: Linearisation[]; maxViolation: number } | undefined {
    const { tape } = this;
    const { conditions, domains, lower, upper } = this.problem;
    tape.evaluate(x);
    const magnitudes = tape.magnitudes();
    // These are relative to each row's magnitude, and negative for a row with slack.
    const violations = magnitudes.map((magnitude, i) => {
      const value = tape.output(i);
      const violation = Math.max(conditions[i].lower - value, value - conditions[i].upper);
      return violation / (magnitude + MIXED_GAP);
    });
    const maxViolation = violations.reduce((max, violation) => Math.max(max, violation), 0);
    if (!(maxViolation > EVALUATION_ERROR && maxViolation < limit)) return undefined;
    // The usual estimate of the active set (Facchinei, Fischer and Kanzow, 1998).
    const activeSlack = Math.sqrt(maxViolation);
    const rows = conditions.flatMap((condition, i): Linearisation[] => {
      if (violations[i] < -activeSlack) return [];
      const gradient = Array.from(tape.gradientOf(i)).filter(([j, slope]) =>
        !isDiscrete(domains[j]) && lower[j] < upper[j] && slope !== 0 && Number.isFinite(slope)
      );
      const value = tape.output(i);
      return [{
        gradient,
        lower: condition.lower - value,
        upper: condition.upper - value,
        error: EVALUATION_ERROR * magnitudes[i],
      }];
    });
    return { rows, maxViolation };
  }

  /** Distance is measured relative to each variable's value, so a variable at 0 stays there. */
  private project(x: Float64Array, rows: readonly Linearisation[]): Float64Array {
    const { lower, upper } = this.problem;
    const step = new Float64Array(x.length);
    let hasMoved = true;
    for (let sweep = 0; hasMoved && sweep < MAX_SLOW_PASSES; sweep++) {
      hasMoved = false;
      for (const row of rows) {
        const activity = row.gradient.reduce((sum, [j, slope]) => sum + slope * step[j], 0);
        const correction = clamp(activity, row.lower, row.upper) - activity;
        if (Math.abs(correction) <= row.error) continue;
        const movable = row.gradient.filter(([j, slope]) =>
          x[j] + step[j] !== (slope * correction > 0 ? upper[j] : lower[j])
        );
        const squaredNorm = movable.reduce((sum, [j, slope]) => sum + (slope * x[j]) ** 2, 0);
        if (!(squaredNorm > 0)) continue;
        for (const [j, slope] of movable) {
          const change = correction * slope * x[j] ** 2 / squaredNorm;
          step[j] = clamp(step[j] + change, lower[j] - x[j], upper[j] - x[j]);
        }
        hasMoved = true;
      }
    }
    return x.map((value, j) => clamp(value + step[j], lower[j], upper[j]));
  }
}
