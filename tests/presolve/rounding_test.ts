/** Rewrites keep the optimum where steps are tiny, values are far from 0, or constants cancel. */
import assert from "node:assert/strict";
import { term } from "../../lib/expr/graph/affine.ts";
import { catalogue, grid, INTEGERS } from "../../lib/problem/domain.ts";
import { grainOf, hasIntegerValues } from "../../lib/presolve/rows/grain.ts";
import { Model, type ModelJSON } from "../../mod.ts";

type Variable = ModelJSON["variables"][number];
type Values = Record<string, number>;

const T = 1_700_000_000;

function integer(name: string, min: number, max: number): Variable {
  return { name, type: "integer", min, max };
}

function steps(name: string, start: number, step: number, end: number): Variable {
  return { name, type: "discrete", values: { start, step, end } };
}

async function assertMinimum(
  least: number,
  variables: Variable[],
  minimize: string,
  ...constraints: string[]
): Promise<Values> {
  const json = { variables, data: { T, cost: [4, 1, 7] }, minimize, constraints };
  const { status, objective, values } = await Model.fromJSON<Values>(json).solve();
  assert.equal(status, "optimal", minimize);
  assert.ok(Math.abs(objective - least) <= 1e-5, `${minimize}: ${objective}, not ${least}`);
  return values;
}

Deno.test("no step is so small that it passes for 0, or for an integer", () => {
  assert.equal(grainOf([], term(0, 0.25), [INTEGERS]), 0.25);
  assert.equal(grainOf([], term(0, 1e-18), [INTEGERS]), NaN);
  assert.equal(grainOf([], term(0), [catalogue([1e-16, 1])]), NaN);
  assert.ok(hasIntegerValues([], term(0, 0.5), [grid(0, 2)]));
  assert.ok(!hasIntegerValues([], term(0), [catalogue([0, T + 1e-5])]));
});

Deno.test("an index or the end of a piecewise may miss its place by rounding", async () => {
  for (const start of [100, 1000.3, 12345.6]) {
    const x = steps("x", start, 0.1, start + 0.25);
    await assertMinimum(1, [x], `cost[(x - ${start})/0.1 + 1]`);
    await assertMinimum(
      1,
      [x, integer("k", 0, 1)],
      `cost[(x - ${start})/0.1 + 1 + k] + k`,
      `(x - ${start})/0.1 + k <= 2`,
    );
  }
  await assertMinimum(-8, [integer("k", 0, 4)], "-piecewise(k + 0.1, [0.1, 2.1, 4.1], [0, 1, 8])");
});

Deno.test("a product keeps its digits where its factors are far from 0", async () => {
  const variables = [integer("a", T, T + 1), integer("b", T, T + 1), integer("c", T, T + 4)];
  await assertMinimum(-2, variables, "-3*(a - T)*(b - T) + (a - T) + (c - T)");
  await assertMinimum(-7, variables, "-2*(a - T)*(c - T) + (a - T)");
  await assertMinimum(-3, variables, "(a - T)*((c - T - 3)^2 - 6) + (c - T)", "c <= T + 2");
});

Deno.test("the root of a quadratic keeps its digits far from 0", async () => {
  const variables = [integer("a", T, T + 3), integer("k", 0, 2)];
  await assertMinimum(Math.sqrt(5.25), variables, "sqrt((a - T - 1.5)^2 + k^2 + 2*k + 5)");
});

Deno.test("a cone's factor at 0 allows nothing, wherever its 0 is", async () => {
  for (const origin of [0, T]) {
    const { s } = await assertMinimum(
      -13,
      [integer("v", 0, 2), integer("a", origin, origin + 3), {
        name: "s",
        type: "continuous",
        min: 0,
      }],
      `(a - ${origin}) - 7*v`,
      `v^2 <= (a - ${origin})*s`,
      `s + (a - ${origin}) >= 2`,
    );
    assert.ok(Math.abs(s - 4) < 1e-6, `an epigraph variable that costs nothing is left at ${s}`);
  }
});

Deno.test("a big M that is the difference of large limits cuts off nothing", async () => {
  await assertMinimum(
    -9,
    [
      { name: "a", type: "continuous", min: 1 },
      steps("b", 1.0001, 0.0001, 1.0002),
      integer("c", -1, 0),
      { name: "d", type: "discrete", values: [2, -2] },
    ],
    "(a + 1)^2 + ((b - 1)/0.0001 - 3)^2 + (c + 1)^2 + (d + 2)^2 - 2*[5, 1, 5][c + 3]" +
      " + 2*piecewise(d, [-2, 1, 2, 3, 4], [3, -9, -13, -9, -9])",
    "(b - 1)/0.0001 >= a",
    "((b - 1)/0.0001*d > 1 or [5, -3, 6][(b - 1)/0.0001 + 1] <= 1) => a == 2",
  );
});
