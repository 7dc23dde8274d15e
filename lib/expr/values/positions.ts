/**
 * Resolves one subscript to a position along a dimension. The subscript may be a key, a row of a
 * table, or a number. A number could be a key or a position: if the two readings differ and both
 * are plausible, it is refused as ambiguous.
 *
 * How the number came about matters. A cell of data is likely to be a key, and an index that counts
 * through a range is likely to be a position. Literals and computed numbers, which arrive as affine
 * constants, lie between.
 */
import { AmbiguityError, ModelError, show } from "../../base/error.ts";
import { Axis, isPosition } from "../keys/axis.ts";
import { type Entry, isCell, isRow, keyFrom, type RecordRow } from "./entries.ts";
import { isTextKey, parseNumber, showKey } from "../keys/keys.ts";
import { isIdName } from "../keys/key_match.ts";
import { memoisedByIdentity } from "../keys/memo.ts";
import { positionsOfRows } from "../keys/pairing.ts";

/** The dimension that is indexed, and how the subscript is written. */
export interface SubscriptContext {
  /** The keys of the dimension, if it has any. */
  readonly axis?: Axis;
  readonly length: number;
  /** The source text of the indexed array, for errors. */
  name(): string;
  /** Whether the subscript counts through a range, and so is not an id. */
  readonly isCounter: boolean;
  /** The name of the column that the subscript is read from, as "to" in `x[a.to]`. */
  readonly column?: string;
}

/** The position of one subscript, counted from 1. The caller checks that it is in range. */
export function positionOf(entry: Entry, context: SubscriptContext): number {
  const { axis, length } = context;
  if (isRow(entry)) return positionOfRow(entry, context);
  const key = keyFrom(entry);
  const number = key.length === 1 && !isTextKey(key[0]) ? parseNumber(key[0]) : NaN;
  if (!axis) {
    if (!Number.isNaN(number)) return number;
    throw new ModelError(
      `${showKey(key)} is no index of ${show(context.name())}, which has no keys. ` +
        "Give it as a dictionary, or declare it over a list.",
    );
  }
  const isCellOfData = isCell(entry);
  const at = axis.find(key);
  if (axis.kind === "table" && !Number.isNaN(number)) {
    const isKey = at >= 0 && (typeof entry === "string" || isCellOfData && axis.keyLength === 1);
    return isKey ? at + 1 : positionOfNumberInTable(number, isCellOfData, context);
  }
  const isInRange = isPosition(number, length);
  if (at >= 0) {
    if (axis.kind === "labels" && !isCellOfData && isInRange && at + 1 !== number) {
      throw new AmbiguityError(
        `${number} is both a position in ${show(context.name())} and one of its labels. ` +
          `Write "${number}" in quotes for the label, or byPosition(${context.name()})[${number}] for the position.`,
      );
    }
    return at + 1;
  }
  if (!Number.isNaN(number) && axis.kind !== "dictionary") {
    if (!axis.hasNumericKeys) return number;
    const mayBePosition = axis.keysDifferFromPositions && (!isCellOfData || axis.kind === "labels");
    if (isInRange && mayBePosition) return number;
  }
  const rows = axis.kind === "table"
    ? nameColumnsOf(axis).flatMap((names) => names.findAll(key))
    : [];
  if (rows.length === 1) return rows[0] + 1;
  throw axis.missingKeyError(key);
}

/**
 * The position for a row of a table: by identity, by its key, or if there are no keys, by its
 * number.
 */
function positionOfRow(
  { table, row }: RecordRow,
  { axis, length, name }: SubscriptContext,
): number {
  const tableAxis = table.axis;
  const at = axis?.base === tableAxis ? axis.positionFromBase(row) : -1;
  if (at >= 0) return at + 1;
  if (tableAxis.keyLength > 1 && axis?.keyLength === tableAxis.keyLength && axis.kind !== "table") {
    return axis.require(tableAxis.keyAt(row)) + 1;
  }
  // Rows that share a key, as the orders of one town do, may each point to it.
  const offset = axis && positionsOfRows(tableAxis, axis)?.[row];
  if (offset === -1) {
    throw axis!.missingKeyError(tableAxis.keyLength ? tableAxis.keyAt(row) : [row + 1]);
  }
  if (offset !== undefined) return offset + 1;
  if (length === tableAxis.length && (!axis || axis.kind === "labels")) return row + 1;
  throw new ModelError(
    `${show(name())} is not over ${show(tableAxis.name)}, so a row of that is no index of it.`,
  );
}

/** Each column of a table, as an index set of its own. */
function columnsOf(axis: Axis): Axis[] {
  return axis.base.fields.map(([name, cells]) => Axis.of("set", name, axis.selectFromBase(cells)));
}

/** The columns of distinct text. Any of them can name a row, beside the table's own key. */
const nameColumnsOf = memoisedByIdentity((axis: Axis): Axis[] =>
  columnsOf(axis).filter((column) =>
    !column.hasNumericKeys && new Set(column.keys[0]).size === column.length
  )
);

/** The columns of distinct integers that are not just the row numbers, and so could be ids. */
const idColumnsOf = memoisedByIdentity((axis: Axis): { ids: Axis; isFirst: boolean }[] =>
  columnsOf(axis).flatMap((ids, k) => {
    const numbers = ids.keys[0].map(parseNumber);
    const isIds = numbers.every(Number.isInteger) && new Set(numbers).size === numbers.length &&
      numbers.some((number, at) => number !== axis.positionInBase(at) + 1);
    return isIds ? { ids, isFirst: k === 0 } : [];
  })
);

/**
 * A number on a table is a row number, unless a column of ids gives it another row. It is then that
 * id, if no id could be a row number, and else ambiguous.
 */
function positionOfNumberInTable(
  number: number,
  isCellOfData: boolean,
  context: SubscriptContext,
): number {
  if (context.isCounter) return number;
  for (const { ids, isFirst } of idColumnsOf(context.axis!)) {
    const isId = isIdName(ids.name);
    if (!isId && !(isCellOfData && (isFirst || ids.name === context.column))) continue;
    const at = ids.find([number]);
    if (at < 0 || at + 1 === number) continue;
    if (isId && ids.keysDifferFromPositions) return at + 1;
    const table = context.axis!.name;
    throw new AmbiguityError(
      `${number} could be row ${number} of ${show(table)}, ` +
        `or the row whose ${show(ids.name)} is ${number}. ` +
        `Index by the row itself, as in "for r in ${table}", or declare the variable over "${table}.${ids.name}". ` +
        `For the position, write byPosition(${context.name()})[…].`,
    );
  }
  return number;
}
