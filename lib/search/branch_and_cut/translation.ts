import type { Affine } from "../../expr/graph/affine.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { imageOf, type Program } from "../../problem/program.ts";
import type { OpenNode } from "../open_nodes.ts";
import { topNode, type TreeNode } from "./nodes.ts";

/** One handover lists about this many fixings at most, so that it takes little time and memory. */
const MOST_FIXINGS = 3e5;

/** Checkpoints and threads speak of the problem's variables, and a tree of its program's columns. */
export class Translation {
  /** By discrete variable: what it is in the columns. */
  readonly images: (Affine | undefined)[];
  /** By discrete column: a variable that determines it. */
  readonly sources: Map<number, number> = new Map();
  /** By the limits of a region that was listed. */
  private readonly listed = new WeakMap<readonly number[], TreeNode>();

  constructor(private readonly problem: Problem, private readonly program: Program) {
    this.images = problem.domains.map((domain, j) =>
      isDiscrete(domain) ? imageOf(program, j) : undefined
    );
    this.images.forEach((image, j) => {
      const known = image && this.images[this.sources.get(image.ids[0]) ?? -1];
      if (image?.ids.length && (!known || image.constant === 0 && image.coefficients[0] === 1)) {
        this.sources.set(image.ids[0], j);
      }
    });
  }

  /** The node that a region was listed from, which has its basis, or else a new one. Nothing if the region has no point. */
  toNode({ limits, bound, fixings = [] }: OpenNode): TreeNode | undefined {
    const known = this.listed.get(limits);
    if (known) return Object.assign(known, { bound: Math.max(known.bound, bound) });
    const own = this.toColumns(limits);
    const fixed = this.toColumns(fixings);
    return own && fixed && topNode(own, bound, fixed);
  }

  /** Without what the cutoff has fixed on the way to it, a node's LP is weaker and slower. */
  withFixings(open: OpenNode[]): OpenNode[] {
    let room = MOST_FIXINGS;
    return open.map((region) => {
      let node = this.listed.get(region.limits);
      if (!node || room < 0) return region;
      const parts: number[][] = [];
      for (; node; node = node.parent) parts.push(node.limits.slice(node.decided));
      const fixings = this.toVariables(parts.flat());
      room -= fixings.length / 3;
      return { ...region, fixings };
    });
  }

  /** Nothing if no point of the program is within the limits. */
  toColumns(limits: readonly number[]): number[] | undefined {
    const result: number[] = [];
    for (let k = 0; k < limits.length; k += 3) {
      const image = this.images[limits[k]];
      if (!image) continue;
      const { ids: [column], coefficients: [coefficient], constant } = image;
      if (column === undefined) {
        if (constant < limits[k + 1] || constant > limits[k + 2]) return undefined;
        continue;
      }
      const ends = [limits[k + 1], limits[k + 2]].map((end) => (end - constant) / coefficient);
      const [low, high] = coefficient > 0 ? ends : ends.reverse();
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
      const [node, above] = entry;
      const limits = above.concat(this.toVariables(node.limits, node.decided));
      const below = children.get(node);
      for (const child of below ?? []) pending.push([child, limits]);
      if (below) continue;
      open.push({ bound: node.bound, limits });
      this.listed.set(limits, node);
    }
    return open;
  }

  private toVariables(limits: number[], length = limits.length): number[] {
    const { lower, upper } = this.problem;
    const result: number[] = [];
    for (let k = 0; k < length; k += 3) {
      const j = this.sources.get(limits[k])!;
      const { coefficients: [coefficient], constant } = this.images[j]!;
      const a = coefficient * limits[k + 1] + constant;
      const b = coefficient * limits[k + 2] + constant;
      result.push(j, Math.max(lower[j], Math.min(a, b)), Math.min(upper[j], Math.max(a, b)));
    }
    return result;
  }
}
