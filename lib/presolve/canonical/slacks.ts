/**
 * Two rules for models with quadratic cones. Model files give a cone variables of its own, and tie
 * each to the rest by an equation. They also write bounds as rows. A cone shows its true form only
 * once both are undone.
 */
import { done } from "../../base/task.ts";
import { constant, isLinear } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { linearRow } from "../rows/rows.ts";
import type { CanonicalDraft, Rule } from "./canonical_draft.ts";
import { isQuadraticCone } from "./cones.ts";
import { Elimination, solveFor } from "./elimination.ts";

/**
 * Turns rows in one variable into bounds, and drops the linear inequalities that the bounds imply.
 */
export const ROWS_AS_BOUNDS: Rule = {
  suits: hasCones,
  apply: (draft) => done(dropBoundRows(draft)),
};

/**
 * Eliminates the continuous variables that occur only in cones, and are fixed or have one short
 * equation.
 */
export const CONE_SLACKS: Rule = {
  suits: hasCones,
  apply: (draft) => defineSlacks(draft).apply(),
};

function hasCones({ graph, conditions }: CanonicalDraft): boolean {
  return conditions.some((condition) => isQuadraticCone(graph.nodes, condition));
}

function dropBoundRows(draft: CanonicalDraft): boolean {
  const isPlainRow = ({ sum, strict }: Condition): boolean => !strict && isLinear(sum);
  const others: Condition[] = [];
  for (const row of draft.conditions) {
    if (row.sum.ids.length !== 1 || !isPlainRow(row) || !tryAsBound(draft, row)) others.push(row);
  }
  const kept = others.filter((row) => {
    if (!isPlainRow(row) || row.lower === row.upper) return true;
    const [min, max] = draft.ranges.ofSum(row.sum);
    return min < row.lower || max > row.upper;
  });
  if (kept.length === draft.conditions.length) return false;
  draft.setConditions(kept);
  return true;
}

/**
 * Narrows the bounds by a row in one variable. False if that needs rounding or leaves no value,
 * which is for later steps to judge by their tolerances.
 */
function tryAsBound({ box, domains }: CanonicalDraft, condition: Condition): boolean {
  const row = linearRow(condition.sum, condition.lower, condition.upper);
  const [j] = row.ids;
  const ends = [row.lower, row.upper].map((limit) => limit / row.coefficients[0] + 0);
  const lower = Math.max(box.lower[j], Math.min(...ends));
  const upper = Math.min(box.upper[j], Math.max(...ends));
  const needsRounding = (end: number): boolean =>
    Number.isFinite(end) && nearestIn(domains[j], end) !== end;
  const isEmpty = !(lower <= upper) || lower === Infinity || upper === -Infinity;
  if (isEmpty || needsRounding(lower) || needsRounding(upper)) return false;
  box.lower[j] = lower;
  box.upper[j] = upper;
  return true;
}

function defineSlacks(draft: CanonicalDraft): Elimination {
  const { nodes } = draft.graph;
  const { lower, upper } = draft.box;
  const elimination = new Elimination(draft);
  const cones: Condition[] = [];
  const equations: Condition[] = [];
  const otherSums = [draft.objective];
  for (const condition of draft.conditions) {
    if (isQuadraticCone(nodes, condition)) cones.push(condition);
    else if (condition.lower === condition.upper && isLinear(condition.sum)) {
      equations.push(condition);
    } else otherSums.push(condition.sum);
  }
  if (!cones.length) return elimination;
  const equationCounts = new Int32Array(draft.domains.length);
  for (const { sum } of equations) for (const j of sum.ids) equationCounts[j]++;
  const slacks = new Set(
    reachable(nodes, cones.map(({ sum }) => sum))
      .filter((j) => j < FIRST_NODE && !isDiscrete(draft.domains[j]) && equationCounts[j] <= 1),
  );
  for (const j of reachable(nodes, otherSums)) slacks.delete(j);
  for (const j of draft.original.pinned ?? []) slacks.delete(j);

  for (const equation of equations) {
    const { ids } = equation.sum;
    if (ids.length < 2 || ids.length > draft.original.settings.presolve.longArgument) continue;
    const definable = ids.filter((j) => slacks.has(j) && lower[j] < upper[j]);
    if (!definable.length || definable.length > draft.settings.maxDefinableVariables) continue;
    // No other equation holds a slack, so no definition of this round can use another's variable.
    const [j] = draft.inOrderOfPreference(definable);
    elimination.define(j, solveFor(j, equation), [equation]);
  }
  if (elimination.definitions.size) return elimination;
  // Fixed slacks go last, since a cone with a constant factor no longer looks like a cone.
  for (const j of slacks) {
    if (!equationCounts[j] && lower[j] === upper[j]) {
      elimination.definitions.set(j, constant(lower[j]));
    }
  }
  return elimination;
}
