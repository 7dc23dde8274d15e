import { FIRST_NODE } from "../../expr/graph/affine.ts";
import { Ranges, reachable } from "../../expr/graph/graph.ts";
import type { Task } from "../../expr/task.ts";
import { buildEpigraph } from "../../problem/lifted/epigraph.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";
import { type Escape, findEscape } from "../../relax/lp/recession.ts";

/** Finds out, before any search, whether the objective falls for ever in some direction. */
export function* escapeOf(problem: Problem): Task<Escape | undefined> {
  const { nodes, lower, upper, cost } = problem;
  const free = freeVariables(problem);
  if (free.every((j) => upper[j] - lower[j] < Infinity)) {
    return undefined;
  }
  const mayFlatten = reachable(nodes, [cost.sum]).some((id) => {
    const node = nodes[id - FIRST_NODE];
    return node && !/^(abs|max|norm)$/.test(node.op) && !(node.op === "pow" && node.params[0] > 1);
  });
  if (!mayFlatten && new Ranges(nodes, problem).ofSum(cost.sum)[0] > -Infinity) return undefined;
  return yield* findEscape(yield* buildEpigraph(problem));
}
