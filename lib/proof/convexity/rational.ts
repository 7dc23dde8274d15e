/** Exact fractions, so that terms which cancel in a derivative leave nothing behind. */
import type { Interval } from "../../expr/graph/functions.ts";
import { widened } from "./interval.ts";

/** Thrown where a function is outside what its Hessian can prove, or too large to try. */
export class NoProof extends Error {}

export function unlessNoProof<T>(make: () => T): T | undefined {
  try {
    return make();
  } catch (error) {
    if (error instanceof NoProof) return undefined;
    throw error;
  }
}

function gcd(a: bigint, b: bigint): bigint {
  while (b !== 0n) [a, b] = [b, a % b];
  return a < 0n ? -a : a;
}

export class Rational {
  /** The nearest double, but for the rounding of one division. */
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

  /** The first convergent within rounding of a double, which is 3/10 for 0.1 * 3, and 1/3 for 1 / 3. */
  static of(value: number): Rational {
    if (!Number.isFinite(value)) throw new NoProof();
    let scaled = Math.abs(value);
    let bottom = 1n;
    for (; !Number.isInteger(scaled); scaled *= 2 ** 32) bottom <<= 32n;
    let top = BigInt(scaled);
    let last = { numerator: 1n, denominator: 0n };
    let before = { numerator: 0n, denominator: 1n };
    for (;;) {
      const whole = top / bottom;
      const numerator = whole * last.numerator + before.numerator;
      const denominator = whole * last.denominator + before.denominator;
      [top, bottom] = [bottom, top % bottom];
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

  /** Exact for a whole exponent. Any other is rounded, as a constant of the model is. */
  raisedTo(exponent: Rational): Rational {
    const estimate = this.value ** exponent.value;
    if (!Number.isFinite(estimate) || (estimate === 0 && this.value !== 0)) throw new NoProof();
    if (!exponent.isInteger) return Rational.of(estimate);
    const count = BigInt(Math.abs(exponent.value));
    const power = new Rational(this.numerator ** count, this.denominator ** count);
    return exponent.value < 0 ? ONE.over(power) : power;
  }

  /** The greatest fraction of which both are whole multiples. */
  commonMeasure(other: Rational): Rational {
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
