/**
 * Builds linear rows from sums, and tightens them without losing a feasible point: it rounds limits
 * to values that the row can take, merges parallel rows, and tightens big-M coefficients
 * (Savelsbergh, 1994; Achterberg and others, 2020).
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { MIN_PROGRESS } from "../../base/budgets.ts";
import { decimalNear, safeLower, safeUpper } from "../../base/rounding.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FEASIBILITY,
  LARGE_MAGNITUDE,
  ROW_ROUNDING,
} from "../../base/tolerances.ts";
import { type Affine, isLinear, largestCoefficient, ratio } from "../../expr/graph/affine.ts";
import type { Box } from "../../expr/graph/graph.ts";
import {
  ceilIn,
  type Domain,
  floorIn,
  isBinary,
  isDiscrete,
  nearestIn,
  spacing,
} from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { FINEST_GRAIN, grainOf } from "./grain.ts";
import { commonUnit, isCountable } from "./levels.ts";

/** At most this many sums of catalogue values are enumerated to round one strict row. */
const MAX_SUMS = 20_000;

/** The linear terms of a sum or of a row. */
type Terms = Pick<Affine, "ids" | "coefficients">;

/** The row `lower <= sum <= upper` for a linear sum, with the constant moved into the limits. */
export function linearRow(sum: Affine, lower: number, upper: number): LinearRow {
  const size = Math.abs(sum.constant);
  // In `x + 7.42 <= 1e9*(1 - z)`, adding the 1e9 has rounded the 7.42, and the lost digits matter
  // once z cancels the 1e9. So an inequality is loosened by the rounding of such a constant.
  const isRounded = size >= LARGE_MAGNITUDE && lower < upper && !Number.isInteger(size) &&
    Number.isNaN(decimalNear(size, size));
  const slack = isRounded ? Number.EPSILON * size : 0;
  return shiftedRow(sum, lower - slack, upper + slack, sum.constant, size);
}

/**
 * The row `lower <= terms + constant <= upper`, with the constant moved into the limits. These are
 * loosened by the rounding of the constant, which was summed from terms of total absolute value
 * `size`.
 */
export function shiftedRow(
  { ids, coefficients }: Terms,
  lower: number,
  upper: number,
  constant: number,
  size: number,
): LinearRow {
  if (size === 0) return { ids, coefficients, lower, upper };
  return {
    ids,
    coefficients,
    lower: safeLower(lower - constant, Math.abs(lower) + size),
    upper: safeUpper(upper - constant, Math.abs(upper) + size),
  };
}

/**
 * The lattice base + k·unit, for integer k, that holds every value of a linear sum of variables on
 * grids. Undefined if there is none. `baseSize` is the sum of the absolute values of the terms in
 * `base`.
 */
export function latticeOf(
  { ids, coefficients }: Terms,
  domains: readonly Domain[],
): { base: number; unit: number; baseSize: number } | undefined {
  if (!ids.length || ids.some((id) => !domains[id]?.step)) return undefined;
  const unit = commonUnit(ids.map((id, k) => Math.abs(coefficients[k]) * spacing(domains[id])));
  if (!(unit > 0)) return undefined;
  let base = 0;
  let baseSize = 0;
  ids.forEach((id, k) => {
    // A grid's value nearest to 0 stands in for its origin, which may be far enough to cost digits.
    const part = coefficients[k] * nearestIn(domains[id], 0);
    base += part;
    baseSize += Math.abs(part);
  });
  return { base, unit, baseSize };
}

/**
 * Rounds a row's limits inwards to values that its sum can take, or with `strict`, to the next such
 * values inside them. So `2x + 2y <= 3` becomes `2x + 2y <= 2`. A row that cannot be rounded is
 * unchanged.
 */
export function roundRow(row: LinearRow, strict: boolean, domains: readonly Domain[]): LinearRow {
  const grain = strict ? grainOf([], sumOf(row), domains) : NaN;
  const lattice = latticeOf(row, domains) ??
    (grain > FINEST_GRAIN * largestCoefficient(row) && { base: 0, unit: grain, baseSize: 0 });
  if (!lattice) return strict ? roundByEnumeration(row, domains) : row;
  const { base, unit, baseSize } = lattice;
  const roundDown = (limit: number, origin: number): number => {
    const count = (limit - origin) / unit;
    const size = (Math.abs(limit) + baseSize) / unit;
    if (!isCountable(size)) return limit;
    const steps = strict
      ? Math.ceil(count - ROW_ROUNDING * size) - 1
      : Math.floor(count + FEASIBILITY + DISCARD_MARGIN * size);
    // A limit is never rounded outwards. With a big-M unit, a tiny part of a step is a real
    // violation.
    if (steps > count + DISCARD_MARGIN * size) return limit;
    return safeUpper(origin + steps * unit, baseSize + Math.abs(steps * unit));
  };
  return { ...row, lower: 0 - roundDown(-row.lower, -base), upper: roundDown(row.upper, base) };
}

/**
 * Moves the limits of a strict row over catalogues to the nearest values inside them, by
 * enumerating the row's values. The row is unchanged if there are too many.
 */
function roundByEnumeration(row: LinearRow, domains: readonly Domain[]): LinearRow {
  const { ids, coefficients } = row;
  if (!ids.length || !ids.every((j) => isDiscrete(domains[j]))) return row;
  // The variable with the most values is not enumerated. Its best value is found by rounding.
  const countOf = (k: number): number => domains[ids[k]].values?.length ?? Infinity;
  const searched = ids.reduce((best, _, k) => countOf(k) > countOf(best) ? k : best, 0);
  let sums = [0];
  let size = 0;
  for (let k = 0; k < ids.length; k++) {
    if (k === searched) continue;
    if (sums.length * countOf(k) > MAX_SUMS) return row;
    const parts = Array.from(domains[ids[k]].values!, (value) => coefficients[k] * value);
    sums = [...new Set(sums.flatMap((sum) => parts.map((part) => sum + part)))];
    size += Math.abs(parts[0]) + Math.abs(parts.at(-1)!);
  }
  const below = (limit: number, sign: number): number => {
    if (limit === Infinity) return limit;
    const coefficient = sign * coefficients[searched];
    const domain = domains[ids[searched]];
    const nearest = sums.reduce((best, sum) => {
      // A value that is below the limit only by rounding counts as equal to it, and is excluded.
      const slack = limit - sign * sum - EVALUATION_ERROR * (Math.abs(limit) + Math.abs(sum));
      const value = (coefficient > 0 ? floorIn : ceilIn)(domain, slack / coefficient, true);
      return Math.max(best, sign * sum + coefficient * value);
    }, -Infinity);
    return nearest > -Infinity ? safeUpper(nearest, size + Math.abs(nearest)) : limit;
  };
  return { ...row, lower: 0 - below(-row.lower, -1), upper: below(row.upper, 1) };
}

function sumOf({ ids, coefficients }: Terms): Affine {
  return { constant: 0, ids, coefficients };
}

/**
 * Merges rows that are multiples of one another, such as the two sides of a range. Each row is
 * compared only with the latest that has the same hash of its variables.
 */
export function mergeParallel(rows: readonly LinearRow[]): LinearRow[] {
  const merged: LinearRow[] = [];
  const indexByHash = new Map<number, number>();
  for (const row of rows) {
    let hash = 0;
    for (let k = 0; k < row.ids.length; k++) hash = (Math.imul(hash, 8191) + row.ids[k]) | 0;
    const at = indexByHash.get(hash);
    const factor = at === undefined ? 0 : ratio(sumOf(merged[at]), sumOf(row));
    if (at === undefined || factor === 0) {
      indexByHash.set(hash, merged.length);
      merged.push(row);
      continue;
    }
    const a = row.lower * factor;
    const b = row.upper * factor;
    const lower = Math.max(merged[at].lower, Math.min(a, b));
    const upper = Math.min(merged[at].upper, Math.max(a, b));
    const crossByRounding = lower > upper && lower - upper <= DISCARD_MARGIN * Math.abs(upper);
    merged[at] = { ...merged[at], lower: crossByRounding ? upper : lower, upper };
  }
  return merged;
}

/**
 * Undefined if the box implies the row. If it implies one side, the binaries' coefficients in the
 * other are tightened: none needs to exceed the excess of the maximum activity over the limit,
 * since at that size the binary already makes the row redundant at one of its values.
 */
export function tightenCoefficients(
  row: LinearRow,
  box: Box,
  domains: readonly Domain[],
): LinearRow | undefined {
  const { min, max } = activityOf(row, box);
  const needsUpper = max > row.upper;
  const needsLower = min < row.lower;
  if (needsUpper === needsLower) return needsUpper ? row : undefined;
  const sign = needsUpper ? 1 : -1;
  const coefficients = row.coefficients.map((coefficient) => sign * coefficient);
  let limit = needsUpper ? row.upper : -row.lower;
  const termMaxima = row.ids.map((id, k) =>
    coefficients[k] * (coefficients[k] > 0 ? box.upper : box.lower)[id]
  );
  const size = termMaxima.reduce((total, termMax) => total + Math.abs(termMax), Math.abs(limit));
  // The margin covers the rounding of a long sum, which may be far larger than the excess.
  const maxActivity = needsUpper ? max : -min;
  const excess = safeUpper(maxActivity - limit, size * Math.ceil(termMaxima.length / 4));
  row.ids.forEach((id, k) => {
    const isIndicator = isBinary(domains[id], box.lower[id], box.upper[id]);
    const isWorthIt = excess > 0 && excess < (1 - MIN_PROGRESS) * Math.abs(coefficients[k]);
    if (!isIndicator || !isWorthIt) return;
    if (coefficients[k] > 0) {
      // The limit with the binary at 1 is rounded by itself, since that is the one that binds.
      const atOne = safeUpper(limit - coefficients[k], Math.abs(limit) + coefficients[k]);
      // The limit with the binary at 0 may be what is left of a cancellation.
      limit = safeUpper(atOne + excess, Math.abs(atOne) + excess);
    }
    coefficients[k] = Math.sign(coefficients[k]) * excess;
  });
  return { ids: row.ids, coefficients, lower: -Infinity, upper: limit };
}

/**
 * The row with its `toleranceScale`: the largest coefficient of a continuous variable, over the
 * largest of all. The LP holds a big-M row to a tolerance that is finer by this factor.
 */
export function withFineness(row: LinearRow, domains: readonly Domain[]): LinearRow {
  let largest = 0;
  let continuous = 0;
  row.ids.forEach((id, k) => {
    largest = Math.max(largest, Math.abs(row.coefficients[k]));
    if (!isDiscrete(domains[id])) continuous = Math.max(continuous, Math.abs(row.coefficients[k]));
  });
  const { ids, coefficients, lower, upper } = row;
  return { ids, coefficients, lower, upper, toleranceScale: continuous / largest || 1 };
}

/**
 * By variable: the reciprocal of its largest coefficient, which is the move that changes a sum by
 * 1.
 */
export function unitsOf(sums: Iterable<Terms>): Map<number, number> {
  const units = new Map<number, number>();
  for (const { ids, coefficients } of sums) {
    ids.forEach((j, k) =>
      units.set(j, Math.min(units.get(j) ?? Infinity, 1 / Math.abs(coefficients[k])))
    );
  }
  return units;
}

/** The rows of those conditions that are linear. */
export function linearRowsOf(conditions: readonly Condition[]): LinearRow[] {
  return conditions.flatMap(({ sum, lower, upper }) =>
    isLinear(sum) ? linearRow(sum, lower, upper) : []
  );
}

/** The range of a linear sum over a box. */
export interface Activity {
  readonly min: number;
  readonly max: number;
  /**
   * The sum over the terms of their largest finite absolute value, to which rounding errors scale.
   */
  readonly size: number;
  /** The same for the terms of `min` alone, and of `max`. A huge bound blurs only its own end. */
  readonly minSize: number;
  readonly maxSize: number;
}

/**
 * The minimum and maximum activity of a row over a box, without the term of the variable `except`.
 */
export function activityOf(
  { ids, coefficients }: Terms,
  { lower, upper }: Box,
  except = -1,
): Activity {
  let least = 0;
  let most = 0;
  let size = 0;
  let minSize = 0;
  let maxSize = 0;
  for (let k = 0; k < ids.length; k++) {
    if (ids[k] === except) continue;
    const low = coefficients[k] * (coefficients[k] > 0 ? lower : upper)[ids[k]];
    const high = coefficients[k] * (coefficients[k] > 0 ? upper : lower)[ids[k]];
    least += low;
    most += high;
    const lowSize = low > -Infinity ? Math.abs(low) : 0;
    const highSize = high < Infinity ? Math.abs(high) : 0;
    size += Math.max(lowSize, highSize);
    minSize += lowSize;
    maxSize += highSize;
  }
  return { min: least, max: most, size, minSize, maxSize };
}
