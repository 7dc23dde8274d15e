/**
 * Takes a diagonal out of a quadratic: x'Qx = x'Dx + x'(Q − D)x, with Q − D still semidefinite.
 * The squares in D each have one variable, so they get perspective cuts where a binary switches
 * that variable off (Frangioni and Gentile, 2007).
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import type { Task } from "../../base/task.ts";
import { CONVERGED, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, SumBuilder, term } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { expandQuadratic, linearOf, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { isBinary, isDiscrete } from "../../problem/domain.ts";
import type { ConvexFunction, Problem } from "../../problem/problem.ts";

const MOST_VARIABLES = 400;
/** The diagonal is worth the longer rows only if it takes this share of the trace. */
const LEAST_SHARE = 0.02;

/** The continuous variables that a row `x <= most * binary`, or its mirror image, switches off. */
function switchedVariables({ rows, domains, lower, upper }: Problem): Set<number> {
  const switched = new Set<number>();
  for (const row of rows) {
    if (row.ids.length !== 2 || (row.lower !== 0 && row.upper !== 0)) continue;
    row.ids.forEach((j, k) => {
      const b = row.ids[1 - k];
      if (!isDiscrete(domains[j]) && isBinary(domains[b], lower[b], upper[b])) switched.add(j);
    });
  }
  return switched;
}

/** The same problem, with a diagonal taken out of each function whose squares allow it. */
export function* withDiagonals(problem: Problem): Task<Problem> {
  const switched = switchedVariables(problem);
  if (!switched.size) return problem;
  const graph = new Graph(problem.nodes.slice());
  const functions: ConvexFunction[] = [];
  for (const fn of [problem.cost, ...problem.nonlinear]) {
    functions.push(fn.lifts.length ? fn : { ...fn, sum: yield* split(graph, fn.sum, switched) });
  }
  return { ...problem, nodes: graph.nodes, cost: functions[0], nonlinear: functions.slice(1) };
}

function* split(graph: Graph, sum: Affine, switched: Set<number>): Task<Affine> {
  const { terms } = splitQuadratic(graph.nodes, sum);
  const linking = terms.filter(({ left }) => left.ids.length > 1);
  const variables = new Set(linking.flatMap(({ left }) => left.ids));
  const n = variables.size;
  // A triangular factor ends in squares of one variable, without which the rest is singular.
  const own = terms.filter(({ left }) => left.ids.length === 1 && variables.has(left.ids[0]));
  const alone = new Set(own.map(({ left }) => left.ids[0])).size < n ? own.length : 0;
  if (alone) linking.push(...own);
  if (n > MOST_VARIABLES || n > linking.length || ![...variables].some((j) => switched.has(j))) {
    return sum;
  }
  const form = yield* expandQuadratic(linking);
  const coefficients = form.variables.map((j) => Number(switched.has(j)));
  const diagonal = yield* largeDiagonal(form.matrix, coefficients);
  const trace = coefficients.reduce((total, _, k) => total + form.matrix[k * (n + 1)], 0);
  if (!diagonal || diagonal.reduce((a, b) => a + b) < LEAST_SHARE * trace) return sum;
  const rest = form.matrix.map((entry, at) =>
    at % (n + 1) ? entry : entry - diagonal[at / (n + 1)]
  );
  const { rows } = yield* factorSemidefinite(rest, n);
  if (rows?.length !== n) return sum;
  const result = new SumBuilder().add(sum).add(linearOf(form, form.linear));
  result.constant += form.constant - ROW_ROUNDING * form.constant;
  for (const { id, coefficient } of linking) result.addTerm(id, -coefficient);
  for (const row of rows) result.add(graph.apply("pow", [linearOf(form, row)], [2]));
  // The diagonal is kept a hair low, which covers the rounding in the factors.
  form.variables.forEach((j, k) =>
    result.add(graph.apply("pow", [term(j)], [2]), diagonal[k] * (1 - CONVERGED))
  );
  return result.build();
}
