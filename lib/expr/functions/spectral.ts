/**
 * Registry entries for the criteria of optimal design, −log det M and trace T'M⁻¹T. The arguments
 * are the weights of a pencil (`algebra/dense/pencil.ts`), which the parameters hold. With
 * K = a'M⁻¹b and P = a'M⁻¹TT'M⁻¹b over the pencil's vectors, the gradients are entries of −K and −P,
 * and the Hessians are products of such entries (Boyd and Vandenberghe, 2004, section 7.5).
 *
 * In the original model a function is defined where M is positive definite. Relaxations need one
 * that is finite everywhere, and so take its continuation: where M is nearly singular or worse, that
 * is the function's tangent plane at a shifted matrix, which by convexity is still below it.
 */
import { matrixOf, type Pencil, PencilFactor, scaleOf } from "../../algebra/dense/pencil.ts";
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { SIZE_FLOOR } from "../../base/tolerances.ts";
import type { JointFunction, Params } from "./entry.ts";

/** Scaled to a unit diagonal, a matrix whose inverse has this trace is singular but for rounding. */
const SINGULAR_CONDITION = 1e13;
/** The continuation shifts a matrix until that trace is at most this, which bounds its slopes. */
const CONTINUED_CONDITION = 1e7;

/** What tells one criterion from the other. */
interface Criterion {
  value(factor: PencilFactor): number;
  /** Vectors whose dot products are minus the derivatives: the images, or the projections. */
  gradientRows(factor: PencilFactor): Float64Array[];
  /** The same for any other vector, from its image. */
  gradientRowOf(factor: PencilFactor, image: Float64Array): Float64Array;
  /** The second derivative in the weight of a vector is this many times K·K, or K·P. */
  readonly hessianFactor: number;
  /** A lower bound, from upper bounds on the diagonal of M. */
  floor(diagonal: number[], pencil: Pencil): number;
  /** The function, and minus its gradient in M, as mathjs text from the texts of M and TT'. */
  text(matrix: string, weights: string): string;
  negativeGradientText(matrix: string, weights: string): string;
}

/** A node's pencil, and its factor at the arguments that were last asked about. */
interface State {
  readonly pencil: Pencil;
  args?: Float64Array;
  factor?: PencilFactor;
}

const STATES = new WeakMap<Params, State>();

/** The parameters of a node: 0, then three counts, the pairs, the vectors and the roots. */
export function paramsOf({ order, vectors, pairs, roots }: Pencil): Params {
  const params = [0, order, vectors.length, pairs.length].concat(pairs);
  for (const vector of [...vectors, ...roots]) for (const entry of vector) params.push(entry);
  return params;
}

/** The parameters of a node's continuation. */
export function continued(params: Params): Params {
  return params[0] ? params : params.with(0, 1);
}

export function pencilOf(params: Params): Pencil {
  return stateOf(params).pencil;
}

/** The weights at which a pencil that spans its space is definite: 1 for each term of rank one. */
export function definiteWeight(params: Params, k: number): number {
  const { pairs } = pencilOf(params);
  return Number(pairs[2 * k] === pairs[2 * k + 1]);
}

function stateOf(params: Params): State {
  if (!STATES.has(params)) {
    const [, order, vectorCount, pairsLength] = params;
    const rest = params.slice(4);
    const entries = Float64Array.from(rest.slice(pairsLength));
    const rows = Array.from(
      { length: entries.length / order },
      (_, p) => entries.subarray(p * order, (p + 1) * order),
    );
    const pairs = rest.slice(0, pairsLength);
    const pencil = {
      order,
      pairs,
      vectors: rows.slice(0, vectorCount),
      roots: rows.slice(vectorCount),
    };
    STATES.set(params, { pencil });
  }
  return STATES.get(params)!;
}

/** The factor at some arguments, or undefined where the function is. */
function factorAt(u: Float64Array, count: number, params: Params): PencilFactor | undefined {
  const state = stateOf(params);
  if (state.args?.every((weight, k) => weight === u[k])) return state.factor;
  const { pencil } = state;
  const matrix = matrixOf(pencil, u);
  const diagonal = matrix.map((row, i) => row[i]);
  state.args = u.slice(0, count);
  state.factor = params[0] ? continuedFactor(pencil, matrix) : PencilFactor.of(pencil, matrix);
  if (!params[0] && !(state.factor?.weightedTrace(diagonal)! < SINGULAR_CONDITION)) {
    state.factor = undefined;
  }
  return state.factor;
}

/** The factor with about the least shift that makes it well enough conditioned. */
export function continuedFactor(pencil: Pencil, matrix: Float64Array[]): PencilFactor | undefined {
  const scales = matrix.map((row, i) => scaleOf(row[i]));
  const tryShift = (shift: number): PencilFactor | undefined => {
    const factor = PencilFactor.of(pencil, matrix, shift);
    return factor && factor.weightedTrace(scales) <= CONTINUED_CONDITION ? factor : undefined;
  };
  // This shift is enough for any semidefinite matrix.
  let high = 2 * pencil.order / CONTINUED_CONDITION;
  let factor = tryShift(0) ?? tryShift(high);
  if (factor || !matrix.every((row) => row.every(Number.isFinite))) return factor;
  let low = high;
  while (!factor && high < Infinity) {
    low = high;
    high *= 2;
    factor = tryShift(high);
  }
  while (high - low > Math.max(SIZE_FLOOR / CONTINUED_CONDITION, Number.EPSILON * high)) {
    const middle = (low + high) / 2;
    const closer = tryShift(middle);
    if (closer) high = middle;
    else low = middle;
    factor = closer ?? factor;
  }
  return factor;
}

/** The dot products of all pairs of some vectors. */
function gramOf(rows: readonly Float64Array[]): Float64Array[] {
  const gram = rows.map(() => new Float64Array(rows.length));
  rows.forEach((row, p) => {
    for (let q = 0; q <= p; q++) {
      gram[p][q] = dotProduct(row, rows[q]);
      gram[q][p] = gram[p][q];
    }
  });
  return gram;
}

export function vectorText(vector: ArrayLike<number | string>): string {
  return `[${Array.from(vector).join(", ")}]`;
}

/** The text of M, and of TT'. */
export function matrixTexts(u: readonly string[], params: Params): [string, string] {
  const { vectors, pairs, roots } = pencilOf(params);
  const [left, right] = [0, 1].map((side) =>
    vectorText(u.map((_, k) => vectorText(vectors[pairs[2 * k + side]])))
  );
  const product = (a: string, b: string): string =>
    `transpose(${a}) * diag(${vectorText(u)}) * ${b}`;
  const rows = vectorText(roots.map(vectorText));
  return [
    left === right
      ? product(left, right)
      : `(${product(left, right)} + ${product(right, left)}) / 2`,
    `transpose(${rows}) * ${rows}`,
  ];
}

function spectralFunction(criterion: Criterion): JointFunction {
  return {
    value(u, count, params) {
      const factor = factorAt(u, count, params);
      if (!factor) return NaN;
      // The tangent plane rises on the way back from the shifted matrix.
      return factor.shifts.reduce((value, shift, i) => {
        const row = shift ? criterion.gradientRowOf(factor, factor.unitImage(i)) : [];
        return value + shift * dotProduct(row, row);
      }, criterion.value(factor));
    },
    gradient(u, count, params, _f, g) {
      const factor = factorAt(u, count, params);
      if (!factor) return void g.fill(NaN, 0, count);
      const { pairs } = pencilOf(params);
      const rows = criterion.gradientRows(factor);
      for (let k = 0; k < count; k++) {
        g[k] = -dotProduct(rows[pairs[2 * k]], rows[pairs[2 * k + 1]]);
      }
    },
    // The Hessian is not diagonal plus rank one, so `denseHessian` gives it.
    hessian: () => NaN,
    denseHessian(u, count, params, among, hessian) {
      const size = among.length;
      const factor = factorAt(u, count, params);
      if (!factor) return void hessian.fill(NaN, 0, size * size);
      const { pairs } = pencilOf(params);
      const ends = among.flatMap((k) => [pairs[2 * k], pairs[2 * k + 1]]);
      const used = [...new Set(ends)];
      const places = new Map(used.map((p, place) => [p, place]));
      const at = ends.map((p) => places.get(p)!);
      const rows = criterion.gradientRows(factor);
      const inner = gramOf(used.map((p) => factor.images[p]));
      const outer = rows === factor.images ? inner : gramOf(used.map((p) => rows[p]));
      for (let k = 0; k < size; k++) {
        const a = at[2 * k];
        const b = at[2 * k + 1];
        for (let l = 0; l <= k; l++) {
          const c = at[2 * l];
          const d = at[2 * l + 1];
          const products = inner[a][c] * outer[b][d] + inner[a][d] * outer[b][c] +
            inner[b][c] * outer[a][d] + inner[b][d] * outer[a][c];
          hessian[k * size + l] = criterion.hessianFactor * products / 4;
          hessian[l * size + k] = hessian[k * size + l];
        }
      }
    },
    work(params) {
      const { order, vectors, roots } = pencilOf(params);
      return order * (order + roots.length) * (vectors.length + order);
    },
    range(over, params) {
      const pencil = pencilOf(params);
      const { order, vectors, pairs } = pencil;
      const diagonal = Array.from(
        { length: order },
        (_, i) =>
          over.reduce((sum, [low, high], k) => {
            const coefficient = vectors[pairs[2 * k]][i] * vectors[pairs[2 * k + 1]][i];
            return coefficient ? sum + coefficient * (coefficient > 0 ? high : low) : sum;
          }, 0),
      );
      const positive = diagonal.map((entry) => Math.max(entry, Number.MIN_VALUE));
      return [criterion.floor(positive, pencil), Infinity];
    },
    curvature: () => 1,
    monotonicity: () => 0,
    needsDefiniteMatrix: true,
    text: (u, params) => criterion.text(...matrixTexts(u, params)),
    derivativeText(u, params, k) {
      const { vectors, pairs } = pencilOf(params);
      const matrix = criterion.negativeGradientText(...matrixTexts(u, params));
      const [a, b] = pairs.slice(2 * k, 2 * k + 2).map((p) => vectorText(vectors[p]));
      return `(-dot(${a}, ${matrix} * ${b}))`;
    },
  };
}

/** −log det M. */
export const negativeLogDet: JointFunction = spectralFunction({
  value: ({ logDeterminant }) => -logDeterminant,
  gradientRows: ({ images }) => images,
  gradientRowOf: (_, image) => image,
  hessianFactor: 1,
  // A determinant is at most the product of its diagonal (Hadamard, 1893).
  floor: (diagonal) => diagonal.reduce((sum, entry) => sum - Math.log(entry), 0),
  text: (matrix) => `(-log(det(${matrix})))`,
  negativeGradientText: (matrix) => `inv(${matrix})`,
});

/** trace T'M⁻¹T. */
export const traceOfInverse: JointFunction = spectralFunction({
  value: ({ rootImages }) => rootImages.reduce((sum, image) => sum + dotProduct(image, image), 0),
  gradientRows: ({ projections }) => projections,
  gradientRowOf: (factor, image) => factor.projectionOf(image),
  hessianFactor: 2,
  // By Cauchy–Schwarz, t'M⁻¹t is at least t[i]² / M[i][i] for each i.
  floor: (diagonal, { roots }) =>
    roots.reduce(
      (sum, root) => sum + Math.max(...diagonal.map((entry, i) => root[i] ** 2 / entry)),
      0,
    ),
  text: (matrix, weights) => `trace(${weights} * inv(${matrix}))`,
  negativeGradientText: (matrix, weights) => `inv(${matrix}) * ${weights} * inv(${matrix})`,
});
