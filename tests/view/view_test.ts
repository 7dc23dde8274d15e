/** Figures, notebook displays and saved pages, and the escaping of the text in them. */
import assert from "node:assert/strict";
import {
  type Figure,
  Model,
  model,
  plotCuts,
  plotObjective,
  plotSearch,
  plotSweep,
} from "../../mod.ts";
import { assertRefused, inTempDir, runScript } from "../support/expect.ts";
import { article, modelOf } from "../support/models.ts";

const display = async (shown: unknown): Promise<Record<string, string>> =>
  await (shown as Record<symbol, () => Promise<Record<string, string>>>)
    [Symbol.for("Jupyter.display")]();
const trace = (figure: Figure, name: string) =>
  figure.data.findLast((candidate) => candidate.name === name)!;

const [printed, tuned] = [await article().solve({ method: "paper" }), await article().solve()];

Deno.test("plotObjective draws each step, and a bound that ends at the optimum", () => {
  const figure = plotObjective(printed);
  assert.deepEqual(trace(figure, "objective").y, [70, 40, 28, 24]);
  assert.equal(trace(figure, "dual bound").y.at(-1), 24);
  const timed = plotObjective({ printed, tuned }, { by: "time" });
  assert.deepEqual(trace(timed, "printed: objective").x, printed.steps.map((step) => step.seconds));
  assert.equal(trace(timed, "tuned: objective").y.at(-1), 24);
});

Deno.test("plotCuts draws cuts and work, and names the nodes pruned by bound", () => {
  const figure = plotCuts(printed);
  assert.deepEqual(
    ["cuts made so far", "cuts active", "LPs"].map((name) => trace(figure, name).y),
    [[1, 2, 3, 4, 5], [1, 1, 1, 1, 2], [2, 0, 1, 1, 2]],
  );
  const uncut = plotCuts(tuned);
  assert.equal(trace(uncut, "cuts made so far"), undefined);
  assert.equal(trace(uncut, "nodes pruned by bound").y.at(-1), tuned.stats.closed);
});

Deno.test("plotSearch draws the region, its points, the path and the cuts", async () => {
  const figure = plotSearch(printed);
  const corners = (name: string) =>
    new Set(
      trace(figure, name).x.flatMap((x: number | null, k: number) =>
        x === null ? [] : `${+x.toFixed(6)} ${+trace(figure, name).y[k].toFixed(6)}`
      ),
    );
  assert.deepEqual(corners("relaxed region"), new Set(["0 0", "6.5 0", "5.25 2.5", "0 6"]));
  assert.equal(trace(figure, "feasible points").x.length, 7 + 6 + 5 + 5 + 4 + 3 + 2);
  assert.deepEqual([trace(figure, "path").x, trace(figure, "path").y], [[6, 6, 5, 4], [
    1,
    0,
    0,
    0,
  ]]);
  const first = figure.data.find(({ name }) => name === "cut")!;
  assert.ok(Math.abs(16 * first.x[0] + 36 * first.y[0] - 132) < 1e-9);
  assert.equal(figure.layout.sliders[0].steps.length, 4);
  const disc = trace(
    plotSearch(await modelOf("x:integer; y:integer", "x + y", "x^2 + y^2 <= 30").solve()),
    "relaxed region",
  );
  assert.ok(
    disc.x.every((x: number, k: number) => Math.hypot(x, disc.y[k]) < Math.sqrt(30) + 0.01),
  );
  assert.ok(Math.min(...disc.x) < -5.4);
  await assertRefused(
    async () => plotSearch(await article().integer("z", { min: 0, max: 1 }).solve()),
    "two variables",
    "has 3",
  );
});

Deno.test("figures say when there is nothing to draw, and refuse what is not a result", async () => {
  const nothing = await modelOf("x:integer 4 3", "x").solve();
  for (const figure of [plotObjective(nothing), plotCuts(nothing)]) {
    assert.deepEqual(figure.data, []);
    assert.match(figure.layout.annotations[0].text, /Nothing to draw/);
    assert.match(String(figure), /infeasible/);
  }
  await assertRefused(() => plotCuts(Promise.resolve(tuned) as never), "await");
});

Deno.test("plotSweep draws the trade-off, and marks what is infeasible", async () => {
  const figure = plotSweep(
    await modelOf("x:integer 0 3", "x^2").data({ least: 0 }).subjectTo("x >= least").sweep(
      "least",
      [2, 1, 5],
    ),
  );
  assert.deepEqual([
    trace(figure, "optimal").x,
    trace(figure, "optimal").y,
    trace(figure, "infeasible").x,
  ], [[1, 2], [1, 4], [5]]);
});

Deno.test("a model shows as mathematics, shortened when it is large", async () => {
  assert.match(
    (await display(article()))["text/latex"],
    /minimize.*x_\{1\}[^]*\\leq *18[^]*\\mathbb\{Z\}/,
  );
  const large = model().integer("x", { size: 3000 }).minimize(
    Array.from({ length: 3000 }, (_, k) => `(x[${k + 1}] - 1)^2`).join(" + "),
  );
  for (let k = 1; k <= 300; k++) large.subjectTo(`x[${k}] <= 5`);
  const { "text/latex": tex, "text/plain": text } = await display(large);
  assert.ok(
    tex.length < 1500 && tex.includes("\\cdots") && tex.includes("292 more") && text.length < 600,
    tex,
  );
});

Deno.test("names stay text in tables, figures, pages and mathematics", async () => {
  const name = "</script><b>$x$ %{y}";
  const m = model().integer(name, { min: 0, max: 3 }).binary("b").minimize(`("${name}" - 1)^2 + b`)
    .subjectTo("b >= 0", { name });
  const result = await m.solve();
  // The first figure shown carries plotly, which has such marks of its own.
  await display(plotCuts(result));
  for (
    const shown of [
      m,
      result,
      plotObjective({ [name]: result }),
      plotCuts({ [name]: result }),
      plotSearch(result),
    ]
  ) {
    const { "text/plain": _, ...rich } = await display(shown);
    assert.doesNotMatch(JSON.stringify(rich), /<b>\$x|\$x\$|%\{y\}|<\/script><b>/);
  }
  assert.ok((await result.toHTML()).includes("&lt;/script&gt;&lt;b&gt;&#36;x&#36;"));
});

Deno.test("a notebook gets three forms of a figure, and plotly only once", async () => {
  const { out } = await runScript(`
    const result = await lexcut.model().binary("b").minimize("b").solve();
    for (const plot of [lexcut.plotObjective, lexcut.plotCuts]) {
      const bundle = await plot(result)[Symbol.for("Jupyter.display")]();
      console.log(Object.keys(bundle).join(), bundle["text/html"].length > 1e6);
    }
  `);
  const types = "application/vnd.plotly.v1+json,text/html,text/plain";
  assert.equal(out, `${types} true\n${types} false\n`);
});

Deno.test("a run saves as one page, with plotly in it once", () =>
  inTempDir(async (folder) => {
    await printed.save(`${folder}/run.html`);
    const page = await Deno.readTextFile(`${folder}/run.html`);
    assert.equal(page.match(/<div id="lexcut-/g)!.length, 3);
    assert.ok(page.length > 1e6 && page.length < 2e6);
    assert.doesNotMatch(page, /<script src|<link /);
  }));

Deno.test("no figure offers to upload its data", async () => {
  const sweep = await article().data({ a: 0 }).sweep("a", [1, 2]);
  for (
    const figure of [
      plotObjective(printed),
      plotCuts(printed),
      plotSearch(printed),
      plotSweep(sweep),
    ]
  ) {
    const bundle = await display(figure);
    assert.match(
      JSON.stringify(bundle["application/vnd.plotly.v1+json"]),
      /"config":\{[^}]*"showSendToCloud":false/,
    );
    for (const html of [bundle["text/html"], await figure.toHTML()]) {
      assert.match(html, /"showSendToCloud":false\}\};\n.*\n.*newPlot\(.*figure\.config\)/);
    }
  }
});

Deno.test("mathematics shows powers of ten as powers", async () => {
  const m = model().continuous("x", { min: -1e-9, max: 2.5e21 }).discrete("d", [1e-7, 3])
    .continuous("f").fix({ f: 4e-8 }).data({ eps: 1.5e-12 })
    .minimize("3e-9^2 * x + 100000 * d").subjectTo("x <= 1e30");
  const tex = (await display(m))["text/latex"];
  assert.doesNotMatch(tex, /\de|\{\+/);
  for (
    const part of [
      "-10^{-9} \\le x \\le 2.5 \\times 10^{21}",
      "\\{10^{-7},",
      "fixed at }4 \\times 10^{-8}",
      "= 1.5 \\times 10^{-12}",
      "\\left(3 \\times 10^{-9}\\right)}^{2}",
      "100000",
      "10^{30}",
    ]
  ) assert.ok(tex.includes(part), `${part} is not in ${tex}`);
});

Deno.test("control characters and direction marks are spelt out wherever users' text is shown", async () => {
  const name: string = "a\x1b[2J\x9b\u202e\u2066\u200f";
  const quoted = JSON.stringify(name);
  const assertSpelt = (text: string) => {
    assert.doesNotMatch(text.replaceAll("\n", ""), /[\p{Cc}\p{Bidi_Control}]/u);
    assert.ok(text.includes("a\\u001b[2J\\u009b"), text);
  };
  const m = model().integer(name, { size: 2, min: 0, max: 3, labels: [name, "b"] })
    .data({ [`${name}d`]: 1, table: [{ [name]: 1 }] }).minimize(`sum(${quoted})`)
    .subjectTo(`sum(${quoted}) >= 1`, { name });
  const result = await m.solve({ solutions: 2, start: { [`${name}?`]: [1] } });
  const sweep = await m.sweep(`${name}d`, [1]);
  const clash = await m.clone().subjectTo(`${quoted} <= 0`).solve();
  for (const shown of [m, result, result.warnings[0], sweep, clash, plotSweep(sweep)]) {
    assertSpelt(String(shown));
  }
  for (
    const work of [
      () => m.minimize(name),
      () => m.data({ [`${name}e`]: [name] }).minimize(JSON.stringify(`${name}e`)),
      () => m.solve({ method: name as never }),
      () => m.fix({ [name]: [9, 9] }),
      () => Model.fromText(`min x\nst\n x >= ${name}\nend`),
      () => Model.fromFile(`${name}.lp`),
      () => result.save(`absent/${name}/run.html`),
    ]
  ) {
    await assert.rejects(
      async () => await work(),
      (error) => (assertSpelt(Deno.inspect(error)), true),
    );
  }
});

Deno.test("a result's summary says whether the search was global", async () => {
  const m = model().continuous("x", { min: -1, max: 2 });
  assert.match(String(await m.minimize("x^2").solve()), / s\. Convexity proven\.\n/);
  assert.match(String(await m.maximize("x^2").solve()), / s\. Searched globally, with no proof/);
});
