import assert from "node:assert/strict";
import { Model, ModelError } from "../../mod.ts";
import cases from "../fixtures/cases.json" with { type: "json" };

const OUTSIDE_PAPER = new Set([
  "free integer, bounded only by the objective",
  "no hidden sign restriction",
  "very wide range",
  "unbounded",
  "tiny share of a large coefficient",
  "convex constraint",
  "mixed, convex constraints",
  "continuous only",
]);

for (const method of ["auto", "lex", "paper", "outer"] as const) {
  Deno.test(`awkward models under ${method}`, async () => {
    for (const { name, model, expect } of cases) {
      const solve = async () => await Model.fromJSON(model).solve({ method });
      const text = expect.error ??
        (method === "paper" && OUTSIDE_PAPER.has(name) ? 'Use method "lex"' : undefined);
      if (text) {
        await assert.rejects(
          solve,
          (error) => error instanceof ModelError && error.message.includes(text),
          name,
        );
        continue;
      }
      const { status, objective } = await solve();
      assert.equal(status, expect.status, name);
      const tolerance = model.variables.some(({ type }) => type === "continuous") ? 1e-5 : 1e-9;
      if (expect.objective === undefined) continue;
      assert.ok(
        Math.abs(objective - expect.objective) <= tolerance * Math.abs(expect.objective),
        `${name}: ${objective}`,
      );
    }
  });
}
