/**
 * The loop that lazy constraints and Dinkelbach's method share. Each round solves a model that
 * stands in for the job's. A point that the round finds may put that model out of date, as when it
 * violates a lazy constraint, and another round then follows. The first round whose model stays up
 * to date gives the verdict.
 *
 * An unbounded round has no distant points that could put its model out of date. So it is solved
 * again within ever larger artificial boxes, and the job is unbounded only if none of those does.
 */
import type { Task } from "../../base/task.ts";
import { BOX_RADII, boxed } from "../../explain/artificial_box.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Status } from "../../problem/record/result.ts";
import type { RoundFilter } from "../../problem/record/trace.ts";
import { runUntil } from "../../runtime/clock.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import type { NamedFormulation, ObjectiveBounds } from "../solver.ts";
import { type Job, type JobSolver, type Rounds, startAt } from "./round.ts";

/** A subclass says what each round solves, and what its points and bounds mean for the job. */
export abstract class RoundLoop implements JobSolver {
  /** Set once the loop has ended. */
  protected finalStatus?: Status;
  /** The current round. */
  protected round?: JobSolver;
  /** Set by `takePoint` when a point puts the current round's model out of date. */
  protected isOutdated = false;
  /** Set while the current round runs within an artificial box: the radius of that box. */
  protected boxRadius?: number;
  /** The best dual bound of the rounds that have ended. */
  private earlierBound = -Infinity;

  constructor(protected readonly rounds: Rounds, protected readonly job: Job) {}

  abstract get points(): readonly Point[];
  abstract saved(): SavedSearch | undefined;
  abstract run(): Task<void>;
  /** The model of the next round. */
  protected abstract nextModel(): Task<NamedFormulation>;
  protected abstract beginRound(job: Job): JobSolver;
  /** Takes in a point of a round. If it is the job's new best, returns it in the job's terms. */
  protected abstract takePoint(point: Point): Point | undefined;
  /** The dual bound for the job that follows from one of the current round. */
  protected abstract jobBoundOf(roundBound: number): number;

  get status(): Status {
    const isInfeasible = !this.boxRadius && this.round?.status === "infeasible";
    return this.finalStatus ?? (isInfeasible ? "infeasible" : "limit");
  }

  bounds(): ObjectiveBounds {
    const primal = this.points[0]?.objective ?? Infinity;
    if (this.status === "infeasible") return { primal, dual: Infinity };
    const dual = this.dualBoundWith(this.round?.bounds().dual ?? -Infinity);
    return { primal, dual: Math.min(dual, primal) };
  }

  /** Whether the round that has just ended must be repeated, although its model is up to date. */
  protected needsAnotherRound(): boolean {
    return false;
  }

  /** The state of the current round if that is worth resuming, or else of a round yet to begin. */
  protected savedRound(): SavedSearch | undefined {
    if (this.status !== "limit") return undefined;
    if (this.round && !this.isOutdated && !this.boxRadius) return this.round.saved();
    return this.rounds.savedAtRoot(this.points, this.job.count);
  }

  /** Passes a point of a round to `takePoint`. Returns what the user sees of it, if anything. */
  protected showPoint(point: Point): Point | undefined {
    const best = this.takePoint(point);
    return best && this.job.filter.point(best);
  }

  /** The filter of a round whose dual bounds `boundOf` turns into bounds for the job. */
  protected filterWith(boundOf: (roundBound: number) => number): RoundFilter {
    return {
      point: (point) => this.showPoint(point),
      bound: (bound) => this.job.filter.bound(boundOf(bound)),
    };
  }

  /** Runs rounds until one gives the verdict, and then adds the loop to the route. */
  protected *loop(name: string, noteOf: (roundCount: number) => string): Task<void> {
    const { job } = this;
    const { trace } = this.rounds;
    const started = performance.now();
    const routeLength = trace.route.length;
    let count = 0;
    while (!this.finalStatus) {
      this.round = undefined;
      const { original, wording } = yield* this.nextModel();
      const radius = this.boxRadius;
      const isFirst = count++ === 0;
      this.isOutdated = false;
      // The route shows only the last round.
      trace.route.length = routeLength;
      this.round = this.beginRound({
        ...job,
        original: radius ? boxed(original, () => radius) : original,
        wording,
        // The best point so far may lie outside an artificial box.
        start: radius ? undefined : startAt(this.points[0]) ?? (isFirst ? job.start : undefined),
        resume: isFirst ? job.resume : undefined,
        filter: this.filterWith((bound) => this.dualBoundWith(bound)),
        needsConflict: job.needsConflict && !radius,
      });
      yield* this.runRound(this.round);
      this.concludeRound(this.round);
    }
    const { domains, conditions } = job.original;
    const extent = { variables: domains.length, rows: conditions.length };
    trace.addToRoute(name, extent, noteOf(count), started);
  }

  /** Runs a round to its end, or for a while after its model has gone out of date. */
  private *runRound(round: JobSolver): Task<void> {
    const { outdatedRoundPauses } = this.job.original.settings.explain;
    let pauses = 0;
    let maxPauses = Infinity;
    yield* runUntil(round.run(), () => {
      if (this.isOutdated && maxPauses === Infinity) maxPauses = 2 * pauses + outdatedRoundPauses;
      return ++pauses > maxPauses;
    });
  }

  /** Takes in the results of a round, and sets the final status or the box of the next round. */
  private concludeRound(round: JobSolver): void {
    // The filter has seen only the points that were the best when they were found.
    for (const point of round.points) this.showPoint(point);
    this.earlierBound = this.dualBoundWith(round.bounds().dual);
    const lastRadius = this.boxRadius ?? 0;
    if (this.isOutdated || this.needsAnotherRound()) {
      this.boxRadius = undefined;
    } else if (!lastRadius && round.status !== "unbounded") {
      this.finalStatus = round.status;
    } else if (lastRadius === BOX_RADII.at(-1)) {
      this.finalStatus = "unbounded";
    } else {
      this.boxRadius = BOX_RADII.find((radius) => radius > lastRadius);
    }
  }

  /** The job's dual bound, given the current round's. One within an artificial box says nothing. */
  private dualBoundWith(roundBound: number): number {
    if (this.boxRadius) return this.earlierBound;
    return Math.max(this.earlierBound, this.jobBoundOf(roundBound));
  }
}
