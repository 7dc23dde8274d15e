/** Runs the rerouting heuristic on a model, with no engine beside it. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { siteOf } from "../../lib/heuristics/primal/heuristic.ts";
import { REROUTING } from "../../lib/heuristics/primal/rerouting.ts";
import { constantOf } from "../../lib/problem/problem.ts";
import { LexSearch } from "../../lib/search/lex/lex_search.ts";
import type { Model } from "../../mod.ts";
import { problemOf } from "./programs.ts";

/** The heuristic, or undefined if it declines the model, and the context that gets its points. */
export function reroutingOf(m: Model) {
  const problem = problemOf(m.toJSON(), true);
  const context = auxiliaryContext(problem, { count: 1 });
  const heuristic = finish(REROUTING.start(siteOf(context, {}, (part) => new LexSearch(part))));
  assert.ok(heuristic !== "later");
  return { heuristic, context };
}

/** The objective that so many runs of the heuristic reach alone. They stop at a known optimum. */
export function reachedBy(m: Model, runs: number, optimum = -Infinity) {
  const { heuristic, context: { incumbents } } = reroutingOf(m);
  const { postsolve } = incumbents;
  let reached = Infinity;
  for (let run = 0; run < runs && reached > optimum + 1e-7; run++) {
    finish(heuristic!.run());
    const { best } = incumbents;
    if (best) reached = postsolve.inModel(best).objective + constantOf(postsolve.model);
  }
  return reached;
}
