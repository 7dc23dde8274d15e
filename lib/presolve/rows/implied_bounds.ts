/**
 * Derives bounds on variables and on linear sums from the constraints, for the big-M coefficients
 * of logical conditions. It uses bound propagation through linear rows and simple convex terms, and
 * then LPs (feasibility-based and optimisation-based bound tightening).
 */
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { FEW_PASSES, MAX_FAILURES, MIN_PROGRESS } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN, MIXED_GAP } from "../../base/tolerances.ts";
import { type Affine, isLinear, scale, term } from "../../expr/graph/affine.ts";
import { type Box, type GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Region, Space } from "../../problem/problem.ts";
import { Propagator } from "./propagation.ts";
import { activityOf, linearRow } from "./rows.ts";

/** The total size, in matrix entries, of the LPs that may be solved to find missing bounds. */
const LP_BUDGET = 3e6;
/** The total size, in matrix entries, up to which LPs are also solved to tighten finite bounds. */
const TIGHTENING_BUDGET = 3e5;

/**
 * Tightens a box by linear `rows`, and by nonlinear `sides`, each of which must be at most 0.
 * Returns the box, and the rows together with the linear ones that the sides imply. Undefined if no
 * point is left.
 */
export function impliedBounds(
  nodes: readonly GraphNode[],
  space: Space,
  rows: readonly LinearRow[],
  sides: readonly Affine[],
): { box: Region; rows: LinearRow[] } | undefined {
  let box: Region = space;
  let allRows: LinearRow[] = [];
  for (let round = 0; round < (sides.length ? FEW_PASSES : 1); round++) {
    const ranges = new Ranges(nodes, box);
    allRows = rows.concat(sides.flatMap((side) => impliedRows(nodes, ranges, side, 0)));
    const bounds = new Propagator(box, space.domains, allRows);
    bounds.enqueueAll();
    if (!bounds.propagate()) return undefined;
    box = { lower: bounds.lower, upper: bounds.upper };
  }
  return { box, rows: allRows };
}

/**
 * Linear rows that hold wherever `sum <= limit` does, each loosened by a safety margin. With all
 * the other terms at their minima, each term has an upper bound. For a max, an abs, a norm or an
 * even power, that bounds each argument in turn.
 */
function impliedRows(
  nodes: readonly GraphNode[],
  ranges: Ranges,
  sum: Affine,
  limit: number,
  depth = 0,
): LinearRow[] {
  if (isLinear(sum)) return [linearRow(sum, -Infinity, limit)];
  if (depth === MAX_RECURSION_DEPTH) return [];
  const linearCount = sum.ids.findIndex((id) => id >= FIRST_NODE);
  const linear = {
    ...sum,
    ids: sum.ids.slice(0, linearCount),
    coefficients: sum.coefficients.slice(0, linearCount),
  };
  const termMinima = sum.ids.slice(linearCount).map((id, k) =>
    ranges.ofSum(term(id, sum.coefficients[linearCount + k]))[0]
  );
  const totalMin = termMinima.reduce((a, b) => a + b);
  if (totalMin === -Infinity) return [];
  const linearMax = limit - totalMin + MIXED_GAP * (Math.abs(limit) + Math.abs(totalMin));
  const size = activityOf(linear, ranges.box).size + Math.abs(linear.constant);
  const slack = linearMax - ranges.ofSum(linear)[0] + DISCARD_MARGIN * size;
  return termMinima.flatMap((termMin, k) => {
    const { op, args, params } = nodes[sum.ids[linearCount + k] - FIRST_NODE];
    const p = params[0];
    const coefficient = sum.coefficients[linearCount + k];
    const nodeMax = (slack + termMin) / coefficient;
    const isEven = op === "abs" || op === "norm" || (op === "pow" && p > 0 && p % 2 === 0);
    if (coefficient < 0 || !Number.isFinite(nodeMax) || !(isEven || op === "max")) return [];
    const argumentMax = op === "pow" ? Math.max(0, nodeMax) ** (1 / p) : nodeMax;
    return args.flatMap((arg) => isEven ? [arg, scale(arg, -1)] : arg).flatMap((arg) =>
      impliedRows(nodes, ranges, arg, argumentMax + MIXED_GAP * Math.abs(argumentMax), depth + 1)
    );
  }).concat(linearRow(linear, -Infinity, linearMax)).filter(({ ids }) => ids.length);
}

/**
 * An upper bound on each linear sum. It comes from the box, and unless that is below `goodEnough`,
 * from an LP over the rows, while the budgets last. `minimise` solves those LPs, with certified
 * bounds.
 */
export function* maximaOver(
  box: Region,
  rows: readonly LinearRow[],
  sums: readonly Affine[],
  minimise: (form: Affine, box: Box) => Task<{ bound: number }>,
  goodEnough = Infinity,
): Task<number[]> {
  const ranges = new Ranges([], box);
  const linked = new Set(rows.flatMap(({ ids }) => ids.length > 1 ? ids : []));
  const lpSize = rows.reduce((count, { ids }) => count + ids.length, box.lower.length);
  const maxima = sums.map((sum) => ranges.ofSum(sum)[1]);
  let work = 0;
  let failures = 0;
  for (const [index, sum] of sums.entries()) {
    const onBox = maxima[index];
    const hasBound = onBox < Infinity;
    if (onBox < goodEnough || (hasBound && failures >= MAX_FAILURES)) continue;
    // No LP can bound a sum with an unbounded variable that shares no row.
    const isUnbounded = (j: number, k: number): boolean =>
      !linked.has(j) && !Number.isFinite((sum.coefficients[k] > 0 ? box.upper : box.lower)[j]);
    if (sum.ids.some(isUnbounded)) continue;
    work += lpSize;
    if (work > (hasBound ? TIGHTENING_BUDGET : LP_BUDGET)) continue;
    const { bound } = yield* minimise({ ...scale(sum, -1), constant: 0 }, box);
    const onRows = sum.constant - bound;
    failures = onRows < (1 - MIN_PROGRESS) * onBox ? 0 : failures + 1;
    if (Number.isFinite(bound)) maxima[index] = Math.min(onBox, onRows);
  }
  return maxima;
}
