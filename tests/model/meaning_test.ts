/** Text and data that could be read in two ways either have their plain meaning, or are refused. */
import assert from "node:assert/strict";
import { type Checkpoint, Model, model, ModelError } from "../../mod.ts";
import cases from "../fixtures/meaning.json" with { type: "json" };
import released from "../fixtures/checkpoint_v1_names.json" with { type: "json" };
import { assertRefused } from "../support/expect.ts";

const base = () =>
  model().integer("x", { size: 3, min: 0, max: 9 }).binary("z", { size: 3 }).binary("a").binary("b")
    .integer("X", { size: [2, 2], min: 0, max: 9 }).data({
      w: [1, 2, 3],
      k: 1,
      on: [true, false, true],
    });
const bestOf = async (objective: string, ...rows: string[]) =>
  (await base().maximize(objective).subjectTo(rows).solve()).objective;
/** A call as JavaScript allows it. */
const call = (m: object, method: string, ...args: unknown[]) =>
  Reflect.apply(Reflect.get(m, method), m, args);

Deno.test("each small case has its plain meaning, or opens whole and is refused by solve", async () => {
  for (const { name, model: json, expect, mayRefuse } of cases) {
    const m = Model.fromJSON(json);
    assert.deepEqual(m.toJSON().constraints, json.constraints ?? [], name);
    const outcome = await Model.fromJSON(m.toJSON()).solve().catch((error) => error);
    if (outcome instanceof ModelError) {
      assert.ok(
        mayRefuse || outcome.message.includes(expect.error!),
        `${name}: ${outcome.message}`,
      );
      assert.match(outcome.message, /^In (constraint|objective) "/, name);
    } else {
      assert.ok(Math.abs(outcome.objective - expect.objective!) < 1e-9, `${name}: ${outcome}`);
      assert.deepEqual(outcome.warnings, [], name);
    }
  }
});

Deno.test("a stored bound or definition that is now refused opens whole too", async () => {
  const data = { towns: ["Oslo"], need: { Oslo: 4, Bodo: 7 } };
  for (
    const [parts, place] of [
      [{ variables: [{ name: "x", type: "integer", over: "towns", min: "need" }] }, 'Variable "x"'],
      [{ definitions: { spare: "x - need" }, constraints: ["spare >= 0"] }, '"spare"'],
    ] as const
  ) {
    const variables = [{ name: "x", type: "integer", over: "towns" }];
    const json = { version: 3, variables, data, minimize: "sum(x)", constraints: [], ...parts };
    const m = Model.fromJSON(json);
    assert.deepEqual(m.toJSON(), json);
    await assertRefused(() => m.solve(), place, '"Bodo"');
    assert.equal((await m.data({ need: { Oslo: 4 } }).solve()).objective, 4);
  }
  await assertRefused(() => Model.fromJSON({ variables: [], minimize: "y" }), 'unknown name "y"');
});

Deno.test("a checkpoint of a release that kept no text of numbers resumes", async () => {
  const m = model().data({
    T: [
      { name: "a", price: "4.50", due: new Date("2026-04-01"), zip: "007" },
      { name: "b", price: "3.10", due: new Date("2026-05-01"), zip: "12" },
    ],
    cap: { a: "2.50", b: "4" },
    steps: ["1.50", "2"],
    rate: "0.10",
  }).integer("x", { over: "T", min: 0, max: "cap" })
    .maximize("dot(T.price, x) - rate * sum(x.^2) - sum(steps)");
  const checkpoint = released.checkpoint as Checkpoint;
  assert.equal((await m.solve({ resume: checkpoint })).objective, released.objective);
  await assertRefused(
    () => m.data({ rate: 1 }).solve({ resume: checkpoint }),
    "different model",
  );
});

Deno.test("=> beside a comparison is an implication, and beside a binary alone an error", async () => {
  assert.equal(await bestOf("x[1] + 8*a", "a => x[1] <= 3"), 11);
  assert.equal(await bestOf("sum(x) - 5*sum(z)", "x >= 1 => z"), 12);
  assert.equal(await bestOf("sum(x)", "on[i] => x[i] <= 3 for i in 1:3"), 15);
  assert.equal(await bestOf("a + b - 3*z[1]", "a and b => z[1]"), 1);
  assert.equal(await bestOf("x[1] - 4*a", "1 - a => x[1] <= 3"), 5);
  assert.equal(await bestOf("-sum(x) - sum(z)", "x[1] => 3 and x[2] => 2", "sum(z) => 1"), -6);
  for (const text of ["a => b", "x[1] => a", "z => 1"]) {
    await assertRefused(() => bestOf("a", text), "could be an implication", ">=");
  }
  for (const text of ["9 => x[1] >= 2", "x[1] >= 1 => x[2]", "w[1] => x[1] <= 3"]) {
    await assertRefused(() => bestOf("a", text), "neither a comparison nor a binary");
  }
});

Deno.test("a dot product that is stretched or reduced again is an error", async () => {
  for (
    const text of [
      "x <= w * z",
      "x - 2 * w * z <= 0",
      "w * x + 1 <= w",
      "max(w * x) <= 5",
      "norm(w * x, 1) <= 5",
      "sum(abs(w * x)) <= 5",
      "sum(w * x + 1) <= 5",
      "sum(max(w * x - 3, 0)) <= 5",
      "x[1] > 0 => x <= w * z",
      "x <= load",
    ]
  ) await assertRefused(() => base().define("load", "w * z").subjectTo(text), ".* ", "dot(");
  for (
    const text of [
      "x <= dot(w, z)",
      "x <= w' * z",
      "sum(w * x - 2 * (w * z)) <= 5",
      "max(w * x, 3) <= 5",
      "X <= w * z",
      "sum(X[i, :] * [1, 2] for i in 1:2) <= 5",
    ]
  ) assert.equal(await bestOf("a", text), 1, text);
});

Deno.test("no datum's value changes what a reduction means", async () => {
  for (const k of [0, 1, 2, 3]) {
    const result = await base().data({ k }).fix({ X: [[0, 5], [0, 0]], x: [0, 0, 7] }).solve();
    assert.deepEqual(result.value("max(X, k)"), [[k, 5], [k, k]]);
    assert.deepEqual(result.value("min(x, k)"), [0, 0, k]);
    assert.deepEqual(result.value("concat(w, w, k)"), [1, 2, 3, 1, 2, 3, k]);
    assert.deepEqual(result.value("max(X, 1)"), [0, 5]);
  }
  for (const text of ["sum(X, [2, 3])", "mean(X, 1:2)", "sum(X, 1, 2)", "max(X, [0, 1])"]) {
    await assertRefused(() => base().minimize(`sum(${text})`), "no list of dimensions");
  }
  await assertRefused(() => base().minimize("sum(sum(X, 0.5))"), "no dimension 0.5");
});

Deno.test("a line with a sign and a comparison of its own is an error, and other lines go on", async () => {
  await assertRefused(() => bestOf("a", "x[1] <= 3\n- x[2] <= 4"), "starts with a sign");
  assert.equal(await bestOf("x[1]", "x[1] <= 3\n + sum(z > 0)"), 6);
  assert.equal(await bestOf("sum(x)", "sum(x > 0)\n + sum(z > 0) <= 1"), 9);
  assert.equal(await bestOf("sum(x)", "x[i] <= 3\n + w[i] for i in 1:3 if i > 1"), 20);
});

Deno.test("stated bounds must not reach past a table", async () => {
  const over = (options: object, text: string, ...rows: string[]) =>
    model().data({ cost: [4, 3, 5], next: [2, 0, 1] }).integer("k", options).integer("j", {
      min: 0,
      max: 3,
    })
      .minimize(text).subjectTo(rows);
  for (
    const m of [
      over({ min: 0, max: 2 }, "cost[k]"),
      over({ min: 1, max: 4 }, "cost[k]"),
      over({}, "cost[k]", "0 <= k <= 2"),
      over({ min: 1, max: 3 }, "cost[k + j]"),
      over({ min: 1, max: 3 }, "cost[next[k]]"),
      over({ min: 1, max: 9 }, "cost[mod(k, 3)]"),
    ]
  ) {
    await assertRefused(() => m.solve(), "defined only from 1 to 3");
    await assertRefused(() => m.toLP(), "defined only from 1 to 3");
  }
  for (
    const m of [
      over({}, "cost[k]"),
      over({ min: 0, max: 9 }, "cost[k]", "0 < k < 4"),
      over({ min: 1, max: 3 }, "cost[k + j]", "k + j <= 3.5"),
      over({ min: 0, max: 99 }, "cost[mod(k, 3) + 1]"),
      over({ min: 0, max: 3 }, "k == 0 ? 9 : cost[k]"),
    ]
  ) assert.equal((await m.solve()).objective, 3);
  const { conflict } = await over({ min: 0, max: 9 }, "j", "1 <= k <= 3", "cost[k] <= 2").solve();
  assert.ok(conflict!.includes("cost[k] <= 2"));
});

Deno.test("one name for two constraints needs a solve or a clone between", async () => {
  const m = base().maximize("sum(x)").subjectTo("x <= 3", { name: "cap" });
  m.subjectTo("x <= 3", { name: "cap" }).toJSON();
  await assertRefused(() => m.subjectTo("x <= 4", { name: "cap" }), '"cap"', "name of its own");
  assert.equal((await m.solve()).objective, 9);
  assert.equal((await m.subjectTo("x <= 4", { name: "cap" }).clone().solve()).objective, 12);
  m.subjectTo("x <= 5", { name: "cap" }).remove("cap").subjectTo("x <= 6", { name: "cap" });
  assert.equal((await m.solve()).objective, 18);
});

Deno.test("an ignored argument, or a datum in another case, is an error and changes nothing", async () => {
  const m = base().data({ demand: 3 });
  const before = m.toJSON();
  for (
    const [method, ...args] of [
      ["minimize", "a", "b"],
      ["maximize", "a", { name: "gain" }],
      ["subjectTo", "a <= 1", {}, "b <= 1"],
      ["binary", "c", undefined, "d"],
      ["integer", "n", { min: 0 }, { max: 3 }],
      ["integer", "n", new Set([1, 2])],
      ["discrete", "d", [1, 2], {}, 3],
      ["data", { p: 1 }, { q: 2 }],
      ["define", "d", "a", "b"],
      ["fix", { a: 1 }, { b: 1 }],
      ["solve", {}, { gap: 1 }],
    ] as [string, ...unknown[]][]
  ) await assertRefused(() => call(m, method, ...args), `${method}()`);
  await assertRefused(() => call({ model }, "model", before), "no arguments");
  await assertRefused(() => m.data({ Demand: 4 }), '"demand" only by case');
  await assertRefused(() => m.data({ K: 4 }), '"k" only by case');
  assert.deepEqual([before].map(Model.fromJSON)[0].toJSON(), m.toJSON());
  m.data({ W: [[1]] }).data({ Demand: 4, demand: 3 }).data({ Demand: 5 });
  assert.equal((await m.solve()).value("Demand - demand"), 2);
});

Deno.test("lazy may object to a point within the tolerance of its row", async () => {
  const { status, objective } = await model().continuous("x", { min: -2, max: 2 }).maximize("x")
    .solve({ lazy: ({ x }) => x > 1 - 1e-9 ? `x <= ${x > 1.5 ? 1 : 1 - 1e-9}` : null });
  assert.deepEqual([status, objective], ["optimal", 1]);
});

Deno.test("empty lists, and gaps that nothing reads, are accepted", async () => {
  const T = [{ gain: 2, cap: NaN }, { gain: 3, cap: 1, note: "new" }];
  const m = model().data({ T, wishes: [], extra: {} }).binary("x", { over: "T" })
    .integer("y", { over: "wishes", min: 0, max: "wishes.most" })
    .maximize("dot(T.gain, x) + dot(wishes.gain, y) + sum([w.gain for w in wishes]) + sum(extra)")
    .subjectTo(["x[w.row] == 0 for w in wishes", "y <= 1", "sum(y) <= size(wishes, 1)"]);
  for (const own of [m, Model.fromJSON(m.toJSON())]) {
    const result = await own.solve();
    assert.deepEqual([result.objective, result.values.y, result.table("y")], [5, [], []]);
    assert.match(`${own}${result}`, /y/);
  }
  await assertRefused(() => m.subjectTo("x <= T.cap"), 'row 1, column 2 ("cap") is NaN');
  await assertRefused(() => m.subjectTo("x[t] == 0 for t in T if t.cap < 5"), "t.cap", "blank");
});

Deno.test("a CSV file that was read wrongly is named as the cause", async () => {
  const use = (T: object) => () => model().data({ T }).binary("x").maximize("x * sum(T.gain)");
  await assertRefused(use([{ "name;gain": "a;2" }]), "semicolons", "wrong separator");
  await assertRefused(use([{ "name\tgain": "a\t2" }]), "tabs");
  await assertRefused(use([{ "name;gain": "a;2" }, { "name;gain": "b;2", _1: "5" }]), "semicolons");
  await assertRefused(
    use([{ "Plan 2026": "name", "": "gain" }, { "Plan 2026": "a", "": "2" }]),
    "title row",
  );
  await assertRefused(use([{ "Plan 2026": "name,gain" }, { "Plan 2026": "a,2" }]), "title row");
  await assertRefused(
    () => model().data({ A: [["1;2"]] }).binary("x").maximize("x * sum(A)"),
    "semicolons",
  );
});

Deno.test("toLP gives a continuous model with a tolerance an integer, and reads it back without", async () => {
  const m = model().continuous("p", { min: 0, max: 8 }).continuous("q", { min: 0 })
    .subjectTo("p + q <= 10").maximize("p").thenMaximize("q", { within: 0.25 });
  const text = await m.toLP();
  assert.match(text, /Generals\n integer~/);
  assert.deepEqual((await Model.fromText(text).solve()).values, { p: 6, q: 4 });
});
