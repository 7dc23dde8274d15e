/** Foresees how large logic will be once it is written out, so that a blow-up is refused before it starts. */
import { grouped } from "../../base/error.ts";
import { LIMITS } from "../../base/limits.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { leastSizeOf, PAIR_SIZE } from "../../expr/lower/budget.ts";
import type { Extension } from "../extension/extension.ts";
import { isAssignable } from "./choices.ts";
import { clampedRange } from "./tables.ts";

/** So many binaries take about 1.5 GB in a search. */
const MOST_ADDED: number = LIMITS["added variables and rows"];

export function checkSize(extension: Extension): void {
  const excess = excessIn(extension);
  if (!excess) return;
  extension.constraint = excess.constraint;
  throw extension.refusal(
    `with ${extension.describe(excess.id)}, the logic of the model is over the limit of ${
      grouped(MOST_ADDED)
    } added variables and rows. Narrow the ranges of its variables, or use fewer of them`,
  );
}

/** The node with which the logic passes its limit, if it does. */
export function excessIn(extension: Extension): { id: number; constraint: number } | undefined {
  const { graph: { nodes }, written: { objective, conditions } } = extension;
  const isCounted = new Uint8Array(nodes.length);
  const hasChoice = new Set<number>();
  // A variable gets its binary for each value only once.
  const valuesOf = ({ ids: [j] }: Affine, most = Infinity): number =>
    j === undefined || hasChoice.has(j)
      ? 0
      : (hasChoice.add(j), Math.min(extension.countOf(j), most));
  const sizeOf = (node: GraphNode): number => {
    const { op, args, params } = node;
    if (op === "allDifferent") {
      return isAssignable(extension, args)
        ? args.reduce((count, arg) => count + valuesOf(arg), 0)
        : PAIR_SIZE * args.length * (args.length - 1) / 2;
    }
    if (op === "lookup") {
      if (args.length === 1) return valuesOf(args[0], params[0]);
      return args.reduce((count, arg, axis) => {
        const [low, high] = clampedRange(extension.ranges.ofSum(arg), [1, params[axis]]);
        return count *
          Math.min(high - low + 1, arg.ids.length === 1 ? extension.countOf(arg.ids[0]) : Infinity);
      }, 1);
    }
    return leastSizeOf(node);
  };
  let size = 0;
  for (const { sum, constraint } of [{ sum: objective, constraint: -1 }, ...conditions]) {
    for (const pending = [sum]; pending.length;) {
      for (const id of pending.pop()!.ids) {
        if (id < FIRST_NODE || isCounted[id - FIRST_NODE]) continue;
        isCounted[id - FIRST_NODE] = 1;
        const node = nodes[id - FIRST_NODE];
        for (const arg of node.args) pending.push(arg);
        if ((size += sizeOf(node)) > MOST_ADDED) return { id, constraint };
      }
    }
  }
}
