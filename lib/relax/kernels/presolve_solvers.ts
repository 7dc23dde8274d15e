/** Gives presolve the LP solvers that it needs, since `presolve/` may not import from `relax/`. */
import { Trace } from "../../problem/record/trace.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import type { Relaxations } from "../../presolve/rule.ts";
import { polyhedronOf } from "../lp/polyhedron.ts";
import { CutKernel } from "./cut_kernel.ts";

/** The LP-based services that callers pass to presolve. */
export const PRESOLVE_SOLVERS: Relaxations = {
  polyhedronOf,
  *dualBoundOf(problem) {
    const { stats } = new Trace(problem.lower.length);
    const kernel = new CutKernel(problem, yield* liftToProgram(problem), stats);
    yield* kernel.solve(problem, 0);
    return kernel.bound;
  },
};
