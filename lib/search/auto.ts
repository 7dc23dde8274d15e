import { isLinear } from "../expr/affine.ts";
import { freeVariables, type Problem } from "../problem/problem.ts";

/** The rule behind method "auto". */
export function prefersOuter(problem: Problem, _count: number): boolean {
  const size = freeVariables(problem).length + problem.rows.length;
  return size > (isLinear(problem.cost.sum) && !problem.curved.length ? 50 : 100000);
}
