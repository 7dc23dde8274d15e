import { DisjointSets, groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp } from "../../problem/domain.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";
import { restrict, type Restricted } from "./restriction.ts";

/** Splits a problem into parts that share no row and no term. Their objectives add up to the whole's. */

/** More components are bundled into this many parts, each of which may be split again. */
const MOST_PARTS = 32;
/** Little is gained if one component has more than this share of the entries. */
const LARGEST_SHARE = 0.9;

export interface Split {
  readonly parts: readonly Restricted[];
  readonly componentCount: number;
  /** What the whole's objective has beyond the sum of the parts'. */
  readonly constant: number;
}

/** The problem must suit `restrict`. */
export function* splitIntoParts(problem: Problem): Task<Split | undefined> {
  const { nodes, cost, rows, nonlinear, conditions, lower, upper, domains } = problem;
  const free = freeVariables(problem);
  const links = new DisjointSets();
  /** By node: a free variable that it depends on, or -1. */
  const anchors = new Int32Array(nodes.length).fill(-1);
  const anchorOf = (id: number) =>
    id >= FIRST_NODE ? anchors[id - FIRST_NODE] : lower[id] < upper[id] ? id : -1;
  const join = (ids: readonly number[], anchor = -1): number => {
    for (let k = 0; k < ids.length; k++) {
      const own = anchorOf(ids[k]);
      if (own >= 0) anchor = anchor < 0 ? own : links.join(anchor, own);
    }
    return anchor;
  };
  const sums = [...nonlinear, ...conditions].map(({ sum }) => sum);
  for (const id of reachable(nodes, [cost.sum, ...sums])) {
    const node = nodes[id - FIRST_NODE];
    if (node) anchors[id - FIRST_NODE] = node.args.reduce((at, { ids }) => join(ids, at), -1);
  }
  for (const { ids } of [...rows, ...sums]) join(ids);
  yield;

  const components = [...groupBy(free, (j) => links.find(j)).values()];
  if (components.length < 2) return undefined;
  // Variables that nothing holds are components too, so it is rows and terms that measure one.
  const linked = [...rows, ...nonlinear.map(({ sum }) => sum)].map(({ ids }) => ids)
    .concat(cost.sum.ids.filter((id) => id >= FIRST_NODE).map((id) => [id]));
  const sizes = Array.from(
    groupBy(linked, (ids) => links.find(Math.max(0, join(ids)))).values(),
    (own) => own.reduce((sum, { length }) => sum + length, 0),
  );
  const whole = sizes.reduce((a, b) => a + b, 0);
  if (
    sizes.length < 2 || sizes.some((size) => size > LARGEST_SHARE * whole)
  ) return undefined;
  const count = Math.min(components.length, MOST_PARTS);
  const owners = new Int32Array(domains.length);
  components.forEach((members, k) => members.forEach((j) => owners[j] = k % count));
  // What depends on no free variable goes with the first part.
  const ownerOf = (ids: readonly number[]) => owners[ids.map(anchorOf).find((j) => j >= 0)!] ?? 0;
  const ownRows = groupBy(rows, ({ ids }) => ownerOf(ids));
  const ownCurved = groupBy(nonlinear, ({ sum }) => ownerOf(sum.ids));
  const ownConditions = groupBy(conditions, ({ sum }) => ownerOf(sum.ids));
  const ownTerms = groupBy(Array.from(cost.sum.ids.keys()), (k) => ownerOf([cost.sum.ids[k]]));
  const parts: Restricted[] = [];
  for (let part = 0; part < count; part++) {
    const terms = ownTerms.get(part) ?? [];
    const sum = {
      constant: 0,
      ids: terms.map((k) => cost.sum.ids[k]),
      coefficients: terms.map((k) => cost.sum.coefficients[k]),
    };
    const [low, high] = [lower, upper].map((ends) =>
      ends.map((end, j) => owners[j] === part ? end : clamp(0, lower[j], upper[j]))
    );
    parts.push(restrict({
      ...problem,
      offset: 0,
      objective: sum,
      cost: { sum, lifts: [] },
      rows: ownRows.get(part) ?? [],
      nonlinear: ownCurved.get(part) ?? [],
      conditions: ownConditions.get(part) ?? [],
    }, { lower: low, upper: high }));
    yield;
  }
  return { parts, componentCount: components.length, constant: cost.sum.constant };
}
