/**
 * Rounds a fractional point with propagation, the surest columns first, and solves for the
 * continuous rest. It costs one relaxation, so it gives a first point where a dive would take long.
 */
import { pointOf } from "../../problem/program.ts";
import { done, type Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import { NODE_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { offerOrMend, roundOff, solveChoice } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import type { Heuristic } from "./heuristic.ts";

/** There is no need to round while there is a point within this gap. */
const FAIR_GAP = 0.5;
const MANY_ATOMS = 150;

/** The LP's point, with each fractional column rounded the way that no row objects to. Nothing if one has no such way. */
export function roundedByLocks(workspace: Workspace): Float64Array | undefined {
  const { locks: [down, up], relaxation: { discrete, fractional }, program: { domains } } =
    workspace;
  if (fractional.some((j) => down[j] && up[j])) return undefined;
  const z = workspace.point();
  for (const j of fractional) z[j] = (up[j] ? floorIn : ceilIn)(domains[j], z[j]);
  roundOff(discrete, domains, z);
  return z;
}

/** It leaves the continuous columns as they are, and so costs no relaxation. */
export function simpleRounding(workspace: Workspace): Heuristic {
  return {
    name: "rounding",
    early: "once",
    rootRuns: 0,
    share: 0,
    usesLp: false,
    run() {
      const z = roundedByLocks(workspace);
      if (z) workspace.offer(z);
      return done(z && 0);
    },
  };
}

/** A column goes up if it is more than `threshold` of the way. */
export function rounding(workspace: Workspace, threshold: number): Heuristic {
  return {
    name: "rounding",
    early: "once",
    rootRuns: 0,
    share: 0,
    usesLp: true,
    *run() {
      const { cutoff, relaxation: { level } } = workspace;
      if (cutoff - level < FAIR_GAP * Math.abs(cutoff)) return undefined;
      return yield* roundAndSolve(workspace, threshold);
    },
  };
}

function* roundAndSolve(workspace: Workspace, threshold: number): Task<number> {
  const { box } = workspace;
  const mark = box.trail.length;
  const isAlive = roundWithPropagation(workspace, workspace.point(), threshold);
  yield;
  const side = isAlive ? yield* solveRest(workspace) : 0;
  box.undo(mark);
  return side;
}

/** Solves for the continuous columns, once the box fixes all others, and offers the point. Returns the work done outside the workspace. */
export function* solveRest(workspace: Workspace): Task<number> {
  const { box, relaxation, program, context } = workspace;
  if (!workspace.isMixed) return yield* offerOrMend(workspace, box.lower.slice());
  // Cuts converge slowly on many atoms, of which most are switched off, and never at a cone's apex.
  if (program.atoms.length > MANY_ATOMS) {
    return (yield* solveChoice(context, pointOf(program, workspace.point())))?.work ?? 0;
  }
  const basis = relaxation.pool.store();
  const isWhole = (yield* workspace.relax(NODE_EFFORT)) === "whole";
  const z = workspace.point();
  relaxation.pool.restore(basis);
  return isWhole ? yield* offerOrMend(workspace, z) : 0;
}

/**
 * Fixes the discrete columns in the box, which the caller must undo. False if that leaves no point.
 * Given `rounded`, it then goes on, and writes each column's value there.
 */
export function roundWithPropagation(
  { box, relaxation, program: { domains } }: Workspace,
  z: Float64Array,
  threshold: number,
  rounded?: Float64Array,
): boolean {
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
    const values = (goesUp ? [up, down] : [down, up]).map((own) =>
      clamp(own, box.lower[j], box.upper[j])
    );
    const holds = values.some((value) => {
      if (box.narrow(j, value, value) && box.propagate()) return true;
      box.undo(before);
      return false;
    });
    if (!holds && !rounded) return false;
    if (!holds) rounded![j] = values[0];
    isAlive &&= holds;
  }
  for (const j of rounded ? relaxation.discrete : []) {
    if (box.lower[j] === box.upper[j]) rounded![j] = box.lower[j];
  }
  return isAlive;
}
