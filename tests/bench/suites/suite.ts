/** What the kinds of folder share: the flags, the marks on a line, and the means. */
import type { Method } from "../../../mod.ts";
import { formatSeconds, type Outcome } from "../measure.ts";

export interface Settings {
  /** Each kind of folder has its own default. */
  limit?: number;
  only: RegExp;
  class?: string;
  group?: string;
  method?: Method;
  /** The versions of the SCIP and the HiGHS to time, if any. */
  scip?: string;
  highs?: string;
  recordedMode: boolean;
}

export interface Tally {
  ran: number;
  wrong: number;
}

export interface Judged {
  outcome: Outcome;
  /** The time to the verdict, without the search for a conflict. */
  seconds: number;
  /** Why the verdict is wrong. */
  fault?: string;
  /** Why the check itself failed. */
  unchecked?: string;
  /** A true verdict, within the limit. */
  isProven: boolean;
  isLate: boolean;
}

export async function judge(
  outcome: Outcome,
  limit: number,
  check: () => string | undefined | Promise<string | undefined>,
): Promise<Judged> {
  let fault: string | undefined, unchecked: string | undefined;
  try {
    fault = await check();
  } catch (error) {
    unchecked = String(error);
  }
  const seconds = outcome.seconds - outcome.conflictSeconds;
  return {
    outcome,
    seconds,
    fault,
    unchecked,
    isProven: isVerdict(outcome.status) && !fault && seconds < limit,
    isLate: !hasFailed(outcome) && outcome.seconds > 1.1 * limit,
  };
}

export const isVerdict = (status: string): boolean => ["optimal", "infeasible"].includes(status);
const hasFailed = ({ status }: Outcome): boolean => ["crashed", "hung"].includes(status);

export function formatValue(value: number | null): string {
  return value === null ? "–" : String(Number(value.toPrecision(8)));
}

/** The start of a file's line. */
export function columnsOf(name: string, { outcome, seconds }: Judged): string {
  const [objective, bound] = [outcome.objective, outcome.bound].map((value) =>
    formatValue(value).padEnd(14)
  );
  return `${name.padEnd(29)} ${outcome.status.padEnd(10)} obj ${objective} bound ${bound} ${
    formatSeconds(seconds).padStart(5)
  } s`;
}

/** The end of a file's line: all that went amiss. */
export function marksOf({ outcome, fault, unchecked, isLate }: Judged): string {
  return [
    fault && `WRONG: ${fault}`,
    outcome.message && `${outcome.status.toUpperCase()}: ${outcome.message}`,
    unchecked && `UNCHECKED: ${unchecked}`,
    isLate && `LATE: ${formatSeconds(outcome.seconds)} s`,
  ].map((mark) => mark ? `  ${mark.replace(/\s+/g, " ").slice(0, 200)}` : "").join("");
}

export function count<T>(rows: T[], test: (row: T) => unknown): number {
  return rows.filter(test).length;
}

/** The counts of those marks. */
export function troubles(rows: Judged[]): string {
  return [
    `wrong ${count(rows, (row) => row.fault)}`,
    `refused ${count(rows, (row) => row.outcome.status === "refused")}`,
    `crashed or hung ${count(rows, (row) => hasFailed(row.outcome))}`,
    `late ${count(rows, (row) => row.isLate)}`,
    `unchecked ${count(rows, (row) => row.unchecked)}`,
  ].join(", ");
}

export function tallyOf(rows: Judged[]): Tally {
  return { ran: rows.length, wrong: count(rows, (row) => row.fault) };
}

export const mean = (values: number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

export const geometricMean = (values: number[]): number => Math.exp(mean(values.map(Math.log)));

export const ratioOf = (rows: { ours: number; theirs: number }[]): number =>
  geometricMean(rows.map(({ ours, theirs }) => (theirs + 0.05) / (ours + 0.05)));

/** How far a point falls short of `best`, over the larger size of the two. No point counts as 1. */
export function shortfallOf(objective: number | null, best: number, sense: "min" | "max"): number {
  if (objective === null) return 1;
  const behind = sense === "max" ? best - objective : objective - best;
  return behind <= 0 ? 0 : Math.min(1, behind / Math.max(Math.abs(objective), Math.abs(best)));
}
