/** Looks for a chord that a function rises above. That only words a refusal: no verdict rests on finding none. */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { seededRandom } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { HessianTape } from "../../expr/calculus/hessian_tape.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, isLinear, term } from "../../expr/graph/affine.ts";
import { type GraphNode, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import {
  expandQuadratic,
  linkedGroups,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { sparseSquares } from "../../expr/graph/sparse_quadratic.ts";
import { type Chord, SAMPLES, scanLine, ZOOMS } from "./chord.ts";
import type { ConvexityProver } from "../../proof/convexity/curvature.ts";

const FEWEST_LINES = 9;
const MOST_LINES = 240;
/** The operations that one function's search may take, which large functions reach first. */
const BUDGET = 1e8;
const LARGEST_HESSIAN = 60;
/** A Hessian's diagonal is raised by this share, so that rounding shows no direction. */
const NOISE_LIFT = 1e-9;

/** Looks for proof that a sum is not convex over the prover's box. */
export function* findCounterexample(
  nodes: readonly GraphNode[],
  sum: Affine,
  prover: ConvexityProver,
  shareOfBudget: number,
): Task<Chord | undefined> {
  const probe = new LineProbe(nodes, sum, prover);
  const hints: Map<number, number>[] = [];
  const { terms } = splitQuadratic(nodes, sum);
  for (const group of linkedGroups(terms, ({ left, right }) => [left.ids, right.ids])) {
    const downhill = hints.length < MOST_LINES && (yield* downhillOf(group, prover));
    if (downhill) hints.push(downhill);
  }
  const affordable = shareOfBudget * BUDGET / (ZOOMS * SAMPLES * (probe.tape.size + 100));
  const lines = Math.max(FEWEST_LINES, hints.length, Math.min(affordable, MOST_LINES));
  for (let line = 0; line < lines; line++) {
    const ends = yield* probe.tryLine(line, hints[line]);
    if (ends) return ends;
  }
  return undefined;
}

/** A direction, by variable, in which a quadratic bends down. */
function* downhillOf(
  terms: readonly QuadraticTerm[],
  { squares: { centre, isPinned } }: ConvexityProver,
): Task<Map<number, number> | undefined> {
  const sparse = yield* sparseSquares(terms, centre, isPinned);
  if (sparse) return sparse.downhill;
  const { matrix, variables } = yield* expandQuadratic(terms, centre, isPinned);
  const { downhill } = yield* factorSemidefinite(matrix, variables.length);
  return downhill && new Map(variables.map((id, j) => [id, downhill[j]]));
}

/**
 * The same search within the hull of some points. The first `corners` of them span a simplex, in
 * which directions of negative curvature are followed.
 */
export function* findCounterexampleInHull(
  nodes: readonly GraphNode[],
  sum: Affine,
  points: readonly Float64Array[],
  corners: number,
): Task<Chord | undefined> {
  const tape = new HessianTape(nodes, [sum]);
  const random = seededRandom(2);
  const blend = (shares: number[]): Float64Array => {
    const whole = shares.reduce((a, b) => a + b);
    const point = points[0].slice();
    for (const id of tape.variables) {
      point[id] += shares.reduce((move, share, k) =>
        move + share * (points[k][id] - point[id]), 0) / whole;
    }
    return point;
  };
  const anyVertex = () => points[Math.floor(random() * points.length)];
  const affordable = BUDGET / (ZOOMS * SAMPLES * (tape.size + 100));
  for (let line = 0; line < Math.max(FEWEST_LINES, Math.min(affordable, MOST_LINES)); line++) {
    let a = anyVertex();
    let b = line % 2 ? anyVertex() : blend(points.map(() => random() ** 4));
    if (line % 4 === 0 && (line === 0 || corners <= LARGEST_HESSIAN)) {
      const shares = points.slice(0, corners).map(() => line ? 0.01 + random() ** 4 : 1);
      const shift = yield* downhillInSimplex(tape, blend(shares), points.slice(0, corners));
      const room = Math.min(...shift?.map((move, k) => shares[k] / Math.abs(move)) ?? []);
      if (shift) {
        [a, b] = [room, -room].map((t) => blend(shares.map((share, k) => share + t * shift[k])));
      }
    }
    const point = a.slice();
    const ends = yield* scanLine(
      tape,
      (t) => {
        for (const id of tape.variables) point[id] = a[id] + t * (b[id] - a[id]);
        return point;
      },
      0,
      1,
    );
    if (ends) return ends;
  }
  return undefined;
}

/** The Hessian at a point in the given variables, or nothing where it is not finite. */
function hessianAt(
  tape: HessianTape,
  x: Float64Array,
  variables: readonly number[],
): Float64Array | undefined {
  const n = variables.length;
  const places = new Int32Array(x.length).fill(-1);
  variables.forEach((id, k) => places[id] = k);
  const hessian = new Float64Array(n * n);
  tape.evaluate(x);
  tape.differentiate();
  tape.addHessian(1, places, hessian, n);
  for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) hessian[j * n + i] = hessian[i * n + j];
  return hessian.every(Number.isFinite) ? hessian : undefined;
}

/** A shift of the corners' shares, with sum 0, along which the curvature at `x` is negative. */
function* downhillInSimplex(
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
  const d = others.length;
  const edges = others.map((corner) => variables.map((id) => corner[id] - first[id]));
  const reduced = new Float64Array(d * d);
  for (let a = 0; a < d; a++) {
    const image = variables.map((_, i) =>
      edges[a].reduce((total, move, j) => total + hessian[i * n + j] * move, 0)
    );
    for (let b = 0; b <= a; b++) {
      reduced[a * d + b] = reduced[b * d + a] = edges[b].reduce(
        (total, move, i) => total + move * image[i],
        0,
      );
    }
    yield;
  }
  const { downhill } = yield* factorSemidefinite(reduced, d, NOISE_LIFT);
  return downhill && [-downhill.reduce((a, b) => a + b), ...downhill];
}

class LineProbe {
  readonly tape: HessianTape;
  private readonly free: number[];
  private readonly innerForms: Affine[];
  private readonly random = seededRandom(1);
  private readonly base: Float64Array;
  private readonly point: Float64Array;
  private direction: number[] = [];

  constructor(nodes: readonly GraphNode[], sum: Affine, private readonly prover: ConvexityProver) {
    const { lower, upper } = prover.ranges.box;
    this.tape = new HessianTape(nodes, [sum]);
    this.free = Array.from(this.tape.variables).filter((id) => lower[id] < upper[id]);
    this.innerForms = Array.from(reachable(nodes, [sum])).filter((id) => id >= FIRST_NODE)
      .flatMap((id) => nodes[id - FIRST_NODE].args).filter(isLinear);
    this.base = new Float64Array(lower.length);
    for (const id of this.tape.variables) this.base[id] = prover.squares.centre(id);
    this.point = this.base.slice();
  }

  *tryLine(line: number, hint?: Map<number, number>): Task<Chord | undefined> {
    const reach = hint ? 8 : 10 ** [1, 0, 2, 1, 3, 0, 6, -1][line % 8];
    this.chooseBase(reach, hint !== undefined, line % 3 === 2);
    const aimed = hint ? this.free.map((id) => hint.get(id) ?? 0) : yield* this.downhill(line);
    const share = line % 4 === 0 ? 0 : this.random();
    const sure = Math.floor(this.random() * this.free.length);
    this.direction = aimed ??
      this.free.map((_, k) => k === sure ? 1 : this.random() < share ? 2 * this.random() - 1 : 0);
    return yield* scanLine(this.tape, (t) => this.pointAt(t), ...this.extent(reach));
  }

  private chooseBase(reach: number, central: boolean, onFeature: boolean): void {
    const { lower, upper } = this.prover.ranges.box;
    for (const id of this.free) {
      const centre = this.prover.squares.centre(id);
      const low = Math.max(lower[id], centre - reach);
      const high = Math.min(upper[id], centre + reach);
      this.base[id] = low + (high - low) * (central ? 0.5 : this.random());
    }
    if (!onFeature || !this.innerForms.length) return;
    // Kinks, poles and bumps lie where an inner linear form is zero.
    const { constant, ids, coefficients } =
      this.innerForms[Math.floor(this.random() * this.innerForms.length)];
    let residual = ids.reduce((total, id, k) => total + coefficients[k] * this.base[id], constant);
    ids.forEach((id, k) => {
      const moved = Math.min(
        Math.max(this.base[id] - residual / coefficients[k], lower[id]),
        upper[id],
      );
      residual += coefficients[k] * (moved - this.base[id]);
      this.base[id] = moved;
    });
  }

  /** A direction of negative curvature at the base, on every second line. */
  private *downhill(line: number): Task<number[] | undefined> {
    const n = this.free.length;
    if (line % 2 === 0 || n < 2 || n > LARGEST_HESSIAN) return undefined;
    const hessian = hessianAt(this.tape, this.base, this.free);
    if (!hessian) return undefined;
    const { downhill } = yield* factorSemidefinite(hessian, n, NOISE_LIFT);
    return downhill && Array.from(downhill);
  }

  private extent(reach: number): [number, number] {
    const { lower, upper } = this.prover.ranges.box;
    let to = reach / this.direction.reduce((most, d) => Math.max(most, Math.abs(d)), 1e-300);
    let from = -to;
    this.free.forEach((id, k) => {
      if (this.direction[k] === 0) return;
      const steps = [lower[id], upper[id]].map((end) => (end - this.base[id]) / this.direction[k]);
      from = Math.max(from, Math.min(...steps));
      to = Math.min(to, Math.max(...steps));
    });
    return [from, to];
  }

  private pointAt(t: number): Float64Array {
    const { lower, upper } = this.prover.ranges.box;
    this.free.forEach((id, k) => {
      this.point[id] = Math.min(
        Math.max(this.base[id] + t * this.direction[k], lower[id]),
        upper[id],
      );
    });
    return this.point;
  }
}

/** Follows the term that rises most above its chord, inwards while an inner term is to blame. */
export function* blame(
  nodes: readonly GraphNode[],
  sum: Affine,
  [a, b]: Chord,
  prover: ConvexityProver,
): Task<number> {
  const middle = a.map((value, id) => (value + b[id]) / 2);
  const worstOf = (ids: number[], weightOf: (id: number) => number): [number, number] => {
    const tape = new Tape(nodes, ids.map((id) => term(id, weightOf(id))));
    const [atA, atB, atMiddle] = [a, b, middle].map((point) => {
      tape.evaluate(point);
      return ids.map((_, k) => tape.output(k));
    });
    return ids.map((id, k): [number, number] => {
      const excess = atMiddle[k] - (atA[k] + atB[k]) / 2;
      return [id, Number.isNaN(excess) ? Infinity : excess];
    }).reduce((worst, next) => next[1] > worst[1] ? next : worst, [-1, -Infinity]);
  };
  const coefficients = new Map(sum.ids.map((id, k) => [id, sum.coefficients[k]]));
  let [guilty] = worstOf(sum.ids.filter((id) => id >= FIRST_NODE), (id) => coefficients.get(id)!);
  for (;;) {
    const suspects: number[] = [];
    for (const id of nodes[guilty - FIRST_NODE].args.flatMap((arg) => arg.ids)) {
      if (id < FIRST_NODE || (yield* prover.isConvex(id, 1))) continue;
      if (!(yield* prover.isConvex(id, -1))) suspects.push(id);
    }
    const [inner, excess] = [1, -1].map((sign) => worstOf(suspects, () => sign))
      .reduce((x, y) => x[1] > y[1] ? x : y);
    if (!(excess > 0)) return guilty;
    guilty = inner;
  }
}
