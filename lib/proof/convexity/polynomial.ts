/**
 * Sums of products of powers, with exact coefficients and exponents. The factors are atoms: the
 * coordinates, and functions such as exp or log of other such sums. Derivatives keep this form.
 */
import type { Interval } from "../../expr/graph/functions.ts";
import { NoProof, ONE, type Rational } from "./rational.ts";

/** A longer sum is not worked with. That limits the effort, and decides no proof. */
const MOST_TERMS = 300;

export interface Atom {
  /** An atom is made only of those with lower ranks. */
  readonly rank: number;
  /** Set if the atom is one of the coordinates. */
  readonly coordinate?: number;
  /** Set if the atom only names this sum, so that it can be raised to a power. */
  readonly base?: Polynomial;
  /** Set if the atom is the exponential of this. */
  readonly exponent?: Polynomial;
  /** Set for any other function: bounds on its value, from those on its argument. */
  readonly call?: { readonly argument: Polynomial; range(over: Interval): Interval };
  slope(coordinate: number): Polynomial;
}

export type Factor = readonly [atom: Atom, exponent: Rational];

export interface Monomial {
  readonly coefficient: Rational;
  /** In order of rank. No exponent is 0. */
  readonly factors: readonly Factor[];
}

/** No two monomials have the same factors, and no coefficient is 0. */
export type Polynomial = readonly Monomial[];

export function constantOf(coefficient: Rational): Polynomial {
  return coefficient.value === 0 ? [] : [{ coefficient, factors: [] }];
}

export function powerOf(atom: Atom, exponent: Rational = ONE): Polynomial {
  return [{ coefficient: ONE, factors: exponent.value === 0 ? [] : [[atom, exponent]] }];
}

function keyOfFactors({ factors }: Monomial): string {
  return factors.map(([atom, exponent]) => `${atom.rank}^${exponent}`).join(" ");
}

/** The same text for equal sums. */
export function keyOf(polynomial: Polynomial): string {
  return polynomial.map((own) => `${own.coefficient} ${keyOfFactors(own)}`).sort().join("+");
}

export function sum(parts: readonly Polynomial[]): Polynomial {
  if (parts.length === 1) return parts[0];
  const byFactors = new Map<string, Monomial>();
  for (const monomial of parts.flat()) {
    const key = keyOfFactors(monomial);
    const known = byFactors.get(key);
    const coefficient = known?.coefficient.plus(monomial.coefficient) ?? monomial.coefficient;
    byFactors.set(key, { coefficient, factors: monomial.factors });
  }
  if (byFactors.size > MOST_TERMS) throw new NoProof();
  return [...byFactors.values()].filter(({ coefficient }) => coefficient.value !== 0);
}

export function scaled(polynomial: Polynomial, factor: Rational): Polynomial {
  if (factor.value === 0) return [];
  return polynomial.map(({ coefficient, factors }) => ({
    coefficient: coefficient.times(factor),
    factors,
  }));
}

export function negated(polynomial: Polynomial): Polynomial {
  return scaled(polynomial, ONE.negated());
}

export function difference(a: Polynomial, b: Polynomial): Polynomial {
  return sum([a, negated(b)]);
}

function timesMonomial(a: Monomial, b: Monomial): Monomial {
  const exponents = new Map(a.factors);
  for (const [atom, own] of b.factors) exponents.set(atom, exponents.get(atom)?.plus(own) ?? own);
  return {
    coefficient: a.coefficient.times(b.coefficient),
    factors: [...exponents].filter(([, own]) => own.value !== 0)
      .sort(([first], [second]) => first.rank - second.rank),
  };
}

export function product(a: Polynomial, b: Polynomial): Polynomial {
  if (a.length * b.length > 10 * MOST_TERMS) throw new NoProof();
  return sum(a.map((left) => b.map((right) => timesMonomial(left, right))));
}

/** True of a fractional exponent only if the coefficient and every atom are positive. */
export function raised({ coefficient, factors }: Monomial, exponent: Rational): Polynomial {
  return [{
    coefficient: coefficient.raisedTo(exponent),
    factors: factors.map(([atom, own]) => [atom, own.times(exponent)]),
  }];
}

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

/** The atoms that stand in a sum itself, and not only within others. */
export function atomsOf(polynomial: Polynomial): Atom[] {
  return [...new Set(polynomial.flatMap(({ factors }) => factors.map(([atom]) => atom)))];
}

export function exponentIn({ factors }: Monomial, atom: Atom): Rational | undefined {
  return factors.find(([own]) => own === atom)?.[1];
}

/** The sum with the whole part of each positive power of an atom replaced by that power of `value`. */
export function substituted(polynomial: Polynomial, atom: Atom, value: Polynomial): Polynomial {
  const step = product(value, powerOf(atom, ONE.negated()));
  const steps: Polynomial[] = [constantOf(ONE)];
  return sum(polynomial.map((monomial) => {
    const count = Math.max(0, Math.floor(exponentIn(monomial, atom)?.value ?? 0));
    if (count > MOST_TERMS) throw new NoProof();
    while (steps.length <= count) steps.push(product(steps[steps.length - 1], step));
    return product([monomial], steps[count]);
  }));
}
