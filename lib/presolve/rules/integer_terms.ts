/**
 * The presolve rule that gives a derived integer variable to each term of the objective whose
 * values lie on a lattice. Suppose that three integer loads add up to 100, and
 * `max(load) - min(load)` is minimised. The relaxation makes each load 33.3, for a bound of 0.
 * Branching on the two terms shows at once that the maximum is at least 34 and the minimum at most
 * 33.
 */
import { counted } from "../../base/error.ts";
import { done } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import {
  type Affine,
  largestCoefficient,
  replaceIn,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { INTEGERS } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { derivedMaps } from "../lattice/derived.ts";
import { LEVEL_MARGIN } from "../rows/levels.ts";
import { linearRow, roundRow } from "../rows/rows.ts";
import type { PresolveRule } from "../rule.ts";
import { epigraphVariables, type MaxTerm, maxTermOfNode } from "./max_terms.ts";

export const INTEGER_TERMS_RULE: PresolveRule = {
  name: "whole terms",
  // A term's variable may exceed the term, so one discrete assignment can come back at several
  // levels.
  keeps: "regions",
  apply(problem) {
    const terms = termsToBranchOn(problem);
    if (!terms.length) return done(undefined);
    const note = `${counted(terms.length, "term")} to branch on first`;
    return done({ formulation: withVariablesFor(problem, terms), note });
  },
  maps: derivedMaps,
};

/**
 * The terms that should get a variable. There are none unless every nonlinear term is a `MaxTerm`.
 */
function termsToBranchOn(problem: Problem): MaxTerm[] {
  const { cost, indicators, derivation, rows } = problem;
  const { maxIntegerTerms, comparableRatio } = problem.settings.presolve;
  // An objective of one term needs no variable, since its dual bound is rounded as a whole.
  if (cost.sum.ids.length < 2 || !rows.length) return [];
  if (cost.shifts.length || indicators || derivation) return [];
  const nodeIds = cost.sum.ids.filter((id) => id >= FIRST_NODE);
  if (nodeIds.length > maxIntegerTerms) return [];
  const maxima = nodeIds.map((id) => maxTermOfNode(problem, id));
  if (!maxima.every((maximum) => maximum !== undefined)) return [];
  // Rounding gains nothing on a lattice that is far finer than the step of one variable.
  const isCoarse = ({ pieces, levels }: MaxTerm): boolean =>
    pieces.every((piece) => levels.unit > largestCoefficient(piece) / comparableRatio);
  const terms = [...epigraphVariables(problem).values(), ...maxima].filter(isCoarse);
  return terms.length <= maxIntegerTerms ? terms : [];
}

/** Adds for each term an integer n, for which the term is `base + unit * n` on its lattice. */
function withVariablesFor(problem: Problem, terms: readonly MaxTerm[]): Problem {
  const { nodes, cost } = problem;
  const ranges = new Ranges(nodes, problem);
  const domains = [...problem.domains, ...terms.map(() => INTEGERS)];
  const lower = Array.from(problem.lower);
  const upper = Array.from(problem.upper);
  const newRows: LinearRow[] = [];
  const replacements = new Map<number, Affine>();
  for (const { id, sign, pieces, levels } of terms) {
    const { base, unit } = levels;
    const level = shift(term(lower.length, unit), base);
    if (id < FIRST_NODE) {
      // An epigraph variable stays in the cost, so that a point of a relaxation has its true
      // objective. Its rows must still hold if the lattice has been rounded.
      const margin = Number.isInteger(base) && Number.isInteger(unit) ? 0 : LEVEL_MARGIN * unit;
      newRows.push(linearRow(subtract(term(id, sign), level), -margin, margin));
    } else {
      replacements.set(id, level);
      for (const piece of pieces) {
        const row = linearRow(scale(subtract(piece, level), 1 / unit), -Infinity, 0);
        const coefficients = row.coefficients.map(asDecimal);
        newRows.push({ ...row, coefficients, upper: row.upper + LEVEL_MARGIN });
      }
    }
    const [min, max] = ranges.ofSum(term(id, sign));
    const maxPiece = pieces.reduce((top, piece) => Math.max(top, ranges.ofSum(piece)[1]), min);
    // Rounding to the nearest level loses none, whatever the errors in the range. Adding 0 avoids
    // -0.
    lower.push(Math.round((min - base) / unit) + 0);
    upper.push(Math.round((Math.min(max, maxPiece) - base) / unit) + 0);
  }
  return {
    ...problem,
    derivation: "terms",
    domains,
    labels: [...problem.labels, ...terms.map(() => "")],
    lower: Float64Array.from(lower),
    upper: Float64Array.from(upper),
    cost: { ...cost, sum: replaceIn(cost.sum, replacements) },
    rows: problem.rows.concat(newRows.map((row) => roundRow(row, false, domains))),
  };
}

/** The short decimal that a coefficient misses only by rounding, or else the coefficient itself. */
function asDecimal(coefficient: number): number {
  // A double has 15 reliable digits, and the division by the unit may have spoilt the last.
  const decimal = Number(coefficient.toPrecision(14));
  const isNear = Math.abs(decimal - coefficient) <= EVALUATION_ERROR * Math.abs(coefficient);
  return isNear ? decimal : coefficient;
}
