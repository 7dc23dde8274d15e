/** Needs JupyterLab 4, on PATH or at LEXCUT_JUPYTERLAB, and chromium. */
import assert from "node:assert/strict";
import { ROOT } from "../support/expect.ts";
import { inJupyterLab, type Lab } from "./lab.ts";
import { assertDrawn, assertStill, forgetPlotly, hardModelSource } from "./support.ts";

const CRAFTS = ["constructor", "__proto__", "toString", "plumber"];
const SOURCES = {
  setup: `${hardModelSource(String(ROOT)).replace("\n", " ")}
    const m = lexcut.model().data({ crafts: ${JSON.stringify(CRAFTS)}, need: [3, 5, 2, 4] })
      .integer("hired", { over: "crafts" }).continuous("extra", { over: "crafts", min: 0 })
      .minimize("sum(hired.^2) + 5 * sum(extra)").subjectTo("hired + extra >= need");
    const result = await m.solve(); m`,
  result: "result",
  constraints: "result.constraints",
  bars: 'lexcut.plotValues(result, ["hired", "extra"])',
  grid: `lexcut.plotValues(result, "transpose([hired, extra])", { kind: "grid" })`,
  objective: "lexcut.plotObjective(result)",
  loop: "let rounds = 0; for (;; rounds++) await hard.solve();",
  after: "`alive after ${rounds}`",
};
const CELLS = Object.fromEntries(Object.keys(SOURCES).map((name, k) => [name, k]));
const FIGURES = [CELLS.bars, CELLS.grid, CELLS.objective];
/** The least contrast of text that WCAG 2 allows at level AA. */
const MIN_CONTRAST = 4.5;

/** The relative luminance of a colour, by WCAG 2's formula. */
function luminance(channels: number[]): number {
  const [red, green, blue] = channels.map((level) => level / 255).map((share) =>
    share <= 0.04045 ? share / 12.92 : ((share + 0.055) / 1.055) ** 2.4
  );
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

/** The luminance of a pixel near a cell's top right corner, as the screen shows it. */
async function backgroundOf(lab: Lab, cell: number, selector: string): Promise<number> {
  const image = await lab.output(cell).locator(selector).screenshot();
  return luminance(
    await lab.page.evaluate(`(async () => {
      const image = new Image();
      image.src = "data:image/png;base64,${image.toString("base64")}";
      await image.decode();
      const context = new OffscreenCanvas(image.width, image.height).getContext("2d");
      context.drawImage(image, 0, 0);
      return [...context.getImageData(image.width - 4, 50, 1, 1).data];
    })()`),
  );
}

/** Asserts that each figure is as dark as its theme, and that all text stands out from that. */
async function assertReadable(lab: Lab, isDark: boolean): Promise<void> {
  const background = await backgroundOf(lab, CELLS.bars, ".js-plotly-plot");
  assert.equal(background < 0.5, isDark);
  const colours: string[] = await lab.page.evaluate(`[
    ...[...document.querySelectorAll(".js-plotly-plot text")].map((e) => getComputedStyle(e).fill),
    ...[...document.querySelectorAll(".jp-OutputArea :is(td, th)")].map((e) => getComputedStyle(e).color),
  ]`);
  assert.ok(colours.length > 50);
  for (const colour of new Set(colours)) {
    const text = luminance(colour.match(/[\d.]+/g)!.map(Number));
    const contrast = (Math.max(text, background) + 0.05) / (Math.min(text, background) + 0.05);
    assert.ok(contrast >= MIN_CONTRAST, `${colour} has a contrast of ${contrast}`);
  }
}

Deno.test("in JupyterLab", (test) =>
  inJupyterLab(Object.values(SOURCES), 3200, async (lab, blocked) => {
    const { page } = lab;
    await lab.run(CELLS.setup, CELLS.result, CELLS.constraints, ...FIGURES);

    await test.step("a model is typeset, and a result and its rows are tables", async () => {
      await lab.output(CELLS.setup).locator("mjx-container").waitFor();
      assert.equal(await page.locator("mjx-merror").count(), 0);
      await lab.output(CELLS.result).getByRole("row", { name: "crafts hired extra" }).waitFor();
      await lab.output(CELLS.constraints).getByRole("row", { name: "slack price" }).waitFor();
    });

    await test.step("labels such as constructor are drawn", async () => {
      await assertDrawn(page, FIGURES.length);
      const bars = lab.output(CELLS.bars);
      assert.deepEqual(await bars.locator(".xtick text").allTextContents(), CRAFTS);
      assert.deepEqual(await bars.locator(".legendtext").allTextContents(), ["hired", "extra"]);
      const rows = await lab.output(CELLS.grid).locator(".ytick text").allTextContents();
      assert.deepEqual(rows.toSorted(), CRAFTS.toSorted());
    });

    await test.step("figures and tables follow a change of theme", async () => {
      await assertReadable(lab, false);
      await lab.setTheme("Dark");
      await assertReadable(lab, true);
    });

    await test.step("an interrupt ends a loop of solves, and the kernel lives on", async () => {
      const loop = lab.run(CELLS.loop);
      await lab.output(CELLS.loop).getByText(/incumbent .* gap/).waitFor();
      await lab.command("notebook:interrupt-kernel");
      await lab.output(CELLS.loop).getByText("interrupted").waitFor();
      await loop;
      await lab.run(CELLS.after);
      await lab.output(CELLS.after).getByText(/alive after [01]/).waitFor();
    });

    await test.step("figures stay live after the first is run again and the page reloaded", async () => {
      await lab.run(CELLS.bars);
      await assertDrawn(page, FIGURES.length);
      await lab.saveAndReload();
      await assertDrawn(page, FIGURES.length);
      await assertReadable(lab, true);
    });

    await test.step("without plotly, the still pictures follow the theme", async () => {
      await forgetPlotly(page);
      await lab.saveAndReload();
      await assertStill(page, FIGURES.length);
      assert.ok(await backgroundOf(lab, CELLS.bars, "img") < 0.1);
      await lab.setTheme("Light");
      assert.ok(await backgroundOf(lab, CELLS.bars, "img") > 0.9);
    });

    assert.deepEqual(blocked, []);
  }));
