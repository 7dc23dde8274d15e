/** Holds the primal simplex method to the dual one, on one region under one objective after another. */
import assert from "node:assert/strict";
import { DualSimplex } from "../../lib/relax/lp/dual_simplex.ts";
import { PrimalSimplex } from "../../lib/relax/lp/primal_simplex.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";

function finished(task: Generator<unknown, string>): string {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}

Deno.test("new costs get the dual method's bound, with no dual iteration", () => {
  for (const seed of seeds(200)) {
    const dice = new Dice(seed);
    const n = dice.int(2, 25);
    const inside = dice.list(n, () => dice.int(-2, 2));
    const lower = Float64Array.from(inside, (value) => value - dice.int(0, 3));
    const upper = Float64Array.from(inside, (value) => value + dice.int(0, 3));
    const rows = dice.list(dice.int(1, 20), () => {
      const ids = dice.list(n, (j) => j).filter((j) => j === 0 || dice.chance(0.4));
      const coefficients = ids.map(() => dice.pick([-3, -1, 0.5, 1, 2]));
      const activity = ids.reduce((sum, j, k) => sum + coefficients[k] * inside[j], 0);
      return {
        ids,
        coefficients,
        lower: activity - dice.pick([0, 1, Infinity]),
        upper: activity + dice.int(0, 2),
      };
    });
    const lp = new PrimalSimplex(new Float64Array(n), lower, upper, rows);
    assert.equal(finished(lp.solve(Infinity)), "optimal");
    for (let round = 0; round < 6; round++) {
      lp.cost.set(dice.list(n, () => dice.pick([0, 0, 1, -1, 0.3])));
      const fresh = new DualSimplex(lp.cost.slice(), lower, upper, rows);
      finished(fresh.solve(Infinity));
      assert.equal(finished(lp.solveForNewCosts(0)), "optimal", `seed ${seed}`);
      assertClose(lp.bound, fresh.bound, 1e-8, `seed ${seed}`);
    }
  }
});

Deno.test("a ray stops the primal method", () => {
  const row = { ids: [0, 1], coefficients: [1, -1], lower: -Infinity, upper: 1 };
  const lp = new PrimalSimplex(
    new Float64Array(2),
    Float64Array.of(0, 0),
    Float64Array.of(Infinity, Infinity),
    [row],
  );
  finished(lp.solve(Infinity));
  lp.cost[0] = -1;
  assert.equal(finished(lp.solveForNewCosts(9)), "stopped");
});
