/**
 * Finds an irreducible infeasible subsystem (IIS) of an infeasible model, which results call its
 * conflict. A deletion filter (Chinneck and Dravnieks, 1991) drops constraints for as long as the
 * rest stay infeasible, and a second filter does the same with their rows. Where the linear rows
 * are infeasible by themselves, the filters start from the rows of a Farkas certificate.
 *
 * A *constraint* is one statement of the user's. It may have many *rows*, and each row has one or
 * more `Condition`s. The variables' bounds and the objective's domain are never dropped.
 */
import { ModelError } from "../base/error.ts";
import { groupBy } from "../base/lists.ts";
import type { Task } from "../base/task.ts";
import { constant, isLinear } from "../expr/graph/affine.ts";
import { containsLogic, mayBeUndefined } from "../expr/graph/graph.ts";
import { auxiliaryContext } from "../incumbents/context.ts";
import { prepareModel } from "../presolve/pipeline/pipeline.ts";
import type { Wording } from "../presolve/rule.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Condition, Formulation } from "../problem/problem.ts";
import { PRESOLVE_SOLVERS } from "../relax/kernels/presolve_solvers.ts";
import { runUntil } from "../runtime/clock.ts";
import { LexSearch } from "../search/lex/lex_search.ts";
import { type Feasibility, LinearRelaxation } from "./farkas.ts";
import { NARROW_MARGIN } from "./strictness.ts";

/** Its task may be stopped at any pause. `constraints` and `rows` are infeasible even then. */
export class ConflictFinder {
  /** Whether each of `constraints` was proven to be needed. */
  isIrreducible = false;
  /** Whether each of `rows` was proven to be needed. */
  areRowsIrreducible = false;
  /** The latest subset that is known to be infeasible. */
  private infeasible: readonly Condition[];
  /** Whether the objective has a value at every point, so that its domain constrains nothing. */
  private readonly isObjectiveTotal: boolean;

  constructor(
    private readonly formulation: Formulation,
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
    /** The node limit of one test, since dropping a constraint can make a search endless. */
    private readonly nodesPerTest: number,
  ) {
    const { nodes, objective, conditions } = formulation;
    this.infeasible = conditions;
    this.isObjectiveTotal = !mayBeUndefined(nodes, objective) && !containsLogic(nodes, [objective]);
  }

  /** The indices of the constraints in the conflict. A negative index is not one of the user's. */
  get constraints(): number[] {
    return constraintsOf(this.infeasible).filter((k) => k >= 0);
  }

  /** One condition of each row in the conflict. */
  get rows(): Condition[] {
    return groupByRow(this.infeasible).map(([first]) => first)
      .filter(({ constraint }) => constraint >= 0);
  }

  *run(): Task<void> {
    const { lower, upper } = this.formulation;
    if (lower.some((bound, j) => bound > upper[j])) {
      // The bounds alone are infeasible, so no constraint is to blame.
      this.infeasible = [];
      this.isIrreducible = true;
      this.areRowsIrreducible = true;
      return;
    }
    yield* this.shrinkToCertificate();
    const certified = this.infeasible;
    // A constraint is needed only if the others are feasible with all their rows.
    const byConstraint = groupBy(this.formulation.conditions, ({ constraint }) => constraint);
    const candidates = constraintsOf(certified).map((k) => byConstraint.get(k)!);
    this.isIrreducible = yield* this.filter(candidates);
    if (candidates.every((group) => group.every(({ row }) => row === group[0].row))) {
      this.areRowsIrreducible = this.isIrreducible;
      return;
    }
    // The first filter works on whole constraints, and may have brought all their rows back.
    yield* this.shrinkToCertificate();
    this.areRowsIrreducible = yield* this.filter(groupByRow(this.infeasible));
  }

  /** Keeps only the rows of a Farkas certificate, if there is one and a second LP confirms it. */
  private *shrinkToCertificate(): Task<void> {
    const { formulation, infeasible } = this;
    const relaxation = new LinearRelaxation(formulation, infeasible);
    if ((yield* relaxation.test(infeasible)) !== "infeasible") return;
    const keys = new Set(relaxation.certificateSupport().map(rowKeyOf));
    const support = infeasible.filter((condition) => keys.has(rowKeyOf(condition)));
    const feasibility = yield* new LinearRelaxation(formulation, support).test(support);
    if (feasibility === "infeasible") this.infeasible = support;
  }

  /**
   * The deletion filter. It tries to drop a block of groups at a time. The block doubles after a
   * success and halves after a failure, so that a small conflict in a large model takes few tests.
   * Returns whether each group that is left was proven to be needed.
   */
  private *filter(groups: Condition[][]): Task<boolean> {
    const relaxation = new LinearRelaxation(this.formulation, groups.flat());
    let isIrreducible = true;
    let keptCount = 0;
    let blockLength = groups.length;
    while (keptCount < groups.length) {
      const rest = groups.toSpliced(keptCount, blockLength);
      const conditions = rest.flat();
      const feasibility = yield* this.test(conditions, relaxation);
      if (feasibility === "infeasible") {
        groups = rest;
        this.infeasible = conditions;
        blockLength *= 2;
      } else if (blockLength > 1) {
        blockLength = Math.ceil(Math.min(blockLength, groups.length - keptCount) / 2);
      } else {
        isIrreducible &&= feasibility === "feasible";
        keptCount++;
      }
      yield;
    }
    return isIrreducible;
  }

  /** Tests a subset by its LP relaxation, and by a search where that does not decide. */
  private *test(conditions: Condition[], relaxation: LinearRelaxation): Task<Feasibility> {
    const { domains, semicontinuous } = this.formulation;
    const relaxed = yield* relaxation.test(conditions);
    if (relaxed === "infeasible") return relaxed;
    const isPureLp = this.isObjectiveTotal && !semicontinuous &&
      conditions.every(({ sum, strict }) =>
        !strict && sum.ids.length > 0 && isLinear(sum) &&
        !sum.ids.some((j) => isDiscrete(domains[j]))
      );
    return isPureLp && relaxed === "feasible" ? relaxed : yield* this.search(conditions);
  }

  private *search(conditions: Condition[]): Task<Feasibility> {
    const { formulation, wording, assumeConvex } = this;
    // The objective stays as a free row, since a feasible point must lie in its domain.
    const objectiveDomain: Condition = {
      sum: formulation.objective,
      lower: -Infinity,
      upper: Infinity,
      strict: false,
      constraint: -1,
    };
    try {
      const { problem } = yield* prepareModel(
        { ...formulation, conditions: [...conditions, objectiveDomain], objective: constant(0) },
        {
          wording,
          assumeConvex,
          relaxations: PRESOLVE_SOLVERS,
          keeps: "optimum",
          margin: NARROW_MARGIN,
        },
      );
      if (problem.isInfeasible) return "infeasible";
      const context = auxiliaryContext(problem, { count: 1, isFeasibilityOnly: true });
      const { incumbents, trace } = context;
      const isOverLimit = (): boolean => trace.stats.nodes > this.nodesPerTest;
      const isComplete = yield* runUntil(new LexSearch(context).run(), isOverLimit);
      if (incumbents.best) return "feasible";
      const isProven = isComplete && incumbents.dualBound.unresolvedBound === Infinity;
      return isProven ? "infeasible" : "unknown";
    } catch (error) {
      // A function may be convex only within the constraints that were dropped.
      if (error instanceof ModelError) return "unknown";
      throw error;
    }
  }
}

function constraintsOf(conditions: readonly Condition[]): number[] {
  return [...new Set(conditions.map(({ constraint }) => constraint))];
}

function groupByRow(conditions: readonly Condition[]): Condition[][] {
  return [...groupBy(conditions, rowKeyOf).values()];
}

function rowKeyOf({ constraint, row }: Condition): string {
  return `${constraint} ${row}`;
}
