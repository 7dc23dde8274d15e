/** Turns one index into a position. A number is never taken for a position where it could be a key. */
import { AmbiguityError, ModelError, show } from "../../base/error.ts";
import { Axis } from "../keys/axis.ts";
import {
  type Entry,
  isCell,
  isRow,
  keyFrom,
  type RecordRow,
  remembered,
} from "../values/entries.ts";
import { type Cell, keyOf, numberIn, showKey } from "../keys/keys.ts";
import { isIdName } from "../keys/key_match.ts";
import { placesOfRows } from "../keys/pairing.ts";

/** What is being indexed, and how the index is spelt. */
export interface Site {
  readonly axis?: Axis;
  readonly length: number;
  /** The array's text, for errors. */
  name(): string;
  /** Whether the index counts through a range, and so is no one's id. */
  readonly isCounted: boolean;
  /** The column that the index is read from, if any. */
  readonly column?: string;
}

/** The position of one index, counted from 1. Its range is checked later. */
export function placeOf(entry: Entry, site: Site): number {
  const { axis, length } = site;
  if (isRow(entry)) return placeOfRow(entry, site);
  const key = keyFrom(entry);
  const number = key.length === 1 && typeof keyOf(key[0]) === "number" ? numberIn(key[0]) : NaN;
  if (!axis) {
    if (!Number.isNaN(number)) return number;
    throw new ModelError(
      `${showKey(key)} is no index of ${show(site.name())}, which has no keys. ` +
        "Give it as a dictionary, or declare it over a list.",
    );
  }
  const isData = isCell(entry);
  const at = axis.find(key);
  if (axis.kind === "table" && !Number.isNaN(number)) {
    const isKey = at >= 0 && (typeof entry === "string" || isData && axis.parts === 1);
    return isKey ? at + 1 : rowNumbered(number, isData, site);
  }
  const isPosition = Number.isInteger(number) && number >= 1 && number <= length;
  if (at >= 0) {
    if (axis.kind === "labels" && !isData && isPosition && at + 1 !== number) {
      throw new AmbiguityError(
        `${number} is both a position in ${show(site.name())} and one of its labels. ` +
          `Write "${number}" in quotes for the label, or byPosition(${site.name()})[${number}] for the position.`,
      );
    }
    return at + 1;
  }
  if (!Number.isNaN(number) && axis.kind !== "dictionary") {
    if (!axis.hasNumbers) return number;
    const mayCount = axis.isApartFromPositions && (!isData || axis.kind === "labels");
    if (isPosition && mayCount) return number;
  }
  const [row, other] = axis.kind === "table"
    ? nameColumnsOf(axis).flatMap((names) => names.findAll(key))
    : [];
  if (row !== undefined && other === undefined) return row + 1;
  throw axis.lacks(key);
}

function placeOfRow(
  { table: { axis: own }, row }: RecordRow,
  { axis, length, name }: Site,
): number {
  const at = axis?.base === own ? axis.fromBase(row) : -1;
  if (at >= 0) return at + 1;
  if (own.parts > 1 && axis?.parts === own.parts && axis.kind !== "table") {
    return axis.require(own.keyAt(row)) + 1;
  }
  // Rows that share a key, as the orders of one town do, may each point to it.
  const place = axis && placesOfRows(own, axis)?.[row];
  if (place !== undefined && place >= 0) return place + 1;
  if (place !== undefined) throw axis!.lacks(own.parts ? own.keyAt(row) : [row + 1]);
  if (length === own.length && (!axis || axis.kind === "labels")) return row + 1;
  throw new ModelError(
    `${show(name())} is not over ${show(own.name)}, so a row of that is no index of it.`,
  );
}

function columnsOf(axis: Axis): Axis[] {
  return axis.base.fields.map(([name, all]) =>
    Axis.of("set", name, Array.from({ length: axis.length }, (_, at): Cell => all[axis.inBase(at)]))
  );
}

/** A table's columns of distinct text. One may name the rows where the first columns do not. */
const nameColumnsOf = remembered((axis: Axis): Axis[] =>
  columnsOf(axis).filter(({ keys: [cells], hasNumbers }) =>
    !hasNumbers && new Set(cells).size === cells.length
  )
);

/** A table's columns of distinct whole numbers, other than the numbers of its rows. */
const idColumnsOf = remembered((axis: Axis): { ids: Axis; isFirst: boolean }[] =>
  columnsOf(axis).flatMap((ids, k) => {
    const numbers = ids.keys[0].map(numberIn);
    const isIds = numbers.every(Number.isInteger) && new Set(numbers).size === numbers.length &&
      numbers.some((number, at) => number !== axis.inBase(at) + 1);
    return isIds ? { ids, isFirst: k === 0 } : [];
  })
);

/** A number on a table counts its rows, unless a column of ids gives it another row. */
function rowNumbered(number: number, isData: boolean, site: Site): number {
  if (site.isCounted) return number;
  for (const { ids, isFirst } of idColumnsOf(site.axis!)) {
    const isId = isIdName(ids.name);
    if (!isId && !(isData && (isFirst || ids.name === site.column))) continue;
    const at = ids.find([number]);
    if (at < 0 || at + 1 === number) continue;
    if (isId && ids.isApartFromPositions) return at + 1;
    const table = site.axis!.name;
    throw new AmbiguityError(
      `${number} could be row ${number} of ${show(table)}, or the row whose ${
        show(ids.name)
      } is ${number}. ` +
        `Index by the row itself, as in "for r in ${table}", or declare the variable over "${table}.${ids.name}". ` +
        `For the position, write byPosition(${site.name()})[…].`,
    );
  }
  return number;
}
