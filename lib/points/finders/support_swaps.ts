import { seededRandom, shuffled } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { underived } from "../../problem/problem.ts";
import { Selection } from "../../relax/support/selection.ts";
import { Swaps } from "../../relax/support/swaps.ts";
import type { Context } from "../context.ts";
import type { Point } from "../incumbents/pool.ts";
import type { Finder, FinderSite } from "./finder.ts";

/** Swaps on the support of a few of many, from greedy choice, from the best point, and from that with some of its variables changed. */

const MOST_CHANGED = 4;

export function supportSwaps({ problem, incumbents }: FinderSite): Finder | undefined {
  const selection = Selection.of(underived(problem));
  if (!selection) return undefined;
  const [swaps, random] = [new Swaps(selection), seededRandom(5)];
  const pick = (count: number) => Math.floor(random() * count);
  let [runs, last]: [number, Point?] = [0];
  const startOf = (best?: Point): number[] => {
    if (runs++ === 0) return selection.ungated;
    const support = best ? selection.supportOf(best.values) : selection.ungated;
    if (best && best !== last) return support;
    const changed = shuffled(support.filter((place) => place < selection.gates.length), random)
      .slice(0, 2 + pick(MOST_CHANGED - 1));
    const added = Array.from(
      { length: changed.length || Math.min(selection.most, MOST_CHANGED) },
      () => pick(selection.gates.length),
    );
    return [...new Set([...support.filter((place) => !changed.includes(place)), ...added])];
  };
  return {
    name: "swaps",
    findsFirst: true,
    trial: 2e7,
    get work() {
      return selection.work;
    },
    *run() {
      const start = startOf(incumbents.best);
      last = incumbents.best;
      const { objective, x } = yield* swaps.descend(start);
      if (objective < incumbents.worst) incumbents.offer(x);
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
