import type { Task } from "../base/task.ts";
import { isLinear } from "../expr/graph/affine.ts";
import type { Condition, Region } from "../problem/problem.ts";
import { linearRow } from "../presolve/rows/rows.ts";
import { DualSimplex } from "../relax/lp/dual_simplex.ts";

/** A multiplier below this share of the largest is rounding. */
const NOISE = 1e-11;

/** The linear relaxation of some conditions, any of which can be switched off. Each solve starts from the last basis. */
export class LinearRelaxation {
  private readonly lp: DualSimplex;
  private readonly conditions: readonly Condition[];
  /** The scaled limits of the rows. */
  private readonly limits: [lower: Float64Array, upper: Float64Array];

  constructor({ lower, upper }: Region, conditions: readonly Condition[]) {
    this.conditions = conditions.filter(({ sum }) => isLinear(sum) && sum.ids.length > 0);
    const rows = this.conditions.map((own) => linearRow(own.sum, own.lower, own.upper));
    this.lp = new DualSimplex(new Float64Array(lower.length), lower.slice(), upper.slice(), rows);
    this.limits = [this.lp.lower.slice(), this.lp.upper.slice()];
  }

  /** If the wanted conditions have no point: those that Farkas's certificate of it rests on. */
  *clash(wanted: ReadonlySet<Condition>): Task<Condition[] | "feasible" | "unknown"> {
    const { lp, lp: { n, inverseRow }, conditions, limits: [lower, upper] } = this;
    conditions.forEach((own, i) => {
      const isOn = wanted.has(own);
      // The pivots read the first of each pair, and the certificate the second.
      lp.lower[n + i] = lp.rows.lower[i] = isOn ? lower[n + i] : -Infinity;
      lp.upper[n + i] = lp.rows.upper[i] = isOn ? upper[n + i] : Infinity;
    });
    const status = yield* lp.solve(Infinity);
    if (status !== "infeasible") return status === "optimal" ? "feasible" : "unknown";
    const places = Array.from(inverseRow.places.subarray(0, inverseRow.count));
    const largest = places.reduce((most, i) => Math.max(most, Math.abs(inverseRow.values[i])), 0);
    return places.filter((i) => Math.abs(inverseRow.values[i]) > NOISE * largest)
      .sort((a, b) => a - b).map((i) => conditions[i]).filter((own) => wanted.has(own));
  }
}
