/** Picks elements by position, by key or by mask, out of arrays, lists, dictionaries and tables. */
import { counted, ModelError, shorten, show, suggest } from "../../base/error.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import { mentions, printSyntax, type Syntax } from "../syntax/syntax.ts";
import { aligned } from "../values/alignment.ts";
import { flatten } from "../values/arrays.ts";
import type { Axes, Axis } from "../values/axis.ts";
import {
  axisAlong,
  collect,
  describeEntry,
  type Entry,
  entryAt,
  hasText,
  holdsTruths,
  isCell,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  isValue,
  keyFrom,
  lengthOf,
  memberAt,
  scalarAt,
  toValue,
} from "../values/entries.ts";
import { keyOf, numberIn, showKey } from "../values/keys.ts";
import {
  holdsVariables,
  isTensor,
  placesIn,
  select,
  type Tensor,
  type Value,
  withAxes,
} from "../values/tensor.ts";
import { quote } from "./clauses.ts";
import { ourProperty } from "./foreign.ts";
import { positionsOf } from "./masks.ts";
import type { Scope } from "./scope.ts";

export type IndexSyntax = Extract<Syntax, { kind: "index" }>;

/** What indexing asks of the lowering. */
interface Host {
  read(syntax: Syntax): Entry;
  /** The positions at which a mask is true, if they can be looked up. */
  lookUp(mask: Syntax, length: number): Tensor | undefined;
  /** For positions that hold variables. */
  entryOf(target: Tensor, positions: Value[], syntax: Syntax): Value;
  counted(value: Value): Value;
  /** Called where a key does what model JSON of version 2 cannot. */
  onKey(): void;
  onDoubt(doubt: string): void;
}

export class Indexing {
  constructor(private readonly scope: Scope, private readonly host: Host) {}

  read(syntax: IndexSyntax, target: Entry): Entry {
    const { items } = syntax;
    if (!isTable(target) && isValue(target) && isTensor(target)) {
      const at = target.shape.length === items.length ? this.plainPlace(target, items) : -1;
      if (at >= 0) return scalarAt(target, at);
    }
    const { scope, scope: { end } } = this;
    try {
      return this.within(target, items, syntax);
    } finally {
      scope.end = end;
    }
  }

  /** `table.column`, `row.column` or `dictionary.key`. */
  field(target: Entry, name: string, owner: Syntax): Entry {
    const isRecords = isCollection(target) &&
      target.entries.every((entry) => isRow(entry) || isDictionary(entry));
    if (isDictionary(target) && !(isRecords && target.axis.find([name]) < 0)) {
      return target.entries[target.axis.require([name])];
    }
    if (isRecords) {
      return collect(target.entries.map((entry) => this.field(entry, name, owner)), target.axis);
    }
    const table = isRow(target) ? target.table : target;
    if (!isTable(table)) {
      const hint = ourProperty(name) || " Only data given as records has columns.";
      throw new ModelError(
        `an expression cannot read properties, such as ${
          show(`${printSyntax(owner)}.${name}`)
        }.${hint}`,
      );
    }
    const column = table.columns.get(name);
    if (column) return isRow(target) ? entryAt(column, target.row) : column;
    const names = [...table.columns.keys()];
    const hint = suggest(name, names) || ` Its columns: ${shorten(names.join(", "))}.`;
    throw new ModelError(`${show(table.axis.name)} has no column ${show(name)}.${hint}`);
  }

  private within(target: Entry, items: readonly Syntax[], syntax: IndexSyntax): Entry {
    if (!items.length) return target;
    const column = this.columnNamed(target, items[0]);
    if (column !== undefined) {
      return this.within(this.field(target, column, syntax.target), items.slice(1), syntax);
    }
    if (!isList(target)) throw wrongIndexes(syntax, target, items.length);
    const isByRow = isTable(target) &&
      (target.fault || this.columnNamed(target, items.at(-1)!) !== undefined ||
        items.length === 1 && !this.scope.isMask(items[0]));
    if (!isCollection(target) && !isByRow) return this.inArray(target, items, syntax);
    this.host.onKey();
    const axis = axisAlong(target);
    const taken = axis && axis.parts > 1 && items.length >= axis.parts ? axis.parts : 1;
    const length = lengthOf(target);
    const position = this.locate(items.slice(0, taken), [length], axis, syntax);
    const rest = items.slice(taken);
    if (holdsVariables(position)) {
      return this.inArray(
        toValue(target, () => printSyntax(syntax.target)) as Tensor,
        items,
        syntax,
      );
    }
    const places = named(syntax, () => placesIn(position, length));
    const entries = places.map((at) => this.within(entryAt(target, at), rest, syntax));
    return isTensor(position)
      ? collect(entries, position.axes?.[0] ?? axis?.pick(places))
      : entries[0];
  }

  /** A column whose name is no symbol is written `table["unit cost"]`. */
  private columnNamed(target: Entry, item: Syntax): string | undefined {
    const table = isRow(target) ? target.table : target;
    if (!isTable(table) || item.kind !== "name") return undefined;
    const value = this.scope.meaningOf(item);
    if (item.isQuoted && table.columns.has(item.name) && !this.scope.isMaskName(item.name)) {
      return item.name;
    }
    if (typeof value === "string") {
      return table.columns.has(value) || isRow(target) ? value : undefined;
    }
    const isKey = item.isQuoted && !isRow(target) &&
      (table.axis.parts > 1
        ? table.axis.keys.some((part) => part.includes(item.name))
        : table.axis.find([item.name]) >= 0);
    return this.scope.has(item.name) || item.name === "end" || isKey ? undefined : item.name;
  }

  private inArray(target: Tensor, items: readonly Syntax[], syntax: IndexSyntax): Entry {
    const { shape, axes } = target;
    let [from, spare] = [0, items.length - shape.length];
    // A dimension over pairs takes two indexes, if there are enough.
    const groups = shape.map((_, k) => {
      const more = spare > 0 ? (axes?.[k]?.parts || 1) - 1 : 0;
      const taken = more <= spare ? 1 + more : 1;
      spare -= taken - 1;
      return items.slice(from, from += taken);
    });
    let positions: Value[];
    if (spare < 0 && axes?.[0]?.kind === "dictionary") {
      const all = shape.slice(items.length).map((): Syntax => WHOLE);
      return this.inArray(target, [...items, ...all], syntax);
    } else if (spare === 0) {
      positions = groups.map((group, k) => this.locate(group, [shape[k]], axes?.[k], syntax));
    } else if (items.length === 1 && this.isMask(items[0])) {
      // One mask may stand for all the dimensions.
      positions = [this.masked(items[0], this.host.read(items[0]), shape, axes, syntax)];
      target = flatten([target]);
    } else throw wrongIndexes(syntax, target, items.length);
    if (positions.some(holdsVariables)) return this.host.entryOf(target, positions, syntax);
    if (target.cells && !positions.some(isTensor)) {
      const places = positions.map((at, k) => named(syntax, () => placesIn(at, shape[k])[0]));
      return target.cells[places.reduce((at, place, k) => at * shape[k] + place, 0)];
    }
    return this.host.counted(named(syntax, () => select(target, positions)));
  }

  private isMask(item: Syntax): boolean {
    const entry = this.host.read(item);
    return this.scope.isMask(item) || holdsTruths(entry);
  }

  /** The positions that an index stands for, counted from 1. */
  private locate(
    parts: readonly Syntax[],
    shape: readonly [number],
    axis: Axis | undefined,
    syntax: IndexSyntax,
  ): Value {
    const [{ scope, host }, [item], [length]] = [this, parts, shape];
    scope.end = length;
    if (parts.length > 1) {
      host.onKey();
      const key = parts.flatMap((part) => keyFrom(this.indexIn(part, undefined)));
      return constant(axis!.require(key) + 1);
    }
    const found = host.lookUp(item, length);
    if (found) return found;
    const index = this.indexIn(item, axis);
    if (scope.isMask(item)) return this.masked(item, index, shape, [axis], syntax);
    if (holdsTruths(index)) {
      host.onKey();
      return this.masked(item, index, shape, [axis], syntax);
    }
    // `end` is a position, and so is all that is counted from it.
    const keyed = axis && isValue(index) && mentions(item, ["end"]) ? undefined : axis;
    const isNumeric = isValue(index) && !isTable(index) && !(index as Tensor).cells;
    if (
      isNumeric && !keyed?.hasNumbers && keyed?.kind !== "dictionary" &&
      !(keyed?.parts! > 1 && isTensor(index))
    ) {
      return index;
    }
    const place = (entry: Entry): number => {
      const at = placeOf(entry, keyed, length, () => printSyntax(syntax.target));
      if (!(at === numberOf(entry) && !hasText(entry))) host.onKey();
      return at;
    };
    if (isValue(index) && holdsVariables(index)) {
      if (keyed?.kind === "labels" || keyed?.keys[0].every((key, k) => keyOf(key) === k + 1)) {
        return index;
      }
      throw new ModelError(
        `${quote(syntax.target)} goes by key, so its index cannot depend on a variable.`,
      );
    }
    const isTuple = isList(index) && item.kind === "name" && keyed?.kind === "set" &&
      keyed.parts > 1 && lengthOf(index) === keyed.parts && !isList(entryAt(index, 0));
    if (!isList(index) || isTuple) return constant(place(index));
    const isFlat = !isCollection(index) && !isTable(index) && !(keyed?.parts! > 1);
    const list = isFlat ? flatten([index]) : index;
    const items = Float64Array.from({ length: lengthOf(list) }, (_, k) => {
      const member = isDictionary(list) ? list.entries[k] : memberAt(list, k);
      // Numbers that are written out are not data, and may be positions.
      return place(
        typeof member === "number" && /^(range|array)$/.test(item.kind) ? constant(member) : member,
      );
    });
    // A list of keys puts a dictionary in order.
    const own = axisAlong(list) ??
      (axis?.kind === "dictionary"
        ? axis.pick(Array.from(items, (at) => at - 1), "set")
        : undefined);
    return withAxes({ shape: [items.length], items }, [own]);
  }

  /** A declared name in quotes is still that name, unless it could not be an index. */
  private indexIn(item: Syntax, axis: Axis | undefined): Entry {
    if (item.kind !== "name" || !item.isQuoted) return this.host.read(item);
    const { name } = item;
    if (name === "end" && !(axis && axis.find([name]) >= 0)) return constant(this.scope.end!);
    const entry = this.host.read(item);
    if (entry === name || (axis && axis.findAll([name]).length === 0)) return entry;
    if (!isCell(entry) && !isValue(entry)) return name;
    if (axis?.kind === "dictionary" && isValue(entry) && (isTensor(entry) || !isConstant(entry))) {
      return name;
    }
    if (axis) {
      this.host.onDoubt(
        `${show(name)} is both a key of ${
          show(axis.name)
        } and a declared name, and was read as the name. ` +
          "To mean the key, declare it by another name",
      );
    }
    return entry;
  }

  private masked(
    item: Syntax,
    mask: Entry,
    shape: readonly number[],
    axes: Axes | undefined,
    syntax: IndexSyntax,
  ): Tensor {
    const value = this.host.counted(toValue(mask, () => printSyntax(item)));
    return named(syntax, () => {
      const [own] = isTensor(value) ? aligned([value, { shape, items: [], axes }]) : [value];
      return positionsOf(own, shape);
    });
  }

  /** Where plain numbers and indexes point, or -1. Most elements are picked so, and need no lists. */
  private plainPlace({ shape, axes }: Tensor, items: readonly Syntax[]): number {
    let at = 0;
    for (let k = 0; k < items.length; k++) {
      const [item, axis] = [items[k], axes?.[k]];
      const entry = item.kind === "number"
        ? item.value
        : item.kind === "name" && !this.scope.isMaskName(item.name) && !item.isQuoted
        ? this.scope.get(item.name) ?? 0
        : 0;
      const position = isRow(entry)
        ? entry.table.axis === axis ? entry.row + 1 : 0
        : axis && axis.kind !== "labels" && (axis.hasNumbers || axis.kind === "dictionary")
        ? 0
        : numberOf(entry);
      if (!(Number.isInteger(position) && position >= 1 && position <= shape[k])) return -1;
      at = at * shape[k] + position - 1;
    }
    return at;
  }
}

const WHOLE: Syntax = {
  kind: "range",
  items: [{ kind: "number", value: 1 }, { kind: "name", name: "end" }],
};

/** NaN unless it is one plain number. */
function numberOf(entry: Entry): number {
  if (typeof entry === "number") return entry;
  return (entry as Affine).ids?.length === 0 ? (entry as Affine).constant : NaN;
}

/** The position of one index, counted from 1. Its range is checked later. */
function placeOf(entry: Entry, axis: Axis | undefined, length: number, name: () => string): number {
  if (isRow(entry)) {
    const own = entry.table.axis;
    const at = axis?.base === own ? axis.fromBase(entry.row) : -1;
    if (at >= 0) return at + 1;
    if (own.parts && axis?.parts === own.parts) return axis.require(own.keyAt(entry.row)) + 1;
    if (length === own.length && (!axis || axis.kind === "labels")) return entry.row + 1;
    throw new ModelError(
      `${show(name())} is not over ${show(own.name)}, so a row of that is no index of it.`,
    );
  }
  const key = keyFrom(entry);
  const number = key.length === 1 ? numberIn(key[0]) : NaN;
  if (!axis) {
    if (!Number.isNaN(number)) return number;
    throw new ModelError(
      `${showKey(key)} is no index of ${show(name())}, which has no keys. ` +
        "Give it as a dictionary, or declare it over a list.",
    );
  }
  const isPosition = Number.isInteger(number) && number >= 1 && number <= length;
  if (typeof entry !== "string" && key.length === 1) {
    if (!axis.hasNumbers && axis.kind !== "dictionary") return number;
    if (axis.kind === "labels" && (isPosition || !axis.isApartFromPositions)) return number;
  }
  const at = axis.find(key);
  if (at >= 0) return at + 1;
  if (axis.kind === "labels" || axis.kind === "table") {
    if (isPosition || typeof entry === "number") return number;
  } else if (axis.kind === "set" && isPosition && !isCell(entry) && axis.isApartFromPositions) {
    return number;
  }
  throw axis.lacks(key);
}

function named<T>({ target }: IndexSyntax, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof ModelError
      ? new ModelError(`in ${quote(target)}, ${error.message}`)
      : error;
  }
}

function wrongIndexes(syntax: IndexSyntax, target: Entry, left: number): ModelError {
  const { length } = syntax.items;
  const given = `${length} ${length === 1 ? "index" : "indexes"}`;
  if (left < length) {
    return new ModelError(
      `${quote(syntax.target)} is only ${
        counted(length - left, "level")
      } deep there, and cannot take ${given}.`,
    );
  }
  const hint = isList(target) && length < ((target as Tensor).shape?.length ?? 0)
    ? " Write X[i, j], or X[i, :] for a row."
    : "";
  return new ModelError(
    `${quote(syntax.target)} is ${describeEntry(target)}, and cannot take ${given}.${hint}`,
  );
}
