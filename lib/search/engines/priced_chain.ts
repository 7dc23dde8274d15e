/**
 * The engine for a chain or a tree of variables under a few long rows, such as a smooth curve under a
 * budget. It dualises those rows, so that the chain's dynamic program solves each Lagrangian relaxation.
 * That gives a close bound and a good point at once. A duality gap that remains is left to the next engine.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { done, type Task } from "../../base/task.ts";
import { CONVERGED, EVALUATION_ERROR, UPDATE_NOISE } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { valueOf } from "../../problem/column_map.ts";
import { ChainSolver } from "../../relax/separable/chain.ts";
import { type Forest, forestOf } from "../../relax/separable/forest.ts";
import {
  type Dual,
  type DualPoint,
  maximiseDual,
  scaleOf,
  sidesOfRows,
} from "../../relax/separable/lagrangian_dual.ts";
import { runUntil } from "../../runtime/clock.ts";
import type { Engine, EngineSearch } from "./engine.ts";

export const PRICED_CHAIN: Engine = {
  name: "priced chain",
  delay({ problem, free, context }) {
    const { engines, relaxations } = problem.settings;
    const longRows = problem.rows.filter(isLong).length;
    const accepts = free.length >= engines.minSeparableSize && longRows > 0 &&
      longRows <= relaxations.fewRows && context.incumbents.goal.count === 1 && !problem.derivation;
    return accepts ? 0 : Infinity;
  },
  start({ context, problem }) {
    const forest = forestOf({ ...problem, rows: problem.rows.filter((row) => !isLong(row)) });
    const hasEdges = forest?.parents.some((parent) => parent >= 0);
    return done(hasEdges ? new PricedChain(context, forest!) : undefined);
  },
};

/** A row of one or two variables can be a part of the chain. */
function isLong({ ids }: LinearRow): boolean {
  return ids.length > 2;
}

class PricedChain implements EngineSearch, Dual {
  readonly note = "a dynamic program for each price on the long rows";
  readonly isRampingUp = true;
  /** It counts no work, so the scheduler counts its pauses. */
  readonly work = 0;
  readonly scales: number[];
  readonly isEquation: boolean[];
  hasGivenUp = false;
  /** The long rows, each as side ≤ 0 or side = 0. */
  private readonly sides: Affine[];
  private readonly solver: ChainSolver;
  private bound = -Infinity;
  /** Set once the dynamic program has found no minimum. */
  private hasFailed = false;

  constructor(private readonly context: Context, forest: Forest) {
    const { problem, incumbents } = context;
    const { sides, isEquation } = sidesOfRows(problem.rows.filter(isLong));
    this.sides = sides;
    this.isEquation = isEquation;
    this.scales = sides.map((side) => scaleOf(side, problem.cost.sum));
    this.solver = new ChainSolver(problem, forest, incumbents.best?.values, () => {});
  }

  *run(): Task<void> {
    const { incumbents } = this.context;
    const isProven = (): boolean => incumbents.gap.strengthened(this.bound) >= incumbents.cutoff;
    yield* runUntil(this.maximise(), () => this.hasFailed || isProven());
    if (isProven()) incumbents.dualBound.recordPruned(this.bound);
    else this.hasGivenUp = true;
  }

  /** The dynamic program cannot leave the objective out, so a weight of 0 counts as a failure. */
  *evaluate(multipliers: Float64Array, objectiveWeight = 1): Task<DualPoint> {
    const { solver, sides } = this;
    const { x, extraCosts } = solver;
    const { incumbents, trace } = this.context;
    extraCosts.fill(0);
    sides.forEach(({ ids, coefficients }, i) =>
      ids.forEach((j, k) => extraCosts[j] += multipliers[i] * coefficients[k])
    );
    const isSolved = objectiveWeight === 1 && (yield* solver.run());
    trace.stats.nodes++;
    const objective = isSolved ? incumbents.checker.value(x) : NaN;
    const magnitude = x.reduce((sum, value, j) => sum + Math.abs(extraCosts[j] * value), 0) +
      incumbents.checker.roundingError() / EVALUATION_ERROR;
    const violations = multipliers.map((_, i) => valueOf(sides[i], x));
    const value = multipliers.reduce((sum, own, i) => sum + own * violations[i], objective);
    const bound = value - UPDATE_NOISE * magnitude;
    this.hasFailed ||= Number.isNaN(bound);
    if (bound > this.bound) this.bound = bound;
    if (objective < incumbents.worst) incumbents.offer(x);
    yield;
    return { multipliers, objective, violations, value, bound: bound || -Infinity, magnitude };
  }

  openBound(): number {
    return this.bound;
  }

  /** Its bound holds for the whole problem, whatever open nodes it is given. */
  replace(): void {}

  private *maximise(): Task<void> {
    yield* maximiseDual(this, this.context.problem.settings, CONVERGED);
  }
}
