/**
 * Array functions, broadcasting and comprehensions: their values, derivatives, errors and optima.
 */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { HessianTape } from "../../lib/expr/calculus/hessian_tape.ts";
import { parse } from "../../lib/expr/syntax/parse.ts";
import { printSyntax } from "../../lib/expr/syntax/syntax.ts";
import { Model, model } from "../../mod.ts";
import cases from "../fixtures/arrays.json" with { type: "json" };
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { assertGlobal, assertRefused } from "../support/expect.ts";
import { problemOf } from "../support/programs.ts";

for (const method of ["auto", "outer"] as const) {
  Deno.test(`small models with arrays have their known optima under ${method}`, async () => {
    for (const { name, model, expect } of cases) {
      const copy = JSON.parse(JSON.stringify(Model.fromJSON(model)));
      const { status, objective, convexity } = await Model.fromJSON(copy).solve({ method });
      assert.deepEqual([status, convexity], ["optimal", "proven"], name);
      assertClose(objective, expect.objective, 1e-9, name);
    }
  });
}

const POINT = {
  X: [[1.5, -2, 0.25], [3, 0.5, -1]],
  T: [[[1, 2], [3, 5]], [[8, 13], [21, 34]]],
  v: [2, 0.5, 4],
};

function fixed() {
  return model().continuous("X", { size: [2, 3] }).continuous("T", { size: [2, 2, 2] })
    .continuous("v", { size: 3 }).fix(POINT);
}

function assertSame(actual: unknown, expected: unknown, note: string): void {
  assert.equal(
    math.format(actual, { notation: "fixed", precision: 9 }),
    math.format(expected, { notation: "fixed", precision: 9 }),
    note,
  );
}

Deno.test("array helpers, dimensions and broadcasting mean what they do in mathjs", async () => {
  const result = await fixed().solve();
  for (
    const text of [
      ...["sum", "mean", "max", "min", "std", "variance", "cumsum", "diff"].flatMap((name) =>
        ["X, 1", "X, 2", "T, 2", "v"].map((args) => `${name}(${args})`)
      ),
      "X + v",
      "X .* reshape([2, 3], [2, 1]) - v",
      "T - [1, 2; 3, 4]",
      "T[2, 1, 2] + sum(T[:, 2, :])",
      "ones(2, 3) + zeros(size(X)) + size(X)[2]",
      "diag(v) + identity(3)",
      "diag(v, 1)",
      "diag(X) + diag(X, 1)",
      "trace(X * X')",
      "inv([0, 2, 1; 1, 0, 0; 3, 1, 4]) * v",
      "reshape(X, [3, -1])",
      "flatten(T)",
      "concat(v, [1], v)",
      "concat(X, X)",
      "concat(X, 2*X, 1)",
      'variance(v, "uncorrected") + std(X, "biased")',
      "mod(7, 3) + (-1 % 3) + floor(2.5) + ceil(2.5)",
    ]
  ) assertSame(result.value(text), math.evaluate(text, structuredClone(POINT)), text);
});

Deno.test("the variance of a long vector is right, and takes few coefficients", () => {
  const dice = new Dice(2);
  const x = dice.list(20_001, () => dice.real(-5, 9));
  const m = model().continuous("x", { size: x.length }).minimize("variance(x)");
  assertClose(m.evaluate({ x }), Number(math.variance(x)), 1e-12);
});

Deno.test("clauses run through their indexes", async () => {
  const result = await fixed().data({ picks: [3, 1] }).solve();
  for (
    const [text, expected] of [
      ["sum(X[i, j] * j for i in 1:2, j in 1:3 if i != j)", -4 + 0.75 + 3 - 3],
      ["sum(v[j] for i in 1:3 for j in i+1:3)", 8.5],
      ["sum(2 v[k] for k in picks) + sum(v[i] for i in 3:2)", 12],
      ["max(v[i] for i in 1:3 if not (i == 3 or i < 1) and mod(i, 2) == 1)", 2],
      ["[sum(v[1:t-1]) for t in 1:3]", [0, 2, 2.5]],
      ["sum(X[:, j] for j in 2:3)", [-1.75, -0.5]],
      ["[[i * j for j in 1:2] for i in 1:2]", [[1, 2], [2, 4]]],
      ["norm(v[i] for i in [1, 3]) ^ 2", 20],
      ["sum(sum(T[i, j, e] for e in 1:j) for i in 1:2,\n j in 1:2\n if i == 1)", 9],
    ] as const
  ) {
    assertSame(result.value(text), expected, text);
    assert.deepEqual(parse(printSyntax(parse(text))), parse(text), text);
  }
});

Deno.test("a declared name hides a function or a keyword", async () => {
  const m = model().integer("for", { min: 0, max: 9 }).integer("if", { min: 0, max: 9 }).data({
    size: 2,
    diff: 3,
  })
    .maximize("2 for + size*if").subjectTo("for <= diff\nif <= size for");
  assert.deepEqual((await m.solve()).values, { for: 3, if: 6 });
  assert.equal(
    (await m.subjectTo("if <= i + for for i in 1:size if i < diff").solve()).values.if,
    4,
  );
});

const MATRIX = "[x[1] + 2, x[2], 0.3; x[2], x[3] + 3, x[1]/4; 0.3, x[1]/4, x[1] + x[3]]";
const matrixAt = (x: number[]) => math.evaluate(MATRIX, { x }) as math.Matrix;
const FUNCTIONS: [string, (x: number[]) => number][] = [
  ["sum(huber(x - 1, [0.2, 1, 3]))", (x) =>
    [0.2, 1, 3].reduce((sum, m, k) => {
      const u = Math.abs(x[k] - 1);
      return sum + (u <= m ? u * u : 2 * m * u - m * m);
    }, 0)],
  ["sum(softplus(x))", (x) => x.reduce((sum, u) => sum + Math.log(1 + Math.exp(u)), 0)],
  ["logSumExp(x)", (x) => Math.log(x.reduce((sum, u) => sum + Math.exp(u), 0))],
  ["-geoMean(concat(x, [2]))", (x) => -((2 * x[0] * x[1] * x[2]) ** 0.25)],
  ["sumLargest(x, 2)^2", (x) => (x[0] + x[1] + x[2] - Math.min(...x)) ** 2],
  ["std(x) + variance(x)", (x) => Number(math.std(x)) + Number(math.variance(x))],
  [`-logdet(${MATRIX})`, (x) => -Math.log(math.det(matrixAt(x)))],
  [`exp(-log(det(${MATRIX})))`, (x) => 1 / math.det(matrixAt(x))],
  [`trace(inv(${MATRIX}))^2`, (x) => math.trace(math.inv(matrixAt(x))) ** 2],
];

Deno.test("each function has its value, its gradient and its Hessian", () => {
  const dice = new Dice(5);
  for (const [text, at] of FUNCTIONS) {
    const m = model().continuous("x", { size: 3, min: 0.1, max: 3 }).minimize(text);
    const symbolic = m.gradient().x;
    const { nodes, cost, offset } = problemOf(m.toJSON());
    const tape = new HessianTape(nodes, [cost.sum]);
    for (let trial = 0; trial < 5; trial++) {
      const x = dice.list(3, () => 0.3 + 1.5 * dice.next());
      const hessian = new Float64Array(9);
      assertClose(m.evaluate({ x }), at(x), 1e-12, text);
      assertClose(tape.evaluate(x) + offset, at(x), 1e-12, text);
      tape.differentiate();
      tape.addHessian(1, Int32Array.of(0, 1, 2), hessian, 3);
      m.gradient({ x }).x.forEach((slope, j) => {
        const up = x.with(j, x[j] + 1e-6);
        const down = x.with(j, x[j] - 1e-6);
        assertClose(slope, (at(up) - at(down)) / 2e-6, 1e-5, text);
        assertClose(slope, symbolic[j].evaluate({ x }), 1e-9, text);
        for (let i = 0; i <= j; i++) {
          const secondDerivative = (m.gradient({ x: up }).x[i] - m.gradient({ x: down }).x[i]) /
            2e-6;
          assertClose(hessian[3 * j + i], secondDerivative, 1e-5, text);
        }
      });
    }
  }
});

Deno.test("bad shapes, bad indexes and other tools' names get the place, the cause and our spelling", async () => {
  const m = fixed().data({ column: [[1], [2], [3]] });
  const before = m.toJSON();
  for (
    const [text, ...parts] of [
      ["sum_squares(v)", "sum(x.^2)"],
      ["quad_form(v, X)", "x' * Q * x"],
      ["sum(pos(v))", "max(0, x)"],
      ["log_sum_exp(v)", "logSumExp"],
      ["cp.sum(v)", "write sum(x)"],
      ["sum(sum(X, axis=0))", "sum(X, 1)"],
      ["sum(sum(X, 0))", "no dimension 0", "from 1 to 2"],
      ["v[0]", "The first is [1]"],
      ["v[-1]", "[end]"],
      ["sum(v[:-1])", "[1:end-1]"],
      ["X[1][2]", "X[i, j]"],
      ["sum(X.T)", "X'"],
      ["sum(X @ v)", "matrix product"],
      ["sum(v[i] for i in range(3))", "1:n"],
      ["sum(X + [1, 2])", "2×3 matrix and a vector of size 2", "reshape(v, [2, 1])"],
      ["sum(v - column)", "c[:, 1]"],
      ["sum(X * X)", ".*"],
      ["sum(X[i, j + 1] for i in 1:2, j in 1:3)", "at i = 1, j = 3", "index 4 is out of range"],
      ["sum(v[i] for i in 3)", "range of i", "1:n"],
      ["sum(v[i] for i in 1:3 if v[i] > 0)", "at i = 1", "cannot depend on a variable"],
      ["v[i] for i in 1:3", "inside sum"],
      ["max(v[i] for i in 1:0)", "no elements"],
      ["sum(1 for i in 1:1e4, j in 1:1e4 if 0 > 1)", "combinations of indexes"],
      ["sum(reshape(X, [4, 2]))", "cannot reshape a 2×3 matrix"],
      ["logdet(X)", "square matrix"],
      ["logdet(X[:, 1:2])", "symmetric", "[2, 1]"],
      ["sum(inv(diag(v)))", "trace(inv(M))"],
      ["sumLargest(v, 4)", "from 1 to 3"],
      ["sum(huber(v, 0))", "above 0"],
    ]
  ) await assertRefused(() => m.minimize(text), text, ...parts);
  assert.deepEqual(m.toJSON(), before);
  const ring = model().integer("x", { size: 3, min: -3, max: 3 })
    .subjectTo("(3 - 2*i) * x[i]^2 <= 7 - 5*i for i in 1:2").minimize("x[2]^2");
  await assertGlobal(ring, 4, "at i = 2");
});

Deno.test("fewer runs than parameters give no design, however the rounding falls", () => {
  for (const seed of seeds(300)) {
    const dice = new Dice(seed);
    const m = model().integer("n", { size: 4 }).data({
      V: dice.list(4, () => dice.list(5, () => dice.normal())),
    });
    assert.ok(
      Number.isNaN(m.maximize("logdet(V' * diag(n) * V)").evaluate({ n: [1, 1, 1, 1] })),
      `seed ${seed}`,
    );
  }
});

type Term = [text: string, at: (X: number[][], C: number[][]) => number];
const cells = (X: number[][], C: number[][]) =>
  X.flatMap((row, i) => row.map((x, j) => x - C[i][j]));
const columns = (X: number[][]) => X[0].map((_, j) => X.map((row) => row[j]));
const add = (list: number[]) => list.reduce((a, b) => a + b, 0);
const information = (X: number[][], C: number[][]) =>
  math.multiply(
    math.multiply(C, math.diag(columns(X).map(add))),
    math.transpose(C),
  ) as unknown as number[][];
const ifDefinite = (M: number[][], f: () => number) => math.det(M) > 1e-9 ? f() : Infinity;
const TERMS: Term[] = [
  [
    "sum((X[i, j] - C[i, j])^2 for i in 1:2, j in 1:3)",
    (X, C) => add(cells(X, C).map((u) => u * u)),
  ],
  [
    "sum(huber(X - C, 0.7))",
    (X, C) => add(cells(X, C).map(Math.abs).map((u) => u <= 0.7 ? u * u : 1.4 * u - 0.49)),
  ],
  ["sum(softplus(C - X))", (X, C) => add(cells(X, C).map((u) => Math.log1p(Math.exp(-u))))],
  ["logSumExp(X - C)", (X, C) => Math.log(add(cells(X, C).map(Math.exp)))],
  ["-geoMean(X)", (X) => -(X.flat().reduce((a, b) => a * b) ** (1 / 6))],
  ["-geoMean(sum(X, 1) + 1)", (X) => -Math.cbrt(columns(X).reduce((a, b) => a * (add(b) + 1), 1))],
  [
    "sumLargest(abs(X - C), 3)",
    (X, C) => add(cells(X, C).map(Math.abs).sort((a, b) => b - a).slice(0, 3)),
  ],
  ["std(X - C)", (X, C) => Number(math.std(cells(X, C)))],
  ["variance(sum(X, 1))", (X) => Number(math.variance(columns(X).map(add)))],
  [
    "sum(max(X - C, 2))",
    (X, C) => Math.max(...cells(X, C).slice(0, 3)) + Math.max(...cells(X, C).slice(3)),
  ],
  ["sum(abs(diff(X, 2)))", (X) => add(X.map(([a, b, c]) => Math.abs(b - a) + Math.abs(c - b)))],
  [
    "norm(cumsum(X[1, :]) - C[2, :])",
    ([[a, b, c]], [, C]) => Math.hypot(a - C[0], a + b - C[1], a + b + c - C[2]),
  ],
  [
    "-logdet(C * diag(sum(X, 1)) * C')",
    (X, C) => ifDefinite(information(X, C), () => -Math.log(math.det(information(X, C)))),
  ],
  [
    "trace(inv(C * diag(sum(X, 1)) * C'))",
    (X, C) => ifDefinite(information(X, C), () => math.trace(math.inv(information(X, C)))),
  ],
];
const ROWS: [text: string, holds: (X: number[][]) => boolean][] = [
  ["sum(X, 2) <= [4, 3]", (X) => add(X[0]) <= 4 && add(X[1]) <= 3],
  ["sum(X) == 7", (X) => add(X.flat()) === 7],
  [
    "X[1, j] + X[2, j + 1] <= j + 1 for j in 1:2",
    (X) => X[0][0] + X[1][1] <= 2 && X[0][1] + X[1][2] <= 3,
  ],
  ["X <= [2, 1, 2]", (X) => X[0][1] <= 1 && X[1][1] <= 1],
];

Deno.test("random models over a matrix agree with brute force", async () => {
  const points = Array.from(
    { length: 3 ** 6 },
    (_, code) => [0, 1].map((i) => [0, 1, 2].map((j) => Math.floor(code / 3 ** (3 * i + j)) % 3)),
  );
  for (const seed of seeds(10 * TERMS.length)) {
    const dice = new Dice(seed);
    const C = dice.list(2, () => dice.list(3, () => dice.real(-1, 3)));
    const [first, f] = TERMS[seed % TERMS.length];
    const [second, g] = dice.pick(TERMS);
    const [row, holds] = dice.pick(ROWS);
    const level = g(dice.pick(points), C);
    const limit = dice.chance(0.4) && level < Infinity
      ? Number(level.toFixed(3)) + 0.00137
      : undefined;
    const m = model().integer("X", { size: [2, 3], min: 0, max: 2 }).data({ C }).define(
      "other",
      second,
    )
      .subjectTo(limit === undefined ? [row] : [row, `other <= ${limit}`])
      .minimize(limit === undefined ? `${first} + other/2` : first);
    const best = Math.min(
      ...points.filter(holds).map((X) =>
        limit === undefined ? f(X, C) + g(X, C) / 2 : g(X, C) <= limit ? f(X, C) : Infinity
      ),
    );
    const { status, objective, convexity } = await m.solve({ method: seed % 9 ? "lex" : "outer" });
    const note = `seed ${seed}: ${first}, ${second}`;
    assert.deepEqual(
      [status, convexity],
      [best < Infinity ? "optimal" : "infeasible", "proven"],
      note,
    );
    if (best < Infinity) assertClose(objective, best, 1e-8, note);
  }
});
