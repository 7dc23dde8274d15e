/**
 * Cholesky factorisation with diagonal pivoting, for dense symmetric matrices that may be singular
 * or indefinite (Higham, 1990). Matrices have order n and are stored row by row.
 *
 * The prover of convexity trusts `factorSemidefinite`: if it returns rows, the matrix is their Gram
 * matrix up to rounding, and so positive semidefinite. Every test is relative to the diagonal
 * entries, so scaling a variable does not change the answer.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { addMultiple, dotProduct } from "./vectors.ts";

/**
 * Either `rows` r with matrix = Σ r·r', as many as its rank, or a direction d of negative
 * curvature, `downhill`, with d'·matrix·d < 0.
 */
export type Factor =
  | { rows: Float64Array[]; downhill?: undefined }
  | { rows?: undefined; downhill: Float64Array };

/** The rows of a factor so far, with the index of the pivot of each. */
interface PartialFactor {
  readonly rows: Float64Array[];
  readonly pivots: number[];
  readonly unpivoted: number[];
  /** An index whose pivot is clearly negative, if elimination has stopped at one. */
  readonly negative?: number;
}

/**
 * Factors a symmetric matrix, or finds a direction of negative curvature. The diagonal is first
 * multiplied by `1 + inflation`, for callers that want to ignore slight indefiniteness.
 */
export function* factorSemidefinite(matrix: Float64Array, n: number, inflation = 0): Task<Factor> {
  // A pivot below this fraction of its diagonal entry is zero but for the rounding of n updates.
  const tolerance = EVALUATION_ERROR * (n + 8);
  const { rows, pivots, unpivoted, negative } = yield* eliminate(matrix, n, tolerance, inflation);
  const downhill = (entries: [number, number][]): Factor => ({
    downhill: extendDirection(entries, rows, pivots, n),
  });
  if (negative !== undefined) return downhill([[negative, 1]]);
  // The Schur complement now has a zero diagonal, so it is semidefinite only if it is zero.
  for (const i of unpivoted) {
    const schur = schurRow(matrix, n, rows, i);
    const j = unpivoted.find((j) =>
      j !== i &&
      Math.abs(schur[j]) > 4 * tolerance * Math.sqrt(matrix[i * n + i] * matrix[j * n + j])
    );
    if (j !== undefined) {
      const unit = (k: number): number => 1 / Math.sqrt(matrix[k * n + k] || 1);
      return downhill([[i, unit(i)], [j, -Math.sign(schur[j]) * unit(j)]]);
    }
    if (needsPauses(n)) yield;
  }
  return { rows };
}

/**
 * Factors the well-conditioned part of a matrix that is semidefinite but for rounding. It stops
 * when every pivot left is below `ratio` times its diagonal entry. `places` lists the indices that
 * were not pivoted on. Each has a direction that is 1 at that index, and orthogonal to all the
 * `rows`.
 */
export function* factorWellConditionedPart(
  matrix: Float64Array,
  n: number,
  ratio: number,
): Task<{ rows: Float64Array[]; places: number[]; directions: Float64Array[] }> {
  const { rows, pivots, unpivoted: places } = yield* eliminate(matrix, n, ratio, 0);
  return {
    rows,
    places,
    directions: places.map((j) => extendDirection([[j, 1]], rows, pivots, n)),
  };
}

/**
 * Pivots until each pivot left is within `tolerance` of 0, relative to its diagonal entry, or one
 * is clearly negative. The diagonal is first multiplied by `1 + inflation`.
 */
function* eliminate(
  matrix: Float64Array,
  n: number,
  tolerance: number,
  inflation: number,
): Task<PartialFactor> {
  const diagonal = new Float64Array(n).map((_, j) => matrix[j * n + j]);
  const schurDiagonal = diagonal.map((entry) => entry * (1 + inflation));
  const unpivoted = Array.from(schurDiagonal.keys());
  const pivots: number[] = [];
  const rows: Float64Array[] = [];
  while (true) {
    const best = choosePivot(unpivoted, schurDiagonal, diagonal, tolerance);
    if (best < 0) return { rows, pivots, unpivoted };
    const pivot = unpivoted[best];
    if (schurDiagonal[pivot] < 0) return { rows, pivots, unpivoted, negative: pivot };
    unpivoted.splice(best, 1);
    rows.push(
      factorRow(schurRow(matrix, n, rows, pivot), pivot, unpivoted, schurDiagonal, diagonal),
    );
    pivots.push(pivot);
    if (needsPauses(n)) yield;
  }
}

/**
 * The position in `unpivoted` of the first clearly negative pivot, or else of the pivot that is
 * largest relative to its diagonal entry. -1 if all are zero within `tolerance`.
 */
function choosePivot(
  unpivoted: number[],
  schurDiagonal: Float64Array,
  diagonal: Float64Array,
  tolerance: number,
): number {
  let best = -1;
  let bestRatio = tolerance;
  for (let k = 0; k < unpivoted.length; k++) {
    const ratio = schurDiagonal[unpivoted[k]] / Math.abs(diagonal[unpivoted[k]]);
    if (ratio < -tolerance) return k;
    if (ratio > bestRatio) {
      best = k;
      bestRatio = ratio;
    }
  }
  return best;
}

/** The pivot's row of the factor, from its row of the Schur complement. Updates `schurDiagonal`. */
function factorRow(
  schur: Float64Array,
  pivot: number,
  unpivoted: number[],
  schurDiagonal: Float64Array,
  diagonal: Float64Array,
): Float64Array {
  // An entry is dropped if it is within rounding of the geometric mean of its diagonal entries.
  const noise = SUM_ERROR ** 2 * diagonal[pivot];
  const row = new Float64Array(schur.length);
  const root = Math.sqrt(schurDiagonal[pivot]);
  row[pivot] = root;
  for (let k = 0; k < unpivoted.length; k++) {
    const j = unpivoted[k];
    if (schur[j] * schur[j] < noise * diagonal[j]) continue;
    const entry = schur[j] / root;
    row[j] = entry;
    schurDiagonal[j] -= entry * entry;
  }
  return row;
}

/** Row i of the Schur complement: the matrix less r·r' for each row r factored so far. */
function schurRow(
  matrix: Float64Array,
  n: number,
  rows: Float64Array[],
  i: number,
): Float64Array {
  const schur = matrix.slice(i * n, i * n + n);
  for (const row of rows) {
    const factor = row[i];
    if (factor !== 0) addMultiple(schur, row, -factor);
  }
  return schur;
}

/**
 * The direction with the given (index, value) entries, and with entries at the pivots, found by
 * back substitution, that make it orthogonal to every row of the factor.
 */
function extendDirection(
  entries: [number, number][],
  rows: Float64Array[],
  pivots: number[],
  n: number,
): Float64Array {
  const direction = new Float64Array(n);
  for (const [j, value] of entries) direction[j] = value;
  for (let r = rows.length - 1; r >= 0; r--) {
    direction[pivots[r]] = -dotProduct(rows[r], direction) / rows[r][pivots[r]];
  }
  return direction;
}

/**
 * Whether factoring a matrix of order n, in n³/2 operations, takes too long to go without a pause.
 */
export function needsPauses(n: number): boolean {
  return n ** 3 / 2 > WORK_PER_PAUSE;
}
