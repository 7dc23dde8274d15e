/** Applications in model JSON, all minimised, each beside the point that a rival script gets. */
import { join } from "node:path";
import { faultInModelPoint } from "../checks/model_point.ts";
import { contradiction } from "../checks/verdict.ts";
import { measure } from "../measure.ts";
import {
  columnsOf,
  count,
  formatValue,
  judge,
  type Judged,
  marksOf,
  mean,
  type Settings,
  shortfallOf,
  type Tally,
  tallyOf,
  troubles,
} from "./suite.ts";

const QUICK_SECONDS = 2;

interface Reference {
  name: string;
  group: string;
  /** What the model needs beyond a point as good as the rival's. */
  asks: keyof typeof ASKS;
  rival: number;
}

interface Row extends Judged {
  group: string;
  shortfall: number;
  isGood: boolean;
  isGoodEarly: boolean;
  holds: boolean;
}

const ASKS = {
  point: (): boolean => true,
  proof: ({ isProven }: Judged): boolean => isProven,
  quick: ({ isProven, seconds }: Judged): boolean => isProven && seconds <= QUICK_SECONDS,
  gap: ({ outcome: { objective, bound } }: Judged): boolean =>
    bound !== null && shortfallOf(objective, bound, "min") <= 1e-3,
};

/** Relative only, since some objectives are as small as 1e-4. */
const tolerance = (rival: number): number => 1e-9 + 1e-5 * Math.abs(rival);

/** A tie is within lexcut's default gap for continuous variables. */
const isAsGood = (objective: number | null, rival: number): boolean =>
  shortfallOf(objective, rival, "min") <= 1e-6;

export async function runApplied(
  folder: string,
  references: Reference[],
  settings: Settings,
): Promise<Tally> {
  const { limit = 10, only, method } = settings;
  const rows: Row[] = [];
  for (const { name, group, asks, rival } of references) {
    if ((settings.group ?? group) !== group || !only.test(name)) continue;
    const path = join(folder, `${name}.json`);
    const outcome = await measure(path, { method, timeLimit: limit }, "file");
    const { objective, values, steps } = outcome;
    const judged = await judge(
      outcome,
      limit,
      () =>
        contradiction(outcome, { sense: "min", best: rival, proven: false }, tolerance) ??
          (objective === null ? undefined : faultInModelPoint(
            JSON.parse(Deno.readTextFileSync(path)),
            values,
            objective,
            "relative",
          )),
    );
    const early = steps.findLast(({ seconds }) => seconds <= QUICK_SECONDS)?.objective ?? null;
    const [isGood, isGoodEarly] = [objective, early].map((value) =>
      !judged.fault && isAsGood(value, rival)
    );
    const holds = isGood && ASKS[asks](judged);
    const shortfall = shortfallOf(judged.fault ? null : objective, rival, "min");
    rows.push({ ...judged, group, shortfall, isGood, isGoodEarly, holds });
    console.log(
      [
        columnsOf(name, judged),
        `short ${shortfall.toFixed(4)}`,
        `rival ${formatValue(rival).padEnd(14)}`,
        `at ${QUICK_SECONDS} s ${
          `${formatValue(early)} (${isGoodEarly ? "as good" : "behind"})`.padEnd(24)
        }`,
        `asks ${asks}: ${holds ? "holds" : isGood ? "fails on that" : "fails on the point"}`,
      ].join("  ") + marksOf(judged),
    );
  }
  const groups = Map.groupBy(rows, (row) => row.group);
  if (groups.size > 1) groups.set("In all", rows);
  for (const [group, members] of groups) summarise(group, members);
  return tallyOf(rows);
}

function summarise(title: string, rows: Row[]): void {
  console.log(
    `\n${title}: holds ${count(rows, (row) => row.holds)} of ${rows.length}, ` +
      `proven ${count(rows, (row) => row.isProven)}, ${troubles(rows)}.\n` +
      `As good as the rival: ${count(rows, (row) => row.isGood)}; ` +
      `at ${QUICK_SECONDS} s: ${count(rows, (row) => row.isGoodEarly)}. ` +
      `No point: ${count(rows, (row) => row.outcome.objective === null)}. ` +
      `Mean shortfall: ${mean(rows.map((row) => row.shortfall)).toFixed(4)}.`,
  );
}
