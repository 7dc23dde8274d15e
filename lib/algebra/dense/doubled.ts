/**
 * Sums of products in twice the precision of a double, for terms that cancel. The rounding error of
 * each product and each addition is found exactly, and these errors are summed apart (Ogita, Rump
 * and Oishi, 2005).
 */

/** Splits a double into two halves of 26 bits, whose products are exact (Dekker, 1971). */
export const SPLITTER = 2 ** 27 + 1;

/** The exact product of a and b, less the computed one. */
function productError(a: number, b: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aLow * bLow - (a * b - aHigh * bHigh - aLow * bHigh - aHigh * bLow);
}

/** An accumulator, which starts at 0. Its sum is `high + low`. */
export class DoubledSum {
  /** The sum of the absolute values of the terms. */
  size = 0;
  /** The sum as ordinary arithmetic would give it. */
  private high = 0;
  /** The sum of the rounding errors in `high`. */
  private low = 0;

  /** Discards the sum so far, and starts again from `value`. */
  start(value: number): this {
    this.high = value;
    this.low = 0;
    this.size = Math.abs(value);
    return this;
  }

  addProduct(a: number, b: number): this {
    const product = a * b;
    const sum = this.high + product;
    const added = sum - this.high;
    this.low += this.high - (sum - added) + (product - added) + productError(a, b);
    this.high = sum;
    this.size += Math.abs(product);
    return this;
  }

  /** The sum, rounded once. Near overflow the correction is not a number, and is left out. */
  get value(): number {
    return this.high + (this.low || 0);
  }

  /** The part of the sum that rounding it to `value` has dropped. */
  get rest(): number {
    return this.high - this.value + this.low || 0;
  }
}
