/**
 * Dependent variables, and the order in which to compute them.
 *
 * Local search computes a dependent variable from other variables instead of choosing it. Together
 * with the nodes of the expression graph, dependent variables form a directed graph, which this file
 * sorts topologically. An id below `FIRST_NODE` is a variable, and any other id is a node.
 */
import { type Affine, scale } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE, IdTable } from "../../expr/graph/ids.ts";

/** How to compute a variable x: `sign * x` is the smallest value, with x in its domain, that reaches all of `bounds`. */
export interface DependentVariable {
  /** 1 if the variable is kept as low as possible, and -1 if as high as possible. */
  readonly sign: number;
  /** The expressions that bound `sign * x` from below. */
  readonly bounds: readonly Affine[];
  /** Set if an equation defines the variable, which then equals its only bound. */
  readonly isDefined?: boolean;
}

/** The nodes of a model, and its dependent variables by index. */
export interface DependenceGraph {
  readonly nodes: readonly GraphNode[];
  readonly dependents: ReadonlyMap<number, DependentVariable>;
}

/** `sum <= 0`, which is one side of a constraint. */
export interface Inequality {
  readonly sum: Affine;
  /** The one variable that is responsible for satisfying the inequality by increasing, or -1. */
  readonly pushedUp: number;
  /** The one variable that is responsible for satisfying the inequality by decreasing, or -1. */
  readonly pushedDown: number;
}

/** The lower bound that `sum <= 0` puts on x[j] if its coefficient is negative, or else on -x[j]. */
export function impliedBound(j: number, { constant, ids, coefficients }: Affine): Affine {
  const at = ids.indexOf(j);
  const rest = { constant, ids: ids.toSpliced(at, 1), coefficients: coefficients.toSpliced(at, 1) };
  return scale(rest, 1 / Math.abs(coefficients[at]));
}

/** The sums that a node or a dependent variable is computed from. Undefined for any other variable. */
export function argumentsOf(graph: DependenceGraph, id: number): readonly Affine[] | undefined {
  return id < FIRST_NODE ? graph.dependents.get(id)?.bounds : graph.nodes[id - FIRST_NODE].args;
}

/**
 * Sorts by depth-first search. `order` has the nodes and dependent variables that the roots need,
 * each after its arguments. `cyclic` has one dependent variable from each cycle that the search met.
 */
export function topologicalOrder(
  graph: DependenceGraph,
  roots: readonly number[],
): { order: number[]; cyclic: number[] } {
  const ON_PATH = 1;
  const DONE = 2;
  const marks = new IdTable();
  const order: number[] = [];
  const cyclic = new Set<number>();
  const path: number[] = [];
  // The entry ~id, which is negative, means that the arguments of id are done.
  const stack = roots.slice();
  while (stack.length) {
    const id = stack.pop()!;
    if (id < 0) {
      marks.set(path.pop()!, DONE);
      order.push(~id);
    } else if (marks.get(id) === ON_PATH) {
      cyclic.add(path.findLast((ancestor) => ancestor < FIRST_NODE)!);
    } else if (marks.get(id) !== DONE) {
      const args = argumentsOf(graph, id);
      marks.set(id, args ? ON_PATH : DONE);
      if (!args) continue;
      path.push(id);
      stack.push(~id);
      for (const { ids } of args) {
        for (const input of ids) if (marks.get(input) !== DONE) stack.push(input);
      }
    }
  }
  return { order, cyclic: [...cyclic] };
}

/** A test of whether a sum depends on any of `variables`, directly or through nodes and dependent variables. */
export function dependsOn(
  graph: DependenceGraph,
  variables: ReadonlySet<number>,
): (sum: Affine) => boolean {
  if (!variables.size) return () => false;
  const reached = new Set(variables);
  const isReached = ({ ids }: Affine): boolean => ids.some((id) => reached.has(id));
  const roots = [...graph.dependents.keys(), ...graph.nodes.map((_, k) => FIRST_NODE + k)];
  for (const id of topologicalOrder(graph, roots).order) {
    if (argumentsOf(graph, id)!.some(isReached)) reached.add(id);
  }
  return isReached;
}
