import type { ProductOperator, SumSyntax, Syntax } from "./syntax.ts";

const TIMES: ProductOperator[] = ["*"];
const TIMES_TWICE: ProductOperator[] = ["*", "*"];

/** One term of a sum, without unpacking the others. */
export function termOf(sum: SumSyntax, k: number): Syntax {
  return sum instanceof PackedSum ? sum.item(k) : sum.items[k];
}

/** `weight*left`, or `weight*left*right`. */
export function monomialOf(weight: number, left: Syntax, right?: Syntax): Syntax {
  const number: Syntax = { kind: "number", value: weight };
  return right
    ? { kind: "product", items: [number, left, right], operators: TIMES_TWICE }
    : { kind: "product", items: [number, left], operators: TIMES };
}

/**
 * A sum that keeps its monomials in lists, and makes their syntax only for those who ask. Generated
 * models have thousands, and four objects for each would keep the garbage collector busy.
 */
export class PackedSum {
  readonly kind = "sum";
  readonly signs: number[] = [];
  /** By term. One that is no monomial has the weight NaN, and stands whole in `lefts`. */
  readonly coefficients: number[] = [];
  readonly lefts: Syntax[] = [];
  readonly rights: (Syntax | undefined)[] = [];
  private unpacked?: Syntax[];

  get items(): Syntax[] {
    return this.unpacked ??= this.signs.map((_, k) => this.item(k));
  }

  item(k: number): Syntax {
    const weight = this.coefficients[k];
    return Number.isNaN(weight) ? this.lefts[k] : monomialOf(weight, this.lefts[k], this.rights[k]);
  }

  push(sign: number, left: Syntax, weight = NaN, right?: Syntax): void {
    this.signs.push(sign);
    this.coefficients.push(weight);
    this.lefts.push(left);
    this.rights.push(right);
  }
}
