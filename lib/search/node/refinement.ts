/** Narrows the gap of one discrete choice, by solving for its continuous values again in coordinates made for them. */
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Region } from "../../problem/problem.ts";
import type { Coordinates } from "../../presolve/coordinates/local.ts";
import { solveLocally } from "../../relax/kernels/fallback.ts";

/** A leaf is solved again from its best point at most this often, while each round halves its gap. */
const MOST_ROUNDS = 8;

export class Leaf {
  /** The last relaxed minimiser. Where that is not feasible, it is what holds the bound down. */
  private relaxed?: Float64Array;

  /** `objective` is NaN while `x` is not feasible. */
  constructor(
    private readonly context: Context,
    private readonly box: Region,
    public x: Float64Array,
    public objective: number,
    public bound: number,
  ) {}

  get isOpen(): boolean {
    return !this.context.incumbents.isSettled(this.x, this.bound, this.objective);
  }

  /** Takes in the outcome of a solve. True if it has at least halved the gap. */
  learn(
    { x, objective = NaN, bound = -Infinity }: Partial<Pick<Leaf, "x" | "objective" | "bound">>,
  ): boolean {
    const gap = this.objective - this.bound;
    if (x && (objective < this.objective || Number.isNaN(this.objective))) {
      this.x = x;
      this.objective = objective;
    }
    this.bound = Math.max(this.bound, bound);
    return Number.isNaN(gap) ? !Number.isNaN(objective) : this.objective - this.bound < gap / 2;
  }

  /** Cuts get nowhere on ill-conditioned columns, and the point that they leave may lie anywhere. So this starts from the origin. */
  *refineIfIllConditioned(): Task<void> {
    const origin = new Float64Array(this.x.length);
    if (this.isOpen && (yield* this.solveAbout(origin, "ill conditioned"))) yield* this.refine();
  }

  *refine(): Task<void> {
    for (let round = 0; round < MOST_ROUNDS && this.isOpen; round++) {
      if (yield* this.solveAbout(this.x, "active set")) continue;
      // The relaxed minimiser shows which bounds are active, where the best point is still inside them.
      const { relaxed } = this;
      if (relaxed && this.isOpen && (yield* this.solveAbout(relaxed, "active set"))) continue;
      if (!this.isOpen || !(yield* this.solveAbout(relaxed ?? this.x, "orthogonal"))) return;
    }
  }

  /** Enters the leaf in the account, if it is closed. */
  settle(): boolean {
    return this.context.incumbents.settleRefined(this.x, this.bound, this.objective);
  }

  private *solveAbout(near: Float64Array, coordinates: Coordinates): Task<boolean> {
    const { problem, incumbents, trace: { stats } } = this.context;
    const own = yield* solveLocally(problem, this.box, near, incumbents.cutoff, stats, coordinates);
    this.relaxed = own?.x;
    return own !== undefined && this.learn({ ...own, objective: own.x && incumbents.offer(own.x) });
  }
}
