/** The lengths by which a basis is reduced: a step is short if it moves the objective little, and stays well inside the box. */
import { dotOf } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, scale, term } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isQuadraticNode } from "../../expr/graph/quadratic.ts";
import { clamp, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { orthogonalise } from "./lll.ts";

/** No variable counts as having more steps than this. */
const WIDEST = 1e6;
/** Up to this defect for each vector, a basis is too near to orthogonal to gain. */
const SMALL_DEFECT = 1.35;
/** A lattice whose cells have this side leaves about one point within the unit box. */
const CELL_SIDE = 4;
const SCALING_ROUNDS = 12;

/** The linear arguments of the cost's terms, each scaled by how much it counts. */
export function formsOf({ nodes, cost: { sum } }: Problem): Affine[] {
  return sum.ids.flatMap((id, k) => {
    const node = nodes[id - FIRST_NODE];
    if (!node) return [];
    const inner = node.args.every(isLinear)
      ? node.args
      : Array.from(reachable(nodes, [term(id)])).flatMap((own) =>
        nodes[own - FIRST_NODE]?.args ?? []
      );
    const size = Math.abs(sum.coefficients[k]) ** (isQuadraticNode(node) ? 0.5 : 1);
    return inner.filter(isLinear).map((form) => scale(form, size));
  });
}

export interface Embedding {
  readonly vectors: Float64Array[];
  /** Where the point of no steps lies, seen from the middle of the box and the zero of each form. */
  readonly start: Float64Array;
}

/**
 * By variable: what one step does to the forms, and to its share of its range. The forms are scaled
 * so that the region in which a best point is expected has about unit size.
 */
export function* embed(
  { domains, lower, upper }: Problem,
  variables: number[],
  forms: Affine[],
  isNeeded: boolean,
): Task<Embedding | undefined> {
  const n = variables.length;
  const places = new Map(variables.map((j, k) => [j, k]));
  const used = forms.filter(({ ids }) => ids.some((j) => places.has(j)));
  const effects = variables.map(() => new Float64Array(used.length));
  used.forEach(({ ids, coefficients }, i) =>
    ids.forEach((j, k) => {
      if (places.has(j)) effects[places.get(j)!][i] = coefficients[k] * spacing(domains[j]);
    })
  );
  const shares = variables.map((j) =>
    2 / Math.min((upper[j] - lower[j]) / spacing(domains[j]), WIDEST)
  );
  const vectorsAt = (factor: number) =>
    effects.map((effect, k) => {
      const vector = new Float64Array(used.length + n);
      for (let i = 0; i < effect.length; i++) vector[i] = factor * effect[i];
      vector[used.length + k] = shares[k];
      return vector;
    });
  const logLength = (vector: Float64Array) => Math.log(dotOf(vector, vector)) / 2;
  let factor = CELL_SIDE / Math.exp(Math.max(...effects.map(logLength)));
  for (let round = 0; round < SCALING_ROUNDS && used.length; round++) {
    const vectors = vectorsAt(factor);
    const sides = vectors.reduce((sum, vector) => sum + logLength(vector), 0) / n;
    const volume = orthogonalise(vectors).reduce((sum, vector) => sum + logLength(vector), 0) / n;
    const shortfall = Math.log(CELL_SIDE) - volume;
    if (shortfall < 1) {
      if (!isNeeded && sides - volume < Math.log(SMALL_DEFECT)) return undefined;
      break;
    }
    factor *= Math.exp(shortfall * n / Math.min(n, used.length));
    yield;
  }
  const base = (j: number) =>
    places.has(j) ? nearestIn(domains[j], 0) : clamp(0, lower[j], upper[j]);
  const levels = used.map(({ ids, coefficients, constant }) =>
    factor * ids.reduce((sum, j, k) => sum + coefficients[k] * base(j), constant)
  );
  const offsets = variables.map((j, k) => {
    const reach = WIDEST / 2 * spacing(domains[j]);
    const middle = upper[j] - lower[j] <= 2 * reach
      ? (lower[j] + upper[j]) / 2
      : clamp(0, lower[j], upper[j]);
    return shares[k] * (base(j) - middle) / spacing(domains[j]);
  });
  return { vectors: vectorsAt(factor), start: Float64Array.from([...levels, ...offsets]) };
}
