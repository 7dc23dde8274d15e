/**
 * Dual steepest edge (Forrest and Goldfarb, 1992): the variable that leaves is the basic one with
 * the largest violation² / ‖its row of B⁻¹‖². Only slots whose value has changed are looked at again.
 */
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Basis } from "./basis.ts";

/** Of a longer list of violated slots, each choice scans only this many. */
const WINDOW = 600;
/** Updated weights can cancel, and may not fall below this. */
const LEAST_WEIGHT = 1e-4;

export class Pricer {
  /** How far a scaled row or a bound may be broken. */
  tolerance: number = FEASIBILITY;
  /** A wider tolerance, for the rest of one solve. */
  leeway = 0;
  /** By slot: the squared violation, or -1 if the slot is not listed. */
  private violations = new Float64Array(0);
  private listed = new Int32Array(0);
  private count = 0;
  private cursor = 0;
  private readonly products = new SparseVector();

  constructor(private readonly basis: Basis) {}

  /** Looks at every basic variable. */
  refresh(): void {
    const { basic, inversePivots, slotCount } = this.basis.lu;
    if (this.listed.length < basic.length) {
      this.violations = new Float64Array(basic.length);
      this.listed = new Int32Array(basic.length);
    }
    this.violations.fill(-1);
    this.count = 0;
    for (let slot = 0; slot < slotCount; slot++) {
      if (inversePivots[slot] !== 0) this.note(slot, basic[slot]);
    }
  }

  /** Looks at the variable in one slot. */
  note(slot: number, j: number): void {
    const { values, lower, upper, fineness } = this.basis;
    const value = values[j];
    const excess = value < lower[j] ? lower[j] - value : value - upper[j];
    if (
      excess > this.leeway && excess > this.tolerance * fineness[j] + SUM_ERROR * Math.abs(value)
    ) {
      if (this.violations[slot] < 0) this.listed[this.count++] = slot;
      this.violations[slot] = excess * excess;
    } else if (this.violations[slot] > 0) this.violations[slot] = 0;
  }

  /** Takes a multiple of a solved column from the basic values, and looks at each again. */
  move({ places, values: rates, count }: SparseVector, distance: number): void {
    const { violations, basis: { values, lower, upper, lu: { basic } } } = this;
    for (let k = 0; k < count; k++) {
      const slot = places[k];
      const j = basic[slot];
      const value = values[j] -= distance * rates[slot];
      if (value < lower[j] || value > upper[j] || violations[slot] > 0) this.note(slot, j);
    }
  }

  retire(slot: number): void {
    this.violations[slot] = 0;
  }

  /** The slot to leave, or -1. */
  choose(): number {
    const { violations, listed, basis: { edgeWeights, lu: { basic } } } = this;
    let best = -1;
    let most = 0;
    let k = this.count > WINDOW ? this.cursor : 0;
    for (let left = Math.min(this.count, WINDOW); left > 0 && this.count > 0;) {
      if (k >= this.count) k = 0;
      const slot = listed[k];
      if (violations[slot] === 0) {
        violations[slot] = -1;
        listed[k] = listed[--this.count];
        if (this.count < WINDOW && best >= 0) left--;
        continue;
      }
      if (best < 0 || violations[slot] > most * edgeWeights[basic[slot]]) {
        most = violations[slot] / edgeWeights[basic[slot]];
        best = slot;
      }
      k++;
      left--;
    }
    this.cursor = k;
    return best;
  }

  /** Updates the weights for a pivot, from the leaving row of B⁻¹ and the entering column. Returns the entering weight. */
  updateWeights(row: SparseVector, column: SparseVector, pivot: number): number {
    const { products, basis: { lu, edgeWeights } } = this;
    const { slotOfRow, basic } = lu;
    let weight = 0;
    for (let k = 0; k < row.count; k++) {
      const value = row.values[row.places[k]];
      weight += value * value;
      lu.load(slotOfRow[row.places[k]], value);
    }
    lu.ftran(products);
    weight /= pivot * pivot;
    const twice = 2 / pivot;
    const { places, values, count } = column;
    const cross = products.values;
    for (let k = 0; k < count; k++) {
      const slot = places[k];
      const updated = edgeWeights[basic[slot]] +
        values[slot] * (values[slot] * weight - twice * cross[slot]);
      edgeWeights[basic[slot]] = updated > LEAST_WEIGHT ? updated : LEAST_WEIGHT;
    }
    return Math.max(weight, LEAST_WEIGHT);
  }

  /** The same without a solve, by Devex's rule (Harris, 1973): of a new weight's two squares, the larger stands for both. */
  estimateWeights(
    row: SparseVector,
    { places, values, count }: SparseVector,
    pivot: number,
  ): number {
    const { edgeWeights, lu: { basic } } = this.basis;
    let weight = 0;
    for (let k = 0; k < row.count; k++) weight += row.values[row.places[k]] ** 2;
    weight /= pivot * pivot;
    for (let k = 0; k < count; k++) {
      const slot = places[k];
      const added = values[slot] * values[slot] * weight;
      if (added > edgeWeights[basic[slot]]) edgeWeights[basic[slot]] = added;
    }
    return Math.max(weight, LEAST_WEIGHT);
  }
}
