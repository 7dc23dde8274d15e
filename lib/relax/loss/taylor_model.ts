/**
 * The second-order Taylor model of a loss at a point. It has the form of a selection's own
 * quadratic, so the same QP solver and the same estimates of swaps serve both.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { MIN_PIVOT } from "../../base/tolerances.ts";
import type { Quadratic, Selection } from "../support/selection.ts";
import { dotSquares } from "./column.ts";
import type { LossPoint } from "./loss_point.ts";

export class TaylorModel implements Quadratic {
  readonly origin: Float64Array;
  constant = 0;
  readonly linear: Float64Array;
  readonly diagonal: Float64Array;
  /** By position in the last support: a column of the Hessian. */
  private readonly columns: Float64Array[] = [];
  private readonly positions: Int32Array;

  constructor(private readonly selection: Selection, private readonly point: LossPoint) {
    this.origin = new Float64Array(selection.size);
    this.linear = new Float64Array(selection.size);
    this.diagonal = new Float64Array(selection.size);
    this.positions = new Int32Array(selection.size);
  }

  column(index: number): Float64Array {
    return this.columns[this.positions[index]];
  }

  /**
   * Expands the loss at its point, which must be 0 outside the support. Only the entries within the
   * support are computed, unless `isComplete` asks for those of every index.
   */
  *expand(support: readonly number[], isComplete = false): Task<void> {
    const { selection, point, columns, linear, diagonal } = this;
    const { ridge } = point.loss;
    const indices = isComplete ? Array.from(linear.keys()) : support;
    this.origin.set(point.w);
    this.constant = point.value;
    for (const j of indices) {
      linear[j] = point.derivativeIn(j).value + 2 * ridge[j] * point.w[j];
      if (isComplete) {
        diagonal[j] = dotSquares(point.loss.columns[j], point.curvatures) + 2 * ridge[j];
      }
    }
    let pauseAt = selection.work + WORK_PER_PAUSE;
    for (let k = 0; k < support.length; k++) {
      const j = support[k];
      const column = columns[k] ??= new Float64Array(linear.length);
      this.positions[j] = k;
      point.hessianColumn(j, indices, isComplete ? indices.length : k + 1, column);
      for (let i = 0; i < k; i++) columns[i][j] = column[support[i]];
      // The damping lets dependent columns pass, such as a full set of dummies beside an intercept.
      // A column that the loss does not bend at all gets any curvature, and a line search follows.
      diagonal[j] = (column[j] + 2 * ridge[j]) * (1 + MIN_PIVOT) || 1;
      column[j] = diagonal[j];
      if (selection.work < pauseAt) continue;
      pauseAt = selection.work + WORK_PER_PAUSE;
      yield;
    }
  }
}
