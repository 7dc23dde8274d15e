/**
 * Scales the rows, columns and cost of a `LocalModel`, so that the accuracy of its shadow prices
 * does not depend on the user's units. Every factor is a power of two, which adds no rounding.
 */
import { extent } from "../base/lists.ts";
import { MIXED_GAP } from "../base/tolerances.ts";
import { MAX_PASSES } from "../base/budgets.ts";
import { powerOfTwoNear } from "../base/rounding.ts";
import { isLinear, largestCoefficient } from "../expr/graph/affine.ts";
import type { Column, LocalModel, LocalRow } from "./local_model.ts";

/**
 * The weight of a nonlinear row in the choice of column scales, where a linear row has 1. An entry
 * of its gradient may be tiny by chance.
 */
const NONLINEAR_ROW_WEIGHT = 0.1;
/** Such an entry counts as at most this many powers of two below the largest of its row. */
const NONLINEAR_ROW_SPREAD = 20;

/** A value in the local model is the value here times the scale of its column, row or cost. */
export class ScaledModel {
  readonly columns: Column[];
  /** The largest coefficient of each row is near 1. */
  readonly rows: LocalRow[];
  /** By column. The largest entry is near 1. */
  readonly cost: Float64Array;
  private readonly columnScales: Float64Array;
  private readonly rowScales: number[] = [];
  private readonly costScale: number;

  constructor(private readonly local: LocalModel) {
    const scales = geometricScales(local);
    this.columnScales = scales;
    this.columns = local.columns.map(({ lower, upper, radius }, j) => ({
      lower: lower / scales[j],
      upper: upper / scales[j],
      radius: radius / scales[j],
    }));
    this.rows = local.rows.map(({ ids, coefficients, lower, upper, source, error, shift }) => {
      const scaled = coefficients.map((coefficient, k) => coefficient * scales[ids[k]]);
      const rowScale = powerOfTwoNear(largestCoefficient({ coefficients: scaled }));
      this.rowScales.push(rowScale);
      return {
        ids,
        coefficients: scaled.map((coefficient) => coefficient / rowScale),
        lower: lower / rowScale,
        upper: upper / rowScale,
        source,
        error: error / rowScale,
        shift: shift / rowScale,
      };
    });
    const { ids, coefficients } = local.cost;
    const costs = coefficients.map((coefficient, k) => coefficient * scales[ids[k]]);
    this.costScale = powerOfTwoNear(largestCoefficient({ coefficients: costs }));
    this.cost = new Float64Array(scales.length);
    for (let k = 0; k < ids.length; k++) this.cost[ids[k]] = costs[k] / this.costScale;
  }

  /** Turns multipliers of these rows into multipliers of the local model's. */
  unscaled(multipliers: Float64Array): Float64Array {
    return multipliers.map((multiplier, i) => multiplier * this.costScale / this.rowScales[i]);
  }

  /** The absolute values of the diagonal of the Lagrangian's Hessian, in the scaled units. */
  hessianDiagonal(multipliers: Float64Array): Float64Array {
    return this.local.hessianDiagonal(this.unscaled(multipliers))
      .map((entry, j) => Math.abs(entry) * this.columnScales[j] ** 2 / this.costScale);
  }
}

/**
 * Geometric scaling, with the cost as one more row. It minimises the weighted squares of the
 * logarithms of the scaled coefficients (Curtis and Reid, 1972), by rows and by columns in turn.
 */
function geometricScales(local: LocalModel): Float64Array {
  const { columns, rows, formulation } = local;
  const logRows = [...rows, { ...costMagnitudes(local), source: formulation.objective }]
    .filter(({ ids }) => ids.length > 1)
    .map(({ ids, coefficients, source }) => ({
      ids,
      logs: coefficients.map((coefficient) => Math.log2(Math.abs(coefficient))),
      weight: isLinear(source) ? 1 : NONLINEAR_ROW_WEIGHT,
      spread: isLinear(source) ? Infinity : NONLINEAR_ROW_SPREAD,
    }));
  let logScales = new Float64Array(columns.length);
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const totals = new Float64Array(columns.length);
    const weights = new Float64Array(columns.length);
    for (const { ids, logs, weight, spread } of logRows) {
      const scaled = logs.map((log, k) => log + logScales[ids[k]]);
      const floor = extent(scaled)[1] - spread;
      const mean = scaled.reduce((sum, log) => sum + Math.max(log, floor), 0) / ids.length;
      for (let k = 0; k < ids.length; k++) {
        totals[ids[k]] += weight * (mean - Math.max(logs[k], floor - logScales[ids[k]]));
        weights[ids[k]] += weight;
      }
    }
    // A column that is in none of these rows keeps the scale 1.
    logScales = totals.map((total, j) => total / weights[j] || 0);
  }
  return logScales.map((log) => 2 ** Math.round(log));
}

/**
 * The sizes of the cost's slopes. At its own minimum a curved term has a slope that is only noise,
 * so each counts as at least what a point within the gap could have.
 */
function costMagnitudes(local: LocalModel): { ids: number[]; coefficients: number[] } {
  const { cost, rows, objective } = local;
  const sizes = local.hessianDiagonal(new Float64Array(rows.length))
    .map((curvature) => Math.sqrt(MIXED_GAP * Math.abs(curvature * objective)));
  cost.ids.forEach((j, k) => sizes[j] = Math.max(sizes[j], Math.abs(cost.coefficients[k])));
  const ids = Array.from(sizes.keys()).filter((j) => sizes[j] > 0 && sizes[j] < Infinity);
  return { ids, coefficients: ids.map((j) => sizes[j]) };
}
