/**
 * Once a variable has a binary for each value, a nonlinear term in that variable alone is a table:
 * a linear sum of those binaries, which bounds the term better than any cut. This file puts tables
 * in the place of such terms, except where the convexity of other terms rests on them.
 */
import type { Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  replaceIn,
  scale,
  sumOf,
} from "../../expr/graph/affine.ts";
import {
  type Graph,
  type GraphNode,
  isConvexEverywhere,
  valueOfNode,
} from "../../expr/graph/graph.ts";
import { connectedComponents, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { ConvexityProver } from "../../proof/convexity/prover.ts";
import { type Direction, directionOf } from "../extension/direction.ts";
import type { LogicDraft } from "../extension/logic_draft.ts";
import { substituteInNodes, withSum } from "../extension/substitution.ts";
import { tabulate, type ValueEncodings } from "./value_encoding.ts";

/** By node: its table, or the node rebuilt with tables in its arguments. */
type Images = ReadonlyMap<number, Affine>;

/** Tabulates the terms of the draft's objective, conditions and guarded rows. */
export function* tabulateTerms(draft: LogicDraft, encodings: ValueEncodings): Task<void> {
  if (!encodings.byId.size) return;
  const images = new Map<number, Affine>();
  const sums = draft.sums().concat(draft.guardedRows.map(({ sum }) => sum));
  yield* substituteInNodes(
    draft,
    sums,
    images,
    (id, args) =>
      tableOf({ ...draft.graph.node(id), args }, encodings) ?? draft.withArguments(id, args),
  );
  draft.objective = yield* withTables(draft, draft.objective, 1, images);
  const conditions = draft.conditions.slice();
  for (const [k, row] of conditions.entries()) {
    conditions[k] = withSum(row, yield* withTables(draft, row.sum, directionOf(row), images));
  }
  draft.conditions = conditions;
  draft.guardedRows = draft.guardedRows.map((row) => ({ ...row, sum: replaceIn(row.sum, images) }));
}

/**
 * Nothing unless the node's arguments hold only one encoded variable and its binaries, and it is
 * defined and moderate at every value.
 */
function tableOf(node: GraphNode, { byId }: ValueEncodings): Affine | undefined {
  const encoding = byId.get(node.args.find((arg) => arg.ids.length)?.ids[0] ?? -1);
  if (!encoding || node.args.some(({ ids }) => ids.some((j) => byId.get(j) !== encoding))) {
    return undefined;
  }
  const coefficientsById = node.args.map(({ ids, coefficients }) =>
    new Map(ids.map((j, k) => [j, coefficients[k]]))
  );
  const table = tabulate(encoding, (value, index) => {
    const [binary] = encoding.literals[index].ids;
    const args = coefficientsById.map((coefficients, k) =>
      constant(
        node.args[k].constant + value * (coefficients.get(encoding.variable) ?? 0) +
          (coefficients.get(binary) ?? 0),
      )
    );
    return valueOfNode({ ...node, args });
  });
  return table.coefficients.every((entry) => Math.abs(entry) < MAX_DISCRETE_VALUE)
    ? table
    : undefined;
}

/**
 * A sum with the images in it, but for those that would turn a convex quadratic or a cone into
 * something not convex.
 */
function* withTables(
  { graph, box }: LogicDraft,
  sum: Affine,
  direction: Direction,
  images: Images,
): Task<Affine> {
  if (!direction || !sum.ids.some((id) => images.has(id))) return replaceIn(sum, images);
  if (isCone(graph, sum, direction, images)) return sum;
  const chosen = new Map<number, Affine>();
  for (const id of sum.ids) if (images.has(id)) chosen.set(id, images.get(id)!);
  const { terms } = splitQuadratic(graph.nodes, sum);
  for (const group of connectedComponents(terms, ({ left, right }) => [left.ids, right.ids])) {
    // A cross product or concave square that gets no table needs the squares that outweigh it.
    const keepsNonconvexTerm = group.some(({ id, left, right, coefficient }) =>
      !images.has(id) && (left !== right || direction * coefficient < 0)
    );
    if (!keepsNonconvexTerm || !group.some(({ id }) => images.has(id))) continue;
    const quadratic = scale(sumOf(group), direction);
    const { unproven } = yield* new ConvexityProver(graph, box).convexForm(quadratic);
    if (unproven.ids.length) continue;
    for (const { id } of group) chosen.delete(id);
  }
  return replaceIn(sum, chosen);
}

/**
 * Whether a sum looks like a cone, as x² + y² − s·t does: convex powers, and one power or product
 * that has no image.
 */
function isCone(graph: Graph, sum: Affine, direction: Direction, images: Images): boolean {
  const isConvexPower = (id: number, k: number): boolean => {
    const node = graph.node(id);
    if (node?.op !== "pow" || direction * sum.coefficients[k] < 0 || node.params[0] <= 1) {
      return false;
    }
    const inner = graph.soleNode(node.args[0]);
    if (inner?.op === "abs") return isLinear(inner.args[0]);
    return isLinear(node.args[0]) && isConvexEverywhere(node);
  };
  const others = sum.ids.filter((id, k) => !isConvexPower(id, k));
  if (others.length !== 1 || images.has(others[0])) return false;
  const op = graph.node(others[0])?.op;
  return op === "product" || op === "pow";
}
