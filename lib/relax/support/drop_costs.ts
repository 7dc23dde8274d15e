import { gather, triangle } from "../../algebra/dense/triangle.ts";
import { addScaled } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import { freeMinimum } from "./free_minimum.ts";
import type { Selection } from "./selection.ts";
import type { SupportQp } from "./support_qp.ts";

/**
 * The bound of a selection with its limit on the support left out, and what it costs to drop each variable
 * (Furnival and Wilson, 1974). With G the inverse of H over the variables that are not out, and within
 * the equations, dropping j costs w[j]²/2G[j][j], and is a rank-one update of G.
 *
 * Bounds and inequalities enter by multipliers μ, which move the minimiser by Gμ. Any μ gives a valid
 * bound, so a few rounds of coordinate ascent will do (Hildreth, 1957).
 */

/** A diagonal entry must be this many times its rounding error to be divided by. */
const LEAST_BEND = 1e3;
/** A working set may hold twice this share of the variables, and takes in this many at a time. */
const SPARSE_SHARE = 0.12;
const MOST_ENTERING = 4;
/** Ascent goes on while a round closes this share of what is left to the cutoff. */
const LEAST_GAIN = 0.05;
const MOST_ROUNDS = 60;

/** Its arrays go by coordinate. A coordinate is a place of the selection, or after those a row. */
export class DropCosts {
  count = 0;
  /** At the root: whether some columns depend on others, or nearly. */
  hasSuspects = false;
  /** The lower triangle of G. It is a parent's until the first drop. */
  private inverse: Float64Array;
  private own?: Float64Array;
  readonly ids: Int32Array;
  readonly values: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly multipliers: Float64Array;
  /** The dual value, less each multiplier times its limit. */
  private base = 0;
  private readonly column: Float64Array;

  /** `floors` is by id: a diagonal entry below it is 0. `error` is the share of a rise that rounding may have made. */
  private constructor(
    private readonly selection: Selection,
    private readonly floors: Float64Array,
    readonly error: number,
  ) {
    const { length } = floors;
    this.inverse = new Float64Array(0);
    this.ids = new Int32Array(length);
    [this.values, this.lower, this.upper, this.multipliers, this.column] = [0, 1, 2, 3, 4].map(() =>
      new Float64Array(length)
    );
  }

  /** Entangled columns get no coordinate, and cost nothing to drop. Nothing if the free minimum cannot be had. */
  static *of(selection: Selection): Task<DropCosts | undefined> {
    const minimum = yield* freeMinimum(selection);
    if (!minimum) return undefined;
    const { inverse: matrix, values, fall, error, entangled } = minimum;
    const { size: n, rows, gates } = selection;
    const size = n + rows.length;
    const root = new DropCosts(
      selection,
      values.map((_, i) => error * matrix[i * size + i]),
      error,
    );
    root.hasSuspects = minimum.hasSuspects;
    const ids = Array.from(values.keys()).filter((i) => !entangled.has(i));
    root.count = ids.length;
    root.inverse = root.own = new Float64Array(triangle(size));
    root.base = selection.constant - fall * (1 + error) -
      DISCARD_MARGIN * Math.abs(selection.constant);
    ids.forEach((i, a) => {
      const [low, high] = i < n
        ? [selection.lower[i], selection.upper[i]]
        : [rows[i - n].lower, rows[i - n].upper];
      [root.ids[a], root.values[a]] = [i, values[i]];
      [root.lower[a], root.upper[a]] = i < gates.length
        ? [Math.min(0, low), Math.max(0, high)]
        : [low, high];
      for (let b = 0; b <= a; b++) {
        root.inverse[triangle(a) + b] = (matrix[i * size + ids[b]] + matrix[ids[b] * size + i]) / 2;
      }
    });
    for (let a = root.count - 1; a >= 0; a--) {
      if (root.lower[a] === root.upper[a] && root.ids[a] >= n) root.fix(a, root.lower[a]);
    }
    return root;
  }

  /** Another of the same size, for a deeper level of the tree. */
  twin(): DropCosts {
    return new DropCosts(this.selection, this.floors, this.error);
  }

  copy(parent: DropCosts): void {
    const count = this.count = parent.count;
    this.inverse = parent.inverse;
    this.base = parent.base;
    for (let a = 0; a < count; a++) {
      this.ids[a] = parent.ids[a];
      this.values[a] = parent.values[a];
      this.lower[a] = parent.lower[a];
      this.upper[a] = parent.upper[a];
      this.multipliers[a] = parent.multipliers[a];
    }
    this.selection.work += 2 * count;
  }

  /** How much the bound would rise if a coordinate were held at 0. */
  costOf(a: number): number {
    const bend = Math.max(this.inverse[triangle(a) + a], 0) + this.floors[this.ids[a]];
    return this.values[a] * this.values[a] / (2 * bend) - this.limitTerm(a, this.multipliers[a]);
  }

  /** Holds a coordinate at a value for good, and takes it out. */
  fix(a: number, level: number): void {
    const { inverse, column, values, count } = this;
    const own = this.own ??= new Float64Array(triangle(values.length));
    gather(inverse, count, a, column);
    const floor = this.floors[this.ids[a]];
    const bend = Math.max(column[a], 0) + floor;
    const step = bend > 0 ? (level - values[a]) / bend : 0;
    this.base += (this.multipliers[a] + step) * level -
      step * (values[a] + step * Math.max(column[a], 0) / 2);
    addScaled(values, 0, column, count, step);
    // What the equations already hold needs no projection, and would only lend its noise to one.
    const factor = column[a] > LEAST_BEND * floor ? 1 / column[a] : 0;
    for (let i = 0, from = 0, to = 0; i < count; from += ++i) {
      if (i === a) continue;
      const scaled = factor * column[i];
      const before = i < a ? i + 1 : a;
      for (let b = 0; b < before; b++) own[to + b] = inverse[from + b] - scaled * column[b];
      for (let b = a + 1; b <= i; b++) own[to + b - 1] = inverse[from + b] - scaled * column[b];
      to += i < a ? i + 1 : i;
    }
    this.inverse = own;
    for (let b = a + 1; b < count; b++) {
      this.ids[b - 1] = this.ids[b];
      values[b - 1] = values[b];
      this.lower[b - 1] = this.lower[b];
      this.upper[b - 1] = this.upper[b];
      this.multipliers[b - 1] = this.multipliers[b];
    }
    this.count--;
    this.selection.work += count * (count / 5 + 4);
  }

  /**
   * Takes the exact multipliers, from programs on a working set that starts as the coordinates that have
   * none. Where most variables are at 0, ascent is slow and that set is small. False if it grows large.
   */
  settle(qp: SupportQp): boolean {
    const {
      selection,
      selection: { size: n, prices },
      ids,
      count,
      values,
      lower,
      upper,
      multipliers,
    } = this;
    const ranges = { lower: new Float64Array(n), upper: new Float64Array(n) };
    const coordinates = Array.from({ length: count }, (_, a) => a).filter((a) => ids[a] < n);
    for (const a of coordinates) {
      [ranges.lower[ids[a]], ranges.upper[ids[a]]] = [lower[a], upper[a]];
    }
    const mayRest = (a: number) => lower[a] === 0 || upper[a] === 0;
    const resting = coordinates.filter((a) =>
      mayRest(a) && (multipliers[a] === 0 || values[a] * multipliers[a] < 0)
    );
    let working = coordinates.filter((a) => !mayRest(a)).concat(
      resting.sort((a, b) => Math.abs(values[b]) - Math.abs(values[a])).slice(0, SPARSE_SHARE * n),
    );
    for (let round = 0; round < MOST_ROUNDS && working.length <= 2 * SPARSE_SHARE * n; round++) {
      const support = working.map((a) => ids[a]);
      const objective = qp.solve(support, ranges);
      if (!(objective < Infinity)) return false;
      const slopes = qp.slopesAt(support);
      const pull = (a: number) =>
        (lower[a] === 0 ? -1 : 1) * slopes[ids[a]] / Math.sqrt(selection.diagonal[ids[a]]);
      const isWorking = new Set(working);
      const entering = coordinates.filter((a) => !isWorking.has(a) && pull(a) > 0).sort((a, b) =>
        pull(b) - pull(a)
      );
      if (entering.length) {
        working = working.filter((a, k) => qp.values[k] !== 0 || !mayRest(a)).concat(
          entering.slice(0, MOST_ENTERING),
        );
        continue;
      }
      for (const a of coordinates) [values[a], multipliers[a]] = [0, slopes[ids[a]]];
      for (let a = 0; a < count; a++) {
        const k = ids[a] < n ? working.indexOf(a) : working.length + ids[a] - n;
        if (k >= 0) [values[a], multipliers[a]] = [qp.values[k], qp.multipliers[k]];
      }
      this.base = support.reduce((rest, place) => rest - prices[place], objective) - qp.error;
      for (let a = 0; a < count; a++) this.base -= this.limitTerm(a, multipliers[a]);
      return true;
    }
    return false;
  }

  /** Improves the multipliers for as long as that pays, and returns the bound. */
  ascend(cutoff: number): number {
    const { inverse, column, values, lower, upper, multipliers, count, floors, ids } = this;
    let bound = this.base;
    for (let a = 0; a < count; a++) bound += this.limitTerm(a, multipliers[a]);
    for (let round = 0; round < MOST_ROUNDS && bound < cutoff; round++) {
      const before = bound;
      // A step that would gain little is not worth its pass over a column.
      const least = cutoff < Infinity ? LEAST_GAIN * (cutoff - bound) / count : 0;
      for (let a = 0; a < count; a++) {
        if (multipliers[a] === 0 && values[a] >= lower[a] && values[a] <= upper[a]) continue;
        const own = Math.max(inverse[triangle(a) + a], 0);
        const bend = own + floors[ids[a]];
        const free = values[a] - bend * multipliers[a];
        const multiplier = bend > 0 ? (clamp(free, lower[a], upper[a]) - free) / bend : 0;
        const step = multiplier - multipliers[a];
        const rise = -step * (values[a] + step * bend / 2);
        const gain = rise + this.limitTerm(a, multiplier) - this.limitTerm(a, multipliers[a]);
        if (!(gain > least)) continue;
        this.base += rise;
        bound += gain;
        multipliers[a] = multiplier;
        gather(inverse, count, a, column);
        addScaled(values, 0, column, count, step);
        this.selection.work += count;
      }
      this.selection.work += count;
      if (!(bound - before > least * count)) break;
    }
    return bound;
  }

  private limitTerm(a: number, multiplier: number): number {
    return multiplier > 0
      ? multiplier * this.lower[a]
      : multiplier < 0
      ? multiplier * this.upper[a]
      : 0;
  }
}
