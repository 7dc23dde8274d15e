import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";
import type { Orbits } from "../../presolve/symmetry/orbits.ts";
import type { Workspace } from "../node/workspace.ts";
import { applyLimits } from "../open_nodes.ts";
import type { TreeNode } from "./nodes.ts";
import type { Translation } from "./translation.ts";

/**
 * Orbital branching (Ostrowski, Linderoth, Rossi and Smriglio, 2011). Columns are twins at a node if
 * a symmetry of that node takes one to the other. Then either some twin is above the branching point,
 * and it may as well be the one at hand, or all are below it.
 *
 * The symmetries are the problem's, since presolve and cuts treat twins differently. Each holds for
 * one node's bounds alone, so the nodes that are left can be resumed by any search.
 */

/** Past an allowance for the top of the tree, it gets this share of the work, and that share times its rate of success. */
const FREE_WORK = 1e7;
const LEAST_SHARE = 0.01;
const SHARE = 0.5;
/** Branches wear symmetry away, so none is searched for more than this many levels below the deepest that was found. */
const DEEPER = 4;

export class OrbitalBranching {
  private readonly range: Region;
  private readonly startedAt: number;
  private deepest = 0;
  private looks = 0;
  private successes = 0;

  constructor(
    private readonly workspace: Workspace,
    private readonly translation: Translation,
    private readonly orbits: Orbits,
  ) {
    const { lower, upper } = workspace.context.problem;
    this.range = { lower: lower.slice(), upper: upper.slice() };
    this.startedAt = orbits.work;
  }

  /** False if no discrete column can have a twin. */
  get mayExist(): boolean {
    return this.workspace.relaxation.discrete.some((j) => !this.isAlone(j));
  }

  /** The twins of a column at a node. */
  *of(column: number, node: TreeNode): Task<number[]> {
    if (this.isAlone(column)) return [];
    this.setRange(decidedBox(this.workspace.program, node));
    const budget = node.depth > this.deepest + DEEPER ? 0 : this.budget;
    const maySearch = this.orbits.work <= budget;
    const twins = yield* this.inRange(column, budget);
    if (twins.length) this.deepest = Math.max(this.deepest, node.depth);
    this.looks += Number(maySearch);
    this.successes += Number(maySearch && twins.length > 0);
    return twins;
  }

  /** At the root: a bound that has been proven for a column holds for its twins too. False if no point is left. */
  *spreadBounds(): Task<boolean> {
    const { box, nogoods, program, relaxation: { discrete } } = this.workspace;
    const isDone = new Uint8Array(box.lower.length);
    this.setRange(program);
    for (const j of discrete) {
      const low = box.lower[j];
      const high = box.upper[j];
      if (isDone[j] || (low === program.lower[j] && high === program.upper[j])) continue;
      if (this.orbits.work > this.budget) break;
      for (const twin of this.isAlone(j) ? [] : yield* this.inRange(j, this.budget)) {
        isDone[twin] = 1;
        if (!box.narrow(twin, low, high)) return false;
      }
    }
    return nogoods.settle();
  }

  private get budget(): number {
    const share = LEAST_SHARE + SHARE * (this.successes + 1) / (this.looks + 1);
    return this.startedAt + FREE_WORK + share * this.workspace.work;
  }

  private isAlone(column: number): boolean {
    const variable = this.translation.sources.get(column);
    return variable === undefined || this.orbits.isAlone(variable);
  }

  private setRange({ lower, upper }: Region): void {
    const { range } = this;
    this.translation.images.forEach((image, j) => {
      if (!image) return;
      const { ids: [own], coefficients: [coefficient], constant } = image;
      range.lower[j] = constant +
        (coefficient ? coefficient * (coefficient > 0 ? lower : upper)[own] : 0);
      range.upper[j] = constant +
        (coefficient ? coefficient * (coefficient > 0 ? upper : lower)[own] : 0);
    });
  }

  private *inRange(column: number, budget: number): Task<number[]> {
    const { images, sources } = this.translation;
    const variable = sources.get(column)!;
    const { constant, coefficients: [coefficient] } = images[variable]!;
    return (yield* this.orbits.orbitOf(variable, this.range, budget)).flatMap((j) => {
      const image = images[j]!;
      const isAlike = image.constant === constant && image.coefficients[0] === coefficient;
      return isAlike && image.ids[0] !== column ? image.ids : [];
    });
  }
}

/** The bounds that a node's branches set. What follows from them is symmetric too, but nogoods find it for one twin and not the next. */
function decidedBox(program: Region, node: TreeNode): Region {
  const lower = program.lower.slice();
  const upper = program.upper.slice();
  for (let step: TreeNode | undefined = node; step; step = step.parent) {
    applyLimits({ bound: 0, limits: step.limits.slice(0, step.decided) }, lower, upper);
  }
  return { lower, upper };
}
