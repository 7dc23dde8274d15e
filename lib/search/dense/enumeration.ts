/**
 * Sphere decoding (Schnorr and Euchner, 1994): minimises a positive definite quadratic over
 * discrete variables that have bounds but no rows. The variables are fixed in one order, and a
 * node's bound is the unconstrained minimum over the others, so a node costs a few dozen
 * operations. Each level tries its values outwards from its centre. `relax/qp/ellipsoid.ts` defines
 * the centres and the weights.
 *
 * A large problem starts with heuristic passes of pruned enumeration, to find a good incumbent. A
 * long search strengthens its bound by what rounding the later variables must cost.
 */
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import {
  ceilIn,
  clamp,
  type Domain,
  floorIn,
  isIntegers,
  nearestIn,
} from "../../problem/domain.ts";
import type { Ellipsoid } from "../../relax/qp/ellipsoid.ts";
import { applyLimits, type OpenNode } from "../open_nodes.ts";
import type { Explorer } from "./dense_search.ts";

/**
 * The enumeration of one ellipsoid. Its arrays are indexed by level. It has over 15 fields because
 * the state of the recursion is kept in flat arrays, for speed.
 */
export class Enumeration implements Explorer {
  /** The number of nodes between pauses, which is also the length of the shortest dive. */
  readonly diveLength: number;
  private readonly n: number;
  private readonly domains: Domain[];
  /** Whether all variables are plain integers, whose next value is found by adding 1. */
  private readonly isInteger: boolean;
  /** The variables' bounds in the node that is being explored. */
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;
  /**
   * The next value to try on each side of the centre. It is infinite once that side has none left.
   */
  private readonly below: Float64Array;
  private readonly above: Float64Array;
  /** The value at which each level is now fixed. */
  private readonly values: Float64Array;
  /** The dual bound with all earlier levels fixed. */
  private readonly bounds: Float64Array;
  /**
   * An n × n table. Row k holds the centre of each level from k on, with the levels before k fixed.
   */
  private readonly centres: Float64Array;
  /** The result of `Ellipsoid.diagonals`, once the search has run long enough to pay for it. */
  private diagonals?: Float64Array;
  private nodes = 0;
  /** The current level, or -1 when the node is finished. */
  private level = -1;
  /**
   * Set during a heuristic pass: the share of the gap that each level must leave for later ones.
   */
  private reserves?: Float64Array;
  private node: OpenNode = { bound: Infinity, limits: [] };

  constructor(private readonly context: Context, private readonly ellipsoid: Ellipsoid) {
    const n = ellipsoid.order.length;
    this.n = n;
    this.diveLength = Math.ceil(WORK_PER_PAUSE / Math.max(n, 1));
    this.domains = Array.from(ellipsoid.order, (j) => context.problem.domains[j]);
    this.isInteger = this.domains.every(isIntegers);
    this.lower = new Float64Array(n);
    this.upper = new Float64Array(n);
    this.below = new Float64Array(n);
    this.above = new Float64Array(n);
    this.values = new Float64Array(n);
    this.bounds = new Float64Array(n);
    this.centres = new Float64Array(n * n);
    this.centres.set(ellipsoid.minimiser);
  }

  get work(): number {
    return this.nodes * this.n;
  }

  *explore(node: OpenNode, nodes: number): Task<void> {
    const { problem } = this.context;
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
    if (node.bound === -Infinity && this.n >= problem.settings.engines.minPrunedSize) {
      yield* this.enumeratePruned();
    }
    yield* this.enumerate(this.nodes + nodes);
  }

  /**
   * Searches from the first level, until the node is finished or the count of nodes reaches
   * `lastNode`.
   */
  private *enumerate(lastNode: number): Task<void> {
    const { roundingBoundDelay } = this.context.problem.settings.engines;
    this.level = 0;
    this.open(0, this.ellipsoid.minimum);
    while (this.level >= 0 && this.nodes < lastNode) {
      if (this.advance()) this.offer();
      if (this.nodes > this.diveLength + roundingBoundDelay * this.n ** 4) {
        this.diagonals ??= yield* this.ellipsoid.diagonals();
      }
      yield;
    }
  }

  /**
   * Pruned enumeration (Schnorr and Hörner, 1995), as a primal heuristic. On the path to the
   * optimum the bound tends to rise evenly over the levels. So a pass skips the prefixes that use
   * up the gap ahead of that schedule, by more than a lead that grows from pass to pass.
   */
  private *enumeratePruned(): Task<void> {
    const { prunedNodes, pruningLeads } = this.context.problem.settings.engines;
    const lastNode = this.nodes + prunedNodes;
    for (const lead of pruningLeads) {
      this.reserves = this.values.map((_, k) => {
        const depth = (k + 1) / this.n;
        // The allowed lead is a parabola in the depth: largest near the middle, and 0 at the
        // leaves.
        return Math.max(0, (1 - depth) * (1 - lead * (4 * depth + 1 / 2)));
      });
      yield* this.enumerate(lastNode);
    }
    this.reserves = undefined;
  }

  frontier(): OpenNode[] {
    // A heuristic pass proves nothing. The finite bound keeps the passes from being run again.
    if (this.reserves) return [{ ...this.node, bound: this.ellipsoid.minimum }];
    const { order } = this.ellipsoid;
    const open: OpenNode[] = [];
    const prefix: number[] = [];
    const { problem, incumbents } = this.context;
    const { lower, upper } = problem;
    const narrowed = Array.from(order.keys()).filter((k) =>
      this.lower[k] > lower[order[k]] || this.upper[k] < upper[order[k]]
    );
    for (let k = 0; k <= this.level; k++) {
      // The node's own bounds on later levels still hold.
      const later = narrowed.filter((i) => i > k).flatMap((
        i,
      ) => [order[i], this.lower[i], this.upper[i]]);
      const sides = [
        { next: this.below[k], low: this.lower[k], high: this.below[k] },
        { next: this.above[k], low: this.above[k], high: this.upper[k] },
      ];
      for (const { next, low, high } of sides) {
        const bound = this.boundAt(k, next);
        if (bound >= incumbents.cutoff) incumbents.dualBound.recordPruned(bound);
        else open.push({ bound, limits: prefix.concat(order[k], low, high, later) });
      }
      prefix.push(order[k], this.values[k], this.values[k]);
    }
    return open;
  }

  get isRampingUp(): boolean {
    return this.reserves !== undefined;
  }

  leastBound(): number {
    if (this.reserves) return this.ellipsoid.minimum;
    let min = Infinity;
    for (let k = 0; k <= this.level; k++) {
      min = Math.min(min, this.boundAt(k, this.below[k]), this.boundAt(k, this.above[k]));
    }
    return min;
  }

  /** The dual bound if level k is fixed at a value. */
  private boundAt(k: number, value: number): number {
    const offset = value - this.centres[k * this.n + k];
    return Math.max(this.node.bound, this.bounds[k] + this.ellipsoid.weights[k] * offset * offset);
  }

  /**
   * The main loop. It runs until a pause is due, or until every variable is fixed, and then returns
   * true.
   */
  private advance(): boolean {
    const { n, below, above, centres, bounds, diveLength } = this;
    const { weights } = this.ellipsoid;
    const { incumbents } = this.context;
    const { stats } = this.context.trace;
    const { cutoff } = incumbents;
    const { reserves } = this;
    const gap = reserves && cutoff < Infinity ? cutoff - this.ellipsoid.minimum : 0;
    let k = this.level;
    let nodes = 0;
    let pruned = 0;
    let minPruned = Infinity;
    let isLeaf = false;
    while (k >= 0 && nodes < diveLength && !isLeaf) {
      const centre = centres[k * n + k];
      const goesUp = above[k] - centre < centre - below[k];
      const value = goesUp ? above[k] : below[k];
      const offset = value - centre;
      const bound = bounds[k] + weights[k] * offset * offset;
      if (!(bound < (gap ? cutoff - gap * reserves![k] : cutoff))) {
        // This was the nearest value left, so all others at this level are pruned too.
        if (bound < minPruned) minPruned = bound;
        pruned++;
        k--;
        continue;
      }
      if (goesUp) above[k] = this.valueAbove(k, value);
      else below[k] = this.valueBelow(k, value);
      this.values[k] = value;
      nodes++;
      if (k === n - 1) {
        isLeaf = true;
        continue;
      }
      const roundingCost = this.moveCentres(k, offset, cutoff - bound);
      if (roundingCost <= cutoff - bound) this.open(++k, bound);
      else {
        if (bound + roundingCost < minPruned) minPruned = bound + roundingCost;
        pruned++;
      }
    }
    this.level = k;
    stats.nodes += nodes;
    this.nodes += nodes;
    if (reserves) return isLeaf;
    stats.closed += pruned;
    incumbents.dualBound.recordPruned(minPruned);
    return isLeaf;
  }

  /**
   * Fills row k + 1 of the centres, for level k fixed at `offset` from its own. Returns a lower
   * bound on the cost of rounding them, and may stop early once that exceeds `gap`.
   */
  private moveCentres(k: number, offset: number, gap: number): number {
    const { n, centres, diagonals, domains, lower, upper, isInteger } = this;
    const { sensitivities } = this.ellipsoid;
    const end = k * n + n;
    let roundingCost = 0;
    if (diagonals === undefined) {
      for (let at = k * n + k + 1; at < end; at++) {
        centres[at + n] = centres[at] + sensitivities[at] * offset;
      }
      return 0;
    }
    for (let at = k * n + k + 1, i = k + 1; at < end && roundingCost <= gap; at++, i++) {
      const centre = centres[at] + sensitivities[at] * offset;
      centres[at + n] = centre;
      const nearest = isInteger ? Math.floor(centre + 0.5) : nearestIn(domains[i], centre);
      const distance = centre - clamp(nearest, lower[i], upper[i]);
      roundingCost += diagonals[at] * distance * distance;
    }
    return roundingCost;
  }

  /** Starts a level at the two values on either side of its centre. */
  private open(k: number, bound: number): void {
    const centre = this.centres[k * this.n + k];
    this.bounds[k] = bound;
    if (centre < this.lower[k]) {
      this.below[k] = -Infinity;
      this.above[k] = this.lower[k];
      return;
    }
    // Adding 0 turns -0 into 0.
    const down = this.isInteger ? Math.floor(centre) + 0 : floorIn(this.domains[k], centre);
    this.below[k] = Math.min(down, this.upper[k]);
    this.above[k] = this.valueAbove(k, down);
  }

  private valueAbove(k: number, value: number): number {
    if (value >= this.upper[k]) return Infinity;
    return this.isInteger ? value + 1 : ceilIn(this.domains[k], value, true);
  }

  private valueBelow(k: number, value: number): number {
    if (value <= this.lower[k]) return -Infinity;
    return this.isInteger ? value - 1 : floorIn(this.domains[k], value, true);
  }

  private offer(): void {
    const point = this.context.problem.lower.slice();
    this.ellipsoid.order.forEach((j, k) => point[j] = this.values[k]);
    if (this.ellipsoid.complete(point)) this.context.incumbents.offer(point);
  }
}
