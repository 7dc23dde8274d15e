/**
 * Lowers a sum of terms, `a + b - c`, with broadcasting.
 *
 * Generated models have thousands of monomials `3*x` and `3*x*y` in one sum. Evaluating each would
 * allocate several objects and a graph node, so they are added straight into the coefficients. In a
 * long sum, the bilinear terms with the same first factor share one node: x·(3y + 2z).
 */
import { type Affine, SumBuilder, term } from "../graph/affine.ts";
import type { Graph } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { PackedSum, termOf } from "../syntax/packed_sum.ts";
import type { SumSyntax, Syntax } from "../syntax/syntax.ts";
import { BILINEAR } from "../values/algebra.ts";
import { aligned } from "../values/alignment.ts";
import { isTensor, type Value, zipItems } from "../values/tensor.ts";
import type { DotProducts } from "./dot_products.ts";
import type { Evaluator } from "./evaluator.ts";

/** The fewest terms of a sum whose bilinear terms are grouped by their first factor. */
const MIN_GROUPED_TERMS = 30;

/** The bilinear terms that have the same first factor. */
interface BilinearGroup {
  /** The linear expression that the factor multiplies. */
  readonly cofactor: SumBuilder;
  /** The positions of the terms in the sum, for messages. */
  readonly positions: number[];
}

/** Accumulates one sum. The caller adds the terms, so that it can pause between them. */
export class SumLowering {
  private readonly monomials = new SumBuilder();
  /** By the id of the first factor. Absent in a short sum. */
  private readonly bilinear?: Map<number, BilinearGroup>;
  /** The values of the terms that are not monomials, and their signs. */
  private readonly values: Value[] = [];
  private readonly signs: number[] = [];

  constructor(private readonly evaluator: Evaluator, private readonly sum: SumSyntax) {
    if (sum.signs.length >= MIN_GROUPED_TERMS) this.bilinear = new Map();
  }

  /** Adds the term at position `k`. */
  addTerm(k: number): void {
    const { evaluator, sum } = this;
    if (this.addIfMonomial(k)) return;
    this.values.push(evaluator.budget.metered(evaluator.evaluateNumeric(termOf(sum, k))));
    this.signs.push(sum.signs[k]);
  }

  /** The value of the sum. `onNode` is told the source of each bilinear node as it is created. */
  total(graph: Graph, dotProducts: DotProducts, onNode: (source: Syntax) => void): Value {
    const { values, signs } = this;
    const monomials = this.totalOfMonomials(graph, onNode);
    // Alignment must see the monomials too, since it checks whether any operand has variables.
    const operands = values.some(isTensor) ? aligned([...values, monomials]).slice(0, -1) : values;
    dotProducts.refuseBroadcast(values);
    const total = zipItems(operands, "add", (items) => {
      // The monomials have the smallest ids, so starting with them often saves a sort.
      const builder = new SumBuilder().add(monomials);
      for (let k = 0; k < items.length; k++) builder.add(items[k], signs[k]);
      return builder.build();
    });
    return dotProducts.propagate(values, total, monomials.ids.length ? undefined : "sum");
  }

  private totalOfMonomials(graph: Graph, onNode: (source: Syntax) => void): Affine {
    const { sum, monomials } = this;
    for (const [factor, { cofactor, positions }] of this.bilinear ?? []) {
      const right = cofactor.build();
      if (right.ids.length) monomials.add(graph.apply("product", [term(factor), right], BILINEAR));
      onNode({
        kind: "sum",
        signs: positions.map((k) => sum.signs[k]),
        get items() {
          return positions.map((k) => termOf(sum, k));
        },
      });
    }
    return monomials.build();
  }

  /** Adds term `k` and returns true, if it is a number times one or two scalar variables. */
  private addIfMonomial(k: number): boolean {
    const { sum } = this;
    if (sum instanceof PackedSum && sum.coefficients[k] >= 0) {
      return this.addMonomial(k, sum.coefficients[k], sum.lefts[k], sum.rights[k]);
    }
    const syntax = termOf(sum, k);
    if (syntax.kind !== "product" || syntax.items.length > 3) return false;
    const { items, operators } = syntax;
    return items[0].kind === "number" && operators[0] === "*" && operators.at(-1) === "*" &&
      this.addMonomial(k, items[0].value, items[1], items[2]);
  }

  private addMonomial(k: number, coefficient: number, first: Syntax, second?: Syntax): boolean {
    const { bilinear } = this;
    const left = this.variableId(first);
    if (left < 0) return false;
    if (!second) {
      this.monomials.addTerm(left, this.sum.signs[k] * coefficient);
      return true;
    }
    const right = this.variableId(second);
    if (!bilinear || right < 0 || right === left) return false;
    let group = bilinear.get(left);
    if (!group) {
      group = { cofactor: new SumBuilder(), positions: [] };
      bilinear.set(left, group);
    }
    group.cofactor.addTerm(right, this.sum.signs[k] * coefficient);
    group.positions.push(k);
    return true;
  }

  /** The id of the scalar variable that an AST names, or -1. */
  private variableId(syntax: Syntax): number {
    if (syntax.kind !== "name") return -1;
    const { scope } = this.evaluator;
    const id = (scope.get(syntax.name) as Affine | undefined)?.ids?.[0];
    return id !== undefined && id < FIRST_NODE && !scope.definitions.has(syntax.name) ? id : -1;
  }
}
