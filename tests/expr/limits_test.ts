/**
 * Statements over a size limit are refused early, and those within the limits are never refused.
 */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import type { Lowering } from "../../lib/expr/lower/lower.ts";
import { Compilation } from "../../lib/model/compiled/compilation.ts";
import { readStatements } from "../../lib/model/statements/statement.ts";
import { declare } from "../../lib/model/declarations/variables.ts";
import { Model, model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";
import { SLOW } from "../support/dice.ts";

/** The lowering of a constraint, which must be refused if a limit is named. */
async function lowered(text: string, refusal?: string): Promise<Lowering> {
  const compilation = new Compilation(
    [declare("continuous", "x", { size: 5000 }, new Map())],
    new Map(),
  );
  const work = () => finish(compilation.constraint(readStatements("constraint", text)[0]));
  if (refusal) await assertRefused(work, "over the limit", refusal);
  else work();
  return compilation.lowering;
}

const kron = (a: string, b: string) => `flatten(reshape(${a}, [-1, 1]) * reshape(${b}, [1, -1]))`;

Deno.test("a blow-up is refused before much of it is made", SLOW, async () => {
  const binary = Array.from({ length: 30 }, (_, k) => `i${k} in 1:2`).join(", ");
  for (
    const [text, limit] of [
      ["sum(x[i] for i in 1:3300, j in 1:3300) <= 1", "combinations"],
      ["sum(x[i] for i in 1:5000, j in i:5000) <= 1", "combinations"],
      ["sum(sum(sum(x[i] for k in 1:300) for j in 1:300) for i in 1:300) <= 1", "combinations"],
      ["sum(x[i] for i in 1:999 if i == 77 for j in 1:9000, k in 1:9000) <= 1", "combinations"],
      [`sum(x[1] for ${binary}) <= 1`, "combinations"],
      ["sum(sum(x + i) for i in 1:1e5) <= 1", "coefficients"],
      ["sum((x[1] - i)^2 for i in 1:9e6) <= 1", "nonlinear terms"],
      ["x[i] <= x[j] for i in 1:2000, j in 1:2000", "rows"],
      ["reshape(x[1:2000], [-1, 1, 1]) <= x[1:1999]", "rows"],
      [`sum(${kron("x[1:3000]", "x[1:3000]")}) <= 1`, "nonlinear terms"],
      ["sum(reshape(x[1:3000], [-1, 1]) - x[1:2999]) <= 1", "computed from variables"],
      [`sum(${kron(kron(kron("x", "1:20"), "1:40"), "1:40")}) <= 1`, "elements in one"],
      ["sum((1:1e5)[x]) <= 1", "coefficients"],
    ]
  ) {
    const { budget } = await lowered(text, limit);
    assert.ok(budget.effort < 300_000, `${budget.effort} for ${text}`);
  }
});

Deno.test("a forecast spares work that is heavy only in places, and leaves no trace", async () => {
  for (
    const [text, nodes] of [
      ["sum(x[i]^2 for i in 1:5000 if i <= 3 for j in 1:50000) <= 1", 3],
      ["sum(x[1] for i in 1:5000, j in 1:(i == 2500) * 1e5 + 9) <= 1", 0],
      ["sum(x[i] for i in 1:300 if sum(j == i for j in 1:300) == 0 for k in 1:1e6) <= 1", 0],
      ["sum((x[i] - j)^2 for i in 1:5000, j in 1:10) <= 1", 50_000],
    ] as const
  ) {
    const { graph, records } = await lowered(text);
    assert.deepEqual([graph.nodes.length, records.origins.length], [nodes, nodes], text);
    assert.ok(
      graph.nodes.every(({ args }, k) => !k || args[0].ids[0] >= graph.nodes[k - 1].args[0].ids[0]),
    );
  }
});

Deno.test("large arrays keep their values after a sketch", () => {
  const m = Model.fromJSON({
    variables: [{ name: "x", type: "continuous" }],
    definitions: { D: "reshape(1:400, [-1, 1]) - reshape(1:400, [1, -1])", far: "sum(D > 397)" },
    minimize: "far * x + sum(concat(flatten(abs(D) == 1), x))",
  });
  assert.equal(m.evaluate({ x: 2 }), 3 * 2 + 798 + 2);
});

Deno.test("definitions, data and LP text that would grow too large are refused", async () => {
  const chain = (first: string, next: (name: string) => string) =>
    Model.fromJSON({
      variables: [{ name: "x", type: "binary", size: 3 }],
      definitions: Object.fromEntries(
        Array.from({ length: 40 }, (_, k) => [`d${k}`, k ? next(`d${k - 1}`) : first]),
      ),
    });
  await assertRefused(() => chain("x", (d) => kron(d, "1:3")), '"d14"', "over the limit");
  await assertRefused(() => chain("x", (d) => `concat(${d}, ${d} + 1)`), '"d22"', "over the limit");
  const both = chain("x[1] > 0 and x[2] > 0", (d) => `${d} and ${d}`);
  assert.equal((await both.minimize("sum(x)").subjectTo("d39").solve()).objective, 2);
  await assertRefused(() => model().data({ a: new Array(2e9) }), '"a"', "over the limit");
  await assertRefused(
    () => model().integer("x", { size: 9000 }).minimize("sum(x)^2").toLP(),
    "over the limit",
  );
});
