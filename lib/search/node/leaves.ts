/**
 * What a tree does at a node with no fractional variable to branch on, because the relaxation's point
 * is integral or its solve has failed. While some discrete variable is not fixed, the tree splits its
 * range. Once all are fixed the node is a leaf, and `finishLeaf` solves for the continuous variables
 * until the leaf's dual bound meets its objective. Both tree searches use these functions.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SETUP_WORK } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE, MIXED_GAP, UPDATE_NOISE } from "../../base/tolerances.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import type { Context } from "../../incumbents/context.ts";
import { centredAt } from "../../presolve/epigraph/centring.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { presolve } from "../../presolve/program/presolve.ts";
import { innerRows } from "../../presolve/rows/function_domains.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { type Domain, isDiscrete, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { postsolvePoint } from "../../problem/program.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { ROOT_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { divergenceWarning, type LeafSolver } from "../search.ts";
import { solveLocally } from "./local_solves.ts";
import { Leaf } from "./refinement.ts";
import { Workspace } from "./workspace.ts";

/** The distances from a function's pole, such as that of log at 0, at which a feasible point is sought in turn. */
const POLE_MARGINS = [1, 1e-3, 1e-6, 1e-9];

/** The listed variable with the widest range, or -1 if all of them are fixed. */
export function widestVariable(variables: Int32Array, { lower, upper }: Region): number {
  let best = -1;
  let maxWidth = 0;
  for (let k = 0; k < variables.length; k++) {
    const j = variables[k];
    if (upper[j] - lower[j] <= maxWidth) continue;
    best = j;
    maxWidth = upper[j] - lower[j];
  }
  return best;
}

/** Rounds the listed variables in place. Returns the one that moved most, or -1 if none moved by more than noise. */
export function roundDiscrete(
  variables: Int32Array,
  domains: readonly Domain[],
  x: Float64Array,
): number {
  let mostRounded = -1;
  let maxDistance = UPDATE_NOISE;
  for (const j of variables) {
    const value = nearestIn(domains[j], x[j]);
    const distance = Math.abs(value - x[j]);
    x[j] = value;
    if (distance > maxDistance) {
      mostRounded = j;
      maxDistance = distance;
    }
  }
  return mostRounded;
}

/**
 * Where to split the range of a variable whose value is integral. Splitting off one value at a time
 * would crawl, so a finite range is bisected, and an infinite one is split at twice the value's size.
 */
export function splitPoint(domain: Domain, lower: number, upper: number, value: number): number {
  if (upper - lower < Infinity) return (lower + upper) / 2;
  const distance = Math.max(spacing(domain), Math.abs(value));
  return upper === Infinity ? value + distance : value - distance;
}

/**
 * Gives a region up as unresolved, with a warning, if a variable of its point has diverged past
 * `MAX_DISCRETE_VALUE`. A continuous variable counts only if the relaxation was not solved. True if it did so.
 */
export function abandonDiverging(
  { problem, incumbents, trace }: Context,
  x: Float64Array,
  box: Region,
  bound: number,
  isSolved: boolean,
): boolean {
  const j = x.findIndex((value, j) =>
    Math.abs(value) > MAX_DISCRETE_VALUE && box.lower[j] < box.upper[j] &&
    (!isSolved || isDiscrete(problem.domains[j]))
  );
  if (j < 0) return false;
  trace.warnUnattained(divergenceWarning(problem.labels[j], x[j] > 0));
  incumbents.dualBound.recordUnresolved(bound);
  return true;
}

/** A dual bound by interval arithmetic, or Infinity if that violates a constraint. It serves where a relaxation fails. */
export function intervalBound({ nodes, objective, conditions }: Problem, box: Region): number {
  const ranges = new Ranges(nodes, box);
  const isViolated = conditions.some(({ sum, lower, upper }) => {
    const [min, max] = ranges.ofSum(sum);
    const marginAt = (limit: number): number =>
      MIXED_GAP * (1 + Math.abs(sum.constant) + Math.abs(limit));
    return min > upper + marginAt(upper) || max < lower - marginAt(lower);
  });
  const [min] = ranges.ofSum(objective);
  return isViolated || min === Infinity ? Infinity : min - UPDATE_NOISE * Math.abs(min);
}

/**
 * Finishes the leaf with the discrete values of `x`, by ever more careful solves. It ends up
 * infeasible, pruned, or recorded as unresolved. `objective` is NaN if the checker has refused `x`.
 */
export function* finishLeaf(
  context: Context,
  x: Float64Array,
  bound: number,
  objective: number,
  solveLeaf?: LeafSolver,
): Task<void> {
  const { problem, incumbents, trace } = context;
  const box = leafBounds(problem, x);
  if ((Number.isNaN(objective) || incumbents.logic) && incumbents.checker.isRuledOut(x)) return;
  if (solveLeaf) return yield* solveLeaf(box, x, bound);
  const leaf = new Leaf(context, box, x, objective, bound);
  if (leaf.isOpen) trace.stats.fallbacks++;
  yield* leaf.refineIfIllConditioned();
  if (leaf.isOpen) {
    const isNear = incumbents.gap.closesRefinedLeaf(leaf.x, leaf.objective, leaf.bound, MIXED_GAP);
    const result = yield* solveWithDiscreteFixed(context, leaf.x, isNear);
    if (!result) return;
    leaf.update(result);
  }
  // If the objective does not rise towards a pole, the LP may stop on it, where the model is undefined.
  for (const margin of Number.isNaN(leaf.objective) ? POLE_MARGINS : []) {
    const rows = innerRows(problem, margin);
    if (!rows.length || !leaf.isOpen) break;
    // The rows cut off feasible points, so the bound of this solve does not hold for the leaf.
    leaf.update({
      ...yield* solveWithDiscreteFixed(context, leaf.x, false, rows),
      bound: -Infinity,
    });
  }
  yield* leaf.refine();
  if (!leaf.tryToPrune()) incumbents.dualBound.recordUnresolved(leaf.bound);
}

/** The problem's bounds with the discrete variables fixed as in `x`, and the indicators that this activates applied. */
export function leafBounds(problem: Problem, x: Float64Array): Region {
  const fixed = (bounds: Float64Array): Float64Array =>
    bounds.map((bound, j) => isDiscrete(problem.domains[j]) ? x[j] : bound);
  const lower = fixed(problem.lower);
  const upper = fixed(problem.upper);
  for (const { binary, value, variable, low, high } of problem.indicators ?? []) {
    if (x[binary] !== value) continue;
    lower[variable] = Math.max(lower[variable], low);
    upper[variable] = Math.min(upper[variable], high);
  }
  return { lower, upper };
}

/**
 * Fixes the discrete variables as in `x`, solves for the continuous ones, and offers the point.
 * Undefined if that is infeasible. The program is built and presolved anew, so it has no big-M
 * coefficients and is scaled for this one leaf. If `x` `isNear` the minimiser, squares are centred on it.
 */
export function* solveWithDiscreteFixed(
  context: Context,
  x: Float64Array,
  isNear = false,
  extraRows: LinearRow[] = [],
): Task<{ x: Float64Array; objective: number; bound: number; work: number } | undefined> {
  const { problem } = context;
  const { lower, upper } = leafBounds(problem, x);
  const box = new Propagator({ lower, upper }, problem.domains, problem.rows);
  box.enqueueAll();
  if (!box.propagate()) return undefined;
  for (let j = 0; j < lower.length; j++) {
    if (box.lower[j] !== box.upper[j]) continue;
    lower[j] = box.lower[j];
    upper[j] = box.lower[j];
  }
  const leaf: Problem = { ...problem, lower, upper, rows: problem.rows.concat(extraRows) };
  const program = yield* presolve(yield* liftToProgram(isNear ? centredAt(leaf, x) : leaf), true);
  if (!program) return undefined;
  const workspace = new Workspace(context, program, new DualBound());
  yield* workspace.relax(ROOT_EFFORT);
  return {
    objective: workspace.offer(workspace.point()),
    x: postsolvePoint(program, workspace.point()),
    bound: Math.max(workspace.relaxation.bound, intervalBound(problem, leaf)),
    // With no discrete variable to probe, the setup takes about a third of its usual work.
    work: workspace.work +
      SETUP_WORK * (problem.domains.length + problem.rows.length) / 3,
  };
}

/**
 * Offers a heuristic's integral point. If the checker refuses it, its continuous variables are solved
 * for again. Returns the work of that repair.
 */
export function* offerOrRepair(workspace: Workspace, z: Float64Array): Task<number> {
  const isAccepted = !Number.isNaN(workspace.offer(z));
  if (!workspace.isMixed) return 0;
  // Under nonconvex terms even a feasible point of the LP need not be the best for its discrete values.
  if (workspace.relaxation.envelopes) return yield* solveLocally(workspace, z);
  if (isAccepted) return 0;
  return (yield* solveWithDiscreteFixed(workspace.context, postsolvePoint(workspace.program, z)))
    ?.work ?? 0;
}
