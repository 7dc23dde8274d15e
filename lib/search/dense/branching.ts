/**
 * Chooses the branching variable in the dense tree. Where the kernel knows the curvature of its
 * minimum, that predicts the children's bounds. Otherwise pseudocosts do, which strong branching
 * initialises (reliability branching: Achterberg, Koch and Martin, 2005).
 */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, type Domain, floorIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Kernel } from "../../relax/kernel.ts";
import { Pseudocosts } from "../node/pseudocosts.ts";

/** The branching rule of one tree. */
export class Brancher {
  /** Entry 2j is for branching down on variable j, and entry 2j + 1 for branching up. */
  readonly pseudocosts: Pseudocosts;
  private readonly trialBox: Region;

  constructor(
    private readonly domains: readonly Domain[],
    /** The discrete variables that are not fixed, in ascending order. */
    private readonly discrete: Int32Array,
    private readonly usesCurvature: boolean,
    /** The variables from this index on were derived by presolve, and are branched on first. */
    private readonly firstDerived: number,
  ) {
    this.pseudocosts = new Pseudocosts(domains.length);
    this.trialBox = {
      lower: new Float64Array(domains.length),
      upper: new Float64Array(domains.length),
    };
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

  /** Whether a variable's score rests on pseudocosts with too few observations. */
  isUnreliable(j: number, kernel: Kernel): boolean {
    if (this.usesCurvature && kernel.curvatureIn(j) >= 0) return false;
    return this.pseudocosts.observations(2 * j) + this.pseudocosts.observations(2 * j + 1) < 2;
  }

  /**
   * Solves both children of the best variable for as long as that is unreliable, and returns the
   * final choice. The kernel's state at the node, whose dual bound is `bound`, must be saved at
   * `level`.
   */
  *strongBranch(
    x: Float64Array,
    box: Region,
    kernel: Kernel,
    level: number,
    bound: number,
    cutoff: number,
  ): Task<number> {
    const { lower, upper } = this.trialBox;
    let j = this.choose(x, kernel);
    for (let trials = 0; trials < FEW_CANDIDATES && this.isUnreliable(j, kernel); trials++) {
      for (const isUp of [false, true]) {
        lower.set(box.lower);
        upper.set(box.upper);
        const value = isUp ? ceilIn(this.domains[j], x[j]) : floorIn(this.domains[j], x[j]);
        if (isUp) lower[j] = value;
        else upper[j] = value;

        yield* kernel.solve(this.trialBox, cutoff);
        this.pseudocosts.update(j, value - x[j], Math.min(kernel.bound, cutoff) - bound);
        kernel.restore(level);
        if (kernel.bound >= cutoff) return j;
      }
      j = this.choose(x, kernel);
    }
    return j;
  }
}
