import assert from "node:assert/strict";
import { Model, model, plotSearch, type SolveOptions } from "../../mod.ts";
import cases from "../fixtures/logic.json" with { type: "json" };
import { LOGIC_FAMILIES } from "../bench/logic_families.ts";
import { Dice, seeds, SLOW } from "../support/dice.ts";
import { abortAfter, assertGlobal, assertRefused } from "../support/expect.ts";
import { faultInLogic } from "../support/logic_model.ts";
import { modelOf } from "../support/models.ts";

function assertNear(actual: number, expected: number, note = ""): void {
  assert.ok(
    Math.abs(actual - expected) <= 1e-6 * (1 + Math.abs(expected)),
    `${note}: ${actual}, not ${expected}`,
  );
}

const subsets = (n: number) =>
  Array.from({ length: 2 ** n }, (_, bits) => Array.from({ length: n }, (_, j) => bits >> j & 1));
const xyz = (bounds = {}) => model().continuous("x", bounds).continuous("y", bounds).binary("z");

Deno.test("the stored cases of logic hold, with no fallback, and name only their own variables", async () => {
  for (const { name, model, expect } of cases) {
    for (const method of ["lex", "outer"] as const) {
      const { status, objective, values, steps, convexity, stats } = await Model.fromJSON(model)
        .solve({ method });
      assert.deepEqual([status, convexity], [expect.status, "proven"], name);
      assertNear(objective, expect.objective, name);
      if (method === "lex") assert.equal(stats.fallbacks, 0, name);
      for (const own of [values, ...steps.map((step) => step.values)]) {
        assert.deepEqual(Object.keys(own), model.variables.map((variable) => variable.name));
      }
      assert.ok(
        steps.every(({ bound }) =>
          "maximize" in model ? bound >= objective - 1e-6 : bound <= objective + 1e-6
        ),
        name,
      );
    }
  }
});

for (
  const [count, options] of [[700, {}], [200, { solutions: 3 }], [40, { method: "outer" }]] as [
    number,
    SolveOptions,
  ][]
) {
  Deno.test(`random logic agrees with enumeration, with options ${JSON.stringify(options)}`, async () => {
    for (const seed of seeds(count)) {
      assert.equal(await faultInLogic(seed, options), undefined, `seed ${seed}`);
    }
  });
}

Deno.test("any quadratic in two-valued variables is solved, dense or sparse, however it is spelt", async () => {
  for (const seed of seeds(12)) {
    const [dice, n] = [new Dice(seed), 12];
    const density = seed % 3 ? 1 : 0.2;
    const Q = dice.list(n, () => dice.list(n, () => dice.chance(density) ? dice.real(-5, 5) : 0));
    const [c, values] = [
      dice.list(n, () => dice.real(-5, 5)),
      dice.pick([[0, 1], [-1, 1], [2, 3.5]]),
    ];
    const level = 5 * values[1] + 7 * values[0];
    const best = Math.min(
      ...subsets(n).map((bits) => bits.map((bit) => values[bit])).filter((s) =>
        seed % 2 || s.reduce((a, b) => a + b) === level
      )
        .map((s) =>
          s.reduce(
            (sum, a, i) => sum + a * (c[i] + Q[i].reduce((own, q, j) => own + q * s[j], 0)),
            0,
          )
        ),
    );
    const m = model().discrete("s", values, { size: n }).continuous("t").data({ Q, c }).define(
      "f",
      "s' * Q * s + dot(c, s)",
    );
    if (seed % 2 === 0) m.subjectTo(`sum(s) == ${level}`);
    for (
      const own of [
        m.clone().minimize("f"),
        m.clone().minimize("t").subjectTo("t >= f"),
        m.clone().minimize("t").subjectTo("t == f"),
      ]
    ) {
      const { status, objective, convexity } = await own.solve();
      assert.deepEqual([status, convexity], ["optimal", "proven"]);
      assertNear(objective, best, `seed ${seed}`);
    }
  }
});

Deno.test("a binary times a convex cost is the cost of a unit that is on", async () => {
  const cost = "[1, 2, 3] .* p.^2 / 100 + 5 * p + 100";
  const switched = model().binary("on", { size: 3 }).continuous("p", { size: 3, min: 10, max: 100 })
    .minimize(`dot(on, ${cost})`).subjectTo("dot(on, p) >= 150");
  const counted = model().continuous("p", { size: 3, min: 0, max: 100 }).minimize(
    `dot(p > 0, ${cost})`,
  ).subjectTo("sum(p) >= 150");
  for (const m of [switched, counted]) assertNear((await m.solve()).objective, 1100);
  assertNear(
    (await xyz({ min: 1, max: 3 }).maximize("z * log(x) - 0.2 * x + 0.1 * z").solve()).objective,
    Math.log(3) - 0.5,
  );
  assertNear(
    (await model().binary("a", { size: 3 }).maximize("a[1] * a[2] * a[3] - 0.2 * sum(a)").solve())
      .objective,
    0.4,
  );
});

Deno.test("what logic leaves non-convex is named in the user's terms", async () => {
  await assertGlobal(xyz({ min: -4, max: 9 }).minimize("x * y + z * x"), -40, '"x * y"');
  await assertGlobal(xyz().minimize("z * x + x^2"), -0.25, '"z * x"');
  const ring = xyz({ min: -4, max: 9 }).minimize("x^2 + 2*y^2").subjectTo(
    "y > 8 or x^2 + y^2 >= 4",
  );
  await assertGlobal(ring, 4, "y > 8 or");
  await assertRefused(
    () => modelOf("k:integer:0:5", "k", "k != 0").solve({ method: "paper" }),
    "k != 0",
    'Use method "lex"',
  );
});

Deno.test("a strict comparison of continuous values is refused only where no point is best", async () => {
  const box = () => xyz({ min: 0, max: 9 });
  for (
    const m of [
      xyz().minimize("(x - 1)^2").subjectTo("x != 1"),
      box().maximize("5 * (x > 0) - x"),
      box().maximize("x - 6 * z").subjectTo("x >= 5 => z == 1"),
      box().minimize("x").subjectTo("not x <= y"),
    ]
  ) await assertRefused(() => m.solve(), "strict", "x is continuous");
  for (
    const [m, objective] of [
      [xyz().minimize("(x - 1)^2").subjectTo("x != 2"), 0],
      [box().maximize("x - 2 * z").subjectTo("x >= 5 => z == 1"), 7],
      // Every x inside is as good as the one on the edge.
      [box().minimize("z").subjectTo(["x != 0", "y != x"]), 0],
      // The first branch has an edge, and no inside.
      [box().minimize("x").subjectTo("x > y and x <= y or x >= 5"), 5],
    ] as const
  ) {
    const result = await m.solve();
    assert.equal(result.status, "optimal");
    assertNear(result.objective, objective);
    assertNear(result.bound, objective);
    assert.ok(result.constraints.every(({ value }) => value === 1));
  }
});

Deno.test("with no bounds, a model is unbounded only if one of its branches is", async () => {
  for (
    const [constraints, objective] of [
      [["x + y <= 3 or x + y <= 5"], 5],
      [["z == 1 => x + y <= 3", "z == 0 => x^2 + y^2 <= 8"], 4],
      [["z == 1 => x + y <= 3", "z == 0 => x - y >= 1 and y - x >= 1"], 3],
      [["x + y <= 3 or x - y <= 5"], Infinity],
    ] as const
  ) {
    const result = await xyz().maximize("x + y").subjectTo(constraints).solve();
    assert.equal(result.status, objective < Infinity ? "optimal" : "unbounded");
    if (objective < Infinity) assertNear(result.objective, objective);
  }
});

Deno.test("jobs with no horizon get their M from the first schedule", async () => {
  const dice = new Dice(5);
  const [d, w] = [0, 1].map(() => dice.list(7, () => dice.int(1, 9)));
  // Smith's rule: the best order is by duration over weight.
  let [clock, best] = [0, 0];
  for (const j of [...d.keys()].sort((a, b) => d[a] / w[a] - d[b] / w[b])) {
    [best, clock] = [best + w[j] * clock, clock + d[j]];
  }
  const result = await model().continuous("s", { size: 7, min: 0 }).data({ d, w }).minimize(
    "dot(w, s)",
  )
    .subjectTo("s[i] + d[i] <= s[j] or s[j] + d[j] <= s[i] for i in 1:7, j in 1:i-1").solve();
  assertNear(result.objective, best);
  assert.ok(result.stats.phases.relaxation > 0, "the branch and cut did not take over");
});

Deno.test("a variable that is off is exactly 0, in any unit, and earns perspective cuts", async () => {
  for (const [unit, max] of [[1, 1e12], [1e-7, 1e-6], [1e6, undefined]] as const) {
    const { values, objective } = await model().continuous("x", { size: 2, min: 0, max }).data({
      unit,
    })
      .minimize("sum((x / unit - [0.5, 4]).^2) + 3 * sum(x > 0)").solve();
    assertNear(objective, 3.25);
    assert.equal(values.x[0], 0);
  }
  const y = new Dice(1).list(60, (k) => 1 + k / 20);
  const { stats, values } = await model().continuous("x", {
    size: 60,
    min: 1,
    max: 9,
    orZero: true,
  }).data({ y })
    .minimize("sum((x - y).^2)").subjectTo("sum(x > 0) <= 5").solve();
  assert.ok(stats.cutsByKind.perspective! > 0);
  assert.deepEqual(values.x.slice(0, 55), new Array(55).fill(0));
});

Deno.test("a branch that is not taken need not be defined, and a table keeps its index within it", async () => {
  const priced = (fee: number) =>
    xyz({ min: 0, max: 9 }).maximize(`y - 0.2 * x - ${fee} * z`)
      .subjectTo(["z == 1 => y <= log(x)", "z == 0 => x == 0 and y == 0"]).solve();
  assertNear((await priced(3)).objective, 0);
  assertNear((await priced(0.3)).objective, Math.log(5) - 1.3);
  assert.deepEqual((await modelOf("k:integer", "[5, 3, 4][k]").solve()).values, { k: 2 });
});

Deno.test("a table of two indexes gives the shortest tour", async () => {
  const dice = new Dice(2);
  const D = dice.list(5, () => dice.list(5, () => dice.int(1, 50)));
  const tours = (rest: number[]): number[][] =>
    rest.length
      ? rest.flatMap((k) => tours(rest.filter((j) => j !== k)).map((tour) => [k, ...tour]))
      : [[]];
  const best = Math.min(
    ...tours([0, 1, 2, 3, 4]).map((tour) =>
      tour.reduce((sum, k, i) => sum + D[k][tour[(i + 1) % 5]], 0)
    ),
  );
  const m = model().integer("p", { size: 5, min: 1, max: 5 }).data({ D }).subjectTo(
    "allDifferent(p)",
  );
  assert.equal(
    (await m.minimize("sum(D[p[i], p[mod(i, 5) + 1]] for i in 1:5)").solve()).objective,
    best,
  );
});

Deno.test("conflicts, fixings, starts and prices speak of what was written", async () => {
  const m = model().continuous("p", { size: 2, min: [3, 1], max: 8, orZero: true }).minimize(
    "p[1] + 4 * p[2] + 2 * sum(p > 0)",
  );
  const clash = await m.clone().subjectTo(["p[2] <= 7", "p[1] >= 1", "p[1] <= 2 or p[2] >= 9"])
    .solve();
  assert.deepEqual(clash.conflict, ["p[1] >= 1", "p[1] <= 2 or p[2] >= 9"]);
  m.subjectTo("sum(p) >= 7").subjectTo("p[2] > 0 => p[1] <= 5").subjectTo("p[1] <= 6");
  const { values, constraints, steps, warnings } = await m.solve({ start: { p: [0, 8] } });
  assert.deepEqual([values.p, steps[0].values.p, steps[0].objective, warnings], [
    [5, 2],
    [0, 8],
    34,
    [],
  ]);
  assert.deepEqual(constraints.map(({ price }) => Math.round(price)), [4, 0, 0]);
  assert.match(
    (await m.solve({ start: { p: [6, 1] } })).warnings[0],
    /breaks constraint "p\[2\] > 0 =>/,
  );
  assert.equal((await m.clone().fix({ p: [0, null] }).solve()).objective, 30);
  await assertRefused(() => m.fix({ p: [1, null] }), "outside its bounds");
});

Deno.test("a search with logic resumes from any stop, and runs on threads", SLOW, async () => {
  for (
    const family of [
      "priced columns, 40, no bounds",
      "maximum cut, 40 nodes, signs",
      "lot sizes, 40 periods, no bounds",
    ]
  ) {
    const json = LOGIC_FAMILIES[family](new Dice(1));
    const m = Model.fromJSON(json);
    const whole = await m.solve();
    let [result, stops] = [await m.solve({ signal: abortAfter(10) }), 0];
    for (let looks = 30; result.checkpoint; looks *= 3, stops++) {
      assert.ok(result.bound <= whole.objective + 1e-6 * Math.abs(whole.objective));
      result = await m.solve({
        resume: JSON.parse(JSON.stringify(result.checkpoint)),
        signal: abortAfter(looks),
      });
    }
    assert.ok(stops > 0, family);
    for (const { status, objective } of [result, await m.solve({ threads: 2 })]) {
      assert.equal(status, "optimal");
      assertNear(objective, whole.objective, family);
    }
  }
});

Deno.test("the plane of a model with logic marks its feasible points, and draws no tangent", async () => {
  const { data } = plotSearch(
    await modelOf("x:integer:0:3; y:integer:0:3", "(x - 1)^2 + (y - 1)^2", "x != y").solve(),
  );
  assert.ok(data.some(({ x }) => x.length === 12));
  assert.ok(!data.some(({ name }) => /cut|tangent/.test(name)));
});
