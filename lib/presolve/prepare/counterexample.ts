/**
 * Searches for two points that show a function not to be convex, by scanning lines: random ones,
 * and ones along a direction of negative curvature of the Hessian. A counterexample only improves
 * the message of a refusal. No verdict rests on finding none.
 *
 * The "reach" of a line is how far each variable may move along it. Several reaches are tried,
 * since the scale of the function is not known.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { LARGE_SAMPLE, MAX_OPTIONAL_WORK } from "../../base/budgets.ts";
import { seededRandom } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { MIN_PIVOT } from "../../base/tolerances.ts";
import { HessianTape } from "../../expr/calculus/hessian_tape.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import { type GraphNode, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import {
  connectedComponents,
  expandQuadratic,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { sparseSquares } from "../../expr/graph/sparse_quadratic.ts";
import { clamp } from "../../problem/domain.ts";
import type { ConvexityProver } from "../../proof/convexity/prover.ts";
import { type Chord, EVALUATIONS_PER_LINE, scanLine } from "./chord.ts";
import { REACHES } from "./polyhedron.ts";

/** How many lines a fraction of the budget pays for, but at least one for each reach. */
function affordableLines(tape: HessianTape, fraction: number): number {
  const lines = Math.min(LARGE_SAMPLE, MAX_OPTIONAL_WORK / (EVALUATIONS_PER_LINE * tape.size));
  return Math.max(REACHES.length, fraction * lines);
}

/** Whether a Hessian of order n can be factored on every line, within the budget. */
function isHessianAffordable(n: number): boolean {
  return LARGE_SAMPLE * n ** 3 <= MAX_OPTIONAL_WORK;
}

/** Searches the prover's box, with this fraction of the budget. */
export function* findCounterexample(
  nodes: readonly GraphNode[],
  sum: Affine,
  prover: ConvexityProver,
  fraction: number,
): Task<Chord | undefined> {
  const search = new BoxSearch(nodes, sum, prover);
  const { terms } = splitQuadratic(nodes, sum);
  let lines = 0;
  for (const group of connectedComponents(terms, ({ left, right }) => [left.ids, right.ids])) {
    const direction = lines < LARGE_SAMPLE && (yield* negativeCurvatureOf(group, prover));
    if (!direction) continue;
    lines++;
    const chord = yield* search.scanAlong(direction);
    if (chord) return chord;
  }
  for (let line = 0; line < affordableLines(search.tape, fraction); line++) {
    const chord = yield* search.scanRandomLine(line);
    if (chord) return chord;
  }
  return undefined;
}

/** A direction of negative curvature of a quadratic, by variable; undefined if it is convex. */
function* negativeCurvatureOf(
  terms: readonly QuadraticTerm[],
  prover: ConvexityProver,
): Task<Map<number, number> | undefined> {
  const { centre, isFixed } = prover.squares;
  const sparse = yield* sparseSquares(terms, centre, isFixed);
  if (sparse) return sparse.downhill;
  const { matrix, variables } = yield* expandQuadratic(terms, centre, isFixed);
  const { downhill } = yield* factorSemidefinite(matrix, variables.length);
  return downhill && new Map(variables.map((id, j) => [id, downhill[j]]));
}

/**
 * Scans lines through a box. Each passes through the point `base`, which moves from line to line.
 */
class BoxSearch {
  readonly tape: HessianTape;
  /** The variables of the function that are not fixed. A direction has one entry for each. */
  private readonly free: number[];
  /** The linear arguments of the function's nodes. */
  private readonly linearArguments: Affine[];
  private readonly random = seededRandom(1);
  private readonly base: Float64Array;
  /** The array in which the points of a line are built. */
  private readonly point: Float64Array;

  constructor(nodes: readonly GraphNode[], sum: Affine, private readonly prover: ConvexityProver) {
    const { lower, upper } = prover.ranges.box;
    this.tape = new HessianTape(nodes, [sum]);
    this.free = Array.from(this.tape.variables).filter((id) => lower[id] < upper[id]);
    this.linearArguments = Array.from(reachable(nodes, [sum]))
      .flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []).filter(isLinear);
    this.base = new Float64Array(lower.length);
    for (const id of this.tape.variables) this.base[id] = prover.squares.centre(id);
    this.point = this.base.slice();
  }

  /** Scans a central line in a direction that is given by variable. */
  scanAlong(direction: ReadonlyMap<number, number>): Task<Chord | undefined> {
    this.placeBase(REACHES[0], () => 0.5);
    return this.scan(this.free.map((id) => direction.get(id) ?? 0), REACHES[0]);
  }

  /**
   * Scans the line with this number. The tactics recur with different periods, so that they meet in
   * every combination: each reach in turn, every third line through a likely kink, every second
   * along negative curvature, and every fourth along an axis.
   */
  *scanRandomLine(line: number): Task<Chord | undefined> {
    const { free, random } = this;
    const reach = REACHES[line % REACHES.length];
    this.placeBase(reach, random);
    if (line % 3 === 2 && this.linearArguments.length) this.moveBaseToKink();
    const hessian = line % 2 === 1 && isHessianAffordable(free.length) &&
      hessianAt(this.tape, this.base, free);
    const aimed = hessian && (yield* clearNegativeCurvature(hessian, free.length));
    const density = line % 4 === 0 ? 0 : random();
    const axis = Math.floor(random() * free.length);
    const randomEntry = (): number => random() < density ? 2 * random() - 1 : 0;
    return yield* this.scan(aimed || free.map((_, k) => k === axis ? 1 : randomEntry()), reach);
  }

  /**
   * Puts the base in the part of the box within `reach` of its point nearest to 0. `position` gives
   * each coordinate as a fraction of its range.
   */
  private placeBase(reach: number, position: () => number): void {
    const { lower, upper } = this.prover.ranges.box;
    for (const id of this.free) {
      const centre = this.prover.squares.centre(id);
      const low = Math.max(lower[id], centre - reach);
      const high = Math.min(upper[id], centre + reach);
      this.base[id] = low + (high - low) * position();
    }
  }

  /**
   * Moves the base to where a random linear argument is 0, since kinks, poles and bumps lie there.
   */
  private moveBaseToKink(): void {
    const { base, linearArguments } = this;
    const { lower, upper } = this.prover.ranges.box;
    const { constant, ids, coefficients } =
      linearArguments[Math.floor(this.random() * linearArguments.length)];
    let residual = ids.reduce((total, id, k) => total + coefficients[k] * base[id], constant);
    ids.forEach((id, k) => {
      const moved = clamp(base[id] - residual / coefficients[k], lower[id], upper[id]);
      residual += coefficients[k] * (moved - base[id]);
      base[id] = moved;
    });
  }

  /** Scans the line through the base, as far as the box and `reach` let each variable move. */
  private scan(direction: ArrayLike<number>, reach: number): Task<Chord | undefined> {
    const { free, base, point } = this;
    const { lower, upper } = this.prover.ranges.box;
    let from = -Infinity;
    let to = Infinity;
    free.forEach((id, k) => {
      if (direction[k] === 0) return;
      const toLower = Math.max(lower[id] - base[id], -reach) / direction[k];
      const toUpper = Math.min(upper[id] - base[id], reach) / direction[k];
      from = Math.max(from, Math.min(toLower, toUpper));
      to = Math.min(to, Math.max(toLower, toUpper));
    });
    const pointAt = (t: number): Float64Array => {
      free.forEach((id, k) => {
        point[id] = clamp(base[id] + t * direction[k], lower[id], upper[id]);
      });
      return point;
    };
    return scanLine(this.tape, pointAt, from, to);
  }
}

/**
 * Searches the convex hull of some points, which keeps the counterexample within the linear rows.
 * The first `cornerCount` points span a simplex, in which every fourth line follows negative
 * curvature.
 */
export function* findCounterexampleInHull(
  nodes: readonly GraphNode[],
  sum: Affine,
  points: readonly Float64Array[],
  cornerCount: number,
): Task<Chord | undefined> {
  const tape = new HessianTape(nodes, [sum]);
  const random = seededRandom(2);
  const corners = points.slice(0, cornerCount);
  const anyPoint = (): Float64Array => points[Math.floor(random() * points.length)];
  // Weights with a heavy tail give means near the faces, as well as near the middle.
  const randomWeight = (): number => 1 / (1 - random());
  const meanBy = (weights: number[]): Float64Array => {
    const total = weights.reduce((a, b) => a + b);
    const mean = points[0].slice();
    for (const id of tape.variables) {
      mean[id] += dotProduct(weights, points.map((point) => point[id] - mean[id])) / total;
    }
    return mean;
  };
  for (let line = 0; line < affordableLines(tape, 1); line++) {
    let a = anyPoint();
    let b = line % 2 ? anyPoint() : meanBy(points.map(randomWeight));
    if (line === 0 || (line % 4 === 0 && isHessianAffordable(cornerCount))) {
      const weights = corners.map(() => line ? randomWeight() : 1);
      const shift = yield* negativeCurvatureInSimplex(tape, meanBy(weights), corners);
      if (shift) {
        // The longest step that leaves every weight non-negative in both directions.
        const step = Math.min(...shift.map((move, k) => weights[k] / Math.abs(move)));
        a = meanBy(weights.map((weight, k) => weight + step * shift[k]));
        b = meanBy(weights.map((weight, k) => weight - step * shift[k]));
      }
    }
    const point = a.slice();
    const pointAt = (t: number): Float64Array => {
      for (const id of tape.variables) point[id] = a[id] + t * (b[id] - a[id]);
      return point;
    };
    const chord = yield* scanLine(tape, pointAt, 0, 1);
    if (chord) return chord;
  }
  return undefined;
}

/**
 * A change of the corners' weights, with sum 0, along which the curvature at `x` is negative. It
 * comes from E'·H·E, where the columns of E are the edges from the first corner.
 */
function* negativeCurvatureInSimplex(
  tape: HessianTape,
  x: Float64Array,
  [first, ...others]: Float64Array[],
): Task<number[] | undefined> {
  const variables = Array.from(tape.variables).filter((id) =>
    others.some((corner) => corner[id] !== first[id])
  );
  const hessian = hessianAt(tape, x, variables);
  if (!hessian) return undefined;
  const n = variables.length;
  const edges = others.map((corner) => variables.map((id) => corner[id] - first[id]));
  const order = edges.length;
  const reduced = new Float64Array(order * order);
  for (let a = 0; a < order; a++) {
    const image = variables.map((_, i) => dotProduct(edges[a], hessian.subarray(i * n, i * n + n)));
    for (let b = 0; b <= a; b++) {
      reduced[a * order + b] = dotProduct(edges[b], image);
      reduced[b * order + a] = reduced[a * order + b];
    }
    yield;
  }
  const direction = yield* clearNegativeCurvature(reduced, order);
  return direction && [-direction.reduce((a, b) => a + b), ...direction];
}

/** The Hessian at a point in the given variables, row by row; undefined where it is not finite. */
function hessianAt(
  tape: HessianTape,
  x: Float64Array,
  variables: readonly number[],
): Float64Array | undefined {
  const n = variables.length;
  const indices = new Int32Array(x.length).fill(-1);
  for (let k = 0; k < n; k++) indices[variables[k]] = k;
  const hessian = new Float64Array(n * n);
  tape.evaluate(x);
  tape.differentiate();
  tape.addHessian(1, indices, hessian, n);
  for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) hessian[j * n + i] = hessian[i * n + j];
  return hessian.every(Number.isFinite) ? hessian : undefined;
}

/**
 * A direction of negative curvature of a matrix, unless its negative pivots are too small to trust.
 */
function* clearNegativeCurvature(matrix: Float64Array, n: number): Task<Float64Array | undefined> {
  return (yield* factorSemidefinite(matrix, n, MIN_PIVOT)).downhill;
}
