import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { constant } from "../expr/graph/affine.ts";
import { type Context, sideContext } from "../points/context.ts";
import type { Formulation } from "../problem/problem.ts";
import { prepareWritten } from "../reduce/chain/chain.ts";
import type { Wording } from "../reduce/reduction.ts";
import { RELAXATIONS } from "../relax/kernels/relaxations.ts";
import { until } from "../runtime/clock.ts";
import type { Search } from "../search/search.ts";
import { NARROW_MARGIN } from "./strictness.ts";

/** Shrinks an infeasible model's constraints to a set from which none can be dropped. */
export class ConflictFinder {
  /** These always clash, however early the search is stopped. */
  members: number[];
  /** Whether each member was shown to be needed. */
  isMinimal = false;

  constructor(
    private readonly formulation: Formulation,
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
    private readonly makeSearch: (context: Context) => Search,
    /** One test may take this many nodes. Dropping a constraint can make a search endless. */
    private readonly nodesPerTest: number,
  ) {
    this.members = [...new Set(formulation.conditions.map(({ constraint }) => constraint))];
  }

  /** Drops runs of constraints, halving the run's length whenever the rest becomes feasible. */
  *run(): Task<void> {
    let isDecided = true;
    for (let kept = 0, length = this.members.length; kept < this.members.length;) {
      const rest = this.members.toSpliced(kept, length);
      const verdict = yield* this.test(rest);
      if (verdict === "infeasible") [this.members, length] = [rest, 2 * length];
      else if (length > 1) length = Math.ceil(Math.min(length, this.members.length - kept) / 2);
      else {
        isDecided &&= verdict === "feasible";
        kept++;
      }
    }
    this.isMinimal = isDecided;
  }

  private *test(members: number[]): Task<"feasible" | "infeasible" | "unknown"> {
    const wanted = new Set(members);
    const conditions = this.formulation.conditions.filter(({ constraint }) =>
      wanted.has(constraint)
    );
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
      return isDone && side.incumbents.account.unresolvedBound === Infinity
        ? "infeasible"
        : "unknown";
    } catch (error) {
      // A function may be convex only within the constraints that were dropped.
      if (error instanceof ModelError) return "unknown";
      throw error;
    }
  }
}
