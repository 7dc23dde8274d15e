/**
 * Makes the two children of a node, once the column to branch on is chosen: their bounds, their
 * pseudocost estimates (Bénichou and others, 1971), and which of them a plunge takes first.
 */
import { ceilIn, floorIn, nearestIn } from "../../problem/domain.ts";
import type { Branch } from "../node/reliability.ts";
import type { Workspace } from "../node/workspace.ts";
import type { NodeQueue } from "./node_queue.ts";
import type { TreeNode } from "./nodes.ts";

/** New nodes keep their parent's basis while the bases of all open nodes take fewer bytes than this. */
const MAX_BASIS_BYTES = 2e8;

/** A division of a column's range in two. */
export interface Split {
  readonly column: number;
  /** Where to divide. A value of the domain goes to the down child, unless it is the upper bound. */
  readonly at: number;
  readonly isUpFirst: boolean;
  /** The expected gains of the children. Unset if the column is not fractional in the LP. */
  readonly gains?: Branch;
  /** The other columns of the column's orbit, which the down child bounds too. */
  readonly orbit?: readonly number[];
}

/** Adds the children of the node whose LP has just been solved, so that the preferred one is next. */
export function pushChildren(
  workspace: Workspace,
  queue: NodeQueue,
  parent: TreeNode,
  { column, at, isUpFirst, gains, orbit = [] }: Split,
): void {
  const { relaxation, program, box } = workspace;
  const { lp, pool } = relaxation;
  const down = floorIn(program.domains[column], at, at >= box.upper[column]);
  const up = ceilIn(program.domains[column], down, true);
  // A status takes 1 byte, an edge weight 4, and a reference to a cut 8.
  const basisBytes = lp.size + 4 * lp.rows.count + 8 * pool.cuts.length;
  const basis = queue.size * basisBytes < MAX_BASIS_BYTES ? pool.store() : undefined;
  const estimate = parent.bound + (gains ? gainOfOtherColumns(workspace, column) : 0);
  const childOf = (limits: number[], newBound: number, gain = 0): TreeNode => ({
    parent,
    depth: parent.depth + 1,
    weight: parent.weight / 2,
    limits,
    decisionLength: limits.length,
    bound: parent.bound,
    estimate: estimate + gain,
    parentObjective: relaxation.objective,
    distance: gains ? newBound - at : 0,
    basis,
  });
  const downLimits = [column, -Infinity, down];
  for (const j of orbit) downLimits.push(j, -Infinity, down);
  const downChild = childOf(downLimits, down, gains?.downGain);
  const upChild = childOf([column, up, Infinity], up, gains?.upGain);
  queue.push(isUpFirst ? downChild : upChild);
  queue.push(isUpFirst ? upChild : downChild);
}

/**
 * Whether a plunge should take the up child. A first solution comes soonest by rounding. A better
 * one lies where the bound is expected to rise much less, or else on the incumbent's side.
 */
export function prefersUp(workspace: Workspace, branch: Branch, at: number): boolean {
  const { column, downGain, upGain } = branch;
  const nearest = nearestIn(workspace.program.domains[column], at);
  if (workspace.cutoff === Infinity) return nearest > at;
  const ratio = workspace.settings.childGainRatio;
  if (Math.max(downGain, upGain) > ratio * Math.min(downGain, upGain)) return upGain < downGain;
  const incumbent = workspace.columns.incumbentValues()?.[column] ?? NaN;
  return (Number.isNaN(incumbent) ? nearest : incumbent) > at;
}

/** The expected cost of rounding all fractional columns but one, each in its cheaper direction. */
function gainOfOtherColumns({ relaxation, pseudocosts }: Workspace, column: number): number {
  const { fractional, z } = relaxation;
  let gain = 0;
  for (let k = 0; k < fractional.length; k++) {
    const j = fractional[k];
    if (j === column) continue;
    const fraction = z[j] - Math.floor(z[j]);
    gain += Math.min(
      pseudocosts.expectedGain(2 * j, fraction),
      pseudocosts.expectedGain(2 * j + 1, 1 - fraction),
    );
  }
  return gain;
}
