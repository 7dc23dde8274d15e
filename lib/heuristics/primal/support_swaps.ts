import type { Subsolver } from "../../scheduler/subsolver.ts";
import { seededRandom, shuffled } from "../../base/random.ts";
import { done, type Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import { underived } from "../../problem/problem.ts";
import { Selection } from "../../relax/support/selection.ts";
import { Swaps } from "../../relax/support/swaps.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Point } from "../../incumbents/pool.ts";
import { type HeuristicSite, type PrimalHeuristic, usualDelay } from "./heuristic.ts";

/**
 * Iterated swaps on the support of a few of many. Each descent starts from the last good support,
 * with some of its variables changed: more while descents fall back to it, and fewer while they do not.
 */

const LEAST_CHANGED = 2;
/** The walk goes on from a support that is within this share of the best. */
const NEAR_BEST = 0.02;

export const SUPPORT_SWAPS: PrimalHeuristic = {
  name: "swaps",
  delay: usualDelay,
  start: (site) => done(supportSwaps(site)),
};

function supportSwaps({ problem, incumbents }: HeuristicSite): Subsolver | undefined {
  const selection = Selection.of(underived(problem));
  if (!selection) return undefined;
  const swaps = new Swaps(selection);
  const random = seededRandom(5);
  const { gates } = selection;
  let seen: Point | undefined = undefined;
  let changes: number = LEAST_CHANGED;
  let walk: { support: readonly number[]; objective: number } | undefined;
  const changed = (support: readonly number[]): number[] => {
    const gated = shuffled(support.filter((place) => place < gates.length), random);
    changes = clamp(changes, LEAST_CHANGED, Math.max(gated.length, LEAST_CHANGED));
    const dropped = gated.slice(0, changes);
    const added = Array.from(
      { length: dropped.length || Math.min(selection.most, changes) },
      () => Math.floor(random() * gates.length),
    );
    return [...new Set([...support.filter((place) => !dropped.includes(place)), ...added])];
  };
  return {
    warmUpWork: 1e8,
    get work() {
      return selection.work;
    },
    *run() {
      const { best } = incumbents;
      const isNew = walk && best && best !== seen;
      if (isNew) seen = best;
      const start = !walk
        ? selection.ungated
        : isNew
        ? selection.supportOf(best.values)
        : changed(walk.support);
      const found = yield* swaps.descend(start);
      if (found.objective < incumbents.worst) incumbents.offer(found.x);
      const least = incumbents.best?.objective ?? Infinity;
      const size = Math.abs(least + problem.offset);
      const isSame = walk && Math.abs(found.objective - walk.objective) <= DISCRETE_GAP * size;
      changes += isSame ? 1 : -1;
      if (!walk || isNew || found.objective <= least + NEAR_BEST * size) walk = found;
    },
  };
}

/** A first point by greedy choice and swaps, for an engine that needs a cutoff from the start. */
export function* offerGreedy({ incumbents, trace }: Context, selection: Selection): Task<void> {
  const { objective, x } = yield* new Swaps(selection).descend(selection.ungated);
  const { source } = trace;
  trace.source = "swaps";
  if (objective < incumbents.worst) incumbents.offer(x);
  trace.source = source;
}
