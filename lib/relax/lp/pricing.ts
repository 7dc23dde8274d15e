/**
 * Chooses the leaving variable of the dual simplex method by dual steepest edge (Forrest and
 * Goldfarb, 1992): the basic variable with the largest violation² / weight, where the weight is the
 * squared length of its row of B⁻¹. The infeasible variables are kept in a list, by their slots
 * (positions in the basis), and only those whose values change are looked at again.
 */
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Basis } from "./basis.ts";

/** The list of infeasible basic variables, and the updates of `Basis.edgeWeights`. */
export class Pricer {
  /**
   * Violations up to this size are ignored whatever the tolerance, since no pivot could remove
   * them.
   */
  acceptedViolation = 0;
  /** Whether `estimateWeights` will do, as it does in a short solve from a warm start. */
  mayEstimate = false;
  /** The primal feasibility tolerance. */
  private tolerance: number = FEASIBILITY;
  /**
   * By slot: the squared violation, 0 if the slot is listed but now feasible, or -1 if it is not
   * listed.
   */
  private violations = new Float64Array(0);
  /** The first `count` are the listed slots. */
  private listed = new Int32Array(0);
  private count = 0;
  /** Where in the list the last scan ended. */
  private cursor = 0;
  /** By slot: the product of each row of B⁻¹ with the leaving one. */
  private readonly products = new SparseVector();

  constructor(private readonly basis: Basis) {}

  /** Makes the list anew from all basic variables, for a primal feasibility tolerance. */
  rebuild(tolerance: number): void {
    const { basic, inversePivots, slotCount } = this.basis.lu;
    if (this.listed.length < basic.length) {
      this.violations = new Float64Array(basic.length);
      this.listed = new Int32Array(basic.length);
    }
    this.tolerance = tolerance;
    this.violations.fill(-1);
    this.count = 0;
    for (let slot = 0; slot < slotCount; slot++) {
      // An inverse pivot of 0 marks a slot whose variable has left the basis.
      if (inversePivots[slot] !== 0) this.updateViolation(slot, basic[slot]);
    }
  }

  /** Records the violation of the variable j in a slot, and lists the slot if it is infeasible. */
  updateViolation(slot: number, j: number): void {
    const { values, lower, upper, toleranceScales } = this.basis;
    const value = values[j];
    const excess = value < lower[j] ? lower[j] - value : value - upper[j];
    const tolerance = this.tolerance * toleranceScales[j] + SUM_ERROR * Math.abs(value);
    if (excess > this.acceptedViolation && excess > tolerance) {
      if (this.violations[slot] < 0) this.listed[this.count++] = slot;
      this.violations[slot] = excess * excess;
    } else if (this.violations[slot] > 0) this.violations[slot] = 0;
  }

  /**
   * Takes `step` times a column, solved and by slot, from the basic values, and updates their
   * violations.
   */
  moveBasicValues(column: SparseVector, step: number): void {
    const { violations } = this;
    const { values, lower, upper } = this.basis;
    const { basic } = this.basis.lu;
    const { indices, values: rates, count } = column;
    for (let k = 0; k < count; k++) {
      const slot = indices[k];
      const j = basic[slot];
      const value = values[j] - step * rates[slot];
      values[j] = value;
      if (value < lower[j] || value > upper[j] || violations[slot] > 0) {
        this.updateViolation(slot, j);
      }
    }
  }

  /** Forgets the slot of a variable that has left the basis. */
  retire(slot: number): void {
    this.violations[slot] = 0;
  }

  /**
   * The slot of the variable to leave, or -1 if all are feasible. A long list is scanned one window
   * at a time, from where the last scan ended. Feasible slots drop off the list on the way.
   */
  chooseLeaving(): number {
    const { violations, listed } = this;
    const { edgeWeights } = this.basis;
    const { basic } = this.basis.lu;
    const { pricingWindow } = this.basis.settings.simplex;
    let best = -1;
    let bestScore = 0;
    let k = this.count > pricingWindow ? this.cursor : 0;
    for (let left = Math.min(this.count, pricingWindow); left > 0 && this.count > 0;) {
      if (k >= this.count) k = 0;
      const slot = listed[k];
      if (violations[slot] === 0) {
        violations[slot] = -1;
        listed[k] = listed[--this.count];
        if (this.count < pricingWindow && best >= 0) left--;
        continue;
      }
      if (best < 0 || violations[slot] > bestScore * edgeWeights[basic[slot]]) {
        bestScore = violations[slot] / edgeWeights[basic[slot]];
        best = slot;
      }
      k++;
      left--;
    }
    this.cursor = k;
    return best;
  }

  /**
   * Updates the weights exactly for a basis change, from the leaving row of B⁻¹ and the solved
   * entering column. That takes one more solve. Returns the weight of the entering variable.
   */
  updateWeights(row: SparseVector, column: SparseVector, pivot: number): number {
    const { lu, edgeWeights } = this.basis;
    const { slotOfRow, basic } = lu;
    const { minEdgeWeight } = this.basis.settings.simplex;
    let weight = 0;
    for (let k = 0; k < row.count; k++) {
      const value = row.values[row.indices[k]];
      weight += value * value;
      lu.load(slotOfRow[row.indices[k]], value);
    }
    lu.ftran(this.products);
    weight /= pivot * pivot;
    const crossFactor = 2 / pivot;
    const { indices, values, count } = column;
    const products = this.products.values;
    for (let k = 0; k < count; k++) {
      const slot = indices[k];
      const updated = edgeWeights[basic[slot]] +
        values[slot] * (values[slot] * weight - crossFactor * products[slot]);
      edgeWeights[basic[slot]] = updated > minEdgeWeight ? updated : minEdgeWeight;
    }
    return Math.max(weight, minEdgeWeight);
  }

  /**
   * Like `updateWeights` but with no solve, by the Devex rule (Harris, 1973): of the two squares
   * in an updated weight, the larger stands for the whole.
   */
  estimateWeights(row: SparseVector, column: SparseVector, pivot: number): number {
    const { edgeWeights } = this.basis;
    const { basic } = this.basis.lu;
    const { minEdgeWeight } = this.basis.settings.simplex;
    const { indices, values, count } = column;
    let weight = 0;
    for (let k = 0; k < row.count; k++) weight += row.values[row.indices[k]] ** 2;
    weight /= pivot * pivot;
    for (let k = 0; k < count; k++) {
      const slot = indices[k];
      const added = values[slot] * values[slot] * weight;
      if (added > edgeWeights[basic[slot]]) edgeWeights[basic[slot]] = added;
    }
    return Math.max(weight, minEdgeWeight);
  }
}
