/**
 * Chooses the branching variable in the dense tree. Where the kernel knows the curvature of its
 * minimum, that predicts the children's bounds. Otherwise pseudocosts do.
 */
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, type Domain, floorIn } from "../../problem/domain.ts";
import type { Kernel } from "../../relax/kernel.ts";
import { Pseudocosts } from "../node/pseudocosts.ts";

/** The branching rule of one tree. */
export class Brancher {
  /** Entry 2j is for branching down on variable j, and entry 2j + 1 for branching up. */
  readonly pseudocosts: Pseudocosts;

  constructor(
    private readonly domains: readonly Domain[],
    /** The discrete variables that are not fixed, in ascending order. */
    private readonly discrete: Int32Array,
    private readonly usesCurvature: boolean,
    /** The variables from this index on were derived by presolve, and are branched on first. */
    private readonly firstDerived: number,
  ) {
    this.pseudocosts = new Pseudocosts(domains.length);
  }

  /**
   * The best variable that is fractional at `x`, meaning between two of its values, or -1 if none
   * is.
   */
  choose(x: Float64Array, kernel: Kernel): number {
    let best = -1;
    let bestScore = -1;
    for (let k = 0; k < this.discrete.length; k++) {
      const j = this.discrete[k];
      const down = x[j] - floorIn(this.domains[j], x[j]);
      if (down === 0) continue;
      const up = ceilIn(this.domains[j], x[j]) - x[j];
      if (Math.min(down, up) <= INTEGRALITY * Math.min(1, down + up)) continue;
      const curvature = this.usesCurvature ? kernel.curvatureIn(j) : NaN;
      const score = curvature >= 0
        ? curvature * (down + up) * Math.sqrt(down * up)
        : this.pseudocosts.expectedGain(2 * j, down) * this.pseudocosts.expectedGain(2 * j + 1, up);
      const outranks = j >= this.firstDerived && best < this.firstDerived;
      if (!(score > bestScore) && best >= 0 && !outranks) continue;
      best = j;
      bestScore = score;
    }
    return best;
  }
}
