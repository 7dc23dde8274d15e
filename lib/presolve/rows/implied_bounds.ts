/** The bounds that rows and convex inequalities prove, for variables that have none of their own. */
import { DEEP } from "../../base/walk.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN, MIXED_GAP } from "../../base/tolerances.ts";
import { type Affine, isLinear, scale, term } from "../../expr/graph/affine.ts";
import { type Box, type GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Region, Space } from "../../problem/problem.ts";
import { Propagator } from "./propagation.ts";
import { activityOf, linearRow } from "./rows.ts";

/** Each round hands the ranges of terms back to the rows. */
const ROUNDS = 3;
/** Linear programs are solved for bounds while their count, times the entries of the rows, is below this. */
const LP_BUDGET = 3e6;
/** The same where there is a bound already. */
const TIGHTENING_BUDGET = 3e5;
/** Tightening ends after this many programs in a row that each gain less than this share. */
const MOST_MISSES = 6;
const LEAST_GAIN = 0.2;

/** `sides` are at most 0. Nothing if no point is left. */
export function impliedBounds(
  nodes: readonly GraphNode[],
  space: Space,
  rows: readonly LinearRow[],
  sides: readonly Affine[],
): { box: Region; rows: LinearRow[] } | undefined {
  let box: Region = space;
  let all: LinearRow[] = [];
  for (let round = 0; round < (sides.length ? ROUNDS : 1); round++) {
    const ranges = new Ranges(nodes, box);
    all = rows.concat(sides.flatMap((side) => rowsUnder(nodes, ranges, side, 0)));
    const bounds = new Propagator(box, space.domains, all);
    bounds.enqueueAll();
    if (!bounds.propagate()) return undefined;
    box = { lower: bounds.lower, upper: bounds.upper };
  }
  return { box, rows: all };
}

/** Rows that hold wherever `sum <= limit` does. */
function rowsUnder(
  nodes: readonly GraphNode[],
  ranges: Ranges,
  sum: Affine,
  limit: number,
  depth = 0,
): LinearRow[] {
  if (isLinear(sum)) return [linearRow(sum, -Infinity, limit)];
  if (depth === DEEP) return [];
  const count = sum.ids.findIndex((id) => id >= FIRST_NODE);
  const linear = {
    ...sum,
    ids: sum.ids.slice(0, count),
    coefficients: sum.coefficients.slice(0, count),
  };
  const floors = sum.ids.slice(count).map((id, k) =>
    ranges.ofSum(term(id, sum.coefficients[count + k]))[0]
  );
  const least = floors.reduce((a, b) => a + b);
  if (least === -Infinity) return [];
  const room = limit - least + MIXED_GAP * (Math.abs(limit) + Math.abs(least));
  const size = activityOf(linear, ranges.box).size + Math.abs(linear.constant);
  const spare = room - ranges.ofSum(linear)[0] + DISCARD_MARGIN * size;
  return floors.flatMap((floor, k) => {
    const { op, args, params: [p] } = nodes[sum.ids[count + k] - FIRST_NODE];
    const coefficient = sum.coefficients[count + k];
    const cap = (spare + floor) / coefficient;
    const isEven = op === "abs" || op === "norm" || (op === "pow" && p > 0 && p % 2 === 0);
    if (coefficient < 0 || !Number.isFinite(cap) || !(isEven || op === "max")) return [];
    const reach = op === "pow" ? Math.max(0, cap) ** (1 / p) : cap;
    return args.flatMap((arg) => isEven ? [arg, scale(arg, -1)] : arg).flatMap((arg) =>
      rowsUnder(nodes, ranges, arg, reach + MIXED_GAP * Math.abs(reach), depth + 1)
    );
  }).concat(linearRow(linear, -Infinity, room)).filter(({ ids }) => ids.length);
}

/** The most that each linear sum can be: by the box, and where that gives `loose` or more, by the rows. */
export function* greatestOver(
  box: Region,
  rows: readonly LinearRow[],
  sums: readonly Affine[],
  minimise: (form: Affine, box: Box) => Task<{ bound: number }>,
  loose = Infinity,
): Task<number[]> {
  const ranges = new Ranges([], box);
  const linked = new Set(rows.flatMap(({ ids }) => ids.length > 1 ? ids : []));
  const cost = rows.reduce((count, { ids }) => count + ids.length, box.lower.length);
  const result: number[] = [];
  for (let k = 0, work = 0, misses = 0; k < sums.length; k++) {
    const sum = sums[k];
    result.push(ranges.ofSum(sum)[1]);
    const isLoose = (j: number, at: number) =>
      !linked.has(j) && !Number.isFinite((sum.coefficients[at] > 0 ? box.upper : box.lower)[j]);
    if (
      result[k] < loose || (result[k] < Infinity && misses >= MOST_MISSES) ||
      sum.ids.some(isLoose) ||
      (work += cost) > (result[k] < Infinity ? TIGHTENING_BUDGET : LP_BUDGET)
    ) continue;
    const { bound } = yield* minimise({ ...scale(sum, -1), constant: 0 }, box);
    misses = sum.constant - bound < (1 - LEAST_GAIN) * result[k] ? 0 : misses + 1;
    if (Number.isFinite(bound)) result[k] = Math.min(result[k], sum.constant - bound);
  }
  return result;
}
