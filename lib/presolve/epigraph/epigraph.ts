/**
 * Lifts a convex problem into a program in epigraph form, as `problem/program.ts` defines that. The
 * first columns are the problem's unfixed variables, scaled. `terms.ts` replaces each nonlinear
 * term by further columns, so that the objective and each nonlinear constraint become linear.
 */
import { once } from "../../base/deferred.ts";
import { variablesOfTerms } from "../../problem/nonconvex.ts";
import { ITEMS_PER_PAUSE, type Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Affine, isLinear, shift } from "../../expr/graph/affine.ts";
import { domainStartOf, isSpectral, poleOf, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { ColumnRewriter } from "../../problem/column_map.ts";
import { CONTINUOUS, inUnits, isDiscrete } from "../../problem/domain.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import {
  costUnitOf,
  IRREPLACEABLE,
  NO_IMPLICATIONS,
  PINNED,
  type Program,
} from "../../problem/program.ts";
import { rewrittenRow, withoutResidue } from "../program/changes.ts";
import { ProgramBuilder } from "./builder.ts";
import { TermLifter } from "./terms.ts";

/**
 * The problem in epigraph form, before any presolve.
 *
 * @param longArgument An argument with this many entries or more gets a column of its own, which
 *   keeps the many cuts on its term short.
 * @param maxNormArguments A Euclidean norm of more arguments is split into an atom for each.
 */
export function* liftToProgram(
  problem: Problem,
  longArgument: number = Infinity,
  maxNormArguments: number = 2,
): Task<Program> {
  const { settings } = problem;
  const builder = new ProgramBuilder(problem, maxNormArguments);
  const lifter = new TermLifter(problem, builder, longArgument);
  const { map, units, rows, atoms } = builder;
  yield;
  const objective = yield* lifter.liftFunction(problem.cost, true, 0);
  const rewriter = new ColumnRewriter(map);
  for (const row of problem.rows) {
    const own = rewrittenRow(rewriter, row);
    rows.push(
      withoutResidue(own, EVALUATION_ERROR * rewriter.constantSize, builder.lower, builder.upper),
    );
    if (rows.length % ITEMS_PER_PAUSE === 0) yield;
  }
  const epigraphCosts = costsOfEpigraphVariables(problem);
  for (const fn of problem.nonlinear) {
    const { ids, coefficients, constant } = fn.sum;
    const lowersObjective = ids.some((id, k) => (epigraphCosts.get(id) ?? 0) * coefficients[k] < 0);
    const sum = yield* lifter.liftFunction(fn, lowersObjective, constant);
    builder.require(shift(sum, -EVALUATION_ERROR * (Math.abs(constant) + Math.abs(sum.constant))));
  }

  const columnCount = builder.lower.length;
  const costUnit = costUnitOf(objective.coefficients, settings);
  const cost = new Float64Array(columnCount);
  objective.ids.forEach((column, k) => cost[column] = objective.coefficients[k] / costUnit);
  const pinned = new Uint8Array(columnCount);
  for (const j of pinnedVariables(problem)) if (map.places[j] >= 0) pinned[map.places[j]] = PINNED;
  for (const j of variablesOfTerms(problem.nonconvex?.terms ?? [])) {
    if (map.places[j] >= 0) pinned[map.places[j]] = IRREPLACEABLE;
  }
  const variables = map.kept;
  return {
    variables,
    units,
    lower: Float64Array.from(builder.lower),
    upper: Float64Array.from(builder.upper),
    domains: builder.lower.map((_, k) =>
      k < variables.length ? inUnits(problem.domains[variables[k]], units[k]) : CONTINUOUS
    ),
    cost,
    costUnit,
    offset: objective.constant,
    rows,
    atoms,
    firstAuxiliary: variables.length,
    pinned,
    implications: NO_IMPLICATIONS,
    postsolve: [map],
    settings,
  };
}

/**
 * The variables that the model constrains in ways which a program cannot show: by a pole to avoid,
 * the curved domain of a function that it lacks, a matrix that must be definite, a strict inequality,
 * a function that the program only underestimates, or a lazy row that is yet to come.
 */
function pinnedVariables(problem: Problem): number[] {
  const { nodes, objective, conditions, cost, nonlinear } = problem;
  if (problem.hasLazyRows) return unfixedVariables(problem);
  const sums: Affine[] = [];
  const lifted = once(() => new Set(reachable(nodes, [cost, ...nonlinear].map(({ sum }) => sum))));
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    const node = nodes[id - FIRST_NODE];
    node?.args.forEach((arg, k) => {
      const hasHiddenFloor = domainStartOf(node, k) > -Infinity && !isLinear(arg) &&
        !lifted().has(id);
      if (isSpectral(node) || !Number.isNaN(poleOf(node, k)) || hasHiddenFloor) sums.push(arg);
    });
  }
  for (const { sum, strict } of conditions) if (strict) sums.push(sum);
  for (const { sum, shifts } of [cost, ...nonlinear]) if (shifts.length) sums.push(sum);
  return Array.from(reachable(nodes, sums)).filter((id) => id < FIRST_NODE);
}

/**
 * By epigraph variable that the user has written: its cost. Such a variable is the t of "minimise t
 * subject to f(x) <= t". It is continuous and unbounded in the direction that lowers the objective.
 * Beyond the objective it occurs only once, as a linear term of a nonlinear constraint.
 */
function costsOfEpigraphVariables(problem: Problem): Map<number, number> {
  const { nodes, cost, nonlinear, rows, domains, lower, upper } = problem;
  const costs = new Map<number, number>();
  if (!nonlinear.length) return costs;
  cost.sum.ids.forEach((j, k) => {
    if (j >= FIRST_NODE || isDiscrete(domains[j])) return;
    const coefficient = cost.sum.coefficients[k];
    if (!Number.isFinite(coefficient > 0 ? lower[j] : upper[j])) costs.set(j, coefficient);
  });
  if (!costs.size) return costs;
  const reached = reachable(nodes, [cost, ...nonlinear].map(({ sum }) => sum));
  const args = Array.from(reached).flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []);
  for (const { ids } of [...args, ...rows]) for (const j of ids) costs.delete(j);
  const seen = new Set<number>();
  for (const j of nonlinear.flatMap(({ sum }) => sum.ids)) {
    if (seen.has(j)) costs.delete(j);
    seen.add(j);
  }
  return costs;
}
