/**
 * Repairs a point that violates some rows very slightly, by moving its continuous variables.
 *
 * A relaxation converges to a fraction of a row's magnitude, while the checker allows at most 1e-6
 * in the row's own units, which for large data is far less. Each sweep linearises the violated rows,
 * and projects the point onto them in turn (Kaczmarz, 1937). The result is only a candidate, which
 * the checker must still accept.
 */
import { EVALUATION_ERROR, MIXED_GAP } from "../base/tolerances.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";

/** Holds the tape of a problem's rows, which is costly to build, from one repair to the next. */
export class PointRepair {
  private readonly tape: Tape;

  constructor(private readonly problem: Problem) {
    this.tape = new Tape(problem.nodes, problem.conditions.map(({ sum }) => sum));
  }

  /** The repaired point. Nothing if the given one violates no row, or one by too much. */
  repaired(given: Float64Array): Float64Array | undefined {
    let x: Float64Array | undefined;
    for (let sweep = 0; sweep < this.problem.settings.explain.repairSweeps; sweep++) {
      const from = x ?? given;
      const violated = this.violatedRows(from);
      if (!violated.length) break;
      x = from.slice();
      for (const i of violated) this.project(i, from, x);
    }
    return x;
  }

  /**
   * The rows that `x` violates beyond rounding. None if it violates one by more than a relaxation
   * that has converged would.
   */
  private violatedRows(x: Float64Array): number[] {
    const { tape, problem } = this;
    tape.evaluate(x);
    const magnitudes = tape.magnitudes();
    const violated: number[] = [];
    for (const [i, { lower, upper }] of problem.conditions.entries()) {
      const value = tape.output(i);
      const violation = Math.max(lower - value, value - upper) / (magnitudes[i] + MIXED_GAP);
      if (!(violation < MIXED_GAP)) return [];
      if (violation > EVALUATION_ERROR) violated.push(i);
    }
    return violated;
  }

  /**
   * Moves `x` onto row `i`, linearised at `from`, where the tape was last evaluated. Distance is
   * measured relative to each variable's value, so a variable at 0 stays there.
   */
  private project(i: number, from: Float64Array, x: Float64Array): void {
    const { conditions, domains, lower, upper } = this.problem;
    const gradient = Array.from(this.tape.gradientOf(i))
      .filter(([j, slope]) => !isDiscrete(domains[j]) && Number.isFinite(slope));
    const change = gradient.reduce((sum, [j, slope]) => sum + slope * (x[j] - from[j]), 0);
    const value = this.tape.output(i) + change;
    const correction = clamp(value, conditions[i].lower, conditions[i].upper) - value;
    const movable = gradient.filter(([j, slope]) =>
      x[j] !== (slope * correction > 0 ? upper[j] : lower[j])
    );
    const squaredNorm = movable.reduce((sum, [j, slope]) => sum + (slope * x[j]) ** 2, 0);
    if (!(squaredNorm > 0)) return;
    for (const [j, slope] of movable) {
      x[j] = clamp(x[j] + correction * slope * x[j] ** 2 / squaredNorm, lower[j], upper[j]);
    }
  }
}
