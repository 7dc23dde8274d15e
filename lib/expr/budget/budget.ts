/**
 * Meters the size of one statement while it is lowered, and refuses the statement when it passes a
 * limit of base/limits.ts. forecast.ts extrapolates the same counts, to refuse it sooner.
 *
 * "Logic" means the auxiliary variables and rows that a solve adds to encode comparisons,
 * piecewise-linear functions and special ordered sets.
 */
import { grouped } from "../../base/error.ts";
import { checkLimit, LIMITS } from "../../base/limits.ts";
import { fitsInHeap, outOfHeap } from "../../runtime/memory.ts";
import { type Affine, isConstant } from "../graph/affine.ts";
import { Graph, type GraphNode } from "../graph/graph.ts";
import { termCount, type Value } from "../values/tensor.ts";

/** The sizes that are limited. Each is an index into `Budget.spent`. */
export enum Measure {
  Combinations,
  Coefficients,
  NonlinearTerms,
  Rows,
  Logic,
}

/** The measure to which a constraint charges its rows. */
export const ROWS: Measure = Measure.Rows;

/** By measure: the name of its limit. */
const LIMIT_NAMES = [
  "combinations of indexes in one expression",
  "coefficients computed for one expression",
  "nonlinear terms in one expression",
  "rows in one constraint",
  "added variables and rows",
] as const;

/** By measure: the largest count that is allowed. */
export const MAX_COUNTS: readonly number[] = LIMIT_NAMES.map((name) => LIMITS[name]);

/**
 * By measure: the time to lower one unit, in about microseconds. Combinations are charged for a
 * whole loop before it runs, so the loop adds their effort itself.
 */
const EFFORTS = [0, 1 / 16, 1, 1, 0];

/** Bytes of heap that one short row takes, with room for the garbage collector to work. */
const BYTES_PER_ROW = 570;

/** The logic size of `a != b`, in binaries: it takes one binary, two rows and their nodes. */
export const DISEQUALITY_SIZE = 5;

/** Whether a count is within its limit. Rows must also fit in this process's heap. */
export function isWithinLimit(measure: Measure, count: number): boolean {
  if (count > MAX_COUNTS[measure]) return false;
  return measure !== Measure.Rows || fitsInHeap(count * BYTES_PER_ROW);
}

/** Throws a `ModelError` that names the limit, unless the count is within it. */
export function requireWithinLimit(measure: Measure, count: number): void {
  if (isWithinLimit(measure, count)) return;
  checkLimit(LIMIT_NAMES[measure], count);
  throw outOfHeap(`holding about ${grouped(Math.round(count))} rows`, count * BYTES_PER_ROW);
}

/** A zero for each measure. */
export function zeroCounts(): number[] {
  return MAX_COUNTS.map(() => 0);
}

/** The counts of the statement that is being lowered. */
export class Budget {
  /** By measure: the count so far. */
  spent: number[] = zeroCounts();
  /** Multiplies each charge: the number of iterations that a sampled one stands for, or else 1. */
  weight = 1;
  /** The work done, in about microseconds, with no weights. It schedules the forecasts. */
  effort = 0;

  /** Starts the counts of a new statement. */
  reset(): void {
    this.spent.fill(0);
    this.effort = 0;
  }

  /** Adds to a count, and throws if that passes its limit. */
  spend(measure: Measure, amount: number): void {
    this.spent[measure] += this.weight * amount;
    requireWithinLimit(measure, this.spent[measure]);
    this.effort += EFFORTS[measure] * amount;
  }

  /** Charges for the coefficients of a value, and returns the value. */
  metered(value: Value): Value {
    this.spend(Measure.Coefficients, termCount(value));
    return value;
  }
}

/** A lower bound on the logic size of a node, which holds whatever the bounds of its variables. */
export function minLogicSizeOf({ op, args, params }: GraphNode): number {
  if (op === "isZero") return args[0].ids.length > 1 ? DISEQUALITY_SIZE : 1;
  if (op === "piecewise" || op === "sos") return Math.max(args.length, params.length / 2);
  return op === "atMost" ? 1 : 0;
}

/**
 * An expression graph that charges a budget for its nodes. A repeated subexpression shares its
 * node, so its logic is charged once. It is charged as a nonlinear term each time, so that a sample
 * of a few terms predicts that count.
 */
export class MeteredGraph extends Graph {
  /** The statement's logic size so far, with repeats and without. Absent if it has no limit. */
  logic?: { total: number; distinct: number };

  constructor(private readonly budget: Budget) {
    super();
  }

  override apply(op: GraphNode["op"], args: readonly Affine[], params?: readonly number[]): Affine {
    const { budget, logic } = this;
    const nodesBefore = this.nodes.length;
    const value = super.apply(op, args, params);
    if (isConstant(value)) return value;
    budget.spend(Measure.NonlinearTerms, 1);
    if (!logic) return value;
    const size = minLogicSizeOf(this.node(value.ids[0]));
    logic.total += size;
    if (this.nodes.length > nodesBefore) {
      logic.distinct += size;
      budget.spend(Measure.Logic, size);
    }
    return value;
  }
}
