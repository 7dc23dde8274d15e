/**
 * Makes the npm package: what `deno pack` writes, with two loaders replaced by forms that Node, Deno
 * and every bundler take, and with its modules joined into one file. It takes `-o` and `--allow-dirty` as `deno pack` does. With `--dist` the
 * package is left unpacked in dist/, where package.json expects it in an install from git.
 */
import { cp, readdir, rm } from "node:fs/promises";
import { parseArgs } from "node:util";
import config from "../deno.json" with { type: "json" };
import { plotlySource } from "../lib/runtime/plotly_source.ts";
import manifest from "../package.json" with { type: "json" };

const ROOT = new URL("../", import.meta.url);

async function run(command: string, args: string[], cwd?: URL | string): Promise<void> {
  const { success } = await new Deno.Command(command, { args, cwd }).spawn().status;
  if (!success) throw new Error(`${command} ${args.join(" ")} failed.`);
}

/** By path in lib/runtime: the text of a file that is replaced or added. */
async function loaders(): Promise<Record<string, string>> {
  return {
    // Only `require` is both synchronous and lazy, under Node and in a bundle alike.
    "mathjs_build.cjs": 'module.exports = () => require("mathjs/lib/browser/math.js");\n',
    "mathjs_build.js": 'export { default as loadMathjs } from "./mathjs_build.cjs";\n',
    // Bundlers share no way to import a file as text, so the text becomes a module. It opens with
    // plotly's copyright and licence.
    "plotly_text.js": `export default ${JSON.stringify(await plotlySource())};\n`,
    "plotly_source.js":
      'export const plotlySource = async () => (await import("./plotly_text.js")).default;\n',
  };
}

/**
 * Joins the modules of the package in `root` into one file, which Node loads several times as fast.
 * What is loaded at first use stays apart.
 */
async function joinModules(root: string): Promise<void> {
  const apart = ["mathjs_build.cjs", "plotly_text.js"];
  const external = [
    ...Object.keys(manifest.dependencies),
    "highs/*",
    ...apart.map((name) => `./${name}`),
  ];
  // lib/runtime/host.ts knows the file by this name.
  const joined = "lexcut_modules.js";
  await run(Deno.execPath(), [
    "bundle",
    "--quiet",
    "--no-config",
    "--platform=browser",
    ...external.map((name) => `--external=${name}`),
    `--output=lib/runtime/${joined}`,
    "mod.js",
  ], root);
  for (const path of await readdir(`${root}/lib`, { recursive: true })) {
    const isKept = [joined, ...apart].some((name) => path.endsWith(name));
    if (path.endsWith(".js") && !isKept) await rm(`${root}/lib/${path}`);
  }
  await Deno.writeTextFile(`${root}/mod.js`, `export * from "./lib/runtime/${joined}";\n`);
}

/** Writes the package to `folder`/package. */
async function build(folder: string, flags: string[]): Promise<void> {
  const packed = `${folder}/packed.tgz`;
  await run(Deno.execPath(), ["pack", "--quiet", "--no-source-maps", "-o", packed, ...flags], ROOT);
  await run("tar", ["-xzf", packed, "-C", folder]);
  for (const [name, text] of Object.entries(await loaders())) {
    await Deno.writeTextFile(`${folder}/package/lib/runtime/${name}`, text);
  }
  await joinModules(`${folder}/package`);
  const path = `${folder}/package/package.json`;
  const written = JSON.parse(await Deno.readTextFile(path));
  const { dependencies } = manifest;
  await Deno.writeTextFile(path, JSON.stringify({ ...written, dependencies }, null, 2));
}

const { values: options } = parseArgs({
  args: Deno.args,
  options: {
    "output": { type: "string", short: "o", default: `lexcut-lexcut-${config.version}.tgz` },
    "allow-dirty": { type: "boolean" },
    "dist": { type: "boolean" },
  },
});
const folder = await Deno.makeTempDir({ prefix: "lexcut" });
try {
  await build(folder, options["allow-dirty"] ? ["--allow-dirty"] : []);
  if (options.dist) {
    const dist = new URL("dist", ROOT);
    await rm(dist, { recursive: true, force: true });
    await cp(`${folder}/package`, dist, { recursive: true });
  } else await run("tar", ["-czf", options.output, "-C", folder, "package"]);
} finally {
  await Deno.remove(folder, { recursive: true });
}
