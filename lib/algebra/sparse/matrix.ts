/**
 * The constraint matrix of an LP, held both by row and by column, as the simplex method needs it.
 */
import { ListPool } from "./list_pool.ts";
import { RowStore } from "./row_store.ts";

/**
 * Its lists are the columns. `rows` is the master copy, and callers change it directly. They then
 * update the columns: with `copyNewRows` after appending rows, which is cheap, or with `rebuild`
 * after removing any.
 */
export class Matrix extends ListPool {
  readonly rows: RowStore = new RowStore();
  /** How many of the rows are in the copy by column. */
  private copiedRows = 0;

  constructor(readonly columnCount: number) {
    super();
  }

  /** Column j has the positions from `starts[j]` up to `ends[j]` of `rowIds` and `coefficients`. */
  get rowIds(): Int32Array {
    return this.ids;
  }

  get coefficients(): Float64Array {
    return this.values;
  }

  /** Adds the rows that were appended since the last call to the copy by column. */
  copyNewRows(): void {
    const { starts, ids, coefficients, count } = this.rows;
    if (this.copiedRows === 0) this.openColumns();
    for (let i = this.copiedRows; i < count; i++) {
      for (let e = starts[i]; e < starts[i + 1]; e++) this.push(ids[e], i, coefficients[e]);
    }
    this.copiedRows = count;
  }

  /** Makes the copy by column anew. */
  rebuild(): void {
    this.copiedRows = 0;
    this.copyNewRows();
  }

  /** Empties the columns, and gives each the room that the present rows need. */
  private openColumns(): void {
    const { starts, ids, count } = this.rows;
    const lengths = new Int32Array(this.columnCount);
    for (let e = 0; e < starts[count]; e++) lengths[ids[e]]++;
    this.reset(this.columnCount);
    lengths.forEach((length, j) => this.open(j, length));
  }
}
