/**
 * Finds the terms of an objective that are a maximum of linear pieces in discrete variables, and so
 * take their values on a lattice. Such a term is a `max` or an `abs`, or an epigraph variable: a
 * continuous t that the objective pushes against rows `t >= piece`, so that at best it is their
 * maximum.
 */
import { type Affine, constant, isConstant, isLinear, scale } from "../../expr/graph/affine.ts";
import { type Box, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Lattice, Problem } from "../../problem/problem.ts";
import { levelsOf, levelsOfVariable, unionOf } from "../rows/levels.ts";
import { activityOf } from "../rows/rows.ts";

/** A node or a variable for which `sign * id` is at best the maximum of the `pieces`. */
export interface MaxTerm {
  readonly id: number;
  /** It is -1 for an epigraph variable that the objective pushes up, and otherwise 1. */
  readonly sign: number;
  readonly pieces: readonly Affine[];
  /** A lattice that holds every value of every piece. */
  readonly levels: Lattice;
}

/** The node as a `MaxTerm`, if it is a `max` or an `abs` of linear arguments on a lattice. */
export function maxTermOfNode(problem: Problem, id: number): MaxTerm | undefined {
  const { op, args } = problem.nodes[id - FIRST_NODE];
  if ((op !== "max" && op !== "abs") || !args.every(isLinear)) return undefined;
  return withLattice(problem, id, 1, op === "abs" ? [args[0], scale(args[0], -1)] : args);
}

/** By variable: the objective's epigraph variables whose pieces lie on a lattice. */
export function epigraphVariables(problem: Problem): Map<number, MaxTerm> {
  const { nodes, objective, conditions, rows, domains, lower, upper, indicators } = problem;
  const isUnfixedContinuous = (j: number): boolean =>
    !isDiscrete(domains[j]) && lower[j] < upper[j];
  // A candidate's first piece is its own bound, if that is finite.
  const candidates = new Map<number, { sign: number; pieces: Affine[] }>();
  objective.ids.forEach((j, k) => {
    if (j >= FIRST_NODE || !isUnfixedContinuous(j)) return;
    const sign = Math.sign(objective.coefficients[k]);
    const bound = sign > 0 ? lower[j] : -upper[j];
    candidates.set(j, { sign, pieces: bound > -Infinity ? [constant(bound)] : [] });
  });
  if (!candidates.size || indicators) return new Map();

  // Anything nonlinear might hold a variable away from the maximum of its pieces.
  const nonlinear = conditions.flatMap(({ sum }) => isLinear(sum) ? [] : sum);
  const args = objective.ids.flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []);
  for (const j of reachable(nodes, [...nonlinear, ...args])) candidates.delete(j);
  for (const row of rows) {
    const { ids, coefficients } = row;
    const hasSeveralContinuous = ids.filter(isUnfixedContinuous).length > 1;
    ids.forEach((j, k) => {
      const candidate = candidates.get(j);
      if (!candidate) return;
      // Only the limit that the objective pushes the variable against gives a piece.
      const limit = candidate.sign * coefficients[k] > 0 ? row.lower : row.upper;
      if (!Number.isFinite(limit)) return;
      if (hasSeveralContinuous) {
        candidates.delete(j);
        return;
      }
      const rest: Affine = {
        constant: -limit,
        ids: ids.toSpliced(k, 1),
        coefficients: coefficients.toSpliced(k, 1),
      };
      candidate.pieces.push(scale(rest, -candidate.sign / coefficients[k]));
    });
  }

  const terms = new Map<number, MaxTerm>();
  for (const [j, { sign, pieces }] of candidates) {
    let term = withLattice(problem, j, sign, pieces);
    // A bound that propagation has derived from the rows may lie off the lattice, but is redundant.
    if (!term && isFirstRedundant(problem, pieces)) {
      term = withLattice(problem, j, sign, pieces.slice(1));
    }
    if (term) terms.set(j, term);
  }
  return terms;
}

/** Completes a `MaxTerm`. Returns undefined if its pieces share no lattice, or are one constant. */
function withLattice(
  problem: Problem,
  id: number,
  sign: number,
  pieces: readonly Affine[],
): MaxTerm | undefined {
  const lattices = pieces.map((piece) => levelsOf([], piece, (j) => levelsOfVariable(problem, j)));
  if (!lattices.length || !lattices.every((lattice) => lattice !== undefined)) return undefined;
  const levels = unionOf(lattices);
  return levels?.unit ? { id, sign, pieces, levels } : undefined;
}

/** Whether the first piece is a constant that another piece is never below. */
function isFirstRedundant(box: Box, [first, ...others]: readonly Affine[]): boolean {
  return others.length > 0 && isConstant(first) &&
    others.some((piece) => activityOf(piece, box).min + piece.constant >= first.constant);
}
