import type { SolverAPI } from "npm:javascript-lp-solver@1.0.3";
import { type Task, wait } from "../expr/task.ts";
import type { LinearRow } from "../problem/problem.ts";
import type { Region } from "./kernel.ts";

/** Each scaled row is loosened by this, far beyond the library's own errors. */
const SLACK = 1e-6;
/** The library takes smaller weights for zero. */
const NEGLIGIBLE = 1e-7;

/** The printed method's blocked LPs, on javascript-lp-solver. */
export class BlockedLp {
  private constructor(private readonly solver: SolverAPI, private readonly box: Region) {}

  /** The box must be finite. */
  static *load(box: Region): Task<BlockedLp> {
    const library = yield* wait(import("npm:javascript-lp-solver@1.0.3"));
    return new BlockedLp(library.default as unknown as SolverAPI, box);
  }

  /**
   * The most that coordinate q can be, with those before it blocked at `v`, or NaN if there is no
   * such point. The answer errs upwards, but lies inside the loosened region.
   */
  maximise(rows: readonly LinearRow[], v: Float64Array, q: number): number {
    const { lower, upper } = this.box;
    const width = (j: number) => upper[j] - lower[j];
    // Each variable runs from 0 to 1, as the library's tolerances are absolute.
    const constraints: Record<string, { min?: number; max?: number }> = {};
    const variables: Record<string, Record<string, number>> = {};
    for (let j = q; j < v.length; j++) {
      variables[`x${j}`] = { goal: Number(j === q), [`top${j}`]: 1 };
      constraints[`top${j}`] = { max: 1 + SLACK };
    }
    for (const [i, { ids, weights, lower: low, upper: high }] of rows.entries()) {
      let [base, magnitude, largest] = [0, 0, 0];
      ids.forEach((j, k) => {
        const part = weights[k] * (j < q ? v[j] : lower[j]);
        base += part;
        magnitude += Math.abs(part);
        if (j >= q) largest = Math.max(largest, Math.abs(weights[k]) * width(j));
      });
      const rounding = 1e-12 * magnitude;
      if (largest === 0 && (base > high + rounding || base < low - rounding)) return NaN;
      if (largest === 0) continue;
      let slack = SLACK + rounding / largest;
      let reach = 0;
      ids.forEach((j, k) => {
        const weight = j < q ? 0 : weights[k] * width(j) / largest;
        if (Math.abs(weight) < NEGLIGIBLE) slack += Math.abs(weight);
        else variables[`x${j}`][`row${i}`] = weight;
        reach += 2 * Math.abs(weight);
      });
      const limited = (limit: number) => Math.max(-reach - 1, Math.min(limit, reach + 1));
      constraints[`row${i}`] = {
        ...low > -Infinity && { min: limited((low - base) / largest - slack) },
        ...high < Infinity && { max: limited((high - base) / largest + slack) },
      };
    }
    // Its presolve calls some feasible LPs infeasible.
    const options = { presolve: false };
    const { feasible, result } = this.solver.Solve(
      { optimize: "goal", opType: "max", constraints, variables, options },
    ) as { feasible: boolean; result: number };
    return feasible ? Math.min(upper[q], lower[q] + (result - SLACK / 4) * width(q)) : NaN;
  }
}
