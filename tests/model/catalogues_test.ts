/** Catalogues that are expressions of data, and catalogues for each element. */
import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";
import stored from "../fixtures/model_v4.json" with { type: "json" };
import { Dice } from "../support/dice.ts";
import { abortAfter, assertRefused } from "../support/expect.ts";

const ragged = () =>
  model().discrete("x", [[5, 1, 2.5], [10, 20], [-1, 0, 7, 9]])
    .minimize("sum((x - [2, 14, 6]).^2)");

Deno.test("a catalogue follows its data, and is stored as its expression", async () => {
  const m = model().data({ pipes: [{ name: "a", diameter: "80" }, { name: "b", diameter: "125" }] })
    .discrete("d", "pipes.diameter").minimize("(d - 110)^2");
  assert.equal((await m.solve()).values.d, 125);
  m.data({ pipes: [{ name: "a", diameter: 100 }, { name: "b", diameter: 150 }] });
  assert.equal((await m.solve()).values.d, 100);
  const json = m.toJSON();
  assert.deepEqual([json.version, json.variables[0].values], [4, "pipes.diameter"]);
  assert.equal((await Model.fromJSON(json).solve()).values.d, 100);
  assert.equal(model().discrete("d", [1, 2]).toJSON().version, 3);
  m.fix({ d: 150 }).data({ pipes: [{ name: "a", diameter: 90 }] });
  await assertRefused(() => m.solve(), "d cannot be 150");
  assert.equal((await m.fix({ d: null }).solve()).values.d, 90);
  await assertRefused(() => m.data({ pipes: [] }).solve(), "pipes.diameter", "empty");
});

Deno.test("a catalogue for each element gives the optimum that enumeration does", async () => {
  const dice = new Dice(3);
  for (let trial = 0; trial < 20; trial++) {
    const lists = [0, 1, 2].map(() =>
      Array.from({ length: dice.int(2, 5) }, () => dice.int(-20, 20) / 4)
    );
    const costs = lists[0].flatMap((a) =>
      lists[1].flatMap((b) => lists[2].map((c) => (a + b + c - 1.3) ** 2 + (a - c) ** 2 / 8))
    );
    const m = model().data({ lists }).discrete("x", "lists")
      .minimize("(sum(x) - 1.3)^2 + (x[1] - x[3])^2 / 8");
    for (const method of [undefined, "paper"] as const) {
      const { objective } = await m.solve({ method });
      assert.ok(Math.abs(objective - Math.min(...costs)) < 1e-6, `trial ${trial}`);
    }
  }
});

Deno.test("catalogues by element work in JSON, LP text, fix, start, relax and checkpoints", async () => {
  const m = ragged();
  const best: number[] = (await m.solve()).values.x;
  assert.deepEqual(best, [2.5, 10, 7]);
  assert.deepEqual((await Model.fromJSON(m.toJSON()).solve()).values.x, best);
  const { values } = await Model.fromText(await m.toLP()).solve();
  assert.deepEqual([1, 2, 3].map((k) => Math.round(2 * values[`x(${k})`]) / 2), best);
  assert.deepEqual((await m.clone().fix({ x: [5, null, 0] }).solve()).values.x, [5, 10, 0]);
  await assertRefused(() => m.fix({ x: [null, null, 5] }), "x[3] cannot be 5");
  assert.deepEqual((await m.solve({ start: { x: [1, 20, 9] } })).steps[0].values.x, [1, 20, 9]);
  assert.ok((await m.solve({ relax: true })).objective < 1e-9);
  const { checkpoint } = await m.solve({ signal: abortAfter(2) });
  assert.deepEqual((await m.solve({ resume: checkpoint })).values.x, best);
  const other = ragged().discrete("x", [[5, 1, 2], [10, 20], [-1, 0, 7, 9]]);
  await assertRefused(() => other.solve({ resume: checkpoint }), "different model");
  assert.ok(Deno.inspect(m).includes("{1, 2.5, 5} × {10, 20} × {-1, 0, 7, 9}"));
});

Deno.test("catalogues pair with elements by key, and give them their keys", async () => {
  const data = { links: ["b", "a"], sizes: { a: [1, 2], b: [30, 40, 50] } };
  const over = await model().data(data).discrete("d", "sizes", { over: "links" })
    .maximize("sum(d)").solve();
  assert.deepEqual(over.values.d, [50, 2]);
  const m = model().data(data).discrete("d", "sizes").maximize("sum(d)").fix({ d: { a: 1 } });
  assert.equal((await m.solve()).value('d["b"]'), 50);
  assert.deepEqual((await m.data({ sizes: { c: [4], a: [1, 9] } }).solve()).values.d, [4, 1]);
  const rows = await model().data({ t: [{ id: "p", of: [1, 3] }, { id: "q", of: [8] }] })
    .discrete("d", "t.of", { over: ["t", "1:2"] }).maximize("sum(d)").solve();
  assert.deepEqual(rows.values.d, [[3, 3], [8, 8]]);
  const literal = model().discrete("d", data.sizes).minimize('d["a"] + d["b"]');
  assert.equal((await Model.fromJSON(literal.toJSON()).solve()).objective, 31);
});

Deno.test("a catalogue that does not fit is refused with its place", async () => {
  const m = model().data({ t: [{ a: 1, b: 2 }], k: 3, words: ["x", "y"], column: [[1], [2]] });
  await assertRefused(() => m.discrete("d", "t"), "is a table", '"a", "b"');
  await assertRefused(() => m.discrete("d", "k"), "expected a list of values");
  await assertRefused(() => m.discrete("d", "words"), '"x"');
  await assertRefused(() => m.discrete("d", "column"), "one column");
  await assertRefused(() => m.discrete("d", [[1, 2], []]), "values[2] is empty");
  await assertRefused(() => m.discrete("d", [[1, 2], [3]], { size: 3 }), "2 lists", "size is 3");
  await assertRefused(() => m.discrete("d", [[1, NaN], [3]]), "NaN");
});

Deno.test("a stored model of format 4 opens whole, and its checkpoint resumes", async () => {
  const m = Model.fromJSON(stored.model);
  assert.deepEqual(m.toJSON(), stored.model);
  const result = await m.solve({ resume: stored.checkpoint as never });
  assert.deepEqual([result.status, result.objective], ["optimal", 525]);
});
