import type { Task } from "../base/task.ts";
import type { Region } from "../problem/problem.ts";

/** Keeps a variable within limits. Outside them the bound rises by at least `rise`. */
export type Narrow = (variable: number, low: number, high: number, rise: number) => void;

/** Bounds the objective from below over a box, with the discrete variables relaxed. */
export interface Kernel {
  /** The relaxed minimiser, or the last point on the way to it. */
  readonly x: Float64Array;
  /** The bound rises by at least |slope| for each unit that a variable moves off its best end. */
  readonly reducedCosts: Float64Array;
  /** Valid whatever became of the arithmetic. Infinity if the box holds no feasible point. */
  readonly bound: number;
  /** Set if trial solves cost too much to choose branches by. */
  readonly isCostly?: boolean;
  /** May stop once the bound reaches the cutoff. False if `x` cannot be trusted. */
  solve(box: Region, cutoff: number): Task<boolean>;
  /** Finds values that raise the bound by more than `room`, where the slopes do not show it. */
  trim?(room: number, narrow: Narrow): void;
  /** Remembers the state, for later boxes inside the one last solved. Forgets higher levels. */
  save(level: number): void;
  restore(level: number): void;
  /** The curvature of the relaxed minimum in one variable, or NaN if it is not known. */
  curvatureIn(variable: number): number;
}

/** A kernel as a tree gets it. */
export interface TreeKernel extends Kernel {
  /** For `result.route`. */
  readonly name: string;
  /** Arithmetic done so far, roughly. */
  readonly work: number;
}
