/**
 * Solves the QP of a subset selection on one support, by a dual active-set method (Goldfarb and
 * Idnani, 1983). It starts at the unconstrained minimum, and makes one violated bound or row active
 * at a time.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FINE_FEASIBILITY,
  ROW_ROUNDING,
  ZERO_CURVATURE,
} from "../../base/tolerances.ts";
import type { Region } from "../../problem/problem.ts";
import type { Quadratic, Selection } from "./selection.ts";

/**
 * A solver that is reused for many supports. Its arrays are indexed by item: the positions in the
 * support, followed by the selection's rows. The public fields describe the last solve.
 */
export class SupportQp {
  /** The values of the variables, and the activities of the rows. */
  values: Float64Array = new Float64Array(0);
  multipliers: Float64Array = new Float64Array(0);
  /** If the support is infeasible: a Farkas ray. */
  ray: Float64Array = new Float64Array(0);
  /** 1 if the item is active at its lower limit, -1 at its upper limit, and otherwise 0. */
  sides: Int8Array = new Int8Array(0);
  /** The minimum less the model's value at its origin, without fixed costs. */
  change = 0;
  /** A bound on the rounding error of the objective. */
  error = 0;
  /** The smallest pivot of the Hessian, as a fraction of its original diagonal entry. */
  minPivot = 1;
  /**
   * Column p holds the change in each inactive item's value, and in each active item's multiplier,
   * for a unit of inactive item p's multiplier.
   */
  private tableau = new Float64Array(0);
  private lower = new Float64Array(0);
  private upper = new Float64Array(0);
  /** The tableau's diagonal at the unconstrained minimum. */
  private scales = new Float64Array(0);

  /** The objective is the selection's own quadratic, unless `model` stands in for it. */
  constructor(
    private readonly selection: Selection,
    private readonly model: Quadratic = selection,
  ) {}

  /**
   * Returns the minimum, fixed costs included. It is Infinity if the support is infeasible, and NaN
   * if its columns are too nearly dependent. `ranges` holds the variables' bounds, by the
   * selection's indices.
   */
  solve(support: readonly number[], ranges: Region = this.selection): number {
    const { selection, model } = this;
    const { linear, origin } = model;
    const size = support.length + selection.rows.length;
    selection.work += 200 + size * size * (4 + support.length);
    if (!this.load(support, size, ranges)) return NaN;
    const { values, sides, lower, upper, scales } = this;
    // The values come from an explicit inverse, so they are off by this fraction of the
    // unconstrained minimiser.
    const drift = EVALUATION_ERROR *
      support.reduce((sum, a, k) => sum + model.diagonal[a] * scales[k], 0);
    const freeSpread = this.spreadOf(support);
    let round = 0;
    for (;; round++) {
      let worst = -1;
      let maxScore = 0;
      for (let i = 0; i < size; i++) {
        const violation = sides[i] ? 0 : Math.max(lower[i] - values[i], values[i] - upper[i]);
        if (!(violation > FINE_FEASIBILITY * Math.abs(values[i]) + ROW_ROUNDING)) continue;
        const score = violation * violation / scales[i];
        if (score > maxScore) {
          worst = i;
          maxScore = score;
        }
      }
      if (worst < 0) break;
      // Far more rounds than items means that the method is cycling.
      if (round > 10 * size) return NaN;
      if (!this.enforce(worst, size)) return selection.rows.length ? Infinity : NaN;
    }
    let paid = 0;
    this.change = 0;
    support.forEach((a, k) => {
      const column = model.column(a);
      let slope = linear[a];
      for (let i = 0; i < support.length; i++) {
        slope += column[support[i]] * (values[i] - origin[support[i]]) / 2;
      }
      this.change += slope * (values[k] - origin[a]);
      paid += selection.fixedCosts[a];
    });
    const total = model.constant + this.change + paid;
    const magnitude = Math.max(freeSpread, this.spreadOf(support)) ** 2;
    // At an unconstrained minimum the objective feels only the square of the drift, and on a limit
    // all of it.
    this.error = DISCARD_MARGIN * (Math.abs(model.constant) + magnitude + Math.abs(total)) +
      (round ? drift : drift * drift) * magnitude;
    return total;
  }

  /** The norm that the values would give the squares' arguments if no terms cancelled. */
  private spreadOf(support: readonly number[]): number {
    const { values } = this;
    const { diagonal } = this.model;
    return support.reduce((sum, a, k) => sum + Math.sqrt(diagonal[a]) * Math.abs(values[k]), 0);
  }

  /** After a solve: the second derivative of the unconstrained minimum in the k-th variable. */
  curvatureOf(k: number): number {
    return 1 / this.scales[k];
  }

  /** After a solve: the gradient of the Lagrangian of the rows, at every index of the selection. */
  gradientAt(support: readonly number[]): Float64Array {
    const { selection, model } = this;
    const { size, rows } = selection;
    const gradient = model.linear.slice();
    support.forEach((index, k) =>
      addScaled(gradient, 0, model.column(index), size, this.values[k] - model.origin[index])
    );
    rows.forEach(({ coefficients }, r) =>
      addScaled(gradient, 0, coefficients, size, -this.multipliers[support.length + r])
    );
    selection.work += size * support.length / 3;
    return gradient;
  }

  /**
   * Builds the tableau at the unconstrained minimum. Returns false if the Hessian is too nearly
   * singular.
   */
  private load(support: readonly number[], size: number, ranges: Region): boolean {
    const { selection } = this;
    const { rows } = selection;
    const { linear, diagonal, origin } = this.model;
    if (size > this.values.length) {
      const capacity = 2 * size;
      this.values = new Float64Array(capacity);
      this.multipliers = new Float64Array(capacity);
      this.lower = new Float64Array(capacity);
      this.upper = new Float64Array(capacity);
      this.scales = new Float64Array(capacity);
      this.sides = new Int8Array(capacity);
      this.tableau = new Float64Array(capacity * capacity);
    }
    const { tableau, values, lower, upper } = this;
    const s = support.length;
    this.error = 0;
    this.minPivot = 1;
    borderedMatrix(selection, support, tableau, this.model);
    for (let k = 0; k < size; k++) {
      lower[k] = k < s ? ranges.lower[support[k]] : rows[k - s].lower;
      upper[k] = k < s ? ranges.upper[support[k]] : rows[k - s].upper;
    }
    for (let k = 0; k < s; k++) {
      this.minPivot = Math.min(
        this.minPivot,
        tableau[k * size + k] / diagonal[support[k]] || 0,
      );
      if (!(this.minPivot > ZERO_CURVATURE)) return false;
      pivotOn(tableau, size, k);
    }
    for (let i = 0; i < size; i++) {
      values[i] = i < s ? origin[support[i]] : 0;
      for (let k = 0; i >= s && k < s; k++) {
        values[i] += rows[i - s].coefficients[support[k]] * origin[support[k]];
      }
      this.multipliers[i] = 0;
      this.sides[i] = 0;
      for (let k = 0; k < s; k++) values[i] -= tableau[i * size + k] * linear[support[k]];
      this.scales[i] = tableau[i * size + i];
    }
    return true;
  }

  /**
   * Raises item p's multiplier until p reaches its violated limit. Active items whose multipliers
   * reach 0 on the way are released. Returns false if the limit cannot be reached.
   */
  private enforce(p: number, size: number): boolean {
    const { tableau, values, multipliers, sides, lower, upper } = this;
    const direction = values[p] < lower[p] ? 1 : -1;
    const target = direction > 0 ? lower[p] : upper[p];
    for (;;) {
      const rate = tableau[p * size + p];
      let step = rate > ZERO_CURVATURE * this.scales[p]
        ? direction * (target - values[p]) / rate
        : Infinity;
      let pivot = p;
      for (let i = 0; i < size; i++) {
        const fall = -direction * sides[i] * tableau[i * size + p];
        const isFalling = lower[i] < upper[i] &&
          fall * Math.sqrt(this.scales[i]) > ZERO_CURVATURE * Math.sqrt(this.scales[p]);
        if (isFalling && sides[i] * multipliers[i] < step * fall) {
          step = sides[i] * multipliers[i] / fall;
          pivot = i;
        }
      }
      if (step === Infinity) {
        this.ray = multipliers.subarray(0, size).map((_, i) =>
          sides[i] && direction * tableau[i * size + p]
        );
        this.ray[p] = direction;
        return false;
      }
      for (let i = 0; i < size; i++) {
        (sides[i] ? multipliers : values)[i] += direction * step * tableau[i * size + p];
      }
      multipliers[p] += direction * step;
      pivotOn(tableau, size, pivot);
      this.selection.work += size * size;
      if (pivot === p) break;
      multipliers[pivot] = 0;
      sides[pivot] = 0;
    }
    values[p] = target;
    sides[p] = direction;
    return true;
  }
}

/**
 * Writes [H −A'; A 0] for a support into `matrix`, row by row.
 * Pivoting on H then leaves [H⁻¹ H⁻¹A'; AH⁻¹ AH⁻¹A'].
 */
export function borderedMatrix(
  selection: Selection,
  support: readonly number[],
  matrix: Float64Array,
  model: Quadratic = selection,
): Float64Array {
  const { rows } = selection;
  const s = support.length;
  const size = s + rows.length;
  matrix.fill(0, 0, size * size);
  support.forEach((a, k) => {
    const column = model.column(a);
    for (let i = 0; i < s; i++) matrix[k * size + i] = column[support[i]];
    rows.forEach(({ coefficients }, r) => {
      matrix[(s + r) * size + k] = coefficients[a];
      matrix[k * size + s + r] = -coefficients[a];
    });
  });
  return matrix;
}
