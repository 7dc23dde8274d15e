import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { runUntil } from "../../lib/runtime/clock.ts";
import { LexSearch } from "../../lib/search/lex/lex_search.ts";
import { SYMMETRY } from "../../lib/search/engines/symmetry.ts";
import { BRANCH_AND_CUT } from "../../lib/search/engines/trees.ts";
import { type Message, type Report, SEARCH_WORKER } from "../../lib/search/parallel/worker.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice } from "../support/dice.ts";
import { settingsWith } from "../support/settings.ts";
import { problemOf } from "../support/programs.ts";

const [JOBS, MACHINES] = [10, 3];
const dice = new Dice(5);
const lengths = dice.list(JOBS, () => dice.real(10, 99));

/** Jobs on equal machines, which should all end early. */
const usual = problemOf({
  variables: [
    { name: "x", type: "binary", size: [JOBS, MACHINES] },
    { name: "span", type: "continuous", min: 0 },
  ],
  minimize: "span",
  constraints: ["sum(x, 2) == 1", `dot([${lengths}], x[:, k]) <= span for k in 1:${MACHINES}`],
});
const settings = settingsWith({
  tree: { firstTreeWork: 0, firstTreeWorkPerSize: 0, minFixedShare: 1 },
  scheduler: { patience: 1e-3 },
});
const problem = { ...usual, settings };

function leastSpan(job = 0, loads = new Array(MACHINES).fill(0)): number {
  if (job === JOBS) return Math.max(...loads);
  return Math.min(
    ...loads.map((load, k) => leastSpan(job + 1, loads.with(k, load + lengths[job]))),
  );
}

Deno.test("a worker runs the finders, and then ends a tree from a root whose columns are in order", async () => {
  const goal = { count: 1, gap: 1e-7 };
  const context = auxiliaryContext(problem, goal);
  const search = new LexSearch(context, { engines: [SYMMETRY, BRANCH_AND_CUT] });
  const isDue = () => (search.sharedRoot()?.problem ?? problem) !== problem;
  assert.ok(!finish(runUntil(search.run(), isDue)));

  const { incumbents } = auxiliaryContext(problem, goal);
  let nodes = 0;
  let listen: (reply: Report | { failure: string }) => void;
  const worker = SEARCH_WORKER.start((reply) => listen(reply), (failure) => listen({ failure }));
  const ask = (message: Message, isAnswer: (report: Report) => boolean) =>
    new Promise<Report>((resolve, reject) => {
      listen = (reply) => {
        if ("failure" in reply) return reject(new Error(reply.failure));
        for (const values of reply.points) incumbents.offer(values);
        nodes += reply.stats.nodes;
        if (isAnswer(reply)) resolve(reply);
      };
      worker.postMessage(message);
    });
  try {
    await ask({ setup: { problem, goal, runsHeuristics: true } }, () => true);
    await ask({ news: { work: 1e9, bound: 0 } }, ({ points }) => points.length > 0);
    const points = context.incumbents.points.map(({ values }) => values);
    const end = await ask(
      { points, open: search.frontier(), root: search.sharedRoot() },
      ({ open }) => open?.length === 0,
    );
    assertClose(incumbents.best!.objective, leastSpan(), 1e-6);
    assert.ok(nodes > 0 && end.unresolvedBound === Infinity);
  } finally {
    worker.terminate();
  }
});
