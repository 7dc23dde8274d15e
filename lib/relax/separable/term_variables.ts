/**
 * Finds the free variables that each term of an expression depends on, as long as they are at most
 * two. That is enough to recognise separable problems and chains.
 */
import { LONG_TERM } from "../../base/budgets.ts";
import { appended } from "../../base/lists.ts";
import { type Affine, constant } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { ConvexFunction, Problem } from "../../problem/problem.ts";

/**
 * The variables of each term. A term is named by its id in an affine sum, which is a variable or a
 * node of the graph.
 */
export class TermVariables {
  /** By node: the result of `of`. Nodes are visited in order, as far as they are needed. */
  private readonly variables: (number[] | undefined)[] = [];
  /** By node: the number of steps that evaluating it takes. */
  private readonly sizes: number[] = [];

  constructor(private readonly problem: Problem) {}

  /** The term's free variables. Undefined if it has more than two, or is costly to evaluate. */
  of(id: number): readonly number[] | undefined {
    if (id < FIRST_NODE) return this.problem.lower[id] < this.problem.upper[id] ? [id] : [];
    const k = id - FIRST_NODE;
    // Arguments come before their nodes, so visits in order never nest.
    for (let next = this.variables.length; next <= k; next++) this.variables.push(this.visit(next));
    return this.variables[k];
  }

  /** Whether each term of a function has at most one free variable. */
  isSeparable({ sum, shifts }: ConvexFunction): boolean {
    return !shifts.length && sum.ids.every((id) => (this.of(id)?.length ?? Infinity) <= 1);
  }

  /**
   * Splits a sum by the first free variable of each term. A last part has the terms that have none.
   */
  byVariable(sum: Affine): Affine[] {
    const { length } = this.problem.domains;
    return partitionSum(sum, length + 1, (id) => this.of(id)![0] ?? length);
  }

  private visit(k: number): number[] | undefined {
    const variables: number[] = [];
    let size = 1;
    for (const { ids } of this.problem.nodes[k].args) {
      for (const id of ids) {
        const own = this.of(id);
        if (!own) return undefined;
        for (const j of own) if (!variables.includes(j)) variables.push(j);
        size += id < FIRST_NODE ? 1 : this.sizes[id - FIRST_NODE];
        if (variables.length > 2) return undefined;
      }
    }
    this.sizes[k] = size;
    return size <= LONG_TERM ? variables : undefined;
  }
}

/**
 * Splits a sum into `count` parts, with each term in the part that `partOf` names. The constant is
 * left out.
 */
export function partitionSum(sum: Affine, count: number, partOf: (id: number) => number): Affine[] {
  const ids = new Array<number[] | undefined>(count);
  const coefficients = new Array<number[]>(count);
  sum.ids.forEach((id, k) => {
    const part = partOf(id);
    ids[part] = appended(ids[part], id);
    coefficients[part] = appended(coefficients[part], sum.coefficients[k]);
  });
  const empty = constant(0);
  return Array.from(
    ids,
    (own, part) => own ? { constant: 0, ids: own, coefficients: coefficients[part] } : empty,
  );
}
