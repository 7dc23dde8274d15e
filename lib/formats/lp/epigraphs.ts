/** `max`, `min`, `abs` and `sumLargest` as a column each, held up by linear rows. */
import { DEEP, postorder } from "../../base/walk.ts";
import {
  type Affine,
  constant,
  isConstant,
  replaceIn,
  scale,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { isPiecewiseLinear } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import { Extension, type Way, wayOf } from "../../presolve/extension/extension.ts";
import type { Wording } from "../../presolve/rule.ts";

/** A term that the model would rather have high has no such form, and stays as it is. */
export function withEpigraphs(formulation: Formulation, wording: Wording): Formulation {
  const extension = new Extension(formulation, wording, formulation);
  const { graph, ranges } = extension;
  const labels = formulation.labels.slice();
  const images = new Map<number, Affine>();
  const addColumn = (label: string, low: number): Affine => {
    labels.push(label);
    return extension.addVariable(CONTINUOUS, [low, Infinity], constant(0));
  };
  const holdUp = (height: Affine, floor: Affine) =>
    extension.require(subtract(floor, height), -Infinity, 0);
  const rewrite = (id: number, way: Way): Affine => {
    const node = graph.node(id);
    const [least] = ranges.ofSum(term(id));
    const { op, args, params } = node;
    const floors = op === "abs" ? [args[0], scale(args[0], -1)] : args;
    if (way > 0 && (op === "abs" || op === "max")) {
      const height = addColumn(op, least);
      for (const floor of floors) {
        if (!isConstant(floor) || floor.constant > least) holdUp(height, imageOf(floor, 1));
      }
      return height;
    }
    if (way > 0 && op === "sumLargest") {
      // The k largest are k times a level, and what each exceeds it by.
      const level = addColumn("level", -Infinity);
      const excesses = args.map((arg) => {
        const excess = addColumn("excess", 0);
        holdUp(total([level, excess]), imageOf(arg, 1));
        return excess;
      });
      return total([scale(level, params[0]), ...excesses]);
    }
    const ways = extension.waysOf(node, way);
    return extension.reapply(id, args.map((arg, k) => imageOf(arg, ways[k])));
  };
  // A use of a node is its id, with the sign of its way.
  const openUsesIn = (use: number): number[] => {
    const node = graph.node(Math.abs(use));
    const ways = use > 0 && isPiecewiseLinear(node.op)
      ? node.args.map(() => node.op === "abs" ? [1, -1] : [1])
      : extension.waysOf(node, Math.sign(use)).map((way) => way ? [way] : []);
    return node.args.flatMap(({ ids, coefficients }, a) =>
      ids.flatMap((id, k) =>
        id < FIRST_NODE ? [] : ways[a].map((way) => id * way * Math.sign(coefficients[k]))
      )
    ).filter((inner) => !images.has(inner));
  };
  let depth = 0;
  const imageOfUse = (use: number): Affine => {
    if (images.has(use)) return images.get(use)!;
    if (++depth === DEEP) postorder(openUsesIn(use), openUsesIn).forEach(imageOfUse);
    images.set(use, rewrite(Math.abs(use), Math.sign(use)));
    depth--;
    return images.get(use)!;
  };
  const imageOf = (sum: Affine, way: Way): Affine => {
    const own = new Map<number, Affine>();
    sum.ids.forEach((id, k) => {
      const turned = way * Math.sign(sum.coefficients[k]);
      if (id < FIRST_NODE || !turned) return;
      const image = imageOfUse(id * turned);
      if (image.ids[0] !== id) own.set(id, image);
    });
    return replaceIn(sum, own);
  };
  const objective = imageOf(formulation.objective, 1);
  const conditions = formulation.conditions.map((condition) => ({
    ...condition,
    sum: imageOf(condition.sum, wayOf(condition)),
  }));
  return {
    ...formulation,
    nodes: graph.nodes,
    labels,
    domains: extension.domains,
    lower: Float64Array.from(extension.box.lower),
    upper: Float64Array.from(extension.box.upper),
    objective,
    conditions: conditions.concat(extension.conditions),
  };
}
