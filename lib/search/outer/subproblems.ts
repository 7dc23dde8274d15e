/**
 * The subproblems of outer approximation: with the discrete variables fixed at a master problem's
 * choice, what is left is continuous. Each is solved by Kelley's cutting planes in an LP of its own, and
 * only the cuts that bind at its optimum go back to the master, which keeps that small.
 */
import type { Task } from "../../base/task.ts";
import { CONVERGED, SIZE_FLOOR } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { hasContinuous } from "../../problem/problem.ts";
import type { MilpReply } from "../../relax/highs/highs_host.ts";
import { Master } from "./master.ts";

/** What is known of the best point of one discrete choice. */
export interface Outcome {
  readonly bound: number;
  /** NaN if no feasible point was found. */
  readonly objective: number;
}

export class Subproblems {
  private lp?: Master;
  /** By the discrete values, as text. */
  private readonly outcomes = new Map<string, Outcome>();

  constructor(
    private readonly context: Context,
    private readonly master: Master,
    private readonly secondsLeft: () => number,
  ) {}

  /** Nothing unless the discrete choice of `x` has been solved. */
  outcomeAt(x: Float64Array): Outcome | undefined {
    return this.outcomes.get(this.keyOf(x));
  }

  /** Offers the best point with the discrete values of `x`. `isMastersBest` says that the master's bound rests on this choice. */
  *solve(x: Float64Array, isMastersBest: boolean): Task<void> {
    this.outcomes.set(this.keyOf(x), yield* this.findOutcome(x, isMastersBest));
  }

  dispose(): void {
    this.lp?.milp.dispose();
  }

  private *findOutcome(x: Float64Array, isMastersBest: boolean): Task<Outcome> {
    const { problem, incumbents } = this.context;
    // A choice with no continuous variable is one point, so nothing else of it is left to bound.
    if (!hasContinuous(problem)) return { bound: Infinity, objective: incumbents.offer(x) };
    if (this.master.epigraph.atoms.length) return yield* this.converge(x);
    // A linear master has solved the subproblem already, unless its tolerances have spoilt the point.
    const objective = incumbents.offer(x);
    if (isMastersBest && Number.isNaN(objective)) return yield* this.converge(x);
    return { bound: -Infinity, objective };
  }

  private *converge(x: Float64Array): Task<Outcome> {
    const { master } = this;
    const { problem, incumbents, trace } = this.context;
    this.lp ??= new Master(problem, master.epigraph, trace.stats, this.secondsLeft);
    const { lp } = this;
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    for (const j of master.discreteVariables) box.lower[j] = box.upper[j] = x[j];
    lp.milp.truncate(lp.firstCut);
    copyCuts(master, lp, () => true);
    const firstNewCut = lp.milp.rows.count;
    let last: MilpReply | undefined;
    let bound = -Infinity;
    for (let round = 0; round < problem.settings.outer.maxSubproblemRounds; round++) {
      const reply = yield* lp.solve(box, {});
      if (reply.status === "infeasible") {
        bound = Infinity;
        last = undefined;
      }
      if (reply.status !== "optimal") break;
      const isStuck = reply.solutions[0].every((value, k) => value === last?.solutions[0][k]);
      bound = reply.bound;
      last = reply;
      // A choice that is clearly worse than the points kept needs no more digits.
      const isWorse = bound > incumbents.worst + SIZE_FLOOR * Math.abs(bound);
      if (isStuck || isWorse || !lp.cut(reply.solutions[0], CONVERGED)) break;
    }
    copyCuts(lp, master, (row) => row >= firstNewCut && (!last || Boolean(last.rowDuals![row])));
    return {
      bound,
      objective: last ? incumbents.offer(master.pointAt(last.solutions[0], box)) : NaN,
    };
  }

  private keyOf(x: Float64Array): string {
    return this.master.discreteVariables.map((j) => x[j]).join();
  }
}

function copyCuts(from: Master, to: Master, isWanted: (row: number) => boolean): void {
  const { rows } = from.milp;
  for (let row = from.firstCut; row < rows.count; row++) {
    if (!isWanted(row)) continue;
    const start = rows.starts[row];
    const end = rows.starts[row + 1];
    to.milp.rows.add(
      rows.ids.subarray(start),
      rows.coefficients.subarray(start),
      end - start,
      -Infinity,
      rows.upper[row],
    );
  }
}
