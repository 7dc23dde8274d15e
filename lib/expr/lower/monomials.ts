import { type Affine, SumBuilder, term } from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import type { Syntax } from "../syntax/syntax.ts";
import { BILINEAR } from "./algebra.ts";
import type { Scope } from "./scope.ts";

/** With this many cross products in a sum, those that share a factor become one node. */
const MANY_PRODUCTS = 30;

/**
 * Collects the terms `3*x` and `3*x*y` of one sum. Generated models have thousands of them, and
 * the general path would allocate several objects and a node for each.
 */
export class Monomials {
  private readonly linear: SumBuilder = new SumBuilder();
  private readonly byFactor?: Map<number, { others: SumBuilder; items: Syntax[]; signs: number[] }>;

  constructor(private readonly scope: Scope, termCount: number) {
    if (termCount >= MANY_PRODUCTS) this.byFactor = new Map();
  }

  /** False if the term is of another form. */
  take(syntax: Syntax, sign: number): boolean {
    if (syntax.kind !== "product") return false;
    const { items, operators } = syntax;
    const first = items[0];
    if (first.kind !== "number" || items.length > 3 || operators[0] !== "*") return false;
    const left = this.variableOf(items[1]);
    if (left < 0) return false;
    if (items.length === 2) {
      this.linear.addTerm(left, sign * first.value);
      return true;
    }
    const right = operators[1] === "*" ? this.variableOf(items[2]) : -1;
    if (!this.byFactor || right < 0 || right === left) return false;
    let group = this.byFactor.get(left);
    if (!group) this.byFactor.set(left, group = { others: new SumBuilder(), items: [], signs: [] });
    group.others.addTerm(right, sign * first.value);
    group.items.push(syntax);
    group.signs.push(sign);
    return true;
  }

  /** The sum of all terms taken. `onNode` hears what each new node stands for. */
  total(graph: Graph, onNode: (origin: Syntax) => void): Affine {
    for (const [left, { others, items, signs }] of this.byFactor ?? []) {
      const right = others.build();
      if (right.ids.length) this.linear.add(graph.apply("product", [term(left), right], BILINEAR));
      onNode({ kind: "sum", items, signs });
    }
    return this.linear.build();
  }

  private variableOf(syntax: Syntax): number {
    const value = syntax.kind === "name"
      ? this.scope.get(syntax.name) as Affine | undefined
      : undefined;
    const id = value?.ids?.[0];
    const isVariable = id !== undefined && id < FIRST_NODE &&
      !this.scope.definitions.has((syntax as { name: string }).name);
    return isVariable ? id : -1;
  }
}
