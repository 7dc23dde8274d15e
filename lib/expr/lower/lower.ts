import { ModelError, shorten, show, suggest } from "../error.ts";
import { type Affine, constant, isConstant, SumBuilder } from "../graph/affine.ts";
import { type Box, Graph, reachable } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { checkLimit } from "../limits.ts";
import { printSyntax, type Syntax } from "../syntax/syntax.ts";
import type { Task } from "../task.ts";
import { Algebra } from "./algebra.ts";
import { CALLS } from "./calls.ts";
import { Monomials } from "./monomials.ts";
import {
  describeShape,
  isTensor,
  isVector,
  itemAt,
  itemsOf,
  select,
  stack,
  termCount,
  toNumber,
  type Value,
  zipItems,
} from "./tensor.ts";

const CONSTANTS = new Map([["e", Math.E], ["pi", Math.PI], ["π", Math.PI], ["tau", 2 * Math.PI]]);
const OPERATOR_CALLS = { "*": "multiply", "/": "divide", ".*": "dotMultiply", "./": "dotDivide" };
const TERMS_PER_PAUSE = 2000;

type SumSyntax = Extract<Syntax, { kind: "sum" }>;

/** The terms of a sum, as far as they have been read. */
interface Collected {
  readonly monomials: Monomials;
  readonly parts: Value[];
  readonly signs: number[];
}

/** Whether a name has a meaning of its own until it is declared. */
export function isBuiltInName(name: string): boolean {
  return CONSTANTS.has(name) || name === "end";
}

/** Turns syntax into sums over one graph. Declared names hide mathjs's constants. */
export class Lowering {
  readonly graph: Graph = new Graph();
  /** The piece of syntax that first made each node, for messages. */
  readonly origins: Syntax[] = [];
  /** The dot products written with `*` in the expression last lowered, by the vectors' length. */
  readonly dotProducts = new Map<number, Syntax>();
  private readonly algebra: Algebra;
  private work = 0;
  /** What `end` means inside the index being read. */
  private end = 0;

  constructor(private readonly scope: ReadonlyMap<string, Value>, box: Box) {
    this.algebra = new Algebra(this.graph, box);
  }

  /** Lowers a whole expression, with pauses inside a long sum. */
  *lower(syntax: Syntax): Task<Value> {
    this.work = this.end = 0;
    this.dotProducts.clear();
    let value: Value;
    if (syntax.kind === "sum") {
      const collected = this.collector(syntax);
      for (let from = 0; from < syntax.items.length; from += TERMS_PER_PAUSE) {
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
        return this.scope.get(syntax.name) ?? this.builtIn(syntax.name);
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
        this.checkCall(syntax.name, syntax.items.length);
        return this.apply(syntax.name, this.visitAll(syntax.items), syntax);
      case "index":
        return this.index(syntax.target, syntax.items);
      case "range":
        return this.range(syntax.items);
      case "array":
        return this.counted(stack(this.visitAll(syntax.items)));
      case "compare":
        throw new ModelError(
          `the comparison ${quote(syntax)} is not a value; it belongs in subjectTo(), by itself.`,
        );
    }
  }

  private visitAll(items: Syntax[]): Value[] {
    const values: Value[] = [];
    for (let k = 0; k < items.length; k++) values.push(this.visit(items[k]));
    return values;
  }

  private builtIn(name: string): Value {
    if (name === "end" && this.end) return constant(this.end);
    const value = CONSTANTS.get(name);
    if (value !== undefined) return constant(value);
    const hint = suggest(name, this.scope.keys()) ||
      " Declare variables and data before the expressions that use them.";
    throw new ModelError(`unknown name ${show(name)}.${hint}`);
  }

  private collector(syntax: SumSyntax): Collected {
    return { monomials: new Monomials(this.scope, syntax.items.length), parts: [], signs: [] };
  }

  private collect(
    { items, signs }: SumSyntax,
    from: number,
    to: number,
    collected: Collected,
  ): void {
    for (let k = from; k < to && k < items.length; k++) {
      if (collected.monomials.take(items[k], signs[k])) continue;
      collected.parts.push(this.counted(this.visit(items[k])));
      collected.signs.push(signs[k]);
    }
  }

  private sum({ monomials, parts, signs }: Collected): Value {
    const collected = monomials.total(this.graph, (origin) => this.noteOrigin(origin));
    return zipItems(parts, "add", (items) => {
      // The monomials have the least ids, so starting with them often saves a sort.
      const sum = new SumBuilder().add(collected);
      for (let k = 0; k < items.length; k++) sum.add(items[k], signs[k]);
      return sum.build();
    });
  }

  private noteOrigin(syntax: Syntax): void {
    while (this.origins.length < this.graph.nodes.length) this.origins.push(syntax);
  }

  private checkCall(name: string, count: number): void {
    const call = CALLS.get(name);
    if (!call) {
      const hint = this.scope.has(name)
        ? ` Write ${name}[…] to index it, or ${name} * (…) to multiply.`
        : suggest(name, CALLS.keys());
      throw new ModelError(`unknown function ${show(name)}.${hint}`);
    }
    if (count < call.arity[0] || count > call.arity[1]) {
      throw new ModelError(`${name} cannot take ${count} argument${count === 1 ? "" : "s"}.`);
    }
  }

  /** Most products in a generated model are of two scalars, which need no shapes. */
  private call(name: string, a: Value, b: Value, syntax: Syntax): Value {
    if (name !== "multiply" || isTensor(a) || isTensor(b)) return this.apply(name, [a, b], syntax);
    return this.noted(this.algebra.multiply(a, b), syntax);
  }

  private apply(name: string, args: Value[], syntax: Syntax): Value {
    try {
      for (let k = 0; k < args.length; k++) this.counted(args[k]);
      const value = CALLS.get(name)!.apply(this.algebra, args);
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

  private index(targetSyntax: Syntax, items: Syntax[]): Value {
    const target = this.visit(targetSyntax);
    if (!isTensor(target) || target.shape.length !== items.length) {
      throw new ModelError(
        `${quote(targetSyntax)} is ${describeShape(target)}, and cannot take ${items.length} ` +
          `${items.length === 1 ? "index" : "indexes"}.`,
      );
    }
    const at = items[0].kind === "number" && items.length === 1 ? items[0].value - 1 : -1;
    if (target.items[at] !== undefined) return itemAt(target, at);
    const outer = this.end;
    const positions = items.map((item, axis) => {
      this.end = target.shape[axis];
      return this.visit(item);
    });
    this.end = outer;
    try {
      return this.counted(select(target, positions));
    } catch (error) {
      throw new ModelError(`in ${quote(targetSyntax)}, ${(error as Error).message}`);
    }
  }

  private range(items: Syntax[]): Value {
    const [start, end, step = 1] = items.map((item) => toNumber(this.visit(item), "a range"));
    const length = Math.floor((end - start) / step + 1e-10) + 1;
    if (!(length >= 1)) throw new ModelError(`the range from ${start} to ${end} is empty.`);
    checkLimit("elements in one vector or matrix", length);
    const values = new Float64Array(length).map((_, k) => start + k * step);
    return this.counted({ shape: [length], items: values });
  }

  /** The text that a node came from. */
  describe(id: number): string | undefined {
    const origin = this.origins[id - FIRST_NODE];
    return origin && shorten(printSyntax(origin));
  }
}

function quote(syntax: Syntax): string {
  return show(printSyntax(syntax));
}

function requireFinite(sum: Affine): void {
  if (!Number.isFinite(sum.constant) || !sum.weights.every(Number.isFinite)) {
    throw new ModelError("a coefficient is NaN or infinite.");
  }
}
