/**
 * Shadow prices: how fast the objective moves with each condition's limit, the discrete values held.
 * They are the multipliers of a linear model about the point, so they owe nothing to the method that
 * found it. One LP finds the limits that bind, within a box that is no larger than the point's error
 * needs. A second, over those limits alone, settles their ties.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { finish } from "../base/task.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { largestCoefficient } from "../expr/graph/affine.ts";
import type { Formulation } from "../problem/problem.ts";
import { DualSimplex } from "../relax/lp/dual_simplex.ts";
import { KINK_REACH, LocalModel } from "./local_model.ts";
import { ScaledModel } from "./scaled_model.ts";

/** The box starts at this many times the largest error of a row, or the most by which the point misses one. */
const FIRST_BOX = 100;
/** A wall of the box that bears this share of its column's prices moves out. */
const WALL_SHARE = 1e-3;
/** It moves by at most this factor in each of so many solves. */
const WIDENING = 30;
const MOST_WIDENINGS = 16;
/** It stops where the curvature would have taken this share of its price away. */
const NEWTON_SHARE = 0.5;
/** No side of the box is below this share of the longest, or it would be lost in the LP's tolerance. */
const THINNEST = 1e-5;
/**
 * Of several prices, the one for loosening is found by loosening a limit by these shares of the
 * box. That may push a variable out of the box, so the last solve has none.
 */
const LOOSENINGS = [1e-3, 1e-6, 0];
/** Rows that tie are loosened one at a time for this much arithmetic. The rest keep the price of loosening all. */
const TIE_WORK = 2e8;
/** Errors spread along a chain of at least this many rows. */
const ERROR_PASSES = 3;

/** The optimum of a local model within a box. */
interface Vertex {
  readonly moves: Float64Array;
  /** The reduced costs of the columns, and the multipliers of the rows. */
  readonly reduced: Float64Array;
  readonly prices: Float64Array;
  /** How far the LP may have let a limit be missed. */
  readonly tolerance: number;
}

/** By condition. NaN if an LP fails. */
export function shadowPrices(formulation: Formulation, x: Float64Array): Float64Array {
  // Rows that hold only within the tolerance may have no point nearby that meets them all.
  return pricesOf(formulation, x, false) ?? pricesOf(formulation, x, true) ??
    new Float64Array(formulation.conditions.length).fill(NaN);
}

function pricesOf(
  formulation: Formulation,
  x: Float64Array,
  forgivesAll: boolean,
  takesAllKinks = false,
): Float64Array | undefined {
  const local = new LocalModel(formulation, x, forgivesAll, takesAllKinks);
  const wanted = local.places.filter((row) => row >= 0);
  if (!wanted.length) return new Float64Array(local.places.length);
  const model = new ScaledModel(local);
  const vertex = nearestOptimum(model);
  if (!vertex) return undefined;
  // A vertex that has gone far may have passed a kink, which the point is only within the gap of.
  const isFar = vertex.moves.some((move, j) =>
    Math.abs(move) > KINK_REACH * model.columns[j].reach
  );
  if (isFar && local.hasLeftOutKinks) return pricesOf(formulation, x, forgivesAll, true);
  const prices = model.pricesBack(looseningPrices(model, vertex, wanted));
  return Float64Array.from(local.places, (row) => row < 0 ? 0 : prices[row]);
}

/** The point is only near the optimum. A wall on the way there takes a price that belongs to a row, and so moves out. */
function nearestOptimum(model: ScaledModel): Vertex | undefined {
  const { columns, rows, cost } = model;
  const lp = new BoxedLp(cost, rows);
  const error = rows.reduce((most, own) => Math.max(most, own.error, own.lower, -own.upper), 0);
  const box = cost.map(() => FIRST_BOX * error || Number.EPSILON);
  for (let round = 0;; round++) {
    const unit = box.reduce((a, b) => Math.max(a, b));
    columns.forEach(({ lower, upper }, j) => {
      box[j] = Math.max(box[j], THINNEST * unit);
      lp.limitColumn(j, Math.max(lower, -box[j]) / unit, Math.min(upper, box[j]) / unit);
    });
    rows.forEach(({ lower, upper }, i) => lp.limitRow(i, lower / unit, upper / unit));
    if (!lp.solve()) return undefined;
    const vertex: Vertex = {
      moves: lp.simplex.values.slice(0, cost.length).map((move) => move * unit),
      reduced: lp.simplex.reduced.slice(0, cost.length),
      prices: Float64Array.from(rows, (_, i) => lp.priceOf(i)),
      tolerance: FEASIBILITY * unit,
    };
    if (round === MOST_WIDENINGS || !widen(box, model, vertex)) return vertex;
  }
}

/** False if no wall moves. */
function widen(box: Float64Array, model: ScaledModel, { reduced, prices }: Vertex): boolean {
  const pulls = new Float64Array(box.length);
  const isInRow = new Uint8Array(box.length);
  model.rows.forEach(({ ids, coefficients }, i) =>
    ids.forEach((j, k) => {
      pulls[j] += Math.abs(prices[i] * coefficients[k]);
      isInRow[j] = 1;
    })
  );
  let curvatures: Float64Array | undefined;
  let isWider = false;
  model.columns.forEach(({ lower, upper, reach }, j) => {
    const price = Math.abs(reduced[j]);
    const room = reduced[j] > 0 ? -lower : upper;
    if (!isInRow[j] || room <= box[j] || price <= WALL_SHARE * pulls[j] + FEASIBILITY) return;
    curvatures ??= model.curvatures(prices);
    const longest = Math.min(reach, NEWTON_SHARE * price / curvatures[j]);
    if (longest < 2 * box[j]) return;
    box[j] = Math.min(WIDENING * box[j], longest);
    isWider = true;
  });
  return isWider;
}

/** By row. The limits that bind at the vertex make a cone, which has no size that could blur a tie. */
function looseningPrices(model: ScaledModel, vertex: Vertex, wanted: number[]): Float64Array {
  const { cost, ends, binding } = coneAt(model, vertex);
  const rows = [...binding.values()];
  const lp = new BoxedLp(cost, rows);
  ends.forEach(([lower, upper], j) => lp.limitColumn(j, lower, upper));
  const loosen = (places: number[]): boolean =>
    LOOSENINGS.map((share) => {
      for (const i of places) {
        const { lower, upper } = rows[i];
        if (lower < upper) lp.limitRow(i, lower - share, upper + share);
      }
      return lp.solve();
    }).at(-1)!;
  if (!loosen([...rows.keys()])) return vertex.prices;
  const prices = new Float64Array(model.rows.length);
  const sources = [...binding.keys()];
  sources.forEach((source, i) => prices[source] = lp.priceOf(i));
  const isWanted = new Set(wanted);
  const end = lp.simplex.work + TIE_WORK;
  sources.forEach((source, i) => {
    const mayTie = prices[source] && isWanted.has(source) && rows[i].lower < rows[i].upper;
    if (mayTie && lp.simplex.work < end && loosen([i])) prices[source] = lp.priceOf(i);
  });
  return prices;
}

/** The costs less what the walls bear, the ends of each column in a box of size 1, and the rows that bind. */
function coneAt(
  { columns, rows, cost }: ScaledModel,
  { moves, reduced, prices, tolerance }: Vertex,
): { cost: Float64Array; ends: number[][]; binding: Map<number, LinearRow> } {
  // The rows that place the vertex hand their errors on to its columns. Equations do, even with no price.
  const errors = cost.map(() => tolerance);
  for (let pass = 0; pass < ERROR_PASSES; pass++) {
    rows.forEach(({ ids, coefficients, lower, upper, error }, i) => {
      if (!prices[i] && lower < upper) return;
      const largest = largestCoefficient({ coefficients });
      const passed = ids.reduce(
        (most, j, k) => Math.max(most, Math.abs(coefficients[k]) / largest * errors[j]),
        error,
      );
      for (const j of ids) errors[j] = Math.max(errors[j], passed);
    });
  }
  const binding = new Map<number, LinearRow>();
  rows.forEach(({ ids, coefficients, lower, upper, error }, i) => {
    const move = ids.reduce((sum, j, k) => sum + coefficients[k] * moves[j], 0);
    const blur = ids.reduce((sum, j, k) => sum + Math.abs(coefficients[k]) * errors[j], error);
    const isLow = prices[i] > 0 || move - lower <= blur;
    const isHigh = prices[i] < 0 || upper - move <= blur;
    if (!isLow && !isHigh) return;
    binding.set(i, {
      ids,
      coefficients,
      lower: isLow ? 0 : -Infinity,
      upper: isHigh ? 0 : Infinity,
    });
  });
  const ends = columns.map(({ lower, upper }, j) => [
    moves[j] - lower <= errors[j] ? 0 : -1,
    upper - moves[j] <= errors[j] ? 0 : 1,
  ]);
  const isWalled = (j: number): boolean => ends[j][reduced[j] > 0 ? 0 : 1] !== 0;
  return { cost: cost.map((own, j) => isWalled(j) ? own - reduced[j] : own), ends, binding };
}

/** An LP whose limits are set, and whose prices are read, in the units of the rows that it was given. */
class BoxedLp {
  readonly simplex: DualSimplex;

  constructor(cost: Float64Array, private readonly rows: readonly LinearRow[]) {
    this.simplex = new DualSimplex(cost, cost.map(() => -1), cost.map(() => 1), rows);
  }

  limitColumn(j: number, lower: number, upper: number): void {
    this.simplex.lower[j] = lower;
    this.simplex.upper[j] = upper;
  }

  limitRow(i: number, lower: number, upper: number): void {
    const { simplex, simplex: { n, rows } } = this;
    // The pivots read the first of each pair, and the certificate the second.
    simplex.lower[n + i] = rows.lower[i] = lower * this.factorOf(i);
    simplex.upper[n + i] = rows.upper[i] = upper * this.factorOf(i);
  }

  solve(): boolean {
    return finish(this.simplex.solve(Infinity)) === "optimal";
  }

  priceOf(i: number): number {
    return this.simplex.reduced[this.simplex.n + i] * this.factorOf(i);
  }

  private factorOf(i: number): number {
    const { coefficients, starts } = this.simplex.rows;
    return coefficients[starts[i]] / this.rows[i].coefficients[0];
  }
}
