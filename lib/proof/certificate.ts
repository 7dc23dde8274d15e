/**
 * A lower bound by weak duality. For a convex f, any point p and any multipliers y,
 *
 *     f(x) ≥ f(p) + g'(x − p) + y'(limits − Ax)    for every feasible x,
 *
 * and the right side is minimised over the box, a column at a time. It is built from the problem's
 * own data, so errors in a kernel can cost time, but not the proof.
 */
import type { RowStore } from "../algebra/sparse/row_store.ts";
import { CERTIFICATE_MARGIN, DISCARD_MARGIN } from "../base/tolerances.ts";

/** A slope this small beside the terms that made it is noise from their cancelling. */
const CANCELLED = 1e-10;
/** So is one that a change in the multipliers, by this share of the largest, would remove. */
export const STRAY = 1e-11;
/** Such noise counts over this distance at most, or no unbounded variable would have a bound. */
export const NOISE_REACH = 1e3;

export class Certificate {
  readonly slopes: Float64Array;
  /** The total size of the terms in each slope. */
  readonly sizes: Float64Array;
  /** The plane's height at the point. */
  value = 0;
  /** The total size of the terms in the height. */
  magnitude = 0;
  /** After `provesEmpty`: by how much it does. */
  surplus = 0;

  /** By column: the largest weight that it has in the rows used, and the largest multiplier. */
  private readonly reaches: Float64Array;
  private largest = 0;

  /**
   * Only the first `plain` columns are excused stray slopes: the others are heights of functions,
   * which can be vast. `leastScale` is a slope of ordinary size, for points where all are near 0.
   */
  constructor(size: number, private readonly plain = size, private readonly leastScale = 0) {
    this.reaches = new Float64Array(size);
    this.slopes = new Float64Array(size);
    this.sizes = new Float64Array(size);
  }

  /** Starts from the zero objective. A positive minimum then proves that the rows clash. */
  clear(): void {
    this.slopes.fill(0);
    this.sizes.fill(0);
    this.begin();
  }

  /** Starts a new certificate, whose slopes and sizes the caller then sets. */
  begin(): void {
    this.reaches.fill(0);
    this.value = this.magnitude = this.largest = 0;
  }

  /** A positive multiplier uses the row's lower limit, a negative one its upper limit. */
  addRow(rows: RowStore, row: number, multiplier: number, x: Float64Array): void {
    const limit = multiplier > 0 ? rows.lower[row] : rows.upper[row];
    if (multiplier === 0 || !Number.isFinite(limit)) return;
    const { slopes, sizes, reaches } = this;
    const { ids, weights } = rows;
    this.largest = Math.max(this.largest, Math.abs(multiplier));
    let value = multiplier * limit;
    let magnitude = Math.abs(value);
    for (let e = rows.starts[row], end = rows.starts[row + 1]; e < end; e++) {
      const j = ids[e];
      const part = multiplier * weights[e];
      slopes[j] -= part;
      sizes[j] += Math.abs(part);
      if (Math.abs(weights[e]) > reaches[j]) reaches[j] = Math.abs(weights[e]);
      value -= part * x[j];
      magnitude += Math.abs(part * x[j]);
    }
    this.value += value;
    this.magnitude += magnitude;
  }

  minimum(x: Float64Array, lower: Float64Array, upper: Float64Array): number {
    const { slopes, sizes } = this;
    let { value, magnitude } = this;
    const stray = STRAY * Math.max(this.largest, this.leastScale);
    for (let j = 0; j < slopes.length; j++) {
      const slope = slopes[j];
      if (slope === 0) continue;
      const distance = (slope > 0 ? lower[j] : upper[j]) - x[j];
      if (distance === 0) continue;
      const isStray = Math.abs(distance) === Infinity && j < this.plain &&
        Math.abs(slope) <= stray * this.reaches[j];
      if (isStray || Math.abs(slope) <= CANCELLED * sizes[j]) {
        slopes[j] = 0;
        value -= Math.abs(slope) * Math.min(Math.abs(distance), NOISE_REACH);
        continue;
      }
      value += slope * distance;
      magnitude += sizes[j] * Math.abs(distance);
    }
    const bound = value - CERTIFICATE_MARGIN * magnitude;
    return bound < Infinity ? bound : -Infinity;
  }

  provesEmpty(x: Float64Array, lower: Float64Array, upper: Float64Array): boolean {
    this.surplus = this.minimum(x, lower, upper) - DISCARD_MARGIN * this.magnitude;
    return this.surplus > 0;
  }
}
