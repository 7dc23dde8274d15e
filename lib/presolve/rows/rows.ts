/** Rewrites linear rows into tighter ones that keep every feasible point. */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { decimalNear, safeLower, safeUpper } from "../../base/rounding.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FAR,
  FEASIBILITY,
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
import { commonUnit } from "./levels.ts";

/** With more steps to a limit, its rounding error nears a whole step. */
const MOST_STEPS = 1e12;
/** So many sums of catalogue values are listed for one strict row. */
const MOST_SUMS = 20_000;

/** `lower <= sum <= upper`, with the sum's constant moved into the limits. */
export function linearRow(sum: Affine, lower: number, upper: number): LinearRow {
  const size = Math.abs(sum.constant);
  // In `x + 7.42 <= 1e9*(1 - z)` the M has cost the 7.42 its last digits, which matter once z cancels the M.
  const isRounded = size >= FAR && lower < upper && !Number.isInteger(size) &&
    Number.isNaN(decimalNear(size, size));
  const room = isRounded ? Number.EPSILON * size : 0;
  return shiftedRow(sum, lower - room, upper + room, sum.constant, size);
}

/** The same for a constant that was added up from terms of total size `size`. */
export function shiftedRow(
  { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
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

/** The values of a linear sum, if they all lie on `base + k * unit` for whole k. `baseSize` is the size of the terms in `base`. */
export function latticeOf(
  { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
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

/** Rounds a row's limits in to values that it can take. This settles parity and strictness. */
export function roundRow(row: LinearRow, strict: boolean, domains: readonly Domain[]): LinearRow {
  const grain = strict ? grainOf([], sumOf(row), domains) : NaN;
  const lattice = latticeOf(row, domains) ??
    (grain > FINEST_GRAIN * largestCoefficient(row) && { base: 0, unit: grain, baseSize: 0 });
  if (!lattice) return strict ? stepInside(row, domains) : row;
  const { base, unit, baseSize } = lattice;
  const roundDown = (limit: number, origin: number): number => {
    const count = (limit - origin) / unit;
    const size = (Math.abs(limit) + baseSize) / unit;
    if (!(size < MOST_STEPS)) return limit;
    const whole = strict
      ? Math.ceil(count - ROW_ROUNDING * size) - 1
      : Math.floor(count + FEASIBILITY + DISCARD_MARGIN * size);
    // Beside a big-M weight, a hair of a step is a real excess, which the row must go on forbidding.
    if (whole > count + DISCARD_MARGIN * size) return limit;
    return safeUpper(origin + whole * unit, baseSize + Math.abs(whole * unit));
  };
  return { ...row, lower: 0 - roundDown(-row.lower, -base), upper: roundDown(row.upper, base) };
}

/** Moves a strict row's limits to the nearest values inside them, if its catalogues have few sums. */
function stepInside(row: LinearRow, domains: readonly Domain[]): LinearRow {
  const { ids, coefficients } = row;
  if (!ids.length || !ids.every((j) => isDiscrete(domains[j]))) return row;
  // The longest domain is searched, and not listed.
  const countOf = (k: number) => domains[ids[k]].values?.length ?? Infinity;
  const last = ids.reduce((most, _, k) => countOf(k) > countOf(most) ? k : most, 0);
  let sums = [0];
  let size = 0;
  for (let k = 0; k < ids.length; k++) {
    if (k === last) continue;
    if (sums.length * countOf(k) > MOST_SUMS) return row;
    const parts = Array.from(domains[ids[k]].values!, (value) => coefficients[k] * value);
    sums = [...new Set(sums.flatMap((sum) => parts.map((part) => sum + part)))];
    size += Math.abs(parts[0]) + Math.abs(parts.at(-1)!);
  }
  const below = (limit: number, sign: number): number => {
    if (limit === Infinity) return limit;
    const coefficient = sign * coefficients[last];
    const domain = domains[ids[last]];
    const nearest = sums.reduce((most, sum) => {
      // A sum that only rounding keeps below the limit is on it.
      const room = limit - sign * sum - EVALUATION_ERROR * (Math.abs(limit) + Math.abs(sum));
      const value = (coefficient > 0 ? floorIn : ceilIn)(domain, room / coefficient, true);
      return Math.max(most, sign * sum + coefficient * value);
    }, -Infinity);
    return nearest > -Infinity ? safeUpper(nearest, size + Math.abs(nearest)) : limit;
  };
  return { ...row, lower: 0 - below(-row.lower, -1), upper: below(row.upper, 1) };
}

const sumOf = ({ ids, coefficients }: LinearRow): Affine => ({ constant: 0, ids, coefficients });

/** Joins rows that are multiples of one another, such as the two sides of a range. */
export function mergeParallel(rows: readonly LinearRow[]): LinearRow[] {
  const merged: LinearRow[] = [];
  const latest = new Map<number, number>();
  for (const row of rows) {
    let key = 0;
    for (let k = 0; k < row.ids.length; k++) key = (Math.imul(key, 8191) + row.ids[k]) | 0;
    const at = latest.get(key);
    const factor = at === undefined ? 0 : ratio(sumOf(merged[at]), sumOf(row));
    if (at === undefined || factor === 0) {
      latest.set(key, merged.push(row) - 1);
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

/** Drops a row that the box implies, and cuts a big-M weight down to what the box needs. */
export function tightenCoefficients(
  row: LinearRow,
  box: Box,
  domains: readonly Domain[],
): LinearRow | undefined {
  const extreme = (sign: number) =>
    row.ids.reduce((total, id, k) => {
      const coefficient = sign * row.coefficients[k];
      return total + coefficient * (coefficient > 0 ? box.upper[id] : box.lower[id]);
    }, 0);
  const needsUpper = extreme(1) > row.upper;
  const needsLower = extreme(-1) > -row.lower;
  if (needsUpper === needsLower) return needsUpper ? row : undefined;
  const sign = needsUpper ? 1 : -1;
  const coefficients = row.coefficients.map((coefficient) => sign * coefficient);
  let limit = needsUpper ? row.upper : -row.lower;
  const peaks = row.ids.map((id, k) =>
    coefficients[k] * (coefficients[k] > 0 ? box.upper : box.lower)[id]
  );
  const size = peaks.reduce((total, peak) => total + Math.abs(peak), Math.abs(limit));
  // The margin covers the rounding of a long sum, which may be far larger than the excess.
  const excess = safeUpper(extreme(sign) - limit, size * Math.ceil(peaks.length / 4));
  row.ids.forEach((id, k) => {
    const isSwitch = isBinary(domains[id], box.lower[id], box.upper[id]);
    if (!isSwitch || !(excess > 0) || Math.abs(coefficients[k]) <= 1.01 * excess) return;
    if (coefficients[k] > 0) {
      // The limit with the binary at 1 is rounded by itself, since that is the one that binds.
      limit = safeUpper(limit - coefficients[k], Math.abs(limit) + coefficients[k]) + excess;
    }
    coefficients[k] = Math.sign(coefficients[k]) * excess;
  });
  return { ids: row.ids, coefficients, lower: -Infinity, upper: limit };
}

export function withFineness(row: LinearRow, domains: readonly Domain[]): LinearRow {
  let largest = 0;
  let continuous = 0;
  row.ids.forEach((id, k) => {
    largest = Math.max(largest, Math.abs(row.coefficients[k]));
    if (!isDiscrete(domains[id])) continuous = Math.max(continuous, Math.abs(row.coefficients[k]));
  });
  const { ids, coefficients, lower, upper } = row;
  return { ids, coefficients, lower, upper, fineness: continuous / largest || 1 };
}

/** By id: the move that changes some one of the sums by 1, and none by more. */
export function unitsOf(sums: Iterable<Pick<Affine, "ids" | "coefficients">>): Map<number, number> {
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

/** The least and the greatest value of a row's sum over a box, and the size of their finite terms. */
export function activityOf(
  { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
  { lower, upper }: Box,
  except = -1,
): { least: number; most: number; size: number } {
  let least = 0;
  let most = 0;
  let size = 0;
  for (let k = 0; k < ids.length; k++) {
    if (ids[k] === except) continue;
    const low = coefficients[k] * (coefficients[k] > 0 ? lower : upper)[ids[k]];
    const high = coefficients[k] * (coefficients[k] > 0 ? upper : lower)[ids[k]];
    least += low;
    most += high;
    size += Math.max(low > -Infinity ? Math.abs(low) : 0, high < Infinity ? Math.abs(high) : 0);
  }
  return { least, most, size };
}
