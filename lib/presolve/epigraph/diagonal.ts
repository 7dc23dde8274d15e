/**
 * Takes a diagonal out of a quadratic: x'Qx = x'Dx + x'(Q − D)x, with Q − D still semidefinite.
 * Each square in x'Dx has one variable, so it gets perspective cuts if an indicator can force that
 * variable to 0 (Frangioni and Gentile, 2007).
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { CHEAP_DENSE_ORDER } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { CONVERGED, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, SumBuilder, term } from "../../expr/graph/affine.ts";
import type { Graph } from "../../expr/graph/graph.ts";
import { expandQuadratic, linearOf, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { isBinary, isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Settings } from "../../settings/settings.ts";
import { withFunctionsRefactored } from "./refactoring.ts";

/** The same problem, with a diagonal taken out of each function where that is worthwhile. */
export function* withDiagonals(problem: Problem): Task<Problem> {
  const semicontinuous = semicontinuousVariables(problem);
  if (!semicontinuous.size) return problem;
  return yield* withFunctionsRefactored(
    problem,
    (graph, sum) => extractDiagonal(graph, sum, semicontinuous, problem.settings),
  );
}

/** The continuous variables that have a variable bound `x <= M * binary` or `x >= M * binary`. */
function semicontinuousVariables({ rows, domains, lower, upper }: Problem): Set<number> {
  const variables = new Set<number>();
  for (const row of rows) {
    if (row.ids.length !== 2 || (row.lower !== 0 && row.upper !== 0)) continue;
    row.ids.forEach((j, k) => {
      const other = row.ids[1 - k];
      if (!isDiscrete(domains[j]) && isBinary(domains[other], lower[other], upper[other])) {
        variables.add(j);
      }
    });
  }
  return variables;
}

/**
 * The sum with its coupled squares replaced by x'Dx and the squares of a factor of Q − D, or else
 * unchanged.
 */
function* extractDiagonal(
  graph: Graph,
  sum: Affine,
  semicontinuous: ReadonlySet<number>,
  settings: Settings,
): Task<Affine> {
  const { minDiagonalShare } = settings.presolve;
  const { terms } = splitQuadratic(graph.nodes, sum);
  const squares = terms.filter(({ left }) => left.ids.length > 1);
  const variables = new Set(squares.flatMap(({ left }) => left.ids));
  const n = variables.size;
  // Squares of one variable are a diagonal already, if every variable has one. If only some have,
  // they are the last rows of a triangular factor, and Q would be singular without them.
  const singles = terms.filter(({ left }) => left.ids.length === 1 && variables.has(left.ids[0]));
  if (new Set(singles.map(({ left }) => left.ids[0])).size < n) squares.push(...singles);
  // With fewer squares than variables, Q is singular.
  if (n > CHEAP_DENSE_ORDER || squares.length < n) return sum;
  if (![...variables].some((j) => semicontinuous.has(j))) return sum;

  const form = yield* expandQuadratic(squares);
  const weights = form.variables.map((j) => Number(semicontinuous.has(j)));
  const diagonal = yield* largeDiagonal(form.matrix, weights);
  const trace = weights.reduce((total, _, k) => total + form.matrix[k * n + k], 0);
  // The new factor is dense, and a small diagonal is not worth its longer rows.
  if (!diagonal || diagonal.reduce((a, b) => a + b) < minDiagonalShare * trace) return sum;
  const remainder = form.matrix.slice();
  for (let k = 0; k < n; k++) remainder[k * n + k] -= diagonal[k];
  const { rows } = yield* factorSemidefinite(remainder, n);
  if (rows?.length !== n) return sum;

  const result = new SumBuilder().add(sum).add(linearOf(form, form.linear));
  result.constant += form.constant - ROW_ROUNDING * form.constant;
  for (const { id, coefficient } of squares) result.addTerm(id, -coefficient);
  for (const row of rows) result.add(graph.apply("pow", [linearOf(form, row)], [2]));
  // The diagonal is kept slightly low, so that the rounding in the factor cannot raise the
  // function.
  form.variables.forEach((j, k) =>
    result.add(graph.apply("pow", [term(j)], [2]), diagonal[k] * (1 - CONVERGED))
  );
  return result.build();
}
