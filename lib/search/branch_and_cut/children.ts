/**
 * Makes the two children of a node, once the column to branch on is chosen, and decides which of
 * them a plunge takes first.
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
  /** Whether the column is fractional in the LP, so that the children teach its pseudocosts. */
  readonly isFractional?: boolean;
  /** As in `TreeNode`. */
  readonly share?: number;
  /** The other columns of the column's orbit, which the down child bounds too. */
  readonly orbit?: readonly number[];
}

/** Adds the children of the node whose LP has just been solved, so that the preferred one is next. */
export function pushChildren(
  workspace: Workspace,
  queue: NodeQueue,
  parent: TreeNode,
  { column, at, isUpFirst, isFractional, share, orbit = [] }: Split,
): void {
  const { relaxation, program, box } = workspace;
  const { lp, pool } = relaxation;
  const down = floorIn(program.domains[column], at, at >= box.upper[column]);
  const up = ceilIn(program.domains[column], down, true);
  // A status takes 1 byte, an edge weight 4, and a reference to a cut 8.
  const basisBytes = lp.size + 4 * lp.rows.count + 8 * pool.cuts.length;
  const basis = queue.size * basisBytes < MAX_BASIS_BYTES ? pool.store() : undefined;
  const childOf = (limits: number[], newBound: number): TreeNode => ({
    parent,
    depth: parent.depth + 1,
    weight: parent.weight / 2,
    limits,
    decisionLength: limits.length,
    bound: parent.bound,
    parentObjective: relaxation.objective,
    distance: isFractional ? newBound - at : 0,
    share,
    basis,
  });
  const downLimits = [column, -Infinity, down];
  for (const j of orbit) downLimits.push(j, -Infinity, down);
  const downChild = childOf(downLimits, down);
  const upChild = childOf([column, up, Infinity], up);
  queue.push(isUpFirst ? downChild : upChild);
  queue.push(isUpFirst ? upChild : downChild);
}

/**
 * Whether a plunge should take the up child. A first solution comes soonest by rounding, and a
 * better one lies where the bound is expected to rise less.
 */
export function prefersUp({ cutoff, program }: Workspace, branch: Branch, at: number): boolean {
  if (cutoff < Infinity) return branch.upGain < branch.downGain;
  return nearestIn(program.domains[branch.column], at) > at;
}
