/**
 * Substitutes expressions for variables and nodes in a draft. What takes the place of an id is
 * called its image. A change of coordinates needs doubled precision, and so has a substitution of
 * its own in `coordinates/substitution.ts`.
 */
import type { Task } from "../../base/task.ts";
import { type Affine, replaceIn, SumBuilder } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Condition } from "../../problem/problem.ts";
import type { Direction } from "./direction.ts";
import type { Draft } from "./draft.ts";

/**
 * One step from the top down: a sum with each term replaced by its image for the direction in which
 * the sum uses it.
 */
export function substituteTerms(
  sum: Affine,
  direction: Direction,
  imageOf: (id: number, direction: Direction) => Affine,
): Affine {
  const result = new SumBuilder();
  result.constant = sum.constant;
  for (const [k, id] of sum.ids.entries()) {
    result.add(imageOf(id, direction * Math.sign(sum.coefficients[k])), sum.coefficients[k]);
  }
  return result.build();
}

/**
 * From the bottom up: extends `images` to the nodes that the sums depend on, so that `replaceIn`
 * then completes the substitution. `rebuild` gets each node with the images put into its arguments,
 * and returns the node's image. If it returns nothing, the substitution stops and this returns
 * false.
 */
export function* substituteInNodes(
  draft: Draft,
  sums: readonly Affine[],
  images: Map<number, Affine>,
  rebuild: (id: number, args: Affine[]) => Affine | undefined,
): Task<boolean> {
  // Ids ascend, so a node comes after all that its arguments hold.
  for (const id of reachable(draft.graph.nodes, sums)) {
    if (id < FIRST_NODE) continue;
    const image = rebuild(id, draft.graph.node(id).args.map((arg) => replaceIn(arg, images)));
    if (!image) return false;
    if (image.ids[0] !== id) images.set(id, image);
    if (draft.isPauseDue()) yield;
  }
  return true;
}

/**
 * A condition with another sum. It is the same object if the sum is, which saves a large model
 * memory.
 */
export function withSum(condition: Condition, sum: Affine): Condition {
  return sum === condition.sum ? condition : { ...condition, sum };
}
