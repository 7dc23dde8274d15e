/** Checkpoints, starts, solution pools and sweeps: the ways to continue from an earlier solve. */
import assert from "node:assert/strict";
import { type Checkpoint, Model, model, type Result, type SolveOptions } from "../../mod.ts";
import { type Family, generate } from "../bench/families.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, SLOW } from "../support/dice.ts";
import { abortAfter, assertRefused, runScript } from "../support/expect.ts";
import { article, modelOf } from "../support/models.ts";
import stored from "../fixtures/checkpoints_v1.json" with { type: "json" };

async function inSlices(
  m: Model<Record<string, number | number[]>>,
  options: SolveOptions,
  looks: number,
) {
  const results: Result[] = [];
  let resume: Checkpoint | undefined;
  do {
    results.push(await m.solve({ ...options, resume, signal: abortAfter(looks) }));
    resume = results.at(-1)!.checkpoint && JSON.parse(JSON.stringify(results.at(-1)!.checkpoint));
  } while (resume && results.length < 500);
  return results;
}

const SLICED: [Family, number, SolveOptions, number][] = [
  ["lsq", 44, {}, 25],
  ["lsqrows", 20, { solutions: 4 }, 150],
  ["deviation", 14, {}, 60],
  ["score", 16, {}, 80],
  ["survey", 28, { solutions: 2 }, 100],
  ["lsq", 4, { method: "paper", p: 2 }, 40],
];
for (const [family, n, options, looks] of SLICED) {
  Deno.test(`slices of ${options.method ?? "lex"} on ${family} reach the same answer without redoing the work`, async () => {
    const m = Model.fromJSON(generate(family, n));
    const [whole, slices] = [await m.solve(options), await inSlices(m, options, looks)];
    const last = slices.at(-1)!;
    assert.ok(slices.length > 2, `${slices.length} slices`);
    assert.deepEqual([last.status, last.values, last.solutions], [
      "optimal",
      whole.values,
      whole.solutions,
    ]);
    assert.ok(slices.every(({ bound }) => bound <= whole.objective + 1e-9));
    const nodes = slices.reduce((sum, { stats }) => sum + stats.nodes, 0);
    assert.ok(
      nodes <= (options.method ? 1 : 2.5) * whole.stats.nodes,
      `${nodes} nodes against ${whole.stats.nodes}`,
    );
  });
}

Deno.test("slices with no time at all still make progress", SLOW, async () => {
  const m = Model.fromJSON(generate("lsqrows", 14));
  let result = await m.solve({ timeLimit: 0 });
  for (let k = 0; result.checkpoint && k < 2000; k++) {
    result = await m.solve({ timeLimit: 0, resume: result.checkpoint });
  }
  assert.deepEqual([result.status, result.values], ["optimal", (await m.solve()).values]);
});

Deno.test("slices with no time at all get past a root that takes many LPs", async () => {
  const dice = new Dice(4);
  const m = model().continuous("x", { size: 12, min: -9, max: 9 }).binary("b", { size: 12 })
    .data({
      A: dice.list(30, () => dice.list(12, () => dice.normal())),
      y: dice.list(30, () => dice.normal()),
    })
    .minimize("sum(exp(abs(A*x - y))) + sum(b)").subjectTo("-3*b <= x <= 3*b");
  let result = await m.solve({ timeLimit: 0 });
  for (let k = 0; result.checkpoint && k < 300; k++) {
    result = await m.solve({ timeLimit: 0, resume: result.checkpoint });
  }
  assert.equal(result.status, "optimal");
  assertClose(result.objective, (await m.solve()).objective, 1e-5);
});

Deno.test("checkpoints of format 1 resume in another process", async () => {
  for (const { model, checkpoint, objective } of stored) {
    const { out } = await runScript(`
      const result = await lexcut.Model.fromJSON(${JSON.stringify(model)}).solve({ resume: ${
      JSON.stringify(checkpoint)
    } });
      console.log(JSON.stringify([result.status, result.method, result.objective]));
    `);
    const [status, method, found] = JSON.parse(out);
    assert.deepEqual([status, method], ["optimal", checkpoint.method]);
    assertClose(found, objective);
  }
});

Deno.test("a checkpoint of another model, or a damaged one, is refused", async () => {
  const [{ model, checkpoint }] = stored;
  const m = Model.fromJSON(model);
  const resume = checkpoint as Checkpoint;
  await assertRefused(() => m.clone().subjectTo("x1 <= 9").solve({ resume }), "different model");
  await assertRefused(
    () => m.solve({ resume: { ...resume, cells: checkpoint.cells!.slice(1) } }),
    "damaged",
  );
  await assertRefused(() => m.solve({ resume: { ...resume, version: 9 } }), "version 9");
  await assertRefused(() => m.solve({ resume: "text" as never }), "expected a result's checkpoint");
  await assertRefused(() => m.solve({ resume, method: "paper" }), 'method "lex"');
  await assertRefused(() => m.solve({ resume, solutions: 2 }), "solutions");
  const withData = (c: number[]) => m.clone().data({ c });
  const stopped = await withData([1, 2]).solve({ timeLimit: 0 });
  await assertRefused(
    () => withData([1, 3]).solve({ resume: stopped.checkpoint }),
    "different model",
  );
});

for (const method of ["lex", "outer"] as const) {
  Deno.test(`under ${method}, a start is the first step, and a bad one only warns`, async () => {
    const whole = await article().solve({ method, start: { x1: 1, x2: 2 } });
    assert.deepEqual([whole.steps[0].values, whole.objective, whole.warnings], [
      { x1: 1, x2: 2 },
      24,
      [],
    ]);
    const partial = await article().solve({ method, start: { x2: 4 } });
    assert.deepEqual([partial.steps[0].values, partial.objective], [{ x1: 3, x2: 4 }, 24]);
    const bad: [object, RegExp][] = [
      [{ x1: 6, x2: 2 }, /breaks constraint "labour"/],
      [{ x1: 0.5 }, /x1 cannot be 0.5/],
      [{ x1: -1, x2: NaN }, /outside its bounds/],
      [{ x3: 1 }, /no variable "x3"/],
      [{ x1: [1, 2] }, /needs a number/],
      [{ x1: 50 }, /completes the start/],
    ];
    for (const [start, warning] of bad) {
      const result = await article().solve({ method, start });
      assert.equal(result.objective, 24);
      assert.match(result.warnings[0], warning);
    }
  });
}

Deno.test("the k best of an unbounded variable, and of fewer than k", async () => {
  const { solutions } = await modelOf("x:integer", "(x - 2.3)^2").solve({ solutions: 5 });
  assert.deepEqual(solutions!.map(({ values }) => values.x), [2, 3, 1, 4, 0]);
  const few = await model().binary("b").maximize("3*b + 1").solve({ solutions: 5 });
  assert.deepEqual(few.solutions!.map(({ objective }) => objective), [4, 1]);
  assert.match(String(few), /2 +1 +b = 0/);
});

Deno.test("the printed result explains a conflict", async () => {
  const m = modelOf("x:integer 0 9; y:integer 0 9", "x", "x <= 8", "x + y == 5", "y >= 1")
    .subjectTo("x == y", { name: "balance" });
  const result = await m.solve();
  assert.deepEqual(result.conflict, ["x + y == 5", "balance"]);
  assert.match(
    String(result),
    /discrete values, these 2 constraints cannot hold together[^]*balance/,
  );
  const crossed = await modelOf("x:integer 4 3", "x", "x <= 9").solve();
  assert.deepEqual(crossed.conflict, []);
  assert.match(String(crossed), /No value of x/);
});

Deno.test("a sweep starts each run from the last, and leaves the model alone", async () => {
  const m = modelOf("x:integer 0 9; y:integer 0 9", "x^2 + 2*y^2").data({ need: 1 }).subjectTo(
    "x + y >= need",
  );
  const { runs } = await m.sweep("need", [6, 3, 30, 9]);
  assert.deepEqual(runs.map(({ result }) => result.objective), [24, 6, Infinity, 54]);
  assert.deepEqual(runs[1].result.steps[0].values, runs[0].result.values);
  assert.deepEqual([runs[3].result.warnings, m.toJSON().data], [[], { need: 1 }]);
  await assertRefused(() => m.sweep("ned", [1]), 'Did you mean "need"');
});
