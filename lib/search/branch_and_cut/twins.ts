import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";
import type { Orbits } from "../../reduce/symmetry/orbits.ts";
import type { Workspace } from "../node/workspace.ts";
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
const [FREE_WORK, LEAST_SHARE, SHARE] = [1e7, 0.01, 0.5];

export class Twins {
  private readonly range: Region;
  private readonly startedAt: number;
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

  /** The twins of a column within the workspace's bounds. */
  *of(column: number): Task<number[]> {
    const { workspace, orbits, range, translation: { images, sources } } = this;
    const variable = sources.get(column);
    if (variable === undefined || orbits.isAlone(variable)) return [];
    const { lower, upper } = workspace.box;
    images.forEach((image, j) => {
      if (!image) return;
      const { ids: [own], weights: [weight], constant } = image;
      range.lower[j] = constant + (weight ? weight * (weight > 0 ? lower : upper)[own] : 0);
      range.upper[j] = constant + (weight ? weight * (weight > 0 ? upper : lower)[own] : 0);
    });
    const share = LEAST_SHARE + SHARE * (this.successes + 1) / (this.looks + 1);
    const budget = this.startedAt + FREE_WORK + share * workspace.work;
    const maySearch = orbits.work <= budget;
    const { constant, weights: [weight] } = images[variable]!;
    const twins = (yield* orbits.orbitOf(variable, range, budget)).flatMap((j) => {
      const image = images[j]!;
      const isAlike = image.constant === constant && image.weights[0] === weight;
      return isAlike && image.ids[0] !== column ? image.ids : [];
    });
    this.looks += Number(maySearch);
    this.successes += Number(maySearch && twins.length > 0);
    return twins;
  }
}
