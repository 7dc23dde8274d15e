import { grown } from "../../base/lists.ts";

/** Lists that can grow, in one pool. List k runs from `starts[k]` to `ends[k]`. */
export class Pool {
  starts: Int32Array = new Int32Array(0);
  ends: Int32Array = new Int32Array(0);
  limits: Int32Array = new Int32Array(0);
  ids: Int32Array = new Int32Array(0);
  values: Float64Array = new Float64Array(0);
  private used = 0;

  reset(count: number): void {
    this.used = 0;
    if (count <= this.starts.length) return;
    [this.starts, this.ends, this.limits] = [0, 1, 2].map(() => new Int32Array(2 * count));
  }

  lengthOf(k: number): number {
    return this.ends[k] - this.starts[k];
  }

  open(k: number, room: number): void {
    this.starts[k] = this.ends[k] = this.used;
    this.limits[k] = this.used += room;
    if (this.used <= this.ids.length) return;
    this.ids = grown(this.ids, 2 * this.used);
    this.values = grown(this.values, 2 * this.used);
  }

  push(k: number, id: number, value: number): void {
    if (this.ends[k] === this.limits[k]) {
      const from = this.starts[k];
      const to = this.ends[k];
      this.open(k, 2 * (to - from) + 4);
      this.ids.copyWithin(this.starts[k], from, to);
      this.values.copyWithin(this.starts[k], from, to);
      this.ends[k] += to - from;
    }
    this.ids[this.ends[k]] = id;
    this.values[this.ends[k]++] = value;
  }

  /** Removes an entry that is known to be there, and returns its value. */
  take(k: number, id: number): number {
    const { ids, values } = this;
    let e = this.starts[k];
    while (ids[e] !== id) e++;
    const value = values[e];
    const last = --this.ends[k];
    ids[e] = ids[last];
    values[e] = values[last];
    return value;
  }
}
