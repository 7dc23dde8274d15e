/**
 * Maximises a Lagrangian dual function q by cutting planes within a trust region: the boxstep
 * method (Marsten, Hogan and Blankenship, 1975). Each evaluation of q gives a linear function that
 * lies above it, and a small master LP over those cuts picks the next multipliers. The master's
 * dual values are the weights of a convex combination of minimisers that satisfies the dualised
 * rows.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { MAX_BOX_RADIUS } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, INTEGRALITY, ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, scale } from "../../expr/graph/affine.ts";
import type { Settings } from "../../settings/settings.ts";
import { DualSimplex } from "../lp/dual_simplex.ts";

/** One evaluation of the dual function. */
export interface DualPoint {
  readonly multipliers: Float64Array;
  /** The original objective at the Lagrangian's minimiser. */
  readonly objective: number;
  /** By side: its value at that minimiser. Together they are a subgradient of q. */
  readonly violations: Float64Array;
  /** The Lagrangian at that minimiser. */
  readonly value: number;
  /** A valid dual bound: `value` less all its errors. */
  readonly bound: number;
  /** The sum of the absolute values of the terms in `value`. */
  readonly magnitude: number;
}

/**
 * A dual function. It has a multiplier for each side: a constraint of the form side ≤ 0 or
 * side = 0.
 */
export interface Dual {
  /** By side: the reciprocal of the size that its multiplier is expected to have. */
  readonly scales: readonly number[];
  /** By side: whether its multiplier may be negative. */
  readonly isEquation: readonly boolean[];
  /**
   * Minimises the Lagrangian. The objective's weight is 1 or 0. With 0, a positive bound proves
   * infeasibility.
   */
  evaluate(multipliers: Float64Array, objectiveWeight?: number): Task<DualPoint>;
}

/** Turns rows into sides: one for an equation, and otherwise one for each finite limit. */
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

/** The outcome of `maximiseDual`. */
export interface DualSolution {
  /** The evaluation with the highest value. Its bound is Infinity if the rows are infeasible. */
  readonly best: DualPoint;
  /**
   * Multipliers whose minimisers, with these weights, combine into a point that satisfies the rows.
   * Empty if the method did not converge.
   */
  readonly combination: { multipliers: Float64Array; weight: number }[];
}

/**
 * Maximises q from `start`, until the master predicts a relative gain below `tolerance`. Before
 * each round, `onRound` gets the best bound and the latest evaluation.
 */
export function* maximiseDual(
  dual: Dual,
  settings: Settings,
  tolerance: number,
  start: Float64Array = new Float64Array(dual.scales.length),
  onRound?: (bound: number, last: DualPoint) => void,
): Task<DualSolution> {
  const { dualRoundsPerRow } = settings.relaxations;
  const m = start.length;
  let best = yield* dual.evaluate(start);
  if (m === 0) return { best, combination: [{ multipliers: start, weight: 1 }] };
  const cuts = [best];
  let point = best;
  let radius = 1;
  let predictedGain = Infinity;
  for (let round = 0; round < dualRoundsPerRow * (m + 1); round++) {
    onRound?.(best.bound, point);
    if (radius > MAX_BOX_RADIUS) {
      const isInfeasible = (yield* dual.evaluate(best.multipliers, 0)).bound > 0;
      return { best: isInfeasible ? { ...best, bound: Infinity } : best, combination: [] };
    }
    const step = yield* solveMaster(dual, best, cuts, radius, predictedGain);
    if (!step) break;
    const minGain = tolerance * Math.abs(best.value) + ROW_ROUNDING * best.magnitude;
    predictedGain = Math.max(step.gain, minGain);
    if (step.gain <= minGain && !step.isOnBoundary) {
      const all = cuts.map(({ multipliers }, k) => ({ multipliers, weight: step.weights[k] }));
      return { best, combination: all.filter(({ weight }) => weight > 0) };
    }
    point = yield* dual.evaluate(step.multipliers);
    const gainRatio = (point.value - best.value) / step.gain;
    if (Number.isFinite(point.value)) cuts.push(point);
    if (point.value > best.value) best = point;
    // The region grows if it held back a step that gained much of what was predicted, and shrinks
    // if the step lost more than it should have gained.
    if (step.isOnBoundary && (gainRatio > 0.5 || step.gain <= minGain)) radius *= 4;
    else if (!(gainRatio > -1)) radius /= 2;
  }
  return { best, combination: [] };
}

/** The solution of the master LP. */
interface Step {
  readonly multipliers: Float64Array;
  /** The increase in q that the cuts predict. */
  readonly gain: number;
  /** Whether the trust region limited the step. */
  readonly isOnBoundary: boolean;
  /** By cut: its dual value. */
  readonly weights: number[];
}

/** Allocating an LP takes longer than solving one so small, so each dual function keeps its own. */
const MASTERS = new WeakMap<Dual, DualSimplex>();

/**
 * Maximises the minimum of the cuts within the trust region about `centre`. The LP's first m
 * columns are the changes in the multipliers, scaled to [-1, 1]. Its last is the gain, in units of
 * the previous prediction. Returns undefined if the LP fails.
 */
function* solveMaster(
  dual: Dual,
  centre: DualPoint,
  cuts: DualPoint[],
  radius: number,
  predictedGain: number,
): Task<Step | undefined> {
  const { scales, isEquation } = dual;
  const m = scales.length;
  const widths = scales.map((scale) => radius / scale);
  const maxGain = widths.reduce((sum, width, i) => sum + width * Math.abs(centre.violations[i]), 0);
  const unit = Math.max(Math.min(maxGain, predictedGain), INTEGRALITY * maxGain) || 1;
  const ids = Array.from({ length: m + 1 }, (_, i) => i);
  const lower = Float64Array.from(
    ids,
    (i) => i === m || isEquation[i] ? -1 : Math.max(-1, -centre.multipliers[i] / widths[i]),
  );
  const upper = Float64Array.from(ids, (i) => i < m ? 1 : 2 * maxGain / unit + 1);
  const lp = MASTERS.get(dual) ??
    new DualSimplex(Float64Array.from(ids, (i) => i < m ? 0 : -1), lower, upper, []);
  MASTERS.set(dual, lp);
  lp.dropRows(0, () => false);
  lp.reset();
  lp.lower.set(lower);
  lp.upper.set(upper);
  for (const { objective, violations } of cuts) {
    const height = violations.reduce(
      (sum, excess, i) => sum + centre.multipliers[i] * excess,
      objective,
    );
    const row = [...widths.map((width, i) => -width * violations[i] / unit), 1];
    const used = ids.filter((i) => row[i] !== 0);
    const limit = Math.max(0, height - centre.value) / unit;
    lp.addRow(used, used.map((i) => row[i]), used.length, -Infinity, limit);
  }
  lp.tolerance = UPDATE_NOISE;
  if ((yield* lp.solve(Infinity)) !== "optimal") return undefined;
  const { values, reducedCosts } = lp;
  const { starts, coefficients } = lp.rows;

  return {
    multipliers: centre.multipliers.map((multiplier, i) =>
      Math.max(multiplier + widths[i] * values[i], isEquation[i] ? -Infinity : 0)
    ),
    gain: unit * values[m],
    isOnBoundary: widths.some((_, i) =>
      Math.abs(values[i]) === 1 && Math.abs(reducedCosts[i]) > FEASIBILITY
    ),
    weights: cuts.map((_, k) =>
      Math.max(0, -reducedCosts[m + 1 + k] * coefficients[starts[k + 1] - 1])
    ),
  };
}
