/**
 * What the perspectives of a ridge term add to a loss, with the relaxed indicators z projected out:
 *
 *     min over z   Σ ridge·w²/z + fixedCost·z − ridge·w²,   with 0 ≤ z ≤ 1 and Σ z ≤ slots
 *
 * Without fixed costs this makes the ridge the squared k-support norm (Argyriou, Foygel and Srebro,
 * 2012). With the multiplier μ of the last row, an indicator's price is fixedCost + μ, and
 * z = min(1, |w|·√(ridge/price)). The penalty is smooth wherever no w changes its sign.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { TaylorModel } from "./taylor_model.ts";

/** Arrays are by the selection's index. */
export class PerspectivePenalty {
  /** The candidates that have a ridge and an undecided indicator. */
  members: readonly number[] = [];
  /** How many of them may be nonzero. */
  slots = 0;
  /** The side of 0 on which each member is, or to which it is about to move. */
  readonly signs: Int8Array;
  /** μ at the point last evaluated. */
  multiplier = 0;

  constructor(private readonly ridge: Float64Array, private readonly fixedCosts: Float64Array) {
    this.signs = new Int8Array(ridge.length);
  }

  /** The penalty at a point. */
  evaluate(w: Float64Array): number {
    const { ridge, fixedCosts } = this;
    const nonzero = this.members.filter((j) => w[j] !== 0);
    this.multiplier = this.multiplierFor(nonzero, w);
    let total = -this.multiplier * this.slots;
    for (const j of nonzero) {
      const z = this.indicatorOf(j, w[j]);
      total += ridge[j] * w[j] * w[j] * (1 / z - 1) + (fixedCosts[j] + this.multiplier) * z;
    }
    return total;
  }

  /** A member's z, if its variable has this value. */
  indicatorOf(j: number, value: number, multiplier: number = this.multiplier): number {
    const price = this.fixedCosts[j] + multiplier;
    return price ? Math.min(1, Math.abs(value) * Math.sqrt(this.ridge[j] / price)) : 1;
  }

  /**
   * Adds the derivatives at the point last evaluated to a model. Returns the members whose z is
   * below 1, for which the model holds only on the side of their `signs`.
   */
  addTo(model: TaylorModel, support: readonly number[]): number[] {
    const { ridge, fixedCosts, multiplier, signs } = this;
    const w = model.origin;
    const members = new Set(this.members);
    const fractional = support.filter((j) => members.has(j) && this.indicatorOf(j, w[j]) < 1);
    // The derivative of each z in its own w, and minus that of their sum in μ.
    const rates = fractional.map((j) =>
      signs[j] * Math.sqrt(ridge[j] / (fixedCosts[j] + multiplier))
    );
    const fall = fractional.reduce(
      (sum, j, k) => sum + rates[k] * w[j] / (2 * (fixedCosts[j] + multiplier)),
      0,
    );
    fractional.forEach((j, k) => {
      const column = model.column(j);
      model.linear[j] += 2 * ridge[j] * (1 / rates[k] - w[j]);
      column[j] -= 2 * ridge[j];
      if (multiplier === 0 || fall === 0) return;
      fractional.forEach((other, i) => column[other] += rates[k] * rates[i] / fall);
    });
    return fractional;
  }

  /** The largest μ at which the indicators still fill the slots, by bisection, or 0 if none does. */
  private multiplierFor(nonzero: readonly number[], w: Float64Array): number {
    const fills = (multiplier: number): boolean =>
      nonzero.reduce((sum, j) => sum + this.indicatorOf(j, w[j], multiplier), 0) >= this.slots;
    if (!nonzero.length || !fills(0)) return 0;
    const length = nonzero.reduce((sum, j) => sum + Math.abs(w[j]) * Math.sqrt(this.ridge[j]), 0);
    const top = (2 * length / this.slots) ** 2;
    let low = 0;
    let high = top;
    while (high - low > SUM_ERROR * top) {
      const middle = (low + high) / 2;
      if (fills(middle)) low = middle;
      else high = middle;
    }
    return high;
  }
}
