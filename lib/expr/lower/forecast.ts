/**
 * Forecasts the final size of a statement while its comprehensions are still running, so that an
 * oversized model is refused in a moment and not after minutes.
 *
 * The remaining iterations form a tree, whose size is estimated from random paths (Knuth, 1975): a
 * path lowers one iteration of each nested loop, and weights its cost by the lengths of the loops.
 * The statement is refused if a lower confidence bound on some count is over its limit. A forecast
 * that misses costs only time, since budget.ts still enforces the limits on the true counts.
 */
import { unlessRefused } from "../../base/error.ts";
import { seededRandom } from "../../base/random.ts";
import { type Affine, isConstant } from "../graph/affine.ts";
import { Graph, type GraphNode } from "../graph/graph.ts";
import {
  type Budget,
  isWithinLimit,
  MAX_COUNTS,
  Measure,
  type MeteredGraph,
  minLogicSizeOf,
  zeroCounts,
} from "./budget.ts";

/** A statement's `Budget.effort` (about microseconds) at its first forecast. */
export const FIRST_FORECAST = 30_000;
/** The `Budget.effort` that a forecast spends on samples before it draws any conclusion. */
const MIN_SAMPLING_EFFORT = 4000;
/** The fewest samples on which a statement is refused, since fewer say little of the variance. */
const MIN_SAMPLES = 6;
/** The lower confidence bound lies this many standard errors below the mean of the samples. */
const STANDARD_ERRORS = 4;
/** The share of its limit that logic must reach before samples can show how often it repeats. */
const MIN_LOGIC_SHARE = 1 / 16;

/** A loop of a comprehension that is in progress. */
export interface OpenLoop {
  readonly length: number;
  /** The iteration in progress, counted from 0. */
  position: number;
  /**
   * Lowers one iteration, with one random iteration of each nested loop, and charges the budget.
   */
  sample(position: number, random: () => number): void;
}

/**
 * By measure: a lower confidence bound on the count when the loops have ended. The caller must
 * discard the nodes that the samples create, and restore the budget.
 */
export function forecastCounts(loops: readonly OpenLoop[], budget: Budget): number[] {
  const { spent, effort } = budget;
  const unfinished = loops.filter(({ length, position }) => position + 1 < length);
  if (!unfinished.length) return spent;
  const random = seededRandom(effort);
  const sums = zeroCounts();
  const squares = zeroCounts();
  let samples = 0;
  const estimate = (standardErrors: number): number[] =>
    spent.map((known, measure) => {
      const mean = sums[measure] / samples;
      const variance = Math.max(0, squares[measure] / samples - mean ** 2);
      return known + mean - standardErrors * Math.sqrt(variance / samples);
    });
  const fits = (counts: number[]): boolean =>
    counts.every((count, measure) => isWithinLimit(measure, count));

  for (;;) {
    sampleRemainder(unfinished, budget, random).forEach((count, measure) => {
      sums[measure] += count;
      squares[measure] += count ** 2;
    });
    samples++;
    const samplingEffort = budget.effort - effort;
    if (samplingEffort < MIN_SAMPLING_EFFORT) continue;
    if (fits(estimate(0))) return spent;
    if (samples < MIN_SAMPLES) continue;
    // While the mean is over a limit and the bound is not, sampling may double the work so far.
    const bounds = estimate(STANDARD_ERRORS);
    if (!fits(bounds) || samplingEffort > effort) return bounds;
  }
}

/** By measure: one estimate of what the remaining iterations add, from one path in each loop. */
function sampleRemainder(
  loops: readonly OpenLoop[],
  budget: Budget,
  random: () => number,
): number[] {
  const counts = zeroCounts();
  for (const loop of loops) {
    const remaining = loop.length - loop.position - 1;
    budget.spent = zeroCounts();
    budget.weight = 1;
    // An error may be an artefact of sampling, so it is ignored. The cost up to it still counts.
    unlessRefused(() => loop.sample(loop.position + 1 + Math.floor(random() * remaining), random));
    budget.spent.forEach((count, measure) => counts[measure] += remaining * count);
  }
  return counts;
}

/**
 * The graph of a dry run. It appends its nodes to the list of the real graph, from which the caller
 * removes them, and leaves the real graph's hash table alone.
 *
 * Repeated logic counts once, so its final size is estimated by capture and recapture. If the terms
 * to come have the size F, of which H is in the real graph already, there will be about
 * distinct·(total + F)/(total + H) in all. That passes the limit exactly when
 * distinct + (distinct·F − limit·H)/total does, which is a sum over terms, and can be sampled.
 */
export class DryRunGraph extends Graph {
  constructor(private readonly budget: Budget, private readonly real: MeteredGraph) {
    super(real.nodes);
  }

  override apply(op: GraphNode["op"], args: readonly Affine[], params?: readonly number[]): Affine {
    const { logic } = this.real;
    const known = this.real.find(op, args, params);
    const value = known ?? super.apply(op, args, params);
    if (isConstant(value)) return value;
    this.budget.spend(Measure.NonlinearTerms, 1);
    const limit = MAX_COUNTS[Measure.Logic];
    if (logic && logic.distinct >= MIN_LOGIC_SHARE * limit) {
      const share = (logic.distinct - (known ? limit : 0)) / logic.total;
      this.budget.spend(Measure.Logic, share * minLogicSizeOf(this.node(value.ids[0])));
    }
    return value;
  }
}
