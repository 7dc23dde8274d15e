/** What the plots of values, of the objective and of cuts make plain. */
import assert from "node:assert/strict";
import {
  type Datum,
  type Figure,
  model,
  plotCuts,
  plotObjective,
  plotSweep,
  plotValues,
  type Result,
} from "../../mod.ts";
import { staticSvg } from "../../lib/view/still/picture.ts";
import { assertRefused } from "../support/expect.ts";
import { article } from "../support/models.ts";

const namesIn = ({ data }: Figure) => data.map(({ name }) => name);
const textsIn = ({ data, layout }: Figure) =>
  Array.from(staticSvg(data, layout).matchAll(/<text[^>]*>([^<]*)/g), ([, text]) => text);
const headingsIn = ({ layout }: Figure): string[] =>
  layout.annotations.map(({ text }: { text: string }) => text);

/** A model whose `x` counts up from `start` along the keys, and whose `y` is twice that. */
const over = (keys: unknown[], start = 1) =>
  model().data({ keys: keys as Datum, start, steps: keys.map((_, k) => k) })
    .continuous("x", { over: "keys" }).define("y", "2 * x").define("both", "[x, y]")
    .minimize("sum(x)").subjectTo("x >= start + steps");

Deno.test("dates get a time axis, in the order of time", async () => {
  const days = plotValues(await over(["2026-03-09", "2026-03-02", "2026-03-03"]).solve(), "x");
  assert.equal(days.layout.xaxis.type, "date");
  assert.deepEqual(days.data[0].x, ["2026-03-02", "2026-03-03", "2026-03-09"]);
  assert.deepEqual(days.data[0].y, [2, 3, 1]);
  assert.ok(textsIn(days).includes("2026-03-06"));
  const months = plotValues(await over(["2025-12", "2026-01", "2026-02"]).solve(), "x");
  assert.deepEqual(textsIn(months).slice(-4), ["2025-12", "2026-01", "2026-02", "keys"]);
  const hours = Array.from({ length: 12 }, (_, k) => new Date(2026, 3, 1, 6 + k));
  const result = await over(hours).solve();
  assert.ok(textsIn(plotValues(result, "x")).includes("12:00"));
  assert.match(String(result), /2026-04-01 17:00 +12\n/);
  const twice = await over(["2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00"]).solve();
  assert.equal(plotValues(twice, "x").layout.xaxis.title.text, "keys (UTC)");
});

Deno.test("series are named by their expressions", async () => {
  const result = await over(["a", "b"]).solve();
  for (const expr of ["[x, y]", "[x; y]", "both", ["x", "y"]]) {
    const figure = plotValues(result, expr);
    assert.deepEqual(namesIn(figure), ["x", "y"]);
    assert.deepEqual([figure.data[1].x, figure.data[1].y], [["a", "b"], [2, 4]]);
  }
  assert.deepEqual(plotValues(result, "[sum(x), max(y)]").data[0].x, ["sum(x)", "max(y)"]);
  assert.deepEqual(plotValues(result, ["x", "start"]).data[1].y, [1, 1]);
  for (const expr of ["[steps, x]", ["steps", "x"]]) {
    const [steps] = plotValues(result, expr).data;
    assert.deepEqual([steps.x, steps.y], [["a", "b"], [0, 1]]);
  }
  await assertRefused(() => plotValues(result, ["x", "1:3"]), "share no key");
  await assertRefused(() => plotValues(result, []), "empty list");
});

Deno.test("several results stand side by side, matched by key", async () => {
  const results = {
    low: await over(["a", "b"]).solve(),
    high: await over(["c", "a"], 5).solve(),
    none: await over(["a"]).subjectTo("x <= 0").solve(),
  };
  const vectors = plotValues(results, "x");
  assert.deepEqual(namesIn(vectors), ["low", "high"]);
  assert.deepEqual(vectors.data.map(({ y }) => y), [[1, 2, null], [6, null, 5]]);
  assert.match(String(vectors), /none: infeasible/);
  const [totals] = plotValues(results, "sum(x)").data;
  assert.deepEqual([totals.x, totals.y], [["low", "high"], [3, 11]]);
  const panels = plotValues(results, "both");
  assert.deepEqual(headingsIn(panels), ["<b>low</b>", "<b>high</b>"]);
  assert.deepEqual(panels.layout.yaxis.range, panels.layout.yaxis2.range);
  assert.ok(panels.layout.yaxis.range[1] >= 18);
  for (const kind of ["bars", "stack", "lines", "grid"] as const) {
    const { data, layout } = plotValues(results, "both", { kind });
    assert.doesNotMatch(staticSvg(data, layout), /NaN|undefined/);
  }
});

Deno.test("no label is lost to plotly's objects, or looks like another", async () => {
  const long = (side: string) => `Combined heat and power station ${side} of the harbour district`;
  const keys = ["constructor", "__proto__", "toString", long("North"), long("South")];
  const result = await over(keys).solve();
  const sweep = await over(["a"]).scenarios(Object.fromEntries(keys.map((key) => [key, {}])));
  for (
    const figure of [
      plotValues(result, "x"),
      plotValues(result, "transpose(both)"),
      plotValues(result, "transpose(both)", { kind: "grid" }),
      plotSweep(sweep),
    ]
  ) {
    for (const { x, y, name } of figure.data) {
      assert.ok(![...x, ...y, name].some((at) => keys.slice(0, 3).includes(at)));
    }
    const texts = textsIn(figure);
    for (const part of [...keys.slice(0, 3), "North", "South"]) {
      assert.ok(texts.some((text) => text.includes(part)), `${part} is not in ${texts}`);
    }
    assert.equal(figure.layout.hoverlabel.namelength, -1);
  }
});

Deno.test("a poor first point hides neither the fall nor the gap", async () => {
  const solved = await article().solve({ method: "paper" });
  const stopped = (objectives: number[], bound: number): Result<unknown> => ({
    ...solved,
    status: "limit",
    objective: objectives.at(-1)!,
    bound,
    steps: solved.steps.map((step, k) => ({ ...step, objective: objectives[k], bound })),
  });
  for (
    const [result, gap] of [
      [stopped([1e6, 5e4, 300, 100], 0), "100%"],
      [stopped([-1e6, -5e4, -300, 1], 100), "99%"],
      [stopped([1e6, 5e5, 4e5, 1000], 999), "0.1%"],
    ] as const
  ) {
    const figure = plotObjective(result);
    assert.equal(figure.data[0].y[0], result.steps[0].objective);
    const [low, high] = figure.layout.yaxis2.range;
    const ends = [result.objective, result.bound];
    assert.ok(ends.every((end) => low < end && end < high));
    assert.ok(Math.abs(ends[0] - ends[1]) > 0.15 * (high - low));
    assert.equal(namesIn(figure).at(-1), `gap, ${gap} at the end`);
  }
  assert.equal(headingsIn(plotObjective(stopped([70, 60, 50, 40], 30))).length, 2);
});

Deno.test("each panel of plotCuts has a heading, a legend and something to show", async () => {
  const printed = await article().solve({ method: "paper" });
  const tuned = await article().solve();
  for (const figure of [printed, tuned, { printed, tuned }].map(plotCuts)) {
    assert.ok(figure.data.every(({ y }) => y.some((count: number) => count > 0)));
    for (const key of ["yaxis", "legend"]) {
      assert.equal(new Set(figure.data.map((trace) => trace[key])).size, headingsIn(figure).length);
    }
  }
  const idle = { ...tuned, stats: { ...tuned.stats, cuts: 0, nodes: 0, lps: 0 } };
  assert.match(headingsIn(plotCuts(idle))[0], /took no cut, no node and no LP/);
});
