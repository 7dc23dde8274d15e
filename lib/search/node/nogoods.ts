/**
 * Conflict analysis (Achterberg, 2007; Witzig, Berthold and Heinz, 2017). The certificate that
 * closes a node holds everywhere, and usually needs only some of the node's fixings. Those cannot
 * all hold in any better point. Such a nogood is propagated by watching two of its literals.
 */
import { HORIZON } from "../../base/tolerances.ts";
import { isBinary, isDiscrete } from "../../problem/domain.ts";
import type { Program } from "../../problem/program.ts";
import type { Propagator } from "../../reduce/rows/propagation.ts";

interface Nogood {
  /** The first two are watched: while neither holds, the nogood can imply nothing. */
  readonly literals: Int32Array;
  /** When it was made or last used. */
  used: number;
}

/** A longer nogood seldom applies anywhere else. */
const [LONGEST, LONGEST_SHARE] = [12, 0.2];
const MOST_KEPT = 1000;
/** Each nogood counts this many times the one before in a column's activity. */
const ACTIVITY_GROWTH = 1.002;

export class Nogoods {
  /** By column: how often it has been in recent nogoods. */
  readonly activities: Float64Array;
  private bump = 1;
  private nogoods: Nogood[] = [];
  private watchers: Nogood[][];
  private clock = 0;
  private readonly longest: number;

  constructor(
    private readonly program: Program,
    private readonly box: Propagator,
    discreteCount: number,
  ) {
    this.activities = new Float64Array(program.lower.length);
    this.watchers = Array.from({ length: 2 * program.lower.length }, () => []);
    this.longest = LONGEST + LONGEST_SHARE * discreteCount;
  }

  /**
   * Learns from a certificate with these slopes, which passes its limit by `surplus`. Returns how
   * much of that the nogood gives up, or NaN if there is none.
   */
  learn(slopes: Float64Array, surplus: number): number {
    const { box: { trail, lower, upper }, program } = this;
    const fixings: { literal: number; worth: number; at: number }[] = [];
    let left = surplus;
    for (let at = 0; at < trail.length; at += 3) {
      const j = trail[at];
      if (slopes[j] === 0 || !isDiscrete(program.domains[j])) continue;
      if (isBinary(program.domains[j], trail[at + 1], trail[at + 2])) {
        if (slopes[j] > 0 === (lower[j] === 1)) {
          fixings.push({ literal: 2 * j + lower[j], worth: Math.abs(slopes[j]), at });
        }
      } else {left -= slopes[j] *
          (slopes[j] > 0 ? lower[j] - trail[at + 1] : upper[j] - trail[at + 2]);}
    }
    fixings.sort((a, b) => b.worth - a.worth);
    while (fixings.length > 1 && fixings.at(-1)!.worth < left) left -= fixings.pop()!.worth;
    if (!(left >= 0) || !fixings.length) return NaN;
    for (const { literal } of fixings) this.activities[literal >> 1] += this.bump;
    if ((this.bump *= ACTIVITY_GROWTH) > HORIZON) {
      this.activities.forEach((activity, j) => this.activities[j] = activity / this.bump);
      this.bump = 1;
    }
    if (fixings.length > this.longest || fixings.length < 2) return NaN;
    // The latest fixings are the first to be taken back.
    const literals = new Int32Array(
      fixings.sort((a, b) => b.at - a.at).map(({ literal }) => literal),
    );
    this.watch({ literals, used: this.clock++ });
    if (this.nogoods.length > MOST_KEPT) this.forget();
    return surplus - left;
  }

  /** Propagates the rows and the nogoods, for the changes on the trail from `mark` on. False if no point is left. */
  propagate(mark: number): boolean {
    const { box, box: { trail, lower } } = this;
    for (let at = mark; box.propagate();) {
      if (at >= trail.length || !this.nogoods.length) return true;
      for (; at < trail.length; at += 3) {
        const j = trail[at];
        if (
          lower[j] === box.upper[j] && (lower[j] === 0 || lower[j] === 1) &&
          !this.visit(2 * j + lower[j])
        ) {
          box.discardQueue();
          return false;
        }
      }
    }
    return false;
  }

  /** Finds another literal to watch in each nogood that watched one which now holds. */
  private visit(literal: number): boolean {
    const { box, box: { lower, upper }, watchers } = this;
    const list = watchers[literal];
    box.work += 4 * list.length;
    for (let k = list.length - 1; k >= 0; k--) {
      const { literals } = list[k];
      const other = literals[0] === literal ? literals[1] : literals[0];
      if (other & 1 ? upper[other >> 1] === 0 : lower[other >> 1] === 1) continue;
      let at = 2;
      while (
        at < literals.length &&
        (literals[at] & 1 ? lower[literals[at] >> 1] === 1 : upper[literals[at] >> 1] === 0)
      ) at++;
      if (at === literals.length) {
        list[k].used = this.clock;
        if (!box.narrow(other >> 1, 1 - (other & 1), 1 - (other & 1))) return false;
        continue;
      }
      literals[0] = other;
      literals[1] = literals[at];
      literals[at] = literal;
      watchers[literals[1]].push(list[k]);
      list[k] = list[list.length - 1];
      list.pop();
    }
    return true;
  }

  private watch(nogood: Nogood): void {
    this.nogoods.push(nogood);
    this.watchers[nogood.literals[0]].push(nogood);
    this.watchers[nogood.literals[1]].push(nogood);
  }

  /** Keeps the half that was last made or used. */
  private forget(): void {
    const kept = this.nogoods.sort((a, b) => b.used - a.used).slice(0, MOST_KEPT / 2);
    this.nogoods = [];
    this.watchers = this.watchers.map(() => []);
    for (const nogood of kept) this.watch(nogood);
  }
}
