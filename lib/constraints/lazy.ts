/**
 * The handler of lazy rows: linear constraints that a user's callback names only when a point breaks
 * them. The incumbents show it each point and collect its rows. The tree adds one to its LP wherever the
 * LP's point violates it, as it would a cut.
 */
import type { Context } from "../incumbents/context.ts";
import { valueOf } from "../problem/column_map.ts";
import type { ConstraintHandler } from "./handler.ts";

export function lazyHandler({ incumbents: { lazy } }: Context): ConstraintHandler | undefined {
  return lazy && {
    name: "lazy",
    separate: (x) =>
      lazy.rows.filter((row) => {
        const activity = valueOf({ ids: row.ids, coefficients: row.coefficients, constant: 0 }, x);
        return activity < row.lower || activity > row.upper;
      }),
  };
}
