import { Ranges } from "../expr/graph.ts";
import type { Task } from "../expr/task.ts";
import { Bounds } from "../problem/bounds.ts";
import {
  ceilIn,
  clamp,
  countIn,
  floorIn,
  isDiscrete,
  nearestIn,
  spacing,
} from "../problem/domain.ts";
import { freeVariables, hasContinuous } from "../problem/problem.ts";
import type { Kernel, Narrow, Region } from "../relax/kernel.ts";
import { Brancher } from "./branching.ts";
import type { Cell, Explorer } from "./cells.ts";
import { type Context, runawayWarning } from "./context.ts";

/** Past this, neighbouring integers can no longer be told apart with confidence. */
const HORIZON = 2e15;

const SHORT_ROW = 12;

/** The other side of a split, to be searched later. */
interface Pending {
  /** The length of the trail at the split. */
  mark: number;
  variable: number;
  low: number;
  high: number;
  bound: number;
  /** How far the side lies from the relaxed minimiser. */
  move: number;
}

/**
 * The tuned search. It narrows one variable at a time, starting on the side nearest the relaxed
 * minimiser, and lets the kernel's bound close the rest of each sweep.
 */
export class Tree implements Explorer {
  private readonly bounds: Bounds;
  private readonly discrete: Int32Array;
  private readonly isMixed: boolean;
  private readonly brancher: Brancher;
  private readonly x: Float64Array;
  /** Entry k goes with the kernel's level k + 1. Level 0 is the root. */
  private readonly pending: Pending[] = [];
  private depth = 0;
  private hasRoot = false;
  /** Whether the current bounds are a region that is still to be searched, and its bound. */
  private isOpen = false;
  private bound = -Infinity;
  private lastVariable = -1;
  private lastMove = 0;
  /** Set at a mixed leaf that its bound has not closed: the objective at its point, or NaN. */
  private leafObjective?: number;

  /** `solveLeaf`, if given, finds a leaf's minimum where the kernel's bound cannot reach it. */
  constructor(
    private readonly context: Context,
    private readonly kernel: Kernel,
    private readonly solveLeaf?: (box: Region, x: Float64Array) => Task<number>,
  ) {
    const { problem } = context;
    const { domains } = problem;
    // A long row of discrete variables seldom tells anything that the kernel does not.
    const rows = hasContinuous(problem)
      ? problem.rows
      : problem.rows.filter((row) => row.ids.length <= SHORT_ROW);
    this.bounds = new Bounds(problem, domains, rows);
    this.discrete = Int32Array.from(freeVariables(problem).filter((j) => isDiscrete(domains[j])));
    this.isMixed = hasContinuous(problem);
    this.brancher = new Brancher(domains, this.discrete, !this.isMixed, problem.declaredCount);
    this.x = new Float64Array(domains.length);
  }

  *explore(cell: Cell, nodes: number): Task<void> {
    const { bounds, kernel } = this;
    const { incumbents, problem, trace: { stats } } = this.context;
    this.enter(cell);
    if (this.hasRoot) kernel.restore(0);
    else {
      yield* kernel.solve(problem, Infinity);
      kernel.save(0);
      this.hasRoot = true;
    }
    for (const last = stats.nodes + nodes; stats.nodes < last;) {
      if (!this.isOpen && !this.backtrack()) return;
      yield;
      if (!bounds.propagate()) this.close(Infinity);
      else if (!this.isMixed && this.widest() < 0) {
        incumbents.offer(bounds.lower);
        this.isOpen = false;
      } else {
        const isSound = yield* kernel.solve(bounds, incumbents.cutoff);
        let j = this.assess(isSound);
        if (j >= 0 && this.brancher.isUntried(j, kernel)) {
          const [level, cutoff] = [this.depth + 1, incumbents.cutoff];
          j = yield* this.brancher.chooseByTrial(this.x, bounds, kernel, level, this.bound, cutoff);
        }
        if (j >= 0) this.splitAt(j, this.x[j]);
        if (this.leafObjective !== undefined) yield* this.finishLeaf(this.leafObjective);
      }
      stats.nodes++;
    }
  }

  patience(waiting: number): number {
    return this.isMixed ? 20 * 2 ** (waiting / 120) : 40 * 2 ** (waiting / 50);
  }

  frontier(): Cell[] {
    const { trail } = this.bounds;
    const [lower, upper] = [this.bounds.lower.slice(), this.bounds.upper.slice()];
    const changed = (mark: number): number[] => {
      const seen = new Set<number>();
      // Propagation finds the continuous bounds again.
      for (let k = 0; k < mark; k += 3) {
        if (isDiscrete(this.context.problem.domains[trail[k]])) seen.add(trail[k]);
      }
      return [...seen].flatMap((j) => [j, lower[j], upper[j]]);
    };
    const cells = this.isOpen ? [{ bound: this.bound, limits: changed(trail.length) }] : [];
    for (let depth = this.depth - 1, at = trail.length; depth >= 0; depth--) {
      const { mark, variable, low, high, bound } = this.pending[depth];
      for (; at > mark; at -= 3) {
        [lower[trail[at - 3]], upper[trail[at - 3]]] = [trail[at - 2], trail[at - 1]];
      }
      cells.push({ bound, limits: [...changed(mark), variable, low, high] });
    }
    return cells.reverse();
  }

  leastBound(): number {
    // Bounds only rise on the way down.
    return this.depth ? this.pending[0].bound : this.isOpen ? this.bound : Infinity;
  }

  private enter({ limits, bound }: Cell): void {
    this.bounds.undo(0);
    this.depth = 0;
    this.bound = bound;
    this.lastVariable = -1;
    this.isOpen = true;
    for (let k = 0; k < limits.length && this.isOpen; k += 3) {
      this.isOpen = this.bounds.narrow(limits[k], limits[k + 1], limits[k + 2]);
    }
  }

  private backtrack(): boolean {
    while (this.depth > 0) {
      const { mark, variable, low, high, bound, move } = this.pending[--this.depth];
      if (bound >= this.context.incumbents.cutoff) {
        this.close(bound);
        continue;
      }
      this.bounds.undo(mark);
      this.kernel.restore(this.depth + 1);
      this.bounds.narrow(variable, low, high);
      this.bound = bound;
      this.lastVariable = variable;
      this.lastMove = move;
      return this.isOpen = true;
    }
    return false;
  }

  private close(bound: number): void {
    this.context.incumbents.exclude(bound);
    this.context.trace.stats.closed++;
    this.isOpen = false;
  }

  /** Deals with a solved node. Returns a variable that lies between values, if that is what is left. */
  private assess(isSound: boolean): number {
    const { kernel, bounds, x } = this;
    const { incumbents } = this.context;
    if (this.lastVariable >= 0 && this.lastMove !== 0) {
      const rise = Math.min(kernel.bound, incumbents.cutoff) - this.bound;
      this.brancher.learn(this.lastVariable, this.lastMove, rise);
    }
    this.lastVariable = -1;
    if (kernel.bound > this.bound) this.bound = kernel.bound;
    if (!isSound) this.bound = Math.max(this.bound, this.intervalBound());
    if (this.bound >= incumbents.cutoff) {
      this.close(this.bound);
      return -1;
    }
    const mark = bounds.trail.length;
    if (isSound) this.fixBySlopes();
    for (let j = 0; j < x.length; j++) {
      x[j] = clamp(kernel.x[j] || 0, bounds.lower[j], bounds.upper[j]);
    }
    const j = isSound ? this.brancher.choose(x, kernel) : -1;
    if (j >= 0) kernel.save(this.depth + 1);
    // A mixed node that the slopes have just made a leaf stays open, to be solved as one.
    else if (bounds.trail.length === mark || !this.isMixed || this.widest() >= 0) {
      this.takePoint(isSound);
    }
    return j;
  }

  private readonly narrow: Narrow = (j, low, high, rise) => {
    this.context.incumbents.exclude(this.kernel.bound + rise);
    this.bounds.narrow(j, low, high);
  };

  /** Drops the values that the bound's slopes alone put past the cutoff. */
  private fixBySlopes(): void {
    const { bounds, discrete, kernel: { slopes, bound } } = this;
    const { incumbents, problem: { domains } } = this.context;
    const room = incumbents.cutoff - bound;
    if (room === Infinity) return;
    this.kernel.trim?.(room * (1 + 1e-9), this.narrow);
    for (let k = 0; k < discrete.length; k++) {
      const j = discrete[k];
      const slope = slopes[j];
      if (!(Math.abs(slope) * (bounds.upper[j] - bounds.lower[j]) > room)) continue;
      const from = slope > 0 ? bounds.lower[j] : bounds.upper[j];
      const reach = from + room / slope * (1 + 1e-9);
      if (!(Math.abs(reach) < HORIZON)) continue;
      const dropped = slope > 0
        ? ceilIn(domains[j], reach, true)
        : floorIn(domains[j], reach, true);
      const rise = slope * (dropped - from);
      if (slope > 0) this.narrow(j, from, floorIn(domains[j], reach), rise);
      else this.narrow(j, ceilIn(domains[j], reach), from, rise);
    }
  }

  /** The relaxed point is discrete, or useless. Offers it, and splits whatever that leaves open. */
  private takePoint(isSound: boolean): void {
    const { x, bounds, kernel } = this;
    const { incumbents, problem, trace } = this.context;
    let leak = -1;
    let largestLeak = 0;
    for (const j of this.discrete) {
      const value = nearestIn(problem.domains[j], x[j]);
      if (Math.abs(value - x[j]) > largestLeak) [leak, largestLeak] = [j, Math.abs(value - x[j])];
      x[j] = value;
    }
    const widest = this.widest();
    const runaway = x.findIndex((value, j) =>
      Math.abs(value) > HORIZON && bounds.lower[j] < bounds.upper[j] &&
      (!isSound || isDiscrete(problem.domains[j]))
    );
    const objective = runaway < 0 ? incumbents.offer(x) : NaN;
    if (this.bound >= incumbents.cutoff) return this.close(this.bound);
    if (runaway >= 0) {
      trace.warn(runawayWarning(problem.labels[runaway], x[runaway] > 0));
      incumbents.unresolvedBound = Math.min(incumbents.unresolvedBound, this.bound);
    } else if (widest < 0 && this.isMixed) {
      this.leafObjective = objective;
      return;
    }
    if (runaway >= 0 || widest < 0) {
      this.isOpen = false;
      return;
    }
    kernel.save(this.depth + 1);
    if (isSound && largestLeak > 1e-12 && bounds.lower[leak] < bounds.upper[leak]) {
      return this.splitAt(leak, clamp(kernel.x[leak], bounds.lower[leak], bounds.upper[leak]));
    }
    this.splitAt(widest, this.divider(widest, x[widest]), x[widest]);
  }

  private *finishLeaf(objective: number): Task<void> {
    this.leafObjective = undefined;
    const settled = this.solveLeaf ? yield* this.solveLeaf(this.bounds, this.x) : NaN;
    if (Number.isNaN(settled)) this.context.incumbents.settleLeaf(this.x, this.bound, objective);
    this.isOpen = false;
  }

  /** Where to split a variable that is at one of its values. Peeling values off a wide range would crawl. */
  private divider(j: number, value: number): number {
    const [low, high] = [this.bounds.lower[j], this.bounds.upper[j]];
    const domain = this.context.problem.domains[j];
    if (high - low < Infinity) return countIn(domain, low, high) > 4 ? (low + high) / 2 : value;
    const reach = Math.max(8 * spacing(domain), Math.abs(value));
    return high === Infinity ? value + reach : value - reach;
  }

  /** Splits a variable's range at a point, or beside it if it is a value, and takes the side of `near`. */
  private splitAt(j: number, at: number, near = at): void {
    const { bounds } = this;
    const domain = this.context.problem.domains[j];
    const down = floorIn(domain, at, at >= bounds.upper[j]);
    const up = ceilIn(domain, down, true);
    const goesUp = up - near < near - down;
    const other = this.pending[this.depth++] ??= {
      mark: 0,
      variable: 0,
      low: 0.5,
      high: 0.5,
      bound: 0.5,
      move: 0.5,
    };
    const isBetween = down < near && near < up;
    other.mark = bounds.trail.length;
    other.variable = this.lastVariable = j;
    other.low = goesUp ? bounds.lower[j] : up;
    other.high = goesUp ? down : bounds.upper[j];
    other.bound = this.bound;
    other.move = isBetween ? (goesUp ? down : up) - at : 0;
    this.lastMove = isBetween ? (goesUp ? up : down) - at : 0;
    bounds.narrow(j, goesUp ? up : -Infinity, goesUp ? Infinity : down);
  }

  /** The unblocked discrete variable with the widest range, or -1. */
  private widest(): number {
    const { lower, upper } = this.bounds;
    let best = -1;
    let most = 0;
    for (let k = 0; k < this.discrete.length; k++) {
      const j = this.discrete[k];
      if (upper[j] - lower[j] <= most) continue;
      best = j;
      most = upper[j] - lower[j];
    }
    return best;
  }

  /** Where the kernel fails, as where a function overflows, intervals still give a bound. */
  private intervalBound(): number {
    const { nodes, objective, conditions } = this.context.problem;
    const ranges = new Ranges(nodes, this.bounds);
    const isBroken = conditions.some(({ sum, lower, upper }) => {
      const [low, high] = ranges.ofSum(sum);
      const margin = 1e-6 * (1 + Math.abs(sum.constant));
      return low - margin > upper + 1e-6 * Math.abs(upper) ||
        high + margin < lower - 1e-6 * Math.abs(lower);
    });
    const [low] = ranges.ofSum(objective);
    return isBroken || low === Infinity ? Infinity : low - 1e-12 * Math.abs(low);
  }
}
