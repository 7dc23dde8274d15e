/** What one statement has cost so far, in each measure that has a limit. */
import { grouped } from "../../base/error.ts";
import { checkLimit, LIMITS } from "../../base/limits.ts";
import { fitsInHeap, outOfHeap } from "../../runtime/memory.ts";
import { type Affine, isConstant } from "../graph/affine.ts";
import { Graph, type GraphNode } from "../graph/graph.ts";

const MEASURES = [
  "combinations of indexes in one expression",
  "coefficients computed for one expression",
  "nonlinear terms in one expression",
  "rows in one constraint",
  "added variables and rows",
] as const;
export const COMBINATIONS = 0;
export const COEFFICIENTS = 1;
export const NONLINEAR = 2;
export const ROWS = 3;
export const LOGIC = 4;
const MOST: readonly number[] = MEASURES.map((what) => LIMITS[what]);
/** By measure, in units of about a microsecond. Combinations are paid for before they are visited. */
const EFFORTS = [0, 1 / 16, 1, 1, 0];
/** Logic is forecast only from this share of its limit on, when a sample can show how much of it repeats. */
const LOGIC_SAMPLE = 1 / 16;

/** What a short row of a clause takes of the heap, with room for the collector to work. */
const BYTES_PER_ROW = 570;

export function isWithinLimit(measure: number, count: number): boolean {
  return !(count > MOST[measure]) && (measure !== ROWS || fitsInHeap(count * BYTES_PER_ROW));
}

export function checkMeasure(measure: number, count: number): void {
  checkLimit(MEASURES[measure], count);
  if (isWithinLimit(measure, count)) return;
  throw outOfHeap(`holding about ${grouped(Math.round(count))} rows`, count * BYTES_PER_ROW);
}

export class Budget {
  spent: number[] = MEASURES.map(() => 0);
  /** How many like it the work at hand stands for. */
  weight = 1;
  /** The work really done, whatever it stands for. */
  effort = 0;

  spend(measure: number, amount: number): void {
    const spent = this.spent[measure] += this.weight * amount;
    if (!isWithinLimit(measure, spent)) checkMeasure(measure, spent);
    this.effort += EFFORTS[measure] * amount;
  }
}

/** Two sides that must differ take a binary, two rows and their nodes: as much as this many binaries. */
export const PAIR_SIZE = 5;

/** The variables and rows that a node's logic counts for, whatever the ranges of its variables. */
export function leastSizeOf({ op, args, params }: GraphNode): number {
  if (op === "isZero") return args[0].ids.length > 1 ? PAIR_SIZE : 1;
  return op === "piecewise" || op === "sos"
    ? Math.max(args.length, params.length / 2)
    : Number(op === "atMost");
}

/** A nonlinear term that is met again counts again, so that a few terms tell the cost of many. Logic counts once. */
export class MeteredGraph extends Graph {
  /** The size of the logic in the statement at hand, with repeats and without. Absent where it has no limit. */
  logic?: { met: number; distinct: number };

  constructor(private readonly budget: Budget) {
    super();
  }

  override apply(op: GraphNode["op"], args: readonly Affine[], params?: readonly number[]): Affine {
    const { budget, logic, nodes: { length } } = this;
    const value = super.apply(op, args, params);
    if (isConstant(value)) return value;
    budget.spend(NONLINEAR, 1);
    const size = logic ? leastSizeOf(this.node(value.ids[0])) : 0;
    if (!logic || !size) return value;
    logic.met += size;
    if (this.nodes.length > length) {
      logic.distinct += size;
      budget.spend(LOGIC, size);
    }
    return value;
  }
}

/**
 * Makes the sample terms of a forecast, after the nodes of the real graph.
 *
 * Distinct logic is estimated by capture and recapture. If the terms to come have the size F, of which
 * H is in the real graph already, there will be about distinct·(met + F)/(met + H) in all. That passes
 * the limit just when  distinct + (distinct·F − limit·H)/met  does, which is a sum over the terms.
 */
export class RehearsalGraph extends Graph {
  constructor(private readonly budget: Budget, private readonly real: MeteredGraph) {
    super(real.nodes);
  }

  override apply(op: GraphNode["op"], args: readonly Affine[], params?: readonly number[]): Affine {
    const { budget, real: { logic } } = this;
    const known = this.real.find(op, args, params);
    const value = known ?? super.apply(op, args, params);
    if (isConstant(value)) return value;
    budget.spend(NONLINEAR, 1);
    if (logic && logic.distinct >= LOGIC_SAMPLE * MOST[LOGIC]) {
      const share = (logic.distinct - (known ? MOST[LOGIC] : 0)) / logic.met;
      budget.spend(LOGIC, share * leastSizeOf(this.node(value.ids[0])));
    }
    return value;
  }
}
