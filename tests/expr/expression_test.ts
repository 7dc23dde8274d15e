/** Expression text: its parsing, and its values and gradients against mathjs and finite differences. */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { CALL_SYNTAX } from "../../lib/expr/functions/registry.ts";
import { CALLS } from "../../lib/expr/values/calls.ts";
import { fromMathNode, parse } from "../../lib/expr/syntax/parse.ts";
import { parsePlain } from "../../lib/expr/syntax/plain_parser.ts";
import { CHOICE, CONNECTIVES, printSyntax } from "../../lib/expr/syntax/syntax.ts";
import { Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds, SLOW } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";

const scalars = (text: string) => modelOf("x:continuous; y:continuous", text);

/** mathjs can differentiate these. */
const DIFFERENTIABLE = [
  "x*y - x/y + y^3 - 2^x + x^y",
  "sqrt(x*y) + exp(x - y) + log(x + 2*y) + log(x, 3) + log10(x*y)",
  "abs(x - 3*y) + cosh(x) + sinh(x*y) + tanh(y) + atan(x/y) + sin(x)*cos(y)",
  "x*log(x) + x^2/y + log(1 + exp(x - y)) + log(exp(x) + 3*exp(2*y) + 1)",
  "sqrt(x^2 + 2*y^2 + 1) + sqrt(x^2 + x*y + y^2) + (x^3 + y^3)^(1/3) + x/(1 + x) + pow(x, 2.5)",
  "exp(x)*exp(y) + exp(x)^2 + (x*y)^2 + 1/(x*y) + (x^2 + y^2)/(x + y)",
];
const OTHERS = [
  "max(x, 2*y, 1) + min(x, y) + hypot(x, y, 1) + square(x - y) + cube(x) + log1p(x*y) + log2(x + y) + expm1(x)",
  "sum([x, y, 1] .^ 2) + mean(x, y) + dot([x, y], [y, 2]) + norm([x, y], 1) + norm([x, 2*y], 3) + norm([x, y], Infinity)",
  "multiply(transpose([x, y]), [1, 2]) + divide(x, y) + sum(dotMultiply([x, y], [y, y]) + dotDivide([1, x], [x, y]) + dotPow([x, y], 3))",
];

Deno.test("the tests here, of arrays, logic, special functions and the registry cover every call", () => {
  const others = ["arrays_test.ts", "logic_test.ts", "special_test.ts"].map((name) =>
    Deno.readTextFileSync(new URL(name, import.meta.url))
  );
  const text = [...DIFFERENTIABLE, ...OTHERS, ...others].join(" ");
  assert.deepEqual(
    [...CALLS.keys()].filter((name) =>
      !CALL_SYNTAX.has(name) && !CONNECTIVES.test(name) && name !== CHOICE &&
      !new RegExp(`\\b${name}\\(`).test(text)
    ),
    [],
  );
});

Deno.test("values and gradients agree with mathjs and with finite differences", () => {
  const dice = new Dice(1);
  for (const text of [...DIFFERENTIABLE, ...OTHERS]) {
    const m = scalars(text);
    const symbolic = m.gradient();
    for (let trial = 0; trial < 10; trial++) {
      const point: Record<string, number> = { x: 0.3 + 2 * dice.next(), y: 0.3 + 2 * dice.next() };
      assertClose(m.evaluate(point), math.evaluate(text, { ...point }), 1e-12, text);
      for (const name of ["x", "y"]) {
        const slope = m.gradient(point)[name];
        const at = (move: number) => math.evaluate(text, { ...point, [name]: point[name] + move });
        assertClose(slope, (at(1e-6) - at(-1e-6)) / 2e-6, 1e-5, text);
        assertClose(slope, symbolic[name].evaluate(point), 1e-10, text);
        if (!DIFFERENTIABLE.includes(text)) continue;
        assertClose(
          slope,
          math.derivative(text, name, { simplify: false }).evaluate(point),
          1e-10,
          text,
        );
      }
    }
  }
});

Deno.test("at a kink the gradient is a subgradient, numerically and symbolically", () => {
  for (
    const text of [
      "abs(x) + abs(y)",
      "sqrt(x^2 + y^2)",
      "max(x, y, -x - y)",
      "norm([x, y], 3)",
      "max(x, y)^2 + hypot(x, y)",
    ]
  ) {
    const m = scalars(text);
    const origin = { x: 0, y: 0 };
    const symbolic = m.gradient();
    for (
      const g of [m.gradient(origin), {
        x: symbolic.x.evaluate(origin),
        y: symbolic.y.evaluate(origin),
      }]
    ) {
      for (let angle = 0; angle < 7; angle += 0.3) {
        const x = Math.cos(angle);
        const y = Math.sin(angle);
        assert.ok(m.evaluate({ x, y }) >= g.x * x + g.y * y - 1e-12, text);
      }
    }
  }
});

Deno.test("vectors and matrices mean what they do in mathjs", () => {
  const data = {
    Q: [[2, 1, 0], [1, 3, 1], [0, 1, 4]],
    A: [[1, 2, 3], [4, 5, 6]],
    b: [1, -1],
    k: 2,
  };
  const x = [1.5, -2, 0.25];
  for (
    const text of [
      "x' * Q * x",
      "norm(A * x - b)^2 + b * A * x",
      "sum(exp(x[1]) * abs(x) ./ (x .^ 2 + 1))",
      "x[end] + sum(x[1:2]) + sum(x[1:2:3]) + x[k + 1] + sum(x[[3, 1]])",
      "A[2, 3] * x[1] + sum(A[1, :] * x) + sum(A' * b .* x) + sum(A[:, 2:3] * x[2:end])",
      "max(A * x) - min(x) + sum([1, 2; 3, 4] * [x[1], x[2]]) / k + pi * e",
    ]
  ) {
    const m = model().continuous("x", { size: 3 }).data(data).minimize(text);
    assertClose(m.evaluate({ x }), math.evaluate(text, { ...data, x }), 1e-12, text);
    m.gradient().x.forEach((node, j) =>
      assertClose(node.evaluate({ x }), m.gradient({ x }).x[j], 1e-10, text)
    );
  }
});

Deno.test("the fast parser reads what mathjs reads", () => {
  const pieces = [
    "x",
    "y",
    "2",
    "0.5",
    "3.",
    "1e2",
    "2*x",
    "3*x*y",
    "+",
    "-",
    "*",
    "/",
    "^",
    ".*",
    ".^",
    "./",
    "(",
    ")",
    "(",
    ")",
    "exp(",
    "max(x,",
    "'",
    " ",
    ":",
    "[",
    "]",
    "<=",
    "!=",
  ];
  let read = 0;
  for (const seed of seeds(60_000)) {
    const dice = new Dice(seed);
    const text = dice.list(dice.int(1, 8), () => dice.pick(pieces)).join("");
    const syntax = parsePlain(text);
    if (!syntax || /[xy][\d(xyem]/.test(text)) continue;
    const valueOf = (source: string): string => {
      try {
        return math.format(
          math.evaluate(source, { x: 1.3, y: 0.7, end: 3, transpose: (u: number) => u }),
          12,
        );
      } catch (error) {
        assert.ok(!(error instanceof SyntaxError), text);
        return "no value";
      }
    };
    if (!text.includes("'") || !/[[:]/.test(text)) {
      assert.equal(valueOf(printSyntax(syntax)), valueOf(text), text);
    }
    read++;
  }
  assertCovered(read > 2000);
});

Deno.test("max and min of several arrays work element by element", async () => {
  const m = model().continuous("x", { size: 3 }).data({ c: [0, 5, -9] });
  assert.equal(m.minimize("sum(max(x, 0)) + sum(min(x, c))").evaluate({ x: [-2, 3, 4] }), 7 - 8);
  await assertRefused(() => m.minimize("sum(max(x, 1))"), "dimension");
});

Deno.test("a refused expression is refused again", async () => {
  const m = scalars("x");
  for (let turn = 0; turn < 2; turn++) {
    await assertRefused(() => m.minimize("exp(x * 1e308 * 10)"), "infinite");
  }
});

Deno.test("pasted symbols, comments and line breaks are read", () => {
  assert.equal(
    printSyntax(parse("x² − 2×y⁻¹ # note\n + 3 ** x ≤ 4")),
    "x^2 - 2 * y^(-1) + 3^x <= 4",
  );
  assert.equal(printSyntax(parse('"a − b" = 1/2 x')), '"a − b" == 1 / 2 * x');
});

Deno.test("a mathjs node serves as an expression, however long its sum", async () => {
  const node = math.parse(Array.from({ length: 20_000 }, (_, k) => `(x - ${k % 5})^2`).join(" + "));
  const m = model().integer("x").minimize(node).subjectTo(math.parse("-1 <= x / 2 <= 9"));
  assert.deepEqual((await Model.fromJSON(m.toJSON()).solve()).values, { x: 2 });
  assert.equal(
    printSyntax(fromMathNode(math.parse("-(a - b)^-2 / (c * d)"))),
    "(-(a - b)^(-2)) / (c * d)",
  );
});

Deno.test("a sum of 100,000 terms and a quadratic form in 500 variables compile", SLOW, () => {
  const n = 100_000;
  const long = model().integer("x", { size: n }).minimize(
    Array.from({ length: n }, (_, k) => `(x[${k + 1}] - 1)^2`).join(" + "),
  );
  assert.equal(long.evaluate({ x: new Array(n).fill(3) }), 4 * n);
  const Q = Array.from(
    { length: 500 },
    (_, i) => Array.from({ length: 500 }, (_, j) => i === j ? 2 : 1),
  );
  const form = model().integer("x", { size: 500 }).data({ Q }).minimize("x' * Q * x");
  assert.deepEqual(form.gradient({ x: new Array(500).fill(1) }).x, new Array(500).fill(1002));
});

Deno.test("many cross products keep their value when they are grouped", () => {
  const dice = new Dice(3);
  const m = model();
  const point = Object.fromEntries(dice.list(9, (j) => [`x${j}`, dice.real(-2, 2)]));
  Object.keys(point).forEach((name) => m.continuous(name));
  const text = dice.list(
    120,
    () => `${dice.pick(["+", "-"])} ${dice.real(0, 5)}*x${dice.int(0, 8)}*x${dice.int(0, 8)}`,
  ).join(" ");
  assertClose(m.minimize(text).evaluate(point), math.evaluate(text, point), 1e-12);
});

Deno.test("text is never run as code", async () => {
  for (
    const text of [
      'import("fs")',
      "f(t) = t^2",
      "x.constructor",
      'evaluate("1")',
      "x; x",
      'x["constructor"]',
      "{a: 1}",
      "createUnit(x)",
      "x to cm",
      "random(x)",
    ]
  ) {
    await assertRefused(() => scalars(text), text);
  }
});

Deno.test("sizes past the limits are refused", async () => {
  assert.equal(scalars(`${"abs(".repeat(400)}x${")".repeat(400)}`).evaluate({ x: -2 }), 2);
  await assertRefused(
    () => scalars(`${"(".repeat(100_000)}x${")".repeat(100_000)}`),
    "500 levels of nesting",
  );
  await assertRefused(() => scalars(`${"[".repeat(100_000)}x`), "500 levels of nesting");
  await assertRefused(() => scalars(`${"-".repeat(100_000)}x`), "500 levels of nesting");
  await assertRefused(() => scalars("sum(1:1e12)"), "elements");
  await assertRefused(() => model().integer("x", { size: 1e9 }), '"x"', "1,000,000 variables");
});
