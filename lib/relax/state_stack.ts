import { grown } from "../base/lists.ts";

/** Saved states may fill this many numbers. Deeper levels go back to a shallower one. */
const LIMIT = 4e6;

/** Room for one saved state of a kernel at each level of the search. */
export class StateStack {
  store: Float64Array = new Float64Array(0);
  /** By level: where its state starts (-1 for none), and where the stack ends. */
  private readonly starts: number[] = [];
  private readonly ends: number[] = [];

  /** Forgets the levels from this one up. Returns where to write, or -1 if there is no room. */
  claim(level: number, length: number): number {
    const start = level ? this.ends[level - 1] : 0;
    const fits = start + length <= LIMIT;
    this.starts[level] = fits ? start : level ? this.starts[level - 1] : -1;
    this.ends[level] = fits ? start + length : start;
    this.starts.length = level + 1;
    if (fits && start + length > this.store.length) {
      this.store = grown(this.store, Math.min(4 * (start + length), LIMIT));
    }
    return fits ? start : -1;
  }

  /** Where the state for a level starts, or -1. */
  find(level: number): number {
    return this.starts[level] ?? -1;
  }

  /** Where each state now held starts. */
  all(): Set<number> {
    return new Set(this.starts.filter((start) => start >= 0));
  }
}
