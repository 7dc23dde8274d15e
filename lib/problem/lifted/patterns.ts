/** Patterns in a problem's rows that allow stronger cuts or conclusions. */
import { FIRST_NODE } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { isBinary, isDiscrete } from "../domain.ts";
import type { Problem } from "../problem.ts";

/** Finds each row `x <= most * b`, where b is binary and x is at least 0. Maps x to b. */
export function findSwitches({ rows, lower, upper, domains }: Problem): Map<number, number> {
  const switches = new Map<number, number>();
  for (const row of rows) {
    if (row.ids.length !== 2) continue;
    for (const [at, other] of [[0, 1], [1, 0]]) {
      const [x, b] = [row.ids[at], row.ids[other]];
      const isSwitch = isBinary(domains[b], lower[b], upper[b]);
      if (isSwitch && lower[x] === 0 && (row.weights[at] > 0 ? row.upper : row.lower) === 0) {
        switches.set(x, b);
      }
    }
  }
  return switches;
}

/** The costs of free continuous variables that appear once besides, as t in `min t, f(x) <= t`. */
export function standIns(
  { nodes, cost, curved, rows, domains, lower, upper }: Problem,
): Map<number, number> {
  const costs = new Map<number, number>();
  cost.sum.ids.forEach((j, k) => {
    const weight = cost.sum.weights[k];
    if (
      j < FIRST_NODE && !isDiscrete(domains[j]) && !Number.isFinite((weight > 0 ? lower : upper)[j])
    ) costs.set(j, weight);
  });
  if (!costs.size || !curved.length) return costs;
  const inner = Array.from(reachable(nodes, [cost, ...curved].map(({ sum }) => sum))).flatMap((
    id,
  ) => nodes[id - FIRST_NODE]?.args ?? []);
  for (const { ids } of [...inner, ...rows]) for (const j of ids) costs.delete(j);
  const seen = new Set<number>();
  for (const j of curved.flatMap(({ sum }) => sum.ids)) {
    if (seen.has(j)) costs.delete(j);
    seen.add(j);
  }
  return costs;
}
