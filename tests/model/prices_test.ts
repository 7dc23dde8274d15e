/** Prices against values that are known by construction, whatever the origin and the units of a model. */
import assert from "node:assert/strict";
import { shadowPrices } from "../../lib/explain/shadow_prices.ts";
import { model } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";
import { pricedModel } from "../support/priced_model.ts";
import { writtenOf } from "../support/programs.ts";

function assertNear(found: ArrayLike<number>, wanted: number[], units: number[], note: string) {
  const isNear = (price: number, i: number) =>
    Math.abs(found[i] - price) <= 1e-3 * (units[i] + Math.abs(price));
  assert.ok(wanted.every(isNear), `${Array.from(found)}, not ${wanted}: ${note}`);
}

Deno.test("shifted and scaled LPs and QPs have the prices that they were built from", () => {
  for (const seed of seeds(600)) {
    const { model, point, prices, units } = pricedModel(seed);
    const { formulation } = writtenOf(model);
    const dice = new Dice(seed);
    // A search ends a little way from the optimum, on either side of a row.
    const error = dice.pick([0, 1e-9, 1e-6]);
    const x = Float64Array.from(point, ({ at, unit }) => (at + error * dice.normal()) / unit);
    assertNear(shadowPrices(formulation, x), prices, units, `seed ${seed}, error ${error}`);
  }
});

Deno.test("of two close limits far from 0, only the nearer has a price", async () => {
  const { constraints } = await model().continuous("x", { min: 0 }).maximize("2*x")
    .subjectTo(["x <= 500000004", "x <= 500000000"]).solve();
  assert.deepEqual(constraints.map(({ price }) => price), [0, 2]);
});

Deno.test("a kink counts only where the point is on it, also far from 0", () => {
  const cases: [objective: string, rows: string[], at: number, prices: number[]][] = [
    ["piecewise(x - T, [0, 50, 100], [0, 150, 200])", ["x >= T + 45"], 45, [3]],
    ["piecewise(x - T, [0, 50, 100], [0, 150, 200])", ["x >= T + 55"], 55, [1]],
    ["piecewise(x - T, [0, 50, 100], [0, 50, 200])", ["x >= T + 50"], 50, [1]],
    ["2*abs(x - T - 3) + x", ["x >= T + 4"], 4, [3]],
    ["2*abs(x - T - 3) + x", ["x >= T + 3"], 3, [0]],
    ["5*x", ["abs(x - T) >= 30", "x >= T + 29"], 30, [5, 0]],
    ["x > T ? 4*log(x - T) : sqrt(T - x)", ["x >= T + 2"], 2, [2]],
  ];
  for (const [minimize, constraints, at, prices] of cases) {
    for (const T of [0, 1.7e9]) {
      const variables = [{ name: "x", type: "continuous" as const }];
      const { formulation } = writtenOf({ variables, data: { T }, minimize, constraints });
      const found = shadowPrices(formulation, Float64Array.of(T + at));
      assertNear(found, prices, [1, 1], `${minimize} at ${T} + ${at}`);
    }
  }
});

Deno.test("a row that the point misses takes the price from a looser one that it meets", () => {
  const { formulation } = writtenOf({
    variables: [{ name: "x", type: "continuous" }],
    minimize: "-2*x",
    constraints: ["x <= 1.00000001", "x <= 1"],
  });
  assertNear(shadowPrices(formulation, Float64Array.of(1.00000001)), [0, -2], [1, 1], "a miss");
});

Deno.test("a row that only a stale slope would reach has no price", () => {
  const { formulation } = writtenOf({
    variables: ["x", "r", "y"].map((name) => ({ name, type: "continuous" })),
    minimize: "(x - 1)^2 + 2000*y",
    constraints: ["r == 0.001*x", "r >= 0.001", "y >= 100"],
  });
  const found = shadowPrices(formulation, Float64Array.of(1.003, 0.001003, 100));
  assertNear(found, [0, 0, 2000], [1, 1, 1], "a rough point");
});

Deno.test("a chain reports the value of its middle, even if its ends hold variables", async () => {
  const { constraints: [{ value, slack, price }] } = await model().binary("on").continuous("p", {
    min: 0,
  })
    .maximize("2*p").subjectTo("40*on <= p <= 120*on").solve();
  assert.deepEqual([value, slack, price], [120, 0, 2]);
});
