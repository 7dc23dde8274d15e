/** The ids by which an affine sum names its terms. Variables and graph nodes share one id space. */
import { grown } from "../../base/lists.ts";

/** Ids below this are variables. Id `FIRST_NODE + k` is node `k` of the graph. */
export const FIRST_NODE = 1 << 24;

/** Variables take the even cells of a table and nodes the odd ones, so both grow from the start. */
function cellOf(id: number): number {
  return id < FIRST_NODE ? 2 * id : 2 * (id - FIRST_NODE) + 1;
}

/** A 32-bit integer for each id, 0 unless set. Several times faster than a Map at 100,000 entries. */
export class IdTable {
  private cells = new Int32Array(1024);

  get(id: number): number {
    const cell = cellOf(id);
    return cell < this.cells.length ? this.cells[cell] : 0;
  }

  set(id: number, value: number): void {
    const cell = cellOf(id);
    if (cell >= this.cells.length) this.cells = grown(this.cells, 2 * cell);
    this.cells[cell] = value;
  }

  /** Sets the entries of these ids back to 0. */
  clear(ids: ArrayLike<number>): void {
    for (let k = 0; k < ids.length; k++) this.set(ids[k], 0);
  }
}

/**
 * One table for all walks, so that a walk over a few nodes of a large graph allocates nothing. It is
 * all zeros between uses: clear what you set before you return, yield, or call another user of it.
 */
export const SCRATCH: IdTable = new IdTable();
