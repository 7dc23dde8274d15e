/**
 * The engines that solve a problem outright by dynamic programming, as they start, or else decline
 * it.
 */
import { done } from "../../base/task.ts";
import type { Trace } from "../../problem/record/trace.ts";
import { ChainSolver } from "../../relax/separable/chain.ts";
import { forestOf } from "../../relax/separable/forest.ts";
import { solveKnapsack } from "../../relax/separable/knapsack.ts";
import type { Engine, EngineSearch } from "./engine.ts";

/** For problems whose terms and rows link the variables two at a time, with no cycle. */
export const CHAIN: Engine = {
  name: "chain",
  needsShortRows: true,
  delay: ({ problem, free, context }) =>
    free.length >= problem.settings.engines.minChainLength && context.incumbents.goal.count === 1 &&
      !problem.derivation
      ? 0
      : Infinity,
  *start({ problem, context }) {
    const { incumbents, trace } = context;
    const forest = forestOf(problem);
    if (!forest) return undefined;
    yield;
    const solver = new ChainSolver(problem, forest, incumbents.best?.values, (x) => {
      trace.stats.nodes++;
      incumbents.offer(x);
    });
    // `confirms` also offers the point. The original model may reject it, as at a pole. A tree must then find the next best.
    const isSolved = (yield* solver.run()) && incumbents.confirms(solver.x);
    return isSolved ? finished(trace) : undefined;
  },
};

/** For the core of a separable problem (`core_search.ts`), if that has one row of integer coefficients. */
export const ONE_ROW: Engine = {
  name: "knapsack",
  delay: ({ options, context }) =>
    options.isCore && context.incumbents.goal.count === 1 ? 0 : Infinity,
  *start({ problem, context }) {
    const { incumbents, trace } = context;
    const x = yield* solveKnapsack(problem);
    const isSolved = x === "infeasible" || (x && incumbents.confirms(x));
    return isSolved ? finished(trace) : undefined;
  },
};

/** A search that has nothing left to do, whatever open nodes it is given. */
function finished(trace: Trace): EngineSearch {
  return {
    note: "a dynamic program",
    work: 0,
    isRampingUp: false,
    run() {
      trace.stats.nodes++;
      return done(undefined);
    },
    openBound: () => Infinity,
    frontier: () => [],
    replace() {},
  };
}
