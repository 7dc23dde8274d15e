import { done, type Task } from "../../expr/task.ts";
import { ChainSolver } from "../../relax/separable/chain.ts";
import { forestOf } from "../../relax/separable/forest.ts";
import { solveKnapsack } from "../../relax/separable/knapsack.ts";
import type { Context, NodeSearch } from "../context.ts";
import type { OpenNode } from "../node/open_nodes.ts";

/** True if the problem is a chain or a tree, and its optimum is now proven. */
export function* solveChain({ problem, incumbents, trace }: Context): Task<boolean> {
  const forest = incumbents.goal.count === 1 && !problem.derivation && forestOf(problem);
  if (!forest) return false;
  yield;
  const solver = new ChainSolver(problem, forest, incumbents.best?.values, (x) => {
    trace.stats.nodes++;
    incumbents.offer(x);
  });
  // The model as written may refuse the point, as at a pole. A search must then find the next best.
  return (yield* solver.run()) && !Number.isNaN(incumbents.offer(solver.x));
}

/** True if the problem has one row of whole weights, and is now settled. */
export function* solveOneRow({ problem, incumbents }: Context): Task<boolean> {
  const x = incumbents.goal.count === 1 && (yield* solveKnapsack(problem));
  return x === "infeasible" || x instanceof Float64Array && !Number.isNaN(incumbents.offer(x));
}

/** Stands for a search that has nothing left to do, whatever regions it is given. */
export class Finished implements NodeSearch {
  readonly isSeekingPoint = false;

  constructor(private readonly context: Context) {}

  run(): Task<void> {
    return done(void this.context.trace.stats.nodes++);
  }

  openBound(): number {
    return Infinity;
  }

  frontier(): OpenNode[] {
    return [];
  }

  replace(): void {}
}
