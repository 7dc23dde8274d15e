import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";

/** The costs of free continuous variables that appear once besides, as t in `min t, f(x) <= t`. */
export function standIns(
  { nodes, cost, nonlinear, rows, domains, lower, upper }: Problem,
): Map<number, number> {
  const costs = new Map<number, number>();
  cost.sum.ids.forEach((j, k) => {
    const coefficient = cost.sum.coefficients[k];
    if (
      j < FIRST_NODE && !isDiscrete(domains[j]) &&
      !Number.isFinite((coefficient > 0 ? lower : upper)[j])
    ) costs.set(j, coefficient);
  });
  if (!costs.size || !nonlinear.length) return costs;
  const inner = Array.from(reachable(nodes, [cost, ...nonlinear].map(({ sum }) => sum))).flatMap((
    id,
  ) => nodes[id - FIRST_NODE]?.args ?? []);
  for (const { ids } of [...inner, ...rows]) for (const j of ids) costs.delete(j);
  const seen = new Set<number>();
  for (const j of nonlinear.flatMap(({ sum }) => sum.ids)) {
    if (seen.has(j)) costs.delete(j);
    seen.add(j);
  }
  return costs;
}
