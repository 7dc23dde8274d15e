/**
 * Recovery from numerical failure. A box whose bound the chosen kernel cannot certify is solved
 * again in better conditioned coordinates, and failing that by an LP of cuts.
 */
import { MAX_FAILURES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { type Coordinates, localProblem } from "../../presolve/coordinates/local.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { mayRestrict } from "../../presolve/rules/restriction.ts";
import type { Kernel, TightenBounds, TreeKernel } from "../kernel.ts";
import { chooseKernel, type ChosenKernel, quadraticModelOf, structureOf } from "./choose_kernel.ts";
import { CutKernel } from "./cut_kernel.ts";

/**
 * Solves the relaxation of a box from scratch, in new coordinates about the point `near`. The
 * result has no `x` if the solve fails or finds no point. Returns undefined if there are no such
 * coordinates.
 */
export function* solveInLocalCoordinates(
  original: Problem,
  box: Region,
  near: Float64Array,
  cutoff: number,
  stats: Stats,
  coordinates: Coordinates,
): Task<{ bound: number; x?: Float64Array } | undefined> {
  const local = mayRestrict(original)
    ? yield* localProblem(original, box, near, coordinates)
    : undefined;
  if (!local) return undefined;
  const { problem, constant } = local;
  if (problem.isInfeasible) return { bound: Infinity };
  const isLarge =
    problem.domains.length + problem.rows.length > problem.settings.engines.maxDenseTreeSize;
  const structure = isLarge && problem.nodes.length ? "terms" : structureOf(problem);
  const model = structure === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
  const fast = (yield* chooseKernel(problem, structure, stats, model))?.kernel;
  const isFastReliable = fast !== undefined && (yield* fast.solve(problem, cutoff - constant));
  const kernel = isFastReliable
    ? fast
    : new CutKernel(problem, yield* liftToProgram(problem), stats);
  const isReliable = isFastReliable || (yield* kernel.solve(problem, cutoff - constant));
  // A kernel's bound is valid even if its solve has failed.
  const bound = Math.max(kernel.bound, fast?.bound ?? -Infinity) + constant;
  return isReliable && bound < Infinity ? { bound, x: local.postsolvePoint(kernel.x) } : { bound };
}

/** Wraps the chosen kernel with both fallbacks, and counts the work of all three. */
export class FallbackKernel implements TreeKernel {
  readonly name: string;
  x: Float64Array;
  reducedCosts: Float64Array;
  readonly isCostly?: boolean;
  bound = -Infinity;
  private readonly primary: Kernel;
  /** The work done outside the LP, in solves of the primary kernel. */
  private solves = 0;
  private cuts?: CutKernel;
  /** The kernel that solved the last box. Unset if that was solved in other coordinates. */
  private last?: Kernel;
  /**
   * Rises by 1 when the primary kernel succeeds, and falls by 1 when the LP is needed. At 0 only
   * the LP is used.
   */
  private credit: number;

  constructor(
    private readonly chosen: ChosenKernel,
    private readonly problem: Problem,
    private readonly stats: Stats,
  ) {
    this.name = chosen.name;
    this.credit = MAX_FAILURES;
    this.primary = chosen.kernel;
    this.last = chosen.kernel;
    this.x = this.primary.x;
    this.reducedCosts = this.primary.reducedCosts;
    this.isCostly = this.primary.isCostly;
  }

  get work(): number {
    return this.solves * this.chosen.solveWork + (this.cuts?.work ?? 0);
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const { problem, stats, primary } = this;
    this.solves++;
    if (this.credit > 0 && (yield* primary.solve(box, cutoff))) {
      this.credit++;
      return this.adopt(primary, true);
    }
    stats.fallbacks++;
    // One ill-conditioned box costs no credit: the kernel may still do well once more is fixed.
    if (this.credit > 0 && (yield* this.solveInOtherCoordinates(box, cutoff))) return true;
    this.credit--;
    this.cuts ??= new CutKernel(problem, yield* liftToProgram(problem), stats);
    const isReliable = yield* this.cuts.solve(box, cutoff);
    if (isReliable) primary.x.set(this.cuts.x);
    return this.adopt(this.cuts, isReliable);
  }

  trim(gap: number, narrow: TightenBounds): void {
    this.last?.trim?.(gap, narrow);
  }

  save(level: number): void {
    if (this.credit > 0) this.primary.save(level);
  }

  restore(level: number): void {
    if (this.credit > 0) this.primary.restore(level);
  }

  curvatureIn(variable: number): number {
    return this.last?.curvatureIn(variable) ?? NaN;
  }

  /** Makes a kernel's result this one's own. */
  private adopt(kernel: Kernel, isReliable: boolean): boolean {
    this.last = kernel;
    this.x = kernel.x;
    this.reducedCosts = kernel.reducedCosts;
    this.bound = kernel.bound;
    return isReliable;
  }

  private *solveInOtherCoordinates(box: Region, cutoff: number): Task<boolean> {
    // A kernel that has failed may have left its point anywhere.
    const origin = new Float64Array(this.x.length);
    const local = yield* solveInLocalCoordinates(
      this.problem,
      box,
      origin,
      cutoff,
      this.stats,
      "ill conditioned",
    );
    // A solve from scratch takes about a pivot for each variable, and a warm one only a few.
    this.solves += this.x.length;
    if (!local || (!local.x && local.bound < cutoff)) return false;

    this.last = undefined;
    this.x = local.x ?? this.x;
    this.reducedCosts = new Float64Array(this.x.length);
    this.bound = local.bound;
    return true;
  }
}
