import { ModelError } from "../base/error.ts";
import { groupBy } from "../base/lists.ts";
import { done, type Task } from "../base/task.ts";
import { constant, isLinear } from "../expr/graph/affine.ts";
import { isRestricted, reachable } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { isLogic } from "../expr/graph/logic_functions.ts";
import { type Context, sideContext } from "../incumbents/context.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Condition, Formulation } from "../problem/problem.ts";
import { prepareWritten } from "../presolve/pipeline/pipeline.ts";
import type { Wording } from "../presolve/rule.ts";
import { RELAXATIONS } from "../relax/kernels/relaxations.ts";
import { until } from "../runtime/clock.ts";
import type { Search } from "../search/search.ts";
import { LinearRelaxation } from "./certificate_rows.ts";
import { NARROW_MARGIN } from "./strictness.ts";

type Verdict = "feasible" | "infeasible" | "unknown";

/**
 * Shrinks an infeasible model to constraints from which none can be dropped, and those to such rows
 * (Chinneck's deletion filter). Where the linear rows clash by themselves, it starts from their certificate.
 */
export class ConflictFinder {
  /** These always clash, however early the search is stopped. */
  private kept: readonly Condition[];
  /** Whether each constraint was shown to be needed, and whether each row. */
  isMinimal = false;
  areRowsMinimal = false;
  private relaxation?: LinearRelaxation;
  private readonly isDefinedEverywhere: boolean;

  constructor(
    private readonly formulation: Formulation,
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
    private readonly makeSearch: (context: Context) => Search,
    /** One test may take this many nodes. Dropping a constraint can make a search endless. */
    private readonly nodesPerTest: number,
  ) {
    const { nodes, objective, conditions, domains } = formulation;
    this.kept = conditions;
    this.isDefinedEverywhere = reachable(nodes, [objective]).every((id) =>
      id < domains.length ||
      !isRestricted(nodes[id - FIRST_NODE]) && !isLogic(nodes[id - FIRST_NODE].op)
    );
  }

  /** The constraints. */
  get members(): number[] {
    return [...new Set(this.kept.map(({ constraint }) => constraint))].filter((k) => k >= 0);
  }

  /** One condition of each row. */
  get rows(): Condition[] {
    return Array.from(groupBy(this.kept, rowKeyOf).values(), ([first]) => first)
      .filter(({ constraint }) => constraint >= 0);
  }

  *run(): Task<void> {
    const { formulation: { conditions, lower, upper } } = this;
    if (!lower.some((low, j) => low > upper[j])) yield* this.narrowByCertificate();
    const byConstraint = groupBy(conditions, ({ constraint }) => constraint);
    // A constraint is needed only if the others fail with all their rows.
    const whole = [...new Set(this.kept.map(({ constraint }) => constraint))].map((k) =>
      byConstraint.get(k)!
    );
    const isByRow = whole.every((own) => own.every(({ row }) => row === own[0].row));
    const narrowed = this.kept;
    const [members, isDecided] = yield* this.filter(whole);
    this.isMinimal = isDecided;
    this.areRowsMinimal = isDecided && isByRow;
    if (isByRow) return;
    this.kept = members.length === whole.length ? narrowed : members.flat();
    if (this.kept !== narrowed) yield* this.narrowByCertificate();
    [, this.areRowsMinimal] = yield* this.filter([...groupBy(this.kept, rowKeyOf).values()]);
  }

  /** A second certificate, of the first one's rows alone, shows that no small multiplier was needed. */
  private *narrowByCertificate(): Task<void> {
    const { formulation, kept } = this;
    const found = yield* new LinearRelaxation(formulation, kept).clash(new Set(kept));
    if (typeof found === "string") return;
    const keys = new Set(found.map(rowKeyOf));
    const rows = kept.filter((own) => keys.has(rowKeyOf(own)));
    if (typeof (yield* new LinearRelaxation(formulation, rows).clash(new Set(rows))) === "string") {
      return;
    }
    this.kept = rows;
  }

  /** Drops runs of groups, halving the run's length whenever the rest becomes feasible. Also says if each was decided. */
  private *filter(groups: Condition[][]): Task<[Condition[][], boolean]> {
    const isEmpty = this.formulation.lower.some((low, j) => low > this.formulation.upper[j]);
    this.relaxation = isEmpty ? undefined : new LinearRelaxation(this.formulation, groups.flat());
    let isDecided = true;
    for (let kept = 0, length = groups.length; kept < groups.length;) {
      const rest = groups.toSpliced(kept, length);
      const verdict = yield* this.test(rest.flat());
      if (verdict === "infeasible") [groups, this.kept, length] = [rest, rest.flat(), 2 * length];
      else if (length > 1) length = Math.ceil(Math.min(length, groups.length - kept) / 2);
      else {
        isDecided &&= verdict === "feasible";
        kept++;
      }
      yield;
    }
    return [groups, isDecided];
  }

  private *test(conditions: Condition[]): Task<Verdict> {
    const { domains, semicontinuous } = this.formulation;
    const relaxed = yield* this.relaxation?.clash(new Set(conditions)) ?? done("unknown" as const);
    if (typeof relaxed !== "string") return "infeasible";
    const isExact = this.isDefinedEverywhere && !semicontinuous &&
      conditions.every(({ sum, strict }) =>
        !strict && sum.ids.length > 0 && isLinear(sum) &&
        !sum.ids.some((j) => isDiscrete(domains[j]))
      );
    return isExact && relaxed === "feasible" ? relaxed : yield* this.search(conditions);
  }

  private *search(conditions: Condition[]): Task<Verdict> {
    // Of the objective, only the domain matters.
    conditions.push({
      sum: this.formulation.objective,
      lower: -Infinity,
      upper: Infinity,
      strict: false,
      constraint: -1,
    });
    const part = { ...this.formulation, conditions, objective: constant(0) };
    try {
      const { problem } = yield* prepareWritten(part, {
        wording: this.wording,
        relaxations: RELAXATIONS,
        assumeConvex: this.assumeConvex,
        keeps: "optimum",
        margin: NARROW_MARGIN,
      });
      if (problem.isEmpty) return "infeasible";
      const side = sideContext(problem, { count: 1, anyPoint: true });
      const isDone = yield* until(
        this.makeSearch(side).run(),
        () => side.trace.stats.nodes > this.nodesPerTest,
      );
      if (side.incumbents.best) return "feasible";
      return isDone && side.incumbents.dualBound.unresolvedBound === Infinity
        ? "infeasible"
        : "unknown";
    } catch (error) {
      // A function may be convex only within the constraints that were dropped.
      if (error instanceof ModelError) return "unknown";
      throw error;
    }
  }
}

function rowKeyOf({ constraint, row }: Condition): string {
  return `${constraint} ${row}`;
}
