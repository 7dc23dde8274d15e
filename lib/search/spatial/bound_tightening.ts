/**
 * Optimisation-based bound tightening (Quesada and Grossmann, 1993; Gleixner and others, 2017). Each
 * argument of a nonconvex term is minimised and maximised over the relaxation, with the objective held
 * below the cutoff. The new bounds are the LPs' certified ones, and they tighten the envelopes.
 */
import { MAX_TRIES, MIN_PROGRESS } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import { PrimalSimplex } from "../../relax/lp/primal_simplex.ts";
import type { Workspace } from "../node/workspace.ts";

/** What a pass has found. */
export interface Tightening {
  /** The new bounds, as packed triples of a column, a lower bound and an upper bound. */
  readonly limits: number[];
  /** The sum, over those, of the share of its range that each removes. Infinity if no point is left. */
  readonly gain: number;
  readonly work: number;
}

/** One pass over the `columns`, in their order, for about `budget` work. The relaxation must be solved. */
export function* tightenByLps(
  workspace: Workspace,
  columns: readonly number[],
  budget: number,
): Task<Tightening> {
  const { program, relaxation } = workspace;
  const lp = lpBelowCutoff(workspace);
  const { cost } = lp;
  /** By end, 2·column for the lower bound: 1 if some LP's point has shown that it can gain little. */
  const isReached = new Uint8Array(2 * cost.length);
  const noteReached = (z: Float64Array): void => {
    for (const j of columns) {
      const width = lp.upper[j] - lp.lower[j];
      const margin = width < Infinity ? MIN_PROGRESS * width : 0;
      if (z[j] <= lp.lower[j] + margin) isReached[2 * j] = 1;
      if (z[j] >= lp.upper[j] - margin) isReached[2 * j + 1] = 1;
    }
  };
  noteReached(relaxation.z);
  const limits: number[] = [];
  let gain = 0;
  for (const end of columns.flatMap((j) => [2 * j, 2 * j + 1])) {
    if (isReached[end] || lp.work > budget) continue;
    const j = end >> 1;
    const sign = end & 1 ? -1 : 1;
    cost[j] = sign;
    const status = yield* lp.solveForNewCosts(MAX_TRIES);
    cost[j] = 0;
    if (status === "infeasible") return { limits, gain: Infinity, work: lp.work };
    if (status !== "optimal" || !(Math.abs(lp.bound) < MAX_DISCRETE_VALUE)) continue;
    // A margin keeps the LPs that follow from being infeasible by their own tolerance.
    const value = sign * (lp.bound - FEASIBILITY * Math.max(1, Math.abs(lp.bound)));
    const domain = program.domains[j];
    const lower = sign > 0 ? Math.max(lp.lower[j], ceilIn(domain, value)) : lp.lower[j];
    const upper = sign < 0 ? Math.min(lp.upper[j], floorIn(domain, value)) : lp.upper[j];
    if (lower > upper && isDiscrete(domain)) return { limits, gain: Infinity, work: lp.work };
    noteReached(lp.values);
    if (lower > upper || (lower === lp.lower[j] && upper === lp.upper[j])) continue;
    gain += 1 - (upper - lower) / (lp.upper[j] - lp.lower[j]) || 1;
    limits.push(j, lower, upper);
    lp.lower[j] = lower;
    lp.upper[j] = upper;
    yield;
  }
  return { limits, gain, work: lp.work };
}

/** A copy of the relaxation's LP with no costs, and with a row that keeps the objective below the cutoff. */
function lpBelowCutoff(workspace: Workspace): PrimalSimplex {
  const { program, relaxation } = workspace;
  const { lp: source, pool } = relaxation;
  const count = program.cost.length;
  const lp = new PrimalSimplex(
    new Float64Array(count),
    source.lower.subarray(0, count),
    source.upper.subarray(0, count),
    program.rows,
    program.settings,
  );
  for (const { ids, coefficients, limit } of pool.cuts) {
    lp.addRow(ids, coefficients, ids.length, -Infinity, limit);
  }
  lp.statuses.set(source.statuses.subarray(0, source.size));
  const ids = Array.from(program.cost.keys()).filter((j) => program.cost[j] !== 0);
  const limit = workspace.objectiveLimit();
  if (ids.length && Number.isFinite(limit)) {
    lp.addRow(
      ids,
      ids.map((j) => program.cost[j]),
      ids.length,
      -Infinity,
      limit,
    );
  }
  return lp;
}
