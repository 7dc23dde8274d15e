import { effort } from "../../base/effort.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import type { Finder, FinderSite } from "../finder.ts";
import { Annealer } from "./annealing.ts";

/** The local search as a finder. Each run starts from the best point known, and is longer than the last. */

/** The first run takes this much work, and this much for each variable that it chooses. */
const [FIRST_RUN, FIRST_RUN_PER_VARIABLE] = [3e6, 500];
const GROWTH = 1.4;
/** Setting it up takes this much work for each node, variable and condition. */
const LAYOUT_WORK = 400;
/** A point is checked after this much work for each of those, so that checking takes a small share. */
const OFFER_WORK = 200;

export function localSearch({ written, incumbents }: FinderSite): Finder {
  const { way } = incumbents;
  const size = written.nodes.length + written.domains.length + written.conditions.length;
  let annealer: Annealer | undefined;
  let length = 0;
  return {
    name: "local search",
    findsFirst: true,
    patience: 0.45,
    get work() {
      return annealer ? LAYOUT_WORK * size + annealer.work : 0;
    },
    *run() {
      const own = annealer ??= yield* Annealer.of(written);
      length = GROWTH * length ||
        (FIRST_RUN + FIRST_RUN_PER_VARIABLE * own.size) * Math.min(1, 1e3 * effort.patience);
      const start = incumbents.best && incumbents.asWritten(incumbents.best);
      if (start) own.moveTo(start.values);
      let [offered, offeredAt] = [start?.objective ?? Infinity, -Infinity];
      const offer = (): void => {
        const { best } = incumbents;
        if (!(own.bestObjective < offered - UPDATE_NOISE * Math.abs(own.bestObjective))) return;
        [offered, offeredAt] = [own.bestObjective, own.work];
        if (best && way.boundBack(best.objective) <= offered) return;
        incumbents.offer(way.pointForth(own.best));
      };
      for (const _ of own.run(length)) {
        if (own.work > offeredAt + OFFER_WORK * size) offer();
        yield;
      }
      offer();
    },
  };
}
