/**
 * Tangent planes that are valid for any function that is convex over the rows.
 *
 * The chain rule gives a subgradient at a kink only if every term is convex by itself. A
 * `convexSum` may hold a concave kink, as in `abs(x) - 1.5 * max(x, 0)`. The rule fails on the edge
 * of a domain too, where it gives `-(sqrt(x) + sqrt(y))^2` a slope of 0. Such a sum's plane is
 * therefore taken a tiny step towards a point inside the feasible region, where the sum is smooth.
 */
import { seededRandom } from "../../base/random.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, term } from "../../expr/graph/affine.ts";
import { floorOf, poleOf, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { unitsOf } from "../rows/rows.ts";

/** The share of the way to the inner point. */
const NUDGE = 1e-9;

/** The edge of a domain counts as a kink, if an argument can reach it. */
export function hasKink(problem: Problem, sum: Affine): boolean {
  const ranges = new Ranges(problem.nodes, problem);
  return reachable(problem.nodes, [sum]).some((id) => {
    const node = problem.nodes[id - FIRST_NODE];
    return node && (/^(abs|max|sumLargest|norm)$/.test(node.op) || node.args.some((arg, k) => {
      const edge = floorOf(node, k) > -Infinity ? floorOf(node, k) : poleOf(node, k);
      if (Number.isNaN(edge)) return false;
      const [low, high] = ranges.ofSum(arg);
      return low <= edge && edge <= high;
    }));
  });
}

export function hasKinkInConvexSum(problem: Problem, sum: Affine): boolean {
  return reachable(problem.nodes, [sum]).some((id) =>
    problem.nodes[id - FIRST_NODE]?.op === "convexSum" && hasKink(problem, term(id))
  );
}

export class TangentPlanes {
  readonly tape: Tape;
  /** By the tape's variable: the inner point. */
  readonly inner: number[];
  private readonly moved: number[] = [];

  constructor(problem: Problem, sum: Affine, private readonly nudges: boolean) {
    const random = seededRandom(5);
    this.tape = new Tape(problem.nodes, [sum]);
    const units = unitsOf(
      Array.from(reachable(problem.nodes, [sum])).flatMap((id) =>
        problem.nodes[id - FIRST_NODE]?.args ?? []
      ),
    );
    this.inner = Array.from(this.tape.variables, (j) => {
      const low = problem.lower[j];
      const high = problem.upper[j];
      // In large units a shorter way would be lost in rounding.
      const unit = Math.max(1, units.get(j) ?? 1, Math.abs(clamp(0, low, high)));
      const margin = Math.min((high - low) / 3, unit);
      return problem.anchor?.[j] ??
        clamp(0, low + margin, high - margin) + margin * (random() - 0.5);
    });
  }

  /** Returns the plane's height at `x`. Its slopes are then the tape's adjoints. */
  at(x: ArrayLike<number>): number {
    const { tape, moved, inner } = this;
    const { variables } = tape;
    if (this.nudges) variables.forEach((j, k) => moved[j] = x[j] + NUDGE * (inner[k] - x[j]));
    let height = tape.evaluate(this.nudges ? moved : x);
    const slopes = tape.differentiate();
    if (this.nudges && !tape.isDefined()) return NaN;
    for (let k = 0; this.nudges && k < variables.length; k++) {
      const j = variables[k];
      if (x[j] !== moved[j]) height += slopes[k] * (x[j] - moved[j]);
    }
    return height;
  }
}
