/**
 * Turns a simplex basis into a certified dual bound, or into a Farkas proof of infeasibility.
 *
 * `Certificate` makes a valid bound from any row multipliers, by charging each column's reduced
 * cost over the column's range (Neumaier and Shcherbina, 2004). This file only chooses the
 * multipliers. After many updates they leave the basic columns small reduced costs, which cost the
 * whole bound if such a column is unbounded. Iterative refinement with the basis's factors removes
 * them.
 */
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { SIZE_FLOOR } from "../../base/tolerances.ts";
import { Certificate } from "../../proof/certificate.ts";
import { BASIC, type Basis } from "./basis.ts";

/**
 * If the objective's terms are more than this many times its value, the bound is summed in doubled
 * precision.
 */
const MAX_CANCELLATION = 1e5;
/**
 * One entry for each round of refinement, after which multipliers below this share of the largest
 * are set to 0. Such a one may be noise or may be needed, so the rounds try both.
 */
const NEGLIGIBLE_SHARES = [1e-15, 1e-13, 0, 1e-28];

/** The certificate of one LP. Its `reducedCosts` are those of the last bound or proof. */
export class LpCertificate extends Certificate {
  /** The objective value of the basic solution, at the last `dualBound`. */
  objective = 0;
  /**
   * The share by which the last bound fell short of `objective`, apart from its margin for
   * rounding.
   */
  loss = 0;
  /** By row. */
  private multipliers = new Float64Array(0);
  private readonly correction = new SparseVector();

  constructor(private readonly basis: Basis) {
    super(basis.n);
  }

  /** The bound from the basis's multipliers, which are refined while `loss` is above `maxLoss`. */
  dualBound(maxLoss: number): number {
    const { basis } = this;
    const { n, size, cost, rows, values } = basis;
    this.reserveMultipliers().set(basis.reducedCosts.subarray(n, size));
    let bound = this.boundOfMultipliers();
    for (let round = 0; !(this.loss <= maxLoss) && this.refine(round); round++) {
      bound = this.boundOfMultipliers();
    }
    const hasCancelled = this.magnitude > MAX_CANCELLATION * (Math.abs(this.objective) || 1);
    if (!hasCancelled || bound === -Infinity) return bound;
    basis.lu.work += 10 * (size + rows.starts[rows.count]);
    return this.preciseMinimum(cost, rows, this.multipliers, values, basis);
  }

  /**
   * Whether `ray`, the row of B⁻¹ of the basic variable `leaving`, proves the LP infeasible. `sign`
   * is 1 if that variable is above its upper bound, and -1 if it is below its lower one.
   */
  isFarkasRay(ray: SparseVector, leaving: number, sign: number): boolean {
    const { rows, values, lower, upper } = this.basis;
    const multipliers = this.reserveMultipliers().fill(0, 0, rows.count);
    for (let k = 0; k < ray.count; k++) {
      multipliers[ray.indices[k]] = sign * ray.values[ray.indices[k]];
    }
    for (let round = 0;; round++) {
      this.clear();
      this.addRows();
      if (this.provesInfeasible(values, lower, upper)) return true;
      if (!this.refine(round, leaving)) return false;
    }
  }

  private reserveMultipliers(): Float64Array {
    const { count } = this.basis.rows;
    if (this.multipliers.length < count) this.multipliers = new Float64Array(2 * count);
    return this.multipliers;
  }

  /** Adds each row, times its multiplier, to the Lagrangian. */
  private addRows(): void {
    const { multipliers } = this;
    const { rows, values } = this.basis;
    for (let i = 0; i < rows.count; i++) {
      if (multipliers[i] !== 0) this.addRow(rows, i, multipliers[i], values);
    }
  }

  /** The minimum of the Lagrangian over the columns' bounds. It sets `objective` and `loss`. */
  private boundOfMultipliers(): number {
    const { n, cost, values, lower, upper } = this.basis;
    const { reducedCosts, sizes } = this;
    let objective = 0;
    let magnitude = 0;
    for (let j = 0; j < n; j++) {
      reducedCosts[j] = cost[j];
      sizes[j] = Math.abs(cost[j]);
      objective += cost[j] * values[j];
      magnitude += Math.abs(cost[j] * values[j]);
    }
    this.objective = objective;
    this.value = objective;
    this.magnitude = magnitude;
    this.addRows();
    const bound = this.minimum(values, lower, upper);
    const size = Math.min(this.magnitude, MAX_CANCELLATION * Math.abs(objective));
    this.loss = (objective - bound - this.margin) / (size + SIZE_FLOOR);
    return bound;
  }

  /**
   * Corrects the multipliers so that each basic column but `except` gets a reduced cost of 0.
   * Returns false, with nothing changed, if all have that already or the rounds are used up.
   */
  private refine(round: number, except = -1): boolean {
    if (round === NEGLIGIBLE_SHARES.length) return false;
    const { reducedCosts, multipliers, correction } = this;
    const { n, size, statuses, slotOf, lu, rows } = this.basis;
    let hasResidual = false;
    for (let j = 0; j < n; j++) {
      if (statuses[j] !== BASIC || reducedCosts[j] === 0 || j === except) continue;
      lu.load(slotOf[j], reducedCosts[j]);
      hasResidual = true;
    }
    if (!hasResidual) return false;
    lu.btran(correction, false, 0);
    for (let k = 0; k < correction.count; k++) {
      const i = correction.indices[k];
      if (statuses[n + i] === BASIC) continue;
      // A multiplier of the wrong sign was left out of the reduced costs, so it is corrected from
      // 0.
      const wasUsed = Number.isFinite(multipliers[i] > 0 ? rows.lower[i] : rows.upper[i]);
      multipliers[i] = (wasUsed ? multipliers[i] : 0) + correction.values[i];
    }
    let largest = 0;
    for (let i = 0; i < rows.count; i++) largest = Math.max(largest, Math.abs(multipliers[i]));
    for (let i = 0; i < rows.count; i++) {
      if (Math.abs(multipliers[i]) < NEGLIGIBLE_SHARES[round] * largest) multipliers[i] = 0;
    }
    lu.work += 6 * size;
    return true;
  }
}
