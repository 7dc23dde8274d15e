/**
 * The presolve rule of dual fixing (Achterberg, 2007). If a column can move towards one of its
 * bounds without violating a constraint or raising the cost, some optimum has it at that bound.
 */
import { LARGE_BOUND } from "../../base/budgets.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { Program } from "../../problem/program.ts";
import type { Changes } from "./changes.ts";
import { locksOf } from "./columns.ts";

/**
 * Fixes every such column that is not pinned. With `keepsChoices`, discrete columns are left alone.
 */
export function fixDominated(program: Program, keepsChoices: boolean): Changes {
  const { cost, domains, pinned } = program;
  const lower = program.lower.slice();
  const upper = program.upper.slice();
  const [downLocks, upLocks] = locksOf(program);
  for (let j = 0; j < cost.length; j++) {
    if (pinned[j] || (keepsChoices && isDiscrete(domains[j]))) continue;
    const mayFall = !downLocks[j] && cost[j] >= 0;
    const mayRise = !upLocks[j] && cost[j] <= 0;
    // A column without a cost need not reach its bound, and a large one would cost its rows digits.
    const farthest = cost[j] ? Infinity : LARGE_BOUND;
    if (mayFall && mayRise) {
      lower[j] = nearestIn(domains[j], clamp(0, lower[j], upper[j]));
      upper[j] = lower[j];
    } else if (mayFall && lower[j] > -farthest) upper[j] = lower[j];
    else if (mayRise && upper[j] < farthest) lower[j] = upper[j];
  }
  return { lower, upper };
}
