/**
 * Conflict analysis (Achterberg, 2007). An infeasible or pruned node seldom needs all of its bounds to
 * be so. The analysis starts from the bounds that a violated row or a dual certificate needs, and
 * walks back along the propagator's trail, replacing each bound by its reason: the bounds that
 * implied it. It stops at the first unique implication point, where just one bound stems from the
 * last decision (Zhang, Madigan, Moskewicz and Malik, 2001).
 *
 * An "end" is 2·column for a column's lower bound, and 2·column + 1 for its upper bound, so `end ^ 1`
 * is the opposite one. Upper bounds are negated here, so that a larger value is tighter at both ends.
 * The trail holds a triple for each change: the column, and its lower and upper bound before it.
 * A "position" is the index of such a triple's first number.
 */
import { INTEGRALITY } from "../../base/tolerances.ts";
import { DECIDED, type Propagator } from "../../presolve/rows/propagation.ts";
import { ceilIn, type Domain, floorIn, isDiscrete } from "../../problem/domain.ts";

/** Bounds that no solution below the cutoff meets all at once: each `ends[k]` at `values[k]` or tighter. */
export interface Conflict {
  /** The analysis puts the latest bound first. */
  readonly ends: Int32Array;
  readonly values: Float64Array;
}

/** The analysis of conflicts on one propagator. */
export class ConflictAnalysis {
  /** By position / 3: the conflict that implied that change, where no row did. The caller fills it. */
  readonly reasons: Conflict[] = [];
  /** The positions of the latest and the second latest bound of the last conflict, or -1. */
  readonly positions = { latest: -1, secondLatest: -1 };
  /** The length of the part of the trail that holds globally. */
  private rootLength = 0;
  /** By end: the global bound. */
  private readonly rootBounds: Float64Array;
  /** By end: the bound at the position that the walk has reached. */
  private readonly bounds: Float64Array;
  /** By end: the bound that the conflict needs, which is the global one if it needs none. */
  private readonly needed: Float64Array;
  /** By end: a mark that is 0 between calls. */
  private readonly isMarked: Uint8Array;
  /** The reason being examined: those of its ends at which it needs more than the conflict does. */
  private readonly reasonEnds: number[] = [];
  /** By end of that reason: the bound that it needs. */
  private readonly reasonValues: Float64Array;
  /** By end of that reason: how much of its surplus is lost for each unit that the bound is relaxed. */
  private readonly reasonRates: Float64Array;

  constructor(private readonly box: Propagator, private readonly domains: readonly Domain[]) {
    const endCount = 2 * domains.length;
    this.rootBounds = new Float64Array(endCount);
    this.bounds = new Float64Array(endCount);
    this.needed = new Float64Array(endCount);
    this.reasonValues = new Float64Array(endCount);
    this.reasonRates = new Float64Array(endCount);
    this.isMarked = new Uint8Array(endCount);
    this.markRoot();
  }

  /** Takes the current bounds to hold globally from now on, so that no conflict lists them. */
  markRoot(): void {
    const { box, rootBounds } = this;
    this.rootLength = box.trail.length;
    for (let end = 0; end < rootBounds.length; end++) rootBounds[end] = boundAt(box, end);
    this.bounds.set(rootBounds);
    this.needed.set(rootBounds);
  }

  /** The conflict of a propagation that has just failed, by a violated row or by crossed bounds. */
  ofFailure(): Conflict | undefined {
    const { crossed, violatedSide } = this.box;
    this.begin();
    if (crossed < 0) {
      this.loadRowReason(violatedSide, -1, 0);
    } else {
      this.addToReason(2 * crossed, this.bounds[2 * crossed], 1);
      this.addToReason(2 * crossed + 1, this.bounds[2 * crossed + 1], 1);
    }
    return this.resolve();
  }

  /**
   * The conflict of a dual certificate whose bound passes the cutoff by `surplus`. `spent` is the
   * part of the surplus that was given up to drop bounds from the conflict.
   */
  ofCertificate(
    reducedCosts: Float64Array,
    surplus: number,
  ): { conflict?: Conflict; spent: number } {
    const { domains, bounds, reasonEnds, isMarked } = this;
    const { trail } = this.box;
    this.begin();
    for (let at = this.rootLength; at < trail.length; at += 3) {
      const j = trail[at];
      const end = reducedCosts[j] > 0 ? 2 * j : 2 * j + 1;
      // The LP takes only the bounds of the discrete columns from the propagator.
      if (reducedCosts[j] === 0 || isMarked[end] || !isDiscrete(domains[j])) continue;
      if (this.addToReason(end, bounds[end], Math.abs(reducedCosts[j]))) isMarked[end] = 1;
    }
    for (let k = 0; k < reasonEnds.length; k++) isMarked[reasonEnds[k]] = 0;
    const spent = surplus - this.shortenReason(surplus);
    return { conflict: this.resolve(), spent };
  }

  /** Starts a walk at the propagator's current bounds, with an empty reason. */
  private begin(): void {
    const { bounds } = this;
    const { trail, lower, upper } = this.box;
    for (let at = this.rootLength; at < trail.length; at += 3) {
      bounds[2 * trail[at]] = lower[trail[at]];
      bounds[2 * trail[at] + 1] = -upper[trail[at]];
    }
    this.reasonEnds.length = 0;
  }

  /** Adds a bound to the reason. False, and nothing is added, if the conflict has that bound already. */
  private addToReason(end: number, value: number, rate: number): boolean {
    if (value <= this.needed[end]) return false;
    this.reasonEnds.push(end);
    this.reasonValues[end] = value;
    this.reasonRates[end] = rate;
    return true;
  }

  /** Drops the reason's cheapest bounds for as long as its surplus lasts. Returns the surplus that is left. */
  private shortenReason(surplus: number): number {
    const { reasonEnds, reasonValues, reasonRates, needed } = this;
    const costOf = (end: number): number => reasonRates[end] * (reasonValues[end] - needed[end]);
    if (!reasonEnds.some((end) => costOf(end) < surplus)) return surplus;
    // Two infinite costs differ by NaN.
    reasonEnds.sort((a, b) => costOf(b) - costOf(a) || 0);
    while (reasonEnds.length && costOf(reasonEnds[reasonEnds.length - 1]) < surplus) {
      surplus -= costOf(reasonEnds.pop()!);
    }
    return surplus;
  }

  /**
   * Loads the bounds under which a side of a row takes the end `implied` to `value`, or is violated
   * if `implied` is -1. A side is 2·row for a row's upper limit, and 2·row + 1 for its lower limit.
   */
  private loadRowReason(side: number, implied: number, value: number): void {
    const { box, bounds, reasonEnds, needed } = this;
    const { rows } = box;
    const { ids, coefficients, starts } = rows;
    const row = side >> 1;
    const sign = side & 1 ? -1 : 1;
    let violation = side & 1 ? rows.lower[row] : -rows.upper[row];
    let magnitude = Math.abs(violation);
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      const end = sign * coefficients[e] > 0 ? 2 * ids[e] : 2 * ids[e] + 1;
      const rate = Math.abs(coefficients[e]);
      // The row implies a bound because the bound's negation would violate the row.
      const isImplied = end === (implied ^ 1);
      const term = rate * (isImplied ? negationOf(this.domains, implied, value) : bounds[end]);
      if (!isImplied) this.addToReason(end, bounds[end], rate);
      violation += term;
      magnitude += Math.abs(term) + rate;
    }
    box.work += 2 * (starts[row + 1] - starts[row]);
    const surplus = violation - INTEGRALITY * (magnitude + Math.abs(violation));
    if (!(surplus > 0)) return;
    const left = this.shortenReason(surplus);
    if (!reasonEnds.length) return;
    // The rest of the surplus relaxes one more bound, since a weaker one may have held since earlier.
    const last = reasonEnds[reasonEnds.length - 1];
    this.reasonValues[last] = Math.max(needed[last], bounds[last] - left / this.reasonRates[last]);
  }

  /** Loads the reason why the change at a position took an end to a value. */
  private loadReason(position: number, end: number, value: number): void {
    const cause = this.box.reasons[position / 3];
    this.reasonEnds.length = 0;
    if (cause >= 0) return this.loadRowReason(cause, end, value);
    const { ends, values } = this.reasons[position / 3];
    for (let k = 0; k < ends.length; k++) {
      if (ends[k] !== (end ^ 1)) this.addToReason(ends[k], values[k], 1);
    }
    this.box.work += ends.length;
  }

  private addReasonToConflict(): void {
    const { reasonEnds, reasonValues, needed } = this;
    for (let k = 0; k < reasonEnds.length; k++) needed[reasonEnds[k]] = reasonValues[reasonEnds[k]];
  }

  /**
   * Walks back from the loaded reason, and returns the conflict. Undefined if it would rest on a bound
   * of a continuous column. Leaves `bounds` and `needed` at the global bounds.
   */
  private resolve(): Conflict | undefined {
    const { box, bounds, needed, rootBounds, isMarked, domains, positions } = this;
    const { trail, reasons } = box;
    const kept: number[] = [];
    this.addReasonToConflict();
    positions.latest = -1;
    positions.secondLatest = -1;
    for (let at = trail.length - 3; at >= this.rootLength; at -= 3) {
      const j = trail[at];
      bounds[2 * j] = trail[at + 1];
      bounds[2 * j + 1] = -trail[at + 2];
      for (let end = 2 * j; end <= 2 * j + 1; end++) {
        if (needed[end] <= bounds[end] || isMarked[end]) continue;
        if (reasons[at / 3] !== DECIDED && this.replaceByReason(at, end, kept.length > 0)) continue;
        isMarked[end] = 1;
        kept.push(end);
        if (kept.length === 1) positions.latest = at;
        if (kept.length === 2) positions.secondLatest = at;
      }
    }
    box.work += trail.length - this.rootLength;
    const values = new Float64Array(kept.length);
    kept.forEach((end, k) => {
      values[k] = needed[end];
      needed[end] = rootBounds[end];
      isMarked[end] = 0;
    });
    if (!kept.every((end) => isDiscrete(domains[end >> 1]))) return undefined;
    return { ends: new Int32Array(kept), values };
  }

  /**
   * Replaces a needed bound, which the change at a position implied, by its reason. False if the bound
   * is better kept: it is the unique implication point, or lies before it and has a longer reason.
   */
  private replaceByReason(position: number, end: number, isPastUip: boolean): boolean {
    const { needed, reasonEnds, domains } = this;
    const value = needed[end];
    needed[end] = this.rootBounds[end];
    this.loadReason(position, end, value);
    const isReplaced = !isDiscrete(domains[end >> 1]) || !reasonEnds.length ||
      (isPastUip
        ? reasonEnds.length === 1 && isDiscrete(domains[reasonEnds[0] >> 1])
        : this.needsMoreAtSameLevel(position));
    if (isReplaced) this.addReasonToConflict();
    else needed[end] = value;
    return isReplaced;
  }

  /** Whether the conflict needs another bound that was set between a position and the last decision before it. */
  private needsMoreAtSameLevel(position: number): boolean {
    const { needed, bounds } = this;
    const { trail, reasons } = this.box;
    for (let at = position - 3; at >= this.rootLength; at -= 3) {
      const end = 2 * trail[at];
      if (needed[end] > trail[at + 1] && needed[end] <= bounds[end]) return true;
      if (needed[end + 1] > -trail[at + 2] && needed[end + 1] <= bounds[end + 1]) return true;
      if (reasons[at / 3] === DECIDED) break;
    }
    return false;
  }
}

/** The current bound at an end, negated if it is an upper bound. */
export function boundAt({ lower, upper }: Propagator, end: number): number {
  return end & 1 ? -upper[end >> 1] : lower[end >> 1];
}

/** The negation of "`end` is at `value` or tighter", as a value for the opposite end. For x ≥ 3 it is x ≤ 2, or -2. */
export function negationOf(domains: readonly Domain[], end: number, value: number): number {
  return end & 1
    ? ceilIn(domains[end >> 1], -value, true)
    : -floorIn(domains[end >> 1], value, true);
}
