/**
 * Makes a quadratic in two-valued variables convex without changing its value at any feasible
 * point. For x in {a, b}, (x − a)·(x − b) is 0, and so is the square of a linear equation's
 * residual. Any multiples of these may be added. The best ones give the bound of the semidefinite
 * relaxation (Billionnet and Elloumi, 2007; with equations, QCR: Billionnet, Elloumi and Plateau,
 * 2009). This file approximates the best ones, and decides when linearising the products is better.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { largeDiagonal } from "../../algebra/dense/diagonal.ts";
import { CHEAP_DENSE_ORDER } from "../../base/budgets.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  sumOf,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { expandQuadratic, type QuadraticTerm } from "../../expr/graph/quadratic.ts";
import { BILINEAR, total } from "../../expr/values/algebra.ts";
import type { Condition } from "../../problem/problem.ts";
import type { Direction } from "./direction.ts";
import type { Draft } from "./draft.ts";

/**
 * The quadratic in the variables s = (x − midpoint) / half width, which are ±1. One more variable,
 * which is always 1, comes last and carries the linear part.
 */
interface SignForm {
  /** The draft's variable for each row of the matrix but the last. */
  readonly variables: readonly number[];
  /** Symmetric, of order `variables.length + 1`, by rows. */
  readonly matrix: Float64Array;
}

/**
 * A sum that equals the quadratic `terms` at every feasible point, and is convex for direction 1 or
 * concave for -1. Nothing if linearising promises a better bound. `rest` is the remainder of the
 * objective or row, and `multipliers` holds for each variable the sum that it is multiplied by.
 */
export function* convexified(
  draft: Draft,
  terms: readonly QuadraticTerm[],
  rest: Affine,
  multipliers: ReadonlyMap<number, Affine>,
  direction: Direction,
): Task<Affine | undefined> {
  if (!isWorthTrying(draft, multipliers, direction)) return undefined;
  const minimised = terms.map((own) => ({ ...own, coefficient: direction * own.coefficient }));
  const form = yield* signFormOf(draft, minimised, scale(rest, direction));
  const norm = Math.sqrt(sumOfSquares(form.matrix)) || 1;
  const zeros = addSquaredEquations(draft, form, norm);
  const diagonal = yield* convexifyingDiagonal(form, norm, draft.settings.diagonalPasses);
  for (const [k, j] of form.variables.entries()) {
    const square = draft.algebra.power(shift(term(j), -midpoint(draft, j)), constant(2));
    const value = halfWidth(draft, j) ** 2;
    zeros.push(scale(shift(square, -value), diagonal[k] / value));
  }
  const quadratic = sumOf(minimised);
  const convex = total([quadratic, total(zeros)]);
  return isLinearisationTighter(draft, quadratic, convex) ? undefined : scale(convex, direction);
}

function midpoint({ box }: Draft, j: number): number {
  return (box.lower[j] + box.upper[j]) / 2;
}

function halfWidth({ box }: Draft, j: number): number {
  return (box.upper[j] - box.lower[j]) / 2;
}

function sumOfSquares(entries: Float64Array): number {
  return entries.reduce((sum, entry) => sum + entry * entry, 0);
}

function equationsOf(draft: Draft): Condition[] {
  return draft.original.conditions.filter(({ lower, upper }) => lower === upper);
}

/** Whether the quadratic is dense, small enough to factor, and not one that linearises well. */
function isWorthTrying(
  draft: Draft,
  multipliers: ReadonlyMap<number, Affine>,
  direction: Direction,
): boolean {
  const { sparseProductsPerVariable, maxLinearisedProducts } = draft.settings;
  const offDiagonal = Array.from(multipliers).flatMap(([j, { ids, coefficients }]) =>
    coefficients.filter((_, k) => ids[k] !== j)
  );
  // A submodular quadratic, in which every product rewards equal values, has a linearisation close
  // to its convex hull, unless equations hold the variables apart.
  const isSubmodular = !offDiagonal.some((coefficient) => direction * coefficient > 0);
  return multipliers.size <= CHEAP_DENSE_ORDER &&
    offDiagonal.length > sparseProductsPerVariable * multipliers.size &&
    (!isSubmodular || equationsOf(draft).length > 0) &&
    (offDiagonal.length > maxLinearisedProducts || !linksAssignments(draft, multipliers));
}

/**
 * Whether most products belong to a full set of one variable times all those of an equation that lacks
 * it, as between two layers of an assignment. That equation times the variable is then a cut on the
 * linearised products, whose bound is far better than a convex form's.
 */
function linksAssignments(draft: Draft, multipliers: ReadonlyMap<number, Affine>): boolean {
  const partners = new Map<number, Set<number>>();
  let productCount = 0;
  for (const [j, { ids }] of multipliers) {
    for (const i of ids.filter((i) => i !== j)) {
      partners.set(j, (partners.get(j) ?? new Set()).add(i));
      partners.set(i, (partners.get(i) ?? new Set()).add(j));
      productCount++;
    }
  }
  let coveredCount = 0;
  for (const { sum: { ids } } of equationsOf(draft)) {
    for (const [j, own] of partners) {
      const count = ids.filter((i) => own.has(i)).length;
      if (count > Math.max(1, ids.length / 2) && !ids.includes(j)) coveredCount += count;
    }
  }
  return coveredCount > productCount / 2;
}

function* signFormOf(draft: Draft, terms: QuadraticTerm[], rest: Affine): Task<SignForm> {
  const { lower, upper } = draft.box;
  const expanded = yield* expandQuadratic(
    terms,
    (j) => midpoint(draft, j),
    (j) => lower[j] === upper[j],
  );
  const { variables, linear } = expanded;
  for (const [k, j] of rest.ids.entries()) {
    if (variables.includes(j)) linear[variables.indexOf(j)] += rest.coefficients[k];
  }
  const halfWidths = variables.map((j) => halfWidth(draft, j));
  const last = variables.length;
  const order = last + 1;
  const matrix = new Float64Array(order * order);
  for (let a = 0; a < last; a++) {
    for (let b = 0; b < last; b++) {
      matrix[a * order + b] = expanded.matrix[a * last + b] * halfWidths[a] * halfWidths[b];
    }
    matrix[a * order + last] = linear[a] * halfWidths[a] / 2;
    matrix[last * order + a] = matrix[a * order + last];
  }
  return { variables, matrix };
}

/**
 * Adds to the form the square of each equation in its variables, and returns those squares. They
 * give curvature across the equations, so that the diagonal need supply it only along them.
 */
function addSquaredEquations(
  draft: Draft,
  { variables, matrix }: SignForm,
  norm: number,
): Affine[] {
  const order = variables.length + 1;
  const positions = new Map(variables.map((j, k) => [j, k]));
  const squares: Affine[] = [];
  for (const { sum, upper: rightSide } of equationsOf(draft)) {
    if (sum.ids.length < 2 || !sum.ids.every((j) => positions.has(j))) continue;
    const row = new Float64Array(order);
    let residualAtMidpoint = sum.constant - rightSide;
    for (const [k, j] of sum.ids.entries()) {
      row[positions.get(j)!] = sum.coefficients[k] * halfWidth(draft, j);
      residualAtMidpoint += sum.coefficients[k] * midpoint(draft, j);
    }
    const weight = powerOfTwoNear(draft.settings.squaredEquationWeight * norm / sumOfSquares(row));
    row[order - 1] = residualAtMidpoint;
    for (let a = 0; a < order; a++) {
      if (row[a] === 0) continue;
      for (let b = 0; b < order; b++) matrix[a * order + b] += weight * row[a] * row[b];
    }
    // Written as a product: in a power, the canonical form would reduce the residual to 0.
    const residual = shift(sum, -rightSide);
    squares.push(scale(draft.graph.apply("product", [residual, residual], BILINEAR), weight));
  }
  return squares;
}

/**
 * Adds to the form a small diagonal that makes it positive semidefinite, and returns that diagonal.
 * It first adds a multiple of the identity that is large enough, and then takes back what it can.
 */
function* convexifyingDiagonal(
  { variables, matrix }: SignForm,
  norm: number,
  passes: number,
): Task<Float64Array> {
  const order = variables.length + 1;
  const diagonal = new Float64Array(order);
  const raise = (amountAt: (k: number) => number): void => {
    for (let k = 0; k < order; k++) {
      diagonal[k] += amountAt(k);
      matrix[k * order + k] += amountAt(k);
    }
  };
  const firstStep = norm / order;
  let step = firstStep;
  while ((yield* factorSemidefinite(matrix, order)).rows?.length !== order) {
    raise(() => step);
    step *= 2;
  }
  // Half as much again moves the matrix well inside the cone of definite matrices.
  const margin = Math.max(diagonal[order - 1], firstStep) / 2;
  raise(() => margin);
  for (let pass = 0; pass < passes; pass++) {
    const spare = yield* largeDiagonal(matrix, diagonal.map(() => 1));
    if (spare) raise((k) => -spare[k]);
  }
  return diagonal;
}

/**
 * Whether linearising is sure to give the better bound, at a bearable size. Its bound is at least
 * the interval bound of the quadratic. The convex form's is at most its value at any point of the
 * relaxation, and the point tried shares the total of each cardinality equation out evenly.
 */
function isLinearisationTighter(draft: Draft, quadratic: Affine, convex: Affine): boolean {
  if (quadratic.ids.length > draft.settings.maxLinearisedProducts) return false;
  const { graph, box } = draft;
  const point = Float64Array.from(box.lower, (_, j) => midpoint(draft, j));
  for (const { sum, lower: rightSide } of equationsOf(draft)) {
    const [coefficient] = sum.coefficients;
    if (!isLinear(sum) || sum.coefficients.some((other) => other !== coefficient)) continue;
    for (const j of sum.ids) point[j] = (rightSide - sum.constant) / coefficient / sum.ids.length;
  }
  const [intervalBound] = new Ranges(graph.nodes, box).ofSum(quadratic);
  return new Tape(graph.nodes, [convex]).evaluate(point) < intervalBound;
}
