/** The interior point method, against outer approximation, enumeration and closed forms. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { liftToProgram } from "../../lib/presolve/epigraph/epigraph.ts";
import { presolveWithoutProbing } from "../../lib/presolve/program/presolve.ts";
import { solveByInteriorPoint } from "../../lib/relax/newton/interior_point.ts";
import { Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { plantModel } from "../support/plant_model.ts";
import { problemOf } from "../support/programs.ts";

Deno.test("the interior point method agrees with outer approximation on continuous models", async () => {
  let solved = 0;
  for (const seed of seeds(30)) {
    const json = plantModel(seed, 12, true);
    json.variables = json.variables.map(({ name, type, max }) => ({
      name,
      type: "continuous",
      min: 0,
      max: type === "binary" ? 1 : max ?? 99,
    }));
    json.minimize += " + norm([x1 - 3, x2, x3 - 1, 2]) + x4^2/(1 + x5) - sqrt((1 + x6)*(2 + x7))";
    const { objective } = await Model.fromJSON(json).solve({ method: "outer" });
    if (objective === Infinity) continue;
    const problem = problemOf(json);
    const { bound, z } = finish(
      solveByInteriorPoint(
        finish(presolveWithoutProbing(finish(liftToProgram(problem)), true))!,
        Infinity,
      ),
    )!;
    assert.ok(bound + problem.offset <= objective + 1e-7 * Math.abs(objective), `seed ${seed}`);
    assert.ok(z, `seed ${seed}`);
    assertClose(bound + problem.offset, objective, 2e-6, `seed ${seed}`);
    solved++;
  }
  assertCovered(solved >= 15);
});

Deno.test("facilities with quadratic costs are placed as enumeration places them, with no LP", async () => {
  for (const seed of seeds(4)) {
    const dice = new Dice(seed);
    const rent = dice.list(6, () => dice.real(5, 40));
    const rates = dice.list(20, () => dice.list(6, () => dice.real(1, 30)));
    const m = model().binary("open", { size: 6 }).data({ rent });
    rates.forEach((q, j) =>
      m.continuous(`x${j}`, { size: 6, min: 0 }).data({ [`q${j}`]: q }).subjectTo(
        `sum(x${j}) == 1\nx${j} <= open`,
      )
    );
    const { objective, stats } = await m.minimize(
      `dot(rent, open) + ${rates.map((_, j) => `dot(q${j}, x${j}.^2)`).join(" + ")}`,
    ).solve();
    // A customer's best split costs 1/Σ(1/q) over the open facilities.
    const costs = dice.list(63, (k) => {
      const over = (values: number[]) =>
        values.reduce((sum, value, i) => sum + ((k + 1) >> i & 1) * value, 0);
      return rates.reduce((sum, q) => sum + 1 / over(q.map((rate) => 1 / rate)), over(rent));
    });
    assertClose(objective, Math.min(...costs), 2e-6, `seed ${seed}`);
    assert.deepEqual([stats.fallbacks, stats.lps], [0, 0]);
  }
});

Deno.test("a long chain of free variables is certified, though some of its gradients vanish", async () => {
  const n = 400;
  const y = Array.from({ length: n }, (_, t) => t < n / 2 ? 1 : Math.sin(t));
  const { status, objective, stats } = await model().continuous("x", { size: n }).data({ y })
    .minimize("sum((x - y).^2) + sum((x[2:end] - x[1:end-1]).^2)").subjectTo(
      "x[end]^2 <= 100",
    ).solve();
  // The optimum solves a tridiagonal system, and is y'(y − x) there.
  const pivots = y.map((_, t): number => t % (n - 1) ? 3 : 2);
  const x = y.slice();
  for (let t = 1; t < n; t++) {
    pivots[t] -= 1 / pivots[t - 1];
    x[t] += x[t - 1] / pivots[t - 1];
  }
  for (let t = n - 1; t >= 0; t--) x[t] = (x[t] + (x[t + 1] ?? 0)) / pivots[t];
  assert.deepEqual([status, stats.fallbacks], ["optimal", 0]);
  assertClose(objective, y.reduce((sum, value, t) => sum + value * (value - x[t]), 0), 1e-6);
});
