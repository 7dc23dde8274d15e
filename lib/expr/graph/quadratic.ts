import { checkLimit } from "../../base/limits.ts";
import { DisjointSets, groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, SumBuilder } from "./affine.ts";
import { type GraphNode, reachable } from "./graph.ts";
import { FIRST_NODE } from "./ids.ts";

/** `weight * left * right`, with both factors linear. `id` is the node that it came from. */
export interface QuadraticTerm {
  readonly id: number;
  readonly coefficient: number;
  readonly left: Affine;
  readonly right: Affine;
}

/** `constant + linear'd + d' matrix d`, where `d` is the listed variables less their centres. */
export interface QuadraticForm {
  readonly variables: readonly number[];
  readonly matrix: Float64Array;
  readonly linear: Float64Array;
  readonly constant: number;
}

export function isQuadraticNode({ op, args, params }: GraphNode): boolean {
  if (op === "pow") return params[0] === 2 && isLinear(args[0]);
  return op === "product" && args.length === 2 && params[0] === 1 && params[1] === 1 &&
    isLinear(args[0]) && isLinear(args[1]);
}

/** Parts a sum into its quadratic terms and the rest. */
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

export function countVariables(terms: readonly QuadraticTerm[]): number {
  return reachable([], terms.flatMap(({ left, right }) => [left, right])).length;
}

/** Multiplies terms out about a centre. Variables for which `isFixed` holds stay at the centre. */
export function* expandQuadratic(
  terms: readonly QuadraticTerm[],
  centre: (variable: number) => number = () => 0,
  isFixed: (variable: number) => boolean = () => false,
): Task<QuadraticForm> {
  const variables: number[] = [];
  const places: number[] = [];
  const centres: number[] = [];
  const register = (factor: Affine): number => {
    let value = factor.constant;
    for (let k = 0; k < factor.ids.length; k++) {
      const id = factor.ids[k];
      if (places[id] === undefined) {
        places[id] = isFixed(id) ? -1 : variables.push(id) - 1;
        centres[id] = centre(id);
      }
      value += factor.coefficients[k] * centres[id];
    }
    return value;
  };
  const atCentre = new Float64Array(2 * terms.length);
  terms.forEach((term, t) => {
    atCentre[2 * t] = register(term.left);
    atCentre[2 * t + 1] = register(term.right);
  });
  const n = variables.length;
  checkLimit("variables linked by dense cross products", n);
  const matrix = new Float64Array(n * n);
  const linear = new Float64Array(n);
  let constant = 0;
  const addTerm = (t: number): number => {
    const { coefficient, left, right } = terms[t];
    constant += coefficient * atCentre[2 * t] * atCentre[2 * t + 1];
    for (let b = 0; b < right.ids.length; b++) {
      const j = places[right.ids[b]];
      if (j >= 0) linear[j] += coefficient * atCentre[2 * t] * right.coefficients[b];
    }
    for (let a = 0; a < left.ids.length; a++) {
      const i = places[left.ids[a]];
      if (i < 0) continue;
      const factor = coefficient * left.coefficients[a];
      linear[i] += factor * atCentre[2 * t + 1];
      for (let b = 0; b < right.ids.length; b++) {
        const j = places[right.ids[b]];
        if (j >= 0) matrix[i * n + j] += factor * right.coefficients[b];
      }
    }
    return left.ids.length * right.ids.length;
  };
  for (let t = 0, work = 0; t < terms.length; t++) {
    if ((work += addTerm(t)) < 1e6) continue;
    work = 0;
    yield;
  }
  symmetrise(matrix, n);
  return { variables, matrix, linear, constant };
}

function symmetrise(matrix: Float64Array, n: number): void {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < i; j++) {
      matrix[i * n + j] = matrix[j * n + i] = (matrix[i * n + j] + matrix[j * n + i]) / 2;
    }
  }
}

/** The matrix of a form in one more coordinate, which comes last and always equals 1. */
export function homogeneousMatrix(
  { variables, matrix, linear, constant }: QuadraticForm,
): Float64Array {
  const n = variables.length;
  const whole = new Float64Array((n + 1) ** 2);
  for (let i = 0; i < n; i++) {
    whole.set(matrix.subarray(i * n, i * n + n), i * (n + 1));
    whole[i * (n + 1) + n] = whole[n * (n + 1) + i] = linear[i] / 2;
  }
  whole[whole.length - 1] = constant;
  return whole;
}

/** The linear function `row'(x - centre)` of a form's variables. */
export function linearOf(
  form: QuadraticForm,
  row: ArrayLike<number>,
  centre: (variable: number) => number = () => 0,
): Affine {
  const sum = new SumBuilder();
  const { variables } = form;
  for (let j = 0; j < variables.length; j++) {
    if (row[j] === 0) continue;
    sum.addTerm(variables[j], row[j]);
    sum.constant -= row[j] * centre(variables[j]);
  }
  return sum.build();
}

/** Groups items that share a variable, directly or through other items. */
export function linkedGroups<T>(
  items: readonly T[],
  variablesOf: (item: T) => readonly ArrayLike<number>[],
): T[][] {
  const sets = new DisjointSets();
  const anchors = items.map((item) => {
    const lists = variablesOf(item);
    const root = sets.find(lists[0][0]);
    for (let i = 0; i < lists.length; i++) {
      for (let k = 0; k < lists[i].length; k++) sets.join(root, lists[i][k]);
    }
    return root;
  });
  return [...groupBy(items, (_, k) => sets.find(anchors[k])).values()];
}

/** Whether a power or a product within a sum has a factor that holds a two-valued variable. */
export function hasTwoValuedFactor(
  nodes: readonly GraphNode[],
  sum: Affine,
  isTwoValued: (variable: number) => boolean,
): boolean {
  return reachable(nodes, [sum]).some((id) => {
    const { op, args } = nodes[id - FIRST_NODE] ?? {};
    return (op === "product" || op === "pow") &&
      args.some(({ ids }) => ids.some((j) => j < FIRST_NODE && isTwoValued(j)));
  });
}

/** With more values, the highest digit's weight would outweigh the tolerances. */
const MOST_VALUES = 2 ** 22;

/** Whether a sum has a product of different factors, one of which is made of variables with few values. */
export function hasWholeFactor(
  nodes: readonly GraphNode[],
  sum: Affine,
  countOf: (variable: number) => number,
): boolean {
  return reachable(nodes, [sum]).some((id) => {
    const node = nodes[id - FIRST_NODE];
    return node?.op === "product" && wholeFactorOf(node, countOf) >= 0;
  });
}

/** Of the factors with few values, the place of the one with the fewest, or -1. */
export function wholeFactorOf(
  { args, params }: GraphNode,
  countOf: (variable: number) => number,
): number {
  const isMonomial = params.every((p) => p > 0 && Number.isInteger(p)) && args.every(isLinear);
  const costs = args.map((arg, k) =>
    params[k] === 1 && isMonomial &&
      arg.ids.every((j) => countOf(j) <= MOST_VALUES)
      ? arg.ids.reduce((sum, j) => sum + Math.log2(countOf(j)), 0)
      : Infinity
  );
  const least = Math.min(...costs);
  return least < Infinity ? costs.indexOf(least) : -1;
}
