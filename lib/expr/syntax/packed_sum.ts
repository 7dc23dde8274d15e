/**
 * A compact AST node for long sums, as a struct of arrays. Generated models have thousands of
 * monomials such as `3*x` or `3*x*y` in one sum, and four objects for each would keep the garbage
 * collector busy.
 */
import type { ProductOperator, SumSyntax, Syntax } from "./syntax.ts";

const TIMES: ProductOperator[] = ["*"];
const TIMES_TWICE: ProductOperator[] = ["*", "*"];

/** Term `k` of a sum, without its sign. It does not unpack the other terms of a packed sum. */
export function termOf(sum: SumSyntax, k: number): Syntax {
  return sum instanceof PackedSum ? sum.item(k) : sum.items[k];
}

/** The AST of `coefficient*left`, or of `coefficient*left*right`. */
export function monomialOf(coefficient: number, left: Syntax, right?: Syntax): Syntax {
  const number: Syntax = { kind: "number", value: coefficient };
  return right
    ? { kind: "product", items: [number, left, right], operators: TIMES_TWICE }
    : { kind: "product", items: [number, left], operators: TIMES };
}

/** A node of the kind "sum", which builds the ASTs of its monomials only on demand. */
export class PackedSum {
  readonly kind = "sum";
  readonly signs: number[] = [];
  /** By term: a monomial's number, without its sign. NaN marks a term that is no monomial. */
  readonly coefficients: number[] = [];
  /** By term: the first factor of a monomial, or else the AST of the entire term. */
  readonly lefts: Syntax[] = [];
  /** By term: the second factor of a monomial, if it has one. */
  readonly rights: (Syntax | undefined)[] = [];
  private unpacked?: Syntax[];

  /** The ASTs of all the terms, which are built at the first use. */
  get items(): Syntax[] {
    this.unpacked ??= this.signs.map((_, k) => this.item(k));
    return this.unpacked;
  }

  /** The AST of term `k`. */
  item(k: number): Syntax {
    const coefficient = this.coefficients[k];
    return Number.isNaN(coefficient)
      ? this.lefts[k]
      : monomialOf(coefficient, this.lefts[k], this.rights[k]);
  }

  /** Appends a monomial, or with no coefficient, the term `left`. */
  push(sign: number, left: Syntax, coefficient = NaN, right?: Syntax): void {
    this.signs.push(sign);
    this.coefficients.push(coefficient);
    this.lefts.push(left);
    this.rights.push(right);
  }
}
