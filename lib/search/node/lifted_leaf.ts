/**
 * Finishes a leaf of a slightly indefinite model by a spatial branch and bound. In each box the
 * lifts are chosen again, on the variables that the relaxed point has at an end of their ranges.
 * Secants are exact there, so the first box most often closes the leaf.
 */
import type { Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import { isLinear, subtract } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { lifterAt } from "../../expr/graph/lifts.ts";
import { total } from "../../expr/values/algebra.ts";
import { type Context, sideContext } from "../../incumbents/context.ts";
import { isDiscrete } from "../../problem/domain.ts";
import {
  type ConvexFunction,
  hasContinuous,
  majorant,
  minorant,
  type Problem,
  type Region,
} from "../../problem/problem.ts";
import { ConvexityProver, functionOf } from "../../proof/convexity/curvature.ts";
import { FeasibleRanges } from "../../presolve/prepare/polyhedron.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";
import type { Search } from "../search.ts";

/** A leaf that this many boxes do not close keeps only its bound. */
const MOST_BOXES = 1000;
/** The lifts of one box are chosen at most this many times. */
const MOST_ROUNDS = 3;
/** Each convex problem is solved to this share of the gap. */
const SHARE_OF_GAP = 0.05;

/** A box, a lower bound on it, and a point at which that should next be made tight. */
interface Part extends Region {
  bound: number;
  focus: Float64Array;
}

/** Whether secants leave a gap that blocking the discrete variables cannot close. */
export function hasContinuousLifts(problem: Problem): boolean {
  const { cost, nonlinear, domains } = problem;
  return [cost, ...nonlinear].some(({ lifts, excess }) =>
    excess?.ids.length
      ? hasContinuous(problem)
      : lifts.some(({ variable }) => !isDiscrete(domains[variable]))
  );
}

export class LiftedLeaf {
  /** The best point of this leaf. Its objective is NaN while there is none. */
  private best: { x: Float64Array; objective: number };

  constructor(
    private readonly context: Context,
    private readonly start: Float64Array,
    private readonly makeSearch: (context: Context) => Search,
  ) {
    this.best = { x: start, objective: NaN };
  }

  /** Searches the leaf, and enters it in the account. */
  *settle({ lower, upper }: Region, bound: number): Task<void> {
    const { dualBound } = this.context.incumbents;
    const open: Part[] = [{ lower, upper, bound, focus: this.start }];
    for (let count = 0; open.length; count++) {
      const part = open.sort((a, b) => b.bound - a.bound).pop()!;
      const halves = count < MOST_BOXES && !this.isClosed(part) ? yield* this.bound(part) : [];
      if (this.isClosed(part)) dualBound.recordPruned(part.bound);
      else if (halves.length) open.push(...halves);
      else dualBound.recordUnresolved(part.bound);
    }
  }

  private isClosed({ bound }: Part): boolean {
    return this.context.incumbents.isSettled(this.best.x, bound, this.best.objective);
  }

  /** Raises the bound of a part. Returns its halves, if it is still open and can be split. */
  private *bound(part: Part): Task<Part[]> {
    const { problem } = this.context;
    const box = new Propagator(part, problem.domains, problem.rows);
    box.enqueueAll();
    if (!box.propagate()) part.bound = Infinity;
    for (let round = 1; !this.isClosed(part); round++) {
      const lifted = yield* relifted(
        { ...problem, lower: box.lower, upper: box.upper },
        part.focus,
      );
      const { cost, nonlinear } = lifted;
      const below = yield* this.solve(lifted, (fn) => ({ sum: minorant(fn, lifted), lifts: [] }));
      const hasRisen = below.bound > part.bound;
      part.bound = Math.max(part.bound, below.bound);
      if (!below.x) break;
      const x = part.focus = below.x;
      if (!this.offer(x) && part.bound < this.context.incumbents.cutoff) {
        const above = yield* this.solve(lifted, (fn) => majorant(fn, x));
        if (above.x) this.offer(above.x);
      }
      if (round === MOST_ROUNDS || (round > 1 && !hasRisen)) {
        return halvesOf({ ...part, lower: box.lower, upper: box.upper }, [cost, ...nonlinear]);
      }
    }
    return [];
  }

  private offer(x: Float64Array): boolean {
    const objective = this.context.incumbents.offer(x);
    if (Number.isNaN(objective)) return false;
    if (!(this.best.objective <= objective)) this.best = { x, objective };
    return true;
  }

  /** Solves the problem that has convex functions in place of the lifted ones, as a model in its own right. */
  private *solve(
    problem: Problem,
    convexOf: (fn: ConvexFunction) => ConvexFunction,
  ): Task<{ bound: number; x?: Float64Array }> {
    const { incumbents: { goal }, trace } = this.context;
    const [{ sum }, ...nonlinear] = [problem.cost, ...problem.nonlinear].map(convexOf);
    const objective = { ...sum, constant: 0 };
    const side = sideContext({
      ...problem,
      lower: problem.lower.slice(),
      upper: problem.upper.slice(),
      objective,
      offset: sum.constant,
      cost: { sum: objective, lifts: [] },
      nonlinear,
      conditions: problem.conditions.filter((own) => isLinear(own.sum)).concat(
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
      ceiling: undefined,
      floor: undefined,
      levels: undefined,
    }, { count: 1, gap: SHARE_OF_GAP * Math.min(goal.gap ?? MIXED_GAP, MIXED_GAP) });
    const search = this.makeSearch(side);
    yield* search.run();
    trace.addCounts(side.trace.stats);
    return {
      bound: side.incumbents.boundWith(search.openBound()) + sum.constant,
      x: side.incumbents.best?.values,
    };
  }
}

/** The problem with its lifts chosen again, for its box and for a point. */
function* relifted(problem: Problem, focus: Float64Array): Task<Problem> {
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

/** Splits at its focus the variable whose secant loses most there. */
function halvesOf(part: Part, functions: readonly ConvexFunction[]): Part[] {
  const { lower, upper, focus } = part;
  let chosen = -1;
  let most = 0;
  for (const { variable: j } of functions.flatMap(({ lifts }) => lifts)) {
    const loss = (focus[j] - lower[j]) * (upper[j] - focus[j]) / (upper[j] - lower[j]);
    if (!(loss > most)) continue;
    chosen = j;
    most = loss;
  }
  if (chosen < 0) return [];
  return [
    { ...part, upper: upper.with(chosen, focus[chosen]) },
    { ...part, lower: lower.with(chosen, focus[chosen]) },
  ];
}
