import { locate, ModelError, shorten, show, suggest } from "../error.ts";
import { type Affine, constant, isConstant, SumBuilder } from "../graph/affine.ts";
import { type Box, Graph, reachable } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { checkLimit } from "../limits.ts";
import { termOf } from "../syntax/packed_sum.ts";
import { CONNECTIVES, printSyntax, type SumSyntax, type Syntax } from "../syntax/syntax.ts";
import type { Task } from "../task.ts";
import { Algebra } from "./algebra.ts";
import { type Call, CALLS, NORMALISATIONS, spread } from "./calls.ts";
import { Clauses, type ForSyntax, quote } from "./clauses.ts";
import { ourFunction, refuseNamedArguments } from "./foreign.ts";
import { comparisonCall, decidedBy, LOOKUP } from "./logic.ts";
import { Monomials } from "./monomials.ts";
import { columnOf, requireNumbers, type Scope } from "./scope.ts";
import { ofDefinite } from "./statistics.ts";
import {
  describeShape,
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
} from "./tensor.ts";

const OPERATOR_CALLS = { "*": "multiply", "/": "divide", ".*": "dotMultiply", "./": "dotDivide" };
const TERMS_PER_PAUSE = 2000;

const TRACE_INVERSE: Call = {
  arity: [1, 1],
  apply: (algebra, [matrix]) => ofDefinite(algebra, "traceOfInverse", matrix, "trace(inv(…))"),
  isRecent: () => true,
};

type CallSyntax = Extract<Syntax, { kind: "call" }>;

/** The terms of a sum, as far as they have been read. */
interface Collected {
  readonly monomials: Monomials;
  readonly parts: Value[];
  readonly signs: number[];
}

/** Turns syntax into sums over one graph. */
export class Lowering {
  readonly graph: Graph = new Graph();
  /** The piece of syntax that first made each node, for messages. */
  readonly origins: Syntax[] = [];
  /** Whether the expression last lowered is beyond model JSON of version 1. */
  isRecent = false;
  readonly clauses: Clauses;
  /** By node, for those made within a clause: its indexes. */
  private readonly originIndexes = new Map<number, string>();
  /** The definitions that are being lowered. */
  private readonly pending = new Set<string>();
  /** The dot products written with `*` in the expression last lowered, by the vectors' length. */
  readonly dotProducts = new Map<number, Syntax>();
  private readonly algebra: Algebra;
  private work = 0;
  /** What `end` means inside the index being read. */
  private end = 0;

  constructor(readonly scope: Scope, box: Box) {
    this.clauses = new Clauses(scope, (syntax) => this.visit(syntax));
    this.algebra = new Algebra(this.graph, box);
  }

  /** Starts the counts of one statement. */
  begin(): void {
    this.work = this.end = this.clauses.count = 0;
    this.isRecent = false;
  }

  /** Lowers a whole expression, with pauses inside a long sum. */
  *lower(syntax: Syntax): Task<Value> {
    this.dotProducts.clear();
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
    itemsOf(value).forEach((item) => isConstant(item) || requireFinite(item));
    for (const id of reachable(this.graph.nodes, itemsOf(value))) {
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
      case "range":
        return this.range(syntax.items);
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
    const terms: Value[] = [];
    this.isRecent = true;
    this.clauses.forEach(syntax, () => terms.push(this.counted(this.visit(syntax.items[0]))));
    return terms;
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
        : this.apply(call, this.visitAll(items), syntax));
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
    return this.apply(
      spread(name === "std", correction),
      this.visitAll(items.toSpliced(1, 1)),
      syntax,
    );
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
    const { scope, pending } = this;
    const definition = scope.definitions.get(name);
    if (!definition) return name === "end" && this.end ? constant(this.end) : scope.constant(name);
    if (pending.has(name)) throw new ModelError(`${show(name)} is defined in terms of itself.`);
    checkLimit("levels of nesting", 4 * pending.size);
    const [{ bindings }, { end }] = [scope, this];
    [scope.bindings, this.end] = [[], 0];
    pending.add(name);
    try {
      return scope.values.set(name, this.visit(definition)).get(name)!;
    } catch (error) {
      throw pending.size > 1 ? error : locate(error, `in the definition of ${show(name)}`);
    } finally {
      [scope.bindings, this.end] = [bindings, end];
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
    const collected = monomials.total(this.graph, (origin) => this.noteOrigin(origin));
    this.isRecent ||= needsBroadcast(parts);
    return zipItems(parts, "add", (items) => {
      // The monomials have the least ids, so starting with them often saves a sort.
      const sum = new SumBuilder().add(collected);
      for (let k = 0; k < items.length; k++) sum.add(items[k], signs[k]);
      return sum.build();
    });
  }

  private noteOrigin(syntax: Syntax): void {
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
    try {
      for (let k = 0; k < args.length; k++) this.counted(args[k]);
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
    if (node?.op === "product") this.work += 10 * node.args.length;
    return this.counted(value);
  }

  private counted(value: Value): Value {
    this.work += termCount(value);
    if (this.work > 1e6) checkLimit("coefficients computed for one expression", this.work);
    return value;
  }

  private index(syntax: Extract<Syntax, { kind: "index" }>): Value {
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
    if (!isTensor(target) || target.shape.length !== items.length) {
      const hint = isTensor(target) && items.length < target.shape.length
        ? " Write X[i, j], or X[i, :] for a row."
        : "";
      throw new ModelError(
        `${quote(targetSyntax)} is ${describeShape(target)}, and cannot take ${items.length} ` +
          `${items.length === 1 ? "index" : "indexes"}.${hint}`,
      );
    }
    const at = this.plainPlace(target, items);
    if (at >= 0) return itemAt(target, at);
    const outer = this.end;
    const positions = items.map((item, axis) => {
      this.end = target.shape[axis];
      return this.visit(item);
    });
    this.end = outer;
    if (!positions.every((position) => itemsOf(position).every(isConstant))) {
      return this.apply(LOOKUP, [target, ...positions], syntax);
    }
    try {
      return this.counted(select(target, positions));
    } catch (error) {
      throw new ModelError(`in ${quote(targetSyntax)}, ${(error as Error).message}`);
    }
  }

  /** Where plain numbers and indexes point, or -1. Most elements are picked so, and need no lists. */
  private plainPlace({ shape }: Tensor, items: Syntax[]): number {
    let at = 0;
    for (let axis = 0; axis < items.length; axis++) {
      const item = items[axis];
      const value = item.kind === "name" ? this.scope.get(item.name) : undefined;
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

  /** It may be empty only beside a clause, as 1:t-1 is for the first t. */
  private range(items: Syntax[]): Value {
    const [start, end, step = 1] = items.map((item) => toNumber(this.visit(item), "a range"));
    const length = Math.max(0, Math.floor((end - start) / step + 1e-10) + 1);
    const isFromEnd = this.end > 0 && end < 0;
    if (!(length >= (this.clauses.depth && !isFromEnd ? 0 : 1))) {
      const hint = isFromEnd ? ` To leave out the last, write [1:end${end}].` : "";
      throw new ModelError(`the range from ${start} to ${end} is empty.${hint}`);
    }
    checkLimit("elements in one vector or matrix", length);
    const values = new Float64Array(length).map((_, k) => start + k * step);
    return this.counted({ shape: [length], items: values });
  }

  /** The text that a node came from. */
  describe(id: number): string | undefined {
    const origin = this.origins[id - FIRST_NODE];
    const indexes = this.originIndexes.get(id - FIRST_NODE);
    return origin && shorten(printSyntax(origin)) + (indexes ? ` at ${indexes}` : "");
  }
}

function requireFinite(sum: Affine): void {
  if (!Number.isFinite(sum.constant) || !sum.weights.every(Number.isFinite)) {
    throw new ModelError("a coefficient is NaN or infinite.");
  }
}
