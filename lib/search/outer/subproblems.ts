/**
 * The continuous problems of outer approximation: the relaxation of a node, and the subproblem that
 * is left when the discrete variables are fixed at a master problem's choice. The LP of the branch
 * and cut solves them all. Only the cuts that bind at its last point go to the master, which keeps
 * that small.
 */
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { hasContinuous, type Region } from "../../problem/problem.ts";
import { type Cut, efficacyOf } from "../../relax/polyhedral/cut_pool.ts";
import { Relaxation, ROOT_EFFORT } from "../../relax/polyhedral/relaxation.ts";
import type { Master } from "./master.ts";

/** What is known of the best point of one discrete choice. */
export interface Outcome {
  readonly bound: number;
  /** NaN if no feasible point was found. */
  readonly objective: number;
}

export class Subproblems {
  private readonly relaxation: Relaxation;
  /** The cuts that the master has been given. */
  private readonly sent = new WeakSet<Cut>();
  /** By the discrete values, as text. */
  private readonly outcomes = new Map<string, Outcome>();

  constructor(private readonly context: Context, private readonly master: Master) {
    const { problem, trace } = context;
    this.relaxation = new Relaxation(master.epigraph, trace.stats, hasContinuous(problem));
  }

  /**
   * Solves the continuous relaxation of a box, and gives the master its cuts. Returns a dual bound,
   * and the program's point if there is one.
   */
  *relax(box: Region): Task<{ bound: number; z?: Float64Array }> {
    const { relaxation, master, sent } = this;
    const { lp, pool } = relaxation;
    master.writeBounds(box, lp);
    pool.purge();
    const status = yield* relaxation.solve(Infinity, ROOT_EFFORT);
    pool.age();
    const { bound, z } = relaxation;
    // If the LP is infeasible, its proof also needs a cut that the last point violates.
    for (const cut of pool.cuts) {
      if (sent.has(cut) || efficacyOf(cut, z) < -FEASIBILITY) continue;
      sent.add(cut);
      master.addCut(cut);
    }
    return status === "pruned" || status === "failed" ? { bound } : { bound, z };
  }

  /** Nothing unless the discrete choice of `x` has been solved. */
  outcomeAt(x: Float64Array): Outcome | undefined {
    return this.outcomes.get(this.keyOf(x));
  }

  /** Offers the best point with the discrete values of `x`. */
  *solve(x: Float64Array): Task<void> {
    this.outcomes.set(this.keyOf(x), yield* this.findOutcome(x));
  }

  private *findOutcome(x: Float64Array): Task<Outcome> {
    const { master } = this;
    const { problem, incumbents } = this.context;
    // A choice with no continuous variable is one point, so nothing else of it is left to bound.
    if (!hasContinuous(problem)) return { bound: Infinity, objective: incumbents.offer(x) };
    // A linear master has solved the subproblem already, unless its tolerances spoil the point.
    const objective = master.epigraph.atoms.length ? NaN : incumbents.offer(x);
    if (!Number.isNaN(objective)) return { bound: -Infinity, objective };
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    for (const j of master.discreteVariables) box.lower[j] = box.upper[j] = x[j];
    const { bound, z } = yield* this.relax(box);
    return { bound, objective: z ? incumbents.offer(master.pointAt(z, box)) : NaN };
  }

  private keyOf(x: Float64Array): string {
    return this.master.discreteVariables.map((j) => x[j]).join();
  }
}
