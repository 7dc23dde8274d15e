/** Expressions at a solved point, and the functions of data that mathjs computes. */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { MATHJS_ARRAY_FUNCTIONS, MATHJS_CALLS } from "../../lib/expr/mathjs/data_calls.ts";
import { mathjsFunction } from "../../lib/expr/syntax/mathjs.ts";
import { model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

const POINT = { n: [2, 4, 1], M: [[2, 1], [-1, 3]], k: 2, y: -2.5 };

const solved = () =>
  model().data({ items: ["a", "b", "c"], price: { 1: 10, 2: 20 }, cost: [5, 6, 7] })
    .integer("n", { over: "items" }).integer("M", { size: [2, 2] }).integer("k").continuous("y")
    .define("D", "diag(n)").fix(POINT).solve();

function assertAlike(actual: unknown, expected: unknown, text: string): void {
  const rounded = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(rounded) : Math.round(Number(value) * 1e9) + 0;
  assert.deepEqual(rounded(actual), rounded(expected), text);
}

Deno.test("functions of mathjs give its values, of data and of variables at a point", async () => {
  const result = await solved();
  const ofData = await model().data(POINT).binary("z").solve();
  const texts = `inv(diag(n)); inv(M); det(M); log(det(M)); trace(inv(M .* M)); prod(n); median(n)
    mad(n); round(y); round(n / 3, 2); floor(y / 7, 2); sign(y); erf(y); lgamma(k + 0.5); gamma(k)
    factorial(n); k!; tan(y); atan2(y, k); gcd(n[1], n[2]); combinations(n[2], k); mod(n[2] + 1, k)
    sort(n); sort(n, "desc"); quantileSeq(n, 0.25); norm(M, "fro"); norm(n, "inf"); norm(M, 1); kron(M, M)
    cross(n, [1, 0, 0]); pinv(M); expm(M); lusolve(M, [1, 2]); corr(n, [1, 2, 4]); mode(n); y^k
    (-1)^k; ones(k); sum(1:k); nthRoot(8, k + 1); isPrime(n); row(M, 1); qr(M).R; count(n)
    eigs(M + M').values; fix(y); setDistinct(n); sqrtm(M * M')`;
  for (const text of texts.split(/[;\n]/)) {
    const expected = math.evaluate(text, structuredClone(POINT)).valueOf();
    assertAlike(result.value(text), expected, text);
    assertAlike(ofData.value(text), expected, text);
  }
  for (const name of [...MATHJS_CALLS.keys(), ...MATHJS_ARRAY_FUNCTIONS]) {
    assert.equal(typeof mathjsFunction(name), "function", name);
  }
});

Deno.test("at a point, variables serve as data in filters, masks, keys, ranges and sizes", async () => {
  const result = await solved();
  const cases: [string, unknown][] = [
    ["inv(D)[2, 2]", 0.25],
    ['round(inv(D), 1)["a", "a"]', 0.5],
    ["sum(cost[n > 1])", 11],
    ["sum(n[i] for i in items if n[i] >= k)", 6],
    ["sum(1 for i in items if n[i] - 1)", 2],
    ["sum(v^2 for v in n)", 21],
    ["price[k]", 20],
    ["median(M, 1)", [0.5, 2]],
    ["n[items[k]]", 4],
    ['n[k > 1 ? "c" : "a"]', 1],
    ["sum(n[1:k])", 6],
    ["size(unique(n > 1), 1)", 2],
    ["sumLargest(n, k)", 6],
    ["prod(n[i] for i in items if n[i] > 9)", 1],
    ["median(n[i] for i in items)", 2],
    ["k > 5 and cost[k + 5] > 0", 0],
    ["piecewise(3, [1, n[2]], [0, 3])", 2],
  ];
  for (const [text, expected] of cases) assertAlike(result.value(text), expected, text);
  assert.deepEqual(result.table("n[n > 1]").map(({ items }) => items), ["a", "b"]);
  await assertRefused(() => result.value("inv(0 * D)"), "singular");
  await assertRefused(() => result.value("asin(k)"), "not a real number");
});

Deno.test("a comparison at a point has the checker's tolerance wherever it stands", async () => {
  const result = await model().continuous("x", { size: 2 }).fix({ x: [3 + 1e-12, 1 + 1e-10] })
    .solve();
  for (const test of ["x[1] <= 3", "x[1] + x[2] <= 4", "x[1] - 3 * x[2] == 0"]) {
    const uses = [test, `sum(1 for i in 1:1 if ${test})`, `sum([1][[${test}]])`, `prod([${test}])`];
    for (const text of uses) assert.equal(result.value(text), 1, text);
  }
  assert.equal(result.value("sum(1 for i in 1:2 if x[i] <= 2.9999)"), 1);
});

Deno.test("in a model, the functions of mathjs take data and no variable", async () => {
  const m = model().data({ w: { a: 2.4, b: 3.6 }, items: ["b", "a"] })
    .integer("x", { over: "items", min: 0, max: "round(w)" }).maximize("prod(w) * sum(x)");
  assert.deepEqual((await m.solve()).values.x, [4, 2]);
  await assertRefused(() => m.minimize("median(x)"), "median takes only data");
  await assertRefused(() => m.minimize("det(diag(x))"), "logdet");
  await assertRefused(() => m.minimize("random()"), "unknown function");
  await assertRefused(() => m.minimize("bellNumbers(1e9)"), "up to 1,000");
  await assertRefused(() => m.minimize("sum(kron(ones(4000), ones(4000)))"), "over the limit");
  await assertRefused(() => m.minimize("count(w > 3)"), "write sum");
  await assertRefused(() => m.minimize("factorial(-1)"), "factorial(-1)");
});
