/**
 * Converts nodes between their two forms. A `TreeNode` bounds the columns of one presolved program,
 * relative to its parent. An `OpenNode`, which checkpoints and threads exchange, bounds the problem's
 * variables and stands alone. Both list their bounds as packed triples of index, lower and upper.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import { variablesOfTerms } from "../../problem/nonconvex.ts";
import type { Problem } from "../../problem/problem.ts";
import { imageOf, type Program } from "../../problem/program.ts";
import type { OpenNode } from "../open_nodes.ts";
import { topNode, type TreeNode } from "./nodes.ts";

/** The map between the variables that a tree may branch on and the columns of its presolved program. */
export class Translation {
  /** By such variable: its value as an affine function of one column, or of none if it is fixed. */
  readonly images: (Affine | undefined)[];
  /** By column: a variable that determines it, and if possible one that equals it. */
  readonly variableOf: Map<number, number> = new Map();
  /** By the `limits` of a region that `toOpenNodes` has returned: the node that it stands for. */
  private readonly exported = new WeakMap<readonly number[], TreeNode>();

  constructor(private readonly problem: Problem, private readonly program: Program) {
    const inTerms = new Set(variablesOfTerms(problem.nonconvex?.terms ?? []));
    this.images = problem.domains.map((domain, j) =>
      isDiscrete(domain) || inTerms.has(j) ? imageOf(program, j) : undefined
    );
    this.images.forEach((image, j) => {
      if (!image?.ids.length) return;
      const isIdentity = image.constant === 0 && image.coefficients[0] === 1;
      if (isIdentity || !this.variableOf.has(image.ids[0])) this.variableOf.set(image.ids[0], j);
    });
  }

  /** The node that a region was exported from, which has a basis, or else a new one. Undefined if it is empty. */
  toNode({ limits, bound }: OpenNode): TreeNode | undefined {
    const known = this.exported.get(limits);
    if (known) {
      known.bound = Math.max(known.bound, bound);
      return known;
    }
    const decisions = this.toColumns(limits);
    return decisions && topNode(decisions, bound);
  }

  /** Turns bounds on variables into bounds on columns. Undefined if they exclude a value that presolve has fixed. */
  toColumns(limits: readonly number[]): number[] | undefined {
    const result: number[] = [];
    for (let k = 0; k < limits.length; k += 3) {
      const image = this.images[limits[k]];
      if (!image) continue;
      const { ids, coefficients, constant } = image;
      if (!ids.length) {
        if (constant < limits[k + 1] || constant > limits[k + 2]) return undefined;
        continue;
      }
      const atLower = (limits[k + 1] - constant) / coefficients[0];
      const atUpper = (limits[k + 2] - constant) / coefficients[0];
      const lower = coefficients[0] > 0 ? atLower : atUpper;
      const upper = coefficients[0] > 0 ? atUpper : atLower;
      const domain = this.program.domains[ids[0]];
      result.push(
        ids[0],
        Number.isFinite(lower) ? ceilIn(domain, lower) : lower,
        Number.isFinite(upper) ? floorIn(domain, upper) : upper,
      );
    }
    return result;
  }

  /** Each node as the list of branching decisions above it. The order is depth first, so neighbours share a prefix. */
  toOpenNodes(nodes: TreeNode[]): OpenNode[] {
    const children = childrenByParent(nodes);
    const open: OpenNode[] = [];
    const stack = (children.get(undefined) ?? []).map((node) => ({ node, above: [] as number[] }));
    while (stack.length) {
      const { node, above } = stack.pop()!;
      const limits = above.concat(this.decisionsOf(node));
      const below = children.get(node);
      if (below) {
        for (const child of below) stack.push({ node: child, above: limits });
      } else {
        open.push({ bound: node.bound, limits });
        this.exported.set(limits, node);
      }
    }
    return open;
  }

  /** A node's own branching decisions, as bounds on variables. */
  private decisionsOf({ limits, decisionLength }: TreeNode): number[] {
    const { lower, upper } = this.problem;
    const result: number[] = [];
    for (let k = 0; k < decisionLength; k += 3) {
      const j = this.variableOf.get(limits[k])!;
      const { coefficients, constant } = this.images[j]!;
      const a = coefficients[0] * limits[k + 1] + constant;
      const b = coefficients[0] * limits[k + 2] + constant;
      result.push(j, Math.max(lower[j], Math.min(a, b)), Math.min(upper[j], Math.max(a, b)));
    }
    return result;
  }
}

/** The part of the tree that leads to some nodes. The key `undefined` lists the nodes with no parent. */
function childrenByParent(nodes: TreeNode[]): Map<TreeNode | undefined, TreeNode[]> {
  const children = new Map<TreeNode | undefined, TreeNode[]>();
  for (const node of nodes) {
    for (let step: TreeNode | undefined = node; step; step = step.parent) {
      const siblings = children.get(step.parent);
      if (siblings) {
        siblings.push(step);
        break;
      }
      children.set(step.parent, [step]);
    }
  }
  return children;
}
