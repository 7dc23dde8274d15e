/** Model JSON with known optima, beside SCIP. */
import { join } from "node:path";
import type { VariableJSON } from "../../../mod.ts";
import { faultIn, type Reference } from "../checks/verify.ts";
import { formatSeconds, measure, printTable } from "../measure.ts";
import { timeScip } from "../peers/cip.ts";
import {
  geometricMean,
  judge,
  type Judged,
  marksOf,
  ratioOf,
  type Settings,
  type Tally,
  tallyOf,
  troubles,
} from "./suite.ts";

interface Row extends Judged {
  reference: Reference;
  /** An unproven instance counts as the limit. */
  ours: number;
  /** NaN where SCIP has no time. */
  theirs: number;
}

export async function runInstances(
  folder: string,
  references: Reference[],
  settings: Settings,
): Promise<Tally> {
  const { limit = 60, scip, method } = settings;
  console.log(
    scip
      ? `Timing ${scip} in the same run.`
      : "SCIP is not being run: its times are the recorded ones.",
  );
  const rows: Row[] = [];
  for (const reference of references) {
    if (
      (settings.class ?? reference.class) !== reference.class || !settings.only.test(reference.name)
    ) continue;
    const path = join(folder, `${reference.name}.json`);
    const json = JSON.parse(await Deno.readTextFile(path));
    const outcome = await measure(path, { method, timeLimit: limit }, "json");
    const judged = await judge(outcome, limit, () => faultIn(json, reference, outcome));
    const ours = judged.isProven ? outcome.seconds : limit;
    // SCIP's format has no vectors, so such a model has only a recorded time, if any.
    const theirs = scip && !json.data && json.variables.every(({ size }: VariableJSON) => !size)
      ? await timeScip(json, reference, limit, settings.recordedMode)
      : Math.min(reference.scipSeconds ?? NaN, limit);
    rows.push({ ...judged, reference, ours, theirs });
    console.log(
      `${reference.name.padEnd(25)}${outcome.method.padEnd(6)}${outcome.status.padEnd(8)}${
        formatSeconds(outcome.seconds).padStart(7)
      } s` +
        `  SCIP ${
          (Number.isNaN(theirs) ? "–" : theirs.toFixed(2)).padStart(5)
        } s  ${outcome.nodes} nodes${marksOf(judged)}`,
    );
  }
  const spelt = rows.filter(({ reference }) => reference.family);
  if (spelt.length) reportSpellings(spelt);
  reportClasses(rows.filter(({ reference, theirs }) => !reference.family && theirs >= 0), limit);
  if (rows.length) console.log(`In all: ${troubles(rows)}.`);
  return tallyOf(rows);
}

const typical = (times: number[]) =>
  formatSeconds(geometricMean(times.map((time) => time + 0.05)) - 0.05);
const proven = (rows: Row[]) => rows.filter((row) => row.isProven).length;
const familyOf = ({ reference: { name } }: Row) =>
  /^(smallinv[A-Z]{3}|[a-z]+)/.exec(name)?.[0] ?? name;

/** A spelling is slow if it takes over 3 times as long as its family's fastest, and 0.3 s more. */
function reportSpellings(all: Row[]): void {
  let slow = 0;
  const table = Array.from(Map.groupBy(all, (row) => row.reference.family!), ([family, group]) => {
    const times = group.map((row) => row.ours);
    const first = Math.max(...group.map((row) => row.outcome.steps[0]?.seconds ?? Infinity));
    slow += times.filter((time) => time > 3 * Math.min(...times) + 0.3).length;
    const seconds = [Math.min(...times), Math.max(...times), first].map(formatSeconds);
    return [family, group.length, proven(group), ...seconds];
  });
  console.log();
  printTable([
    ["Family", "Spellings", "Proven", "Fastest, s", "Slowest, s", "First point, s"],
    ...table,
  ]);
  console.log(
    `Proven: ${proven(all)} of ${all.length}. Wrong: ${
      all.filter((row) => row.fault).length
    }. Slow spellings: ${slow}.`,
  );
}

function reportClasses(timed: Row[], limit: number): void {
  const scipProven = (rows: Row[]) => rows.filter((row) => row.theirs < limit).length;
  for (const [kind, members] of Map.groupBy(timed, (row) => row.reference.class)) {
    console.log(`\nClass ${kind}\n`);
    printTable([
      ["Family", "Instances", "lexcut proves", "SCIP proves", "lexcut, s", "SCIP, s", "Ratio"],
      ...Array.from(Map.groupBy(members, familyOf), ([family, group]) => {
        const [ours, theirs] = [group.map((row) => row.ours), group.map((row) => row.theirs)];
        return [
          family,
          group.length,
          proven(group),
          scipProven(group),
          typical(ours),
          typical(theirs),
          ratioOf(group).toFixed(1),
        ];
      }),
    ]);
    const rated = members.filter(({ reference }) => reference.scipSeconds! >= 0.5);
    const quick = members.filter(({ theirs }) => theirs < 0.1);
    console.log(
      `Proven: ${proven(members)} of ${members.length}; SCIP ${scipProven(members)}. Wrong: ${
        members.filter((row) => row.fault).length
      }.`,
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
}
