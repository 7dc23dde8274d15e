/**
 * Orbital branching (Ostrowski, Linderoth, Rossi and Smriglio, 2011). The orbit of a column at a node
 * is the set of columns to which the node's symmetries map it. Either some column of the orbit is
 * above the branching point, and it may as well be the one at hand, or all of them are below it.
 *
 * The symmetries are those of the problem and not of the presolved program, since presolve and cuts
 * treat the columns of an orbit differently. Each symmetry used holds for one node's bounds alone,
 * so any search can resume the open nodes.
 */
import type { Task } from "../../base/task.ts";
import type { Orbits } from "../../presolve/symmetry/orbits.ts";
import type { Region } from "../../problem/problem.ts";
import { WorkAllowance } from "../node/work_allowance.ts";
import type { Workspace } from "../node/workspace.ts";
import { applyLimits } from "../open_nodes.ts";
import type { TreeNode } from "./nodes.ts";
import type { Translation } from "./translation.ts";

/** Finds the orbits of one run's columns. */
export class OrbitalBranching {
  /** A work array: the bounds of the problem's variables, which a symmetry must preserve. */
  private readonly variableBounds: Region;
  private readonly allowance: WorkAllowance;

  constructor(
    private readonly workspace: Workspace,
    private readonly translation: Translation,
    private readonly orbits: Orbits,
  ) {
    const { lower, upper } = workspace.context.problem;
    this.variableBounds = { lower: lower.slice(), upper: upper.slice() };
    this.allowance = new WorkAllowance(workspace);
  }

  /** The other columns in a column's orbit at a node. Some may be missed, to save work. */
  *orbitAt(column: number, node: TreeNode): Task<number[]> {
    if (this.isAlone(column)) return [];
    this.setVariableBounds(branchingBounds(this.workspace.program, node));
    return yield* this.findOrbit(column);
  }

  /** At the root: applies each bound that is proven for a column to its whole orbit. False if that is infeasible. */
  *spreadBounds(): Task<boolean> {
    const { box, nogoods, program, relaxation } = this.workspace;
    const isDone = new Uint8Array(box.lower.length);
    this.setVariableBounds(program);
    for (const j of relaxation.discrete) {
      const lower = box.lower[j];
      const upper = box.upper[j];
      const isTightened = lower !== program.lower[j] || upper !== program.upper[j];
      if (isDone[j] || !isTightened || this.isAlone(j)) continue;
      if (this.allowance.remaining <= 0) break;
      for (const other of yield* this.findOrbit(j)) {
        isDone[other] = 1;
        if (!box.narrow(other, lower, upper)) return false;
      }
    }
    return nogoods.propagateAtRoot();
  }

  private isAlone(column: number): boolean {
    const variable = this.translation.variableOf.get(column);
    return variable === undefined || this.orbits.hasTrivialOrbit(variable);
  }

  /** Turns bounds on the columns into `variableBounds`. */
  private setVariableBounds({ lower, upper }: Region): void {
    const { variableBounds } = this;
    this.translation.images.forEach((image, j) => {
      if (!image) return;
      const column = image.ids[0];
      const coefficient = image.coefficients[0];
      // A variable that presolve has fixed has no column.
      const atLower = coefficient ? coefficient * lower[column] : 0;
      const atUpper = coefficient ? coefficient * upper[column] : 0;
      variableBounds.lower[j] = image.constant + Math.min(atLower, atUpper);
      variableBounds.upper[j] = image.constant + Math.max(atLower, atUpper);
    });
  }

  /** The other columns in a column's orbit under `variableBounds`. Once the allowance is spent, only known symmetries are used. */
  private *findOrbit(column: number): Task<number[]> {
    const { orbits, allowance } = this;
    const { images, variableOf } = this.translation;
    const variable = variableOf.get(column)!;
    const own = images[variable]!;
    const startWork = orbits.work;
    const maySearch = allowance.remaining > 0;
    const maxWork = startWork + allowance.remaining;
    const variables = yield* orbits.orbitOf(variable, this.variableBounds, maxWork);
    // A bound carries over only to a column that presolve has shifted and scaled in the same way.
    const columns = variables.flatMap((j) => {
      const { ids, coefficients, constant } = images[j]!;
      const isAlike = constant === own.constant && coefficients[0] === own.coefficients[0];
      return isAlike && ids[0] !== column ? ids : [];
    });
    if (maySearch) allowance.record(orbits.work - startWork, columns.length > 0);
    return columns;
  }
}

/**
 * The bounds that the branching decisions above a node set. Propagated bounds are left out: they are
 * symmetric too, but nogoods may find them for one column of an orbit and not for the next.
 */
function branchingBounds(program: Region, node: TreeNode): Region {
  const lower = program.lower.slice();
  const upper = program.upper.slice();
  for (let step: TreeNode | undefined = node; step; step = step.parent) {
    applyLimits({ bound: 0, limits: step.limits.slice(0, step.decisionLength) }, lower, upper);
  }
  return { lower, upper };
}
