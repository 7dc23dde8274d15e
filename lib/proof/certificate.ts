/**
 * Turns any multipliers into a dual bound that is safe against rounding (Neumaier and Shcherbina,
 * 2004).
 *
 * Claim: no point of the box that satisfies the rows has an objective below `minimum`.
 *
 * Argument: weak duality. For a convex f with a subgradient g at a point p, and any multipliers y,
 *
 *     f(x) ≥ f(p) + g'(x − p) + y'(limits − Ax)    for every feasible x.
 *
 * The right side is an affine function of x, the Lagrangian, whose gradient g − A'y holds the
 * reduced costs. It is minimised over the box, a column at a time, and a bound on the rounding of
 * every sum is taken off. It is built from the problem's own rows, so a solver's poor multipliers
 * can weaken the bound, but cannot make it false.
 *
 * However small a reduced cost is, it is charged over its variable's whole range, unless known
 * curvature gives a smaller charge. So the bound is -Infinity if a reduced cost points to an
 * infinite bound. The one exception is a reduced cost whose sign is lost in rounding: see
 * `FLAT_HORIZON`.
 *
 * To use a certificate, call `clear`, put f(p) and g with their sizes into its fields, call
 * `addRow` for each multiplier, and then call `minimum`.
 */
import { DoubledSum } from "../algebra/dense/doubled.ts";
import type { RowStore } from "../algebra/sparse/row_store.ts";
import { CERTIFICATE_MARGIN, DISCARD_MARGIN } from "../base/tolerances.ts";
import type { Box } from "../expr/graph/graph.ts";

/**
 * A distance from p, in a variable's own units. A reduced cost within its rounding error counts as
 * 0 towards an infinite bound. One within the last digit of its terms also counts as 0 towards a
 * finite bound beyond this distance. A point out there can beat the dual bound only by the rounding
 * error of its own objective and rows, which doubles could not confirm.
 */
export const FLAT_HORIZON = 1e5;

/**
 * Strong convexity: f exceeds its tangent plane by at least Σ floor·(x − t)²/2, where t = p +
 * offset is the point of tangency.
 */
export interface Curvature {
  readonly floor: Float64Array;
  readonly offset: Float64Array;
}

/** The Lagrangian, as its value at p and its gradient. Methods take p as their argument `x`. */
export class Certificate {
  /**
   * The gradient of the Lagrangian. After `minimum`, the bound rises by at least an entry's
   * absolute value for each unit that its variable moves from the bound at which it was charged.
   * `minimum` zeroes the entries for which that does not hold.
   */
  readonly reducedCosts: Float64Array;
  /** By column: the sum of the absolute values of the terms in its reduced cost. */
  readonly sizes: Float64Array;
  /** The value of the Lagrangian at p. */
  value = 0;
  /** The sum of the absolute values of the terms in `value`. */
  magnitude = 0;
  /** After `minimum`: the amount that was taken off the bound for rounding. */
  margin = 0;
  /**
   * After `provesInfeasible`: the bound less its safety margin, which is positive if the proof
   * holds.
   */
  surplus = 0;

  constructor(size: number) {
    this.reducedCosts = new Float64Array(size);
    this.sizes = new Float64Array(size);
  }

  /**
   * Starts from the zero objective. A positive minimum then proves that the rows are infeasible.
   */
  clear(): void {
    this.reducedCosts.fill(0);
    this.sizes.fill(0);
    this.value = 0;
    this.magnitude = 0;
  }

  /**
   * Adds multiplier·(limit − row) to the Lagrangian. A positive multiplier uses the row's lower
   * limit, and a negative one its upper limit. The row is skipped if that limit is infinite.
   */
  addRow(rows: RowStore, row: number, multiplier: number, x: Float64Array): void {
    const limit = multiplier > 0 ? rows.lower[row] : rows.upper[row];
    if (multiplier === 0 || !Number.isFinite(limit)) return;
    const { reducedCosts, sizes } = this;
    const { ids, coefficients } = rows;
    let value = multiplier * limit;
    let magnitude = Math.abs(value);
    for (let e = rows.starts[row], end = rows.starts[row + 1]; e < end; e++) {
      const j = ids[e];
      const part = multiplier * coefficients[e];
      reducedCosts[j] -= part;
      sizes[j] += Math.abs(part);
      value -= part * x[j];
      magnitude += Math.abs(part * x[j]);
    }
    this.value += value;
    this.magnitude += magnitude;
  }

  /** The dual bound: the minimum of the Lagrangian over a box, less the margin for rounding. */
  minimum(
    x: Float64Array,
    lower: Float64Array,
    upper: Float64Array,
    curvature?: Curvature,
  ): number {
    const { reducedCosts, sizes } = this;
    let { value } = this;
    let margin = CERTIFICATE_MARGIN * this.magnitude;
    for (let j = 0; j < reducedCosts.length; j++) {
      const error = CERTIFICATE_MARGIN * sizes[j];
      if (error === 0) continue;
      const reducedCost = reducedCosts[j];
      const steepest = Math.abs(reducedCost) + error;
      // Against a curvature D, a reduced cost s can gain at most s²/2D + |s·offset|.
      const curvatureCharge = curvature === undefined
        ? Infinity
        : steepest * (steepest / (2 * curvature.floor[j]) + Math.abs(curvature.offset[j]));
      const distance = (reducedCost > 0 ? lower[j] : upper[j]) - x[j];
      if (
        Math.abs(reducedCost) <= error &&
        (Math.abs(distance) <= FLAT_HORIZON || isNegligible(reducedCost, sizes[j], distance))
      ) {
        // The sign is unknown, so the charge is for the further bound within the horizon.
        const reach = Math.max(withinHorizon(x[j] - lower[j]), withinHorizon(upper[j] - x[j]));
        margin += Math.min(steepest * reach, curvatureCharge);
        reducedCosts[j] = 0;
        continue;
      }
      if (reducedCost * distance < -curvatureCharge) {
        value -= curvatureCharge;
        reducedCosts[j] = 0;
        continue;
      }
      value += reducedCost * distance;
      if (value > -Infinity) margin += error * Math.abs(distance);
    }
    this.margin = margin;
    const bound = value - margin;
    // An overflow or a NaN proves nothing.
    return bound < Infinity ? bound : -Infinity;
  }

  /**
   * The dual bound on a linear cost, summed in doubled precision, for terms that cancel to far
   * below their size. It needs no `addRow`, and sets `reducedCosts` and `margin`.
   */
  preciseMinimum(
    cost: Float64Array,
    rows: RowStore,
    multipliers: Float64Array,
    x: Float64Array,
    { lower, upper }: Box,
  ): number {
    const sums = Array.from(cost, (entry) => new DoubledSum().start(entry));
    const total = new DoubledSum();
    for (let i = 0; i < rows.count; i++) {
      const limit = multipliers[i] > 0 ? rows.lower[i] : rows.upper[i];
      if (multipliers[i] === 0 || !Number.isFinite(limit)) continue;
      total.addProduct(multipliers[i], limit);
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        sums[rows.ids[e]].addProduct(-multipliers[i], rows.coefficients[e]);
      }
    }
    sums.forEach(({ value: reducedCost, size, rest }, j) => {
      const end = reducedCost > 0 ? lower[j] : upper[j];
      const stays = reducedCost === 0 ||
        Math.abs(end - x[j]) > FLAT_HORIZON && isNegligible(reducedCost, size, end);
      this.reducedCosts[j] = stays ? 0 : reducedCost;
      total.addProduct(reducedCost, stays ? x[j] : end).addProduct(rest, stays ? x[j] : end);
    });
    this.margin = CERTIFICATE_MARGIN * (Math.abs(total.value) + CERTIFICATE_MARGIN * total.size);
    return total.value - this.margin < Infinity ? total.value - this.margin : -Infinity;
  }

  /**
   * Whether the rows added since `clear` are a Farkas proof that the box holds no feasible point,
   * even within the checker's allowance for rounding.
   */
  provesInfeasible(x: Float64Array, lower: Float64Array, upper: Float64Array): boolean {
    this.surplus = this.minimum(x, lower, upper) - DISCARD_MARGIN * this.magnitude;
    return this.surplus > 0;
  }
}

/** Whether a reduced cost counts as 0 towards a bound that is infinite or beyond the horizon. */
function isNegligible(reducedCost: number, size: number, distance: number): boolean {
  return Math.abs(reducedCost) <=
    (Number.isFinite(distance) ? Number.EPSILON : CERTIFICATE_MARGIN) * size;
}

/** The distance to a bound, or 0 if the bound is beyond the horizon. */
function withinHorizon(distance: number): number {
  return distance <= FLAT_HORIZON ? Math.abs(distance) : 0;
}
