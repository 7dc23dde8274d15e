import type { LocalState } from "./state.ts";

/**
 * What a largest value or a count needs to know of its inputs. A cell with many keeps its tally
 * from move to move, and looks only at the inputs that a trial has touched.
 */

/** From this many inputs on, a cell keeps its tally. */
const WIDE = 64;
/**
 * The soft form of a largest value lies so many standard deviations above the mean. Few suit inputs
 * whose mean can fall, and many those that can only be levelled, so runs take them in turn.
 */
const SPREADS = [1.5, 0.75, 3];
/** A count that is half full costs a quarter of this more than one that is full. */
const COUNT_TILT = 2.5;

export class Tallies {
  /** Of the cell last taken: its largest input, and the sum of the positive ones. */
  top = 0;
  private held = 0;
  /** The sums of the inputs' distances from the largest, and of their squares. */
  private total = 0;
  private squares = 0;
  /** Those four by cell, at the standing point. NaN until they are known. */
  private readonly standing: Float64Array;
  /** For each wide cell that the trial has changed: the cell, and its four. */
  private readonly pending: number[] = [];
  private pendingCount = 0;
  private turn = 0;

  constructor(private readonly state: LocalState) {
    this.standing = new Float64Array(4 * state.circuit.ids.length);
  }

  /** Tallies a cell, which reads the sums from `from` to `to`. */
  take(c: number, from: number, to: number): void {
    const { state, standing, pending } = this;
    if (to - from < WIDE) return this.scan(c, from, to);
    if (state.touchCount < to - from && !Number.isNaN(standing[4 * c])) this.update(c, from, to);
    else this.scan(c, from, to);
    pending[this.pendingCount++] = c;
    pending[this.pendingCount++] = this.top;
    pending[this.pendingCount++] = this.held;
    pending[this.pendingCount++] = this.total;
    pending[this.pendingCount++] = this.squares;
  }

  /**
   * The term that breaks the plateau of the cell last taken. For a count, it favours inputs that are
   * nearly empty or nearly full. For a largest value, it is half the way to the soft form, which falls
   * when any high input does.
   */
  tilt(fullness: number, length: number): number {
    const { held } = this;
    if (fullness > 0) {
      return held < fullness ? COUNT_TILT * held / fullness * (1 - held / fullness) : 0;
    }
    const mean = this.total / length;
    const deviation = Math.sqrt(Math.max(0, this.squares / length - mean * mean));
    return (mean + SPREADS[this.turn] * deviation) / 2;
  }

  /** Takes the next soft form. The state must then be loaded afresh. */
  vary(): void {
    this.turn = (this.turn + 1) % SPREADS.length;
  }

  keep(): void {
    const { standing, pending } = this;
    for (let at = 0; at < this.pendingCount; at += 5) {
      for (let k = 0; k < 4; k++) standing[4 * pending[at] + k] = pending[at + 1 + k];
    }
  }

  clear(): void {
    this.pendingCount = 0;
  }

  forget(): void {
    this.standing.fill(NaN);
  }

  private scan(c: number, from: number, to: number): void {
    const { state, state: { sums, circuit: { tiltSlots, fullness } } } = this;
    const top = this.top = sums[state.largestOf(from, to)];
    let held = 0;
    let total = 0;
    let squares = 0;
    if (fullness[c] > 0) { for (let s = from; s < to; s++) held += Math.max(0, sums[s]); }
    else if (tiltSlots[c] >= 0) {
      for (let s = from; s < to; s++) {
        total += sums[s] - top;
        squares += (sums[s] - top) * (sums[s] - top);
      }
      state.work += to - from;
    }
    this.held = held;
    this.total = total;
    this.squares = squares;
    state.work += to - from;
  }

  private update(c: number, from: number, to: number): void {
    const { standing, state, state: { sums, before, touched, touchCount } } = this;
    const old = standing[4 * c];
    let held = standing[4 * c + 1];
    let total = standing[4 * c + 2];
    let squares = standing[4 * c + 3];
    let top = -Infinity;
    let mayFall = false;
    for (let k = 0; k < touchCount; k++) {
      const s = touched[k];
      if (s < from || s >= to) continue;
      top = Math.max(top, sums[s]);
      mayFall ||= before[s] === old;
      held += Math.max(0, sums[s]) - Math.max(0, before[s]);
      total += sums[s] - before[s];
      squares += (sums[s] - before[s]) * (sums[s] + before[s] - 2 * old);
    }
    if (!mayFall) top = Math.max(top, old);
    // No other input is above the old top, so the search ends at the first that has it.
    let s = from;
    for (; top < old && s < to; s++) top = Math.max(top, sums[s]);
    const rise = top - old;
    this.top = top;
    this.held = held;
    this.total = total - (to - from) * rise;
    this.squares = squares - rise * (total + this.total);
    state.work += touchCount + s - from;
  }
}
