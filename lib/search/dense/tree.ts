/**
 * The dense tree: depth-first branch and bound over a kernel (`relax/kernel.ts`). The kernel saves
 * its state at each level, so that every node has a warm start. A node is propagated, solved,
 * tightened by its reduced costs, and branched on, with the child nearer the relaxation's minimiser
 * first. There are no cutting planes. `dense_search.ts` decides which open node is explored next.
 */
import type { Branching, ConstraintHandler } from "../../constraints/handler.ts";
import { handlersOf, propagateAll } from "../../constraints/handler_list.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { ceilIn, clamp, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { hasContinuous, unfixedVariables } from "../../problem/problem.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import type { TightenBounds, TreeKernel } from "../../relax/kernel.ts";
import { fixByReducedCosts } from "../node/fixing.ts";
import {
  abandonDiverging,
  finishLeaf,
  intervalBound,
  roundDiscrete,
  splitPoint,
  widestVariable,
} from "../node/leaves.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { LeafSolver } from "../search.ts";
import { Brancher } from "./branching.ts";
import type { Explorer } from "./dense_search.ts";

/** The second child of a branching, which is searched on backtracking. */
interface Sibling {
  /** The length of the propagator's trail at the branching. */
  mark: number;
  /** The branching variable, and its bounds in this child. */
  variable: number;
  low: number;
  high: number;
  /** The parent's dual bound. */
  bound: number;
  /**
   * The signed distance from the variable's fractional value to this child, for pseudocosts. 0 if
   * it was not fractional.
   */
  move: number;
}

/**
 * Explores one open node at a time. The path to the current node is held in the propagator's trail.
 */
export class DenseTree implements Explorer {
  /**
   * The variables' bounds at the current node. Its trail has a triple for each change: the
   * variable, and its earlier lower and upper bound.
   */
  private readonly bounds: Propagator;
  /** The discrete variables that are not fixed at the root. */
  private readonly discrete: Int32Array;
  /** Whether the problem has continuous variables. */
  private readonly isMixed: boolean;
  private readonly handlers: readonly ConstraintHandler[];
  private readonly brancher: Brancher;
  /** The relaxation's minimiser at the current node. */
  private readonly x: Float64Array;
  /**
   * The first `depth` entries are in use. Entry k goes with the kernel's level k + 1, as level 0 is
   * the root.
   */
  private readonly siblings: Sibling[] = [];
  private depth = 0;
  private nodes = 0;
  /** Whether the kernel has saved the root's state. */
  private hasRoot = false;
  /** The current node. */
  private readonly node = {
    /** Whether it is still to be searched. */
    isOpen: false,
    bound: -Infinity,
    /**
     * The `variable` and `move` of the branching that made it, until pseudocosts have learnt from
     * them.
     */
    variable: -1,
    move: 0,
  };

  /** `solveLeaf`, if given, finds a leaf's minimum where the kernel's bound cannot reach it. */
  constructor(
    private readonly context: Context,
    private readonly kernel: TreeKernel,
    private readonly solveLeaf?: LeafSolver,
  ) {
    const { problem } = context;
    const { domains } = problem;
    this.isMixed = hasContinuous(problem);
    this.bounds = new Propagator(problem, domains, problem.rows);
    this.discrete = Int32Array.from(
      unfixedVariables(problem).filter((j) => isDiscrete(domains[j])),
    );
    this.handlers = handlersOf(context);
    const usesCurvature = !this.isMixed || Boolean(kernel.isCostly);
    this.brancher = new Brancher(domains, this.discrete, usesCurvature, problem.firstDerived);
    this.x = new Float64Array(domains.length);
  }

  get work(): number {
    return this.kernel.work + this.bounds.work + this.nodes * this.x.length;
  }

  get diveLength(): number {
    return this.context.problem.settings.engines.diveLength;
  }

  *explore(start: OpenNode, nodes: number): Task<void> {
    const { bounds, kernel, node } = this;
    const { incumbents, problem } = this.context;
    const { stats } = this.context.trace;
    this.enter(start);
    if (this.hasRoot) kernel.restore(0);
    else if (start.limits.length) {
      // Later nodes may lie anywhere, so level 0 must hold the state of the whole problem.
      yield* kernel.solve(problem, Infinity);
      this.saveRoot();
    }
    const lastNode = stats.nodes + nodes;
    while (stats.nodes < lastNode) {
      if (!node.isOpen && !this.backtrack()) return;
      yield;
      if (!propagateAll(bounds, this.handlers)) {
        this.prune(Infinity);
      } else if (!this.isMixed && widestVariable(this.discrete, bounds) < 0) {
        // Every variable is fixed.
        incumbents.offer(bounds.lower);
        node.isOpen = false;
      } else {
        const isReliable = yield* kernel.solve(bounds, incumbents.cutoff);
        if (!this.hasRoot) this.saveRoot();
        this.updateBound(isReliable);
        if (node.bound >= incumbents.cutoff) this.prune(node.bound);
        else yield* this.branch(isReliable);
      }
      stats.nodes++;
      this.nodes++;
    }
  }

  frontier(): OpenNode[] {
    const { trail } = this.bounds;
    const lower = this.bounds.lower.slice();
    const upper = this.bounds.upper.slice();
    const { problem } = this.context;
    // Propagation will find the bounds of the continuous variables again.
    const narrowed = (): number[] => {
      const limits: number[] = [];
      for (const j of this.discrete) {
        if (lower[j] > problem.lower[j] || upper[j] < problem.upper[j]) {
          limits.push(j, lower[j], upper[j]);
        }
      }
      return limits;
    };
    const { isOpen, bound } = this.node;
    const open = isOpen ? [{ bound, limits: narrowed() }] : [];
    // Each sibling's box is found by undoing the trail, in the copies, back to its branching.
    for (let depth = this.depth - 1, at = trail.length; depth >= 0; depth--) {
      const { mark, variable, low, high, bound } = this.siblings[depth];
      for (; at > mark; at -= 3) {
        lower[trail[at - 3]] = trail[at - 2];
        upper[trail[at - 3]] = trail[at - 1];
      }
      open.push({ bound, limits: [...narrowed(), variable, low, high] });
    }
    return open.reverse();
  }

  leastBound(): number {
    // Bounds only rise on the way down.
    if (this.depth) return this.siblings[0].bound;
    return this.node.isOpen ? this.node.bound : Infinity;
  }

  private saveRoot(): void {
    this.kernel.save(0);
    this.hasRoot = true;
  }

  /** Makes an open node the current one. */
  private enter({ limits, bound }: OpenNode): void {
    const { node } = this;
    this.bounds.undo(0);
    this.depth = 0;
    node.bound = bound;
    node.move = 0;
    node.isOpen = true;
    for (let k = 0; k < limits.length && node.isOpen; k += 3) {
      node.isOpen = this.bounds.narrow(limits[k], limits[k + 1], limits[k + 2]);
    }
  }

  /** Moves to the deepest sibling that is not pruned. Returns false if none is left. */
  private backtrack(): boolean {
    while (this.depth > 0) {
      const { mark, variable, low, high, bound, move } = this.siblings[--this.depth];
      if (bound >= this.context.incumbents.cutoff) {
        this.prune(bound);
        continue;
      }
      this.bounds.undo(mark);
      this.kernel.restore(this.depth + 1);
      this.bounds.narrow(variable, low, high);
      this.node.bound = bound;
      this.node.variable = variable;
      this.node.move = move;
      this.node.isOpen = true;
      return true;
    }
    return false;
  }

  private prune(bound: number): void {
    this.context.incumbents.dualBound.recordPruned(bound);
    this.context.trace.stats.closed++;
    this.node.isOpen = false;
  }

  /** Takes the node's dual bound from the kernel, and updates the pseudocosts. */
  private updateBound(isReliable: boolean): void {
    const { kernel, node } = this;
    const { incumbents, problem } = this.context;
    if (node.move !== 0) {
      const increase = Math.min(kernel.bound, incumbents.cutoff) - node.bound;
      this.brancher.pseudocosts.update(node.variable, node.move, increase);
      node.move = 0;
    }
    if (kernel.bound > node.bound) node.bound = kernel.bound;
    if (!isReliable) node.bound = Math.max(node.bound, intervalBound(problem, this.bounds));
  }

  /** Deals with a node that has been solved and not pruned. */
  private *branch(isReliable: boolean): Task<void> {
    const { kernel, bounds, brancher, x } = this;
    const mark = bounds.trail.length;
    if (isReliable) this.tightenByDualBound();
    for (let j = 0; j < x.length; j++) {
      x[j] = clamp(kernel.x[j] || 0, bounds.lower[j], bounds.upper[j]);
    }
    let j = isReliable ? brancher.choose(x, kernel) : -1;
    if (j < 0) {
      // If tightening may have fixed an indicator, or has left only continuous variables, the node
      // stays open, and is propagated and solved again.
      const isStale = bounds.trail.length > mark &&
        (this.handlers.length > 0 || (this.isMixed && widestVariable(this.discrete, bounds) < 0));
      if (!isStale) yield* this.handleDiscretePoint(isReliable);
      return;
    }
    if (brancher.isUnreliable(j, kernel)) {
      const { cutoff } = this.context.incumbents;
      kernel.save(this.depth + 1);
      j = yield* brancher.strongBranch(x, bounds, kernel, this.depth + 1, this.node.bound, cutoff);
    }
    if (kernel.isCostly && !this.nodes) yield* this.tryRounding();
    this.branchAt(j, x[j]);
  }

  private readonly narrow: TightenBounds = (j, low, high, increase) => {
    this.context.incumbents.dualBound.recordPruned(this.kernel.bound + increase);
    this.bounds.narrow(j, low, high);
  };

  /** Reduced-cost fixing: cuts off the values at which the dual bound would pass the cutoff. */
  private tightenByDualBound(): void {
    const { kernel } = this;
    const { incumbents, problem } = this.context;
    const gap = incumbents.cutoff - kernel.bound;
    if (gap === Infinity) return;
    kernel.trim?.(gap * (1 + FEASIBILITY), this.narrow);
    fixByReducedCosts(
      this.discrete,
      problem.domains,
      this.bounds,
      kernel.reducedCosts,
      gap,
      this.narrow,
    );
  }

  /**
   * For a node with no fractional variable, or whose solve failed. Offers the rounded point, and if
   * that does not prune the node, branches on a violated constraint or on any unfixed variable.
   */
  private *handleDiscretePoint(isReliable: boolean): Task<void> {
    const { x, bounds, kernel, node, context } = this;
    const { incumbents } = context;
    const { domains } = context.problem;
    const leastIntegral = roundDiscrete(this.discrete, domains, x);
    const j = widestVariable(this.discrete, bounds);
    node.isOpen = !abandonDiverging(context, x, bounds, node.bound, isReliable);
    if (!node.isOpen) return;
    const branching = this.branchingOfHandlers();
    // A point that violates an indicator may still satisfy the original model, but seldom does
    // below the root.
    const objective = branching && this.depth > 0 ? NaN : incumbents.offer(x);
    if (node.bound >= incumbents.cutoff) return this.prune(node.bound);
    if (branching) return this.branchAt(branching.variable, branching.value);
    if (j < 0) {
      if (this.isMixed) yield* finishLeaf(context, x, node.bound, objective, this.solveLeaf);
      node.isOpen = false;
      return;
    }
    if (
      isReliable && leastIntegral >= 0 && bounds.lower[leastIntegral] < bounds.upper[leastIntegral]
    ) {
      return this.branchAt(
        leastIntegral,
        clamp(kernel.x[leastIntegral], bounds.lower[leastIntegral], bounds.upper[leastIntegral]),
      );
    }
    this.branchAt(j, splitPoint(domains[j], bounds.lower[j], bounds.upper[j], x[j]), x[j]);
  }

  /** The branching that the first constraint handler with a violated constraint asks for. */
  private branchingOfHandlers(): Branching | undefined {
    for (const handler of this.handlers) {
      const branching = handler.branch?.(this.x, this.bounds, (j) => this.kernel.curvatureIn(j));
      if (branching) return branching;
    }
  }

  /**
   * A fix-and-propagate heuristic for the root of a tree whose nodes are too costly for a dive to
   * reach a point soon. It rounds the least fractional variables first, and then solves once.
   */
  private *tryRounding(): Task<void> {
    const { x, bounds, kernel } = this;
    const { incumbents } = this.context;
    const { domains } = this.context.problem;
    const mark = bounds.trail.length;
    const fractionality = (j: number) => Math.abs(x[j] - nearestIn(domains[j], x[j]));
    const holds = this.discrete.toSorted((a, b) => fractionality(a) - fractionality(b)).every(
      (j) => {
        const value = clamp(nearestIn(domains[j], x[j]), bounds.lower[j], bounds.upper[j]);
        return bounds.narrow(j, value, value) && bounds.propagate();
      },
    );
    // The box is a copy, since `frontier` reads the node's own bounds at any pause.
    const box = { lower: bounds.lower.slice(), upper: bounds.upper.slice() };
    bounds.undo(mark);
    if (!holds) return;
    kernel.save(this.depth + 1);
    if ((yield* kernel.solve(box, incumbents.cutoff)) && kernel.bound < incumbents.cutoff) {
      incumbents.offer(kernel.x.map((value, j) => clamp(value, box.lower[j], box.upper[j])));
    }
    kernel.restore(this.depth + 1);
  }

  /**
   * Splits variable j's range at `at`, or next to it if that is one of its values. The child nearer
   * to `near` becomes the current node, and the other is kept as its sibling.
   */
  private branchAt(j: number, at: number, near = at): void {
    const { bounds } = this;
    const domain = this.context.problem.domains[j];
    const down = floorIn(domain, at, at >= bounds.upper[j]);
    const up = ceilIn(domain, down, true);
    const goesUp = up - near < near - down;
    const isFractional = down < near && near < up;
    const downMove = isFractional ? down - at : 0;
    const upMove = isFractional ? up - at : 0;
    this.siblings[this.depth++] = {
      mark: bounds.trail.length,
      variable: j,
      low: goesUp ? bounds.lower[j] : up,
      high: goesUp ? down : bounds.upper[j],
      bound: this.node.bound,
      move: goesUp ? downMove : upMove,
    };
    this.kernel.save(this.depth);
    this.node.variable = j;
    this.node.move = goesUp ? upMove : downMove;
    bounds.narrow(j, goesUp ? up : -Infinity, goesUp ? Infinity : down);
  }
}
