/**
 * Two rounding heuristics. Simple rounding (Achterberg, 2007) moves each fractional column in a
 * direction that no row locks. Fix-and-propagate fixes the discrete columns one by one, and then solves
 * for the continuous ones. It costs one relaxation, so it gives a first incumbent where a dive is slow.
 */
import { done, type Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import { postsolvePoint } from "../../problem/program.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { offerOrRepair, roundDiscrete, solveWithDiscreteFixed } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import { hasNarrowGap, type LpHeuristic } from "./heuristic.ts";

/** Both heuristics run once, after the first relaxation. */
const SCHEDULE = { name: "rounding", early: "once", rootRuns: 0, share: 0 } as const;

/** The LP's point with each fractional column rounded in a direction with no lock. Undefined if one has none. */
export function roundedByLocks(workspace: Workspace): Float64Array | undefined {
  const { downLocks, upLocks } = workspace.columns;
  const { discrete, fractional } = workspace.relaxation;
  const { domains } = workspace.program;
  if (fractional.some((j) => downLocks[j] && upLocks[j])) return undefined;
  const z = workspace.point();
  for (const j of fractional) {
    z[j] = upLocks[j] ? floorIn(domains[j], z[j]) : ceilIn(domains[j], z[j]);
  }
  roundDiscrete(discrete, domains, z);
  return z;
}

/** Simple rounding. It leaves the continuous columns as they are, and so solves no LP. */
export function simpleRounding(workspace: Workspace): LpHeuristic {
  return {
    ...SCHEDULE,
    usesLp: false,
    run() {
      const z = roundedByLocks(workspace);
      if (!z) return done(undefined);
      workspace.offer(z);
      return done(0);
    },
  };
}

/** Fix-and-propagate. A column is first tried upwards if its fractional part exceeds `threshold`. */
export function fixAndPropagateRounding(workspace: Workspace, threshold: number): LpHeuristic {
  return {
    ...SCHEDULE,
    usesLp: true,
    *run() {
      if (hasNarrowGap(workspace)) return undefined;
      const mark = workspace.box.trail.length;
      const isFeasible = fixAndPropagate(workspace, workspace.point(), threshold);
      yield;
      const sideWork = isFeasible ? yield* completeFixedPoint(workspace) : 0;
      workspace.box.undo(mark);
      return sideWork;
    },
  };
}

/**
 * Solves for the continuous columns, once the workspace's bounds fix all others, and offers the point.
 * Returns the work done outside the workspace.
 */
export function* completeFixedPoint(workspace: Workspace): Task<number> {
  const { box, relaxation, program, context } = workspace;
  if (!workspace.isMixed) return yield* offerOrRepair(workspace, box.lower.slice());
  // Tangent cuts converge slowly on many terms, and never at a cone's apex. Presolve removes the
  // terms that the fixed indicators switch off, which are most of them.
  if (
    !relaxation.envelopes && program.atoms.length > program.settings.relaxations.minInteriorTerms
  ) {
    return (yield* solveWithDiscreteFixed(context, postsolvePoint(program, workspace.point())))
      ?.work ?? 0;
  }
  const basis = relaxation.pool.store();
  const isSolved = (yield* workspace.relax(NODE_EFFORT)) === "integral";
  const z = workspace.point();
  relaxation.pool.restore(basis);
  return isSolved ? yield* offerOrRepair(workspace, z) : 0;
}

/**
 * Fixes each discrete column to a value next to `z`, in the workspace's bounds, which the caller must
 * undo. False if some column can take neither neighbour. If `rounded` is given, the fixing goes on past
 * such columns, and the value of every discrete column is written there.
 */
export function fixAndPropagate(
  workspace: Workspace,
  z: Float64Array,
  threshold: number,
  rounded?: Float64Array,
): boolean {
  const { box, relaxation, program } = workspace;
  const { domains } = program;
  const fractions = z.map((value, j) => {
    const down = floorIn(domains[j], value);
    return (value - down) / (ceilIn(domains[j], value) - down) || 0;
  });
  // Large values are fixed first, and columns at their lower bound last, so that propagation can still raise those.
  const priorityOf = (j: number): number =>
    fractions[j] > INTEGRALITY ? fractions[j] : Number(z[j] > box.lower[j] + INTEGRALITY);
  let isFeasible = true;
  for (const j of Array.from(relaxation.discrete).sort((a, b) => priorityOf(b) - priorityOf(a))) {
    if (box.lower[j] === box.upper[j]) continue;
    const isUp = fractions[j] > Math.max(threshold, INTEGRALITY);
    const down = floorIn(domains[j], z[j]);
    const up = ceilIn(domains[j], down, true);
    const first = clamp(isUp ? up : down, box.lower[j], box.upper[j]);
    const second = clamp(isUp ? down : up, box.lower[j], box.upper[j]);
    if (tryToFix(workspace, j, first) || tryToFix(workspace, j, second)) continue;
    if (!rounded) return false;
    rounded[j] = first;
    isFeasible = false;
  }
  if (!rounded) return true;
  for (const j of relaxation.discrete) if (box.lower[j] === box.upper[j]) rounded[j] = box.lower[j];
  return isFeasible;
}

/** Fixes a column and propagates. If that is infeasible, it is undone and the result is false. */
function tryToFix(workspace: Workspace, column: number, value: number): boolean {
  const { box, relaxation } = workspace;
  const mark = box.trail.length;
  // Only the full propagation takes in nonconvex terms. Without them, the rows alone are quicker.
  const isFeasible = relaxation.envelopes
    ? workspace.narrow(column, value, value)
    : box.narrow(column, value, value) && box.propagate();
  if (isFeasible) return true;
  box.undo(mark);
  return false;
}
