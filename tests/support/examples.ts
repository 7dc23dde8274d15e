/**
 * Finds the examples of a page or of a file's JSDoc, runs them, and compares what they print with
 * what the page shows. An example is a `ts` block, and its output the `text` block right after it.
 *
 * These words may follow `ts` on the opening fence:
 * - `continued`: the block goes on from the one before, and sees its names.
 * - `jsr`: it imports from JSR, and runs only where that is asked for.
 * - `offline`: it stands in for a `jsr` block, and runs only where that does not.
 *
 * A block that opens with `csv NAME` is a file that the examples can read.
 */
import { fileURLToPath } from "node:url";
import { ROOT } from "./expect.ts";

export interface Example {
  /** The file, from the root of the project, and the line of the opening fence. */
  readonly place: string;
  readonly tags: readonly string[];
  readonly code: string;
  /** The output on the page. It is empty if there is none. */
  readonly shown: string;
  /** The example with its output, as it stands in the file. */
  readonly source: string;
  /** What `source` would be with another output. */
  withOutput(output: string): string;
}

/** In JSDoc each line has a margin of ` *`. */
const EXAMPLE =
  /^(?<block>(?<margin> \* |)```ts(?<tags>.*)\n(?<code>[^]*?)^\k<margin>```\n)(?:(?: \*)?\n\k<margin>```text\n(?<shown>[^]*?)^\k<margin>```\n)?/gm;
const CSV_FILE = /^```csv (\S+)\n([^]*?)^```$/gm;
const LEXCUT = /from "(\.\.?\/mod\.ts|@lexcut\/lexcut)"/g;
/** Printed before each example. No output holds it, since lexcut spells control characters out. */
const SEPARATOR = "\x1e";
const NUMBER = /(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)/;
/** The time and the work that a printed result reports, which any change of the search may move. */
const EFFORT = /\d+ steps?, [\d,]+ nodes?, [\d,]+ cuts?|\d[\d.]* m?s\b/g;

export function examplesOf(path: string, text: string): Example[] {
  return Array.from(text.matchAll(EXAMPLE), (match) => {
    const { block, margin, tags, code, shown = "" } = match.groups!;
    const bare = (lines: string): string => margin ? lines.replace(/^ \* ?/gm, "") : lines;
    return {
      place: `${path}:${text.slice(0, match.index).split("\n").length}`,
      tags: tags.trim().split(" "),
      code: bare(code),
      shown: bare(shown).trimEnd(),
      source: match[0],
      withOutput(output: string): string {
        const lines = output ? ["", "```text", ...output.split("\n"), "```"] : [];
        return block + lines.map((line) => `${(margin + line).trimEnd()}\n`).join("");
      },
    };
  });
}

/** The contents of the CSV files that a page shows, by name. */
export function filesOf(text: string): [name: string, contents: string][] {
  return Array.from(text.matchAll(CSV_FILE), ([, name, contents]) => [name, contents]);
}

/**
 * Type-checks and runs the examples in one process, in a folder that holds `files`, and returns
 * what each printed. `flags` go to Deno.
 */
export async function outputsOf(
  examples: readonly Example[],
  files: readonly [name: string, contents: string][],
  flags: readonly string[] = [],
): Promise<string[]> {
  const programs: { name: string; code: string }[] = [];
  for (const { place, tags, code } of examples) {
    if (!tags.includes("continued")) programs.push({ name: place.replace(/\W/g, "_"), code: "" });
    programs.at(-1)!.code += `console.log(${JSON.stringify(SEPARATOR)});\n` +
      code.replace(LEXCUT, `from "${new URL("mod.ts", ROOT)}"`);
  }
  const main = programs.map(({ name }) => `await import("./${name}.ts");\n`).join("");
  const folder = await Deno.makeTempDir({ prefix: "lexcut" });
  try {
    const modules = programs.map(({ name, code }) => [`${name}.ts`, `${code}export {};\n`]);
    for (const [name, contents] of [...files, ...modules, ["main.ts", main]]) {
      await Deno.writeTextFile(`${folder}/${name}`, contents);
    }
    const config = fileURLToPath(new URL("deno.json", ROOT));
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
      args: ["run", "--check", "--no-lock", "--config", config, "-RWE", ...flags, "main.ts"],
      cwd: folder,
      env: { NO_COLOR: "1" },
    }).output();
    if (!success) throw new Error(new TextDecoder().decode(stderr));
    const outputs = new TextDecoder().decode(stdout).split(`${SEPARATOR}\n`).slice(1);
    return outputs.map((output) => output.replaceAll("\r", "").trimEnd());
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

/**
 * Whether two outputs say the same. Spacing and effort may differ. So may a number with a
 * fraction, by 2e-5 of its size, or by 1e-9 near 0.
 */
export function isSameOutput(shown: string, printed: string): boolean {
  const [ours, theirs] = [shown, printed].map((output) =>
    output.replace(EFFORT, "(effort)").replace(/\s+/g, " ").trim().split(NUMBER)
  );
  return ours.length === theirs.length && ours.every((part, k) => {
    if (part === theirs[k]) return true;
    // `split` puts the numbers at the odd places.
    if (k % 2 === 0) return false;
    const [a, b] = [Number(part), Number(theirs[k])];
    if (Number.isInteger(a) && Number.isInteger(b)) return a === b;
    return Math.abs(a - b) <= 1e-9 + 2e-5 * Math.abs(a);
  });
}
