/**
 * Incremental evaluation of a local search's current point, over the values, sums and invariants that
 * `invariants.ts` defines.
 *
 * A trial move calls `set` for each variable that it changes, then `propagate` and `updateTimes`, which
 * recompute only what depends on those variables. `commit` or `undo` ends the trial.
 */
import { FEASIBILITY, ROW_ROUNDING } from "../../base/tolerances.ts";
import { JOINT, type JointName, UNARY, type UnaryName } from "../../expr/functions/registry.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { ceilIn, clamp, floorIn, isDiscrete } from "../../problem/domain.ts";
import { DenseQuadratic } from "./dense_quadratic.ts";
import type { InvariantGraph } from "./invariants.ts";
import { LevelQueue } from "./level_queue.ts";
import { ArgumentSummaries } from "./summaries.ts";
import { Timing } from "./timing.ts";
import { Trail } from "./trail.ts";

/** The length of the hash table that finds duplicates. It must be a power of 2. */
const TABLE_LENGTH = 4096;

export class IncrementalEvaluator {
  /** The values, of which the first are the variables. */
  readonly values: Trail;
  /** The sums, of which the first are the activities of the rows. */
  readonly sums: Trail;
  /** The rows that the current point violates, in no order. A trial move counts only once it is committed. */
  readonly violatedRows: number[] = [];
  readonly timing?: Timing;
  /** The arithmetic done so far. The moves add theirs. */
  work = 0;
  /** How many standard deviations the smoothing of a maximum adds to the mean. A change must be followed by `load`. */
  smoothingSpread = 1;
  /** By row: its index in `violatedRows`, or -1. */
  private readonly violatedPositions: Int32Array;
  private readonly queue: LevelQueue;
  private readonly summaries: ArgumentSummaries;
  /** By invariant: 1 if its result is undefined, and has been replaced by 0. */
  private readonly isUndefined: Trail;
  /** By variable: `DependentVariable.sign`, or 0. */
  private readonly signs: Int8Array;
  private readonly quadratic?: DenseQuadratic;
  /** Work arrays: the arguments of one function, and the hash table for duplicates, in which NaN is empty. */
  private readonly args: Float64Array;
  private readonly table = new Float64Array(TABLE_LENGTH).fill(NaN);

  constructor(readonly graph: InvariantGraph) {
    const { model, invariants, precedences, quadraticForm } = graph;
    const { ids, levels, argumentStarts } = invariants;
    this.values = new Trail(graph.valueCount);
    this.sums = new Trail(graph.sums.length);
    this.timing = precedences && new Timing(precedences, model);
    this.violatedPositions = new Int32Array(graph.rows.count).fill(-1);
    this.queue = new LevelQueue(levels);
    this.summaries = new ArgumentSummaries(invariants, this.sums);
    this.isUndefined = new Trail(ids.length);
    this.signs = Int8Array.from(model.lower, (_, j) => model.dependents.get(j)?.sign ?? 0);
    this.quadratic = quadraticForm && new DenseQuadratic(quadraticForm, this.values, this);
    this.args = new Float64Array(
      ids.reduce((max, _, k) => Math.max(max, argumentStarts[k + 1] - argumentStarts[k]), 0),
    );
  }

  /** The objective, without its constant. */
  get objective(): number {
    return this.sums.now[this.graph.objectiveSum] + (this.quadratic?.value ?? 0);
  }

  /** The objective plus its smoothing terms. */
  get smoothedObjective(): number {
    return this.objective + this.sums.now[this.graph.smoothingSum];
  }

  /** How much the trial move increases the smoothed objective. */
  costIncrease(): number {
    const { sums, graph } = this;
    return sums.increase(graph.objectiveSum) + sums.increase(graph.smoothingSum) +
      (this.quadratic?.increase() ?? 0);
  }

  /** Makes `x` the current point, and computes everything from scratch. Dependent and time variables are overwritten. */
  load(x: ArrayLike<number>): void {
    const { graph, sums, timing } = this;
    this.values.now.fill(0);
    this.isUndefined.now.fill(0);
    this.summaries.reset();
    graph.sums.forEach(({ constant }, s) => sums.now[s] = constant);
    for (let j = 0; j < x.length; j++) if (graph.invariantOf(j) < 0) this.set(j, x[j]);
    graph.invariants.ids.forEach((_, k) => this.queue.push(k));
    this.propagate();
    if (timing) {
      timing.markAllChanged();
      this.setTimes(timing);
    }
    this.commit();
    this.quadratic?.load();
    for (let i = 0; i < graph.rows.count; i++) this.updateViolatedRows(i);
    this.work += 4 * graph.sums.length;
  }

  /** Changes a value and the sums that read it. The invariants that read those sums wait for `propagate`. */
  set(index: number, value: number): void {
    const { values, sums, graph } = this;
    const step = value - values.now[index];
    if (step === 0) return;
    values.save(index);
    values.now[index] = value;
    const { now, isChanged } = sums;
    const { readers, smoothingSum } = graph;
    const { starts, rowIds, coefficients } = graph.columns;
    const end = starts[index + 1];
    this.work += 2 * (end - starts[index]) + 2;
    for (let e = starts[index]; e < end; e++) {
      const s = rowIds[e];
      if (isChanged[s] === 0) {
        sums.save(s);
        if (readers[s] < 0 && s > smoothingSum) this.timing!.markChanged(s);
      }
      now[s] += coefficients[e] * step;
      if (readers[s] >= 0) this.queue.push(readers[s]);
    }
  }

  /** Recomputes the invariants whose arguments have changed. */
  propagate(): void {
    const { queue } = this;
    while (queue.size > 0) this.recompute(queue.pop());
  }

  /** Recomputes the time variables and what depends on them, if a precedence has changed. Call it after `propagate`. */
  updateTimes(): void {
    if (this.timing?.isOutdated) this.setTimes(this.timing);
  }

  /** How far an activity violates row i, in units of the row's scale, plus `minViolation`. 0 if the row holds. */
  violation(i: number, activity: number): number {
    const { lower, upper, scales, minViolation } = this.graph.rows;
    if (activity > upper[i]) return minViolation + (activity - upper[i]) / scales[i];
    return activity < lower[i] ? minViolation + (lower[i] - activity) / scales[i] : 0;
  }

  /** How much the trial move increases the violation of row i, which it must have changed. */
  violationIncrease(i: number): number {
    const { now, before } = this.sums;
    return this.violation(i, now[i]) - this.violation(i, before[i]);
  }

  /** Makes the trial move's point the current one. */
  commit(): void {
    const { changed, count } = this.sums;
    const rowCount = this.graph.rows.count;
    for (let k = 0; k < count; k++) if (changed[k] < rowCount) this.updateViolatedRows(changed[k]);
    this.quadratic?.commit();
    this.values.commit();
    this.sums.commit();
    this.isUndefined.commit();
    this.summaries.endTrial(true);
    this.timing?.endTrial(true);
  }

  /** Takes the trial move back, however far it has got. */
  undo(): void {
    while (this.queue.size > 0) this.queue.pop();
    this.values.undo();
    this.sums.undo();
    this.isUndefined.undo();
    this.summaries.endTrial(false);
    this.timing?.endTrial(false);
  }

  private setTimes(timing: Timing): void {
    const { sums } = this;
    const { timingRow } = this.graph.rows;
    const { variables } = timing.graph;
    this.work += timing.solve(sums.now);
    sums.save(timingRow);
    sums.now[timingRow] = timing.faults;
    for (let i = 0; i < variables.length; i++) this.set(variables[i], timing.times[i]);
    this.propagate();
  }

  private updateViolatedRows(i: number): void {
    const { violatedRows, violatedPositions } = this;
    const position = violatedPositions[i];
    const isViolated = this.violation(i, this.sums.now[i]) > 0;
    if (isViolated === position >= 0) return;
    if (isViolated) {
      violatedPositions[i] = violatedRows.push(i) - 1;
      return;
    }
    const last = violatedRows[violatedRows.length - 1];
    violatedRows[position] = last;
    violatedPositions[last] = position;
    violatedRows.pop();
    violatedPositions[i] = -1;
  }

  /** Recomputes invariant k and its smoothing term. */
  private recompute(k: number): void {
    const { summaries, isUndefined, sums, graph } = this;
    const { operations, argumentStarts, outputs, smoothingOutputs, capacities } = graph.invariants;
    const from = argumentStarts[k];
    const to = argumentStarts[k + 1];
    const isSmoothed = smoothingOutputs[k] >= 0;
    const needsSummary = isSmoothed || operations[k] === "max" || operations[k] === "bounded";
    this.work += 4 + (needsSummary ? summaries.summarise(k, from, to) : to - from);
    const result = this.compute(k, from, to);
    // A huge result counts as undefined too, since it would wipe out the digits of the sums that read it.
    const flag = Math.abs(result) * ROW_ROUNDING < 1 ? 0 : 1;
    if (flag !== isUndefined.now[k]) {
      isUndefined.save(k);
      isUndefined.now[k] = flag;
      sums.save(graph.rows.undefinedRow);
      sums.now[graph.rows.undefinedRow] += flag ? 1 : -1;
    }
    this.set(outputs[k], flag ? 0 : result);
    if (!isSmoothed) return;
    const smoothing = capacities[k] > 0
      ? summaries.resourceSmoothing(capacities[k])
      : summaries.maxSmoothing(to - from, this.smoothingSpread);
    this.set(smoothingOutputs[k], smoothing);
  }

  /** The result of invariant k, whose arguments are the sums from `from` up to `to`. Comparisons allow for their drift. */
  private compute(k: number, from: number, to: number): number {
    const sums = this.sums.now;
    const { operations, ids } = this.graph.invariants;
    switch (operations[k]) {
      case "square":
        return sums[from] * sums[from];
      case "bilinear":
        return sums[from] * sums[from + 1];
      case "abs":
        return Math.abs(sums[from]);
      case "max":
        return this.summaries.max;
      case "atMost":
        return sums[from] <= FEASIBILITY ? 1 : 0;
      case "isZero":
        return Math.abs(sums[from]) <= FEASIBILITY ? 1 : 0;
      case "all":
        for (let s = from; s < to; s++) if (sums[s] < 0.5) return 0;
        return 1;
      case "bounded":
        return this.dependentValue(ids[k], this.summaries.max);
      case "defined":
        return sums[from];
      case "duplicates":
        return 1 - this.countDuplicates(from, to);
    }
    const { op, params } = this.graph.model.nodes[ids[k] - FIRST_NODE];
    this.work += 12;
    if (operations[k] === "unary") return UNARY[op as UnaryName].value(sums[from], params[0]);
    for (let s = from; s < to; s++) this.args[s - from] = sums[s];
    this.work += JOINT[op as JointName].work?.(params) ?? 0;
    return JOINT[op as JointName].value(this.args, to - from, params);
  }

  /** The value of dependent variable j, given the tightest lower bound on its sign times itself. */
  private dependentValue(j: number, bound: number): number {
    const { domains, lower, upper } = this.graph.model;
    const tolerance = isDiscrete(domains[j]) ? FEASIBILITY : 0;
    const value = this.signs[j] > 0
      ? ceilIn(domains[j], bound - tolerance)
      : floorIn(domains[j], tolerance - bound);
    return clamp(value, lower[j], upper[j]);
  }

  /** How many of some sums repeat an earlier one. A hash collision can hide a duplicate, which the checker then finds. */
  private countDuplicates(from: number, to: number): number {
    const { table } = this;
    const sums = this.sums.now;
    let count = 0;
    for (let s = from; s < to; s++) {
      const bucket = bucketOf(sums[s]);
      if (table[bucket] === sums[s]) count++;
      table[bucket] = sums[s];
    }
    for (let s = from; s < to; s++) table[bucketOf(sums[s])] = NaN;
    return count;
  }
}

/** The factor is odd, so consecutive integers never collide, and large, so nearby fractions seldom do. */
function bucketOf(value: number): number {
  return (value * 1021) & (TABLE_LENGTH - 1);
}
