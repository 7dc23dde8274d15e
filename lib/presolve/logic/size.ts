/**
 * Estimates how many variables and rows encoding a model's logic would add, so that a blow-up is
 * refused before it starts.
 */
import { grouped, type ModelError } from "../../base/error.ts";
import { LIMITS } from "../../base/limits.ts";
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { DISEQUALITY_SIZE, minLogicSizeOf } from "../../expr/budget/budget.ts";
import type { Draft } from "../extension/draft.ts";
import { clampedRange } from "./tables.ts";
import { isAssignable } from "./value_encoding.ts";

/**
 * The error for a draft whose logic is over the limit, if it is. It names the node at which the
 * count passes the limit.
 */
export function sizeRefusal(draft: Draft): ModelError | undefined {
  const { nodes } = draft.graph;
  const limit = LIMITS["added variables and rows"];
  const isCounted = new Uint8Array(nodes.length);
  const encoded = new Set<number>();
  let size = 0;
  for (
    const { sum, constraint } of [{ sum: draft.objective, constraint: -1 }, ...draft.conditions]
  ) {
    const pending = [sum];
    while (pending.length) {
      for (const id of pending.pop()!.ids) {
        if (id < FIRST_NODE || isCounted[id - FIRST_NODE]) continue;
        isCounted[id - FIRST_NODE] = 1;
        const node = nodes[id - FIRST_NODE];
        for (const arg of node.args) pending.push(arg);
        size += sizeOf(draft, node, encoded);
        if (!(size > limit)) continue;
        return draft.refusal(
          `with ${draft.describe(id)}, the logic of the model is over the limit of ` +
            `${grouped(limit)} added variables and rows. ` +
            "Narrow the ranges of its variables, or use fewer of them",
          constraint,
        );
      }
    }
  }
  return undefined;
}

/**
 * The variables and rows that one node adds. `encoded` collects the variables whose binary for each
 * value has been counted. An argument counts for its first variable alone, so this is an estimate:
 * the encoder checks the true size again as it goes.
 */
function sizeOf(draft: Draft, node: GraphNode, encoded: Set<number>): number {
  const { op, args, params } = node;
  const newBinaries = (arg: Affine): number => {
    if (isConstant(arg) || encoded.has(arg.ids[0])) return 0;
    encoded.add(arg.ids[0]);
    return draft.valueCount(arg.ids[0]);
  };
  if (op === "allDifferent") {
    return isAssignable(draft, args)
      ? args.reduce((count, arg) => count + newBinaries(arg), 0)
      : DISEQUALITY_SIZE * args.length * (args.length - 1) / 2;
  }
  if (op !== "lookup") return minLogicSizeOf(node);
  // The first parameters of a lookup are the lengths of its table's axes.
  if (args.length === 1) return Math.min(newBinaries(args[0]), params[0]);
  return args.reduce((entries, arg, axis) => {
    const [first, last] = clampedRange(draft.ranges.ofSum(arg), [1, params[axis]]);
    const values = arg.ids.length === 1 ? draft.valueCount(arg.ids[0]) : Infinity;
    return entries * Math.min(last - first + 1, values);
  }, 1);
}
