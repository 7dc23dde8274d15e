import { ROW_ROUNDING } from "../base/tolerances.ts";

/** The values that a variable may take, bounds aside. Plain data, of one shape for speed. */
export interface Domain {
  /** A catalogue, ascending. */
  readonly values: Float64Array | null;
  /** A lattice holds (origin + k * step) / divisor for whole k. The step is 0 for the others. */
  readonly origin: number;
  readonly step: number;
  readonly divisor: number;
}

export const CONTINUOUS: Domain = { values: null, origin: 0, step: 0, divisor: 1 };
export const INTEGERS: Domain = { values: null, origin: 0, step: 1, divisor: 1 };

export function catalogue(values: ArrayLike<number>): Domain {
  const distinct = new Set(Array.from(values, (value) => value + 0));
  return { values: Float64Array.from(distinct).sort(), origin: 0, step: 0, divisor: 1 };
}

/** Decimal grids are held as whole numbers over a power of ten, so that 3 × 0.1 is 0.3. */
export function grid(start: number, step: number): Domain {
  for (let divisor = 1; divisor <= 1e12; divisor *= 10) {
    const origin = Math.round(start * divisor);
    const wholeStep = Math.round(step * divisor);
    if (origin / divisor === start && wholeStep / divisor === step && Math.abs(origin) < 1e15) {
      return { values: null, origin, step: wholeStep, divisor };
    }
  }
  return { values: null, origin: start, step, divisor: 1 };
}

export function isDiscrete(domain: Domain): boolean {
  return domain.step !== 0 || domain.values !== null;
}

/** The greatest value that is at most `x`, or with `strictly`, below it. */
export function floorIn(domain: Domain, x: number, strictly = false): number {
  const { values, origin, step, divisor } = domain;
  if (values !== null) {
    const count = countBelow(values, x, !strictly);
    return count > 0 ? values[count - 1] : -Infinity;
  }
  if (step === 0) return x;
  const scaled = origin + Math.round((x * divisor - origin) / step) * step;
  const nearest = scaled / divisor;
  return nearest < x || (nearest === x && !strictly) ? nearest + 0 : (scaled - step) / divisor;
}

/** The least value that is at least `x`, or with `strictly`, above it. */
export function ceilIn(domain: Domain, x: number, strictly = false): number {
  const { values, origin, step, divisor } = domain;
  if (values !== null) {
    const count = countBelow(values, x, strictly);
    return count < values.length ? values[count] : Infinity;
  }
  if (step === 0) return x;
  const scaled = origin + Math.round((x * divisor - origin) / step) * step;
  const nearest = scaled / divisor;
  return nearest > x || (nearest === x && !strictly) ? nearest + 0 : (scaled + step) / divisor;
}

/** The neighbour of a value, above it or (with a negative `way`) below it. */
export function nextIn(domain: Domain, x: number, way: number): number {
  return way > 0 ? ceilIn(domain, x, true) : floorIn(domain, x, true);
}

export function nearestIn(domain: Domain, x: number): number {
  const down = floorIn(domain, x);
  if (down === x) return down;
  const up = ceilIn(domain, x);
  return x - down <= up - x ? down : up;
}

/** The value that `x` stands for, but for rounding as in 0.1 + 0.2; NaN if there is none. */
export function snapTo(domain: Domain, x: number): number {
  const nearest = nearestIn(domain, x);
  return Math.abs(nearest - x) <= ROW_ROUNDING * Math.max(Math.abs(x), spacing(domain))
    ? nearest
    : NaN;
}

/** The least distance between two values; 1 for a continuous variable or a single value. */
export function spacing({ values, step, divisor }: Domain): number {
  if (values === null || values.length < 2) return step / divisor || 1;
  let least = Infinity;
  for (let k = 1; k < values.length; k++) least = Math.min(least, values[k] - values[k - 1]);
  return least;
}

/** How many values of a discrete domain lie between two of its values, both included. */
export function countIn(domain: Domain, low: number, high: number): number {
  const { values } = domain;
  if (values) return countBelow(values, high, true) - countBelow(values, low, false);
  return Math.round((high - low) / spacing(domain)) + 1;
}

/** Fills a list with a discrete domain's values in turn, from its value `low` on. */
export function listValues(domain: Domain, low: number, list: Float64Array): void {
  const { values, origin, step, divisor } = domain;
  const first = values
    ? countBelow(values, low, false)
    : Math.round((low * divisor - origin) / step);
  if (values) return list.set(values.subarray(first, first + list.length));
  for (let k = 0; k < list.length; k++) list[k] = (origin + (first + k) * step) / divisor + 0;
}

/** By bisection, between two places within which the values ascend. */
export function countBelow(
  values: Float64Array,
  x: number,
  orEqual: boolean,
  low = 0,
  high: number = values.length,
): number {
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < x || (orEqual && values[middle] === x)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function clamp(x: number, low: number, high: number): number {
  return x < low ? low : x > high ? high : x;
}

/** Whether the bounds leave the values 0 and 1 and nothing between them. */
export function isBinary(domain: Domain, lower: number, upper: number): boolean {
  return lower === 0 && upper === 1 && isDiscrete(domain) && spacing(domain) === 1;
}

/** A point well inside an interval, and near 0 if it can be. */
export function inside([low, high]: readonly [number, number]): number {
  const margin = Math.min((high - low) / 2, 1);
  return clamp(0, low + margin, high - margin);
}

/** The domain of a variable's values divided by `unit`, which is a power of two. */
export function inUnits(domain: Domain, unit: number): Domain {
  if (unit === 1 || !isDiscrete(domain)) return domain;
  return {
    ...domain,
    values: domain.values && domain.values.map((value) => value / unit),
    divisor: domain.divisor * unit,
  };
}

export function isIntegers({ origin, step, divisor }: Domain): boolean {
  return step === divisor && Number.isInteger(origin / divisor);
}
