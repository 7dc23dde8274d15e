/**
 * Bound propagation through nonconvex terms (Belotti and others, 2009). Forwards, the bounds of a
 * term's arguments limit its result. Backwards, those of the result limit the arguments. The intervals
 * come from `proof/nonconvex/`, and bounds that cross by only a tolerance fix a column and prove nothing.
 */
import { ITEM_WORK, MAX_PASSES } from "../../base/budgets.ts";
import { DISCARD_MARGIN, FEASIBILITY, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { isWorthTightening, type Propagator } from "../../presolve/rows/propagation.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import { type Operand, valueOfOperand } from "../../problem/nonconvex.ts";
import type { Program } from "../../problem/program.ts";
import type { ColumnTerm, ColumnTerms } from "./column_terms.ts";

/** Narrows one propagator's box. Its changes count as decisions there, since no row explains them. */
export class TermPropagator {
  /** The terms that wait to be propagated, and by term, 1 if it is among them. */
  private readonly queue: number[] = [];
  private readonly isQueued: Uint8Array;

  /** The columns that have a cost. */
  private readonly costly: Int32Array;

  /** `objectiveLimit` gives the value that the program's `cost` need not exceed. */
  constructor(
    private readonly terms: ColumnTerms,
    private readonly box: Propagator,
    private readonly program: Program,
    private readonly objectiveLimit: () => number,
  ) {
    // Beside a pole or a root, the last digit of an argument decides the value.
    box.fixesByRounding = false;
    this.isQueued = new Uint8Array(terms.all.length);
    this.costly = Int32Array.from(program.cost.keys()).filter((j) => program.cost[j] !== 0);
    this.enqueueAll();
  }

  /** Queues every term, as the first propagation needs. */
  enqueueAll(): void {
    for (let index = 0; index < this.isQueued.length; index++) this.enqueue(index);
  }

  /** Propagates the terms whose columns the trail has changed from `mark` on. False if no point is left. */
  propagate(mark: number): boolean {
    const { queue, isQueued, terms, box } = this;
    const maxVisits = MAX_PASSES * terms.all.length;
    let isFeasible = this.limitObjective();
    let at = mark;
    for (let k = 0; isFeasible && k < maxVisits; k++) {
      for (; at < box.trail.length; at += 3) {
        const watchers = terms.termsOf[box.trail[at]];
        if (watchers) { for (const index of watchers) this.enqueue(index); }
      }
      if (k === queue.length) break;
      isFeasible = this.tighten(terms.all[queue[k]]);
      isQueued[queue[k]] = 0;
    }
    for (const index of queue) isQueued[index] = 0;
    box.work += 2 * ITEM_WORK * queue.length;
    queue.length = 0;
    return isFeasible;
  }

  /** Propagates the row that holds the objective to its limit. It gives many a term its only bound. */
  private limitObjective(): boolean {
    const { costly, box: { lower, upper }, program: { cost } } = this;
    const limit = this.objectiveLimit();
    if (!Number.isFinite(limit)) return true;
    const leastOf = (j: number): number => cost[j] * (cost[j] > 0 ? lower[j] : upper[j]);
    let slack = limit;
    let magnitude = Math.abs(limit);
    // The column whose term has no minimum. If there is just one, only it can be bounded.
    let unbounded = -1;
    this.box.work += 4 * costly.length;
    for (const j of costly) {
      const least = leastOf(j);
      if (least === -Infinity && unbounded >= 0) return true;
      if (least === -Infinity) unbounded = j;
      else {
        slack -= least;
        magnitude += Math.abs(least);
      }
    }
    slack += DISCARD_MARGIN * magnitude;
    if (unbounded < 0 && slack < 0) return false;
    for (const j of unbounded < 0 ? costly : [unbounded]) {
      if (Math.abs(cost[j]) * (upper[j] - lower[j]) <= slack) continue;
      const most = j === unbounded ? slack : slack + leastOf(j);
      if (!this.narrow({ variable: j, scale: cost[j], shift: 0 }, -Infinity, most)) return false;
    }
    return true;
  }

  private enqueue(index: number): void {
    if (this.isQueued[index]) return;
    this.isQueued[index] = 1;
    this.queue.push(index);
  }

  private tighten(term: ColumnTerm): boolean {
    const { mathematics, result, args } = term;
    const { lower, upper } = this.box;
    const box = this.terms.loadBox(term, this.box);
    const range = mathematics.range(box);
    if (range[0] > range[1] || !this.narrow(result, range[0], range[1])) return false;
    const low = valueOfOperand(result, result.scale > 0 ? lower : upper);
    const high = valueOfOperand(result, result.scale > 0 ? upper : lower);
    // The slack keeps a discrete argument whose value misses a limit only by rounding.
    const unit = Math.abs(result.scale) || 1;
    const values: Interval = [
      low - DISCARD_MARGIN * (unit + Math.abs(low)),
      high + DISCARD_MARGIN * (unit + Math.abs(high)),
    ];
    mathematics.narrow(box, values);
    for (let k = 0; k < args.length; k++) {
      if (!this.narrow(args[k], box.lower[k], box.upper[k])) return false;
    }
    return true;
  }

  /** Keeps an operand within two limits. False if it misses them by more than a tolerance. */
  private narrow({ variable: j, scale, shift }: Operand, low: number, high: number): boolean {
    if (j < 0) return !isClearlyAbove(low, shift) && !isClearlyAbove(shift, high);
    const { box } = this;
    const { lower, upper } = box;
    let from = ((scale > 0 ? low : high) - shift) / scale;
    let to = ((scale > 0 ? high : low) - shift) / scale;
    if (from <= lower[j] && to >= upper[j]) return true;
    if (isClearlyAbove(from, upper[j]) || isClearlyAbove(lower[j], to)) return false;
    // A bound beyond all use would only spoil the LP's arithmetic.
    if (!(Math.abs(from) < MAX_DISCRETE_VALUE)) from = -Infinity;
    if (!(Math.abs(to) < MAX_DISCRETE_VALUE)) to = Infinity;
    const rounding = DISCARD_MARGIN * Math.abs(shift / scale);
    const domain = this.program.domains[j];
    if (isDiscrete(domain)) {
      if (from > lower[j]) {
        from = ceilIn(domain, from - rounding - FEASIBILITY - DISCARD_MARGIN * Math.abs(from));
      }
      if (to < upper[j]) {
        to = floorIn(domain, to + rounding + FEASIBILITY + DISCARD_MARGIN * Math.abs(to));
      }
      return Math.max(from, lower[j]) <= Math.min(to, upper[j]) && box.narrow(j, from, to);
    }
    // The edge of a domain is exact, and a margin would bring a pole back inside the box.
    if ((scale > 0 ? low : high) !== 0) from -= rounding;
    if ((scale > 0 ? high : low) !== 0) to += rounding;
    from = isWorthTightening(lower[j], upper[j], from, -1) ? Math.min(from, upper[j]) : lower[j];
    to = isWorthTightening(lower[j], upper[j], to, 1) ? Math.max(to, from) : upper[j];
    return box.narrow(j, from, to);
  }
}

function isClearlyAbove(a: number, b: number): boolean {
  return a > b && (a - b === Infinity || a - b > FEASIBILITY * Math.max(1, Math.abs(b)));
}
