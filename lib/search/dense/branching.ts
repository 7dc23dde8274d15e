import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, type Domain, floorIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Kernel } from "../../relax/kernel.ts";
import { Pseudocosts } from "../node/pseudocosts.ts";

/** Trial solves at one node stop after this many variables. */
const MOST_STRONG_BRANCHES = 8;

/** Chooses the variable to block next: by curvature where it is known, else by experience. */
export class Brancher {
  readonly pseudocosts: Pseudocosts;
  private readonly trialBox: Region;

  constructor(
    private readonly domains: readonly Domain[],
    private readonly discrete: Int32Array,
    private readonly usesCurvature: boolean,
    /** Derived variables, from here on, go before all others. */
    private readonly firstDerived: number,
  ) {
    this.pseudocosts = new Pseudocosts(domains.length);
    this.trialBox = {
      lower: new Float64Array(domains.length),
      upper: new Float64Array(domains.length),
    };
  }

  /** The best variable that lies between two of its values at `x`, or -1. */
  choose(x: Float64Array, kernel: Kernel): number {
    let best = -1;
    let bestScore = -1;
    for (let k = 0; k < this.discrete.length; k++) {
      const j = this.discrete[k];
      const down = x[j] - floorIn(this.domains[j], x[j]);
      if (down === 0) continue;
      const up = ceilIn(this.domains[j], x[j]) - x[j];
      if (Math.min(down, up) <= INTEGRALITY * Math.min(1, down + up)) continue;
      const stiffness = this.usesCurvature ? kernel.curvatureIn(j) : NaN;
      const score = stiffness >= 0
        ? stiffness * (down + up) * Math.sqrt(down * up)
        : this.pseudocosts.expectedRise(2 * j, down) * this.pseudocosts.expectedRise(2 * j + 1, up);
      const outranks = j >= this.firstDerived && best < this.firstDerived;
      if (!(score > bestScore) && best >= 0 && !outranks) continue;
      best = j;
      bestScore = score;
    }
    return best;
  }

  /** Whether a choice would rest on no experience of the variable. */
  isUnreliable(j: number, kernel: Kernel): boolean {
    if (this.usesCurvature && kernel.curvatureIn(j) >= 0) return false;
    return this.pseudocosts.experience(2 * j) + this.pseudocosts.experience(2 * j + 1) < 2;
  }

  /** Tries both sides of the best untried variables, and chooses again. `level` is saved. */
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
    for (let trials = 0; trials < MOST_STRONG_BRANCHES && this.isUnreliable(j, kernel); trials++) {
      for (const isUp of [false, true]) {
        lower.set(box.lower);
        upper.set(box.upper);
        const value = isUp
          ? lower[j] = ceilIn(this.domains[j], x[j])
          : upper[j] = floorIn(this.domains[j], x[j]);
        yield* kernel.solve(this.trialBox, cutoff);
        this.pseudocosts.learn(j, value - x[j], Math.min(kernel.bound, cutoff) - bound);
        kernel.restore(level);
        if (kernel.bound >= cutoff) return j;
      }
      j = this.choose(x, kernel);
    }
    return j;
  }
}
