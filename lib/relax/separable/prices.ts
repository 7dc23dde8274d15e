/**
 * Maximises a Lagrangian by cutting planes within a moving box (Marsten, Hogan and Blankenship,
 * 1975). Each minimiser found gives a plane above q, and a small LP picks the next prices. The LP's
 * multipliers blend minimisers into a point that meets the rows.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, INTEGRALITY, ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, scale } from "../../expr/graph/affine.ts";
import { DualSimplex } from "../lp/dual_simplex.ts";

const MOST_ROUNDS = 60;
const MOST_ROUNDS_PER_ROW = 60;
/** A box that has grown by this factor suggests that the rows clash. */
const WIDEST_BOX = 1e24;
/** A plane is dropped after this many rounds for each row in which it has not been used. */
const IDLE_ROUNDS_PER_ROW = 6;

/** The Lagrangian at some prices. */
export interface Priced {
  readonly prices: Float64Array;
  /** The objective at the minimiser, and how far each row is above its limit there. */
  readonly objective: number;
  readonly excesses: Float64Array;
  readonly value: number;
  /** The value less its errors. */
  readonly bound: number;
  readonly magnitude: number;
}

/** A problem whose linking rows are priced. */
export interface Dual {
  /** By side of a row: its typical weight beside the cost's, and whether its price has a free sign. */
  readonly scales: readonly number[];
  readonly isEquation: readonly boolean[];
  /** The objective counts `own` times. With 0, a positive bound shows that the rows clash. */
  evaluate(prices: Float64Array, own?: number): Task<Priced>;
}

/** Each side is at most 0, or for an equation 0. */
export function sidesOfRows(
  rows: readonly LinearRow[],
): { sides: Affine[]; isEquation: boolean[] } {
  const isEquation: boolean[] = [];
  const sides = rows.flatMap((row) =>
    [1, -1].flatMap((sign) => {
      const limit = sign > 0 ? row.upper : row.lower;
      if (!Number.isFinite(limit) || (sign < 0 && row.lower === row.upper)) return [];
      isEquation.push(row.lower === row.upper);
      return scale({ ...row, constant: -limit }, sign);
    })
  );
  return { sides, isEquation };
}

export function scaleOf(side: Affine, cost: Affine): number {
  const typical = ({ coefficients }: Affine) =>
    coefficients.reduce((sum, coefficient) => sum + Math.abs(coefficient), 0) /
      coefficients.length || 1;
  return typical(side) / typical(cost);
}

export interface Prices {
  /** Its bound is Infinity if the rows clash. */
  readonly best: Priced;
  /** Minimisers, and their shares in a point that meets the rows. Empty if the search broke off. */
  readonly blend: [prices: Float64Array, share: number][];
}

/** It ends once the planes promise less than `tolerance`, as a share of the objective's size. */
export function* findPrices(
  lagrangian: Dual,
  tolerance: number,
  onRound: (bound: number, last: Priced) => void,
  start: Float64Array = new Float64Array(lagrangian.scales.length),
): Task<Prices> {
  const m = start.length;
  let best = yield* lagrangian.evaluate(start);
  let planes = [{ priced: best, idle: 0 }];
  let priced = best;
  let radius = 1;
  let promise = Infinity;
  if (m === 0) return { best, blend: [[start, 1]] };
  for (let round = 0; round < MOST_ROUNDS + MOST_ROUNDS_PER_ROW * m; round++) {
    onRound(best.bound, priced);
    if (radius > WIDEST_BOX) {
      const clashes = (yield* lagrangian.evaluate(best.prices, 0)).bound > 0;
      return { best: clashes ? { ...best, bound: Infinity } : best, blend: [] };
    }
    const step = yield* stepFrom(
      lagrangian,
      best,
      planes.map(({ priced }) => priced),
      radius,
      promise,
    );
    if (!step) break;
    const floor = tolerance * Math.abs(best.value) + ROW_ROUNDING * best.magnitude;
    promise = Math.max(step.gain, floor);
    if (step.gain <= floor && !step.isAtEdge) {
      const blend = planes.map((
        { priced },
        k,
      ): Prices["blend"][0] => [priced.prices, step.shares[k]]);
      return { best, blend: blend.filter(([, share]) => share > 0) };
    }
    planes = planes.filter((plane, k) =>
      (plane.idle = step.shares[k] > 0 ? 0 : plane.idle + 1) <= IDLE_ROUNDS_PER_ROW * m ||
      plane.priced === best
    );
    priced = yield* lagrangian.evaluate(step.prices);
    const kept = (priced.value - best.value) / step.gain;
    if (Number.isFinite(priced.value)) planes.push({ priced, idle: 0 });
    if (priced.value > best.value) best = priced;
    if (step.isAtEdge && (kept > 0.5 || step.gain <= floor)) radius *= 4;
    else if (!(kept > -1)) radius /= 2;
  }
  return { best, blend: [] };
}

interface Step {
  readonly prices: Float64Array;
  readonly gain: number;
  /** Whether the box held the prices back. */
  readonly isAtEdge: boolean;
  readonly shares: number[];
}

/** Allocating an LP takes longer than solving one so small, so each dual keeps its own. */
const PROGRAMS = new WeakMap<Dual, DualSimplex>();

/** The LP's columns are the moves in units of the box, and then the gain in units of the last promise. */
function* stepFrom(
  dual: Dual,
  centre: Priced,
  planes: Priced[],
  radius: number,
  promise: number,
): Task<Step | undefined> {
  const { scales, isEquation, scales: { length: m } } = dual;
  const widths = scales.map((scale) => radius / scale);
  const reach = widths.reduce((sum, width, i) => sum + width * Math.abs(centre.excesses[i]), 0);
  const unit = Math.max(Math.min(reach, promise), INTEGRALITY * reach) || 1;
  const ids = Array.from({ length: m + 1 }, (_, i) => i);
  const rows = planes.map(({ objective, excesses }): LinearRow => {
    const height = excesses.reduce((sum, excess, i) => sum + centre.prices[i] * excess, objective);
    const coefficients = [...widths.map((width, i) => -width * excesses[i] / unit), 1];
    const used = ids.filter((i) => coefficients[i] !== 0);
    return {
      ids: used,
      coefficients: used.map((i) => coefficients[i]),
      lower: -Infinity,
      upper: Math.max(0, height - centre.value) / unit,
    };
  });
  const lower = Float64Array.from(
    ids,
    (i) => i === m || isEquation[i] ? -1 : Math.max(-1, -centre.prices[i] / widths[i]),
  );
  const upper = Float64Array.from(ids, (i) => i < m ? 1 : 2 * reach / unit + 1);
  const lp = PROGRAMS.get(dual) ??
    new DualSimplex(Float64Array.from(ids, (i) => i < m ? 0 : -1), lower, upper, []);
  PROGRAMS.set(dual, lp);
  lp.dropRows(0, () => false);
  lp.reset();
  lp.lower.set(lower);
  lp.upper.set(upper);
  for (const row of rows) {
    lp.addRow(row.ids, row.coefficients, row.ids.length, row.lower, row.upper);
  }
  lp.tolerance = UPDATE_NOISE;
  if ((yield* lp.solve(Infinity)) !== "optimal") return undefined;
  const { values, reduced, rows: { starts, coefficients } } = lp;
  return {
    prices: centre.prices.map((price, i) =>
      Math.max(price + widths[i] * values[i], isEquation[i] ? -Infinity : 0)
    ),
    gain: unit * values[m],
    isAtEdge: widths.some((_, i) =>
      Math.abs(values[i]) === 1 && Math.abs(reduced[i]) > FEASIBILITY
    ),
    shares: planes.map((_, k) =>
      Math.max(0, -reduced[m + 1 + k] * coefficients[starts[k + 1] - 1])
    ),
  };
}
