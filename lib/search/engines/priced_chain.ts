import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { done, type Task } from "../../base/task.ts";
import { CONVERGED, EVALUATION_ERROR, UPDATE_NOISE } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { valueOf } from "../../problem/program.ts";
import { ChainSolver } from "../../relax/separable/chain.ts";
import { type Forest, forestOf } from "../../relax/separable/forest.ts";
import {
  type Dual,
  findPrices,
  type Priced,
  scaleOf,
  sidesOfRows,
} from "../../relax/separable/prices.ts";
import { FEW_ROWS } from "../../relax/separable/table.ts";
import { until } from "../../runtime/clock.ts";
import type { Engine, EngineSearch } from "./engine.ts";

/**
 * A chain or a tree under a few long rows, such as a smooth curve under a budget. With a price on each
 * of those rows the dynamic program applies again. That gives a close bound and a good point at once.
 * It seldom proves the last digits, which it leaves to the next engine.
 */

/** Each variable takes about this much work in one dynamic program. */
const WORK_PER_VARIABLE = 1000;

export const PRICED_CHAIN: Engine = {
  name: "priced chain",
  delay({ problem, free, context }) {
    const { length } = problem.rows.filter(isLong);
    return free.length >= problem.settings.engines.minSeparableSize && length > 0 &&
        length <= FEW_ROWS &&
        context.incumbents.goal.count === 1 && !problem.derivation
      ? 0
      : Infinity;
  },
  start({ context, problem }) {
    const forest = forestOf({ ...problem, rows: problem.rows.filter((row) => !isLong(row)) });
    const hasLinks = forest?.parents.some((parent) => parent >= 0);
    return done(hasLinks ? new PricedChain(context, forest!) : undefined);
  },
};

function isLong({ ids }: LinearRow): boolean {
  return ids.length > 2;
}

class PricedChain implements EngineSearch, Dual {
  readonly note = "a dynamic program for each price on the long rows";
  readonly isSeekingPoint = true;
  readonly scales: number[];
  readonly isEquation: boolean[];
  work = 0;
  hasGivenUp = false;
  private readonly sides: Affine[];
  private readonly solver: ChainSolver;
  private bound = -Infinity;
  private hasFailed = false;

  constructor(private readonly context: Context, forest: Forest) {
    const { problem, incumbents } = context;
    ({ sides: this.sides, isEquation: this.isEquation } = sidesOfRows(problem.rows.filter(isLong)));
    this.scales = this.sides.map((side) => scaleOf(side, problem.cost.sum));
    this.solver = new ChainSolver(problem, forest, incumbents.best?.values, () => {});
  }

  *run(): Task<void> {
    const { incumbents } = this.context;
    const isClosed = () => incumbents.gap.raised(this.bound) >= incumbents.cutoff;
    const pricing = function* (dual: Dual): Task<void> {
      yield* findPrices(dual, CONVERGED, () => {});
    };
    yield* until(pricing(this), () => this.hasFailed || isClosed());
    if (isClosed()) incumbents.dualBound.recordPruned(this.bound);
    else this.hasGivenUp = true;
  }

  *evaluate(prices: Float64Array, own = 1): Task<Priced> {
    const { solver, solver: { x, slopes }, sides, context: { incumbents, trace } } = this;
    slopes.fill(0);
    sides.forEach(({ ids, coefficients }, i) =>
      ids.forEach((j, k) => slopes[j] += prices[i] * coefficients[k])
    );
    const isSolved = own === 1 && (yield* solver.run());
    this.work += WORK_PER_VARIABLE * x.length;
    trace.stats.nodes++;
    const objective = isSolved ? incumbents.checker.value(x) : NaN;
    const magnitude = x.reduce((sum, value, j) => sum + Math.abs(slopes[j] * value), 0) +
      incumbents.checker.noise() / EVALUATION_ERROR;
    const excesses = prices.map((_, i) => valueOf(sides[i], x));
    const value = prices.reduce((sum, price, i) => sum + price * excesses[i], objective);
    const bound = value - UPDATE_NOISE * magnitude;
    this.hasFailed ||= Number.isNaN(bound);
    if (bound > this.bound) this.bound = bound;
    if (objective < incumbents.worst) incumbents.offer(x);
    yield;
    return { prices, objective, excesses, value, bound: bound || -Infinity, magnitude };
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}
}
