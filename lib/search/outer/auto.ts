import { isLinear } from "../../expr/graph/affine.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";
import { structureOf } from "../../relax/choose_kernel.ts";

/** The rule behind method "auto", as `docs/methods.md` states it. `count` is the solutions wanted. */
export function prefersOuter(problem: Problem, count: number): boolean {
  const free = freeVariables(problem);
  const rows = problem.rows.length + problem.curved.length;
  const isLinearModel = isLinear(problem.cost.sum) && !problem.curved.length;
  const discreteCount = free.filter((j) => isDiscrete(problem.domains[j])).length;
  if (!isLinearModel && discreteCount === free.length && rows <= 8) return false;
  if (free.length + rows > 3000) return true;
  if (count > 1) return false;
  if (isLinearModel) return free.length + rows > 50;
  return rows >= 300 && discreteCount >= 75 && structureOf(problem) !== "quadratic";
}
