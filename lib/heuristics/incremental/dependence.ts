import { type Affine, scale } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE, IdTable } from "../../expr/graph/ids.ts";

/** What depends on what, in a graph where some variables follow from others. */

/** `sign` times the variable is the least value of its domain that reaches every floor. */
export interface Follower {
  readonly sign: number;
  readonly floors: readonly Affine[];
  /** Set if an equation defines it, and so there is one floor. */
  readonly isExact?: boolean;
}

/** `sum <= 0`, from one side of a condition. */
export interface Side {
  readonly sum: Affine;
  /** The variables that alone can meet it by rising, and by falling. -1 if there is no such. */
  readonly lifter: number;
  readonly sinker: number;
}

/** What `sum <= 0` makes a variable reach: itself if its weight is negative, and else its negative. */
export function floorUnder(j: number, { constant, ids, coefficients }: Affine): Affine {
  const at = ids.indexOf(j);
  const rest = { constant, ids: ids.toSpliced(at, 1), coefficients: coefficients.toSpliced(at, 1) };
  return scale(rest, 1 / Math.abs(coefficients[at]));
}

/** The sums that a node or a follower is worked out from. */
export function inputsOf(
  nodes: readonly GraphNode[],
  followers: ReadonlyMap<number, Follower>,
  id: number,
): readonly Affine[] | undefined {
  return id < FIRST_NODE ? followers.get(id)?.floors : nodes[id - FIRST_NODE].args;
}

/** The nodes and followers that some ids depend on, each after its inputs, and a follower from each cycle met. */
export function inOrder(
  nodes: readonly GraphNode[],
  followers: ReadonlyMap<number, Follower>,
  roots: readonly number[],
): { order: number[]; cyclic: number[] } {
  const order = [] as number[];
  const cyclic = new Set<number>();
  const path = [] as number[];
  const OPEN = 1;
  const DONE = 2;
  const marks = new IdTable();
  // A negative entry stands for leaving the id, once its inputs are done.
  for (const pending = roots.slice(); pending.length;) {
    const id = pending.pop()!;
    if (id < 0) {
      marks.set(path.pop()!, DONE);
      order.push(~id);
    } else if (marks.get(id) === OPEN) cyclic.add(path.findLast((own) => own < FIRST_NODE)!);
    else if (marks.get(id) !== DONE) {
      const inputs = inputsOf(nodes, followers, id);
      marks.set(id, inputs ? OPEN : DONE);
      if (!inputs) continue;
      path.push(id);
      pending.push(~id);
      for (const { ids } of inputs) {
        for (const input of ids) if (marks.get(input) !== DONE) pending.push(input);
      }
    }
  }
  return { order, cyclic: [...cyclic] };
}

/** A test of whether a sum depends on any of some variables, also through followers. */
export function dependsOn(
  nodes: readonly GraphNode[],
  followers: ReadonlyMap<number, Follower>,
  variables: ReadonlySet<number>,
): (sum: Affine) => boolean {
  if (!variables.size) return () => false;
  const reached = new Set(variables);
  const test = ({ ids }: Affine) => ids.some((id) => reached.has(id));
  const all = [...followers.keys(), ...nodes.map((_, k) => FIRST_NODE + k)];
  for (const id of inOrder(nodes, followers, all).order) {
    if (inputsOf(nodes, followers, id)!.some(test)) reached.add(id);
  }
  return test;
}
