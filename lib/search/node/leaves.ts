/** What a tree does where the relaxation offers nothing to branch on: its point is discrete, or useless. */
import { pointOf } from "../../problem/program.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { HORIZON, MIXED_GAP, UPDATE_NOISE } from "../../base/tolerances.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import type { Context } from "../../incumbents/context.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { countIn, type Domain, isDiscrete, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { centredAt } from "../../presolve/epigraph/centring.ts";
import { buildEpigraph } from "../../presolve/epigraph/epigraph.ts";
import { presolve, SETUP_WORK } from "../../presolve/program/presolve.ts";
import { innerRows } from "../../presolve/rows/function_domains.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { ROOT_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import { type LeafSolver, runawayWarning } from "../search.ts";
import { Leaf } from "./refinement.ts";
import { Workspace } from "./workspace.ts";

/** A range with at most this many values is split beside the point, and a wider one in the middle. */
const FEW_VALUES = 4;
/** An endless range is split at least this many steps from the point. */
const FIRST_REACH = 8;
/** How far from a pole a point is sought, in turn. */
const POLE_MARGINS = [1, 1e-3, 1e-6, 1e-9];

/** The unfixed variable with the widest range, or -1. */
export function widest(variables: Int32Array, { lower, upper }: Region): number {
  let best = -1;
  let most = 0;
  for (let k = 0; k < variables.length; k++) {
    const j = variables[k];
    if (upper[j] - lower[j] <= most) continue;
    best = j;
    most = upper[j] - lower[j];
  }
  return best;
}

/** Rounds the listed variables in place. Returns the one that moved most, if more than noise, or -1. */
export function roundOff(
  variables: Int32Array,
  domains: readonly Domain[],
  x: Float64Array,
): number {
  let leak = -1;
  let largest = UPDATE_NOISE;
  for (const j of variables) {
    const value = nearestIn(domains[j], x[j]);
    if (Math.abs(value - x[j]) > largest) [leak, largest] = [j, Math.abs(value - x[j])];
    x[j] = value;
  }
  return leak;
}

/** Where to split a variable that is at one of its values. Peeling values off a wide range would crawl. */
export function divider(domain: Domain, low: number, high: number, value: number): number {
  if (high - low < Infinity) {
    return countIn(domain, low, high) > FEW_VALUES ? (low + high) / 2 : value;
  }
  const reach = Math.max(FIRST_REACH * spacing(domain), Math.abs(value));
  return high === Infinity ? value + reach : value - reach;
}

/** Gives a region up, with a warning, if its point has run past the horizon. */
export function abandonRunaway(
  { problem, incumbents, trace }: Context,
  x: Float64Array,
  box: Region,
  bound: number,
  isSound: boolean,
): boolean {
  const j = x.findIndex((value, j) =>
    Math.abs(value) > HORIZON && box.lower[j] < box.upper[j] &&
    (!isSound || isDiscrete(problem.domains[j]))
  );
  if (j < 0) return false;
  trace.warn(runawayWarning(problem.labels[j], x[j] > 0));
  incumbents.dualBound.recordUnresolved(bound);
  return true;
}

/** Where a kernel fails, as where a function overflows, intervals still give a bound. */
export function intervalBound({ nodes, objective, conditions }: Problem, box: Region): number {
  const ranges = new Ranges(nodes, box);
  const isBroken = conditions.some(({ sum, lower, upper }) => {
    const [low, high] = ranges.ofSum(sum);
    const margin = (limit: number) => MIXED_GAP * (1 + Math.abs(sum.constant) + Math.abs(limit));
    return low > upper + margin(upper) || high < lower - margin(lower);
  });
  const [low] = ranges.ofSum(objective);
  return isBroken || low === Infinity ? Infinity : low - UPDATE_NOISE * Math.abs(low);
}

/** Ends a region with the one discrete choice of `x`, whose objective is NaN if it failed. */
export function* finishLeaf(
  context: Context,
  x: Float64Array,
  bound: number,
  objective: number,
  solveLeaf?: LeafSolver,
): Task<void> {
  const { problem, incumbents, trace } = context;
  const box = boxOfChoice(problem, x);
  if ((Number.isNaN(objective) || incumbents.logic) && incumbents.checker.isRuledOut(x)) return;
  if (solveLeaf) return yield* solveLeaf(box, x, bound);
  const leaf = new Leaf(context, box, x, objective, bound);
  if (leaf.isOpen) trace.stats.fallbacks++;
  yield* leaf.refineIfIllConditioned();
  if (leaf.isOpen) {
    const isNear = incumbents.gap.closesRefinedLeaf(leaf.x, leaf.objective, leaf.bound, MIXED_GAP);
    const again = yield* solveChoice(context, leaf.x, isNear);
    if (!again) return;
    leaf.learn(again);
  }
  // Where no cost rises towards a pole, the LP may well stop on it.
  for (const margin of Number.isNaN(leaf.objective) ? POLE_MARGINS : []) {
    const rows = innerRows(problem, margin);
    if (!rows.length || !leaf.isOpen) break;
    leaf.learn({ ...yield* solveChoice(context, leaf.x, false, rows), bound: -Infinity });
  }
  yield* leaf.refine();
  if (!leaf.settle()) incumbents.dualBound.recordUnresolved(leaf.bound);
}

function boxOfChoice(problem: Problem, x: Float64Array): Region {
  const [lower, upper] = [problem.lower, problem.upper].map((ends) =>
    ends.map((end, j) => isDiscrete(problem.domains[j]) ? x[j] : end)
  );
  for (const { binary, value, variable: j, low, high } of problem.indicators ?? []) {
    if (x[binary] === value) {
      [lower[j], upper[j]] = [Math.max(lower[j], low), Math.min(upper[j], high)];
    }
  }
  return { lower, upper };
}

/**
 * Solves for the continuous variables, and offers the point. Built again with the discrete values of
 * `x` in place, the program has no big-M weight, and is scaled for this one choice. Nothing if it has
 * no point. If `x` `isNear` the minimiser, the squares are centred there.
 */
export function* solveChoice(
  context: Context,
  x: Float64Array,
  isNear = false,
  moreRows: LinearRow[] = [],
): Task<{ x: Float64Array; objective: number; bound: number; work: number } | undefined> {
  const { problem } = context;
  const { lower, upper } = boxOfChoice(problem, x);
  const box = new Propagator({ lower, upper }, problem.domains, problem.rows);
  box.enqueueAll();
  if (!box.propagate()) return undefined;
  box.lower.forEach((low, j) => low === box.upper[j] && (lower[j] = upper[j] = low));
  const leaf = { ...problem, lower, upper, rows: problem.rows.concat(moreRows) };
  const program = yield* presolve(yield* buildEpigraph(isNear ? centredAt(leaf, x) : leaf), true);
  if (!program) return undefined;
  const workspace = new Workspace(context, program, new DualBound());
  yield* workspace.relax(ROOT_EFFORT);
  return {
    objective: workspace.offer(workspace.point()),
    x: pointOf(program, workspace.point()),
    bound: Math.max(workspace.relaxation.bound, intervalBound(problem, leaf)),
    work: workspace.work + SETUP_WORK * (problem.domains.length + problem.rows.length) / 3,
  };
}

/** Offers a heuristic's point, whose discrete columns are whole. If it is refused, its choice is solved by itself. Returns the work for that. */
export function* offerOrMend(workspace: Workspace, z: Float64Array): Task<number> {
  if (!Number.isNaN(workspace.offer(z)) || !workspace.isMixed) return 0;
  return (yield* solveChoice(workspace.context, pointOf(workspace.program, z)))?.work ?? 0;
}
