import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";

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
