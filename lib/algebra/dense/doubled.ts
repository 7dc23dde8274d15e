/** Sums of products in twice the precision of a double (Ogita, Rump and Oishi, 2005), for terms that cancel. */

/** Parts a double into two halves whose products are exact (Dekker, 1971). */
const SPLITTER = 2 ** 27 + 1;

/** What `a * b` loses to rounding. */
function productError(a: number, b: number): number {
  const aHigh = SPLITTER * a - (SPLITTER * a - a);
  const bHigh = SPLITTER * b - (SPLITTER * b - b);
  const aLow = a - aHigh;
  const bLow = b - bHigh;
  return aLow * bLow - (a * b - aHigh * bHigh - aLow * bHigh - aHigh * bLow);
}

export class DoubledSum {
  /** The total size of the terms. */
  size = 0;
  private high = 0;
  private low = 0;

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

  /** What `value` has left out. */
  get rest(): number {
    return this.high - this.value + this.low || 0;
  }
}
