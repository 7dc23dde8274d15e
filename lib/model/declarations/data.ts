/**
 * Reads what users give as data into an `Entry`, and writes entries as model JSON.
 *
 * An entry is a cell, a dense numeric array (`Tensor`), a list or dictionary of entries
 * (`Collection`), or a `Table` of records. CSV readers give every cell as text, so numeric text is
 * read as a number. Where the number would lose something, as for the code "007", the text is kept
 * beside it in `cells`, so that the cell can still serve as a key.
 *
 * A datum that holds words anywhere is read leniently: a cell that is no number is then an error
 * only when it is used as one. In purely numeric data it is an error at once.
 */
import { locate, ModelError, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { constant } from "../../expr/graph/affine.ts";
import { Axis } from "../../expr/keys/axis.ts";
import { withDatesAsText } from "../../expr/keys/dates.ts";
import {
  type Collection,
  describeEntry,
  entriesOf,
  type Entry,
  entryAt,
  hasText,
  isCell,
  isCollection,
  isDictionary,
  isTable,
  type Table,
} from "../../expr/values/entries.ts";
import {
  type Cell,
  codesIn,
  DECIMAL,
  isAmbiguousNumber,
  isBlank,
  isPlainNumber,
  MIN_LONG_CODE,
  normaliseNumberText,
  parseBoolean,
  parseNumber,
  whyNotNumber,
} from "../../expr/keys/keys.ts";
import { isUnnamed, misreadHint } from "../../expr/keys/misread.ts";
import { checkedSizeOf, isTensor, type Tensor, type Value } from "../../expr/values/tensor.ts";
import { frameOf } from "../../formats/frames.ts";
import type { DatumJSON } from "../../formats/model_json.ts";
import { nest, positionOf } from "../../formats/shapes.ts";
import { asList, isPlainRecord, isRecord, pairsOf } from "../../formats/validate.ts";

/**
 * Numeric text that programs write only for codes: leading zeros, 16 digits or more, "+44", "12E3".
 */
const CODE = /^(0\d+|[-+]?\d{16,}|\+\d\d+|\d+E\d+|\d\d+e\d+)$/;
/** A decimal with trailing zeros, such as "1.10", which may be a code or a price. */
const PADDED = /\.\d*[1-9]0+$/;
/**
 * Text such as "0x1f" or "NaN". It is a number to JavaScript, and so more likely a mistake than a
 * key.
 */
const ODD_NUMBER = /^\s*(0[xbo][\da-f]+|NaN|[-+]?Infinity)\s*$/i;
/** A row is named by at most this many columns, as an arc is by its two ends and its mode. */
const MAX_KEY_COLUMNS = 3;

/** Copies and checks one datum: a number, text, a list, a dictionary, records or a data frame. */
export function readDatum(name: string, input: unknown): Entry {
  try {
    const list = asList(input);
    if (list?.length === 0) {
      // A frame with no rows still has its columns.
      const header = isRecord(input) ? frameOf(input)?.names : undefined;
      return header?.length ? readTable([], header, name, true) : { entries: [] };
    }
    const given = list ?? input;
    const entry = readEntry(withDatesAsText([given])[0], name, [], holdsText(given));
    const isNumber = typeof entry === "number" ||
      typeof entry === "string" && !hasText(entry) && !hasOwnSpelling(entry);
    return isNumber ? constant(parseNumber(entry)) : entry;
  } catch (error) {
    throw locate(error, `Data ${show(name)}`);
  }
}

/**
 * Refuses a new datum whose name differs from an old one's only by case, as it is probably a
 * misspelt update. It is allowed if both are given in one call, or if they are single letters of
 * different shapes, such as a matrix `A` and a vector `a`.
 */
export function refuseLookalikes(
  given: ReadonlyMap<string, Entry>,
  known: ReadonlyMap<string, Entry>,
  knownByLowerCase: ReadonlyMap<string, readonly string[]>,
): void {
  for (const [name, entry] of given) {
    if (known.has(name)) continue;
    for (const old of knownByLowerCase.get(name.toLowerCase()) ?? []) {
      if (given.has(old)) continue;
      if (name.length === 1 && describeEntry(entry) !== describeEntry(known.get(old)!)) continue;
      throw new ModelError(
        `Data ${show(name)}: it differs from the datum ${
          show(old)
        } only by case. To change that one, ` +
          `write ${show(old)}. To have both, give them in one call.`,
      );
    }
  }
}

/** Reads any part of a datum. `path` says where the part is, for error messages. */
function readEntry(
  input: unknown,
  name: string,
  path: readonly string[],
  isLenient: boolean,
): Entry {
  const list = asList(input);
  const pairs = pairsOf(input);
  if (!list && !pairs) return cellOf(input, () => path.join(", ") || "the value", isLenient);
  checkLimit("dimensions", path.length + 1);
  if (pairs) {
    const keys = withDatesAsText(pairs.map(([key]) => key)).map((key) =>
      cellOf(key, () => "a key", true)
    );
    const axis = Axis.of("dictionary", name, keys).requireDistinct();
    const entries = withDatesAsText(pairs.map(([, value]) => value)).map((value, k) =>
      readEntry(value, isRecord(value) ? `${name}[${keys[k]}]` : name, [
        ...path,
        `key ${show(keys[k])}`,
      ], isLenient)
    );
    return { entries, axis };
  }
  const rows = withDatesAsText(list!);
  if (isPlainRecord(rows[0])) return readTable(rows, headerOf(rows), name, isLenient);
  const array = isLenient && holdsText(rows) ? undefined : readArray(rows, path, isLenient);
  if (array) return array;
  const word = path.length && !path.at(-1)!.startsWith("key") ? "column" : "row";
  const entries = rows.map((row, k) =>
    readEntry(row, name, [...path, `${word} ${k + 1}`], isLenient)
  );
  const isTruths = entries.length > 0 && areTruths(entries);
  return isTruths ? vectorOf(entries as Cell[]) : { entries };
}

/**
 * Reads nested lists as a dense array. Returns undefined if they are ragged, or hold anything but
 * numbers.
 */
function readArray(
  rows: unknown[],
  path: readonly string[],
  isLenient: boolean,
): Tensor | undefined {
  const shape: number[] = [];
  for (let list: unknown[] | undefined = rows; list; list = asList(list[0])) {
    shape.push(list.length);
    checkLimit("dimensions", shape.length);
  }
  if (shape.length > 1 && shape.includes(0)) return undefined;
  const isRagged = shape.length > 1 && rows.some((row) => asList(row)?.length !== shape[1]);
  if (isRagged) return undefined;
  const items = new Float64Array(checkedSizeOf(shape));
  let at = 0;
  const texts: Cell[] = [];
  let keepsText = false;
  // A wide matrix holds amounts and not keys, so only text that is surely a code is kept in it.
  const isNarrow = shape.length === 1 || shape.at(-1)! <= MAX_KEY_COLUMNS;
  const place = (): string => {
    const position = positionOf(at, shape);
    const coordinates = shape.length > 2
      ? [`entry [${position.join(", ")}]`]
      : position.map((k, axis) => `${axis ? "column" : "row"} ${k}`);
    return [...path, ...coordinates].join(", ");
  };
  // Copies a list into `items` from offset `at` on, and returns whether it has the right shape.
  const fill = (list: unknown[] | undefined, depth: number): boolean =>
    list?.length === shape[depth] && list.every((cell) => {
      if (depth + 1 < shape.length) return fill(asList(cell), depth + 1);
      if (isNested(cell)) return false;
      if (isLenient && Number.isNaN(numberFrom(cell))) return false;
      items[at] = readCell(cell, place);
      if (typeof cell === "string" && (isNarrow || CODE.test(cell)) || isLong(cell)) {
        texts[at] = typeof cell === "string" ? normaliseNumberText(cell) : cell as bigint;
        keepsText ||= hasOwnSpelling(texts[at]) &&
          (shape.length === 1 || CODE.test(String(texts[at])) || PADDED.test(String(texts[at])));
      }
      at++;
      return true;
    });
  if (!fill(rows, 0)) return undefined;
  return keepsText
    ? { shape, items, cells: Array.from(items, (item, k) => texts[k] ?? item) }
    : { shape, items };
}

/**
 * The names of all the columns. A record may leave a column out, or add one. It throws for a row
 * with extra unnamed cells, which is a sign of a misread CSV file.
 */
function headerOf(rows: unknown[]): string[] {
  const first = Object.keys(rows[0] as object);
  const header = new Set(first);
  rows.forEach((row, i) => {
    const keys = isPlainRecord(row) ? Object.keys(row) : undefined;
    const added = keys?.filter((key) => !header.has(key));
    const count = keys?.length ?? asList(row)?.length;
    if (added ? !added.some(isUnnamed) : count === first.length) {
      for (const key of added ?? []) header.add(key);
      return;
    }
    const found = count === undefined ? `is ${show(row)}` : `has ${count} cells`;
    const hint = count === undefined ? "" : misreadHint([...first, ...added ?? [""]], () => []);
    throw new ModelError(
      `mismatched shapes: row ${i + 1} ${found}, but row 1 has ${first.length} cells.${hint}`,
    );
  });
  if (!header.size) throw new ModelError("row 1 is empty.");
  return [...header];
}

/**
 * Reads records, as CSV readers give them for a file with a header. An empty cell is an error only
 * when it is used.
 */
function readTable(
  rows: unknown[],
  header: readonly string[],
  name: string,
  isLenient: boolean,
): Table {
  const width = header.length;
  const items = new Float64Array(checkedSizeOf([rows.length, width]));
  const records = rows.map((row) =>
    isPlainRecord(row)
      ? header.map((key) => Object.hasOwn(row, key) ? row[key] : undefined)
      : asList(row)!
  );
  // By column: why it is not numeric, from its first cell that is no number.
  const faults: (string | undefined)[] = [];
  const lists = header.map((heading, j) =>
    withDatesAsText(records.map((cells) => cells[j])).map((cell, i): Entry => {
      const place = () => `row ${i + 1}, column ${j + 1} (${show(heading)})`;
      const hasParts = isNested(cell);
      const isGap = isBlank(cell) || Number.isNaN(cell);
      const number = isLenient || hasParts || isGap ? numberFrom(cell) : readCell(cell, place);
      if (Number.isNaN(number)) faults[j] ??= `${place()} ${whyNotNumber(cell)}`;
      else if (!faults[j]) items[i * width + j] = number;
      if (hasParts) return readEntry(cell, heading, [place()], true);
      return isGap ? "" : cellOf(cell, place, true);
    })
  );
  // Some readers leave a byte-order mark in the first name.
  const names = header.map((key) => key.trim());
  if (new Set(names).size < width) {
    const twice = names.find((column, j) => names.indexOf(column) < j);
    if (twice) throw new ModelError(`two columns are named ${show(twice)}, but for outer spaces.`);
  }
  const columns = lists.map((entries, j): Tensor | Collection =>
    faults[j] && !areTruths(entries)
      ? { entries, nonNumericReason: faults[j] }
      : vectorOf(entries as Cell[])
  );
  const shown = columns.map((column, j) => [names[j], shownCells(column, j === 0)] as const);
  const axis = new Axis("table", name, rows.length, () => keysOf(columns), shown);
  const across = Axis.of("header", name, names);
  across.isHeaderOfSquareTable = rows.length === width;
  const first = faults.findIndex(Boolean);
  return {
    shape: [rows.length, width],
    items,
    axis,
    axes: [axis, across],
    columns: new Map(
      columns.map((
        column,
        j,
      ) => [names[j], isCollection(column) ? { ...column, axis } : { ...column, axes: [axis] }]),
    ),
    nonNumericColumn: first < 0 ? undefined : [names[first], faults[first]!],
  };
}

/**
 * A column's cells as `result.table()` returns them: codes as they came, and amounts such as "4.50"
 * as numbers.
 */
function shownCells(column: Tensor | Collection, isFirst: boolean): readonly unknown[] {
  if (isCollection(column)) {
    return column.entries.map((entry) => isCell(entry) ? entry : entryToJSON(entry));
  }
  const { cells, items } = column;
  const areCodes = cells &&
    (isFirst ||
      cells.some((cell) =>
        typeof cell !== "number" && (typeof cell !== "string" || CODE.test(cell))
      ) ||
      codesIn(cells).length > 0);
  return areCodes ? cells : Array.from(items as Float64Array);
}

/**
 * The key of a table: the fewest leading text columns that together tell its rows apart, or its
 * only column. Empty if there is none.
 */
function keysOf(columns: readonly (Tensor | Collection)[]): Cell[][] {
  const keys: Cell[][] = [];
  const isOfText = (column: Tensor | Collection): boolean =>
    isCollection(column) && column.entries.some((entry) => !isCell(entry) || isText(entry));
  for (const column of columns.filter((one) => columns.length === 1 || isOfText(one))) {
    const cells = entriesOf(column);
    if (!cells.every(isCell) || keys.length === MAX_KEY_COLUMNS) break;
    keys.push(cells as Cell[]);
    const distinct = new Set(cells.map((_, i) => keys.map((key) => key[i]).join("\0")));
    if (distinct.size === cells.length) return keys;
  }
  return [];
}

/**
 * A vector of cells that are all numbers, or all truth values. It keeps the cells too, if some
 * would lose information as a number.
 */
function vectorOf(given: readonly Cell[]): Tensor {
  const cells = given.map((cell) =>
    parseBoolean(cell) ?? (typeof cell === "string" ? normaliseNumberText(cell) : cell)
  );
  const vector = { shape: [cells.length], items: Float64Array.from(cells, parseNumber) };
  return cells.some((cell) => typeof cell === "boolean" || hasOwnSpelling(cell))
    ? { ...vector, cells }
    : vector;
}

/**
 * Whether a numeric cell would not be written the same way as its number, as "007" or a long
 * bigint.
 */
function hasOwnSpelling(cell: Cell): boolean {
  return typeof cell === "bigint" || typeof cell === "string" && !isPlainNumber(cell);
}

/** Whether a cell is a list or a dictionary. */
function isNested(cell: unknown): boolean {
  return typeof cell === "object" && Boolean(asList(cell) || pairsOf(cell));
}

/** Whether all entries are booleans, or text that spells them. */
function areTruths(entries: readonly Entry[]): boolean {
  return entries.every((entry) => parseBoolean(entry) !== undefined);
}

/** Whether a cell is a bigint with more digits than a double is sure to hold. */
function isLong(cell: unknown): cell is bigint {
  return typeof cell === "bigint" && Math.abs(Number(cell)) >= MIN_LONG_CODE;
}

/** One scalar cell. Unless `isLenient`, it must be a number, numeric text or a boolean. */
function cellOf(cell: unknown, place: () => string, isLenient: boolean): Cell {
  if (typeof cell === "boolean" || isLong(cell) || typeof cell === "string" && isLenient) {
    return cell;
  }
  const number = isLenient ? numberFrom(cell) : readCell(cell, place);
  if (Number.isNaN(number)) return String(cell ?? "");
  const spelling = typeof cell === "string" ? normaliseNumberText(cell) : number;
  return hasOwnSpelling(spelling) ? spelling : number;
}

/**
 * Whether a datum holds words at any depth. Outside the records of a table, an `ODD_NUMBER` does
 * not count, so that it is reported as a bad number.
 */
function holdsText(input: unknown, depth = 0, isInTable = false): boolean {
  if (typeof input === "number" || ArrayBuffer.isView(input)) return false;
  const inner = typeof input === "object" &&
    (asList(input) ?? pairsOf(input)?.map(([, value]) => value));
  if (!inner) return isText(input) && (isInTable || !ODD_NUMBER.test(String(input)));
  checkLimit("dimensions", depth + 1);
  const isRow = depth === 1 && isPlainRecord(input);
  return inner.some((item) => holdsText(item, depth + 1, isInTable || isRow));
}

/** Words, dates and the like, as opposed to a number that is missing or miswritten. */
function isText(cell: unknown): boolean {
  if (typeof cell === "boolean" || cell instanceof Date) return true;
  const text = typeof cell === "string" ? normaliseNumberText(cell) : "";
  return text !== "" && !DECIMAL.test(text) && !isAmbiguousNumber(text) &&
    !/^[-+]?[.,\s']+$/.test(text);
}

/** Whether a cell is a BigNumber or a Fraction of mathjs. */
function isNumberObject(cell: unknown): boolean {
  return isRecord(cell) && (cell.isBigNumber === true || cell.isFraction === true);
}

/** The finite number that a cell stands for, or NaN. */
function numberFrom(cell: unknown): number {
  const text = typeof cell === "string" ? normaliseNumberText(cell) : undefined;
  const isNumber = typeof cell === "number" || typeof cell === "bigint" || isNumberObject(cell) ||
    DECIMAL.test(text ?? "");
  const value = isNumber ? Number(text ?? cell) : NaN;
  return Number.isFinite(value) ? value + 0 : NaN;
}

/** The finite number that a cell stands for. Otherwise it throws, and `place` names the cell. */
export function readCell(cell: unknown, place: () => string): number {
  if (typeof cell === "number" && Number.isFinite(cell)) return cell + 0;
  const value = numberFrom(cell);
  if (Number.isNaN(value)) throw new ModelError(`${place()} ${whyNotNumber(cell)}`);
  return value;
}

/**
 * An entry as model JSON stores it. `asCell` may rewrite each cell that kept its text, and is told
 * whether the cell lies in a numeric array.
 */
export function entryToJSON(
  entry: Entry,
  asCell: (cell: Cell, isAmongNumbers: boolean) => Cell = (cell) => cell,
  isAmongNumbers = false,
): DatumJSON {
  if (isCell(entry)) {
    const cell = asCell(entry, isAmongNumbers);
    return typeof cell === "bigint" ? String(cell) : cell;
  }
  if (isTable(entry)) {
    const columns = [...entry.columns];
    return Array.from(
      { length: entry.shape[0] },
      (_, i) =>
        Object.fromEntries(columns.map(([name, column]) => [
          name,
          entryToJSON(entryAt(column, i), asCell, !isCollection(column)),
        ])),
    );
  }
  if (isCollection(entry)) {
    const entries = entry.entries.map((item) => entryToJSON(item, asCell));
    return isDictionary(entry)
      ? Object.fromEntries(entries.map((item, k) => [entry.axis.labelAt(k), item]))
      : entries;
  }
  const value = entry as Value;
  if (!isTensor(value)) return value.constant;
  const cells = value.cells?.map((cell) => entryToJSON(cell, asCell, true));
  return nest<DatumJSON>(cells ?? value.items as Float64Array, value.shape);
}
