/** Tests which functions are proven convex, and what a result says of those that are not. */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { model, ModelError } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { assertGlobal, assertRefused } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";

async function verdictOn(text: string, [low, high]: number[]): Promise<string> {
  try {
    return (await modelOf(`x:integer ${low} ${high}; y:integer ${low} ${high}`, text).solve())
      .convexity;
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    return "undefined";
  }
}

Deno.test("the known forms are proven", async () => {
  for (
    const text of [
      "log(1 + exp(x - y))",
      "log1p(exp(x))",
      "log(exp(x) + exp(y))",
      "sqrt(x^2 + y^2)",
      "sqrt(x^2 + x*y + y^2)",
      "(x^3 + y^3)^(1/3)",
      "x*log(x)",
      "(x + 1)*log(2*x + 2)",
      "x^2/y",
      "(x^2 + 1)/y",
      "x^-1 * y^-2",
      "-x^0.3 * y^0.7",
      "-sqrt(x*y)",
      "x^3/y^2",
      "-x/(1 + x)",
      "x*(x + y) + y*y",
      "x*x*x",
      "exp(x)*exp(y)",
      "2^(x^2)",
      "-log(sqrt(x) + y)",
      "1/min(x, y)",
      "-log(x*y)",
      "max(x, y)^2",
    ]
  ) assert.equal(await verdictOn(text, [1, 6]), "proven", text);
});

Deno.test("the proof uses the ranges that rows imply", async () => {
  assert.equal((await modelOf("x:integer -5 5", "x^3 - 12*x", "x >= 0").solve()).objective, -16);
  await assertGlobal(modelOf("x:integer -5 5", "x^3 - 12*x"), -65, "x^3");
});

Deno.test("a term with no proof is named, and searched globally", async () => {
  const wave = modelOf("x:integer -9 9; y:integer 0 3", "y^2 + exp(1 + sin(x))");
  await assertGlobal(wave, Math.exp(1 + Math.sin(-8)), "sin(x)", "objective");
  await assertGlobal(modelOf("x:integer -9 9", "x", "x^2 == 4"), -2, 'constraint "x^2 == 4"');
  for (
    const [text, least] of [
      ["x^2 - 0.001*abs(x - 3.3)", -0.0033],
      ["1e-6*x^2 - exp(-(x - 700)^2)", -0.51],
      ["1/(x - 0.5)", -2],
      ["x^2 + y^2 + 2.01*x*y", -1e4],
      ["x^2 - 1e-9*y^2", -0.001],
      ["sqrt(abs(x))", 0],
    ] as const
  ) await assertGlobal(modelOf("x:integer -1000 1000; y:integer -1000 1000", text), least);
});

Deno.test("a term may be outweighed by its neighbours", async () => {
  const result = await modelOf("x:integer -20 20", "x^2 + sin(x) - 6*x").solve();
  assert.deepEqual([result.convexity, result.values.x, result.warnings], ["proven", 3, []]);
});

Deno.test("a function with no proof is searched globally, unless the user vouches for it", async () => {
  const discount = modelOf("x:continuous 0 1e8", "min(10*x, 5e7 + 2*x) - 6*x");
  await assertGlobal(discount, -3.5e8, "objective", '"min(10 * x');
  const hidden = modelOf("x:integer -4 4; y:integer 1 4", "2*max(x, y) - abs(x - y)/2 + x^2");
  await assertGlobal(hidden, 1.5, '"abs(x - y)"');
  for (const method of ["paper", "outer"] as const) {
    await assertRefused(
      () => hidden.solve({ method }),
      "only convex",
      '"abs(x - y)"',
      "assumeConvex: true",
    );
  }
  const result = await hidden.solve({ assumeConvex: true });
  assert.deepEqual([result.convexity, result.objective], ["assumed", 1.5]);
  assert.match(result.warnings[0], /assumed.*abs\(x - y\)/);
  assert.equal(
    (await modelOf("x:integer -2 2", "sin(x)").solve({ assumeConvex: true })).convexity,
    "assumed",
  );
});

Deno.test("the user's word is not taken where there is a proof, nor before the check", async () => {
  const own = modelOf("x:integer -20 20", "x^2 + sin(x)");
  assert.equal((await own.solve({ assumeConvex: true })).convexity, "proven");
  const stopped = await own.solve({ signal: AbortSignal.abort() });
  assert.deepEqual([stopped.status, stopped.convexity], ["limit", "unchecked"]);
});

Deno.test("the base of a power may be positive only as a whole", async () => {
  const result = await modelOf(
    "a:integer 0 2; b:integer -2 4; up:continuous 0; down:continuous 0",
    "((b - 0.5)^2 - a + 3*up + 3*down + 3)^2",
    "up - down == 2 - b",
  ).solve();
  assert.equal(result.convexity, "proven");
  assertClose(result.objective, (1.5 ** 2 - 2 + 3) ** 2, 1e-6);
  const withOffset = (offset: number) =>
    model().continuous("x", { size: 4, min: -3, max: 3 })
      .minimize(`(sum(exp(x) - x) - ${offset})^3 + (x[1] - x[2])^2`);
  assertClose((await withOffset(2).solve()).objective, 8, 1e-5);
  await assertGlobal(withOffset(6), -8);
});

Deno.test("a covariance matrix with rounded entries is solved exactly", async () => {
  const dice = new Dice(4);
  const n = 7;
  const factors = dice.list(n, () => dice.list(2, () => dice.normal()));
  const Q = factors.map((a) => factors.map((b) => Number((a[0] * b[0] + a[1] * b[1]).toFixed(6))));
  let best = Infinity;
  for (let code = 0; code < 4 ** n; code++) {
    const x = dice.list(n, (j) => code >> 2 * j & 3);
    if (x.reduce((a, b) => a + b) >= 9) {
      best = Math.min(
        best,
        x.reduce((sum, a, i) => sum + a * x.reduce((row, b, j) => row + Q[i][j] * b, 0), 0),
      );
    }
  }
  for (const method of ["lex", "paper", "outer"] as const) {
    const result = await model().integer("x", { size: n, min: 0, max: 3 }).data({ Q }).minimize(
      "x' * Q * x",
    ).subjectTo("sum(x) >= 9").solve({ method });
    assert.equal(result.status, "optimal");
    assertClose(result.objective, best, 1e-9, method);
    assert.equal(result.convexity, "proven");
  }
});

Deno.test("with continuous weights too, a slightly indefinite matrix gives the best choice", async () => {
  const dice = new Dice(9);
  const n = 6;
  const factors = dice.list(n, () => [1 + dice.next(), dice.normal()]);
  const Q = factors.map((a) => factors.map((b) => Number((a[0] * b[0] + a[1] * b[1]).toFixed(5))));
  // With two holdings the least variance has a closed form.
  const best = Math.min(...Q.flatMap((row, i) =>
    row.slice(0, i).map((cross, j) => {
      const share = Math.max(0, Math.min(1, (Q[j][j] - cross) / (row[i] + Q[j][j] - 2 * cross)));
      return share ** 2 * row[i] + 2 * share * (1 - share) * cross + (1 - share) ** 2 * Q[j][j];
    })
  ));
  for (const method of ["lex", "outer"] as const) {
    const result = await model().continuous("w", { size: n, min: 0 }).binary("held", { size: n })
      .data({ Q }).minimize("w' * Q * w")
      .subjectTo("sum(w) == 1").subjectTo("w <= held").subjectTo("sum(held) <= 2").solve({
        method,
      });
    assert.deepEqual([result.status, result.convexity], ["optimal", "proven"]);
    assertClose(result.objective, best, 1e-7, method);
    assert.ok(result.bounds.every(({ bound }) => bound <= best + 1e-9), method);
  }
});

/** The text for lexcut, and for mathjs, which does not take 0 * log(0) for 0. */
function randomExpression(dice: Dice, depth: number): string[] {
  const leaf = dice.pick([
    "x",
    "y",
    `(x + ${dice.int(1, 4)})`,
    "(x - y)",
    `(${dice.int(1, 9)} - y)`,
    "(x + 2*y)",
  ]);
  if (depth === 0) return [leaf, leaf];
  const forms = [
    "A + B",
    "A - B",
    "A * B",
    "A / B",
    "-A",
    "2*A + 1",
    "A^2",
    "A^3",
    "A^1.5",
    "A^-1",
    "A^-2",
    "sqrt(A)",
    "exp(A/3)",
    "log(A)",
    "abs(A)",
    "max(A, B)",
    "min(A, B)",
    "hypot(A, B)",
    "log(1 + exp(A))",
    "xlogx(A)",
    "tanh(A)",
    "sin(A/4)",
    "0.5^A",
    "sqrt(A^2 + B^2)",
  ];
  const [A, B] = [depth - 1, dice.int(0, depth - 1)].map((inner) => randomExpression(dice, inner));
  const form = dice.pick(forms);
  return [form.replace("xlogx(A)", "A * log(A)"), form].map((text, k) =>
    text.replace(/\b[AB]\b/g, (letter) => `(${(letter === "A" ? A : B)[k]})`)
  );
}

Deno.test('"proven" has no counterexample, and "nonconvex" has the least of all values', async () => {
  const real = math.create(math.all, { predictable: true });
  real.import({ xlogx: (u: number) => u === 0 ? 0 : u * Math.log(u) });
  const counts = { proven: 0, nonconvex: 0 };
  for (const seed of seeds(500)) {
    const dice = new Dice(seed);
    const [text, reference] = randomExpression(dice, dice.int(1, 3));
    const [low, high] = dice.pick([[1, 5], [-3, 3], [-6, -1]]);
    const compiled = real.compile(reference);
    const f = ([x, y]: number[]) => Number(compiled.evaluate({ x, y }));
    const rise = (a: number[], b: number[]) => {
      const [fa, fb, middle] = [a, b, a.map((value, j) => (value + b[j]) / 2)].map(f);
      if (!Number.isFinite(fa + fb)) return -1;
      return Number.isNaN(middle)
        ? 1
        : (middle - (fa + fb) / 2) / (1 + Math.abs(fa) + Math.abs(fb));
    };
    // With a second term, no increasing function can be peeled off.
    const result = await modelOf(
      `x:integer ${low} ${high}; y:integer ${low} ${high}`,
      `${text} + x/64`,
    ).solve().catch((error) => assert.ok(error instanceof ModelError, error.stack));
    if (!result || result.status === "infeasible") continue;
    if (result.convexity === "nonconvex") {
      counts.nonconvex++;
      const values = dice.list(high - low + 1, (k) => low + k);
      // A point counts only if every part is defined there, though mathjs would go on with log(0).
      const parts = real.parse(reference).filter((node) => "args" in node).map((node) =>
        node.compile()
      );
      const all = values.flatMap((x) =>
        values.filter((y) => parts.every((part) => Number.isFinite(part.evaluate({ x, y }))))
          .map((y) => f([x, y]) + x / 64)
      );
      assert.equal(result.status, "optimal", text);
      assertClose(result.objective, Math.min(...all), 1e-9, text);
      continue;
    }
    // Products of integers that are not convex are solved in binaries, and the proof is of that form.
    if (result.route.some(({ note }) => note === "products must be rewritten")) continue;
    counts.proven++;
    // Bounds are rounded in to the integers of the domain, so chords join integer points.
    for (let trial = 0; trial < 100; trial++) {
      const [a, b] = [0, 1].map(() => [dice.int(low, high), dice.int(low, high)]);
      assert.ok(!(rise(a, b) > 1e-9), `${text} between ${a} and ${b}`);
    }
  }
  assertCovered(counts.proven > 80 && counts.nonconvex > 80, JSON.stringify(counts));
});

Deno.test("a convex function is never refused, however it is disguised", async () => {
  const disguises = [
    "A^4 - A^2 + 1.5*(A + 0)*A",
    "exp(A) - log(1 + exp(A))",
    "A^2 + cos(A)",
    "abs(A)*A^2",
    "log(cosh(A))",
    "abs(A) - log(1 + abs(A))",
    "A*atan(A)",
    "max(A, 0)*A",
    "(A^2 + 1)/sqrt(A^2 + 1)",
    "A^2 - abs(A) + abs(2*A)",
  ];
  for (const seed of seeds(80)) {
    const dice = new Dice(seed);
    const text = dice.list(
      2,
      () =>
        `${dice.pick([1e-6, 1, 1e6])}*(${
          dice.pick(disguises).replaceAll(
            "A",
            `(${dice.real(-2, 2)}*x + ${dice.real(-2, 2)}*y + ${dice.real(-3, 3)})`,
          )
        })`,
    ).join(" + ");
    assert.equal(await verdictOn(text, [-6, 6]), "proven", text);
  }
});
