/** Products, rounding, special functions, eigenvalues and norms of variables, in whole solves. */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { erf, factorial, lgamma } from "../../lib/expr/functions/special.ts";
import { model } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";

function assertNear(actual: number, expected: number, tolerance: number, label = ""): void {
  const isNear = Math.abs(actual - expected) <= tolerance * Math.max(1, Math.abs(expected));
  assert.ok(isNear, `${label}: ${actual} is not ${expected}`);
}

/** All lists of `length` integers from `low` to `high`. */
function grid(length: number, low: number, high: number): number[][] {
  if (!length) return [[]];
  return grid(length - 1, low, high).flatMap((rest) =>
    Array.from({ length: high - low + 1 }, (_, k) => [...rest, low + k])
  );
}

Deno.test("erf, lgamma and factorial have all their digits", () => {
  // The values of Python's math module.
  const ofErf = [
    [1e-9, 1.1283791670955127e-9],
    [0.3, 0.3286267594591274],
    [
      1.4999,
      0.9660932516622953,
    ],
    [-1.5, -0.9661051464753108],
    [5.5, 0.9999999999999927],
  ];
  for (const [u, value] of ofErf) assertNear(erf.value(u, 0) / value, 1, 1e-15);
  const ofLgamma = [[1e-8, 18.42068073818021], [1.5, -0.12078223763524543], [
    11.9,
    17.25847745059552,
  ], [1e6, 12815504.569147611]];
  for (const [u, value] of ofLgamma) assertNear(lgamma.value(u, 0), value, 1e-14);
  assert.equal(factorial.value(20, 0), 2432902008176640000);
  assert.equal(factorial.value(171, 0), Infinity);
  assert.equal(lgamma.value(2, 0), 0);
});

Deno.test("models with these functions have the optima that mathjs finds by enumeration", async () => {
  const matrix = "(A + A' + x[1] * (B + B') + diag([x[2], x[3], -x[2]]))";
  const objectives = [
    "sum(c .* round(x / 2)) + sum(x.^2) / 4",
    "c[1] * round(x[1] / 4 - x[2] / 4 + 0.25) + c[2] * round(x[3] / 8, 2) + sum(x.^2) / 9",
    "sum(c .* sign(x - 1)) + sign(sum(x)) + sum(x.^2) / 9",
    "prod(x > 0) * c[1] + prod([x[1] == x[2], c[2], x[3] < 1]) + sum(x) / 7",
    "sum(lgamma(x[k] + 3.5) for k in 1:3) - dot(c, x)",
    "sum(factorial(x + 3)) - 9 * dot(c, x)",
    "log(factorial(sum(x) + 9)) - dot(c, x) + sum(x.^2)",
    "-sum(erf((x + 3) / 3)) + dot(c, x) / 9",
    "sum(x.^2 + erf(x)) + dot(c, x)",
    `max(eigs(${matrix}).values) + dot(c, x) / 4`,
    `-min(eigs(${matrix}).values) + dot(c, x) / 4`,
    "-min(eigs(A' * diag(x + 3) * A).values) + sum(x) / 2",
    "prod(x - c) + sum(erf(x[1] * c + x[2])) - lgamma(x[3] + 3.5)",
    "c[1] * factorial(x[1] + x[2] + 6) / 99 - prod(erf(x - c)) + sign(x[1]) * round(x[3] / 2)",
    `c[1] * min(eigs(${matrix}).values) + c[2] * max(eigs(A' * diag(x) * A).values)`,
    `norm(${matrix}, "fro") + dot(c, x) / 4`,
    `norm(A * diag(x) - B, 1) + norm(diag(x) * B - A, "inf") + norm(x - c, "inf")`,
  ];
  const points = grid(3, -3, 2);
  for (const seed of seeds(4)) {
    const dice = new Dice(seed);
    const vector = (): number[] => dice.list(3, () => dice.real(-2, 2));
    const data = { A: dice.list(3, vector), B: dice.list(3, vector), c: vector() };
    for (const text of objectives) {
      const inMathjs = math.compile(
        text.replace(/sum\(lgamma.*1:3\)/, "sum(map(x + 3.5, f(u) = lgamma(u)))"),
      );
      const best = Math.min(...points.map((x) => inMathjs.evaluate({ ...data, x })));
      const result = await model().data(data).integer("x", { size: 3, min: -3, max: 2 })
        .minimize(text).solve();
      assert.equal(result.status, "optimal", text);
      assertNear(result.objective, best, 1e-8, `${text}, seed ${seed}`);
    }
  }
});

Deno.test("extreme eigenvalues are proven convex, and every method takes them", async () => {
  const V = [[1, 0, 1], [1, 1, 0], [0, 1, 1], [1, -1, 2], [2, 1, 1]];
  const leastOf = (runs: number[]): number =>
    math.evaluate("min(eigs(V' * diag(runs) * V).values)", { V, runs });
  const designs = grid(5, 0, 2).filter((runs) => math.sum(runs) <= 6);
  const best = Math.max(...designs.map(leastOf));
  const m = model().data({ V }).integer("runs", { size: 5, min: 0, max: 2 })
    .define("M", "V' * diag(runs) * V").subjectTo("sum(runs) <= 6");
  for (const method of ["lex", "outer", "paper"] as const) {
    const result = await m.maximize("lambdaMin(M)").solve({ method });
    assert.deepEqual([result.status, result.convexity], ["optimal", "proven"]);
    assertNear(result.objective, best, 1e-9, method);
    assertNear(result.value("-lambdaMax(-M)") as number, best, 1e-9);
  }
  // The least trace of a semidefinite [a, 3; 3, b] is at a = b = 3, where the matrix is singular.
  for (const type of ["integer", "continuous"] as const) {
    const result = await model()[type]("d", { size: 2 }).minimize("sum(d)")
      .subjectTo("lambdaMin(diag(d) + [0, 3; 3, 0]) >= 0").solve();
    assert.equal(result.status, "optimal");
    assertNear(result.objective, 6, 1e-5, type);
  }
});

Deno.test("a singular matrix is semidefinite, whatever the rounding", async () => {
  for (const seed of seeds(40)) {
    const dice = new Dice(seed);
    const V = dice.list(2, () => dice.list(3, () => dice.real(-2, 2)));
    const result = await model().data({ V }).integer("n", { size: 2, min: 1, max: 2 })
      .maximize("sum(n)").subjectTo("lambdaMin(V' * diag(n) * V) >= 0").solve();
    assert.equal(result.objective, 4, `seed ${seed}`);
  }
});

Deno.test("products and factorials take their convex forms", async () => {
  const box = await model().integer("side", { size: 5, min: 1, max: 9 })
    .maximize("log(prod(side))").subjectTo("sum(side) <= 17").solve();
  assert.equal(box.convexity, "proven");
  assert.equal(box.value("prod(side)"), 3 * 3 * 3 * 4 * 4);
  // The mode of a Poisson distribution, at which the factorial itself overflows.
  const mode = await model().integer("k", { min: 0 }).maximize("k * log(400.5) - log(k!)").solve();
  assert.deepEqual(mode.values, { k: 400 });
  const most = await model().integer("n").maximize("n").subjectTo("n! <= 3628800").solve();
  assert.equal(most.objective, 10);
});

Deno.test("a declared name hides these functions, and misuse is named", async () => {
  const m = model().integer("prod", { size: 2, min: 1, max: 3 }).data({ sign: -1, lambdaMax: 2 });
  assert.equal((await m.minimize("sign * sum(prod) * lambdaMax").solve()).objective, -12);
  await assertRefused(() => m.minimize("sign(prod[1])"), "Write sign[…] to index it");
  await assertRefused(() => m.minimize("lambdaMax(diag(prod))"), "Write lambdaMax[…]");
  await assertRefused(() => m.minimize("round(prod[1], 0.5)"), "number of decimals");
  await assertRefused(() => m.minimize("round(2, prod[1])"), "number of decimals");
  await assertRefused(() => m.minimize("lambdaMin([prod, [0, 1]])"), "symmetric");
  await assertRefused(() => m.minimize("lambdaMin(prod)"), "square");
  await assertRefused(() => m.minimize("eigs(diag(prod)).values[1]"), "Write lambdaMin(M)");
  await assertRefused(() => m.minimize("norm(diag(prod), 2)"), '1, Infinity and "fro"');
});
