/**
 * A solve with lazy constraints, which a callback returns only when a point violates them. Linear
 * ones join the running search where `../lazy_rows.ts` allows it. Any other ends the round, and the
 * next round's model has all that are known. Each round thus solves a relaxation of the full model,
 * so its dual bound holds. Its points count only once the callback has accepted them.
 */
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import type { LazySource } from "../lazy_rows.ts";
import type { NamedFormulation } from "../solver.ts";
import { ratioIn, solverFor } from "./ratio.ts";
import type { Job, JobSolver, Rounds } from "./round.ts";
import { RoundLoop } from "./round_loop.ts";

/** The user's callback, with the constraints that it has returned so far. */
export interface LazyCallback extends LazySource {
  /** The constraints as the user wrote them, for a checkpoint. */
  readonly texts: readonly string[];
}

/** Repeats a job until the callback accepts the best points of a round. */
export class LazyRounds extends RoundLoop {
  /** The best point of any round that the callback has accepted. */
  private best?: Point;
  /** The callback's answers, by the identity of a point's array. */
  private readonly isAccepted = new WeakMap<Float64Array, boolean>();

  /** `nextModel` gives the job's model with the lazy constraints so far. */
  constructor(
    rounds: Rounds,
    job: Job,
    private readonly callback: LazyCallback,
    protected readonly nextModel: () => Task<NamedFormulation>,
  ) {
    super(rounds, job);
  }

  /** The accepted points of the current round, unless an earlier round had a better one. */
  get points(): readonly Point[] {
    const { best, isAccepted } = this;
    const accepted = this.round?.points.filter(({ values }) => isAccepted.get(values)) ?? [];
    return best && best.objective < (accepted[0]?.objective ?? Infinity) ? [best] : accepted;
  }

  get denominator(): number | undefined {
    return this.round?.denominator;
  }

  saved(): SavedSearch | undefined {
    // A rejected point in the round's pool would make the checkpoint invalid for the next model.
    this.isOutdated ||= this.rounds.solver.hasUnenforcedRows;
    const saved = this.savedRound();
    return saved && { ...saved, lazy: this.callback.texts };
  }

  *run(): Task<void> {
    yield* this.loop(
      "lazy rows",
      (count) =>
        `${counted(this.callback.texts.length, "constraint")} in ${counted(count, "round")}`,
    );
    // Shadow prices are read from the latest formulation, which lacks the rows that joined its
    // search.
    if (this.rounds.solver.hasAddedRows) yield* this.nextModel();
  }

  protected beginRound(job: Job): JobSolver {
    // The rounds of a ratio, and those within an artificial box, solve other models than the
    // callback's.
    const isOwnModel = !ratioIn(job.original.nodes, job.original.objective) && !this.boxRadius;
    return solverFor(this.rounds, isOwnModel ? { ...job, lazy: this.callback } : job);
  }

  /** A conflict must be sought in a model that has all its rows. */
  protected override needsAnotherRound(): boolean {
    return this.round!.status === "infeasible" && this.rounds.solver.hasAddedRows;
  }

  protected takePoint(point: Point): Point | undefined {
    const isAccepted = this.isAccepted.get(point.values) ?? this.callback.accepts(point.values);
    this.isAccepted.set(point.values, isAccepted);
    this.isOutdated ||= !isAccepted;
    const isBest = isAccepted && point.objective < (this.best?.objective ?? Infinity);
    if (!isBest) return undefined;
    this.best = point;
    return point;
  }

  protected jobBoundOf(roundBound: number): number {
    return roundBound;
  }
}
