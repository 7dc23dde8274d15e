/**
 * The iterate of sequential quadratic programming (`newton_kernel.ts`): a point of a smooth
 * problem, with the value and gradient of the objective there, and the tangent of each nonlinear
 * constraint f(x) ≤ 0. Function 0 is the objective, and function c + 1 is nonlinear constraint c.
 */
import { RowStore } from "../../algebra/sparse/row_store.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { HessianTape } from "../../expr/calculus/hessian_tape.ts";
import { clamp } from "../../problem/domain.ts";
import { minorant, type Problem, type Region } from "../../problem/problem.ts";

/** A point, and its linearisation as of the last `evaluate`. */
export class SqpPoint {
  readonly x: Float64Array;
  /** By function: its tape for automatic differentiation, and its value. */
  readonly tapes: HessianTape[];
  readonly values: Float64Array;
  /** The `linearCount` linear rows, and then the tangent of each nonlinear constraint. */
  readonly rows: RowStore;
  readonly linearCount: number;
  /** By nonlinear constraint: the factor by which `rows` has scaled its tangent. */
  readonly rowScales: Float64Array;
  /** The objective's gradient. */
  readonly gradient: Float64Array;
  /**
   * The total size of the terms in the objective, and in each entry of its gradient. These set
   * their rounding errors.
   */
  magnitude = 0;
  readonly gradientSizes: Float64Array;
  /** The first `freeCount` of `free` are the working set: the variables that the next step may move. */
  readonly free: Int32Array;
  freeCount = 0;
  /** By variable: its index in `free`, or -1. */
  readonly freeIndexOf: Int32Array;
  /** Scratch space for the sizes of one tape's gradient. */
  private readonly sizes: Float64Array;
  private box: Region;

  constructor(problem: Problem, startCount: number) {
    const n = problem.domains.length;
    this.box = problem;
    const functions = [problem.cost, ...problem.nonlinear];
    // Poles and infinite slopes lie on bounds, so the first point keeps off them. In a large problem
    // only an even sample of the variables does, so that the first working set is small.
    const share = startCount / n;
    this.x = problem.lower.map((low, j) => {
      const isSampled = share >= 1 || Math.floor((j + 1) * share) > Math.floor(j * share);
      const margin = isSampled ? Math.min((problem.upper[j] - low) / 2, 2) : 0;
      return clamp(0, low + margin, problem.upper[j] - margin);
    });
    this.tapes = functions.map((fn) => new HessianTape(problem.nodes, [minorant(fn, problem)]));
    this.values = new Float64Array(functions.length);
    this.rows = new RowStore(problem.rows);
    this.linearCount = this.rows.count;
    this.rowScales = new Float64Array(problem.nonlinear.length);
    this.gradient = new Float64Array(n);
    this.gradientSizes = new Float64Array(n);
    this.free = new Int32Array(Math.min(n, problem.settings.relaxations.maxQpSize));
    this.freeIndexOf = new Int32Array(n);
    this.sizes = new Float64Array(Math.max(...this.tapes.map(({ adjoints }) => adjoints.length)));
  }

  moveInto(box: Region): void {
    const { x } = this;
    this.box = box;
    for (let j = 0; j < x.length; j++) x[j] = clamp(x[j], box.lower[j], box.upper[j]);
  }

  /**
   * Chooses the working set: the variables between their bounds, and at most `maxEntering` of those
   * at a bound, the ones that `reducedCosts` pull off it the hardest. With `keepsPresent`, none
   * leaves. Returns whether it holds back any variable that the box does not fix.
   */
  chooseWorkingSet(
    reducedCosts: Float64Array,
    maxEntering: number,
    keepsPresent: boolean,
  ): boolean {
    const { x, freeIndexOf } = this;
    const { lower, upper } = this.box;
    const pullOn = (j: number): number => x[j] === lower[j] ? -reducedCosts[j] : reducedCosts[j];
    const chosen: number[] = [];
    const entering: number[] = [];
    let unfixed = 0;
    for (let j = 0; j < x.length; j++) {
      if (lower[j] === upper[j]) continue;
      unfixed++;
      const isBetween = lower[j] < x[j] && x[j] < upper[j];
      if (isBetween || (keepsPresent && freeIndexOf[j] >= 0)) chosen.push(j);
      else if (!(pullOn(j) < 0)) entering.push(j);
    }
    if (entering.length > maxEntering) entering.sort((i, j) => pullOn(j) - pullOn(i));
    const all = chosen.concat(entering.slice(0, maxEntering)).slice(0, this.free.length);
    this.freeCount = all.length;
    this.free.set(Int32Array.from(all).sort());
    freeIndexOf.fill(-1);
    for (let p = 0; p < all.length; p++) freeIndexOf[this.free[p]] = p;
    return all.length < unfixed;
  }

  /**
   * Computes the values, the gradient and the tangents at x. Returns false outside a function's
   * domain.
   */
  evaluate(): boolean {
    const { x, rows, sizes, box } = this;
    rows.count = this.linearCount;
    for (let f = 0; f < this.tapes.length; f++) {
      const tape = this.tapes[f];
      const { variables } = tape;
      this.values[f] = tape.evaluate(x);
      const partials = tape.differentiate();
      const magnitude = tape.measureGradient(sizes);
      let limit = -this.values[f];
      for (let k = 0; k < variables.length; k++) {
        // The derivative in a fixed variable plays no part, and may be infinite.
        if (box.lower[variables[k]] === box.upper[variables[k]]) {
          partials[k] = 0;
          sizes[k] = 0;
        }
        // A row is scaled by its largest coefficient, so rounding error must not pass for one.
        if (f > 0 && Math.abs(partials[k]) < EVALUATION_ERROR * sizes[k]) partials[k] = 0;
        limit += partials[k] * x[variables[k]];
        if (f > 0) continue;
        this.gradient[variables[k]] = partials[k];
        this.gradientSizes[variables[k]] = sizes[k];
      }
      if (!Number.isFinite(limit)) return false;
      if (f === 0) this.magnitude = magnitude;
      else {
        // The constraint is loosened by its rounding error, for the line search as for the row.
        this.values[f] -= EVALUATION_ERROR * magnitude;
        limit += EVALUATION_ERROR * magnitude;
        this.rowScales[f - 1] = rows.add(variables, partials, variables.length, -Infinity, limit);
      }
    }
    return true;
  }

  /** By how much x violates one of `rows`. It is negative if the row is slack. */
  violationOf(row: number): number {
    const { rows } = this;
    const activity = rows.activity(row, this.x);
    return Math.max(rows.lower[row] - activity, activity - rows.upper[row]);
  }
}
