/**
 * Terms that are convex or concave as a whole, although the composition rule does not show it:
 * log-convex functions, powers of a power mean, and the perspective of a log-sum-exp. Each may
 * have any number of variables (Boyd and Vandenberghe, 2004, sections 3.2 and 3.5).
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { DEEP } from "../../base/walk.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import type { Sign } from "../../expr/graph/functions.ts";
import type { GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Algebra } from "../../expr/values/algebra.ts";
import { times } from "./perspective.ts";

export class Wholes {
  constructor(private readonly algebra: Algebra, private readonly ranges: Ranges) {}

  /** 0 if no rule here applies. */
  curvatureOf(node: GraphNode): Sign {
    const { op, args, params } = node;
    if (op === "log" || op === "log1p") return this.isLogConvex(args[0]) ? 1 : 0;
    if (this.isLogConvexNode(node) || this.isPerspectiveOfLogSumExp(node)) return 1;
    if (op !== "pow") return 0;
    // For p < 1 the mean (Σ u^p)^(1/p) is concave and positive, and the node is this power of it.
    const degree = this.orderOfMean(args[0]) * params[0];
    return degree < 0 ? 1 : degree <= 1 + SUM_ERROR ? -1 : 0;
  }

  /** Sums and products of log-convex functions are log-convex, and so convex. */
  private isLogConvex(sum: Affine, depth = 0): boolean {
    if (depth > DEEP) return false;
    return this.termsOf(sum)?.every((node) => this.isLogConvexNode(node, depth)) ?? false;
  }

  private isLogConvexNode({ op, args, params }: GraphNode, depth = 0): boolean {
    if (op === "exp" || op === "cosh") return isLinear(args[0]);
    return (op === "pow" || op === "product") &&
      args.every((arg, k) =>
        params[k] < 0 ? this.isNonNegativeLine(arg) : this.isLogConvex(arg, depth + 1)
      );
  }

  /** The p < 1 for which a sum is Σ w·u^p and a constant, none of them negative. Else NaN. */
  private orderOfMean(sum: Affine): number {
    const nodes = this.termsOf(sum) ?? [];
    const order = nodes[0]?.params[0];
    const isLike = ({ op, args, params }: GraphNode): boolean =>
      op === "pow" && params[0] === order && this.isNonNegativeLine(args[0]);
    return order < 1 && nodes.every(isLike) ? order : NaN;
  }

  /** Whether a node is s·log Σ exp(u/s), for linear u and s. */
  private isPerspectiveOfLogSumExp({ op, args, params }: GraphNode): boolean {
    if (op !== "product" || args.length !== 2 || params.some((p) => p !== 1)) return false;
    return args.some((s, k) => {
      const [inner, ...others] = this.termsOf({ ...args[1 - k], constant: 0 }) ?? [];
      return this.isNonNegativeLine(s) && inner?.op === "logsumexp" && !others.length &&
        inner.args.every((arg) => {
          const u = times(this.algebra, s, arg);
          return u !== undefined && isLinear(u);
        });
    });
  }

  /** The nodes of a sum that has no variable of its own, and no negative weight or constant. */
  private termsOf({ constant, ids, coefficients }: Affine): GraphNode[] | undefined {
    const isPositive = constant >= 0 && ids[0] >= FIRST_NODE &&
      coefficients.every((own) => own > 0);
    return isPositive ? ids.map((id) => this.algebra.graph.node(id)) : undefined;
  }

  private isNonNegativeLine(sum: Affine): boolean {
    return isLinear(sum) && this.ranges.ofSum(sum)[0] >= 0;
  }
}
