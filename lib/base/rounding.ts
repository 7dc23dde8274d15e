/**
 * Sums that cancel. A result that is small beside its terms has their rounding error, which is
 * large beside itself. Users write decimals, so a short decimal within that error is the true sum.
 */

/** The rounding error of a short sum, as a share of the total size of its terms. */
export const SUM_ERROR = 4e-16;
/** A result within this factor of its terms' size is good to its last few digits. */
const HARMLESS_CANCELLATION = 8;
/** A short decimal has at most this many digits, counted from the first digit of the terms. */
export const DECIMAL_DIGITS = 13;

/** The short decimal that a sum of terms of total size `size` stands for, or NaN. */
export function decimalNear(sum: number, size: number): number {
  if (size === Infinity) return NaN;
  const places = DECIMAL_DIGITS - Math.ceil(Math.log10(size));
  if (!(places >= 0 && places <= 22)) return Math.abs(sum) <= SUM_ERROR * size ? 0 : NaN;
  const decimal = Math.round(sum * 10 ** places) / 10 ** places;
  return Math.abs(decimal - sum) <= SUM_ERROR * size ? decimal + 0 : NaN;
}

function isAccurate(sum: number, size: number): boolean {
  return !(size > HARMLESS_CANCELLATION * Math.abs(sum));
}

/** `a + b`, such that 1000.1 - 1000.4 is -0.3. */
export function addDecimals(a: number, b: number): number {
  const sum = a + b;
  const size = Math.abs(a) + Math.abs(b);
  if (isAccurate(sum, size) || Number.isInteger(sum)) return sum;
  const decimal = decimalNear(sum, size);
  return Number.isNaN(decimal) ? sum : decimal;
}

/** A computed upper limit whose terms had total size `size`, such that rounding cuts off nothing. */
export function safeUpper(limit: number, size: number): number {
  if (isAccurate(limit, size)) return limit;
  const decimal = decimalNear(limit, size);
  // A lower decimal will do only if the terms, as stored, cannot tell it from the sum.
  return decimal >= limit - SUM_ERROR / 4 * size ? decimal : limit + SUM_ERROR * size;
}

export function safeLower(limit: number, size: number): number {
  return 0 - safeUpper(-limit, size);
}

/** A factor to scale by, since a power of two changes no digit. It is 1 for a size of 0. */
export function powerOfTwoNear(size: number): number {
  return size > 2 ** -1000 ? 2 ** Math.round(Math.log2(size)) : 1;
}
