/**
 * The examples of the manual and the JSDoc print what they show. `deno task examples` runs this
 * file, and takes these flags:
 * - `--update` rewrites the outputs that differ.
 * - `--jsr` also runs the examples that import from JSR.
 * - `--import-map FILE` does so with a local copy of their packages.
 */
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { examplesOf, filesOf, isSameOutput, outputsOf } from "./support/examples.ts";
import { ROOT } from "./support/expect.ts";

const { values: options } = parseArgs({
  args: Deno.args,
  options: {
    "update": { type: "boolean" },
    "jsr": { type: "boolean" },
    "import-map": { type: "string" },
  },
});

/** As in any other test, a solve fails if its verdict was refuted. */
const PRELOAD = ["--preload", new URL("tests/support/preload.ts", ROOT).href];

function pathsIn(folder: string, extension: string): string[] {
  const names = readdirSync(new URL(folder, ROOT), { recursive: true, encoding: "utf8" });
  return names.filter((name) => name.endsWith(extension)).sort().map((name) => folder + name);
}

Deno.test("each example type-checks, and prints what its page shows", async () => {
  const importMap = options["import-map"];
  const skipped = options.jsr || importMap ? "offline" : "jsr";
  const paths = ["README.md", ...pathsIn("docs/", ".md"), "mod.ts", ...pathsIn("lib/", ".ts")];
  const pages = paths.map((path) => ({ path, text: Deno.readTextFileSync(new URL(path, ROOT)) }));
  const found = pages.flatMap((page) =>
    examplesOf(page.path, page.text)
      .filter(({ tags }) => !tags.includes(skipped))
      .map((example) => ({ page, example }))
  );
  const outputs = await outputsOf(
    found.map(({ example }) => example),
    pages.flatMap(({ text }) => filesOf(text)),
    [...PRELOAD, ...importMap ? ["--import-map", resolve(importMap)] : []],
  );
  assert.ok(found.length > 0);
  assert.equal(outputs.length, found.length);

  const stale: string[] = [];
  for (const [k, { page, example }] of found.entries()) {
    if (isSameOutput(example.shown, outputs[k])) continue;
    if (options.update) {
      page.text = page.text.replace(example.source, () => example.withOutput(outputs[k]));
      await Deno.writeTextFile(new URL(page.path, ROOT), page.text);
    } else stale.push(`${example.place} shows\n${example.shown}\nbut prints\n${outputs[k]}\n`);
  }
  assert.ok(!stale.length, `${stale.join("\n")}\nIf that is right: deno task examples --update`);
});

Deno.test("outputs may differ in spacing, effort and last digits, and in nothing else", () => {
  assert.ok(isSameOutput("x  0.333333 in 12 ms", "x 0.333334 in 1.5 s"));
  assert.ok(isSameOutput("1 step, 1 node, 0 cuts", "2 steps, 9 nodes, 1 cut"));
  assert.ok(isSameOutput("[ 0, 800 ]", "[ -2e-13, 799.9999999 ]"));
  for (const other of ["x 0.3334", "y 0.3333", "x -0.3333", "x 0.3333 1", ""]) {
    assert.ok(!isSameOutput("x 0.3333", other), other);
  }
  assert.ok(!isSameOutput("1000000", "1000001"));
  assert.ok(!isSameOutput("3 seats", "4 seats"));
});

Deno.test("an example with a type error fails, though it would run", async () => {
  const examples = examplesOf("page.md", '```ts\nconst n: number = "one";\n```\n');
  await assert.rejects(outputsOf(examples, []), /TS2322[^]*page_md_1\.ts/);
});
