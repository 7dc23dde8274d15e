/** Alignment and indexing by key: tables, dictionaries, codes and dates, in any order. */
import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";
import { assertRefused, runScript } from "../support/expect.ts";

const NAMES = ["ash", "elm", "fir", "oak"];
const valuesOf = async (data: object, ...texts: string[]) => {
  const result = await model().data({ ...data }).binary("unused").solve();
  return texts.map((text) => result.value(text));
};

/** The same data, with each table, list and dictionary in an order of its own. */
function shuffledModel(dice: Dice) {
  const rows = (make: (k: number) => object) => dice.shuffled([0, 1, 2, 3]).map(make);
  const dictionary = (make: (k: number) => unknown) =>
    Object.fromEntries(dice.shuffled([0, 1, 2, 3]).map((k) => [NAMES[k], make(k)]));
  return model().data({
    woods: dice.shuffled(NAMES),
    sorts: dice.shuffled(NAMES),
    stock: rows((k) => ({ wood: NAMES[k], held: 2 + k })),
    quotes: rows((k) => ({ day: "Monday", name: NAMES[k], price: 10 ** k, soft: k > 1 })),
    byId: rows((k) => ({ id: 4 - k, cost: 3 ** k })),
    alsoById: rows((k) => ({ weight: 7 + k, id: 4 - k })),
    rate: dictionary((k) => k + 1),
    link: dictionary((i) => dictionary((j) => 1 + 4 * i + j + 20 * Number(i === j))),
    returns: [1, 2, 3].map((t) => dictionary((k) => t * k)),
  }).integer("x", { over: "woods", min: 0, max: "stock.held" })
    .integer("y", { over: "sorts", min: 0, max: 9 })
    .integer("X", { over: ["sorts", "stock"], min: 1, max: 1 })
    .subjectTo("y == x").maximize("sum(x)");
}

Deno.test("arrays with keys pair by key, in whatever order they come", async () => {
  const expected = {
    "dot(quotes.price, x)": 5432,
    "x * quotes.price": 5432,
    "sum(quotes.price .* y - stock.held)": 5418,
    "sum(x[quotes.soft])": 9,
    "sum(x[quotes.price > 50] .* y[stock.held > 3])": 41,
    "sum(max(x, 2 * rate))": 20,
    "sum(x < rate + 1)": 0,
    "sum(quotes.name == stock.wood)": 4,
    "sum(quotes.price[woods] .* y)": 5432,
    "sum(quotes.price[s] * x[s] for s in stock)": 5432,
    "sum([quotes.price[w] for w in sorts] .* x)": 5432,
    "dot(byId.cost, alsoById.weight)": 382,
    "sum(alsoById.weight[r] * r.cost for r in byId)": 382,
    "x' * link * y": 3096,
    "trace(link)": 114,
    "x' * diag(rate) * y": 170,
    "sum(max([x, 7 - y], 1))": 18,
    "sum(reshape(quotes.price, [4, 1]) .* X .* rate)": 11110,
    "dot(flatten(link), flatten(X .* x))": 776,
    "sum(link[link > 12] .* (X .* y)[link > 12])": 552,
    "sum(returns * x)": 156,
    "sum(concat(reshape(x, [4, 1]), reshape(quotes.price, [4, 1])) .* reshape(rate, [4, 1]))": 4361,
    "sum([5, 6, 7, 8, 9][x] .* rate)": 80,
  };
  for (const seed of seeds(12)) {
    const m = shuffledModel(new Dice(seed));
    const result = await (seed % 2 ? m : Model.fromJSON(m.toJSON())).solve();
    for (const [text, value] of Object.entries(expected)) {
      assert.equal(result.value(text), value, `${text} at seed ${seed}`);
    }
    assert.ok(Math.abs(result.value("x' * inv(link) * (link * y)") - 54) < 1e-9);
  }
});

Deno.test("a result's values find their keys in fix and start", async () => {
  const m = model().data({ woods: NAMES, cap: { ash: 1, elm: 2, fir: 3, oak: 4 } })
    .integer("x", { over: "woods", max: "cap" }).maximize("sum(x)");
  const { values } = await m.solve();
  m.data({ woods: NAMES.toReversed() });
  assert.deepEqual((await m.solve({ start: values })).warnings, []);
  assert.deepEqual((await m.fix(values).solve()).values.x, [4, 3, 2, 1]);
});

Deno.test("keys that differ are an error that names one, and shows how to select", async () => {
  const m = model().data({
    woods: ["ash", "elm"],
    all: [{ wood: "oak", price: 1 }, { wood: "elm", price: 2 }, { wood: "ash", price: 3 }],
    other: [{ wood: "ash", price: 1 }, { wood: "yew", price: 2 }],
    twice: [{ wood: "ash", price: 1 }, { wood: "ash", price: 2 }],
    need: { ash: 1, elm: 2, fir: 3 },
    square: [{ elm: 1, ash: 2 }, { elm: 2, ash: 5 }],
  }).integer("x", { over: "woods", min: 1, max: 1 });
  await assertRefused(() => m.minimize("dot(all.price, x)"), '"oak"', "v[woods]");
  await assertRefused(() => m.minimize("dot(other.price, x)"), '"elm"', "byPosition");
  await assertRefused(() => m.minimize("dot(twice.price, x)"), '"elm"');
  await assertRefused(() => m.minimize("dot(need, x)"), '"fir"', "need[woods]");
  await assertRefused(() => m.integer("y", { over: "woods", min: "need" }), '"fir"');
  await assertRefused(() => m.minimize("x' * square * x"), "another order");
  const result = await m.solve();
  assert.deepEqual(result.value("all.price[woods] .* x + need[woods]"), [4, 4]);
  assert.equal(result.value("dot(byPosition(other.price), x)"), 3);
});

Deno.test("slices, lists of keys and parts of a long table keep their order", async () => {
  const months = ["Jan", "Feb", "Mar"];
  const plan = ["a", "b"].flatMap((good, g) =>
    (g ? months.toReversed() : months).map((month) => ({
      good,
      month,
      made: months.indexOf(month) + 10 * g,
    }))
  );
  const result = await model().data({
    months,
    states: ["start", ...months],
    demand: months.map((month, k) => ({ month, units: k + 1 })),
    after: ["Feb", "Mar", "Jan"],
    periods: [1, 2, 3],
    plan,
  }).integer("x", { over: "months" }).integer("s", { over: "states" }).integer("p", {
    over: "periods",
  })
    .fix({ x: [1, 4, 9], s: [0, 10, 20, 30], p: [1, 1, 1] }).solve();
  for (
    const [text, value] of Object.entries({
      "x[2:end] - x[1:end-1]": [3, 5],
      "diff(x) + demand.units[1:2]": [4, 7],
      "s[1:end-1] + demand.units": [1, 12, 23],
      "x[after] - x": [3, 5, -8],
      "p .* demand.units": [1, 2, 3],
      'plan.made[plan.good == "a"] + plan.made[plan.good == "b"]': [10, 12, 14],
      'x .* plan.made[plan.good == "b"]': [10, 44, 108],
    })
  ) assert.deepEqual(result.value(text), value, text);
});

Deno.test("an order that keys may or may not decide is an error", async () => {
  const m = model().data({
    months: ["Jan", "Feb"],
    need: [{ month: "Feb", units: 1 }, { month: "Jan", units: 10 }],
    slots: [1, 2],
    load: [{ period: 2, units: 1 }, { period: 1, units: 10 }],
    homes: [{ zip: "0150", n: 1 }, { zip: "5003", n: 2 }],
    shops: [{ post: "5003", n: 30 }, { post: "0150", n: 40 }],
  }).integer("x", { over: "months" }).integer("y", { over: "slots" });
  await assertRefused(() => m.subjectTo("cumsum(x) >= cumsum(need.units)"), "follows the order");
  await assertRefused(() => m.subjectTo("y >= load.units"), "could be keys");
  const result = await m.fix({ x: [1, 1] }).solve();
  assert.deepEqual(result.value("cumsum(x) + cumsum(need.units[months])"), [11, 13]);
  assert.deepEqual(result.value("homes.n + shops.n"), [41, 32]);
});

Deno.test("a number is never a position where it could be a key", async () => {
  const m = model().data({
    plants: [{ id: 3, gain: 5 }, { id: 1, gain: 6 }, { id: 2, gain: 7 }],
    sites: [{ id: 101, gain: 5 }, { id: 107, gain: 6 }],
    jobs: [{ hours: 8, after: 2 }, { hours: 9, after: 1 }],
    hours: [2, 3, 4],
  }).integer("x", { over: "plants" }).integer("y", { size: 3, labels: [2, 3, 4] })
    .fix({ x: [10, 20, 30], y: [10, 20, 30] });
  for (const text of ["sum(x[p.id] for p in plants)", "sum(x[plants.id])", "x[1]"]) {
    await assertRefused(() => m.minimize(text), 'whose "id" is', '"plants.id"');
  }
  await assertRefused(() => m.minimize("y[2]"), "both a position", '"2"');
  await assertRefused(() => m.minimize("y[1]"), "no key 1");
  const result = await m.solve();
  for (
    const [text, value] of Object.entries({
      '[y["2"], y[4], y[end], byPosition(y)[2]]': [10, 30, 30, 20],
      "[y[h] for h in hours]": [10, 20, 30],
      "[x[i] for i in 1:3]": [10, 20, 30],
      "sites.gain[107]": 6,
    })
  ) assert.deepEqual(result.value(text), value, text);
});

Deno.test("what is in quotes is text as a key or beside text, whatever is declared", async () => {
  const items = Array.from({ length: 20 }, (_, k) => ({ kind: k % 4 ? "steel" : "labour", n: 1 }));
  const data = { items, labour: 2, steel: [1, 2], cost: { labour: 5, steel: 7 } };
  assert.deepEqual(
    await valuesOf(
      data,
      'sum(items.n[items.kind == "labour"])',
      'sum(t.n for i in 1:2, t in items if t.kind == "steel")',
      'sum(t.n for t in items if t.kind in ["labour"])',
      'cost["labour"] + sum(cost[["steel", "labour"]])',
      'sum(cost[k] for k in ["labour", "steel"])',
      '"labour" + 1',
    ),
    [5, 30, 5, 17, 12, 3],
  );
});

Deno.test("text that matches nothing is an error, unless it is a switch or in the data", async () => {
  const data = {
    towns: ["Oslo", "Bergen"],
    arcs: [{ to: "Oslo", mode: "rail" }, { to: "Bergen", mode: "road" }],
    weeks: ["W9", "W10"],
    depot: "Olso",
    speed: "slow",
    closed: ["Bodo"],
  };
  for (
    const [test, ...texts] of [
      ['t == "Olso" for t in towns', '"Olso" is equal to nothing', '"Oslo"'],
      ['t in ["Oslo", "Bergn"] for t in towns', '"Bergn"'],
      ['a.to != "rail" for a in arcs', '"rail" is equal to nothing'],
      ['a.mode == m for a in arcs, m in ["rail", "raod"]', '"raod"'],
      ["t != depot for t in towns", '"Olso"'],
      ['w <= "W9" for w in weeks', "order of its characters"],
    ]
  ) await assertRefused(() => valuesOf(data, `sum(${test})`), ...texts);
  assert.deepEqual(
    await valuesOf(
      data,
      'speed == "fast" ? 1 : 2',
      "sum(t in closed for t in towns)",
      'sum(1 for a in arcs if a.mode == "rail" and a.to == "Bergen")',
    ),
    [2, 0, 0],
  );
});

Deno.test("codes stay distinct, and come back as they went in", async () => {
  for (
    const codes of [
      ["1.1", "1.10"],
      ["12E3", "12000"],
      ["+4712345678", "4712345678"],
      ["007", "7"],
      ["1.1.1", "1.1"],
      [2n ** 60n, 2n ** 60n + 1n],
    ]
  ) {
    const m = model().data({ codes, T: codes.map((code, k) => ({ gain: k + 1, code })) })
      .binary("x", { over: "codes" }).binary("y", { over: "T" }).maximize("sum(x) + sum(y)")
      .subjectTo([`x["${codes[0]}"] == 0`, `y[t] == 0 for t in T if t.code == "${codes[1]}"`]);
    const result = await m.solve();
    assert.deepEqual(result.table("x"), codes.map((code, k) => ({ codes: code, value: k })));
    assert.deepEqual(result.table("y").map(({ code }) => code), codes);
    const again = await Model.fromJSON(JSON.parse(JSON.stringify(m))).solve();
    for (const own of [result, again]) {
      assert.deepEqual(own.values, { x: [0, 1], y: [1, 0] });
      assert.equal(own.value("sum(t.code == c for t in T, c in codes)"), 2);
    }
  }
  const prices = { T: [{ name: "a", price: "4.50" }], sizes: [4.5], id: ["007"], ids: [2n ** 60n] };
  assert.deepEqual(
    await valuesOf(prices, "T.price == 4.5", "T.price in sizes", 'id == "7"'),
    [[1], [1], [1]],
  );
  await assertRefused(() => valuesOf(prices, `ids == ${2n ** 60n}`), "in quotes");
});

Deno.test("dates compare as dates, and other spellings are refused", async () => {
  const T = ["2026-03-31T23:59", "2026-4-1", "2026-04-01T14:30:00Z", "2026/04/02", "2026-10-01"]
    .map((due) => ({ due }));
  assert.deepEqual(
    await valuesOf(
      { T, days: ["2026-04-01"], zoned: ["2026-04-01T16:30+02:00"], times: ["9:30", "10:00"] },
      'T.due > "2026-04-01"',
      'T.due <= "2026-04"',
      "T.due in days",
      "zoned == T.due[3]",
      'times < "10:00"',
      'sum(T.due == "2027-01-01")',
    ),
    [[0, 0, 0, 1, 1], [1, 1, 1, 1, 0], [0, 1, 1, 0, 0], [1], [1, 0], 0],
  );
  const hours = Array.from({ length: 48 }, (_, h) => ({ at: new Date(2026, 3, 1, h) }));
  assert.deepEqual(
    await valuesOf(
      { hours, days: ["2026-04-01", "2026-04-02"] },
      "[sum(1 for h in hours if h.at == d) for d in days]",
    ),
    [[24, 24]],
  );
  for (const due of ["15.03.2026", "3/15/2026", "15 Mar 2026", "March 15, 2026", "03/2026"]) {
    for (const test of ['T.due > "2026-04-01"', "T.due < T.due", "T.due in days"]) {
      await assertRefused(() => valuesOf({ T: [{ due }], days: ["2026-03-15"] }, test), due);
    }
  }
  const gaps = { T: [{ due: "2026-03-15" }, { due: null }] };
  await assertRefused(() => valuesOf(gaps, 'T.due < "2026-04-01"'), "blank");
  assert.deepEqual(await valuesOf(gaps, 'sum(t.due != "" and t.due < "2026-04-01" for t in T)'), [
    1,
  ]);
});

Deno.test("a Date is its day in every time zone", async () => {
  for (const zone of ["America/Los_Angeles", "Asia/Kolkata", "Pacific/Auckland"]) {
    const { out } = await runScript(
      `const m = lexcut.model().binary("z").data({
        local: [new Date(2026, 2, 31), new Date(2026, 3, 1), new Date(2026, 3, 2)],
        parsed: ["2026-03-31", "2026-04-01", "2026-04-02"].map((day) => new Date(day)),
        timed: [new Date(2026, 2, 31, 23), new Date(2026, 3, 1, 1), new Date(2026, 3, 2, 12)],
      });
      const result = await lexcut.Model.fromJSON(m.toJSON()).solve();
      const tests = ["local", "parsed", "timed"].flatMap((d) => [d + ' == "2026-04-01"', d + ' > "2026-04-01"']);
      console.log(new Date(2026, 0).getTimezoneOffset() !== 0, [...tests, "local == parsed"].map((t) => result.value(t).join("")).join());`,
      [],
      { TZ: zone },
    );
    assert.equal(out.trim(), "true 010,001,010,001,010,001,111", zone);
  }
});
