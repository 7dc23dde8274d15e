import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { shift, SumBuilder } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { splitQuadratic } from "../../expr/graph/quadratic.ts";
import type { Problem } from "../../problem/problem.ts";
import { valueOf } from "../../problem/program.ts";

/**
 * The same problem, with each square in its cost expanded about a point: u² = (u − v)² + 2vu − v².
 * Squares that are vast at the minimiser, and cancel against linear terms, would otherwise lose its
 * digits in the tolerances of their cuts.
 */
export function centredAt(problem: Problem, x: Float64Array): Problem {
  const { cost } = problem;
  if (cost.lifts.length) return problem;
  const graph = new Graph(problem.nodes.slice());
  const sum = new SumBuilder().add(cost.sum);
  for (const { id, coefficient, left, right } of splitQuadratic(problem.nodes, cost.sum).terms) {
    const level = valueOf(left, x);
    if (left !== right || !Number.isFinite(level)) continue;
    sum.addTerm(id, -coefficient);
    sum.add(graph.apply("pow", [shift(left, -level)], [2]), coefficient).add(
      left,
      2 * coefficient * level,
    );
    sum.constant -= coefficient * level * level * (1 + EVALUATION_ERROR);
  }
  return { ...problem, nodes: graph.nodes, cost: { sum: sum.build(), lifts: [] } };
}
