/**
 * The outermost loop of a solve, over lexicographic objectives. Each objective is a *stage*. A
 * stage is solved with constraints that keep the earlier objectives at their optima, and starts
 * from the best point of the stage before. Most models have only one stage.
 */
import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Status } from "../../problem/record/result.ts";
import { UNFILTERED } from "../../problem/record/trace.ts";
import type { SavedSearch, StageResult } from "../checkpoint/checkpoint.ts";
import type { NamedFormulation, ObjectiveBounds } from "../solver.ts";
import type { Start } from "../start.ts";
import { type LazyCallback, LazyRounds } from "./lazy.ts";
import { solverFor } from "./ratio.ts";
import { type Job, type JobSolver, type Rounds, startAt } from "./round.ts";

/** What a solve asks of the model builder. */
export interface ModelSource {
  /** How many objectives the model has. */
  readonly stageCount: number;
  readonly lazy?: LazyCallback;
  /** The model of the stage that follows the `earlier` ones, with the lazy constraints so far. */
  formulate(earlier: readonly StageResult[]): Task<NamedFormulation>;
  /** The user's start. It is read after the model, whose errors must come first. */
  start(): Start | undefined;
}

/** A limit may stop `run` at any pause, so all that is public is valid at each of those. */
export class LexicographicSolver {
  /** The results of the stages before the current one. */
  readonly earlier: StageResult[];
  private finalStatus?: Status;
  /** The solver of the current stage. It is unset while that stage's model is being built. */
  private current?: JobSolver;
  /** The best point of the previous stage, with its objective in that stage. */
  private previousBest?: Point;

  constructor(private readonly rounds: Rounds, private readonly source: ModelSource) {
    this.earlier = rounds.plan.resume?.earlier?.slice() ?? [];
  }

  /** The verdict "infeasible" stands even if a limit stops the search for its conflict. */
  get status(): Status {
    const isInfeasible = !this.earlier.length && this.current?.status === "infeasible";
    return this.finalStatus ?? (isInfeasible ? "infeasible" : "limit");
  }

  /** The best points of the current stage, or else the best of the previous one. */
  get points(): readonly Point[] {
    const points = this.current?.points ?? [];
    return points.length || !this.previousBest ? points : [this.previousBest];
  }

  /** The bounds on the current stage's objective. */
  bounds(): ObjectiveBounds {
    return this.current?.bounds() ?? { primal: Infinity, dual: -Infinity };
  }

  /** The state for a checkpoint, if there is anything to resume. */
  saved(): SavedSearch | undefined {
    const { rounds, earlier, current, source } = this;
    const { resume, count } = rounds.plan;
    if (!current && !this.previousBest) return rounds.solver.saved();
    const saved = current ? current.saved() : rounds.savedAtRoot([], count);
    if (!saved || source.stageCount === 1) return saved;
    const { points } = saved.points.length ? saved : rounds.savedAtRoot(this.points, count)!;
    return { lazy: source.lazy?.texts ?? resume?.lazy, ...saved, count, points, earlier };
  }

  *run(): Task<void> {
    const { rounds, source, earlier } = this;
    const { plan, trace } = rounds;
    const formulate = (): Task<NamedFormulation> => source.formulate(earlier);
    let { resume } = plan;
    while (true) {
      const { original, wording } = yield* formulate();
      const isLast = earlier.length === source.stageCount - 1;
      const count = isLast ? plan.count : 1;
      if (source.stageCount > 1) trace.stage = earlier.length;
      const job: Job = {
        original,
        wording,
        start: startAt(this.previousBest) ?? source.start(),
        resume: resume && { ...resume, count },
        count,
        filter: UNFILTERED,
        needsConflict: !earlier.length,
      };
      const stage = source.lazy
        ? new LazyRounds(rounds, job, source.lazy, formulate)
        : solverFor(rounds, job);
      this.current = stage;
      yield* stage.run();
      const { primal, dual } = stage.bounds();
      if (stage.status === "infeasible" && earlier.length) {
        const place = wording.place(-1);
        return trace.warn(
          `No point that is as good for the objectives before lies in the domain of ${place}.`,
        );
      }
      if (isLast || stage.status === "unbounded" || primal === Infinity) {
        const lacksProof = stage.status === "optimal" && earlier.some(({ isProven }) => !isProven);
        this.finalStatus = lacksProof ? "limit" : stage.status;
        return;
      }
      const { constant } = original.objective;
      earlier.push({
        objective: primal + constant,
        bound: dual > -Infinity ? dual + constant : null,
        isProven: stage.status === "optimal",
        denominator: stage.denominator || undefined,
      });
      this.previousBest = stage.points[0];
      this.current = undefined;
      resume = undefined;
    }
  }
}
