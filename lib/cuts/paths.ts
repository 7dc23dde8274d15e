/**
 * The aggregation heuristic of Marchand and Wolsey (2001). It starts from each tight row, and
 * eliminates one continuous column after another with other tight rows. After each step it tries
 * for a rounding or cover cut. In a network, the rows that it adds follow a path.
 */
import { seededRandom } from "../base/random.ts";
import { INTEGRALITY } from "../base/tolerances.ts";
import { isDiscrete } from "../problem/domain.ts";
import { Aggregation } from "./aggregation.ts";
import type { KnapsackCuts } from "./rounding.ts";
import type { Round, Separator } from "./separator.ts";

/** Rounds single rows, and short aggregations of them. */
export class PathSeparator implements Separator {
  private readonly aggregation = new Aggregation();
  private readonly random = seededRandom(11);

  constructor(private readonly knapsackCuts: KnapsackCuts) {}

  separate(round: Round): void {
    const { aggregation, knapsackCuts } = this;
    const { lp, program, settings } = round;
    const { starts, ids, count } = lp.rows;
    // A path starts from a row with a fractional column, or with one that a fractional column
    // bounds.
    const isFractional = new Uint8Array(lp.n);
    for (const j of round.fractional) isFractional[j] = 1;
    knapsackCuts.knapsack.variableBounds.tightest.forEach((bound, index) => {
      if (bound && isFractional[bound.integer]) isFractional[index >> 1] = 1;
    });
    const isUsable = usableRows(round);
    for (let i = 0; i < count; i++) {
      const isLongCut = i >= program.rows.length &&
        starts[i + 1] - starts[i] > settings.longCutLength;
      if (!isUsable[i] || isLongCut) continue;
      if (!ids.subarray(starts[i], starts[i + 1]).some((j) => isFractional[j])) continue;
      aggregation.clear(lp);
      aggregation.addRow(lp, i, 1);
      for (let length = 1;; length++) {
        knapsackCuts.separate(aggregation, "rounding");
        if (length >= settings.maxPathLength || !this.extend(round, isUsable)) break;
      }
    }
  }

  /**
   * Adds a row that cancels a continuous column which is off its bounds, and returns whether there
   * was one. The column is drawn at random, so that each round tries other paths. Of its rows,
   * equations come first, and then short rows.
   */
  private extend({ lp, program, settings }: Round, isUsable: Uint8Array): boolean {
    const { aggregation } = this;
    const { sum } = aggregation;
    const { distances } = this.knapsackCuts.knapsack.variableBounds;
    const { n, rows, lower, upper } = lp;
    const { starts, ends, rowIds, coefficients } = lp.matrix;
    let bestRow = -1;
    let bestMultiplier = 0;
    let bestDraw = 0;
    for (let k = 0; k < sum.count; k++) {
      const j = sum.indices[k];
      const isOffBounds = j < n && distances[j] > INTEGRALITY && !isDiscrete(program.domains[j]);
      const draw = isOffBounds && aggregation.contains(j) ? this.random() : 0;
      if (draw <= bestDraw) continue;
      let bestCost = Infinity;
      for (let e = starts[j]; e < ends[j]; e++) {
        const i = rowIds[e];
        const isInPath = sum.values[n + i] !== 0;
        if (!isUsable[i] || isInPath) continue;
        const multiplier = -sum.values[j] / coefficients[e];
        const size = Math.abs(multiplier);
        if (size > settings.maxDynamism || size * settings.maxDynamism < 1) continue;
        const cost = rows.starts[i + 1] - rows.starts[i] + (lower[n + i] === upper[n + i] ? 0 : n);
        if (cost >= bestCost) continue;
        bestRow = i;
        bestMultiplier = multiplier;
        bestDraw = draw;
        bestCost = cost;
      }
    }
    if (bestRow >= 0) aggregation.addRow(lp, bestRow, bestMultiplier);
    return bestRow >= 0;
  }
}

/**
 * By row: 1 if it is tight at the LP's point. Variable bounds are left out, since they take part by
 * substitution.
 */
function usableRows({ lp, program }: Round): Uint8Array {
  const { domains } = program;
  const { n, values, lower, upper } = lp;
  const { starts, ids, count } = lp.rows;
  const isUsable = new Uint8Array(count);
  for (let i = 0; i < count; i++) {
    const isVariableBound = starts[i + 1] - starts[i] === 2 &&
      isDiscrete(domains[ids[starts[i]]]) !== isDiscrete(domains[ids[starts[i] + 1]]);
    const slack = Math.min(values[n + i] - lower[n + i], upper[n + i] - values[n + i]);
    isUsable[i] = Number(!isVariableBound && slack <= INTEGRALITY);
  }
  return isUsable;
}
