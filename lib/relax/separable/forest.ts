/** The graph that joins two variables if a term or a row holds both, where it has no cycle. */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import { type Affine, cancels, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { spacing } from "../../problem/domain.ts";
import {
  freeVariables,
  hasContinuous,
  isConvexOnlyInRows,
  type Problem,
} from "../../problem/problem.ts";
import { dealOut, MANY, Supports } from "./supports.ts";

export interface Forest {
  /** The free variables, each after its parent. */
  readonly order: Int32Array;
  /** By variable: its parent, or -1. */
  readonly parents: Int32Array;
  /** Part 2j has the terms in variable j alone, and part 2j + 1 those that it shares with its parent. */
  readonly terms: PartTape;
  /** By variable: the rows that it shares with its parent. */
  readonly rows: readonly (readonly LinearRow[] | undefined)[];
  /** Whether each link sees only the difference, or only the sum, of its variables' steps. */
  readonly hasDifferences: boolean;
}

/** Nothing unless all variables are discrete, and terms and rows link them two at a time. */
export function forestOf(problem: Problem): Forest | undefined {
  const { nodes, cost, nonlinear, domains, lower } = problem;
  if (nonlinear.length || cost.lifts.length || hasContinuous(problem)) return undefined;
  const n = domains.length;
  const supports = new Supports(problem);
  const neighbours = new Array<number[] | undefined>(n);
  const link = (a: number, b: number): void => {
    if (neighbours[a]?.at(-1) === b) return;
    neighbours[a] = appended(neighbours[a], b);
    neighbours[b] = appended(neighbours[b], a);
  };
  const isFree = (j: number) => supports.first(j) >= 0;
  const pairs = problem.rows.map(({ ids }) => ids.every(isFree) ? ids : ids.filter(isFree));
  if (pairs.some((pair) => pair.length > 2)) return undefined;
  for (const id of cost.sum.ids) {
    if (supports.first(id) === MANY) return undefined;
    if (supports.second(id) >= 0) link(supports.first(id), supports.second(id));
  }
  for (const [a, b] of pairs) if (b !== undefined) link(a, b);

  const order: number[] = [];
  const parents = new Int32Array(n).fill(MANY);
  for (const root of freeVariables(problem)) {
    if (parents[root] !== MANY) continue;
    parents[root] = -1;
    for (let k = order.push(root) - 1; k < order.length; k++) {
      const j = order[k];
      for (const other of neighbours[j] ?? []) {
        if (parents[other] === MANY) parents[order[order.push(other) - 1]] = j;
        else if (other !== parents[j] && parents[other] !== j) return undefined;
      }
    }
  }
  const childOf = (a: number, b: number) => parents[a] === b ? a : b;

  // By child: 1 if its link sees the sum of steps, and -1 if it sees their difference.
  const kinds = new Int8Array(n);
  let hasDifferences = !isConvexOnlyInRows(problem) && order.every((j) => domains[j].step > 0);
  const inspect = (
    { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
    child: number,
  ): void => {
    const [own, other] = [child, parents[child]].map((j) =>
      (coefficients[ids.indexOf(j)] ?? 0) * spacing(domains[j])
    );
    const kind = cancels(own, other) ? -1 : cancels(own, -other) ? 1 : 0;
    if (own || other) hasDifferences &&= kind !== 0 && kind === (kinds[child] ||= kind);
    for (const id of ids) for (const arg of nodes[id - FIRST_NODE]?.args ?? []) inspect(arg, child);
  };
  const parts = dealOut(cost.sum, 2 * n + 1, (id) => {
    const a = supports.first(id);
    const b = supports.second(id);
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
