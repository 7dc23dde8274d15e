import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import { solvingOf } from "./ratio.ts";
import { Refinement } from "./refinement.ts";
import type { Job, Rounds, Solving } from "./round.ts";

/** The constraints that a callback has returned so far. */
export interface LazyRows {
  readonly texts: readonly string[];
  /** Shows a point to the callback, and keeps what it returns. */
  passes(values: Float64Array): boolean;
}

/**
 * Lazy rows. Each round is an exact search of the model with the rows known so far, so its bound holds
 * whatever its reductions assumed. Its points count only once the callback has passed them.
 */
export class LazyRounds extends Refinement {
  private best?: Point;
  private readonly verdicts = new WeakMap<Float64Array, boolean>();

  /** `formulate` gives the job's model with the rows. */
  constructor(
    rounds: Rounds,
    job: Job,
    private readonly rows: LazyRows,
    private readonly formulate: () => Task<Pick<Job, "written" | "wording">>,
  ) {
    super(rounds, job);
  }

  get points(): readonly Point[] {
    const { best, verdicts } = this;
    const passed = this.inner?.points.filter(({ values }) => verdicts.get(values)) ?? [];
    return best && !(passed[0]?.objective <= best.objective) ? [best] : passed;
  }

  get denominator(): number | undefined {
    return this.inner?.denominator;
  }

  saved(): SavedSearch | undefined {
    const saved = this.savedRound();
    return saved && { ...saved, lazy: this.rows.texts };
  }

  *run(): Task<void> {
    const started = performance.now();
    const count = yield* this.refine();
    const note = `${counted(this.rows.texts.length, "constraint")} in ${counted(count, "round")}`;
    const { domains, conditions } = this.job.written;
    this.rounds.trace.addToRoute(
      "lazy rows",
      { variables: domains.length, rows: conditions.length },
      note,
      started,
    );
  }

  protected nextJob(): Task<Pick<Job, "written" | "wording">> {
    return this.formulate();
  }

  protected begin(job: Job): Solving {
    return solvingOf(this.rounds, job);
  }

  protected take(point: Point): Point | undefined {
    const { verdicts } = this;
    const passes = verdicts.get(point.values) ?? this.rows.passes(point.values);
    verdicts.set(point.values, passes);
    this.isOutdated ||= !passes;
    const isBest = passes && point.objective < (this.best?.objective ?? Infinity);
    return isBest ? this.best = point : undefined;
  }

  protected boundOf(bound: number): number {
    return bound;
  }
}
