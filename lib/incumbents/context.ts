import type { Problem } from "../problem/problem.ts";
import { Trace } from "../problem/record/trace.ts";
import type { Goal } from "./gap.ts";
import { Incumbents } from "./incumbents.ts";

/** What a method reads and writes. */
export interface Context {
  readonly problem: Problem;
  readonly incumbents: Incumbents;
  readonly trace: Trace;
}

/** A context for a side search, whose points and counts are its own. */
export function sideContext(problem: Problem, goal: Goal): Context {
  return {
    problem,
    incumbents: new Incumbents(problem, goal),
    trace: new Trace(problem.lower.length),
  };
}
