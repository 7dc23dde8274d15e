/**
 * Shadow prices: the rate at which the optimal objective changes with each condition's limit, while
 * the discrete values stay fixed. They are the multipliers of the model's linearisation at the
 * solution (`local_model.ts`), so they do not depend on the method that found it. Two LPs are
 * solved:
 *
 * 1. The solution is only near the optimum, so the first LP finds the active rows. It runs in a
 *    trust region: a box that starts at the size of the solution's error, and widens where it is
 *    too tight. `multiplier_correction.ts` then allows for the curvature.
 * 2. At a degenerate vertex the multipliers are not unique. The second LP, over the cone of the
 *    active rows, picks for each row the multiplier that applies when that row is loosened.
 *
 * A row's multiplier is positive at its lower limit, and negative at its upper one.
 */
import { multiplierCorrection, type Vertex } from "./multiplier_correction.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { BOX_GROWTH, FEW_PASSES, MAX_OPTIONAL_WORK, MAX_SLOW_PASSES } from "../base/budgets.ts";
import { finish } from "../base/task.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { largestCoefficient } from "../expr/graph/affine.ts";
import type { Formulation } from "../problem/problem.ts";
import { DualSimplex } from "../relax/lp/dual_simplex.ts";
import { LocalModel, type LocalOptions, NEAR_KINK } from "./local_model.ts";
import { ScaledModel } from "./scaled_model.ts";

/** The trust region starts at this many times the largest error or violation of a row. */
const FIRST_BOX = 100;
/**
 * A column is stopped by the trust region, and not by rows, if its reduced cost is above this
 * fraction of what the rows' multipliers contribute to it.
 */
const BLOCKED_FRACTION = 1e-6;
/** The trust region grows to at most this fraction of a column's Newton step. */
const NEWTON_FRACTION = 0.5;
/**
 * No side of the trust region is shorter than this fraction of the longest, or it would be lost in
 * the LP's tolerance.
 */
const MIN_ASPECT_RATIO = 1e-5;
/**
 * A row of the cone is loosened by each of these amounts in turn, within a unit box. A loosening
 * may push a column against that box, so the multiplier is read from the last solve, which has
 * none.
 */
const LOOSENINGS = [1e-3, 1e-6, 0];

/** The tangent cone at a vertex, within the unit box. It has no size that could blur a tie. */
interface Cone {
  /** The cost, less the reduced costs that only the trust region bears. */
  readonly cost: Float64Array;
  /** By column: 0 where a bound is active, and otherwise -1 or 1. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The active rows, by their index in the local model. Each active limit is 0. */
  readonly rows: Map<number, LinearRow>;
}

/** The shadow price of each condition at the solution `x`. All are NaN if the LPs fail. */
export function shadowPrices(formulation: Formulation, x: Float64Array): Float64Array {
  // Rows that hold only within the tolerance may have no point nearby that meets them all.
  return pricesAt(formulation, x, {}) ?? pricesAt(formulation, x, { shiftsViolated: true }) ??
    new Float64Array(formulation.conditions.length).fill(NaN);
}

function pricesAt(
  formulation: Formulation,
  x: Float64Array,
  options: LocalOptions,
): Float64Array | undefined {
  const local = new LocalModel(formulation, x, options);
  const wanted = new Set(local.rowOfCondition.filter((row) => row >= 0));
  if (!wanted.size) return new Float64Array(formulation.conditions.length);
  const model = new ScaledModel(local);
  const vertex = solveInTrustRegion(model);
  if (!vertex) return undefined;
  // A long step may have crossed a kink that the local model has left out.
  const isLong = vertex.step.some((step, j) =>
    Math.abs(step) > NEAR_KINK * model.columns[j].radius
  );
  if (isLong && local.hasOmittedKinks) {
    return pricesAt(formulation, x, { ...options, includesAllKinks: true });
  }
  const prices = model.unscaled(oneSidedMultipliers(model, vertex, wanted, MAX_OPTIONAL_WORK));
  return Float64Array.from(local.rowOfCondition, (row) => row < 0 ? 0 : prices[row]);
}

/** The first LP. Nothing if it has no solution within the trust region. */
function solveInTrustRegion(model: ScaledModel): Vertex | undefined {
  const { columns, rows, cost } = model;
  const lp = new BoxedLp(cost, rows);
  const error = rows.reduce((max, row) => Math.max(max, row.error, row.lower, -row.upper), 0);
  const radii = cost.map(() => FIRST_BOX * error || Number.EPSILON);
  for (let widenings = 0;; widenings++) {
    // The LP is solved in units of the longest side, so that its tolerance shrinks with the region.
    const unit = radii.reduce((a, b) => Math.max(a, b));
    columns.forEach(({ lower, upper }, j) => {
      radii[j] = Math.max(radii[j], MIN_ASPECT_RATIO * unit);
      lp.setColumnBounds(j, Math.max(lower, -radii[j]) / unit, Math.min(upper, radii[j]) / unit);
    });
    rows.forEach(({ lower, upper }, i) => lp.setRowLimits(i, lower / unit, upper / unit));
    if (!lp.solve()) return undefined;
    const vertex: Vertex = {
      step: lp.simplex.values.slice(0, cost.length).map((step) => step * unit),
      reducedCosts: lp.simplex.reducedCosts.slice(0, cost.length),
      multipliers: Float64Array.from(rows, (_, i) => lp.multiplierOf(i)),
      tolerance: FEASIBILITY * unit,
    };
    if (widenings === MAX_SLOW_PASSES || !widen(radii, model, vertex)) return vertex;
  }
}

/**
 * Widens the trust region wherever it stops a column short of the optimum, since its side then
 * takes a multiplier that belongs to a row. False if no side has moved.
 */
function widen(radii: Float64Array, model: ScaledModel, vertex: Vertex): boolean {
  const { reducedCosts, multipliers } = vertex;
  const contributions = new Float64Array(radii.length);
  const isInRow = new Uint8Array(radii.length);
  model.rows.forEach(({ ids, coefficients }, i) =>
    ids.forEach((j, k) => {
      contributions[j] += Math.abs(multipliers[i] * coefficients[k]);
      isInRow[j] = 1;
    })
  );
  const isBlocked = model.columns.map(({ lower, upper }, j) =>
    isInRow[j] && (reducedCosts[j] > 0 ? -lower : upper) > radii[j] &&
    Math.abs(reducedCosts[j]) > BLOCKED_FRACTION * contributions[j] + FEASIBILITY
  );
  if (!isBlocked.includes(true)) return false;
  const hessianDiagonal = model.hessianDiagonal(multipliers);
  let hasWidened = false;
  model.columns.forEach(({ radius }, j) => {
    // An edge moves many columns, and each would block it in turn. So all linear ones widen at once.
    if (!isBlocked[j] && (hessianDiagonal[j] || !isInRow[j])) return;
    const newtonStep = Math.abs(reducedCosts[j]) / hessianDiagonal[j] || Infinity;
    const maxRadius = Math.min(radius, NEWTON_FRACTION * newtonStep);
    if (maxRadius < 2 * radii[j]) return;
    radii[j] = Math.min(BOX_GROWTH * radii[j], maxRadius);
    hasWidened ||= Boolean(isBlocked[j]);
  });
  return hasWidened;
}

/**
 * The second LP, which gives a multiplier for each row. All active rows are loosened at once, and
 * then the `wanted` ones are loosened one at a time, for as long as `maxWork` lasts.
 */
function oneSidedMultipliers(
  model: ScaledModel,
  vertex: Vertex,
  wanted: ReadonlySet<number>,
  maxWork: number,
): Float64Array {
  const cone = coneAt(model, vertex);
  const rows = [...cone.rows.values()];
  const lp = new BoxedLp(cone.cost, rows);
  cone.lower.forEach((lower, j) => lp.setColumnBounds(j, lower, cone.upper[j]));
  const solveLoosened = (indices: readonly number[]): boolean => {
    let isSolved = false;
    for (const amount of LOOSENINGS) {
      for (const i of indices) {
        const { lower, upper } = rows[i];
        if (lower < upper) lp.setRowLimits(i, lower - amount, upper + amount);
      }
      isSolved = lp.solve();
    }
    return isSolved;
  };
  if (!solveLoosened([...rows.keys()])) return vertex.multipliers;
  const multipliers = new Float64Array(model.rows.length);
  const modelRows = [...cone.rows.keys()];
  for (const [i, row] of modelRows.entries()) multipliers[row] = lp.multiplierOf(i);
  const workLimit = lp.simplex.work + maxWork;
  for (const [i, row] of modelRows.entries()) {
    if (lp.simplex.work >= workLimit) break;
    const mayDiffer = multipliers[row] && wanted.has(row) && rows[i].lower < rows[i].upper;
    if (mayDiffer && solveLoosened([i])) multipliers[row] = lp.multiplierOf(i);
  }
  return multipliers;
}

/**
 * A row or a bound is active if it has a multiplier, or if its slack is within the vertex's error.
 */
function coneAt(model: ScaledModel, vertex: Vertex): Cone {
  const { step, reducedCosts, multipliers } = vertex;
  const errors = columnErrors(model, vertex);
  const rows = new Map<number, LinearRow>();
  model.rows.forEach(({ ids, coefficients, lower, upper, error }, i) => {
    const activity = ids.reduce((sum, j, k) => sum + coefficients[k] * step[j], 0);
    const margin = ids.reduce((sum, j, k) => sum + Math.abs(coefficients[k]) * errors[j], error);
    const isAtLower = multipliers[i] > 0 || activity - lower <= margin;
    const isAtUpper = multipliers[i] < 0 || upper - activity <= margin;
    if (!isAtLower && !isAtUpper) return;
    const limits = { lower: isAtLower ? 0 : -Infinity, upper: isAtUpper ? 0 : Infinity };
    rows.set(i, { ids, coefficients, ...limits });
  });
  const lower = step.map((value, j) => value - model.columns[j].lower <= errors[j] ? 0 : -1);
  const upper = step.map((value, j) => model.columns[j].upper - value <= errors[j] ? 0 : 1);
  const isAtOwnBound = (j: number): boolean => (reducedCosts[j] > 0 ? lower[j] : upper[j]) === 0;
  const cost = model.cost.map((entry, j) => isAtOwnBound(j) ? entry : entry - reducedCosts[j]);
  const isHeld = (j: number): boolean => reducedCosts[j] !== 0 && isAtOwnBound(j);
  multiplierCorrection(model, vertex, isHeld)?.forEach((change, i) => {
    const { ids, coefficients } = model.rows[i];
    for (let k = 0; change && k < ids.length; k++) cost[ids[k]] += change * coefficients[k];
  });
  return { cost, lower, upper, rows };
}

/** By column: an estimate of the vertex's error, from the errors of the rows that define it. */
function columnErrors({ rows, cost }: ScaledModel, vertex: Vertex): Float64Array {
  const errors = cost.map(() => vertex.tolerance);
  for (let pass = 0; pass < FEW_PASSES; pass++) {
    rows.forEach(({ ids, coefficients, lower, upper, error }, i) => {
      // An equation defines the vertex even if its multiplier is 0.
      if (!vertex.multipliers[i] && lower < upper) return;
      const largest = largestCoefficient({ coefficients });
      const rowError = ids.reduce(
        (max, j, k) => Math.max(max, Math.abs(coefficients[k]) / largest * errors[j]),
        error,
      );
      for (const j of ids) errors[j] = Math.max(errors[j], rowError);
    });
  }
  return errors;
}

/**
 * An LP over the unit box. The simplex method scales its rows again, and this class hides that:
 * limits are set, and multipliers read, in the units of the rows that it was given.
 */
class BoxedLp {
  readonly simplex: DualSimplex;

  constructor(cost: Float64Array, private readonly rows: readonly LinearRow[]) {
    this.simplex = new DualSimplex(cost, cost.map(() => -1), cost.map(() => 1), rows);
  }

  setColumnBounds(j: number, lower: number, upper: number): void {
    this.simplex.lower[j] = lower;
    this.simplex.upper[j] = upper;
  }

  setRowLimits(i: number, lower: number, upper: number): void {
    const { simplex } = this;
    const { n, rows } = simplex;
    // The certificate reads the row's limits, and the pivots read the bounds of its slack.
    rows.lower[i] = lower * this.scaleOf(i);
    rows.upper[i] = upper * this.scaleOf(i);
    simplex.lower[n + i] = rows.lower[i];
    simplex.upper[n + i] = rows.upper[i];
  }

  /** Starts from the last basis. False unless it reaches an optimum. */
  solve(): boolean {
    return finish(this.simplex.solve(Infinity)) === "optimal";
  }

  multiplierOf(i: number): number {
    return this.simplex.reducedCosts[this.simplex.n + i] * this.scaleOf(i);
  }

  private scaleOf(i: number): number {
    const { coefficients, starts } = this.simplex.rows;
    return coefficients[starts[i]] / this.rows[i].coefficients[0];
  }
}
