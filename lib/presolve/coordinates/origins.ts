/**
 * Finds the variables whose values lie far from 0 compared with the differences that matter, as
 * Unix times do, and an origin for each. Measured from there, they leave the search all its digits.
 *
 * It first estimates each variable's value, from its bounds and from the sums that the model keeps
 * near 0. A variable gets its estimate as an origin if some other sum then cancels. This is a
 * heuristic: any origin is valid.
 */
import { MAX_PASSES } from "../../base/budgets.ts";
import { CANCELLATION_RATIO, LARGE_MAGNITUDE } from "../../base/tolerances.ts";
import { type Affine, shift, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/functions/registry.ts";
import { clamp, isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Formulation, limitOf, nearestToZero } from "../../problem/problem.ts";

/**
 * An origin has this many significant digits, so that it shifts a short decimal to a short decimal.
 */
const ORIGIN_DIGITS = 9;

/**
 * A sum that is likely to be small at a solution: a row less its limit, or a function's argument.
 */
interface Residual {
  readonly sum: Affine;
  /** Whether the model resists a large positive value of the sum, and a large negative one. */
  readonly resistsPositive: boolean;
  readonly resistsNegative: boolean;
}

/** The origin of each variable that should be shifted. */
export function farOrigins(model: Formulation): Map<number, number> {
  const { objective, domains, lower, upper } = model;
  const origins = new Map<number, number>();
  if (!hasLargeNumber(model)) return origins;
  const residuals = residualsOf(model);
  const { estimates, sources } = estimateValues(model, residuals);
  // A variable whose two bounds are both far and close together cancels against its outer bound.
  const distancesToBounds = Array.from(estimates.keys())
    .filter((j) => estimates[j] !== 0 && lower[j] < upper[j])
    .map((j) => shift(term(j), estimates[j] > 0 ? -upper[j] : -lower[j]));
  const semicontinuous = new Set(model.semicontinuous?.map(({ variable }) => variable));
  for (const sum of [...residuals.map(({ sum }) => sum), objective, ...distancesToBounds]) {
    const remainder = Math.abs(linearValue(sum, estimates));
    for (let k = 0; sum.ids[k] < FIRST_NODE; k++) {
      const j = sum.ids[k];
      const part = Math.abs(sum.coefficients[k] * estimates[j]);
      const cancels = Math.max(part, Math.abs(estimates[j])) >= LARGE_MAGNITUDE &&
        remainder < CANCELLATION_RATIO * part;
      const mayShift = !semicontinuous.has(j) &&
        (!isDiscrete(domains[j]) || isIntegers(domains[j]));
      // The sum that gave an estimate cancels by construction, so it is no evidence.
      if (!cancels || !mayShift || sources.get(j) === sum) continue;
      const origin = Number(estimates[j].toPrecision(ORIGIN_DIGITS));
      origins.set(j, isDiscrete(domains[j]) ? Math.round(origin) : origin);
    }
  }
  return origins;
}

/** An origin for values that all lie far from 0 and near each other, or else 0. */
export function sharedOrigin(values: readonly number[]): number {
  const origin = Number(values[0].toPrecision(ORIGIN_DIGITS));
  const distance = Math.abs(origin);
  const areClose = values.every((value) =>
    Math.abs(value - origin) < CANCELLATION_RATIO * distance
  );
  return distance >= LARGE_MAGNITUDE && areClose ? origin : 0;
}

/** Whether any bound or constant is far from 0. This quick test spares most models the rest. */
function hasLargeNumber({ nodes, objective, conditions, lower, upper }: Formulation): boolean {
  const isLarge = ({ constant }: Affine): boolean => Math.abs(constant) >= LARGE_MAGNITUDE;
  return lower.some((low, j) => low >= LARGE_MAGNITUDE || upper[j] <= -LARGE_MAGNITUDE) ||
    isLarge(objective) ||
    conditions.some((row) => Math.abs(row.sum.constant - limitOf(row)) >= LARGE_MAGNITUDE) ||
    nodes.some(({ args }) => args.some(isLarge));
}

function residualsOf({ nodes, conditions }: Formulation): Residual[] {
  const ofRows = conditions.map((row) => ({
    sum: shift(row.sum, -limitOf(row)),
    resistsPositive: row.upper < Infinity,
    // A range is measured from its upper limit, and may lie far below that.
    resistsNegative: row.lower === row.upper || row.upper === Infinity,
  }));
  const ofArguments = nodes.flatMap(({ op, args }) => {
    // A comparison may be false, and an argument of a `max` may be far below the others.
    const resists = !isLogic(op) && op !== "max";
    return args.map((sum) => ({ sum, resistsPositive: resists, resistsNegative: resists }));
  });
  return ofRows.concat(ofArguments);
}

/**
 * An estimate of each variable's value, and for those that came from a residual, that residual's
 * sum.
 */
function estimateValues(
  model: Formulation,
  residuals: Residual[],
): { estimates: Float64Array; sources: Map<number, Affine> } {
  const { lower, upper } = model;
  // NaN marks a value that is unknown. A wide range that starts at 0 says little of a time.
  const estimates = nearestToZero(model).map((value, j) =>
    value === 0 && upper[j] - lower[j] >= LARGE_MAGNITUDE ? NaN : value
  );
  const sources = new Map<number, Affine>();
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const known = sources.size;
    for (const residual of residuals) {
      const found = estimateFrom(residual, estimates, model);
      if (!found) continue;
      estimates[found.variable] = found.value;
      sources.set(found.variable, residual.sum);
    }
    if (sources.size === known) break;
  }
  estimateFromObjective(estimates, model);
  return { estimates: estimates.map((value) => value || 0), sources };
}

/** A sum's constant plus its linear terms. Variables that are NaN, and nodes, count as 0. */
function linearValue({ constant, ids, coefficients }: Affine, x: Float64Array): number {
  let value = constant;
  for (let k = 0; ids[k] < FIRST_NODE; k++) value += coefficients[k] * x[ids[k]] || 0;
  return value;
}

/**
 * If a residual has one unknown variable, and drives it far from 0: the value at which the residual
 * is 0.
 */
function estimateFrom(
  { sum, resistsPositive, resistsNegative }: Residual,
  estimates: Float64Array,
  { lower, upper }: Formulation,
): { variable: number; value: number } | undefined {
  const { ids, coefficients } = sum;
  const isUnknown = (j: number): boolean => Number.isNaN(estimates[j]);
  const position = ids.findIndex(isUnknown);
  if (position < 0 || ids.findLastIndex(isUnknown) > position) return undefined;
  const variable = ids[position];
  const rest = linearValue(sum, estimates);
  const root = -rest / coefficients[position];
  const value = clamp(root, lower[variable], upper[variable]);
  const isResisted = rest > 0 ? resistsPositive : resistsNegative;
  // A variable at 0 with a large coefficient, as in a big-M row, could cancel the rest instead.
  const hasNoRival = ids.every((j, k) =>
    estimates[j] !== 0 ||
    Math.abs(coefficients[k]) * (upper[j] - lower[j]) < CANCELLATION_RATIO * Math.abs(rest)
  );
  const isFar = Math.max(Math.abs(rest), Math.abs(value)) >= LARGE_MAGNITUDE &&
    Number.isFinite(value);
  const isWithinBounds = Math.abs(value - root) <= CANCELLATION_RATIO * Math.abs(root);
  return isResisted && hasNoRival && isFar && isWithinBounds ? { variable, value } : undefined;
}

/**
 * The objective's unknown variables with one bound, such as a deadline, are put there if that
 * cancels the objective's constant.
 */
function estimateFromObjective(
  estimates: Float64Array,
  { objective, lower, upper }: Formulation,
): void {
  const atBounds = estimates.map((value, j) => {
    const bounds = [lower[j], upper[j]].filter(Number.isFinite);
    return Number.isNaN(value) && bounds.length === 1 && bounds[0] !== 0 ? bounds[0] : value;
  });
  if (
    Math.abs(linearValue(objective, atBounds)) < CANCELLATION_RATIO * Math.abs(objective.constant)
  ) {
    for (const j of objective.ids) if (j < FIRST_NODE) estimates[j] = atBounds[j];
  }
}
