/**
 * The one interface behind which the scheduler sees engines and primal heuristics, after CP-SAT's
 * subsolvers. An engine proves bounds, and ends the search. A primal heuristic only finds points.
 */
import type { Task } from "../base/task.ts";

/** An entry in the list of engines or of primal heuristics. `Site` is what it is told of the problem. */
export interface SubsolverKind<Site, Started> {
  /** For `result.route`, and for the steps that it finds. */
  readonly name: string;
  /** The work that the engines do before it is started, or Infinity if it declines. This must be quick to work out. */
  delay(site: Site): number;
  /** Nothing if a closer look turns it away, and "later" if it needs a better incumbent first. */
  start(site: Site): Task<Started | "later" | undefined>;
}

/** An engine or a primal heuristic at work. It offers its points to the incumbents as it finds them. */
export interface Subsolver {
  /** Arithmetic done so far. The scheduler counts this and not time, so that a run repeats exactly. */
  readonly work: number;
  /** An engine's whole search, or one run of a primal heuristic, which is then run again. */
  run(): Task<void>;
  /** The least bound of the regions that an engine has yet to search. A primal heuristic has none. */
  openBound?(): number;
  /** The share of an engine's tree that is still open, if it can tell. A tree may near its end under a flat bound. */
  openWeight?(): number;
  /** False while it has nothing to do. */
  readonly isReady?: boolean;
  /** About how much work it needs before its lack of success says anything. */
  readonly warmUpWork?: number;
}
