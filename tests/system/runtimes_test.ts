/** Uses the tarball of `deno task pack` under Node and Deno, and bundled in Chromium. Needs npm. */
import assert from "node:assert/strict";
import { withPage } from "../../notebooks/tools/browser.ts";
import { generate } from "../bench/families.ts";
import { inTempDir, ROOT, run } from "../support/expect.ts";
import { article } from "../support/models.ts";
import { assertDrawn, JOB_OUTPUT, jobSource, npmInstall, withServerProcess } from "./support.ts";

const TOOLS = ["esbuild@0.28.2", "typescript@7.1.2", "vite@8.4.6"];
const PRELUDE = `import { Model, model, plotObjective, plotSearch } from "@lexcut/lexcut";
const article = Model.fromJSON(${JSON.stringify(article())});
const hard = Model.fromJSON(${JSON.stringify(generate("lsq", 100))});
const outcome = ({ status, objective, method, warnings }) => [status, objective, method, ...warnings].join();
`;
const ONE_THREAD = /Workers cannot start from a page or a bundle/;
const NO_HIGHS = /^optimal,24,lex,Method "outer" needs the package highs/;

async function node(folder: string, source: string): Promise<string> {
  await Deno.writeTextFile(`${folder}/main.mjs`, PRELUDE + source);
  const { out, err } = await run("node", ["main.mjs"], { cwd: folder });
  assert.equal(err, "");
  return out;
}

async function bundle(folder: string, source: string, flags: string[]): Promise<void> {
  await Deno.writeTextFile(`${folder}/entry.mjs`, PRELUDE + source);
  await run("npx", ["esbuild", "entry.mjs", "--bundle", ...flags], { cwd: folder });
}

const VITE = "node_modules/vite/bin/vite.js";

/** Writes a page that defines `job`, for Vite. */
async function writeJobPage(folder: string): Promise<void> {
  await Deno.writeTextFile(`${folder}/job.js`, `${jobSource("@lexcut/lexcut")}window.job = job;`);
  await Deno.writeTextFile(`${folder}/index.html`, '<script type="module" src="/job.js"></script>');
}

/** Runs the job in the page that a command of Vite serves, and draws the HTML that it made. */
function assertViteServes(folder: string, command: string): Promise<void> {
  return withServerProcess(
    "node",
    (port) => [VITE, command, "--host", "127.0.0.1", "--port", `${port}`, "--strictPort"],
    { cwd: folder },
    (host) =>
      withPage(async (page, blocked) => {
        await page.goto(`http://${host}/`);
        assert.equal(await page.evaluate("job()"), JOB_OUTPUT.replace("outer", "lex"));
        await page.setContent(await page.evaluate<string>("html"));
        await assertDrawn(page, 1);
        assert.deepEqual(blocked, []);
      }),
  );
}

const STEPS: Record<string, (folder: string) => Promise<void>> = {
  async "Deno runs the job and its workers, and needs no permission for a plain solve"(folder) {
    const deno = async (source: string, ...flags: string[]): Promise<string> => {
      await Deno.writeTextFile(`${folder}/main.mjs`, PRELUDE + source);
      return (await run(Deno.execPath(), ["run", ...flags, "main.mjs"], { cwd: folder })).out;
    };
    const withWorkers = `${jobSource("@lexcut/lexcut")}console.log(await job());
      for (const options of [{ threads: 2 }, { method: "outer" }]) {
        const { status, warnings } = await hard.solve({ ...options, timeLimit: 1.5 });
        console.log(status, warnings.length);
      }`;
    assert.equal(await deno(withWorkers, "--allow-read"), `${JOB_OUTPUT}\nlimit 0\nlimit 0\n`);
    const plain = `const result = await article.solve();
      console.log(outcome(result), article.gradient().x1.evaluate({ x1: 5 }), (await result.toHTML()).length > 1e6);`;
    assert.equal(await deno(plain), "optimal,24,lex 8 true\n");
  },

  async "Node loads mathjs at its first use"(folder) {
    const out = await node(
      folder,
      `
      import { createRequire } from "node:module";
      const hasMathjs = () => Object.keys(createRequire(import.meta.url).cache).some((path) => path.endsWith("/math.js"));
      await article.solve();
      console.log(hasMathjs(), article.gradient().x1.evaluate({ x1: 5 }), hasMathjs());`,
    );
    assert.equal(out, "false 8 true\n");
  },

  async "Vite's dev server runs the job"(folder) {
    await writeJobPage(folder);
    await assertViteServes(folder, "dev");
  },

  async "Vite's build runs the job, and holds no WebAssembly"(folder) {
    await writeJobPage(folder);
    await run("node", [VITE, "build"], { cwd: folder });
    const assets = Array.from(Deno.readDirSync(`${folder}/dist/assets`), ({ name }) => name);
    assert.deepEqual(assets.filter((name) => /highs|wasm/.test(name)), []);
    await assertViteServes(folder, "preview");
  },

  async "Node solves under every method, and prints"(folder) {
    const out = await node(
      folder,
      `
      for (const method of ["auto", "lex", "paper", "outer"]) console.log(outcome(await article.solve({ method })));
      console.log(article, await article.solve());`,
    );
    const methods = ["lex", "lex", "paper", "outer"];
    assert.equal(
      out.replace(/[\d.]+ s\./, ""),
      `${methods.map((method) => `optimal,24,${method}\n`).join("")}${article()} ${await article()
        .solve()}\n`.replace(/[\d.]+ s\./, ""),
    );
  },

  async "Node runs workers, for threads and for highs, and then exits"(folder) {
    const out = await node(
      folder,
      `
      import { Worker } from "node:worker_threads";
      let hasSearched = false;
      const { postMessage } = Worker.prototype;
      Worker.prototype.postMessage = function (message) {
        if (message.open) this.on("message", (report) => hasSearched ||= report.stats?.nodes > 0);
        if (message.request) this.on("message", (report) => hasSearched ||= "progress" in report);
        postMessage.call(this, message);
      };
      for (const options of [{ threads: 2 }, { method: "outer" }]) {
        const stop = new AbortController();
        const timer = setInterval(() => hasSearched && stop.abort(), 10);
        const { status, warnings } = await hard.solve({ ...options, signal: stop.signal, timeLimit: 60 });
        clearInterval(timer);
        console.log(status, stop.signal.aborted, warnings.length);
        hasSearched = false;
      }`,
    );
    assert.equal(out, "limit true 0\nlimit true 0\n");
  },

  async "Node reads files, and saves a figure that draws"(folder) {
    const out = await node(
      folder,
      `
      import { writeFileSync } from "node:fs";
      import { gzipSync } from "node:zlib";
      writeFileSync("m.lp.gz", gzipSync(await article.toLP()));
      const result = await (await Model.fromFile("m.lp.gz")).solve();
      await plotSearch(result).save("figure.html");
      console.log(outcome(result), await Model.fromFile("none.lp").catch(String));`,
    );
    assert.match(out, /^optimal,24,lex ModelError: .*none\.lp.*no such file/);
    await withPage(async (page) => {
      await page.goto(`file://${folder}/figure.html`);
      await page.locator(".js-plotly-plot .scatterlayer .trace").first().waitFor();
    });
  },

  async "Node shows progress in a terminal"(folder) {
    await Deno.writeTextFile(
      `${folder}/main.mjs`,
      `${PRELUDE}await hard.solve({ timeLimit: 1.8 });`,
    );
    const { out } = await run("script", ["-qec", "node main.mjs", "/dev/null"], { cwd: folder });
    assert.ok(out.includes("\r\x1b[2Kincumbent ") && !out.includes("\n"), out);
  },

  async "the declarations are whole, and type the values"(folder) {
    await Deno.writeTextFile(
      `${folder}/typed.mts`,
      `
      import { model, plotCuts } from "@lexcut/lexcut";
      const result = await model().integer("x", { size: [2, 3] }).binary("b").minimize("b").solve();
      export const typed: [number[][], number, object[]] = [result.values.x, result.values.b, plotCuts(result).data];
      // @ts-expect-error: no such variable
      result.values.y;
      // @ts-expect-error: a matrix
      export const wrong: number[] = result.values.x;`,
    );
    await run("npx", [
      "tsc",
      "--noEmit",
      "--strict",
      "--module",
      "nodenext",
      "--target",
      "es2022",
      "typed.mts",
    ], { cwd: folder });
  },

  async "a bundle for Node does not start itself as a worker"(folder) {
    await bundle(
      folder,
      `
      article.solve({ threads: 2 }).then(async (result) =>
        console.log(outcome(result), (await result.toHTML()).length > 1e6));`,
      ["--platform=node", "--outfile=worker.cjs"],
    );
    const { out } = await run("node", ["worker.cjs"], { cwd: folder });
    assert.match(out, /^optimal,24,lex,Workers cannot start[^\n]* true\n$/);
  },

  async "a bundled page solves, draws and answers its user meanwhile"(folder) {
    await bundle(
      folder,
      `
      globalThis.work = async () => {
        const outcomes = [];
        for (const options of [{}, { method: "paper" }, { method: "outer" }, { threads: 2 }]) {
          outcomes.push(outcome(await article.solve(options)));
        }
        const stop = new AbortController();
        const button = document.querySelector("button");
        button.onclick = () => stop.abort();
        const solving = hard.solve({ signal: stop.signal, timeLimit: 60, onStep() {
          requestAnimationFrame(() => button.hidden = false);
        } });
        const figure = plotObjective(await solving);
        document.querySelector("iframe").srcdoc = await figure.toHTML();
        await figure.save("figure.html");
        return [...outcomes, stop.signal.aborted, await Model.fromFile("m.lp").catch(String)];
      };`,
      ["--format=esm", "--minify", "--outfile=page.js"],
    );
    const html =
      '<button hidden>Stop</button><iframe></iframe><script type="module" src="page.js"></script>';
    await using server = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      async ({ url }) =>
        url.endsWith(".js")
          ? new Response(await Deno.readFile(`${folder}/page.js`), {
            headers: { "content-type": "text/javascript" },
          })
          : new Response(html, { headers: { "content-type": "text/html" } }),
    );
    await withPage(async (page, blocked) => {
      await page.goto(`http://127.0.0.1:${server.addr.port}/`);
      const [[lex, paper, outer, threads, wasStopped, refusal], download] = await Promise.all([
        page.evaluate<string[]>("work()"),
        page.waitForEvent("download"),
        page.getByRole("button").click(),
      ]);
      assert.deepEqual([lex, paper, wasStopped], ["optimal,24,lex", "optimal,24,paper", true]);
      assert.match(outer, NO_HIGHS);
      assert.match(threads, ONE_THREAD);
      assert.match(refusal, /ModelError.*Model\.fromText/);
      assert.equal(download.suggestedFilename(), "figure.html");
      await page.frameLocator("iframe").locator(".js-plotly-plot .scatterlayer .trace").first()
        .waitFor({ state: "attached" });
      assert.deepEqual(blocked, []);
    });
  },
};

Deno.test("from the tarball", (test) =>
  inTempDir(async (folder) => {
    await run(Deno.execPath(), ["task", "pack", "--allow-dirty", "-o", `${folder}/lexcut.tgz`], {
      cwd: ROOT,
    });
    await npmInstall(folder, ["./lexcut.tgz", ...TOOLS]);
    for (const [name, step] of Object.entries(STEPS)) await test.step(name, () => step(folder));
  }));

Deno.test("the source uses no built-in that is newer than Node 20", () =>
  inTempDir(async (folder) => {
    const lib = ["es2023", "dom", "dom.iterable", "dom.asynciterable"];
    await Deno.writeTextFile(`${folder}/deno.json`, JSON.stringify({ compilerOptions: { lib } }));
    const { stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["check", "--no-lock", "--config", `${folder}/deno.json`, "mod.ts"],
      cwd: ROOT,
      env: { NO_COLOR: "1" },
    }).output();
    // Deno's own types would bring every later built-in with them, so its name stays unknown.
    const errors = new TextDecoder().decode(stderr).match(/^TS\d+.*/gm)!;
    assert.deepEqual(errors.filter((error) => !/Cannot find name(space)? 'Deno'/.test(error)), []);
  }));
