/**
 * Shortens a tall norm or sum of squares. With [A b] = Q·R, |Ax + b| = |R·(x, 1)|, which has one term
 * for each variable and one more. An LP would otherwise hold a dense cut for each row of A.
 */
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  replaceIn,
  scale,
  SumBuilder,
} from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { splitQuadratic } from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import {
  type ConvexFunction,
  hasContinuous,
  isConvexOnlyInRows,
  type Problem,
} from "../../problem/problem.ts";

/** It pays from this many terms for each variable, and takes time with the square of their number. */
const LEAST_TERMS_PER_VARIABLE = 2;
const MOST_VARIABLES = 300;

/** The share of a column that must lie outside the span of those before it, unless none does. */
const LEAST_RESIDUAL = 1e-6;

/** Discrete problems are left alone, since whole arguments earn secants. */
export function* withCompression(problem: Problem): Task<Problem> {
  if (!hasContinuous(problem) || isConvexOnlyInRows(problem)) return problem;
  const graph = new Graph(problem.nodes.slice());
  const functions: ConvexFunction[] = [];
  for (const fn of [problem.cost, ...problem.nonlinear]) {
    functions.push(fn.lifts.length ? fn : { ...fn, sum: yield* compress(graph, fn.sum) });
  }
  return { ...problem, nodes: graph.nodes, cost: functions[0], nonlinear: functions.slice(1) };
}

function* compress(graph: Graph, sum: Affine): Task<Affine> {
  const images = new Map<number, Affine>();
  for (const id of sum.ids) {
    const node = graph.node(id);
    const legs = node?.op === "norm" && node.params[0] === 2 && (yield* triangular(node.args));
    if (legs) images.set(id, graph.apply("norm", legs, [2]));
  }
  const squares = splitQuadratic(graph.nodes, sum).terms.filter(({ left }) => left.ids.length > 1);
  const legs = yield* triangular(
    squares.map(({ left, coefficient }) => scale(left, Math.sqrt(coefficient))),
  );
  if (!legs) return replaceIn(sum, images);
  for (const { id } of squares) images.set(id, constant(0));
  return total([replaceIn(sum, images), ...legs.map((leg) => graph.apply("pow", [leg], [2]))]);
}

/** The rows of R, by the modified Gram–Schmidt process. Nothing if they would not be far fewer, or are ill conditioned. */
function* triangular(forms: readonly Affine[]): Task<Affine[] | undefined> {
  if (forms.length < 2 * LEAST_TERMS_PER_VARIABLE || !forms.every(isLinear)) return undefined;
  const variables = [...new Set(forms.flatMap(({ ids }) => ids))].sort((a, b) => a - b);
  const n = variables.length;
  if (n > MOST_VARIABLES || forms.length < LEAST_TERMS_PER_VARIABLE * (n + 1)) return undefined;
  const entries = forms.reduce((count, { ids }) => count + ids.length, 0);
  if (entries < n * n) return undefined;
  const columns = new Map(variables.map((j) => [j, new Float64Array(forms.length)]));
  forms.forEach(({ ids, coefficients }, i) =>
    ids.forEach((j, k) => columns.get(j)![i] = coefficients[k])
  );
  const rest = [...columns.values(), Float64Array.from(forms, (form) => form.constant)];
  const sizes = rest.map((column) => Math.sqrt(dotOf(column, column)));
  const legs: Affine[] = [];
  for (const [k, axis] of rest.entries()) {
    const length = Math.sqrt(dotOf(axis, axis));
    if (length <= ROW_ROUNDING * sizes[k]) continue;
    // R is exact only to the rounding of whole columns, which would be felt in so short a residual.
    if (length < LEAST_RESIDUAL * sizes[k]) return undefined;
    const leg = new SumBuilder();
    for (let i = k; i <= n; i++) {
      const entry = dotOf(axis, rest[i]) / length;
      if (i > k) addMultiple(rest[i], axis, -entry / length);
      if (i === n) leg.constant = entry;
      else if (Math.abs(entry) > ROW_ROUNDING * sizes[i]) leg.addTerm(variables[i], entry);
    }
    legs.push(leg.build());
    yield;
  }
  return legs;
}
