import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { DualSimplex } from "../../lib/relax/lp/dual_simplex.ts";
import { Tableau } from "../../lib/relax/qp/tableau.ts";
import { loadHighs } from "../../lib/runtime/highs.ts";
import { Model, model } from "../../mod.ts";
import { type Family, generate } from "../bench/families.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";

const highs = await loadHighs();

Deno.test("an objective that has overflowed is a failure, not a cutoff to go on from", () => {
  const tableau = new Tableau(1);
  const [one, none] = [Float64Array.of(1), new Float64Array(0)];
  tableau.load({
    variableCount: 1,
    rowCount: 0,
    hessian: one,
    gradient: one,
    rows: none,
    start: one,
    objective: Infinity,
  });
  assert.equal(tableau.run(Infinity, false), "failed");
  const vast = Float64Array.of(1e308, 1e308);
  assert.equal(
    finish(new DualSimplex(vast.map(() => 1), vast, vast, []).solve(Infinity)),
    "failed",
  );
});

Deno.test("the QP kernel finds an optimum that was built in, with singular Hessians too", async () => {
  for (const seed of seeds(150)) {
    const dice = new Dice(seed);
    const n = dice.int(2, 20);
    const F = dice.list(dice.int(1, n + 2), () => dice.list(n, () => dice.real(-2, 2)));
    const A = dice.list(dice.int(1, 8), () => dice.list(n, () => dice.real(-2, 2)));
    const best = dice.list(n, () => dice.chance(0.4) ? 0 : dice.real(0.1, 5));
    const at = (row: number[]) => row.reduce((sum, weight, j) => sum + weight * best[j], 0);
    const prices = A.map(() => dice.chance(0.5) ? 0 : dice.real(0.1, 3));
    const b = A.map((row, i) => at(row) + (prices[i] ? 0 : dice.pick([0, 2])));
    // The linear term that makes the optimality conditions hold at `best`.
    const c = best.map((value, j) =>
      (value ? 0 : dice.pick([0, 1])) - F.reduce((sum, row) => sum + 2 * at(row) * row[j], 0) -
      A.reduce((sum, row, i) => sum + prices[i] * row[j], 0)
    );
    const m = model().continuous("x", { size: n, min: 0, max: 50 }).data({ F, A, b, c }).minimize(
      "sum((F * x).^2) + dot(c, x)",
    ).subjectTo("A * x <= b");
    const result = await m.solve({ method: "lex" });
    assert.equal(result.status, "optimal", `seed ${seed}`);
    assert.equal(result.stats.fallbacks, 0, `seed ${seed}`);
    assertClose(result.objective, m.evaluate({ x: best }), 1e-6, `seed ${seed}`);
  }
});

Deno.test("a strictly convex QP agrees with highs", async () => {
  for (const seed of seeds(25)) {
    const json = generate("lsqrows", 3 + seed % 9, seed);
    const m = Model.fromJSON({
      ...json,
      variables: json.variables.map((variable) => ({ ...variable, type: "continuous" })),
    });
    const [ours, theirs] = [await m.solve({ method: "lex" }), highs.solve(await m.toLP())];
    assert.equal(theirs.Status, "Optimal");
    assertClose(ours.objective, theirs.ObjectiveValue, 1e-6, `seed ${seed}`);
  }
});

Deno.test("each kernel agrees with outer approximation on models too large to enumerate", async () => {
  const sizes: [Family, number][] = [
    ["lsq", 6],
    ["lsqrows", 6],
    ["deviation", 7],
    ["score", 4],
    ["survey", 7],
    ["pipes", 9],
    ["softmax", 7],
  ];
  for (const [family, n] of sizes) {
    for (const seed of seeds(2)) {
      const m = Model.fromJSON(generate(family, n, seed));
      const [lex, outer] = [await m.solve({ method: "lex" }), await m.solve({ method: "outer" })];
      assert.deepEqual([lex.status, outer.status], ["optimal", "optimal"], family);
      assert.deepEqual([lex.stats.fallbacks, outer.stats.fallbacks], [0, 0], family);
      assertClose(lex.objective, outer.objective, 1e-8, `${family} ${seed}`);
    }
  }
});

Deno.test("the search for a first point loses no optimum, even when it is interrupted", async () => {
  const m = Model.fromJSON(generate("lsq", 45));
  // A row that never binds sends the model to the QP kernel.
  const { objective } = await m.clone().subjectTo("x1 + x2 <= 19").solve();
  assertClose((await m.solve()).objective, objective);
  const controller = new AbortController();
  const stopped = await m.solve({ signal: controller.signal, onStep: () => controller.abort() });
  assert.ok(stopped.bound <= objective && stopped.objective > objective);
  assertClose((await m.solve({ resume: stopped.checkpoint })).objective, objective);
});

Deno.test("a portfolio with buy-ins and a limit on holdings agrees under both methods", async () => {
  for (const seed of seeds(4)) {
    const dice = new Dice(seed);
    const data = {
      F: dice.list(3, () => dice.list(9, () => dice.normal())),
      own: dice.list(9, () => dice.real(0.2, 2)),
      mu: dice.list(9, () => dice.real(0, 1)),
    };
    const m = model().continuous("w", { size: 9, min: 0 }).binary("held", { size: 9 }).data(data)
      .minimize(
        seed % 2
          ? "sum(own .* w.^2) - dot(mu, w)"
          : "sum((F * w).^2) + sum(own .* w.^2) - dot(mu, w)",
      )
      .subjectTo("sum(w) == 1").subjectTo("0.15 * held <= w <= held").subjectTo("sum(held) <= 3");
    assertClose(
      (await m.solve({ method: "lex" })).objective,
      (await m.solve({ method: "outer" })).objective,
      1e-5,
      `seed ${seed}`,
    );
  }
});
