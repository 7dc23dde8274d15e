/**
 * Moves for things that must keep apart along some one of several axes, as rectangles on a sheet must.
 * Putting one elsewhere changes its side of every other at once, which no chain of repairs would find.
 */
import { appended, DisjointSets, groupBy } from "../../base/lists.ts";
import { type Affine, constant, isLinear, replaceIn } from "../../expr/graph/affine.ts";
import { isBinary } from "../../problem/domain.ts";
import { valueOf } from "../../problem/program.ts";
import type { LocalModel } from "../incremental/dependent_variables.ts";
import type { Links } from "../incremental/links.ts";
import type { Repairer } from "./repair.ts";
import type { LocalState } from "../incremental/state.ts";

/** With fewer sides a pair has one axis, as two jobs have. Three axes give the most. */
const LEAST_SIDES = 3;
const MOST_SIDES = 6;
const PAIR_WORK = 60;

/** One way to keep a pair apart: `to >= from + gap`, and the values of the variables that pick it. */
interface Side {
  readonly from: number;
  readonly to: number;
  readonly gap: Affine;
  readonly picks: readonly (readonly [variable: number, value: number])[];
}

type Pair = readonly Side[];

export class Placements {
  /** By coordinate: the pairs that its thing is in. The coordinates of one thing share the list. */
  private readonly pairsOf: Pair[][] = [];
  /** The coordinates of the move under way. */
  private readonly moved = new Map<number, number>();

  static of(state: LocalState, links: Links, repairer: Repairer): Placements | undefined {
    const { model } = state.circuit;
    if (!model.schedule.arcs.length) return undefined;
    const pairs = pairsByOr(model).concat(pairsByBigM(model)).filter((pair) =>
      pair.length <= MOST_SIDES && pair.every(({ from, gap }) => from >= 0 && isLinear(gap))
    );
    const spatial = pairs.filter(({ length }) => length >= LEAST_SIDES);
    return spatial.length > 1 ? new Placements(state, links, repairer, spatial, pairs) : undefined;
  }

  /** Two things that are too wide to lie side by side may be a pair along one axis only. It is among `all`. */
  private constructor(
    private readonly state: LocalState,
    private readonly links: Links,
    private readonly repairer: Repairer,
    private readonly pairs: Pair[],
    all: Pair[],
  ) {
    const coordinatesOf = (pair: Pair) => [...new Set(pair.flatMap(({ from, to }) => [from, to]))];
    const places = new Map<number, number[]>();
    pairs.forEach((pair, k) =>
      coordinatesOf(pair).forEach((j) => places.set(j, appended(places.get(j), k)))
    );
    for (const thing of groupBy([...places.keys()], (j) => places.get(j)!.join()).values()) {
      const shared: Pair[] = [];
      for (const j of thing) this.pairsOf[j] = shared;
    }
    for (const pair of all) {
      for (const list of new Set(coordinatesOf(pair).map((j) => this.pairsOf[j]))) list?.push(pair);
    }
  }

  /** Puts one of a pair beside the other, or swaps the two. */
  propose(random: () => number, swaps: boolean): boolean {
    const { pairs, pairsOf, moved, state, state: { values } } = this;
    const pair = pairs[Math.floor(random() * pairs.length)];
    const side = pair[Math.floor(random() * pair.length)];
    const [mover, way] = random() < 0.5 ? [side.from, -1] : [side.to, 1];
    moved.clear();
    for (const { from, to } of pair) {
      if (swaps || pairsOf[from] === pairsOf[mover]) moved.set(from, values[to]);
      if (swaps || pairsOf[to] === pairsOf[mover]) moved.set(to, values[from]);
    }
    if (!swaps) moved.set(mover, moved.get(mover)! + way * valueOf(side.gap, values));
    for (const j of swaps ? [side.from, side.to] : [mover]) {
      for (const own of pairsOf[j]) this.separate(own);
      state.work += PAIR_WORK * pairsOf[j].length;
    }
    return state.changeCount > 0;
  }

  /** Picks the side that is the nearest to holding. That keeps the order of the centres, and so makes no cycle. */
  private separate(pair: Pair): void {
    const { moved, state: { values }, links: { isDecision } } = this;
    let best = pair[0];
    let least = Infinity;
    for (const side of pair) {
      const { from, to, gap } = side;
      const miss = (moved.get(from) ?? values[from]) + valueOf(gap, values) -
        (moved.get(to) ?? values[to]);
      if (miss >= least) continue;
      best = side;
      least = miss;
    }
    for (const [j, value] of best.picks) if (isDecision[j]) this.repairer.change(j, value);
  }
}

function pairsByOr({ domains, schedule: { choices } }: LocalModel): Pair[] {
  return choices.map((arcs, k) =>
    arcs.map((arc, value) => ({ ...arc, picks: [[domains.length - choices.length + k, value]] }))
  );
}

/** The arcs of a pair share their binaries, or a short condition on those. */
function pairsByBigM({ domains, lower, upper, conditions, schedule }: LocalModel): Pair[] {
  const arcs = schedule.arcs.filter(({ guard, gap }) => !guard && isLinear(gap));
  const counts = new Int32Array(domains.length);
  for (const { gap } of arcs) for (const j of gap.ids) counts[j]++;
  const isPick = (j: number) =>
    counts[j] > 0 && counts[j] <= MOST_SIDES && isBinary(domains[j], lower[j], upper[j]);
  const sets = new DisjointSets();
  const join = (ids: readonly number[]) => ids.forEach((j) => sets.join(ids[0], j));
  for (const { gap } of arcs) join(gap.ids.filter(isPick));
  for (const { sum: { ids } } of conditions) {
    if (ids.length <= MOST_SIDES && ids.every(isPick)) join(ids);
  }
  const groups = groupBy(
    arcs.filter(({ gap }) => gap.ids.some(isPick)),
    ({ gap }) => sets.find(gap.ids.find(isPick)!),
  );
  return [...groups.values()].filter(({ length }) => length <= MOST_SIDES).map((group) => {
    const valuesFor = ({ ids, coefficients }: Affine, isOn: boolean) =>
      ids.flatMap((j, k): [number, number][] =>
        isPick(j) ? [[j, Number(coefficients[k] > 0 === isOn)]] : []
      );
    const off = group.flatMap(({ gap }) => valuesFor(gap, false));
    return group.map(({ from, to, gap }) => {
      const picks = [...new Map([...off, ...valuesFor(gap, true)])];
      const images = new Map(picks.map(([j, value]) => [j, constant(value)]));
      return { from, to, gap: replaceIn(gap, images), picks };
    });
  });
}
