/**
 * Solves the symmetric system
 *
 *     [ P   J' ]
 *     [ J  −Q  ]      with P and Q diagonal and positive,
 *
 * by a sparse L·D·L'. Such a quasi-definite matrix can be factored in any order (Vanderbei, 1995),
 * so the order is chosen once, by minimum degree, and only the numbers change.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { FINE_FEASIBILITY } from "../../base/tolerances.ts";
import { type Jacobian, minimumDegree } from "./ordering.ts";
import type { Pool } from "./pool.ts";

/** What is added to each pivot, away from 0. Refinement takes its effect out again. */
const REGULARISATION = 1e-12;
/** A pivot below this share of the terms that made it is only their rounding, and is raised to that. */
const CANCELLED = 1e-14;
const REFINEMENTS = 2;

export class QuasiDefinite {
  /** P, and then −Q. The caller sets it, and J's entries, before `factor`. */
  readonly diagonal: Float64Array;
  /** Arithmetic in one factorisation. */
  readonly cost: number;
  private readonly place: Int32Array;
  /** L by column, in the order of elimination, and where each entry of J lies in it. */
  private readonly starts: Int32Array;
  private readonly ids: Int32Array;
  private readonly values: Float64Array;
  private readonly targets: Int32Array;
  private readonly pivots: Float64Array;
  /** By pivot: the total size of what elimination has taken from it. */
  private readonly sizes: Float64Array;
  private readonly work: Float64Array;
  private readonly residual: Float64Array;

  /** Nothing if one factorisation would take more arithmetic than `budget`. */
  static *of(n: number, jacobian: Jacobian, budget: number): Task<QuasiDefinite | undefined> {
    const elimination = yield* minimumDegree(n, jacobian, budget);
    return elimination && new QuasiDefinite(n, jacobian, elimination.order, elimination.patterns);
  }

  private constructor(
    private readonly n: number,
    private readonly jacobian: Jacobian,
    private readonly order: number[],
    patterns: Pool,
  ) {
    const size = order.length;
    [this.diagonal, this.pivots, this.sizes, this.work, this.residual] = [0, 1, 2, 3, 4].map(() =>
      new Float64Array(size)
    );
    const place = this.place = new Int32Array(size);
    order.forEach((node, k) => place[node] = k);
    const starts = this.starts = new Int32Array(size + 1);
    order.forEach((node, k) => starts[k + 1] = starts[k] + patterns.lengthOf(node));
    const ids = this.ids = new Int32Array(starts[size]);
    this.cost = 0;
    for (let k = 0; k < size; k++) {
      const length = patterns.lengthOf(order[k]);
      for (let e = 0; e < length; e++) {
        const i = place[patterns.ids[patterns.starts[order[k]] + e]];
        let at = starts[k] + e;
        for (; at > starts[k] && ids[at - 1] > i; at--) ids[at] = ids[at - 1];
        ids[at] = i;
      }
      this.cost += (length + 4) ** 2;
    }
    this.values = new Float64Array(ids.length);
    this.targets = new Int32Array(jacobian.ids.length);
    for (let i = n; i < size; i++) {
      for (let e = jacobian.starts[i - n]; e < jacobian.starts[i - n + 1]; e++) {
        const other = place[jacobian.ids[e]];
        let at = starts[Math.min(place[i], other)];
        while (ids[at] !== Math.max(place[i], other)) at++;
        this.targets[e] = at;
      }
    }
  }

  *factor(): Task<void> {
    const { order, values, pivots, targets, diagonal } = this;
    const { coefficients } = this.jacobian;
    values.fill(0);
    this.sizes.fill(0);
    for (let e = 0; e < targets.length; e++) values[targets[e]] = coefficients[e];
    for (let k = 0; k < order.length; k++) pivots[k] = diagonal[order[k]];
    for (let k = 0; k < order.length;) {
      k = this.eliminateFrom(k);
      if (k < order.length) yield;
    }
  }

  /** Returns the column at which it has paused. */
  private eliminateFrom(k: number): number {
    const { n, order, starts, ids, values, pivots, sizes } = this;
    for (let work = 0; k < order.length && work < 4 * WORK_PER_PAUSE; k++) {
      const sign = order[k] < n ? 1 : -1;
      const pivot = pivots[k] = sign *
        (Math.max(sign * pivots[k], CANCELLED * sizes[k]) + REGULARISATION);
      const end = starts[k + 1];
      for (let e = starts[k]; e < end; e++) {
        const i = ids[e];
        const factor = values[e] / pivot;
        pivots[i] -= factor * values[e];
        sizes[i] += Math.abs(factor * values[e]);
        // The rest of this column's pattern lies within that of column i, and in the dense tail is all of it.
        if (starts[i + 1] - starts[i] === end - e - 1) {
          for (let f = e + 1, at = starts[i]; f < end; f++, at++) values[at] -= factor * values[f];
        } else {
          for (let f = e + 1, at = starts[i]; f < end; f++) {
            while (ids[at] !== ids[f]) at++;
            values[at] -= factor * values[f];
          }
        }
        values[e] = factor;
      }
      work += (end - starts[k]) ** 2;
    }
    return k;
  }

  solve(rhs: Float64Array, result: Float64Array): void {
    const { n, residual, diagonal, jacobian: { starts, ids, coefficients } } = this;
    result.fill(0);
    this.addSolution(rhs, result);
    for (let pass = 0; pass < REFINEMENTS; pass++) {
      for (let i = 0; i < rhs.length; i++) residual[i] = rhs[i] - diagonal[i] * result[i];
      for (let i = n; i < rhs.length; i++) {
        for (let e = starts[i - n]; e < starts[i - n + 1]; e++) {
          residual[i] -= coefficients[e] * result[ids[e]];
          residual[ids[e]] -= coefficients[e] * result[i];
        }
      }
      let worst = 0;
      for (let i = 0; i < rhs.length; i++) {
        worst = Math.max(worst, Math.abs(residual[i]) / (1 + Math.abs(rhs[i])));
      }
      if (worst < FINE_FEASIBILITY) return;
      this.addSolution(residual, result);
    }
  }

  private addSolution(rhs: Float64Array, result: Float64Array): void {
    const { place, starts, ids, values, pivots, work } = this;
    const size = place.length;
    for (let i = 0; i < size; i++) work[place[i]] = rhs[i];
    for (let k = 0; k < size; k++) {
      const value = work[k];
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) work[ids[e]] -= values[e] * value;
    }
    for (let k = size - 1; k >= 0; k--) {
      let value = work[k] / pivots[k];
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) value -= values[e] * work[ids[e]];
      work[k] = value;
    }
    for (let i = 0; i < size; i++) result[i] += work[place[i]];
  }
}
