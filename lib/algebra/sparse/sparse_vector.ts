import { grown } from "../../base/lists.ts";

/** A dense array, with a list of the places that are not zero. */
export class SparseVector {
  values: Float64Array = new Float64Array(0);
  places: Int32Array = new Int32Array(0);
  count = 0;
  /** A running mean of the count, which those who fill the vector keep by `noteCount`. */
  usualCount = 0.5;

  /** Zeroes the vector, and makes room for `size` places. */
  clear(size = 0): void {
    const { values, places } = this;
    if (size > values.length) {
      this.values = new Float64Array(2 * size);
      this.places = new Int32Array(2 * size);
    } else if (8 * this.count > size && size > 0) values.fill(0);
    else for (let k = 0; k < this.count; k++) values[places[k]] = 0;
    this.count = 0;
  }

  noteCount(): void {
    this.usualCount += (this.count - this.usualCount) / 8;
  }

  /** A sum that cancels keeps its place, with the least number for its value. */
  add(place: number, amount: number): void {
    const before = this.values[place];
    if (before === 0) this.places[this.count++] = place;
    this.values[place] = before + amount || CANCELLED_ENTRY;
  }
}

export const CANCELLED_ENTRY = 1e-290;

/** Lists of (id, value) entries, end to end. List k has those from `starts[k]` on. */
export class EntryLists {
  starts: Int32Array = new Int32Array(1);
  ids: Int32Array = new Int32Array(64);
  values: Float64Array = new Float64Array(64);

  reserve(lists: number, entries: number): void {
    if (lists + 2 > this.starts.length) this.starts = grown(this.starts, 2 * lists + 2);
    if (entries <= this.ids.length) return;
    this.ids = grown(this.ids, 2 * entries);
    this.values = grown(this.values, 2 * entries);
  }

  /** Becomes the transpose of the first `size` lists of a square matrix. */
  transpose({ starts: from, ids: fromIds, values: fromValues }: EntryLists, size: number): void {
    this.reserve(size, from[size]);
    const { starts, ids, values } = this;
    starts.fill(0, 0, size + 2);
    for (let e = 0, end = from[size]; e < end; e++) starts[fromIds[e] + 2]++;
    for (let k = 2; k <= size; k++) starts[k] += starts[k - 1];
    for (let k = 0; k < size; k++) {
      for (let e = from[k], end = from[k + 1]; e < end; e++) {
        const at = starts[fromIds[e] + 1]++;
        ids[at] = k;
        values[at] = fromValues[e];
      }
    }
  }
}
