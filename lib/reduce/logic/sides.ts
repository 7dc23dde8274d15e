/** What one side of a comparison needs before it is guarded. */
import {
  type Affine,
  isConstant,
  isLinear,
  largestWeight,
  replaceIn,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { domainOfArgument, type GraphNode, poleOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isPredicate } from "../../expr/graph/logic_functions.ts";
import { TRUE } from "../../expr/graph/truth.ts";
import {
  ceilIn,
  CONTINUOUS,
  type Domain,
  floorIn,
  INTEGERS,
  isDiscrete,
  snapTo,
} from "../../problem/domain.ts";
import { slidingVariable } from "../../problem/problem.ts";
import type { Extension } from "../extension/extension.ts";
import { FINEST_GRAIN, grainOf } from "../rows/grain.ts";
import { clampedRange } from "./tables.ts";

/** A discrete side, with its constant moved to the last value that it may take. It is still strict if that is not known. */
export function roundedSide(
  { graph: { nodes }, domains }: Extension,
  sum: Affine,
  strict: boolean,
): [Affine, boolean] {
  const [{ ids: [j], weights: [weight] }, bare] = [sum, { ...sum, constant: 0 }];
  if (j === undefined) return [strict && sum.constant === 0 ? TRUE : sum, false];
  if (sum.ids.length === 1 && j < FIRST_NODE) {
    if (!isDiscrete(domains[j])) return [sum, strict];
    const end = lastValue(domains[j], -sum.constant / weight, weight, strict);
    return [Number.isFinite(end) ? scale(shift(term(j), -end), Math.sign(weight)) : TRUE, false];
  }
  const grain = grainOf(nodes, bare, domains);
  if (!(grain > FINEST_GRAIN * largestWeight(sum))) return [sum, strict];
  const steps = lastValue(INTEGERS, -sum.constant / grain, 1, strict);
  return [shift(bare, -Number((steps * grain).toPrecision(15))), false];
}

/** The last value before a limit, coming from below, or with a negative `way` from above. */
export function lastValue(domain: Domain, limit: number, way: number, strictly = false): number {
  const value = snapTo(domain, limit);
  return (way > 0 ? floorIn : ceilIn)(domain, Number.isNaN(value) ? limit : value, strictly);
}

/**
 * A branch that is not taken need not be defined. So an argument that may leave its function's
 * domain gets a copy that cannot, and the two are equal while the branch is taken.
 */
export function withinDomains(
  extension: Extension,
  comparison: number,
  side: Affine,
  guard: Affine,
): Affine {
  const { graph, ranges, domains } = extension;
  const images = new Map<number, Affine>();
  // What lies inside a counted comparison is that comparison's concern.
  const visit = (sum: Affine): Affine => {
    for (const id of sum.ids) {
      const node = graph.node(id);
      if (node && !isPredicate(node.op) && !images.has(id)) {
        images.set(
          id,
          extension.reapply(id, node.args.map((arg, k) => copyOf(node, k, visit(arg)))),
        );
      }
    }
    return isLinear(sum) ? sum : replaceIn(sum, images);
  };
  const copyOf = (node: GraphNode, k: number, arg: Affine): Affine => {
    const [[low, high], domain, pole] = [
      ranges.ofSum(arg),
      domainOfArgument(node, k),
      poleOf(node, k),
    ];
    if (
      isConstant(arg) || (low >= domain[0] && high <= domain[1] && !(low <= pole && pole <= high))
    ) return arg;
    if (!isLinear(arg)) {
      throw extension.refusal(
        `${
          extension.describe(comparison)
        } may be undefined where it is not required. Give the argument of its function a variable with bounds`,
      );
    }
    const [least, most] = clampedRange([low, high], domain);
    const isWholeCopy = node.op === "lookup" &&
      slidingVariable(graph.nodes, arg, domains) === undefined;
    const copy = extension.addVariable(isWholeCopy ? INTEGERS : CONTINUOUS, [
      least,
      least === pole && most === pole ? 1 : most,
    ], arg);
    for (const sign of [1, -1]) extension.requireUnless(guard, scale(subtract(copy, arg), sign));
    return copy;
  };
  return visit(side);
}
