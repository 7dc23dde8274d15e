/** Uses lexcut from an empty folder with no deno.json, by each way that it can be had. */
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { execute, outputsOf, PLOTLY_TYPE } from "../../notebooks/tools/jupyter.ts";
import { inTempDir, ROOT, run } from "../support/expect.ts";
import { hardModelSource, JOB, JOB_OUTPUT, notebookOf } from "./support.ts";

const USE = `${JOB}
const m = lexcut.model().integer("x", { min: 0, max: 9 }).minimize("(x - 3.2)^2");
const results = [];
for (const method of ["auto", "paper", "outer"]) results.push(await m.solve({ method }));
const shared = await hard.solve({ threads: 2, timeLimit: 1.5, progress: false });
const figure = lexcut.plotObjective(results[1]);
console.log(results.map((result) => result.values.x).join(), shared.status, shared.warnings.length, await job());
`;
const EXPECTED = `3,3,3 limit 0 ${JOB_OUTPUT}\n`;

function assertUsableFrom(base: string, flags: string[] = []): Promise<void> {
  return inTempDir(async (folder) => {
    await Deno.writeTextFile(`${folder}/main.ts`, hardModelSource(base) + USE);
    const { out } = await run(Deno.execPath(), ["run", "--allow-read", ...flags, "main.ts"], {
      cwd: folder,
    });
    assert.equal(out, EXPECTED);
    const outputs = outputsOf(
      await execute(notebookOf([hardModelSource(base) + USE, "figure"]), folder),
    );
    assert.equal([outputs[0].text].flat().join(""), EXPECTED);
    assert.ok(outputs.at(-1)!.data![PLOTLY_TYPE]);
  });
}

/** Copies the files that would be published. */
async function pack(folder: string): Promise<void> {
  const { out, err } = await run(Deno.execPath(), ["publish", "--dry-run", "--allow-dirty"], {
    cwd: ROOT,
  });
  for (const [url] of (out + err).matchAll(/file:\S+(?= \()/g)) {
    const target = `${folder}/${url.slice(ROOT.href.length)}`;
    await Deno.mkdir(dirname(target), { recursive: true });
    await Deno.copyFile(new URL(url), target);
  }
}

Deno.test("by URL, from a loopback server of the packed files", () =>
  inTempDir(async (folder) => {
    await pack(folder);
    // Deno caches by URL, and a port may come round again.
    const prefix = `/${crypto.randomUUID()}/`;
    await using server = Deno.serve(
      { hostname: "127.0.0.1", port: 0, onListen() {} },
      async (request) => {
        const text = await Deno.readTextFile(
          `${folder}/${new URL(request.url).pathname.slice(prefix.length)}`,
        ).catch(() => null);
        return new Response(text, {
          status: text === null ? 404 : 200,
          headers: { "content-type": "application/typescript" },
        });
      },
    );
    const host = `127.0.0.1:${server.addr.port}`;
    await assertUsableFrom(`http://${host}${prefix}`, [`--allow-import=${host}`]);
  }));

Deno.test("from the packed files", () =>
  inTempDir(async (folder) => {
    await pack(folder);
    await assertUsableFrom(`file://${folder}/`);
  }));

Deno.test("from a clone of a git URL", () =>
  inTempDir(async (folder) => {
    await run("git", ["clone", "--quiet", ROOT.href, folder]);
    await assertUsableFrom(`file://${folder}/`);
  }));

Deno.test("the public API is fully documented", async () => {
  assert.match(
    (await run(Deno.execPath(), ["doc", "--lint", "mod.ts"], { cwd: ROOT })).err,
    /Checked 1 file/,
  );
});
