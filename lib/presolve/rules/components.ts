/**
 * Splits a problem into independent parts, which share no constraint and no nonlinear term. The
 * parts can be solved apart, and their objectives add up to that of the whole.
 */
import { DisjointSets, groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp } from "../../problem/domain.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import { restrict, type Restricted } from "./restriction.ts";

/** A problem as a sum of independent parts. */
export interface Split {
  /** Each part holds one connected component, or several if there are very many. */
  readonly parts: readonly Restricted[];
  readonly componentCount: number;
  /** The objective of the whole is this constant plus the objectives of the parts. */
  readonly constant: number;
}

/**
 * Splits a problem that `mayRestrict` accepts. Returns undefined if one component is nearly all of
 * it.
 */
export function* splitIntoParts(problem: Problem): Task<Split | undefined> {
  const { cost, rows, nonlinear, conditions, lower, upper, settings } = problem;
  const connectivity = new Connectivity(problem);
  yield;
  const components = [
    ...groupBy(unfixedVariables(problem), (j) => connectivity.rootOf([j])).values(),
  ];
  if (components.length < 2 || !isBalanced(problem, connectivity)) return undefined;

  const partCount = Math.min(components.length, settings.presolve.maxParts);
  /** By variable: its part. Whatever depends on no unfixed variable goes with part 0. */
  const partOfVariable = new Int32Array(lower.length);
  components.forEach((members, k) => members.forEach((j) => partOfVariable[j] = k % partCount));
  const partOf = (ids: readonly number[]): number => partOfVariable[connectivity.rootOf(ids)] ?? 0;
  const rowsOf = groupBy(rows, ({ ids }) => partOf(ids));
  const nonlinearOf = groupBy(nonlinear, ({ sum }) => partOf(sum.ids));
  const conditionsOf = groupBy(conditions, ({ sum }) => partOf(sum.ids));
  const termsOf = groupBy(Array.from(cost.sum.ids.keys()), (k) => partOf([cost.sum.ids[k]]));
  const parts: Restricted[] = [];
  for (let part = 0; part < partCount; part++) {
    const terms = termsOf.get(part) ?? [];
    const objective: Affine = {
      constant: 0,
      ids: terms.map((k) => cost.sum.ids[k]),
      coefficients: terms.map((k) => cost.sum.coefficients[k]),
    };
    const subproblem: Problem = {
      ...problem,
      offset: 0,
      objective,
      cost: { sum: objective, shifts: [] },
      rows: rowsOf.get(part) ?? [],
      nonlinear: nonlinearOf.get(part) ?? [],
      conditions: conditionsOf.get(part) ?? [],
    };
    // The variables of other parts are fixed, at any value, so that `restrict` removes them.
    const boundOf = (bound: number, j: number): number =>
      partOfVariable[j] === part ? bound : clamp(0, lower[j], upper[j]);
    parts.push(restrict(subproblem, { lower: lower.map(boundOf), upper: upper.map(boundOf) }));
    yield;
  }
  return { parts, componentCount: components.length, constant: cost.sum.constant };
}

/**
 * Whether no component dominates. Size is measured by entries of constraints and by nonlinear terms
 * of the cost, since a variable that has neither is a component too, but takes no work to solve.
 */
function isBalanced(problem: Problem, connectivity: Connectivity): boolean {
  const { rows, nonlinear, cost, settings } = problem;
  const sizes = new Map<number, number>();
  let total = 0;
  const count = (ids: readonly number[]): void => {
    const root = connectivity.rootOf(ids);
    if (root < 0) return;
    sizes.set(root, (sizes.get(root) ?? 0) + ids.length);
    total += ids.length;
  };
  for (const { ids } of rows) count(ids);
  for (const { sum } of nonlinear) count(sum.ids);
  for (const id of cost.sum.ids) if (id >= FIRST_NODE) count([id]);
  const maxSize = settings.presolve.maxComponentShare * total;
  return sizes.size > 1 && [...sizes.values()].every((size) => size <= maxSize);
}

/**
 * The connected components of the unfixed variables. Sharing a constraint or a term connects two.
 */
class Connectivity {
  private readonly sets = new DisjointSets();
  /** By node: an unfixed variable that it depends on, or -1. */
  private readonly variableOfNode: Int32Array;

  constructor(private readonly problem: Problem) {
    const { nodes, cost, rows, nonlinear, conditions } = problem;
    this.variableOfNode = new Int32Array(nodes.length).fill(-1);
    const sums = [...nonlinear, ...conditions].map(({ sum }) => sum);
    // Ids ascend, so the nodes in a node's arguments have been visited before it.
    for (const id of reachable(nodes, [cost.sum, ...sums])) {
      if (id < FIRST_NODE) continue;
      const { args } = nodes[id - FIRST_NODE];
      this.variableOfNode[id - FIRST_NODE] = args.reduce((j, { ids }) => this.connect(ids, j), -1);
    }
    for (const { ids } of [...rows, ...sums]) this.connect(ids, -1);
  }

  /** The variable that represents the component of some connected ids, or -1 if all are fixed. */
  rootOf(ids: readonly number[]): number {
    for (const id of ids) {
      const j = this.variableOf(id);
      if (j >= 0) return this.sets.find(j);
    }
    return -1;
  }

  /** An unfixed variable that a variable or a node depends on, or -1. */
  private variableOf(id: number): number {
    if (id >= FIRST_NODE) return this.variableOfNode[id - FIRST_NODE];
    return this.problem.lower[id] < this.problem.upper[id] ? id : -1;
  }

  /**
   * Connects some ids, and the variable `member` unless it is -1. Returns a variable among them, or
   * -1.
   */
  private connect(ids: readonly number[], member: number): number {
    for (let k = 0; k < ids.length; k++) {
      const j = this.variableOf(ids[k]);
      if (j >= 0) member = member < 0 ? j : this.sets.join(member, j);
    }
    return member;
  }
}
