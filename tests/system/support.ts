import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { type Page, withPage } from "../../notebooks/tools/browser.ts";
import type { Notebook } from "../../notebooks/tools/jupyter.ts";
import { generate } from "../bench/families.ts";
import { run } from "../support/expect.ts";

/**
 * Source that defines `job`, which reaches each package that is loaded late: it
 * solves under "lex" and "outer", differentiates by mathjs, and makes a page with plotly in it. The
 * model needs a search, since "outer" does not load HiGHS for one that presolve decides.
 */
export const JOB = `
async function job() {
  const plan = lexcut.model().integer("x", { size: 3, min: 0, max: 9 })
    .minimize("exp(x[1]/3) + (x[1] + x[2] - 7.2)^2 + (x[3] - x[2] - 1.4)^2")
    .subjectTo("2*x[1] + 3*x[2] + x[3] <= 17");
  const results = [await plan.solve({ method: "lex" }), await plan.solve({ method: "outer" })];
  const html = globalThis.html = await lexcut.plotObjective(results[0]).toHTML();
  return [
    ...results.map(({ method, status, values }) => [method, status, values.x].join(" ")),
    plan.gradient().x[2].evaluate({ x: [0, 0, 2.4] }),
    html.length > 1e6,
  ].join("; ");
}
`;

/** Source that imports lexcut and defines `job`. */
export function jobSource(specifier: string): string {
  return `import * as lexcut from "${specifier}";${JOB}`;
}

/** What `job` returns where HiGHS can run. */
export const JOB_OUTPUT = "lex optimal 4,2,3; outer optimal 4,2,3; 2; true";

/** Makes `folder` an npm project with these packages. */
export async function npmInstall(folder: string, packages: string[]): Promise<void> {
  await Deno.writeTextFile(`${folder}/package.json`, "{}");
  await run("npm", ["install", "--no-audit", "--no-fund", ...packages], { cwd: folder });
}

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

/** Runs a server on a free port of loopback, and gives `work` its host once it listens. */
export async function withServerProcess(
  command: string,
  argsFor: (port: number) => string[],
  options: Deno.CommandOptions,
  work: (host: string) => Promise<void>,
): Promise<void> {
  const hostname = "127.0.0.1";
  const probe = Deno.listen({ hostname, port: 0 });
  const { port } = probe.addr;
  probe.close();
  const args = argsFor(port);
  const server = new Deno.Command(command, { ...options, args, stdout: "null", stderr: "null" })
    .spawn();
  try {
    const listens = () =>
      Deno.connect({ hostname, port }).then((socket) => (socket.close(), true), () => false);
    for (let tries = 0; !(await listens()); tries++) {
      assert.ok(tries < 600, `${command} ${args.join(" ")} does not listen`);
      await delay(100);
    }
    await work(`${hostname}:${port}`);
  } finally {
    server.kill();
    await server.status;
  }
}

/** Starts a Jupyter server on loopback, and gives a page that has opened `path` on it. */
export function withServer(
  command: string,
  args: string[],
  { folder, env, path }: { folder: string; env: Record<string, string>; path: string },
  work: (page: Page, blocked: string[]) => Promise<void>,
): Promise<void> {
  const token = crypto.randomUUID();
  return withServerProcess(
    command,
    (port) => [...args, "--no-browser", "--allow-root", "--ip=127.0.0.1", `--port=${port}`],
    { cwd: folder, env: { ...env, JUPYTER_TOKEN: token } },
    (host) =>
      withPage(async (page, blocked) => {
        await page.goto(`http://${host}/${path}?token=${token}`);
        await work(page, blocked);
      }),
  );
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
