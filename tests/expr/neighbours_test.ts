/** `previous` and `next`: which list they go by, and what happens at its ends. */
import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

const STOCK = "stock[t] == stock[previous(t)] + 1";

Deno.test("a stock is carried over keys of every kind, under each kind of guard", async () => {
  const lists = [
    ["Jan", "Feb", "Mar"],
    [2030, 2025, 2040],
    [3, 1, 2],
    ["2026-01-31", "2026-02-28", "2026-03-31"].map((day) => new Date(day)),
    [["a", "x"], ["a", "y"], ["b", "x"]],
    [{ name: "Jan", need: 1 }, { name: "Feb", need: 2 }, { name: "Mar", need: 3 }],
    [{ need: 5, cost: 1 }, { need: 5, cost: 1 }, { need: 6, cost: 1 }],
  ];
  const spellings = [
    `${STOCK} for t in periods[2:end]`,
    `${STOCK} for t in later`,
    "stock[next(t)] == stock[t] + 1 for t in periods[1:end-1]",
    "stock[t] == stock[previous(t, periods)] + 1 for t in later",
  ];
  const guarded = [
    `${STOCK} for t in periods if not (t in periods[1:1])`,
    "stock[t] == (t in periods[1:1] ? 0 : stock[previous(t)]) + 1 for t in periods",
  ];
  for (const periods of lists) {
    for (const text of [...spellings, ...guarded]) {
      const result = await model().data({ periods }).define("later", "periods[2:end]")
        .integer("stock", { over: "periods", min: 1 }).subjectTo(text).minimize("sum(stock)")
        .solve();
      assert.deepEqual(result.values.stock, [1, 2, 3], `${text} of ${JSON.stringify(periods)}`);
    }
  }
});

Deno.test("the list is found from the index, the row, the second argument or the key", async () => {
  const months = ["Jan", "Feb", "Mar", "Apr"];
  const result = await model().data({
    months,
    odd: ["Jan", "Mar"],
    need: { Jan: 1, Feb: 2, Mar: 4, Apr: 8 },
    rows: months.map((month, k) => ({ month, size: 10 * k })),
    hours: Array.from({ length: 50 }, (_, k) => `h${k}`),
  }).binary("x", { over: "months" }).solve();
  const cases: [string, unknown][] = [
    ['[need[previous(t)] for t in months if t != "Jan"]', [1, 2, 4]],
    ['[need[previous(t)] for t in odd if t != "Jan"]', [1]],
    ['[need[previous(t, months)] for t in odd if t != "Jan"]', [2]],
    ["[need[previous(previous(t))] for t in months[3:end]]", [1, 2]],
    ['[need[t == "Apr" ? "Jan" : next(t)] for t in months]', [2, 4, 8, 1]],
    ["[r.size - previous(r).size for r in rows if r != rows[1]]", [10, 10, 10]],
    ["[need[next(r.month)] for r in rows if r.size < 20]", [2, 4]],
    ['[need[next(t)] - n for (t, n) in need if t != "Apr"]', [1, 2, 4]],
    ['need[next("Jan")]', 2],
    ['next("Jan", rows).size', 10],
    ["[previous(k) for k in 10:5:20]", [5, 10, 15]],
    ['sum(1 for s in hours, t in hours if t != "h0" and previous(t) == s)', 49],
    ["sum(1 for s in hours[2:end], t in hours if t == previous(s))", 49],
  ];
  for (const [text, expected] of cases) assert.deepEqual(result.value(text), expected, text);
});

Deno.test("an end, an unknown key and two lists that disagree are errors that say what to write", async () => {
  const m = model().data({ months: ["Jan", "Feb", "Mar"], odd: ["Jan", "Mar"] });
  await assertRefused(() => m.define("a", 'next("Jan")'), '"months"', '"odd"', "Name the list");
  m.integer("stock", { over: "months" });
  await assertRefused(() => m.subjectTo(`${STOCK} for t in months`), "first", 'if t != "Jan"');
  await assertRefused(() => m.minimize("sum(stock[next(t)] for t in months)"), 't == "Mar" ?');
  await assertRefused(() => m.define("a", 'next("May")'), "key of no list");
  await assertRefused(() => m.define("a", 'next("Feb", odd)'), 'no key "Feb"');
  await assertRefused(() => m.define("a", "previous(stock[1])"), "x[previous(t)]");
  await assertRefused(() => m.data({ next: [2, 1] }).define("a", "next(1)"), "Write next[…]");
});
