/**
 * Closes the gap of a leaf, which is a node with all discrete variables fixed, where rounding has kept
 * the relaxation from doing so. The continuous problem is solved again in coordinates that are centred
 * on a nearby point and better conditioned, for as long as each solve halves the gap.
 */
import { MAX_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Coordinates } from "../../presolve/coordinates/local.ts";
import type { Region } from "../../problem/problem.ts";
import { solveInLocalCoordinates } from "../../relax/kernels/fallback.ts";

/** What one solve of a leaf has found. A missing objective, or one of NaN, means that `x` is not feasible. */
interface LeafResult {
  readonly x?: Float64Array;
  readonly objective?: number;
  readonly bound?: number;
}

/** A leaf's best point and best dual bound so far, in the problem's variables. */
export class Leaf {
  /** The minimiser of the last relaxation, which may be slightly infeasible. */
  private relaxedPoint?: Float64Array;

  /** `objective` is NaN while `x` is not feasible. */
  constructor(
    private readonly context: Context,
    private readonly box: Region,
    public x: Float64Array,
    public objective: number,
    public bound: number,
  ) {}

  /** Whether the bound is still too low to prune the leaf. */
  get isOpen(): boolean {
    return !this.context.incumbents.canPruneLeaf(this.x, this.bound, this.objective);
  }

  /** Keeps a result's point and bound where they are better. True if that halves the gap, or gives the first point. */
  update({ x, objective = NaN, bound = -Infinity }: LeafResult): boolean {
    const gap = this.objective - this.bound;
    if (x && (objective < this.objective || Number.isNaN(this.objective))) {
      this.x = x;
      this.objective = objective;
    }
    this.bound = Math.max(this.bound, bound);
    return Number.isNaN(gap) ? !Number.isNaN(objective) : this.objective - this.bound < gap / 2;
  }

  /** Cutting planes stall on ill-conditioned columns, and leave a point that may lie anywhere. So this starts from the origin. */
  *refineIfIllConditioned(): Task<void> {
    const origin = new Float64Array(this.x.length);
    if (yield* this.improveAround(origin, "ill conditioned")) yield* this.refine();
  }

  /** Solves again until the leaf can be pruned, or no choice of coordinates halves the gap. */
  *refine(): Task<void> {
    for (let round = 0; round < MAX_PASSES; round++) {
      if (yield* this.improveAround(this.x, "active set")) continue;
      // The relaxed minimiser shows which bounds are active, where the best point is still inside them.
      const { relaxedPoint } = this;
      if (relaxedPoint && (yield* this.improveAround(relaxedPoint, "active set"))) continue;
      if (!(yield* this.improveAround(relaxedPoint ?? this.x, "orthogonal"))) return;
    }
  }

  /** Records the leaf as pruned if its gap is small enough for a refined leaf. False if it is not. */
  tryToPrune(): boolean {
    return this.context.incumbents.pruneRefinedLeaf(this.x, this.bound, this.objective);
  }

  /** Solves an open leaf in coordinates around a centre, and offers the point. True if that halves the gap. */
  private *improveAround(centre: Float64Array, coordinates: Coordinates): Task<boolean> {
    if (!this.isOpen) return false;
    const { problem, incumbents, trace } = this.context;
    const { cutoff } = incumbents;
    const result = yield* solveInLocalCoordinates(
      problem,
      this.box,
      centre,
      cutoff,
      trace.stats,
      coordinates,
    );
    this.relaxedPoint = result?.x;
    if (!result) return false;
    return this.update({ ...result, objective: result.x && incumbents.offer(result.x) });
  }
}
