/**
 * Lowers ASTs to the expression graph. It is a tree-walking interpreter that evaluates all that is
 * data, and unrolls arrays and comprehensions. Each scalar that depends on variables becomes an
 * affine expression in the variables and the graph's nodes, which are the nonlinear subexpressions.
 *
 * This file dispatches on the kind of AST, and handles names, array literals, ranges and products.
 * Sums, calls, comparisons, indexing and comprehensions each have a file beside it.
 */
import { LARGE_ARRAY } from "../../base/budgets.ts";
import type { Call } from "../values/call.ts";
import { locate, ModelError, show, unlessRefused } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import type { Box } from "../graph/graph.ts";
import { truthOfNumber } from "../graph/truth.ts";
import { parseMoment } from "../keys/dates.ts";
import { DECIMAL } from "../keys/keys.ts";
import { memoisedByIdentity } from "../keys/memo.ts";
import {
  type CallSyntax,
  CHOICE,
  hasQuotes,
  isCallOf,
  isQuoted,
  MEMBER,
  printSyntax,
  type ProductSyntax,
  type QuotedSyntax,
  showSyntax,
  type Syntax,
} from "../syntax/syntax.ts";
import { Algebra } from "../values/algebra.ts";
import { aligned } from "../values/alignment.ts";
import { CALLS } from "../values/calls.ts";
import {
  collect,
  type Collection,
  dependsOnVariables,
  type Entry,
  hasText,
  isCell,
  isCollection,
  isValue,
  toValue,
} from "../values/entries.ts";
import { isSketching, sketch } from "../graph/sketch.ts";
import {
  hasVariables,
  isTensor,
  isVector,
  itemsOf,
  stack,
  toNumber,
  type Value,
} from "../values/tensor.ts";
import { Budget, Measure, MeteredGraph, zeroCounts } from "../budget/budget.ts";
import { Comprehensions } from "./comprehensions.ts";
import { Comparisons } from "./comparisons.ts";
import { DotProducts } from "./dot_products.ts";
import { type Evaluator, type PointValues, quoting, type Range } from "./evaluator.ts";
import { DryRunGraph } from "../budget/forecast.ts";
import { FunctionCalls } from "./function_calls.ts";
import { Indexing } from "./indexing.ts";
import { NodeRecords } from "./node_records.ts";
import type { Scope } from "./scope.ts";
import { SumLowering } from "./sums.ts";
import { checkAmbiguity } from "./ambiguity.ts";

/** The function that each product operator stands for. */
const OPERATOR_CALLS = { "*": "multiply", "/": "divide", ".*": "dotMultiply", "./": "dotDivide" };
/**
 * The levels of nesting that one definition within another counts for, since it takes more stack.
 */
const LEVELS_PER_DEFINITION = 4;
/**
 * The coefficients charged for each factor of a product, whose list every further factor copies.
 */
const COEFFICIENTS_PER_FACTOR = 10;
/** The rounding, in steps, by which a range may miss its end and include it, as 0:0.1:0.3 does. */
const RANGE_TOLERANCE = 1e-10;

/** Whether a list has entries with variables. A loop may ask this of one list at each step. */
const holdsVariables = memoisedByIdentity(({ entries }: Collection) =>
  entries.some(dependsOnVariables)
);

/** Lowers the statements of one model into one shared graph. `Evaluator` documents its methods. */
export class Lowering implements Evaluator {
  readonly budget: Budget = new Budget();
  readonly graph: MeteredGraph = new MeteredGraph(this.budget);
  readonly dotProducts: DotProducts = new DotProducts();
  readonly records: NodeRecords;
  point?: PointValues;
  /** Runs comprehensions. */
  readonly comprehensions: Comprehensions;
  private readonly comparisons: Comparisons;
  private readonly indexing: Indexing;
  private readonly calls: FunctionCalls;
  /** The definitions that are being lowered, to detect a cycle. */
  private readonly openDefinitions = new Set<string>();
  /** The scalar operations. They write to `graph`, or in a dry run to a scratch graph. */
  private algebra: Algebra;
  /** The top-level expression in progress, until `sketchOnce` has checked its shapes. */
  private unsketched?: Syntax;

  /** `box` has the bounds of the variables, which some simplifications use. */
  constructor(readonly scope: Scope, private readonly box: Box) {
    this.records = new NodeRecords(this.graph.nodes, scope);
    this.comparisons = new Comparisons(this);
    this.comprehensions = new Comprehensions(this, this.comparisons, (work) => this.dryRun(work));
    this.indexing = new Indexing(this, this.comparisons);
    this.calls = new FunctionCalls(this, this.comprehensions, this.dotProducts);
    this.algebra = new Algebra(this.graph, box, (id) => scope.integers[id] === true);
  }

  /**
   * Starts a statement. Set `isSolved` if a solve will encode its logic, whose size is then
   * limited.
   */
  begin(isSolved = false): void {
    this.graph.logic = isSolved ? { total: 0, distinct: 0 } : undefined;
    this.budget.reset();
    this.comprehensions.begin();
    this.indexing.begin();
    this.scope.end = undefined;
  }

  /** Lowers a top-level expression to numbers, with pauses inside a long sum. */
  *lower(syntax: Syntax): Task<Value> {
    return this.toNumeric(yield* this.lowerEntry(syntax), syntax);
  }

  /** Lowers a top-level expression, which may also be text, a list or a row of a table. */
  *lowerEntry(syntax: Syntax): Task<Entry> {
    this.unsketched = this.comprehensions.depth || isSketching() ? undefined : syntax;
    let entry: Entry;
    if (syntax.kind === "sum") {
      const sum = new SumLowering(this, syntax);
      for (let k = 0; k < syntax.signs.length; k++) {
        sum.addTerm(k);
        if ((k + 1) % STEPS_PER_PAUSE === 0) yield;
      }
      entry = this.totalOf(sum);
    } else entry = this.isText(syntax) ? this.evaluateNumeric(syntax) : this.evaluate(syntax);
    if (!this.isDryRun && dependsOnVariables(entry)) {
      // Constants are left to the caller, since a bare Infinity is a valid side of a constraint.
      this.records.requireFinite(itemsOf(entry as Value).filter(hasVariables));
    }
    return entry;
  }

  /** The source text of the graph node with this id, for messages. */
  describeNode(id: number): string | undefined {
    return this.records.describe(id);
  }

  /** The branch that `test ? a : b` takes if its test is a scalar of data, and else undefined. */
  constantBranchOf({ items }: CallSyntax): Syntax | undefined {
    const given = this.evaluateNumeric(items[0]);
    if (isTensor(given)) return undefined;
    const test = this.point ? this.settled(truthOfNumber(this.algebra.graph, given)) : given;
    // A test that is undefined at the point takes neither branch.
    if (!isConstant(test) || !isConstant(given) && Number.isNaN(test.constant)) return undefined;
    return test.constant ? items[1] : items[2];
  }

  settled<T extends Entry>(entry: T): T {
    if (!this.point || isCell(entry)) return entry;
    if (isCollection(entry) && holdsVariables(entry)) {
      const entries = entry.entries.map((item) => this.settled(item));
      return { entries, axis: entry.axis } as Entry as T;
    }
    if (!dependsOnVariables(entry)) return entry;
    const value = entry as Value;
    const items = this.point(this.graph.nodes, itemsOf(value));
    return (isTensor(value)
      ? { ...value, items: Float64Array.from(items) }
      : constant(items[0])) as T;
  }

  evaluate(syntax: Syntax): Entry {
    switch (syntax.kind) {
      case "number":
        if (Number.isNaN(syntax.value)) throw new ModelError("NaN is not a number.");
        return constant(syntax.value);
      case "name": {
        const { name } = syntax;
        return this.scope.meaningOf(syntax) ?? (this.isText(syntax) ? name : this.resolve(name));
      }
      case "field": {
        const owner = syntax.items[0];
        return this.indexing.field(this.evaluateDeclared(owner), syntax.name, owner);
      }
      case "index":
        return this.indexing.evaluate(syntax, this.evaluateDeclared(syntax.target));
      case "array":
        return this.evaluateArray(syntax.items);
      case "call": {
        const count = syntax.items.length;
        if (syntax.name === MEMBER && count === 2) return this.comparisons.member(syntax);
        // Only the branch that is taken is evaluated, so the other may be undefined.
        const branch = syntax.name === CHOICE && count === 3 && this.constantBranchOf(syntax);
        return branch ? this.evaluate(branch) : this.calls.evaluate(syntax);
      }
      case "sum": {
        const sum = new SumLowering(this, syntax);
        syntax.signs.forEach((_, k) => sum.addTerm(k));
        return this.totalOf(sum);
      }
      case "product":
        return this.evaluateProduct(syntax);
      case "range": {
        const { length, at } = this.evaluateRange(syntax.items);
        const items = new Float64Array(length).map((_, k) => at(k));
        return this.budget.metered({ shape: [length], items });
      }
      case "compare":
        return this.comparisons.compare(syntax);
      case "for":
        throw new ModelError(
          `${showSyntax(syntax)} is many terms. Put it inside sum(…), or in […] to make a vector.`,
        );
    }
  }

  evaluateKey(syntax: Syntax): Entry {
    if (isQuoted(syntax) && !this.scope.namesText(syntax.name)) return syntax.name;
    if (syntax.kind !== "array" || !hasQuotes(syntax)) return this.evaluate(syntax);
    return { entries: syntax.items.map((item) => this.evaluateKey(item)) };
  }

  evaluateDeclared(syntax: Syntax): Entry {
    return this.isText(syntax) ? this.resolve(syntax.name) : this.evaluate(syntax);
  }

  evaluateNumeric(syntax: Syntax): Value {
    return this.toNumeric(this.evaluate(syntax), syntax);
  }

  toNumeric(entry: Entry, source: Syntax): Value {
    if ((entry as Affine).ids) return entry as Affine;
    // Where a number is needed, a quoted word that is no number and no date must be a name.
    const isName = typeof entry === "string" && this.isText(source) && !DECIMAL.test(entry) &&
      !parseMoment(entry);
    return toValue(isName ? this.evaluateDeclared(source) : entry, () => printSyntax(source));
  }

  evaluateArray(items: Syntax[]): Entry {
    const first = items[0];
    const isComprehension = first?.kind === "for" && items.length === 1;
    const evaluateElement = (item: Syntax): Entry => {
      const entry = this.evaluate(item);
      // A comprehension leaves its numbers as cells of data, so that they can still serve as keys.
      const isNumeric = isValue(entry) || typeof entry === "number" && !isComprehension;
      return isNumeric ? this.budget.metered(this.toNumeric(entry, item)) : entry;
    };
    if (!isComprehension) {
      const entries = items.map(evaluateElement);
      if (!entries.some(hasText)) {
        const values = entries.map((entry, k) => this.toNumeric(entry, items[k]));
        return this.budget.metered(stack(aligned(values)));
      }
      // Beside text, a quoted word is text even if it has been declared.
      return {
        entries: items.map((item, k) => isQuoted(item) ? this.evaluateKey(item) : entries[k]),
      };
    }
    const { terms, axis } = this.comprehensions.array(first, () => evaluateElement(first.items[0]));
    if (terms.some(hasText)) return { entries: terms, axis };
    const array = terms.length && terms.every(isCell) && axis?.kind !== "dictionary"
      ? collect(terms, axis) as Value
      : stack(aligned(terms.map((term) => this.toNumeric(term, first))), axis);
    return this.budget.metered(array);
  }

  evaluateRange(items: Syntax[]): Range {
    const [start, end, step = 1] = items.map((item) =>
      toNumber(this.settled(this.evaluateNumeric(item)), "a range")
    );
    const length = Math.max(0, Math.floor((end - start) / step + RANGE_TOLERANCE) + 1);
    // An empty range is taken for a mistake, but for two cases: in a comprehension, as 1:t-1 is for
    // the first t, and as the subscript of an empty array. Python's x[1:-1] is always a mistake.
    const countsFromEnd = this.scope.end! > 0 && end < 0;
    const mayBeEmpty = this.scope.end === 0 || (this.comprehensions.depth > 0 && !countsFromEnd);
    if (!(length >= (mayBeEmpty ? 0 : 1))) {
      const hint = countsFromEnd ? ` To leave out the last, write [1:end${end}].` : "";
      throw new ModelError(`the range from ${start} to ${end} is empty.${hint}`);
    }
    checkLimit("elements in one vector or matrix", length);
    return { length, at: (k) => start + k * step };
  }

  apply(call: Call, args: Value[], source: Syntax): Value {
    if (!this.point || !args.some(hasVariables)) return this.applyInGraph(call, args, source);
    // What the graph refuses of variables, by their place or by their number, it may take of data.
    const spent = this.budget.spent.slice();
    const value = unlessRefused(() => this.applyInGraph(call, args, source));
    if (value) return value;
    this.budget.spent = spent;
    return this.applyInGraph(call, args.map((arg) => this.settled(arg)), source);
  }

  private applyInGraph(call: Call, args: Value[], source: Syntax): Value {
    const { budget, dotProducts } = this;
    if (this.unsketched && args.some((arg) => isTensor(arg) && arg.items.length >= LARGE_ARRAY)) {
      this.sketchOnce(this.unsketched);
    }
    return quoting(source, () => {
      for (let k = call.readsPartOfFirst ? 1 : 0; k < args.length; k++) budget.metered(args[k]);
      if (call.cost) budget.spend(Measure.Coefficients, call.cost(args));
      const needsAlignment = args.length > 1 && call.pairs !== "nothing";
      const operands = needsAlignment ? aligned(args, call.pairs === "inner") : args;
      if (needsAlignment) dotProducts.refuseBroadcast(operands);
      const linearity = call === CALLS.get("divide") ? "scaling" : undefined;
      const value = dotProducts.propagate(operands, call.apply(this.algebra, operands), linearity);
      if (!isTensor(value) && !Number.isFinite(value.constant)) {
        throw new ModelError(`the value is ${value.constant}, not a finite real number.`);
      }
      return this.recorded(value, source);
    });
  }

  /** Multiplies and divides from left to right. */
  private evaluateProduct(syntax: ProductSyntax): Value {
    const { items, operators } = syntax;
    let product = this.evaluateNumeric(items[0]);
    for (let k = 1; k < items.length; k++) {
      const operator = operators[k - 1];
      const factor = this.evaluateNumeric(items[k]);
      if (operator === "*" && !isTensor(product) && !isTensor(factor)) {
        // Most products are of two scalars, which need no alignment or broadcasting.
        const value = this.algebra.multiply(product, factor);
        product = this.dotProducts.propagate([product, factor], value, "scaling");
        this.recorded(product, syntax);
        continue;
      }
      const isImplicitDot = operator === "*" && isVector(product) && isVector(factor) &&
        !isCallOf(items[k - 1], "transpose");
      product = this.apply(CALLS.get(OPERATOR_CALLS[operator])!, [product, factor], syntax);
      if (isImplicitDot && factor.shape[0] > 1) {
        const left = k > 1 ? { ...syntax, items: items.slice(0, k) } : items[0];
        const origin = { left, right: items[k], length: factor.shape[0], isLinear: true };
        product = this.dotProducts.mark(product as Affine, origin);
      }
    }
    return product;
  }

  private totalOf(sum: SumLowering): Value {
    return sum.total(this.algebra.graph, this.dotProducts, (source) => this.recordOrigin(source));
  }

  /** Whether an AST is a quoted word that names nothing. */
  private isText(syntax: Syntax): syntax is QuotedSyntax {
    return isQuoted(syntax) && this.scope.meaningOf(syntax) === undefined &&
      !this.scope.definitions.has(syntax.name);
  }

  /**
   * Evaluates a name that has no value in the scope: `end`, a constant, or an unused definition.
   */
  private resolve(name: string): Entry {
    const { scope, openDefinitions } = this;
    const { bindings, end } = scope;
    const definition = scope.definitions.get(name);
    if (!definition) {
      return name === "end" && end !== undefined ? constant(end) : scope.constant(name);
    }
    // The value would be cached, and outlive the nodes of the dry run. Dry runs catch this error.
    if (this.isDryRun) throw new ModelError("a dry run gives no definition its value.");
    if (openDefinitions.has(name)) {
      throw new ModelError(`${show(name)} is defined in terms of itself.`);
    }
    checkLimit("levels of nesting", LEVELS_PER_DEFINITION * openDefinitions.size);
    // Scope is lexical: a definition does not see the indexes of the place where it is used.
    scope.bindings = [];
    scope.end = undefined;
    openDefinitions.add(name);
    try {
      const value = this.evaluateDeclared(definition);
      checkAmbiguity(definition, scope);
      return scope.define(name, definition, value);
    } catch (error) {
      throw openDefinitions.size > 1 ? error : locate(error, `in the definition of ${show(name)}`);
    } finally {
      scope.bindings = bindings;
      scope.end = end;
      openDefinitions.delete(name);
    }
  }

  /** Records the source of the nodes that an operation has created, and charges for its result. */
  private recorded(result: Value, source: Syntax): Value {
    this.recordOrigin(source);
    const node = isTensor(result) ? undefined : this.graph.soleNode(result);
    if (node?.op === "product") {
      this.budget.spend(Measure.Coefficients, COEFFICIENTS_PER_FACTOR * node.args.length);
    }
    return this.budget.metered(result);
  }

  private recordOrigin(source: Syntax): void {
    if (!this.isDryRun) this.records.recordOrigin(source);
  }

  private get isDryRun(): boolean {
    return this.algebra.graph !== this.graph;
  }

  /**
   * Does some work, and then restores the graph, the scope and the budget. The work must not change
   * `budget.spent` or `scope.bindings` in place without undoing that, but may replace them.
   */
  private dryRun<T>(work: () => T): T {
    const { algebra, budget, graph, scope } = this;
    const { spent, effort, weight } = budget;
    const { bindings, end } = scope;
    const nodeCount = graph.nodes.length;
    this.algebra = new Algebra(new DryRunGraph(budget, graph), this.box, algebra.isInteger);
    try {
      return work();
    } finally {
      this.algebra = algebra;
      graph.nodes.length = nodeCount;
      Object.assign(budget, { spent, effort, weight });
      Object.assign(scope, { bindings, end });
    }
  }

  /**
   * At the first large array of a top-level expression, evaluates all of the expression for its
   * shapes alone (graph/sketch.ts). A later array that is over a limit is then refused at once.
   */
  private sketchOnce(expression: Syntax): void {
    if (this.comprehensions.depth || this.openDefinitions.size) return;
    this.unsketched = undefined;
    this.dryRun(() => {
      this.scope.end = undefined;
      this.budget.spent = zeroCounts();
      sketch(() => this.evaluateNumeric(expression));
    });
  }
}
