/**
 * Stores and propagates nogoods: the conflicts that a search has learnt from failed propagation and
 * from the dual certificates of pruned nodes. A nogood is a set of bounds that must not all hold, so
 * once all but one do, the last is negated. Each watches two of its bounds, and is not read while
 * neither holds (Moskewicz, Madigan, Zhao, Zhang and Malik, 2001).
 *
 * Bounds are encoded as in `conflicts.ts`: an end is 2·column for a lower bound and 2·column + 1 for
 * an upper bound, whose value is negated. A bound holds if the end's current value is at least its own.
 */
import { FEW_CANDIDATES, MAX_PASSES, POOL_SIZE } from "../../base/budgets.ts";
import { MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { IMPLIED, type Propagator } from "../../presolve/rows/propagation.ts";
import type { Domain } from "../../problem/domain.ts";
import type { TermPropagator } from "../../relax/nonconvex/term_propagation.ts";
import type { TreeSettings } from "../../settings/tree.ts";
import { boundAt, type Conflict, ConflictAnalysis, negationOf } from "./conflicts.ts";

/** A stored conflict. Its first two bounds are the watched ones. */
interface Nogood extends Conflict {
  /** The value of `Nogoods.count` when it was learnt, or last implied a bound. */
  lastUsed: number;
}

/** The nogoods of one program. All propagation in a tree goes through here, so that failures are learnt from. */
export class Nogoods {
  /** By column: how often it has been in recent nogoods. A short nogood prunes more, and counts for more. */
  readonly activities: Float64Array;
  /** How many nogoods have been learnt. */
  count = 0;
  /** What the next nogood adds to the activities in all. It grows, so that older nogoods fade. */
  private activityIncrement = 1;
  /** The watched nogoods. */
  private stored: Nogood[] = [];
  /** Nogoods of one bound, which wait until the search is back at its root. */
  private readonly units: Conflict[] = [];
  /** The latest nogoods, of any length. They are read in full, since both watches held when they were learnt. */
  private readonly recent: Nogood[] = [];
  /** By end: the nogoods that watch a bound there. */
  private watchers: (Nogood[] | undefined)[];
  private readonly analysis: ConflictAnalysis;
  /** A longer nogood seldom applies at another node, and is not stored. */
  private readonly maxLength: number;

  constructor(
    private readonly domains: readonly Domain[],
    private readonly box: Propagator,
    discreteCount: number,
    private readonly settings: TreeSettings,
    private readonly terms?: TermPropagator,
  ) {
    this.activities = new Float64Array(domains.length);
    this.watchers = new Array(2 * domains.length);
    this.analysis = new ConflictAnalysis(box, domains);
    this.maxLength = settings.nogoodLengthFactor * Math.sqrt(discreteCount);
  }

  /** Where on the trail the two latest bounds of the latest nogood came to hold, or -1. */
  get positions(): Readonly<ConflictAnalysis["positions"]> {
    return this.analysis.positions;
  }

  /** Whether `propagateAtRoot` has new global bounds to apply. */
  get hasUnits(): boolean {
    return this.units.length > 0;
  }

  /** Applies the unit nogoods, propagates, and takes the resulting bounds to be global. False if that is infeasible. */
  propagateAtRoot(): boolean {
    const mark = this.box.trail.length;
    const isFeasible = this.units.splice(0).every((unit) => this.negate(unit, 0));
    this.terms?.enqueueAll();
    if (!this.propagateToFixpoint(mark) || !isFeasible || !this.propagateTerms(mark)) return false;
    this.analysis.markRoot();
    return true;
  }

  /** Learns from a dual certificate that passes the cutoff by `surplus`. Returns how much of the surplus the nogood gives up. */
  learn(reducedCosts: Float64Array, surplus: number): number {
    const { conflict, spent } = this.analysis.ofCertificate(reducedCosts, surplus);
    this.add(conflict);
    return spent;
  }

  /** Propagates rows and nogoods for the trail's changes from `mark` on. If that fails, it learns why and returns false. */
  propagate(mark: number): boolean {
    if (this.propagateToFixpoint(mark)) return this.propagateTerms(mark);
    this.add(this.analysis.ofFailure());
    return false;
  }

  /** Alternates between the nonconvex terms and all else. Nothing is learnt from a failure here. */
  private propagateTerms(mark: number): boolean {
    const { terms, box } = this;
    for (let pass = 0; terms && pass < MAX_PASSES; pass++) {
      const before = box.trail.length;
      if (!terms.propagate(mark)) {
        box.discardQueue();
        return false;
      }
      mark = box.trail.length;
      if (mark === before) break;
      if (!this.propagateToFixpoint(before)) return false;
    }
    return true;
  }

  private propagateToFixpoint(mark: number): boolean {
    const { box, recent } = this;
    const { trail, lower, upper } = box;
    let isFeasible = box.crossed < 0;
    for (let k = 0; isFeasible && k < recent.length; k++) isFeasible = this.checkInFull(recent[k]);
    isFeasible &&= box.propagate();
    let at = mark;
    while (isFeasible && at < trail.length) {
      for (; isFeasible && at < trail.length; at += 3) {
        const j = trail[at];
        isFeasible = (lower[j] === trail[at + 1] || this.visitWatchers(2 * j)) &&
          (upper[j] === trail[at + 2] || this.visitWatchers(2 * j + 1));
      }
      isFeasible &&= box.propagate();
    }
    if (!isFeasible) box.discardQueue();
    return isFeasible;
  }

  /** If all of a nogood's bounds but one hold, negates that one. False if all of them hold. */
  private checkInFull(nogood: Nogood): boolean {
    const { ends, values } = nogood;
    let open = -1;
    for (let k = 0; k < ends.length; k++) {
      if (boundAt(this.box, ends[k]) >= values[k]) continue;
      if (open >= 0) return true;
      open = k;
    }
    return this.negate(nogood, Math.max(open, 0));
  }

  /** Imposes the negation of a conflict's bound `k`, with the conflict as its reason. False if the bound holds. */
  private negate(conflict: Conflict, k: number): boolean {
    const { box } = this;
    const end = conflict.ends[k];
    const negation = negationOf(this.domains, end, conflict.values[k]);
    this.analysis.reasons[box.trail.length / 3] = conflict;
    return end & 1
      ? box.narrow(end >> 1, negation, Infinity, IMPLIED)
      : box.narrow(end >> 1, -Infinity, -negation, IMPLIED);
  }

  /**
   * After an end has tightened: each nogood whose watch there now holds moves the watch to a bound that
   * does not, or else negates its other watch. False if some nogood is violated.
   */
  private visitWatchers(end: number): boolean {
    const { box } = this;
    const list = this.watchers[end];
    if (!list) return true;
    const bound = boundAt(box, end);
    // Four reads tell whether a nogood needs attention.
    box.work += 4 * list.length;
    for (let k = list.length - 1; k >= 0; k--) {
      const nogood = list[k];
      const { ends, values } = nogood;
      const own = ends[0] === end ? 0 : 1;
      const other = 1 - own;
      const value = values[own];
      // Nothing follows while this watch does not hold, or if the other one never can.
      if (bound < value || -boundAt(box, ends[other] ^ 1) < values[other]) continue;
      let next = 2;
      while (next < ends.length && boundAt(box, ends[next]) >= values[next]) next++;
      box.work += next;
      if (next === ends.length) {
        nogood.lastUsed = this.count;
        if (!this.negate(nogood, other)) return false;
        continue;
      }
      ends[own] = ends[next];
      values[own] = values[next];
      ends[next] = end;
      values[next] = value;
      this.watch(nogood, own);
      list[k] = list[list.length - 1];
      list.pop();
    }
    return true;
  }

  private add(conflict: Conflict | undefined): void {
    if (!conflict?.ends.length) return;
    const { recent } = this;
    const { ends, values } = conflict;
    const nogood: Nogood = { ends, values, lastUsed: this.count };
    this.count++;
    this.bumpActivities(ends);
    recent.unshift(nogood);
    if (recent.length > FEW_CANDIDATES) recent.pop();
    if (ends.length === 1) this.units.push(nogood);
    else if (ends.length <= this.maxLength) this.store(nogood);
    if (this.stored.length > POOL_SIZE) this.forgetOlderHalf();
  }

  /** A nogood's part in the activities fades by a factor of e while half of the store is renewed. */
  private bumpActivities(ends: Int32Array): void {
    const { activities } = this;
    const increment = this.activityIncrement / ends.length;
    for (let k = 0; k < ends.length; k++) activities[ends[k] >> 1] += increment;
    this.activityIncrement *= 1 + 2 / POOL_SIZE;
    if (this.activityIncrement <= MAX_DISCRETE_VALUE) return;
    for (let j = 0; j < activities.length; j++) activities[j] /= this.activityIncrement;
    this.activityIncrement = 1;
  }

  private store(nogood: Nogood): void {
    this.stored.push(nogood);
    this.watch(nogood, 0);
    this.watch(nogood, 1);
  }

  private watch(nogood: Nogood, k: number): void {
    const end = nogood.ends[k];
    const list = this.watchers[end];
    if (list) list.push(nogood);
    else this.watchers[end] = [nogood];
  }

  private forgetOlderHalf(): void {
    const byUse = this.stored.sort((a, b) => b.lastUsed - a.lastUsed);
    this.stored = [];
    this.watchers = new Array(this.watchers.length);
    for (const nogood of byUse.slice(0, POOL_SIZE / 2)) this.store(nogood);
  }
}
