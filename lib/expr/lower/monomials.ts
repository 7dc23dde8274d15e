import { type Affine, SumBuilder, term } from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { PackedSum, termOf } from "../syntax/packed_sum.ts";
import type { SumSyntax, Syntax } from "../syntax/syntax.ts";
import { BILINEAR } from "../values/algebra.ts";
import type { Scope } from "./scope.ts";

/** With this many cross products in a sum, those that share a factor become one node. */
const MANY_PRODUCTS = 30;

/**
 * Collects the terms `3*x` and `3*x*y` of one sum. Generated models have thousands of them, and
 * the general path would allocate several objects and a node for each.
 */
export class Monomials {
  private readonly linear: SumBuilder = new SumBuilder();
  /** By first factor: the sum that it multiplies, and the places of its terms. */
  private readonly byFactor?: Map<number, { others: SumBuilder; places: number[] }>;

  constructor(private readonly scope: Scope, private readonly sum: SumSyntax) {
    if (sum.signs.length >= MANY_PRODUCTS) this.byFactor = new Map();
  }

  /** False if the term at this place is of another form. */
  take(k: number): boolean {
    const { sum } = this;
    if (sum instanceof PackedSum && sum.coefficients[k] >= 0) {
      return this.add(k, sum.coefficients[k], sum.lefts[k], sum.rights[k]);
    }
    const syntax = termOf(sum, k);
    if (syntax.kind !== "product" || syntax.items.length > 3) return false;
    const { items, operators } = syntax;
    return items[0].kind === "number" && operators[0] === "*" && operators.at(-1) === "*" &&
      this.add(k, items[0].value, items[1], items[2]);
  }

  /** The sum of all terms taken. `onNode` hears what each new node stands for. */
  total(graph: Graph, onNode: (origin: Syntax) => void): Affine {
    const { sum } = this;
    for (const [left, { others, places }] of this.byFactor ?? []) {
      const right = others.build();
      if (right.ids.length) this.linear.add(graph.apply("product", [term(left), right], BILINEAR));
      onNode({
        kind: "sum",
        signs: places.map((k) => sum.signs[k]),
        get items() {
          return places.map((k) => termOf(sum, k));
        },
      });
    }
    return this.linear.build();
  }

  private add(k: number, weight: number, first: Syntax, second?: Syntax): boolean {
    const left = this.variableOf(first);
    if (left < 0) return false;
    if (!second) {
      this.linear.addTerm(left, this.sum.signs[k] * weight);
      return true;
    }
    const right = this.variableOf(second);
    if (!this.byFactor || right < 0 || right === left) return false;
    let group = this.byFactor.get(left);
    if (!group) this.byFactor.set(left, group = { others: new SumBuilder(), places: [] });
    group.others.addTerm(right, this.sum.signs[k] * weight);
    group.places.push(k);
    return true;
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
