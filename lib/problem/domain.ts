/**
 * The values that a variable may take, apart from its bounds, and rounding to those values. A
 * domain is continuous, a grid of evenly spaced values (such as the integers), or a catalogue (a
 * finite list).
 *
 * Adding 0 to a result, here and there, turns -0 into 0.
 */
import { ROW_ROUNDING } from "../base/tolerances.ts";

/** Plain data. All three kinds have the same fields, so that V8 sees objects of one shape. */
export interface Domain {
  /** The values of a catalogue, ascending. Null for a grid and for a continuous domain. */
  readonly values: Float64Array | null;
  /** A grid holds (origin + k·step) / divisor, for every integer k. */
  readonly origin: number;
  /** Positive for a grid, and 0 for the other kinds. */
  readonly step: number;
  /** Lets a decimal grid have an integer origin and step, so that its values have no drift. */
  readonly divisor: number;
}

/** All real numbers. */
export const CONTINUOUS: Domain = { values: null, origin: 0, step: 0, divisor: 1 };
/** All integers. */
export const INTEGERS: Domain = { values: null, origin: 0, step: 1, divisor: 1 };

/** The domain that holds just these values, which may come in any order and repeat. */
export function catalogue(values: ArrayLike<number>): Domain {
  const distinct = new Set(Array.from(values, (value) => value + 0));
  return { values: Float64Array.from(distinct).sort(), origin: 0, step: 0, divisor: 1 };
}

/**
 * The domain of start + k·step. Decimals are held as integers over a power of ten, so that 3 × 0.1
 * is exactly 0.3.
 */
export function grid(start: number, step: number): Domain {
  // With at most 12 decimal places and 15 digits, the scaled values are exact.
  for (let divisor = 1; divisor <= 1e12; divisor *= 10) {
    const origin = Math.round(start * divisor);
    const scaledStep = Math.round(step * divisor);
    if (origin / divisor === start && scaledStep / divisor === step && Math.abs(origin) < 1e15) {
      return { values: null, origin, step: scaledStep, divisor };
    }
  }
  return { values: null, origin: start, step, divisor: 1 };
}

/** Whether the domain is a grid or a catalogue. */
export function isDiscrete(domain: Domain): boolean {
  return domain.step !== 0 || domain.values !== null;
}

/**
 * The largest value of the domain that is at most `x`, or with `strictly`, below `x`. It is
 * -Infinity if there is none, and `x` itself in a continuous domain.
 */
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

/**
 * The smallest value of the domain that is at least `x`, or with `strictly`, above `x`. It is
 * Infinity if there is none, and `x` itself in a continuous domain.
 */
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

/** The next value above `x` if `direction` is positive, and else the next below it. */
export function nextIn(domain: Domain, x: number, direction: number): number {
  return direction > 0 ? ceilIn(domain, x, true) : floorIn(domain, x, true);
}

/** The value of the domain nearest to `x`; the lower one in a tie. */
export function nearestIn(domain: Domain, x: number): number {
  const down = floorIn(domain, x);
  if (down === x) return down;
  const up = ceilIn(domain, x);
  return x - down <= up - x ? down : up;
}

/**
 * The value of the domain that differs from `x` only by rounding, as 0.3 does from 0.1 + 0.2; NaN
 * if there is none.
 */
export function snapTo(domain: Domain, x: number): number {
  const nearest = nearestIn(domain, x);
  return Math.abs(nearest - x) <= ROW_ROUNDING * Math.max(Math.abs(x), spacing(domain))
    ? nearest
    : NaN;
}

/** The smallest distance between two values; 1 for a continuous domain or a single value. */
export function spacing({ values, step, divisor }: Domain): number {
  if (values === null || values.length < 2) return step / divisor || 1;
  let smallest = Infinity;
  for (let k = 1; k < values.length; k++) smallest = Math.min(smallest, values[k] - values[k - 1]);
  return smallest;
}

/** How many values of a discrete domain lie between two of its values, both included. */
export function countIn(domain: Domain, low: number, high: number): number {
  const { values } = domain;
  if (values) return countBelow(values, high, true) - countBelow(values, low, false);
  return Math.round((high - low) / spacing(domain)) + 1;
}

/** Fills `list` with consecutive values of a discrete domain, starting at its value `low`. */
export function listValues(domain: Domain, low: number, list: Float64Array): void {
  const { values, origin, step, divisor } = domain;
  if (values) {
    const first = countBelow(values, low, false);
    list.set(values.subarray(first, first + list.length));
    return;
  }
  const first = Math.round((low * divisor - origin) / step);
  for (let k = 0; k < list.length; k++) list[k] = (origin + (first + k) * step) / divisor + 0;
}

/**
 * The index of the first value that is not below `x` (with `orEqual`, that is above `x`), by binary
 * search. The values must ascend from index `low` up to, but not including, `high`.
 */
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

/** The point of [low, high] that is nearest to `x`. */
export function clamp(x: number, low: number, high: number): number {
  if (x < low) return low;
  return x > high ? high : x;
}

/** Whether the bounds leave the values 0 and 1 and nothing between them. */
export function isBinary(domain: Domain, lower: number, upper: number): boolean {
  return lower === 0 && upper === 1 && isDiscrete(domain) && spacing(domain) === 1;
}

/**
 * The point nearest to 0 that is at least 1 inside both ends of an interval; the middle of a
 * narrower one.
 */
export function interiorPoint([low, high]: readonly [number, number]): number {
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

/** Whether the domain is exactly the integers. */
export function isIntegers({ origin, step, divisor }: Domain): boolean {
  return step === divisor && Number.isInteger(origin / divisor);
}
