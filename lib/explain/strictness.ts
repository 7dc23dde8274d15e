/**
 * Decides a model whose logic has strict comparisons of continuous variables. The main search takes
 * `x > 0` as `x >= 0`. If its optimum is then on or near that boundary, the model is solved again
 * with `x >= margin`, for a narrow margin and if need be a wide one. There are three outcomes:
 *
 * - A point inside is as good, so it is optimal.
 * - The boundary has no interior beside it, so the optimum lies elsewhere or there is none.
 * - The objective worsens as the margin grows, so the infimum is not attained. That is an error.
 *
 * Margins and distances are fractions of the magnitude of a comparison's sides.
 */
import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { DISCRETE_GAP, MIXED_GAP, NARROW_GAP, ROW_ROUNDING } from "../base/tolerances.ts";
import { auxiliaryContext, type Context } from "../incumbents/context.ts";
import type { Incumbents } from "../incumbents/incumbents.ts";
import type { Point } from "../incumbents/pool.ts";
import { LogicMaps, type StrictInequality } from "../presolve/logic/maps.ts";
import type { Prepared } from "../presolve/prepare/prepare.ts";
import type { Wording } from "../presolve/rule.ts";
import { clamp } from "../problem/domain.ts";
import { constantOf } from "../problem/problem.ts";
import type { Status } from "../problem/record/result.ts";
import { MAX_TIE } from "../proof/gap.ts";
import { LexSearch } from "../search/lex/lex_search.ts";
import { analyseRays } from "./unboundedness.ts";

/**
 * A margin just beyond the feasibility tolerance. A strict comparison that no point meets by this
 * much is taken to be infeasible. The number is chosen, not derived.
 */
export const NARROW_MARGIN = 1e-6;
/** A margin so wide that any slope or curvature of the objective shows in its optimal value. */
const WIDE_MARGIN = 1e-2;
/**
 * A search to a relative gap locates a smooth minimiser only to about the square root of that gap.
 * A point is clear of a boundary if it is this many times as far from it.
 */
const CLEARANCE_FACTOR = 32;

/**
 * The status of a model after its main search, whose incumbents and dual bound this updates. It
 * throws if the infimum is not attained. `prepare` gives the problem with a margin.
 */
export function* decideStrictComparisons(
  main: Context,
  wording: Wording,
  prepare: (margin: number) => Task<Prepared>,
): Task<Status> {
  const { incumbents } = main;
  if (!isClearOfBoundaries(incumbents, MIXED_GAP)) {
    const narrow = yield* searchWithMargin(main, yield* prepare(NARROW_MARGIN));
    const wide = isClearOfBoundaries(narrow, DISCRETE_GAP)
      ? undefined
      : yield* searchWithMargin(main, yield* prepare(WIDE_MARGIN));
    const isDecided = (!wide || optimaAgree(incumbents, narrow, wide)) &&
      holdsBestOf(incumbents, narrow) && holdsBestOf(incumbents, wide);
    if (!isDecided) {
      const comparison = nearBoundary(narrow, DISCRETE_GAP) ??
        incumbents.logic!.strictInequalities[0];
      throw unattainedError(comparison, incumbents.postsolve.model.labels, wording);
    }
    discardBoundaryBounds(incumbents);
  }
  return incumbents.best ? "optimal" : "infeasible";
}

/** A strict comparison whose boundary is near a point of the pool, if there is one. */
function nearBoundary(
  { points, logic, postsolve }: Incumbents,
  gap: number,
): StrictInequality | undefined {
  const maps = new LogicMaps(logic!, postsolve.model);
  const clearance = CLEARANCE_FACTOR * Math.sqrt(gap);
  return points.map(({ values }) =>
    maps.barelyMetInequality(postsolve.pointBack(values), clearance)
  )
    .find(Boolean);
}

/** Whether a search to this gap has its proof, with every point well inside the comparisons. */
function isClearOfBoundaries(incumbents: Incumbents, gap: number): boolean {
  const isResolved = incumbents.dualBound.unresolvedBound >= incumbents.provenCutoff;
  return isResolved && !(incumbents.best && nearBoundary(incumbents, gap));
}

/** Solves a problem with a margin to the finest gap, and offers its points to the main search. */
function* searchWithMargin(main: Context, { problem }: Prepared): Task<Incumbents> {
  const context = auxiliaryContext(problem, { ...main.incumbents.goal, gap: DISCRETE_GAP });
  const { incumbents } = context;
  if (problem.isInfeasible) return incumbents;
  const offerToMain = (point: Point): void => {
    const { values } = incumbents.postsolve.inModel(point);
    main.incumbents.offer(main.incumbents.postsolve.pointForth(values));
  };
  incumbents.onImprove = offerToMain;
  const { verdict, regions } = yield* analyseRays(context, (own) => new LexSearch(own));
  if (!verdict) yield* new LexSearch(context, { open: regions }).run();
  else if (verdict !== "infeasible") incumbents.dualBound.recordUnresolved(-Infinity);
  incumbents.points.forEach(offerToMain);
  main.trace.addCounts(context.trace.stats);
  return incumbents;
}

/**
 * Whether the main search has taken in the best point of a search with a margin. It cannot if its
 * presolve has put a variable on a boundary, where the objective is then only approached.
 */
function holdsBestOf(main: Incumbents, margin?: Incumbents): boolean {
  if (!margin?.best) return true;
  const objective = margin.postsolve.boundBack(margin.best.objective);
  const own = main.postsolve.boundBack(main.best?.objective ?? Infinity);
  return own <= objective + MIXED_GAP * (Math.abs(objective) + main.checker.coefficientNorm);
}

/** Whether the margin makes no difference to the objective of any point of the pool. */
function optimaAgree(main: Incumbents, narrow: Incumbents, wide: Incumbents): boolean {
  const objectivesOf = ({ points, postsolve }: Incumbents): number[] =>
    points.map(({ objective }) => postsolve.boundBack(objective));
  const narrowValues = objectivesOf(narrow);
  const wideValues = objectivesOf(wide);
  const gap = clamp(main.gap.relative, 2 * DISCRETE_GAP, NARROW_GAP);
  const constant = constantOf(main.postsolve.model);
  const isAtMost = (value: number, limit: number): boolean => {
    // A constant must not widen the tolerance, whether it adds to the objective or cancels in it.
    const magnitude = Math.min(Math.abs(limit), Math.abs(limit + constant));
    return value <= limit + gap * magnitude + ROW_ROUNDING * Math.abs(limit) +
        MAX_TIE * main.checker.coefficientNorm;
  };
  const isEqual = (a: number, b: number): boolean => isAtMost(a, b) && isAtMost(b, a);
  const { unresolvedBound } = narrow.dualBound;
  const unresolved = narrow.postsolve.boundBack(unresolvedBound);
  // What the narrow search left unresolved must tie with some point, or not beat a full pool's
  // last.
  const isResolved = unresolvedBound >= narrow.provenCutoff ||
    wideValues.some((value, rank) =>
      rank === main.goal.count - 1 ? isAtMost(value, unresolved) : isEqual(value, unresolved)
    );
  // A point that only the wide search has found may have better ones nearer to the boundary.
  const isAccountedFor = (value: number): boolean =>
    isAtMost(value, unresolved) || narrowValues.some((other) => isEqual(other, value));
  return isResolved && narrowValues.every((value, rank) => isAtMost(wideValues[rank], value)) &&
    wideValues.every(isAccountedFor);
}

/**
 * Updates the main search's dual bound once the margins have decided the model. A bound just below
 * the incumbent stays, as the limit that points approach. A lower one was of a boundary with no
 * interior, and so of no feasible point.
 */
function discardBoundaryBounds({ dualBound, best, postsolve }: Incumbents): void {
  const bound = dualBound.minimum();
  const primal = postsolve.boundBack(best?.objective ?? Infinity);
  const isApproached = primal - postsolve.boundBack(bound) <=
    MIXED_GAP * Math.abs(primal + constantOf(postsolve.model));
  dualBound.closedBound = best && isApproached ? bound : Infinity;
  dualBound.unresolvedBound = Infinity;
}

function unattainedError(
  { constraint, variable }: StrictInequality,
  labels: readonly string[],
  wording: Wording,
): ModelError {
  const name = labels[variable] || "a side";
  return new ModelError(
    `In ${wording.place(constraint)}: a strict comparison has no best point when ${name} ` +
      "is continuous. The objective improves all the way to a limit that may not be reached. " +
      "The opposite of <=, >= or == is strict too, as before =>, after not, or where it pays to fail. " +
      "Turn the comparison, or give it a margin, as in x >= 0.001 for x > 0.",
  );
}
