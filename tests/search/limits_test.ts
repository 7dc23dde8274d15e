import assert from "node:assert/strict";
import { Model, type Result } from "../../mod.ts";
import { generate } from "../bench/families.ts";
import { assertClose } from "../support/brute_force.ts";
import { article } from "../support/models.ts";

const hard = () => Model.fromJSON(generate("lsq", 90));
const good = (await hard().solve({ timeLimit: 0.5 })).objective;

/** A bound is reported no higher than the run's own point, so `known` must come from elsewhere. */
function assertHonest(
  result: Result,
  m: Model<Record<string, number | number[]>>,
  known: number,
): void {
  assert.equal(result.status, "limit");
  for (const { bound } of [result, ...result.bounds, ...result.steps]) assert.ok(bound <= known);
  assert.ok(result.gap > 1e-9);
  if (result.steps.length) assertClose(m.evaluate(result.values), result.objective);
}

for (const method of ["lex", "paper", "outer"] as const) {
  Deno.test(`${method} stops at its time limit, with timers firing meanwhile`, async () => {
    let ticks = 0;
    const timer = setInterval(() => ticks++, 1);
    const m = hard();
    const result = await m.solve({ method, timeLimit: 0.6 }).finally(() => clearInterval(timer));
    assertHonest(result, m, good);
    assert.ok(ticks > 0);
  });

  Deno.test(`${method} stops at an abort from a timer, from onStep, or from before`, async () => {
    const m = hard();
    assertHonest(await m.solve({ method, signal: AbortSignal.timeout(150) }), m, good);
    const controller = new AbortController();
    const small = Model.fromJSON(generate("lsq", 9));
    const stopped = await small.solve({
      method,
      signal: controller.signal,
      onStep: () => controller.abort(),
    });
    assertHonest(stopped, small, (await small.solve()).objective);
    assert.ok(stopped.steps.length > 0);
    const { status, values, bound } = await m.solve({ method, signal: AbortSignal.abort() });
    assert.deepEqual([status, values, bound], ["limit", {}, -Infinity]);
  });

  Deno.test(`${method} honours a gap, and keeps its bound true`, async () => {
    const m = Model.fromJSON(generate("lsqrows", method === "paper" ? 4 : 7));
    const [exact, loose] = [await m.solve(), await m.solve({ method, gap: 0.2 })];
    assert.equal(loose.status, "optimal");
    assert.ok(
      loose.gap <= 0.2 && loose.bound <= exact.objective + 1e-9 &&
        loose.objective >= exact.objective,
    );
  });

  Deno.test(`${method} reports each step as it comes, and passes on an error from onStep`, async () => {
    const seen: number[] = [];
    const result = await article().solve({ method, onStep: (step) => seen.push(step.objective) });
    assert.deepEqual(seen, result.steps.map((step) => step.objective));
    assert.equal(seen.at(-1), 24);
    await assert.rejects(article().solve({ method, onStep: () => JSON.parse("{") }), SyntaxError);
  });
}

Deno.test("a gap saves work, and a run repeats exactly", async () => {
  const m = Model.fromJSON(generate("lsqrows", 18));
  const [first, second, loose] = [await m.solve(), await m.solve(), await m.solve({ gap: 0.1 })];
  const untimed = { seconds: 0, phases: {} };
  assert.deepEqual({ ...first.stats, ...untimed }, { ...second.stats, ...untimed });
  assert.ok(loose.stats.nodes < first.stats.nodes);
});

Deno.test("a very long run keeps a bounded sample of its steps", async () => {
  const m = Model.fromJSON({
    variables: [{ name: "x", type: "integer", min: 0, max: 45_000 }],
    minimize: "x",
  });
  const { steps, stats } = await m.solve({ method: "paper" });
  assert.equal(stats.steps, 45_001);
  assert.ok(steps.length <= 20_000);
  assert.deepEqual([steps[0].index, steps.at(-1)!.index, steps.at(-1)!.objective], [0, 45_000, 0]);
});
