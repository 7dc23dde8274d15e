/** What one statement has cost so far, in each measure that has a limit. */
import { checkLimit, LIMITS } from "../../base/limits.ts";
import { type Affine, isConstant } from "../graph/affine.ts";
import { Graph, type GraphNode } from "../graph/graph.ts";

export const MEASURES = [
  "combinations of indexes in one expression",
  "coefficients computed for one expression",
  "nonlinear terms in one expression",
  "rows in one constraint",
] as const;
export const [COMBINATIONS, COEFFICIENTS, NONLINEAR, ROWS] = [0, 1, 2, 3];
export const MOST: readonly number[] = MEASURES.map((what) => LIMITS[what]);
/** By measure, in units of about a microsecond. Combinations are paid for before they are visited. */
const EFFORTS = [0, 1 / 16, 1, 1];

export class Budget {
  spent: number[] = MEASURES.map(() => 0);
  /** How many like it the work at hand stands for. */
  weight = 1;
  /** The work really done, whatever it stands for. */
  effort = 0;

  spend(measure: number, amount: number): void {
    const spent = this.spent[measure] += this.weight * amount;
    if (spent > MOST[measure]) checkLimit(MEASURES[measure], spent);
    this.effort += EFFORTS[measure] * amount;
  }
}

/** A term that is met again counts again, so that a few terms tell the cost of many. */
export class MeteredGraph extends Graph {
  constructor(private readonly budget: Budget, nodes?: GraphNode[]) {
    super(nodes);
  }

  override apply(op: GraphNode["op"], args: readonly Affine[], params?: readonly number[]): Affine {
    const value = super.apply(op, args, params);
    if (!isConstant(value)) this.budget.spend(NONLINEAR, 1);
    return value;
  }
}
