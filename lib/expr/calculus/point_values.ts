/** The numbers that expressions of the graph take at one point. */
import { MAX_ROW_TOLERANCE, ROW_ROUNDING } from "../../base/tolerances.ts";
import type { LogicFunction } from "../functions/entry.ts";
import { isLogic, LOGIC } from "../functions/registry.ts";
import { type Affine, constant, isLinear } from "../graph/affine.ts";
import { type GraphNode, hasRestrictedDomain, nodesBelow, valueOfNode } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { LogicTape, type VariableTolerance } from "./logic_tape.ts";
import { Tape } from "./tape.ts";

/**
 * The share of its tolerance by which a lone variable may miss a limit other than 0, as a row
 * `x <= 3` lets it. It is far below the margin by which a solve passes a strict comparison, so such
 * a comparison still holds.
 */
const LONE_VARIABLE_SHARE = 1e-3;

/**
 * The value of each sum at `x`, where a comparison holds if the checker would accept it. The time
 * depends only on the sums, so a comprehension can ask for its terms one by one.
 */
export function valuesAt(
  nodes: readonly GraphNode[],
  sums: readonly Affine[],
  x: Float64Array,
  toleranceOf: VariableTolerance,
): number[] {
  if (sums.length === 1 || sums.every(isLinear)) {
    // For a small sum, building a tape would take most of the time.
    const plain = sums.map((sum) =>
      sumOf(sum, (id) => id < FIRST_NODE ? x[id] : plainValueOf(nodes[id - FIRST_NODE], x))
    );
    if (plain.every(Number.isFinite)) return plain;
  }
  const tape = nodesBelow(nodes, sums).some(({ op }) => isLogic(op))
    ? new LogicTape(nodes, sums, toleranceOf, LONE_VARIABLE_SHARE)
    : new Tape(nodes, sums);
  tape.evaluate(x);
  return sums.map((_, k) => tape.output(k));
}

function sumOf({ constant, ids, coefficients }: Affine, valueOf: (id: number) => number): number {
  let sum = constant;
  for (let k = 0; k < ids.length; k++) sum += coefficients[k] * valueOf(ids[k]);
  return sum;
}

/** The value of a node of linear arguments that no tolerance could change. NaN for any other. */
function plainValueOf(node: GraphNode, x: Float64Array): number {
  const { op, args, params } = node;
  if (!args.every(isLinear) || hasRestrictedDomain(node)) return NaN;
  const logic: LogicFunction | undefined = isLogic(op) ? LOGIC[op] : undefined;
  const values = args.map((arg) => sumOf(arg, (id) => x[id]));
  const isNearJump = values.some((value, k) => {
    const distance = Math.abs(value - (logic?.nearestBreakpoint?.(value, params) ?? NaN));
    const { constant, ids, coefficients } = args[k];
    const size = ids.reduce(
      (sum, id, at) => sum + Math.abs(coefficients[at] * x[id]),
      Math.abs(constant),
    );
    return distance > 0 && distance <= MAX_ROW_TOLERANCE + 2 * ROW_ROUNDING * size;
  });
  return isNearJump
    ? NaN
    : valueOfNode({ op, params, args: values.map((value) => constant(value)) });
}
