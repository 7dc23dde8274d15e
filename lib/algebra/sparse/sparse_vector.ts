/** A sparse work vector: its values are held densely, beside a list of the non-zero indices. */

/**
 * Stands for an entry that has cancelled to 0 exactly. A true 0 would mean "not listed", and the
 * next addition would list the index a second time.
 */
export const CANCELLED_ENTRY = 1e-290;

/**
 * Reading an entry takes constant time, and a scan or a reset takes time with the non-zeros alone.
 */
export class SparseVector {
  /** By index. It is 0 at every index that is not listed. */
  values: Float64Array = new Float64Array(0);
  /** The first `count` are the indices of the non-zeros, in no particular order. */
  indices: Int32Array = new Int32Array(0);
  count = 0;
  /** A moving average of `count`, by which callers choose between sparse and dense loops. */
  averageCount = 0.5;

  /** Zeroes the vector, and makes room for the indices below `size`. It may replace both arrays. */
  clear(size: number): void {
    const { values, indices } = this;
    if (size > values.length) {
      this.values = new Float64Array(2 * size);
      this.indices = new Int32Array(2 * size);
    } else if (8 * this.count > size) values.fill(0);
    else for (let k = 0; k < this.count; k++) values[indices[k]] = 0;
    this.count = 0;
  }

  /** Takes the present `count` into `averageCount`. */
  updateAverage(): void {
    this.averageCount += (this.count - this.averageCount) / 8;
  }

  /** Adds to one entry. A sum that cancels stays listed, with the value `CANCELLED_ENTRY`. */
  add(index: number, amount: number): void {
    const before = this.values[index];
    if (before === 0) this.indices[this.count++] = index;
    this.values[index] = before + amount || CANCELLED_ENTRY;
  }

  /** The largest absolute value of an entry. */
  maxNorm(): number {
    const { values, indices, count } = this;
    let largest = 0;
    for (let k = 0; k < count; k++) largest = Math.max(largest, Math.abs(values[indices[k]]));
    return largest;
  }
}
