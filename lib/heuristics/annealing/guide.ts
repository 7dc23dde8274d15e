import type { LocalState } from "../incremental/state.ts";

/**
 * The point of a relaxation, as a guide for moves. Good points mostly agree with it where it is whole,
 * so a guided move keeps to the few variables that it, or the search, has switched on.
 */

/** A variable this near to its value in the guide agrees with it. */
const NEAR = 0.01;
/** A variable that disagrees is looked for in this many draws. */
const MOST_DRAWS = 20;

export class Guide {
  /** The variables that are off their lower bounds, in the guide or at the start of the run. */
  private readonly support: number[];

  constructor(
    private readonly point: Float64Array,
    private readonly state: LocalState,
    decisions: Iterable<number>,
  ) {
    const { values, circuit: { model: { lower } } } = state;
    this.support = Array.from(decisions).filter((j) =>
      point[j] > lower[j] + NEAR || values[j] > lower[j]
    );
    state.work += lower.length;
  }

  /** Some variable on which the search disagrees with the guide, or -1. */
  draw(random: () => number): number {
    const { support, point, state } = this;
    for (let k = 0; k < MOST_DRAWS && support.length; k++) {
      const j = support[Math.floor(random() * support.length)];
      state.work += 2;
      if (Math.abs(point[j] - state.values[j]) > NEAR) return j;
    }
    return -1;
  }

  /** Whether a step would raise a variable that the guide has no higher. */
  opposes(j: number, step: number): boolean {
    return step > 0 && this.point[j] < this.state.values[j] + NEAR;
  }
}
