import type { Task } from "../../base/task.ts";
import type { Point } from "../../incumbents/pool.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Status } from "../../problem/record/result.ts";
import type { Lens } from "../../problem/record/trace.ts";
import { until } from "../../runtime/clock.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import { type Job, type Rounds, type Solving, startAt } from "./round.ts";

/** A round whose model is out of date goes on for this many pauses, and as many again as it has had. It may end, or teach more. */
const GRACE = 150;
/** An unbounded round shows no points far out, so its variables are held within each of these in turn. */
const REACHES = [1e3, 1e6, 1e9];

/** Solves a model that its own points show to be out of date, again and again until none does. */
export abstract class Refinement implements Solving {
  protected ending?: Status;
  protected inner?: Solving;
  protected isOutdated = false;
  /** The best bound of the rounds that have ended. */
  private floor = -Infinity;
  /** How many of the reaches have been tried since the model last changed. */
  protected reach = 0;

  constructor(protected readonly rounds: Rounds, protected readonly job: Job) {}

  abstract get points(): readonly Point[];
  abstract saved(): SavedSearch | undefined;
  abstract run(): Task<void>;
  /** The model as it now stands. */
  protected abstract nextJob(): Task<Pick<Job, "written" | "wording">>;
  protected abstract begin(job: Job): Solving;
  /** Takes in a point of a round. Returns it in the job's own terms, if it is the new best. */
  protected abstract take(point: Point): Point | undefined;
  /** A bound of the round at hand, as one of the job. */
  protected abstract boundOf(bound: number): number;

  /** Whether the round that has just ended must be followed by another, although its points all passed. */
  protected needsAnotherRound(): boolean {
    return false;
  }

  get status(): Status {
    return this.ending ??
      (!this.reach && this.inner?.status === "infeasible" ? "infeasible" : "limit");
  }

  standing(): { objective: number; bound: number } {
    const objective = this.points[0]?.objective ?? Infinity;
    if (this.status === "infeasible") return { objective, bound: Infinity };
    return { objective, bound: Math.min(this.boundWith(this.inner?.standing().bound), objective) };
  }

  /** The search of the round at hand, if it is still worth going on with. */
  protected savedRound(): SavedSearch | undefined {
    const { rounds, job, inner } = this;
    if (this.status !== "limit") return undefined;
    return inner && !this.isOutdated && !this.reach
      ? inner.saved()
      : rounds.savedAtRoot(this.points, job.count);
  }

  protected lensOf(boundOf: (bound: number) => number): Lens {
    const { lens } = this.job;
    return {
      point: (point) => {
        const own = this.take(point);
        return own && lens.point(own);
      },
      bound: (bound) => lens.bound(boundOf(bound)),
    };
  }

  /** Returns how many rounds it took. */
  protected *refine(): Task<number> {
    const { job, rounds: { trace: { route } } } = this;
    const routeLength = route.length;
    for (let count = 1;; count++) {
      this.inner = undefined;
      const { written, wording } = yield* this.nextJob();
      // Only the last round's route is of interest.
      this.isOutdated = false;
      route.length = routeLength;
      const inner = this.inner = this.begin({
        ...job,
        written: this.reach ? within(written, REACHES[this.reach - 1]) : written,
        wording,
        start: startAt(this.points[0]) ?? (count === 1 ? job.start : undefined),
        resume: count === 1 ? job.resume : undefined,
        lens: this.lensOf((bound) => this.boundWith(bound)),
        explains: job.explains && !this.reach,
      });
      let pauses = 0;
      let end = Infinity;
      yield* until(inner.run(), () => {
        if (this.isOutdated && end === Infinity) end = 2 * pauses + GRACE;
        return ++pauses > end;
      });
      const lens = this.lensOf((bound) => bound);
      for (const point of inner.points) lens.point(point);
      this.floor = this.boundWith(inner.standing().bound);
      if (this.isOutdated || this.needsAnotherRound()) this.reach = 0;
      else if (!this.reach && inner.status !== "unbounded") {
        this.ending = inner.status;
        return count;
      } else if (this.reach === REACHES.length) {
        this.ending = "unbounded";
        return count;
      } else this.reach++;
    }
  }

  private boundWith(bound = -Infinity): number {
    return this.reach ? this.floor : Math.max(this.floor, this.boundOf(bound));
  }
}

function within(written: Formulation, reach: number): Formulation {
  const { domains, lower, upper } = written;
  return {
    ...written,
    lower: lower.map((low, j) =>
      low > -Infinity ? low : floorIn(domains[j], Math.min(0, upper[j]) - reach)
    ),
    upper: upper.map((high, j) =>
      high < Infinity ? high : ceilIn(domains[j], Math.max(0, lower[j]) + reach)
    ),
  };
}
