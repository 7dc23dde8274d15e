/** Reads what users give as data, and writes it as model JSON. */
import { locate, ModelError, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { constant } from "../../expr/graph/affine.ts";
import { Axis } from "../../expr/values/axis.ts";
import {
  type Collection,
  entriesOf,
  type Entry,
  entryAt,
  hasText,
  holdsTruths,
  isCell,
  isCollection,
  isDictionary,
  isTable,
  isValue,
  type Table,
} from "../../expr/values/entries.ts";
import {
  type Cell,
  DECIMAL,
  isAmbiguous,
  keyOf,
  numberIn,
  tidied,
  truthIn,
  whyNoNumber,
} from "../../expr/values/keys.ts";
import { isTensor, sizeOf, type Tensor, type Value } from "../../expr/values/tensor.ts";
import type { DatumJSON } from "../../formats/model_json.ts";
import { nest, positionOf } from "../../formats/shapes.ts";
import { asList, isPlainRecord, isRecord, pairsOf } from "../../formats/validate.ts";

/** Dates with dots, which could be taken for numbers with thousands separators. */
const DATE = /^\d\d?\.\d\d?\.\d{2,4}$/;
/** Digits that would lose something as a number. */
const CODE = /^(0\d+|\d{16,})$/;
/** These are numbers to JavaScript, and so more likely a mistake than a key. */
const ODD_NUMBER = /^\s*(0[xbo][\da-f]+|NaN|[-+]?Infinity)\s*$/i;
/** A row is named by at most this many columns, as an arc is by its two ends and its mode. */
const MOST_KEY_COLUMNS = 3;

/** Copies a number, text, a list, a dictionary or records. */
export function readDatum(name: string, input: unknown): Entry {
  try {
    const rows = asList(input);
    if (rows?.length === 0) throw new ModelError("the list is empty.");
    const entry = readEntry(input, name, [], holdsText(input, 0));
    return isCell(entry) && !hasText(entry) && typeof entry !== "boolean"
      ? constant(numberIn(entry))
      : entry;
  } catch (error) {
    throw locate(error, `Data ${show(name)}`);
  }
}

/** Where there is text, not every cell is meant as a number, so with `isLenient` a fault waits for its use. */
function readEntry(
  input: unknown,
  name: string,
  path: readonly string[],
  isLenient: boolean,
): Entry {
  const [list, pairs] = [asList(input), pairsOf(input)];
  if (!list && !pairs) return cellOf(input, () => path.join(", ") || "the value", isLenient);
  checkLimit("dimensions", path.length + 1);
  if (pairs) {
    if (!pairs.length && !path.length) throw new ModelError("the dictionary is empty.");
    const keys = pairs.map(([key]) => cellOf(key, () => "a key", true));
    const axis = Axis.of("dictionary", name, keys).requireDistinct();
    const entries = pairs.map(([, own], k) =>
      readEntry(own, isRecord(own) ? `${name}[${keys[k]}]` : name, [
        ...path,
        `key ${show(keys[k])}`,
      ], isLenient)
    );
    return { entries, axis };
  }
  const rows = list!;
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
  let [at, cells]: [number, Cell[]?] = [0];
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
      if (typeof cell === "string" && CODE.test(cell)) (cells ??= [])[at] = cell;
      return ++at > 0;
    });
  if (!fill(rows, 0)) return undefined;
  return cells
    ? { shape, items, cells: Array.from(items, (item, k) => cells![k] ?? item) }
    : { shape, items };
}

/** Records, as CSV readers with a header give. */
function readTable(rows: unknown[], name: string, isLenient: boolean): Table {
  const header = Object.keys(rows[0] as object);
  const width = header.length;
  if (!width) throw new ModelError("row 1 is empty.");
  checkLimit("elements in one vector or matrix", rows.length * width);
  const items = new Float64Array(rows.length * width);
  const [faults, lists] = [[] as (string | undefined)[], header.map((): Entry[] => [])];
  rows.forEach((row, i) => {
    const cells = isPlainRecord(row)
      ? Object.keys(row).length > width ? Object.values(row) : header.map((key) => row[key])
      : asList(row);
    if (cells?.length !== width) {
      const found = cells ? `has ${cells.length} cells` : `is ${show(row)}`;
      throw new ModelError(
        `mismatched shapes: row ${i + 1} ${found}, but row 1 has ${width} cells.`,
      );
    }
    cells.forEach((cell, j) => {
      const place = () => `row ${i + 1}, column ${j + 1} (${show(header[j])})`;
      const isNested = typeof cell === "object" && Boolean(asList(cell) || pairsOf(cell));
      const number = isLenient || isNested ? numberFrom(cell) : readCell(cell, place);
      lists[j].push(
        isNested ? readEntry(cell, header[j], [place()], true) : cellOf(cell, place, true),
      );
      if (Number.isNaN(number)) faults[j] ??= `${place()} ${whyNoNumber(cell)}`;
      else if (!faults[j]) items[i * width + j] = number;
    });
  });
  // Some readers leave a byte-order mark in the first name.
  const names = header.map((key) => key.trim());
  const columns = lists.map((entries, j): Tensor | Collection =>
    faults[j] && !entries.every((entry) => truthIn(entry) !== undefined)
      ? { entries, fault: faults[j] }
      : vectorOf(entries as Cell[])
  );
  const shown = columns.map((column, j) =>
    [
      names[j],
      isCollection(column)
        ? lists[j].map((entry) => entryToJSON(entry, 3))
        : column.cells ?? Array.from(column.items as Float64Array),
    ] as const
  );
  const axis = new Axis("table", name, rows.length, () => keysOf(columns), shown);
  const first = faults.findIndex(Boolean);
  return {
    shape: [rows.length, width],
    items,
    axis,
    axes: [axis],
    columns: new Map(
      columns.map((
        column,
        j,
      ) => [names[j], isCollection(column) ? { ...column, axis } : { ...column, axes: [axis] }]),
    ),
    fault: first < 0 ? undefined : [names[first], faults[first]!],
  };
}

/** The first columns of text that together tell the rows apart, or a table's only column. */
function keysOf(columns: readonly (Tensor | Collection)[]): Cell[][] {
  const keys: Cell[][] = [];
  for (const column of columns.filter((own) => columns.length === 1 || isCollection(own))) {
    const cells = entriesOf(column);
    if (!cells.every(isCell) || keys.push(cells as Cell[]) > MOST_KEY_COLUMNS) break;
    const distinct = new Set(cells.map((_, i) => keys.map((own) => keyOf(own[i])).join("\0")));
    if (distinct.size === cells.length) return keys;
  }
  return [];
}

/** Of cells that all are numbers, or all truth values. */
function vectorOf(given: readonly Cell[]): Tensor {
  const cells = given.map((cell) =>
    truthIn(cell) ?? (typeof cell === "string" && CODE.test(cell) ? cell : numberIn(cell))
  );
  const vector = { shape: [cells.length], items: Float64Array.from(cells, numberIn) };
  return cells.every((cell) => typeof cell === "number") ? vector : { ...vector, cells };
}

function cellOf(cell: unknown, place: () => string, isLenient: boolean): Cell {
  if (typeof cell === "boolean" || (typeof cell === "string" && (isLenient || CODE.test(cell)))) {
    return cell;
  }
  if (cell instanceof Date) return cell.toJSON() ?? "";
  if (!isLenient) return readCell(cell, place);
  const number = numberFrom(cell);
  return Number.isNaN(number) ? String(cell ?? "") : number;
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
  return text !== "" && !DECIMAL.test(text) &&
    (!isAmbiguous(text) && !/^[-+]?[.,\s']+$/.test(text) || DATE.test(text));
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

/** The least version of model JSON that holds a datum. */
export function versionOfDatum(entry: Entry): number {
  if (!isValue(entry) || holdsTruths(entry)) return 3;
  return isTensor(entry) && (entry.shape.length > 2 || (entry as Table).fault) ? 2 : 1;
}

/** Version 1 has no records, and holds them as a matrix. Version 2 has no codes, and holds them as numbers. */
export function entryToJSON(entry: Entry, version: number): DatumJSON {
  if (isCell(entry)) return entry;
  if (isTable(entry) && version > 1) {
    const columns = [...entry.columns];
    return Array.from(
      { length: entry.shape[0] },
      (_, i) =>
        Object.fromEntries(columns.map(([name, column]) => {
          const cell = entryAt(column, i);
          const isCode = typeof cell === "string" && !isCollection(column) && version < 3;
          return [name, isCode ? numberIn(cell) : entryToJSON(cell, version)];
        })),
    );
  }
  if (isCollection(entry)) {
    const entries = entry.entries.map((own) => entryToJSON(own, version));
    return isDictionary(entry)
      ? Object.fromEntries(entries.map((own, k) => [entry.axis.labelAt(k), own]))
      : entries;
  }
  const value = entry as Value;
  if (!isTensor(value)) return value.constant;
  return nest<Cell>(version > 2 && value.cells || value.items as Float64Array, value.shape);
}
