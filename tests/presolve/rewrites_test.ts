/** Models on which one rewrite must know what another has done, or what was asked for. */
import assert from "node:assert/strict";
import { safeUpper } from "../../lib/base/rounding.ts";
import { Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertRefused } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";
import rewrites from "../fixtures/rewrites.json" with { type: "json" };

for (const method of ["lex", "outer"] as const) {
  Deno.test(`no rewrite gives a wrong verdict under ${method}`, async () => {
    for (const { name, model, options, expect } of rewrites) {
      const result = await Model.fromJSON(model).solve({ ...options, method });
      assert.equal(result.status, expect.status, name);
      if (expect.objective !== undefined) {
        assertClose(result.objective, expect.objective, 1e-6, name);
      }
      if (expect.solutions) {
        assert.deepEqual(
          result.solutions!.map(({ objective }) => objective),
          expect.solutions,
          name,
        );
      }
      expect.prices?.forEach((price, k) =>
        assertClose(result.constraints[k].price, price, 1e-9, name)
      );
    }
  });
}

async function assertOptimum(expected: number, ...parts: Parameters<typeof modelOf>) {
  const { status, objective } = await modelOf(...parts).solve();
  assert.equal(status, "optimal", parts.join(" | "));
  assert.ok(Math.abs(objective - expected) <= 1e-6, `${parts.join(" | ")}: ${objective}`);
}

Deno.test("a factor at 0 allows nothing, however large the other is", async () => {
  const box = "z:binary; u:continuous 0; t:continuous 0; v:continuous 3 5";
  for (const cone of ["v^2 <= u*t", "t*u >= v^2", "v^2 + z^2 <= 2*t*u"]) {
    await assertOptimum(1, box, "z", cone, "u <= 5*z");
  }
  await assertOptimum(1, "a:integer 0; b:integer 3 5; t:continuous 0", "a", "b^2 <= t*a");
  await assertOptimum(1, "a:integer 0 4; v:continuous 1 2; t:continuous 0", "a", "v^2 <= a*t");
  const start = await modelOf(
    "a:continuous 0 1; b:integer 3 5; t:continuous 0",
    "a + t",
    "b^2 <= a*t",
  )
    .solve({ start: { a: 0, b: 3, t: 1e12 } });
  assert.match(start.warnings.join(), /The start breaks/);
});

Deno.test("a cone keeps its apex", async () => {
  const box = "u:continuous 0; x:continuous 0; v:continuous -4 4; w:integer -2 2";
  await assertOptimum(0, box, "u + x - v", "v^2 <= u*x");
  await assertOptimum(0, box, "3*u + x - v - w", "v^2 + w^2 <= u*x");
  await assertOptimum(-1, box, "u + x - v - w/2", "v^2 <= u*x", "u <= 2 - w");
});

Deno.test("a limit on the objective holds in the point of an unbounded model", async () => {
  const m = modelOf("x:continuous 0; k:integer 1 3", "k^2 - x", "2*x - 2*k^2 >= 1000");
  const { status, values: { x, k } } = await m.solve();
  assert.equal(status, "unbounded");
  assert.ok(x - k ** 2 >= 500 - 1e-6);
});

Deno.test("an unbounded ray counts only inside its strict comparisons", async () => {
  const box = "x:continuous 0; a:continuous 0 10";
  const statusOf = async (...rows: string[]) => (await modelOf(box, "-x", ...rows).solve()).status;
  assert.equal(await statusOf("a > 5 or x <= 3", "a <= 5 or x <= 4", "a <= 7"), "optimal");
  assert.equal(await statusOf("a >= 5 => x <= 40", "a <= 4 => x <= 30"), "unbounded");
  assert.equal(await statusOf("not (a <= 5)", "not (a >= 5)"), "infeasible");
});

Deno.test("a strict margin ignores the coefficients of discrete variables", async () => {
  for (const coefficient of [1e3, 1e6, 1e7]) {
    const box = "y:continuous 0 2; b:integer 0 5";
    await assertOptimum(3, box, "b", `not (${coefficient}*b + y <= ${3 * coefficient})`);
    await assertOptimum(-2, box, "-b", `not (${coefficient}*b^2 - y >= ${4 * coefficient - 1})`);
  }
});

Deno.test("the k best count each value of an integer epigraph variable", async () => {
  const box = "x:integer 0 2; t:integer 0 4";
  for (const [objective, row] of [["t + 10*x^2", "t >= x^2"], ["t^2 + 20*x", "abs(x) <= t"]]) {
    const { solutions } = await modelOf(box, objective, row).solve({ solutions: 3 });
    assert.deepEqual(solutions!.map(({ values }) => values.t), [0, 1, 2]);
  }
});

Deno.test("prices hold beside variables of any size", async () => {
  for (const size of [1, 5e3, 5e6]) {
    const { constraints } = await modelOf(
      "x:continuous 0; y:continuous 0; z:continuous 0",
      "2*x + 5*y + 9*z",
      `x + y + z >= ${size + 3.5}`,
      `x <= ${size}`,
      "y <= 3",
    ).solve();
    [9, -7, -4].forEach((price, k) => assertClose(constraints[k].price, price, 1e-9, `${size}`));
  }
});

Deno.test("of two rows that tie, neither gains by being loosened alone", async () => {
  const { constraints } = await modelOf(
    "d:binary; t:continuous 0",
    "t + d",
    "t >= (d + 1)^2",
    "t >= 1 + d",
  ).solve();
  assert.deepEqual(constraints.map(({ price }) => price), [0, 0]);
});

Deno.test("a free variable in a row does not cost a large separable model the row's limit", async () => {
  assert.equal(safeUpper(5, Infinity), Infinity);
  const { status, objective } = await model().continuous("x", { size: 200 }).continuous("t")
    .minimize("sum(x.^2) - t").subjectTo("t + sum(x) <= 30").solve();
  assert.equal(status, "optimal");
  assertClose(objective, -80, 1e-6);
});

Deno.test("a chain of catalogue values rises strictly", async () => {
  const values = Array.from({ length: 70 }, (_, k) => Math.sqrt(k + 1));
  const { status, values: { x }, stats } = await model().discrete("x", values, { size: 60 })
    .minimize("sum(x.^2)").subjectTo("x[i] < x[i + 1] for i in 1:59").solve();
  assert.deepEqual([status, x], ["optimal", values.slice(0, 60)]);
  assert.ok(stats.nodes < 100);
});

Deno.test("logic that would not fit in memory is refused before it is written out", async () => {
  const wide = (size: number | [number, number]) =>
    model().integer("x", { size, min: 1, max: 5000 }).minimize("sum(x)");
  for (
    const m of [
      wide(3000).subjectTo("allDifferent(x)"),
      wide([40, 200]).subjectTo("allDifferent(x[i, :]) for i in 1:40"),
      wide(400).data({ c: Array.from({ length: 5000 }, (_, k) => k % 7) })
        .minimize("sum(c[x[i]] for i in 1:400)"),
    ]
  ) await assertRefused(() => m.solve(), "over the limit of 1,000,000 added variables and rows");
});

Deno.test("a fixed variable inside a term of a large separable model has no slope", async () => {
  const { objective } = await model().continuous("x", { size: 150, min: 0, max: 4 })
    .integer("c", { min: 0, max: 0 }).minimize("sum(exp(x - 2*c) - 3*x)").solve();
  assertClose(objective, 150 * (3 - 3 * Math.log(3)), 1e-6);
});

Deno.test("a chain keeps a point that only rounding puts outside a domain", async () => {
  const { objective } = await model().binary("b", { size: 20 })
    .discrete("x", [-2.31, -1.89, -0.26, 0], { size: 20 })
    .define("E", "0.8644 - 1.27*b - 1.56*x")
    .minimize("2.75*sum(-3*b - x) + 0.4*sum(E .* log(E/2))").solve();
  assertClose(objective, 20 * -7.535, 1e-9);
});

Deno.test("a strict margin clears the tolerance of large values", async () => {
  for (const [side, rest] of [["x <= 4000", "y"], ["x - y <= 0", "abs(y - 4000)"]]) {
    const m = modelOf(
      "x:continuous 0 6000; y:continuous 0 6000",
      `(x/1000 - 3)^2 + 2*(${side}) + ${rest}`,
      "x >= 3500",
    );
    await assertRefused(() => m.solve(), "a strict comparison has no best point");
  }
});

Deno.test("a strict row of catalogue values and integers steps inside its limit", async () => {
  const m = model().discrete("c", [0.5, 1, 3.5]).integer("k", { min: 0, max: 2 }).integer("t", {
    min: 0,
  })
    .minimize("(c - 1)^2 + k").subjectTo(["4*c + 5*k > 24", "t >= abs(k - c)"]);
  assert.equal((await m.solve({ timeLimit: 5 })).status, "infeasible");
});

Deno.test("tightening a row with a huge M never loosens it", async () => {
  await assertOptimum(
    -1,
    "d:binary; e:binary; x:continuous 0 5000; y:continuous 0 5; on:binary; off:binary",
    "e - d/2 + x/1000 - y + 2*abs(y - e - 1.5)",
    "x >= 1000",
    "d/2 - 4*e + y + 3.5*on <= 5.5",
    "1000*d + 1e7*e - x/1000 - 10000001.5*on <= 998.5",
    "4*e - d/2 - y + 6*off <= 4",
    "1e7*e - x/1000 - 10000003*off <= -3",
  );
});
