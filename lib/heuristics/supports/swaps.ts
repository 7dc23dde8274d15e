/**
 * Local search on the support of a subset selection: forward selection, backward elimination and
 * swaps. One inverse, of the support's own KKT matrix, estimates the effect of every move in closed
 * form, exactly for squares and by a Taylor model for any other loss. Only the most promising moves
 * are then fitted.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import { MAX_TRIES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { CONVERGED, ZERO_CURVATURE } from "../../base/tolerances.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { Selection } from "../../relax/support/selection.ts";
import type { Fitted, SupportFit } from "./support_fit.ts";

/** A move. `out` leaves the support and `into` joins it, and either may be -1 for none. */
interface Swap {
  readonly out: number;
  readonly into: number;
  /** The predicted change in the objective. */
  readonly estimate: number;
}

function swapped(support: readonly number[], out: number, into: number): number[] {
  return support.filter((index) => index !== out).concat(into < 0 ? [] : into);
}

/** The local search for one selection. */
export class Swaps {
  constructor(private readonly selection: Selection, private readonly fit: SupportFit) {}

  /**
   * Descends from a support to a local optimum, whose objective is Infinity if it is infeasible.
   * The first fit starts from the values `near`. `onFit` sees each feasible fit on the way.
   */
  *descend(
    start: readonly number[],
    near: Float64Array,
    onFit: (fitted: Fitted) => void,
  ): Task<Fitted> {
    const { fit, selection } = this;
    let current = (yield* fit.solve(start, near, Infinity))!;
    for (;;) {
      const { support, relaxed } = current;
      const count = support.length - (selection.size - selection.candidates.length);
      const objective = count < selection.minCardinality ? Infinity : current.objective;
      if (objective < Infinity) onFit(current);
      yield* fit.expandAt(current);
      // An infeasible support grows, since the bounds on each variable may call for more of them.
      const swaps = this.rank(support, count, objective === Infinity);
      yield;
      const target = objective < Infinity ? objective - CONVERGED * Math.abs(objective) : Infinity;
      let better: Fitted | undefined;
      for (const { out, into } of swaps) {
        better = yield* fit.solve(swapped(support, out, into), relaxed.values, target);
        if (better) break;
      }
      if (!better) return { ...current, objective };
      current = better;
    }
  }

  /**
   * The best moves from the support at which the fit has just been expanded, which has `count`
   * candidates, best first. Active rows are assumed to stay active. With `mustGrow` it lists only
   * additions, improving or not.
   */
  private rank(support: readonly number[], count: number, mustGrow: boolean): Swap[] {
    const { selection } = this;
    const { qp, model } = this.fit;
    const { domains } = selection.problem;
    const { size: n, candidates, fixedCosts, lower, upper, minCardinality, maxCardinality } =
      selection;
    const s = support.length;
    const activeRows = selection.rows.filter((_, r) => qp.sides[s + r] !== 0);
    const borders = [
      ...support.map((index) => model.column(index)),
      ...activeRows.map(({ coefficients }) => coefficients),
    ];
    const inverse = this.inverseOf(support, borders);
    const gradient = qp.gradientAt(support);
    // As variable j enters, the support's k-th variable falls at the rate sensitivities[k][j], and
    // the objective has the second derivative curvatures[j].
    const curvatures = model.diagonal.slice();
    const sensitivities = borders.map((border, k) => {
      const sensitivity = new Float64Array(n);
      borders.forEach((other, i) =>
        addScaled(sensitivity, 0, other, n, inverse[k * borders.length + i])
      );
      for (let j = 0; j < n; j++) curvatures[j] -= border[j] * sensitivity[j];
      return sensitivity;
    });
    selection.work += n * borders.length * (8 + borders.length / 2) + 3000;

    const isIn = new Uint8Array(n);
    for (const index of support) isIn[index] = 1;
    const best: Swap[] = [];
    // Where the estimates are not exact, a move that looks worse may still be better.
    let threshold = mustGrow || !selection.isLeastSquares ? Infinity : 0;
    const brokenCount = selection.rowsBrokenBy(support).length;
    const note = (out: number, into: number, estimate: number): void => {
      if (selection.rowsBrokenBy(swapped(support, out, into)).length > brokenCount) return;
      best.splice(best.findLastIndex((other) => other.estimate <= estimate) + 1, 0, {
        out,
        into,
        estimate,
      });
      if (best.length > MAX_TRIES) threshold = best.pop()!.estimate;
    };
    // The support's k-th variable leaves, or with k = -1 none does.
    for (let k = count < maxCardinality ? -1 : 0; k < (mustGrow ? 0 : s); k++) {
      const out = support[k] ?? -1;
      if (out >= candidates.length) continue;
      const value = k < 0 ? 0 : qp.values[k];
      const dropCurvature = k < 0
        ? 0
        : 1 / Math.max(inverse[k * (borders.length + 1)], ZERO_CURVATURE / model.diagonal[out]);
      const loss = k < 0
        ? 0
        : value * (value * dropCurvature / 2 - gradient[out]) - fixedCosts[out];
      if (k >= 0 && count > minCardinality && loss < threshold) note(out, -1, loss);
      for (let j = 0; j < candidates.length; j++) {
        const sensitivity = k < 0 ? 0 : sensitivities[k][j];
        const derivative = gradient[j] - sensitivity * value * dropCurvature;
        const curvature = curvatures[j] + sensitivity * sensitivity * dropCurvature;
        if (isIn[j] || !(curvature > ZERO_CURVATURE * model.diagonal[j])) continue;
        let step = clamp(-derivative / curvature, lower[j], upper[j]);
        const domain = domains[selection.variables[j]];
        if (isDiscrete(domain)) step = nearestIn(domain, step);
        if (step === 0 && !mustGrow) continue;
        const estimate = loss + fixedCosts[j] + step * (derivative + step * curvature / 2);
        if (estimate < threshold) note(out, j, estimate);
      }
    }
    return best;
  }

  /**
   * The inverse of the support's KKT matrix with the active rows. The rows and columns of dependent
   * items are 0.
   */
  private inverseOf(support: readonly number[], borders: Float64Array[]): Float64Array {
    const size = borders.length;
    const matrix = new Float64Array(size * size);
    borders.forEach((border, i) =>
      support.forEach((index, k) => {
        matrix[i * size + k] = border[index];
        matrix[k * size + i] = border[index];
      })
    );
    const skipped: number[] = [];
    for (let k = 0; k < size; k++) {
      const pivot = matrix[k * size + k];
      if (
        k < support.length
          ? pivot > ZERO_CURVATURE * this.fit.model.diagonal[support[k]]
          : pivot < 0
      ) {
        pivotOn(matrix, size, k);
      } else skipped.push(k);
    }
    for (const k of skipped) {
      matrix.fill(0, k * size, (k + 1) * size);
      for (let i = 0; i < size; i++) matrix[i * size + k] = 0;
    }
    return matrix;
  }
}
