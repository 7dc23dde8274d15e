/** Needs Debian's python3-nbclient, jupyter-notebook and chromium. */
import assert from "node:assert/strict";
import { type Page, withPage } from "../../notebooks/tools/browser.ts";
import {
  execute,
  jupyterEnvironment,
  type Notebook,
  notebookFiles,
  outputsOf,
  PLOTLY_TYPE,
  PYTHON,
} from "../../notebooks/tools/jupyter.ts";
import { model, plotObjective, plotSearch } from "../../mod.ts";
import { inTempDir, ROOT, run } from "../support/expect.ts";
import { article } from "../support/models.ts";
import {
  assertDrawn,
  assertStill,
  forgetPlotly,
  hardModelSource,
  notebookOf,
  withServer,
} from "./support.ts";

const FOLDER = new URL("notebooks/", ROOT);
const figureCount = (notebook: Notebook, type = PLOTLY_TYPE) =>
  outputsOf(notebook).filter(({ data }) => data?.[type]).length;

/** Opens a trusted notebook in the classic front end, served on loopback. */
async function inClassicNotebook(
  folder: string,
  work: (page: Page) => Promise<void>,
): Promise<void> {
  const env = await jupyterEnvironment(`${folder}/home`);
  await run(PYTHON, [
    "-c",
    "from nbformat.sign import TrustNotebookApp as T; T.launch_instance()",
    `${folder}/test.ipynb`,
  ], { env });
  await withServer(PYTHON, ["-m", "notebook"], { folder, env, path: "notebooks/test.ipynb" }, work);
}

for (const file of notebookFiles()) {
  Deno.test(`${file.pathname.split("/").at(-1)} is committed with images, runs, and draws in the classic notebook`, async () => {
    const text = await Deno.readTextFile(file);
    const committed: Notebook = JSON.parse(text);
    const executed = await execute(committed, FOLDER);
    assert.ok(new Blob([text]).size < 500_000 && figureCount(executed) >= 2);
    assert.equal(figureCount(committed, "image/png"), figureCount(executed));
    assert.equal(
      outputsOf(executed).filter((output) => JSON.stringify(output).length > 1e6).length,
      1,
    );
    await inTempDir(async (folder) => {
      await Deno.writeTextFile(`${folder}/test.ipynb`, JSON.stringify(executed));
      await inClassicNotebook(folder, async (page) => {
        await assertDrawn(page, figureCount(executed));
        await page.locator(".output_latex .MathJax").first().waitFor();
        assert.equal(await page.locator(".merror, .noError").count(), 0);
      });
    });
  });
}

/** The part of the classic front end that the test drives. */
declare const Jupyter: {
  notebook: {
    kernel?: { info_reply?: { status?: string } };
    execute_cells(cells: number[]): void;
    clear_output(cell: number): void;
    save_notebook(): Promise<void>;
  };
};

Deno.test("in the classic notebook, figures stay live after the first is run again or cleared", () =>
  inTempDir(async (folder) => {
    const notebook = notebookOf([
      `import * as lexcut from "${ROOT}mod.ts";
      const name = "</text><b>\\u0007 & é \\ud800";
      const result = await lexcut.Model.fromJSON(${JSON.stringify(article())}).solve();`,
      "lexcut.plotObjective(result)",
      "lexcut.plotCuts({ [name]: result })",
      "lexcut.plotSearch(result)",
    ]);
    notebook.metadata = { kernelspec: { name: "deno", display_name: "Deno" } };
    await Deno.writeTextFile(`${folder}/test.ipynb`, JSON.stringify(notebook));
    await inClassicNotebook(folder, async (page) => {
      const saveAndReload = async () => {
        await page.evaluate(() => Jupyter.notebook.save_notebook().then(() => {}));
        await page.reload();
      };
      page.on("dialog", (dialog) => dialog.accept());
      await page.waitForFunction(() =>
        "Jupyter" in globalThis && Jupyter.notebook?.kernel?.info_reply?.status
      );
      await page.evaluate(() => Jupyter.notebook.execute_cells([0, 1, 2, 3]));
      await assertDrawn(page, 3);
      await page.evaluate(() => Jupyter.notebook.execute_cells([1]));
      await page.locator(".input_prompt", { hasText: "[5]" }).waitFor();
      await assertDrawn(page, 3);
      await saveAndReload();
      await assertDrawn(page, 3);
      assert.ok((await Deno.stat(`${folder}/test.ipynb`)).size < 400_000);
      await page.evaluate(() => Jupyter.notebook.clear_output(1));
      await saveAndReload();
      await assertDrawn(page, 2);
      await forgetPlotly(page);
      await page.reload();
      await assertStill(page, 2);
      // An edit by another program takes the notebook's trust away, and with it all scripts.
      const saved = await Deno.readTextFile(`${folder}/test.ipynb`);
      await Deno.writeTextFile(
        `${folder}/test.ipynb`,
        saved.replace("plotSearch(", "plotSearch( "),
      );
      await page.reload();
      await page.getByText("Not Trusted").waitFor();
      await assertStill(page, 2);
    });
  }));

Deno.test("an exported notebook draws with no network", () =>
  inTempDir(async (folder) => {
    await Deno.writeTextFile(
      `${folder}/test.ipynb`,
      JSON.stringify(
        await execute(JSON.parse(await Deno.readTextFile(notebookFiles()[0])), FOLDER),
      ),
    );
    await run(PYTHON, ["-m", "nbconvert", "--to", "html", "test.ipynb"], { cwd: folder });
    await withPage(async (page) => {
      await page.goto(`file://${folder}/test.html`);
      await assertDrawn(page, 3);
    });
  }));

Deno.test("a saved run draws with no network, and its slider adds the cuts", () =>
  inTempDir(async (folder) => {
    await (await article().solve({ method: "paper" })).save(`${folder}/run.html`);
    await withPage(async (page, blocked) => {
      await page.goto(`file://${folder}/run.html`);
      await assertDrawn(page, 3);
      const earlier = page.locator(".legendtext", { hasText: "earlier cuts" });
      assert.equal(await earlier.count(), 1);
      await page.locator(".slider-rail-touch-rect").click({
        position: { x: 5, y: 5 },
        force: true,
      });
      await earlier.waitFor({ state: "detached" });
      assert.deepEqual(blocked, []);
    });
  }));

Deno.test("names stay text in the browser", async () => {
  const name = "</script><b>$x$ &amp;";
  const result = await model().integer(name, { min: 0, max: 3 }).binary("b").minimize(
    `("${name}" - 1)^2 + b`,
  ).solve();
  await withPage(async (page) => {
    for (
      const [shown, selector] of [[plotObjective({ [name]: result }), ".legendtext"], [
        plotSearch(result),
        ".xtitle",
      ], [result, "td"]] as const
    ) {
      await page.goto("about:blank");
      await page.setContent(await shown.toHTML());
      assert.ok((await page.locator(selector).first().textContent())!.startsWith(name), selector);
      assert.equal(await page.locator("b").count(), 0);
    }
  });
});

Deno.test("in a notebook a long solve shows one progress line, unless it is silenced", async () => {
  const cells = [
    hardModelSource(`${ROOT}`),
    `
    const sent = [];
    const { broadcast } = Deno.jupyter;
    Deno.jupyter.broadcast = (type, content) => (sent.push([type, content.data["text/plain"]]), broadcast(type, content));
    await hard.solve({ timeLimit: 1.8, progress: false });
    const silent = sent.length;
    await hard.solve({ timeLimit: 1.8, threads: 2 });
    console.log(JSON.stringify({ silent, sent }));
  `,
  ];
  const outputs = outputsOf(await execute(notebookOf(cells), FOLDER));
  const { silent, sent: [first, ...rest] } = JSON.parse(
    [outputs.find(({ text }) => text)!.text].flat().join(""),
  );
  assert.equal(silent, 0);
  assert.match(String(first), /^display_data,incumbent .* bound .* gap .* nodes/);
  assert.deepEqual(new Set(rest.map(([type]: string[]) => type)), new Set(["update_display_data"]));
  assert.equal(outputs.filter(({ output_type }) => output_type === "display_data").length, 1);
});

Deno.test("in a terminal the progress line is rewritten in place", () =>
  inTempDir(async (folder) => {
    await Deno.writeTextFile(
      `${folder}/main.ts`,
      `${hardModelSource(`${ROOT}`)} await hard.solve({ timeLimit: 1.8 });`,
    );
    const { out } = await run("script", [
      "-qec",
      `"${Deno.execPath()}" run --quiet main.ts`,
      "/dev/null",
    ], { cwd: folder });
    assert.ok(out.split("\r\x1b[2Kincumbent ").length > 2 && !out.includes("\n"), out);
  }));

Deno.test("an interrupt ends a solve or a sweep with its best point, and the kernel lives on", async () => {
  const notebook = notebookOf([
    hardModelSource(String(ROOT)),
    "const stopped = await hard.solve();",
    'const sweep = await hard.data({ k: 0 }).sweep("k", [1, 2, 3]);',
    `console.log(JSON.stringify([stopped, ...sweep.runs.map((run) => run.result)].map(
      (result) => [result.status, Number.isFinite(result.objective), result.checkpoint.version])))`,
  ]);
  for (const k of [1, 2]) notebook.cells[k].metadata = { interrupt: true };
  const [{ text }] = (await execute(notebook, FOLDER)).cells[3].outputs!;
  assert.deepEqual(JSON.parse([text].flat().join("")), [["limit", true, 1], ["limit", true, 1]]);
});

Deno.test("a script still ends at Ctrl-C", () =>
  inTempDir(async (folder) => {
    const source = `${
      hardModelSource(String(ROOT))
    } await hard.solve({ onStep: () => console.log("step") });`;
    await Deno.writeTextFile(`${folder}/main.ts`, source);
    const child = new Deno.Command(Deno.execPath(), {
      args: ["run", "--quiet", "main.ts"],
      cwd: folder,
      stdout: "piped",
    }).spawn();
    const reader = child.stdout.getReader();
    await reader.read();
    child.kill("SIGINT");
    assert.equal((await child.status).signal, "SIGINT");
    await reader.cancel();
  }));
