import type { Affine } from "../../expr/graph/affine.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { TreeNode } from "./nodes.ts";

/** Checkpoints and threads speak of the problem's variables, and a tree of its program's columns. */
export class Translation {
  /** By discrete variable: what it is in the columns. */
  readonly images: (Affine | undefined)[];
  /** By discrete column: a variable that determines it. */
  readonly sources: Map<number, number> = new Map();

  constructor(private readonly problem: Problem, private readonly program: Program) {
    this.images = problem.domains.map((domain, j) =>
      isDiscrete(domain) ? program.imageOf(j) : undefined
    );
    this.images.forEach((image, j) => {
      const known = image && this.images[this.sources.get(image.ids[0]) ?? -1];
      if (image?.ids.length && (!known || image.constant === 0 && image.weights[0] === 1)) {
        this.sources.set(image.ids[0], j);
      }
    });
  }

  /** Nothing if no point of the program is within the limits. */
  toColumns(limits: readonly number[]): number[] | undefined {
    const result: number[] = [];
    for (let k = 0; k < limits.length; k += 3) {
      const image = this.images[limits[k]];
      if (!image) continue;
      const { ids: [column], weights: [weight], constant } = image;
      if (column === undefined) {
        if (constant < limits[k + 1] || constant > limits[k + 2]) return undefined;
        continue;
      }
      const ends = [limits[k + 1], limits[k + 2]].map((end) => (end - constant) / weight);
      const [low, high] = weight > 0 ? ends : ends.reverse();
      const domain = this.program.domains[column];
      result.push(
        column,
        Number.isFinite(low) ? ceilIn(domain, low) : low,
        Number.isFinite(high) ? floorIn(domain, high) : high,
      );
    }
    return result;
  }

  /** The branches that lead to each node, ordered so that neighbours share their first ones. */
  toOpenNodes(nodes: TreeNode[]): OpenNode[] {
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
    const open: OpenNode[] = [];
    const pending = (children.get(undefined) ?? []).map((node): [TreeNode, number[]] => [node, []]);
    for (let entry; (entry = pending.pop());) {
      const [node, limits] = [entry[0], entry[1].concat(this.toVariables(entry[0]))];
      const below = children.get(node);
      if (below) { for (const child of below) pending.push([child, limits]); }
      else open.push({ bound: node.bound, limits });
    }
    return open;
  }

  private toVariables({ limits, decided }: TreeNode): number[] {
    const { lower, upper } = this.problem;
    const result: number[] = [];
    for (let k = 0; k < decided; k += 3) {
      const j = this.sources.get(limits[k])!;
      const { weights: [weight], constant } = this.images[j]!;
      const [a, b] = [weight * limits[k + 1] + constant, weight * limits[k + 2] + constant];
      result.push(j, Math.max(lower[j], Math.min(a, b)), Math.min(upper[j], Math.max(a, b)));
    }
    return result;
  }
}
