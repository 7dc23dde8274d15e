import { locate, ModelError, prefixed, shorten, show, suggest } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, constant, isConstant, SumBuilder } from "../graph/affine.ts";
import type { Box } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { termOf } from "../syntax/packed_sum.ts";
import {
  CHOICE,
  CONNECTIVES,
  holdsQuotes,
  isQuoted,
  MEMBER,
  printSyntax,
  type SumSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import { Algebra } from "../values/algebra.ts";
import { aligned } from "../values/alignment.ts";
import { asTensor } from "../values/arrays.ts";
import { type Call, CALLS, ENTRY_CALLS, NORMALISATIONS, spread } from "../values/calls.ts";
import {
  collect,
  type Entry,
  hasText,
  isCell,
  isValue,
  type Table,
  toValue,
} from "../values/entries.ts";
import { momentIn } from "../keys/dates.ts";
import { DECIMAL } from "../keys/keys.ts";
import { decidedBy, LOOKUP } from "../values/logic.ts";
import { isSketching, LARGE, sketch } from "../values/sketch.ts";
import { ofDefinite } from "../values/statistics.ts";
import {
  holdsVariables,
  isTensor,
  isVector,
  itemsOf,
  stack,
  termCount,
  toNumber,
  type Value,
  zipItems,
} from "../values/tensor.ts";
import { Budget, COEFFICIENTS, MeteredGraph, RehearsalGraph } from "./budget.ts";
import { Clauses, type ForSyntax, quote, type Range } from "./clauses.ts";
import { Comparisons } from "./comparisons.ts";
import { DotProducts } from "./dot_products.ts";
import { ourFunction, refuseListOfAxes, refuseNamedArguments } from "./foreign.ts";
import { Indexing } from "./indexing.ts";
import { Monomials } from "./monomials.ts";
import type { Scope } from "./scope.ts";
import { vet } from "./vetting.ts";

const OPERATOR_CALLS = { "*": "multiply", "/": "divide", ".*": "dotMultiply", "./": "dotDivide" };
/** Beside the reductions, these make sense only of a vector. */
const TAKES_VECTOR = /^(norm|sumLargest|cumsum|allDifferent|sos[12])$/;
const TERMS_PER_PAUSE = 2000;

const TRACE_INVERSE: Call = {
  arity: [1, 1],
  apply: (algebra, [matrix]) => ofDefinite(algebra, "traceOfInverse", matrix, "trace(inv(…))"),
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
  readonly budget: Budget = new Budget();
  readonly graph: MeteredGraph = new MeteredGraph(this.budget);
  /** The piece of syntax that first made each node, for messages. */
  readonly origins: Syntax[] = [];
  readonly clauses: Clauses;
  private readonly comparisons: Comparisons;
  private readonly indexing: Indexing;
  /** By node, for those made within a clause: its indexes. */
  private readonly originIndexes = new Map<number, string>();
  /** By node: whether all the numbers in it and below it are known to be finite. */
  private readonly isFinite: boolean[] = [];
  /** The definitions that are being lowered. */
  private readonly pending = new Set<string>();
  readonly dotProducts: DotProducts = new DotProducts();
  private algebra: Algebra;
  /** The expression being lowered, until it has been sketched. */
  private unsketched?: Syntax;

  constructor(readonly scope: Scope, private readonly box: Box) {
    const read = (syntax: Syntax): Entry => this.read(syntax);
    const readKey = (syntax: Syntax): Entry => this.readKey(syntax);
    const comparisons = this.comparisons = new Comparisons(scope, {
      read,
      readKey,
      numbersOf: (entry, syntax) => this.numbersOf(entry, syntax),
      apply: (call, args, syntax) => this.apply(call, args, syntax),
    });
    this.clauses = new Clauses(scope, this.budget, {
      read,
      readKey,
      comparisons,
      rangeOf: (items) => this.range(items),
      rehearse: (work) => this.rehearse(work),
    });
    this.indexing = new Indexing(scope, {
      read,
      readKey,
      lookUp: (mask, length, axis) => comparisons.lookUp(mask, length, axis),
      entryOf: (target, positions, syntax) => this.apply(LOOKUP, [target, ...positions], syntax),
      counted: (value) => this.counted(value),
    });
    this.algebra = new Algebra(this.graph, box, (id) => scope.integers[id] === true);
  }

  /** Starts the counts of one statement. Its logic counts if a solve must write it out. */
  begin(isSolved = false): void {
    this.graph.logic = isSolved ? { met: 0, distinct: 0 } : undefined;
    this.clauses.begin();
    this.comparisons.begin();
    this.scope.end = undefined;
  }

  /** The nodes that it makes are dropped, so the graph is the same with a forecast as without. */
  private rehearse(work: () => void): void {
    const { algebra, graph: { nodes, nodes: { length } } } = this;
    this.algebra = new Algebra(
      new RehearsalGraph(this.budget, this.graph),
      this.box,
      algebra.isInteger,
    );
    try {
      work();
    } finally {
      nodes.length = length;
      this.algebra = algebra;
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
      scope.end = end;
      budget.spent = spent;
      budget.effort = effort;
    }
  }

  private get isRehearsing(): boolean {
    return this.algebra.graph !== this.graph;
  }

  /** Lowers a whole expression, with pauses inside a long sum. */
  *lower(syntax: Syntax): Task<Value> {
    return this.numbersOf(yield* this.lowerEntry(syntax), syntax);
  }

  /** The same where text, lists and rows will do too. */
  *lowerEntry(syntax: Syntax): Task<Entry> {
    this.unsketched = this.clauses.depth || isSketching() ? undefined : syntax;
    let value: Entry;
    if (syntax.kind === "sum") {
      const collected = this.collector(syntax);
      for (let from = 0; from < syntax.signs.length; from += TERMS_PER_PAUSE) {
        if (from) yield;
        this.collect(syntax, from, from + TERMS_PER_PAUSE, collected);
      }
      value = this.sum(collected);
    } else value = this.isText(syntax) ? this.visit(syntax) : this.read(syntax);
    // A bare Infinity is a legitimate side of a constraint; its reader checks that.
    const items = isValue(value) && holdsVariables(value) ? itemsOf(value) : [];
    items.forEach((item) => isConstant(item) || requireFinite(item));
    this.requireFiniteNodes(items);
    return value;
  }

  /** Each node is checked once, so a definition does not pay for the chain that it extends. */
  private requireFiniteNodes(sums: readonly Affine[]): void {
    const { graph, isFinite } = this;
    while (isFinite.length < graph.nodes.length) isFinite.push(false);
    const marked: number[] = [];
    const mark = ({ ids }: Affine): void => {
      for (let k = ids.length - 1; k >= 0 && ids[k] >= FIRST_NODE; k--) {
        if (!isFinite[ids[k] - FIRST_NODE]) marked.push(ids[k] - FIRST_NODE);
        isFinite[ids[k] - FIRST_NODE] = true;
      }
    };
    let isSound = false;
    try {
      sums.forEach(mark);
      for (const at of marked) {
        const { args, params } = graph.nodes[at];
        args.forEach(requireFinite);
        if (!params.every(Number.isFinite)) {
          throw new ModelError("an exponent or base is not finite.");
        }
        args.forEach(mark);
      }
      // The ids of a rehearsal's nodes are used again.
      isSound = !this.isRehearsing;
    } finally {
      if (!isSound) { for (const at of marked) isFinite[at] = false; }
    }
  }

  /** Whatever the syntax stands for, numbers or not. */
  private read(syntax: Syntax): Entry {
    switch (syntax.kind) {
      case "name":
        return this.scope.meaningOf(syntax) ??
          (this.isText(syntax) ? syntax.name : this.firstValueOf(syntax.name));
      case "field":
        return this.indexing.field(this.declared(syntax.items[0]), syntax.name, syntax.items[0]);
      case "index":
        return this.indexing.read(syntax, this.declared(syntax.target));
      case "array":
        return this.readArray(syntax.items);
      case "call":
        return this.readCall(syntax);
      default:
        return this.visit(syntax);
    }
  }

  /** The same where a key is wanted. */
  private readKey(syntax: Syntax): Entry {
    if (isQuoted(syntax)) {
      return this.scope.namesText(syntax.name) ? this.read(syntax) : syntax.name;
    }
    if (!holdsQuotes(syntax)) return this.read(syntax);
    return { entries: (syntax as { items: Syntax[] }).items.map((item) => this.readKey(item)) };
  }

  private isText(syntax: Syntax): boolean {
    return syntax.kind === "name" && syntax.isQuoted === true &&
      this.scope.meaningOf(syntax) === undefined && !this.scope.definitions.has(syntax.name);
  }

  /** Where text makes no sense, a name in quotes must be a name. */
  private declared(syntax: Syntax): Entry {
    return this.isText(syntax)
      ? this.firstValueOf((syntax as { name: string }).name)
      : this.read(syntax);
  }

  private numbersOf(entry: Entry, syntax: Syntax): Value {
    if ((entry as Affine).ids) return entry as Affine;
    const isText = typeof entry === "string" && this.isText(syntax) && !DECIMAL.test(entry) &&
      !momentIn(entry);
    return toValue(isText ? this.declared(syntax) : entry, () => printSyntax(syntax));
  }

  private visit(syntax: Syntax): Value {
    switch (syntax.kind) {
      case "number":
        if (Number.isNaN(syntax.value)) throw new ModelError("NaN is not a number.");
        return constant(syntax.value);
      case "name":
      case "field":
      case "index":
      case "array":
      case "call":
        return this.numbersOf(this.read(syntax), syntax);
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
          value = this.call(name, value, factor, syntax);
          if (isDot && factor.shape[0] > 1) {
            const left = k > 1 ? { ...syntax, items: syntax.items.slice(0, k) } : before;
            const origin = { left, right: syntax.items[k], length: factor.shape[0], isTotal: true };
            value = this.dotProducts.mark(value as Affine, origin);
          }
        }
        return value;
      }
      case "for":
        throw new ModelError(
          `${quote(syntax)} is many terms. Put it inside sum(…), or in […] to make a vector.`,
        );
      case "range": {
        const { length, at } = this.range(syntax.items);
        return this.counted({
          shape: [length],
          items: new Float64Array(length).map((_, k) => at(k)),
        });
      }
      case "compare":
        return this.comparisons.compare(syntax);
    }
  }

  private visitAll(items: Syntax[]): Value[] {
    const values: Value[] = [];
    for (let k = 0; k < items.length; k++) values.push(this.visit(items[k]));
    return values;
  }

  private readArray(items: Syntax[]): Entry {
    const [first] = items;
    const isClause = first?.kind === "for" && items.length === 1;
    const read = (item: Syntax): Entry => {
      const entry = this.read(item);
      return isValue(entry) || typeof entry === "number" && !isClause
        ? this.counted(this.numbersOf(entry, item))
        : entry;
    };
    const [parts, axis] = isClause
      ? this.clauses.array(first, () => read(first.items[0]))
      : [items.map(read)];
    if (parts.some(hasText)) {
      // Beside text, what is in quotes is text.
      const entries = isClause
        ? parts
        : parts.map((part, k) => isQuoted(items[k]) ? this.readKey(items[k]) : part);
      return { entries, axis };
    }
    const array = isClause && parts.length && parts.every(isCell) && axis?.kind !== "dictionary"
      ? collect(parts, axis) as Value
      : stack(aligned(parts.map((part, k) => this.numbersOf(part, items[k] ?? first))), axis);
    return this.counted(array);
  }

  private termsOf(syntax: ForSyntax): Value[] {
    return this.clauses.map(syntax, () => this.counted(this.visit(syntax.items[0])));
  }

  /** Some calls take entries that are no numbers. */
  private readCall(syntax: CallSyntax): Entry {
    const { name, items, items: [first] } = syntax;
    if (name === MEMBER && items.length === 2) return this.comparisons.member(syntax);
    if (name === CHOICE && items.length === 3) {
      const branch = this.branchOf(syntax);
      return branch ? this.read(branch) : this.visitCall(syntax);
    }
    const call = ENTRY_CALLS.get(name);
    if (!call || !first || items.length > call.most) return this.visitCall(syntax);
    const args = items.map((item) =>
      item.kind === "for" ? this.readArray([item]) : this.declared(item)
    );
    if (CALLS.has(name) && args.every((arg) => isValue(arg) && !(arg as Table).fault)) {
      return this.apply(CALLS.get(name)!, args as Value[], syntax);
    }
    return this.within(syntax, () => call.apply(args));
  }

  /** The branch of `test ? a : b` that data decides for. Only that one is read. */
  branchOf({ items: [test, yes, no] }: CallSyntax): Syntax | undefined {
    const value = this.visit(test);
    return isTensor(value) || !isConstant(value) ? undefined : value.constant ? yes : no;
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
    const { name } = syntax;
    const args = this.visitAll(items);
    if (call.reduce) {
      this.within(syntax, () => refuseListOfAxes(name, items, args, call.takesNumber));
    }
    if (
      call.reduce && args.length === 1 ||
      TAKES_VECTOR.test(name) && !(call.pairs && args.length > 1)
    ) {
      this.dotProducts.refuseReducing(name, args[0]);
    }
    // Only a number that is written out may name a dimension here, so that no datum's value changes the meaning.
    const last = args.at(-1)!;
    if (items.at(-1)!.kind !== "number" && !isTensor(last) && isTensor(args[0])) {
      if (call.takesNumber) args.reverse();
      else if (name === "concat" && isVector(args[0])) args[args.length - 1] = asTensor(last);
    }
    return this.apply(call, args, syntax);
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
    return this.visitArguments(spread(name === "std", correction), items.toSpliced(1, 1), syntax);
  }

  /** A clause's terms are reduced element by element. For any other function they make an array. */
  private visitOverClause(call: Call, syntax: CallSyntax, clause: ForSyntax): Value {
    const { reduce } = call;
    const others = syntax.items.slice(1);
    if (!reduce || others.length) {
      return this.apply(call, [
        this.numbersOf(this.readArray([clause]), clause),
        ...this.visitAll(others),
      ], syntax);
    }
    const apply: Call["apply"] = (algebra, terms) =>
      zipItems(terms, "combine", (own) => reduce(algebra, own));
    return this.apply({ ...call, apply }, this.termsOf(clause), syntax);
  }

  /** For a constant, or a definition that has not been used yet. */
  private firstValueOf(name: string): Entry {
    const { scope, scope: { bindings, end }, pending } = this;
    const definition = scope.definitions.get(name);
    if (!definition) {
      return name === "end" && end !== undefined ? constant(end) : scope.constant(name);
    }
    if (this.isRehearsing) throw new ModelError("a forecast gives no definition its value.");
    if (pending.has(name)) throw new ModelError(`${show(name)} is defined in terms of itself.`);
    checkLimit("levels of nesting", 4 * pending.size);
    scope.bindings = [];
    scope.end = undefined;
    pending.add(name);
    try {
      const value = this.declared(definition);
      vet(definition, scope);
      return scope.define(name, definition, value);
    } catch (error) {
      throw pending.size > 1 ? error : locate(error, `in the definition of ${show(name)}`);
    } finally {
      scope.bindings = bindings;
      scope.end = end;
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
    // The monomials count as a scalar that the parts are paired with.
    const paired = parts.some(isTensor) ? aligned([...parts, collected]).slice(0, -1) : parts;
    this.dotProducts.refuseStretching(parts);
    const value = zipItems(paired, "add", (items) => {
      // The monomials have the least ids, so starting with them often saves a sort.
      const sum = new SumBuilder().add(collected);
      for (let k = 0; k < items.length; k++) sum.add(items[k], signs[k]);
      return sum.build();
    });
    return this.dotProducts.passOn(parts, value, collected.ids.length ? undefined : "added");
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
    const call = CALLS.get(name);
    const count = items.length;

    if (!call) {
      if (ENTRY_CALLS.has(name)) throw new ModelError(`${name} cannot take ${count} arguments.`);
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
    return this.noted(
      this.dotProducts.passOn([a, b], this.algebra.multiply(a, b), "scaled"),
      syntax,
    );
  }

  private apply(call: Call, args: Value[], syntax: Syntax): Value {
    if (this.unsketched && args.some((arg) => isTensor(arg) && arg.items.length >= LARGE)) {
      this.sketchOnce();
    }
    return this.within(syntax, () => {
      for (let k = call.skimsFirst ? 1 : 0; k < args.length; k++) this.counted(args[k]);
      if (call.cost) this.budget.spend(COEFFICIENTS, call.cost(args));
      const own = args.length < 2 || call.pairs === "nothing"
        ? args
        : aligned(args, call.pairs === "inner");
      if (call.pairs !== "nothing") this.dotProducts.refuseStretching(own);
      const keeps = call === CALLS.get("divide") ? "scaled" : undefined;
      const value = this.dotProducts.passOn(own, call.apply(this.algebra, own), keeps);
      if (!isTensor(value) && !Number.isFinite(value.constant)) {
        throw new ModelError(`the value is ${value.constant}, not a finite real number.`);
      }
      return this.noted(value, syntax);
    });
  }

  private within<T>(syntax: Syntax, work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw prefixed(error, `in ${quote(syntax)}, `);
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

function requireFinite(sum: Affine): void {
  if (!Number.isFinite(sum.constant) || !sum.coefficients.every(Number.isFinite)) {
    throw new ModelError("a coefficient is NaN or infinite.");
  }
}
