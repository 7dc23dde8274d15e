/**
 * The state that the readers of all MPS sections share: the model so far, its rows by name and the
 * current line number. It turns fields into rows, columns and numbers, or throws an error that
 * names the line.
 */
import { show } from "../../base/error.ts";
import { NameTable } from "../name_table.ts";
import {
  LineError,
  parseNumber,
  type Row,
  SparseModel,
  type WeightedObjective,
} from "../sparse_model.ts";

/** A row, with the MPS records from which its `lower` and `upper` are derived. */
export interface MpsRow extends Row {
  /** "L" for ≤, "G" for ≥, "E" for =, or "N" for a free row, such as the objective. */
  readonly type: string;
  /** Set on a free row that is one of several objectives. */
  readonly attributes?: Omit<WeightedObjective, "terms">;
  /** The row's entry in the RHS section. */
  rhs?: number;
  /** The row's entry in the RANGES section. */
  range?: number;
}

/** One pass over an MPS file. */
export class MpsContext {
  readonly model: SparseModel = new SparseModel();
  readonly rows: MpsRow[] = [];
  /** Maps a row's name to its index in `rows`. */
  readonly rowNames: NameTable = new NameTable();
  /** The number of the line being read, from 1. */
  line = 0;
  /** For each of RHS, RANGES and BOUNDS: the name of the first vector in that section. */
  private readonly firstVectors = new Map<string, string>();

  /**
   * Whether a record belongs to the model. RHS, RANGES and BOUNDS may each hold several named
   * vectors, of which only the first is used. A record with no vector name always is.
   */
  usesVector(section: string, vector: string): boolean {
    if (!this.firstVectors.has(section)) this.firstVectors.set(section, vector);
    const first = this.firstVectors.get(section);
    return !vector || !first || vector === first;
  }

  /**
   * Visits the pairs of a name and a number in `fields`, starting at index `from`. A field that
   * starts with `$` begins a comment, unless it is one of the `known` names.
   */
  eachPair(
    fields: string[],
    from: number,
    known: NameTable,
    visit: (name: string, value: string) => void,
  ): void {
    if (fields.length <= from) throw this.error("a name and a number are missing");
    for (let k = from; k < fields.length; k += 2) {
      if (fields[k][0] === "$" && !known.has(fields[k])) return;
      if (k + 1 === fields.length) throw this.error(`${show(fields[k])} has no number after it`);
      visit(fields[k], fields[k + 1]);
    }
  }

  rowIndexOf(name: string): number {
    const index = this.rowNames.get(name);
    if (index === undefined) throw this.error(`the row ${show(name)} is not in ROWS`);
    return index;
  }

  rowOf(name: string): MpsRow {
    return this.rows[this.rowIndexOf(name)];
  }

  columnOf(name: string): number {
    const column = this.model.columnNames.get(name);
    if (column === undefined) throw this.error(`the column ${show(name)} is not in COLUMNS`);
    return column;
  }

  numberOf(text: string): number {
    const value = parseNumber(text);
    if (Number.isNaN(value)) throw this.error(`${show(text)} is not a number`);
    return value;
  }

  /** A matrix coefficient or the weight of a set's member, which unlike a bound must be finite. */
  finiteOf(text: string, what = "coefficient"): number {
    const value = this.numberOf(text);
    if (!Number.isFinite(value)) throw this.error(`the ${what} ${show(text)} is not finite`);
    return value;
  }

  /** An error at the current line, for the caller to throw. */
  error(cause: string): LineError {
    return new LineError(this.line, `${cause}.`);
  }
}
