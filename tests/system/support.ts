import assert from "node:assert/strict";
import { type Page, withPage } from "../../notebooks/tools/browser.ts";
import type { Notebook } from "../../notebooks/tools/jupyter.ts";
import { generate } from "../bench/families.ts";

export function notebookOf(sources: string[]): Notebook {
  const cells = sources.map((source) => ({
    cell_type: "code",
    source,
    metadata: {},
    outputs: [],
    execution_count: null,
  }));
  return { cells, metadata: {}, ...{ nbformat: 4, nbformat_minor: 4 } };
}

/** Source that imports lexcut from a place, and defines `hard`: a model that no test can finish. */
export function hardModelSource(base: string): string {
  return `import * as lexcut from "${base}mod.ts";\nconst hard = lexcut.Model.fromJSON(${
    JSON.stringify(generate("lsq", 100))
  });\n`;
}

/** Starts a Jupyter server on loopback, and gives a page that has opened `path` on it. */
export async function withServer(
  command: string,
  args: string[],
  { folder, env, path }: { folder: string; env: Record<string, string>; path: string },
  work: (page: Page, blocked: string[]) => Promise<void>,
): Promise<void> {
  const probe = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const { port } = probe.addr;
  probe.close();
  const token = crypto.randomUUID();
  const server = new Deno.Command(command, {
    args: [...args, "--no-browser", "--allow-root", "--ip=127.0.0.1", `--port=${port}`],
    cwd: folder,
    env: { ...env, JUPYTER_TOKEN: token },
    stdout: "null",
    stderr: "null",
  }).spawn();
  try {
    await withPage(async (page, blocked) => {
      const open = () =>
        page.goto(`http://127.0.0.1:${port}/${path}?token=${token}`).then(() => true, () => false);
      for (let tries = 0; tries < 100 && !(await open()); tries++) await page.waitForTimeout(300);
      await work(page, blocked);
    });
  } finally {
    server.kill();
    await server.status;
  }
}

/** Waits until the page has exactly `count` live plots with something drawn in them. */
export async function assertDrawn(page: Page, count: number): Promise<void> {
  const drawn = page.locator(
    ".js-plotly-plot:has(.scatterlayer .trace path, .barlayer .trace path, .hm image)",
  );
  await drawn.nth(count - 1).waitFor({ state: "attached" });
  assert.equal(await drawn.count(), count);
}

/** Waits until the page has exactly `count` still pictures, all of which the browser can read. */
export async function assertStill(page: Page, count: number): Promise<void> {
  const pictures = page.locator("img[alt][src^='data:image/svg']");
  await pictures.nth(count - 1).waitFor({ state: "attached" });
  const widths = await pictures.evaluateAll((images) =>
    Promise.all(images.map(async (image) => (await image.decode(), image.naturalWidth)))
  );
  assert.deepEqual(widths, Array(count).fill(900));
}

/** Drops the browser's copy of plotly, so that the page is as another reader would get it. */
export async function forgetPlotly(page: Page): Promise<void> {
  await page.evaluate(`new Promise((resolve) => indexedDB.open("lexcut").onsuccess = (event) =>
    event.target.result.transaction("scripts", "readwrite").objectStore("scripts").clear()
      .onsuccess = () => resolve())`);
}
