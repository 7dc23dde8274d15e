/** The kinds of neighbourhood of large neighbourhood search. Each chooses which fixable variables to free around a point. */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import { shuffled } from "../../base/random.ts";
import { clamp } from "../../problem/domain.ts";
import { unfixedVariables } from "../../problem/problem.ts";
import { randomBelow, randomItem } from "../sampling.ts";
import type { VariableGraph } from "./variable_graph.ts";

/**
 * Returns, by variable, 1 for those to free: about `share` of the fixable ones, around the point `x`.
 * Undefined if the kind does not apply, and it is then not asked again.
 */
export type Neighbourhood = (
  graph: VariableGraph,
  x: Float64Array,
  share: number,
  random: () => number,
) => Uint8Array | undefined;

/** Every kind of neighbourhood, in the order in which they are first tried. */
export const NEIGHBOURHOODS: readonly Neighbourhood[] = [
  polishing,
  (graph, _, share, random) => connectedSubset(graph, graph.fixable, share, random),
  connectedSupport,
  (graph, _, share, random) => slicesOfAxis(graph, share, random, true),
  (graph, _, share, random) => slicesOfAxis(graph, share, random, false),
];

/** Frees no fixable variable, and so optimises only the others, which local search leaves rough. */
function polishing({ fixable, isFixable, problem }: VariableGraph): Uint8Array | undefined {
  const hasOthers = fixable.length < unfixedVariables(problem).length;
  return hasOthers ? new Uint8Array(isFixable.length) : undefined;
}

/**
 * Frees a connected part of the support, which is the variables above their lower bounds, and all the
 * variables outside the support. So a freed item may go to any bin, and the ends of a tour may join in any way.
 */
function connectedSupport(
  graph: VariableGraph,
  x: Float64Array,
  share: number,
  random: () => number,
): Uint8Array | undefined {
  const { lower } = graph.problem;
  const support = graph.fixable.filter((j) => x[j] > lower[j]);
  if (!support.length) return undefined;
  const isFreed = connectedSubset(graph, support, share, random);
  for (const j of graph.fixable) if (x[j] <= lower[j]) isFreed[j] = 1;
  return isFreed;
}

/** Frees some indices of a random axis: a window, such as a week, or any, such as a few people. */
function slicesOfAxis(
  { axes, isFixable }: VariableGraph,
  share: number,
  random: () => number,
  isWindow: boolean,
): Uint8Array | undefined {
  if (!axes.length) return undefined;
  const axis = randomItem(axes, random);
  const count = clamp(Math.floor(share * axis.length + random()), 1, axis.length - 1);
  // The window is drawn by its centre and then pushed inside, or the ends would seldom be freed.
  const from = clamp(Math.floor(random() * axis.length - count / 2), 0, axis.length - count);
  const slices = isWindow ? axis.slice(from, from + count) : shuffled(axis, random).slice(0, count);
  const isFreed = new Uint8Array(isFixable.length);
  for (const j of slices.flat()) isFreed[j] = 1;
  return isFreed;
}

/** Marks a share of the candidates, by a randomised breadth-first search that prefers short edges. */
function connectedSubset(
  graph: VariableGraph,
  candidates: readonly number[],
  share: number,
  random: () => number,
): Uint8Array {
  const { edges, edgesOf, isFixable } = graph;
  const isCandidate = new Uint8Array(isFixable.length);
  for (const j of candidates) isCandidate[j] = 1;
  const isVisited = new Uint8Array(isFixable.length);
  const isQueued = new Uint8Array(edges.length);
  const queue: number[] = [];
  let remaining = Math.ceil(share * candidates.length);

  const visit = (j: number): void => {
    if (isVisited[j] || remaining <= 0) return;
    isVisited[j] = 1;
    remaining -= isCandidate[j];
    for (const edge of edgesOf.rowIds.subarray(edgesOf.starts[j], edgesOf.starts[j + 1])) {
      if (!isQueued[edge]) queue.push(edge);
      isQueued[edge] = 1;
    }
  };
  /** Takes the shorter of two random edges near the front of the queue. */
  const takeEdge = (): readonly number[] => {
    const a = randomBelow(Math.min(queue.length, FEW_CANDIDATES), random);
    const b = randomBelow(Math.min(queue.length, FEW_CANDIDATES), random);
    const [edge] = queue.splice(edges[queue[a]].length <= edges[queue[b]].length ? a : b, 1);
    return edges[edge];
  };

  for (const root of shuffled(candidates, random)) {
    visit(root);
    while (queue.length && remaining > 0) {
      const passable = takeEdge().filter((j) => isCandidate[j] || !isFixable[j]);
      // One long edge must not use up the whole neighbourhood.
      const isLong = passable.length > 2 * remaining;
      (isLong ? shuffled(passable, random).slice(0, 1 + remaining / 4) : passable).forEach(visit);
    }
  }
  return isVisited.map((visited, j) => visited & isCandidate[j]);
}
