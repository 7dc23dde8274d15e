/** The syntax, values, gradients and errors of comparisons, connectives and piecewise functions. */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { parse } from "../../lib/expr/syntax/parse.ts";
import { printSyntax } from "../../lib/expr/syntax/syntax.ts";
import { model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

const base = () =>
  model().integer("k", { min: 1, max: 3 }).continuous("x").integer("v", { size: 3 })
    .data({ price: [9, 4, 7], D: [[1, 2, 3], [4, 5, 6], [7, 8, 9]] });
const POINT = { k: 2, x: 1.5, v: [3, 0, 1] };

Deno.test("=> binds least, and is an implication beside a statement", () => {
  for (
    const [text, meaning] of [
      ["z == 1 => x <= 3", "z == 1 => x <= 3"],
      ["(z = 1) ⇒ (x ≤ 3)", "z == 1 => x <= 3"],
      ["a > 0 and b > 0 or c > 0 => d > 0", "((a > 0 and b > 0) or c > 0) => d > 0"],
      ["a > 0 => b > 0 => c > 0", "a > 0 => (b > 0 => c > 0)"],
      ["x => 3", "x >= 3"],
      ["z => x <= 3", "z => x <= 3"],
      ["a and b[i] => c", "(a and b[i]) => c"],
      ["z == 1 => x => 3", "z == 1 => x >= 3"],
      ["9 => x => 3", "9 >= x >= 3"],
      ["x => 3 and y => 2", "x >= 3 and y >= 2"],
      ["sum(b != 0) => sum(c != 0)", "sum(b != 0) >= sum(c != 0)"],
      ["2 * (x > 0) => y", "2 * (x > 0) >= y"],
      ["z == 1 => allDifferent(v)", "z == 1 => allDifferent(v)"],
      ["not x <= 3 or y == 1", "(not(x <= 3)) or y == 1"],
      ["not (x + y) <= 3", "not(x + y <= 3)"],
      ["not (x <= 3) => not z", "(not(x <= 3)) => (not(z))"],
      ["not(a) + not(b) <= 1", "(not(a)) + (not(b)) <= 1"],
      [
        "x[i] > 0 => z[i] == 1 for i in 1:3 if not i == 2",
        "x[i] > 0 => z[i] == 1 for i in 1:3 if not(i == 2)",
      ],
      [
        '"a => b" >= 1 or order <= 2 and nothing < 1',
        '"a => b" >= 1 or (order <= 2 and nothing < 1)',
      ],
      ["x <= 2 and(y <= 1)", "x <= 2 and y <= 1"],
    ]
  ) {
    assert.equal(printSyntax(parse(text)), meaning, text);
    assert.equal(printSyntax(parse(meaning)), meaning, text);
  }
});

Deno.test("comparisons, connectives and tables have their values", async () => {
  const result = await base().fix(POINT).solve();
  for (
    const [text, value] of [
      ["v > 0", [1, 0, 1]],
      ["sum(v != 0) + 5 * (x >= 1.5) + (x > 1.5)", 7],
      ["0 < v <= 1", [0, 0, 1]],
      ["v == 0 or price > 8", [1, 1, 0]],
      ["v > 0 => price < 8", [0, 1, 1]],
      ["not v", [0, 1, 0]],
      ["0.1 + 0.2 == 0.3 and x / 5 == 0.3", 1],
      ["[allDifferent(v), allDifferent(v, k + 1), allDifferent(D)]", [1, 0, 1]],
      ["[sos1(v), sos2(v), sos2([0, x, k]), sos1([0, x, 0])]", [0, 0, 1, 1]],
      ["price[k] + D[k, v[1]] + D[1, k] + v[k + 1]", 4 + 6 + 2 + 1],
      ["D[k, :]", [4, 5, 6]],
      ["price[v[[1, 3]]]", [7, 9]],
      ["piecewise([x, k, 4], [0, 2, 4], [0, 10, 6])", [7.5, 10, 6]],
      ["x > 0 or log(-x) > 1", 1],
      ["[t > 1 and price[t - 1] > 5 for t in 1:3]", [0, 1, 0]],
    ] as const
  ) assert.deepEqual(result.value(text), value, text);
  assert.ok(Number.isNaN(result.value("price[k + 2]")));
});

Deno.test("the symbolic gradient of logic is one that mathjs can evaluate", () => {
  const m = base().minimize(
    "x * (price[k] + (x > 1) + (v[2] == 0 and k < 3) + allDifferent(v) + sos2(v) + D[k, k] + piecewise(x, [0, 1, 4], [0, 5, 2]))",
  );
  assert.equal(m.gradient(POINT).x, 4 + 1 + 1 + 1 + 0 + 5 + 4.5 - 1.5);
  assert.equal(math.evaluate(String(m.gradient().x), { ...POINT }), m.gradient(POINT).x);
});

Deno.test("bad logic is refused with its place, and changes nothing", async () => {
  const m = base();
  const before = m.toJSON();
  for (
    const [text, ...causes] of [
      ["piecewise(x, [0, 2, 2], [0, 1, 5]) <= 1", "must rise", "5 * (x > 2)"],
      ["piecewise(x, [0, 2], [0, 1, 5]) <= 1", "mismatched shapes"],
      ["piecewise(x, v, price) <= 1", "the xs cannot depend on a variable"],
      ["piecewise(7, [0, 2], [0, 1]) <= x", "7 lies outside"],
      ["v > 0 or [x, x] > 0", "mismatched shapes"],
      ["x > 0 && k > 1", "Write and"],
      ["k == 1 <=> x <= 3", "(A) == (B)"],
      ["k == 1 -> x <= 3", "A => B"],
      ["alldiff(v)", "allDifferent(x)"],
      ["price[k]", "needs a comparison"],
      ["D[k, 4] <= 1", "index 4"],
    ]
  ) await assertRefused(() => m.subjectTo(text), text, ...causes);
  await assertRefused(() => m.continuous("w", { orZero: "yes" } as object), '"w"', "true or false");
  await assertRefused(() => m.binary("w", { orZero: true } as object), "orZero");
  assert.deepEqual(m.toJSON(), before);
  await assertRefused(() => m.minimize("price[x]").solve(), "price[x]", "x is continuous");
});

Deno.test("logic shows as it was written", () => {
  const m = model().continuous("w", { min: 2, max: 5, orZero: true }).subjectTo(
    "w > 0 => not w >= 4",
  );
  assert.match(String(m), /w > 0 => not w >= 4[^]*\[2, 5\], or 0/);
  const shown = (m as unknown as Record<symbol, () => Record<string, string>>)
    [Symbol.for("Jupyter.display")]();
  assert.match(shown["text/latex"], /Rightarrow.*\\neg/);
});
