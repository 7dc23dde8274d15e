/**
 * Summarises the arguments of an invariant during local search, for a maximum and for a smoothing term.
 * An invariant with many arguments keeps its summary from move to move, and updates it from the
 * arguments that a trial move has changed.
 */
import type { Invariants } from "./invariants.ts";
import type { Trail } from "./trail.ts";

/** A stored summary is four numbers in a row: `max`, `load`, `offsets` and `squares`. */
const SUMMARY_LENGTH = 4;

export class ArgumentSummaries {
  /** Of the invariant last summarised: its largest argument. */
  max = 0;
  /** The sum of the positive arguments. */
  private load = 0;
  /** The sum of `argument - max`. Measuring from the maximum avoids cancellation in the variance. */
  private offsets = 0;
  /** The sum of `(argument - max)^2`. */
  private squares = 0;
  /** By invariant: its summary at the current point, or NaN if that is unknown. */
  private readonly stored: Float64Array;
  /** The first `pendingLength` numbers hold, for each summary of the trial move, its invariant and then the summary. */
  private readonly pending: number[] = [];
  private pendingLength = 0;

  /** `sums` has the values of the arguments. */
  constructor(private readonly invariants: Invariants, private readonly sums: Trail) {
    this.stored = new Float64Array(SUMMARY_LENGTH * invariants.ids.length);
  }

  /** Summarises invariant k, whose arguments are the sums from `from` up to `to`. Returns the work done. */
  summarise(k: number, from: number, to: number): number {
    // Storing a summary costs more than reading so few arguments.
    if (to - from <= 2 * SUMMARY_LENGTH) return this.scan(k, from, to);
    const canUpdate = this.sums.count < to - from && !Number.isNaN(this.stored[SUMMARY_LENGTH * k]);
    const work = canUpdate ? this.update(k, from, to) : this.scan(k, from, to);
    const { pending } = this;
    pending[this.pendingLength++] = k;
    pending[this.pendingLength++] = this.max;
    pending[this.pendingLength++] = this.load;
    pending[this.pendingLength++] = this.offsets;
    pending[this.pendingLength++] = this.squares;
    return work;
  }

  /** The smoothing term of a resource just summarised. It is concave in the load, so it favours nearly empty and nearly full. */
  resourceSmoothing(capacity: number): number {
    const share = this.load / capacity;
    return share < 1 ? share * (1 - share) : 0;
  }

  /**
   * The smoothing term of a maximum just summarised, with `count` arguments. It moves the maximum half
   * way to the mean plus `spread` standard deviations, which falls when any high argument falls.
   */
  maxSmoothing(count: number, spread: number): number {
    const mean = this.offsets / count;
    const deviation = Math.sqrt(Math.max(0, this.squares / count - mean * mean));
    return (mean + spread * deviation) / 2;
  }

  /** Ends the trial move. If it is accepted, its summaries are stored. */
  endTrial(isAccepted: boolean): void {
    const { stored, pending } = this;
    for (let at = 0; isAccepted && at < this.pendingLength; at += 1 + SUMMARY_LENGTH) {
      const start = SUMMARY_LENGTH * pending[at];
      for (let i = 0; i < SUMMARY_LENGTH; i++) stored[start + i] = pending[at + 1 + i];
    }
    this.pendingLength = 0;
  }

  /** Forgets all stored summaries. */
  reset(): void {
    this.stored.fill(NaN);
  }

  /** Reads every argument. It fills in only those parts of the summary that the invariant needs. */
  private scan(k: number, from: number, to: number): number {
    const { now } = this.sums;
    let max = now[from];
    for (let s = from + 1; s < to; s++) if (now[s] > max) max = now[s];
    let load = 0;
    let offsets = 0;
    let squares = 0;
    let work = to - from;
    if (this.invariants.capacities[k] > 0) {
      for (let s = from; s < to; s++) load += Math.max(0, now[s]);
    } else if (this.invariants.smoothingOutputs[k] >= 0) {
      for (let s = from; s < to; s++) {
        offsets += now[s] - max;
        squares += (now[s] - max) * (now[s] - max);
      }
      work *= 2;
    }
    this.max = max;
    this.load = load;
    this.offsets = offsets;
    this.squares = squares;
    return work;
  }

  /** Corrects the stored summary for the arguments that the trial move has changed. */
  private update(k: number, from: number, to: number): number {
    const { stored } = this;
    const { now, before, changed, count } = this.sums;
    const oldMax = stored[SUMMARY_LENGTH * k];
    let load = stored[SUMMARY_LENGTH * k + 1];
    let offsets = stored[SUMMARY_LENGTH * k + 2];
    let squares = stored[SUMMARY_LENGTH * k + 3];
    let max = -Infinity;
    let maxMayFall = false;
    for (let at = 0; at < count; at++) {
      const s = changed[at];
      if (s < from || s >= to) continue;
      max = Math.max(max, now[s]);
      maxMayFall ||= before[s] === oldMax;
      load += Math.max(0, now[s]) - Math.max(0, before[s]);
      offsets += now[s] - before[s];
      squares += (now[s] - before[s]) * (now[s] + before[s] - 2 * oldMax);
    }
    if (!maxMayFall) max = Math.max(max, oldMax);
    // No unchanged argument is above the old maximum, so the scan can stop at the first that equals it.
    let s = from;
    for (; max < oldMax && s < to; s++) max = Math.max(max, now[s]);
    const rise = max - oldMax;
    this.max = max;
    this.load = load;
    this.offsets = offsets - (to - from) * rise;
    this.squares = squares - rise * (offsets + this.offsets);
    return count + s - from;
  }
}
