/**
 * Many growing lists of (id, value) entries in one pair of typed arrays, such as the columns of
 * a matrix under elimination. An array for each list would cost more in garbage collection than the
 * arithmetic.
 */
import { grown } from "../../base/lists.ts";

/**
 * List k has the positions from `starts[k]` up to `ends[k]`. A full list moves to the end of the
 * pool, and its old space is not used again before `reset`. `open` and `push` may replace `ids`
 * and `values`.
 */
export class ListPool {
  starts: Int32Array = new Int32Array(0);
  ends: Int32Array = new Int32Array(0);
  ids: Int32Array = new Int32Array(0);
  values: Float64Array = new Float64Array(0);
  /** By list: where its room ends. */
  private limits: Int32Array = new Int32Array(0);
  /** The positions before this one have been given to lists. */
  private used = 0;

  /** Forgets all lists, and allows `count` new ones. Each must be opened before it is used. */
  reset(count: number): void {
    this.used = 0;
    if (count <= this.starts.length) return;
    this.starts = new Int32Array(2 * count);
    this.ends = new Int32Array(2 * count);
    this.limits = new Int32Array(2 * count);
  }

  lengthOf(list: number): number {
    return this.ends[list] - this.starts[list];
  }

  /** Makes a list empty, with room for `capacity` entries. */
  open(list: number, capacity: number): void {
    this.starts[list] = this.used;
    this.ends[list] = this.used;
    this.used += capacity;
    this.limits[list] = this.used;
    if (this.used <= this.ids.length) return;
    this.ids = grown(this.ids, 2 * this.used);
    this.values = grown(this.values, 2 * this.used);
  }

  /** Appends an entry. A list that only holds a pattern needs no value. */
  push(list: number, id: number, value = 0): void {
    if (this.ends[list] === this.limits[list]) {
      const from = this.starts[list];
      const to = this.ends[list];
      this.open(list, 2 * (to - from) + 4);
      this.ids.copyWithin(this.starts[list], from, to);
      this.values.copyWithin(this.starts[list], from, to);
      this.ends[list] += to - from;
    }
    this.ids[this.ends[list]] = id;
    this.values[this.ends[list]++] = value;
  }

  /**
   * Removes an entry that must be in the list, and returns its value. The last entry fills the gap.
   */
  take(list: number, id: number): number {
    const { ids, values } = this;
    let e = this.starts[list];
    while (ids[e] !== id) e++;
    const value = values[e];
    const last = --this.ends[list];
    ids[e] = ids[last];
    values[e] = values[last];
    return value;
  }
}
