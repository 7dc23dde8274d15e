/**
 * Completes a point of a nonconvex program: its discrete columns are fixed, what is left is presolved,
 * and a local solve looks for the continuous values. It only finds points, and proves nothing.
 */
import { MAX_FAILURES, SETUP_WORK } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { LocalSolve } from "../../heuristics/local_solve.ts";
import { applyChanges } from "../../presolve/program/changes.ts";
import { presolve } from "../../presolve/program/presolve.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { postsolvePoint, type Program } from "../../problem/program.ts";
import { ColumnTerms } from "../../relax/nonconvex/column_terms.ts";
import { TermPropagator } from "../../relax/nonconvex/term_propagation.ts";
import type { Workspace } from "./workspace.ts";

/** Starts from the point `z` of the workspace's program, offers what it finds, and returns its work. */
export function* solveLocally(workspace: Workspace, z: Float64Array): Task<number> {
  const { program, context } = workspace;
  const { incumbents, problem, trace } = context;
  const box = boundsWithDiscreteFixed(workspace, z);
  // With no discrete variable to probe, the setup takes about a third of its usual work.
  const setupWork = SETUP_WORK * workspace.size / 3;
  const fixed = box && applyChanges(program, box);
  const reduced = fixed && (yield* presolve(fixed, true));
  if (!reduced) return setupWork;
  const terms = new ColumnTerms(problem.nonconvex!.terms, reduced);
  let work = setupWork;
  let start: Float64Array | undefined = inColumnsOf(reduced, program, z);
  // A solve may stall once its move limits have shrunk, so one that has gained much is started again.
  for (let pass = 0; start && pass < MAX_FAILURES; pass++) {
    const solve = new LocalSolve(reduced, terms);
    const from: Float64Array = start;
    const before = incumbents.cutoff;
    start = undefined;
    yield* solve.run(from, incumbents.worst, (point) => {
      const { source } = trace;
      trace.source = "local solve";
      const objective = incumbents.offer(postsolvePoint(reduced, point));
      trace.source = source;
      if (objective < before) start = point;
      return !Number.isNaN(objective);
    });
    work += solve.work;
  }
  return work;
}

/** The program's own bounds, not a node's, with what fixing the discrete columns fixes. Nothing if it is empty. */
function boundsWithDiscreteFixed(
  { program, relaxation }: Workspace,
  z: Float64Array,
): Region | undefined {
  const box = new Propagator(program, program.domains, program.rows);
  const terms = new TermPropagator(relaxation.envelopes!.terms, box, program, () => Infinity);
  for (const j of relaxation.discrete) {
    const value = nearestIn(program.domains[j], z[j]);
    if (!box.narrow(j, value, value)) return undefined;
  }
  const isFeasible = box.propagate() && terms.propagate(0) && box.propagate();
  return isFeasible ? { lower: box.lower, upper: box.upper } : undefined;
}

/** A point of a program, in the columns that a further presolve of it has kept. */
function inColumnsOf(reduced: Program, program: Program, z: Float64Array): Float64Array {
  return reduced.postsolve.slice(program.postsolve.length).reduce(
    (point, { kept }) => Float64Array.from(kept, (j) => point[j]),
    z,
  );
}
