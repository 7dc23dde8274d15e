import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { floorIn } from "../../problem/domain.ts";
import { minorant, type Region } from "../../problem/problem.ts";
import type { Cut } from "../../problem/record/result.ts";
import { countCuts } from "../../problem/record/trace.ts";
import { hasKinkInConvexSum, TangentPlanes } from "../../presolve/epigraph/tangent.ts";
import { domainRows } from "../../presolve/rows/function_domains.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import type { Search } from "../search.ts";
import { BlockedLp } from "./blocked_lp.ts";
import { enclose } from "./paper_class.ts";

/** Where the walk stands. Every point that is lexicographically greater has been dealt with. */
export interface PaperState {
  /** The article's v. The first `blocked` coordinates count. */
  readonly cursor: number[];
  /** When all are blocked, the cursor is the point last visited. */
  readonly blocked: number;
  /** The points whose cuts make R_r, oldest first. */
  readonly recent: number[][];
  /** The point whose cut makes Q_k from R_r. */
  readonly anchor: number[] | null;
  readonly bound: number;
}

/** l(x; point) = gradient·x + intercept. */
interface Tangent {
  readonly point: Float64Array;
  readonly gradient: Float64Array;
  readonly intercept: number;
  readonly magnitude: number;
}

/** Method "paper": Chervak's lexicographic search of 1972, as printed. */
export class PaperSearch implements Search {
  private readonly planes: TangentPlanes;
  private readonly polyhedron: LinearRow[];
  private readonly v: Float64Array;
  private blocked = 0;
  private readonly recent: Tangent[] = [];
  private anchor?: Tangent;
  private anchorLevel = Infinity;
  private bound = -Infinity;
  private box: Region;

  constructor(private readonly context: Context, private readonly p: number, state?: PaperState) {
    const { problem, incumbents } = context;
    this.box = problem;
    const cost = minorant(problem.cost, problem);
    this.planes = new TangentPlanes(problem, cost, hasKinkInConvexSum(problem, cost));
    this.polyhedron = problem.conditions.filter(({ sum }) => isLinear(sum))
      .map(({ sum, lower, upper }) => linearRow(sum, lower, upper)).concat(domainRows(problem));
    this.v = new Float64Array(problem.domains.length);
    if (!state) return;
    this.v.set(state.cursor);
    this.blocked = state.blocked;
    this.bound = state.bound;
    this.recent = state.recent.slice(-p - 1).flatMap((x) =>
      this.tangentAt(Float64Array.from(x)) ?? []
    );
    this.anchor = state.anchor ? this.tangentAt(Float64Array.from(state.anchor)) : undefined;
    if (this.anchor) this.anchorLevel = incumbents.checker.value(this.anchor.point);
  }

  *run(): Task<void> {
    const { problem, incumbents, trace: { stats } } = this.context;
    const box = yield* enclose(problem);
    if (box) {
      const lp = yield* BlockedLp.load(this.box = box);
      for (let lps = stats.lps; yield* this.nextPoint(lp); lps = stats.lps) {
        this.visit(this.v.slice(), stats.lps - lps);
        // The printed method always runs to its end. It stops early only for a gap that was asked for.
        if (!incumbents.goal.gap || this.bound < incumbents.cutoff) continue;
        incumbents.dualBound.recordPruned(this.bound);
        break;
      }
    }
    this.bound = Infinity;
  }

  openBound(): number {
    return this.bound;
  }

  state(): { paper: PaperState } {
    // Dropping old cuts is always safe, and keeps the state small.
    const recent = this.recent.slice(-50).map(({ point }) => Array.from(point));
    const anchor = this.anchor ? Array.from(this.anchor.point) : null;
    const { blocked, bound } = this;
    return { paper: { cursor: Array.from(this.v), blocked, recent, anchor, bound } };
  }

  /** A point either improves, and starts a step, or gives the cut for the next substep. */
  private visit(y: Float64Array, lps: number): void {
    const { incumbents, trace } = this.context;
    const { checker } = incumbents;
    const value = checker.value(y);
    // Of points that tie, the first met is the lexicographically greatest, and stays.
    const isKept = value < incumbents.worst - (Number.isNaN(value) ? 0 : checker.noise());
    const improves = isKept && !(value >= (incumbents.best?.objective ?? Infinity));
    const tangent = Number.isNaN(value) ? undefined : this.tangentAt(y);
    const cut: Cut<Float64Array> | undefined = tangent &&
      { coefficients: tangent.gradient, rhs: value - tangent.intercept };
    if (tangent) {
      countCuts(trace.stats, "tangent");
      this.raiseBound(tangent);
    }
    trace.stats.nodes++;
    this.anchor = isKept ? undefined : tangent;
    this.anchorLevel = value;
    if (isKept && tangent && this.recent.push(tangent) > this.p + 1) this.recent.shift();
    trace.stats.activeCuts = this.recent.length + Number(Boolean(this.anchor));
    if (incumbents.best) {
      const objective = Number.isNaN(value) ? Infinity : value;
      trace.addSubstep({ values: y, objective, improves, lps, ...!improves && cut && { cut } });
    }
    if (isKept) incumbents.offer(y);
    if (improves) {
      trace.addStep(incumbents.best!, incumbents.boundWith(this.bound), {
        ...cut && { cut },
        substeps: [],
      });
    }
  }

  /** Moves the cursor to the next discrete point of Q_k in descending lexicographic order. */
  private *nextPoint(lp: BlockedLp): Task<boolean> {
    const { v } = this;
    const { problem: { domains }, incumbents, trace } = this.context;
    const n = v.length;
    const rows = this.polyhedron.concat(
      incumbents.worst < Infinity ? this.recent.map((cut) => cutRow(cut, incumbents.worst)) : [],
      this.anchor ? [cutRow(this.anchor, this.anchorLevel)] : [],
    );
    for (;; yield) {
      let q = this.blocked;
      if (q === n) {
        if (this.settleLast(rows, floorIn(domains[n - 1], v[n - 1], true))) return true;
        q = n - 1;
      } else {
        trace.stats.lps++;
        const most = yield* lp.maximise(rows, v, q);
        const value = Number.isNaN(most)
          ? NaN
          : floorIn(domains[q], Math.max(most, this.box.lower[q]));
        if (!Number.isNaN(most) && q < n - 1) {
          v[this.blocked++] = value;
          continue;
        }
        if (q === n - 1 && this.settleLast(rows, value)) return true;
        // An infeasible LP rules out every smaller value of the last blocked coordinate too,
        // unless only the loosening of the rows let that coordinate be so high.
        if (Number.isNaN(most) && q > 0) {
          const next = floorIn(domains[q - 1], v[q - 1], true);
          if (yield* lp.isEmptyUpTo(rows, v, q - 1, next)) q--;
        }
      }
      if (!this.lowerBefore(q)) return false;
    }
  }

  /** Lowers the nearest coordinate before q that is above its least value. */
  private lowerBefore(q: number): boolean {
    while (--q >= 0 && this.v[q] <= this.box.lower[q]);
    if (q < 0) return false;
    this.v[q] = floorIn(this.context.problem.domains[q], this.v[q], true);
    this.blocked = q + 1;
    return true;
  }

  /** Tests the point with the last coordinate at `value`, or lower while it is only too high. */
  private settleLast(rows: readonly LinearRow[], value: number): boolean {
    const { problem, incumbents } = this.context;
    const last = this.v.length - 1;
    const y = this.v.slice();
    for (; value >= this.box.lower[last]; value = floorIn(problem.domains[last], value, true)) {
      y[last] = value;
      const verdicts = rows.map((row) => verdictOn(row, y));
      if (verdicts.includes("out")) return false;
      if (verdicts.includes("high") || incumbents.checker.firstBroken(y) >= 0) continue;
      this.v[last] = value;
      this.blocked = last + 1;
      return true;
    }
    return false;
  }

  private tangentAt(point: Float64Array): Tangent | undefined {
    const gradient = new Float64Array(point.length);
    const { tape } = this.planes;
    let intercept = this.planes.at(point);
    tape.variables.forEach((j, slot) => {
      gradient[j] = tape.adjoints[slot] + 0;
      intercept -= gradient[j] * point[j];
    });
    const [magnitude] = tape.magnitudes();
    return Number.isFinite(intercept + magnitude)
      ? { point, gradient, intercept, magnitude }
      : undefined;
  }

  /** The method has no bound of its own, but each tangent plane has a minimum over the box. */
  private raiseBound({ gradient, intercept, magnitude }: Tangent): void {
    const { lower, upper } = this.box;
    const least = gradient.reduce((sum, slope, j) => {
      const part = slope * (slope > 0 ? lower[j] : upper[j]);
      return sum + part - EVALUATION_ERROR * Math.abs(part);
    }, intercept - EVALUATION_ERROR * magnitude);
    if (least > this.bound) this.bound = least;
  }
}

function cutRow({ gradient, intercept, magnitude }: Tangent, level: number): LinearRow {
  const ids = Array.from(gradient.keys()).filter((j) => gradient[j] !== 0);
  const upper = level - intercept + ROW_ROUNDING * magnitude;
  return { ids, coefficients: ids.map((j) => gradient[j]), lower: -Infinity, upper };
}

/** "high" if a lower last coordinate could mend the row. */
function verdictOn(
  { ids, coefficients, lower, upper }: LinearRow,
  y: Float64Array,
): "in" | "high" | "out" {
  let activity = 0;
  let rounding = 0;
  ids.forEach((j, k) => {
    activity += coefficients[k] * y[j];
    rounding += UPDATE_NOISE * Math.abs(coefficients[k] * y[j]);
  });
  const side = activity > upper + rounding ? 1 : activity < lower - rounding ? -1 : 0;
  if (side === 0) return "in";
  return ids.at(-1) === y.length - 1 && side * coefficients.at(-1)! > 0 ? "high" : "out";
}
