/** Tests the checker's feasibility tolerance, at points just inside and just outside it. */
import assert from "node:assert/strict";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { checkerOf, Postsolve } from "../../lib/presolve/pipeline/postsolve.ts";
import { model } from "../../mod.ts";
import { problemOf } from "../support/programs.ts";

/** Whether the original model accepts a point of two continuous variables. */
function accepts(row: string, x: number, y = 0): boolean {
  const m = model().continuous("x", { min: 0 }).continuous("y", { min: 0 }).minimize("x + y");
  const { model: written } = new Postsolve(problemOf(m.subjectTo(row).toJSON()));
  return checkerOf(written).isFeasible(Float64Array.of(x, y));
}

Deno.test("a variable's distance from 0 buys no tolerance", () => {
  assert.ok(accepts("x + 30 <= y", 1.7e9, 1.7e9 + 30));
  assert.ok(!accepts("x + 30 <= y", 1.7e9, 1.7e9 + 29.999));
  assert.ok(!accepts("1e-6*(x + 30) <= 1e-6*y", 1.7e9, 1.7e9 + 29.999));
});

Deno.test("a row is off by at most 1e-6, and by less where its data are small", () => {
  assert.ok(accepts("1000*x + y >= 1000", 1 - 5e-10));
  assert.ok(!accepts("1000*x + y >= 1000", 1 - 5e-9));
  assert.ok(accepts("x + y >= 3e-9", 3e-9 - 1e-17));
  assert.ok(!accepts("x + y >= 3e-9", 2.999e-9));
});

Deno.test("a row that is met only far out is not met", () => {
  const rows = ["softplus(x) <= x", "norm([5, x], 3) <= x", "5 + exp(-x) <= 5", "hypot(5, x) <= x"];
  for (const row of rows) {
    for (const x of [40, 1e3, 1e6, 1e9, 1e26]) assert.ok(!accepts(row, x), `${row} at ${x}`);
  }
});

Deno.test("a row that is met at a flat spot or on a plateau is met", () => {
  assert.ok(accepts("(x - 1/3)^2 + 4 <= 4", 1 / 3));
  assert.ok(accepts("(x - 7)^4 + y <= 0", 7));
  assert.ok(accepts("max(3 - x, 0)^2 <= 0", 1e6));
  assert.ok(accepts("abs(x - 3) <= x - 3", 1e6));
  assert.ok(accepts("hypot(y, x) <= x", 50));
});

Deno.test("integer sums are exact for as long as doubles hold them", async () => {
  const { objective } = await model().integer("x", { size: 2, min: 0, max: 9 })
    .maximize("x[1] + x[2]").subjectTo(
      "100000000000001*x[1] + 100000000000003*x[2] <= 500000000000004",
    )
    .solve();
  assert.equal(objective, 4);
});

Deno.test("a point that barely violates a row in large units is repaired, and one that is far off is not", () => {
  const disc = model().continuous("x", { size: 2, min: 0 }).minimize("-x[1] - 2*x[2]")
    .subjectTo("x[1]^2 + 2*x[2]^2 + x[1] <= 3e10 + 1e5");
  const { incumbents } = auxiliaryContext(problemOf(disc.toJSON()), { count: 1 });
  assert.ok(Number.isNaN(incumbents.offer(Float64Array.of(1e5, 1e5 + 10))));
  incumbents.offer(Float64Array.of(1e5, 1e5 + 1e-5));
  const [x, y] = incumbents.best!.values;
  assert.ok(x ** 2 + 2 * y ** 2 + x - (3e10 + 1e5) < 1e-3 && Math.abs(y - 1e5) < 1e-5);
});
