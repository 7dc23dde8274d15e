import { locate, ModelError, shorten, show, suggest } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, constant, isConstant, SumBuilder } from "../graph/affine.ts";
import { type Box, type Graph, reachable } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { termOf } from "../syntax/packed_sum.ts";
import { CONNECTIVES, printSyntax, type SumSyntax, type Syntax } from "../syntax/syntax.ts";
import { Algebra } from "../values/algebra.ts";
import { flatten } from "../values/arrays.ts";
import { type Call, CALLS, NORMALISATIONS, spread } from "../values/calls.ts";
import { comparisonCall, decidedBy, LOOKUP } from "../values/logic.ts";
import { isSketching, LARGE, sketch } from "../values/sketch.ts";
import { ofDefinite } from "../values/statistics.ts";
import {
  describeShape,
  holdsVariables,
  isTensor,
  isVector,
  itemAt,
  itemsOf,
  needsBroadcast,
  select,
  stack,
  type Tensor,
  termCount,
  toNumber,
  type Value,
  zipItems,
} from "../values/tensor.ts";
import { Budget, COEFFICIENTS, MeteredGraph } from "./budget.ts";
import { Clauses, type ForSyntax, quote, type Range } from "./clauses.ts";
import { doubtAboutAxes, ourFunction, refuseNamedArguments } from "./foreign.ts";
import { positionsOf } from "./masks.ts";
import { Monomials } from "./monomials.ts";
import { columnOf, requireNumbers, type Scope } from "./scope.ts";

const OPERATOR_CALLS = { "*": "multiply", "/": "divide", ".*": "dotMultiply", "./": "dotDivide" };
const TERMS_PER_PAUSE = 2000;

const TRACE_INVERSE: Call = {
  arity: [1, 1],
  apply: (algebra, [matrix]) => ofDefinite(algebra, "traceOfInverse", matrix, "trace(inv(…))"),
  isRecent: () => true,
};

type CallSyntax = Extract<Syntax, { kind: "call" }>;
type IndexSyntax = Extract<Syntax, { kind: "index" }>;

/** The terms of a sum, as far as they have been read. */
interface Collected {
  readonly monomials: Monomials;
  readonly parts: Value[];
  readonly signs: number[];
}

/** Turns syntax into sums over one graph. */
export class Lowering {
  readonly budget: Budget = new Budget();
  readonly graph: Graph = new MeteredGraph(this.budget);
  /** The piece of syntax that first made each node, for messages. */
  readonly origins: Syntax[] = [];
  /** Whether the expression last lowered is beyond model JSON of version 1. */
  isRecent = false;
  /** Why the statement last lowered may not mean what its writer meant. */
  doubt?: string;
  readonly clauses: Clauses;
  /** By node, for those made within a clause: its indexes. */
  private readonly originIndexes = new Map<number, string>();
  /** The definitions that are being lowered. */
  private readonly pending = new Set<string>();
  /** The dot products written with `*` in the expression last lowered, by the vectors' length. */
  dotProducts = new Map<number, Syntax>();
  private algebra: Algebra;
  /** The expression being lowered, until it has been sketched. */
  private unsketched?: Syntax;

  constructor(readonly scope: Scope, private readonly box: Box) {
    this.clauses = new Clauses(scope, this.budget, {
      valueOf: (syntax) => this.visit(syntax),
      rangeOf: (items) => this.range(items),
      rehearse: (work) => this.rehearse(work),
    });
    this.algebra = new Algebra(this.graph, box);
  }

  /** Starts the counts of one statement. */
  begin(): void {
    this.clauses.begin();
    this.scope.end = this.doubt = undefined;
    this.isRecent = false;
  }

  /** The nodes that it makes are dropped, so the graph is the same with a forecast as without. */
  private rehearse(work: () => void): void {
    const { algebra, dotProducts, doubt, isRecent, graph: { nodes, nodes: { length } } } = this;
    this.algebra = new Algebra(new MeteredGraph(this.budget, nodes), this.box);
    this.dotProducts = new Map();
    try {
      work();
    } finally {
      nodes.length = length;
      Object.assign(this, { algebra, dotProducts, doubt, isRecent });
    }
  }

  /** At its first large array, an expression is sketched, since the later ones may be far larger. */
  private sketchOnce(): void {
    const { unsketched, budget, budget: { spent, effort }, scope, scope: { end } } = this;
    if (!unsketched || this.clauses.depth || this.pending.size) return;
    [this.unsketched, scope.end, budget.spent] = [undefined, undefined, spent.map(() => 0)];
    try {
      this.rehearse(() => sketch(() => this.visit(unsketched)));
    } finally {
      [scope.end, budget.spent, budget.effort] = [end, spent, effort];
    }
  }

  private get isRehearsing(): boolean {
    return this.algebra.graph !== this.graph;
  }

  /** Lowers a whole expression, with pauses inside a long sum. */
  *lower(syntax: Syntax): Task<Value> {
    this.dotProducts.clear();
    this.unsketched = this.clauses.depth || isSketching() ? undefined : syntax;
    let value: Value;
    if (syntax.kind === "sum") {
      const collected = this.collector(syntax);
      for (let from = 0; from < syntax.signs.length; from += TERMS_PER_PAUSE) {
        if (from) yield;
        this.collect(syntax, from, from + TERMS_PER_PAUSE, collected);
      }
      value = this.sum(collected);
    } else value = this.visit(syntax);
    // A bare Infinity is a legitimate side of a constraint; its reader checks that.
    const items = holdsVariables(value) ? itemsOf(value) : [];
    items.forEach((item) => isConstant(item) || requireFinite(item));
    for (const id of reachable(this.graph.nodes, items)) {
      if (id < FIRST_NODE) continue;
      const { args, params } = this.graph.node(id);
      args.forEach(requireFinite);
      if (!params.every(Number.isFinite)) {
        throw new ModelError("an exponent or base is not finite.");
      }
    }
    return value;
  }

  private visit(syntax: Syntax): Value {
    switch (syntax.kind) {
      case "number":
        if (Number.isNaN(syntax.value)) throw new ModelError("NaN is not a number.");
        return constant(syntax.value);
      case "name":
        return requireNumbers(syntax.name, this.named(syntax.name));
      case "sum": {
        const collected = this.collector(syntax);
        this.collect(syntax, 0, Infinity, collected);
        return this.sum(collected);
      }
      case "product": {
        let value = this.visit(syntax.items[0]);
        for (let k = 1; k < syntax.items.length; k++) {
          const name = OPERATOR_CALLS[syntax.operators[k - 1]];
          const factor = this.visit(syntax.items[k]);
          const before = syntax.items[k - 1];
          const isDot = name === "multiply" && isVector(value) && isVector(factor) &&
            !(before.kind === "call" && before.name === "transpose");
          if (isDot) this.dotProducts.set(factor.shape[0], syntax);
          value = this.call(name, value, factor, syntax);
        }
        return value;
      }
      case "call":
        return this.visitCall(syntax);
      case "field": {
        const [table] = syntax.items;
        this.isRecent = true;
        return columnOf(
          printSyntax(table),
          table.kind === "name" ? this.named(table.name) : this.visit(table),
          syntax.name,
        );
      }
      case "for":
        throw new ModelError(
          `${quote(syntax)} is many terms. Put it inside sum(…), or in […] to make a vector.`,
        );
      case "index":
        return this.index(syntax);
      case "range": {
        const { length, at } = this.range(syntax.items);
        return this.counted({
          shape: [length],
          items: new Float64Array(length).map((_, k) => at(k)),
        });
      }
      case "array":
        return this.visitArray(syntax.items);
      case "compare":
        return this.apply(comparisonCall(syntax.operators), this.visitAll(syntax.items), syntax);
    }
  }

  private visitAll(items: Syntax[]): Value[] {
    const values: Value[] = [];
    for (let k = 0; k < items.length; k++) values.push(this.visit(items[k]));
    return values;
  }

  private visitArray(items: Syntax[]): Value {
    const [first] = items;
    const parts = first?.kind === "for" && items.length === 1
      ? this.termsOf(first)
      : this.visitAll(items);
    const array = stack(parts);
    this.isRecent ||= array.shape.length > 2;
    return this.counted(array);
  }

  private termsOf(syntax: ForSyntax): Value[] {
    this.isRecent = true;
    return this.clauses.map(syntax, () => this.counted(this.visit(syntax.items[0])));
  }

  private visitCall(syntax: CallSyntax): Value {
    const { name, items } = syntax;
    const first = items[0];
    const fused = first?.kind === "call" && items.length === 1 && first.items.length === 1
      ? this.visitFused(syntax, first)
      : undefined;
    if (fused) return fused;
    const call = this.findCall(syntax);
    if (items.length > 1 && CONNECTIVES.test(name)) return this.visitConnective(call, syntax);
    const corrected = name === "std" || name === "variance"
      ? this.visitCorrected(syntax)
      : undefined;
    return corrected ??
      (first.kind === "for"
        ? this.visitOverClause(call, syntax, first)
        : this.visitArguments(call, items, syntax));
  }

  private visitArguments(call: Call, items: Syntax[], syntax: CallSyntax): Value {
    const args = this.visitAll(items);
    const doubt = call.reduce && doubtAboutAxes(syntax.name, items, args, call.takesNumber);
    if (!doubt) return this.apply(call, args, syntax);
    this.doubt ??= `${quote(syntax)} ${doubt}`;
    try {
      return this.apply(call, args, syntax);
    } catch (error) {
      throw error instanceof ModelError ? new ModelError(`${error.message} It ${doubt}.`) : error;
    }
  }

  /** Pairs of calls that are convex or concave only together. */
  private visitFused(outer: CallSyntax, inner: CallSyntax): Value | undefined {
    if (outer.name === "log" && inner.name === "det") {
      return this.visitCall({ ...inner, name: "logdet" });
    }
    if (outer.name !== "trace" || inner.name !== "inv") return undefined;
    const matrix = this.visit(inner.items[0]);
    return itemsOf(matrix).every(isConstant)
      ? undefined
      : this.apply(TRACE_INVERSE, [matrix], outer);
  }

  /** An operand that decides the matter ends it, so the later ones need not be defined. */
  private visitConnective(call: Call, syntax: CallSyntax): Value {
    const { name, items } = syntax;
    const operands: Value[] = [];
    this.isRecent = true;
    for (const item of items) {
      operands.push(this.visit(item));
      const decided = item !== items.at(-1) && !operands.some(isTensor) &&
        decidedBy(name, operands.at(-1)!);
      if (decided) return decided;
    }
    return this.apply(call, operands, syntax);
  }

  /** `std` or `variance`, if it names a normalisation. */
  private visitCorrected(syntax: CallSyntax): Value | undefined {
    const { name, items, items: [, second] } = syntax;
    const correction = second?.kind === "name" && !this.scope.has(second.name)
      ? NORMALISATIONS.get(second.name)
      : undefined;
    if (correction === undefined) return undefined;
    this.isRecent = true;
    return this.visitArguments(spread(name === "std", correction), items.toSpliced(1, 1), syntax);
  }

  /** A clause's terms are reduced element by element. For any other function they make an array. */
  private visitOverClause(call: Call, syntax: CallSyntax, clause: ForSyntax): Value {
    const [{ reduce }, others] = [call, syntax.items.slice(1)];
    if (!reduce || others.length) {
      return this.apply(call, [this.visitArray([clause]), ...this.visitAll(others)], syntax);
    }
    const apply: Call["apply"] = (algebra, terms) =>
      zipItems(terms, "combine", (own) => reduce(algebra, own));
    return this.apply({ ...call, apply, isRecent: undefined }, this.termsOf(clause), syntax);
  }

  private named(name: string): Value {
    return this.scope.get(name) ?? this.firstValueOf(name);
  }

  /** For a constant, or a definition that has not been used yet. */
  private firstValueOf(name: string): Value {
    const { scope, scope: { bindings, end }, pending } = this;
    const definition = scope.definitions.get(name);
    if (!definition) {
      return name === "end" && end !== undefined ? constant(end) : scope.constant(name);
    }
    if (this.isRehearsing) throw new ModelError("a forecast gives no definition its value.");
    if (pending.has(name)) throw new ModelError(`${show(name)} is defined in terms of itself.`);
    checkLimit("levels of nesting", 4 * pending.size);
    [scope.bindings, scope.end] = [[], undefined];
    pending.add(name);
    try {
      return scope.define(name, definition, this.visit(definition));
    } catch (error) {
      throw pending.size > 1 ? error : locate(error, `in the definition of ${show(name)}`);
    } finally {
      [scope.bindings, scope.end] = [bindings, end];
      pending.delete(name);
    }
  }

  private collector(syntax: SumSyntax): Collected {
    return { monomials: new Monomials(this.scope, syntax), parts: [], signs: [] };
  }

  private collect(
    syntax: SumSyntax,
    from: number,
    to: number,
    collected: Collected,
  ): void {
    const { signs } = syntax;
    for (let k = from; k < to && k < signs.length; k++) {
      if (collected.monomials.take(k)) continue;
      collected.parts.push(this.counted(this.visit(termOf(syntax, k))));
      collected.signs.push(signs[k]);
    }
  }

  private sum({ monomials, parts, signs }: Collected): Value {
    const collected = monomials.total(this.algebra.graph, (origin) => this.noteOrigin(origin));
    this.isRecent ||= needsBroadcast(parts);
    return zipItems(parts, "add", (items) => {
      // The monomials have the least ids, so starting with them often saves a sort.
      const sum = new SumBuilder().add(collected);
      for (let k = 0; k < items.length; k++) sum.add(items[k], signs[k]);
      return sum.build();
    });
  }

  private noteOrigin(syntax: Syntax): void {
    if (this.isRehearsing) return;
    const { origins, graph: { nodes }, scope } = this;
    const indexes = origins.length < nodes.length && scope.bindings.length
      ? scope.describeBindings()
      : "";
    while (origins.length < nodes.length) {
      if (indexes) this.originIndexes.set(origins.length, indexes);
      origins.push(syntax);
    }
  }

  private findCall({ name, items }: CallSyntax): Call {
    const [call, count] = [CALLS.get(name), items.length];

    if (!call) {
      const hint = this.scope.has(name)
        ? ` Write ${name}[…] to index it, or ${name} * (…) to multiply.`
        : ourFunction(name) || suggest(name, CALLS.keys());
      throw new ModelError(`unknown function ${show(name)}.${hint}`);
    }
    if (!CONNECTIVES.test(name)) refuseNamedArguments(name, items, (key) => this.scope.has(key));
    if (count < call.arity[0] || count > call.arity[1]) {
      throw new ModelError(`${name} cannot take ${count} argument${count === 1 ? "" : "s"}.`);
    }
    return call;
  }

  /** Most products in a generated model are of two scalars, which need no shapes. */
  private call(name: string, a: Value, b: Value, syntax: Syntax): Value {
    if (name !== "multiply" || isTensor(a) || isTensor(b)) {
      return this.apply(CALLS.get(name)!, [a, b], syntax);
    }
    return this.noted(this.algebra.multiply(a, b), syntax);
  }

  private apply(call: Call, args: Value[], syntax: Syntax): Value {
    if (this.unsketched && args.some((arg) => isTensor(arg) && arg.items.length >= LARGE)) {
      this.sketchOnce();
    }
    try {
      for (let k = 0; k < args.length; k++) this.counted(args[k]);
      if (call.cost) this.budget.spend(COEFFICIENTS, call.cost(args));
      const value = call.apply(this.algebra, args);
      this.isRecent ||= call.isRecent?.(args) || (!call.pairsNothing && needsBroadcast(args));
      if (!isTensor(value) && !Number.isFinite(value.constant)) {
        throw new ModelError(`the value is ${value.constant}, not a finite real number.`);
      }
      return this.noted(value, syntax);
    } catch (error) {
      throw error instanceof ModelError
        ? new ModelError(`in ${quote(syntax)}, ${error.message}`)
        : error;
    }
  }

  private noted(value: Value, syntax: Syntax): Value {
    this.noteOrigin(syntax);
    const node = isTensor(value) ? undefined : this.graph.soleNode(value);
    // Each further factor copies the list of those before it.
    if (node?.op === "product") this.budget.spend(COEFFICIENTS, 10 * node.args.length);
    return this.counted(value);
  }

  private counted(value: Value): Value {
    this.budget.spend(COEFFICIENTS, termCount(value));
    return value;
  }

  private index(syntax: IndexSyntax): Value {
    const { target: targetSyntax, items } = syntax;
    const [first] = items;
    if (
      targetSyntax.kind === "name" && first?.kind === "name" && items.length === 1 &&
      !this.scope.has(first.name)
    ) {
      const table = this.named(targetSyntax.name) as Tensor;
      // A column whose name is no symbol is written table["unit cost"].
      if (table.columns) {
        return this.visit({ kind: "field", name: first.name, items: [targetSyntax] });
      }
    }
    const target = this.visit(targetSyntax);
    if (!isTensor(target) || (target.shape.length !== items.length && items.length !== 1)) {
      throw wrongIndexes(syntax, target);
    }
    // One mask may stand for all the dimensions.
    const isWhole = target.shape.length !== items.length;
    const at = isWhole ? -1 : this.plainPlace(target, items);
    if (at >= 0) return itemAt(target, at);
    const { scope, scope: { end } } = this;
    let positions = items.map((item, axis) => {
      scope.end = target.shape[axis];
      return this.visit(item);
    });
    scope.end = end;
    if (isWhole && !scope.isMask(first)) throw wrongIndexes(syntax, target);
    try {
      positions = positions.map((value, axis) =>
        scope.isMask(items[axis])
          ? positionsOf(this.counted(value), isWhole ? target.shape : [target.shape[axis]])
          : value
      );
      if (!positions.some(holdsVariables)) {
        return this.counted(select(isWhole ? flatten([target]) : target, positions));
      }
    } catch (error) {
      throw new ModelError(`in ${quote(targetSyntax)}, ${(error as Error).message}`);
    }
    return this.apply(LOOKUP, [target, ...positions], syntax);
  }

  /** Where plain numbers and indexes point, or -1. Most elements are picked so, and need no lists. */
  private plainPlace({ shape }: Tensor, items: Syntax[]): number {
    let at = 0;
    for (let axis = 0; axis < items.length; axis++) {
      const item = items[axis];
      const value = item.kind === "name" && !this.scope.isMaskName(item.name)
        ? this.scope.get(item.name)
        : undefined;
      const position = item.kind === "number"
        ? item.value
        : value && !isTensor(value) && isConstant(value)
        ? value.constant
        : 0;
      if (!(Number.isInteger(position) && position >= 1 && position <= shape[axis])) return -1;
      at = at * shape[axis] + position - 1;
    }
    return at;
  }

  /** It may be empty only beside a clause, as 1:t-1 is for the first t, or in an empty selection. */
  private range(items: Syntax[]): Range {
    const [start, end, step = 1] = items.map((item) => toNumber(this.visit(item), "a range"));
    const length = Math.max(0, Math.floor((end - start) / step + 1e-10) + 1);
    const isFromEnd = this.scope.end! > 0 && end < 0;
    const mayBeEmpty = this.scope.end === 0 || (this.clauses.depth && !isFromEnd);
    if (!(length >= (mayBeEmpty ? 0 : 1))) {
      const hint = isFromEnd ? ` To leave out the last, write [1:end${end}].` : "";
      throw new ModelError(`the range from ${start} to ${end} is empty.${hint}`);
    }
    checkLimit("elements in one vector or matrix", length);
    return { length, at: (k) => start + k * step };
  }

  /** The text that a node came from. */
  describe(id: number): string | undefined {
    const origin = this.origins[id - FIRST_NODE];
    const indexes = this.originIndexes.get(id - FIRST_NODE);
    return origin && shorten(printSyntax(origin)) + (indexes ? ` at ${indexes}` : "");
  }
}

function wrongIndexes({ target, items: { length } }: IndexSyntax, value: Value): ModelError {
  const hint = isTensor(value) && length < value.shape.length
    ? " Write X[i, j], or X[i, :] for a row."
    : "";
  return new ModelError(
    `${quote(target)} is ${describeShape(value)}, and cannot take ${length} ` +
      `${length === 1 ? "index" : "indexes"}.${hint}`,
  );
}

function requireFinite(sum: Affine): void {
  if (!Number.isFinite(sum.constant) || !sum.weights.every(Number.isFinite)) {
    throw new ModelError("a coefficient is NaN or infinite.");
  }
}
