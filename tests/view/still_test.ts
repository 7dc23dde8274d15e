/** The static SVG pictures of figures: their geometry, their texts and their size. */
import assert from "node:assert/strict";
import { model, plotCuts, plotObjective, plotSearch } from "../../mod.ts";
import { staticSvg } from "../../lib/view/still/picture.ts";
import { article } from "../support/models.ts";

const texts = (svg: string) => Array.from(svg.matchAll(/<text[^>]*>([^<]*)/g), ([, text]) => text);
/** The points of the first path in a colour. */
const pathIn = (svg: string, colour: string) =>
  Array.from(
    new RegExp(`<path d="([^"]*)"[^>]* stroke="${colour}"`).exec(svg)![1].matchAll(
      /[ML](\S+?) ([-\d.]+)/g,
    ),
    ([, x, y]) => [Number(x), Number(y)],
  );
/** The height of a tick's label, which sits 4 pixels below its place. */
const tickAt = (svg: string, text: string) =>
  Number(new RegExp(`y="([\\d.]+)" text-anchor="end">${text}<`).exec(svg)![1]) - 4;

Deno.test("a still picture puts values level with their ticks", () => {
  for (const [type, y] of [["linear", [0, 40, 100]], ["log", [1, 100, 100000]]] as const) {
    const svg = staticSvg([{ y, line: { color: "red" } }], { yaxis: { type } });
    const points = pathIn(svg, "red");
    assert.equal(points.length, 3);
    y.forEach((value, k) => assert.ok(Math.abs(points[k][1] - tickAt(svg, `${value}`)) < 0.2));
    assert.ok(points[0][1] > points[1][1] && points[0][0] < points[1][0]);
  }
});

Deno.test("its contours follow the level", () => {
  const grid = Array.from({ length: 41 }, (_, k) => k / 10 - 2);
  const z = grid.map((y) => grid.map((x) => x * x + y * y));
  const svg = staticSvg([
    {
      type: "contour",
      x: grid,
      y: grid,
      z,
      line: { color: "red" },
      contours: { start: 1, end: 1, size: 1 },
    },
    { x: [0, 1], y: [0, 1], line: { color: "blue" } },
  ], {});
  const [[x0, y0], [x1, y1]] = pathIn(svg, "blue");
  const radii = pathIn(svg, "red").map(([x, y]) =>
    Math.hypot((x - x0) / (x1 - x0), (y - y0) / (y1 - y0))
  );
  assert.ok(radii.length > 60 && radii.every((radius) => Math.abs(radius - 1) < 0.01));
});

Deno.test("each figure's picture has its title, legend and edits, and the slider's last step", async () => {
  const result = await article().solve({ method: "paper" });
  for (const figure of [plotObjective(result), plotCuts(result), plotSearch(result)]) {
    figure.layout.xaxis.title.text = "a &lt; b";
    const svg = staticSvg(figure.data, figure.layout);
    assert.doesNotMatch(svg, /NaN|undefined|Infinity/);
    const names = figure.data.filter(({ showlegend, visible }) => (showlegend ?? visible) !== false)
      .map(({ name }) => name);
    assert.deepEqual(texts(svg).slice(-names.length - 1), ["a &lt; b", ...names]);
    assert.equal(texts(svg)[1], "optimal at 24, by method paper");
  }
});

Deno.test("a picture stays small, and says what it cannot draw", async () => {
  const y = Float64Array.from({ length: 100_000 }, (_, k) => Math.sqrt(k));
  const svg = staticSvg([{ y }, { type: "pie", values: [1] }], { title: "long" });
  assert.ok(svg.length < 20_000, `${svg.length}`);
  assert.ok(texts(svg).includes("Traces that only the live plot shows: 1"));
  const none = await model().binary("b").minimize("b").subjectTo("b >= 2").solve();
  const { data, layout } = plotObjective(none);
  assert.match(staticSvg(data, layout), /Nothing to draw/);
  assert.ok(texts(staticSvg([{ type: "bar", x: ["a", "b"], y: [1, 2] }], {})).includes("b"));
});
