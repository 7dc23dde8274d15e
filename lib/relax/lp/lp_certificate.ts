/**
 * Chooses the multipliers that a basis hands to the certificate. Any multipliers give a true bound,
 * but those of a basis that many pivots have updated leave the basic columns a slope, which costs
 * the whole bound if such a column has an open range. Iterative refinement takes that slope away.
 */
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { Certificate } from "../../proof/certificate.ts";
import { BASIC, type Basis } from "./basis.ts";

/** An objective near 0 counts as this large, in costs of size 1, when a loss is judged. */
const LEAST_SIZE = 0.01;
/** An objective whose terms are this many times its size has lost too many digits for a plain bound. */
const WORST_CANCELLATION = 1e5;
/** In each round of refinement, a multiplier below this share of the largest is taken for 0. */
const NEGLIGIBLE_SHARES = [1e-15, 1e-13, 0, 1e-28];

export class LpCertificate extends Certificate {
  /** The basis's objective, and the share by which the last bound fell short of it, rounding aside. */
  objective = 0;
  loss = 0;
  /** By row. */
  private multipliers = new Float64Array(0);
  private readonly correction = new SparseVector();

  constructor(private readonly basis: Basis) {
    super(basis.n);
  }

  /** The bound from the basis's reduced costs. They are refined while it loses more than `lossAllowed`. */
  bound(lossAllowed: number): number {
    const { n, reduced, size } = this.basis;
    this.makeRoom().set(reduced.subarray(n, size));
    let bound = this.boundOfMultipliers();
    for (let round = 0; !(this.loss <= lossAllowed) && round < NEGLIGIBLE_SHARES.length; round++) {
      if (!this.hasTiltedBasicColumn()) break;
      this.refine(NEGLIGIBLE_SHARES[round], -1);
      bound = this.boundOfMultipliers();
    }
    const { cost, rows, values, lu } = this.basis;
    const hasCancelled = this.magnitude > WORST_CANCELLATION * (Math.abs(this.objective) || 1);
    if (!hasCancelled || bound === -Infinity) return bound;
    lu.work += 10 * (size + rows.starts[rows.count]);
    return this.preciseMinimum(cost, rows, this.multipliers, values, this.basis);
  }

  /** Whether the row of B⁻¹ of a basic variable, which cannot come back from the side `sign`, proves the LP infeasible. */
  isEmpty({ places, values: ray, count }: SparseVector, variable: number, sign: number): boolean {
    const { rows, values, lower, upper } = this.basis;
    const multipliers = this.makeRoom().fill(0, 0, rows.count);
    for (let k = 0; k < count; k++) multipliers[places[k]] = sign * ray[places[k]];
    for (let round = 0;; round++) {
      this.clear();
      this.addRows();
      if (this.provesEmpty(values, lower, upper)) return true;
      if (round === NEGLIGIBLE_SHARES.length || !this.hasTiltedBasicColumn(variable)) return false;
      this.refine(NEGLIGIBLE_SHARES[round], variable);
    }
  }

  private makeRoom(): Float64Array {
    const { count } = this.basis.rows;
    if (this.multipliers.length < count) this.multipliers = new Float64Array(2 * count);
    return this.multipliers;
  }

  private addRows(): void {
    const { multipliers, basis: { rows, values } } = this;
    for (let i = 0; i < rows.count; i++) {
      if (multipliers[i] !== 0) this.addRow(rows, i, multipliers[i], values);
    }
  }

  private boundOfMultipliers(): number {
    const { n, cost, values, lower, upper } = this.basis;
    const { reducedCosts, sizes } = this;
    let value = 0;
    let magnitude = 0;
    for (let j = 0; j < n; j++) {
      sizes[j] = Math.abs(reducedCosts[j] = cost[j]);
      value += cost[j] * values[j];
      magnitude += Math.abs(cost[j] * values[j]);
    }
    this.objective = this.value = value;
    this.magnitude = magnitude;
    this.addRows();
    const bound = this.minimum(values, lower, upper);
    const size = Math.min(this.magnitude, WORST_CANCELLATION * Math.abs(value));
    this.loss = (value - bound - this.margin) / (size + LEAST_SIZE);
    return bound;
  }

  private hasTiltedBasicColumn(except = -1): boolean {
    const { reducedCosts, basis: { n, statuses } } = this;
    for (let j = 0; j < n; j++) {
      if (statuses[j] === BASIC && reducedCosts[j] !== 0 && j !== except) return true;
    }
    return false;
  }

  /** Corrects the multipliers so that no basic column has a slope, but for the one excepted. */
  private refine(negligibleShare: number, except: number): void {
    const {
      reducedCosts,
      multipliers,
      correction,
      basis: { n, size, statuses, slotOf, lu, rows },
    } = this;
    for (let j = 0; j < n; j++) {
      if (statuses[j] === BASIC && reducedCosts[j] !== 0 && j !== except) {
        lu.load(slotOf[j], reducedCosts[j]);
      }
    }
    lu.btran(correction, false, 0);
    for (let k = 0; k < correction.count; k++) {
      const i = correction.places[k];
      // The certificate has left out a multiplier of the wrong sign, so the slopes know nothing of it.
      const isUsed = Number.isFinite(multipliers[i] > 0 ? rows.lower[i] : rows.upper[i]);
      if (statuses[n + i] === BASIC) continue;
      multipliers[i] = (isUsed ? multipliers[i] : 0) + correction.values[i];
    }
    let largest = 0;
    for (let i = 0; i < rows.count; i++) largest = Math.max(largest, Math.abs(multipliers[i]));
    for (let i = 0; i < rows.count; i++) {
      if (Math.abs(multipliers[i]) < negligibleShare * largest) multipliers[i] = 0;
    }
    lu.work += 6 * size;
  }
}
