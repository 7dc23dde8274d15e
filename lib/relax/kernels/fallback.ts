/** What becomes of a box whose bound a fast kernel cannot certify: better coordinates, or else an LP of cuts. */
import type { Task } from "../../base/task.ts";
import type { Problem, Region } from "../../problem/problem.ts";
import { LARGE_FOR_ACTIVE_SET } from "../../problem/program.ts";
import type { Stats } from "../../problem/record/result.ts";
import { type Coordinates, localProblem } from "../../presolve/coordinates/local.ts";
import { buildEpigraph } from "../../presolve/epigraph/epigraph.ts";
import { mayRestrict } from "../../presolve/rules/restriction.ts";
import type { Kernel, Narrow, TreeKernel } from "../kernel.ts";
import { chooseKernel, type ChosenKernel, quadraticModelOf, structureOf } from "./choose_kernel.ts";
import { CutKernel } from "./cut_kernel.ts";

/** A fast kernel starts with this much credit, gains 1 with each success, and is left out once it has none. */
const FIRST_CREDIT = 30;
const FAILURE_COST = 3;
/** A solve in other coordinates takes about as much work as this many by the fast kernel. */
const LOCAL_SOLVES = 100;

/**
 * Solves the relaxation over a box in coordinates about the point `near`. There is no `x` if the
 * solve fails or finds no point. Nothing if such coordinates are not to be had.
 */
export function* solveLocally(
  whole: Problem,
  box: Region,
  near: Float64Array,
  cutoff: number,
  stats: Stats,
  coordinates: Coordinates,
): Task<{ bound: number; x?: Float64Array } | undefined> {
  const local = mayRestrict(whole) ? yield* localProblem(whole, box, near, coordinates) : undefined;
  if (!local) return undefined;
  const { problem, constant } = local;
  if (problem.isEmpty) return { bound: Infinity };
  const isLarge = problem.domains.length + problem.rows.length >= LARGE_FOR_ACTIVE_SET;
  const structure = isLarge && problem.nodes.length ? "terms" : structureOf(problem);
  const model = structure === "quadratic" ? yield* quadraticModelOf(problem) : undefined;
  const fast = (yield* chooseKernel(problem, structure, stats, model))?.kernel;
  const isFastSound = fast !== undefined && (yield* fast.solve(problem, cutoff - constant));
  const kernel = isFastSound ? fast : new CutKernel(problem, yield* buildEpigraph(problem), stats);
  const isSound = isFastSound || (yield* kernel.solve(problem, cutoff - constant));
  // A kernel that has failed has a true bound all the same.
  const bound = Math.max(kernel.bound, fast?.bound ?? -Infinity) + constant;
  return isSound && bound < Infinity ? { bound, x: local.pointBack(kernel.x) } : { bound };
}

export class WithFallback implements TreeKernel {
  readonly name: string;
  x: Float64Array;
  reducedCosts: Float64Array;
  readonly isCostly?: boolean;
  bound = -Infinity;
  private readonly first: Kernel;
  private solves = 0;
  private cuts?: CutKernel;
  /** The kernel that solved the last box, if it was not solved in other coordinates. */
  private last?: Kernel;
  private credit = FIRST_CREDIT;

  constructor(
    private readonly chosen: ChosenKernel,
    private readonly problem: Problem,
    private readonly stats: Stats,
  ) {
    this.name = chosen.name;
    this.last = this.first = chosen.kernel;
    this.x = this.first.x;
    this.reducedCosts = this.first.reducedCosts;
    this.isCostly = this.first.isCostly;
  }

  get work(): number {
    return this.solves * this.chosen.solveWork + (this.cuts?.work ?? 0);
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const { problem, stats, first } = this;
    this.solves++;
    if (this.credit > 0 && (yield* first.solve(box, cutoff))) {
      this.credit++;
      return this.adopt(first, true);
    }
    stats.fallbacks++;
    // A box that is ill conditioned says nothing of the fast kernel's use in those with fewer columns.
    if (yield* this.solveInOtherCoordinates(box, cutoff)) return true;
    this.credit -= FAILURE_COST;
    const cuts = this.cuts ??= new CutKernel(problem, yield* buildEpigraph(problem), stats);
    const isSound = yield* cuts.solve(box, cutoff);
    if (isSound) first.x.set(cuts.x);
    return this.adopt(cuts, isSound);
  }

  trim(room: number, narrow: Narrow): void {
    this.last?.trim?.(room, narrow);
  }

  save(level: number): void {
    if (this.credit > 0) this.first.save(level);
  }

  restore(level: number): void {
    if (this.credit > 0) this.first.restore(level);
  }

  curvatureIn(variable: number): number {
    return this.last?.curvatureIn(variable) ?? NaN;
  }

  private adopt(kernel: Kernel, isSound: boolean): boolean {
    this.last = kernel;
    this.x = kernel.x;
    this.reducedCosts = kernel.reducedCosts;
    this.bound = kernel.bound;
    return isSound;
  }

  private *solveInOtherCoordinates(box: Region, cutoff: number): Task<boolean> {
    if (this.credit <= 0) return false;
    // A kernel that has failed may have left its point anywhere.
    const origin = new Float64Array(this.x.length);
    const own = yield* solveLocally(
      this.problem,
      box,
      origin,
      cutoff,
      this.stats,
      "ill conditioned",
    );
    this.solves += LOCAL_SOLVES;
    if (!own || !own.x && own.bound < cutoff) return false;
    this.last = undefined;
    this.x = own.x ?? this.x;
    this.reducedCosts = new Float64Array(this.x.length);
    this.bound = own.bound;
    return true;
  }
}
