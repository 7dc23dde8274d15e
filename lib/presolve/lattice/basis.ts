/**
 * Writes integer variables as x = x₀ + B·λ, for a reduced basis B, and has the search branch on λ.
 * The region that is worth searching may be thin along no axis: a slice by an equation with large
 * weights (Aardal, Hurkens and Lenstra, 2000), or a slanted valley. In λ it is thin along an axis.
 */
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { HORIZON, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, isLinear, replaceIn, SumBuilder } from "../../expr/graph/affine.ts";
import { Graph, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { splitQuadratic } from "../../expr/graph/quadratic.ts";
import { INTEGERS, nearestIn, spacing } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";
import { embed, type Embedding, formsOf } from "./embedding.ts";
import { clearEntries, minus, type WholeEquation, wholeEquation } from "./equations.ts";
import { orthogonalise, reduceBasis } from "./lll.ts";

const MOST_VARIABLES = 100;
/** An equation's weights are large if their median is this many times their common divisor. */
const LARGE_WEIGHT = 20n;
/** Least squares alone gains from this many values a variable on, and any other model from that many. */
const WIDE_FOR_SQUARES = 16;
const WIDE = 10_000;
/** The basis must shorten the vectors by this factor in all, and by this factor for each. */
const LEAST_GAIN = 10;
const LEAST_GAIN_EACH = 1.03;
/** A system with this many terms for each variable is tall. It is skewed if cosines, squared, pass chance by this. */
const TALL = 1.25;
const LEAST_SKEW = 0.03;
/** Each pass mends the digits that the one before lost. */
const BABAI_PASSES = 3;
/** An equation outweighs all else by this power of two. */
const EQUATION_WEIGHT = 2 ** 30;

/** A quick look for what could make a basis pay: an equation, or linked variables that are wide and not plainly independent. */
export function mayNeedBasis(
  { nodes, cost, rows, nonlinear, domains, lower, upper }: Problem,
): boolean {
  if (rows.some((row) => row.lower === row.upper && domains[row.ids[0]]?.step)) return true;
  const least = rows.length || nonlinear.length ? WIDE : WIDE_FOR_SQUARES;
  let wide = 0;
  for (let j = 0; j < domains.length; j++) {
    if (domains[j].step && upper[j] - lower[j] >= least * spacing(domains[j])) wide++;
  }
  if (wide < 2 || cost.sum.ids.length < TALL * wide) return wide >= 2;
  // In a tall system, it is neighbouring columns that show a skew.
  const products = new Float64Array(domains.length);
  const squares = new Float64Array(domains.length);
  for (const id of cost.sum.ids) {
    if (id >= FIRST_NODE) addNeighbours(nodes[id - FIRST_NODE].args[0], products, squares);
  }
  const skew = products.reduce(
    (sum, product, j) => sum + (product ** 2 / (squares[j] * squares[j + 1]) || 0),
    0,
  );
  return skew > wide * (LEAST_SKEW + 2 / cost.sum.ids.length) ||
    upper.some((high, j) => domains[j].step && high - lower[j] >= WIDE * spacing(domains[j]));
}

function addNeighbours(
  { ids, coefficients }: Affine,
  products: Float64Array,
  squares: Float64Array,
): void {
  for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
    const j = ids[k];
    squares[j] += coefficients[k] * coefficients[k];
    if (k + 1 < ids.length && ids[k + 1] === j + 1) {
      products[j] += coefficients[k] * coefficients[k + 1];
    }
  }
}

/** Nothing if no basis is much better than the variables themselves. */
export function* withReducedBasis(problem: Problem): Task<Problem | undefined> {
  const { domains, lower, upper, cost, nonlinear, rows } = problem;
  const isFree = (j: number) => lower[j] < upper[j] && domains[j].step > 0;
  const equations = new Map<LinearRow, WholeEquation>();
  for (const row of rows) {
    const equation = row.ids.length <= MOST_VARIABLES && wholeEquation(row, domains);
    if (equation) equations.set(row, equation);
  }
  const chosen = new Set([...equations.values()].filter(isHeavy).flatMap(({ ids }) => ids));
  const hasHeavy = chosen.size > 0;
  // Rows that choose one of several binaries already give propagation and the LP a grip, which a basis would lose.
  const choices = [...equations.values()].filter(({ coefficients, target }) =>
    coefficients.every((coefficient) => coefficient === target)
  ).flatMap(({ ids }) => ids);
  if (
    hasHeavy &&
    choices.filter((j) => chosen.has(j) && upper[j] - lower[j] === 1).length >= chosen.size
  ) {
    return undefined;
  }
  const forms = cost.lifts.length || isConvexOnlyInRows(problem) ? [] : formsOf(problem);
  const isSquares = !rows.length && !nonlinear.length &&
    isLinear(splitQuadratic(problem.nodes, cost.sum).rest);
  for (const { ids } of hasHeavy ? [] : forms) {
    for (const j of ids.length > 1 ? ids : []) {
      if (upper[j] - lower[j] >= (isSquares ? WIDE_FOR_SQUARES : WIDE) * spacing(domains[j])) {
        chosen.add(j);
      }
    }
  }
  const variables = [...chosen].filter(isFree).sort((a, b) => a - b);
  if (variables.length < 2 || variables.length > MOST_VARIABLES) return undefined;
  for (const [row, { ids }] of equations) {
    if (ids.some((j) => lower[j] < upper[j] && !chosen.has(j))) equations.delete(row);
  }
  const embedding = yield* embed(problem, variables, forms, hasHeavy);
  if (!embedding) return undefined;
  const { vectors } = embedding;
  const lengthOf = (vector: Float64Array) => Math.sqrt(dotOf(vector, vector));
  const coefficient = EQUATION_WEIGHT * powerOfTwoNear(Math.max(...vectors.map(lengthOf)));
  const system = [...equations.values()];
  const columns = variables.map((j) =>
    system.map(({ ids, coefficients }) => coefficients[ids.indexOf(j)] ?? 0n)
  );
  const reduced = vectors.map((vector, k) =>
    Float64Array.of(...vector, ...columns[k].map((entry) => coefficient * Number(entry)))
  );
  const change = yield* reduceBasis(reduced);
  const gain = vectors.reduce(
    (sum, own, k) => sum + Math.log(lengthOf(own) / lengthOf(reduced[k])),
    0,
  );
  const isWorthIt = hasHeavy ||
    gain > Math.log(LEAST_GAIN) + variables.length * Math.log(LEAST_GAIN_EACH);
  const lattice = change && isWorthIt &&
    solutionsOf(problem, variables, system, columns, change, embedding);
  return lattice
    ? substituted(problem, variables, lattice, equations, forms.length > 0)
    : undefined;
}

function isHeavy({ coefficients }: WholeEquation): boolean {
  const sizes = coefficients.map((coefficient) => coefficient < 0n ? -coefficient : coefficient)
    .sort((a, b) => Number(a - b));
  return sizes[(sizes.length - 1) >> 1] >= LARGE_WEIGHT;
}

/** The whole solutions of the equations are `origin` plus whole multiples of the basis, in steps. */
interface Lattice {
  readonly origin: number[];
  readonly basis: Float64Array[];
}

function solutionsOf(
  { domains, lower, upper }: Problem,
  variables: number[],
  system: WholeEquation[],
  columns: bigint[][],
  change: Float64Array[],
  { vectors, start }: Embedding,
): Lattice | undefined {
  const stepsTo = (j: number, value: number) =>
    Math.round((value - nearestIn(domains[j], 0)) / spacing(domains[j]));
  const targets = system.map(({ ids, coefficients, target }) =>
    ids.reduce(
      (left, j, k) =>
        lower[j] === upper[j] ? left - coefficients[k] * BigInt(stepsTo(j, lower[j])) : left,
      target,
    )
  );
  // Each is what a vector does to the equations, and then the vector.
  const extended = change.map((vector) => {
    const steps = Array.from(vector, BigInt);
    return [
      ...system.map((_, i) => steps.reduce((sum, step, k) => sum + step * columns[k][i], 0n)),
      ...steps,
    ];
  });
  const isInKernel = (k: number) => system.every((_, i) => extended[k][i] === 0n);
  const others = extended.filter((_, k) => !isInKernel(k));
  const basis = change.filter((_, k) => isInKernel(k));
  // Were the others dependent, the kernel would have a vector that the basis lacks.
  const images = others.map((column) => Float64Array.from(column.slice(0, system.length), Number));
  const sizes = images.map((image) => dotOf(image, image));
  if (orthogonalise(images).some((rest, k) => dotOf(rest, rest) < UPDATE_NOISE * sizes[k])) {
    return undefined;
  }
  const rest = clearEntries(others, [...targets, ...variables.map(() => 0n)], system.length);
  if (!Array.isArray(rest) || !basis.length) return undefined;
  let origin = rest.slice(system.length).map((entry) => -entry);
  const place = (steps: ArrayLike<number>, from: Float64Array) => {
    const point = from.slice();
    vectors.forEach((vector, i) => addMultiple(point, vector, steps[i]));
    return point;
  };
  // Babai's rounding brings the origin near the best points, so that λ is small where digits count.
  const axes = orthogonalise(basis.map((vector) => place(vector, start.map(() => 0))));
  for (let pass = 0; pass < BABAI_PASSES; pass++) {
    for (let k = basis.length - 1; k >= 0; k--) {
      const off = place(origin.map(Number), start);
      const multiple = Math.round(dotOf(off, axes[k]) / dotOf(axes[k], axes[k]));
      if (Number.isFinite(multiple)) {
        origin = minus(origin, BigInt(multiple), Array.from(basis[k], BigInt));
      }
    }
  }
  const steps = origin.map(Number);
  return steps.every((step) => Math.abs(step) < HORIZON) ? { origin: steps, basis } : undefined;
}

function substituted(
  problem: Problem,
  variables: number[],
  { origin, basis }: Lattice,
  spent: ReadonlyMap<LinearRow, unknown>,
  movesCost: boolean,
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
  // In λ the cost keeps the digits that would cancel in x.
  for (const id of movesCost ? reachable(graph.nodes, [cost.sum]) : []) {
    const node = graph.node(id);
    if (node) {
      images.set(
        id,
        graph.apply(node.op, node.args.map((arg) => replaceIn(arg, images)), node.params),
      );
    }
  }
  const nameOf = (vector: Float64Array) =>
    variables.flatMap((j, i) => vector[i] ? labels[j] : []).slice(0, 3).join(" and ");
  return {
    ...problem,
    derivation: "basis",
    nodes: graph.nodes,
    cost: movesCost ? { ...cost, sum: replaceIn(cost.sum, images) } : cost,
    domains: [...domains, ...basis.map(() => INTEGERS)],
    labels: [...labels, ...basis.map((vector) => `a combination of ${nameOf(vector)}`)],
    lower: Float64Array.from([...lower, ...basis.map(() => -Infinity)]),
    upper: Float64Array.from([...upper, ...basis.map(() => Infinity)]),
    rows: [...rows.filter((row) => !spent.has(row)), ...links],
  };
}
