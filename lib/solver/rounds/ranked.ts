import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Status } from "../../problem/record/result.ts";
import { CLEAR } from "../../problem/record/trace.ts";
import type { SavedSearch, Settled } from "../checkpoint/checkpoint.ts";
import type { Start } from "../start.ts";
import { LazyRounds, type LazyRows } from "./lazy.ts";
import { solvingOf } from "./ratio.ts";
import { type Job, type Rounds, type Solving, startAt } from "./round.ts";

/** What a solve asks of the model. */
export interface Source {
  /** How many objectives it has. */
  readonly stages: number;
  readonly lazy?: LazyRows;
  /** The model for the objective that follows those that are settled, with the lazy rows so far. */
  formulate(earlier: readonly Settled[]): Task<Pick<Job, "written" | "wording">>;
  /** The user's own, which is read once the model has been. */
  start(): Start | undefined;
}

/** A whole solve: one stage for each objective, each from the last one's point. Its fields tell the truth at every pause. */
export class Stages {
  readonly earlier: Settled[];
  private ending?: Status;
  private current?: Solving;
  /** The answer of the stage before. Its objective is of that stage. */
  private carried?: Point;

  constructor(private readonly rounds: Rounds, private readonly source: Source) {
    this.earlier = rounds.plan.resume?.earlier?.slice() ?? [];
  }

  /** An infeasible verdict stands while its conflict is still being sought. */
  get status(): Status {
    const isEmpty = !this.earlier.length && this.current?.status === "infeasible";
    return this.ending ?? (isEmpty ? "infeasible" : "limit");
  }

  get points(): readonly Point[] {
    const own = this.current?.points ?? [];
    return own.length || !this.carried ? own : [this.carried];
  }

  /** Of the stage at hand. */
  standing(): { objective: number; bound: number } {
    return this.current?.standing() ?? { objective: Infinity, bound: -Infinity };
  }

  saved(): SavedSearch | undefined {
    const { rounds, rounds: { plan: { resume, count } }, earlier, current, source } = this;
    if (!current && !this.carried) return rounds.solver.saved();
    const saved = current ? current.saved() : rounds.savedAtRoot([], count);
    if (!saved || source.stages === 1) return saved;
    const points = saved.points.length
      ? saved.points
      : rounds.savedAtRoot(this.points, count)!.points;
    return { lazy: source.lazy?.texts ?? resume?.lazy, ...saved, count, points, earlier };
  }

  *run(): Task<void> {
    const { rounds, rounds: { plan, trace }, source, earlier } = this;
    for (let { resume } = plan;; resume = undefined) {
      const formulate = () => source.formulate(earlier);
      const model = yield* formulate();
      const isLast = earlier.length === source.stages - 1;
      const count = isLast ? plan.count : 1;
      if (source.stages > 1) trace.stage = earlier.length;
      const job: Job = {
        ...model,
        start: startAt(this.carried) ?? source.start(),
        resume: resume && { ...resume, count },
        count,
        lens: CLEAR,
        explains: !earlier.length,
      };
      const own = this.current = source.lazy
        ? new LazyRounds(rounds, job, source.lazy, formulate)
        : solvingOf(rounds, job);
      yield* own.run();
      const { objective, bound } = own.standing();
      if (own.status === "infeasible" && earlier.length) {
        return trace.warn(
          `No point that is as good for the objectives before lies in the domain of ${
            model.wording.place(-1)
          }.`,
        );
      }
      if (isLast || own.status === "unbounded" || objective === Infinity) {
        const isSound = own.status !== "optimal" || earlier.every(({ isProven }) => isProven);
        return void (this.ending = isSound ? own.status : "limit");
      }
      const { constant } = model.written.objective;
      earlier.push({
        objective: objective + constant,
        bound: bound > -Infinity ? bound + constant : null,
        isProven: own.status === "optimal",
        denominator: own.denominator || undefined,
      });
      this.carried = own.points[0];
      this.current = undefined;
    }
  }
}
