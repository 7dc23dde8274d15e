/**
 * Turns guarded rows, `sum <= 0` wherever a guard is 0, into what a solver can hold. Each becomes
 * the big-M row `sum <= M * guard`, where M is a proven upper bound on the sum. If there is no such
 * bound of a safe size, it becomes an indicator constraint, which the search enforces by branching.
 */
import { safeUpper } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  isConstant,
  isLinear,
  largestCoefficient,
  scale,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { FALSE, not } from "../../expr/graph/truth.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import type { Indicator } from "../../problem/problem.ts";
import type { GuardedRow, LogicDraft } from "../extension/logic_draft.ts";
import { impliedBounds, maximaOver } from "../rows/implied_bounds.ts";
import { linearRowsOf } from "../rows/rows.ts";
import type { PolyhedronOf } from "../rule.ts";
import { disjunctiveBounds } from "./bounds.ts";
import { roundBound } from "./inequalities.ts";

/**
 * The largest safe M, as a multiple of a row's largest coefficient or constant. With a larger one,
 * the integrality tolerance of the binary would outweigh the row's own terms.
 */
export const MAX_BIG_M = 1e7;

/** Adds the big-M rows to the draft's conditions, and returns the indicator constraints. */
export function* resolveGuards(draft: LogicDraft, polyhedronOf: PolyhedronOf): Task<Indicator[]> {
  const { graph, domains } = draft;
  // A constant guard is 0 here, since a row under any other constant was never recorded.
  for (const { guard, sum, strict, constraint } of draft.guardedRows) {
    if (!isConstant(guard)) continue;
    draft.addedConditions.push({ sum, lower: -Infinity, upper: 0, strict, constraint });
  }
  draft.guardedRows = draft.guardedRows.filter(({ guard }) => !isConstant(guard));
  const { lower, upper } = yield* disjunctiveBounds(draft);
  const rows = linearRowsOf(draft.addedConditions);
  yield;
  const box = impliedBounds(graph.nodes, { domains, lower, upper }, rows, [])?.box ??
    { lower, upper };
  yield;
  // Each M is valid only within the disjunctive bounds, so those must be stated as rows.
  for (let j = 0; j < lower.length; j++) {
    if (lower[j] > draft.box.lower[j] || upper[j] < draft.box.upper[j]) {
      draft.require(term(j), lower[j], upper[j]);
    }
  }
  const ranges = new Ranges(graph.nodes, box);
  const linearSums = draft.guardedRows.map(({ sum }) => isLinear(sum) ? sum : FALSE);
  const maxima = yield* maximaOver(box, rows, linearSums, polyhedronOf(rows, domains.length));
  const indicators: Indicator[] = [];
  for (const [k, row] of draft.guardedRows.entries()) {
    const { guard, sum, strict } = row;
    draft.constraint = row.constraint;
    const max = isLinear(sum) ? maxima[k] : ranges.ofSum(sum)[1];
    // M is rounded up past the error of a large constant, which cancels where the guard is 1.
    const bigM = safeUpper(max, Math.abs(max) + 2 * Math.abs(sum.constant));
    const unit = largestCoefficient(sum) || 1;
    if (!(bigM <= MAX_BIG_M * Math.max(unit, Math.abs(sum.constant)))) {
      indicators.push(asIndicator(draft, row));
    } else if (bigM > 0 || strict || !isLinear(sum)) {
      // A row that always holds is dropped, unless it is nonlinear and so may restrict a domain.
      const relaxation = scale(guard, Math.max(0, bigM) + (strict ? unit : 0));
      draft.require(subtract(sum, relaxation), -Infinity, 0, strict);
    }
    if (draft.isPauseDue()) yield;
  }
  return indicators;
}

/**
 * An indicator constraint bounds one variable at one value of one binary. This adds a binary and a
 * slack where the row lacks that form.
 */
function asIndicator(draft: LogicDraft, row: GuardedRow): Indicator {
  const { graph, algebra, domains, box } = draft;
  const { sum, strict } = row;
  let literal = row.guard;
  if (literal.ids.length > 1 || draft.valueCount(literal.ids[0]) !== 2) {
    literal = draft.addBinary(not(graph.apply("atMost", [row.guard])));
    draft.require(subtract(literal, row.guard), -Infinity, 0);
  }
  const [binary] = literal.ids;
  const value = (literal.coefficients[0] > 0 ? box.lower : box.upper)[binary];
  const [variable] = sum.ids;
  if (sum.ids.length === 1 && variable < FIRST_NODE && !strict) {
    const [coefficient] = sum.coefficients;
    const bound = roundBound(domains[variable], -sum.constant / coefficient + 0, coefficient);
    const low = coefficient > 0 ? -Infinity : bound;
    const high = coefficient > 0 ? bound : Infinity;
    return { binary, value, variable, low, high, isSlack: false };
  }
  const slack = draft.addVariable(CONTINUOUS, [0, Infinity], algebra.max([FALSE, sum]));
  draft.require(subtract(sum, slack), -Infinity, 0, strict);
  return { binary, value, variable: slack.ids[0], low: -Infinity, high: 0, isSlack: true };
}
