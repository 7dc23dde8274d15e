/**
 * Exact minima on chains and trees, by dynamic programming from the leaves to the roots.
 *
 * Where links see only differences, the objective is L♮-convex (Murota, 2003): a point is optimal if
 * no set of variables gains by one step. One pass then finds the best move among three values for
 * each variable, at a stride that grows and shrinks. Other links need a pass over all values.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN, HORIZON } from "../../base/tolerances.ts";
import { clamp, countIn, listValues, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Forest } from "./forest.ts";

/** A pass over all values may look at this many pairs for each variable, and keep this many choices. */
const PAIRS_PER_VARIABLE = 3000;
const MOST_CHOICES = 1e7;
const VARIABLES_PER_PAUSE = 1024;

export class ChainSolver {
  readonly x: Float64Array;
  /** By variable: a price for each unit, on top of its cost. */
  readonly slopes: Float64Array;
  /** Variable j chooses among the values from `starts[j]` on. */
  private readonly starts: Int32Array;
  private values = new Float64Array(0);
  /** By value: the least cost of its subtree, beside the least of all the variable's values. */
  private costs = new Float64Array(0);
  /** From `choiceStarts[j]` on, by the parent's value: the best value of variable j. */
  private choices = new Int32Array(0);
  private readonly choiceStarts: Int32Array;
  private readonly trial: Float64Array;
  private readonly picks: Int32Array;

  constructor(
    private readonly problem: Problem,
    private readonly forest: Forest,
    start: Float64Array | undefined,
    /** Hears of each better point. */
    private readonly onMove: (x: Float64Array) => void,
  ) {
    const { lower, upper, domains } = problem;
    this.x = lower.map((low, j) =>
      clamp(
        start?.[j] ?? nearestIn(domains[j], upper[j] - low < Infinity ? (low + upper[j]) / 2 : 0),
        low,
        upper[j],
      )
    );
    [this.starts, this.choiceStarts, this.picks] = [0, 1, 2].map(() =>
      new Int32Array(lower.length + 1)
    );
    this.trial = lower.slice();
    this.slopes = new Float64Array(lower.length);
  }

  /** True if `x` is then a minimum. */
  *run(): Task<boolean> {
    const { forest, problem: { lower, upper, domains }, x } = this;
    if (forest.hasDifferences) {
      this.allocate(() => 3);
      if (forest.rows.some(Boolean) && !(yield* this.descend(true))) return false;
      return yield* this.descend(false);
    }
    const countOf = (j: number) => j < 0 ? 1 : countIn(domains[j], lower[j], upper[j]);
    let pairs = 0;
    let choices = 0;
    for (const j of forest.order) {
      pairs += countOf(j) * countOf(forest.parents[j]);
      choices += countOf(j) + countOf(forest.parents[j]);
    }
    if (!(pairs <= PAIRS_PER_VARIABLE * forest.order.length && choices <= MOST_CHOICES)) {
      return false;
    }
    this.allocate(countOf);
    const { starts, values } = this;
    for (const j of forest.order) {
      listValues(domains[j], lower[j], values.subarray(starts[j], starts[j + 1]));
    }
    yield* this.pass(false);
    x.set(this.trial);
    return this.measure(x, false) < Infinity;
  }

  private allocate(countOf: (variable: number) => number): void {
    const { starts, choiceStarts, x, forest: { parents } } = this;
    for (let j = 0; j < x.length; j++) {
      starts[j + 1] = starts[j] + countOf(j);
      choiceStarts[j + 1] = choiceStarts[j] + (parents[j] < 0 ? 0 : countOf(parents[j]));
    }
    this.values = new Float64Array(starts[x.length]);
    this.costs = new Float64Array(starts[x.length]);
    this.choices = new Int32Array(choiceStarts[x.length]);
  }

  /** Lowers the objective, or with `repairs` the rows' violation, until no single step does. */
  private *descend(repairs: boolean): Task<boolean> {
    const { x, trial, values, forest: { order }, problem: { domains, lower, upper } } = this;
    let level = this.measure(x, repairs);
    if (!Number.isFinite(level)) return false;
    if (!repairs) this.onMove(x);
    for (let stride = 1, isGrowing = true; stride >= 1 && !(repairs && level === 0);) {
      if (stride > HORIZON) return false;
      for (const j of order) {
        const step = stride * spacing(domains[j]);
        values[3 * j] = x[j];
        values[3 * j + 1] = Math.max(lower[j], nearestIn(domains[j], x[j] - step));
        values[3 * j + 2] = Math.min(upper[j], nearestIn(domains[j], x[j] + step));
      }
      yield* this.pass(repairs);
      const next = this.measure(trial, repairs);
      if (next < level && this.gain(repairs) > 0) {
        x.set(trial);
        level = next;
        if (!repairs) this.onMove(x);
        if (isGrowing) stride *= 2;
      } else [stride, isGrowing] = [stride / 2, false];
    }
    return !repairs || level === 0;
  }

  /** What the trial point gains beyond rounding, from the parts that it changes. */
  private gain(repairs: boolean): number {
    const { x, trial, forest: { order, parents } } = this;
    let gain = 0;
    for (const j of order) {
      if (x[j] === trial[j] && (parents[j] < 0 || x[parents[j]] === trial[parents[j]])) continue;
      const before = this.shareOf(j, x, repairs);
      const after = this.shareOf(j, trial, repairs);
      gain += before - after - SUM_ERROR * Math.abs(before);
    }
    return gain;
  }

  private measure(x: Float64Array, repairs: boolean): number {
    let total = 0;
    for (const j of this.forest.order) total += this.shareOf(j, x, repairs);
    return total;
  }

  private shareOf(j: number, x: Float64Array, repairs: boolean): number {
    const parent = this.forest.parents[j];
    return this.ownCost(j, x[j], repairs) +
      (parent < 0 ? 0 : this.linkCost(j, x[j], x[parent], repairs));
  }

  private ownCost(j: number, value: number, repairs: boolean): number {
    if (repairs) return 0;
    this.forest.terms.set(j, value);
    const cost = this.forest.terms.value(2 * j) + this.slopes[j] * value;
    return Number.isFinite(cost) ? cost : Infinity;
  }

  private linkCost(j: number, value: number, parentValue: number, repairs: boolean): number {
    const { terms, parents, rows } = this.forest;
    const own = rows[j];
    let violation = 0;
    for (let i = 0; own !== undefined && i < own.length; i++) {
      const { ids, coefficients, lower, upper } = own[i];
      let activity = 0;
      let size = 0;
      for (let k = 0; k < ids.length; k++) {
        const at = ids[k] === j ? value : ids[k] === parents[j] ? parentValue : this.x[ids[k]];
        activity += coefficients[k] * at;
        size += Math.abs(coefficients[k] * at);
      }
      const excess = Math.max(lower - activity, activity - upper);
      if (excess > DISCARD_MARGIN * size) violation += excess;
    }
    if (repairs || violation > 0) return repairs ? violation : Infinity;
    terms.set(j, value);
    terms.set(parents[j], parentValue);
    const cost = terms.value(2 * j + 1);
    return Number.isFinite(cost) ? cost : Infinity;
  }

  /** Puts the best choice among the values in `trial`. Of equals it takes the first. */
  private *pass(repairs: boolean): Task<void> {
    const { starts, values, costs, choices, choiceStarts, picks, forest: { order, parents } } =
      this;
    costs.fill(0);
    for (let k = order.length - 1; k >= 0; k--) {
      this.sendUp(order[k], repairs);
      if (k % VARIABLES_PER_PAUSE === 0) yield;
    }
    for (const j of order) {
      const parent = parents[j];
      if (parent >= 0) picks[j] = choices[choiceStarts[j] + picks[parent] - starts[parent]];
      this.trial[j] = values[picks[j]];
    }
  }

  private sendUp(j: number, repairs: boolean): void {
    const { starts, values, costs, choices } = this;
    const from = starts[j];
    const to = starts[j + 1];
    const parent = this.forest.parents[j];
    let best = from;
    for (let e = from; e < to; e++) {
      costs[e] += this.ownCost(j, values[e], repairs);
      if (costs[e] < costs[best]) best = e;
    }
    this.picks[j] = best;
    if (parent < 0) return;
    // Costs are kept small, so that rounding does not build up along the chain.
    const floor = costs[best];
    for (let p = starts[parent], at = this.choiceStarts[j]; p < starts[parent + 1]; p++, at++) {
      let least = Infinity;
      choices[at] = from;
      for (let e = from; e < to; e++) {
        const cost = costs[e] - floor + this.linkCost(j, values[e], values[p], repairs);
        if (!(cost < least)) continue;
        least = cost;
        choices[at] = e;
      }
      costs[p] += least;
    }
  }
}
