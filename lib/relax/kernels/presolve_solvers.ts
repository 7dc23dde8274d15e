/** Gives presolve the LP solvers that it needs, since `presolve/` may not import from `relax/`. */
import { MAX_SLOW_PASSES } from "../../base/budgets.ts";
import { Trace } from "../../problem/record/trace.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import type { Relaxations } from "../../presolve/rule.ts";
import { runUntil } from "../../runtime/clock.ts";
import { polyhedronOf } from "../lp/polyhedron.ts";
import { Relaxation, ROOT_EFFORT } from "../polyhedral/relaxation.ts";

/** The LP-based services that callers pass to presolve. */
export const PRESOLVE_SOLVERS: Relaxations = {
  polyhedronOf,
  *dualBoundOf(problem) {
    const { stats } = new Trace(problem.lower.length);
    const relaxation = new Relaxation(yield* liftToProgram(problem), stats, true);
    // Cuts chase an unbounded problem for thousands of rounds.
    const seemsUnbounded = (): boolean =>
      stats.lps > MAX_SLOW_PASSES && relaxation.bound === -Infinity;
    yield* runUntil(relaxation.solve(0, ROOT_EFFORT), seemsUnbounded);
    return relaxation.bound;
  },
};
