/**
 * One call of `solve()` may take several searches: for objectives in order, for lazy rows, and for a
 * ratio. Each is a round, and solves a whole model of its own, so no engine or reduction knows of them.
 */
import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Status } from "../../problem/record/result.ts";
import type { Lens, Trace } from "../../problem/record/trace.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import { METHODS, type Plan } from "../methods.ts";
import { Solver, type SolverJob } from "../solver.ts";
import type { Start } from "../start.ts";

export interface Job extends SolverJob {
  readonly resume?: SavedSearch;
  /** How many of the best points are wanted. */
  readonly count: number;
  /** In place of the plan's. */
  readonly gap?: number;
  readonly lens: Lens;
}

/** Work on one job. Its fields tell the truth at every pause. Objectives lack their constant. */
export interface Solving {
  readonly status: Status;
  readonly points: readonly Point[];
  /** For a ratio: the value nearest to 0 that its denominator can have. */
  readonly denominator?: number;
  standing(): { objective: number; bound: number };
  saved(): SavedSearch | undefined;
  run(): Task<void>;
}

/** What the rounds of one call share. */
export class Rounds {
  /** That of the latest round. */
  solver: Solver;

  constructor(readonly plan: Plan, readonly trace: Trace) {
    this.solver = new Solver(plan, trace);
  }

  /** A job as one search. */
  single(job: Job): Solving {
    const { resume, count, gap = this.plan.gap, lens } = job;
    const solver = this.solver = new Solver({ ...this.plan, resume, count, gap }, this.trace);
    this.trace.beginRound(lens);
    return {
      get status() {
        return solver.status;
      },
      get points() {
        return solver.points;
      },
      standing: () => solver.standing(),
      saved: () => solver.saved(),
      run: () => solver.run(job),
    };
  }

  /** The checkpoint of a round that has not begun, if the method has any. */
  savedAtRoot(points: readonly Point[], count: number): SavedSearch | undefined {
    const { plan, solver: { method } } = this;
    const { firstState, sideSearch } = METHODS[method];
    return firstState && {
      method: method as SavedSearch["method"],
      count,
      gap: plan.gap ?? null,
      points: sideSearch ? points.map(({ values }) => Array.from(values)) : [],
      stalls: this.solver.saved()?.stalls,
      closedBound: Infinity,
      unresolvedBound: Infinity,
      ...firstState,
    };
  }
}

/** A point of one round as the start of the next. It is not the user's, so its faults give no warning. */
export function startAt(point: Point | undefined): Start | undefined {
  return point && { values: point.values, warn: () => {} };
}
