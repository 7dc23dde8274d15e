/** Ids below this are variables. Id `FIRST_NODE + k` is node `k` of the graph. */
export const FIRST_NODE = 1 << 24;

/** A whole number for each id, 0 unless set. Several times faster than a Map at 100,000 entries. */
export class IdTable {
  private cells = new Int32Array(1024);

  get(id: number): number {
    const at = id < FIRST_NODE ? 2 * id : 2 * (id - FIRST_NODE) + 1;
    return at < this.cells.length ? this.cells[at] : 0;
  }

  set(id: number, value: number): void {
    const at = id < FIRST_NODE ? 2 * id : 2 * (id - FIRST_NODE) + 1;
    if (at >= this.cells.length) {
      const larger = new Int32Array(2 * at);
      larger.set(this.cells);
      this.cells = larger;
    }
    this.cells[at] = value;
  }

  clear(ids: ArrayLike<number>): void {
    for (let k = 0; k < ids.length; k++) this.set(ids[k], 0);
  }
}

/** Shared, so that a walk over a few nodes of a large graph stays cheap. Clear it before any pause. */
export const SCRATCH: IdTable = new IdTable();
