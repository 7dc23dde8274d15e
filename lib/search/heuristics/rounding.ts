/**
 * Rounds a fractional point with propagation, the surest columns first, and solves for the
 * continuous rest. It costs one relaxation, so it gives a first point where a dive would take long.
 */
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import { NODE_EFFORT } from "../../relax/cuts/relaxation.ts";
import type { Workspace } from "../node/workspace.ts";
import type { Heuristic } from "./heuristic.ts";

/** There is no need to round while there is a point within this gap. */
const FAIR_GAP = 0.5;

/** A column goes up if it is more than `threshold` of the way. */
export function rounding(workspace: Workspace, threshold: number): Heuristic {
  return {
    name: "rounding",
    isEarly: true,
    rootRuns: 0,
    share: 0,
    usesLp: true,
    *run() {
      const { cutoff, relaxation: { level } } = workspace;
      if (cutoff - level < FAIR_GAP * Math.abs(cutoff)) return undefined;
      yield* roundAndSolve(workspace, threshold);
      return 0;
    },
  };
}

function* roundAndSolve(workspace: Workspace, threshold: number): Task<void> {
  const { box, relaxation, program: { domains } } = workspace;
  const [mark, basis, z] = [box.trail.length, relaxation.pool.store(), workspace.point()];
  const shares = z.map((value, j) => {
    const down = floorIn(domains[j], value);
    return (value - down) / (ceilIn(domains[j], value) - down) || 0;
  });
  // What the LP switches on comes first, and what it leaves off last, so that propagation can still switch that on.
  const rank = (j: number) =>
    shares[j] > INTEGRALITY ? shares[j] : Number(z[j] > box.lower[j] + INTEGRALITY);
  let isAlive = true;
  for (const j of Array.from(relaxation.discrete).sort((a, b) => rank(b) - rank(a))) {
    if (box.lower[j] === box.upper[j]) continue;
    const goesUp = shares[j] > Math.max(threshold, INTEGRALITY);
    const down = floorIn(domains[j], z[j]);
    const up = ceilIn(domains[j], down, true);
    const before = box.trail.length;
    isAlive = (goesUp ? [up, down] : [down, up]).some((wanted) => {
      const value = clamp(wanted, box.lower[j], box.upper[j]);
      if (box.narrow(j, value, value) && box.propagate()) return true;
      box.undo(before);
      return false;
    });
    if (!isAlive) break;
  }
  yield;
  if (isAlive && !workspace.isMixed) workspace.offer(box.lower.slice());
  else if (isAlive) {
    if ((yield* workspace.relax(NODE_EFFORT)) === "whole") workspace.offer(workspace.point());
    relaxation.pool.restore(basis);
  }
  box.undo(mark);
}
