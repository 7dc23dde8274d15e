/**
 * Finds the quadratic terms of a sum of the expression graph, and multiplies them out into a dense
 * matrix. Also finds the products that presolve can linearise because a factor is discrete.
 */
import { checkLimit } from "../../base/limits.ts";
import { DisjointSets, groupBy } from "../../base/lists.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { isProductOfPowers } from "../functions/registry.ts";
import { type Affine, isLinear, SumBuilder } from "./affine.ts";
import { type GraphNode, nodesBelow, reachable } from "./graph.ts";
import { FIRST_NODE } from "./ids.ts";

/** `coefficient · left · right`, with both factors linear. In a square they are one object. */
export interface QuadraticTerm {
  /** The node that the term came from. */
  readonly id: number;
  readonly coefficient: number;
  readonly left: Affine;
  readonly right: Affine;
}

/** `constant + linear'·d + d'·matrix·d`, where `d` is the listed variables minus their centres. */
export interface QuadraticForm {
  readonly variables: readonly number[];
  /** Square and symmetric. It is half of the Hessian. */
  readonly matrix: Float64Array;
  readonly linear: Float64Array;
  readonly constant: number;
}

/** Whether a node is the square of a linear sum, or the product of two. */
export function isQuadraticNode({ op, args, params }: GraphNode): boolean {
  if (op === "pow") return params[0] === 2 && isLinear(args[0]);
  return op === "product" && args.length === 2 && params[0] === 1 && params[1] === 1 &&
    isLinear(args[0]) && isLinear(args[1]);
}

/** Splits a sum into its quadratic terms and the rest. */
export function splitQuadratic(
  nodes: readonly GraphNode[],
  sum: Affine,
): { terms: QuadraticTerm[]; rest: Affine } {
  const terms: QuadraticTerm[] = [];
  const rest = new SumBuilder();
  rest.constant = sum.constant;
  for (let k = 0; k < sum.ids.length; k++) {
    const id = sum.ids[k];
    const coefficient = sum.coefficients[k];
    if (id >= FIRST_NODE && isQuadraticNode(nodes[id - FIRST_NODE])) {
      const { args } = nodes[id - FIRST_NODE];
      terms.push({ id, coefficient, left: args[0], right: args[args.length - 1] });
    } else rest.addTerm(id, coefficient);
  }
  return { terms, rest: rest.build() };
}

/** The number of distinct variables in some terms. */
export function countVariables(terms: readonly QuadraticTerm[]): number {
  return reachable([], terms.flatMap(({ left, right }) => [left, right])).length;
}

/**
 * Multiplies terms out about a centre, which keeps digits where the variables lie far from 0.
 * Variables for which `isFixed` holds stay at the centre, and get no row.
 */
export function* expandQuadratic(
  terms: readonly QuadraticTerm[],
  centre: (variable: number) => number = () => 0,
  isFixed: (variable: number) => boolean = () => false,
): Task<QuadraticForm> {
  const variables: number[] = [];
  /** By variable: its row in the matrix, or -1 if it is fixed. */
  const rowOf: number[] = [];
  const centres: number[] = [];
  /** A factor's value at the centre. Its variables get their rows as they are first met. */
  const valueAtCentre = (factor: Affine): number => {
    let value = factor.constant;
    for (let k = 0; k < factor.ids.length; k++) {
      const id = factor.ids[k];
      if (rowOf[id] === undefined) {
        rowOf[id] = isFixed(id) ? -1 : variables.push(id) - 1;
        centres[id] = centre(id);
      }
      value += factor.coefficients[k] * centres[id];
    }
    return value;
  };
  const leftValues = new Float64Array(terms.length);
  const rightValues = new Float64Array(terms.length);
  terms.forEach((term, t) => {
    leftValues[t] = valueAtCentre(term.left);
    rightValues[t] = valueAtCentre(term.right);
  });

  const n = variables.length;
  checkLimit("variables linked by dense cross products", n);
  const matrix = new Float64Array(n * n);
  const linear = new Float64Array(n);
  let constant = 0;
  // The hot loops are in a plain function, which the engine optimises better than a generator.
  const addTerm = (t: number): void => {
    const { coefficient, left, right } = terms[t];
    constant += coefficient * leftValues[t] * rightValues[t];
    for (let b = 0; b < right.ids.length; b++) {
      const j = rowOf[right.ids[b]];
      if (j >= 0) linear[j] += coefficient * leftValues[t] * right.coefficients[b];
    }
    for (let a = 0; a < left.ids.length; a++) {
      const i = rowOf[left.ids[a]];
      if (i < 0) continue;
      const factor = coefficient * left.coefficients[a];
      linear[i] += factor * rightValues[t];
      for (let b = 0; b < right.ids.length; b++) {
        const j = rowOf[right.ids[b]];
        if (j >= 0) matrix[i * n + j] += factor * right.coefficients[b];
      }
    }
  };
  let work = 0;
  for (let t = 0; t < terms.length; t++) {
    addTerm(t);
    work += terms[t].left.ids.length * terms[t].right.ids.length;
    if (work < WORK_PER_PAUSE) continue;
    work = 0;
    yield;
  }
  symmetrise(matrix, n);
  return { variables, matrix, linear, constant };
}

function symmetrise(matrix: Float64Array, n: number): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      const mean = (matrix[i * n + j] + matrix[j * n + i]) / 2;
      matrix[i * n + j] = mean;
      matrix[j * n + i] = mean;
    }
  }
}

/** The matrix of a form in one more coordinate, which comes last and always equals 1. */
export function homogeneousMatrix(
  { variables, matrix, linear, constant }: QuadraticForm,
): Float64Array {
  const n = variables.length;
  const bordered = new Float64Array((n + 1) ** 2);
  for (let i = 0; i < n; i++) {
    bordered.set(matrix.subarray(i * n, i * n + n), i * (n + 1));
    bordered[i * (n + 1) + n] = linear[i] / 2;
    bordered[n * (n + 1) + i] = linear[i] / 2;
  }
  bordered[bordered.length - 1] = constant;
  return bordered;
}

/** The linear function `row'·(x - centre)` of a form's variables. */
export function linearOf(
  { variables }: QuadraticForm,
  row: ArrayLike<number>,
  centre: (variable: number) => number = () => 0,
): Affine {
  const sum = new SumBuilder();
  for (let j = 0; j < variables.length; j++) {
    if (row[j] === 0) continue;
    sum.addTerm(variables[j], row[j]);
    sum.constant -= row[j] * centre(variables[j]);
  }
  return sum.build();
}

/**
 * The connected components of some items, where two are linked if they share a variable.
 * `variablesOf` gives an item's variables as several lists, of which the first must not be empty.
 */
export function connectedComponents<T>(
  items: readonly T[],
  variablesOf: (item: T) => readonly ArrayLike<number>[],
): T[][] {
  const sets = new DisjointSets();
  const representatives = items.map((item) => {
    const lists = variablesOf(item);
    const root = sets.find(lists[0][0]);
    for (let i = 0; i < lists.length; i++) {
      for (let k = 0; k < lists[i].length; k++) sets.join(root, lists[i][k]);
    }
    return root;
  });
  return [...groupBy(items, (_, k) => sets.find(representatives[k])).values()];
}

/** Whether a power or a product within a sum has a factor that holds a two-valued variable. */
export function hasTwoValuedFactor(
  nodes: readonly GraphNode[],
  sum: Affine,
  isTwoValued: (variable: number) => boolean,
): boolean {
  return nodesBelow(nodes, [sum]).some(({ op, args }) =>
    isProductOfPowers(op) &&
    args.some(({ ids }) => ids.some((j) => j < FIRST_NODE && isTwoValued(j)))
  );
}
