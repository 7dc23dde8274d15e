/**
 * Takes a diagonal out of a quadratic: x'Qx = x'Dx + x'(Q − D)x, with Q − D still semidefinite.
 * The squares in D each have one variable, so they get perspective cuts where a binary switches
 * that variable off (Frangioni and Gentile, 2007). D is the largest multiple of 1/diag(Q⁻¹) that fits.
 */
import { type Affine, SumBuilder, term } from "../../expr/graph/affine.ts";
import { factorSemidefinite } from "../../expr/graph/cholesky.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { expandQuadratic, linearOf, splitQuadratic } from "../../expr/graph/quadratic.ts";
import type { Task } from "../../expr/task.ts";
import { isBinary, isDiscrete } from "../domain.ts";
import type { ConvexFunction, Problem } from "../problem.ts";
import { CONVERGED, MIXED_GAP, ROW_ROUNDING } from "../tolerances.ts";

const MOST_VARIABLES = 400;
const BISECTIONS = 7;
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
  for (const fn of [problem.cost, ...problem.curved]) {
    functions.push(fn.lifts.length ? fn : { ...fn, sum: yield* split(graph, fn.sum, switched) });
  }
  return { ...problem, nodes: graph.nodes, cost: functions[0], curved: functions.slice(1) };
}

function* split(graph: Graph, sum: Affine, switched: Set<number>): Task<Affine> {
  const linking = splitQuadratic(graph.nodes, sum).terms.filter(({ left }) => left.ids.length > 1);
  const variables = new Set(linking.flatMap(({ left }) => left.ids));
  const n = variables.size;
  if (n > MOST_VARIABLES || n > linking.length || ![...variables].some((j) => switched.has(j))) {
    return sum;
  }
  const form = yield* expandQuadratic(linking);
  const inverse = yield* inverseDiagonal(form.matrix, n);
  if (!inverse) return sum;
  const shape = form.variables.map((j, k) => switched.has(j) ? 1 / inverse[k] : 0);
  let [fits, fails, rows]: [number, number, Float64Array[] | undefined] = [0, 1, undefined];
  for (let k = 0; k < BISECTIONS; k++) {
    const share = (fits + fails) / 2;
    const rest = form.matrix.map((entry, at) =>
      at % (n + 1) ? entry : entry - share * shape[at / (n + 1)]
    );
    const factor = yield* factorSemidefinite(rest, n);
    if (factor.rows?.length === n) [fits, rows] = [share, factor.rows];
    else fails = share;
  }
  const trace = shape.reduce((total, _, k) => total + form.matrix[k * (n + 1)], 0);
  if (!rows || fits * shape.reduce((a, b) => a + b) < LEAST_SHARE * trace) return sum;
  const result = new SumBuilder().add(sum).add(linearOf(form, form.linear));
  result.constant += form.constant - ROW_ROUNDING * form.constant;
  for (const { id, weight } of linking) result.addTerm(id, -weight);
  for (const row of rows) result.add(graph.apply("pow", [linearOf(form, row)], [2]));
  // The diagonal is kept a hair low, which covers the rounding in the factors.
  form.variables.forEach((j, k) =>
    result.add(graph.apply("pow", [term(j)], [2]), fits * shape[k] * (1 - CONVERGED))
  );
  return result.build();
}

/** diag(Q⁻¹) by Gauss–Jordan elimination, or nothing if Q is all but singular. */
function* inverseDiagonal(matrix: Float64Array, n: number): Task<Float64Array | undefined> {
  const work = matrix.slice();
  for (let k = 0; k < n; k++) {
    const pivot = work[k * n + k];
    if (!(pivot > MIXED_GAP * matrix[k * n + k])) return undefined;
    work[k * n + k] = 1;
    for (let j = 0; j < n; j++) work[k * n + j] /= pivot;
    for (let i = 0; i < n; i++) {
      const factor = i === k ? 0 : work[i * n + k];
      if (factor === 0) continue;
      work[i * n + k] = 0;
      for (let j = 0; j < n; j++) work[i * n + j] -= factor * work[k * n + j];
    }
    yield;
  }
  return Float64Array.from({ length: n }, (_, k) => work[k * (n + 1)]);
}
