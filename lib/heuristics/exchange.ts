/** Local search for a discrete quadratic: one or two variables move to a neighbouring value. */
import { addScaled } from "../algebra/dense/vectors.ts";
import { WORK_PER_PAUSE } from "../base/task.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { nextIn } from "../problem/domain.ts";
import type { Problem } from "../problem/problem.ts";
import type { QuadraticModel } from "../relax/qp/quadratic_model.ts";

/** A gain below this share of the moves' own effects may be rounding. */
const LEAST_GAIN = 1e-9;

export class Exchange {
  /** By variable, its weight in each row. */
  private readonly columns: Float64Array;
  private readonly activities: Float64Array;
  private readonly gradient: Float64Array;
  /** The moves open at the point: a variable, its new value, how far that is, and the objective's change. */
  private readonly movers: Int32Array;
  private readonly targets: Float64Array;
  private readonly steps: Float64Array;
  private readonly changes: Float64Array;
  private count = 0;
  private best = 0;
  private readonly pair = new Int32Array(2);

  constructor(private readonly problem: Problem, private readonly model: QuadraticModel) {
    const n = model.size;
    const m = problem.rows.length;
    this.columns = new Float64Array(n * m);
    problem.rows.forEach(({ ids, coefficients }, i) =>
      ids.forEach((j, k) => this.columns[j * m + i] = coefficients[k])
    );
    this.activities = new Float64Array(m);
    this.gradient = new Float64Array(n);
    this.movers = new Int32Array(2 * n + 1);
    [this.targets, this.steps, this.changes] = [0, 1, 2].map(() => new Float64Array(2 * n + 1));
  }

  /** Takes the best move that ends within the rows, in place, while there is one. False if there was none. */
  improve(x: Float64Array): boolean {
    const { model, pair, movers, steps, targets } = this;
    this.gradient.set(model.gradient);
    this.activities.fill(0);
    x.forEach((value, j) => this.follow(j, value - model.centre[j], value));
    let moves = 0;
    for (let work = 0; work < WORK_PER_PAUSE; work += this.count ** 2 / 2, moves++) {
      this.listMoves(x);
      this.best = 0;
      // By convexity, a pair can gain only if one of its moves goes down the slope.
      for (let a = 1; a < this.count; a++) {
        if (steps[a] * this.gradient[movers[a]] < 0) this.tryPartners(a);
      }
      if (this.best === 0) break;
      for (const move of pair.filter((move) => move > 0)) {
        x[movers[move]] = targets[move];
        this.follow(movers[move], steps[move], steps[move]);
      }
    }
    return moves > 0;
  }

  private follow(j: number, forGradient: number, forRows: number): void {
    const { model: { size: n, hessian }, activities, activities: { length: m } } = this;
    if (forGradient) {
      addScaled(this.gradient, 0, hessian.subarray(j * n), n, forGradient);
    }
    if (forRows) addScaled(activities, 0, this.columns.subarray(j * m), m, forRows);
  }

  /** Move 0 does nothing, so a pair with it is a single move. */
  private listMoves(x: Float64Array): void {
    const { domains, lower, upper } = this.problem;
    this.count = 1;
    for (let j = 0; j < x.length; j++) {
      if (x[j] > lower[j]) this.list(j, x[j], nextIn(domains[j], x[j], -1));
      if (x[j] < upper[j]) this.list(j, x[j], nextIn(domains[j], x[j], 1));
    }
  }

  private list(j: number, from: number, to: number): void {
    const { hessian, size } = this.model;
    const move = this.count++;
    const step = this.steps[move] = to - from;
    this.movers[move] = j;
    this.targets[move] = to;
    this.changes[move] = step * (this.gradient[j] + step * hessian[j * size + j] / 2);
  }

  private tryPartners(a: number): void {
    const { movers, steps, changes, model: { hessian, size } } = this;
    const row = movers[a] * size;
    const step = steps[a];
    const own = changes[a] + LEAST_GAIN * Math.abs(changes[a]);
    for (let b = 0, { count } = this; b < count; b++) {
      const change = own + changes[b] + step * steps[b] * hessian[row + movers[b]];
      if (change >= this.best || (b > 0 && movers[b] === movers[a]) || !this.fits(a, b)) continue;
      this.best = change;
      this.pair[0] = a;
      this.pair[1] = b;
    }
  }

  private fits(a: number, b: number): boolean {
    const { columns, activities, movers, steps, problem: { rows } } = this;
    for (let i = 0, m = rows.length; i < m; i++) {
      const level = activities[i] + steps[a] * columns[movers[a] * m + i] +
        steps[b] * columns[movers[b] * m + i];
      const slack = Math.min(level - rows[i].lower, rows[i].upper - level);
      if (slack < -FEASIBILITY) return false;
    }
    return true;
  }
}
