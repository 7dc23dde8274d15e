import type { Task } from "../../base/task.ts";
import { addScaled } from "./vectors.ts";

/** A pivot below this, relative to its diagonal entry, is zero but for rounding. */
const ROUNDING = 1e-15;
/** So is an entry whose square is below this, relative to its two diagonal entries. */
const NOISE_SQUARED = 1e-31;

/** Rows `r` with `matrix` = Σ r r', or a direction in which the quadratic form is negative. */
export type Factor =
  | { rows: Float64Array[]; downhill?: undefined }
  | { rows?: undefined; downhill: Float64Array };

/**
 * Cholesky factorisation with diagonal pivoting of a symmetric matrix whose diagonal is first
 * multiplied by `1 + lift`. Scaling a variable changes nothing in the verdict.
 */
export function* factorSemidefinite(matrix: Float64Array, n: number, lift = 0): Task<Factor> {
  const diagonal = new Float64Array(n).map((_, j) => matrix[j * n + j]);
  const left = diagonal.map((entry) => entry * (1 + lift));
  const tolerance = ROUNDING * (n + 8);
  const open = Array.from(left.keys());
  const pivots: number[] = [];
  const rows: Float64Array[] = [];
  const downhill = (entries: [number, number][]): Factor => ({
    downhill: extendDirection(entries, rows, pivots, n),
  });

  while (open.length) {
    const best = pivotAmong(open, left, diagonal, tolerance);
    if (best < 0) break;
    const [pivot] = open.splice(best, 1);
    if (left[pivot] < 0) return downhill([[pivot, 1]]);
    rows.push(factorRow(remainderRow(matrix, n, rows, pivot), pivot, open, left, diagonal));
    pivots.push(pivot);
    if (n > 128) yield;
  }
  // What is left has a zero diagonal, so it is semidefinite only if it is zero.
  for (const i of open) {
    const remainder = remainderRow(matrix, n, rows, i);
    const j = open.find((j) =>
      j !== i &&
      Math.abs(remainder[j]) > 4 * tolerance * Math.sqrt(matrix[i * n + i] * matrix[j * n + j])
    );
    if (j !== undefined) {
      const size = (k: number) => 1 / Math.sqrt(matrix[k * n + k] || 1);
      return downhill([[i, size(i)], [j, -Math.sign(remainder[j]) * size(j)]]);
    }
    if (n > 128) yield;
  }
  return { rows };
}

/**
 * The same for a matrix that is semidefinite but for rounding, up to the first pivot below `share`
 * of its diagonal entry. Each place that is left gets a direction that all the rows are orthogonal to.
 */
export function* factorStrongPart(
  matrix: Float64Array,
  n: number,
  share: number,
): Task<{ rows: Float64Array[]; places: number[]; directions: Float64Array[] }> {
  const diagonal = new Float64Array(n).map((_, j) => matrix[j * n + j]);
  const left = diagonal.slice();
  const places = Array.from(left.keys());
  const pivots: number[] = [];
  const rows: Float64Array[] = [];
  for (let best; (best = pivotAmong(places, left, diagonal, share)) >= 0;) {
    const [pivot] = places.splice(best, 1);
    rows.push(factorRow(remainderRow(matrix, n, rows, pivot), pivot, places, left, diagonal));
    pivots.push(pivot);
    if (n > 128) yield;
  }
  return {
    rows,
    places,
    directions: places.map((j) => extendDirection([[j, 1]], rows, pivots, n)),
  };
}

/** The place in `open` of the first negative pivot, else of the best one. -1 if all are zero. */
function pivotAmong(
  open: number[],
  left: Float64Array,
  diagonal: Float64Array,
  tolerance: number,
): number {
  let best = -1;
  let bestShare = tolerance;
  for (let k = 0; k < open.length; k++) {
    const share = left[open[k]] / Math.abs(diagonal[open[k]]);
    if (share < -tolerance) return k;
    if (share > bestShare) {
      best = k;
      bestShare = share;
    }
  }
  return best;
}

/** The pivot's row of the factor. It takes its share off what is `left` of the diagonal. */
function factorRow(
  remainder: Float64Array,
  pivot: number,
  open: number[],
  left: Float64Array,
  diagonal: Float64Array,
): Float64Array {
  const noise = NOISE_SQUARED * diagonal[pivot];
  const row = new Float64Array(remainder.length);
  const root = row[pivot] = Math.sqrt(left[pivot]);
  for (let k = 0; k < open.length; k++) {
    const j = open[k];
    if (remainder[j] * remainder[j] < noise * diagonal[j]) continue;
    const entry = row[j] = remainder[j] / root;
    left[j] -= entry * entry;
  }
  return row;
}

function remainderRow(
  matrix: Float64Array,
  n: number,
  rows: Float64Array[],
  i: number,
): Float64Array {
  const remainder = matrix.slice(i * n, i * n + n);
  for (let r = 0; r < rows.length; r++) {
    const row = rows[r];
    const factor = row[i];
    if (factor !== 0) addScaled(remainder, 0, row, n, -factor);
  }
  return remainder;
}

/** Sets the pivots' entries so that every factored row is orthogonal to the direction. */
function extendDirection(
  entries: [number, number][],
  rows: Float64Array[],
  pivots: number[],
  n: number,
): Float64Array {
  const direction = new Float64Array(n);
  for (const [j, value] of entries) direction[j] = value;
  for (let r = rows.length - 1; r >= 0; r--) {
    let along = 0;
    for (let j = 0; j < n; j++) along += rows[r][j] * direction[j];
    direction[pivots[r]] = -along / rows[r][pivots[r]];
  }
  return direction;
}
