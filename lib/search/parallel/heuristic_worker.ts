import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { viewOf } from "../../heuristics/primal/heuristic.ts";
import { Portfolio, type Searching } from "../../heuristics/primal/portfolio.ts";
import { LexSearch } from "../engines/lex.ts";

/** What the finders would learn from a search on their own thread. */
export interface News {
  /** Done since the last news. */
  readonly work: number;
  readonly bound: number;
  /** Only if it has changed. */
  readonly relaxed?: Float64Array;
}

/** A thread of their own costs the search little, so the finders earn this many times as much there. */
const WAGE = 2;

/** Runs the finders on a worker that has no regions. To them it stands in for the search. */
export class Scout implements Searching {
  work = 0;
  /** It never ends. */
  readonly task: Task<void>;
  /** Whether the finders have spent what they have earned. */
  isResting = true;
  private bound = -Infinity;
  private reported = 0;

  constructor(private readonly context: Context) {
    const view = viewOf(context, context.incumbents.postsolve.top.formulation, {});
    const searchOf = (part: Context) => new LexSearch(part, { isQuiet: true });
    this.task = new Portfolio({ ...context, view, searchOf }, this).run();
  }

  hear({ work, bound, relaxed }: News): void {
    this.bound = bound;
    this.isResting = false;
    this.reported += WAGE * work;
    if (relaxed) this.context.incumbents.relaxed = relaxed;
  }

  openBound(): number {
    return this.bound;
  }

  *run(): Task<void> {
    for (;; yield) {
      this.isResting = (this.work += WORK_PER_PAUSE) >= this.reported;
    }
  }
}
