/** Checks that interchangeable columns are detected, and that ordering them keeps the optimum. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { interchangeableColumns } from "../../lib/presolve/symmetry/columns.ts";
import { type Model, model } from "../../mod.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { withSettings } from "../support/settings.ts";
import { abortAfter } from "../support/expect.ts";
import { writtenOf } from "../support/programs.ts";

/** The matrix of variables whose columns can be permuted freely, if the model has one. */
const matrixOf = (plan: Model) =>
  finish(interchangeableColumns(writtenOf(plan.toJSON()).formulation));

/**
 * Items in three bins, as a flat model whose variables and rows come in any order. Some items are
 * alike.
 */
function flatBins(seed: number, capacities: number[]) {
  const dice = new Dice(seed);
  const sizes = dice.list(7, () => dice.int(3, 6));
  const plan = model();
  for (
    const name of dice.shuffled([
      ...sizes.flatMap((_, i) => capacities.map((_, k) => `x${i}_${k}`)),
      "y0",
      "y1",
      "y2",
    ])
  ) plan.binary(name);
  return plan.minimize("y0 + y1 + y2").subjectTo(dice.shuffled([
    ...sizes.map((_, i) => `x${i}_0 + x${i}_1 + x${i}_2 == 1`),
    ...capacities.map((capacity, k) =>
      `${sizes.map((size, i) => `${size} * x${i}_${k}`).join(" + ")} <= ${capacity} * y${k}`
    ),
  ]));
}

Deno.test("equal bins are found in a flat model, and unequal ones are not", () => {
  for (const seed of seeds(8)) {
    const plan = flatBins(seed, [15, 15, 15]);
    const names = matrixOf(plan)!.map((row) =>
      row.map((j) => plan.toJSON().variables[j].name.split("_"))
    );
    assert.equal(names.length, 7);
    for (const row of names) {
      assert.deepEqual(row.map(([item]) => item), row.map(() => row[0][0]));
      assert.deepEqual(row.map(([, bin]) => bin), names[0].map(([, bin]) => bin));
    }
    assert.equal(matrixOf(flatBins(seed, [15, 15, 16])), undefined);
  }
});

Deno.test("columns that only rotate are not put in order", () => {
  const ring = model().binary("x", { size: [5, 4] }).subjectTo("sum(x, 2) == 1")
    .minimize("sum(x[i, g] * (x[i + 1, g % 4 + 1] + 2 * x[i + 1, g]) for i in 1:4, g in 1:4)");
  assert.equal(matrixOf(ring), undefined);
});

Deno.test("one order of the columns keeps the optimum, with products, loads and items left out", async () => {
  let ordered = 0;
  for (const seed of seeds(18)) {
    const dice = new Dice(seed);
    const n = 7;
    const K = dice.int(2, 3);
    const mayOmit = seed % 3 === 0;
    const W = dice.list(n, () => dice.list(n, () => dice.int(-2, 9)));
    const size = dice.list(n, () => dice.int(1, 9));
    const options = K + Number(mayOmit);
    const capacity = dice.int(18, 30);
    let best = Infinity;
    for (let code = 0; code < options ** n; code++) {
      const group = size.map((_, i) => Math.floor(code / options ** i) % options);
      const loads = dice.list(
        K,
        (g) => size.reduce((sum, weight, i) => sum + (group[i] === g ? weight : 0), 0),
      );
      const clashes = W.reduce(
        (sum, row, i) =>
          row.reduce(
            (total, weight, j) =>
              total + (j > i && group[i] === group[j] && group[i] < K ? weight : 0),
            sum,
          ),
        0,
      );
      if (Math.max(...loads) <= capacity) {
        best = Math.min(
          best,
          clashes + Math.max(...loads) - 3 * loads.reduce((a, b) => a + b),
        );
      }
    }
    const plan = model().binary("x", { size: [n, K] }).data({ W, w: size }).subjectTo([
      `sum(x, 2) ${mayOmit ? "<=" : "=="} 1`,
      `w * x <= ${capacity}`,
    ])
      .minimize(
        `sum(W[i, j] * x[i, g] * x[j, g] for i in 1:${n}, j in i + 1:${n}, g in 1:${K}) + max(w * x) - 3 * sum(w * x)`,
      );
    const { objective, route } = await withSettings(() => plan.solve(), {
      scheduler: { patience: 1e-9 },
    });
    assert.equal(objective, best, `seed ${seed}`);
    ordered += Number(route.some(({ name }) => name === "symmetry"));
  }
  assertCovered(ordered >= 12, `${ordered} were put in order`);
});

Deno.test("products under one-hot rows get the form whose bound is the better", async () => {
  const dice = new Dice(1);
  const W = dice.list(14, () => dice.list(14, () => dice.int(1, 9)));
  const noteOf = async (plan: Model) =>
    (await plan.solve({ signal: abortAfter(400) })).route.find(({ name }) => name === "logic")!
      .note;
  const seats = model().binary("x", { size: [14, 3] }).data({ W }).subjectTo("sum(x, 2) == 1")
    .minimize("sum(W[i, j] * x[i, g] * x[j, g] for i in 1:14, j in i + 1:14, g in 1:3)");
  const cut = model().binary("x", { size: 14 }).data({ W }).subjectTo("sum(x) == 7").minimize(
    "x' * (W - 5) * x",
  );
  assert.deepEqual([await noteOf(seats), await noteOf(cut)], [
    "added 273 variables",
    "added 0 variables",
  ]);
});
