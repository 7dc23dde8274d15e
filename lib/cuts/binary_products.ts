/**
 * Finds the columns of a program that stand for a product of two binaries. A linearised product
 * often has only half of McCormick's rows, so a column bounds its product from one side. The rows
 * `q <= a` and `q <= b` give q ≤ a·b, and `a + b - q <= 1` with q ≥ 0 gives q ≥ a·b. Each of a, b and
 * q may be a binary or its complement.
 */
import { appended } from "../base/lists.ts";
import { type Affine, scale, shift, SumBuilder, term } from "../expr/graph/affine.ts";
import { isBinary } from "../problem/domain.ts";
import type { Program } from "../problem/program.ts";

/** At every feasible point, sign·z[first]·z[second] ≤ bound. The bound has integer coefficients. */
export interface ProductBound {
  readonly first: number;
  readonly second: number;
  readonly sign: number;
  readonly bound: Affine;
}

/** A column in [0, 1] for a sign of 1, and 1 less that column for -1. */
interface Literal {
  readonly column: number;
  readonly sign: number;
}

export function productBoundsOf(program: Program): ProductBound[] {
  const { rows, domains, lower, upper } = program;
  const isBinaryLiteral = ({ column: j }: Literal): boolean =>
    isBinary(domains[j], lower[j], upper[j]);
  const rowCounts = new Int32Array(domains.length);
  for (const { ids } of rows) for (const j of ids) rowCounts[j]++;
  const products: ProductBound[] = [];
  /** By 2·column, plus 1 for a positive literal q: the literals a with q ≤ a. */
  const caps = new Map<number, Literal[]>();
  for (const clause of clausesOf(program)) {
    // The product's column is the one in the fewest rows, and of equals the latest.
    const own = clause.reduce((best, next) =>
      rowCounts[next.column] <= rowCounts[best.column] ? next : best
    );
    const others = clause.filter((literal) => literal !== own);
    if (!others.every(isBinaryLiteral)) continue;
    if (others.length === 2) {
      products.push(boundOf(others.map(complementOf), expressionOf(own), 1));
      continue;
    }
    const key = 2 * own.column + Number(own.sign < 0);
    caps.set(key, appended(caps.get(key), others[0]));
  }
  for (const [key, factors] of caps) {
    if (factors.length !== 2 || factors[0].column === factors[1].column) continue;
    const capped = expressionOf({ column: key >> 1, sign: key & 1 ? 1 : -1 });
    products.push(boundOf(factors, capped, -1));
  }
  return products;
}

/** The rows that say that two or three literals add up to at least 1. */
function clausesOf({ rows, lower, upper }: Program): Literal[][] {
  const clauses: Literal[][] = [];
  for (const row of rows) {
    const { ids, coefficients } = row;
    if (ids.length < 2 || ids.length > 3) continue;
    const size = Math.abs(coefficients[0]);
    const suits = ids.every((j, k) =>
      lower[j] === 0 && upper[j] === 1 && Math.abs(coefficients[k]) === size
    );
    for (const side of suits ? [1, -1] : []) {
      const literals = ids.map((column, k) => ({ column, sign: side * coefficients[k] / size }));
      const complements = literals.filter(({ sign }) => sign < 0).length;
      const least = side > 0 ? row.lower : -row.upper;
      if (least >= (1 - complements) * size) clauses.push(literals);
    }
  }
  return clauses;
}

/** Restates direction·a·b ≤ direction·value as a bound on the product of the two columns. */
function boundOf([a, b]: readonly Literal[], value: Affine, direction: number): ProductBound {
  const offsetA = Number(a.sign < 0);
  const offsetB = Number(b.sign < 0);
  const rest = new SumBuilder().add(shift(value, -offsetA * offsetB))
    .addTerm(a.column, -a.sign * offsetB).addTerm(b.column, -b.sign * offsetA);
  return {
    first: a.column,
    second: b.column,
    sign: direction * a.sign * b.sign,
    bound: scale(rest.build(), direction),
  };
}

function complementOf({ column, sign }: Literal): Literal {
  return { column, sign: -sign };
}

function expressionOf({ column, sign }: Literal): Affine {
  return shift(term(column, sign), Number(sign < 0));
}
