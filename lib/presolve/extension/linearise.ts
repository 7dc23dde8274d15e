/**
 * Applies the linearisation of `products.ts` to a whole draft: its objective, its conditions, and
 * the rows that encoding its logic has added. This file chooses the direction for each of them.
 */
import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { directionOf } from "./direction.ts";
import type { LogicDraft } from "./logic_draft.ts";
import { ProductLineariser } from "./products.ts";
import { withSum } from "./substitution.ts";

/** The inequalities of the constraints in `convex` are known to be convex, and stay as they are. */
export function* lineariseProducts(
  draft: LogicDraft,
  convex: ReadonlySet<number>,
  keepsChoices: boolean,
): Task<void> {
  const lineariser = new ProductLineariser(draft, keepsChoices);
  const costs = objectiveVariables(draft);
  function* rewriteAll(conditions: readonly Condition[]): Task<Condition[]> {
    const result: Condition[] = [];
    for (const condition of conditions) {
      const { sum, constraint } = condition;
      draft.constraint = constraint;
      const position = sum.ids.findIndex((j) => costs.has(j));
      let direction = directionOf(condition);
      // A row that bounds an objective variable had its convexity judged as part of the objective.
      if (isLinear(sum) || (direction && convex.has(constraint) && position < 0)) {
        result.push(condition);
        continue;
      }
      // Of `t == f(x)`, only `t >= f(x)` matters if t is minimised.
      if (!direction && position >= 0) {
        direction = -Math.sign(sum.coefficients[position] * costs.get(sum.ids[position])!);
      }
      result.push(withSum(condition, yield* lineariser.rewrite(sum, direction, true)));
    }
    return result;
  }

  // The rows that the lineariser adds need no rewriting, so the earlier ones are taken out first.
  const guardedRows = draft.guardedRows.splice(0);
  const linkingRows = draft.addedConditions.splice(0);
  draft.constraint = -1;
  draft.objective = yield* lineariser.rewrite(draft.objective, 1, true);
  draft.conditions = yield* rewriteAll(draft.conditions);
  const rewrittenLinks = yield* rewriteAll(linkingRows);
  for (const row of guardedRows) {
    draft.constraint = row.constraint;
    draft.guardedRows.push({ ...row, sum: yield* lineariser.rewrite(row.sum, 1) });
  }
  draft.addedConditions = rewrittenLinks.concat(draft.addedConditions);
}

/**
 * The objective's coefficient of each variable like t in `min t, t == f(x)`: free, continuous, in
 * no nonlinear term, and in at most one row.
 */
function objectiveVariables(draft: LogicDraft): Map<number, number> {
  const { graph, objective } = draft;
  const { domains, lower, upper } = draft.original;
  const costs = new Map<number, number>();
  for (const [k, j] of objective.ids.entries()) {
    const isFree = lower[j] === -Infinity && upper[j] === Infinity && !isDiscrete(domains[j]);
    if (isFree) costs.set(j, objective.coefficients[k]);
  }
  const rows = [...draft.conditions, ...draft.addedConditions, ...draft.guardedRows]
    .map(({ sum }) => sum);
  for (const id of reachable(graph.nodes, [objective, ...rows])) {
    for (const { ids } of graph.node(id)?.args ?? []) for (const j of ids) costs.delete(j);
  }
  const seen = new Set<number>();
  for (const j of rows.flatMap(({ ids }) => ids)) {
    if (seen.has(j)) costs.delete(j);
    seen.add(j);
  }
  return costs;
}
