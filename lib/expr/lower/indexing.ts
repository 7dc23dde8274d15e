/**
 * Evaluates subscripts and fields: `x[i, j]`, `cost["Oslo"]`, `x[2:end]`, `f[arcs.to == v]` and
 * `row.column`. The target is a numeric array, a list, a dictionary or a table.
 *
 * Each subscript is a position, a key, a list of either, or a boolean mask. It is first resolved to
 * positions, which count from 1 as in the language. Names with "offset" count from 0.
 * values/positions.ts decides whether one number is a position or a key. A subscript that depends
 * on a variable becomes a table lookup in the graph.
 */
import { SHORT_SCAN } from "../../base/budgets.ts";
import { AmbiguityError, counted, ModelError, shorten, show, suggest } from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import {
  hasQuotes,
  type IndexSyntax,
  isNeighbourCall,
  isQuoted,
  isSymbol,
  mentions,
  printSyntax,
  showSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import { inOrderOf } from "../values/alignment.ts";
import { flatten } from "../values/arrays.ts";
import { type Axes, type Axis, isPosition } from "../keys/axis.ts";
import {
  collect,
  type Collection,
  describeEntry,
  type Entry,
  entryAt,
  isBooleanList,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  isValue,
  keyFrom,
  leadingAxis,
  lengthOf,
  memberAt,
  misreadHintFor,
  toValue,
} from "../values/entries.ts";
import { unalignedDictionaryError } from "../keys/pairing.ts";
import {
  checkedPositions,
  describeShape,
  hasVariables,
  isTensor,
  itemAt,
  itemsOf,
  select,
  sourceOffsets,
  type Tensor,
  type Value,
  withAxes,
} from "../values/tensor.ts";
import { foreignPropertyHint } from "../syntax/foreign_names.ts";
import { VARIABLE_SUBSCRIPT } from "../values/logic.ts";
import { positionOf, type SubscriptContext } from "../values/positions.ts";
import type { Comparisons } from "./comparisons.ts";
import { type Evaluator, quoting } from "./evaluator.ts";
import { indexMask, type Lookup } from "./filter_index.ts";
import type { Scope } from "./scope.ts";

/** The subscript `:`, which is short for `1:end`. */
const FULL_RANGE: Syntax = {
  kind: "range",
  items: [{ kind: "number", value: 1 }, { kind: "name", name: "end" }],
};

/** The hash index of a mask, if it can have one, and the dimension that it was built for. */
interface MaskIndex {
  readonly length: number;
  readonly axis?: Axis;
  readonly lookup?: Lookup;
}

/** The part of the lowering that evaluates subscripts and fields. */
export class Indexing {
  private readonly scope: Scope;
  /** By mask, for the current statement. */
  private readonly maskIndexes = new Map<Syntax, MaskIndex>();

  constructor(private readonly evaluator: Evaluator, private readonly comparisons: Comparisons) {
    this.scope = evaluator.scope;
  }

  /** Starts a new statement. */
  begin(): void {
    // Clearing allocates, even if the map is empty.
    if (this.maskIndexes.size) this.maskIndexes.clear();
  }

  /** The value of `target[…]`, where `target` has been evaluated already. */
  evaluate(syntax: IndexSyntax, target: Entry): Entry {
    if (!isTable(target) && isValue(target) && isTensor(target)) {
      const offset = this.simpleOffset(target, syntax.items);
      if (offset >= 0) return target.cells?.[offset] ?? itemAt(target, offset);
    }
    const { end } = this.scope;
    try {
      return this.subscript(target, syntax.items, syntax);
    } finally {
      this.scope.end = end;
    }
  }

  /** `table.column`, `row.column` or `dictionary.key`. `owner` is the AST of the target. */
  field(target: Entry, name: string, owner: Syntax): Entry {
    // A collection of records gives that field of each, unless the name is one of its own keys.
    const hasRecords = isCollection(target) &&
      target.entries.every((entry) => isRow(entry) || isDictionary(entry));
    if (isDictionary(target) && !(hasRecords && target.axis.find([name]) < 0)) {
      return target.entries[target.axis.require([name])];
    }
    if (hasRecords) {
      return collect(target.entries.map((entry) => this.field(entry, name, owner)), target.axis);
    }
    const table = isRow(target) ? target.table : target;
    if (!isTable(table)) {
      const property = show(`${printSyntax(owner)}.${name}`);
      const hint = foreignPropertyHint(name) || " Only data given as records has columns.";
      throw new ModelError(`an expression cannot read properties, such as ${property}.${hint}`);
    }
    const column = table.columns.get(name);
    if (column) return isRow(target) ? entryAt(column, target.row) : column;
    const names = [...table.columns.keys()];
    const hint = misreadHintFor(table, name) || suggest(name, names) ||
      ` Its columns: ${shorten(names.join(", "))}.`;
    throw new ModelError(`${show(table.axis.name)} has no column ${show(name)}.${hint}`);
  }

  /**
   * The fast path, which most subscripts take: the offset of the element that literals and plain
   * names point to, or -1 to use the general path.
   */
  private simpleOffset({ shape, axes }: Tensor, subscripts: readonly Syntax[]): number {
    if (subscripts.length !== shape.length) return -1;
    let offset = 0;
    for (let k = 0; k < subscripts.length; k++) {
      const position = this.simplePosition(subscripts[k], axes?.[k]);
      if (!isPosition(position, shape[k])) return -1;
      offset = offset * shape[k] + position - 1;
    }
    return offset;
  }

  /** The position for a literal or a plain name that cannot be a key or a mask, and else NaN. */
  private simplePosition(subscript: Syntax, axis: Axis | undefined): number {
    const { scope } = this;
    const mayBeKey = axis && (axis.hasNumericKeys || axis.kind === "dictionary");
    if (subscript.kind === "number") {
      return mayBeKey || axis?.kind === "table" ? NaN : subscript.value;
    }
    if (subscript.kind !== "name" || subscript.isQuoted || scope.isMaskName(subscript.name)) {
      return NaN;
    }
    const entry = scope.get(subscript.name) ?? NaN;
    if (isRow(entry)) return entry.table.axis === axis ? entry.row + 1 : NaN;
    // On a table, a number may be an id, unless it counts through a range.
    if (mayBeKey || axis?.kind === "table" && !scope.isCounter(subscript.name)) return NaN;
    if (typeof entry === "number") return entry;
    return (entry as Affine).ids?.length === 0 ? (entry as Affine).constant : NaN;
  }

  /**
   * Applies subscripts from left to right. Lists, dictionaries and tables go one level at a time.
   */
  private subscript(target: Entry, subscripts: readonly Syntax[], syntax: IndexSyntax): Entry {
    if (!subscripts.length) return target;
    const column = this.columnNamedBy(subscripts[0], target);
    if (column !== undefined) {
      return this.subscript(this.field(target, column, syntax.target), subscripts.slice(1), syntax);
    }
    if (!isList(target)) throw subscriptCountError(syntax, target, subscripts.length);
    if (this.actsAsArray(target, subscripts)) return this.inArray(target, subscripts, syntax);

    // A key that is a tuple takes one subscript for each part, if there are enough.
    const axis = leadingAxis(target);
    const used = axis && axis.keyLength > 1 && subscripts.length >= axis.keyLength
      ? axis.keyLength
      : 1;
    const length = lengthOf(target);
    const position = this.positionsOf(subscripts.slice(0, used), length, axis, syntax);
    if (hasVariables(position)) return this.inArray(target, subscripts, syntax);
    const offsets = quoting(syntax.target, () => checkedPositions(position, length));
    const rest = subscripts.slice(used);
    const entries = offsets.map((at) => this.subscript(entryAt(target, at), rest, syntax));
    if (!isTensor(position)) return entries[0];
    return collect(
      entries,
      position.axes?.[0] ?? axis?.select(offsets, position.order ?? "sliced"),
    );
  }

  /** Whether a target is indexed as one numeric array, and not one level at a time. */
  private actsAsArray(target: Tensor | Collection, subscripts: readonly Syntax[]): boolean {
    if (isCollection(target)) return isDictionary(target) && this.isMatrixMask(subscripts);
    if (!isTable(target)) return true;
    if (target.nonNumericColumn || this.columnNamedBy(subscripts.at(-1)!, target) !== undefined) {
      return false;
    }
    return subscripts.length > 1 || this.scope.isMask(subscripts[0]);
  }

  /** The column of a table or a row that a subscript names, as in `table["unit cost"]`, if any. */
  private columnNamedBy(subscript: Syntax, target: Entry): string | undefined {
    const { scope } = this;
    const table = isRow(target) ? target.table : target;
    if (!isTable(table) || subscript.kind !== "name") return undefined;
    const { name } = subscript;
    if (subscript.isQuoted && table.columns.has(name) && !scope.isMaskName(name)) return name;
    const value = scope.meaningOf(subscript);
    if (typeof value === "string") {
      return table.columns.has(value) || isRow(target) ? value : undefined;
    }
    const { axis } = table;
    const isRowKey = subscript.isQuoted && !isRow(target) &&
      (axis.keyLength > 1 ? axis.keys.some((part) => part.includes(name)) : axis.find([name]) >= 0);
    return scope.has(name) || name === "end" || isRowKey ? undefined : name;
  }

  /** Indexes a list as a numeric array. Throws if it holds anything but numbers. */
  private inArray(
    list: Tensor | Collection,
    subscripts: readonly Syntax[],
    syntax: IndexSyntax,
  ): Entry {
    const { evaluator } = this;
    let array = toValue(list, () => printSyntax(syntax.target)) as Tensor;
    const { shape, axes } = array;
    // A dimension whose keys are tuples takes one subscript for each part, if there are enough.
    let surplus = subscripts.length - shape.length;
    let next = 0;
    const byDimension = shape.map((_, k) => {
      const wanted = surplus > 0 ? (axes?.[k]?.keyLength || 1) - 1 : 0;
      const extra = wanted <= surplus ? wanted : 0;
      const start = next;
      surplus -= extra;
      next += 1 + extra;
      return subscripts.slice(start, next);
    });
    if (surplus < 0 && axes?.[0]?.kind === "dictionary" && !this.isMatrixMask(subscripts)) {
      // Nested dictionaries may be indexed in part.
      const rest = shape.slice(subscripts.length).map(() => FULL_RANGE);
      return this.inArray(array, [...subscripts, ...rest], syntax);
    }

    let positions: Value[];
    if (surplus === 0) {
      positions = byDimension.map((group, k) =>
        this.positionsOf(group, shape[k], axes?.[k], syntax)
      );
    } else {
      // All that is left is one mask for all the dimensions, which selects a vector.
      const mask = subscripts.length === 1 ? evaluator.evaluate(subscripts[0]) : undefined;
      if (mask === undefined || !this.isMask(subscripts[0], mask)) {
        throw subscriptCountError(syntax, array, subscripts.length);
      }
      positions = [this.positionsOfMask(subscripts[0], mask, shape, axes, syntax)];
      array = flatten([array]);
    }
    if (positions.some(hasVariables)) {
      return evaluator.apply(VARIABLE_SUBSCRIPT, [array, ...positions], syntax);
    }
    if (array.cells && !positions.some(isTensor)) {
      const offsets = quoting(
        syntax.target,
        () => positions.map((at, k) => checkedPositions(at, shape[k])),
      );
      return array.cells[sourceOffsets(shape, offsets)(0)];
    }
    return evaluator.budget.metered(quoting(syntax.target, () => select(array, positions)));
  }

  /** Whether the subscripts are a single mask with two or more dimensions. */
  private isMatrixMask(subscripts: readonly Syntax[]): boolean {
    return subscripts.length === 1 && this.scope.isMask(subscripts[0]) &&
      (this.evaluator.evaluate(subscripts[0]) as Tensor).shape?.length > 1;
  }

  /** Whether a subscript with this value is a mask: a comparison, or booleans of data. */
  private isMask(subscript: Syntax, value: Entry): boolean {
    return this.scope.isMask(subscript) || isBooleanList(value);
  }

  /**
   * The position or positions along one dimension, not yet checked against its length. `subscripts`
   * is one subscript, or the parts of one key that is a tuple.
   */
  private positionsOf(
    subscripts: readonly Syntax[],
    length: number,
    axis: Axis | undefined,
    syntax: IndexSyntax,
  ): Value {
    const { evaluator, scope } = this;
    scope.end = length;
    if (subscripts.length > 1) {
      const key = subscripts.flatMap((part) =>
        keyFrom(evaluator.settled(evaluator.evaluateKey(part)))
      );
      return constant(axis!.require(key) + 1);
    }
    const subscript = subscripts[0];
    const matches = this.lookUpMask(subscript, length, axis);
    if (matches) return maskSelection(Float64Array.from(matches, (offset) => offset + 1));
    let value = this.evaluateSubscript(subscript, axis);
    if (this.isMask(subscript, value)) {
      return this.positionsOfMask(subscript, value, [length], [axis], syntax);
    }

    // A subscript that is computed from `end` is a position, whatever keys the dimension has.
    const keys = axis && isValue(value) && mentions(subscript, ["end"]) ? undefined : axis;
    const isNumeric = isValue(value) && !isTable(value) && !(value as Tensor).cells;
    if (isNumeric && isValue(value) && hasVariables(value)) {
      if (!keys || takesVariablePositions(keys)) return this.settledPositions(value, length);
      if (!evaluator.point) {
        throw new AmbiguityError(
          `${showSyntax(syntax.target)} goes by key, so its index cannot depend on a variable. ` +
            `To count positions, write byPosition(${printSyntax(syntax.target)})[…].`,
        );
      }
      value = evaluator.settled(value);
    }
    const isCounter = subscript.kind === "range" ||
      isNumeric && !isList(value) && mentions(subscript, scope.counters());
    const mayBeKey = keys && (keys.hasNumericKeys || keys.kind === "dictionary" ||
      keys.kind === "table" && !isCounter || keys.keyLength > 1 && isTensor(value as Value));
    if (isNumeric && !mayBeKey) return value as Value;

    const context: SubscriptContext = {
      axis: keys,
      length,
      name: () => printSyntax(syntax.target),
      isCounter,
      column: subscript.kind === "field" ? subscript.name : undefined,
    };
    const isOneKey = subscript.kind === "name" || isNeighbourCall(subscript);
    const isTuple = isList(value) && isOneKey && keys?.kind === "set" &&
      keys.keyLength > 1 && lengthOf(value) === keys.keyLength && !isList(entryAt(value, 0));
    if (!isList(value) || isTuple) return constant(positionOf(value, context));

    // The subscript is a list, and each member is a key or a position.
    const isFlat = !isCollection(value) && !isTable(value) && !(keys && keys.keyLength > 1);
    const list = isFlat ? flatten([value as Tensor]) : value;
    const isLiteral = subscript.kind === "range" || subscript.kind === "array";
    const items = Float64Array.from({ length: lengthOf(list) }, (_, k) => {
      const member = isDictionary(list) ? list.entries[k] : memberAt(list, k);
      // A literal number is no cell of data, so it is passed as an expression.
      return positionOf(
        isLiteral && typeof member === "number" ? constant(member) : member,
        context,
      );
    });
    const isSlice = subscript.kind === "range" || isNumeric && !keys?.hasNumericKeys;
    let labels = leadingAxis(list);
    if (!labels && axis?.kind === "dictionary") {
      // A list of keys gives a dictionary an order.
      labels = axis.select(Array.from(items, (position) => position - 1), "listed", "set");
    }
    return withAxes({ shape: [items.length], items, order: isSlice ? "sliced" : "listed" }, [
      labels,
    ]);
  }

  /**
   * Positions that depend on variables, at the point if there is one. If some are out of range
   * there, they stay a lookup in the graph, whose undefined elements a `?:` may still leave out.
   */
  private settledPositions(positions: Value, length: number): Value {
    const settled = this.evaluator.settled(positions);
    const areValid = settled !== positions &&
      itemsOf(settled).every((item) => isPosition(item.constant, length));
    return areValid ? settled : positions;
  }

  /**
   * Along a dimension with keys, a quoted word is a key, unless it is a name that needs its quotes.
   */
  private evaluateSubscript(subscript: Syntax, axis: Axis | undefined): Entry {
    const { evaluator } = this;
    if (!isQuoted(subscript)) {
      const hasKeys = axis?.keyLength && hasQuotes(subscript);
      return hasKeys ? evaluator.evaluateKey(subscript) : evaluator.evaluate(subscript);
    }
    const { name } = subscript;
    if (axis?.findAll([name]).length) return name;
    if (name === "end") return constant(this.scope.end!);
    return axis?.keyLength && isSymbol(name) ? name : evaluator.evaluate(subscript);
  }

  /** In a comprehension: the offsets at which a mask holds, if a hash index can find them. */
  private lookUpMask(mask: Syntax, length: number, axis?: Axis): readonly number[] | undefined {
    const mayHelp = length >= SHORT_SCAN && this.scope.bindings.length > 0 &&
      (mask.kind === "compare" || mask.kind === "call");
    if (!mayHelp) return undefined;
    if (!this.maskIndexes.has(mask)) {
      const holds = (filter: Syntax): boolean => this.comparisons.holds(filter);
      const lookup = indexMask(mask, length, axis, this.evaluator, holds);
      this.maskIndexes.set(mask, { length, axis, lookup });
    }
    const index = this.maskIndexes.get(mask)!;
    return index.length === length && index.axis === axis ? index.lookup?.() : undefined;
  }

  /** The row-major positions at which a mask holds, after it is aligned by key with `axes`. */
  private positionsOfMask(
    subscript: Syntax,
    value: Entry,
    shape: readonly number[],
    axes: Axes | undefined,
    syntax: IndexSyntax,
  ): Tensor {
    const { evaluator } = this;
    const given = evaluator.settled(toValue(value, () => printSyntax(subscript)));
    const mask = evaluator.budget.metered(given);
    return quoting(
      syntax.target,
      () => truePositions(isTensor(mask) ? alignedMask(mask, shape.length, axes) : mask, shape),
    );
  }
}

/**
 * Whether no number could be a key of this axis, so that a variable subscript must be a position.
 */
function takesVariablePositions(axis: Axis): boolean {
  if (axis.isOneToN) return true;
  if (axis.kind === "dictionary") return false;
  return !axis.hasNumericKeys || axis.kind === "labels" && axis.keysDifferFromPositions;
}

/** A mask in the order of the axes of the array that it selects from, which has this rank. */
function alignedMask(given: Tensor, rank: number, axes: Axes = []): Tensor {
  const mask = rank === 1 && given.shape.includes(given.items.length) ? flatten([given]) : given;
  mask.shape.forEach((_, k) => {
    const maskAxis = mask.axes?.[k];
    const onlyAxis = maskAxis && axes[k] ? undefined : maskAxis ?? axes[k];
    if (onlyAxis?.kind === "dictionary") throw unalignedDictionaryError(onlyAxis);
  });
  return mask.shape.length === rank ? inOrderOf(mask, axes) : mask;
}

/** The row-major positions at which a mask holds. It must be data, and of this shape. */
function truePositions(mask: Value, shape: readonly number[]): Tensor {
  if (hasVariables(mask)) {
    throw new ModelError(
      "a mask cannot depend on a variable. Multiply by it, as in sum(c .* (x > 0)).",
    );
  }
  // A column or a row serves as a vector.
  const squeezed = (sizes: readonly number[]): string => String(sizes.filter((size) => size !== 1));
  if (!isTensor(mask) || squeezed(mask.shape) !== squeezed(shape)) {
    throw new ModelError(
      `mismatched shapes: the mask is ${describeShape(mask)}, but must be ` +
        `${describeShape({ shape, items: [] })}, with a truth value for each index.`,
    );
  }
  const positions = new Float64Array(mask.items.length);
  return maskSelection(positions.map((_, k) => itemAt(mask, k).constant * (k + 1)).filter(Boolean));
}

/** Positions that a mask chose. The selection keeps its keys, and so is still aligned by them. */
function maskSelection(positions: Float64Array): Tensor {
  return { shape: [positions.length], items: positions, order: "keyed" };
}

/** The error for a target that cannot take the last `remaining` subscripts. */
function subscriptCountError(syntax: IndexSyntax, target: Entry, remaining: number): ModelError {
  const { length } = syntax.items;
  const name = showSyntax(syntax.target);
  const given = `${length} ${length === 1 ? "index" : "indexes"}`;
  if (remaining < length) {
    const depth = counted(length - remaining, "level");
    return new ModelError(`${name} is only ${depth} deep there, and cannot take ${given}.`);
  }
  const rank = (target as Tensor).shape?.length ?? 0;
  const hint = length < rank ? " Write X[i, j], or X[i, :] for a row." : "";
  return new ModelError(`${name} is ${describeEntry(target)}, and cannot take ${given}.${hint}`);
}
