/** deno task bench FOLDER [--class discrete|mixed] [--only REGEXP] [--method M] [--limit SECONDS] [--no-scip] [--recorded-mode] */
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { Method, VariableJSON } from "../../mod.ts";
import { formatSeconds, measure, printTable } from "./measure.ts";
import { scipVersion, timeScip } from "./scip.ts";
import { faultIn, type Outcome, type Reference } from "./verify.ts";

interface Row {
  reference: Reference;
  outcome: Outcome;
  fault?: string;
  /** An unproven instance counts as the limit. */
  ours: number;
  /** NaN where SCIP has no time. */
  theirs: number;
}

const text = { type: "string" } as const;
const { values: flags, positionals: [folder] } = parseArgs({
  args: Deno.args,
  options: {
    class: text,
    only: text,
    method: text,
    limit: text,
    "no-scip": { type: "boolean" },
    "recorded-mode": { type: "boolean" },
  },
  allowPositionals: true,
});
if (!folder) throw new Error("Give the folder of instances. references.json must lie beside it.");
const limit = Number(flags.limit ?? 60);
const references: Reference[] = JSON.parse(
  await Deno.readTextFile(join(folder, "..", "references.json")),
);
const version = flags["no-scip"] ? undefined : await scipVersion();
console.log(
  version
    ? `Timing ${version} in the same run.`
    : "SCIP is not being run: its times are the recorded ones.",
);

const rows: Row[] = [];
for (const reference of references) {
  if (
    (flags.class ?? reference.class) !== reference.class ||
    !new RegExp(flags.only ?? "").test(reference.name)
  ) continue;
  const path = join(folder, `${reference.name}.json`);
  const json = JSON.parse(await Deno.readTextFile(path));
  const outcome = await measure(path, { method: flags.method as Method, timeLimit: limit });
  const fault = faultIn(json, reference, outcome);
  const ours = outcome.status === "optimal" && !fault ? outcome.seconds : limit;
  // SCIP's format has no vectors, so such a model has only a recorded time, if any.
  const theirs = version && !json.data && json.variables.every(({ size }: VariableJSON) => !size)
    ? await timeScip(json, reference, limit, flags["recorded-mode"])
    : Math.min(reference.scipSeconds ?? NaN, limit);
  rows.push({ reference, outcome, fault, ours, theirs });
  console.log(
    `${reference.name.padEnd(25)}${outcome.method.padEnd(6)}${outcome.status.padEnd(8)}${
      formatSeconds(outcome.seconds).padStart(7)
    } s` +
      `  SCIP ${
        (Number.isNaN(theirs) ? "–" : theirs.toFixed(2)).padStart(5)
      } s  ${outcome.nodes} nodes${fault ? `  WRONG: ${fault}` : ""}`,
  );
}

const geometricMean = (values: number[]) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
const ratioOf = (group: Row[]) =>
  geometricMean(group.map(({ ours, theirs }) => (theirs + 0.05) / (ours + 0.05)));
const typical = (times: number[]) =>
  formatSeconds(geometricMean(times.map((time) => time + 0.05)) - 0.05);
const proven = (times: number[]) => times.filter((time) => time < limit).length;
const familyOf = ({ reference: { name } }: Row) =>
  /^(smallinv[A-Z]{3}|[a-z]+)/.exec(name)?.[0] ?? name;

const spelt = rows.filter(({ reference }) => reference.family);
if (spelt.length) reportSpellings(spelt);

/** A spelling is slow if it takes over 3 times as long as its family's fastest, and 0.3 s more. */
function reportSpellings(all: Row[]): void {
  let slow = 0;
  const table = Array.from(Map.groupBy(all, (row) => row.reference.family!), ([family, group]) => {
    const times = group.map((row) => row.ours);
    const first = Math.max(...group.map((row) => row.outcome.firstSeconds ?? Infinity));
    slow += times.filter((time) => time > 3 * Math.min(...times) + 0.3).length;
    const seconds = [Math.min(...times), Math.max(...times), first].map(formatSeconds);
    return [family, group.length, proven(times), ...seconds];
  });
  console.log();
  printTable([
    ["Family", "Spellings", "Proven", "Fastest, s", "Slowest, s", "First point, s"],
    ...table,
  ]);
  console.log(
    `Proven: ${proven(all.map((row) => row.ours))} of ${all.length}. Wrong: ${
      all.filter((row) => row.fault).length
    }. Slow spellings: ${slow}.`,
  );
}

const timed = rows.filter(({ reference, theirs }) => !reference.family && theirs >= 0);
for (const [kind, members] of Map.groupBy(timed, (row) => row.reference.class)) {
  console.log(`\nClass ${kind}\n`);
  printTable([
    ["Family", "Instances", "lexcut proves", "SCIP proves", "lexcut, s", "SCIP, s", "Ratio"],
    ...Array.from(Map.groupBy(members, familyOf), ([family, group]) => {
      const [ours, theirs] = [group.map((row) => row.ours), group.map((row) => row.theirs)];
      return [
        family,
        group.length,
        proven(ours),
        proven(theirs),
        typical(ours),
        typical(theirs),
        ratioOf(group).toFixed(1),
      ];
    }),
  ]);
  const rated = members.filter(({ reference }) => reference.scipSeconds! >= 0.5);
  const quick = members.filter(({ theirs }) => theirs < 0.1);
  console.log(
    `Proven: ${proven(members.map((row) => row.ours))} of ${members.length}; SCIP ${
      proven(members.map((row) => row.theirs))
    }. Wrong: ${members.filter((row) => row.fault).length}.`,
  );
  if (rated.length) {
    console.log(`Speed ratio: ${ratioOf(rated).toFixed(1)}, over ${rated.length} instances.`);
  }
  const pointless = members.filter(({ outcome, reference }) =>
    outcome.objective === null && reference.scipPoint !== false
  );
  console.log(`No point, where SCIP has one: ${pointless.length}.`);
  for (const [source, group] of Map.groupBy(rated, (row) => row.reference.source)) {
    console.log(`Speed ratio on ${source}: ${ratioOf(group).toFixed(1)}, over ${group.length}.`);
  }
  if (quick.length) {
    console.log(
      `Slowest of the ${quick.length} that SCIP ends in under 0.1 s: ${
        formatSeconds(Math.max(...quick.map((row) => row.ours)))
      } s.`,
    );
  }
  console.log(
    `Peak memory, at most: ${
      Math.max(...members.map((row) => row.outcome.megabytes)).toFixed(0)
    } MB.`,
  );
}
if (rows.some((row) => row.fault)) Deno.exit(1);
