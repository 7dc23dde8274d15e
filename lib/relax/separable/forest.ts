/**
 * Recognises a problem whose interaction graph is a forest, for the dynamic program of `chain.ts`.
 * That graph has an edge between two variables if a term of the objective or a row contains both.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import { type Affine, cancels, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, spacing } from "../../problem/domain.ts";
import {
  hasContinuous,
  isConvexOnlyInRows,
  type Problem,
  unfixedVariables,
} from "../../problem/problem.ts";
import { partitionSum, TermVariables } from "./term_variables.ts";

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

/** Whether a row has too many variables to be an edge. */
export function isLong({ ids }: LinearRow): boolean {
  return ids.length > 2;
}

/**
 * Returns undefined unless all variables are discrete, each term and row has at most two, there is
 * no cycle, and the dynamic program is affordable.
 */
export function forestOf(problem: Problem): Forest | undefined {
  const { nodes, cost, nonlinear, domains, lower, upper } = problem;
  if (nonlinear.length || cost.shifts.length || hasContinuous(problem)) return undefined;
  const n = domains.length;
  const termVariables = new TermVariables(problem);
  const isFree = (j: number) => lower[j] < upper[j];
  const rowVariables = problem.rows.map(({ ids }) => ids.filter(isFree));
  const neighbours = new Array<number[] | undefined>(n);
  for (const variables of [...rowVariables, ...cost.sum.ids.map((id) => termVariables.of(id))]) {
    if (!variables || variables.length > 2) return undefined;
    const [a, b] = variables;
    if (b === undefined) continue;
    neighbours[a] = appended(neighbours[a], b);
    neighbours[b] = appended(neighbours[b], a);
  }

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
    const [a = n, b] = termVariables.of(id)!;
    if (b === undefined) return 2 * a;
    if (hasDifferences) inspect(term(id), childOf(a, b));
    return 2 * childOf(a, b) + 1;
  });
  const rows = new Array<LinearRow[] | undefined>(n);
  problem.rows.forEach((row, i) => {
    const [a, b] = rowVariables[i];
    if (b === undefined) return;
    rows[childOf(a, b)] = appended(rows[childOf(a, b)], row);
    if (hasDifferences) inspect(row, childOf(a, b));
  });
  if (!hasDifferences && !hasFewValues(problem, order, parents)) return undefined;
  const terms = new PartTape(nodes, parts, n);
  lower.forEach((low, j) => terms.set(j, low));
  return { order: Int32Array.from(order), parents, terms, rows, hasDifferences };
}

/** Whether a pass over all values is within the limits on time and memory. */
function hasFewValues(problem: Problem, order: number[], parents: Int32Array): boolean {
  const { domains, lower, upper, settings } = problem;
  const countOf = (j: number) => j < 0 ? 1 : countIn(domains[j], lower[j], upper[j]);
  let pairs = 0;
  let choices = 0;
  for (const j of order) {
    pairs += countOf(j) * countOf(parents[j]);
    choices += countOf(j) + countOf(parents[j]);
  }
  const { maxPairsPerVariable, maxTableBytes } = settings.relaxations;
  const bytes = choices * 2 * Float64Array.BYTES_PER_ELEMENT;
  return pairs <= maxPairsPerVariable * order.length && bytes <= maxTableBytes;
}
