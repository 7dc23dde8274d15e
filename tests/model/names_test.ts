/** Variables and rows that are indexed by keys from the data. */
import assert from "node:assert/strict";
import { type Datum, Model, model, plotValues } from "../../mod.ts";
import { staticSvg } from "../../lib/view/still/picture.ts";
import cases from "../fixtures/names.json" with { type: "json" };
import { seededRandom } from "../../lib/base/random.ts";
import { assertCases, assertRefused } from "../support/expect.ts";

Deno.test("the cases of names hold, and again after a round trip through JSON", () =>
  assertCases(cases));

const arcs = [
  { from: "Oslo", to: "Bergen", cost: "2", cap: "3", narrow: "TRUE" },
  { from: "Oslo", to: "Bodø", cost: "1", cap: "9", narrow: "false" },
  { from: "Bodø", to: "Bergen", cost: "1", cap: "9", narrow: "false" },
];
const network = () =>
  model()
    .data({ nodes: ["Oslo", "Bodø", "Bergen"], arcs, need: { Bergen: 4, Oslo: -4, Bodø: 0 } })
    .integer("flow", { over: "arcs", min: 0, max: "arcs.cap" })
    .subjectTo(
      `sum(flow[a] for a in arcs if a.to == v) -
       sum(flow[a] for a in arcs if a.from == v) == need[v] for v in nodes`,
      { name: "balance" },
    )
    .subjectTo("flow[a] <= 1 for a in arcs if a.narrow", { name: "comfort" })
    .minimize("sum(a.cost * flow[a]^2 for a in arcs)");

/** A reader of expressions, at x = 1, 2, 3 and so on. */
async function readerOf(data: Record<string, Datum>, over: string | string[]) {
  const m = model().data(data).integer("x", { over });
  let count = 0;
  const fill = (value: unknown): never =>
    (Array.isArray(value) ? value.map(fill) : ++count) as never;
  const { values } = await m.solve();
  return await m.fix({ x: fill(values.x) }).solve();
}

Deno.test("names reach the rows, the tables and the printed result", async () => {
  const result = await network().solve();
  const flows: number[] = result.values.flow;
  assert.deepEqual(flows, [1, 3, 3]);
  assert.deepEqual(result.constraints.map(({ name }) => name), [
    "balance[Oslo]",
    "balance[Bodø]",
    "balance[Bergen]",
    "comfort[Oslo, Bergen]",
  ]);
  assert.deepEqual(result.table("flow")[0], {
    from: "Oslo",
    to: "Bergen",
    cost: 2,
    cap: 3,
    narrow: true,
    value: 1,
  });
  assert.deepEqual(result.table("[sum(flow[arcs.to == v]) for v in nodes]", { nonZero: true }), [
    { nodes: "Bodø", value: 3 },
    { nodes: "Bergen", value: 4 },
  ]);
  assert.equal(result.value('arcs["Oslo", "Bodø"].cap + flow["Oslo", "Bodø"]'), 12);
  assert.match(String(result), /balance +3 equations/);
  assert.doesNotMatch(String(result), /tightest/);
  assert.equal(network().toJSON().version, 3);
});

Deno.test("every spelling of a key picks the same element", async () => {
  const result = await readerOf({
    staff: ["ann", "e", "end", "7"],
    days: ["fri", "sat", "sun"],
    weekend: new Set(["sat", "sun"]),
    pay: new Map<unknown, number>([[7, 40], ["end", 30], ["e", 20], ["ann", 10]]),
    need: { sun: { day: 3 }, sat: { day: 2 }, fri: { day: 1 } },
    senior: [false, true, false, true],
    team: { ann: "A", end: "A", e: "B", 7: "B" },
    boss: "ann",
    pairs: [["ann", "sat"], ["e", "fri"]],
    people: [{ name: "e", off: ["sat"] }, { name: "ann", off: [] }],
  }, ["staff", "days"]);
  const expected = {
    'x["ann", "sat"]': 2,
    "x['e', 'sun'] + 2x['end', 'fri']": 20,
    'x["7", 1] + x[7, 1]': 20,
    "x[end, end] + x[boss, 1]": 13,
    "x[boss, weekend]": [2, 3],
    'x[senior, "fri"]': [4, 10],
    'x[team == "B", "fri"]': [4, 10],
    'sum(x[1, days in weekend]) + sum(x[1, days != "fri"])': 10,
    'dot(pay, x[:, "fri"])': 700,
    "pay * x": [700, 800, 900],
    'x[1, :] - need[:, "day"]': [0, 0, 0],
    'need["sat"]["day"] + need.sun.day + need["fri", "day"]': 6,
    "dot(need.day, x[1, :])": 14,
    "pay[staff]": [10, 20, 30, 40],
    "sum(x[1, d] for d in days if d not in weekend)": 1,
    'sum(x[1, d] for d in days if not d in weekend or d == "sun")': 4,
    'sum(x[1, d] for d in ["fri", "sun"])': 4,
    "sum(not d in weekend ? 10 : 1 for d in days)": 12,
    "sum(x[n, d] for (n, d) in pairs) + sum(x[n, d] for n, d in pairs)": 12,
    "sum(x[n, d] for n in staff, d in days if (n, d) in pairs)": 6,
    "sum(x[n, d] for n in staff, d in days if (n, d) not in pairs)": 72,
    "sum(p * x[n, 1] for (n, p) in pay)": 700,
    "sum(x[p, d] for p in people, d in p.off) + sum(x[people.name, 1])": 10,
    "[sum(x[n, 1] for n in staff if team[n] == t) for t in unique(team)]": [14, 8],
    "size(days, 1) + size(people, 1)": 5,
    "sum(senior[k] == true ? k : 0 for k in 1:4)": 6,
    "x[1, :] > 1 ? x[2, :] : 0": [0, 5, 6],
    "x[1, 2] in [2, 9]": 1,
  };
  for (const [text, value] of Object.entries(expected)) {
    assert.deepEqual(result.value(text), value, text);
  }
  assert.deepEqual(result.table("sum(x, 2)")[0], { staff: "ann", value: 6 });
  assert.deepEqual(result.table("x'")[1], { days: "fri", staff: "e", value: 4 });
});

Deno.test("over numbers, a number is a key, and end is a position", async () => {
  const ids = await readerOf({ ids: [3, 1, 2], w: { 1: 10, 2: 20, 3: 30 } }, "ids");
  assert.deepEqual(ids.value("[x[i] for i in 1:3]"), [2, 3, 1]);
  assert.deepEqual(ids.value("[x[i] * w[i] for i in ids][3]"), 30);
  assert.deepEqual(ids.value("x[2:end] + x[end]"), [5, 6]);
  const years = await readerOf({ years: ["2024", "2025"], other: [2] }, "years");
  assert.deepEqual(years.value("[x[2025], x[1], x['2024']]"), [2, 1, 1]);
  await assertRefused(() => years.value("sum(x[y - 1] for y in years)"), "no key 2023");
  await assertRefused(() => years.value("sum(x[k] for k in other)"), "no key 2");
  const long = ["12345678901234567890", "12345678901234567891", "007"];
  const codes = await readerOf({ long }, "long");
  assert.deepEqual(codes.value("[x[c] for c in long]"), [1, 2, 3]);
  assert.deepEqual(codes.table("x").map((row) => row.long), long);
  const pairs = await readerOf({ E: [[1, 2], [2, 1]] }, "E");
  assert.deepEqual(pairs.value("[x[j, i] for (i, j) in E] + [10 * x[p] for p in E]"), [12, 21]);
  assert.deepEqual(pairs.table("x")[1], { E: 2, E2: 1, value: 2 });
});

Deno.test("keys that are alike, repeated, missing or of the wrong depth are errors", async () => {
  const withArc = (to: string) => () =>
    network().data({ arcs: [{ ...arcs[0], to }, ...arcs.slice(1)] }).solve();
  await assertRefused(withArc("bergen"), '"bergen"', '"Bergen"', "case");
  await assertRefused(withArc("Bergen "), '"Bergen "', '"Bergen"', "outer spaces");
  const m = model().data({
    towns: ["Malmö", "Lund"],
    flat: { Malmö: 1, Lund: 2 },
    deep: { Malmö: { a: 1, b: 2 }, Lund: { a: 1, b: 2 } },
    short: { Lund: 1 },
    plain: [1, 2],
  }).integer("x", { over: "towns" }).integer("y", { size: 2 });
  const before = m.toJSON();
  const refusals: [() => unknown, ...string[]][] = [
    [() => m.minimize('x["Malmo\u0308"]'), "Unicode form", "\\u0308"],
    [() => m.minimize('flat["LUND"] * x[1]'), '"LUND"', '"Lund"'],
    [() => m.minimize('x["Lunt"]'), 'no key "Lunt"', 'mean "Lund"'],
    [() => m.minimize("x[Lund]"), 'unknown name "Lund"'],
    [() => m.minimize("dot(short, x)"), 'no key "Malmö"'],
    [() => m.minimize("dot(flat, y)"), "goes by key"],
    [() => m.minimize('plain["Lund"] * x[1]'), "has no keys"],
    [() => m.subjectTo("x[t] >= deep[t] for t in towns"), 't = "Malmö"', "deeper"],
    [() => m.subjectTo("deep[t] * x[t] <= 1 for t in towns"), "deeper"],
    [() => m.subjectTo('x[t] >= flat[t, "a"] for t in towns'), "1 level deep"],
    [() => m.subjectTo("x[t] >= t for t in towns"), '"Malmö", not a finite number'],
    [() => m.data({ towns: ["Lund", "Lund"] }), '"Lund" is repeated'],
    [() => m.data({ towns: ["7", 7] }), "repeated"],
    [() => m.data({ towns: ["Lund", "lund"] }), '"Lund"', '"lund"'],
    [() => m.data({ d: new Map<unknown, number>([[7, 1], ["7", 2]]) }), "repeated"],
    [() => m.data({ d: { a: 1, b: "1,5" } }), 'key "b"', "ambiguous"],
    [() => m.integer("z", { over: "town" }), 'mean "towns"'],
    [() => m.integer("z", { over: "towns", size: 2 }), "leave those out"],
    [() => m.integer("z", { over: "towns", max: "short" }), 'no key "Malmö"'],
    [() => m.integer("z", { over: "towns", max: "deep" }), "deeper"],
    [() => m.fix({ x: { lund: 1 } }), '"lund"', '"Lund"'],
  ];
  for (const [work, ...texts] of refusals) await assertRefused(work, ...texts);
  assert.deepEqual(m.toJSON(), before);
  await assertRefused(
    () => network().minimize('sum(flow[arcs.to == "Bergn"])'),
    '"Bergn" is equal to nothing',
  );
});

Deno.test("a variable follows its data, and its fixed values their keys", async () => {
  const m = model().data({ wood: ["oak", "ash"], cap: { oak: 2, ash: 3 } })
    .integer("x", { over: "wood", min: 0, max: "cap" })
    .maximize("sum(x)").fix({ x: { oak: 1 } });
  const first = await m.solve();
  m.data({ wood: ["elm", "ash", "oak"] });
  await assertRefused(() => m.solve(), 'Variable "x"', 'no key "elm"');
  m.data({ cap: { oak: 2, ash: 3, elm: 5 } });
  assert.deepEqual((await m.solve()).values.x, [5, 3, 1]);
  assert.deepEqual((await Model.fromJSON(m.toJSON()).solve()).values.x, [5, 3, 1]);
  assert.deepEqual(first.table("x"), [{ wood: "oak", value: 1 }, { wood: "ash", value: 3 }]);
  const swept = model().data({ top: 1 }).integer("y", { max: "2 * top" }).maximize("y");
  const sweep = await swept.sweep("top", [1, 4]);
  assert.deepEqual(sweep.runs.map(({ result }) => result.objective), [2, 8]);
  assert.match(String(sweep), /gap[^]*0%/);
});

Deno.test("a filter that is looked up selects what a scan does", async () => {
  const random = seededRandom(5);
  const pick = <T>(list: T[]) => list[Math.floor(random() * list.length)];
  const nodes = ["a", "b", "c", 4, 5, "f"];
  const arcs = Array.from({ length: 60 }, () => ({
    from: pick(nodes),
    to: String(pick(nodes)),
    day: pick([0.1 + 0.2, 1, 2]),
    via: [pick(nodes), pick(nodes)],
  }));
  const near = Object.fromEntries(nodes.map((v) => [v, [pick(nodes), pick(nodes)]]));
  const result = await readerOf({ nodes, arcs, near }, "arcs");
  const filters: Record<string, (a: typeof arcs[0], v: string | number) => boolean> = {
    "@.to == v": (a, v) => a.to === String(v),
    "v == @.from and @.day == 0.3": (a, v) => a.from === v && a.day < 1,
    "@.to == v or @.from == v": (a, v) => a.to === String(v) || a.from === v,
    "@.to == v or @.day > 1": (a, v) => a.to === String(v) || a.day > 1,
    "@.from in near[v] and not @.day == 1": (a, v) => near[v].includes(a.from) && a.day !== 1,
    "v in @.via": (a, v) => a.via.includes(v),
  };
  for (const [test, holds] of Object.entries(filters)) {
    const expected = nodes.map((v) =>
      arcs.reduce((sum, a, k) => sum + Number(holds(a, v)) * (k + 1), 0)
    );
    const spellings = [
      `sum(x[a] for a in arcs if ${test.replaceAll("@", "a")})`,
      `sum(x[k] for k in 1:60, j in 1:1 if ${test.replace(/@(\.\w+)/g, "arcs$1[k]")})`,
      ...test.includes("via") ? [] : [`sum(x[${test.replaceAll("@", "arcs")}])`],
    ];
    for (const text of spellings) {
      assert.deepEqual(result.value(`[${text} for v in nodes]`), expected, text);
    }
  }
});

Deno.test("a network far past the limit on combinations builds, by filter and by mask", () => {
  const nodes = Array.from({ length: 3000 }, (_, k) => `n${k}`);
  const arcs = Array.from({ length: 9000 }, (_, k) => ({ to: nodes[7 * k % 3000] }));
  const m = model().data({ nodes, arcs }).integer("flow", { over: "arcs" })
    .subjectTo("sum(flow[a] for a in arcs if a.to == v) <= sum(flow[arcs.to == v]) for v in nodes")
    .minimize("sum(sum(flow[k] for k in 1:9000 if arcs.to[k] == v)^2 for v in nodes)");
  assert.equal(m.evaluate({ flow: arcs.map(() => 1) }), 3000 * 9);
});

Deno.test("a model with labels alone names its rows by them, and hands them on", async () => {
  const m = model().integer("X", { size: [2, 2], min: 0, max: 1, labels: [["A", "B"], [2, 1]] })
    .define("load", "sum(X, 2)").subjectTo("load <= 1", { name: "cap" }).maximize('sum(X[:, "2"])');
  const result = await m.solve();
  assert.deepEqual(result.values.X, [[1, 0], [1, 0]]);
  assert.deepEqual(result.constraints.map(({ name }) => name), ["cap[A]", "cap[B]"]);
  assert.deepEqual(result.table("load")[1], { i: "B", value: 1 });
});

Deno.test("a roster prints and plots as a grid of shift names, and labels stay text", async () => {
  const staff = Array.from({ length: 30 }, (_, k) => k ? `nurse ${k}` : "<img src=x>");
  const days = Array.from({ length: 28 }, (_, k) => k + 1);
  const x = staff.map((_, n) => days.map((d) => [0, 1, 2].map((s) => Number((n + d) % 4 === s))));
  const result = await model().data({ staff, days, shifts: ["early", "late", "night"] })
    .binary("x", { over: ["staff", "days", "shifts"] }).fix({ x }).solve();
  const lines = String(result).split("\n");
  assert.match(lines.at(-1)!, /^ {2}nurse 29 +(night +· +early +late\s*){7}$/);
  assert.ok(lines.every(({ length }) => length < 220));

  const kinds = { x: "heatmap", "sum(x, 3)": "heatmap", "sum(x, 1)'": "bar", "sum(x)": "bar" };
  for (const [expr, type] of Object.entries(kinds)) {
    for (const kind of [undefined, "bars", "stack", "lines", "grid"] as const) {
      const { data, layout } = plotValues(result, expr, { kind });
      if (!kind) assert.equal(data[0].type, type, expr);
      const drawn = JSON.stringify(data) + staticSvg(data, layout);
      assert.doesNotMatch(drawn, /<img|NaN|only the live plot/);
    }
  }
  const { data, layout } = plotValues(result, "sum(x, 1)'");
  assert.deepEqual(data.map(({ name }) => name), ["early", "late", "night"]);
  assert.deepEqual([data[0].x.slice(0, 2), data[0].y.slice(0, 2)], [["1", "2"], [7, 7]]);
  assert.equal(layout.barmode, "relative");
  assert.deepEqual(plotValues(result, "x").data[0].text[1].slice(0, 3), ["night", "", "early"]);
  await assertRefused(() => plotValues(result, "x", { kind: "line" as "lines" }), 'mean "lines"');
});
