import { scramble, seededRandom } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { clamp, nextIn } from "../../problem/domain.ts";
import { bindingCuts } from "../../relax/polyhedral/cut_pool.ts";
import { DualSimplex } from "../../relax/lp/dual_simplex.ts";
import type { Workspace } from "../node/workspace.ts";
import type { Heuristic } from "./heuristic.ts";
import { roundWithPropagation, solveRest } from "./rounding.ts";

/**
 * The feasibility pump (Fischetti, Glover and Lodi, 2005), for models in which no dive finds a point.
 * It rounds the LP's point with propagation, and solves an LP for the nearest point to that rounding,
 * until the two meet. The objective fades out as it goes (Achterberg and Berthold, 2007).
 */

/** The objective's weight falls by this factor in each round. */
const FADING = 0.8;
/** When a rounding comes again, about this many of the columns that are furthest from it are turned. */
const FLIPS = 20;
export class Pump implements Heuristic {
  readonly name = "feasibility pump";
  readonly rootRuns = 0;
  readonly urgentRuns = 1;
  readonly share = 0;
  readonly usesLp = true;
  /** Its own LP and its last point, with which the next run goes on. */
  private lp?: DualSimplex;
  private z!: Float64Array;
  private coefficient = 1;
  private readonly seen = new Set<number>();
  private readonly random = seededRandom(13);

  constructor(private readonly workspace: Workspace) {}

  *run(budget: number): Task<number | undefined> {
    const { workspace, workspace: { box, program, relaxation: { pool, discrete } } } = this;
    if (workspace.cutoff < Infinity) return undefined;
    if (!this.lp) {
      const rows = program.rows.concat(program.atoms.length ? bindingCuts(pool) : []);
      this.lp = new DualSimplex(
        program.cost.slice(),
        program.lower,
        program.upper,
        rows,
      );
      this.z = workspace.point();
    }
    const { lp, z } = this;
    const mark = box.trail.length;
    const started = lp.work;
    const own = workspace.work;
    let side = 0;
    while (
      side + lp.work - started + workspace.work - own < budget &&
      workspace.cutoff === Infinity
    ) {
      const target = z.slice();
      const before = side + lp.work;
      const isAlive = roundWithPropagation(workspace, z, 0.3 + 0.4 * this.random(), target);
      const key = discrete.reduce((hash, j) => scramble(hash ^ j, target[j]), 0);
      const isNew = !this.seen.has(key);
      if (isAlive && isNew) side += yield* solveRest(workspace);
      box.undo(mark);
      this.seen.add(key);
      if (!isNew && this.coefficient < 0.05) this.shake(target);
      this.aimAt(target);
      if ((yield* lp.solve(Infinity)) !== "optimal") break;
      z.set(lp.values.subarray(0, z.length));
      side += 100 * discrete.length;
      workspace.addSideWork(side + lp.work - before);
      yield;
    }
    return side + lp.work - started;
  }

  private shake(target: Float64Array): void {
    const {
      z,
      random,
      workspace: { relaxation: { discrete }, program: { domains, lower, upper } },
    } = this;
    const misses = z.map((value, j) =>
      Math.abs(value - target[j]) * (0.5 + random()) + 0.01 * random() * Number(value !== target[j])
    );
    const furthest = discrete.filter((j) => misses[j] > INTEGRALITY).sort((a, b) =>
      misses[b] - misses[a]
    );
    for (const j of furthest.subarray(0, Math.ceil(FLIPS * (0.2 + random())))) {
      target[j] = clamp(nextIn(domains[j], target[j], z[j] - target[j]), lower[j], upper[j]);
    }
  }

  /** A column whose target lies between its bounds is pulled from the side that it is on. */
  private aimAt(target: Float64Array): void {
    const { z, workspace: { program, relaxation: { discrete } } } = this;
    const lp = this.lp!;
    const length = Math.sqrt(program.cost.reduce((sum, cost) => sum + cost * cost, 0)) || 1;
    const factor = (this.coefficient *= FADING) * Math.sqrt(discrete.length) / length;
    // A little of the cost always stays, which keeps the LP from being wholly degenerate.
    program.cost.forEach((cost, j) => lp.cost[j] = (factor + 1e-4 / length) * cost);
    for (const j of discrete) {
      const way = target[j] === program.lower[j]
        ? 1
        : target[j] === program.upper[j]
        ? -1
        : Math.sign(z[j] - target[j]);
      lp.cost[j] += (1 - this.coefficient) * way;
    }
    lp.isStale = true;
  }
}
