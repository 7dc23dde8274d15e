/**
 * Recognises a problem whose interaction graph is a forest, for the dynamic program of `chain.ts`.
 * That graph has an edge between two variables if a term of the objective or a row contains both.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import { type Affine, cancels, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { spacing } from "../../problem/domain.ts";
import {
  hasContinuous,
  isConvexOnlyInRows,
  type Problem,
  unfixedVariables,
} from "../../problem/problem.ts";
import { MANY, partitionSum, TermVariables } from "./term_variables.ts";

/**
 * A problem's terms and rows, assigned to the vertices and edges of its rooted interaction graph.
 */
export interface Forest {
  /** The free variables, each after its parent. */
  readonly order: Int32Array;
  /** By free variable: its parent, or -1 for a root. */
  readonly parents: Int32Array;
  /**
   * Part 2j has the terms in variable j alone, and part 2j + 1 those that it shares with its
   * parent.
   */
  readonly terms: PartTape;
  /** By variable: the rows that it shares with its parent. */
  readonly rows: readonly (readonly LinearRow[] | undefined)[];
  /**
   * Whether each edge depends only on the difference, or only on the sum, of its variables, counted
   * in their own steps. The objective is then L♮-convex, after a change of signs.
   */
  readonly hasDifferences: boolean;
}

/**
 * Returns undefined unless all variables are discrete, each term and row has at most two, and there
 * is no cycle.
 */
export function forestOf(problem: Problem): Forest | undefined {
  const { nodes, cost, nonlinear, domains, lower } = problem;
  if (nonlinear.length || cost.shifts.length || hasContinuous(problem)) return undefined;
  const n = domains.length;
  const termVariables = new TermVariables(problem);
  const neighbours = new Array<number[] | undefined>(n);
  const link = (a: number, b: number): void => {
    if (neighbours[a]?.at(-1) === b) return;
    neighbours[a] = appended(neighbours[a], b);
    neighbours[b] = appended(neighbours[b], a);
  };
  const isFree = (j: number) => termVariables.first(j) >= 0;
  const pairs = problem.rows.map(({ ids }) => ids.every(isFree) ? ids : ids.filter(isFree));
  if (pairs.some((pair) => pair.length > 2)) return undefined;
  for (const id of cost.sum.ids) {
    if (termVariables.first(id) === MANY) return undefined;
    if (termVariables.second(id) >= 0) link(termVariables.first(id), termVariables.second(id));
  }
  for (const [a, b] of pairs) if (b !== undefined) link(a, b);

  // A breadth-first search roots each tree.
  const order: number[] = [];
  const parents = new Int32Array(n).fill(-1);
  const isSeen = new Uint8Array(n);
  for (const root of unfixedVariables(problem)) {
    if (isSeen[root]) continue;
    isSeen[root] = 1;
    order.push(root);
    for (let k = order.length - 1; k < order.length; k++) {
      const j = order[k];
      for (const other of neighbours[j] ?? []) {
        if (other === parents[j] || parents[other] === j) continue;
        if (isSeen[other]) return undefined;
        isSeen[other] = 1;
        parents[other] = j;
        order.push(other);
      }
    }
  }
  const childOf = (a: number, b: number) => parents[a] === b ? a : b;

  // By child: 1 if the edge to its parent depends on the sum, -1 if on the difference, 0 if not yet
  // known.
  const kinds = new Int8Array(n);
  let hasDifferences = !isConvexOnlyInRows(problem) && order.every((j) => domains[j].step > 0);
  const inspect = (
    { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
    child: number,
  ): void => {
    const changePerStep = (j: number) => (coefficients[ids.indexOf(j)] ?? 0) * spacing(domains[j]);
    const own = changePerStep(child);
    const other = changePerStep(parents[child]);
    if (own || other) {
      const kind = Number(cancels(own, -other)) - Number(cancels(own, other));
      kinds[child] ||= kind;
      hasDifferences &&= kind !== 0 && kind === kinds[child];
    }

    for (const id of ids) for (const arg of nodes[id - FIRST_NODE]?.args ?? []) inspect(arg, child);
  };
  const parts = partitionSum(cost.sum, 2 * n + 1, (id) => {
    const a = termVariables.first(id);
    const b = termVariables.second(id);
    if (b < 0) return a < 0 ? 2 * n : 2 * a;
    if (hasDifferences) inspect(term(id), childOf(a, b));
    return 2 * childOf(a, b) + 1;
  });
  const rows = new Array<LinearRow[] | undefined>(n);
  problem.rows.forEach((row, i) => {
    const [a, b] = pairs[i];
    if (b === undefined) return;
    rows[childOf(a, b)] = appended(rows[childOf(a, b)], row);
    if (hasDifferences) inspect(row, childOf(a, b));
  });
  const terms = new PartTape(nodes, parts, n);
  lower.forEach((low, j) => terms.set(j, low));
  return { order: Int32Array.from(order), parents, terms, rows, hasDifferences };
}
