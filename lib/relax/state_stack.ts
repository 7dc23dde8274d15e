/** Storage for the warm starts of a depth-first search. */
import { grown } from "../base/lists.ts";

/**
 * Holds one saved state of a kernel for each level of the search, end to end in one array. A level
 * whose state does not fit shares its parent's, which is a valid but colder start.
 */
export class StateStack {
  store: Float64Array = new Float64Array(0);
  /** By level: the index in `store` at which its state starts, or -1 if it has none. */
  private readonly starts: number[] = [];
  /** By level: the first index that neither it nor a shallower level uses. */
  private readonly ends: number[] = [];

  /** The states may take up `capacity` numbers in all. */
  constructor(private readonly capacity: number) {}

  /**
   * Reserves `length` numbers for a level, and forgets deeper levels. Returns where to write, or -1
   * if there is no room.
   */
  claim(level: number, length: number): number {
    const start = level ? this.ends[level - 1] : 0;
    const fits = start + length <= this.capacity;
    this.starts[level] = fits ? start : this.find(level - 1);
    this.ends[level] = fits ? start + length : start;
    this.starts.length = level + 1;
    if (fits && start + length > this.store.length) {
      this.store = grown(this.store, Math.min(4 * (start + length), this.capacity));
    }
    return fits ? start : -1;
  }

  /** The index at which a level's state starts, or -1 if it has none. */
  find(level: number): number {
    return this.starts[level] ?? -1;
  }
}
