/**
 * The interface between the dense tree (`search/dense/tree.ts`) and its relaxation solvers, which
 * are called kernels. A kernel is built for one problem, and then solves the relaxation of one box
 * after another. `kernels/choose_kernel.ts` chooses among them.
 */
import type { Task } from "../base/task.ts";
import type { Region } from "../problem/problem.ts";

/**
 * Tightens a variable's bounds to [low, high]. At the values that are cut off, the dual bound is
 * higher by at least `increase`.
 */
export type TightenBounds = (variable: number, low: number, high: number, increase: number) => void;

/** Bounds the objective from below over a box, with the discrete variables relaxed. */
export interface Kernel {
  /** The relaxation's minimiser, or the last iterate of a solve that stopped early. */
  readonly x: Float64Array;
  /**
   * By variable: the bound rises by at least the absolute value of this for each unit that the
   * variable moves away from its lower bound (if positive) or its upper bound (if negative).
   */
  readonly reducedCosts: Float64Array;
  /**
   * The dual bound of the last box. It is valid even if the solve failed, and Infinity if the box
   * is infeasible.
   */
  readonly bound: number;
  /** Set if a solve costs too much for strong branching. */
  readonly isCostly?: boolean;
  /**
   * Solves the relaxation, and may stop once the bound reaches the cutoff. Returns false if `x`
   * cannot be trusted.
   */
  solve(box: Region, cutoff: number): Task<boolean>;
  /**
   * Cuts off values that raise the bound by more than `gap`, where the reduced costs do not show
   * it.
   */
  trim?(gap: number, narrow: TightenBounds): void;
  /** Saves the state at a level of the tree, and forgets the states of deeper levels. */
  save(level: number): void;
  /**
   * Returns to a saved state. Later boxes must lie inside the box that was solved before the save.
   */
  restore(level: number): void;
  /**
   * The second derivative of the relaxation's minimum in one variable, for branching. NaN if it is
   * not known.
   */
  curvatureIn(variable: number): number;
}

/** A kernel with what the tree needs for reporting and scheduling. */
export interface TreeKernel extends Kernel {
  /** Its description in `result.route`. */
  readonly name: string;
  /** An estimate of the arithmetic done so far. */
  readonly work: number;
}
