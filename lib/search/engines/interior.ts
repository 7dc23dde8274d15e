/**
 * The engine for a continuous nonlinear problem, which needs no tree. One run of the interior point
 * method either solves it, or leaves its point and its bound to the other engines.
 */
import { MAX_OPTIONAL_WORK } from "../../base/budgets.ts";
import { done, type Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { isConvexOnlyInRows } from "../../problem/problem.ts";
import { postsolvePoint } from "../../problem/program.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { presolveWithoutProbing } from "../../presolve/program/presolve.ts";
import { solveByInteriorPoint } from "../../relax/newton/interior_point.ts";
import { Leaf } from "../node/refinement.ts";
import type { Engine, EngineSearch } from "./engine.ts";
import { lateDelay } from "./late_delay.ts";

/**
 * Goes first on a large problem. On a small one the active-set methods do, as they are more
 * accurate.
 */
export const INTERIOR_POINT: Engine = {
  name: "interior point",
  delay(site) {
    const { problem, free, size } = site;
    const { domains, cost, nonlinear } = problem;
    const isConvex = !isConvexOnlyInRows(problem) &&
      ![cost, ...nonlinear].some(({ shifts }) => shifts.length);
    if (!isConvex || free.some((j) => isDiscrete(domains[j]))) return Infinity;
    if (isLinear(cost.sum) && !nonlinear.length) return Infinity;
    return size > problem.settings.engines.maxDenseTreeSize ? 0 : lateDelay(site);
  },
  start: ({ context }) => done(new InteriorSearch(context)),
};

class InteriorSearch implements EngineSearch {
  readonly note = "Newton steps on sparse factors";
  readonly isRampingUp = true;
  readonly work = 0;
  hasGivenUp = false;
  private bound = -Infinity;

  constructor(private readonly context: Context) {}

  *run(): Task<void> {
    const { problem, incumbents, trace } = this.context;
    const { maxConeSize } = problem.settings.engines;
    const program = yield* presolveWithoutProbing(
      yield* liftToProgram(problem, Infinity, maxConeSize),
      true,
    );
    const result = program &&
      (yield* solveByInteriorPoint(program, incumbents.cutoff, {
        factorBudget: MAX_OPTIONAL_WORK,
        maxGap: Infinity,
        onPoint: (z) => incumbents.offer(postsolvePoint(program, z)),
      }));
    trace.stats.nodes++;
    this.bound = result?.bound ?? -Infinity;
    const z = result?.z ?? result?.nearlyOptimal;
    const x = z && postsolvePoint(program!, z);
    // With no discrete variable, the whole problem is one leaf.
    const leaf = new Leaf(
      this.context,
      problem,
      x ?? problem.lower,
      x ? incumbents.offer(x) : NaN,
      this.bound,
    );
    // The method stops at an absolute gap, which is too wide for an objective near 0.
    const isNearZero = leaf.objective - leaf.bound < MIXED_GAP * incumbents.checker.coefficientNorm;
    if (isNearZero) yield* leaf.refine();
    this.bound = leaf.bound;
    this.hasGivenUp = (leaf.isOpen && !isNearZero) || !leaf.tryToPrune();
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}
}
