/** All that a name can stand for: beside numbers, also text, lists of it, dictionaries and the rows of tables. */
import { locate, ModelError, prefixed, shorten, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import { aligned, inOrderOf } from "./alignment.ts";
import { Axis } from "../keys/axis.ts";
import { Buckets, type Cell, isSameKey, keyOf, numberIn, whyNoNumber } from "../keys/keys.ts";
import { misreadHint } from "../keys/misread.ts";
import {
  describeShape,
  isTensor,
  itemAt,
  rearranged,
  sizeOf,
  stack,
  type Tensor,
  toNumber,
  type Value,
} from "./tensor.ts";

/** A list that is no array of numbers, or with an axis of that kind, a dictionary. */
export interface Collection {
  readonly entries: readonly Entry[];
  readonly axis?: Axis;
  /** Why it is no numbers, if its place in the data says more than its entries. */
  readonly fault?: string;
}

/** Data that was given as records. As a tensor it holds the columns that are numbers. */
export interface Table extends Tensor {
  readonly columns: ReadonlyMap<string, Tensor | Collection>;
  readonly axis: Axis;
  /** The first column that is not numbers, and why. */
  readonly fault?: readonly [column: string, cause: string];
}

export interface RecordRow {
  readonly table: Table;
  /** Counted from 0. */
  readonly row: number;
}

export type Entry = Value | Cell | Collection | RecordRow;

export function isCell(entry: Entry): entry is Cell {
  return typeof entry !== "object";
}

export function isCollection(entry: Entry): entry is Collection {
  return (entry as Collection).entries !== undefined;
}

export function isDictionary(entry: Entry): entry is Collection & { axis: Axis } {
  return isCollection(entry) && entry.axis?.kind === "dictionary";
}

export function isTable(entry: Entry): entry is Table {
  return (entry as Table).columns !== undefined;
}

export function isRow(entry: Entry): entry is RecordRow {
  return (entry as RecordRow).table !== undefined;
}

export function isValue(entry: Entry): entry is Value {
  return (entry as Affine).ids !== undefined || (entry as Tensor).shape !== undefined;
}

/** Whether it has elements. */
export function isList(entry: Entry): entry is Tensor | Collection {
  return (entry as Tensor).shape !== undefined || isCollection(entry);
}

export function lengthOf(list: Tensor | Collection): number {
  return isCollection(list) ? list.entries.length : list.shape[0];
}

export function axisAlong(list: Tensor | Collection): Axis | undefined {
  return isCollection(list) || isTable(list) ? list.axis : list.axes?.[0];
}

/** An element of a vector or a collection, or a row of a matrix or a table. Numbers of data come as cells. */
export function entryAt(list: Tensor | Collection, at: number): Entry {
  if (isCollection(list)) return list.entries[at];
  if (isTable(list)) return { table: list, row: at };
  if (list.shape.length === 1) {
    const item = list.cells?.[at] ?? list.items[at];
    return typeof item === "object" && isConstant(item) ? item.constant : item;
  }
  const shape = list.shape.slice(1);
  const size = sizeOf(list.shape.slice(1));
  return { ...rearranged(list, shape, (k) => at * size + k), axes: list.axes?.slice(1) };
}

export function entriesOf(list: Tensor | Collection): readonly Entry[] {
  return isCollection(list)
    ? list.entries
    : Array.from({ length: lengthOf(list) }, (_, k) => entryAt(list, k));
}

/** What `for k in list` runs through: a dictionary's keys, and the cells of a list of one column. */
export function memberAt(list: Tensor | Collection, at: number): Entry {
  if (isDictionary(list)) return list.axis.keyAt(at)[0];
  const entry = entryAt(list, at);
  const isColumn = isCollection(list)
    ? isList(entry) && isOneColumn(list)
    : list.shape[1] === 1 && !isTable(list);
  return isColumn ? entryAt(entry as Tensor | Collection, 0) : entry;
}

const isOneColumn = remembered(({ entries }: Collection) =>
  entries.every((row) => isList(row) && !isDictionary(row) && lengthOf(row) === 1)
);

/** The key that an entry stands for: one cell, or several for a tuple or a row that several columns name. */
export function keyFrom(entry: Entry): Cell[] {
  if (isCell(entry)) return [entry];
  if (isRow(entry)) return entry.table.axis.keyAt(entry.row);
  if (isDictionary(entry)) throw new ModelError("a dictionary is no key.");
  return isList(entry) ? entriesOf(entry).flatMap(keyFrom) : [toNumber(entry, "a key")];
}

/** An array of numbers where they make one, and else a collection. */
export function collect(entries: readonly Entry[], axis?: Axis): Tensor | Collection {
  checkLimit("elements in one vector or matrix", entries.length);
  const axes = axis && [axis];
  if (axis?.kind === "dictionary") return { entries, axis };
  if (entries.every((entry) => typeof entry === "number")) {
    return { shape: [entries.length], items: Float64Array.from(entries), axes };
  }
  if (entries.every(isCell) && !entries.some(hasText)) {
    return {
      shape: [entries.length],
      items: Float64Array.from(entries, numberIn),
      axes,
      cells: entries,
    };
  }
  const [first] = entries;
  const isAlike = entries.every((entry) =>
    isValue(entry) && !isTable(entry) && !holdsTruths(entry) && !hasText(entry) &&
    describeShape(entry) === describeShape(first as Value)
  );
  return isAlike ? stack(aligned(entries as Value[]), axis) : { entries, axis };
}

/** Whether it holds a key that no number stands for. */
export function hasText(entry: Entry): boolean {
  if (isCell(entry)) return typeof keyOf(entry) === "string";
  if (isTable(entry) || isRow(entry)) return isRow(entry) || entry.fault !== undefined;
  const cells = (entry as Collection).entries ?? (entry as Tensor).cells;
  return cells !== undefined && holdsText(cells);
}

const holdsText = remembered((cells: readonly Entry[]): boolean => cells.some(hasText));

/** Whether it is a list of booleans, which selects as a mask does. */
export function holdsTruths(entry: Entry): boolean {
  const cells = (entry as Tensor).cells ?? (entry as Collection).entries;
  return cells?.length > 0 &&
    cells.every((cell) => typeof cell === "boolean" || holdsTruths(cell));
}

/** The numbers that an entry stands for. `name` is asked only for an error. */
export function toValue(entry: Entry, name: () => string): Value {
  if (isCell(entry)) {
    const value = numberIn(entry);
    if (!Number.isNaN(value)) return constant(value);
    throw new ModelError(`${show(name())} ${whyNoNumber(entry)}`);
  }
  if (isRow(entry)) {
    const [column] = entry.table.columns.keys();
    throw new ModelError(
      `${
        show(name())
      } is a row of a table, not a number. Name a column, as in ${name()}.${column}.`,
    );
  }
  if (isTable(entry) && entry.fault) {
    const [column, cause] = entry.fault;
    throw new ModelError(
      `${show(name())} is no matrix of numbers, since ${cause} Write ${
        shorten(name())
      }.column for a column other than ${show(column)}.${misreadHintFor(entry)}`,
    );
  }
  if (!isCollection(entry)) return entry;
  try {
    return numbersOf(entry);
  } catch (error) {
    throw prefixed(error, `in ${show(name())}, `);
  }
}

/** A sentence for an error, if a table looks misread. `sought` is a column that it lacks. */
export function misreadHintFor({ columns, axis }: Table, sought?: string): string {
  const rowAt = (row: number): Entry[] =>
    row < axis.length ? Array.from(columns.values(), (column) => entryAt(column, row)) : [];
  return misreadHint([...columns.keys()], rowAt, sought);
}

const numbersOf = remembered((list: Collection) => arrayOf(list, []));

function arrayOf({ entries, axis, fault }: Collection, outer: readonly string[]): Tensor {
  if (fault) throw new ModelError(fault);
  const placeOf = (k: number) => [
    ...outer,
    axis?.kind === "dictionary"
      ? `key ${show(axis.labelAt(k))}`
      : `${outer.length ? "column" : "row"} ${k + 1}`,
  ];
  const parts = entries.map((entry, k): Value => {
    if (isCollection(entry)) return arrayOf(entry, placeOf(k));
    if (!isCell(entry) || !Number.isNaN(numberIn(entry))) {
      return toValue(entry, () => placeOf(k).join(", "));
    }
    throw new ModelError(`${placeOf(k).join(", ")} ${whyNoNumber(entry)}`);
  });
  const [first] = parts;
  if (!first) return { shape: [0], items: [] };
  const alike = parts.map((part, k) => {
    try {
      const own = isTensor(part) && isTensor(first) ? inOrderOf(part, first.axes ?? []) : part;
      if (describeShape(part) === describeShape(first)) return own;
    } catch (error) {
      throw locate(error, placeOf(k).join(", "));
    }
    const [found, wanted] = [part, first].map((own) =>
      isTensor(own) ? `has ${own.items.length} cells` : "is one number"
    );
    throw new ModelError(
      `mismatched shapes: ${placeOf(k).join(", ")} ${found}, but ${placeOf(0).at(-1)} ${wanted}.`,
    );
  });
  return stack(alike, axis);
}

/** The dimension that a list of keys, a dictionary or a table stands for. */
export const setOf: (list: Tensor | Collection, name: string) => Axis = remembered((list, name) => {
  if (isTable(list)) return list.axis;
  const members = Array.from({ length: lengthOf(list) }, (_, k) => memberAt(list, k));
  if (members.length && members.every(isRow)) {
    return members[0].table.axis.pick(members.map(({ row }) => row));
  }
  const keys = members.map(keyFrom);
  const other = keys.findIndex(({ length }) => length !== keys[0].length || !length);
  if (other >= 0) {
    throw new ModelError(
      `${show(name)} is no list of keys: entry ${other + 1} has ${keys[other].length} parts` +
        (other ? `, and entry 1 has ${keys[0].length}.` : "."),
    );
  }
  const parts = (keys[0] ?? [0]).map((_, part) => keys.map((key) => key[part]));
  const columns = parts.map((cells) => [name, cells] as const);
  const rows = axisAlong(list)?.kind === "table" ? axisAlong(list) : undefined;
  return Object.assign(new Axis("set", name, keys.length, () => parts, columns), { rows });
});

/** Each key once, in the order in which they first come. */
export const unique: (list: Tensor | Collection) => Tensor | Collection = remembered((list) => {
  const seen = new Buckets();
  const kept = [] as Entry[];
  for (let k = 0; k < lengthOf(list); k++) {
    const entry = isDictionary(list) ? list.entries[k] : memberAt(list, k);
    const key = keyFrom(entry);
    const isKnown = seen.near(key).some((at) =>
      keyFrom(kept[at]).every((cell, part) => isSameKey(cell, key[part]))
    );
    if (!isKnown) seen.add(key, kept.push(entry) - 1);
  }
  return collect(kept);
});

/** A plain cell or number where the entry is one. */
export function scalarAt(tensor: Tensor, at: number): Entry {
  return tensor.cells?.[at] ?? itemAt(tensor, at);
}

export function describeEntry(entry: Entry): string {
  if (isCell(entry)) return typeof keyOf(entry) === "string" ? "text" : "a scalar";
  if (isRow(entry)) return "a row of a table";
  if (!isCollection(entry)) return describeShape(entry);
  const { length } = entry.entries;
  return isDictionary(entry) ? `a dictionary of ${length} keys` : `a list of ${length}`;
}

/** Data never changes, so what is worked out from it is kept for as long as it lives. */
export function remembered<A extends object, T, Rest extends unknown[]>(
  make: (source: A, ...rest: Rest) => T,
): (source: A, ...rest: Rest) => T {
  const known = new WeakMap<A, T>();
  return (source, ...rest) =>
    known.get(source) ?? known.set(source, make(source, ...rest)).get(source)!;
}
