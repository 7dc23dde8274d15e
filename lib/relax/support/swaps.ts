import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { CONVERGED } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import type { Selection } from "./selection.ts";
import { DEPENDENT, SupportQp } from "./support_qp.ts";

/**
 * Greedy choice and swaps on a selection's support. One inverse, of the support's own matrix, prices
 * every addition, removal and swap in closed form. Only the most promising are then solved exactly.
 */

/** So many of the best estimates are solved before a support counts as a local optimum. */
const MOST_TRIED = 40;

/** A change of the support. A place is -1 if none goes that way. */
interface Swap {
  readonly out: number;
  readonly into: number;
  readonly estimate: number;
}

export class Swaps {
  private readonly qp: SupportQp;

  constructor(private readonly selection: Selection) {
    this.qp = new SupportQp(selection);
  }

  /** Goes from a support to one that no swap improves. Returns it, with its objective and its point. */
  *descend(
    start: readonly number[],
  ): Task<{ support: readonly number[]; objective: number; x: Float64Array }> {
    const { qp, selection } = this;
    let support = start;
    for (;;) {
      let objective = qp.solve(support);
      const count = support.length - (selection.size - selection.gates.length);
      if (Number.isNaN(objective) || count < selection.least) objective = Infinity;
      const x = selection.pointOf(support, qp.values);
      // A support with no point grows, since limits on each variable may need more of them.
      const swaps = this.rank(support, count, objective === Infinity);
      yield;
      const after = ({ out, into }: Swap) =>
        support.filter((place) => place !== out).concat(into < 0 ? [] : into);
      const better = objective === Infinity
        ? swaps[0]
        : swaps.find((swap) => qp.solve(after(swap)) < objective - CONVERGED * Math.abs(objective));
      if (!better) return { support, objective, x };
      support = after(better);
    }
  }

  /** The changes that look best, after the support was solved. Rows that bind are taken to stay so. */
  private rank(support: readonly number[], count: number, mustGrow: boolean): Swap[] {
    const { selection, selection: { size: n, gates, prices, lower, upper, least, most }, qp } =
      this;
    const s = support.length;
    const binding = selection.rows.filter((_, r) => qp.sides[s + r] !== 0);
    const borders = [
      ...support.map((place) => selection.column(place)),
      ...binding.map(({ coefficients }) => coefficients),
    ];
    const inverse = this.inverseOf(support, borders);
    const slopes = qp.slopesAt(support);
    // pulls[k][j] is how far variable k falls for each unit that j rises, and bends[j] the curvature that is left.
    const bends = selection.diagonal.slice();
    const pulls = borders.map((border, k) => {
      const pull = new Float64Array(n);
      borders.forEach((other, i) => addScaled(pull, 0, other, n, inverse[k * borders.length + i]));
      for (let j = 0; j < n; j++) bends[j] -= border[j] * pull[j];
      return pull;
    });
    selection.work += n * borders.length * (8 + borders.length / 2) + 3000;

    const isIn = new Uint8Array(n);
    for (const place of support) isIn[place] = 1;
    const best: Swap[] = [];
    let bar = mustGrow ? Infinity : 0;
    const note = (out: number, into: number, estimate: number): void => {
      best.splice(best.findLastIndex((other) => other.estimate <= estimate) + 1, 0, {
        out,
        into,
        estimate,
      });
      if (best.length > MOST_TRIED) bar = best.pop()!.estimate;
    };
    for (let k = count < most ? -1 : 0; k < (mustGrow ? 0 : s); k++) {
      const out = support[k] ?? -1;
      if (out >= gates.length) continue;
      const value = k < 0 ? 0 : qp.values[k];
      const stiffness = k < 0
        ? 0
        : 1 / Math.max(inverse[k * (borders.length + 1)], DEPENDENT / selection.diagonal[out]);
      const loss = k < 0 ? 0 : value * (value * stiffness / 2 - slopes[out]) - prices[out];
      if (k >= 0 && count > least && loss < bar) note(out, -1, loss);
      for (let j = 0; j < gates.length; j++) {
        const pull = k < 0 ? 0 : pulls[k][j];
        const slope = slopes[j] - pull * value * stiffness;
        const bend = bends[j] + pull * pull * stiffness;
        if (isIn[j] || !(bend > DEPENDENT * selection.diagonal[j])) continue;
        const step = clamp(-slope / bend, lower[j], upper[j]);
        const estimate = loss + prices[j] + step * (slope + step * bend / 2);
        if (estimate < bar) note(out, j, estimate);
      }
    }
    return best;
  }

  /** Of the support's matrix with the binding rows around it. What depends on the rest is left out. */
  private inverseOf(support: readonly number[], borders: Float64Array[]): Float64Array {
    const size = borders.length;
    const matrix = new Float64Array(size * size);
    borders.forEach((border, i) =>
      support.forEach((place, k) => matrix[i * size + k] = matrix[k * size + i] = border[place])
    );
    const skipped: number[] = [];
    for (let k = 0; k < size; k++) {
      const own = matrix[k * size + k];
      if (k < support.length ? own > DEPENDENT * this.selection.diagonal[support[k]] : own < 0) {
        pivotOn(matrix, size, k);
      } else skipped.push(k);
    }
    for (const k of skipped) {
      for (let i = 0; i < size; i++) matrix[i * size + k] = matrix[k * size + i] = 0;
    }
    return matrix;
  }
}
