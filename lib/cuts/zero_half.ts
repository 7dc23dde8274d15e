/**
 * Zero-half cuts (Caprara and Fischetti, 1996). All-integer rows that add up to even coefficients
 * and an odd right-hand side give a cut when their sum is halved and rounded. Only the columns that
 * are off their bounds need even coefficients. Such sums are found by Gaussian elimination modulo 2
 * (Koster, Zymolka and Kutschka, 2009), and mixed-integer rounding then makes the cut.
 */
import { INTEGRALITY } from "../base/tolerances.ts";
import { Aggregation } from "./aggregation.ts";
import type { KnapsackCuts } from "./rounding.ts";
import type { Round, Separator } from "./separator.ts";

/** A sum of rows, modulo 2. */
interface RowSum {
  /** A bit for each column that is off its bounds and has an odd coefficient. */
  oddColumns: bigint;
  /** A bit for each row in the sum, by its index in `ParitySystem.rows`. */
  members: bigint;
  /** Whether the right-hand side is odd, once the other columns are put at their bounds. */
  hasOddRhs: boolean;
  /** An upper bound on the total slack of the rows. From 1 on, the cut may not be violated. */
  slack: number;
}

/** The rows that take part, and a sum for each that holds it alone. */
interface ParitySystem {
  readonly rows: number[];
  readonly sums: RowSum[];
}

/** Looks for odd sums among the nearly tight all-integer rows of the program. */
export class ZeroHalfSeparator implements Separator {
  private readonly aggregation = new Aggregation();

  constructor(private readonly knapsackCuts: KnapsackCuts) {}

  separate(round: Round): void {
    const { aggregation, knapsackCuts } = this;
    const { lp, settings } = round;
    const { sums, rows } = this.paritySystem(round);
    // By the bit of a column: the sum that eliminates it, in which it is the lowest odd column.
    const pivots = new Map<bigint, RowSum>();
    let tried = 0;
    for (const sum of sums.sort((a, b) => a.slack - b.slack)) {
      while (sum.oddColumns) {
        const lowestBit = sum.oddColumns & -sum.oddColumns;
        const pivot = pivots.get(lowestBit);
        if (!pivot) {
          pivots.set(lowestBit, sum);
          break;
        }
        sum.oddColumns ^= pivot.oddColumns;
        sum.members ^= pivot.members;
        sum.hasOddRhs = sum.hasOddRhs !== pivot.hasOddRhs;
        sum.slack += pivot.slack;
        round.addWork(rows.length);
      }
      if (sum.oddColumns || !sum.hasOddRhs || sum.slack >= 1) continue;
      aggregation.clear(lp);
      const digits = sum.members.toString(2);
      for (let at = digits.indexOf("1"); at >= 0; at = digits.indexOf("1", at + 1)) {
        const i = rows[digits.length - 1 - at];
        // The row's step is the factor by which the LP has scaled it.
        aggregation.addRow(lp, i, 0.5 / knapsackCuts.knapsack.steps[lp.n + i]);
      }
      knapsackCuts.separate(aggregation, "zeroHalf");
      tried++;
      if (tried === settings.maxAggregations) return;
    }
  }

  /** Each all-integer row with a slack below ½, modulo 2, on its tighter side. */
  private paritySystem({ lp, box, program, settings }: Round): ParitySystem {
    const { n, values, lower, upper } = lp;
    const { steps } = this.knapsackCuts.knapsack;
    // Elimination takes work with the square of the number of rows.
    const maxRows = Math.sqrt(settings.maxSeparatorWork);
    const bitOfColumn = new Map<number, bigint>();
    const sums: RowSum[] = [];
    const rows: number[] = [];
    for (let i = 0; i < program.rows.length && rows.length < maxRows; i++) {
      const row = program.rows[i];
      const down = values[n + i] - lower[n + i];
      const up = upper[n + i] - values[n + i];
      const slack = Math.max(0, Math.min(down, up)) / steps[n + i];
      // A row that is not all-integer has a step of 0, and so fails here too.
      if (!(slack < 0.5)) continue;
      let rhs = down < up ? row.lower : row.upper;
      let oddColumns = 0n;
      for (let k = 0; k < row.ids.length; k++) {
        const j = row.ids[k];
        if (row.coefficients[k] % 2 === 0) continue;
        if (values[j] < box.lower[j] + INTEGRALITY) rhs -= box.lower[j];
        else if (values[j] > box.upper[j] - INTEGRALITY) rhs -= box.upper[j];
        else {
          if (!bitOfColumn.has(j)) bitOfColumn.set(j, 1n << BigInt(bitOfColumn.size));
          oddColumns |= bitOfColumn.get(j)!;
        }
      }
      const hasOddRhs = rhs % 2 !== 0;
      if (!oddColumns && !hasOddRhs) continue;
      sums.push({ oddColumns, members: 1n << BigInt(rows.length), hasOddRhs, slack });
      rows.push(i);
    }
    return { sums, rows };
  }
}
