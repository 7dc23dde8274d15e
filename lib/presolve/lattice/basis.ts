/**
 * Writes integer variables as x = x₀ + B·λ, for an LLL-reduced lattice basis B, so that the search
 * can branch on the integers λ.
 *
 * Branching on x is slow if the region worth searching is thin, but along no axis. An equation with
 * large coefficients cuts out such a slice (Aardal, Hurkens and Lenstra, 2000), and an
 * ill-conditioned objective has such a valley. In λ the region is thin along an axis.
 *
 * No point is lost. The change of basis is unimodular, and the equations are solved in exact
 * integers, so x₀ + B·λ runs through exactly their integer solutions. Inside this file, a variable
 * is counted in steps of its grid, from its value nearest to 0.
 */
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, isLinear, replaceIn, SumBuilder } from "../../expr/graph/affine.ts";
import { Graph, reachable } from "../../expr/graph/graph.ts";
import { splitQuadratic } from "../../expr/graph/quadratic.ts";
import { INTEGERS, nearestIn, spacing } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";
import { costForms, embed, type Embedding } from "./embedding.ts";
import { eliminate, type IntegerEquation, integerEquation, subtractMultiple } from "./equations.ts";
import { orthogonalise, reduceBasis } from "./lll.ts";

/**
 * The equations are scaled to this many times the longest embedded vector, so that the reduction
 * finds the vectors that satisfy them first. It is a power of two, which causes no rounding.
 */
const EQUATION_WEIGHT = 2 ** 30;

/**
 * A quick necessary test for `withReducedBasis`: there is an equation on a grid, or two wide
 * variables.
 */
export function mayNeedBasis(problem: Problem): boolean {
  const { rows, nonlinear, domains } = problem;
  const { wideForBasis, wideForLeastSquares } = problem.settings.presolve;
  if (rows.some((row) => row.lower === row.upper && domains[row.ids[0]]?.step)) return true;
  const minSteps = rows.length || nonlinear.length ? wideForBasis : wideForLeastSquares;
  return domains.filter((_, j) => isWide(problem, j, minSteps)).length >= 2;
}

/** Whether a variable is on a grid, and its range has at least this many steps. */
function isWide({ domains, lower, upper }: Problem, j: number, minSteps: number): boolean {
  return domains[j].step > 0 && upper[j] - lower[j] >= minSteps * spacing(domains[j]);
}

/** The problem with the variables λ added. Undefined if no basis is much better than x itself. */
export function* withReducedBasis(problem: Problem): Task<Problem | undefined> {
  const { domains, lower, upper, cost, rows } = problem;
  const settings = problem.settings.presolve;
  const equations = new Map<LinearRow, IntegerEquation>();
  for (const row of rows) {
    const equation = row.ids.length <= settings.maxLatticeVariables &&
      integerEquation(row, domains);
    if (equation) equations.set(row, equation);
  }
  const hard = [...equations.values()].filter((equation) =>
    medianCoefficient(equation) >= settings.largeEquationCoefficient
  );
  const isForEquations = hard.length > 0;
  // An objective that is convexified, or convex only within the rows, must stay in terms of x.
  const forms = cost.shifts.length || isConvexOnlyInRows(problem) ? [] : costForms(problem);
  const chosen = new Set(isForEquations ? hard.flatMap(({ ids }) => ids) : wideIn(forms, problem));
  if (isForEquations && arePartitioned(chosen, [...equations.values()], problem)) return undefined;
  const variables = [...chosen].filter((j) => lower[j] < upper[j]).sort((a, b) => a - b);
  if (variables.length < 2 || variables.length > settings.maxLatticeVariables) return undefined;
  // The basis solves, and so replaces, each equation that has no other free variables.
  for (const [row, { ids }] of equations) {
    if (ids.some((j) => lower[j] < upper[j] && !chosen.has(j))) equations.delete(row);
  }

  const embedding = yield* embed(problem, variables, forms, isForEquations);
  if (!embedding) return undefined;
  const { vectors } = embedding;
  const weight = EQUATION_WEIGHT * powerOfTwoNear(Math.max(...vectors.map(lengthOf)));
  const system = [...equations.values()];
  const columns = variables.map((j) =>
    system.map(({ ids, coefficients }) => coefficients[ids.indexOf(j)] ?? 0n)
  );
  const reduced = vectors.map((vector, k) =>
    Float64Array.of(...vector, ...columns[k].map((entry) => weight * Number(entry)))
  );
  const change = yield* reduceBasis(reduced);
  if (!change) return undefined;
  const logGain = vectors.reduce(
    (sum, vector, k) => sum + Math.log(lengthOf(vector) / lengthOf(reduced[k])),
    0,
  );
  const minLogGain = Math.log(settings.minBasisGain) +
    variables.length * Math.log(settings.minBasisGainPerVariable);
  if (!isForEquations && !(logGain > minLogGain)) return undefined;
  const solutions = solutionsOf(problem, variables, system, columns, change, embedding);
  return solutions && substituted(problem, variables, solutions, equations, forms.length > 0);
}

function lengthOf(vector: Float64Array): number {
  return Math.sqrt(dotProduct(vector, vector));
}

/** The median of the absolute values of an equation's coefficients. */
function medianCoefficient({ coefficients }: IntegerEquation): number {
  const sizes = Float64Array.from(coefficients, (entry) => Math.abs(Number(entry))).sort();
  return sizes[(sizes.length - 1) >> 1];
}

/** The wide variables that share one of the objective's forms with another variable. */
function wideIn(forms: readonly Affine[], problem: Problem): number[] {
  const { nodes, cost, rows, nonlinear } = problem;
  const { wideForBasis, wideForLeastSquares } = problem.settings.presolve;
  const isLeastSquares = !rows.length && !nonlinear.length &&
    isLinear(splitQuadratic(nodes, cost.sum).rest);
  const minSteps = isLeastSquares ? wideForLeastSquares : wideForBasis;
  return forms.flatMap(({ ids }) =>
    ids.length > 1 ? ids.filter((j) => isWide(problem, j, minSteps)) : []
  );
}

/**
 * Whether the chosen variables are binaries in set partitioning rows, one row for each on average.
 * Such rows make propagation and the LP strong, and a change of basis would lose that.
 */
function arePartitioned(
  chosen: ReadonlySet<number>,
  equations: readonly IntegerEquation[],
  { lower, upper }: Problem,
): boolean {
  const members = equations
    .filter(({ coefficients, target }) => coefficients.every((entry) => entry === target))
    .flatMap(({ ids }) => ids);
  return members.filter((j) => chosen.has(j) && upper[j] - lower[j] === 1).length >= chosen.size;
}

/** The integer solutions of the equations are `origin` plus the integer combinations of `basis`. */
interface Solutions {
  readonly origin: number[];
  readonly basis: Float64Array[];
}

/**
 * Solves the equations in the reduced basis. `columns` has the coefficients in `system` of each of
 * the `variables`, and `change` the reduced vectors. Those that the equations map to 0 are the
 * basis of the solutions, and the others give the origin. Undefined if that fails, or leaves no
 * freedom.
 */
function solutionsOf(
  { domains, lower, upper }: Problem,
  variables: number[],
  system: IntegerEquation[],
  columns: bigint[][],
  change: Float64Array[],
  embedding: Embedding,
): Solutions | undefined {
  const stepsTo = (j: number, value: number): number =>
    Math.round((value - nearestIn(domains[j], 0)) / spacing(domains[j]));
  const targets = system.map(({ ids, coefficients, target }) =>
    ids.reduce(
      (left, j, k) =>
        lower[j] === upper[j] ? left - coefficients[k] * BigInt(stepsTo(j, lower[j])) : left,
      target,
    )
  );
  // Each reduced vector, after its image under the equations. Elimination on the images then
  // builds a solution in the entries that follow.
  const extended = change.map((vector) => {
    const steps = Array.from(vector, BigInt);
    return [
      ...system.map((_, i) => steps.reduce((sum, step, k) => sum + step * columns[k][i], 0n)),
      ...steps,
    ];
  });
  const isInKernel = (k: number): boolean => system.every((_, i) => extended[k][i] === 0n);
  const others = extended.filter((_, k) => !isInKernel(k));
  const basis = change.filter((_, k) => isInKernel(k));
  // If the images of the others were dependent, the kernel would have a vector that the basis
  // lacks.
  const images = others.map((column) => Float64Array.from(column.slice(0, system.length), Number));
  const sizes = images.map((image) => dotProduct(image, image));
  if (orthogonalise(images).some((rest, k) => dotProduct(rest, rest) < UPDATE_NOISE * sizes[k])) {
    return undefined;
  }
  const rest = eliminate(others, [...targets, ...variables.map(() => 0n)], system.length);
  if (!Array.isArray(rest) || !basis.length) return undefined;
  const solution = rest.slice(system.length).map((entry) => -entry);
  const origin = nearestSolution(solution, basis, embedding).map(Number);
  return origin.every((step) => Math.abs(step) < MAX_DISCRETE_VALUE)
    ? { origin, basis }
    : undefined;
}

/**
 * Moves a solution by basis vectors to near the ideal point of the embedding, so that λ is small at
 * good points and loses no digits. This is the nearest plane algorithm (Babai, 1986). A far start
 * costs a pass its accuracy, so passes are repeated while their moves shrink.
 */
function nearestSolution(
  solution: bigint[],
  basis: readonly Float64Array[],
  { vectors, start }: Embedding,
): bigint[] {
  const imageOf = (steps: ArrayLike<number>, from: Float64Array): Float64Array => {
    const point = from.slice();
    vectors.forEach((vector, i) => addMultiple(point, vector, steps[i]));
    return point;
  };
  const axes = orthogonalise(basis.map((vector) => imageOf(vector, start.map(() => 0))));
  let previousMove = Infinity;
  for (;;) {
    let largestMove = 0;
    for (let k = basis.length - 1; k >= 0; k--) {
      const offset = imageOf(solution.map(Number), start);
      const multiple = Math.round(dotProduct(offset, axes[k]) / dotProduct(axes[k], axes[k]));
      if (!Number.isFinite(multiple)) continue;
      solution = subtractMultiple(solution, BigInt(multiple), Array.from(basis[k], BigInt));
      largestMove = Math.max(largestMove, Math.abs(multiple));
    }
    if (largestMove === 0 || largestMove >= previousMove) return solution;
    previousMove = largestMove;
  }
}

/**
 * Appends the variables λ, and the rows x − B·λ = x₀ in place of the `replacedRows`. With
 * `rewritesCost`, the objective is written in λ too, where it keeps the digits that would cancel in
 * x.
 */
function substituted(
  problem: Problem,
  variables: number[],
  { origin, basis }: Solutions,
  replacedRows: ReadonlyMap<LinearRow, unknown>,
  rewritesCost: boolean,
): Problem {
  const { domains, labels, lower, upper, rows, cost } = problem;
  const images = new Map(variables.map((j, i) => {
    const step = spacing(domains[j]);
    const image = new SumBuilder();
    image.constant = nearestIn(domains[j], nearestIn(domains[j], 0) + origin[i] * step);
    basis.forEach((vector, k) => image.addTerm(domains.length + k, vector[i] * step));
    return [j, image.build()];
  }));
  const links = Array.from(images, ([j, { ids, coefficients, constant }]): LinearRow => ({
    ids: [j, ...ids],
    coefficients: [1, ...coefficients.map((coefficient) => -coefficient)],
    lower: constant,
    upper: constant,
  }));
  const graph = new Graph(problem.nodes.slice());
  for (const id of rewritesCost ? reachable(graph.nodes, [cost.sum]) : []) {
    const node = graph.node(id);
    if (!node) continue;
    const args = node.args.map((arg) => replaceIn(arg, images));
    images.set(id, graph.apply(node.op, args, node.params));
  }
  const nameOf = (vector: Float64Array): string =>
    variables.flatMap((j, i) => vector[i] ? labels[j] : []).slice(0, 3).join(" and ");
  return {
    ...problem,
    derivation: "basis",
    nodes: graph.nodes,
    cost: rewritesCost ? { ...cost, sum: replaceIn(cost.sum, images) } : cost,
    domains: [...domains, ...basis.map(() => INTEGERS)],
    labels: [...labels, ...basis.map((vector) => `a combination of ${nameOf(vector)}`)],
    lower: Float64Array.from([...lower, ...basis.map(() => -Infinity)]),
    upper: Float64Array.from([...upper, ...basis.map(() => Infinity)]),
    rows: [...rows.filter((row) => !replacedRows.has(row)), ...links],
  };
}
