/**
 * Bound propagation on linear rows, with a trail for backtracking (Savelsbergh, 1994; Achterberg,
 * 2007).
 *
 * In a row Σ a·x ≤ b, the slack is b less the minimum activity, and no variable can move further
 * from its best bound than slack/|a|. Each change of a bound queues the rows that it affects. Every
 * deduction leaves a margin for rounding, so that no point is cut off that the checker would
 * accept.
 *
 * A "side" is one inequality of a row. Side 2i is the upper limit of row i, and side 2i + 1 its
 * lower limit.
 */
import { compressColumns, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { type LinearRow, RowStore } from "../../algebra/sparse/row_store.ts";
import { MAX_PASSES, MIN_PROGRESS } from "../../base/budgets.ts";
import { safeUpper } from "../../base/rounding.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FINE_FEASIBILITY,
  MAX_DISCRETE_VALUE,
  ROW_ROUNDING,
} from "../../base/tolerances.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { ceilIn, type Domain, floorIn, isDiscrete } from "../../problem/domain.ts";
import { activityOf } from "./rows.ts";

/** The cause of a bound change that was a choice, such as a branching. */
export const DECIDED = -1;
/** The cause of a bound change that no row here implies, but that its maker can explain. */
export const IMPLIED = -2;

/** A box whose bounds are tightened through linear rows, and can be restored. */
export class Propagator implements Box {
  /** Whether a continuous variable is fixed once its bounds differ only by rounding. */
  fixesByRounding = true;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /**
   * Three numbers for each change: the variable, and its lower and upper bound before the change.
   */
  readonly trail: number[] = [];
  /**
   * By change, at a third of its index in `trail`: the side that implied it, `DECIDED` or
   * `IMPLIED`.
   */
  readonly reasons: number[] = [];
  /** The variable whose lower bound has passed its upper one, or -1. */
  crossed = -1;
  /** After a propagation has failed with no `crossed` variable: the side that cannot hold. */
  violatedSide = -1;
  /** The matrix entries read so far. */
  work = 0;
  readonly rows: RowStore;
  /**
   * For each bound, the sides whose minimum activity rises when it tightens, with the absolute
   * values of their coefficients. List 2j is for the lower bound of variable j, and 2j + 1 for its
   * upper one.
   */
  private readonly watches: SparseColumns;
  /**
   * By side: its slack, less the largest range of one of its terms in the first box. While this is
   * not negative the side implies nothing, and is not queued. It is a running sum that gathers
   * rounding errors, so no deduction rests on it. An infinite range makes it -Infinity or NaN, and
   * the side is then always queued.
   */
  private readonly spare: Float64Array;
  /** The sides that wait to be propagated, and by side, 1 if it is among them. */
  private readonly queue: number[] = [];
  private readonly isQueued: Uint8Array;
  /** By variable: 1 if it is discrete. */
  private readonly discrete: Uint8Array;

  constructor(
    box: Box,
    private readonly domains: readonly Domain[],
    rows: readonly LinearRow[],
  ) {
    this.lower = new Float64Array(box.lower);
    this.upper = new Float64Array(box.upper);
    this.discrete = new Uint8Array(domains.length).map((_, j) => Number(isDiscrete(domains[j])));
    this.rows = new RowStore(rows);
    this.watches = compressColumns(
      2 * domains.length,
      (visit) =>
        rows.forEach(({ ids, coefficients, lower, upper }, i) => {
          for (let k = 0; k < ids.length; k++) {
            const list = 2 * ids[k] + Number(coefficients[k] < 0);
            if (upper < Infinity) visit(list, 2 * i, Math.abs(coefficients[k]));
            if (lower > -Infinity) visit(list ^ 1, 2 * i + 1, Math.abs(coefficients[k]));
          }
        }),
    );
    this.isQueued = new Uint8Array(2 * rows.length);
    this.spare = new Float64Array(2 * rows.length);
    rows.forEach((row, i) => {
      const activity = activityOf(row, this);
      let widestTerm = 0;
      for (let k = 0; k < row.ids.length; k++) {
        const range = this.upper[row.ids[k]] - this.lower[row.ids[k]];
        widestTerm = Math.max(widestTerm, Math.abs(row.coefficients[k]) * range);
      }
      this.spare[2 * i] = row.upper - activity.min - widestTerm + ROW_ROUNDING * activity.size;
      this.spare[2 * i + 1] = activity.max - row.lower - widestTerm + ROW_ROUNDING * activity.size;
    });
  }

  /**
   * Intersects a variable's bounds with [low, high], whose ends must be values of its domain or
   * infinite. False if no value is left. It queues the affected rows, for the next `propagate`.
   */
  narrow(j: number, low: number, high: number, cause: number = DECIDED): boolean {
    const { lower, upper } = this;
    if (low <= lower[j] && high >= upper[j]) return true;
    this.reasons[this.trail.length / 3] = cause;
    this.trail.push(j, lower[j], upper[j]);
    if (low > lower[j]) {
      this.useSlack(2 * j, low - lower[j]);
      lower[j] = low;
    }
    if (high < upper[j]) {
      this.useSlack(2 * j + 1, upper[j] - high);
      upper[j] = high;
    }
    if (lower[j] <= upper[j]) return true;
    this.crossed = j;
    return false;
  }

  /** Restores the bounds to what they were when `trail` had the length `mark`. */
  undo(mark: number): void {
    const { trail } = this;
    this.crossed = -1;
    while (trail.length > mark) {
      const high = trail.pop()!;
      const low = trail.pop()!;
      const j = trail.pop()!;
      if (low < this.lower[j]) this.restoreSlack(2 * j, this.lower[j] - low);
      if (high > this.upper[j]) this.restoreSlack(2 * j + 1, high - this.upper[j]);
      this.lower[j] = low;
      this.upper[j] = high;
    }
  }

  /** Queues every side, as the first propagation needs. */
  enqueueAll(): void {
    const { isQueued } = this;
    for (let side = 0; side < isQueued.length; side++) {
      if (isQueued[side] === 0) this.queue.push(side);
    }
    isQueued.fill(1);
  }

  /**
   * Propagates the queued sides, and those that this affects in turn. False if the box is
   * infeasible.
   */
  propagate(): boolean {
    const { queue } = this;
    const maxVisits = MAX_PASSES * this.rows.count;
    let feasible = true;
    for (let k = 0; k < queue.length; k++) {
      if (feasible && k < maxVisits) feasible = this.tighten(queue[k] >> 1, queue[k] & 1 ? -1 : 1);
      this.isQueued[queue[k]] = 0;
    }
    queue.length = 0;
    return feasible;
  }

  /** Empties the queue, for a caller that is about to undo the changes that filled it. */
  discardQueue(): void {
    for (const side of this.queue) this.isQueued[side] = 0;
    this.queue.length = 0;
  }

  /**
   * Takes a bound's `move` out of the spare slack of the sides on its list, and queues those that
   * run out.
   */
  private useSlack(list: number, move: number): void {
    const { isQueued, spare } = this;
    const { starts, rowIds, coefficients } = this.watches;
    const end = starts[list + 1];
    for (let k = starts[list]; k < end; k++) {
      const side = rowIds[k];
      const left = spare[side] - move * coefficients[k];
      spare[side] = left;
      if (left >= 0 || isQueued[side] === 1) continue;
      this.queue.push(side);
      isQueued[side] = 1;
    }
    this.work += end - starts[list];
  }

  /** Undoes `useSlack`. */
  private restoreSlack(list: number, move: number): void {
    const { spare } = this;
    const { starts, rowIds, coefficients } = this.watches;
    const end = starts[list + 1];
    for (let k = starts[list]; k < end; k++) spare[rowIds[k]] += move * coefficients[k];
  }

  /**
   * Tightens the bounds of the variables in one side, `sign * row <= limit`. False if it cannot
   * hold.
   */
  private tighten(row: number, sign: number): boolean {
    const { lower, upper, discrete } = this;
    const { ids, coefficients, starts } = this.rows;
    const limit = sign > 0 ? this.rows.upper[row] : -this.rows.lower[row];
    if (limit === Infinity) return true;
    this.work += starts[row + 1] - starts[row] + 4;
    let minActivity = 0;
    let magnitude = Math.abs(limit);
    let continuousSize = 0;
    let widestTerm = 0;
    // The entry whose term has no minimum. If there is just one, only its variable can be bounded.
    let unbounded = -1;
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      const j = ids[e];
      const coefficient = sign * coefficients[e];
      const part = coefficient * (coefficient > 0 ? lower[j] : upper[j]);
      if (part === -Infinity) {
        if (unbounded >= 0) return true;
        unbounded = e;
        continue;
      }
      minActivity += part;
      magnitude += Math.abs(part);
      if (!discrete[j]) continuousSize += Math.abs(part) + Math.abs(coefficient);
      widestTerm = Math.max(widestTerm, Math.abs(coefficient) * (upper[j] - lower[j]));
    }
    const slack = limit - minActivity;
    const tolerance = DISCARD_MARGIN * magnitude + FINE_FEASIBILITY * continuousSize;
    if (unbounded >= 0) {
      return this.tightenVariable(unbounded, row, sign, slack, tolerance, 0, magnitude);
    }
    if (slack < -tolerance) {
      this.violatedSide = 2 * row + Number(sign < 0);
      return false;
    }
    if (widestTerm <= slack) return true;
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      const j = ids[e];
      if (Math.abs(coefficients[e]) * (upper[j] - lower[j]) <= slack) continue;
      const from = sign * coefficients[e] > 0 ? lower[j] : upper[j];
      if (!this.tightenVariable(e, row, sign, slack, tolerance, from, magnitude)) return false;
    }
    return true;
  }

  /**
   * An upper bound on the term of one entry: the side's limit less the minimum of all its other
   * terms.
   */
  private slackWithout(entry: number, row: number, sign: number): number {
    const { ids, coefficients, starts } = this.rows;
    let slack = sign > 0 ? this.rows.upper[row] : -this.rows.lower[row];
    let magnitude = Math.abs(slack);
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      if (e === entry) continue;
      const part = sign * coefficients[e] *
        (sign * coefficients[e] > 0 ? this.lower : this.upper)[ids[e]];
      slack -= part;
      magnitude += Math.abs(part);
    }
    return safeUpper(slack, magnitude);
  }

  /**
   * Limits the variable of entry `e` to moving slack/|coefficient| away from the value `from`, at
   * which the slack was taken. `tolerance` is the violation that the row is allowed, and
   * `magnitude` the size of its terms. False if no value is left.
   */
  private tightenVariable(
    e: number,
    row: number,
    sign: number,
    slack: number,
    tolerance: number,
    from: number,
    magnitude: number,
  ): boolean {
    const j = this.rows.ids[e];
    const coefficient = sign * this.rows.coefficients[e];
    const side = 2 * row + Number(sign < 0);
    if (this.discrete[j]) {
      const end = from + (slack + tolerance) / coefficient;
      if (!(Math.abs(end) < MAX_DISCRETE_VALUE)) return true;
      return coefficient > 0
        ? this.narrow(j, -Infinity, floorIn(this.domains[j], end), side)
        : this.narrow(j, ceilIn(this.domains[j], end), Infinity, side);
    }

    const low = this.lower[j];
    const high = this.upper[j];
    // A term whose whole range is lost in the row's rounding may be just what another was fixed without.
    if (Math.abs(coefficient) * (high - low) <= EVALUATION_ERROR * magnitude) return true;
    if (!isWorthTightening(low, high, from + (slack - tolerance) / coefficient, coefficient)) {
      return true;
    }
    // A term that outweighs all the others together swamps their digits, so they are summed again.
    const termSize = Math.abs(coefficient * from);
    const isSwamped = termSize > magnitude - termSize;
    const termLimit = isSwamped
      ? this.slackWithout(e, row, sign)
      : safeUpper(slack + coefficient * from, magnitude);
    const end = termLimit / coefficient;
    if (!isWorthTightening(low, high, end, coefficient)) return true;
    // A variable whose bounds would differ only by rounding is fixed.
    const rounding = this.fixesByRounding ? EVALUATION_ERROR * Math.abs(end) : 0;
    if (coefficient > 0) return this.narrow(j, -Infinity, end < low + rounding ? low : end, side);
    return this.narrow(j, end > high - rounding ? high : end, Infinity, side);
  }
}

/**
 * Whether moving a continuous bound to `end` gains enough of its range or its size, since tiny
 * gains could go on for ever. A positive coefficient moves the upper bound.
 */
export function isWorthTightening(
  low: number,
  high: number,
  end: number,
  coefficient: number,
): boolean {
  const gain = coefficient > 0 ? high - end : end - low;
  return gain === Infinity || gain > MIN_PROGRESS * Math.min(high - low, 1 + Math.abs(end));
}
