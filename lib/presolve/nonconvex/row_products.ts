/**
 * Multiplies linear rows by variables (Sherali and Adams, 1990). If a row's variables each have a
 * product with y already, the row times y is linear in those products, and ties them together as their
 * envelopes alone do not. The flows of a pool, times its concentration, are the common case.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import { type Affine, scale, subtract, SumBuilder, term } from "../../expr/graph/affine.ts";
import { total } from "../../expr/values/algebra.ts";
import { linearRow } from "../rows/rows.ts";
import type { TermBuilder } from "./term_builder.ts";

/** The new rows. An equation may bring one new product with it. */
export function rowProducts(builder: TermBuilder, rows: readonly LinearRow[]): LinearRow[] {
  const partners = new Map<number, number[]>();
  for (const { fn, args } of builder.terms) {
    if (fn.kind !== "product") continue;
    args.forEach(({ variable }, k) =>
      partners.set(variable, appended(partners.get(variable), args[1 - k].variable))
    );
  }
  const products: LinearRow[] = [];
  for (const row of rows) {
    const counts = new Map<number, number>();
    for (const j of row.ids) {
      for (const y of partners.get(j) ?? []) counts.set(y, (counts.get(y) ?? 0) + 1);
    }
    const isEquation = row.lower === row.upper;
    for (const [y, count] of counts) {
      const missing = row.ids.length - count;
      if (count < 2 || missing > Number(isEquation)) continue;
      const sum = new SumBuilder();
      row.ids.forEach((j, k) =>
        sum.add(
          builder.knownProduct(j, y) ?? builder.productOf(term(j), term(y), 0),
          row.coefficients[k],
        )
      );
      const rowTimesY = sum.build();
      if (isEquation) products.push(linearRow(subtract(rowTimesY, term(y, row.lower)), 0, 0));
      else products.push(...withBoundFactors(row, rowTimesY, y, builder));
    }
  }
  return products;
}

/** Each finite side of an inequality, times the distance of y from each of its finite bounds. */
function withBoundFactors(
  row: LinearRow,
  rowTimesY: Affine,
  y: number,
  { lower, upper }: TermBuilder,
): LinearRow[] {
  const rows: LinearRow[] = [];
  for (const [limit, side] of [[row.lower, 1], [row.upper, -1]]) {
    for (const [bound, end] of [[lower[y], 1], [upper[y], -1]]) {
      if (!Number.isFinite(limit * bound)) continue;
      // This is (row − limit)·(y − bound), whose sign is `side` times `end`.
      const sum = total([rowTimesY, scale({ ...row, constant: -limit }, -bound), term(y, -limit)]);
      rows.push(linearRow(scale(sum, side * end), 0, Infinity));
    }
  }
  return rows;
}
