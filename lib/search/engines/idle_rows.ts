/**
 * The engine that drops a problem's inequalities, where only they keep it from the enumeration or
 * the chain's dynamic program. The result is a relaxation, so its bounds are valid, and the
 * original model rejects each point that violates a dropped row. If many points are rejected, the
 * rows are not idle, and the engine gives up.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { hasContinuous, isConvexOnlyInRows } from "../../problem/problem.ts";
import { isLong } from "../../relax/separable/forest.ts";
import { runUntil } from "../../runtime/clock.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { Engine, EngineSearch, Subsearch } from "./engine.ts";
import { lateDelay } from "./late_delay.ts";

/** Takes over a discrete problem with a nonlinear objective, once that has proved hard. */
export const IDLE_ROWS: Engine = {
  name: "idle rows",
  takesOver: true,
  delay(site) {
    const { problem, options } = site;
    // With a linear cost, or continuous variables, an LP loses little to a row that is never
    // active.
    const declines = options.isCore || problem.nonlinear.length || isLinear(problem.cost.sum) ||
      hasContinuous(problem) || isConvexOnlyInRows(problem) || !problem.rows.some(isInequality);
    return declines ? Infinity : lateDelay(site);
  },
  *start(site) {
    if (site.started.some(({ needsShortRows }) => needsShortRows)) return undefined;
    const { context, problem, options } = site;
    // A chain can keep the short rows, and the enumeration can keep none.
    for (const isIdle of [(row: LinearRow) => isInequality(row) && isLong(row), isInequality]) {
      const rows = problem.rows.filter((row) => !isIdle(row));
      if (rows.length === problem.rows.length) continue;
      const inner = site.searchOf({ ...context, problem: { ...problem, rows } }, {
        ...options,
        heuristics: undefined,
        open: options.open?.slice(),
        engines: site.engines.filter(({ needsShortRows }) => needsShortRows),
      });
      const note = `set aside ${counted(problem.rows.length - rows.length, "row")}`;
      if (yield* inner.ensureEngine()) return new IdleRowSearch(context, inner, note);
    }
  },
};

function isInequality({ lower, upper }: LinearRow): boolean {
  return lower < upper;
}

/** Passes everything on to the search of the problem without its idle rows. */
class IdleRowSearch implements EngineSearch {
  readonly isExclusive = true;
  hasGivenUp = false;
  /** The number of points that the original model has rejected. */
  private rejections = 0;

  constructor(
    private readonly context: Context,
    private readonly inner: Subsearch,
    readonly note: string,
  ) {}

  get work(): number {
    return this.inner.work;
  }

  get isRampingUp(): boolean {
    return this.inner.isRampingUp;
  }

  *run(): Task<void> {
    const { problem, incumbents } = this.context;
    const isFutile = (): boolean => this.rejections > problem.settings.engines.maxRejectedPoints;
    incumbents.onReject = () => this.rejections++;
    try {
      this.hasGivenUp = !(yield* runUntil(this.inner.run(), isFutile));
    } finally {
      incumbents.onReject = undefined;
    }
  }

  openBound(): number {
    return this.inner.openBound();
  }

  frontier(): OpenNode[] {
    return this.inner.frontier();
  }

  replace(open: OpenNode[]): void {
    this.inner.replace(open);
  }
}
