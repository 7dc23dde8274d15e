/**
 * Gomory's mixed-integer cuts (1960). The row of B⁻¹ of a fractional basic integer gives
 * multipliers for the LP's rows, and their aggregation is that column's tableau row. Mixed-integer
 * rounding of it, with variable bounds and a choice of divisors, gives Gomory's cut or a better
 * one.
 */
import { MAX_FAILURES } from "../base/budgets.ts";
import { MIN_FRACTION } from "../base/tolerances.ts";
import { isIntegers } from "../problem/domain.ts";
import { BASIC } from "../relax/lp/basis.ts";
import { Aggregation } from "./aggregation.ts";
import type { KnapsackCuts } from "./rounding.ts";
import type { Round, Separator } from "./separator.ts";

/** Rounds the most promising tableau rows. */
export class GomorySeparator implements Separator {
  private readonly aggregation = new Aggregation();

  constructor(private readonly knapsackCuts: KnapsackCuts) {}

  separate({ lp, fractional, program, settings }: Round): void {
    const { aggregation } = this;
    const { values, statuses, edgeWeights, inverseRow } = lp;
    const fractionOf = (j: number): number => Math.abs(values[j] - Math.round(values[j]));
    // An edge weight is the squared length of the row of B⁻¹, and a short row gives a deep cut.
    const score = (j: number): number => fractionOf(j) * (1 - fractionOf(j)) / edgeWeights[j];
    const columns = fractional.filter((j) =>
      statuses[j] === BASIC && isIntegers(program.domains[j]) &&
      fractionOf(j) > MIN_FRACTION
    );
    columns.sort((a, b) => score(b) - score(a));
    let failures = 0;
    for (const j of columns.slice(0, settings.maxAggregations)) {
      lp.computeInverseRow(j);
      aggregation.clear(lp);
      for (let k = 0; k < inverseRow.count; k++) {
        const row = inverseRow.indices[k];
        aggregation.addRow(lp, row, inverseRow.values[row]);
      }
      failures = this.knapsackCuts.separate(aggregation, "gomory") ? 0 : failures + 1;
      // A run of failures shows a tableau that is too dense for the other rows to give cuts.
      if (failures === MAX_FAILURES) break;
    }
  }
}
