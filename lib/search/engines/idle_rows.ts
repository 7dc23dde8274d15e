/**
 * The engine that drops a problem's inequalities, where only they keep it from the enumeration or
 * the chain's dynamic program. The result is a relaxation, so its bounds are valid, and the
 * original model rejects each point that violates a dropped row. If many points are rejected, the
 * rows that they violate are restored, and the fast engine starts again if it still applies.
 */
import { valueOf } from "../../problem/column_map.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { hasContinuous, isConvexOnlyInRows } from "../../problem/problem.ts";
import { runUntil } from "../../runtime/clock.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { Engine, EngineInput, EngineSearch, Subsearch } from "./engine.ts";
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
    const search = new IdleRowSearch(site);
    return (yield* search.findEngine()) ? search : undefined;
  },
};

function isInequality({ lower, upper }: LinearRow): boolean {
  return lower < upper;
}

class IdleRowSearch implements EngineSearch {
  readonly isExclusive = true;
  hasGivenUp = false;
  /** The rows that are dropped. */
  private relaxed: LinearRow[];
  /** The search of the problem without them. */
  private inner: Subsearch;
  /** The open nodes to search, if they were given. */
  private given?: OpenNode[];
  /** The work of the inner searches before the current one. */
  private earlierWork = 0;
  /**
   * The number of points of the current inner search that the original model has rejected, and the
   * last of them.
   */
  private rejections = 0;
  private lastRejected?: Float64Array;

  constructor(private readonly site: EngineInput) {
    this.relaxed = site.problem.rows.filter(isInequality);
    this.inner = this.searchWithoutRelaxed();
  }

  get note(): string {
    return `set aside ${counted(this.relaxed.length, "row")}`;
  }

  get work(): number {
    return this.earlierWork + this.inner.work;
  }

  get isRampingUp(): boolean {
    return this.inner.isRampingUp;
  }

  /**
   * Starts a fast engine. Returns false if none applies, once the rows that its points violate are
   * restored.
   */
  *findEngine(): Task<boolean> {
    while (!(yield* this.countingRejections(this.inner.ensureEngine()))) {
      if (!this.restoreViolatedRows()) return false;
    }
    return true;
  }

  *run(): Task<void> {
    const { maxRejectedPoints } = this.site.problem.settings.engines;
    const isFutile = (): boolean => this.rejections > maxRejectedPoints;
    while (!(yield* this.countingRejections(runUntil(this.inner.run(), isFutile)))) {
      this.hasGivenUp = !this.restoreViolatedRows() || !(yield* this.findEngine());
      if (this.hasGivenUp) return;
    }
  }

  openBound(): number {
    return this.inner.openBound();
  }

  frontier(): OpenNode[] {
    return this.inner.frontier();
  }

  replace(open: OpenNode[]): void {
    this.given = open;
    this.inner.replace(open.slice());
  }

  /** Runs a task, and meanwhile notes each point that the original model rejects. */
  private *countingRejections(task: Task<boolean>): Task<boolean> {
    const { incumbents } = this.site.context;
    incumbents.onReject = (x) => {
      this.rejections++;
      this.lastRejected = x.slice();
    };
    try {
      return yield* task;
    } finally {
      incumbents.onReject = undefined;
    }
  }

  /**
   * Restores the rows that the last rejected point violates. Returns true if there were some, and
   * others are still dropped.
   */
  private restoreViolatedRows(): boolean {
    const x = this.lastRejected;
    if (!x) return false;
    const violated = new Set(this.relaxed.filter((row) => {
      const activity = valueOf({ ...row, constant: 0 }, x);
      return activity < row.lower || activity > row.upper;
    }));
    // A chain can take rows of two variables. Where one is active others soon would be, so all
    // return.

    const hasLinks = [...violated].some(({ ids }) => ids.length <= 2);
    this.relaxed = this.relaxed.filter((row) =>
      !violated.has(row) && !(hasLinks && row.ids.length <= 2)
    );
    if (!violated.size || !this.relaxed.length) return false;
    this.earlierWork = this.work;
    this.rejections = 0;
    this.lastRejected = undefined;
    this.inner = this.searchWithoutRelaxed();
    return true;
  }

  private searchWithoutRelaxed(): Subsearch {
    const { context, problem, engines, options, searchOf } = this.site;
    const relaxed = new Set(this.relaxed);
    const rest = { ...problem, rows: problem.rows.filter((row) => !relaxed.has(row)) };
    return searchOf({ ...context, problem: rest }, {
      ...options,
      heuristics: undefined,
      open: (this.given ?? options.open)?.slice(),
      engines: engines.filter(({ needsShortRows }) => needsShortRows),
    });
  }
}
