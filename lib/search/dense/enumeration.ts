import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { ceilIn, type Domain, floorIn, isIntegers, nearestIn } from "../../problem/domain.ts";
import type { Ellipsoid } from "../../relax/qp/ellipsoid.ts";
import { applyLimits, type OpenNode } from "../open_nodes.ts";
import type { Explorer } from "./dense_search.ts";

const NODES_PER_PAUSE = 2000;
/** From this size on, most of the time would go on regions that a better point closes. */
const PRUNED_SIZE = 45;
const PRUNED_NODES = 1e7;
const WIDE = 6;
/** The diagonals cost as much as this many nodes, times the fourth power of the size. */
const DIAGONAL_COST = 0.1;
/** Adding and taking away this rounds to a whole number. */
const ROUNDER = 1.5 * 2 ** 52;

/**
 * Schnorr–Euchner enumeration: the search for a definite quadratic with no rows. The order is fixed and the bound is the free
 * minimum, so a node costs a few dozen operations. Each level works outwards from its centre. A long
 * search adds what the later variables must lose by rounding.
 */
export class Enumeration implements Explorer {
  private readonly n: number;
  private readonly domains: Domain[];
  /** Whether all are plain integers, whose neighbours need no division. */
  private readonly isWhole: boolean;
  /** Whether their bounds are also too far apart to matter in rounding. */
  private readonly isWide: boolean;
  private readonly point: Float64Array;
  /** All by level. `below` and `above` are the next values to try on each side. */
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;
  private readonly below: Float64Array;
  private readonly above: Float64Array;
  private readonly values: Float64Array;
  private readonly bounds: Float64Array;
  /** Row k holds the free minimum of each level from k on, with those before k fixed. */
  private readonly centres: Float64Array;
  private diagonals?: Float64Array;
  private nodes = 0;
  private level = -1;
  /** While pruning, by level: the share of the room below the cutoff that is held back. */
  private reserves?: Float64Array;
  private node: OpenNode = { bound: Infinity, limits: [] };

  constructor(private readonly context: Context, private readonly ellipsoid: Ellipsoid) {
    const n = this.n = ellipsoid.order.length;
    this.domains = Array.from(ellipsoid.order, (j) => context.problem.domains[j]);
    this.isWhole = this.domains.every(isIntegers);
    const { lower, upper } = context.problem;
    this.isWide = this.isWhole && ellipsoid.order.every((j) => upper[j] - lower[j] >= WIDE);
    this.point = context.problem.lower.slice();
    [this.lower, this.upper, this.below, this.above, this.values, this.bounds] = Array
      .from({ length: 6 }, () => new Float64Array(n));
    this.centres = new Float64Array(n * n);
    this.centres.set(ellipsoid.minimiser);
  }

  get work(): number {
    return this.nodes * this.n;
  }

  *explore(node: OpenNode, nodes: number): Task<void> {
    const { problem, trace: { stats } } = this.context;
    const lower = problem.lower.slice();
    const upper = problem.upper.slice();
    this.node = node;
    this.reserves = undefined;
    this.level = -1;
    if (!applyLimits(node, lower, upper)) return;
    this.ellipsoid.order.forEach((j, k) => {
      this.lower[k] = lower[j];
      this.upper[k] = upper[j];
    });
    if (node.bound === -Infinity && this.n >= PRUNED_SIZE) yield* this.enumeratePruned();
    this.begin();
    for (const last = stats.nodes + nodes; this.level >= 0 && stats.nodes < last;) {
      yield* this.advance();
    }
  }

  private *advance(): Task<void> {
    if (this.sweep()) this.offer();
    if (this.nodes > NODES_PER_PAUSE + DIAGONAL_COST * this.n ** 4) {
      this.diagonals ??= yield* this.ellipsoid.diagonals();
    }
    yield;
  }

  private begin(): void {
    this.open(this.level = 0, this.ellipsoid.floor);
  }

  /**
   * Pruned enumeration. It looks for a good point first, and proves nothing. The best point's bound tends to rise evenly
   * over the levels, so prefixes that use up the room early are skipped, less so at each pass.
   */
  private *enumeratePruned(): Task<void> {
    const { stats } = this.context.trace;
    const last = stats.nodes + PRUNED_NODES;
    for (const lead of [0, 0.04, 0.08, 0.12]) {
      this.reserves = this.values.map((_, k) => {
        const share = (k + 1) / this.n;
        return Math.max(
          0,
          1 -
            Math.max(
              share / 2 + 0.02,
              share + 4 * lead * share * (1 - share) + lead / 2 * (1 - share),
            ),
        );
      });
      for (this.begin(); this.level >= 0 && stats.nodes < last;) yield* this.advance();
    }
    this.reserves = undefined;
  }

  plungeBudget(waiting: number): number {
    return 20_000 * 2 ** (waiting / 40);
  }

  frontier(): OpenNode[] {
    // With a finite bound, the node is not pruned again.
    if (this.reserves) return [{ ...this.node, bound: this.ellipsoid.floor }];
    const { order } = this.ellipsoid;
    const open: OpenNode[] = [];
    const prefix: number[] = [];
    const { problem: { lower, upper }, incumbents } = this.context;
    const narrowed = Array.from(order.keys()).filter((k) =>
      this.lower[k] > lower[order[k]] || this.upper[k] < upper[order[k]]
    );
    for (let k = 0; k <= this.level; k++) {
      // The node's own limits on later levels still hold.
      const later = narrowed.filter((level) => level > k).flatMap((
        level,
      ) => [order[level], this.lower[level], this.upper[level]]);
      const sides = [[this.below[k], this.lower[k], this.below[k]], [
        this.above[k],
        this.above[k],
        this.upper[k],
      ]];
      for (const [next, low, high] of sides) {
        const bound = this.boundAt(k, next);
        if (bound >= incumbents.cutoff) incumbents.dualBound.recordPruned(bound);
        else open.push({ bound, limits: prefix.concat(order[k], low, high, later) });
      }
      prefix.push(order[k], this.values[k], this.values[k]);
    }
    return open;
  }

  get isSeekingPoint(): boolean {
    return this.reserves !== undefined;
  }

  leastBound(): number {
    if (this.reserves) return this.ellipsoid.floor;
    let least = Infinity;
    for (let k = 0; k <= this.level; k++) {
      least = Math.min(least, this.boundAt(k, this.below[k]), this.boundAt(k, this.above[k]));
    }
    return least;
  }

  private boundAt(k: number, value: number): number {
    const miss = value - this.centres[k * this.n + k];
    return Math.max(this.node.bound, this.bounds[k] + this.ellipsoid.weights[k] * miss * miss);
  }

  /** Runs until a pause is due, or until it has fixed every variable, which gives true. */
  private sweep(): boolean {
    const { n, below, above, centres, bounds, domains, isWhole, lower, upper } = this;
    const { weights } = this.ellipsoid;
    const { incumbents, trace: { stats } } = this.context;
    const { cutoff } = incumbents;
    const { reserves } = this;
    const room = reserves && cutoff < Infinity ? cutoff - this.ellipsoid.floor : 0;
    let k = this.level;
    let nodes = 0;
    let closed = 0;
    let leastClosed = Infinity;
    let isLeaf = false;
    while (k >= 0 && nodes < NODES_PER_PAUSE && !isLeaf) {
      const centre = centres[k * n + k];
      const goesUp = above[k] - centre < centre - below[k];
      const value = goesUp ? above[k] : below[k];
      const miss = value - centre;
      const bound = bounds[k] + weights[k] * miss * miss;
      if (!(bound < (room ? cutoff - room * reserves![k] : cutoff))) {
        if (bound < leastClosed) leastClosed = bound;
        closed++;
        k--;
        continue;
      }
      if (goesUp) {
        above[k] = value >= upper[k]
          ? Infinity
          : isWhole
          ? value + 1
          : ceilIn(domains[k], value, true);
      } else {
        below[k] = value <= lower[k]
          ? -Infinity
          : isWhole
          ? value - 1
          : floorIn(domains[k], value, true);
      }
      this.values[k] = value;
      nodes++;
      if (k === n - 1) {
        isLeaf = true;
        continue;
      }
      const loss = this.moveCentres(k, miss, cutoff - bound);
      if (loss <= cutoff - bound) this.open(++k, bound);
      else {
        if (bound + loss < leastClosed) leastClosed = bound + loss;
        closed++;
      }
    }
    this.level = k;
    stats.nodes += nodes;
    this.nodes += nodes;
    if (reserves) return isLeaf;
    stats.closed += closed;
    incumbents.dualBound.recordPruned(leastClosed);
    return isLeaf;
  }

  /** Fills the next row of centres. Returns what rounding them must add, and may stop once that passes `room`. */
  private moveCentres(k: number, miss: number, room: number): number {
    const { n, centres, diagonals, domains, lower, upper } = this;
    const { pulls } = this.ellipsoid;
    const end = k * n + n;
    let loss = 0;
    if (diagonals === undefined) {
      for (let at = k * n + k + 1; at < end; at++) centres[at + n] = centres[at] + pulls[at] * miss;
      return 0;
    }
    if (this.isWide) return moveAndRound(centres, pulls, diagonals, k * n + k + 1, end, n, miss);
    for (let at = k * n + k + 1, i = k + 1; at < end && loss <= room; at++, i++) {
      const centre = centres[at + n] = centres[at] + pulls[at] * miss;
      const nearest = centre < lower[i]
        ? lower[i]
        : centre > upper[i]
        ? upper[i]
        : nearestIn(domains[i], centre);
      loss += diagonals[at] * (centre - nearest) * (centre - nearest);
    }
    return loss;
  }

  private open(k: number, bound: number): void {
    const centre = this.centres[k * this.n + k];
    this.bounds[k] = bound;
    const low = this.lower[k];
    const high = this.upper[k];
    const down = centre < low
      ? -Infinity
      : centre >= high
      ? high
      : this.isWhole
      ? Math.floor(centre) + 0
      : floorIn(this.domains[k], centre);
    this.below[k] = down;
    this.above[k] = centre < low
      ? low
      : down >= high
      ? Infinity
      : this.isWhole
      ? down + 1
      : ceilIn(this.domains[k], down, true);
  }

  private offer(): void {
    this.ellipsoid.order.forEach((j, k) => this.point[j] = this.values[k]);
    if (this.ellipsoid.complete(this.point)) this.context.incumbents.offer(this.point);
  }
}

/** The inner loop of a long search, with no branch. Two sums run side by side, for the processor's sake. */
function moveAndRound(
  centres: Float64Array,
  pulls: Float64Array,
  diagonals: Float64Array,
  at: number,
  end: number,
  stride: number,
  miss: number,
): number {
  let even = 0;
  let odd = 0;
  for (; at + 1 < end; at += 2) {
    const first = centres[at + stride] = centres[at] + pulls[at] * miss;
    const second = centres[at + stride + 1] = centres[at + 1] + pulls[at + 1] * miss;
    const a = first - (first + ROUNDER - ROUNDER);
    const b = second - (second + ROUNDER - ROUNDER);
    even += diagonals[at] * a * a;
    odd += diagonals[at + 1] * b * b;
  }
  if (at < end) {
    const last = centres[at + stride] = centres[at] + pulls[at] * miss;
    even += diagonals[at] * (last - (last + ROUNDER - ROUNDER)) ** 2;
  }
  return even + odd;
}
