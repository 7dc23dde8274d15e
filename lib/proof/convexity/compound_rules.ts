/**
 * Rules for compound terms that are convex or concave although the composition rule does not show
 * it.
 *
 * Claim: `curvatureOf` gives 1 only for a convex node, and -1 only for a concave one.
 *
 * Argument: these facts hold in any number of variables (Boyd and Vandenberghe, 2004, chapter 3).
 *
 * - Sums, products and positive powers of log-convex functions are log-convex. Such a function is
 *   convex, and so is its log. Exponentials, cosh, factorials and negative powers of affine
 *   forms are log-convex.
 * - For p < 1 and u ≥ 0, the power mean (Σ w·u^p)^(1/p) is concave. So its negative powers are
 *   convex, and its powers up to 1 are concave.
 * - The perspective of the convex log-sum-exp is convex.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import type { Sign } from "../../expr/functions/intervals.ts";
import type { GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Algebra } from "../../expr/values/algebra.ts";
import { times } from "./perspective.ts";

/** The rules, with the signs of affine forms taken from `ranges`. */
export class CompoundRules {
  constructor(private readonly algebra: Algebra, private readonly ranges: Ranges) {}

  /** 1 if the node is convex, -1 if it is concave, and 0 if no rule here applies. */
  curvatureOf(node: GraphNode): Sign {
    const { op, args, params } = node;
    if (op === "log" || op === "log1p") return this.isLogConvex(args[0]) ? 1 : 0;
    if (this.isLogConvexNode(node) || this.isPerspectiveOfLogSumExp(node)) return 1;
    if (op !== "pow") return 0;
    // For p < 1 the mean (Σ u^p)^(1/p) is concave and positive, and the node is this power of it.
    const degree = this.orderOfMean(args[0]) * params[0];
    if (degree < 0) return 1;
    return degree <= 1 + SUM_ERROR ? -1 : 0;
  }

  /** Whether a sum is a positive combination of log-convex nodes and a constant. */
  private isLogConvex(sum: Affine, depth = 0): boolean {
    if (depth > MAX_RECURSION_DEPTH) return false;
    return this.positiveTermsOf(sum)?.every((node) => this.isLogConvexNode(node, depth)) ?? false;
  }

  private isLogConvexNode({ op, args, params }: GraphNode, depth = 0): boolean {
    if (op === "exp" || op === "cosh" || op === "factorial") return isLinear(args[0]);
    return (op === "pow" || op === "product") &&
      args.every((arg, k) =>
        params[k] < 0 ? this.isNonNegativeAffine(arg) : this.isLogConvex(arg, depth + 1)
      );
  }

  /**
   * The p < 1 for which a sum is Σ w·u^p plus a constant, with no w, u or constant negative. NaN if
   * there is none.
   */
  private orderOfMean(sum: Affine): number {
    const nodes = this.positiveTermsOf(sum) ?? [];
    const order = nodes[0]?.params[0];
    const hasSameOrder = ({ op, args, params }: GraphNode): boolean =>
      op === "pow" && params[0] === order && this.isNonNegativeAffine(args[0]);
    return order < 1 && nodes.every(hasSameOrder) ? order : NaN;
  }

  /** Whether a node is s·log Σ exp(u/s), for linear u and s. */
  private isPerspectiveOfLogSumExp({ op, args, params }: GraphNode): boolean {
    if (op !== "product" || args.length !== 2 || params.some((p) => p !== 1)) return false;
    return args.some((s, k) => {
      const [inner, ...others] = this.positiveTermsOf({ ...args[1 - k], constant: 0 }) ?? [];
      return this.isNonNegativeAffine(s) && inner?.op === "logsumexp" && !others.length &&
        inner.args.every((arg) => {
          const u = times(this.algebra, s, arg);
          return u !== undefined && isLinear(u);
        });
    });
  }

  /**
   * The nodes of a sum that has no linear term, and no negative coefficient or constant. Undefined
   * for any other sum.
   */
  private positiveTermsOf({ constant, ids, coefficients }: Affine): GraphNode[] | undefined {
    const isPositive = constant >= 0 && ids[0] >= FIRST_NODE &&
      coefficients.every((coefficient) => coefficient > 0);
    return isPositive ? ids.map((id) => this.algebra.graph.node(id)) : undefined;
  }

  private isNonNegativeAffine(sum: Affine): boolean {
    return isLinear(sum) && this.ranges.ofSum(sum)[0] >= 0;
  }
}
