/**
 * A series of related solves, as sweeps, scenarios, fronts and sensitivities make them. Each run starts
 * from a neighbour's point, all share one progress line, and a stop keeps the runs that have ended.
 */
import { locate } from "../../base/error.ts";
import { readRecord } from "../../formats/validate.ts";
import type { Result, StopCause } from "../../problem/record/result.ts";
import { type Interrupt, interruptibly, turnIfDue } from "../../runtime/interrupt.ts";
import { Progress } from "../../view/progress.ts";
import type { Compilation, Definition } from "../compiled/compilation.ts";
import type { SolveOptions } from "../solving/options.ts";
import { solve } from "../solving/solve.ts";

/** A model, as one run solves it. */
export interface Variant {
  readonly definition: Definition;
  readonly compilation: Compilation;
}

/** The options apply to each run. */
export class Series {
  /** How many runs there will be, if that is known. */
  total?: number;
  private count = 0;

  private constructor(
    private readonly options: SolveOptions,
    private readonly interrupt: Interrupt,
    private readonly progress?: Progress,
  ) {}

  /** Does some `work` with a new series, and then clears its progress line. */
  static run<T>(options: unknown, work: (series: Series) => Promise<T>): Promise<T> {
    return interruptibly(async (interrupt) => {
      const own = readRecord(options, "The options") as SolveOptions;
      const progress = Progress.ifWanted(own.progress);
      try {
        return await work(new Series(own, interrupt, progress));
      } finally {
        await progress?.clear();
      }
    });
  }

  /** Set once the user has stopped the series. A time limit stops only one run. */
  get stoppedBy(): StopCause | undefined {
    if (this.interrupt.isRaised) return "interrupt";
    return this.options.signal?.aborted ? "signal" : undefined;
  }

  /** Solves one run, from the point of `neighbour` if that has one. `place` names it in errors. */
  async solve(make: () => Variant, neighbour?: Result, place?: string): Promise<Result> {
    const { options, interrupt, progress } = this;
    progress?.beginRun(++this.count, this.total);
    const hint = neighbour?.objectives.length ? neighbour.values : undefined;
    try {
      const { definition, compilation } = make();
      const result = await solve(definition, compilation, options, { interrupt, progress, hint });
      await turnIfDue();
      return result;
    } catch (error) {
      throw place ? locate(error, place) : error;
    }
  }
}
