/**
 * The rule that eliminates variables which only name an expression. This file finds those that an
 * equation defines, as in `r == X*b - y` or `t == f(x)`, and `epigraph_variables.ts` those that
 * inequalities do. Any choice is valid. The tests here only judge which ones help later steps.
 */
import { DENSE_SHARE, FEW_CANDIDATES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { isLinear, scale } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { Candidates, coefficientIn, locks } from "./candidates.ts";
import type { CanonicalDraft, Rule } from "./canonical_draft.ts";
import { solveFor } from "./elimination.ts";
import { defineEpigraphVariables } from "./epigraph_variables.ts";

/**
 * What counts against eliminating t by `t == f(x)`, if the equation could define another variable
 * instead. Each is a use of t that may not be convex once f is in its place. Only the ratios
 * matter.
 */
const PENALTIES = {
  /** The objective rewards a higher value of a convex f, or a lower one of a concave f. */
  objective: 2,
  /** An inequality or a bound limits f from its nonconvex side. */
  inequality: 1,
  /** An argument of a node holds t. */
  argument: 0.5,
  /** Another equation holds t. That may well be a definition in its turn. */
  equation: 0.25,
  /** The variable t is an integer. */
  integer: 0.125,
};

/** Eliminates one round of variables that equations or inequalities define. */
export const DEFINED_VARIABLES: Rule = { apply: (draft) => eliminateRound(draft, true) };

/** If a round with linear equations cannot be applied, one without them is tried. */
function* eliminateRound(draft: CanonicalDraft, usesLinear: boolean): Task<boolean> {
  const { conditions } = draft;
  if (!conditions.length) return false;
  const candidates = new Candidates(draft);
  const keepsLongRows = isForSparseLp(draft);
  for (const condition of conditions) {
    const { sum, lower, upper } = condition;
    if (lower === upper && sum.ids.length > 1) {
      // A sparse LP is best served by a column for a long argument, unless the model is dense
      // anyway.
      const staysRow = keepsLongRows &&
        sum.ids.length > draft.original.settings.presolve.longArgument &&
        sum.ids.length < DENSE_SHARE * draft.domains.length;
      if (!isLinear(sum)) yield* defineByNonlinear(candidates, condition);
      else if (usesLinear && !staysRow) defineByLinear(candidates, condition);
    }
    if (draft.isPauseDue()) yield;
  }
  const looseEpigraphs = yield* defineEpigraphVariables(candidates);
  const { elimination } = candidates;
  draft.looseEpigraphs = elimination.definitions.size ? [] : looseEpigraphs;
  if (!elimination.definitions.size) return false;
  return (yield* elimination.apply()) || (usesLinear && (yield* eliminateRound(draft, false)));
}

/**
 * Whether the model is mostly inequalities, and too large for a dense kernel even if each equation
 * eliminates a variable.
 */
function isForSparseLp({ conditions, domains, original }: CanonicalDraft): boolean {
  const equations = conditions.filter(({ lower, upper }) => lower === upper).length;
  const inequalities = conditions.length - equations;
  return inequalities > equations &&
    domains.length - equations + inequalities > original.settings.engines.maxDenseTreeSize;
}

/**
 * Defines one variable by a linear equation, if that adds no more entries than it saves, and hides
 * no structure.
 */
function defineByLinear(candidates: Candidates, equation: Condition): void {
  const { draft, uses, argumentCounts, needsBounds } = candidates;
  const { lower, upper } = draft.box;
  const { length } = equation.sum.ids;
  const definable = definableByLinear(candidates, equation);
  if (definable.length > draft.settings.maxDefinableVariables) return;
  for (const j of draft.inOrderOfPreference(definable)) {
    const otherRows = uses[j]!.filter((use) => use !== equation);
    // Each occurrence outside the equation grows by length − 2 entries. The first is not counted.
    const fillIn = (otherRows.length + argumentCounts[j] - 1) * (length - 2);
    // A variable in a row with a binary may be switched off by it, and then allows perspective
    // cuts.
    const mayBeSwitchedOff = (): boolean =>
      otherRows.some(({ sum }) => sum.ids.some((other) => other !== j && upper[other] === 1));
    if (fillIn > length || mayBeSwitchedOff()) continue;
    const value = solveFor(j, equation);
    const keepsCurvature = !needsBounds[j] ||
      (!otherRows.length && draft.isAtLeast(value, lower[j]) &&
        draft.isAtLeast(scale(value, -1), -upper[j]));
    if (keepsCurvature && candidates.tryDefine(j, value, [equation])) return;
  }
}

/**
 * The variables that a linear equation seems meant to define, by the first of three patterns that
 * it has.
 */
function definableByLinear(candidates: Candidates, equation: Condition): number[] {
  const { draft, uses, costs, argumentCounts } = candidates;
  const { domains } = draft;
  const { ids } = equation.sum;
  const isCostedSingleton = (j: number): boolean =>
    costs[j] !== 0 && !argumentCounts[j] && uses[j]!.length === 1 && candidates.isEliminable(j);
  const singletons = ids.filter(isCostedSingleton);

  // The two parts of a deviation of discrete variables, as in `up - down == x - y`.
  const isDeviation = singletons.length === 2 && ids.length > 2 &&
    ids.every((j) => isCostedSingleton(j) || (isDiscrete(domains[j]) && argumentCounts[j]));
  if (isDeviation) return singletons;

  // A free variable for a total that the objective charges for.
  const totals = singletons.filter((j) => draft.boundCount(j) === 0);
  if (totals.length) return totals;

  // A residual inside a nonlinear term, which no other equation holds. A continuous one is
  // preferred.
  const residuals = ids.filter((j) =>
    argumentCounts[j] && candidates.isEliminable(j) &&
    uses[j]!.every((use) => use === equation || use.lower < use.upper)
  );
  const continuous = residuals.filter((j) => !isDiscrete(domains[j]));
  return continuous.length ? continuous : residuals;
}

/**
 * Defines t by `t == f(x)`. Of several linear variables, it takes the one whose other uses best
 * suit the curvature of f.
 */
function* defineByNonlinear(candidates: Candidates, equation: Condition): Task<void> {
  const { draft } = candidates;
  const { graph } = draft;
  const { sum } = equation;
  const inNodes = new Set(
    reachable(graph.nodes, sum.ids.flatMap((id) => graph.node(id)?.args ?? [])),
  );
  const definable = sum.ids.filter((j, k) =>
    candidates.isEliminable(j) && !inNodes.has(j) && isSafePivot(draft, equation, k)
  );
  let ranked = draft.inOrderOfPreference(definable).slice(
    0,
    FEW_CANDIDATES,
  );
  if (ranked.length > 1) {
    // A sum that is not proven convex is taken for concave.
    const curvature = (yield* draft.isConvex(sum)) ? 1 : -1;
    ranked = ranked.map((j) => ({ j, penalty: penaltyOf(candidates, j, equation, curvature) }))
      .sort((a, b) => a.penalty - b.penalty || b.j - a.j).map(({ j }) => j);
  }
  for (const j of ranked) if (candidates.tryDefine(j, solveFor(j, equation), [equation])) return;
}

/**
 * Whether an equation can be solved for its variable at a position. A tiny term would magnify the rounding
 * of the limit, and a tiny coefficient may be all that earlier substitutions have left of a cancelled one.
 */
function isSafePivot(
  { box }: CanonicalDraft,
  { sum, upper }: Condition,
  position: number,
): boolean {
  const j = sum.ids[position];
  const size = Math.abs(sum.coefficients[position]);
  return size * (box.upper[j] - box.lower[j]) > INTEGRALITY * Math.abs(upper - sum.constant) &&
    sum.ids.every((id, k) =>
      id >= FIRST_NODE || size > UPDATE_NOISE * Math.abs(sum.coefficients[k])
    );
}

/**
 * The total of `PENALTIES` for one variable. `curvature` is 1 if the equation's sum is convex, and
 * -1 if concave.
 */
function penaltyOf(
  candidates: Candidates,
  j: number,
  equation: Condition,
  curvature: number,
): number {
  const { draft, uses, costs, argumentCounts } = candidates;
  // 1 if the variable's value is convex, so that only limits from above stay convex.
  const sign = -curvature * Math.sign(coefficientIn(equation.sum, j));
  let penalty = PENALTIES.argument * argumentCounts[j];
  for (const use of uses[j]!) {
    if (use === equation || !locks(use, j, -sign)) continue;
    penalty += use.lower === use.upper ? PENALTIES.equation : PENALTIES.inequality;
  }
  const bound = sign > 0 ? draft.box.lower[j] : -draft.box.upper[j];
  if (!draft.isAtLeast(scale(solveFor(j, equation), sign), bound)) penalty += PENALTIES.inequality;
  if (costs[j] * sign < 0) penalty += PENALTIES.objective;
  if (isDiscrete(draft.domains[j])) penalty += PENALTIES.integer;
  return penalty;
}
