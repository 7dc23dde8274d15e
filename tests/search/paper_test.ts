import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";
import { article, modelOf } from "../support/models.ts";

Deno.test("the article's example is reproduced to the digit", async () => {
  const { steps, stats, values, objective } = await article().solve({ method: "paper" });
  const cutOf = ({ cut }: typeof steps[0] | NonNullable<typeof steps[0]["substeps"]>[0]) =>
    cut && [cut.coefficients.x1, cut.coefficients.x2, cut.rhs];
  assert.deepEqual(
    steps.map((step) => [step.values.x1, step.values.x2, step.objective, cutOf(step)]),
    [
      [6, 1, 70, [16, 36, 132]],
      [6, 0, 40, [16, 24, 96]],
      [5, 0, 28, [8, 24, 40]],
      [4, 0, 24, [0, 24, 0]],
    ],
  );
  assert.deepEqual(
    steps.map((step) =>
      step.substeps!.map((y) => [y.values.x1, y.values.x2, y.objective, y.improves, cutOf(y)])
    ),
    [
      [[6, 0, 40, true, undefined]],
      [[5, 0, 28, true, undefined]],
      [[4, 0, 24, true, undefined]],
      [[3, 0, 28, false, [-8, 24, -24]]],
    ],
  );
  assert.deepEqual(steps.map(({ cuts, activeCuts, lps }) => [cuts, activeCuts, lps]), [
    [1, 1, 2],
    [2, 1, 2],
    [3, 1, 3],
    [4, 1, 4],
  ]);
  assert.deepEqual([values, objective, stats.cuts, stats.substeps, stats.lps], [
    { x1: 4, x2: 0 },
    24,
    5,
    4,
    6,
  ]);
});

Deno.test("p sets how many cuts stay active", async () => {
  for (const [p, active] of [[1, [1, 2, 2, 2]], [Infinity, [1, 2, 3, 4]]] as const) {
    const { steps } = await article().solve({ method: "paper", p });
    assert.deepEqual(steps.map((step) => step.activeCuts), active);
  }
});

Deno.test("with many variables it agrees with the tuned search", async () => {
  const m = model().binary("b", { size: 15 }).data({
    w: [7, 3, 9, 4, 6, 8, 2, 5, 11, 10, 3, 7, 6, 1, 12],
  })
    .minimize("(dot(w, b) - 41.4)^2 + sum(b .* (1:15)) / 9").subjectTo("sum(b) == 5");
  const [printed, tuned] = [await m.solve({ method: "paper" }), await m.solve()];
  assert.ok(Math.abs(printed.objective - tuned.objective) < 1e-12 && printed.status === "optimal");
});

Deno.test("a region that only its rows bound is in the class", async () => {
  const m = modelOf(
    "x:integer; y:integer",
    "(x - 9)^2 + y^2",
    "-4 <= x + y <= 4",
    "-4 <= x - y <= 4",
  );
  assert.deepEqual((await m.solve({ method: "paper" })).values, { x: 4, y: 0 });
});

Deno.test("a model outside the class is told why, and which method to use", async () => {
  const solve = (...parts: Parameters<typeof modelOf>) => () =>
    modelOf(...parts).solve({ method: "paper" });
  await assertRefused(solve("x:continuous 0 1", "x"), "x is continuous", '"lex"');
  await assertRefused(solve("x:integer 0 5", "x", "x^2 <= 4"), "x^2 <= 4", "nonlinear", '"lex"');
  await assertRefused(solve("x:integer 0", "x"), "nothing bounds x from above", '"lex"');
});
