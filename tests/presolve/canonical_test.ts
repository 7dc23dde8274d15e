/**
 * Equivalent spellings of a model reach one canonical form, and postsolve maps its solutions back.
 */
import assert from "node:assert/strict";
import { structureOf } from "../../lib/relax/kernels/choose_kernel.ts";
import { Model, model, type ModelJSON, type VariableJSON } from "../../mod.ts";
import { awkwardModel } from "../support/awkward_model.ts";
import { assertClose, assertSolved } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { abortAfter, assertGlobal } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";
import { problemOf } from "../support/programs.ts";
import { build, randomModel } from "../support/random_model.ts";
import { respelt } from "../support/spellings.ts";
import cases from "../fixtures/structure.json" with { type: "json" };

Deno.test("cones, definitions and lattices have their known optima", async () => {
  for (const { name, model, expect } of cases) {
    const { status, objective } = await Model.fromJSON(model).solve();
    assert.equal(status, expect.status, name);
    if (expect.objective !== undefined) assertClose(objective, expect.objective, 1e-6, name);
  }
});

/**
 * One model of sparse regression in many spellings, each with the map from its objective to the sum
 * of squares.
 */
function regressions(seed: number): [ModelJSON, (objective: number) => number][] {
  const dice = new Dice(seed);
  const n = dice.int(3, 7);
  const m = dice.int(9, 14);
  const rows = dice.list(
    m,
    () =>
      `${
        dice.list(n, (j) => `${dice.real(0.1, 2) * dice.pick([1, -1])}*b[${j + 1}]`).join(" + ")
      } - ${dice.real(-4, 4)}`,
  );
  const residual = `[${rows.join(", ")}]`;
  const count = `sum(z) <= ${dice.int(1, n - 1)}`;
  const squares = `sum(${residual}.^2)`;
  const t: VariableJSON = { name: "t", type: "continuous", min: dice.pick([0, undefined]) };
  const r: VariableJSON = { name: "r", type: "continuous", size: m };
  const spell = (minimize: string, more: VariableJSON[] = [], ...constraints: string[]) => ({
    variables: dice.shuffled<VariableJSON>([
      { name: "b", type: "continuous", size: n },
      { name: "z", type: "binary", size: n },
      ...more,
    ]),
    minimize,
    constraints: dice.shuffled([
      dice.pick(["-2*z <= b <= 2*z", "abs(b) <= 2*z", "max(b, -b) - 2*z <= 0", "b.^2 <= 4*z"]),
      count,
      ...constraints,
    ]),
  });
  const same = (f: number) => f;
  const squared = (f: number) => f * f;
  return [
    [spell(squares), same],
    [spell(`norm(${residual})`), squared],
    [spell(`3*sqrt(mean(${residual}.^2)) + 7`), (f) => m * ((f - 7) / 3) ** 2],
    [spell(`exp(${squares}/50)`), (f) => 50 * Math.log(f)],
    [spell(`log(${squares})`), Math.exp],
    [spell("t", [t], `${squares} <= t`), same],
    [spell("t", [{ ...t, max: 1e4 }], `t >= norm(${residual})`), squared],
    [spell("t", [t], `t == ${squares}`), same],
    [spell("sum(r.^2)", [r], `r == ${residual}`), same],
    [spell("sqrt(t)", [r, t], `${residual} - r == 0`, "dot(r, r) == t"), squared],
    [spell("sum(r.^2)", [{ ...r, min: t.min }], `abs(${residual}) <= r`), same],
    [spell("sum(r)", [{ ...r, min: 0 }], `r >= ${residual}.^2`), same],
  ];
}

Deno.test("a square under a big-M, and a squared epigraph variable, keep the optimum", async () => {
  const cases: [string, string[], number][] = [
    ["(x - 9)^2 + z + r^2", ["x^2 <= 49*z"], 5],
    ["(x - 9)^2 - z + r^2", ["2*(x - 1)^2 <= 18*(1 - z)"], 25],
    ["(x - 9)^2 + z + r^2", ["x^2 <= 4 + 5*z"], 37],
    ["(x - 9)^2 + z + r^2", ["x^2 <= 9*z - 5"], 50],
    ["(x - 9)^2 + z + r^2", ["0.1*x^2 <= 0.9*z"], 37],
    ["(x - 4)^2 + z + r^2", ["abs(x) <= r"], 8],
    ["(x - 4)^2 + z + r^2", ["abs(x) <= r", "r >= 3"], 10],
    ["(x - 4)^2 + z + r^2", ["abs(x) <= r + 6"], 0],
    ["(x - 4)^2 + z + (r - 7)^2", ["abs(x) <= r"], 0],
    ["(x - 4)^2 + z + r^2 - 12*r", ["abs(x) <= r"], -36],
  ];
  for (const [objective, constraints, optimum] of cases) {
    const m = model().integer("x", { min: -9, max: 9 }).binary("z").continuous("r");
    const result = await m.minimize(objective).subjectTo(constraints).solve();
    assert.equal(result.status, "optimal");
    assertClose(result.objective, optimum, 1e-6, `${objective}, ${constraints}`);
  }
});

Deno.test("factors that only the rows keep from zero give a bound and the optimum", async () => {
  for (const objective of ["9/((x - 2*y + 4)*(3*y + 4))", "9/((2*y - x - 4)*(-3*y - 4))"]) {
    const result = await model().integer("x", { min: -9, max: 5 }).continuous("y", {
      min: -3,
      max: 9,
    })
      .minimize(`${objective} + x/8`).subjectTo("x - 2*y >= -3").subjectTo("x + 3*y >= 2").solve();
    // For each x the product is largest at its vertex, or at the nearest y that the rows allow.
    const optimum = Math.min(...Array.from({ length: 7 }, (_, k) => {
      const x = k - 1;
      const y = Math.min(Math.max((3 * x + 4) / 12, (2 - x) / 3), (x + 3) / 2);
      return 9 / ((x - 2 * y + 4) * (3 * y + 4)) + x / 8;
    }));
    assert.equal(result.status, "optimal");
    assertClose(result.objective, optimum, 2e-6, objective);
    assertClose(result.bound, optimum, 2e-6, objective);
  }
});

Deno.test("each spelling of a regression gets the same optimum from the same kernel", async () => {
  for (const seed of seeds(12)) {
    const spellings = regressions(seed);
    const shapeOf = (json: ModelJSON) => {
      const problem = problemOf(json, true);
      return [structureOf(problem), problem.domains.length, problem.rows.length];
    };
    const first = await Model.fromJSON(spellings[0][0]).solve();
    for (const [json, toSquares] of spellings) {
      const note = `seed ${seed}: ${json.minimize!.slice(0, 20)}`;
      const m = Model.fromJSON(json);
      const { status, objective, bound, values, steps, stats } = await m.solve();
      assert.deepEqual([status, stats.cuts, stats.fallbacks], ["optimal", 0, 0], note);
      assert.deepEqual(shapeOf(json), shapeOf(spellings[0][0]), note);
      assertClose(toSquares(objective), first.objective, 1e-6, note);
      assertClose(bound, objective, 2e-6, note);
      assertClose(m.evaluate(values), objective, 1e-12, note);
      for (const step of steps) assertClose(m.evaluate(step.values), step.objective, 1e-12, note);
    }
  }
});

Deno.test("random models in other spellings agree with brute force", async () => {
  for (const seed of seeds(500)) {
    const own = (seed % 2 ? awkwardModel : randomModel)(seed, { isMixed: seed % 3 === 0 });
    const method = seed % 25 ? "lex" : "outer";
    assertSolved(own, await respelt(own, seed).solve({ method }), `seed ${seed}`, undefined, true);
  }
});

const SETS: [text: string, holds: (x: number, y: number, z: number, c: number) => boolean][] = [
  ["(x - 3)^2 + (y - 2)^2 <= z^2", (x, y, z) => (x - 3) ** 2 + (y - 2) ** 2 <= z * z],
  [
    "x*x + x*y + y*y + C <= (2*z + 1)^2",
    (x, y, z, c) => x * x + x * y + y * y + c <= (2 * z + 1) ** 2,
  ],
  ["(x - 9)^2 <= y*z", (x, y, z) => (x - 9) ** 2 <= y * z],
  ["y*(-z) + (x - 7)^2 + C <= 0", (x, y, z, c) => (x - 7) ** 2 + c <= y * z],
  ["x*y >= C", (x, y, _, c) => x * y >= c],
  ["(x + 1)*y*z >= 3*C", (x, y, z, c) => (x + 1) * y * z >= 3 * c],
  ["abs(x - 8)^3 <= y^2*z", (x, y, z) => Math.abs(x - 8) ** 3 <= y * y * z],
  ["(x + C)/(y + 2*z) <= 1.5", (x, y, z, c) => y + z > 0 && x + c <= 1.5 * (y + 2 * z)],
  ["(x + y)/z == 2", (x, y, z) => z > 0 && x + y === 2 * z],
  ["(x + z)^2 >= C", (x, _, z, c) => (x + z) ** 2 >= c],
  ["sqrt(x + y) <= 2", (x, y) => x + y <= 4],
  ["log(x + z) <= log(C)", (x, _, z, c) => x + z > 0 && x + z <= c],
  [
    "(x + y)/hypot(x - 4, z + 1) >= 2",
    (x, y, z) => (x + y) ** 2 >= 4 * ((x - 4) ** 2 + (z + 1) ** 2),
  ],
];

Deno.test("convex sets of functions that are not convex agree with brute force", async () => {
  for (const seed of seeds(20 * SETS.length)) {
    const dice = new Dice(seed);
    const [text, holds] = SETS[seed % SETS.length];
    const c = dice.int(2, 16);
    const [a, b, d] = dice.list(3, () => dice.real(-1, 5));
    let best = Infinity;
    for (let code = 0; code < 1000; code++) {
      const x = code % 10;
      const y = Math.floor(code / 10) % 10;
      const z = Math.floor(code / 100);
      if (holds(x, y, z, c)) best = Math.min(best, (x - a) ** 2 + b * y + d * z);
    }
    // Half of the time only a constraint says that z is not negative.
    const result = await modelOf(
      `x:integer 0 9; y:integer 0 9; z:integer ${seed % 2 ? 0 : -9} 9`,
      `(x - ${a})^2 + ${b}*y + ${d}*z`,
      text.replace("C", String(c)),
      "z >= 0",
    ).solve();
    assert.deepEqual([result.status, result.convexity], ["optimal", "proven"], text);
    assertClose(result.objective, best, 1e-9, `seed ${seed}: ${text}`);
  }
});

Deno.test("continuous cones reach their closed forms", async () => {
  const free = "x:continuous; y:continuous 0; z:continuous 0";
  for (
    const [optimum, ...parts] of [
      [2 * Math.sqrt(2 * 77), free, "2*y + z", "y*z >= 77"],
      [6, free, "y + z", "x^2 <= y*z", "x >= 3"],
      [6, free, "1000*y + z/1000", "x^2 <= y*z", "x >= 3"],
      [Math.SQRT2, free, "z", "x^2 + y^2 <= z^2", "x + y == 2"],
      [-6.25 + 3, "x:continuous; t:continuous 0; on:binary", "t + 3*on - 5*x", "x^2 <= t*on"],
      [0, "x:continuous; t:continuous 0; on:binary", "t + 7*on - 5*x", "x^2 <= t*on"],
    ] as [number, string, string, string][]
  ) {
    const result = await modelOf(...parts).solve();
    assert.equal(result.status, "optimal", String(parts));
    assert.ok(Math.abs(result.objective - optimum) < 2e-5, `${parts}: ${result.objective}`);
  }
  const ray = await modelOf(free, "y + z - 3*x", "x^2 <= y*z").solve();
  assert.equal(ray.status, "unbounded");
});

Deno.test("a variable that an equation defines satisfies it, even if the objective does not depend on it", async () => {
  const { values } = await modelOf(
    "x:integer -9 9; cost:continuous 0; risk:continuous 0 20; spread:integer 0; total:continuous",
    "total",
    "total == 2*cost - x",
    "cost == exp(x) - x",
    "risk == (x - 3)^2 + 1",
    "spread == abs(x - 5)",
  ).solve();
  assert.deepEqual(values, { x: 0, cost: 1, risk: 10, spread: 5, total: 2 });
});

Deno.test("a bound on the objective's own variable still counts", async () => {
  const solve = (most: number) =>
    modelOf(`x:integer; y:integer; t:continuous 0 ${most}`, "t", "t >= hypot(x - 0.3, y - 0.4)")
      .solve();
  assertClose((await solve(0.5)).objective, 0.5);
  const { status, conflict } = await solve(0.49);
  assert.deepEqual([status, conflict], ["infeasible", ["t >= hypot(x - 0.3, y - 0.4)"]]);
});

Deno.test("a norm that can reach 0 does so, though its square is soon within tolerance", async () => {
  for (const [seed, method] of [[27_735, "outer"], [28_842, "lex"], [62_292, "lex"]] as const) {
    const own = (seed % 7 ? awkwardModel : randomModel)(seed, { isMixed: true });
    assertSolved(own, await build(own).solve({ method }), `seed ${seed}`);
  }
});

Deno.test("taking a monotone function off the objective does not change what is unbounded", async () => {
  const free = "x:continuous; y:continuous";
  assert.equal((await modelOf(free, "exp(x^2 - y)").solve()).status, "limit");
  assert.notEqual((await modelOf(free, "log((x - 1)^2 + (y - 0.1)^2)").solve()).status, "optimal");
});

Deno.test("near misses of cones and of other convex forms are searched globally", async () => {
  const free = "x:integer -9 9; y:integer -9 9; r:continuous -9 9";
  const real = "x:continuous -9 9; y:continuous -9 9";
  const positive = "x:continuous 1 9; y:continuous 1 9";
  for (
    const [least, ...parts] of [
      [-17, free, "x + r", "(x - 1)^2 + y^2 <= r^2"],
      [-18, real, "x + y", "x*y >= 7"],
      [-7, free, "x + y", "x^2 + y^2 == 25"],
      [5, free, "x^2 + y^2", "abs(x - y) >= 3"],
      [-20.25, positive, "-x*y", "x + y <= 9"],
      [1 / 64, positive, "x/y^2", "x + y <= 9"],
    ] as [number, string, string, string][]
  ) await assertGlobal(modelOf(...parts), least);
});

Deno.test("starts, the k best and checkpoints speak of the original model", async () => {
  const dice = new Dice(3);
  const m = model().continuous("t").continuous("r", { size: 14 }).integer("x", {
    size: 9,
    min: -4,
    max: 4,
  })
    .data({
      A: dice.list(14, () => dice.list(9, () => dice.real(-1, 1))),
      y: dice.list(14, () => dice.real(-5, 5)),
    })
    .minimize("t + 100").subjectTo("t == norm(r)").subjectTo("r == A*x - y").subjectTo(
      "sum(x) >= 3",
    );
  const complete = await m.solve({ solutions: 3 });
  for (const { objective, values } of complete.solutions!) {
    assertClose(objective, 100 + Math.hypot(...values.r), 1e-12);
  }
  const started = await m.solve({ start: { x: complete.solutions![2].values.x } });
  assertClose(started.steps[0].objective, complete.solutions![2].objective);
  let result = await m.solve({ signal: abortAfter(20) });
  let slices = 0;
  for (; result.checkpoint; slices++) {
    assert.ok(result.bound <= complete.objective);
    result = await m.solve({
      resume: JSON.parse(JSON.stringify(result.checkpoint)),
      signal: abortAfter(25),
    });
  }
  assert.ok(slices > 0);
  assert.deepEqual([result.status, result.values.x], ["optimal", complete.values.x]);
});
