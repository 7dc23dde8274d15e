/** Picks elements by position, by key or by mask, out of arrays, lists, dictionaries and tables. */
import {
  AmbiguityError,
  counted,
  ModelError,
  prefixed,
  shorten,
  show,
  suggest,
} from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import {
  holdsQuotes,
  isQuoted,
  isSymbol,
  mentions,
  printSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import { inOrderOf } from "../values/alignment.ts";
import { flatten } from "../values/arrays.ts";
import type { Axes, Axis } from "../keys/axis.ts";
import {
  axisAlong,
  collect,
  describeEntry,
  type Entry,
  entryAt,
  holdsTruths,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  isValue,
  keyFrom,
  lengthOf,
  memberAt,
  misreadHintFor,
  scalarAt,
  toValue,
} from "../values/entries.ts";
import { unpaired } from "../keys/pairing.ts";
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
import { placeOf, type Site } from "./places.ts";
import type { Scope } from "./scope.ts";

export type IndexSyntax = Extract<Syntax, { kind: "index" }>;

/** What indexing asks of the lowering. */
interface Host {
  read(syntax: Syntax): Entry;
  /** The positions at which a mask is true, if they can be looked up. */
  lookUp(mask: Syntax, length: number, axis?: Axis): Tensor | undefined;
  /** For positions that hold variables. */
  entryOf(target: Tensor, positions: Value[], syntax: Syntax): Value;
  counted(value: Value): Value;
  /** As `read`, where text in quotes is text even if it has been declared. */
  readKey(syntax: Syntax): Entry;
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
    const hint = misreadHintFor(table, name) || suggest(name, names) ||
      ` Its columns: ${shorten(names.join(", "))}.`;
    throw new ModelError(`${show(table.axis.name)} has no column ${show(name)}.${hint}`);
  }

  private within(target: Entry, items: readonly Syntax[], syntax: IndexSyntax): Entry {
    if (!items.length) return target;
    const column = this.columnNamed(target, items[0]);
    if (column !== undefined) {
      return this.within(this.field(target, column, syntax.target), items.slice(1), syntax);
    }
    if (!isList(target)) throw wrongIndexes(syntax, target, items.length);
    if (isDictionary(target) && this.masksSeveral(items)) {
      return this.inArray(
        toValue(target, () => printSyntax(syntax.target)) as Tensor,
        items,
        syntax,
      );
    }
    const isByRow = isTable(target) &&
      (target.fault || this.columnNamed(target, items.at(-1)!) !== undefined ||
        items.length === 1 && !this.scope.isMask(items[0]));
    if (!isCollection(target) && !isByRow) return this.inArray(target, items, syntax);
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
      ? collect(entries, position.axes?.[0] ?? axis?.pick(places, position.order ?? "sliced"))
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
    let from = 0;
    let spare = items.length - shape.length;
    // A dimension over pairs takes two indexes, if there are enough.
    const groups = shape.map((_, k) => {
      const more = spare > 0 ? (axes?.[k]?.parts || 1) - 1 : 0;
      const taken = more <= spare ? 1 + more : 1;
      spare -= taken - 1;
      return items.slice(from, from += taken);
    });
    let positions: Value[];
    if (spare < 0 && axes?.[0]?.kind === "dictionary" && !this.masksSeveral(items)) {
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

  /** Whether the one index is a mask for several dimensions. */
  private masksSeveral([item, other]: readonly Syntax[]): boolean {
    return !other && this.scope.isMask(item) && (this.host.read(item) as Tensor).shape?.length > 1;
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
    const { scope, host } = this;
    const [item] = parts;
    const [length] = shape;
    scope.end = length;
    if (parts.length > 1) {
      const key = parts.flatMap((part) => keyFrom(host.readKey(part)));
      return constant(axis!.require(key) + 1);
    }
    const found = host.lookUp(item, length, axis);
    if (found) return found;
    const index = this.indexIn(item, axis);
    if (scope.isMask(item) || holdsTruths(index)) {
      return this.masked(item, index, shape, [axis], syntax);
    }
    // `end` is a position, and so is all that is counted from it.
    const keyed = axis && isValue(index) && mentions(item, ["end"]) ? undefined : axis;
    const isNumeric = isValue(index) && !isTable(index) && !(index as Tensor).cells;
    if (isNumeric && holdsVariables(index)) {
      const isPosition = !keyed || keyed.isCounting || keyed.kind !== "dictionary" &&
          (!keyed.hasNumbers || keyed.kind === "labels" && keyed.isApartFromPositions);
      if (isPosition) return index;
      throw new AmbiguityError(
        `${quote(syntax.target)} goes by key, so its index cannot depend on a variable. ` +
          `To count positions, write byPosition(${printSyntax(syntax.target)})[…].`,
      );
    }
    const isCounted = item.kind === "range" ||
      isNumeric && !isTensor(index) && mentions(item, scope.counters());
    const mayBeKey = keyed && (keyed.hasNumbers || keyed.kind === "dictionary" ||
      keyed.kind === "table" && !isCounted || keyed.parts > 1 && isTensor(index as Value));
    if (isNumeric && !mayBeKey) return index;
    const site: Site = {
      axis: keyed,
      length,
      name: () => printSyntax(syntax.target),
      isCounted,
      column: item.kind === "field" ? item.name : undefined,
    };
    const isTuple = isList(index) && item.kind === "name" && keyed?.kind === "set" &&
      keyed.parts > 1 && lengthOf(index) === keyed.parts && !isList(entryAt(index, 0));
    if (!isList(index) || isTuple) return constant(placeOf(index, site));
    const isFlat = !isCollection(index) && !isTable(index) && !(keyed?.parts! > 1);
    const list = isFlat ? flatten([index]) : index;
    const items = Float64Array.from({ length: lengthOf(list) }, (_, k) => {
      const member = isDictionary(list) ? list.entries[k] : memberAt(list, k);
      // Numbers that are written out are not data, and may be positions.
      const isWritten = typeof member === "number" && /^(range|array)$/.test(item.kind);
      return placeOf(isWritten ? constant(member) : member, site);
    });
    const order = item.kind === "range" || isNumeric && !keyed?.hasNumbers ? "sliced" : "listed";
    // A list of keys puts a dictionary in order.
    const own = axisAlong(list) ??
      (axis?.kind === "dictionary"
        ? axis.pick(Array.from(items, (at) => at - 1), "listed", "set")
        : undefined);
    return withAxes({ shape: [items.length], items, order }, [own]);
  }

  /** Along a dimension with keys, what is in quotes is a key. A name that needs its quotes may still be meant. */
  private indexIn(item: Syntax, axis: Axis | undefined): Entry {
    const { host, scope } = this;
    if (!holdsQuotes(item)) return host.read(item);
    if (!isQuoted(item)) return axis?.parts ? host.readKey(item) : host.read(item);
    const { name } = item;
    if (axis?.findAll([name]).length) return name;
    if (name === "end") return constant(scope.end!);
    return axis?.parts && isSymbol(name) ? name : host.read(item);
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
      if (!isTensor(value)) return positionsOf(value, shape);
      const own = shape.length === 1 && value.shape.includes(value.items.length)
        ? flatten([value])
        : value;
      const loose = own.shape.map((_, k) => [own.axes?.[k], axes?.[k]])
        .find((pair) =>
          pair.includes(undefined) && pair.some((axis) => axis?.kind === "dictionary")
        );
      if (loose) throw unpaired(loose[0] ?? loose[1]!);
      return positionsOf(
        own.shape.length === shape.length ? inOrderOf(own, axes ?? []) : own,
        shape,
      );
    });
  }

  /** Where plain numbers and indexes point, or -1. Most elements are picked so, and need no lists. */
  private plainPlace({ shape, axes }: Tensor, items: readonly Syntax[]): number {
    let at = 0;
    for (let k = 0; k < items.length; k++) {
      const item = items[k];
      const axis = axes?.[k];
      const entry = item.kind === "number"
        ? item.value
        : item.kind === "name" && !this.scope.isMaskName(item.name) && !item.isQuoted
        ? this.scope.get(item.name) ?? 0
        : 0;
      const position = isRow(entry)
        ? entry.table.axis === axis ? entry.row + 1 : 0
        : axis && (axis.hasNumbers || axis.kind === "dictionary" || axis.kind === "table")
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

function named<T>({ target }: IndexSyntax, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw prefixed(error, `in ${quote(target)}, `);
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
