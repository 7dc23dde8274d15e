/**
 * Repairs the rounding of sums that cancel. A result that is small beside its terms inherits their
 * rounding error, which is large beside the result. Users write decimals, so a short decimal within
 * that error is taken for the true sum.
 *
 * Throughout, the `size` of a sum is the sum of the absolute values of its terms.
 */

/** A bound on the rounding error of a sum of a few terms, as a fraction of its size. */
export const SUM_ERROR = 4e-16;
/** A sum whose size is at most this many times its value has lost only its last few bits. */
const HARMLESS_CANCELLATION = 8;
/**
 * A short decimal has at most this many digits, counted from the leading digit of the sum's size.
 */
export const DECIMAL_DIGITS = 13;

/** The short decimal within the rounding error of a computed sum, or NaN if there is none. */
export function decimalNear(sum: number, size: number): number {
  if (size === Infinity) return NaN;
  const places = DECIMAL_DIGITS - Math.ceil(Math.log10(size));
  // Powers of ten are exact doubles only up to 1e22.
  if (!(places >= 0 && places <= 22)) return Math.abs(sum) <= SUM_ERROR * size ? 0 : NaN;
  const decimal = Math.round(sum * 10 ** places) / 10 ** places;
  // Adding 0 turns -0 into 0.
  return Math.abs(decimal - sum) <= SUM_ERROR * size ? decimal + 0 : NaN;
}

function isAccurate(sum: number, size: number): boolean {
  return !(size > HARMLESS_CANCELLATION * Math.abs(sum));
}

/** `a + b`, repaired so that 1000.1 - 1000.4 is exactly -0.3. */
export function addDecimals(a: number, b: number): number {
  const sum = a + b;
  const size = Math.abs(a) + Math.abs(b);
  if (isAccurate(sum, size) || Number.isInteger(sum)) return sum;
  const decimal = decimalNear(sum, size);
  return Number.isNaN(decimal) ? sum : decimal;
}

/**
 * Repairs an upper limit that was computed as a sum, so that cancellation cuts off no point. The
 * result is the limit itself if little has cancelled, or a short decimal, or the limit raised by
 * its rounding error.
 */
export function safeUpper(limit: number, size: number): number {
  if (isAccurate(limit, size)) return limit;
  const decimal = decimalNear(limit, size);
  // A decimal below the limit is safe only within the error of storing the terms as doubles.
  return decimal >= limit - SUM_ERROR / 4 * size ? decimal : limit + SUM_ERROR * size;
}

/** Repairs a lower limit that was computed as a sum: the mirror image of `safeUpper`. */
export function safeLower(limit: number, size: number): number {
  return 0 - safeUpper(-limit, size);
}

/**
 * The power of two nearest to a magnitude, or 1 if that is about 0. Scaling by it causes no
 * rounding.
 */
export function powerOfTwoNear(size: number): number {
  return size > 2 ** -1000 ? 2 ** Math.round(Math.log2(size)) : 1;
}
