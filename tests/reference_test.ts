/** The manual's index misses nothing, every export has JSDoc, and the manual's links lead somewhere. */
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { MATHJS_ARRAY_FUNCTIONS, MATHJS_CALLS } from "../lib/expr/mathjs/data_calls.ts";
import { CALLS, ENTRY_CALLS } from "../lib/expr/values/calls.ts";
import { ROOT } from "./support/expect.ts";

/** The parts of the output of `deno doc --json` that are read here. */
interface Member {
  readonly name: string;
}
interface Export extends Member {
  readonly declarations: {
    readonly kind: string;
    readonly def: { readonly methods?: Member[]; readonly properties?: Member[] };
  }[];
}

const INDEX = Deno.readTextFileSync(new URL("docs/reference.md", ROOT));
const SECTIONS = INDEX.split(/^## /m);

async function denoDoc(flag: string): Promise<string> {
  const command = new Deno.Command(Deno.execPath(), { args: ["doc", flag, "mod.ts"], cwd: ROOT });
  const { success, stdout, stderr } = await command.output();
  assert.ok(success, new TextDecoder().decode(stderr));
  return new TextDecoder().decode(stdout);
}

/** The words that a text sets as code. */
function codeWords(text = ""): Set<string> {
  return new Set(text.match(/`.*?`/g)?.join(" ").match(/\w+/g));
}

/** The fields of the object types that a signature writes out, such as `{ within?: number }`. */
function inlineFields(node: unknown): string[] {
  if (typeof node !== "object" || node === null) return [];
  const { properties = [] } = node as { properties?: Member[] };
  return [...properties.map(({ name }) => name), ...Object.values(node).flatMap(inlineFields)];
}

Deno.test("the index has every call, with its options, and the members of what it returns", async () => {
  const [{ symbols }] = Object.values<{ symbols: Export[] }>(
    JSON.parse(await denoDoc("--json")).nodes,
  );
  const missing: string[] = [];
  const seek = (owner: string, names: string[], text?: string): void => {
    const words = codeWords(text);
    missing.push(...names.filter((name) => !words.has(name)).map((name) => `${owner}: ${name}`));
  };
  const seekCall = (name: string, signature: unknown): void => {
    const row = INDEX.match(new RegExp(`^\\| [^|]*\\b${name}\\(.*`, "m"))?.[0];
    seek(name, [name, ...inlineFields(signature)], row);
  };
  assert.ok(symbols.some(({ name }) => name === "Model"));
  for (const { name, declarations: [{ kind, def }] } of symbols) {
    const { methods = [], properties = [] } = def;
    if (kind === "function") seekCall(name, def);
    else if (kind !== "interface" && kind !== "typeAlias") seek(name, [name], INDEX);
    for (const method of methods) if (kind === "class") seekCall(method.name, method);
    if (kind !== "interface") continue;
    // A type that the index names has all its members in that section. All options must be named.
    const section = SECTIONS.find((text) => text.includes(`\`${name}\``));
    if (!section && !methods.length && !/Options?$/.test(name)) continue;
    const members = [...properties, ...methods].map((member) => member.name);
    seek(name, [...members, ...inlineFields(methods)], section);
  }
  assert.deepEqual(missing, []);
});

Deno.test("the index has every function of expressions, and no other", () => {
  const tables = [CALLS, ENTRY_CALLS, MATHJS_CALLS, MATHJS_ARRAY_FUNCTIONS];
  // A name that starts with `$` stands for an operator. The neighbours of a key are in no table.
  const known = tables.flatMap((table) => [...table.keys()]).filter((name) => name[0] !== "$");
  const section = SECTIONS.find((text) => text.startsWith("Functions in expressions"))!;
  const listed = codeWords(section.match(/^\|.*/gm)!.join("\n"));
  assert.deepEqual(listed, new Set([...known, "previous", "next"]));
});

Deno.test("every export and each of its members has JSDoc", async () => {
  await denoDoc("--lint");
});

Deno.test("the manual's links lead to files and headings that exist", () => {
  const prose = (page: URL): string => Deno.readTextFileSync(page).replace(/^```[^]*?^```/gm, "");
  const anchors = (page: URL): string[] =>
    Array.from(
      prose(page).matchAll(/^#+ (.*)/gm),
      ([, heading]) => `#${heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-")}`,
    );
  const docs = Array.from(Deno.readDirSync(new URL("docs", ROOT)), ({ name }) => `docs/${name}`);
  const broken: string[] = [];
  for (const path of ["README.md", "CHANGELOG.md", ...docs.filter((p) => p.endsWith(".md"))]) {
    const page = new URL(path, ROOT);
    for (const [, link] of prose(page).replace(/`.*?`/g, "").matchAll(/\]\((?!https?:)(.*?)\)/g)) {
      const target = new URL(link, page);
      const isFound = existsSync(target) && (!target.hash || anchors(target).includes(target.hash));
      if (!isFound) broken.push(`${path}: ${link}`);
    }
  }
  assert.deepEqual(broken, []);
});
