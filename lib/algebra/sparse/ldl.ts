/**
 * Solves the symmetric system
 *
 *     [ P   J' ]
 *     [ J  −Q  ]      with P and Q diagonal and positive,
 *
 * by a sparse L·D·L' factorisation and one step of iterative refinement. It is the Newton system of
 * the interior point method. Such a quasi-definite matrix can be factored in any order (Vanderbei,
 * 1995), so the order is chosen once, by minimum degree, and only the numbers change. The unknowns
 * are called nodes: first the n columns of J, then its rows.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Elimination, type Jacobian, minimumDegree } from "./ordering.ts";

/** Each pivot is moved this far away from 0. Refinement takes the effect out again. */
const REGULARISATION = 1e-12;

/**
 * A system with a fixed pattern. Set `diagonal` and J's coefficients, then call `factor` and
 * `solve`.
 */
export class QuasiDefinite {
  /** By node: P, and then −Q. */
  readonly diagonal: Float64Array;
  /** The nodes in the order of elimination, and by node its position in that order. */
  private readonly order: number[];
  private readonly positionOf: Int32Array;
  /** L below the diagonal in compressed column form, numbered by position, with sorted ids. */
  private readonly starts: Int32Array;
  private readonly ids: Int32Array;
  private readonly values: Float64Array;
  /** By entry of J: its index in `values`. */
  private readonly targets: Int32Array;
  /** By position: the entry of D, and the total size of the terms that were subtracted from it. */
  private readonly pivots: Float64Array;
  private readonly sizes: Float64Array;
  /** Scratch vectors: the first by position, the second by node. */
  private readonly permuted: Float64Array;
  private readonly residual: Float64Array;

  /** Orders the system. Returns nothing if one factorisation would take more work than `budget`. */
  static *of(n: number, jacobian: Jacobian, budget: number): Task<QuasiDefinite | undefined> {
    const elimination = yield* minimumDegree(n, jacobian, budget);
    return elimination && new QuasiDefinite(n, jacobian, elimination);
  }

  private constructor(
    private readonly n: number,
    private readonly jacobian: Jacobian,
    { order, patterns }: Elimination,
  ) {
    const size = order.length;
    const positionOf = new Int32Array(size);
    const starts = new Int32Array(size + 1);
    order.forEach((node, k) => {
      positionOf[node] = k;
      starts[k + 1] = starts[k] + patterns.lengthOf(node);
    });
    const ids = new Int32Array(starts[size]);
    order.forEach((node, k) => {
      let at = starts[k];
      for (let e = patterns.starts[node]; e < patterns.ends[node]; e++) {
        ids[at++] = positionOf[patterns.ids[e]];
      }
      ids.subarray(starts[k], at).sort();
    });
    this.targets = new Int32Array(jacobian.ids.length);
    for (let i = n; i < size; i++) {
      for (let e = jacobian.starts[i - n]; e < jacobian.starts[i - n + 1]; e++) {
        const other = positionOf[jacobian.ids[e]];
        let at = starts[Math.min(positionOf[i], other)];
        while (ids[at] !== Math.max(positionOf[i], other)) at++;
        this.targets[e] = at;
      }
    }
    this.order = order;
    this.positionOf = positionOf;
    this.starts = starts;
    this.ids = ids;
    this.values = new Float64Array(ids.length);
    this.diagonal = new Float64Array(size);
    this.pivots = new Float64Array(size);
    this.sizes = new Float64Array(size);
    this.permuted = new Float64Array(size);
    this.residual = new Float64Array(size);
  }

  /** Computes L and D from the present `diagonal` and the present coefficients of J. */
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

  /** Right-looking elimination from column k until it is time to pause. Returns the next column. */
  private eliminateFrom(k: number): number {
    const { n, order, starts, ids, values, pivots, sizes } = this;
    for (let work = 0; k < order.length && work < 4 * WORK_PER_PAUSE; k++) {
      const sign = order[k] < n ? 1 : -1;
      // A pivot that has cancelled is raised to its rounding error, so that it keeps its sign.
      const pivot = sign * (Math.max(sign * pivots[k], ROW_ROUNDING * sizes[k]) + REGULARISATION);
      pivots[k] = pivot;
      const end = starts[k + 1];
      for (let e = starts[k]; e < end; e++) {
        const i = ids[e];
        const factor = values[e] / pivot;
        pivots[i] -= factor * values[e];
        sizes[i] += Math.abs(factor * values[e]);
        // The rest of column k's pattern lies within column i's.
        for (let f = e + 1, at = starts[i]; f < end; f++) {
          while (ids[at] !== ids[f]) at++;
          values[at++] -= factor * values[f];
        }
        values[e] = factor;
      }
      work += (end - starts[k]) ** 2;
    }
    return k;
  }

  /** Writes the solution for `rhs` to `result`. Both are by node. */
  solve(rhs: Float64Array, result: Float64Array): void {
    const { n, residual, diagonal } = this;
    const { starts, ids, coefficients } = this.jacobian;
    result.fill(0);
    this.addSolution(rhs, result);
    for (let i = 0; i < rhs.length; i++) residual[i] = rhs[i] - diagonal[i] * result[i];
    for (let i = n; i < rhs.length; i++) {
      for (let e = starts[i - n]; e < starts[i - n + 1]; e++) {
        residual[i] -= coefficients[e] * result[ids[e]];
        residual[ids[e]] -= coefficients[e] * result[i];
      }
    }
    this.addSolution(residual, result);
  }

  /**
   * Solves with the factors, by forward and back substitution, and adds the solution to `result`.
   */
  private addSolution(rhs: Float64Array, result: Float64Array): void {
    const { positionOf, starts, ids, values, pivots, permuted } = this;
    const size = positionOf.length;
    for (let i = 0; i < size; i++) permuted[positionOf[i]] = rhs[i];
    for (let k = 0; k < size; k++) {
      const value = permuted[k];
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) {
        permuted[ids[e]] -= values[e] * value;
      }
    }
    for (let k = size - 1; k >= 0; k--) {
      let value = permuted[k] / pivots[k];
      for (let e = starts[k], end = starts[k + 1]; e < end; e++) {
        value -= values[e] * permuted[ids[e]];
      }
      permuted[k] = value;
    }
    for (let i = 0; i < size; i++) result[i] += permuted[positionOf[i]];
  }
}
