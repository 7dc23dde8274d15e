/**
 * A lower bound by weak duality. For a convex f, any point p and any multipliers y,
 *
 *     f(x) ≥ f(p) + g'(x − p) + y'(limits − Ax)    for every feasible x,
 *
 * and the right side is minimised over the box, a column at a time (Neumaier and Shcherbina, 2004).
 * It is built from the problem's own data, so errors in a kernel can cost time, but not the proof.
 *
 * A slope is charged over its variable's whole range, however small it is, unless a known curvature
 * gives a smaller charge. So the bound is -Infinity if a slope leads down an open range. The one
 * exception is a slope that rounding leaves without a sign: see `FLAT_HORIZON`.
 */
import { DoubledSum } from "../algebra/dense/doubled.ts";
import type { RowStore } from "../algebra/sparse/row_store.ts";
import { CERTIFICATE_MARGIN, DISCARD_MARGIN } from "../base/tolerances.ts";
import type { Box } from "../expr/graph/graph.ts";

/**
 * A slope within the rounding error of its terms counts as 0 towards a bound that is missing, and one
 * within their last digit also towards a bound further off than this. A point out there gains on the
 * bound at most the rounding error of its own objective and rows, which doubles could not confirm.
 */
export const FLAT_HORIZON = 1e5;

/** The function exceeds its plane by Σ floor·(x − t)²/2, where the plane touches it at t = p + offset. */
export interface Curvature {
  readonly floor: Float64Array;
  readonly offset: Float64Array;
}

export class Certificate {
  /** After `minimum`, the bound rises by at least |slope| for each unit that a variable leaves its best end. */
  readonly reducedCosts: Float64Array;
  /** The total size of the terms in each slope. */
  readonly sizes: Float64Array;
  /** The plane's height at the point. */
  value = 0;
  /** The total size of the terms in the height. */
  magnitude = 0;
  /** After `minimum`: how much of the way from the height down to the bound is only for rounding. */
  margin = 0;
  /** After `provesEmpty`: by how much it does. */
  surplus = 0;

  constructor(size: number) {
    this.reducedCosts = new Float64Array(size);
    this.sizes = new Float64Array(size);
  }

  /** Starts from the zero objective. A positive minimum then proves that the rows clash. */
  clear(): void {
    this.reducedCosts.fill(0);
    this.sizes.fill(0);
    this.value = this.magnitude = 0;
  }

  /** A positive multiplier uses the row's lower limit, a negative one its upper limit. */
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

  /** The bound over a box. */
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
      const slope = reducedCosts[j];
      const steepest = Math.abs(slope) + error;
      const dip = curvature === undefined
        ? Infinity
        : steepest * (steepest / (2 * curvature.floor[j]) + Math.abs(curvature.offset[j]));
      const distance = (slope > 0 ? lower[j] : upper[j]) - x[j];
      if (
        Math.abs(slope) <= error &&
        (Math.abs(distance) <= FLAT_HORIZON || isFlat(slope, sizes[j], distance))
      ) {
        const reach = Math.max(withinHorizon(x[j] - lower[j]), withinHorizon(upper[j] - x[j]));
        margin += Math.min(steepest * reach, dip);
        reducedCosts[j] = 0;
        continue;
      }
      if (slope * distance < -dip) {
        value -= dip;
        reducedCosts[j] = 0;
        continue;
      }
      value += slope * distance;
      if (value > -Infinity) margin += error * Math.abs(distance);
    }
    this.margin = margin;
    const bound = value - margin;
    return bound < Infinity ? bound : -Infinity;
  }

  /** The same bound on a linear cost in doubled precision, for terms that cancel to far below their size. */
  preciseMinimum(
    cost: Float64Array,
    rows: RowStore,
    multipliers: Float64Array,
    x: Float64Array,
    { lower, upper }: Box,
  ): number {
    const slopes = Array.from(cost, (own) => new DoubledSum().start(own));
    const total = new DoubledSum();
    for (let i = 0; i < rows.count; i++) {
      const limit = multipliers[i] > 0 ? rows.lower[i] : rows.upper[i];
      if (multipliers[i] === 0 || !Number.isFinite(limit)) continue;
      total.addProduct(multipliers[i], limit);
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        slopes[rows.ids[e]].addProduct(-multipliers[i], rows.coefficients[e]);
      }
    }
    slopes.forEach(({ value: slope, size, rest }, j) => {
      const end = slope > 0 ? lower[j] : upper[j];
      const stays = slope === 0 || Math.abs(end - x[j]) > FLAT_HORIZON && isFlat(slope, size, end);
      this.reducedCosts[j] = stays ? 0 : slope;
      total.addProduct(slope, stays ? x[j] : end).addProduct(rest, stays ? x[j] : end);
    });
    this.margin = CERTIFICATE_MARGIN * (Math.abs(total.value) + CERTIFICATE_MARGIN * total.size);
    return total.value - this.margin < Infinity ? total.value - this.margin : -Infinity;
  }

  provesEmpty(x: Float64Array, lower: Float64Array, upper: Float64Array): boolean {
    this.surplus = this.minimum(x, lower, upper) - DISCARD_MARGIN * this.magnitude;
    return this.surplus > 0;
  }
}

/** For a bound past the horizon, or none. */
function isFlat(slope: number, size: number, distance: number): boolean {
  return Math.abs(slope) <=
    (Number.isFinite(distance) ? Number.EPSILON : CERTIFICATE_MARGIN) * size;
}

function withinHorizon(distance: number): number {
  return distance <= FLAT_HORIZON ? Math.abs(distance) : 0;
}
