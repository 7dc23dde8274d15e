import type { LazySource } from "../lazy_rows.ts";
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import { ratioIn, solvingOf } from "./ratio.ts";
import { Refinement } from "./refinement.ts";
import type { Job, Rounds, Solving } from "./round.ts";

/** The user's callback, with the constraints that it has returned so far. */
export interface LazyRows extends LazySource {
  readonly texts: readonly string[];
}

/**
 * A solve with lazy constraints. Linear ones join the running search where `../lazy_rows.ts` allows it.
 * Any other ends the round, and the next starts from the model with all that are known. So each round
 * solves a relaxation exactly, and its bound holds. Its points count only once the callback has passed them.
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
    // Prices are read from the latest formulation, which lacks the rows that joined its search.
    if (this.rounds.solver.hasAddedRows) yield* this.formulate();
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
    // The rounds of a ratio, and those within an artificial box, solve other models than the callback's.
    const isOwnModel = !ratioIn(job.written.nodes, job.written.objective) && !this.reach;
    return solvingOf(this.rounds, isOwnModel ? { ...job, lazy: this.rows } : job);
  }

  /** A conflict must be sought in a model that has all its rows. */
  protected override needsAnotherRound(): boolean {
    return this.inner!.status === "infeasible" && this.rounds.solver.hasAddedRows;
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
