import type { Branching, ConstraintHandler } from "../../constraints/handler.ts";
import { handlersOf, propagateAll } from "../../constraints/handler_list.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Exchange } from "../../heuristics/exchange.ts";
import { ceilIn, clamp, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { freeVariables, hasContinuous } from "../../problem/problem.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import type { Narrow, TreeKernel } from "../../relax/kernel.ts";
import { fixByReducedCosts } from "../node/fixing.ts";
import {
  abandonRunaway,
  divider,
  finishLeaf,
  intervalBound,
  roundOff,
  widest,
} from "../node/leaves.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { LeafSolver } from "../search.ts";
import { Brancher } from "./branching.ts";
import type { Explorer } from "./dense_search.ts";

/** A longer row of discrete variables seldom tells anything that the kernel does not. */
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
 * Depth-first branch and bound over a kernel that saves its state at each level. It starts on the
 * side nearest the relaxed minimiser.
 */
export class Tree implements Explorer {
  private readonly bounds: Propagator;
  private readonly discrete: Int32Array;
  private readonly isMixed: boolean;
  private readonly handlers: readonly ConstraintHandler[];
  private readonly brancher: Brancher;
  private readonly x: Float64Array;
  /** Entry k goes with the kernel's level k + 1. Level 0 is the root. */
  private readonly pending: Pending[] = [];
  private nodes = 0;
  private depth = 0;
  private hasRoot = false;
  /** Whether the current bounds are a region that is still to be searched, and its bound. */
  private isOpen = false;
  private bound = -Infinity;
  private lastVariable = -1;
  private lastMove = 0;
  /** Set at a mixed leaf that its bound has not closed: the objective at its point, or NaN. */
  private leafObjective?: number;

  /** `solveLeaf`, if given, finds a leaf's minimum where the kernel's bound cannot reach it. `exchange` improves the points found. */
  constructor(
    private readonly context: Context,
    private readonly kernel: TreeKernel,
    private readonly solveLeaf?: LeafSolver,
    private readonly exchange?: Exchange,
  ) {
    const { problem } = context;
    const { domains } = problem;
    const rows = hasContinuous(problem)
      ? problem.rows
      : problem.rows.filter((row) => row.ids.length <= SHORT_ROW);
    this.bounds = new Propagator(problem, domains, rows);
    this.discrete = Int32Array.from(freeVariables(problem).filter((j) => isDiscrete(domains[j])));
    this.handlers = handlersOf(context);
    this.isMixed = hasContinuous(problem);
    const usesCurvature = !this.isMixed || Boolean(kernel.isCostly);
    this.brancher = new Brancher(domains, this.discrete, usesCurvature, problem.declaredCount);
    this.x = new Float64Array(domains.length);
  }

  get work(): number {
    return this.kernel.work + this.bounds.work + this.nodes * this.x.length;
  }

  *explore(node: OpenNode, nodes: number): Task<void> {
    const { bounds, kernel } = this;
    const { incumbents, problem, trace: { stats } } = this.context;
    this.enter(node);
    if (this.hasRoot) kernel.restore(0);
    else if (node.limits.length) {
      yield* kernel.solve(problem, Infinity);
      this.saveRoot();
    }
    for (const last = stats.nodes + nodes; stats.nodes < last;) {
      if (!this.isOpen && !this.backtrack()) return;
      yield;
      if (!(this.handlers.length ? propagateAll(bounds, this.handlers) : bounds.propagate())) {
        this.close(Infinity);
      } else if (!this.isMixed && widest(this.discrete, bounds) < 0) {
        incumbents.offer(bounds.lower);
        this.isOpen = false;
      } else {
        const isSound = yield* kernel.solve(bounds, incumbents.cutoff);
        if (!this.hasRoot) this.saveRoot();
        let j = this.assess(isSound);
        if (j >= 0 && this.brancher.isUnreliable(j, kernel)) {
          const level = this.depth + 1;
          const cutoff = incumbents.cutoff;
          j = yield* this.brancher.strongBranch(this.x, bounds, kernel, level, this.bound, cutoff);
        }
        if (j >= 0 && kernel.isCostly && !this.nodes) yield* this.tryRounding();
        if (j >= 0) this.splitAt(j, this.x[j]);
        if (this.leafObjective !== undefined) yield* this.endLeaf(this.leafObjective);
      }
      stats.nodes++;
      this.nodes++;
    }
  }

  plungeBudget(waiting: number): number {
    return this.isMixed ? 20 * 2 ** (waiting / 120) : 40 * 2 ** (waiting / 50);
  }

  frontier(): OpenNode[] {
    const { trail } = this.bounds;
    const lower = this.bounds.lower.slice();
    const upper = this.bounds.upper.slice();
    const { domains } = this.context.problem;
    // Where the trail first names each discrete variable. Propagation finds the other bounds again.
    const firsts: number[] = [];
    const isSeen = new Uint8Array(lower.length);
    for (let k = 0; k < trail.length; k += 3) {
      if (!isSeen[trail[k]] && isDiscrete(domains[trail[k]])) firsts.push(k);
      isSeen[trail[k]] = 1;
    }
    const changed = (mark: number): number[] => {
      const limits: number[] = [];
      for (let k = 0; k < firsts.length && firsts[k] < mark; k++) {
        const j = trail[firsts[k]];
        limits.push(j, lower[j], upper[j]);
      }
      return limits;
    };
    const open = this.isOpen ? [{ bound: this.bound, limits: changed(trail.length) }] : [];
    for (let depth = this.depth - 1, at = trail.length; depth >= 0; depth--) {
      const { mark, variable, low, high, bound } = this.pending[depth];
      for (; at > mark; at -= 3) {
        lower[trail[at - 3]] = trail[at - 2];
        upper[trail[at - 3]] = trail[at - 1];
      }
      const limits = changed(mark);
      limits.push(variable, low, high);
      open.push({ bound, limits });
    }
    return open.reverse();
  }

  leastBound(): number {
    // Bounds only rise on the way down.
    return this.depth ? this.pending[0].bound : this.isOpen ? this.bound : Infinity;
  }

  private saveRoot(): void {
    this.kernel.save(0);
    this.hasRoot = true;
  }

  private enter({ limits, bound }: OpenNode): void {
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
    this.context.incumbents.dualBound.recordPruned(bound);
    this.context.trace.stats.closed++;
    this.isOpen = false;
  }

  /** Deals with a solved node. Returns a variable that lies between values, if that is what is left. */
  private assess(isSound: boolean): number {
    const { kernel, bounds, x } = this;
    const { incumbents } = this.context;
    if (this.lastVariable >= 0 && this.lastMove !== 0) {
      const rise = Math.min(kernel.bound, incumbents.cutoff) - this.bound;
      this.brancher.pseudocosts.learn(this.lastVariable, this.lastMove, rise);
    }
    this.lastVariable = -1;
    if (kernel.bound > this.bound) this.bound = kernel.bound;
    if (!isSound) this.bound = Math.max(this.bound, intervalBound(this.context.problem, bounds));
    if (this.bound >= incumbents.cutoff) {
      this.close(this.bound);
      return -1;
    }
    const mark = bounds.trail.length;
    if (isSound) this.fixByBound();
    for (let j = 0; j < x.length; j++) {
      x[j] = clamp(kernel.x[j] || 0, bounds.lower[j], bounds.upper[j]);
    }
    const j = isSound ? this.brancher.choose(x, kernel) : -1;
    if (j >= 0) kernel.save(this.depth + 1);
    // A node that the slopes have just made a mixed leaf, or whose switches they may have set, is solved again.
    else if (
      bounds.trail.length === mark ||
      (!this.handlers.length && (!this.isMixed || widest(this.discrete, bounds) >= 0))
    ) {
      this.takePoint(isSound);
    }
    return j;
  }

  private readonly narrow: Narrow = (j, low, high, rise) => {
    this.context.incumbents.dualBound.recordPruned(this.kernel.bound + rise);
    this.bounds.narrow(j, low, high);
  };

  private fixByBound(): void {
    const { kernel, context: { incumbents, problem } } = this;
    const room = incumbents.cutoff - kernel.bound;
    if (room === Infinity) return;
    kernel.trim?.(room * (1 + FEASIBILITY), this.narrow);
    fixByReducedCosts(
      this.discrete,
      problem.domains,
      this.bounds,
      kernel.reducedCosts,
      room,
      this.narrow,
    );
  }

  /** The relaxed point is discrete, or useless. Offers it, and splits whatever that leaves open. */
  private takePoint(isSound: boolean): void {
    const { x, bounds, kernel } = this;
    const { incumbents, problem: { domains } } = this.context;
    const leak = roundOff(this.discrete, domains, x);
    const j = widest(this.discrete, bounds);
    this.isOpen = !abandonRunaway(this.context, x, bounds, this.bound, isSound);
    if (!this.isOpen) return;
    if (isSound && this.exchange && this.isOutdone(x, this.exchange)) return this.close(this.bound);
    const broken = this.branchingOfHandlers();
    // A point that breaks a switch may yet meet the logic as written, but seldom does below the root.
    const objective = broken && this.depth > 0 ? NaN : incumbents.offer(x);
    if (this.bound >= incumbents.cutoff) return this.close(this.bound);
    if (broken) {
      kernel.save(this.depth + 1);
      return this.splitAt(broken.variable, broken.value);
    }
    if (j < 0) {
      if (this.isMixed) this.leafObjective = objective;
      else this.isOpen = false;
      return;
    }
    kernel.save(this.depth + 1);
    if (isSound && leak >= 0 && bounds.lower[leak] < bounds.upper[leak]) {
      return this.splitAt(leak, clamp(kernel.x[leak], bounds.lower[leak], bounds.upper[leak]));
    }
    this.splitAt(j, divider(domains[j], bounds.lower[j], bounds.upper[j], x[j]), x[j]);
  }

  private branchingOfHandlers(): Branching | undefined {
    for (const handler of this.handlers) {
      const branching = handler.branch?.(this.x, this.bounds, (j) => this.kernel.curvatureIn(j));
      if (branching) return branching;
    }
  }

  /** Where nodes are costly, a plunge is slow to reach a point. This takes one solve, with the surest values fixed first. */
  private *tryRounding(): Task<void> {
    const { x, bounds, kernel, context: { incumbents, problem: { domains } } } = this;
    const mark = bounds.trail.length;
    const doubt = (j: number) => Math.abs(x[j] - nearestIn(domains[j], x[j]));
    const holds = this.discrete.toSorted((a, b) => doubt(a) - doubt(b)).every((j) => {
      const value = clamp(nearestIn(domains[j], x[j]), bounds.lower[j], bounds.upper[j]);
      return bounds.narrow(j, value, value) && bounds.propagate();
    });
    // A copy, since the node's own bounds must stand at every pause.
    const box = { lower: bounds.lower.slice(), upper: bounds.upper.slice() };
    bounds.undo(mark);
    if (!holds) return;
    if ((yield* kernel.solve(box, incumbents.cutoff)) && kernel.bound < incumbents.cutoff) {
      incumbents.offer(kernel.x.map((value, j) => clamp(value, box.lower[j], box.upper[j])));
    }
    kernel.restore(this.depth + 1);
  }

  /** Plunges end in points that are a few moves from far better ones. Those go first, and may leave the region nothing. */
  private isOutdone(x: Float64Array, exchange: Exchange): boolean {
    const { incumbents } = this.context;
    const nearby = x.slice();
    if (exchange.improve(nearby)) incumbents.offer(nearby);
    return this.bound >= incumbents.cutoff;
  }

  private *endLeaf(objective: number): Task<void> {
    this.leafObjective = undefined;
    yield* finishLeaf(this.context, this.x, this.bound, objective, this.solveLeaf);
    this.isOpen = false;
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
}
