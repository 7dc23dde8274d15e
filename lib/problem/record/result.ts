/** What a solve reports. The methods write the counts; the model layer names the values. */

/** The value of each variable by name: a number, or nested arrays of them. Only a chain of declarations shows which. */
// deno-lint-ignore no-explicit-any
export type Values = Record<string, any>;

/**
 * One element of an array, with its value. A dimension over a table gives that table's columns, one over
 * a list a column of that name, and any other its label or index as `i`, `j`, `k` and so on.
 */
export type TableRow = Record<string, string | number> & { value: number };

/** How a solve ended. `"limit"` means that nothing more than `bound` was proven. */
export type Status = "optimal" | "infeasible" | "unbounded" | "limit";

/** `"assumed"` comes only with `assumeConvex`, and `"unchecked"` from a solve that stopped before the check. */
export type Convexity = "proven" | "assumed" | "unchecked";

/** A method that can run. */
export type Method = "lex" | "paper" | "outer";

/** A family of cuts. The first three approximate nonlinear terms, and the rest cut off fractional points. */
export type CutKind =
  | "tangent"
  | "secant"
  | "perspective"
  | "rounding"
  | "flowCover"
  | "gomory"
  | "impliedBound"
  | "clique"
  | "cover"
  | "zeroHalf";

/** A part of a solve that is timed by itself. */
export type Phase =
  | "compile"
  | "convexity"
  | "presolve"
  | "relaxation"
  | "cuts"
  | "heuristics"
  | "search"
  | "conflict";

/** Running totals of the work done in one solve. */
export interface Counts {
  /** Nodes of the tree, or for `"paper"` the points visited. */
  nodes: number;
  /** Linear programs solved, and for `"outer"` mixed-integer ones too. */
  lps: number;
  /** Cuts made. */
  cuts: number;
  /** The same by family, for those that made any. */
  cutsByKind: Partial<Record<CutKind, number>>;
  /** Nodes that a bound closed, with no cut. */
  closed: number;
}

/** The totals of a finished solve. */
export interface Stats extends Counts {
  /** Improved points found. */
  steps: number;
  /** Points that `"paper"` tried after its first. */
  substeps: number;
  /** Cuts in force at the end. */
  activeCuts: number;
  /** Regions that a kernel, or HiGHS, could not be trusted with, and that a safer one took over. */
  fallbacks: number;
  /** Wall-clock time. */
  seconds: number;
  /** The same by phase. */
  phases: Record<Phase, number>;
}

/** The half-space `coefficients · x <= rhs`. */
export interface Cut<V = Values> {
  /** The coefficient of each variable. */
  readonly coefficients: V;
  /** The right-hand side. */
  readonly rhs: number;
}

/** A point with its objective. */
export interface Solution<V = Values> {
  /** The objective at the point. */
  readonly objective: number;
  /** With objectives in order, in `result.solutions`: all of them. */
  readonly objectives?: readonly number[];
  /** Every variable, zeros too. */
  readonly values: V;
}

/** A point that `"paper"` tried on the way to its next step. */
export interface Substep<V = Values> extends Solution<V> {
  /** Whether it became the next step. */
  readonly improves: boolean;
  /** The cut made there, if it did not improve. */
  readonly cut?: Cut<V>;
  /** The blocked LPs that it took to find. */
  readonly lps: number;
}

/** One improved point. Its counts are the totals so far. */
export interface Step<V = Values> extends Solution<V>, Readonly<Counts> {
  /** Its number, from 0. Very long runs keep only some steps. */
  readonly index: number;
  /** With objectives in order: the one that `objective` and `bound` are of, from 0. */
  readonly stage?: number;
  /** What found it, such as `"local search"` or `"diving"`. The names are for people, and may change. */
  readonly source: string;
  /** The proven bound at that time. */
  readonly bound: number;
  /** Cuts in force. */
  readonly activeCuts: number;
  /** Time since the solve began. */
  readonly seconds: number;
  /** The cut that `"paper"` made at this point. */
  readonly cut?: Cut<V>;
  /** The points that `"paper"` tried from here. */
  readonly substeps?: readonly Substep<V>[];
}

/** The proven bound at one time. */
export interface BoundSample {
  /** Time since the solve began. */
  readonly seconds: number;
  /** No feasible point is better than this. */
  readonly bound: number;
  /** With objectives in order: the one that it bounds, from 0. */
  readonly stage?: number;
}

/** A reduction that changed the problem, or an engine that searched it. */
export interface Stage {
  /** Such as `"canonical form"` or `"branch and cut"`. Names and notes are for people, and may change. */
  readonly name: string;
  /** The variables that a reduction left free, or that an engine was given. */
  readonly variables: number;
  /** Likewise the rows, linear or not. */
  readonly rows: number;
  /** The time that it took. */
  readonly seconds: number;
  /** What it did, or why it ran. */
  readonly note: string;
}

/** One row of a constraint at the returned point. */
export interface ConstraintReport {
  /** Its name, or else its text. Rows of an array or an indexed constraint end in their indexes, as `[Oslo, 3]`. */
  readonly name: string;
  /** The constraint as written. */
  readonly text: string;
  /** The value of the first side that holds a variable. */
  readonly value: number;
  /** The distance to the nearest limit: 0 when the constraint binds, and negative when a soft one is missed. */
  readonly slack: number;
  /** The objective's rate of change with the right side, or in a chain with the end that binds. Discrete values are held. */
  readonly price: number;
}

/** The state of a stopped search, as plain JSON. Pass it, unchanged, as the option `resume`. */
export interface Checkpoint {
  /** The format version. */
  readonly version: number;
  /** The method that wrote it. */
  readonly method: "lex" | "paper";
  /** The other fields are the method's own. */
  readonly [field: string]: unknown;
}

/** Something that can be written out as one HTML file that needs no network. */
export interface Saveable {
  /** The whole page. */
  toHTML(): Promise<string>;
  /** Writes the page, for which Deno needs `--allow-write`. A browser downloads it. */
  save(path: string | URL): Promise<void>;
}

/** The outcome of a solve. It prints as a summary, and saves as a page with its figures. */
export interface Result<V = Values> extends Saveable {
  /** How the solve ended. */
  readonly status: Status;
  /** The objective at `values`. With no point it is `Infinity`, or `-Infinity` when maximising. */
  readonly objective: number;
  /** Each objective at `values`, in order. The first is `objective`. It is empty if there is no point. */
  readonly objectives: readonly number[];
  /** No feasible point is better than this. */
  readonly bound: number;
  /** The distance from `objective` to `bound`, relative to the larger of their sizes. With objectives in order, that of the last one reached. */
  readonly gap: number;
  /** The best point found. It has no entries if none was. */
  readonly values: V;
  /** The method that ran. */
  readonly method: Method;
  /** Whether convexity, on which every proof rests, was itself proven. */
  readonly convexity: Convexity;
  /** The value and slack of each constraint at `values`. */
  readonly constraints: readonly ConstraintReport[];
  /** The improved points, in order. */
  readonly steps: readonly Step<V>[];
  /** The bound over time. */
  readonly bounds: readonly BoundSample[];
  /** The work done. */
  readonly stats: Readonly<Stats>;
  /** The reductions and the engines that ran, in order. */
  readonly route: readonly Stage[];
  /** Anything that qualifies the answer. */
  readonly warnings: readonly string[];
  /** With the option `solutions`: the best distinct discrete points, best first. */
  readonly solutions?: readonly Solution<V>[];
  /** For an infeasible model: constraints that clash, none of which can be dropped. */
  readonly conflict?: readonly string[];
  /** The same row by row, such as `hours[paint, 3]`: rows of those constraints that clash, none of which can be dropped. */
  readonly conflictRows?: readonly string[];
  /** For a stopped `"lex"` or `"paper"` search: where to resume. */
  readonly checkpoint?: Checkpoint;
  /** Any expression at the best point: a number, or nested arrays. */
  value(expr: string | { readonly type: string }): Values[string];
  /** One plain record for each element of a variable, a definition or any expression. `nonZero` leaves out the zeros. */
  table(name: string, options?: { readonly nonZero?: boolean }): TableRow[];
}

export function relativeGap(objective: number, bound: number): number {
  if (objective === bound) return 0;
  const size = Math.max(Math.abs(objective), Math.abs(bound));
  return size === Infinity ? Infinity : Math.abs(objective - bound) / size;
}
