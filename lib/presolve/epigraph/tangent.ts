/**
 * Tangent planes that are valid for any function that is convex where the rows hold.
 *
 * At a kink, the chain rule gives a subgradient only if every term is convex by itself. A
 * `convexSum` node is convex only as a whole, and may hold a concave kink, as in
 * `abs(x) - 1.5 * max(x, 0)`. The chain rule fails on the edge of a domain too, where it gives
 * `-(sqrt(x) + sqrt(y))^2` a zero gradient. The plane of such a sum is therefore taken a tiny step
 * towards an interior point, where the sum is smooth. By convexity, a tangent plane at any point of
 * the region where the sum is convex is an underestimate in all of that region.
 */
import { hasHessian, isNonsmooth } from "../../expr/functions/registry.ts";
import { seededRandom } from "../../base/random.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, term } from "../../expr/graph/affine.ts";
import {
  domainStartOf,
  type GraphNode,
  poleOf,
  Ranges,
  reachable,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { unitsOf } from "../rows/rows.ts";

/**
 * The step off a kink, as a fraction of the distance to the interior point. It must outlast
 * rounding, which takes a longer one where it is squared and added to 1, as in sqrt(log(1 + x²)).
 */
const NUDGES = [1e-9, 1e-5, 1e-2];

/** The nonlinear terms of a sum, at any depth. */
function nodesIn({ nodes }: Problem, sum: Affine): GraphNode[] {
  return Array.from(reachable(nodes, [sum])).flatMap((id) => nodes[id - FIRST_NODE] ?? []);
}

/** Whether a sum has a nonsmooth term, or an argument that can reach the edge of its domain. */
export function hasKink(problem: Problem, sum: Affine): boolean {
  const ranges = new Ranges(problem.nodes, problem);
  const canReachEdge = (node: GraphNode, k: number): boolean => {
    // A function has at most one of the two edges. `poleOf` gives NaN if it has neither.
    const edge = domainStartOf(node, k) > -Infinity ? domainStartOf(node, k) : poleOf(node, k);
    if (Number.isNaN(edge)) return false;
    const [low, high] = ranges.ofSum(node.args[k]);
    return low <= edge && edge <= high;
  };
  return nodesIn(problem, sum).some((node) =>
    isNonsmooth(node.op) || !hasHessian(node.op) || node.args.some((_, k) => canReachEdge(node, k))
  );
}

/** Whether the chain rule may fail to give a subgradient of a convex sum. */
export function hasKinkInConvexSum(problem: Problem, sum: Affine): boolean {
  return reachable(problem.nodes, [sum]).some((id) =>
    problem.nodes[id - FIRST_NODE]?.op === "convexSum" && hasKink(problem, term(id))
  );
}

/** The tangent planes of one convex sum. */
export class TangentPlanes {
  readonly tape: Tape;
  /** The interior point, in the order of the tape's variables. */
  readonly interiorPoint: number[];
  /** By variable of the problem: the point at which the latest nudged plane was taken. */
  private readonly nudged: number[] = [];

  /** Without `nudges`, each plane is taken at the very point that is asked for. */
  constructor(problem: Problem, sum: Affine, private readonly nudges: boolean) {
    // A random interior point is almost surely in no kink's direction. The seed is arbitrary.
    const random = seededRandom(5);
    this.tape = new Tape(problem.nodes, [sum]);
    const units = unitsOf(nodesIn(problem, sum).flatMap(({ args }) => args));
    this.interiorPoint = Array.from(this.tape.variables, (j) => {
      if (problem.interiorPoint?.[j] !== undefined) return problem.interiorPoint[j];
      const low = problem.lower[j];
      const high = problem.upper[j];
      // A unit is a move that changes some argument by about 1. The point keeps that far from the
      // bounds, or else the nudge would be lost in rounding.
      const unit = Math.max(1, units.get(j) ?? 1, Math.abs(clamp(0, low, high)));
      const margin = Math.min((high - low) / 3, unit);
      return clamp(0, low + margin, high - margin) + margin * (random() - 0.5);
    });
  }

  /**
   * Takes a tangent plane at or near `x`, and returns its value at `x`. The gradient is then in
   * `tape.adjoints`. The caller must drop a plane whose value or gradient is not finite.
   */
  at(x: ArrayLike<number>): number {
    if (!this.nudges) {
      const value = this.tape.evaluate(x);
      this.tape.differentiate();
      return value;
    }
    for (const nudge of NUDGES) {
      const value = this.nudgedAt(x, nudge);
      if (!this.hasLostSlope()) return value;
    }
    // What no step moves off its edge is a constant there.
    return this.nudgedAt(x, NUDGES[0]);
  }

  /** Whether the chain rule has just multiplied an infinite slope by 0, and so hidden it from the gradient. */
  private hasLostSlope(): boolean {
    const { adjoints, variables } = this.tape;
    return adjoints.findIndex((adjoint) => !Number.isFinite(adjoint)) >= variables.length;
  }

  private nudgedAt(x: ArrayLike<number>, nudge: number): number {
    const { tape, nudged, interiorPoint } = this;
    const { variables } = tape;
    variables.forEach((j, k) => nudged[j] = x[j] + nudge * (interiorPoint[k] - x[j]));
    let value = tape.evaluate(nudged);
    const gradient = tape.differentiate();
    if (!tape.isDefined()) return NaN;
    for (let k = 0; k < variables.length; k++) {
      const j = variables[k];
      // A variable that has not moved is skipped, since its derivative may be infinite.
      if (x[j] !== nudged[j]) value += gradient[k] * (x[j] - nudged[j]);
    }
    return value;
  }
}
