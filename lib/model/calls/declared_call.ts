/**
 * A call of a function that its user has declared convex or concave, as a solve makes it. The word
 * holds only within the bounds of the arguments, so the function is never asked outside them. Each
 * value is held against the latest tangent planes, which shows a false word at little cost.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { SMALL_SAMPLE } from "../../base/budgets.ts";
import type { Interval, Sign } from "../../expr/functions/intervals.ts";
import type { Callee } from "../../expr/functions/javascript.ts";
import type { UserCall } from "../../expr/javascript/user_function.ts";
import { clamp } from "../../problem/domain.ts";
import type { Status } from "../../problem/record/result.ts";

/** A point of the function's graph. With `slopes` it is a tangent plane. */
interface Sample {
  readonly at: Float64Array;
  readonly value: number;
  slopes?: Float64Array;
}

/** The relative errors that a value and a slope may have, as one from finite differences does. */
const VALUE_ERROR = 1e-7;
const SLOPE_ERROR = 1e-4;

export class DeclaredCall implements Callee {
  readonly name: string;
  readonly curvature: Sign;
  readonly isPartial = true;
  /** Set once the function has been seen to lack its curvature. */
  private warning?: string;
  /** The mean of the first few points with a value, which is in the domain since that is convex. */
  definedPoint?: number[];
  private definedCount = 0;
  /** The latest point with no value. */
  private forbidden?: Float64Array;
  /** The latest points, with the newest last. */
  private readonly samples: Sample[] = [];

  /** `bounds` has the range of each argument. */
  constructor(private readonly call: UserCall, private readonly bounds: readonly Interval[]) {
    this.name = call.name;
    this.curvature = call.curvature;
  }

  /** A false word casts doubt on any status. A forbidden point may explain a limit. */
  warningFor(status: Status): string | undefined {
    if (this.warning || status !== "limit" || !this.forbidden) return this.warning;
    return `${this.call.describeAt(this.forbidden)} is NaN or infinite, and gives no cut. ` +
      "State the function's domain by bounds or linear rows.";
  }

  /** Outside the bounds this is the tangent plane at the nearest point within them. */
  value(u: Float64Array): number {
    const sample = this.sampleNear(u);
    if (sample.at.every((within, k) => within === u[k])) return sample.value;
    const value = sample.at.reduce(
      (sum, within, k) => within === u[k] ? sum : sum + this.slopesAt(sample)[k] * (u[k] - within),
      sample.value,
    );
    // Rounding may carry an argument past a bound at which the slope is infinite.
    return Number.isFinite(value) ? value : sample.value;
  }

  gradient(u: Float64Array, _count: number, g: Float64Array): void {
    g.set(this.slopesAt(this.sampleNear(u)));
  }

  /**
   * A tangent plane at the centre gives one end. The other is at a corner, and is sought only if the
   * corners are few.
   */
  range(over: readonly Interval[]): Interval {
    const { curvature } = this;
    const box = over.map((ends, k) => ends.map((end) => clamp(end, ...this.bounds[k])));
    if (!box.flat().every(Number.isFinite)) return [-Infinity, Infinity];
    const centre = this.sampleNear(Float64Array.from(box, ([low, high]) => (low + high) / 2));
    const free = [...box.keys()].filter((k) => box[k][0] < box[k][1]);
    const near = free.reduce(
      (sum, k) => sum - Math.abs(this.slopesAt(centre)[k]) * (box[k][1] - box[k][0]) / 2,
      curvature * centre.value,
    );
    let far = 2 ** free.length > SMALL_SAMPLE ? Infinity : -Infinity;
    for (let bits = 0; bits < 2 ** free.length && far < Infinity; bits++) {
      const corner = centre.at.slice();
      free.forEach((k, bit) => corner[k] = box[k][bits >> bit & 1]);
      far = Math.max(far, curvature * this.value(corner));
    }
    const high = Number.isNaN(far) ? Infinity : far;
    const low = Number.isNaN(near) ? -Infinity : Math.min(near, high);
    return curvature > 0 ? [low, high] : [-high, -low];
  }

  private sampleNear(u: Float64Array): Sample {
    const { samples } = this;
    const at = Float64Array.from(this.bounds, ([low, high], k) => clamp(u[k], low, high));
    const known = samples.findLast((sample) => sample.at.every((own, k) => own === at[k]));
    if (known) return known;
    const sample = { at, value: this.call.value(at, at.length) };
    if (Number.isNaN(sample.value)) this.forbidden = at;
    else if (this.definedCount < SMALL_SAMPLE) {
      const mean = this.definedPoint ?? Array.from(at);
      this.definedCount++;
      this.definedPoint = mean.map((own, k) => own + (at[k] - own) / this.definedCount);
    }
    for (const plane of samples) this.compare(plane, sample);
    if (samples.push(sample) > SMALL_SAMPLE) samples.shift();
    return sample;
  }

  private slopesAt(sample: Sample): Float64Array {
    if (sample.slopes) return sample.slopes;
    const slopes = new Float64Array(sample.at.length);
    this.call.gradient(sample.at, slopes.length, slopes);
    sample.slopes = slopes;
    for (const point of this.samples) this.compare(sample, point);
    return slopes;
  }

  /** Warns if a point is on the wrong side of a tangent plane. */
  private compare({ at, value, slopes }: Sample, point: Sample): void {
    if (!slopes || this.warning) return;
    const step = point.at.map((to, k) => to - at[k]);
    const predicted = value + dotProduct(slopes, step);
    const error = step.reduce(
      (sum, move, k) => sum + SLOPE_ERROR * Math.abs(slopes[k] * move),
      VALUE_ERROR * Math.max(1, Math.abs(value), Math.abs(point.value)),
    );
    if (!(this.curvature * (predicted - point.value) > error)) return;
    const [word, side] = this.curvature > 0 ? ["convex", "below"] : ["concave", "above"];
    this.warning = `The function ${this.name} is not ${word}, or its gradient is wrong, so the ` +
      `status and the bound may be wrong: ${this.call.describeAt(point.at)} is ${point.value}, ` +
      `${side} the ${predicted} of the tangent at ${this.call.describeAt(at)}.`;
  }
}
