/**
 * The moves of local search for boxes that must not overlap, as in rectangle packing and facility layout.
 *
 * The coordinates are time variables (`incremental/schedule.ts`), so the search chooses only how each
 * pair of boxes is separated: left, right, above or below. Putting a box elsewhere changes its separation
 * from every other box at once, which no ejection chain would find. Each move returns false if it
 * changed nothing.
 */
import { valueOf } from "../../problem/column_map.ts";
import { appended, DisjointSets, groupBy } from "../../base/lists.ts";
import { type Affine, constant, isLinear, replaceIn } from "../../expr/graph/affine.ts";
import { isBinary } from "../../problem/domain.ts";
import type { LocalModel } from "../incremental/dependent_variables.ts";
import { coinFlip, randomItem } from "../sampling.ts";
import type { EjectionChain } from "./ejection_chain.ts";

/** Two boxes in three dimensions can be separated in this many ways. A larger disjunction is something else. */
const MAX_SEPARATIONS = 6;

/** One way to keep two boxes apart: `x[to] >= x[from] + gap`. */
interface Separation {
  readonly from: number;
  readonly to: number;
  readonly gap: Affine;
  /** By variable: the value that selects this separation. */
  readonly selection: ReadonlyMap<number, number>;
}

/** Two boxes, as the separations of which one must hold. */
type Pair = readonly Separation[];

export class PlacementMoves {
  /** By coordinate: the pairs that its box is in. The coordinates of one box share the same list. */
  private readonly pairsOf: Pair[][] = [];
  /** By coordinate: where the move under way wants it, if that differs from its value. */
  private readonly targets = new Map<number, number>();
  /** The values of the variables. */
  private readonly x: Float64Array;

  /** Undefined unless several pairs can be separated along more than one axis. */
  static of(chain: EjectionChain): PlacementMoves | undefined {
    const { model } = chain.evaluator.graph;
    if (!model.schedule.arcs.length) return undefined;
    const pairs = [...pairsFromDisjunctions(model), ...pairsFromBigM(model)].filter((pair) =>
      pair.length <= MAX_SEPARATIONS && pair.every(({ from, gap }) => from >= 0 && isLinear(gap))
    );
    const spatialPairs = pairs.filter((pair) => pair.length > 2);
    return spatialPairs.length > 1 ? new PlacementMoves(chain, spatialPairs, pairs) : undefined;
  }

  /** `allPairs` also has the pairs with one axis, such as two boxes that are too wide to lie side by side. */
  private constructor(
    private readonly chain: EjectionChain,
    private readonly spatialPairs: readonly Pair[],
    allPairs: readonly Pair[],
  ) {
    this.x = chain.evaluator.values.now;
    // Coordinates belong to one box if they occur in exactly the same spatial pairs.
    const occurrences = new Map<number, number[]>();
    spatialPairs.forEach((pair, k) => {
      for (const j of coordinatesOf(pair)) occurrences.set(j, appended(occurrences.get(j), k));
    });
    for (
      const box of groupBy([...occurrences.keys()], (j) => occurrences.get(j)!.join()).values()
    ) {
      const pairs: Pair[] = [];
      for (const j of box) this.pairsOf[j] = pairs;
    }
    for (const pair of allPairs) {
      const lists = new Set(coordinatesOf(pair).map((j) => this.pairsOf[j]));
      for (const list of lists) list?.push(pair);
    }
  }

  /** Puts one box of a random pair right next to the other. */
  placeBeside(): boolean {
    const { pairsOf, targets, x } = this;
    const { random } = this.chain;
    const pair = randomItem(this.spatialPairs, random);
    const side = randomItem(pair, random);
    const goesBefore = coinFlip(random);
    const moved = goesBefore ? side.from : side.to;
    targets.clear();
    for (const { from, to } of pair) {
      if (pairsOf[from] === pairsOf[moved]) targets.set(from, x[to]);
      if (pairsOf[to] === pairsOf[moved]) targets.set(to, x[from]);
    }
    targets.set(moved, targets.get(moved)! + (goesBefore ? -1 : 1) * valueOf(side.gap, x));
    return this.separateFromAll(moved);
  }

  /** Swaps the positions of the two boxes of a random pair. */
  swap(): boolean {
    const { targets, x } = this;
    const pair = randomItem(this.spatialPairs, this.chain.random);
    targets.clear();
    for (const { from, to } of pair) targets.set(from, x[to]).set(to, x[from]);
    this.separateFromAll(pair[0].from);
    return this.separateFromAll(pair[0].to);
  }

  /**
   * For each pair of the box with this coordinate, selects the separation that the targets violate least.
   * That keeps the order of the boxes' centres, and so makes no cycle.
   */
  private separateFromAll(coordinate: number): boolean {
    const { chain, targets, x } = this;
    for (const pair of this.pairsOf[coordinate]) {
      let best = pair[0];
      let minViolation = Infinity;
      for (const separation of pair) {
        const { from, to, gap } = separation;
        const violation = (targets.get(from) ?? x[from]) + valueOf(gap, x) -
          (targets.get(to) ?? x[to]);
        if (violation >= minViolation) continue;
        best = separation;
        minViolation = violation;
      }
      for (const [j, value] of best.selection) {
        if (chain.matrix.isDecision[j]) chain.change(j, value);
      }
      chain.evaluator.work += 60;
    }
    return chain.evaluator.values.count > 0;
  }
}

function coordinatesOf(pair: Pair): number[] {
  return [...new Set(pair.flatMap(({ from, to }) => [from, to]))];
}

/** The pairs that are written with `or`. Their selectors are the last variables of the model. */
function pairsFromDisjunctions({ domains, schedule }: LocalModel): Pair[] {
  const firstSelector = domains.length - schedule.disjunctions.length;
  return schedule.disjunctions.map((arcs, k) =>
    arcs.map((arc, value) => ({ ...arc, selection: new Map([[firstSelector + k, value]]) }))
  );
}

/** The pairs that are written with a big M. Arcs form a pair if they share binaries, or if a short row links their binaries. */
function pairsFromBigM({ domains, lower, upper, conditions, schedule }: LocalModel): Pair[] {
  const arcs = schedule.arcs.filter(({ guard, gap }) => !guard && isLinear(gap));
  const arcCounts = new Int32Array(domains.length);
  for (const { gap } of arcs) for (const j of gap.ids) arcCounts[j]++;
  const isSelector = (j: number): boolean =>
    arcCounts[j] > 0 && arcCounts[j] <= MAX_SEPARATIONS && isBinary(domains[j], lower[j], upper[j]);
  const sets = new DisjointSets();
  const joinAll = (ids: readonly number[]): void => ids.forEach((j) => sets.join(ids[0], j));
  for (const { gap } of arcs) joinAll(gap.ids.filter(isSelector));
  for (const { sum } of conditions) {
    if (sum.ids.length <= MAX_SEPARATIONS && sum.ids.every(isSelector)) joinAll(sum.ids);
  }
  const groups = groupBy(
    arcs.filter(({ gap }) => gap.ids.some(isSelector)),
    ({ gap }) => sets.find(gap.ids.find(isSelector)!),
  );
  /** The values of a gap's selectors that make it largest, which switches its arc on, or smallest. */
  const selectorValues = ({ ids, coefficients }: Affine, isOn: boolean): [number, number][] =>
    ids.flatMap((j, k) => isSelector(j) ? [[j, Number(coefficients[k] > 0 === isOn)]] : []);
  return [...groups.values()].filter((group) => group.length <= MAX_SEPARATIONS).map((group) => {
    const allOff = group.flatMap(({ gap }) => selectorValues(gap, false));
    return group.map(({ from, to, gap }) => {
      const selection = new Map([...allOff, ...selectorValues(gap, true)]);
      const constants = new Map(Array.from(selection, ([j, value]) => [j, constant(value)]));
      return { from, to, gap: replaceIn(gap, constants), selection };
    });
  });
}
