/** The names that LP text gives to rows and columns. */
import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";

Deno.test("rows and columns keep their keys, and keys that differ stay apart", async () => {
  const towns = ["Oslo", "St Olav", "A+", "A-", "a b", "a_b", "🍎", "🍐", "Tromsø"];
  const m = model().data({ towns }).integer("x", { over: "towns", min: 0 })
    .maximize("sum((1:9) .* x)").subjectTo("x[t] <= 3 for t in towns", { name: "cap" })
    .subjectTo("abs(x - 1) <= 5", { name: "near" }).subjectTo("x >= 1")
    .subjectTo("x[1] != 3", { name: "odd" });
  const text = await m.toLP();
  for (const part of ["cap(Oslo): x(Oslo) <= 3", "cap(St_Olav):", "near(Oslo):", "c3(Oslo):"]) {
    assert.ok(text.includes(part), part);
  }
  assert.match(text, /^[ -~\n]*$/);
  const read = await Model.fromText(text).solve();
  assert.equal(read.objective, (await m.solve()).objective);
  const rows = read.constraints.map(({ name }) => name);
  for (const town of towns.toSpliced(1, 1)) {
    assert.ok(rows.includes(`cap(${town})`), town);
    assert.ok(`x(${town})` in read.values, town);
  }
});
