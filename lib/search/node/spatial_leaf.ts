/**
 * Finishes a leaf of a slightly indefinite model by spatial branch and bound on its continuous
 * variables. Such a function is made convex by "lifts": each adds a multiple of a variable's square,
 * and subtracts the square's secant over the variable's range, as in αBB (Androulakis, Maranas and
 * Floudas, 1995). The result underestimates the function, and is exact where each lifted variable is
 * at a bound. In each box the lifts are chosen again, on the variables that the relaxed point has at a
 * bound, so the first box most often closes the leaf.
 */
import type { Task } from "../../base/task.ts";
import { MIXED_GAP, SUBPROBLEM_GAP_SHARE } from "../../base/tolerances.ts";
import { isLinear, subtract } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { lifterAt } from "../../expr/graph/diagonal_perturbation.ts";
import { total } from "../../expr/values/algebra.ts";
import { auxiliaryContext, type Context } from "../../incumbents/context.ts";
import { isDiscrete } from "../../problem/domain.ts";
import {
  type ConvexFunction,
  hasContinuous,
  majorant,
  minorant,
  type Problem,
  type Region,
} from "../../problem/problem.ts";
import { ConvexityProver, functionOf } from "../../proof/convexity/prover.ts";
import { FeasibleRanges } from "../../presolve/prepare/polyhedron.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";
import type { Search } from "../search.ts";

/** A node of the spatial search. */
interface SpatialNode extends Region {
  /** The dual bound. */
  bound: number;
  /** The point at which the underestimators should next be made tight. */
  focus: Float64Array;
}

/** Whether the secants leave a gap that fixing the discrete variables cannot close. */
export function hasContinuousLifts(problem: Problem): boolean {
  const { cost, nonlinear, domains } = problem;
  return [cost, ...nonlinear].some(({ shifts, excess }) =>
    excess?.ids.length
      ? hasContinuous(problem)
      : shifts.some(({ variable }) => !isDiscrete(domains[variable]))
  );
}

/** The spatial search of one leaf. */
export class SpatialLeafSearch {
  /** The best point of this leaf. Its objective is NaN while there is none. */
  private best: { x: Float64Array; objective: number };

  /** `start` is the relaxation's point at the leaf. `makeSearch` gives a search for a convex subproblem. */
  constructor(
    private readonly context: Context,
    private readonly start: Float64Array,
    private readonly makeSearch: (context: Context) => Search,
  ) {
    this.best = { x: start, objective: NaN };
  }

  /** Searches the leaf, best bound first, and records each of its boxes as pruned or as unresolved. */
  *solve({ lower, upper }: Region, bound: number): Task<void> {
    const { dualBound } = this.context.incumbents;
    const { maxSpatialBoxes } = this.context.problem.settings.tree;
    const open: SpatialNode[] = [{ lower, upper, bound, focus: this.start }];
    for (let count = 0; open.length; count++) {
      const node = open.sort((a, b) => b.bound - a.bound).pop()!;
      const isWorthSolving = count < maxSpatialBoxes && !this.isPruned(node);
      const children = isWorthSolving ? yield* this.process(node) : [];
      if (this.isPruned(node)) dualBound.recordPruned(node.bound);
      else if (children.length) open.push(...children);
      else dualBound.recordUnresolved(node.bound);
    }
  }

  private isPruned({ bound }: SpatialNode): boolean {
    return this.context.incumbents.canPruneLeaf(this.best.x, bound, this.best.objective);
  }

  /** Raises a node's bound. Returns its children, if it is still open and can be split. */
  private *process(node: SpatialNode): Task<SpatialNode[]> {
    const { problem, incumbents } = this.context;
    const box = new Propagator(node, problem.domains, problem.rows);
    const { lower, upper } = box;
    box.enqueueAll();
    if (!box.propagate()) node.bound = Infinity;
    for (let round = 1; !this.isPruned(node); round++) {
      const lifted = yield* withNewLifts({ ...problem, lower, upper }, node.focus);
      const { bound, x } = yield* this.solveConvex(
        lifted,
        (fn) => ({ sum: minorant(fn, lifted), shifts: [] }),
      );
      const gapBefore = incumbents.cutoff - node.bound;
      node.bound = Math.max(node.bound, bound);
      if (!x) break;
      node.focus = x;
      // The underestimators' point may be infeasible. One that meets convex overestimators is feasible.
      if (!this.offer(x) && node.bound < incumbents.cutoff) {
        const restricted = yield* this.solveConvex(lifted, (fn) => majorant(fn, x));
        if (restricted.x) this.offer(restricted.x);
      }
      // New lifts are tried once, and then for as long as they halve the gap.
      if (round > 1 && !(incumbents.cutoff - node.bound < gapBefore / 2)) {
        return childrenOf({ ...node, lower, upper }, [lifted.cost, ...lifted.nonlinear]);
      }
    }
    return [];
  }

  /** Offers a point as an incumbent. False if the checker refuses it. */
  private offer(x: Float64Array): boolean {
    const objective = this.context.incumbents.offer(x);
    if (Number.isNaN(objective)) return false;
    if (!(this.best.objective <= objective)) this.best = { x, objective };
    return true;
  }

  /** Solves the problem with `convexOf` applied to each of its functions, as a model in its own right. */
  private *solveConvex(
    problem: Problem,
    convexOf: (fn: ConvexFunction) => ConvexFunction,
  ): Task<{ bound: number; x?: Float64Array }> {
    const { incumbents, trace } = this.context;
    const { sum } = convexOf(problem.cost);
    const nonlinear = problem.nonlinear.map(convexOf);
    const leafGap = Math.min(incumbents.goal.gap ?? MIXED_GAP, MIXED_GAP);
    const objective = { ...sum, constant: 0 };
    const side = auxiliaryContext({
      ...problem,
      lower: problem.lower.slice(),
      upper: problem.upper.slice(),
      objective,
      offset: sum.constant,
      cost: { sum: objective, shifts: [] },
      nonlinear,
      conditions: problem.conditions.filter((condition) => isLinear(condition.sum)).concat(
        nonlinear.map(({ sum }) => ({
          sum,
          lower: -Infinity,
          upper: 0,
          strict: false,
          constraint: -1,
        })),
      ),
      postsolve: undefined,
      indicators: undefined,
      objectiveLimit: undefined,
      objectiveLowerBound: undefined,
      levels: undefined,
    }, { count: 1, gap: SUBPROBLEM_GAP_SHARE * leafGap });
    const search = this.makeSearch(side);
    yield* search.run();
    trace.addCounts(side.trace.stats);
    return {
      bound: side.incumbents.globalDualBound(search.openBound()) + sum.constant,
      x: side.incumbents.best?.values,
    };
  }
}

/** The problem with its lifts chosen again for its bounds, so that they lose little at `focus`. */
function* withNewLifts(problem: Problem, focus: Float64Array): Task<Problem> {
  const graph = new Graph(problem.nodes.slice());
  const prover = new ConvexityProver(
    graph,
    new FeasibleRanges(problem, problem.rows, polyhedronOf),
  );
  const functions: ConvexFunction[] = [];
  for (const fn of [problem.cost, ...problem.nonlinear]) {
    const { sum, parts } = fn;
    const form = parts && (yield* prover.convexForm(parts.terms, lifterAt(focus, problem)));
    if (!form || form.unproven.ids.length) functions.push(fn);
    else {
      const proven = total([form.proven, subtract(sum, parts.cover)]);
      functions.push(functionOf({ ...form, proven }));
    }
  }
  return { ...problem, nodes: graph.nodes, cost: functions[0], nonlinear: functions.slice(1) };
}

/** Splits a node at its focus, on the lifted variable that is furthest from its bounds there. Empty if all are at one. */
function childrenOf(node: SpatialNode, functions: readonly ConvexFunction[]): SpatialNode[] {
  const { lower, upper, focus } = node;
  let chosen = -1;
  let maxLoss = 0;
  for (const { variable: j } of functions.flatMap(({ shifts }) => shifts)) {
    // The secant's error at the focus, for each unit of the range.
    const loss = (focus[j] - lower[j]) * (upper[j] - focus[j]) / (upper[j] - lower[j]);
    if (!(loss > maxLoss)) continue;
    chosen = j;
    maxLoss = loss;
  }
  if (chosen < 0) return [];
  return [
    { ...node, upper: upper.with(chosen, focus[chosen]) },
    { ...node, lower: lower.with(chosen, focus[chosen]) },
  ];
}
