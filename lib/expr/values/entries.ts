/**
 * The run-time values of the expression language, called entries. Beside the numeric values of
 * tensor.ts, an entry may be a cell of data (text, a number or a boolean), a list, a dictionary, a
 * table, or a row of a table. This file has their types, access to their elements, and their
 * conversions to numbers, keys and index sets. Entries have no tag: the type guards go by fields.
 */
import { locate, ModelError, prefixed, shorten, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import { aligned, inOrderOf } from "./alignment.ts";
import { Axis } from "../keys/axis.ts";
import {
  type Cell,
  isSameKey,
  isTextKey,
  KeyIndex,
  parseNumber,
  whyNotNumber,
} from "../keys/keys.ts";
import { memoisedByIdentity } from "../keys/memo.ts";
import { misreadHint } from "../keys/misread.ts";
import {
  describeShape,
  gather,
  hasVariables,
  isTensor,
  sizeOf,
  stack,
  type Tensor,
  toNumber,
  type Value,
} from "./tensor.ts";

/**
 * A list that is no numeric array, such as one of text. With a `"dictionary"` axis, a dictionary.
 */
export interface Collection {
  readonly entries: readonly Entry[];
  readonly axis?: Axis;
  /**
   * Why it cannot be converted to numbers, if the reader of the data could say more than its
   * entries do.
   */
  readonly nonNumericReason?: string;
}

/** Data that was given as records. As a tensor it is the matrix of its numeric columns. */
export interface Table extends Tensor {
  readonly columns: ReadonlyMap<string, Tensor | Collection>;
  /** The keys of the rows. */
  readonly axis: Axis;
  /** If some column is not numeric: the first such column, and a sentence that says why. */
  readonly nonNumericColumn?: readonly [column: string, cause: string];
}

/** One row of a table. */
export interface RecordRow {
  readonly table: Table;
  /** Counted from 0. */
  readonly row: number;
}

/** Anything that an expression can evaluate to. */
export type Entry = Value | Cell | Collection | RecordRow;

/** Whether an entry is one scalar of data, as the user gave it. */
export function isCell(entry: Entry): entry is Cell {
  return typeof entry !== "object";
}

/** Whether an entry is a non-numeric list or a dictionary. */
export function isCollection(entry: Entry): entry is Collection {
  return (entry as Collection).entries !== undefined;
}

/** Whether an entry is a dictionary, whose keys are in its axis. */
export function isDictionary(entry: Entry): entry is Collection & { axis: Axis } {
  return isCollection(entry) && entry.axis?.kind === "dictionary";
}

/** Whether an entry is a table. A table is a tensor too. */
export function isTable(entry: Entry): entry is Table {
  return (entry as Table).columns !== undefined;
}

/** Whether an entry is one row of a table. */
export function isRow(entry: Entry): entry is RecordRow {
  return (entry as RecordRow).table !== undefined;
}

/** Whether an entry is an affine expression or a tensor. A cell is not, even if it is a number. */
export function isValue(entry: Entry): entry is Value {
  return (entry as Affine).ids !== undefined || (entry as Tensor).shape !== undefined;
}

/** Whether an entry is an expression, or an array of them, that is not constant. */
export function dependsOnVariables(entry: Entry): boolean {
  return isValue(entry) && hasVariables(entry);
}

/** Whether an entry has elements: it is a tensor, a table, a list or a dictionary. */
export function isList(entry: Entry): entry is Tensor | Collection {
  return (entry as Tensor).shape !== undefined || isCollection(entry);
}

/** The length of the first dimension. */
export function lengthOf(list: Tensor | Collection): number {
  return isCollection(list) ? list.entries.length : list.shape[0];
}

/** The keys of the first dimension, if it has any. */
export function leadingAxis(list: Tensor | Collection): Axis | undefined {
  return isCollection(list) || isTable(list) ? list.axis : list.axes?.[0];
}

/**
 * The element of a list at a position from 0: a row, for a matrix or a table. A constant comes as a
 * cell.
 */
export function entryAt(list: Tensor | Collection, at: number): Entry {
  if (isCollection(list)) return list.entries[at];
  if (isTable(list)) return { table: list, row: at };
  if (list.shape.length === 1) {
    const item = list.cells?.[at] ?? list.items[at];
    return typeof item === "object" && isConstant(item) ? item.constant : item;
  }
  const shape = list.shape.slice(1);
  const size = sizeOf(shape);
  return { ...gather(list, shape, (k) => at * size + k), axes: list.axes?.slice(1) };
}

/** Each `entryAt`, in order. */
export function entriesOf(list: Tensor | Collection): readonly Entry[] {
  return isCollection(list)
    ? list.entries
    : Array.from({ length: lengthOf(list) }, (_, k) => entryAt(list, k));
}

/**
 * The value of `k` at one position of `for k in list`. It is `entryAt`, except that a dictionary
 * gives its keys, and a list of one column gives its cells.
 */
export function memberAt(list: Tensor | Collection, at: number): Entry {
  if (isDictionary(list)) return list.axis.keyAt(at)[0];
  const entry = entryAt(list, at);
  const isColumn = isCollection(list)
    ? isList(entry) && isOneColumn(list)
    : list.shape[1] === 1 && !isTable(list);
  return isColumn ? entryAt(entry as Tensor | Collection, 0) : entry;
}

/** Whether each entry of a list is a list of one element, as in a CSV file with one column. */
const isOneColumn = memoisedByIdentity(({ entries }: Collection) =>
  entries.every((row) => isList(row) && !isDictionary(row) && lengthOf(row) === 1)
);

/**
 * The key that an entry stands for: one cell, or several for a tuple. A row gives its table's key.
 */
export function keyFrom(entry: Entry): Cell[] {
  if (isCell(entry)) return [entry];
  if (isRow(entry)) return entry.table.axis.keyAt(entry.row);
  if (isDictionary(entry)) throw new ModelError("a dictionary is no key.");
  return isList(entry) ? entriesOf(entry).flatMap(keyFrom) : [toNumber(entry, "a key")];
}

/** Makes a list of entries: a numeric array if they fit in one, and else a collection. */
export function collect(entries: readonly Entry[], axis?: Axis): Tensor | Collection {
  checkLimit("elements in one vector or matrix", entries.length);
  const axes = axis && [axis];
  if (axis?.kind === "dictionary") return { entries, axis };
  if (entries.every(isCell) && !entries.some(hasText)) {
    const cells = entries.every((entry) => typeof entry === "number") ? undefined : entries;
    return { shape: [entries.length], items: Float64Array.from(entries, parseNumber), axes, cells };
  }
  const [first] = entries;
  const areStackable = entries.every((entry) =>
    isValue(entry) && !isTable(entry) && !isBooleanList(entry) && !hasText(entry) &&
    describeShape(entry) === describeShape(first as Value)
  );
  return areStackable ? stack(aligned(entries as Value[]), axis) : { entries, axis };
}

/** Whether an entry holds, at any depth, a cell that is no number. A row always counts as text. */
export function hasText(entry: Entry): boolean {
  if (isCell(entry)) return isTextKey(entry);
  if (isRow(entry)) return true;
  if (isTable(entry)) return entry.nonNumericColumn !== undefined;
  const cells = (entry as Collection).entries ?? (entry as Tensor).cells;
  return cells !== undefined && someHasText(cells);
}

const someHasText = memoisedByIdentity((cells: readonly Entry[]): boolean => cells.some(hasText));

/** Whether an entry is a list of booleans at any depth, and so selects as a mask does. */
export function isBooleanList(entry: Entry): boolean {
  const cells = (entry as Tensor).cells ?? (entry as Collection).entries;
  return cells?.length > 0 &&
    cells.every((cell) => typeof cell === "boolean" || isBooleanList(cell));
}

/** Converts an entry to numbers, or throws. `name` gives the entry's source text, for errors. */
export function toValue(entry: Entry, name: () => string): Value {
  if (isCell(entry)) {
    const value = parseNumber(entry);
    if (!Number.isNaN(value)) return constant(value);
    throw new ModelError(`${show(name())} ${whyNotNumber(entry)}`);
  }
  if (isRow(entry)) {
    const [column] = entry.table.columns.keys();
    throw new ModelError(
      `${show(name())} is a row of a table, not a number. ` +
        `Name a column, as in ${name()}.${column}.`,
    );
  }
  if (isTable(entry) && entry.nonNumericColumn) {
    const [column, cause] = entry.nonNumericColumn;
    throw new ModelError(
      `${show(name())} is no matrix of numbers, since ${cause} Write ${shorten(name())}.column ` +
        `for a column other than ${show(column)}.${misreadHintFor(entry)}`,
    );
  }
  if (!isCollection(entry)) return entry;
  try {
    return cachedTensorOf(entry);
  } catch (error) {
    throw prefixed(error, `in ${show(name())}, `);
  }
}

/** A hint for an error, if a table's CSV file looks misread. `sought` is a column that it lacks. */
export function misreadHintFor({ columns, axis }: Table, sought?: string): string {
  const rowAt = (row: number): Entry[] =>
    row < axis.length ? Array.from(columns.values(), (column) => entryAt(column, row)) : [];
  return misreadHint([...columns.keys()], rowAt, sought);
}

const cachedTensorOf = memoisedByIdentity((list: Collection) => toTensor(list, []));

/** Stacks a collection into an array. `outer` is the path to it, such as ["row 2"], for errors. */
function toTensor(
  { entries, axis, nonNumericReason }: Collection,
  outer: readonly string[],
): Tensor {
  if (nonNumericReason) throw new ModelError(nonNumericReason);
  const pathOf = (k: number): string[] => {
    if (axis?.kind === "dictionary") return [...outer, `key ${show(axis.labelAt(k))}`];
    return [...outer, `${outer.length ? "column" : "row"} ${k + 1}`];
  };
  const parts = entries.map((entry, k): Value => {
    if (isCollection(entry)) return toTensor(entry, pathOf(k));
    if (!isCell(entry) || !Number.isNaN(parseNumber(entry))) {
      return toValue(entry, () => pathOf(k).join(", "));
    }
    throw new ModelError(`${pathOf(k).join(", ")} ${whyNotNumber(entry)}`);
  });
  const [first] = parts;
  if (!first) return { shape: [0], items: [] };
  const rows = parts.map((part, k) => {
    try {
      const row = isTensor(part) && isTensor(first) ? inOrderOf(part, first.axes ?? []) : part;
      if (describeShape(part) === describeShape(first)) return row;
    } catch (error) {
      throw locate(error, pathOf(k).join(", "));
    }
    const extent = (value: Value): string =>
      isTensor(value) ? `has ${value.items.length} cells` : "is one number";
    throw new ModelError(
      `mismatched shapes: ${pathOf(k).join(", ")} ${extent(part)}, ` +
        `but ${pathOf(0).at(-1)} ${extent(first)}.`,
    );
  });
  return stack(rows, axis);
}

/**
 * The index set that a list of keys, a dictionary or a table stands for. The same list always gives
 * the same axis, which keeps the name that it was first given.
 */
export const indexSetOf: (list: Tensor | Collection, name: string) => Axis = memoisedByIdentity(
  (list, name) => {
    if (isTable(list)) return list.axis;
    const members = Array.from({ length: lengthOf(list) }, (_, k) => memberAt(list, k));
    if (members.length && members.every(isRow)) {
      return members[0].table.axis.select(members.map(({ row }) => row));
    }
    const keys = members.map(keyFrom);
    const other = keys.findIndex(({ length }) => length !== keys[0].length || !length);
    if (other >= 0) {
      throw new ModelError(
        `${show(name)} is no list of keys: entry ${other + 1} has ${keys[other].length} parts` +
          (other ? `, and entry 1 has ${keys[0].length}.` : "."),
      );
    }
    const parts = Array.from(
      { length: keys[0]?.length ?? 1 },
      (_, part) => keys.map((key) => key[part]),
    );
    const columns = parts.map((cells) => [name, cells] as const);
    const set = new Axis("set", name, keys.length, () => parts, columns);
    if (leadingAxis(list)?.kind === "table") set.rows = leadingAxis(list);
    return set;
  },
);

/**
 * The distinct members of a list, or values of a dictionary, in the order of their first
 * occurrence.
 */
export const unique: (list: Tensor | Collection) => Tensor | Collection = memoisedByIdentity(
  (list) => {
    const seen = new KeyIndex();
    const kept: Entry[] = [];
    for (let k = 0; k < lengthOf(list); k++) {
      const entry = isDictionary(list) ? list.entries[k] : memberAt(list, k);
      const key = keyFrom(entry);
      const isKnown = seen.candidates(key).some((at) =>
        keyFrom(kept[at]).every((cell, part) => isSameKey(cell, key[part]))
      );
      if (isKnown) continue;
      seen.add(key, kept.length);
      kept.push(entry);
    }
    return collect(kept);
  },
);

/** The type of an entry for messages, such as "a list of 3". */
export function describeEntry(entry: Entry): string {
  if (isCell(entry)) return isTextKey(entry) ? "text" : "a scalar";
  if (isRow(entry)) return "a row of a table";
  if (!isCollection(entry)) return describeShape(entry);
  const { length } = entry.entries;
  return isDictionary(entry) ? `a dictionary of ${length} keys` : `a list of ${length}`;
}
