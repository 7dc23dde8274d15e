import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FINE_FEASIBILITY,
  ROW_ROUNDING,
} from "../../base/tolerances.ts";
import type { Region } from "../../problem/problem.ts";
import type { Selection } from "./selection.ts";

/**
 * The best values on one support, by a dual active set method (Goldfarb and Idnani, 1983). It starts
 * at the free minimum, and brings one broken bound or row at a time onto its limit.
 */

/** A pivot below this share of its first size has too few digits to divide by. */
export const DEPENDENT = 1e-11;

export class SupportQp {
  /** The support's variables, and then the rows' activities. */
  values: Float64Array = new Float64Array(0);
  multipliers: Float64Array = new Float64Array(0);
  /** By variable and row: 1 if it is held at its lower limit, -1 at its upper, and else 0. */
  sides: Int8Array = new Int8Array(0);
  /** After a solve: how far its objective may be off by rounding, and its least pivot as a share of its diagonal entry. */
  error = 0;
  leastPivot = 1;
  private tableau = new Float64Array(0);
  private lower = new Float64Array(0);
  private upper = new Float64Array(0);
  private scales = new Float64Array(0);

  constructor(private readonly selection: Selection) {}

  /** The least objective, prices included. Infinity if the support has no point, and NaN if its columns are too nearly dependent. */
  solve(support: readonly number[], ranges: Region = this.selection): number {
    const { selection, selection: { linear, prices } } = this;
    const size = support.length + selection.rows.length;
    selection.work += 200 + size * size * (4 + support.length);
    if (!this.load(support, size, ranges)) return NaN;
    const { values, sides, lower, upper, scales } = this;
    // Values come from an explicit inverse, so they are off by this share of the free minimiser.
    const drift = EVALUATION_ERROR *
      support.reduce((sum, a, k) => sum + selection.diagonal[a] * scales[k], 0);
    const freeSpread = this.spreadOf(support);
    let round = 0;
    for (;; round++) {
      let worst = -1;
      let most = 0;
      for (let i = 0; i < size; i++) {
        const miss = sides[i] ? 0 : Math.max(lower[i] - values[i], values[i] - upper[i]);
        if (!(miss > FINE_FEASIBILITY * Math.abs(values[i]) + ROW_ROUNDING)) continue;
        const score = miss * miss / scales[i];
        if (score > most) [worst, most] = [i, score];
      }
      if (worst < 0) break;
      if (round > 10 * size) return NaN;
      if (!this.bringIn(worst, size)) return selection.rows.length ? Infinity : NaN;
    }
    let total = selection.constant;
    support.forEach((a, k) => {
      const column = selection.column(a);
      let slope = linear[a];
      for (let i = 0; i < support.length; i++) slope += column[support[i]] * values[i] / 2;
      total += slope * values[k] + prices[a];
    });
    const magnitude = Math.max(freeSpread, this.spreadOf(support)) ** 2;
    // At a free minimum the objective feels only the square of that error, and on a limit all of it.
    this.error = DISCARD_MARGIN * (Math.abs(selection.constant) + magnitude + Math.abs(total)) +
      (round ? drift : drift * drift) * magnitude;
    return total;
  }

  /** The length that the values would give the squares' arguments if none cancelled. */
  private spreadOf(support: readonly number[]): number {
    const { values, selection: { diagonal } } = this;
    return support.reduce((sum, a, k) => sum + Math.sqrt(diagonal[a]) * Math.abs(values[k]), 0);
  }

  /** After a solve: the slope of the objective in each place, less what the rows' multipliers take. */
  slopesAt(support: readonly number[]): Float64Array {
    const { selection, selection: { size, rows } } = this;
    const slopes = selection.linear.slice();
    support.forEach((place, k) =>
      addScaled(slopes, 0, selection.column(place), size, this.values[k])
    );
    rows.forEach(({ coefficients }, r) =>
      addScaled(slopes, 0, coefficients, size, -this.multipliers[support.length + r])
    );
    selection.work += size * support.length / 3;
    return slopes;
  }

  /** The tableau gives the change in each value for a change in each multiplier. False if it does not exist. */
  private load(support: readonly number[], size: number, ranges: Region): boolean {
    const { selection, selection: { rows, linear, diagonal } } = this;
    if (size > this.values.length) {
      [this.values, this.multipliers, this.lower, this.upper, this.scales] = [0, 1, 2, 3, 4].map(
        () => new Float64Array(2 * size),
      );
      [this.sides, this.tableau] = [new Int8Array(2 * size), new Float64Array(4 * size * size)];
    }
    const { tableau, values, lower, upper } = this;
    const s = support.length;
    this.error = 0;
    this.leastPivot = 1;
    borderedMatrix(selection, support, tableau);
    support.forEach((a, k) => [lower[k], upper[k]] = [ranges.lower[a], ranges.upper[a]]);
    rows.forEach((row, r) => [lower[s + r], upper[s + r]] = [row.lower, row.upper]);
    for (let k = 0; k < s; k++) {
      this.leastPivot = Math.min(
        this.leastPivot,
        tableau[k * size + k] / diagonal[support[k]] || 0,
      );
      if (!(this.leastPivot > DEPENDENT)) return false;
      pivotOn(tableau, size, k);
    }
    for (let i = 0; i < size; i++) {
      values[i] = this.multipliers[i] = this.sides[i] = 0;
      for (let k = 0; k < s; k++) values[i] -= tableau[i * size + k] * linear[support[k]];
      this.scales[i] = tableau[i * size + i];
    }
    return true;
  }

  /** False if the limit cannot be reached. */
  private bringIn(p: number, size: number): boolean {
    const { tableau, values, multipliers, sides, lower, upper } = this;
    const way = values[p] < lower[p] ? 1 : -1;
    const target = way > 0 ? lower[p] : upper[p];
    for (;;) {
      const rate = tableau[p * size + p];
      let step = rate > DEPENDENT * this.scales[p] ? way * (target - values[p]) / rate : Infinity;
      let pivot = p;
      for (let i = 0; i < size; i++) {
        const fall = -way * sides[i] * tableau[i * size + p];
        const isFalling = lower[i] < upper[i] &&
          fall * Math.sqrt(this.scales[i]) > DEPENDENT * Math.sqrt(this.scales[p]);
        if (isFalling && sides[i] * multipliers[i] < step * fall) {
          step = sides[i] * multipliers[i] / fall;
          pivot = i;
        }
      }
      if (step === Infinity) return false;
      for (let i = 0; i < size; i++) {
        (sides[i] ? multipliers : values)[i] += way * step * tableau[i * size + p];
      }
      multipliers[p] += way * step;
      pivotOn(tableau, size, pivot);
      this.selection.work += size * size;
      if (pivot === p) break;
      multipliers[pivot] = sides[pivot] = 0;
    }
    [values[p], sides[p]] = [target, way];
    return true;
  }
}

/** Writes [H -A'; A 0] for a support. Pivoting on H leaves [H⁻¹ H⁻¹A'; AH⁻¹ AH⁻¹A']. */
export function borderedMatrix(
  selection: Selection,
  support: readonly number[],
  matrix: Float64Array,
): Float64Array {
  const { rows } = selection;
  const s = support.length;
  const size = s + rows.length;
  matrix.fill(0, 0, size * size);
  support.forEach((a, k) => {
    const column = selection.column(a);
    for (let i = 0; i < s; i++) matrix[k * size + i] = column[support[i]];
    rows.forEach(({ coefficients }, r) =>
      matrix[k * size + s + r] = -(matrix[(s + r) * size + k] = coefficients[a])
    );
  });
  return matrix;
}
