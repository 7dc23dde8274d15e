import assert from "node:assert/strict";
import { ROOT, runScript } from "./support/expect.ts";

/** Each entry may import from those before it. */
const ORDER = [
  "base",
  "settings",
  "runtime",
  "algebra/dense",
  "algebra/sparse",
  "expr/syntax",
  "expr/functions",
  "expr/graph",
  "expr/keys",
  "expr/values",
  "expr/mathjs",
  "expr/javascript",
  "expr/budget",
  "expr/lower",
  "expr/calculus",
  "problem/record",
  "problem",
  "proof/convexity",
  "proof/nonconvex",
  "proof",
  "presolve",
  "presolve/rows",
  "presolve/coordinates",
  "presolve/program",
  "presolve/lattice",
  "presolve/extension",
  "presolve/nonconvex",
  "presolve/prepare",
  "presolve/logic",
  "presolve/canonical",
  "presolve/epigraph",
  "presolve/symmetry",
  "presolve/rules",
  "presolve/pipeline",
  "relax",
  "relax/lp",
  "relax/qp",
  "relax/newton",
  "relax/separable",
  "relax/support",
  "relax/loss",
  "relax/nonconvex",
  "relax/polyhedral",
  "relax/highs",
  "relax/kernels",
  "cuts",
  "incumbents",
  "scheduler",
  "constraints",
  "heuristics",
  "heuristics/incremental",
  "heuristics/annealing",
  "heuristics/neighbourhoods",
  "heuristics/network",
  "heuristics/supports",
  "heuristics/designs",
  "heuristics/primal",
  "search",
  "search/node",
  "search/spatial",
  "search/lp_heuristics",
  "search/paper",
  "search/dense",
  "search/branch_and_cut",
  "search/engines",
  "search/lex",
  "search/outer",
  "search/parallel",
  "explain",
  "solver/checkpoint",
  "solver",
  "solver/rounds",
  "formats",
  "formats/lp",
  "formats/mps",
  "formats/files",
  "view",
  "view/still",
  "view/plots",
  "view/results",
  "model/declarations",
  "model/statements",
  "model/compiled",
  "model/calls",
  "model/solving",
  "model/runs",
  "model",
];
const LIB = new URL("lib/", ROOT);

function entriesOf(folder: string): string[] {
  return Array.from(
    Deno.readDirSync(new URL(folder, LIB)),
    ({ name, isDirectory }) => folder + name + (isDirectory ? "/" : ""),
  );
}

function walk(folder: string): string[] {
  return entriesOf(folder).flatMap((path) => path.endsWith("/") ? [path, ...walk(path)] : path);
}

const files = walk("").filter((path) => path.endsWith(".ts")).map((path) => ({
  path,
  name: path.split("/").at(-1),
  text: Deno.readTextFileSync(new URL(path, LIB)),
}));

function rankOf(path: string): number {
  const rank = ORDER.indexOf(path.replace(/\/[^/]*$/, ""));
  assert.ok(rank >= 0, `${path} is in no known room`);
  return rank;
}

Deno.test("imports go one way between folders and rooms, and views read no solver", () => {
  for (const { path, text } of files) {
    for (const [, specifier] of text.matchAll(/"(\.\.?\/[\w./]+\.ts)"/g)) {
      const other = new URL(specifier, new URL(path, LIB)).href.slice(LIB.href.length);
      assert.ok(rankOf(other) <= rankOf(path), `${path} imports ${other}`);
      assert.ok(
        !/^view/.test(path) || /^(base|algebra|expr|runtime|problem|proof|view)/.test(other),
        `${path} imports ${other}`,
      );
    }
  }
});

Deno.test("no files import each other in a circle", () => {
  const imports = new Map(files.map(({ path, text }) => [
    path,
    Array.from(
      text.matchAll(/from "(\.\.?\/[\w./]+\.ts)"/g),
      ([, specifier]) => new URL(specifier, new URL(path, LIB)).href.slice(LIB.href.length),
    ),
  ]));
  const cleared = new Set<string>();
  const visit = (path: string, trail: string[]) => {
    assert.ok(!trail.includes(path), [...trail.slice(trail.indexOf(path)), path].join(" > "));
    if (cleared.has(path)) return;
    for (const other of imports.get(path)!) visit(other, [...trail, path]);
    cleared.add(path);
  };
  for (const { path } of files) visit(path, []);
});

Deno.test("each file opens with what it does, and declares one name to a statement", () => {
  assert.deepEqual(files.filter(({ text }) => !text.startsWith("/**")).map(({ path }) => path), []);
  const paired = files.filter(({ text }) =>
    /(const|let) \[\w+, [\w, ]+\] = \[[^\]]*\];/.test(text)
  );
  assert.deepEqual(paired.map(({ path }) => path), []);
});

Deno.test("no folder has much more than a dozen entries", () => {
  for (const folder of walk("").filter((path) => path.endsWith("/"))) {
    assert.ok(entriesOf(folder).length <= 14, folder);
  }
});

Deno.test("only one room touches the runtime", () => {
  const touch =
    /(?<!")\bDeno\.\w|\bprocess\.|"node:|\bWorker\(|\bglobalThis\b|\bself\.\w|\bcrypto\./;
  const folders = files.filter(({ text }) => touch.test(text.replace(/\/\*\*[^]*?\*\//g, "")))
    .map(({ path }) => path.replace(/^runtime.*/, "runtime"));
  assert.deepEqual([...new Set(folders)], ["runtime"]);
});

Deno.test("each dependency is named in one file, by a full specifier", () => {
  const owners = files.flatMap(({ name, text }) =>
    [...new Set(text.match(/(?<="npm:)[^@]+(?=@\d+\.\d+\.\d+)/g))].map((dependency) =>
      `${dependency} ${name}`
    )
  );
  assert.deepEqual(owners.sort(), [
    "highs highs.ts",
    "javascript-lp-solver blocked_lp.ts",
    "mathjs mathjs_build.ts",
    "plotly.js-cartesian-dist-min plotly_source.ts",
  ]);
});

Deno.test("package.json has the name and versions that Deno uses", () => {
  const [manifest, config] = ["package.json", "deno.json"]
    .map((name) => JSON.parse(Deno.readTextFileSync(new URL(name, ROOT))));
  for (const key of ["name", "version", "license"]) assert.equal(manifest[key], config[key]);
  const named = files.flatMap(({ text }) => text.match(/(?<="npm:)[^@]+@[\d.]+/g) ?? []);
  assert.deepEqual(
    Object.entries(manifest.dependencies).map((entry) => entry.join("@")),
    // The package holds plotly's text itself.
    [...new Set(named)].filter((name) => !name.startsWith("plotly")).sort(),
  );
});

Deno.test("the main lock file spares a first run the download of polars", () => {
  assert.doesNotMatch(Deno.readTextFileSync(new URL("deno.lock", ROOT)), /polars/);
});

/** The URLs of the scripts that a new process has loaded by the end of `source`. */
async function scriptsLoadedBy(source: string): Promise<string> {
  const { out } = await runScript(
    `
    import { Session } from "node:inspector";
    ${source}
    const session = new Session();
    session.connect();
    session.on("Debugger.scriptParsed", ({ params }) => console.log(params.url));
    await new Promise((resolve) => session.post("Debugger.enable", resolve));
    await new Promise((resolve) => setTimeout(resolve, 100));
    session.disconnect();
  `,
    ["--allow-sys"],
  );
  return out;
}

Deno.test("a plain solve and its printing load no package, and a formula loads mathjs", async () => {
  const plain = `const m = lexcut.model().integer("x").minimize("(x - 1)^2");
    console.log(m, await m.solve());`;
  assert.doesNotMatch(await scriptsLoadedBy(plain), /\/math\.js|plotly\.js|highs\.m?js/);
  assert.match(await scriptsLoadedBy(`${plain} m.gradient();`), /\/math\.js/);
});

Deno.test("mathjs loads with no permission", async () => {
  const { out } = await runScript(
    `console.log(lexcut.model().integer("x").minimize("x^2").gradient().x.evaluate({ x: 3 }));`,
  );
  assert.equal(out, "6\n");
});
