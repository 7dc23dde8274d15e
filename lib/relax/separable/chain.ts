/**
 * Exact minimisation when the variables interact in a chain or a forest (`forest.ts`), by dynamic
 * programming from the leaves to the roots.
 *
 * If each edge depends only on the difference of its two variables, the objective is L♮-convex
 * (Murota, 2003): a point is optimal if no set of variables gains by one step up or down. Steepest
 * descent with scaling then needs only three values for each variable in each pass, however wide
 * the ranges are. Any other forest takes one pass over all values.
 *
 * A second pass, from the roots to the leaves, gives the min-marginals: the least that the
 * objective rises if one variable is held at another value. The core engine fixes variables by it.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { DISCARD_MARGIN, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { clamp, countIn, listValues, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import type { Forest } from "./forest.ts";

/**
 * The dynamic program for one forest. Methods that take `isRepair` minimise the violation of the
 * rows if it is set, and otherwise the objective, with a violated row costing Infinity.
 */
export class ChainSolver {
  /** The best point so far. */
  readonly x: Float64Array;
  /** By variable: a linear cost that the caller adds to the objective. */
  readonly extraCosts: Float64Array;
  /**
   * Variable j's candidates are `values[starts[j]]` up to, but not including,
   * `values[starts[j + 1]]`.
   */
  private readonly starts: Int32Array;
  private values = new Float64Array(0);
  /**
   * By candidate: the minimum cost of its variable's subtree, up to a constant for that variable.
   */
  private costs = new Float64Array(0);
  /** By candidate: its min-marginal, after `findIncreases`. */
  private increases = new Float64Array(0);
  /** From `choiceStarts[j]` on: variable j's best candidate, for each candidate of its parent. */
  private choices = new Int32Array(0);
  private readonly choiceStarts: Int32Array;
  /** The result of a pass, as values and as indices of candidates. */
  private readonly trial: Float64Array;
  private readonly picks: Int32Array;

  constructor(
    private readonly problem: Problem,
    private readonly forest: Forest,
    start?: Float64Array,
    /** Called with each feasible point of a descent. */
    private readonly onMove?: (x: Float64Array) => void,
  ) {
    const { lower, upper, domains } = problem;
    this.x = lower.map((low, j) =>
      clamp(
        start?.[j] ?? nearestIn(domains[j], upper[j] - low < Infinity ? (low + upper[j]) / 2 : 0),
        low,
        upper[j],
      )
    );
    this.extraCosts = new Float64Array(lower.length);
    this.starts = new Int32Array(lower.length + 1);
    this.choiceStarts = new Int32Array(lower.length + 1);
    this.picks = new Int32Array(lower.length);
    this.trial = lower.slice();
  }

  /** Returns true if `x` is then a minimiser, and false if no minimum is found. */
  *run(): Task<boolean> {
    const { forest, x } = this;
    if (forest.hasDifferences) {
      this.allocate(() => 3);
      if (forest.rows.some(Boolean) && !(yield* this.descend(true))) return false;
      return yield* this.descend(false);
    }
    yield* this.passOver(this.problem);
    x.set(this.trial);
    return this.totalCost(x, false) < Infinity;
  }

  /**
   * Prepares `increase`, after a run that has succeeded. Under L♮-convexity, the best way to move
   * one variable by k steps moves no other by more, since cutting every move down to k steps cannot
   * raise the objective. So the values within two steps of `x` are enough to tell which variables
   * can move by one step, and which by more.
   */
  *findIncreases(): Task<void> {
    const { order, hasDifferences } = this.forest;
    const { domains, lower, upper } = this.problem;
    const moved = (steps: number) =>
      this.x.map((value, j) =>
        clamp(nearestIn(domains[j], value + steps * spacing(domains[j])), lower[j], upper[j])
      );
    if (hasDifferences) yield* this.passOver({ lower: moved(-2), upper: moved(2) });
    this.increases = new Float64Array(this.costs.length).fill(Infinity);
    yield* this.visitEach(order, (j) => this.sendDown(j));
  }

  /** The least that the minimum rises if variable j moves from `x` to a value, or beyond it. */
  increase(j: number, value: number): number {
    const { starts, values, increases } = this;
    const direction = value - this.x[j];
    // Min-marginals of an L♮-convex function are convex, so past the last candidate they only rise.
    const nearest = clamp(value, values[starts[j]], values[starts[j + 1] - 1]);
    let least = Infinity;
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      if (direction * (values[e] - nearest) >= 0) least = Math.min(least, increases[e]);
    }
    return least;
  }

  /** A pass whose candidates are all the values in a box. */
  private *passOver({ lower, upper }: Region): Task<void> {
    const { domains } = this.problem;
    this.allocate((j) => countIn(domains[j], lower[j], upper[j]));
    const { starts, values } = this;
    for (const j of this.forest.order) {
      listValues(domains[j], lower[j], values.subarray(starts[j], starts[j + 1]));
    }
    yield* this.pass(false);
  }

  /** Sizes the tables for `countOf(j)` candidates of each variable j. */
  private allocate(countOf: (variable: number) => number): void {
    const { starts, choiceStarts, x } = this;
    const { parents } = this.forest;
    for (let j = 0; j < x.length; j++) {
      starts[j + 1] = starts[j] + countOf(j);
      choiceStarts[j + 1] = choiceStarts[j] + (parents[j] < 0 ? 0 : countOf(parents[j]));
    }
    this.values = new Float64Array(starts[x.length]);
    this.costs = new Float64Array(starts[x.length]);
    this.choices = new Int32Array(choiceStarts[x.length]);
  }

  /**
   * Steepest descent. The stride doubles until a pass gains nothing, and then halves down to a
   * single step. Returns false if the objective is unbounded or undefined, or a repair leaves rows
   * violated.
   */
  private *descend(isRepair: boolean): Task<boolean> {
    const { x, trial, values } = this;
    const { order } = this.forest;
    const { domains, lower, upper } = this.problem;
    if (this.totalCost(x, isRepair) === Infinity) return false;
    if (!isRepair) this.onMove?.(x);
    let stride = 1;
    let isGrowing = true;
    while (stride >= 1) {
      if (stride > MAX_DISCRETE_VALUE) return false;
      for (const j of order) {
        const step = stride * spacing(domains[j]);
        values[3 * j] = x[j];
        values[3 * j + 1] = Math.max(lower[j], nearestIn(domains[j], x[j] - step));
        values[3 * j + 2] = Math.min(upper[j], nearestIn(domains[j], x[j] + step));
      }
      yield* this.pass(isRepair);
      if (this.gain(isRepair) > 0) {
        x.set(trial);
        if (!isRepair) this.onMove?.(x);
        if (isGrowing) stride *= 2;
      } else {
        stride /= 2;
        isGrowing = false;
      }
    }
    return !isRepair || this.totalCost(x, true) === 0;
  }

  /**
   * How much better `trial` is than `x`, beyond rounding. Only the terms that differ are summed.
   */
  private gain(isRepair: boolean): number {
    const { x, trial } = this;
    const { order, parents } = this.forest;
    let gain = 0;
    for (const j of order) {
      if (x[j] === trial[j] && (parents[j] < 0 || x[parents[j]] === trial[parents[j]])) continue;
      const before = this.costAt(j, x, isRepair);
      const after = this.costAt(j, trial, isRepair);
      gain += before - after - SUM_ERROR * Math.abs(before);
    }
    return gain;
  }

  private totalCost(x: Float64Array, isRepair: boolean): number {
    let total = 0;
    for (const j of this.forest.order) total += this.costAt(j, x, isRepair);
    return total;
  }

  /** The cost of variable j and of the edge to its parent. */
  private costAt(j: number, x: Float64Array, isRepair: boolean): number {
    const parent = this.forest.parents[j];
    return this.ownCost(j, x[j], isRepair) +
      (parent < 0 ? 0 : this.linkCost(j, x[j], x[parent], isRepair));
  }

  private ownCost(j: number, value: number, isRepair: boolean): number {
    if (isRepair) return 0;
    this.forest.terms.set(j, value);
    const cost = this.forest.terms.value(2 * j) + this.extraCosts[j] * value;
    return Number.isFinite(cost) ? cost : Infinity;
  }

  /** The cost of the edge from variable j to its parent. */
  private linkCost(j: number, value: number, parentValue: number, isRepair: boolean): number {
    const { terms, parents, rows } = this.forest;
    const linkRows = rows[j];
    let violation = 0;
    for (let i = 0; linkRows !== undefined && i < linkRows.length; i++) {
      const { ids, coefficients, lower, upper } = linkRows[i];
      let activity = 0;
      let size = 0;
      for (let k = 0; k < ids.length; k++) {
        let entry = this.x[ids[k]];
        if (ids[k] === j) entry = value;
        else if (ids[k] === parents[j]) entry = parentValue;
        activity += coefficients[k] * entry;
        size += Math.abs(coefficients[k] * entry);
      }
      const excess = Math.max(lower - activity, activity - upper);
      if (excess > DISCARD_MARGIN * size) violation += excess;
    }
    if (isRepair) return violation;
    if (violation > 0) return Infinity;
    terms.set(j, value);
    terms.set(parents[j], parentValue);
    const cost = terms.value(2 * j + 1);
    return Number.isFinite(cost) ? cost : Infinity;
  }

  /** Puts the best combination of candidates in `trial`. Ties go to the earlier candidate. */
  private *pass(isRepair: boolean): Task<void> {
    const { starts, values, costs, choices, choiceStarts, picks } = this;
    const { order, parents } = this.forest;
    costs.fill(0);
    yield* this.visitEach(order.toReversed(), (j) => this.sendUp(j, isRepair));
    for (const j of order) {
      const parent = parents[j];
      if (parent >= 0) picks[j] = choices[choiceStarts[j] + picks[parent] - starts[parent]];
      this.trial[j] = values[picks[j]];
    }
  }

  /** Visits the variables in an order, and pauses by the pairs of candidates on their edges. */
  private *visitEach(order: Int32Array, visit: (variable: number) => void): Task<void> {
    const { starts, choiceStarts } = this;
    let pairs = 0;
    for (let k = 0; k < order.length; k++) {
      const j = order[k];
      visit(j);
      pairs += (starts[j + 1] - starts[j]) * (choiceStarts[j + 1] - choiceStarts[j]);
      if (pairs < WORK_PER_PAUSE) continue;
      pairs = 0;
      yield;
    }
    yield;
  }

  /** Finds the min-marginals of variable j from those of its parent. */
  private sendDown(j: number): void {
    const { starts, values, costs, choices, increases } = this;
    const parent = this.forest.parents[j];
    if (parent < 0) {
      const least = costs[this.picks[j]];
      for (let e = starts[j]; e < starts[j + 1]; e++) increases[e] = costs[e] - least;
      return;
    }
    for (let p = starts[parent]; p < starts[parent + 1]; p++) {
      const costOf = (e: number) => costs[e] + this.linkCost(j, values[e], values[p], false);
      const least = costOf(choices[this.choiceStarts[j] + p - starts[parent]]);
      for (let e = starts[j]; e < starts[j + 1]; e++) {
        // It is NaN, and so ignored, if the parent's value allows this variable none.
        const increase = increases[p] + (costOf(e) - least);
        if (increase < increases[e]) increases[e] = increase;
      }
    }
  }

  /**
   * Completes the costs of variable j, whose children are done, and adds their minimum to each
   * candidate of its parent.
   */
  private sendUp(j: number, isRepair: boolean): void {
    const { starts, values, costs, choices } = this;
    const from = starts[j];
    const to = starts[j + 1];
    const parent = this.forest.parents[j];
    let best = from;
    for (let e = from; e < to; e++) {
      costs[e] += this.ownCost(j, values[e], isRepair);
      if (costs[e] < costs[best]) best = e;
    }
    this.picks[j] = best;
    if (parent < 0) return;
    // The minimum is subtracted, so that costs stay small and rounding does not build up along the
    // chain.
    const minCost = costs[best];
    for (let p = starts[parent]; p < starts[parent + 1]; p++) {
      const entry = this.choiceStarts[j] + p - starts[parent];
      let min = Infinity;
      choices[entry] = from;
      for (let e = from; e < to; e++) {
        const cost = costs[e] - minCost + this.linkCost(j, values[e], values[p], isRepair);
        if (!(cost < min)) continue;
        min = cost;
        choices[entry] = e;
      }
      costs[p] += min;
    }
  }
}
