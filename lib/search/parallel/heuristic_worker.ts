/** Runs the primal heuristics on a worker that has no regions, while the engines run on another thread. */
import { done, type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Engine, EngineSearch } from "../engines/engine.ts";
import { LexSearch } from "../lex/lex_search.ts";

/** What the heuristics would learn from an engine on their own thread. */
export interface News {
  /** The engines' work since the last news. */
  readonly work: number;
  readonly bound: number;
  /** The latest point of a relaxation, if that has changed. */
  readonly relaxationPoint?: Float64Array;
}

/** To the worker's scheduler this is the only engine. It does no work, but counts that of the other thread as its own. */
export class HeuristicWorker implements EngineSearch {
  readonly note = "another thread";
  readonly isRampingUp = true;
  work = 0;
  /** It never ends. */
  readonly task: Task<void>;
  /** Whether the heuristics have had their share of all the work that has been reported. */
  isResting = true;
  private bound = -Infinity;
  private reported = 0;

  constructor(private readonly context: Context) {
    const engine: Engine = {
      name: "worker",
      takes: () => true,
      delay: () => 0,
      start: () => done(this),
    };
    this.task = new LexSearch(context, { engines: [engine], heuristics: {} }).run();
  }

  receive({ work, bound, relaxationPoint }: News): void {
    const { problem, incumbents } = this.context;
    this.bound = bound;
    this.isResting = false;
    this.reported += problem.settings.scheduler.workerHeuristicFactor * work;
    if (relaxationPoint) incumbents.relaxationPoint = relaxationPoint;
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}

  *run(): Task<void> {
    for (;;) {
      this.work += WORK_PER_PAUSE;
      this.isResting = this.work >= this.reported;
      yield;
    }
  }
}
