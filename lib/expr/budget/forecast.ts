/**
 * Forecasts the final size of a statement while its comprehensions are still running, so that an
 * oversized model is refused in a moment and not after minutes.
 *
 * The remaining iterations form a tree, whose size is estimated from random paths (Knuth, 1975): a
 * path lowers one iteration of each nested loop, and weights its cost by the lengths of the loops.
 * The statement is refused only if many independent estimates of one count are all over its limit.
 * A forecast that misses costs only time, since budget.ts enforces the limits on the true counts.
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
/**
 * The estimates that must agree on a refusal. Together they take the effort of `FIRST_FORECAST`. If
 * each is as likely to be low as high, they refuse a statement that fits once in a million times.
 */
const ESTIMATES = 20;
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
  const { spent } = budget;
  const unfinished = loops.filter(({ length, position }) => position + 1 < length);
  if (!unfinished.length) return spent;
  const random = seededRandom(budget.effort);
  let bounds = spent.map(() => Infinity);
  for (let k = 0; k < ESTIMATES; k++) {
    const remainder = estimateRemainder(unfinished, budget, random);
    bounds = bounds.map((bound, measure) => Math.min(bound, spent[measure] + remainder[measure]));
    if (bounds.every((count, measure) => isWithinLimit(measure, count))) break;
  }
  return bounds;
}

/** By measure: what the remaining iterations add, as a mean over samples of one path a loop. */
function estimateRemainder(
  loops: readonly OpenLoop[],
  budget: Budget,
  random: () => number,
): number[] {
  const totals = zeroCounts();
  const maxEffort = budget.effort + FIRST_FORECAST / ESTIMATES;
  let samples = 0;
  for (; budget.effort < maxEffort; samples++) {
    for (const { length, position, sample } of loops) {
      const remaining = length - position - 1;
      budget.spent = zeroCounts();
      budget.weight = 1;
      // An error may be an artefact of sampling, so it is ignored. The cost up to it still counts.
      unlessRefused(() => sample(position + 1 + Math.floor(random() * remaining), random));
      budget.spent.forEach((count, measure) => totals[measure] += remaining * count);
    }
  }
  return totals.map((total) => total / samples);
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
