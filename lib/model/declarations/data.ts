/** Reads what users give as data, and writes it as model JSON. */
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
  isAmbiguous,
  isBlank,
  isPlainNumber,
  LEAST_LONG,
  numberIn,
  tidied,
  truthIn,
  whyNoNumber,
} from "../../expr/keys/keys.ts";
import { isUnnamed, misreadHint } from "../../expr/keys/misread.ts";
import { isTensor, sizeOf, type Tensor, type Value } from "../../expr/values/tensor.ts";
import type { DatumJSON } from "../../formats/model_json.ts";
import { nest, positionOf } from "../../formats/shapes.ts";
import { asList, isPlainRecord, isRecord, pairsOf } from "../../formats/validate.ts";

/** Spellings of a number that programs write only for codes. */
const CODE = /^(0\d+|[-+]?\d{16,}|\+\d\d+|\d+E\d+|\d\d+e\d+)$/;
/** As in "1.10", which may be a code, or a price. */
const PADDED = /\.\d*[1-9]0+$/;
/** These are numbers to JavaScript, and so more likely a mistake than a key. */
const ODD_NUMBER = /^\s*(0[xbo][\da-f]+|NaN|[-+]?Infinity)\s*$/i;
/** A row is named by at most this many columns, as an arc is by its two ends and its mode. */
const MOST_KEY_COLUMNS = 3;

/** Copies a number, text, a list, a dictionary or records. */
export function readDatum(name: string, input: unknown): Entry {
  try {
    if (asList(input)?.length === 0) return { entries: [] };
    const entry = readEntry(withDatesAsText([input])[0], name, [], holdsText(input, 0));
    const isNumber = typeof entry === "number" ||
      typeof entry === "string" && !hasText(entry) && !isSpelling(entry);
    return isNumber ? constant(numberIn(entry)) : entry;
  } catch (error) {
    throw locate(error, `Data ${show(name)}`);
  }
}

/**
 * Refuses a new datum that looks like a misspelt change of an old one. Both may be given in one call,
 * and single letters of different shapes, such as a matrix `A` and a vector `a`, need not be.
 */
export function refuseLookalikes(
  given: ReadonlyMap<string, Entry>,
  known: ReadonlyMap<string, Entry>,
): void {
  for (const [name, entry] of given) {
    if (known.has(name)) continue;
    for (const [old, earlier] of known) {
      if (
        old.length !== name.length || old.toLowerCase() !== name.toLowerCase() || given.has(old)
      ) continue;
      if (name.length === 1 && describeEntry(entry) !== describeEntry(earlier)) continue;
      throw new ModelError(
        `Data ${show(name)}: it differs from the datum ${
          show(old)
        } only by case. To change that one, ` +
          `write ${show(old)}. To have both, give them in one call.`,
      );
    }
  }
}

/** Where there is text, not every cell is meant as a number, so with `isLenient` a fault waits for its use. */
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
    const entries = withDatesAsText(pairs.map(([, own]) => own)).map((own, k) =>
      readEntry(own, isRecord(own) ? `${name}[${keys[k]}]` : name, [
        ...path,
        `key ${show(keys[k])}`,
      ], isLenient)
    );
    return { entries, axis };
  }
  const rows = withDatesAsText(list!);
  if (isPlainRecord(rows[0])) return readTable(rows, name, isLenient);
  const array = isLenient && holdsText(rows, 0) ? undefined : readArray(rows, path, isLenient);
  if (array) return array;
  const word = path.length && !path.at(-1)!.startsWith("key") ? "column" : "row";
  const entries = rows.map((row, k) =>
    readEntry(row, name, [...path, `${word} ${k + 1}`], isLenient)
  );
  const isTruths = entries.length > 0 && entries.every((entry) => truthIn(entry) !== undefined);
  return isTruths ? vectorOf(entries as Cell[]) : { entries };
}

/** Nothing if the lists are ragged, or hold more than numbers. */
function readArray(
  rows: unknown[],
  path: readonly string[],
  isLenient: boolean,
): Tensor | undefined {
  const shape: number[] = [];
  for (let list: unknown[] | undefined = rows; list; list = asList(list[0])) {
    checkLimit("dimensions", shape.push(list.length));
  }
  if (shape.length > 1 && shape.includes(0)) return undefined;
  const isRagged = shape.length > 1 && rows.some((row) => asList(row)?.length !== shape[1]);
  if (isRagged) return undefined;
  checkLimit("elements in one vector or matrix", sizeOf(shape));
  const items = new Float64Array(sizeOf(shape));
  let at = 0;
  const texts: Cell[] = [];
  let isSpelt = false;
  // A wide matrix holds amounts, so only sure codes are worth keeping in it.
  const isNarrow = shape.length === 1 || shape.at(-1)! <= MOST_KEY_COLUMNS;
  const place = (): string => {
    const position = positionOf(at, shape);
    const own = shape.length > 2
      ? [`entry [${position.join(", ")}]`]
      : position.map((k, axis) => `${axis ? "column" : "row"} ${k}`);
    return [...path, ...own].join(", ");
  };
  const fill = (list: unknown[] | undefined, depth: number): boolean =>
    list?.length === shape[depth] && list.every((cell) => {
      if (depth + 1 < shape.length) return fill(asList(cell), depth + 1);
      if (typeof cell === "object" && (asList(cell) || pairsOf(cell))) return false;
      if (isLenient && Number.isNaN(numberFrom(cell))) return false;
      items[at] = readCell(cell, place);
      if (typeof cell === "string" && (isNarrow || CODE.test(cell)) || isLong(cell)) {
        texts[at] = typeof cell === "string" ? tidied(cell) : cell as bigint;
        isSpelt ||= isSpelling(texts[at]) &&
          (shape.length === 1 || CODE.test(String(texts[at])) || PADDED.test(String(texts[at])));
      }
      return ++at > 0;
    });
  if (!fill(rows, 0)) return undefined;
  return isSpelt
    ? { shape, items, cells: Array.from(items, (item, k) => texts[k] ?? item) }
    : { shape, items };
}

/** The names of all the columns. A record may leave one out, but a CSV row with cells to spare is broken. */
function headerOf(rows: unknown[]): string[] {
  const first = Object.keys(rows[0] as object);
  const header = new Set(first);
  rows.forEach((row, i) => {
    const keys = isPlainRecord(row) ? Object.keys(row) : undefined;
    const added = keys?.filter((key) => !header.has(key));
    const count = keys?.length ?? asList(row)?.length;
    if (added ? !added.some(isUnnamed) : count === first.length) {
      return added?.forEach((key) => header.add(key));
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

/** Records, as CSV readers with a header give. A gap is an error only when it is read. */
function readTable(rows: unknown[], name: string, isLenient: boolean): Table {
  const header = headerOf(rows);
  const width = header.length;
  checkLimit("elements in one vector or matrix", rows.length * width);
  const items = new Float64Array(rows.length * width);
  const records = rows.map((row) =>
    isPlainRecord(row)
      ? header.map((key) => Object.hasOwn(row, key) ? row[key] : undefined)
      : asList(row)!
  );
  const faults: (string | undefined)[] = [];
  const lists = header.map((heading, j) =>
    withDatesAsText(records.map((cells) => cells[j])).map((cell, i): Entry => {
      const place = () => `row ${i + 1}, column ${j + 1} (${show(heading)})`;
      const isNested = typeof cell === "object" && Boolean(asList(cell) || pairsOf(cell));
      const isGap = isBlank(cell) || Number.isNaN(cell);
      const number = isLenient || isNested || isGap ? numberFrom(cell) : readCell(cell, place);
      if (Number.isNaN(number)) faults[j] ??= `${place()} ${whyNoNumber(cell)}`;
      else if (!faults[j]) items[i * width + j] = number;
      return isNested
        ? readEntry(cell, heading, [place()], true)
        : isGap
        ? ""
        : cellOf(cell, place, true);
    })
  );
  // Some readers leave a byte-order mark in the first name.
  const names = header.map((key) => key.trim());
  if (new Set(names).size < width) {
    const twice = names.find((own, j) => names.indexOf(own) < j);
    if (twice) throw new ModelError(`two columns are named ${show(twice)}, but for outer spaces.`);
  }
  const columns = lists.map((entries, j): Tensor | Collection =>
    faults[j] && !entries.every((entry) => truthIn(entry) !== undefined)
      ? { entries, fault: faults[j] }
      : vectorOf(entries as Cell[])
  );
  const shown = columns.map((column, j) => [names[j], shownCells(column, j === 0)] as const);
  const axis = new Axis("table", name, rows.length, () => keysOf(columns), shown);
  const across = Axis.of("header", name, names);
  across.isOfSquare = rows.length === width;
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
    fault: first < 0 ? undefined : [names[first], faults[first]!],
  };
}

/** A column as a result's table gives it back: codes as they came, and amounts such as "4.50" as numbers. */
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

/** The first columns of text that together tell the rows apart, or a table's only column. */
function keysOf(columns: readonly (Tensor | Collection)[]): Cell[][] {
  const keys: Cell[][] = [];
  const isOfText = (column: Tensor | Collection): boolean =>
    isCollection(column) && column.entries.some((entry) => !isCell(entry) || isText(entry));
  for (const column of columns.filter((own) => columns.length === 1 || isOfText(own))) {
    const cells = entriesOf(column);
    if (!cells.every(isCell) || keys.push(cells as Cell[]) > MOST_KEY_COLUMNS) break;
    const distinct = new Set(cells.map((_, i) => keys.map((own) => own[i]).join("\0")));
    if (distinct.size === cells.length) return keys;
  }
  return [];
}

/** Of cells that all are numbers, or all truth values. Their text is kept if some would lose by becoming a number. */
function vectorOf(given: readonly Cell[]): Tensor {
  const cells = given.map((cell) =>
    truthIn(cell) ?? (typeof cell === "string" ? tidied(cell) : cell)
  );
  const vector = { shape: [cells.length], items: Float64Array.from(cells, numberIn) };
  return cells.some((cell) => typeof cell === "boolean" || isSpelling(cell))
    ? { ...vector, cells }
    : vector;
}

/** Whether a cell that stands for a number has more to it than that number. */
function isSpelling(cell: Cell): boolean {
  return typeof cell === "bigint" || typeof cell === "string" && !isPlainNumber(cell);
}

function isLong(cell: unknown): cell is bigint {
  return typeof cell === "bigint" && Math.abs(Number(cell)) >= LEAST_LONG;
}

function cellOf(cell: unknown, place: () => string, isLenient: boolean): Cell {
  if (typeof cell === "boolean" || isLong(cell) || typeof cell === "string" && isLenient) {
    return cell;
  }
  if (isLenient) return Number.isNaN(numberFrom(cell)) ? String(cell ?? "") : numberFrom(cell);
  const number = readCell(cell, place);
  return typeof cell === "string" && isSpelling(tidied(cell)) ? tidied(cell) : number;
}

function holdsText(input: unknown, depth: number): boolean {
  if (typeof input === "number" || ArrayBuffer.isView(input)) return false;
  const inner = typeof input === "object" &&
    (asList(input) ?? pairsOf(input)?.map(([, own]) => own));
  if (!inner) return isText(input) && (depth < 0 || !ODD_NUMBER.test(String(input)));
  checkLimit("dimensions", Math.abs(depth) + 1);
  // In records, all that is no number counts as text.
  const next = depth < 0 ? depth - 1 : depth === 1 && isPlainRecord(input) ? -2 : depth + 1;
  return inner.some((own) => holdsText(own, next));
}

/** Words, dates and the like, as opposed to a number that is missing or miswritten. */
function isText(cell: unknown): boolean {
  if (typeof cell === "boolean" || cell instanceof Date) return true;
  const text = typeof cell === "string" ? tidied(cell) : "";
  return text !== "" && !DECIMAL.test(text) && !isAmbiguous(text) && !/^[-+]?[.,\s']+$/.test(text);
}

function isNumberObject(cell: unknown): boolean {
  return isRecord(cell) && (cell.isBigNumber === true || cell.isFraction === true);
}

/** NaN if it is no finite number. */
function numberFrom(cell: unknown): number {
  const text = typeof cell === "string" ? tidied(cell) : undefined;
  const isNumber = typeof cell === "number" || typeof cell === "bigint" || isNumberObject(cell) ||
    DECIMAL.test(text ?? "");
  const value = isNumber ? Number(text ?? cell) : NaN;
  return Number.isFinite(value) ? value + 0 : NaN;
}

export function readCell(cell: unknown, place: () => string): number {
  if (typeof cell === "number" && Number.isFinite(cell)) return cell + 0;
  const value = numberFrom(cell);
  if (Number.isNaN(value)) throw new ModelError(`${place()} ${whyNoNumber(cell)}`);
  return value;
}

/** `asCell` may change each cell that is kept as it was given. It is told whether its list is all numbers. */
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
    const entries = entry.entries.map((own) => entryToJSON(own, asCell));
    return isDictionary(entry)
      ? Object.fromEntries(entries.map((own, k) => [entry.axis.labelAt(k), own]))
      : entries;
  }
  const value = entry as Value;
  if (!isTensor(value)) return value.constant;
  const cells = value.cells?.map((cell) => entryToJSON(cell, asCell, true));
  return nest<DatumJSON>(cells ?? value.items as Float64Array, value.shape);
}
