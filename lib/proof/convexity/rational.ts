/**
 * Exact fractions of big integers, so that terms which cancel in a derivative leave nothing behind.
 *
 * Claim: sums, products, quotients and integer powers are exact. A double is read as a simple
 * fraction within its rounding error, since the model's 0.1 stands for 1/10. So a proof is about a
 * model whose constants may differ from the stored ones in their last bit.
 */
import type { Interval } from "../../expr/functions/intervals.ts";
import { widened } from "./interval.ts";

/**
 * Thrown to give up a proof by second derivatives: the function is outside what it covers, or too
 * large. It does not mean that the function is not convex.
 */
export class NoProof extends Error {}

/** The result of `make`, or undefined if it throws `NoProof`. */
export function unlessNoProof<T>(make: () => T): T | undefined {
  try {
    return make();
  } catch (error) {
    if (error instanceof NoProof) return undefined;
    throw error;
  }
}

function gcd(a: bigint, b: bigint): bigint {
  while (b !== 0n) {
    const remainder = a % b;
    a = b;
    b = remainder;
  }
  return a < 0n ? -a : a;
}

/** An immutable fraction. One that overflows or underflows a double throws `NoProof`. */
export class Rational {
  /** The fraction as a double, up to rounding. Its sign is exact, and it is 0 only for 0. */
  readonly value: number;

  /** In lowest terms, with a positive denominator. */
  private constructor(readonly numerator: bigint, readonly denominator: bigint) {
    this.value = Number(numerator) / Number(denominator);
    if (!Number.isFinite(this.value) || (this.value === 0 && numerator !== 0n)) throw new NoProof();
  }

  private static reduced(numerator: bigint, denominator: bigint): Rational {
    if (denominator === 1n) return new Rational(numerator, 1n);
    const divisor = gcd(numerator, denominator) * (denominator < 0n ? -1n : 1n);
    return new Rational(numerator / divisor, denominator / divisor);
  }

  /**
   * The first convergent of a double's continued fraction that is within its rounding error. That
   * is 3/10 for 0.1 * 3, and 1/3 for 1 / 3.
   */
  static of(value: number): Rational {
    if (!Number.isFinite(value)) throw new NoProof();
    let scaled = Math.abs(value);
    let bottom = 1n;
    while (!Number.isInteger(scaled)) {
      scaled *= 2 ** 32;
      bottom <<= 32n;
    }
    // The double is exactly top / bottom, and Euclid's algorithm gives its continued fraction.
    let top = BigInt(scaled);
    let last = { numerator: 1n, denominator: 0n };
    let before = { numerator: 0n, denominator: 1n };
    for (;;) {
      const quotient = top / bottom;
      const numerator = quotient * last.numerator + before.numerator;
      const denominator = quotient * last.denominator + before.denominator;
      const remainder = top % bottom;
      top = bottom;
      bottom = remainder;
      const error = Math.abs(Number(numerator) / Number(denominator) - Math.abs(value));
      if (bottom === 0n || error <= Number.EPSILON * Math.abs(value)) {
        return new Rational(value < 0 ? -numerator : numerator, denominator);
      }
      before = last;
      last = { numerator, denominator };
    }
  }

  get isInteger(): boolean {
    return this.denominator === 1n;
  }

  /** An interval of doubles that contains the fraction. */
  get bounds(): Interval {
    const isExact = (this.denominator & (this.denominator - 1n)) === 0n &&
      Number.isSafeInteger(Number(this.numerator));
    return isExact ? [this.value, this.value] : widened([this.value, this.value]);
  }

  plus(other: Rational): Rational {
    return Rational.reduced(
      this.numerator * other.denominator + other.numerator * this.denominator,
      this.denominator * other.denominator,
    );
  }

  minus(other: Rational): Rational {
    return this.plus(other.negated());
  }

  negated(): Rational {
    return new Rational(-this.numerator, this.denominator);
  }

  times(other: Rational): Rational {
    return Rational.reduced(this.numerator * other.numerator, this.denominator * other.denominator);
  }

  over(other: Rational): Rational {
    if (other.value === 0) throw new NoProof();
    return Rational.reduced(this.numerator * other.denominator, this.denominator * other.numerator);
  }

  /**
   * The power is exact for an integer exponent. Any other is rounded, as a constant of the model
   * is.
   */
  raisedTo(exponent: Rational): Rational {
    const estimate = this.value ** exponent.value;
    if (!Number.isFinite(estimate) || (estimate === 0 && this.value !== 0)) throw new NoProof();
    if (!exponent.isInteger) return Rational.of(estimate);
    const count = BigInt(Math.abs(exponent.value));
    const power = new Rational(this.numerator ** count, this.denominator ** count);
    return exponent.value < 0 ? ONE.over(power) : power;
  }

  /** The largest fraction of which both are integer multiples. */
  gcdWith(other: Rational): Rational {
    return Rational.reduced(
      gcd(this.numerator * other.denominator, other.numerator * this.denominator),
      this.denominator * other.denominator,
    );
  }

  toString(): string {
    return `${this.numerator}/${this.denominator}`;
  }
}

export const ZERO: Rational = Rational.of(0);
export const ONE: Rational = Rational.of(1);
