/**
 * `plotObjective`: the incumbent's objective and the dual bound, against the step or the time. A
 * lexicographic model gets one panel for each objective.
 */
import type { Step } from "../../problem/record/result.ts";
import { ModelError, show } from "../../base/error.ts";
import { extent, groupBy } from "../../base/lists.ts";
import { AXIS_PADDING, MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { AXIS, COLOURS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import {
  logScaleFor,
  type Panel,
  readRuns,
  type Run,
  type Runs,
  stackPanels,
  stepAxis,
  summarise,
} from "./runs.ts";

/** How to draw the objective. */
export interface ObjectivePlotOptions {
  /** What runs along the bottom: `"step"`, the default, or `"time"`. */
  readonly by?: "step" | "time";
}

/**
 * The objective of each new incumbent, with the dual bound closing in on it. For one result,
 * markers show what found each point.
 *
 * @example
 * ```ts
 * import assert from "node:assert/strict";
 * import { model } from "@lexcut/lexcut";
 *
 * const m = model().integer("x", { min: 0, max: 9 }).minimize("(x - 6.2)^2");
 * const figure = plotObjective({ printed: await m.solve({ method: "paper" }), tuned: await m.solve() });
 * assert.deepEqual(figure.data[0].x, [0, 1, 2, 3]);
 * ```
 */
export function plotObjective(results: Runs, options: ObjectivePlotOptions = {}): Figure {
  const { by = "step", ...others } = options;
  if ((by !== "step" && by !== "time") || Object.keys(others).length) {
    throw new ModelError(
      `plotObjective takes { by: "step" } or { by: "time" }, but got ${show(options)}.`,
    );
  }
  const runs = readRuns(results, "plotObjective");
  const title = `Objective by ${by}`;
  const drawn = runs.filter(({ result }) => result.steps.length);
  if (!drawn.length) return emptyFigure(title, summarise(runs));
  const count = 1 + extent(drawn.map(({ result }) => result.steps.at(-1)!.stage ?? 0))[1];
  const byTime = by === "time";
  const panels = Array.from({ length: count }, (_, stage): Panel => {
    const staged = count > 1 ? drawn.flatMap((run) => stageOf(run, stage) ?? []) : drawn;
    const traces = staged.flatMap((run) => [
      ...tracesOf(run, byTime),
      ...runs.length === 1 ? sourceMarkers(run, byTime, runs[0]) : [],
    ]);
    const title = count > 1 ? `objective ${stage + 1}` : "objective";
    return { title, axis: objectiveAxis(staged, traces), traces };
  });
  // Runs that are compared may differ in their time by orders of magnitude.
  const scale = logScaleFor(drawn.map(({ result }) => result.stats.seconds));
  const timeAxis = { ...AXIS, title: { text: "seconds" }, ...scale };
  const { data, layout } = stackPanels(panels, byTime ? timeAxis : stepAxis(drawn));
  return makeFigure(title, summarise(runs), data, layout);
}

/**
 * The part of a run that optimised objective number `stage`, as a run of its own. Undefined if it
 * has no steps.
 */
function stageOf(run: Run, stage: number): Run | undefined {
  const { result } = run;
  const steps = result.steps.filter((step) => step.stage === stage);
  const next = result.steps.find((step) => step.stage! > stage);
  if (!steps.length) return undefined;
  const bounds = result.bounds.filter((sample) => sample.stage === stage);
  const { objective, bound } = steps.at(-1)!;
  const status = next ? "optimal" : result.status;
  const stats = next ? { ...result.stats, seconds: next.seconds, steps: next.index } : result.stats;
  const last = status === "optimal" ? objective : bounds.at(-1)?.bound ?? bound;
  return { ...run, result: { ...result, steps, bounds, stats, status, objective, bound: last } };
}

/**
 * A run's three traces: the incumbent, the dual bound, and the last stretch up to the end of the
 * solve.
 */
function tracesOf({ result, colour, name }: Run, byTime: boolean): PlotlyObject[] {
  const { steps, stats, bound, status } = result;
  const end = byTime ? stats.seconds : stats.steps;
  const x = placesOf(steps, byTime);
  const samples = byTime
    ? result.bounds.map((sample) => [sample.seconds, sample.bound])
    : steps.map((step) => [step.index, step.bound]);
  const bounds = [...samples, [end, bound]].filter(([, value]) => Number.isFinite(value));
  const common = { type: "scatter", legendgroup: name("run") };
  const line = { color: colour, shape: "hv", width: 2 };
  const mode = steps.length > MAX_MARKERS ? "lines" : "lines+markers";
  const last = steps.at(-1)!.objective;
  return [
    {
      ...common,
      name: name("objective"),
      x,
      y: steps.map((step) => step.objective),
      mode,
      line,
      marker: { size: 7 },
      text: steps.map((step) => step.source),
    },
    {
      ...common,
      name: name("dual bound"),
      x: bounds.map(([at]) => at),
      y: bounds.map(([, value]) => value),
      mode: bounds.length > 1 ? "lines" : "markers",
      line: { ...line, dash: "dot" },
      marker: { color: colour, symbol: "circle-open" },
    },
    {
      ...common,
      name: name(status === "optimal" ? "proven" : "end"),
      x: [x.at(-1), end],
      y: [last, last],
      mode: "lines+markers",
      line,
      marker: {
        symbol: status === "optimal" ? "star" : "x",
        size: [0, 13],
        opacity: 1,
        line: { width: 0 },
      },
      showlegend: false,
    },
  ];
}

/**
 * The vertical axis. Its range follows the incumbents, since an early dual bound can lie so far off
 * that it would flatten everything else.
 */
function objectiveAxis(runs: Run[], data: PlotlyObject[]): PlotlyObject {
  const objectives = runs.flatMap(({ result }) => result.steps.map((step) => step.objective));
  const scale = logScaleFor(objectives);
  if (scale) return scale;
  const finalBounds = runs.map(({ result }) => result.bound).filter(Number.isFinite);
  const [low, high] = extent([...objectives, ...finalBounds]);
  const spread = high - low;
  if (!(spread > 0)) return {};
  const [lowest, highest] = extent(data.flatMap(({ y }) => y as number[]));
  const padding = AXIS_PADDING * spread;
  const from = Math.max(lowest, low - spread);
  const to = Math.min(highest, high + spread);
  return { range: [from - padding, to + padding] };
}

/**
 * Markers coloured by the heuristic that found each step, if there were several. The colours are
 * assigned over `full`, the whole run, so that they agree between panels.
 */
function sourceMarkers({ result: { steps } }: Run, byTime: boolean, full: Run): PlotlyObject[] {
  const sources = [...new Set(full.result.steps.map(({ source }) => source))];
  return sources.length < 2
    ? []
    : Array.from(groupBy(steps, (step) => step.source), ([source, found]) => ({
      type: "scatter",
      mode: "markers",
      name: `found by ${source}`,
      x: placesOf(found, byTime),
      y: found.map((step) => step.objective),
      marker: { size: 9, color: COLOURS[(sources.indexOf(source) + 1) % COLOURS.length] },
    }));
}

/** Where steps lie along the horizontal axis. */
function placesOf(steps: readonly Step<unknown>[], byTime: boolean): number[] {
  return steps.map((step) => byTime ? step.seconds : step.index);
}
