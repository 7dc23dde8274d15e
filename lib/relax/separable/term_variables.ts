/**
 * Finds the free variables that each term of an expression depends on, as long as they are at most
 * two. That is enough to recognise separable problems and chains.
 */
import { type Affine, constant, SumBuilder } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { ConvexFunction, Problem } from "../../problem/problem.ts";

/**
 * What `TermVariables.first` returns for a term with more than two variables, or too large to
 * evaluate often.
 */
export const MANY = -2;

/**
 * The variables of each term. A term is named by its id in an affine sum, which is a variable or a
 * node of the graph.
 */
export class TermVariables {
  /** By node: the results of `first` and `second`. */
  private readonly firsts: Int32Array;
  private readonly seconds: Int32Array;
  /** By node: the number of steps that evaluating it takes, capped just above the limit. */
  private readonly sizes: Int32Array;
  /** Nodes are visited in order, as far as they are needed. */
  private visited = 0;

  constructor(private readonly problem: Problem) {
    const { length } = problem.nodes;
    this.firsts = new Int32Array(length);
    this.seconds = new Int32Array(length);
    this.sizes = new Int32Array(length);
  }

  /** The term's free variable with the lowest index: -1 if it has none, or `MANY`. */
  first(id: number): number {
    if (id < FIRST_NODE) return this.problem.lower[id] < this.problem.upper[id] ? id : -1;
    // Arguments come before their nodes, so visits in order never nest.
    while (this.visited <= id - FIRST_NODE) this.visit(this.visited++);
    return this.firsts[id - FIRST_NODE];
  }

  /** The term's other free variable, or -1. Call `first` before this. */
  second(id: number): number {
    return id < FIRST_NODE ? -1 : this.seconds[id - FIRST_NODE];
  }

  /** Whether each term of a function has at most one free variable. */
  isSeparable({ sum, shifts }: ConvexFunction): boolean {
    return !shifts.length && sum.ids.every((id) => this.first(id) !== MANY && this.second(id) < 0);
  }

  /** A separable sum's part for each variable, and then one for the terms of fixed variables. */
  byVariable(sum: Affine): Affine[] {
    const { length } = this.problem.domains;
    return partitionSum(sum, length + 1, (id) => this.first(id) < 0 ? length : this.first(id));
  }

  private visit(k: number): void {
    const { maxTermSize } = this.problem.settings.relaxations;
    let first = -1;
    let second = -1;
    let size = 1;
    const note = (j: number): void => {
      if (j === -1 || j === first || j === second) return;
      if (j === MANY || second >= 0) first = MANY;
      else if (first < 0) first = j;
      else {
        second = Math.max(first, j);
        first = Math.min(first, j);
      }
    };
    for (const { ids } of this.problem.nodes[k].args) {
      for (let e = 0; e < ids.length && first !== MANY; e++) {
        note(this.first(ids[e]));
        if (first !== MANY) note(this.second(ids[e]));
        size += ids[e] < FIRST_NODE ? 1 : this.sizes[ids[e] - FIRST_NODE];
      }
    }
    this.firsts[k] = size > maxTermSize ? MANY : first;
    this.seconds[k] = second;
    this.sizes[k] = Math.min(size, maxTermSize + 1);
  }
}

/**
 * Splits a sum into `count` parts, with each term in the part that `partOf` names. The constant is
 * left out.
 */
export function partitionSum(
  { ids, coefficients }: Affine,
  count: number,
  partOf: (id: number) => number,
): Affine[] {
  const parts = new Array<Affine>(count).fill(constant(0));
  const targets = new Int32Array(ids.length).map((_, k) => partOf(ids[k]));
  const order = targets.map((_, k) => k).sort((a, b) => targets[a] - targets[b] || a - b);
  const part = new SumBuilder();
  order.forEach((k, at) => {
    part.addTerm(ids[k], coefficients[k]);
    if (targets[order[at + 1]] !== targets[k]) parts[targets[k]] = part.build();
  });
  return parts;
}
