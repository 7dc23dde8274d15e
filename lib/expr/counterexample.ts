import { type Affine, FIRST_NODE, isLinear, term } from "./affine.ts";
import { factorSemidefinite } from "./cholesky.ts";
import type { ConvexityProver } from "./curvature.ts";
import { type GraphNode, reachable } from "./graph.ts";
import { HessianTape } from "./hessian_tape.ts";
import { linkedGroups, splitQuadratic } from "./quadratic.ts";
import { seededRandom } from "./random.ts";
import { Tape } from "./tape.ts";
import type { Task } from "./task.ts";

/** Two points of the box between which a function lies above its chord, or is undefined. */
export interface Counterexample {
  readonly ends: readonly [Float64Array, Float64Array];
  /** The smallest node that bends the wrong way between them. */
  readonly guilty: number;
}

const [FEWEST_LINES, MOST_LINES] = [9, 240];
/** The operations that one function's search may take, which large functions reach first. */
const BUDGET = 1e8;
const SAMPLES = 16;
const ZOOMS = 7;
const LARGEST_HESSIAN = 60;

/** Looks for proof that a sum is not convex over the prover's box. */
export function* findCounterexample(
  nodes: readonly GraphNode[],
  sum: Affine,
  prover: ConvexityProver,
  shareOfBudget: number,
): Task<Counterexample | undefined> {
  const probe = new LineProbe(nodes, sum, prover);
  const hints: Map<number, number>[] = [];
  const { terms } = splitQuadratic(nodes, sum);
  for (const group of linkedGroups(terms, ({ left, right }) => [left.ids, right.ids])) {
    const form = yield* prover.expand(group);
    const { downhill } = yield* factorSemidefinite(form.matrix, form.variables.length);
    if (downhill) hints.push(new Map(form.variables.map((id, j) => [id, downhill[j]])));
  }
  const affordable = shareOfBudget * BUDGET / (ZOOMS * SAMPLES * (probe.tape.size + 100));
  const lines = Math.max(FEWEST_LINES, hints.length, Math.min(affordable, MOST_LINES));
  for (let line = 0; line < lines; line++) {
    const ends = yield* probe.tryLine(line, hints[line]);
    if (ends) return { ends, guilty: yield* blame(nodes, sum, ends, prover) };
  }
  return undefined;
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
    for (const id of this.tape.variables) this.base[id] = prover.centre(id);
    this.point = this.base.slice();
  }

  /** Scans one line, and zooms in where it bends least: that finds kinks and narrow bumps. */
  *tryLine(line: number, hint?: Map<number, number>): Task<Counterexample["ends"] | undefined> {
    const reach = hint ? 8 : 10 ** [1, 0, 2, 1, 3, 0, 6, -1][line % 8];
    this.chooseBase(reach, hint !== undefined, line % 3 === 2);
    const aimed = hint ? this.free.map((id) => hint.get(id) ?? 0) : yield* this.downhill(line);
    const share = line % 4 === 0 ? 0 : this.random();
    const sure = Math.floor(this.random() * this.free.length);
    this.direction = aimed ??
      this.free.map((_, k) => k === sure ? 1 : this.random() < share ? 2 * this.random() - 1 : 0);
    let [from, to] = this.extent(reach);
    for (let zoom = 0; zoom < ZOOMS && from < to; zoom++) {
      const step = (to - from) / SAMPLES;
      const f = Array.from({ length: SAMPLES + 1 }, (_, k) => this.valueAt(from + k * step));
      const defined = Array.from(f.keys()).filter((k) => Number.isFinite(f[k]));
      if (defined.length < 2) break;
      const [first, last] = [defined[0], defined.at(-1)!];
      let weakest = first + 1;
      for (let k = first + 1; k < last; k++) {
        const bend = (at: number) => f[at - 1] - 2 * f[at] + f[at + 1];
        if (!(bend(k) >= bend(weakest))) weakest = k;
      }
      const hole = defined.findIndex((k, i) => i > 0 && k > defined[i - 1] + 1);
      const chords = [[first, last], [weakest - 1, weakest + 1]];
      if (hole > 0) chords.unshift([defined[hole - 1], defined[hole]]);
      for (const [a, b] of chords) {
        const ends = b <= last ? this.violation(from + a * step, from + b * step) : undefined;
        if (ends) return ends;
      }
      [from, to] = [from + (weakest - 1) * step, Math.min(to, from + (weakest + 1) * step)];
      yield;
    }
    return undefined;
  }

  private chooseBase(reach: number, central: boolean, onFeature: boolean): void {
    const { lower, upper } = this.prover.ranges.box;
    for (const id of this.free) {
      const centre = this.prover.centre(id);
      const [low, high] = [
        Math.max(lower[id], centre - reach),
        Math.min(upper[id], centre + reach),
      ];
      this.base[id] = low + (high - low) * (central ? 0.5 : this.random());
    }
    if (!onFeature || !this.innerForms.length) return;
    // Kinks, poles and bumps lie where an inner linear form is zero.
    const { constant, ids, weights } =
      this.innerForms[Math.floor(this.random() * this.innerForms.length)];
    let residual = ids.reduce((total, id, k) => total + weights[k] * this.base[id], constant);
    ids.forEach((id, k) => {
      const moved = Math.min(Math.max(this.base[id] - residual / weights[k], lower[id]), upper[id]);
      residual += weights[k] * (moved - this.base[id]);
      this.base[id] = moved;
    });
  }

  /** A direction of negative curvature at the base, on every second line. */
  private *downhill(line: number): Task<number[] | undefined> {
    const n = this.free.length;
    if (line % 2 === 0 || n < 2 || n > LARGEST_HESSIAN) return undefined;
    const places = new Int32Array(this.base.length).fill(-1);
    this.free.forEach((id, k) => places[id] = k);
    const hessian = new Float64Array(n * n);
    this.tape.evaluate(this.base);
    this.tape.differentiate();
    this.tape.addHessian(1, places, hessian, n);
    if (!hessian.every(Number.isFinite)) return undefined;
    for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) hessian[j * n + i] = hessian[i * n + j];
    const { downhill } = yield* factorSemidefinite(hessian, n, 1e-9);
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

  private valueAt(t: number): number {
    const { lower, upper } = this.prover.ranges.box;
    this.free.forEach((id, k) => {
      this.point[id] = Math.min(
        Math.max(this.base[id] + t * this.direction[k], lower[id]),
        upper[id],
      );
    });
    return this.tape.evaluate(this.point);
  }

  private violation(from: number, to: number): Counterexample["ends"] | undefined {
    const [a, b, middle] = [from, to, (from + to) / 2].map((t) => this.valueAt(t));
    if (!Number.isFinite(a + b) || middle <= (a + b) / 2) return undefined;
    let noise = 0;
    const [start, end] = [from, to].map((t) => {
      this.valueAt(t);
      noise += 1e-12 * this.tape.magnitudes()[0] + 1e-290;
      return this.point.slice();
    });
    return middle <= (a + b) / 2 + noise ? undefined : [start, end];
  }
}

/** Follows the term that rises most above its chord, inwards while an inner term is to blame. */
function* blame(
  nodes: readonly GraphNode[],
  sum: Affine,
  [a, b]: Counterexample["ends"],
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
  const weights = new Map(sum.ids.map((id, k) => [id, sum.weights[k]]));
  let [guilty] = worstOf(sum.ids.filter((id) => id >= FIRST_NODE), (id) => weights.get(id)!);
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
