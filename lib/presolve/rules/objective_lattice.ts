/**
 * The presolve rule that finds a lattice on which the objective takes its values, as the integers
 * are for integer costs. A search can then round its dual bounds up, and its cutoff down, to that
 * lattice.
 */
import { done } from "../../base/task.ts";
import type { Lattice } from "../../problem/problem.ts";
import { levelsOf, levelsOfVariable } from "../rows/levels.ts";
import type { PresolveRule } from "../rule.ts";
import { epigraphVariables } from "./max_terms.ts";

/** Sets the problem's `levels`. */
export const OBJECTIVE_LATTICE_RULE: PresolveRule = {
  name: "whole values",
  keeps: "points",
  apply(problem) {
    // Epigraph variables are found from the rows, which do not show what nonconvex terms hold.
    const epigraph = problem.nonconvex ? undefined : epigraphVariables(problem);
    // A dense objective asks for the lattice of each variable many times.
    const cache: (Lattice | undefined)[] = [];
    const latticeOfVariable = (j: number): Lattice | undefined => {
      const term = epigraph?.get(j);
      if (term) return { base: term.sign * term.levels.base, unit: term.levels.unit };
      cache[j] ??= levelsOfVariable(problem, j);
      return cache[j];
    };
    const levels = levelsOf(problem.nodes, problem.objective, latticeOfVariable);
    if (!levels?.unit) return done(undefined);
    return done({
      // An epigraph variable is continuous, and is on its lattice only when it is at its best.
      formulation: { ...problem, levels: { ...levels, isExact: !epigraph?.size } },
      note: `the objective moves in steps of ${Number(levels.unit.toPrecision(6))}`,
    });
  },
};
