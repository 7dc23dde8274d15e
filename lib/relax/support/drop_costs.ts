/**
 * The node relaxation of the subset tree: a subset selection without its cardinality constraint,
 * and the cost of dropping each variable from it (Furnival and Wilson, 1974). Let G be the inverse
 * of the Hessian over the variables that are not yet dropped, projected onto the equations.
 * Dropping variable j raises the minimum by w[j]² / 2G[j][j], and is a rank-one update of G.
 *
 * Bounds and inequalities enter through multipliers μ, which move the minimiser w by Gμ. Any μ
 * gives a valid dual bound, so a few sweeps of dual coordinate ascent are enough (Hildreth, 1957).
 */
import { gather, triangle } from "../../algebra/dense/triangle.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import { FEW_CANDIDATES, MIN_PROGRESS } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import { unconstrainedMinimum } from "./unconstrained_minimum.ts";
import type { Selection } from "./selection.ts";
import type { SupportQp } from "./support_qp.ts";

/** A diagonal entry of G must be this many times its rounding error to be used as a pivot. */
const MIN_PIVOT_RATIO = 1e3;

/**
 * The relaxation at one level of the tree. It has `count` coordinates, by which its arrays are
 * indexed. A coordinate is a variable that is not dropped, or the activity of an inequality.
 */
export class DropCosts {
  count = 0;
  /** Set at the root: whether some columns of the data are dependent, or nearly so. */
  hasSuspects = false;
  /**
   * What each coordinate is, in ascending order: the selection's index of a variable, or
   * `selection.size` plus a row.
   */
  readonly ids: Int32Array;
  /** The minimiser of the Lagrangian. */
  readonly values: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** Positive for a lower bound, and negative for an upper one. */
  readonly multipliers: Float64Array;
  /** The packed lower triangle of G. It is shared with the parent until the first drop. */
  private inverse: Float64Array = new Float64Array(0);
  /** This level's own storage for G. */
  private storage?: Float64Array;
  /** The dual bound, less the sum of `limitTerm` over the coordinates. */
  private base = 0;
  private readonly column: Float64Array;

  private constructor(
    private readonly selection: Selection,
    /** By id: a bound on the rounding error in its diagonal entry of G. */
    private readonly diagonalErrors: Float64Array,
    /** A bound on the relative rounding error of any increase in the dual bound. */
    readonly error: number,
  ) {
    const { length } = diagonalErrors;
    this.ids = new Int32Array(length);
    this.values = new Float64Array(length);
    this.lower = new Float64Array(length);
    this.upper = new Float64Array(length);
    this.multipliers = new Float64Array(length);
    this.column = new Float64Array(length);
  }

  /**
   * The root's relaxation, or undefined if the Hessian cannot be inverted accurately. A collinear
   * variable gets no coordinate, and costs nothing to drop.
   */
  static *of(selection: Selection): Task<DropCosts | undefined> {
    const minimum = yield* unconstrainedMinimum(selection);
    if (!minimum) return undefined;
    const { inverse: matrix, values, decrease, error, collinear } = minimum;
    const { size: n, rows, candidates } = selection;
    const size = n + rows.length;
    const root = new DropCosts(
      selection,
      values.map((_, i) => error * matrix[i * size + i]),
      error,
    );
    root.hasSuspects = minimum.hasSuspects;
    const ids = Array.from(values.keys()).filter((i) => !collinear.has(i));
    root.count = ids.length;
    root.storage = new Float64Array(triangle(size));
    root.inverse = root.storage;
    root.base = selection.constant - decrease * (1 + error) -
      DISCARD_MARGIN * Math.abs(selection.constant);
    ids.forEach((i, a) => {
      const low = i < n ? selection.lower[i] : rows[i - n].lower;
      const high = i < n ? selection.upper[i] : rows[i - n].upper;
      root.ids[a] = i;
      root.values[a] = values[i];
      // A candidate that is not yet in the support may also be 0.
      root.lower[a] = i < candidates.length ? Math.min(0, low) : low;
      root.upper[a] = i < candidates.length ? Math.max(0, high) : high;
      for (let b = 0; b <= a; b++) {
        root.inverse[triangle(a) + b] = (matrix[i * size + ids[b]] + matrix[ids[b] * size + i]) / 2;
      }
    });
    for (let a = root.count - 1; a >= 0; a--) {
      if (root.lower[a] === root.upper[a] && root.ids[a] >= n) root.fix(a, root.lower[a]);
    }
    return root;
  }

  /** An empty relaxation of the same capacity, for a deeper level of the tree. */
  emptyCopy(): DropCosts {
    return new DropCosts(this.selection, this.diagonalErrors, this.error);
  }

  /** Takes over a parent's state. */
  copy(parent: DropCosts): void {
    const { count } = parent;
    this.count = count;
    this.inverse = parent.inverse;
    this.base = parent.base;
    for (let a = 0; a < count; a++) {
      this.ids[a] = parent.ids[a];
      this.values[a] = parent.values[a];
      this.lower[a] = parent.lower[a];
      this.upper[a] = parent.upper[a];
      this.multipliers[a] = parent.multipliers[a];
    }
    this.selection.work += 2 * count;
  }

  /** How much the bound would rise if coordinate `a` were fixed at 0. */
  costOf(a: number): number {
    const curvature = Math.max(this.inverse[triangle(a) + a], 0) + this.diagonalErrors[this.ids[a]];
    return this.values[a] * this.values[a] / (2 * curvature) -
      this.limitTerm(a, this.multipliers[a]);
  }

  /** Fixes coordinate `a` at a value, and removes it. Later coordinates move down by one. */
  fix(a: number, target: number): void {
    const { inverse, column, values, count } = this;
    this.storage ??= new Float64Array(triangle(values.length));
    const { storage } = this;
    gather(inverse, count, a, column);
    const diagonalError = this.diagonalErrors[this.ids[a]];
    const curvature = Math.max(column[a], 0) + diagonalError;
    const step = curvature > 0 ? (target - values[a]) / curvature : 0;
    this.base += (this.multipliers[a] + step) * target -
      step * (values[a] + step * Math.max(column[a], 0) / 2);
    addScaled(values, 0, column, count, step);
    // A coordinate that the equations already fix needs no projection, which would only spread its
    // noise.
    const factor = column[a] > MIN_PIVOT_RATIO * diagonalError ? 1 / column[a] : 0;
    // G loses factor·cc', where c is its column a, and is repacked without that row and column.
    let to = 0;
    for (let i = 0; i < count; i++) {
      if (i === a) continue;
      const from = triangle(i);
      const scaled = factor * column[i];
      const before = i < a ? i + 1 : a;
      for (let b = 0; b < before; b++) storage[to + b] = inverse[from + b] - scaled * column[b];
      for (let b = a + 1; b <= i; b++) storage[to + b - 1] = inverse[from + b] - scaled * column[b];
      to += i < a ? i + 1 : i;
    }
    this.inverse = storage;
    for (let b = a + 1; b < count; b++) {
      this.ids[b - 1] = this.ids[b];
      values[b - 1] = values[b];
      this.lower[b - 1] = this.lower[b];
      this.upper[b - 1] = this.upper[b];
      this.multipliers[b - 1] = this.multipliers[b];
    }
    this.count--;
    this.selection.work += count * (count / 5 + 4);
  }

  /**
   * Finds the optimal multipliers by solving QPs over a working set of variables, with the rest at
   * 0. Where most variables are 0 at the optimum, that is much faster than coordinate ascent.
   * Returns false, with nothing changed, if the working set grows too large.
   */
  solveExactly(qp: SupportQp): boolean {
    const { selection, ids, count, values, lower, upper, multipliers } = this;
    const { size: n, fixedCosts } = selection;
    const { sparseSupportShare } = selection.problem.settings.subsets;
    const startSize = sparseSupportShare * n;
    const ranges = { lower: new Float64Array(n), upper: new Float64Array(n) };
    const coordinates = Array.from({ length: count }, (_, a) => a).filter((a) => ids[a] < n);
    for (const a of coordinates) {
      ranges.lower[ids[a]] = lower[a];
      ranges.upper[ids[a]] = upper[a];
    }
    const mayBeZero = (a: number) => lower[a] === 0 || upper[a] === 0;
    const bounded = coordinates.filter((a) =>
      mayBeZero(a) && (multipliers[a] === 0 || values[a] * multipliers[a] < 0)
    );
    let working = coordinates.filter((a) => !mayBeZero(a)).concat(
      bounded.sort((a, b) => Math.abs(values[b]) - Math.abs(values[a])).slice(0, startSize),
    );
    for (let round = 0; round < n && working.length <= 2 * startSize; round++) {
      const support = working.map((a) => ids[a]);
      const objective = qp.solve(support, ranges);
      if (!(objective < Infinity)) return false;
      const gradient = qp.gradientAt(support);
      const steepness = (a: number) =>
        (lower[a] === 0 ? -1 : 1) * gradient[ids[a]] / Math.sqrt(selection.diagonal[ids[a]]);
      const isWorking = new Set(working);
      const entering = coordinates.filter((a) => !isWorking.has(a) && steepness(a) > 0).sort((
        a,
        b,
      ) => steepness(b) - steepness(a));
      if (entering.length) {
        working = working.filter((a, k) => qp.values[k] !== 0 || !mayBeZero(a)).concat(
          entering.slice(0, FEW_CANDIDATES),
        );
        continue;
      }
      for (let a = 0; a < count; a++) {
        // The coordinate's position in the QP, or -1 if it is not there.
        const k = ids[a] < n ? working.indexOf(a) : working.length + ids[a] - n;
        values[a] = k < 0 ? 0 : qp.values[k];
        multipliers[a] = k < 0 ? gradient[ids[a]] : qp.multipliers[k];
      }
      this.base = support.reduce((rest, index) => rest - fixedCosts[index], objective) - qp.error;
      for (let a = 0; a < count; a++) this.base -= this.limitTerm(a, multipliers[a]);
      return true;
    }
    return false;
  }

  /**
   * Coordinate ascent on the multipliers, for as long as it closes a fair share of the gap to the
   * cutoff. Returns the dual bound. With a cutoff of -Infinity it only reads the bound.
   */
  ascend(cutoff: number): number {
    const { inverse, column, values, lower, upper, multipliers, count, diagonalErrors, ids } = this;
    const { maxSweeps } = this.selection.problem.settings.subsets;
    let bound = this.base;
    for (let a = 0; a < count; a++) bound += this.limitTerm(a, multipliers[a]);
    for (let sweep = 0; sweep < maxSweeps && bound < cutoff; sweep++) {
      const before = bound;
      // A step that would gain little is not worth its pass over a column.
      const minGain = cutoff < Infinity ? MIN_PROGRESS * (cutoff - bound) / count : 0;
      for (let a = 0; a < count; a++) {
        if (multipliers[a] === 0 && values[a] >= lower[a] && values[a] <= upper[a]) continue;
        const curvature = Math.max(inverse[triangle(a) + a], 0) + diagonalErrors[ids[a]];
        const free = values[a] - curvature * multipliers[a];
        const multiplier = curvature > 0 ? (clamp(free, lower[a], upper[a]) - free) / curvature : 0;
        const step = multiplier - multipliers[a];
        const increase = -step * (values[a] + step * curvature / 2);
        const gain = increase + this.limitTerm(a, multiplier) - this.limitTerm(a, multipliers[a]);
        if (!(gain > minGain)) continue;
        this.base += increase;
        bound += gain;
        multipliers[a] = multiplier;
        gather(inverse, count, a, column);
        addScaled(values, 0, column, count, step);
        this.selection.work += count;
      }
      this.selection.work += count;
      if (!(bound - before > minGain * count)) break;
    }
    return bound;
  }

  /** A multiplier times the bound that it belongs to. */
  private limitTerm(a: number, multiplier: number): number {
    if (multiplier > 0) return multiplier * this.lower[a];
    return multiplier < 0 ? multiplier * this.upper[a] : 0;
  }
}
