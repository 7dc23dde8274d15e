/**
 * Makes each linear form that a model tests for zero a variable of its own. A count of the changes
 * in a sequence, `sum(diff(level) != 0)`, then is a count of nonzero variables, and the model is a
 * subset selection. This is the synthesis form of Elad, Milanfar and Rubinstein (2007).
 */
import { MAX_COPIED_ITEMS } from "../../base/budgets.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { type Affine, isLinear, scale, shift, SumBuilder, term } from "../../expr/graph/affine.ts";
import { type GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { type CoordinateChange, substituted } from "./substitution.ts";

/** A model in new variables, and the change that leads back from them. */
interface Recast {
  readonly formulation: Formulation;
  readonly change: CoordinateChange;
}

/**
 * Undefined if the model would not gain by it. The forms must be in continuous variables, and each
 * must have one that no earlier form has, whose place it then takes.
 */
export function* withCountedForms(model: Formulation): Task<Recast | undefined> {
  const { nodes, objective, conditions, settings } = model;
  const tests = zeroTestsOf(nodes);
  if (tests.length < settings.subsets.minCandidates || isLinear(objective)) return undefined;
  const basis = basisOf(model, tests.map((k) => nodes[k].args[0]));
  if (!basis) return undefined;
  const { pivots, change } = basis;
  const mixed = (sum: Affine): Affine => substituted(sum, change).sum;

  const rows: Condition[] = [];
  let filledRows = 0;
  for (const condition of conditions) {
    const sum = mixed(condition.sum);
    if (sum.ids.length > condition.sum.ids.length) filledRows++;
    if (filledRows > settings.subsets.maxSelectionExtras) return undefined;
    rows.push({ ...condition, sum });
  }
  const newNodes: GraphNode[] = [];
  for (const node of nodes) {
    newNodes.push({ ...node, args: node.args.map(mixed) });
    if (newNodes.length % STEPS_PER_PAUSE === 0) yield;
  }
  const ranges = new Ranges(nodes, model);
  const lower = model.lower.slice();
  const upper = model.upper.slice();
  tests.forEach((k, i) => {
    const j = pivots[i];
    newNodes[k] = { ...nodes[k], args: [term(j)] };
    [lower[j], upper[j]] = ranges.ofSum(nodes[k].args[0]);
    if (model.lower[j] === -Infinity && model.upper[j] === Infinity) return;
    // The bounds of the old variable become a row, which messages put down to the objective.
    const sum = change.images.get(j)!;
    rows.push({ sum, lower: model.lower[j], upper: model.upper[j], strict: false, constraint: -1 });
  });
  return {
    formulation: {
      ...model,
      nodes: newNodes,
      objective: mixed(objective),
      conditions: rows,
      lower,
      upper,
    },
    change,
  };
}

/** The positions of the nodes `form == 0`, and of each `abs(form)` that is compared with 0. */
function zeroTestsOf(nodes: readonly GraphNode[]): number[] {
  const tests = nodes.flatMap(({ op, args: [arg] }, k) => {
    if (op !== "isZero" && op !== "atMost") return [];
    const inner = arg.ids[0] - FIRST_NODE;
    if (arg.ids.length === 1 && !arg.constant && nodes[inner]?.op === "abs") return inner;
    return op === "isZero" ? k : [];
  });
  return [...new Set(tests)].filter((k) => {
    const [form] = nodes[k].args;
    return form.ids.length > 1 && isLinear(form);
  });
}

/** By form: the variable whose place it takes, which is solved for by forward substitution. */
function basisOf(
  { domains, semicontinuous }: Formulation,
  forms: readonly Affine[],
): { pivots: number[]; change: CoordinateChange } | undefined {
  const mayBeZero = new Set(semicontinuous?.map(({ variable }) => variable));
  const isSeen = new Uint8Array(domains.length);
  const images = new Map<number, Affine>();
  let entries = 0;
  for (const { ids, coefficients, constant } of forms) {
    const at = ids.findLastIndex((j) => !isSeen[j]);
    if (at < 0 || ids.some((j) => isDiscrete(domains[j]) || mayBeZero.has(j))) return undefined;
    const rest = new SumBuilder().add(shift(term(ids[at]), -constant));
    ids.forEach((j, k) => {
      isSeen[j] = 1;
      if (k !== at) rest.add(images.get(j) ?? term(j), -coefficients[k]);
    });
    const image = scale(rest.build(), 1 / coefficients[at]);
    images.set(ids[at], image);
    entries += image.ids.length;
    if (entries > MAX_COPIED_ITEMS) return undefined;
  }
  // In a multiple of a form all other variables cancel, and their rounding must not stay behind.
  const change = {
    images: new Map(Array.from(images).reverse()),
    dependent: new Set(domains.keys()),
  };
  return { pivots: Array.from(images.keys()), change };
}
