/**
 * Zero-half cuts (Caprara and Fischetti, 1996). All-integer rows that add up to even coefficients
 * and an odd right-hand side give a cut when their sum is halved and rounded. Only the columns that
 * are off their bounds need even coefficients. Such sums are found by Gaussian elimination modulo 2
 * (Koster, Zymolka and Kutschka, 2009), and mixed-integer rounding then makes the cut.
 */
import { BRIEF_WORK, ITEM_WORK } from "../base/budgets.ts";
import { INTEGRALITY } from "../base/tolerances.ts";
import { Aggregation } from "./aggregation.ts";
import type { KnapsackCuts } from "./rounding.ts";
import type { Round, Separator } from "./separator.ts";

/** A sum of rows, modulo 2. Its sets are sorted lists, since the rows are mostly short. */
interface RowSum {
  /** The columns that are off their bounds and have an odd coefficient. */
  oddColumns: number[];
  /** The program's rows that are in the sum. */
  members: number[];
  /** Whether the right-hand side is odd, once the other columns are put at their bounds. */
  hasOddRhs: boolean;
  /** An upper bound on the total slack of the rows. From 1 on, the cut may not be violated. */
  slack: number;
}

/** Looks for odd sums among the nearly tight all-integer rows of the program. */
export class ZeroHalfSeparator implements Separator {
  private readonly aggregation = new Aggregation();

  constructor(private readonly knapsackCuts: KnapsackCuts) {}

  separate(round: Round): void {
    const { aggregation, knapsackCuts } = this;
    const { lp, settings } = round;
    const sums = this.paritySystem(round);
    // By column: the sum that eliminates it, in which it is the first odd column.
    const pivots = new Map<number, RowSum>();
    let tried = 0;
    let work = 0;
    for (const sum of sums.sort((a, b) => a.slack - b.slack)) {
      while (sum.oddColumns.length) {
        const pivot = pivots.get(sum.oddColumns[0]);
        if (!pivot) {
          pivots.set(sum.oddColumns[0], sum);
          break;
        }
        sum.oddColumns = symmetricDifference(sum.oddColumns, pivot.oddColumns);
        sum.members = symmetricDifference(sum.members, pivot.members);
        sum.hasOddRhs = sum.hasOddRhs !== pivot.hasOddRhs;
        sum.slack += pivot.slack;
        work += sum.oddColumns.length + sum.members.length + ITEM_WORK;
      }
      if (work > BRIEF_WORK) break;
      if (sum.oddColumns.length || !sum.hasOddRhs || sum.slack >= 1) continue;
      aggregation.clear(lp);
      for (const i of sum.members) {
        // The row's step is the factor by which the LP has scaled it.
        aggregation.addRow(lp, i, 0.5 / knapsackCuts.knapsack.steps[lp.n + i]);
      }
      knapsackCuts.separate(aggregation, "zeroHalf");
      tried++;
      if (tried === settings.maxAggregations) break;
    }
    round.addWork(work);
  }

  /** Each all-integer row with a slack below ½, modulo 2, on its tighter side. */
  private paritySystem({ lp, box, program }: Round): RowSum[] {
    const { n, values, lower, upper } = lp;
    const { steps } = this.knapsackCuts.knapsack;
    // Elimination takes work with the square of the number of rows.
    const maxRows = Math.sqrt(BRIEF_WORK);
    /** The columns, numbered as they are met. That is the order of their elimination. */
    const numbers = new Map<number, number>();
    const sums: RowSum[] = [];
    for (let i = 0; i < program.rows.length && sums.length < maxRows; i++) {
      const row = program.rows[i];
      const down = values[n + i] - lower[n + i];
      const up = upper[n + i] - values[n + i];
      const slack = Math.max(0, Math.min(down, up)) / steps[n + i];
      // A row that is not all-integer has a step of 0, and so fails here too.
      if (!(slack < 0.5)) continue;
      let rhs = down < up ? row.lower : row.upper;
      const oddColumns: number[] = [];
      for (let k = 0; k < row.ids.length; k++) {
        const j = row.ids[k];
        if (row.coefficients[k] % 2 === 0) continue;
        if (values[j] < box.lower[j] + INTEGRALITY) rhs -= box.lower[j];
        else if (values[j] > box.upper[j] - INTEGRALITY) rhs -= box.upper[j];
        else {
          if (!numbers.has(j)) numbers.set(j, numbers.size);
          oddColumns.push(numbers.get(j)!);
        }
      }
      const hasOddRhs = rhs % 2 !== 0;
      if (!oddColumns.length && !hasOddRhs) continue;
      sums.push({ oddColumns: oddColumns.sort((a, b) => a - b), members: [i], hasOddRhs, slack });
    }
    return sums;
  }
}

/** The items that are in just one of two sorted lists, in order. */
function symmetricDifference(a: readonly number[], b: readonly number[]): number[] {
  const result: number[] = [];
  let i = 0;
  let k = 0;
  while (i < a.length && k < b.length) {
    if (a[i] === b[k]) {
      i++;
      k++;
    } else result.push(a[i] < b[k] ? a[i++] : b[k++]);
  }
  return result.concat(a.slice(i), b.slice(k));
}
