/**
 * The conflicts that a search has learnt, from failed propagation and from the certificates of closed
 * nodes. Each is propagated by watching two of its bounds: while neither holds, it can imply nothing.
 */
import { HORIZON } from "../../base/tolerances.ts";
import type { Domain } from "../../problem/domain.ts";
import { IMPLIED, type Propagator } from "../../presolve/rows/propagation.ts";
import { boundAt, type Conflict, ConflictAnalysis, firstBeyond } from "./conflicts.ts";

/** The first two bounds are the watched ones. */
interface Nogood extends Conflict {
  /** When it was made or last used. */
  used: number;
}

/** A longer nogood seldom applies anywhere else. */
const LONGEST = 12;
const LONGEST_SHARE = 0.2;
const MOST_KEPT = 1000;
/** So many of the latest are read in full at each propagation, whatever their length, since they were learnt with both watches set off. */
const FRESH = 3;
/** Each nogood counts this many times the one before in a column's activity. */
const ACTIVITY_GROWTH = 1.002;

export class Nogoods {
  /** By column: how often it has been in recent nogoods. A short one closes more nodes, and counts for more. */
  readonly activities: Float64Array;
  /** Nogoods of one bound, which wait until the search is back at its root. */
  readonly facts: Conflict[] = [];
  /** How many have been learnt. */
  count = 0;
  private bump = 1;
  private nogoods: Nogood[] = [];
  private readonly fresh: Nogood[] = [];
  /** By end. */
  private watchers: (Nogood[] | undefined)[];
  private readonly analysis: ConflictAnalysis;
  private readonly longest: number;

  constructor(
    private readonly domains: readonly Domain[],
    private readonly box: Propagator,
    discreteCount: number,
  ) {
    this.activities = new Float64Array(domains.length);
    this.watchers = new Array(2 * domains.length);
    this.analysis = new ConflictAnalysis(box, domains);
    this.longest = LONGEST + LONGEST_SHARE * discreteCount;
  }

  /** Where on the trail the last two bounds of the latest nogood came to hold, or -1. */
  get places(): readonly [number, number] {
    return this.analysis.places;
  }

  /** At the root: applies the facts, and takes the bounds to hold everywhere from now on. False if no point is left. */
  settle(): boolean {
    const mark = this.box.trail.length;
    const holds = this.facts.splice(0).every((fact) => this.deny(fact, 0));
    if (!this.spread(mark) || !holds) return false;
    this.analysis.settle();
    return true;
  }

  /** Learns from a certificate with these slopes, which passes its limit by `surplus`. Returns how much of that it gives up. */
  learn(slopes: Float64Array, surplus: number): number {
    const [conflict, lost] = this.analysis.ofCertificate(slopes, surplus);
    this.keep(conflict);
    return lost;
  }

  /** Propagates the rows and the nogoods, for the changes on the trail from `mark` on. False if no point is left, and it learns why. */
  propagate(mark: number): boolean {
    if (this.spread(mark)) return true;
    this.keep(this.analysis.ofFailure());
    return false;
  }

  private spread(mark: number): boolean {
    const { box, box: { trail, lower, upper }, fresh } = this;
    let holds = box.crossed < 0;
    for (let k = 0; holds && k < fresh.length; k++) holds = this.read(fresh[k]);
    for (let at = mark; holds && (holds = box.propagate()) && at < trail.length;) {
      for (; holds && at < trail.length; at += 3) {
        const j = trail[at];
        holds = (lower[j] === trail[at + 1] || this.visit(2 * j)) &&
          (upper[j] === trail[at + 2] || this.visit(2 * j + 1));
      }
    }
    if (!holds) box.discardQueue();
    return holds;
  }

  /** If all its bounds but one hold, denies that one. */
  private read(nogood: Nogood): boolean {
    const { ends, values } = nogood;
    let open = -1;
    for (let k = 0; k < ends.length; k++) {
      if (boundAt(this.box, ends[k]) >= values[k]) continue;
      if (open >= 0) return true;
      open = k;
    }
    return this.deny(nogood, Math.max(open, 0));
  }

  /** Keeps one bound of a conflict from holding. False if it holds already. */
  private deny(conflict: Conflict, k: number): boolean {
    const { box } = this;
    const end = conflict.ends[k];
    const beyond = firstBeyond(this.domains, end, conflict.values[k]);
    this.analysis.reasons[box.trail.length / 3] = conflict;
    return end & 1
      ? box.narrow(end >> 1, beyond, Infinity, IMPLIED)
      : box.narrow(end >> 1, -Infinity, -beyond, IMPLIED);
  }

  /** Finds another bound to watch in each nogood that watched one which now holds. */
  private visit(end: number): boolean {
    const { box } = this;
    const list = this.watchers[end];
    if (!list) return true;
    const bound = boundAt(box, end);
    box.work += 4 * list.length;
    for (let k = list.length - 1; k >= 0; k--) {
      const nogood = list[k];
      const { ends, values } = nogood;
      const own = ends[0] === end ? 0 : 1;
      const value = values[own];
      if (bound < value || -boundAt(box, ends[1 - own] ^ 1) < values[1 - own]) continue;
      let at = 2;
      while (at < ends.length && boundAt(box, ends[at]) >= values[at]) at++;
      box.work += at;
      if (at === ends.length) {
        nogood.used = this.count;
        if (!this.deny(nogood, 1 - own)) return false;
        continue;
      }
      ends[own] = ends[at];
      values[own] = values[at];
      ends[at] = end;
      values[at] = value;
      (this.watchers[ends[own]] ??= []).push(nogood);
      list[k] = list[list.length - 1];
      list.pop();
    }
    return true;
  }

  private keep(conflict: Conflict | undefined): void {
    if (!conflict?.ends.length) return;
    const { activities, fresh } = this;
    const { ends, values } = conflict;
    for (let k = 0; k < ends.length; k++) activities[ends[k] >> 1] += this.bump / ends.length;
    if ((this.bump *= ACTIVITY_GROWTH) > HORIZON) {
      activities.forEach((activity, j) => activities[j] = activity / this.bump);
      this.bump = 1;
    }
    const nogood = { ends, values, used: this.count++ };
    if (fresh.unshift(nogood) > FRESH) fresh.pop();
    if (ends.length === 1) this.facts.push(nogood);
    else if (ends.length <= this.longest) this.watch(nogood);
    if (this.nogoods.length > MOST_KEPT) this.forget();
  }

  private watch(nogood: Nogood): void {
    this.nogoods.push(nogood);
    (this.watchers[nogood.ends[0]] ??= []).push(nogood);
    (this.watchers[nogood.ends[1]] ??= []).push(nogood);
  }

  /** Keeps the half that was last made or used. */
  private forget(): void {
    const kept = this.nogoods.sort((a, b) => b.used - a.used).slice(0, MOST_KEPT / 2);
    this.nogoods = [];
    this.watchers = new Array(this.watchers.length);
    for (const nogood of kept) this.watch(nogood);
  }
}
