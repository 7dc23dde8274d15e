/** deno task bench FOLDER… runs each folder as its references.json says. docs/performance.md has the flags. */
import { highsVersion } from "./peers/highs.ts";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { Method } from "../../mod.ts";
import { scipVersion } from "./peers/scip.ts";
import { runApplied } from "./suites/applied.ts";
import { runCollection } from "./suites/collection.ts";
import { runInstances } from "./suites/instances.ts";
import type { Settings, Tally } from "./suites/suite.ts";

function stop(message: string): never {
  console.error(message);
  Deno.exit(2);
}

const [text, flag] = [{ type: "string" }, { type: "boolean" }] as const;
const { values: flags, positionals } = parseArgs({
  args: Deno.args,
  options: {
    class: text,
    group: text,
    only: text,
    method: text,
    limit: text,
    "no-scip": flag,
    "no-highs": flag,
    "recorded-mode": flag,
  },
  allowPositionals: true,
});
if (!positionals.length) stop("Give one or more folders, each with a references.json.");
const limit = flags.limit === undefined ? undefined : Number(flags.limit);
if (limit !== undefined && !(limit > 0 && limit < Infinity)) {
  stop(`--limit must be a positive number of seconds, but is ${flags.limit}.`);
}
const settings: Settings = {
  limit,
  only: new RegExp(flags.only ?? ""),
  class: flags.class,
  group: flags.group,
  method: flags.method as Method | undefined,
  scip: flags["no-scip"] ? undefined : await scipVersion(),
  highs: flags["no-highs"] ? undefined : await highsVersion(),
  recordedMode: Boolean(flags["recorded-mode"]),
};

/** The work for a folder, which holds its references.json or lies beside it. */
function suiteOf(folder: string): () => Promise<Tally> {
  if (!existsSync(folder)) stop(`There is no folder ${folder}.`);
  const path = [folder, join(folder, "..")].map((home) => join(home, "references.json"))
    .find(existsSync) ?? stop(`There is no references.json in or beside ${folder}.`);
  const references = JSON.parse(Deno.readTextFileSync(path));
  const models = existsSync(join(folder, "instances")) ? join(folder, "instances") : folder;
  const { file, name, asks, optimum } = references[0] ?? {};
  if (file) return () => runCollection(folder, references, settings);
  if (!asks && !optimum) stop(`${path} is of no known kind.`);
  if (!existsSync(join(models, `${name}.json`))) stop(`${folder} lacks the models of ${path}.`);
  return () => (asks ? runApplied : runInstances)(models, references, settings);
}

// A mistyped folder must show at once, and not after the others have run.
const suites = positionals.map(suiteOf);
const tallies: Tally[] = [];
for (const [k, run] of suites.entries()) {
  console.log(`${k ? "\n" : ""}== ${positionals[k]}`);
  tallies.push(await run());
}
if (!tallies.some(({ ran }) => ran)) stop("The flags select nothing.");
if (tallies.some(({ wrong }) => wrong)) Deno.exit(1);
