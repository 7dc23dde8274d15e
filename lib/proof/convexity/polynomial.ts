/**
 * Symbolic algebra on generalised polynomials: sums of products of powers, with fractions as
 * coefficients and exponents. The factors are "atoms": the coordinates, and functions such as exp
 * or log of other such polynomials. A derivative has the same form.
 *
 * Claim: every operation here is an identity, so terms that cancel leave exactly nothing. Only a
 * fractional power of a coefficient is rounded. An operation whose result would be too long throws
 * `NoProof`.
 */
import { MAX_PROOF_TERMS } from "../../base/budgets.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { NoProof, ONE, type Rational } from "./rational.ts";

/**
 * A function of the coordinates that polynomials treat as one symbol. Exactly one of `coordinate`,
 * `base`, `exponent` and `call` is set.
 */
export interface Atom {
  /** Identifies the atom. An atom is built only from atoms of lower rank. */
  readonly rank: number;
  /** The index of the coordinate that the atom is. */
  readonly coordinate?: number;
  /** The polynomial that the atom equals. It has a symbol so that it can be raised to any power. */
  readonly base?: Polynomial;
  /** The polynomial whose exponential the atom is. */
  readonly exponent?: Polynomial;
  /** For any other function: its argument, and an enclosure of its values over an interval. */
  readonly call?: { readonly argument: Polynomial; range(over: Interval): Interval };
  /** The partial derivative with respect to a coordinate. */
  slope(coordinate: number): Polynomial;
}

/** An atom to a power. It is a pair, so that a list of factors can make a `Map`. */
export type Factor = readonly [atom: Atom, exponent: Rational];

/** A coefficient times a product of factors. */
export interface Monomial {
  readonly coefficient: Rational;
  /** In order of rank. No exponent is 0. */
  readonly factors: readonly Factor[];
}

/**
 * A sum of monomials. No two have the same factors, and no coefficient is 0, so zero is the empty
 * list.
 */
export type Polynomial = readonly Monomial[];

/** The polynomial that is this constant. */
export function constantOf(coefficient: Rational): Polynomial {
  return coefficient.value === 0 ? [] : [{ coefficient, factors: [] }];
}

/** The polynomial that is one power of one atom. */
export function powerOf(atom: Atom, exponent: Rational = ONE): Polynomial {
  return [{ coefficient: ONE, factors: exponent.value === 0 ? [] : [[atom, exponent]] }];
}

function keyOfFactors({ factors }: Monomial): string {
  return factors.map(([atom, exponent]) => `${atom.rank}^${exponent}`).join(" ");
}

/** A key that two polynomials share exactly if they have the same monomials. */
export function keyOf(polynomial: Polynomial): string {
  return polynomial.map((other) => `${other.coefficient} ${keyOfFactors(other)}`).sort().join("+");
}

/** The sum, with like monomials merged. */
export function sum(parts: readonly Polynomial[]): Polynomial {
  if (parts.length === 1) return parts[0];
  const byFactors = new Map<string, Monomial>();
  for (const monomial of parts.flat()) {
    const key = keyOfFactors(monomial);
    const known = byFactors.get(key);
    const coefficient = known?.coefficient.plus(monomial.coefficient) ?? monomial.coefficient;
    byFactors.set(key, { coefficient, factors: monomial.factors });
  }
  if (byFactors.size > MAX_PROOF_TERMS) throw new NoProof();
  return [...byFactors.values()].filter(({ coefficient }) => coefficient.value !== 0);
}

/** factor·polynomial. */
export function scaled(polynomial: Polynomial, factor: Rational): Polynomial {
  if (factor.value === 0) return [];
  return polynomial.map(({ coefficient, factors }) => ({
    coefficient: coefficient.times(factor),
    factors,
  }));
}

/** −polynomial. */
export function negated(polynomial: Polynomial): Polynomial {
  return scaled(polynomial, ONE.negated());
}

/** a − b. */
export function difference(a: Polynomial, b: Polynomial): Polynomial {
  return sum([a, negated(b)]);
}

function timesMonomial(a: Monomial, b: Monomial): Monomial {
  const exponents = new Map(a.factors);
  for (const [atom, other] of b.factors) {
    exponents.set(atom, exponents.get(atom)?.plus(other) ?? other);
  }
  return {
    coefficient: a.coefficient.times(b.coefficient),
    factors: [...exponents].filter(([, exponent]) => exponent.value !== 0)
      .sort(([first], [second]) => first.rank - second.rank),
  };
}

/** a·b, multiplied out. */
export function product(a: Polynomial, b: Polynomial): Polynomial {
  if (a.length * b.length > 10 * MAX_PROOF_TERMS) throw new NoProof();
  return sum(a.map((left) => b.map((right) => timesMonomial(left, right))));
}

/**
 * A monomial to a power. For a fractional exponent, the coefficient and every atom must be
 * positive.
 */
export function raised({ coefficient, factors }: Monomial, exponent: Rational): Polynomial {
  return [{
    coefficient: coefficient.raisedTo(exponent),
    factors: factors.map(([atom, other]) => [atom, other.times(exponent)]),
  }];
}

/** The partial derivative with respect to a coordinate, by the product and chain rules. */
export function derivative(polynomial: Polynomial, coordinate: number): Polynomial {
  return sum(polynomial.flatMap((monomial) =>
    monomial.factors.map(([atom, exponent]) => {
      const outer = timesMonomial(monomial, {
        coefficient: exponent,
        factors: [[atom, ONE.negated()]],
      });
      return product([outer], atom.slope(coordinate));
    })
  ));
}

/** The atoms that are factors in a polynomial, without those that occur only inside other atoms. */
export function atomsOf(polynomial: Polynomial): Atom[] {
  return [...new Set(polynomial.flatMap(({ factors }) => factors.map(([atom]) => atom)))];
}

/** The exponent of an atom in a monomial, or undefined if it is no factor. */
export function exponentIn({ factors }: Monomial, atom: Atom): Rational | undefined {
  return factors.find(([other]) => other === atom)?.[1];
}

/**
 * Replaces an atom by `value`, which equals it, and multiplies out. Only the integer part of each
 * positive exponent is replaced.
 */
export function substituted(polynomial: Polynomial, atom: Atom, value: Polynomial): Polynomial {
  const step = product(value, powerOf(atom, ONE.negated()));
  const steps: Polynomial[] = [constantOf(ONE)];
  return sum(polynomial.map((monomial) => {
    const count = Math.max(0, Math.floor(exponentIn(monomial, atom)?.value ?? 0));
    if (count > MAX_PROOF_TERMS) throw new NoProof();
    while (steps.length <= count) steps.push(product(steps[steps.length - 1], step));
    return product([monomial], steps[count]);
  }));
}
