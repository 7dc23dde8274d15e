import { ModelError, show } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import type { Result } from "../../problem/record/result.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, outcomeOf, plain } from "../text.ts";
import { AXIS, COLOURS } from "./figure.ts";

/** One result, or several to compare, by label. */
export type Runs = Result<unknown> | Readonly<Record<string, Result<unknown>>>;

export interface Run {
  readonly result: Result<unknown>;
  readonly label: string;
  readonly colour: string;
  /** The name of one of the run's traces, safe for plotly. */
  name(series: string): string;
}

/** Lines with more points than this have no markers. */
export const MOST_MARKERS = 60;

function isResult(value: unknown): value is Result<unknown> {
  return Array.isArray((value as Result)?.steps) && typeof (value as Result).status === "string";
}

export function readRuns(input: Runs, caller: string): Run[] {
  const entries = isResult(input) ? [["", input] as const] : Object.entries(input ?? {});
  if (!entries.length || !entries.every(([, result]) => isResult(result))) {
    const hint = input instanceof Promise ? "a promise; await it first" : show(input);
    throw new ModelError(`${caller} takes a result, or results by label, but got ${hint}.`);
  }
  return entries.map(([label, result], k) => ({
    result,
    label,
    colour: COLOURS[k % COLOURS.length],
    name: (series) => label ? `${escapeHtml(plain(label, 30))}: ${series}` : series,
  }));
}

export function summarise(runs: Run[]): string {
  const outcomes = new Set(runs.map(({ result }) => outcomeOf(result)));
  if (runs.length === 1) return `${outcomeOf(runs[0].result)}, by method ${runs[0].result.method}`;
  if (outcomes.size === 1) return `every run ${[...outcomes][0]}`;
  return plain(
    runs.map(({ label, result }) => `${plain(label, 30)}: ${outcomeOf(result)}`).join("; "),
    130,
  );
}

/**
 * An axis of step numbers. Short runs name their last place, which is the work after the last step.
 */
export function stepAxis(runs: Run[]): PlotlyObject {
  const last = Math.max(...runs.map(({ result }) => result.stats.steps));
  const axis = {
    ...AXIS,
    title: { text: "step (improved point)" },
    range: [-0.5 - last / 50, last * 1.02 + 0.5],
    exponentformat: "none",
  };
  if (runs.length > 1 || last > 25) {
    return {
      ...axis,
      ...last < 10 && { dtick: 1 },
      title: { text: "step (a run's last place is its end)" },
    };
  }
  const tickvals = Array.from({ length: last + 1 }, (_, k) => k);
  const end = runs[0].result.status === "limit" ? "end" : "proof";
  return { ...axis, tickvals, ticktext: tickvals.map((k) => k < last ? String(k) : end) };
}

/** Whether positive values span too many powers of ten for a linear axis. */
export function spansDecades(values: number[], ratio: number): boolean {
  const [least, most] = extent(values);
  return least > 0 && most > ratio * least;
}
