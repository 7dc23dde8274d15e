/**
 * Checks the points of a presolved problem for feasibility. Only the user's model can accept a
 * point, so each is postsolved first. What to keep is decided in `incumbents.ts`.
 *
 * Logic is encoded by auxiliary variables and rows. A point of the problem can then be feasible in
 * the model's variables although its auxiliary values are wrong. It can also meet the encoding and
 * yet fail in the model, on the boundary of a strict comparison that the encoding takes as weak.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { FEASIBILITY, FINE_FEASIBILITY, VARIABLE_TOLERANCE } from "../base/tolerances.ts";
import { isLinear, largestCoefficient } from "../expr/graph/affine.ts";
import { LOGIC_NAME, logicOf, type LogicRecord } from "../presolve/logic/maps.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import { activityOf } from "../presolve/rows/rows.ts";
import { isDiscrete } from "../problem/domain.ts";
import {
  hasContinuous,
  type Indicator,
  indicatorViolation,
  type Problem,
} from "../problem/problem.ts";
import type { Checker } from "../proof/checker.ts";
import { PointRepair } from "./repair.ts";

/** All points are in the variables of the presolved problem. */
export class Verifier {
  readonly postsolve: Postsolve;
  /** The checker of the presolved problem. */
  readonly checker: Checker;
  /** Set if the model has logic. */
  readonly logic?: LogicRecord;
  /** Whether some continuous variable is not fixed. */
  readonly isMixed: boolean;
  private repair?: PointRepair;

  constructor(private readonly problem: Problem) {
    this.postsolve = new Postsolve(problem);
    this.checker = checkerOf(problem);
    this.logic = logicOf(problem);
    this.isMixed = hasContinuous(problem);
  }

  /** For a model without logic: the objective of a point, or NaN if it is infeasible. */
  objectiveOf(x: Float64Array): number {
    const { checker, postsolve } = this;
    const inModel = postsolve.pointBack(x);
    if (!postsolve.accepts(inModel)) return NaN;
    // Once a value times its own tolerance exceeds 1, the tolerances of equations can add up to
    // satisfy a cone. Presolve has substituted those equations, so the problem must agree too.
    const needsBothChecks = !postsolve.isIdentity && this.isMixed &&
      inModel.some((value) => VARIABLE_TOLERANCE * value * value > 1) &&
      this.problem.conditions.some(({ sum }) => !isLinear(sum));
    return needsBothChecks ? checker.feasibleValue(x) : checker.value(x);
  }

  /** A nearby point that may be feasible, if `x` is only slightly infeasible. */
  repaired(x: Float64Array): Float64Array | undefined {
    this.repair ??= new PointRepair(this.problem);
    return this.repair.repaired(x);
  }

  /**
   * The point with its auxiliary variables recomputed from the model's own. Nothing if it is
   * infeasible in the model.
   */
  withTrueAuxiliaries(x: Float64Array): Float64Array | undefined {
    const { checker, postsolve } = this;
    const inModel = postsolve.pointBack(x);
    if (!postsolve.accepts(inModel)) return undefined;
    // A variable that the point leaves undecided, as in an undefined branch, keeps its value.
    const result = postsolve.pointForth(inModel).map((own, j) => Number.isNaN(own) ? x[j] : own);
    const roundTrip = postsolve.pointBack(result);
    const isFeasible = roundTrip.every((value, j) => value === inModel[j]) ||
      postsolve.accepts(roundTrip);
    return isFeasible && !Number.isNaN(checker.value(result)) ? result : undefined;
  }

  /** Whether a point meets the indicators and rows that encode the logic. */
  meetsEncoding(x: Float64Array): boolean {
    const isViolated = (indicator: Indicator): boolean =>
      x[indicator.binary] === indicator.value && indicatorViolation(indicator, x) > 0;
    return !this.problem.indicators?.some(isViolated) && this.postsolve.holdsAfter(LOGIC_NAME, x);
  }

  /**
   * Whether the linear rows hold to the LP's tolerance. The checker's wider tolerance on one row
   * could make room for the margin of a strict comparison in another.
   */
  meetsRowsTightly(x: Float64Array): boolean {
    return this.problem.rows.every((row) => holdsTightly(row, x));
  }

  /** Whether the discrete variables lie within the problem's bounds. */
  meetsDiscreteBounds(x: Float64Array): boolean {
    const { domains, lower, upper } = this.problem;
    return x.every((value, j) => !isDiscrete(domains[j]) || value >= lower[j] && value <= upper[j]);
  }
}

function holdsTightly(row: LinearRow, x: Float64Array): boolean {
  const { min: activity, size } = activityOf(row, { lower: x, upper: x });
  const unit = largestCoefficient(row) * (row.toleranceScale ?? 1);
  const violation = Math.max(row.lower - activity, activity - row.upper);
  return violation <= FINE_FEASIBILITY * size + 2 * FEASIBILITY * unit;
}
