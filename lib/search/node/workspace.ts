import { ConstraintRows } from "./constraint_rows.ts";
import { imageOf, pointOf } from "../../problem/program.ts";
import { handlersOf } from "../../constraints/handler_list.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { hasContinuous } from "../../problem/problem.ts";
import type { Presolved } from "../../presolve/program/presolve.ts";
import { locksOf } from "../../presolve/program/redundancy.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { type Effort, Relaxation, type Verdict } from "../../relax/polyhedral/relaxation.ts";
import { Nogoods } from "./nogoods.ts";
import { Pseudocosts } from "./pseudocosts.ts";

/** What a branch and cut and its heuristics share: one program, its relaxation, and the current bounds. */
export class Workspace {
  readonly relaxation: Relaxation;
  readonly box: Propagator;
  readonly pseudocosts: Pseudocosts;
  readonly nogoods: Nogoods;
  readonly isMixed: boolean;
  /** By column: how many rows object to its falling, and to its rising. */
  readonly locks: [down: Int32Array, up: Int32Array];
  /** By column: whether it is discrete only as the largest of some whole loads is. It follows the others, so heuristics leave it free. */
  readonly follows: Uint8Array;
  /** The columns of the variables that the chain has derived. They shape the objective, so they are branched on first. */
  readonly firstChoices: ReadonlySet<number>;
  readonly constraintRows: ConstraintRows;
  /** The latest search of a neighbourhood, and all other work that was done on the side. */
  private side?: Workspace;
  private sideWork = 0;
  private images?: (Affine | undefined)[];
  private mapped?: { point: object; z: Float64Array };

  /** `dualBound` hears of what is closed here. A search that proves nothing passes one of its own. */
  constructor(
    readonly context: Context,
    readonly program: Presolved,
    readonly dualBound: DualBound,
  ) {
    this.isMixed = hasContinuous(context.problem);
    this.relaxation = new Relaxation(program, context.trace.stats, this.isMixed);
    this.constraintRows = new ConstraintRows(handlersOf(context), this.relaxation);
    this.relaxation.onPoint = (z) => (this.offer(z), this.cutoff);
    const [downLocks, upLocks] = this.locks = locksOf(program);
    this.follows = Uint8Array.from(
      program.lower,
      (low, j) => Number(program.upper[j] - low > 1 && !(downLocks[j] && upLocks[j])),
    );
    const { declaredCount, domains } = context.problem;
    this.firstChoices = new Set(
      domains.slice(declaredCount).flatMap((_, k) => imageOf(program, declaredCount + k).ids),
    );
    this.box = new Propagator(program, program.domains, tellingRows(program, upLocks));
    this.nogoods = new Nogoods(program.domains, this.box, this.relaxation.discrete.length);
    this.pseudocosts = new Pseudocosts(program.domains.length);
  }

  get cutoff(): number {
    return this.context.incumbents.cutoff;
  }

  /** Arithmetic done so far. Budgets count this and not time, so that a run repeats exactly. */
  get work(): number {
    return this.relaxation.lp.work + this.box.work;
  }

  /** With that on the side. The finders earn from this, or they would wait while a heuristic runs. */
  get allWork(): number {
    return this.work + this.sideWork + (this.side?.work ?? 0);
  }

  /** Counts what a heuristic has done outside this workspace. */
  addSideWork(work: number): void {
    this.sideWork += work;
  }

  /** A workspace for a neighbourhood, whose search proves nothing. */
  sideFor(part: Presolved): Workspace {
    this.addSideWork((this.side?.work ?? 0) + (part.probingWork ?? 0));
    return this.side = new Workspace(this.context, part, new DualBound());
  }

  /** Solves the relaxation within the current bounds, until its point breaks no row of a constraint handler. */
  *relax(effort: Effort): Task<Verdict> {
    this.relaxation.narrowTo(this.box);
    while (!this.constraintRows.isInfeasible) {
      const verdict = yield* this.relaxation.solve(this.cutoff, effort);
      if (verdict === "closed") this.learnNogood();
      if (verdict === "closed" || verdict === "failed") return verdict;
      if (!this.constraintRows.separate()) return verdict;
    }
    this.relaxation.bound = Infinity;
    return "closed";
  }

  /** After an LP within the current bounds has reached the cutoff. */
  learnNogood(): void {
    const { relaxation, relaxation: { lp: { bound, certificate } } } = this;
    const surplus = bound === Infinity ? certificate.surplus : bound - relaxation.inLp(this.cutoff);
    if (!(surplus >= 0 && surplus < Infinity)) return;
    const slopes = relaxation.apexes.blame(certificate.reducedCosts);
    const lost = this.nogoods.learn(slopes, surplus / (1 + FEASIBILITY));
    this.dualBound.recordPruned(relaxation.inObjective(bound - lost));
  }

  /** Narrows a column and propagates. False if no point is left; the change must then be undone. */
  narrow(j: number, low: number, high: number): boolean {
    const mark = this.box.trail.length;
    this.box.narrow(j, low, high);
    return this.nogoods.propagate(mark);
  }

  /** The LP's point within the current bounds, with its discrete columns not yet rounded. */
  point(): Float64Array {
    const { lower, upper } = this.box;
    const z = this.relaxation.z.slice(0, lower.length);
    for (const j of this.relaxation.discrete) z[j] = clamp(z[j] || 0, lower[j], upper[j]);
    return z;
  }

  /** Rounds a point in place, and offers it. Returns its objective, or NaN if it fails. */
  offer(z: Float64Array): number {
    for (const j of this.relaxation.discrete) z[j] = nearestIn(this.program.domains[j], z[j]);
    return this.context.incumbents.offer(pointOf(this.program, z));
  }

  /** The best point's value of each discrete column, or nothing if there is no point. */
  bestChoice(): Float64Array | undefined {
    const { problem, incumbents: { best } } = this.context;
    if (!best) return undefined;
    if (best !== this.mapped?.point) {
      this.images ??= problem.domains.slice(0, problem.declaredCount).map((domain, j) =>
        isDiscrete(domain) ? imageOf(this.program, j) : undefined
      );
      const z = new Float64Array(this.program.lower.length).fill(NaN);
      this.images.forEach((image, j) => {
        if (image?.ids.length) {
          z[image.ids[0]] = (best.values[j] - image.constant) / image.coefficients[0];
        }
      });
      this.mapped = { point: best, z };
    }
    return this.mapped.z;
  }
}

/** A row that only puts a floor under a height, which nothing holds down, implies nothing. */
function tellingRows(program: Presolved, upLocks: Int32Array): LinearRow[] {
  return program.rows.filter(({ ids }) =>
    !ids.some((j) => j >= program.firstHeight && !upLocks[j])
  );
}
