/**
 * Conflict analysis (Achterberg, 2007). A dead end seldom needs all the bounds of its node. This finds
 * those that it does need, and walks back along the trail, trading each for the bounds that implied it.
 * It stops at the first point where just one of them stems from the last decision (Zhang and others, 2001).
 *
 * An end of a column is 2·column for its lower bound, and 2·column + 1 for its upper one. Upper bounds
 * are negated here, so that a larger value is a tighter one at both ends.
 */
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, type Domain, floorIn, isDiscrete } from "../../problem/domain.ts";
import { DECIDED, type Propagator } from "../../presolve/rows/propagation.ts";

/** Bounds that no point worth finding meets all at once: each of these ends at its value or tighter. */
export interface Conflict {
  /** The bound that came last is first. */
  readonly ends: Int32Array;
  readonly values: Float64Array;
}

/** Asking why a bound holds takes this much work, beside the entries of its row. */
const REASON_WORK = 20;

export class ConflictAnalysis {
  /** By place on the trail: the conflict that implied that change, where no row did. */
  readonly reasons: Conflict[] = [];
  /** The places on the trail of the first two bounds of the last conflict, or -1. */
  readonly places: [number, number] = [-1, -1];
  /** The length of the part of the trail that holds everywhere, and the bounds that it leaves, by end. */
  private settled = 0;
  private readonly root: Float64Array;
  /** By end: the bound at the place that the walk has reached, and the bound that the conflict needs. */
  private readonly bounds: Float64Array;
  private readonly needs: Float64Array;
  private readonly isKept: Uint8Array;
  /** The ends that one reason asks for, and by end: how tight, and how much each unit of that is worth to it. */
  private readonly asked: number[] = [];
  private readonly askedValues: Float64Array;
  private readonly rates: Float64Array;

  constructor(private readonly box: Propagator, private readonly domains: readonly Domain[]) {
    [this.root, this.bounds, this.needs, this.askedValues, this.rates] = [0, 1, 2, 3, 4].map(() =>
      new Float64Array(2 * domains.length)
    );
    this.isKept = new Uint8Array(2 * domains.length);
    this.settle();
  }

  /** Takes the current bounds to hold everywhere from now on. */
  settle(): void {
    const { box, root } = this;
    this.settled = box.trail.length;
    for (let end = 0; end < root.length; end++) root[end] = boundAt(box, end);
    this.bounds.set(root);
    this.needs.set(root);
  }

  /** After a propagation that has failed. */
  ofFailure(): Conflict | undefined {
    const { crossed, brokenSide } = this.box;
    this.begin();
    if (crossed < 0) this.askRow(brokenSide, -1, 0);
    else for (const end of [2 * crossed, 2 * crossed + 1]) this.ask(end, this.bounds[end], 1);
    return this.walkBack();
  }

  /** For a certificate with these slopes, which passes its limit by `surplus`. Also returns how much of that is given up. */
  ofCertificate(slopes: Float64Array, surplus: number): [Conflict | undefined, number] {
    const { box: { trail }, domains, bounds, asked, isKept: isAsked } = this;
    this.begin();
    for (let at = this.settled; at < trail.length; at += 3) {
      const j = trail[at];
      const end = slopes[j] > 0 ? 2 * j : 2 * j + 1;
      // The LP knows only the bounds of the discrete columns.
      if (slopes[j] === 0 || isAsked[end] || !isDiscrete(domains[j])) continue;
      isAsked[end] = Number(this.ask(end, bounds[end], Math.abs(slopes[j])));
    }
    for (let k = 0; k < asked.length; k++) isAsked[asked[k]] = 0;
    const left = this.spare(surplus);
    return [this.walkBack(), surplus - left];
  }

  private begin(): void {
    const { box: { trail, lower, upper }, bounds } = this;
    for (let at = this.settled; at < trail.length; at += 3) {
      bounds[2 * trail[at]] = lower[trail[at]];
      bounds[2 * trail[at] + 1] = -upper[trail[at]];
    }
    this.asked.length = 0;
  }

  /** False if the conflict has that bound already. */
  private ask(end: number, value: number, rate: number): boolean {
    if (value <= this.needs[end]) return false;
    this.asked.push(end);
    this.askedValues[end] = value;
    this.rates[end] = rate;
    return true;
  }

  /** Drops the asked bounds that are worth least, for as long as the surplus lasts. Returns what is left of it. */
  private spare(surplus: number): number {
    const { asked, askedValues, rates, needs } = this;
    const worthOf = (end: number) => rates[end] * (askedValues[end] - needs[end]);
    if (!asked.some((end) => worthOf(end) < surplus)) return surplus;
    asked.sort((a, b) => worthOf(b) - worthOf(a) || 0);
    while (asked.length && worthOf(asked[asked.length - 1]) < surplus) {
      surplus -= worthOf(asked.pop()!);
    }
    return surplus;
  }

  /** Asks for the bounds by which a side of a row is broken, or else by which it takes one end to a value. */
  private askRow(side: number, implied: number, value: number): void {
    const { box, box: { rows, rows: { ids, coefficients, starts } }, bounds, asked, needs } = this;
    const row = side >> 1;
    const sign = side & 1 ? -1 : 1;
    let excess = side & 1 ? rows.lower[row] : -rows.upper[row];
    let size = Math.abs(excess);
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      const end = sign * coefficients[e] > 0 ? 2 * ids[e] : 2 * ids[e] + 1;
      const rate = Math.abs(coefficients[e]);
      const isImplied = end === (implied ^ 1);
      const part = rate * (isImplied ? firstBeyond(this.domains, implied, value) : bounds[end]);
      if (!isImplied) this.ask(end, bounds[end], rate);
      excess += part;
      size += Math.abs(part) + rate;
    }
    box.work += REASON_WORK + 2 * (starts[row + 1] - starts[row]);
    const surplus = excess - INTEGRALITY * (size + Math.abs(excess));
    if (!(surplus > 0)) return;
    const left = this.spare(surplus);
    // A weaker bound may have held since earlier.
    const last = asked[asked.length - 1];
    if (asked.length) {
      this.askedValues[last] = Math.max(needs[last], bounds[last] - left / this.rates[last]);
    }
  }

  /** Asks for the bounds that brought about the change at a place on the trail. */
  private askWhy(at: number, end: number, value: number): void {
    const cause = this.box.causes[at / 3];
    this.asked.length = 0;
    if (cause >= 0) return this.askRow(cause, end, value);
    const { ends, values } = this.reasons[at / 3];
    for (let k = 0; k < ends.length; k++) {
      if (ends[k] !== (end ^ 1)) this.ask(ends[k], values[k], 1);
    }
    this.box.work += REASON_WORK + ends.length;
  }

  private grant(): void {
    const { asked, askedValues, needs } = this;
    for (let k = 0; k < asked.length; k++) needs[asked[k]] = askedValues[asked[k]];
  }

  /** Leaves `bounds` and `needs` at the root's. Nothing if the conflict would rest on a continuous bound. */
  private walkBack(): Conflict | undefined {
    const { box, box: { trail, causes }, bounds, needs, root, isKept, asked, domains } = this;
    const kept: number[] = [];
    this.grant();
    this.places.fill(-1);
    for (let at = trail.length - 3; at >= this.settled; at -= 3) {
      const j = trail[at];
      bounds[2 * j] = trail[at + 1];
      bounds[2 * j + 1] = -trail[at + 2];
      for (let end = 2 * j; end <= 2 * j + 1; end++) {
        if (needs[end] <= bounds[end] || isKept[end]) continue;
        if (causes[at / 3] !== DECIDED) {
          const value = needs[end];
          needs[end] = root[end];
          this.askWhy(at, end, value);
          const isTraded = !isDiscrete(domains[j]) || !kept.length && this.hasCompany(at) ||
            !asked.length ||
            kept.length > 0 && asked.length === 1 && isDiscrete(domains[asked[0] >> 1]);
          if (isTraded) {
            this.grant();
            continue;
          }
          needs[end] = value;
        }
        isKept[end] = 1;
        if (kept.push(end) <= 2) this.places[kept.length - 1] = at;
      }
    }
    box.work += trail.length - this.settled;
    const ends = new Int32Array(kept);
    const values = new Float64Array(kept.length);
    kept.forEach((end, k) => {
      values[k] = needs[end];
      needs[end] = root[end];
      isKept[end] = 0;
    });
    return kept.every((end) => isDiscrete(domains[end >> 1])) ? { ends, values } : undefined;
  }

  /** Whether the conflict needs another bound that came since the last decision before a place. */
  private hasCompany(place: number): boolean {
    const { box: { trail, causes }, needs, bounds } = this;
    for (let at = place - 3; at >= this.settled; at -= 3) {
      const end = 2 * trail[at];
      if (needs[end] > trail[at + 1] && needs[end] <= bounds[end]) return true;
      if (needs[end + 1] > -trail[at + 2] && needs[end + 1] <= bounds[end + 1]) return true;
      if (causes[at / 3] === DECIDED) break;
    }
    return false;
  }
}

export function boundAt({ lower, upper }: Propagator, end: number): number {
  return end & 1 ? -upper[end >> 1] : lower[end >> 1];
}

/** The bound at the column's other end which says that one end falls short of a value. */
export function firstBeyond(domains: readonly Domain[], end: number, value: number): number {
  return end & 1
    ? ceilIn(domains[end >> 1], -value, true)
    : -floorIn(domains[end >> 1], value, true);
}
