/**
 * The feasibility pump (Fischetti, Glover and Lodi, 2005), for models in which no dive finds a
 * solution. It rounds the LP's point with propagation, and solves an LP for the point nearest to that
 * rounding, until the two meet. That LP's objective starts as the model's and fades into the
 * distance (Achterberg and Berthold, 2007). The rounding threshold is random (Bertacco, Fischetti and
 * Lodi, 2007).
 */
import { ITEM_WORK } from "../../base/budgets.ts";
import { scramble, seededRandom } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { clamp, nextIn } from "../../problem/domain.ts";
import { DualSimplex } from "../../relax/lp/dual_simplex.ts";
import { bindingCuts } from "../../relax/polyhedral/cut_pool.ts";
import type { Workspace } from "../node/workspace.ts";
import type { LpHeuristic } from "./heuristic.ts";
import { completeFixedPoint, fixAndPropagate } from "./rounding.ts";

/** The pump of one workspace. Each run goes on where the last one stopped. */
export class Pump implements LpHeuristic {
  readonly name = "feasibility pump";
  readonly rootRuns = 0;
  readonly urgentRuns = 1;
  readonly share = 0;
  readonly usesLp = true;
  /** The LP that projects a rounding onto the relaxation, and its last point. Built by the first run. */
  private projection?: { lp: DualSimplex; z: Float64Array };
  /** The weight of the model's objective in the projection. The distance has the rest. */
  private objectiveWeight = 1;
  /** The hashes of the roundings so far. */
  private readonly seen = new Set<number>();
  private readonly random = seededRandom(13);

  constructor(private readonly workspace: Workspace) {}

  *run(budget: number): Task<number | undefined> {
    const { workspace } = this;
    if (!workspace.lacksIncumbent) return undefined;
    this.projection ??= this.newProjection();
    const { lp, z } = this.projection;
    const { discrete } = workspace.relaxation;
    const mark = workspace.box.trail.length;
    const startWork = workspace.work;
    let sideWork = 0;
    while (sideWork + workspace.work - startWork < budget && workspace.lacksIncumbent) {
      const target = z.slice();
      // The mean of two uniform numbers keeps most thresholds near one half.
      const threshold = (this.random() + this.random()) / 2;
      const isFeasible = fixAndPropagate(workspace, z, threshold, target);
      const hash = discrete.reduce((hash, j) => scramble(hash ^ j, target[j]), 0);
      const isNew = !this.seen.has(hash);
      this.seen.add(hash);
      const completionWork = isFeasible && isNew ? yield* completeFixedPoint(workspace) : 0;
      workspace.box.undo(mark);
      if (!isNew) this.perturb(target, z);

      const lpWork = lp.work;
      this.setObjective(lp, target, z);
      const status = yield* lp.solve(Infinity);
      const passWork = ITEM_WORK * discrete.length;
      const roundWork = completionWork + lp.work - lpWork + passWork;
      sideWork += roundWork;
      workspace.addSideWork(roundWork);
      if (status !== "optimal") break;
      z.set(lp.values.subarray(0, z.length));
      yield;
    }
    return sideWork;
  }

  /** The program's rows, and for a nonlinear program also the cuts that bind, since only they describe its terms. */
  private newProjection(): { lp: DualSimplex; z: Float64Array } {
    const { program, relaxation } = this.workspace;
    const rows = program.rows.concat(
      program.atoms.length ? bindingCuts(relaxation.pool, program) : [],
    );
    const lp = new DualSimplex(
      program.cost.slice(),
      program.lower,
      program.upper,
      rows,
      program.settings,
    );
    return { lp, z: this.workspace.point() };
  }

  /** Breaks a cycle: the columns of a rounding that are about furthest from `z` move one value towards it. */
  private perturb(target: Float64Array, z: Float64Array): void {
    const { random } = this;
    const { relaxation, program, settings } = this.workspace;
    const { domains, lower, upper } = program;
    const distances = z.map((value, j) => Math.abs(value - target[j]) * (0.5 + random()));
    const furthest = relaxation.discrete.filter((j) => distances[j] > INTEGRALITY)
      .sort((a, b) => distances[b] - distances[a]);
    for (const j of furthest.subarray(0, Math.ceil(settings.maxPumpFlips * random()))) {
      target[j] = clamp(nextIn(domains[j], target[j], z[j] - target[j]), lower[j], upper[j]);
    }
  }

  /** Sets the LP's costs to a blend of the model's objective and the L1 distance to a rounding, linearised at `z`. */
  private setObjective(lp: DualSimplex, target: Float64Array, z: Float64Array): void {
    const { program, relaxation, settings } = this.workspace;
    const { discrete } = relaxation;
    this.objectiveWeight *= settings.pumpDecay;
    // The objective is scaled to the norm of the distance's gradient.
    const norm = Math.sqrt(program.cost.reduce((sum, cost) => sum + cost * cost, 0)) || 1;
    const scale = (this.objectiveWeight * Math.sqrt(discrete.length) + settings.minPumpCost) / norm;
    for (let j = 0; j < program.cost.length; j++) lp.cost[j] = scale * program.cost[j];
    for (const j of discrete) {
      let slope = Math.sign(z[j] - target[j]);
      if (target[j] === program.lower[j]) slope = 1;
      else if (target[j] === program.upper[j]) slope = -1;
      lp.cost[j] += (1 - this.objectiveWeight) * slope;
    }
    lp.isStale = true;
  }
}
