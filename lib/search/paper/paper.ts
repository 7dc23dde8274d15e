/**
 * Method "paper": Chervak's lexicographic method (1972), as the article prints it. It visits the
 * discrete points of a bounded polyhedron in descending lexicographic order, and skips those that
 * tangent cuts rule out. To find the next point it maximises one coordinate at a time, in an LP
 * with the earlier ones fixed, which the article calls "blocked".
 *
 * A point that improves the incumbent begins a *step*, and its cut joins the last `p` such cuts,
 * which make the region R. Any other point is a *substep*, whose cut alone is added to R to make
 * the region Q.
 */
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
import { activityOf, linearRow } from "../../presolve/rows/rows.ts";
import type { Search } from "../search.ts";
import { BlockedLp } from "./blocked_lp.ts";
import { enclose } from "./paper_class.ts";

/**
 * What a checkpoint holds of the search. Every point that is lexicographically greater has been
 * dealt with.
 */
export interface PaperState {
  /** The article's v. The first `blocked` coordinates count. */
  readonly cursor: number[];
  /** When all are blocked, the cursor is the point last visited. */
  readonly blocked: number;
  /** The points whose cuts make the region R, oldest first. */
  readonly recent: number[][];
  /** The point whose cut makes the region Q from R. */
  readonly anchor: number[] | null;
  readonly bound: number;
}

/** The objective's tangent plane at a point: gradient·x + intercept. */
interface Tangent {
  readonly point: Float64Array;
  readonly gradient: Float64Array;
  readonly intercept: number;
  /** The total size of the objective's terms there, which bounds the plane's rounding error. */
  readonly magnitude: number;
}

export class PaperSearch implements Search {
  private readonly planes: TangentPlanes;
  private readonly polyhedron: LinearRow[];
  /** The cursor, of which the first `blocked` coordinates are fixed. */
  private readonly v: Float64Array;
  private blocked = 0;
  /** The cuts of the region R, oldest first. */
  private readonly recent: Tangent[] = [];
  /** The cut of the latest substep, and the objective at its point. */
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
    const { problem, incumbents } = this.context;
    const { stats } = this.context.trace;
    const box = yield* enclose(problem);
    if (box) {
      this.box = box;
      const lp = yield* BlockedLp.load(box);
      for (let lps = stats.lps; yield* this.nextPoint(lp); lps = stats.lps) {
        this.visit(this.v.slice(), stats.lps - lps);
        // The printed method always runs to its end. It stops early only for a gap that was asked
        // for.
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
    const recent = this.recent.map(({ point }) => Array.from(point));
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
    const isKept = value < incumbents.worst - (Number.isNaN(value) ? 0 : checker.roundingError());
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
      trace.addStep(incumbents.best!, incumbents.globalDualBound(this.bound), {
        ...cut && { cut },
        substeps: [],
      });
    }
  }

  /**
   * Moves the cursor to the next discrete point of the region Q in descending lexicographic order.
   */
  private *nextPoint(lp: BlockedLp): Task<boolean> {
    const { v } = this;
    const { incumbents, trace } = this.context;
    const { domains } = this.context.problem;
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

  /**
   * Lowers the last coordinate before `end` that is above its least value, and frees those after
   * it. False if there is none.
   */
  private lowerBefore(end: number): boolean {
    let q = end - 1;
    while (q >= 0 && this.v[q] <= this.box.lower[q]) q--;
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
      if (verdicts.includes("high") || incumbents.checker.firstViolated(y) >= 0) continue;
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

/** The row that a point with an objective of at most `level` must meet. */
function cutRow({ gradient, intercept, magnitude }: Tangent, level: number): LinearRow {
  const ids = Array.from(gradient.keys()).filter((j) => gradient[j] !== 0);
  const upper = level - intercept + ROW_ROUNDING * magnitude;
  return { ids, coefficients: ids.map((j) => gradient[j]), lower: -Infinity, upper };
}

/**
 * Whether a point meets a row. "high" if it does not, but a lower last coordinate could mend the
 * row.
 */
function verdictOn(
  row: LinearRow,
  y: Float64Array,
): "in" | "high" | "out" {
  const { ids, coefficients, lower, upper } = row;
  const { min: activity, size } = activityOf(row, { lower: y, upper: y });
  const rounding = UPDATE_NOISE * size;
  const side = activity > upper + rounding ? 1 : activity < lower - rounding ? -1 : 0;
  if (side === 0) return "in";
  return ids.at(-1) === y.length - 1 && side * coefficients.at(-1)! > 0 ? "high" : "out";
}
