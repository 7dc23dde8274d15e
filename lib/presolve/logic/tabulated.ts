/** Puts tables in the place of terms, except where the convexity of other terms rests on them. */
import { finish } from "../../base/task.ts";
import { ConvexityProver } from "../../proof/convexity/curvature.ts";
import { type Affine, isLinear, replaceIn, term } from "../../expr/graph/affine.ts";
import { type Graph, isConvexEverywhere } from "../../expr/graph/graph.ts";
import { linkedGroups, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Extension, Way } from "../extension/extension.ts";

type Tables = ReadonlyMap<number, Affine>;

export function tabulated(extension: Extension, sum: Affine, way: Way, tables: Tables): Affine {
  if (!way || !sum.ids.some((id) => tables.has(id))) return replaceIn(sum, tables);
  const { graph, box } = extension;
  if (isCone(graph, sum, way, tables)) return sum;
  const images = new Map(sum.ids.flatMap((id) => tables.has(id) ? [[id, tables.get(id)!]] : []));
  const { terms } = splitQuadratic(graph.nodes, sum);
  for (const group of linkedGroups(terms, ({ left, right }) => [left.ids, right.ids])) {
    // A cross product that stays needs the squares that outweigh it.
    const staysBent = group.some(({ id, left, right, coefficient }) =>
      !tables.has(id) && (left !== right || way * coefficient < 0)
    );
    if (!staysBent || !group.some(({ id }) => tables.has(id))) continue;
    const whole = total(group.map(({ id, coefficient }) => term(id, way * coefficient)));
    if (finish(new ConvexityProver(graph, box).convexForm(whole)).unproven.ids.length) continue;
    for (const { id } of group) images.delete(id);
  }
  return replaceIn(sum, images);
}

/** Whether a sum is convex powers beside one power or product that has no table. */
function isCone(graph: Graph, { ids, coefficients }: Affine, way: Way, tables: Tables): boolean {
  const isLeg = (id: number, k: number): boolean => {
    const node = graph.node(id);
    if (node?.op !== "pow" || way * coefficients[k] < 0 || node.params[0] <= 1) return false;
    const inner = graph.soleNode(node.args[0]);
    return inner?.op === "abs"
      ? isLinear(inner.args[0])
      : isLinear(node.args[0]) && isConvexEverywhere(node);
  };
  const rest = ids.filter((id, k) => !isLeg(id, k));
  const op = rest.length === 1 && !tables.has(rest[0]) ? graph.node(rest[0])?.op : undefined;
  return op === "product" || op === "pow";
}
