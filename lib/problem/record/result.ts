/**
 * The public types of what a solve reports. The solver fills in the counts and flat vectors, and
 * `model/` turns those into values by name.
 */

/**
 * The value of each variable by name: a number, or nested arrays of them. A chain of declarations
 * gives a more exact type.
 */
// deno-lint-ignore no-explicit-any
export type Values = Record<string, any>;

/**
 * One element of an array, with its value. A dimension over a table gives that table's columns, one over
 * a list a column of that name, and any other its label or index as `i`, `j`, `k` and so on.
 */
export type TableRow = Record<string, string | number> & { value: number };

/**
 * The columns of a table: a name or an expression, a list of them, or an object of them by the names
 * that their columns get.
 */
export type Columns = Query | readonly Query[] | Readonly<Record<string, Query>>;

/** A name, or an expression as text or as a mathjs node. */
export type Query = string | { readonly type: string };

/** How a solve ended. `"limit"` means that the search stopped early, and proved only `bound`. */
export type Status = "optimal" | "infeasible" | "unbounded" | "limit";

/**
 * Why a solve ended as `"limit"`: the option of that name, a notebook's interrupt, a region that
 * doubles cannot settle, or an optimum that is approached and never reached.
 */
export type StopCause = "timeLimit" | "signal" | "interrupt" | "numerics" | "unattained";

/**
 * How convexity was established. `"nonconvex"` means that some term has no proof, so that the search was
 * global. `"assumed"` comes only from the user's word, and `"unchecked"` from a solve that stopped
 * before the check.
 */
export type Convexity = "proven" | "nonconvex" | "assumed" | "unchecked";

/**
 * A solution method: `"lex"` is branch and cut, `"paper"` is the method of Chervak (1972), and
 * `"outer"` is outer approximation on HiGHS.
 */
export type Method = "lex" | "paper" | "outer";

/**
 * A family of cuts. The first four approximate nonlinear terms, and the rest cut off fractional
 * points.
 */
export type CutKind =
  | "tangent"
  | "secant"
  | "perspective"
  | "envelope"
  | "rounding"
  | "flowCover"
  | "gomory"
  | "impliedBound"
  | "clique"
  | "cover"
  | "zeroHalf"
  | "product"
  | "lazy";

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
  /** Cuts made by each family that made any. */
  cutsByKind: Partial<Record<CutKind, number>>;
  /** Nodes pruned by bound, with no cut. */
  closed: number;
}

/** The totals of a finished solve. */
export interface Stats extends Counts {
  /** Incumbents found: points that were better than all before them. */
  steps: number;
  /** Points that `"paper"` tried after its first. */
  substeps: number;
  /** Cuts in force at the end. */
  activeCuts: number;
  /**
   * Subproblems that a relaxation solver, or HiGHS, could not be trusted with, so that a safer one
   * took over.
   */
  fallbacks: number;
  /** Wall-clock seconds. */
  seconds: number;
  /** Wall-clock seconds in each phase. */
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
  /** In `result.solutions` of a lexicographic model: the value of each objective. */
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

/** A new incumbent: a point better than all before it. Its counts are the totals so far. */
export interface Step<V = Values> extends Solution<V>, Readonly<Counts> {
  /** Its number, from 0. Very long runs keep only some steps. */
  readonly index: number;
  /** In a lexicographic model: which objective `objective` and `bound` refer to, from 0. */
  readonly stage?: number;
  /**
   * What found it, such as `"local search"` or `"diving"`. The names are for people, and may
   * change.
   */
  readonly source: string;
  /** The dual bound at that time. */
  readonly bound: number;
  /** Cuts in force. */
  readonly activeCuts: number;
  /** Seconds since the solve began. */
  readonly seconds: number;
  /** The cut that `"paper"` made at this point. */
  readonly cut?: Cut<V>;
  /** The points that `"paper"` tried from here. */
  readonly substeps?: readonly Substep<V>[];
}

/** The dual bound at one time. */
export interface BoundSample {
  /** Seconds since the solve began. */
  readonly seconds: number;
  /** The dual bound: no feasible point has a better objective. */
  readonly bound: number;
  /** In a lexicographic model: which objective is bounded, from 0. */
  readonly stage?: number;
}

/** A presolve reduction that changed the problem, or an engine that searched it. */
export interface Stage {
  /**
   * Such as `"canonical form"` or `"branch and cut"`. Names and notes are for people, and may
   * change.
   */
  readonly name: string;
  /** The variables that a reduction left free, or that an engine was given. */
  readonly variables: number;
  /** The rows, linear or not, that a reduction left or an engine was given. */
  readonly rows: number;
  /** The seconds that it took. */
  readonly seconds: number;
  /** What it did, or why it ran. */
  readonly note: string;
}

/** One row of a constraint at the returned point. */
export interface ConstraintReport {
  /**
   * Its name, or else its text. Rows of an array or an indexed constraint end in their indexes, as
   * `[Oslo, 3]`.
   */
  readonly name: string;
  /** The constraint's text. */
  readonly text: string;
  /** The value of the first side that holds a variable. In a chain the middle comes first. */
  readonly value: number;
  /**
   * The distance to the nearest limit: 0 when the constraint binds, and negative when a soft one is
   * violated.
   */
  readonly slack: number;
  /**
   * The shadow price: the objective's rate of change with the right side, or in a chain with the
   * end that binds. Discrete variables are held at their values.
   */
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
  /** How the solve ended. Test it before you read `values`. */
  readonly status: Status;
  /** With `"limit"`: why. */
  readonly stoppedBy?: StopCause;
  /** The objective at `values`. With no point it is `Infinity`, or `-Infinity` when maximising. */
  readonly objective: number;
  /**
   * Each objective at `values`, in order. The first is `objective`. It is empty if there is no
   * point.
   */
  readonly objectives: readonly number[];
  /** The dual bound: no feasible point has a better objective. */
  readonly bound: number;
  /**
   * The distance from `objective` to `bound`, relative to the larger of their sizes. In a
   * lexicographic model, it is the gap of the last objective reached.
   */
  readonly gap: number;
  /** The best point found. It has no entries if none was. */
  readonly values: V;
  /** The method that ran. */
  readonly method: Method;
  /** Whether convexity was proven, assumed or done without. */
  readonly convexity: Convexity;
  /** The value, slack and price of each row of the constraints at `values`. */
  readonly constraints: readonly ConstraintReport[];
  /** The incumbents, in the order in which they were found. */
  readonly steps: readonly Step<V>[];
  /** The dual bound over time. */
  readonly bounds: readonly BoundSample[];
  /** The work done. */
  readonly stats: Readonly<Stats>;
  /** The reductions and the engines that ran, in order. */
  readonly route: readonly Stage[];
  /** Anything that qualifies the answer. */
  readonly warnings: readonly string[];
  /** With the option `solutions`: the best distinct discrete points, best first. */
  readonly solutions?: readonly Solution<V>[];
  /**
   * For an infeasible model: an irreducible infeasible subsystem. These constraints cannot hold
   * together, but without any one of them the rest can.
   */
  readonly conflict?: readonly string[];
  /**
   * An irreducible infeasible set of single rows from the constraints in `conflict`, such as
   * `hours[paint, 3]`.
   */
  readonly conflictRows?: readonly string[];
  /** For a stopped `"lex"` or `"paper"` search: where to resume. */
  readonly checkpoint?: Checkpoint;
  /** Any expression at the best point: a number, or nested arrays. */
  value(expr: Query): Values[string];
  /**
   * One plain record for each element of a variable, a definition or any expression. `nonZero`
   * leaves out the zeros.
   */
  table(name: string, options?: { readonly nonZero?: boolean }): TableRow[];
  /** The same for several, joined by key, with a column for each in place of `value`. */
  table(columns: Columns, options?: { readonly nonZero?: boolean }): Values[];
}

/** The gap as `Result.gap` defines it. It is infinite if only one of the two values is. */
export function relativeGap(objective: number, bound: number): number {
  if (objective === bound) return 0;
  const size = Math.max(Math.abs(objective), Math.abs(bound));
  return size === Infinity ? Infinity : Math.abs(objective - bound) / size;
}
