/** The three objects that every search works on: its problem, its incumbents and its trace. */
import type { Problem } from "../problem/problem.ts";
import { Trace } from "../problem/record/trace.ts";
import type { Goal } from "./gap.ts";
import { Incumbents } from "./incumbents.ts";

/** A search reads the problem, offers its points to the incumbents, and logs to the trace. */
export interface Context {
  readonly problem: Problem;
  readonly incumbents: Incumbents;
  readonly trace: Trace;
}

/** A context for an auxiliary search, which shares no points or statistics with the main search. */
export function auxiliaryContext(problem: Problem, goal: Goal): Context {
  return {
    problem,
    incumbents: new Incumbents(problem, goal),
    trace: new Trace(problem.lower.length),
  };
}
