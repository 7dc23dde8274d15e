import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Context } from "../../points/context.ts";
import { viewOf } from "../../points/finders/finder.ts";
import { Portfolio, type Searching } from "../../points/finders/portfolio.ts";
import { LexSearch } from "../engines/lex.ts";

/** What the finders would learn from a search on their own thread. */
export interface News {
  readonly bound: number;
  readonly relaxed?: Float64Array;
}

/** Runs the finders on a worker that has no regions. To them it is a search that takes no time, so they have the whole thread. */
export class Scout implements Searching {
  work = 0;
  /** It never ends. */
  readonly task: Task<void>;
  private bound = -Infinity;

  constructor(private readonly context: Context) {
    const view = viewOf(context, context.incumbents.way.top.formulation, {});
    const searchOf = (part: Context) => new LexSearch(part, { isQuiet: true });
    this.task = new Portfolio({ ...context, view, searchOf }, this).run();
  }

  hear({ bound, relaxed }: News): void {
    this.bound = bound;
    this.context.incumbents.relaxed = relaxed;
  }

  openBound(): number {
    return this.bound;
  }

  *run(): Task<void> {
    for (;; yield) this.work += WORK_PER_PAUSE;
  }
}
