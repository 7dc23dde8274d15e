/**
 * What the plots of a solve's history share. They take one result or several to compare, each of
 * which is a run. A step is a new incumbent.
 */
import { ModelError, show } from "../../base/error.ts";
import { extent, groupBy } from "../../base/lists.ts";
import type { Result } from "../../problem/record/result.ts";
import { COLOURS } from "../colours.ts";
import { distinctLabels } from "../labels.ts";
import { LOG_AXIS_RATIO, MAX_GRID_SIDE, MAX_LABEL_LENGTH } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, outcomeOf } from "../text.ts";
import { AXIS } from "./figure.ts";

/** One result, or several to compare, by label. */
export type Runs = Result<unknown> | Readonly<Record<string, Result<unknown>>>;

/**
 * A result, with the label and the colour that tell it from the others. A lone result has the label
 * "".
 */
export interface Run {
  readonly result: Result<unknown>;
  readonly label: string;
  readonly colour: string;
  /** The name of one of the run's traces, safe for plotly. */
  name(series: string): string;
}

function isResult(value: unknown): value is Result<unknown> {
  return Array.isArray((value as Result)?.steps) && typeof (value as Result).status === "string";
}

/** Checks the argument of the plot function named `caller`. */
export function readRuns(input: Runs, caller: string): Run[] {
  const entries = isResult(input) ? [["", input] as const] : Object.entries(input ?? {});
  if (!entries.length || !entries.every(([, result]) => isResult(result))) {
    const hint = input instanceof Promise ? "a promise; await it first" : show(input);
    throw new ModelError(`${caller} takes a result, or results by label, but got ${hint}.`);
  }
  const labels = distinctLabels(entries.map(([label]) => label), MAX_LABEL_LENGTH);
  return entries.map(([, result], k) => ({
    result,
    label: labels[k],
    colour: COLOURS[k % COLOURS.length],
    name: (series) => labels[k] ? `${escapeHtml(labels[k])}: ${series}` : series,
  }));
}

/** A subtitle has room for this many characters. */
const MAX_SUBTITLE_LENGTH = 130;

/** A subtitle that says how the runs ended: each of them, or if that is too long, by status. */
export function summarise(runs: Run[]): string {
  const outcomes = new Set(runs.map(({ result }) => outcomeOf(result)));
  if (runs.length === 1) return `${outcomeOf(runs[0].result)}, by method ${runs[0].result.method}`;
  if (outcomes.size === 1) return `every run ${[...outcomes][0]}`;
  const parts = runs.map(({ label, result }) => `${label}: ${outcomeOf(result)}`);
  if (parts.join("; ").length <= MAX_SUBTITLE_LENGTH) return parts.join("; ");
  return Array.from(
    groupBy(runs, ({ result }) => result.status),
    ([status, { length }]) => `${length} ${status === "limit" ? "stopped at a limit" : status}`,
  ).join(", ");
}

/**
 * An axis of step numbers. One more position follows a run's last step, and stands for the end of
 * its solve. On a short run it is labelled "proof" or "end".
 */
export function stepAxis(runs: Run[]): PlotlyObject {
  const last = Math.max(...runs.map(({ result }) => result.stats.steps));
  const axis = {
    ...AXIS,
    title: { text: "step (new incumbent)" },
    range: [-0.5 - last / 50, last * 1.02 + 0.5],
    exponentformat: "none",
  };
  if (runs.length > 1 || last > MAX_GRID_SIDE) {
    return {
      ...axis,
      ...last < 10 && { dtick: 1 },
      title: { text: "step (a run's last position is its end)" },
    };
  }
  const tickvals = Array.from({ length: last + 1 }, (_, k) => k);
  const end = runs[0].result.status === "limit" ? "end" : "proof";
  return { ...axis, tickvals, ticktext: tickvals.map((k) => k < last ? String(k) : end) };
}

/** Whether values are all positive, and spread too widely for a linear axis. */
export function needsLogAxis(values: number[]): boolean {
  const [min, max] = extent(values);
  return min > 0 && max > LOG_AXIS_RATIO * min;
}
