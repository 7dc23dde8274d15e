import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { sideContext } from "../../lib/incumbents/context.ts";
import { siteOf } from "../../lib/heuristics/primal/heuristic.ts";
import { REROUTING } from "../../lib/heuristics/primal/rerouting.ts";
import { constantOf } from "../../lib/problem/problem.ts";
import { LexSearch } from "../../lib/search/engines/lex.ts";
import type { Model } from "../../mod.ts";
import { problemOf } from "./programs.ts";

export function finderOf(m: Model) {
  const problem = problemOf(m.toJSON(), true);
  const context = sideContext(problem, { count: 1 });
  const finder = finish(REROUTING.start(siteOf(context, {}, (part) => new LexSearch(part))));
  assert.ok(finder !== "later");
  return { finder, context };
}

/** The objective that so many runs of the finder reach, with no engine beside it. */
export function reachedBy(m: Model, runs: number) {
  const { finder, context: { incumbents } } = finderOf(m);
  for (let run = 0; run < runs; run++) finish(finder!.run());
  const { best, postsolve } = incumbents;
  return best
    ? incumbents.postsolve.inModel(best).objective + constantOf(postsolve.model)
    : Infinity;
}
