/**
 * Replaces indicator constraints by big-M rows, once an incumbent is known. A problem has indicator
 * constraints where its constraints alone give no valid M. But only points that are no worse than
 * the incumbent still matter, and over that level set of the objective the variables are often
 * bounded.
 */
import type { Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  replaceIn,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { type Indicator, minorant, type Problem } from "../../problem/problem.ts";
import { impliedBounds, maximaOver } from "../rows/implied_bounds.ts";
import { linearRow, withFineness } from "../rows/rows.ts";
import type { PolyhedronOf } from "../rule.ts";
import { MAX_BIG_M } from "./guards.ts";
import { logicOf } from "./maps.ts";

/**
 * A problem without indicator constraints that has the same points of objective at most `level`.
 * Returns undefined if some M is still infinite, or too large to be numerically safe.
 */
export function* withIndicatorsAsRows(
  problem: Problem,
  level: number,
  polyhedronOf: PolyhedronOf,
): Task<Problem | undefined> {
  const { nodes, domains, cost, nonlinear, rows } = problem;
  // The level set, as convex functions that are each at most 0.
  const constraints = nonlinear.map((fn) => minorant(fn, problem));
  const cutoff = shift(minorant(cost, problem), -level - MIXED_GAP * Math.abs(level));
  const implied = impliedBounds(nodes, problem, rows, [cutoff, ...constraints]);
  if (!implied) return undefined;
  const violations = violationsOf(problem, constraints, new Ranges(nodes, implied.box));
  const polyhedron = polyhedronOf(implied.rows, domains.length);
  const bigMs = yield* maximaOver(implied.box, implied.rows, violations, polyhedron, 0);
  const isSafe = (violation: Affine, k: number): boolean => {
    const size = Math.max(1, largestCoefficient(violation), Math.abs(violation.constant));
    return bigMs[k] < Infinity && bigMs[k] <= MAX_BIG_M * size;
  };
  return violations.every(isSafe) ? withBigMRows(problem, violations, bigMs) : undefined;
}

/**
 * By indicator constraint: a linear sum whose maximum is a valid M. It is the amount by which the
 * indicator's limit would be violated. For a slack, that is the least value which its constraint
 * needs.
 */
function violationsOf(problem: Problem, constraints: readonly Affine[], ranges: Ranges): Affine[] {
  const { indicators = [], rows, lower } = problem;
  const maxOf = (sum: Affine): number => ranges.ofSum(sum)[1];
  const slacks = new Set(indicators.flatMap(({ variable, isSlack }) => isSlack ? variable : []));
  /** By slack: a sum that is at least what each of its constraints needs it to be. */
  const needs = new Map<number, Affine>();
  /** Solves the constraint `sum <= 0` for each slack that relaxes it. */
  const recordNeeds = (sum: Affine): void =>
    sum.ids.forEach((j, k) => {
      const coefficient = sum.coefficients[k];
      if (!slacks.has(j) || coefficient > 0) return;
      const need = scale(subtract(sum, term(j, coefficient)), -1 / coefficient);
      const earlier = needs.get(j);
      needs.set(j, earlier ? constant(Math.max(maxOf(need), maxOf(earlier))) : need);
    });
  for (const row of rows) {
    if (row.upper < Infinity) recordNeeds({ ...row, constant: -row.upper });
    if (row.lower > -Infinity) recordNeeds(scale({ ...row, constant: -row.lower }, -1));
  }
  for (const sum of constraints) recordNeeds(sum);

  return indicators.map(({ variable, low, high, isSlack }) => {
    if (!isSlack) {
      return high < Infinity ? shift(term(variable), -high) : shift(term(variable, -1), low);
    }
    const need = needs.get(variable) ?? constant(lower[variable]);
    return isLinear(need) ? need : constant(maxOf(need));
  });
}

/**
 * The problem with each indicator constraint replaced by `violation <= M * (1 if it is inactive)`.
 */
function withBigMRows(
  problem: Problem,
  violations: readonly Affine[],
  bigMs: ArrayLike<number>,
): Problem {
  const { indicators = [], domains, lower, upper, conditions, nonlinear } = problem;
  const hasStrictComparisons = Boolean(logicOf(problem)?.strictInequalities.length);
  const rows = problem.rows.slice();
  /** By slack that is eliminated: its big-M term, which takes its place in every constraint. */
  const replacements = new Map<number, Affine>();
  indicators.forEach((indicator, k) => {
    const { variable, isSlack } = indicator;
    const isInactive = inactivityOf(indicator, problem);
    const bigMTerm = scale(isInactive, Math.max(bigMs[k], isSlack ? lower[variable] : 0));
    // A slack whose bounds have been tightened must stay, since the rows that implied them may be
    // gone. So must any beside a strict comparison, where points are judged by the constraints as
    // they were.
    const hasPlainBounds = lower[variable] === 0 && upper[variable] === Infinity;
    if (isSlack && hasPlainBounds && !hasStrictComparisons) {
      replacements.set(variable, bigMTerm);
    } else {
      const violation = isSlack ? term(variable) : violations[k];
      rows.push(linearRow(subtract(violation, bigMTerm), -Infinity, 0));
    }
  });
  const substituted = <T extends { sum: Affine }>(constraint: T): T => ({
    ...constraint,
    sum: replaceIn(constraint.sum, replacements),
  });
  return {
    ...problem,
    indicators: undefined,
    upper: upper.map((high, j) => replacements.has(j) ? 0 : high),
    conditions: conditions.map(substituted),
    rows: rows.map((row) => {
      const sum = replaceIn({ ...row, constant: 0 }, replacements);
      return withFineness(linearRow(sum, row.lower, row.upper), domains);
    }),
    nonlinear: nonlinear.map(substituted),
  };
}

/**
 * A linear sum that is 0 where the binary has the value that imposes the limits, and 1 at its other
 * value.
 */
function inactivityOf({ binary, value }: Indicator, { lower, upper }: Problem): Affine {
  const low = lower[binary];
  const high = upper[binary];
  if (low === high) return constant(Number(value !== low));
  return scale(shift(term(binary), -value), (value === low ? 1 : -1) / (high - low));
}
