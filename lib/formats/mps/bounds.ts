/** The BOUNDS section of an MPS file. A later record for a column overrides an earlier one. */
import { show } from "../../base/error.ts";
import { asBound, checkBounds, parseNumber } from "../sparse_model.ts";
import type { MpsContext } from "./context.ts";
import { withoutComment } from "./fields.ts";

/** Lower, upper and fixed; then lower and upper for an integer column. */
const NEEDS_VALUE = /^(LO|UP|FX|LI|UI)$/;
/** Free, lower −∞, upper +∞, binary, semi-continuous and semi-integer. */
const VALUE_IS_OPTIONAL = /^(FR|MI|PL|BV|SC|SI)$/;

/** Applies bound records to the columns of the context's model. */
export class BoundsReader {
  /** The columns that have a record of any type. */
  private readonly hasRecord = new Set<number>();
  /** The columns whose lower bound was given explicitly. */
  private readonly hasLower = new Set<number>();

  constructor(private readonly context: MpsContext) {}

  /** Reads `type [vector] column [value]`, which a `$` comment may follow. */
  read(fields: string[]): void {
    const { context } = this;
    const { columnNames } = context.model;
    const [word, ...rest] = withoutComment(fields, columnNames);
    const type = word.toUpperCase();
    const needsValue = NEEDS_VALUE.test(type);
    if (!needsValue && !VALUE_IS_OPTIONAL.test(type)) {
      throw context.error(`${show(word)} is no type of bound`);
    }
    // Two fields after the type are either a column and a value, or a vector and a column.
    const isColumnAndValue = rest.length === 2 && !Number.isNaN(parseNumber(rest[1])) &&
      (needsValue || (columnNames.has(rest[0]) && !columnNames.has(rest[1])));
    const [vector, name, text] = rest.length > 1 && !isColumnAndValue ? rest : ["", ...rest];
    if (!name || rest.length > 3 || (needsValue && text === undefined)) {
      throw context.error(
        `a bound of type ${type} has a set's name, a column${needsValue ? " and a number" : ""}`,
      );
    }
    if (!context.usesVector("BOUNDS", vector)) return;
    const j = context.columnOf(name);
    this.apply(type, j, text === undefined ? undefined : asBound(context.numberOf(text)));
  }

  /**
   * Applies two conventions of the format: an integer column with no record is binary, and a
   * negative upper bound with no lower one makes the lower bound −∞ instead of 0.
   */
  finish(): void {
    this.context.model.columns.forEach((column, j) => {
      if (column.isInteger && !this.hasRecord.has(j)) column.upper = 1;
      if (column.upper < 0 && !this.hasLower.has(j)) column.lower = -Infinity;
    });
  }

  private apply(type: string, j: number, value: number | undefined): void {
    const column = this.context.model.columns[j];
    // Each is undefined where the type leaves that bound as it is.
    const lower = { LO: value, LI: value, FX: value, FR: -Infinity, MI: -Infinity, BV: 0 }[type];
    const upper = {
      UP: value,
      UI: value,
      FX: value,
      FR: Infinity,
      PL: Infinity,
      BV: 1,
      SC: value || Infinity,
      SI: value || Infinity,
    }[type];
    this.hasRecord.add(j);
    if (lower !== undefined) this.hasLower.add(j);
    column.lower = lower ?? column.lower;
    column.upper = upper ?? column.upper;
    column.isInteger ||= /LI|UI|BV|SI/.test(type);
    column.orZero ||= type === "SC" || type === "SI";
    checkBounds(column, this.context.line);
  }
}
