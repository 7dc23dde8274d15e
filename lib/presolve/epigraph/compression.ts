/**
 * Compresses a Euclidean norm or a sum of squares that has far more terms than variables, as in
 * least squares. If [A b] = QR, then |Ax + b| = |R·(x, 1)|, which has only one term for each
 * variable and one more. An LP would otherwise hold dense cuts for each row of A.
 */
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { CHEAP_DENSE_ORDER } from "../../base/budgets.ts";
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
import type { Graph } from "../../expr/graph/graph.ts";
import { splitQuadratic } from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import { hasContinuous, isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";
import type { Settings } from "../../settings/settings.ts";
import { withFunctionsRefactored } from "./refactoring.ts";

/**
 * R is exact only to the rounding of whole columns. So it is used only if each column either
 * depends on those before it, or has at least this fraction of its length outside their span.
 */
const MIN_RESIDUAL = 1e-6;

/**
 * The same problem with its tall norms and sums of squares compressed. One without continuous
 * variables is left alone, since squares of integer arguments get secant cuts.
 */
export function* withCompression(problem: Problem): Task<Problem> {
  if (!hasContinuous(problem) || isConvexOnlyInRows(problem)) return problem;
  return yield* withFunctionsRefactored(
    problem,
    (graph, sum) => compress(graph, sum, problem.settings),
  );
}

/** Compresses each norm in a sum by itself, and all the squares of several variables together. */
function* compress(graph: Graph, sum: Affine, settings: Settings): Task<Affine> {
  const replacements = new Map<number, Affine>();
  for (const id of sum.ids) {
    const node = graph.node(id);
    if (node?.op !== "norm" || node.params[0] !== 2) continue;
    const args = yield* triangularFactor(node.args, settings);
    if (args) replacements.set(id, graph.apply("norm", args, [2]));
  }
  const squares = splitQuadratic(graph.nodes, sum).terms.filter(({ left }) => left.ids.length > 1);
  const forms = squares.map(({ left, coefficient }) => scale(left, Math.sqrt(coefficient)));
  const rows = yield* triangularFactor(forms, settings);
  if (!rows) return replaceIn(sum, replacements);
  for (const { id } of squares) replacements.set(id, constant(0));
  const newSquares = rows.map((row) => graph.apply("pow", [row], [2]));
  return total([replaceIn(sum, replacements), ...newSquares]);
}

/**
 * The rows of R for the matrix whose rows are `forms`, by the modified Gram–Schmidt process.
 * Returns undefined if R would not be far smaller, or if the matrix is ill conditioned.
 */
function* triangularFactor(
  forms: readonly Affine[],
  settings: Settings,
): Task<Affine[] | undefined> {
  const { minSquaresPerVariable } = settings.presolve;
  if (!forms.length || !forms.every(isLinear)) return undefined;
  const variables = [...new Set(forms.flatMap(({ ids }) => ids))].sort((a, b) => a - b);
  const n = variables.length;
  const entries = forms.reduce((count, { ids }) => count + ids.length, 0);
  const isTall = n > 0 && forms.length >= minSquaresPerVariable * (n + 1);
  // R is dense, so it is no gain over a matrix with few entries.
  if (!isTall || n > CHEAP_DENSE_ORDER || entries < n * n) return undefined;

  const columnOf = new Map(variables.map((j) => [j, new Float64Array(forms.length)]));
  forms.forEach(({ ids, coefficients }, i) =>
    ids.forEach((j, k) => columnOf.get(j)![i] = coefficients[k])
  );
  // The last column holds the constants. Each step makes the later columns orthogonal to its own.
  const columns = [...columnOf.values(), Float64Array.from(forms, (form) => form.constant)];
  const lengths = columns.map((column) => Math.sqrt(dotProduct(column, column)));
  const rows: Affine[] = [];
  for (const [k, column] of columns.entries()) {
    const residual = Math.sqrt(dotProduct(column, column));
    if (residual <= ROW_ROUNDING * lengths[k]) continue;
    if (residual < MIN_RESIDUAL * lengths[k]) return undefined;
    const row = new SumBuilder();
    for (let i = k; i <= n; i++) {
      const entry = dotProduct(column, columns[i]) / residual;
      if (i > k) addMultiple(columns[i], column, -entry / residual);
      if (i === n) row.constant = entry;
      else if (Math.abs(entry) > ROW_ROUNDING * lengths[i]) row.addTerm(variables[i], entry);
    }
    rows.push(row.build());
    yield;
  }
  return rows;
}
