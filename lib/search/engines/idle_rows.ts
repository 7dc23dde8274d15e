import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { hasContinuous, isConvexOnlyInRows } from "../../problem/problem.ts";
import { valueOf } from "../../problem/program.ts";
import { until } from "../../runtime/clock.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { Engine, EngineSearch, Site, Subsearch } from "./engine.ts";

/**
 * Sets aside the rows that keep a problem from a fast engine. The search stays exact, since the model
 * as written refuses each point that breaks one. If many are refused, the rows that they break come
 * back, and the engine starts again if it still can.
 */

/** The other engines first get this much work, and this much for each line. */
const LEAST_COST = 2e7;
const COST_PER_LINE = 1e3;
const MOST_REFUSALS = 200;
const MOST_ROUNDS = 3;

export const IDLE_ROWS: Engine = {
  name: "idle rows",
  takesOver: true,
  // With a linear cost, or continuous variables, an LP ignores an idle row by itself.
  delay: ({ problem, size, brief }) =>
    brief.isCore || problem.nonlinear.length || isLinear(problem.cost.sum) ||
      hasContinuous(problem) || isConvexOnlyInRows(problem) || !problem.rows.some(isInequality)
      ? Infinity
      : LEAST_COST + COST_PER_LINE * size,
  *start(site) {
    if (site.started.some(({ shunsRows }) => shunsRows)) return undefined;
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
  private aside: LinearRow[];
  private inner: Subsearch;
  private given?: OpenNode[];
  private earlierWork = 0;
  private rounds = 0;
  private refusals = 0;
  private lastRefused?: Float64Array;

  constructor(private readonly site: Site) {
    this.aside = site.problem.rows.filter(isInequality);
    this.inner = this.searchOfRest();
  }

  get note(): string {
    return `set aside ${counted(this.aside.length, "row")}`;
  }

  get work(): number {
    return this.earlierWork + this.inner.work;
  }

  get isSeekingPoint(): boolean {
    return this.inner.isSeekingPoint;
  }

  /** False if no fast engine takes the problem, once the rows that its points break are back. */
  *findEngine(): Task<boolean> {
    while (!(yield* this.listening(this.inner.ensureEngine()))) if (!this.bringBack()) return false;
    return true;
  }

  *run(): Task<void> {
    while (!(yield* this.listening(until(this.inner.run(), () => this.refusals > MOST_REFUSALS)))) {
      this.hasGivenUp = !this.bringBack() || !(yield* this.findEngine());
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

  private *listening(task: Task<boolean>): Task<boolean> {
    const { incumbents } = this.site.context;
    incumbents.onRefuse = (x) => [this.refusals, this.lastRefused] = [this.refusals + 1, x.slice()];
    try {
      return yield* task;
    } finally {
      incumbents.onRefuse = undefined;
    }
  }

  /** Brings back the rows that the last refused point breaks. True if some came, and some are left. */
  private bringBack(): boolean {
    const x = this.lastRefused;
    if (!x || ++this.rounds === MOST_ROUNDS) return false;
    const broken = new Set(this.aside.filter((row) => {
      const activity = valueOf({ ...row, constant: 0 }, x);
      return activity < row.lower || activity > row.upper;
    }));
    // Where one link between two variables binds, others soon would.
    const hasLinks = [...broken].some(({ ids }) => ids.length <= 2);
    this.aside = this.aside.filter((row) => !broken.has(row) && !(hasLinks && row.ids.length <= 2));
    if (!broken.size || !this.aside.length) return false;
    this.earlierWork = this.work;
    this.refusals = 0;
    this.lastRefused = undefined;
    this.inner = this.searchOfRest();
    return true;
  }

  private searchOfRest(): Subsearch {
    const { context, problem, engines, brief, searchOf } = this.site;
    const aside = new Set(this.aside);
    const rest = { ...problem, rows: problem.rows.filter((row) => !aside.has(row)) };
    return searchOf({ ...context, problem: rest }, {
      ...brief,
      heuristics: undefined,
      open: (this.given ?? brief.open)?.slice(),
      engines: engines.filter(({ shunsRows }) => shunsRows),
    });
  }
}
