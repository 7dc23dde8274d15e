/**
 * What the plots of a solve's history share. They take one result or several to compare, each of
 * which is a run. A step is a new incumbent.
 */
import { ModelError, show } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import type { Result } from "../../problem/record/result.ts";
import {
  AXIS_PADDING,
  MAX_CELL_LENGTH,
  MAX_GRID_SIDE,
  MAX_LINE_LENGTH,
  MAX_MARKERS,
} from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, oneLine, outcomeOf } from "../text.ts";
import { AXIS, COLOURS, type Figure } from "./figure.ts";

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
  return entries.map(([label, result], k) => ({
    result,
    label: oneLine(label, MAX_CELL_LENGTH),
    colour: COLOURS[k % COLOURS.length],
    name: (series) => label ? `${escapeHtml(oneLine(label, MAX_CELL_LENGTH))}: ${series}` : series,
  }));
}

/** A subtitle that says how the runs ended. */
export function summarise(runs: Run[]): string {
  if (runs.length === 1) return `${outcomeOf(runs[0].result)}, by method ${runs[0].result.method}`;
  const outcomes = runs.map(({ label, result }) => `${label}: ${outcomeOf(result)}`);
  return oneLine(outcomes.join("; "), MAX_LINE_LENGTH);
}

/** An axis of step numbers. One more position follows a run's last step, and stands for its end. */
export function stepAxis(runs: Run[]): PlotlyObject {
  const isShort = runs.every(({ result }) => result.stats.steps <= MAX_GRID_SIDE);
  return {
    ...AXIS,
    title: { text: "step (a run's last position is its end)" },
    exponentformat: "none",
    // A short axis would otherwise get ticks between the steps.
    ...isShort && { dtick: 1 },
  };
}

/**
 * Makes an axis logarithmic if its values are all positive, and a linear one would put the smallest
 * within a marker's width of 0.
 */
export function logScaleFor(values: number[]): PlotlyObject | undefined {
  const [min, max] = extent(values);
  return min > 0 && max > MAX_MARKERS * min ? { type: "log", dtick: 1 } : undefined;
}

/** A vertical axis with its traces. */
export interface Panel {
  readonly title: string;
  readonly axis: PlotlyObject;
  readonly traces: PlotlyObject[];
}

/** Panels from the top down, which share the horizontal axis under the last one. */
export function stackPanels(
  panels: Panel[],
  xaxis: PlotlyObject,
): Pick<Figure, "data" | "layout"> {
  const count = panels.length;
  const layout: PlotlyObject = { xaxis, height: 340 + 110 * count };
  const listed = new Set<string>();
  const data = panels.flatMap(({ title, axis, traces }, k) => {
    // plotly numbers its axes y, y2, y3 and so on, and puts the horizontal one under the first.
    const place = count - k;
    const number = place > 1 ? place : "";
    const text = axis.type === "log" ? `${title} (log scale)` : title;
    const domain = [place - 1, place - AXIS_PADDING].map((end) => end / count);
    layout[`yaxis${number}`] = { ...AXIS, ...axis, domain, title: { text } };
    return traces.map((trace) => {
      // A series that is in several panels is in the legend once.
      const showlegend = !listed.has(trace.name);
      listed.add(trace.name);
      return { showlegend, ...trace, yaxis: `y${number}` };
    });
  });
  return { data, layout };
}
