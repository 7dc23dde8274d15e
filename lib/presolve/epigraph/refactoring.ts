/**
 * The loop that is shared by the passes which write a problem's quadratics in other squares before
 * lifting.
 */
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import type { ConvexFunction, Problem } from "../../problem/problem.ts";

/**
 * The problem with `refactor` applied to its cost and to each nonlinear constraint. `refactor` may
 * add nodes to the graph, and must return an equal sum, or one that is lower only by rounding. A
 * function with diagonal shifts is left alone, since its `parts` refer to its present terms.
 */
export function* withFunctionsRefactored(
  problem: Problem,
  refactor: (graph: Graph, sum: Affine) => Task<Affine>,
): Task<Problem> {
  const graph = new Graph(problem.nodes.slice());
  const functions: ConvexFunction[] = [];
  for (const fn of [problem.cost, ...problem.nonlinear]) {
    functions.push(fn.shifts.length ? fn : { ...fn, sum: yield* refactor(graph, fn.sum) });
  }
  return { ...problem, nodes: graph.nodes, cost: functions[0], nonlinear: functions.slice(1) };
}
