/** A discrete point of a design problem, which keeps to the rows as one step replaces another. */
import { ITEM_WORK } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { valueOf } from "../../problem/column_map.ts";
import { nextIn } from "../../problem/domain.ts";
import { nearestToZero, type Problem } from "../../problem/problem.ts";
import type { Change, Criterion } from "./design_criterion.ts";

export class Design {
  readonly x: Float64Array;
  /** By variable: its coefficient in the objective, and its entries in the rows. */
  private readonly costs: Float64Array;
  private readonly columns: { row: number; coefficient: number }[][];
  private readonly activities: Float64Array;
  /** By row: what the move at hand adds to its activity. All zeros between uses. */
  private readonly moves: Float64Array;
  /** The work done outside the criteria. */
  private ownWork = 0;

  /** The objective is the sum of the criteria and of the terms of `sum` that are variables. */
  constructor(
    private readonly problem: Problem,
    private readonly criteria: readonly Criterion[],
    sum: Affine,
  ) {
    const { rows, domains } = problem;
    this.x = nearestToZero(problem);
    this.costs = new Float64Array(domains.length);
    for (let k = 0; sum.ids[k] < FIRST_NODE; k++) this.costs[sum.ids[k]] = sum.coefficients[k];
    this.columns = domains.map(() => []);
    rows.forEach(({ ids, coefficients }, row) =>
      ids.forEach((j, k) => this.columns[j].push({ row, coefficient: coefficients[k] }))
    );
    this.activities = new Float64Array(rows.length);
    this.moves = new Float64Array(rows.length);
  }

  get work(): number {
    return this.criteria.reduce((sum, { work }) => sum + work, this.ownWork);
  }

  /** A variable's step to its next value in a direction, if its bounds allow one. */
  changeOf(variable: number, direction: 1 | -1): Change | undefined {
    const { domains, lower, upper } = this.problem;
    const value = nextIn(domains[variable], this.x[variable], direction);
    const isAllowed = lower[variable] <= value && value <= upper[variable] &&
      Number.isFinite(value);
    return isAllowed ? { variable, step: value - this.x[variable] } : undefined;
  }

  /** Starts anew, from the first values of a point. */
  moveTo(point: Float64Array): void {
    const { x, activities, problem } = this;
    x.set(point.subarray(0, x.length));
    problem.rows.forEach((row, i) => activities[i] = valueOf({ ...row, constant: 0 }, x));
    for (const criterion of this.criteria) criterion.reset(x);
  }

  /**
   * Starts anew. It raises the variables in this order while the rows allow it, and goes round
   * again while that mends any. True if the point then satisfies them.
   */
  *fill(order: readonly number[]): Task<boolean> {
    const { x, activities, problem } = this;
    this.moveTo(nearestToZero(problem));
    for (let round = 0, hasMoved = true; hasMoved; round++) {
      hasMoved = false;
      for (const j of order) {
        const change = this.changeOf(j, 1);
        const rise = change ? this.riseInViolation([change]) : Infinity;
        if (round ? rise >= 0 : rise > 0) continue;
        this.shift(change!);
        hasMoved = true;
      }
      yield;
    }
    if (activities.some((activity, row) => this.violationOf(row, activity) > 0)) return false;
    for (const criterion of this.criteria) criterion.reset(x);
    return true;
  }

  /** What a move would add to the objective, whether or not the rows allow it. */
  costOf(first: Change, second: Change): number {
    const { costs, criteria } = this;
    let cost = first.variable < 0 ? 0 : first.step * costs[first.variable];
    if (second.variable >= 0) cost += second.step * costs[second.variable];
    for (let k = 0; k < criteria.length; k++) cost += criteria[k].costOf(first, second);
    return cost;
  }

  allows(first: Change, second: Change): boolean {
    return this.riseInViolation([first, second]) <= 0;
  }

  apply(first: Change, second: Change): void {
    this.shift(first);
    this.shift(second);
    for (const criterion of this.criteria) criterion.apply(first, second, this.x);
  }

  private shift({ variable, step }: Change): void {
    if (variable < 0) return;
    this.x[variable] = nextIn(this.problem.domains[variable], this.x[variable], Math.sign(step));
    for (const { row, coefficient } of this.columns[variable]) {
      this.activities[row] += step * coefficient;
    }
  }

  /** What some changes would add to the total violation of the rows. */
  private riseInViolation(changes: readonly Change[]): number {
    const { columns, moves, activities } = this;
    let rise = 0;
    for (const { variable, step } of changes) {
      if (variable < 0) continue;
      for (const { row, coefficient } of columns[variable]) moves[row] += step * coefficient;
      this.ownWork += ITEM_WORK * (1 + columns[variable].length);
    }
    for (const { variable } of changes) {
      if (variable < 0) continue;
      for (const { row } of columns[variable]) {
        rise += this.violationOf(row, activities[row] + moves[row]) -
          this.violationOf(row, activities[row]);
        moves[row] = 0;
      }
    }
    return rise;
  }

  private violationOf(row: number, activity: number): number {
    const { lower, upper } = this.problem.rows[row];
    const violation = Math.max(lower - activity, activity - upper);
    return violation > FEASIBILITY * Math.abs(activity) ? violation : 0;
  }
}
