import assert from "node:assert/strict";
import { awkwardModel } from "../support/awkward_model.ts";
import { assertBest, assertSolved, enumerate, FINE_GAP as gap } from "../support/brute_force.ts";
import { assertCovered, seeds } from "../support/dice.ts";
import { build, randomModel } from "../support/random_model.ts";

/** A fallback gives the right answer, so only its count shows a broken kernel or a broken "outer". */
function assertFewFallbacks(count: number, seedCount: number): void {
  assert.ok(count <= 0.08 * seeds(seedCount).length, `${count} models needed a fallback`);
}

for (const [method, count] of [["lex", 600], ["paper", 200], ["outer", 100]] as const) {
  Deno.test(`${method} agrees with brute force on big-M rows, odd units and edges of domains`, async () => {
    for (const seed of seeds(count)) {
      const model = awkwardModel(seed, {
        isCurved: method !== "paper",
        isMixed: method !== "paper" && seed % 3 === 0,
      });
      const result = await build(model).solve({ method, gap });
      assertSolved(model, result, `seed ${seed}`, undefined, false, gap);
    }
  });
}

for (const [method, count] of [["lex", 1500], ["outer", 150]] as const) {
  Deno.test(`${method} agrees with brute force on discrete models`, async () => {
    const statuses = new Set<string>();
    let fallbacks = 0;
    for (const seed of seeds(count)) {
      const model = randomModel(seed);
      const result = await build(model).solve({ method });
      assertSolved(model, result, `seed ${seed}`);
      statuses.add(result.status);
      fallbacks += Number(result.stats.fallbacks > 0);
    }
    assertFewFallbacks(fallbacks, count);
    assert.deepEqual(statuses, new Set(["optimal", "infeasible"]));
  });

  Deno.test(`${method} agrees with brute force on mixed models`, async () => {
    let fallbacks = 0;
    for (const seed of seeds(count / 3)) {
      const model = randomModel(seed, { isMixed: true });
      const result = await build(model).solve({ method, gap });
      assertSolved(model, result, `seed ${seed}`, undefined, false, gap);
      fallbacks += Number(result.stats.fallbacks > 0);
    }
    assertFewFallbacks(fallbacks, count / 3);
  });
}

Deno.test("paper agrees with brute force, and returns the lexicographically greatest optimum", async () => {
  let ties = 0;
  for (const seed of seeds(1200)) {
    const model = randomModel(seed, { isCurved: false });
    const all = enumerate(model);
    const result = await build(model).solve({ method: "paper", p: [0, 1, 3, Infinity][seed % 4] });
    assertSolved(model, result, `seed ${seed}`, all);
    const best = all.filter(({ objective }) =>
      objective <= all[0].objective + 1e-14 * (1 + Math.abs(objective))
    );
    if (best.length < 2) continue;
    ties++;
    const greatest = best.map(({ x }) => x).reduce((a, b) =>
      a.map((value, j) => value - b[j]).find(Boolean)! > 0 ? a : b
    );
    assert.deepEqual(Object.values(result.values), greatest, `seed ${seed}`);
  }
  assertCovered(ties > 50);
});

for (
  const [method, count, isMixed] of [
    ["lex", 300, false],
    ["lex", 100, true],
    ["paper", 200, false],
    ["outer", 20, false],
    ["outer", 15, true],
  ] as const
) {
  Deno.test(`${method} proves the k best points of ${isMixed ? "mixed" : "discrete"} models`, async () => {
    for (const seed of seeds(count)) {
      const model = randomModel(seed + 5000, { isCurved: method !== "paper", isMixed });
      const k = 2 + seed % (method === "outer" ? 3 : 9);
      const expected = enumerate(model).slice(0, k);
      const { solutions = [], status } = await build(model).solve({ method, solutions: k, gap });
      assert.equal(status, expected.length ? "optimal" : "infeasible", `seed ${seed}`);
      assert.equal(solutions.length, expected.length, `seed ${seed}`);
      const points = solutions.map(({ values }) => Object.values(values));
      assert.equal(
        new Set(points.map((x) => String(isMixed ? x.slice(0, -1) : x))).size,
        points.length,
      );
      solutions.forEach((solution, rank) =>
        assertBest(model, solution, expected[rank].objective, `seed ${seed}, rank ${rank}`, gap)
      );
    }
  });
}

Deno.test("a conflict clashes, and no member of it can be dropped", async () => {
  let checked = 0;
  for (const seed of seeds(900)) {
    const model = randomModel(seed + 9000, { isCurved: seed % 2 === 0 });
    if (enumerate(model).length) continue;
    const { conflict } = await build(model).solve({
      method: seed % 2 ? "paper" : seed % 10 ? "lex" : "outer",
    });
    const members = conflict!.map((name) => model.constraints[Number(name.slice(1))]);
    assert.equal(enumerate({ ...model, constraints: members }).length, 0, `seed ${seed}`);
    members.forEach((_, k) =>
      assert.ok(
        enumerate({ ...model, constraints: members.toSpliced(k, 1) }).length,
        `seed ${seed}`,
      )
    );
    checked++;
  }
  assertCovered(checked > 100);
});
