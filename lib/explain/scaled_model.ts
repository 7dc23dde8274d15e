/** A local model in units that balance its weights, so that its prices owe nothing to the units of the model as written. */
import { powerOfTwoNear } from "../base/rounding.ts";
import { isLinear, largestCoefficient } from "../expr/graph/affine.ts";
import type { Column, LocalModel, LocalRow } from "./local_model.ts";

const PASSES = 20;
/** A curved sum's slope may be tiny by chance, so it has only this say in a column's unit. */
const CURVED_SAY = 0.1;

export class ScaledModel {
  readonly columns: Column[];
  /** The largest weight of each is near 1, and so is the largest cost. */
  readonly rows: LocalRow[];
  readonly cost: Float64Array;
  private readonly columnUnits: Float64Array;
  private readonly rowUnits: number[] = [];
  private readonly costUnit: number;

  constructor(private readonly local: LocalModel) {
    const units = this.columnUnits = balancedUnits(local);
    this.columns = local.columns.map(({ lower, upper, reach }, j) => ({
      lower: lower / units[j],
      upper: upper / units[j],
      reach: reach / units[j],
    }));
    this.rows = local.rows.map(({ ids, coefficients, lower, upper, source, error }) => {
      const own = coefficients.map((coefficient, k) => coefficient * units[ids[k]]);
      const unit = powerOfTwoNear(largestCoefficient({ coefficients: own }));
      this.rowUnits.push(unit);
      return {
        ids,
        coefficients: own.map((coefficient) => coefficient / unit),
        lower: lower / unit,
        upper: upper / unit,
        source,
        error: error / unit,
      };
    });
    const { ids, coefficients } = local.cost;
    const costs = coefficients.map((coefficient, k) => coefficient * units[ids[k]]);
    this.costUnit = powerOfTwoNear(largestCoefficient({ coefficients: costs }));
    this.cost = new Float64Array(units.length);
    ids.forEach((j, k) => this.cost[j] = costs[k] / this.costUnit);
  }

  /** The prices of these rows as those of the local model's. */
  pricesBack(prices: Float64Array): Float64Array {
    return prices.map((price, i) => price * this.costUnit / this.rowUnits[i]);
  }

  /** By column: the size of the Lagrangian's second derivative. */
  curvatures(prices: Float64Array): Float64Array {
    return this.local.curvatures(this.pricesBack(prices))
      .map((bend, j) => Math.abs(bend) * this.columnUnits[j] ** 2 / this.costUnit);
  }
}

/** Geometric scaling, with the cost as one more row: each pass makes the logs of a column's weights average those of its rows. */
function balancedUnits({ columns, rows, cost, formulation }: LocalModel): Float64Array {
  const sums = [...rows, { ...cost, source: formulation.objective }]
    .filter(({ ids }) => ids.length > 1)
    .map(({ ids, coefficients, source }) => ({
      ids,
      logs: coefficients.map((coefficient) => Math.log2(Math.abs(coefficient))),
      say: isLinear(source) ? 1 : CURVED_SAY,
    }));
  let units = new Float64Array(columns.length);
  for (let pass = 0; pass < PASSES; pass++) {
    const totals = new Float64Array(columns.length);
    const says = new Float64Array(columns.length);
    for (const { ids, logs, say } of sums) {
      let mean = 0;
      for (let k = 0; k < ids.length; k++) mean += (logs[k] + units[ids[k]]) / ids.length;
      for (let k = 0; k < ids.length; k++) {
        totals[ids[k]] += say * (mean - logs[k]);
        says[ids[k]] += say;
      }
    }
    units = totals.map((total, j) => total / says[j] || 0);
  }
  return units.map((log) => 2 ** Math.round(log));
}
