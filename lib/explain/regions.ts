/** With switches, a way out of the relaxation may be closed in each of their states. */
import type { Task } from "../base/task.ts";
import type { Problem } from "../problem/problem.ts";
import { propagateIndicators, Propagator } from "../presolve/rows/propagation.ts";
import type { Escape } from "../relax/lp/recession.ts";
import type { OpenNode } from "../search/open_nodes.ts";

/** A box, with the way out that it has whatever its other switches do. */
export interface Escaping {
  readonly problem: Problem;
  readonly escape: Escape;
}

/**
 * Parts a problem, by its triggers, into regions that have no way out. Each part that has one is
 * handed to `settles`, and if that gives true, the work ends with nothing.
 */
export function* closedRegions(
  problem: Problem,
  escapeOf: (problem: Problem) => Task<Escape | undefined>,
  settles: (part: Escaping) => Task<boolean>,
): Task<OpenNode[] | undefined> {
  const regions: OpenNode[] = [];
  const bounds = new Propagator(problem, problem.domains, problem.rows);
  for (const pending: number[][] = [[]]; pending.length;) {
    const limits = pending.pop()!;
    bounds.undo(0);
    for (let k = 0; k < limits.length; k += 3) {
      bounds.narrow(limits[k], limits[k + 1], limits[k + 2]);
    }
    yield;
    if (!propagateIndicators(bounds, problem)) continue;
    const part = { ...problem, lower: bounds.lower.slice(), upper: bounds.upper.slice() };
    const escape = yield* escapeOf(part);
    if (!escape) {
      regions.push({ bound: -Infinity, limits });
      continue;
    }
    const { lower, upper } = part;
    const open = problem.indicators!.filter(({ binary }) => lower[binary] < upper[binary]);
    const barring = open.find(({ variable, high }) =>
      escape.moves.get(variable)! * (high < Infinity ? 1 : -1) > 0
    );
    // A way that is open only after others have been gone along may be barred by any switch.
    const { binary } = barring ?? open[0] ?? {};
    if (binary !== undefined) {
      for (const value of [lower[binary], upper[binary]]) {
        pending.push([...limits, binary, value, value]);
      }
    } else if (yield* settles({ problem: part, escape })) return undefined;
  }
  return regions;
}
