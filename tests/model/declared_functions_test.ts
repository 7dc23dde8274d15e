/** JavaScript functions that are declared convex or concave, and all that any such function shares. */
import assert from "node:assert/strict";
import { type FunctionOptions, Model, model, ModelError, plotObjective } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";
import { abortAfter, assertRefused, runScript } from "../support/expect.ts";

const total = (numbers: number[]): number => numbers.reduce((a, b) => a + b, 0);
const square = (u: number): number => u * u;
const CONVEX_SQUARE: FunctionOptions = { curvature: "convex", gradient: (u) => 2 * u };

/** A model that calls functions, each of which has an expression that means the same. */
function withFunctions(): Model {
  return model()
    .function("sq", square, CONVEX_SQUARE)
    .function("dist", (x, c) => Math.hypot(...x.map((u: number, k: number) => u - c[k])), {
      curvature: "convex",
      gradient(x: number[], c: number[]) {
        const length = Math.hypot(...x.map((u, k) => u - c[k])) || 1;
        return x.map((u, k) => (u - c[k]) / length);
      },
    })
    .function("top", (a, b) => Math.max(a, b), {
      curvature: "convex",
      gradient: (a, b) => a >= b ? [1, 0] : [0, 1],
    })
    .function("gain", (w, u) => w * Math.log(u), {
      curvature: "concave",
      gradient: (w, u) => [0, w / u],
    });
}

/** Objectives and constraints, with calls and without. */
const TWINS: [string, string][][] = [
  [["sum(sq(x[i] - c[i]) for i in 1:3)", "sum((x - c).^2)"], ["sum(x) <= 4", "sum(x) <= 4"]],
  [["dist(x, c) + sq(y - 1)", "norm(x - c) + (y - 1)^2"], ["x[1] + y >= 5", "x[1] + y >= 5"]],
  [["dot(c, x) - y", "dot(c, x) - y"], ["dist(x, c) + sq(y) <= 3", "norm(x - c) + y^2 <= 3"]],
  [
    [
      "top(x[1] - y, c[2] - x[2]) + sum(x.^2) + y^2",
      "max(x[1] - y, c[2] - x[2]) + sum(x.^2) + y^2",
    ],
    ["top(-x[3], y) <= -1", "max(-x[3], y) <= -1"],
  ],
  [
    ["-sum(gain(i, x[i]) for i in 1:3) - gain(2, y)", "-dot(1:3, log(x)) - 2 * log(y)"],
    ["sum(x) + y <= 9", "sum(x) + y <= 9"],
  ],
  [
    ["exp(sq(y - x[1]) / 9) - sum(x) + y", "exp((y - x[1])^2 / 9) - sum(x) + y"],
    ["sq(x[2] - c[2]) <= 2 or sq(x[3]) <= 5", "(x[2] - c[2])^2 <= 2 or x[3]^2 <= 5"],
  ],
  [
    [
      "sum((x - c).^2) + y + (x[1] >= 1 ? -gain(3, y) : 2)",
      "sum((x - c).^2) + y + (x[1] >= 1 ? -3 * log(y) : 2)",
    ],
    ["y <= x[2]", "y <= x[2]"],
  ],
];

Deno.test("a declared function gives the optimum of its formula, by every method", async () => {
  for (const seed of seeds(12)) {
    const dice = new Dice(seed);
    const c = dice.list(3, () => dice.real(-2, 4));
    for (const [index, [objective, constraint]] of TWINS.entries()) {
      const isMixed = dice.chance(0.5);
      const method = dice.pick(
        isMixed || constraint[0] !== constraint[1] || index > 4
          ? ["lex", "outer"] as const
          : ["lex", "outer", "paper"] as const,
      );
      const [own, twin] = await Promise.all(
        [0, 1].map((k) =>
          withFunctions().data({ c }).integer("x", { size: 3, min: -3, max: 6 })
            [isMixed ? "continuous" : "integer"]("y", { min: -4, max: 7 })
            .minimize(objective[k]).subjectTo(constraint[k]).solve(k ? {} : { method })
        ),
      );
      const label = `${objective[0]}, seed ${seed}, ${method}, mixed: ${isMixed}`;
      assert.deepEqual([own.status, own.convexity], [twin.status, "assumed"], label);
      assert.ok(!own.warnings.some((warning) => warning.includes("is not con")), label);
      const error = Math.abs(own.objective - twin.objective);
      assert.ok(error <= 1e-5 * (1 + Math.abs(twin.objective)), `${label}: off by ${error}`);
    }
  }
});

Deno.test("a declared function needs no bounds", async () => {
  const m = withFunctions().integer("x", { size: 2 }).continuous("y");
  const result = await m.minimize("dist(x, [40.3, -7.6]) + sq(y - x[1] / 3)").solve();
  assert.deepEqual([result.status, result.value("x")], ["optimal", [40, -8]]);
  assert.equal((await m.minimize("sq(x[1]) - y").solve()).status, "unbounded");
});

Deno.test("a declared function may end its domain by Infinity or NaN", async () => {
  // By the square root rule, the spare capacities are 2 and 3 of the 5 that there are.
  const result = await model().continuous("flow", { size: 2, min: 0 }).data({ room: [4, 9] })
    .function("delay", (f, c) => f < c ? f / (c - f) : Infinity, {
      curvature: "convex",
      gradient: (f, c) => c / (c - f) ** 2,
    })
    .minimize("sum(delay(flow[k], room[k]) for k in 1:2)").subjectTo("sum(flow) == 8").solve();
  assert.equal(result.status, "optimal");
  assert.ok(Math.abs(result.objective - 3) < 1e-5);
});

Deno.test("each distinct call is made once, and only within the bounds", async () => {
  const seen = new Set<string>();
  const once = (kind: string, x: number[]): void => {
    assert.ok(x.every((u) => u >= 1 && u <= 9), `${x} is out of bounds`);
    assert.ok(!seen.has(kind + x), `${kind} at ${x} again`);
    seen.add(kind + x);
  };
  const m = model().integer("x", { size: 3, min: 1, max: 9 }).data({ room: 10 })
    .function(
      "wait",
      (x) => (once("value", x), total(x.map((u: number, k: number) => (k + 1) / u))),
      {
        curvature: "convex",
        gradient: (x) => (once("slope", x), x.map((u: number, k: number) => -(k + 1) / u ** 2)),
      },
    )
    .define("cost", "wait(x)").minimize("cost").subjectTo("sum(x) <= room").subjectTo(
      "x[1] <= 8",
    );
  for (const method of ["lex", "outer", "paper"] as const) {
    const result = await m.clone().solve({ method });
    assert.equal(result.objective, 1.75);
    assert.equal(result.value("wait(x) + wait([3, 3, 4])"), 2 * result.objective);
  }
  const sweep = await m.subjectTo("wait(x) <= 5").sweep("room", [3, 4, 27]);
  assert.deepEqual(sweep.table().map(({ status }) => status), ["infeasible", "optimal", "optimal"]);
});

Deno.test("of data alone a function is just called, with the data as JavaScript has it", async () => {
  const calls: unknown[][] = [];
  const m = model().function("f", (...args) => calls.push(args))
    .data({ t: [{ town: "Oslo", load: 2 }], d: { a: 1, b: 2 }, A: [[1, 2], [3, 4]], on: true })
    .integer("x", { min: 0 })
    .minimize('x + sum(f(r, r.town) for r in t) + f(d, A, on, "oak") + f(i^2 for i in 1:2) + f()');
  assert.deepEqual(calls, [
    [{ town: "Oslo", load: 2 }, "Oslo"],
    [{ a: 1, b: 2 }, [[1, 2], [3, 4]], true, "oak"],
    [[1, 4]],
    [],
  ]);
  const result = await m.solve();
  assert.deepEqual([result.objective, result.convexity], [1 + 2 + 3 + 4, "proven"]);
  assert.match(await m.toLP(), /Minimize/i);
});

Deno.test("data with the keys of a variable comes in its order", async () => {
  const result = await withFunctions().data({ towns: ["a", "b"], target: { b: 5, a: 1 } })
    .integer("x", { over: "towns" }).minimize("dist(x, target)").solve();
  assert.deepEqual(result.values, { x: [1, 5] });
});

Deno.test("an exception rejects the solve as it is, and leaves the model as it was", async () => {
  for (const thrown of [new RangeError("no"), new ModelError("mine"), "text"]) {
    for (const place of ["value", "gradient"]) {
      let isBroken = true;
      const check = (own: string): void => {
        if (isBroken && own === place) throw thrown;
      };
      const m = model().integer("x", { min: -9, max: 9 }).minimize("x")
        .function("f", (u) => (check("value"), u * u), {
          curvature: "convex",
          gradient: (u) => (check("gradient"), 2 * u),
        }).subjectTo("f(x) <= 17");
      await assert.rejects(m.solve(), (error) => error === thrown);
      await assert.rejects(m.sensitivity({ names: "f(x) <= 17" }), (error) => error === thrown);
      isBroken = false;
      assert.equal((await m.solve()).objective, -4);
    }
  }
  const failure = new Error("of data");
  const m = model().integer("x", { min: 1 }).minimize("x").function("g", () => {
    throw failure;
  });
  assert.throws(() => m.minimize("sum(g(i) * x for i in 1:3)"), (error) => error === failure);
  assert.equal((await m.solve()).objective, 1);
});

Deno.test("a result or a gradient of the wrong kind is named", async () => {
  const solve = (f: unknown, gradient: unknown, text = "f(x)"): Promise<unknown> =>
    model().integer("x", { size: 2, min: 0, max: 3 })
      .function("f", f as never, { curvature: "convex", gradient: gradient as never })
      .minimize(text).solve();
  const ones = (): number[] => [1, 1];
  await assertRefused(() => solve(() => "3", ones), "f([", 'returned "3", not a number');
  await assertRefused(() => solve(() => {}, ones), "returned undefined");
  await assertRefused(() => solve(() => true, ones), "Return 1 or 0");
  await assertRefused(() => solve(() => Promise.reject(new Error()), ones), "promise");
  await assertRefused(
    () => solve(total, () => Promise.resolve([1, 1])),
    "gradient of f(",
    "promise",
  );
  await assertRefused(() => solve(total, () => [1]), "has 1 number, but needs 2");
  await assertRefused(() => solve(total, () => [1, 1, 1]), "has 3 numbers, but needs 2");
  await assertRefused(() => solve(total, () => [1, "1"]), '"1", which is not a number');
  await assertRefused(() => solve(total, () => {}), "undefined, which is not a number");
  await assertRefused(() => solve((u: number) => u + 1, ones), "given an array");
  await assertRefused(() => solve(square, ones), "given an array", "[f(x[i]) for i in 1:n]");
  await assertRefused(
    () => solve((a: number, b: number) => a * b, ones, "f(x[1])"),
    "takes 2 arguments",
  );
});

Deno.test("a wrong declaration is refused, and changes nothing", async () => {
  const m = model().integer("x", { min: 2 }).function("f", square, CONVEX_SQUARE).minimize("f(x)");
  await assertRefused(() => m.function("x", square), "a variable has that name");
  await assertRefused(() => m.data({ f: 1 }), "a function has that name");
  await assertRefused(() => m.function("exp", square), "built-in");
  await assertRefused(() => m.function("my cost", square), "one word");
  await assertRefused(() => m.function("f", "x^2" as never), "define()");
  await assertRefused(() => m.function("f", square, { curvature: "convex" }), "needs a gradient");
  await assertRefused(() => m.function("f", square, { curvature: "flat" as never }), '"concave"');
  await assertRefused(
    () => m.function("f", square, { gradient: 2 as never }),
    "must be a function",
  );
  await assertRefused(() => m.function("f", square, { gradiant: square } as never), '"gradient"');
  await assertRefused(() => m.minimize("f + x"), "is a function");
  assert.equal((await m.solve()).objective, 4);
});

Deno.test("with no curvature, a continuous argument is an error that names the call", async () => {
  const m = model().function("f", square).integer("n", { min: 0, max: 3 }).continuous("y");
  await assertRefused(() => m.minimize("f(n + y)").solve(), '"f(n + y)"', "y is continuous");
  await assertRefused(() => m.minimize("f(n)").solve({ relax: true }), "n is continuous");
  assert.equal(m.evaluate({ n: 1.5 }), 2.25);
  await assertRefused(() => m.gradient({ n: 1 }), "no curvature");
});

Deno.test("a curvature that the values contradict gets a warning", async () => {
  const lies: [(u: number) => number, FunctionOptions][] = [
    [(u) => -u * u, { curvature: "convex", gradient: (u) => -2 * u }],
    [square, { curvature: "convex", gradient: (u) => -2 * u }],
    [Math.sin, { curvature: "convex", gradient: Math.cos }],
  ];
  for (const [f, options] of lies) {
    const result = await model().function("f", f, options).integer("x", { min: -3, max: 8 })
      .minimize("f(x)").solve();
    assert.match(result.warnings.join(), /f is not convex, or its gradient is wrong/);
  }
  // The errors of finite differences are no contradiction.
  const f = (u: number): number => Math.cosh(u - 0.3);
  const result = await model().continuous("x", { min: -3, max: 8 })
    .function("f", f, { curvature: "convex", gradient: (u) => (f(u + 1e-6) - f(u)) / 1e-6 })
    .minimize("f(x)").solve();
  assert.deepEqual([result.status, result.warnings], ["optimal", []]);
});

Deno.test("a function can be declared again, and hides one of mathjs", async () => {
  const m = model().function("erf", square, CONVEX_SQUARE).integer("x", { min: 2, max: 5 })
    .define("cost", "erf(x) + erf(3)").minimize("cost");
  const copy = m.clone();
  const before = await m.solve();
  m.function("erf", (u) => -u, { curvature: "convex", gradient: () => -1 });
  assert.equal((await m.solve()).objective, -8);
  assert.equal((await copy.solve()).objective, 13);
  assert.equal(before.value("cost"), 13);
  assert.deepEqual(copy.gradient({ x: 3 }), { x: 6 });
  await assertRefused(() => copy.gradient(), "no formula");
});

Deno.test("a model with a function is shown and resumed, but not written", async () => {
  const build = (): Model =>
    withFunctions().integer("x", { size: 2, min: 0, max: 9 }).minimize("dist(x, [2.4, 6.7])");
  const m = build();
  assert.match(Deno.inspect(m), /calling\n {2}sq: a convex JavaScript function/);
  const named = model().function("my_cost_", square).integer("x").minimize("my_cost_(x)");
  const shown = (named as never as Record<symbol, () => object>)[Symbol.for("Jupyter.display")]();
  assert.doesNotMatch(JSON.stringify(shown).split("text/plain")[0], /[^\\]_/);
  await assertRefused(() => m.toJSON(), "toJSON", "function dist", "no code");
  await assertRefused(() => m.toLP(), "toLP", "function dist", "no code");
  assert.ok(Model.fromJSON(m.clone().minimize("sum(x)").toJSON()));
  const { checkpoint } = await m.solve({ signal: abortAfter(8) });
  const resume = JSON.parse(JSON.stringify(checkpoint));
  const result = await build().solve({ resume });
  assert.deepEqual(result.values, { x: [2, 7] });
  assert.ok(plotObjective(result).data.length);
  await assertRefused(() => m.function("dist", total).solve({ resume }), "checkpoint");
});

Deno.test("a model with a function starts no worker", async () => {
  // With no permission to read, a solve that wanted workers would be refused.
  const { out } = await runScript(`
    const result = await lexcut.model().integer("x")
      .function("f", (u) => (u - 2.6) ** 2, { curvature: "convex", gradient: (u) => 2 * (u - 2.6) })
      .minimize("f(x)").solve({ threads: 4 });
    console.log(result.values.x, result.warnings.join());`);
  assert.match(out, /^3 .*one thread/);
});
