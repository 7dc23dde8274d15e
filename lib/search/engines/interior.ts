import { done, type Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { isConvexOnlyInRows } from "../../problem/problem.ts";
import { LARGE_FOR_ACTIVE_SET, pointOf } from "../../problem/program.ts";
import { buildEpigraph } from "../../presolve/epigraph/epigraph.ts";
import { shrink } from "../../presolve/program/presolve.ts";
import { solveSmooth } from "../../relax/newton/interior_point.ts";
import { Leaf } from "../node/refinement.ts";
import type { Engine, EngineSearch } from "./engine.ts";

/** A continuous model with smooth terms needs no tree. One run of the interior point method ends it, or leaves it to the others. */

/** In a small model the others first get this much work. */
const HEAD_START = 3e7;
/** The arithmetic that one factorisation may take, since there is only one run. */
const FACTOR_BUDGET = 1.5e8;
/** A norm of up to this many arguments stays one cone, whose rows are dense. */
const WIDEST_CONE = 16;

export const INTERIOR_POINT: Engine = {
  name: "interior point",
  delay({ problem, problem: { domains, cost, nonlinear }, free, size }) {
    const isPlain = !isConvexOnlyInRows(problem) &&
      ![cost, ...nonlinear].some(({ lifts }) => lifts.length);
    if (!isPlain || free.some((j) => isDiscrete(domains[j]))) return Infinity;
    return isLinear(cost.sum) && !nonlinear.length
      ? Infinity
      : size >= LARGE_FOR_ACTIVE_SET
      ? 0
      : HEAD_START;
  },
  start: ({ context }) => done(new InteriorSearch(context)),
};

class InteriorSearch implements EngineSearch {
  readonly note = "Newton steps on sparse factors";
  readonly isSeekingPoint = true;
  readonly work = 0;
  hasGivenUp = false;
  private bound = -Infinity;

  constructor(private readonly context: Context) {}

  *run(): Task<void> {
    const { problem, incumbents, trace } = this.context;
    const program = yield* shrink(yield* buildEpigraph(problem, Infinity, WIDEST_CONE), true);
    const result = program &&
      (yield* solveSmooth(program, incumbents.cutoff, {
        factorBudget: FACTOR_BUDGET,
        widestGap: Infinity,
        onPoint: (z) => incumbents.offer(pointOf(program, z)),
      }));
    trace.stats.nodes++;
    this.bound = result?.bound ?? -Infinity;
    const z = result?.z ?? result?.inner;
    const x = z && pointOf(program!, z);
    const leaf = new Leaf(
      this.context,
      problem,
      x ?? problem.lower,
      x ? incumbents.offer(x) : NaN,
      this.bound,
    );
    // The method stops at an absolute gap, which is too wide for an objective near 0.
    const isNearZero = leaf.objective - leaf.bound < MIXED_GAP * incumbents.checker.weight;
    if (isNearZero) yield* leaf.refine();
    this.bound = leaf.bound;
    this.hasGivenUp = leaf.isOpen && !isNearZero || !leaf.settle();
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}
}
