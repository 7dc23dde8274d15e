/**
 * Chooses the norm in which a lattice basis is reduced, by embedding the integer variables in a
 * Euclidean space. A step is short if it changes the objective little, and is small beside the
 * variables' ranges.
 *
 * A variable's vector has one entry for each linear form in the objective, and one for each
 * variable. The first part is the effect of one step on the forms, times a scale factor. The second
 * is that step as a fraction of half the variable's range. Any norm gives a valid basis, so all
 * this only steers.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { LARGE_BOUND, MAX_PASSES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, scale, term } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { clamp, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { orthogonalise } from "./lll.ts";

/**
 * The linear arguments of the objective's nonlinear terms, each scaled by its term's coefficient,
 * or for a quadratic term by the square root of that.
 */
export function costForms({ nodes, cost }: Problem): Affine[] {
  const { sum } = cost;
  return sum.ids.flatMap((id, k) => {
    const node = nodes[id - FIRST_NODE];
    if (!node) return [];
    const inner = node.args.every(isLinear)
      ? node.args
      : Array.from(reachable(nodes, [term(id)])).flatMap((innerId) =>
        nodes[innerId - FIRST_NODE]?.args ?? []
      );
    const size = Math.abs(sum.coefficients[k]) ** (isQuadraticNode(node) ? 0.5 : 1);
    return inner.filter(isLinear).map((form) => scale(form, size));
  });
}

/** The lattice of some variables, in the space where its lengths are measured. */
export interface Embedding {
  /** By variable: the image of one step. */
  readonly vectors: Float64Array[];
  /**
   * The image of the point where each variable has its value nearest to 0. The origin of the space
   * stands for the ideal point, with every form 0 and every variable in the middle of its range.
   */
  readonly start: Float64Array;
}

/**
 * The embedding of the `variables`. The forms are scaled up until the lattice's cells have about
 * the side `cellSide`, so that the optimum is expected within unit distance of the origin.
 * Undefined if the vectors are nearly orthogonal already, unless a basis `isRequired`.
 */
export function* embed(
  { domains, lower, upper, settings }: Problem,
  variables: number[],
  forms: Affine[],
  isRequired: boolean,
): Task<Embedding | undefined> {
  const { cellSide, minDefect } = settings.presolve;
  const n = variables.length;
  const indices = new Map(variables.map((j, k) => [j, k]));
  const used = forms.filter(({ ids }) => ids.some((j) => indices.has(j)));
  const effects = variables.map(() => new Float64Array(used.length));
  used.forEach(({ ids, coefficients }, i) =>
    ids.forEach((j, k) => {
      if (indices.has(j)) effects[indices.get(j)!][i] = coefficients[k] * spacing(domains[j]);
    })
  );
  const relativeSteps = variables.map((j) =>
    2 / Math.min((upper[j] - lower[j]) / spacing(domains[j]), LARGE_BOUND)
  );
  const vectorsAt = (factor: number): Float64Array[] =>
    effects.map((effect, k) => {
      const vector = new Float64Array(used.length + n);
      for (let i = 0; i < effect.length; i++) vector[i] = factor * effect[i];
      vector[used.length + k] = relativeSteps[k];
      return vector;
    });
  const logLength = (vector: Float64Array): number => Math.log(dotProduct(vector, vector)) / 2;
  let factor = cellSide / Math.exp(Math.max(...effects.map(logLength)));
  for (let round = 0; round < MAX_PASSES && used.length; round++) {
    const vectors = vectorsAt(factor);
    const meanLogLength = vectors.reduce((sum, vector) => sum + logLength(vector), 0) / n;
    const logCellSide = orthogonalise(vectors).reduce((sum, vector) => sum + logLength(vector), 0) /
      n;
    const shortfall = Math.log(cellSide) - logCellSide;
    if (shortfall < 1) {
      // The two means differ by the log of the orthogonality defect, for each vector.
      if (!isRequired && meanLogLength - logCellSide < Math.log(minDefect)) return undefined;
      break;
    }
    factor *= Math.exp(shortfall * n / Math.min(n, used.length));
    yield;
  }
  const base = (j: number): number =>
    indices.has(j) ? nearestIn(domains[j], 0) : clamp(0, lower[j], upper[j]);
  const formValues = used.map(({ ids, coefficients, constant }) =>
    factor * ids.reduce((sum, j, k) => sum + coefficients[k] * base(j), constant)
  );
  const offsets = variables.map((j, k) => {
    const reach = LARGE_BOUND / 2 * spacing(domains[j]);
    const middle = upper[j] - lower[j] <= 2 * reach
      ? (lower[j] + upper[j]) / 2
      : clamp(0, lower[j], upper[j]);
    return relativeSteps[k] * (base(j) - middle) / spacing(domains[j]);
  });
  return { vectors: vectorsAt(factor), start: Float64Array.from([...formValues, ...offsets]) };
}
