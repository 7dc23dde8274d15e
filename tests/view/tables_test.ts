/** The tables of a result, the digits of their numbers, and the cutting of labels. */
import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { shorten } from "../../lib/base/error.ts";
import { seededRandom } from "../../lib/base/random.ts";
import { reportAsHtml, reportView } from "../../lib/view/display.ts";
import { distinctLabels } from "../../lib/view/labels.ts";
import { formatColumn, oneLine } from "../../lib/view/text.ts";
import { article } from "../support/models.ts";

const display = (shown: object): Record<string, string> =>
  Reflect.get(shown, Symbol.for("Jupyter.display")).call(shown);

const bakery = () =>
  model().data({ days: ["mon", "tue"], need: [12.5, 130] })
    .continuous("baked", { over: "days", min: 0 }).integer("ovens", { over: "days", min: 0 })
    .define("flour", "0.5 * sum(baked)").define("rent", "1000 * sum(ovens)")
    .define("spare", "100 * ovens - baked").minimize("flour + rent")
    .subjectTo("baked >= need", { name: "demand" }).subjectTo("spare >= 0", { name: "room" })
    .subjectTo("sum(ovens) <= 3", { name: "fleet" });

Deno.test("numbers are aligned right, by the width that their neighbours take on the screen", () => {
  const table = [["city", "n"], ["東京", "1,200"], ["Oslo", "-3"], ["… 1,000,000 more"]];
  assert.equal(
    reportView([table]).text(),
    "\n  city      n\n  東京  1,200\n  Oslo     -3\n  … 1,000,000 more",
  );
  assert.match(reportAsHtml([table]), /left[^>]*>Oslo<\/td><td[^>]*right[^>]*>-3.*colspan="2"/);
  assert.deepEqual(formatColumn([1200, 1 / 3, 0]), ["1200.000", "0.333", "0.000"]);
  assert.deepEqual(formatColumn([2, 0.1 + 0.2, 3e-9, Infinity]), ["2.0", "0.3", "3e-9", "∞"]);
});

Deno.test("variables over one set share a table, and scalar definitions are a breakdown", async () => {
  const text = String(await bakery().solve());
  assert.ok(
    text.includes("  days  baked  ovens\n  mon    12.5      1\n  tue   130.0      2"),
    text,
  );
  assert.ok(text.includes("  definition    value\n  flour         71.25\n  rent        3000.00"));
  assert.doesNotMatch(text, /spare/);
});

Deno.test("matrices share a list, a list of non-zeros or a grid, by their size", async () => {
  const shown = async (length: number, min: number) =>
    String(
      await model().data({ a: ["p", "q"], b: Array.from({ length }, (_, k) => `k${k}`) })
        .integer("x", { over: ["a", "b"], min }).integer("y", { over: ["a", "b"], min })
        .minimize("sum(x + y)").subjectTo('y["q", "k1"] >= 7').solve(),
    );
  assert.match(await shown(2, 1), /a +b +x +y\n +p +k0 +1 +1\n[^]* q +k1 +1 +7\n/);
  assert.match(await shown(500, 0), /a +b +x +y\n +q +k1 +0 +7\n +… and 0 in the other 999 rows/);
  assert.match(
    await shown(24, 1),
    /variable +a +k0 .* k23\n +x +p .*\n +q .*\n +y +p .*\n +q +1 +7/,
  );
});

Deno.test("a row shows a price only if it has a continuous variable", async () => {
  const result = await bakery().solve();
  assert.match(String(result), /demand\[mon\] +12.5 +0 +0.5 +tightest of 2\n.*\n +fleet +3.0 +0$/);
  const { constraints } = result;
  assert.equal(constraints.at(-1)!.price, 0);
  assert.deepEqual(constraints, structuredClone(constraints));
  assert.match(Deno.inspect(constraints), /^\[/);
  (constraints as unknown[]).reverse();
  assert.match(
    display(constraints)["text/plain"],
    /^Constraints: 5 rows, 3 binding\n\n.*price\n +fleet +3.0 +0.0\n +room\[tue\] +70.0 +70.0 +0.0\n/,
  );
  assert.doesNotMatch(display((await article().solve()).constraints)["text/html"], /price/);
});

Deno.test("a large result is short, and is priced only on request", async () => {
  const result = await model().data({ t: Array.from({ length: 3000 }, (_, k) => `t${k}`) })
    .continuous("x", { over: "t" }).continuous("y", { over: "t", min: 0 })
    .minimize("2 * sum(x) + sum(y)").subjectTo("x >= 1", { name: "floor" }).solve();
  assert.ok(String(result).split("\n").length < 55);
  assert.match(String(result), /… 2,960 more[^]*Prices take a large LP/);
  assert.equal(result.constraints[0].price, 2);
  assert.match(display(result.constraints)["text/plain"], /floor\[t39\] +1 +0 +2\n +… 2,960 more$/);
});

Deno.test("the headline says why a solve stopped", async () => {
  assert.match(String(await article().solve({ timeLimit: 0 })), /^Limit \(out of time\): /);
  const signal = AbortSignal.abort();
  assert.match(String(await article().solve({ signal })), /^Limit \(stopped by its signal\): /);
});

Deno.test("labels keep the part in which they differ", async () => {
  const sites = ["North", "South"].map((side) =>
    `Regional distribution centre ${side} of the harbour district`
  );
  const result = await model().data({ sites }).binary("open", { over: "sites" })
    .binary("staffed", { over: "sites" }).subjectTo("open >= 1", { name: "needed" }).solve();
  for (const shown of [result, result.constraints]) {
    assert.match(display(shown)["text/plain"], /… .*North.*\n.*… .*South/);
  }
  const random = seededRandom(3);
  const pieces = ["a", "b", " ", "\n", "…", "🇳🇴", "👨‍👩‍👧", " (2)", "the same long stretch of words"];
  for (let trial = 0; trial < 200; trial++) {
    const base = Array.from({ length: 12 }, () => pieces[Math.floor(random() * pieces.length)]);
    const texts = Array.from(
      { length: 12 },
      (_, k) => base.with(k, pieces[Math.floor(random() * pieces.length)]).join(""),
    );
    const labels = distinctLabels(texts, 20);
    assert.equal(new Set(labels).size, new Set(texts).size);
    for (const label of labels) assert.doesNotMatch(label.replace(/🇳🇴|👨‍👩‍👧/g, ""), /[\ud800-\udfff]/);
  }
});

Deno.test("no cut falls inside an emoji, or inside a word of the typeset model", () => {
  for (const cut of [shorten, oneLine]) {
    for (let length = 20; length < 40; length++) {
      assert.match(cut("👨‍👩‍👧".repeat(9), length), /^(👨‍👩‍👧)+ … (👨‍👩‍👧)+$/);
    }
  }
  assert.equal(oneLine("alpha bravo charlie delta echo foxtrot", 28), "alpha bravo … echo foxtrot");
  const name = "transportCostIncludingTheFuelSurchargeAndTollsInEuros";
  const table = [{ warehouse: "a", throughput: 1, refrigerated: 1, commissioned: 1, headcount: 1 }];
  const m = model().data({ table }).binary(name).subjectTo(`${name} <= 1`, { name: "crew 👨‍👩‍👧" });
  const tex = display(m)["text/latex"];
  for (const word of [name, ...Object.keys(table[0]), "\\text{👨‍👩‍👧}"]) assert.ok(tex.includes(word));
});
