/**
 * Expands the squares in a problem's cost about a point near the minimiser: u² = (u − v)² + 2vu −
 * v², where v is the value of u at that point. A square that is vast there, and cancels against
 * linear terms, would otherwise lose the minimum's digits in the tolerances of its cuts.
 */
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { shift, SumBuilder } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { splitQuadratic } from "../../expr/graph/quadratic.ts";
import { valueOf } from "../../problem/column_map.ts";
import type { Problem } from "../../problem/problem.ts";

/** The same problem with its cost expanded about `x`, and lowered by the rounding of that. */
export function centredAt(problem: Problem, x: Float64Array): Problem {
  const { cost } = problem;
  if (cost.shifts.length) return problem;
  const graph = new Graph(problem.nodes.slice());
  const sum = new SumBuilder().add(cost.sum);
  for (const { id, coefficient, left, right } of splitQuadratic(problem.nodes, cost.sum).terms) {
    const v = valueOf(left, x);
    const isSquare = left === right;
    if (!isSquare || !Number.isFinite(v)) continue;
    sum.addTerm(id, -coefficient);
    sum.add(graph.apply("pow", [shift(left, -v)], [2]), coefficient);
    sum.add(left, 2 * coefficient * v);
    sum.constant -= coefficient * v * v * (1 + EVALUATION_ERROR);
  }
  return { ...problem, nodes: graph.nodes, cost: { sum: sum.build(), shifts: [] } };
}
