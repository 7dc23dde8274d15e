/**
 * Compressed storage for the columns or the rows of a triangular factor, which grows at its end.
 */
import { grown } from "../../base/lists.ts";

/**
 * Lists of (id, value) entries, end to end. List k has the positions from `starts[k]` up to
 * `starts[k + 1]`. The owner writes the arrays directly, and keeps count of the lists.
 */
export class EntryLists {
  starts: Int32Array = new Int32Array(1);
  ids: Int32Array = new Int32Array(64);
  values: Float64Array = new Float64Array(64);

  /**
   * Makes room for so many lists and entries in all. It may replace the arrays with longer copies.
   */
  reserve(lists: number, entries: number): void {
    if (lists + 2 > this.starts.length) this.starts = grown(this.starts, 2 * lists + 2);
    if (entries <= this.ids.length) return;
    this.ids = grown(this.ids, 2 * entries);
    this.values = grown(this.values, 2 * entries);
  }

  /** Becomes the transpose of the square matrix that the first `size` lists of `source` hold. */
  transpose(source: EntryLists, size: number): void {
    const { starts: sourceStarts, ids: sourceIds, values: sourceValues } = source;
    this.reserve(size, sourceStarts[size]);
    const { starts, ids, values } = this;
    // A counting sort, in which `starts[k + 1]` serves as the write position of list k.
    starts.fill(0, 0, size + 2);
    for (let e = 0, end = sourceStarts[size]; e < end; e++) starts[sourceIds[e] + 2]++;
    for (let k = 2; k <= size; k++) starts[k] += starts[k - 1];
    for (let k = 0; k < size; k++) {
      for (let e = sourceStarts[k], end = sourceStarts[k + 1]; e < end; e++) {
        const at = starts[sourceIds[e] + 1]++;
        ids[at] = k;
        values[at] = sourceValues[e];
      }
    }
  }
}
