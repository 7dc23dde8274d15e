/** Lexicographic objectives, soft and lazy constraints, conflicts, remainders and ratios. */
import assert from "node:assert/strict";
import { Model, model, plotCuts, plotObjective } from "../../mod.ts";
import { staticSvg } from "../../lib/view/still/picture.ts";
import stored from "../fixtures/model_v3.json" with { type: "json" };
import cases from "../fixtures/questions.json" with { type: "json" };
import { Dice, seeds } from "../support/dice.ts";
import { assertCases, assertRefused } from "../support/expect.ts";
import { checkQuestion, questionModel } from "../support/question_model.ts";

const assertNear = (found: number, wanted: number, tolerance = 1e-6) =>
  assert.ok(
    Math.abs(found - wanted) <= tolerance * (1 + Math.abs(wanted)),
    `${found}, not ${wanted}`,
  );
const pair = () => model().integer("a", { min: 0, max: 9 }).integer("b", { min: 0, max: 9 });

Deno.test("the cases of later questions hold", async () => {
  await assertCases(cases);
  await assertCases(cases.slice(0, 4), { method: "outer" });
});

Deno.test("ranked objectives, soft and lazy rows, remainders and ratios agree with enumeration", async () => {
  for (const seed of seeds(150)) {
    const question = questionModel(seed);
    assert.equal(await checkQuestion(question, Infinity), undefined, JSON.stringify(question.json));
  }
});

Deno.test("objectives in order show in the steps, the summary and the plot", async () => {
  const m = pair().subjectTo("a + b <= 12").maximize("a").thenMaximize("b", { within: 0.25 });
  const result = await m.thenMaximize("b", { within: 0.25 }).solve({ start: { a: 1, b: 1 } });
  assert.deepEqual([result.objective, result.bound, result.gap, result.objectives], [7, 9, 0, [
    7,
    5,
  ]]);
  assert.deepEqual(result.steps[0].values, { a: 1, b: 1 });
  const second = result.steps.findIndex(({ stage }) => stage === 1);
  assert.deepEqual(result.steps[second].values, result.steps[second - 1].values);
  assert.match(String(result), /Objectives in order: 7, 5/);
  assert.match(String(m), /then, within 0.25, maximize b/);
  for (const by of ["step", "time"] as const) {
    const { data, layout } = plotObjective(result, { by });
    const ends = data.filter(({ name }) => name === "objective").map((
      { y, yaxis },
    ) => [yaxis, y.at(-1)]);
    assert.deepEqual(ends, [["y2", 9], ["y", 5]]);
    assert.match(staticSvg(data, layout), /objective 1[^]*objective 2/);
  }
  assert.ok(plotCuts(result).data.length);
  assert.deepEqual((await m.solve({ method: "paper" })).objectives, [7, 5]);
  assert.deepEqual((await m.clone().minimize("a").solve()).objectives, [0]);
  await assertRefused(() => pair().thenMinimize("a"), "minimize() or maximize() first");
  await assertRefused(() => m.thenMinimize("a", { within: -1 }), "within");
});

Deno.test("objectives in order over continuous variables", async () => {
  const plane = () =>
    model().continuous("x", { min: 0, max: 10 }).continuous("y", { min: 0, max: 10 });
  const flat = await plane().subjectTo("x + y >= 4", { name: "need" }).minimize("x + y")
    .thenMaximize("x - y").solve();
  assert.deepEqual([flat.status, flat.objectives, flat.constraints[0].price], [
    "optimal",
    [4, 4],
    1,
  ]);
  const valley = await plane().minimize("(x + y - 4)^2 + 1").thenMinimize("(x - 5)^2 + y^2")
    .solve();
  assert.equal(valley.status, "optimal");
  assertNear(valley.objectives[0], 1);
  assertNear(valley.objectives[1], 1, 1e-3);
  const zero = await plane().minimize("(x - 3)^2").thenMaximize("x + y").solve();
  assert.equal(zero.status, "optimal");
  assertNear(zero.objectives[1], 13, 1e-4);
  const open = await plane().continuous("z").minimize("x").thenMinimize("z").solve();
  assert.deepEqual([open.status, open.objectives], ["unbounded", [0, -Infinity]]);
});

Deno.test("a soft row has a negative slack when missed, and a price up to its penalty", async () => {
  const m = model().continuous("x", { size: 3, min: 0 }).minimize("dot([1, 5, 1], x)")
    .subjectTo("x >= [2, 2, -1]", { name: "want", penalty: 3 });
  const { objective, constraints } = await m.solve();
  assertNear(objective, 8);
  assert.deepEqual(constraints.map(({ slack, price }) => [Number(slack.toFixed(8)), price]), [
    [0, 1],
    [-2, 3],
    [
      1,
      0,
    ],
  ]);
  const whole = await pair().maximize("3a + b").subjectTo("a < 4", { penalty: 2 })
    .subjectTo("b == 0 or a == 0", { penalty: 4 }).solve();
  assert.deepEqual([whole.objective, whole.constraints.map(({ slack }) => slack)], [20, [-6, -1]]);
  await assertRefused(() => m.subjectTo("x <= 1", { penalty: NaN }), "penalty");
});

Deno.test("conflictRows names the few rows that clash, and soften mends them", async () => {
  const need = { cut: [1, 1, 1, 1], paint: [1, 1, 9, 1] };
  const m = model().data({ shops: ["cut", "paint"], weeks: [1, 2, 3, 4], need })
    .integer("work", { over: ["shops", "weeks"], min: 0 })
    .subjectTo("work[s, w] >= need[s, w] for s in shops, w in weeks", { name: "service" })
    .subjectTo("work <= 6", { name: "hours" })
    .subjectTo("work[1, 1] >= 3", { name: "wish", penalty: 0.5 })
    .minimize("sum(work)");
  const clash = await m.solve();
  assert.deepEqual(clash.conflict, ["service", "hours"]);
  assert.deepEqual(clash.conflictRows, ["service[paint, 3]", "hours[paint, 3]"]);
  assert.deepEqual(clash.warnings, []);
  assert.match(String(clash), /rows that clash\s+service\[paint, 3\]/);
  for (
    const [names, cost, missed] of [["hours", 17, "hours"], [clash.conflict, 14, "service"], [
      undefined,
      14,
      "service",
    ]] as const
  ) {
    const mended = await Model.fromJSON(m.soften(names).toJSON()).solve();
    assert.deepEqual(mended.objectives, [3, cost]);
    const rows = mended.constraints.filter(({ slack }) => slack < 0).map(({ name }) => name);
    assert.deepEqual(rows, [`${missed}[paint, 3]`, "wish"]);
  }
  assert.equal((await m.solve()).status, "infeasible");
  await assertRefused(() => m.soften("hour"), 'mean "hours"');
  assert.equal((await m.remove("hours").solve()).objective, 17);
  await assertRefused(() => m.remove("hours"), 'no constraint "hours"');
});

Deno.test("the rows of a linear conflict clash, and each is needed, by HiGHS", async () => {
  for (const seed of seeds(2)) {
    const dice = new Dice(seed);
    const rows = dice.list(
      30,
      () =>
        `${dice.list(4, (j) => `${dice.int(-5, 5)}*x[${j + 1}]`).join(" + ")} <= ${
          dice.int(-4, 9)
        }`,
    );
    const statusOf = async (some: readonly string[], method?: "outer") =>
      await model().continuous("x", { size: 4 }).subjectTo(some).solve({ method });
    const { conflictRows } = await statusOf(rows);
    assert.equal((await statusOf(conflictRows!, "outer")).status, "infeasible");
    for (const k of conflictRows!.keys()) {
      assert.equal((await statusOf(conflictRows!.toSpliced(k, 1), "outer")).status, "optimal");
    }
  }
});

Deno.test("lazy subtour rows give the shortest tour, and no other point counts", async () => {
  const [dice, n] = [new Dice(4), 11];
  const d = dice.list(n, () => dice.list(n, () => dice.int(1, 99))).map((row, i, all) =>
    row.map((_, j) => all[Math.min(i, j)][Math.max(i, j)])
  );
  // Held and Karp's recursion.
  const known = new Map();
  const rest = (at: number, left: number): number => {
    const key = left * n + at;
    if (!left) return d[at][0];
    if (!known.has(key)) {
      known.set(
        key,
        Math.min(...d[at].map((far, j) => left >> j & 1 ? far + rest(j, left ^ 1 << j) : Infinity)),
      );
    }
    return known.get(key);
  };
  const cycleOf = (x: number[][]) => {
    const cycle = [1];
    for (let next; (next = x[cycle.at(-1)! - 1].indexOf(1) + 1) > 1;) cycle.push(next);
    return cycle;
  };
  const m = model().binary("x", { size: [n, n] }).data({ d }).minimize("sum(d .* x)")
    .subjectTo(["sum(x, 1) == 1", "sum(x, 2) == 1", "diag(x) == 0"]);
  for (const threads of [1, 2]) {
    const result = await m.solve({
      threads,
      lazy: ({ x }) =>
        [cycleOf(x)].flatMap((own) =>
          own.length < n ? `sum(x[[${own}], [${own}]]) <= ${own.length - 1}` : []
        ),
      onStep: ({ values }) => assert.equal(cycleOf(values.x).length, n),
    });
    assert.deepEqual([result.status, result.objective], ["optimal", rest(0, 2 ** n - 2)]);
    assert.equal(result.constraints.length, 3 * n);
  }
});

Deno.test("lazy rows bound an open model, and a failing callback leaves the model as it was", async () => {
  const m = model().integer("x", { min: 0 }).continuous("y").maximize("x + y");
  const before = m.toJSON();
  const capped = await m.solve({
    lazy: ({ x, y }) => x > 5000 ? "x <= 5000" : y > 2.5 ? "y <= 2.5" : null,
  });
  assert.deepEqual([capped.status, capped.objective], ["optimal", 5002.5]);
  assert.equal((await m.solve({ lazy: () => [] })).status, "unbounded");
  const error = new RangeError("mine");
  await assert.rejects(() =>
    m.solve({
      lazy: () => {
        throw error;
      },
    }), (own) => own === error);
  await assertRefused(() => m.solve({ lazy: () => "z <= 1" }), "Option lazy", '"z"');
  await assertRefused(() => m.solve({ lazy: (() => Promise.resolve([])) as never }), "promise");
  await assertRefused(() => pair().solve({ lazy: () => "a <= 99" }), 'the point meets "a <= 99"');
  assert.deepEqual(m.toJSON(), before);
});

Deno.test("whole-number arithmetic beside continuous variables and at size", async () => {
  const boxes = await model().continuous("x", { min: 0, max: 100 }).minimize(
    "50 * ceil(x / 12) + (x - 40)^2",
  ).solve();
  assert.deepEqual([boxes.status, boxes.objective], ["optimal", 166]);
  const open = await model().integer("x", { min: 1 }).minimize("x")
    .subjectTo(["mod(x, 7) == 3", "x mod 11 == 5", "x % 13 == 8"]).solve();
  assert.equal(
    open.objective,
    Array.from({ length: 1001 }, (_, x) => x).find((x) =>
      x % 7 === 3 && x % 11 === 5 && x % 13 === 8
    ),
  );
  const factors = await model().integer("p", { size: 2, min: 2, max: 300 }).minimize("p[1]")
    .subjectTo("p[1] * p[2] == 10403").solve();
  assert.deepEqual(factors.values.p, [101, 103]);
  const box = await model().integer("s", { size: 3, min: 1, max: 12 }).maximize(
    "s[1] * s[2] * s[3] - 9 * s[1]",
  ).subjectTo("sum(s) <= 14").solve();
  assert.equal(box.objective, 64);
  await assertRefused(() => pair().minimize("mod(9, a)"), "divisor");
});

Deno.test("a linear ratio over continuous variables, with and without a best point", async () => {
  const m = model().continuous("x", { min: 0 }).continuous("y", { min: 0 }).maximize(
    "(2x + y + 1) / (x + 3y)",
  )
    .subjectTo(["x + y >= 2", "x <= y"]);
  const best = await m.solve();
  assert.equal(best.status, "optimal");
  assertNear(best.objective, 1);
  const endless = await m.clone().minimize("(2x + y + 1) / (x + 3y)").solve();
  assert.equal(endless.status, "limit");
  assert.match(endless.warnings.join(), /keeps improving/);
  const some = model().binary("z", { size: 3 }).minimize("dot([3, 4, 9], z) / dot([1, 2, 3], z)");
  assert.equal((await some.solve()).objective, 2);
  await assertRefused(() => m.minimize("(x + 2y) / (y - 3)").solve(), "one side of 0");
});

Deno.test("relax takes catalogues and gaps to their hulls, and leaves the model as it is", async () => {
  const m = model().discrete("d", [1, 4, 9]).continuous("w", { min: 2, max: 5, orZero: true })
    .integer("n")
    .minimize("(d - 2)^2 + (w - 0.5)^2 - n").subjectTo("2n < 7");
  const { values, status } = await m.solve({ relax: true, start: { d: 2.5 } });
  assert.equal(status, "optimal");
  [values.d, values.w, values.n].forEach((value, k) => assertNear(value, [2, 0.5, 3.5][k], 1e-2));
  assert.deepEqual((await m.solve()).values, { d: 1, w: 0, n: 3 });
});

Deno.test("LP text holds max, min, abs, sumLargest, soft rows, remainders and ranks", async () => {
  const m = () => model().integer("x", { size: 4, min: -3, max: 9 }).subjectTo("sum(x) == 11");
  const models = [
    m().minimize("sumLargest([1, 2, 3, 4] .* x, 2) + abs(x[1] - 7) - min(x)"),
    m().maximize("min(x[1], 2x[2] - max(x[3:4]))").subjectTo(
      "abs(x[1] - x[4]) + max(0, x[2]) <= 5",
    ),
    m().maximize("x[1] - mod(x[2], 4)").subjectTo("x == 2", { penalty: 1.5 }).subjectTo(
      "1 <= x[1] - x[2] <= 2",
      { penalty: 3 },
    ),
    m().maximize("x[1] + 2").thenMinimize("max(x) + abs(x[2])", { within: 0.3 }).thenMaximize(
      "x[3] - 1",
    ),
    m().subjectTo("x >= 3", { name: "floor" }).minimize("x[2]").soften("floor"),
  ];
  for (const own of models) {
    const [wanted, read] = [await own.solve(), Model.fromText(await own.toLP())];
    const found = await read.solve();
    assert.equal(found.status, "optimal");
    // A file has one sense for all its objectives.
    wanted.objectives.forEach((value, k) =>
      assertNear(Math.abs(found.objectives[k]), Math.abs(value))
    );
  }
  await assertRefused(() => m().maximize("max(x)").toLP(), "max(x)");
});

Deno.test("LP and MPS files may rank their objectives", async () => {
  const lp = `Maximize multi-objectives
 late: Priority=1 Weight=-2 AbsTol=1e-06 RelTol=0
   - b
 first: Priority=5 Weight=1 AbsTol=2 RelTol=0
   a
 too: Priority=1
   0.5 a
Subject To
 room: a + b <= 12
Bounds
 a <= 9
End`;
  const mps = `NAME ranks
OBJSENSE MAX
ROWS
 N late 1 -2 0 0
 N first 5 1 2 0
 N too 1 1 0 0
 L room
COLUMNS
 a first 1 room 1
 a too 0.5
 b late -1 room 1
RHS
 rhs room 12
BOUNDS
 UP bnd a 9
ENDATA`;
  for (const text of [lp, mps]) {
    const read = Model.fromText(text);
    for (const own of [read, Model.fromJSON(read.toJSON())]) {
      assert.deepEqual((await own.solve()).objectives, [7, 13.5]);
    }
  }
});

Deno.test("a stored model of format 3 opens whole, and its checkpoint resumes in the second stage", async () => {
  const m = Model.fromJSON(stored.model);
  assert.deepEqual(m.toJSON(), stored.model);
  const result = await m.solve({ resume: stored.checkpoint as never });
  assert.deepEqual(result.objectives, [32, 2]);
  assert.ok(result.steps.every(({ stage }) => stage === 1));
});
