/** The notebook's loop: tables of results, sweeps, scenarios, fronts, checks and sensitivities. */
import assert from "node:assert/strict";
import {
  Model,
  model,
  ModelError,
  plotCuts,
  plotObjective,
  plotSearch,
  plotSweep,
  plotValues,
} from "../../mod.ts";
import { generate } from "../bench/families.ts";
import { Dice } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";

const DISPLAY = Symbol.for("Jupyter.display");
// deno-lint-ignore no-explicit-any
const shown = (value: any): Record<string, string> => value[DISPLAY]();

const shop = () =>
  model()
    .data({
      goods: [{ name: "desk", gain: 5, wood: 3 }, { name: "stool", gain: 3, wood: 2 }],
      room: 4,
      stock: 10,
      bonus: [0, 0],
    })
    .integer("n", { over: "goods", min: 0, max: 9 })
    .define("used", "goods.wood .* n")
    .maximize("sum((goods.gain + bonus) .* n)")
    .subjectTo("sum(n) <= room", { name: "space" })
    .subjectTo("sum(used) <= stock", { name: "timber" });

Deno.test("a table of several arrays has one record for each element, joined by key", async () => {
  const result = await shop().data({ fee: { stool: 1, desk: 7 } }).solve();
  const table = result.table(["n", "used", "fee", "room"]);
  assert.deepEqual(table, [
    { name: "desk", gain: 5, wood: 3, n: 2, used: 6, fee: 7, room: 4 },
    { name: "stool", gain: 3, wood: 2, n: 2, used: 4, fee: 1, room: 4 },
  ]);
  assert.deepEqual(result.table({ gain: "goods.gain .* n" })[1], {
    name: "stool",
    gain2: 3,
    wood: 2,
    gain: 6,
  });
  assert.match(shown(table)["text/html"], /<th[^>]*>used<\/th>.*<td[^>]*right[^>]*>6</);
  assert.equal(JSON.stringify(table), JSON.stringify([...table]));
  await assertRefused(() => result.table(["n", "[1, 2, 3]"]), "do not fit together");
  await assertRefused(() => result.table([]), "at least one");
});

Deno.test("an array over fewer sets is repeated along the others", async () => {
  const result = await model()
    .data({ plants: ["a", "b"], hours: [8, 9], most: { b: 2, a: 1 } })
    .integer("x", { over: ["plants", "hours"], min: 0 })
    .binary("open", { over: "plants" })
    .integer("y", { over: ["hours", "plants"], min: 0, max: 9 })
    .subjectTo("x[p, h] <= most[p] * open[p] + h - 8 for p in plants, h in hours")
    .subjectTo("y[h, p] == x[p, h] for p in plants, h in hours")
    .maximize("sum(x) - 3*sum(open)").solve();
  assert.deepEqual(result.table(["open", "x", "y"], { nonZero: true }), [
    { plants: "a", hours: 9, open: 0, x: 1, y: 1 },
    { plants: "b", hours: 8, open: 1, x: 2, y: 2 },
    { plants: "b", hours: 9, open: 1, x: 3, y: 3 },
  ]);
});

Deno.test("a long table shows a short summary", async () => {
  const result = await model().binary("x", { size: 3000 }).minimize("sum(x)").solve();
  const text = shown(result.table("x"))["text/plain"];
  assert.match(text, /^3,000 rows[^]*… 2,976 more$/);
});

Deno.test("a selection from a table shows as a table, with its decimals lined up", async () => {
  const result = await model().data({ w: [2.25, 0, 10] }).continuous("x", { size: 3 })
    .minimize("sum(x)").subjectTo("x >= w", { name: "floor" }).solve();
  const used = result.table(["x"]).filter(({ x }) => x !== 0).toReversed();
  assert.deepEqual(used, [{ i: 3, x: 10 }, { i: 1, x: 2.25 }]);
  assert.equal(shown(used)["text/plain"], "2 rows\n\n  i      x\n  3  10.00\n  1   2.25");
  assert.match(
    shown(result.constraints.slice(2))["text/plain"],
    /^Constraints: 1 row, 1 binding\n\n.*\n +floor\[3\] +10 +0 +1$/,
  );
});

Deno.test("a sweep takes every combination of data of any shape", async () => {
  const plan = shop();
  const before = plan.toJSON();
  const sweep = await plan.sweep({ room: [1, 10], bonus: [[0, 0], [0, 4]] });
  assert.deepEqual(sweep.table(["n", "sum(used)"]), [
    { room: 1, bonus: [0, 0], status: "optimal", objective: 5, n: [1, 0], "sum(used)": 3 },
    { room: 1, bonus: [0, 4], status: "optimal", objective: 7, n: [0, 1], "sum(used)": 2 },
    { room: 10, bonus: [0, 0], status: "optimal", objective: 16, n: [2, 2], "sum(used)": 10 },
    { room: 10, bonus: [0, 4], status: "optimal", objective: 35, n: [0, 5], "sum(used)": 10 },
  ]);
  assert.deepEqual(sweep.runs[2].result.steps[0].values, sweep.runs[0].result.values);
  assert.deepEqual(plan.toJSON(), before);
  assert.deepEqual(plotSweep(sweep, "sum(n)").data.map(({ name, x, y }) => [name, x, y]), [
    ["bonus = [0, 0]", [1, 10], [1, 4]],
    ["bonus = [0, 4]", [1, 10], [1, 5]],
  ]);
  await assertRefused(() => plan.sweep({ room: 3 as never }), 'a list of values for "room"');
  await assertRefused(() => plan.sweep({ bonus: [[1, 2, 3]] }), "at bonus = [1, 2, 3]");
});

Deno.test("a sweep's figure keeps its legend, for the traces that a user adds", async () => {
  assert.equal(plotSweep(await shop().sweep("room", [2, 3])).layout.showlegend, true);
});

Deno.test("each scenario changes the base model alone", async () => {
  const runs = await shop().scenarios({ base: {}, small: { room: 1 }, none: { stock: -1 } });
  assert.deepEqual(runs.table("sum(n)"), [
    { scenario: "base", room: 4, stock: 10, status: "optimal", objective: 16, "sum(n)": 4 },
    { scenario: "small", room: 1, stock: 10, status: "optimal", objective: 5, "sum(n)": 1 },
    {
      scenario: "none",
      room: 4,
      stock: -1,
      status: "infeasible",
      objective: -Infinity,
      "sum(n)": null,
    },
  ]);
  assert.match(String(runs), /^Scenarios: 3 runs \(2 optimal, 1 infeasible\)/);
  assert.deepEqual(plotSweep(runs, "n").data.map(({ name }) => name), [
    "n[desk]",
    "n[stool]",
    "infeasible",
  ]);
  await assertRefused(() => shop().scenarios({ a: { rom: 1 } }), 'Did you mean "room"');
});

Deno.test("a signal keeps the runs that have ended, even if all are short", async () => {
  const stop = new AbortController();
  const rooms = Array.from({ length: 100_000 }, (_, k) => k);
  setTimeout(() => stop.abort());
  const sweep = await shop().sweep("room", rooms, { signal: stop.signal });
  assert.equal(sweep.stoppedBy, "signal");
  assert.ok(sweep.runs.length < rooms.length);
  assert.ok(sweep.runs.slice(0, -1).every(({ result }) => result.status === "optimal"));
});

Deno.test("a discrete front has exactly the points that enumeration leaves", async () => {
  for (let seed = 0; seed < 12; seed++) {
    const dice = new Dice(seed);
    const [a, b, w] = [0, 1, 2].map(() =>
      dice.list(7, () => dice.int(1, 40) / (seed % 3 ? 1 : 10))
    );
    const room = w.reduce((sum, weight) => sum + weight) / 2;
    const dot = (v: number[], bits: number) =>
      Number(v.reduce((sum, entry, j) => sum + entry * (bits >> j & 1), 0).toFixed(6));
    const sign = seed % 2 ? 1 : -1;
    const all = Array.from({ length: 128 }, (_, bits) => bits)
      .filter((bits) => dot(w, bits) <= room + 1e-9)
      .map((bits) => [dot(a, bits), dot(b, bits)])
      .sort((p, q) => q[0] - p[0] || sign * (q[1] - p[1]));
    const front = all.filter((p, k) => all.slice(0, k).every((q) => sign * q[1] < sign * p[1]));
    const plan = model().data({ a, b, w, room }).binary("x", { size: 7 })
      .subjectTo("dot(w, x) <= room").maximize("dot(a, x)");
    plan[sign > 0 ? "thenMaximize" : "thenMinimize"]("dot(b, x)", { within: 0.5 });
    const pointsOf = async (points: number) =>
      (await plan.pareto({ points })).runs.map(({ result }) =>
        result.objectives.map((value) => Number(value.toFixed(6)))
      );
    assert.deepEqual(await pointsOf(Infinity), front, `seed ${seed}`);
    const few = await pointsOf(3);
    assert.equal(few.length, Math.min(3, front.length));
    assert.deepEqual([few[0], few.at(-1)], [front[0], front.at(-1)]);
  }
});

Deno.test("a continuous front is spread along its length, also across a jump", async () => {
  const curve = await model().continuous("x").minimize("x^2").thenMinimize("(x - 2)^2").pareto();
  const xs = curve.runs.map(({ result }) => result.values.x);
  assert.equal(xs.length, 20);
  assert.ok(Math.abs(xs[0]) < 1e-3 && Math.abs(xs[19] - 2) < 1e-3);
  assert.ok(xs.slice(1).every((x, k) => x - xs[k] > 0.02 && x - xs[k] < 0.3), String(xs));
  assert.deepEqual(Object.keys(curve.table()[0]), ["x^2", "(x - 2)^2", "status", "objective"]);
  assert.deepEqual(
    plotSweep(curve).data[0].y,
    curve.runs.map(({ result }) => result.objectives[1]),
  );
  const jump = await model().continuous("u", { min: 0, max: 1 }).binary("z")
    .minimize("u + 10*z").thenMinimize("9 - u - 8*z").pareto({ points: 10 });
  const firsts = jump.runs.map(({ value }) => value);
  assert.equal(firsts.length, 10);
  assert.ok(firsts.every((value) => value < 1.001 || value > 9.999), String(firsts));
  assert.ok(firsts.slice(1).every((value, k) => value - firsts[k] > 0.01), String(firsts));
});

Deno.test("a front needs two objectives that end, and may have no point", async () => {
  await assertRefused(() => shop().pareto(), "needs two objectives, but the model has 1");
  const line = () => model().integer("x", { min: 0 }).minimize("x");
  await assertRefused(() => line().thenMaximize("x").pareto(), "has no end");
  await assertRefused(() => line().thenMinimize("x").pareto({ points: 1 }), "2 or more");
  assert.equal((await line().thenMinimize("2*x").pareto()).runs.length, 1);
  const empty = await line().thenMinimize("x").subjectTo("x <= -1").pareto();
  assert.deepEqual(empty.runs.map(({ result }) => result.status), ["infeasible"]);
  assert.match(String(empty), /^Pareto front: 0 points \(1 infeasible\)/);
});

Deno.test("check names each row and domain that a point misses", async () => {
  const plan = shop().continuous("h", { min: 2, max: 5, orZero: true })
    .subjectTo("n >= 1", { name: "range", penalty: 2 });
  assert.deepEqual(plan.check({ n: [2, 2], h: 0 }), { feasible: true, objective: 16, broken: [] });
  assert.deepEqual(plan.check({ n: { desk: 3, stool: 0 }, h: 5 }), {
    feasible: true,
    objective: 13,
    broken: [{ name: "range[stool]", slack: -1 }],
  });
  const bad = plan.check({ n: [10, 1.25], h: 1.5 });
  assert.deepEqual(bad.broken, [
    { name: "n[desk]", slack: -1 },
    { name: "n[stool]", slack: -0.25 },
    { name: "h", slack: -0.5 },
    { name: "space", slack: -7.25 },
    { name: "timber", slack: -22.5 },
  ]);
  assert.match(String(bad), /^Not feasible: objective 53.75, with 5 rules broken/);
  assert.equal(plan.check((await plan.solve()).values).feasible, true);
  await assertRefused(() => plan.check({ n: [1, 1] }), "no value for h");
  assert.equal(model().integer("x").minimize("-log(x)").check({ x: -1 }).feasible, false);
});

Deno.test("a sensitivity is the change of a new solve", async () => {
  assert.deepEqual(await shop().sensitivity(), [
    { name: "space", change: 0 },
    { name: "timber", change: 2 },
  ]);
  const rows = model().integer("x", { size: 2, labels: ["a", "b"] }).minimize("x[1]^2 + 3*x[2]^2")
    .subjectTo("x == 5", { name: "level" });
  assert.deepEqual(await rows.sensitivity({ names: ["level", "level[b]"], by: 2 }), [
    { name: "level", change: -64 },
    { name: "level[b]", change: -48 },
  ]);
  assert.deepEqual(await shop().data({ room: -1 }).sensitivity({ names: "space" }), [
    { name: "space", change: Infinity, status: "infeasible" },
  ]);
  await assertRefused(() => rows.sensitivity({ names: ["levl"] }), 'Did you mean "level"');
  await assertRefused(() => rows.sensitivity({ by: -1 }), "by must be");
});

Deno.test("a sensitivity finds a dated row by the name that its table shows", async () => {
  const plan = model().data({ days: [new Date("2026-03-02"), new Date("2026-03-03")] })
    .integer("x", { over: "days" }).minimize("x[1] + 3*x[2]").subjectTo("x >= 5", { name: "need" });
  const { constraints } = await plan.solve();
  assert.ok(shown(constraints)["text/plain"].includes("need[2026-03-03] "));
  const found = await plan.sensitivity({ names: ["need[2026-03-03]", constraints[0].name] });
  assert.deepEqual(found.map(({ change }) => change), [-3, -1]);
  assert.match(shown(found)["text/plain"], /^The change of the optimum, with each loosened by 1\n/);
});

Deno.test("a limit says what stopped the solve", async () => {
  const hard = Model.fromJSON(generate("lsq", 100));
  assert.equal((await hard.solve({ timeLimit: 0 })).stoppedBy, "timeLimit");
  assert.equal((await hard.solve({ signal: AbortSignal.abort() })).stoppedBy, "signal");
  assert.equal((await model().continuous("x").minimize("exp(-x)").solve()).stoppedBy, "unattained");
  const far = model().continuous("s").minimize("0").subjectTo("softplus(s) <= s");
  assert.equal((await far.solve()).stoppedBy, "numerics");
  assert.equal("stoppedBy" in await shop().solve(), false);
});

Deno.test("an error's stack starts at the user's call", async () => {
  const result = await shop().solve();
  const sweep = await shop().sweep("room", [3]);
  const calls = [
    () => shop().subjectTo("sum(nn) <= 1"),
    () => Model.fromJSON({ variables: 3 }),
    () => result.value("nn"),
    () => plotValues(result, "nn"),
    () => plotObjective(result, { by: "node" as never }),
    () => plotCuts({}),
    () => plotSearch(sweep as never),
    () => plotSweep(sweep, "nn"),
    async () => await shop().scenarios({ a: { bonus: [1, 2, 3] } }),
  ];
  for (const call of calls) {
    const error = await Promise.resolve().then<unknown>(call).catch((thrown) => thrown);
    assert.ok(error instanceof ModelError);
    assert.match(error.stack!.split("\n")[1], /exploring_test\.ts/);
    assert.doesNotMatch(error.stack!, /\/lib\//);
  }
});

Deno.test("the constant of an objective counts once in checks, sensitivities, sweeps and fronts", async () => {
  for (const sense of ["minimize", "maximize"] as const) {
    const sign = sense === "minimize" ? 1 : -1;
    const m = model().integer("n", { min: 0, max: 9 }).data({ need: 3 })[sense](
      `${sign}*(2*n + 100)`,
    )
      .subjectTo("n >= need", { name: "enough" });
    assert.equal(m.check({ n: 4 }).objective, sign * 108);
    assert.deepEqual([...await m.sensitivity({ names: ["enough"] })], [{
      name: "enough",
      change: -2 * sign,
    }]);
    assert.deepEqual((await m.sweep({ need: [1, 2] })).table([]).map((run) => run.objective), [
      sign * 102,
      sign * 104,
    ]);
    const front = await m.thenMaximize("n + 50").pareto();
    assert.deepEqual(front.table(["n"]).map((run) => run.n), [3, 4, 5, 6, 7, 8, 9]);
  }
});
