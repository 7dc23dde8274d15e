/**
 * One call of `solve()` may take several searches: for lexicographic objectives, for lazy
 * constraints, and for a ratio. Each search is a *round*, which solves a complete model of its own,
 * so no engine or presolve rule knows of them. This file has what the loops over rounds share.
 */
import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Status } from "../../problem/record/result.ts";
import type { RoundFilter, Trace } from "../../problem/record/trace.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import { METHODS, type Plan, savedAtRoot } from "../methods.ts";
import { type ObjectiveBounds, Solver, type SolverJob } from "../solver.ts";
import type { Start } from "../start.ts";

/** One model to solve, in one round or in a loop of them. Its options replace the plan's. */
export interface Job extends SolverJob {
  readonly resume?: SavedSearch;
  /** How many of the best points are wanted. */
  readonly count: number;
  /** The relative gap, if it is not the plan's. */
  readonly gap?: number;
  /** How the job's points and bounds are shown to the user. */
  readonly filter: RoundFilter;
}

/**
 * Solves one job. Loops nest through this interface. A limit may stop `run` at any pause, so the
 * other members are valid at each of those. Objectives are minimised and lack their constant.
 */
export interface JobSolver {
  readonly status: Status;
  /** The best points, best first. */
  readonly points: readonly Point[];
  /** For a ratio: a bound of its denominator, on the side of 0 and with the denominator's sign. */
  readonly denominator?: number;
  bounds(): ObjectiveBounds;
  /** The state for a checkpoint, if there is anything to resume. */
  saved(): SavedSearch | undefined;
  run(): Task<void>;
}

/** What the rounds of one call share. */
export class Rounds {
  /** The solver of the latest round. Before the first, it is one that never runs. */
  solver: Solver;

  constructor(readonly plan: Plan, readonly trace: Trace) {
    this.solver = new Solver(plan, trace);
  }

  /** Begins a round that solves a job by one search. */
  single(job: Job): JobSolver {
    const { resume, count, gap = this.plan.gap } = job;
    const solver = new Solver({ ...this.plan, resume, count, gap }, this.trace);
    this.solver = solver;
    this.trace.beginRound(job.filter);
    return {
      get status() {
        return solver.status;
      },
      get points() {
        return solver.points;
      },
      bounds: () => solver.bounds(),
      saved: () => solver.saved(),
      run: () => solver.run(job),
    };
  }

  /** The checkpoint of a round that has not begun, if the method writes any. */
  savedAtRoot(points: readonly Point[], count: number): SavedSearch | undefined {
    const { method } = this.solver;
    const usable = METHODS[method].auxiliarySearch ? points : [];
    const saved = savedAtRoot(method, { count, gap: this.plan.gap }, usable);
    return saved && { ...saved, stalls: this.solver.saved()?.stalls };
  }
}

/** A point of one round as the start of the next. It is not the user's, so it gives no warnings. */
export function startAt(point: Point | undefined): Start | undefined {
  return point && { values: point.values, warn: () => {} };
}
