/** Which free variables each term depends on, as long as they are no more than two. */
import { type Affine, constant, SumBuilder } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { ConvexFunction, Problem } from "../../problem/problem.ts";

/** A term that takes more steps than this to evaluate counts as having many variables. */
const LARGEST_TERM = 200;
export const MANY = -2;

export class Supports {
  /** By node: its variables, the lesser first. -1 stands for none, and a `first` of MANY for more. */
  private readonly firsts: Int32Array;
  private readonly seconds: Int32Array;
  private readonly sizes: Int32Array;
  private visited = 0;

  constructor(private readonly problem: Problem) {
    const { length } = problem.nodes;
    [this.firsts, this.seconds, this.sizes] = [0, 1, 2].map(() => new Int32Array(length));
  }

  first(id: number): number {
    if (id < FIRST_NODE) return this.problem.lower[id] < this.problem.upper[id] ? id : -1;
    // Arguments come before their nodes, so visits in order never nest.
    while (this.visited <= id - FIRST_NODE) this.visit(this.visited++);
    return this.firsts[id - FIRST_NODE];
  }

  /** After `first`. */
  second(id: number): number {
    return id < FIRST_NODE ? -1 : this.seconds[id - FIRST_NODE];
  }

  isSeparable({ sum, lifts }: ConvexFunction): boolean {
    return !lifts.length && sum.ids.every((id) => this.first(id) !== MANY && this.second(id) < 0);
  }

  /** A separable sum's part for each variable, and then one for the terms of fixed variables. */
  byVariable(sum: Affine): Affine[] {
    const { length } = this.problem.domains;
    return dealOut(sum, length + 1, (id) => this.first(id) < 0 ? length : this.first(id));
  }

  private visit(k: number): void {
    let first = -1;
    let second = -1;
    let size = 1;
    const note = (j: number): void => {
      if (j === -1 || j === first || j === second) return;
      if (j === MANY || second >= 0) first = MANY;
      else if (first < 0) first = j;
      else [first, second] = j < first ? [j, first] : [first, j];
    };
    for (const { ids } of this.problem.nodes[k].args) {
      for (let e = 0; e < ids.length && first !== MANY; e++) {
        note(this.first(ids[e]));
        if (first !== MANY) note(this.second(ids[e]));
        size += ids[e] < FIRST_NODE ? 1 : this.sizes[ids[e] - FIRST_NODE];
      }
    }
    this.firsts[k] = size > LARGEST_TERM ? MANY : first;
    this.seconds[k] = second;
    this.sizes[k] = Math.min(size, LARGEST_TERM + 1);
  }
}

/** Deals a sum's terms out among so many parts. The constant is left out. */
export function dealOut(
  { ids, coefficients }: Affine,
  count: number,
  partOf: (id: number) => number,
): Affine[] {
  const parts = new Array<Affine>(count).fill(constant(0));
  const places = new Int32Array(ids.length).map((_, k) => partOf(ids[k]));
  const order = places.map((_, k) => k).sort((a, b) => places[a] - places[b] || a - b);
  const part = new SumBuilder();
  order.forEach((k, at) => {
    part.addTerm(ids[k], coefficients[k]);
    if (places[order[at + 1]] !== places[k]) parts[places[k]] = part.build();
  });
  return parts;
}
