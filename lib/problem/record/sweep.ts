/** The public types of what several solves report together, and of a check with no solve. */
import type { Columns, Result, Status, StopCause, Values } from "./result.ts";

/** One solve of a sweep. */
export interface SweepRun<V = Values> {
  /**
   * The datum's value; with several data, the same as `changes`. For a scenario it is the name, and
   * on a front the first objective.
   */
  readonly value: Values[string];
  /** What sets this run apart, as its record in `table()` begins. */
  readonly changes: Values;
  /** The result of that run. */
  readonly result: Result<V>;
}

/** What `sweep`, `scenarios` and `pareto` return. It shows as a table. */
export interface Sweep<V = Values> {
  /** What was varied: the names of the data, `"scenario"`, or the first objective. */
  readonly datum: string;
  /** In the order given. A stop leaves out those after the one that it cut short. */
  readonly runs: readonly SweepRun<V>[];
  /** Set if a signal or an interrupt ended the sweep early. */
  readonly stoppedBy?: StopCause;
  /**
   * A record for each run: its `changes`, `status` and `objective`, and the value of each expression.
   * That is `null` for a run with no point.
   */
  table(expressions?: Columns): Values[];
}

/** What loosening one constraint does to the optimum. */
export interface Sensitivity {
  /** The constraint's name, or else its text. */
  readonly name: string;
  /** The new optimum, less the old one. */
  readonly change: number;
  /** Set unless both solves were optimal: how the other one ended. */
  readonly status?: Status;
}

/** A row or a variable's domain that a point misses. */
export interface Breach {
  /** Such as `hours[paint, 3]` for a row, or `x[2]` for a variable. */
  readonly name: string;
  /** The distance to where it would hold, as a negative number. NaN where it is undefined. */
  readonly slack: number;
}

/** How a point of one's own fares in a model. */
export interface Check {
  /** Whether it meets every domain and every hard constraint. */
  readonly feasible: boolean;
  /** The first objective, with the cost of the soft rows. NaN where it is undefined. */
  readonly objective: number;
  /** What it misses, soft rows too, in the model's order. */
  readonly broken: readonly Breach[];
}
