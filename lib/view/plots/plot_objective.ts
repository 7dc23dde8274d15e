/**
 * `plotObjective`: the incumbent's objective and the dual bound, against the step or the time. A
 * lexicographic model gets one panel for each objective.
 */
import { ModelError, show } from "../../base/error.ts";
import { extent, groupBy } from "../../base/lists.ts";
import { AXIS_PADDING, MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { AXIS, COLOURS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import { needsLogAxis, readRuns, type Run, type Runs, stepAxis, summarise } from "./runs.ts";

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
  const panels = Array.from({ length: count }, (_, stage) => {
    const staged = count > 1 ? drawn.flatMap((run) => stageOf(run, stage) ?? []) : drawn;
    const traces = staged.flatMap((run) => tracesOf(run, by === "time"));
    if (runs.length === 1 && staged.length) {
      traces.push(...sourceMarkers(staged[0], by === "time", runs[0]));
    }
    const axis = staged.length ? objectiveAxis(staged, traces) : AXIS;
    if (count === 1) return { name: "yaxis", traces, axis };
    // Each objective has a panel of its own, the first on top.
    const number = stage === count - 1 ? "" : count - stage;
    const domain = [count - 1 - stage, count - stage - 0.1].map((end) => end / (count - 0.1));
    return {
      name: `yaxis${number}`,
      traces: traces.map((trace) => ({ ...trace, yaxis: `y${number}` })),
      axis: { ...axis, domain, title: { text: `objective ${stage + 1}` } },
    };
  });
  // A series that is in several panels is in the legend once.
  const named = new Set<string>();
  const data = panels.flatMap(({ traces }) => traces).map((trace): PlotlyObject => {
    const isRepeat = count > 1 && named.has(trace.name);
    named.add(trace.name);
    return isRepeat ? { ...trace, showlegend: false } : trace;
  });
  const seconds = data.flatMap(({ x }) => x as number[]);
  const xaxis = by === "step" ? stepAxis(drawn) : {
    ...AXIS,
    title: { text: "seconds" },
    ...drawn.length > 1 && needsLogAxis(seconds)
      ? { type: "log", dtick: 1, exponentformat: "none" }
      : { rangemode: "tozero" },
  };
  return makeFigure(title, summarise(runs), data, {
    xaxis,
    ...Object.fromEntries(panels.map(({ name, axis }) => [name, axis])),
    ...count > 1 && { height: 200 + 160 * count },
  });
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
  const { steps, stats, objective, bound, status } = result;
  const end = byTime ? stats.seconds : stats.steps;
  const x = steps.map((step) => byTime ? step.seconds : step.index);
  const bounds =
    (byTime
      ? result.bounds.map((sample) => [sample.seconds, sample.bound])
      : steps.map((step) => [step.index, step.bound]))
      .concat([[end, bound]]).filter(([, value]) => Number.isFinite(value));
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
      line: { ...line, shape: byTime ? "hv" : "linear", dash: "dot" },
      marker: { color: colour, symbol: "circle-open" },
    },
    {
      ...common,
      name: name(status === "optimal" ? "proven" : "end"),
      x: [x.at(-1), end],
      y: [last, Number.isFinite(objective) ? objective : last],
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
  const axis = { ...AXIS, title: { text: "objective" } };
  const ends = runs.map(({ result }) => result.bound).filter(Number.isFinite);
  const objectives = runs.flatMap(({ result }) => result.steps.map((step) => step.objective));
  if (needsLogAxis(objectives)) {
    const [low, high] = extent(objectives.concat(ends.filter((end) => end > 0))).map(Math.log10);
    return {
      ...axis,
      type: "log",
      dtick: Math.ceil((high - low) / 8),
      title: { text: "objective (log scale)" },
      range: [low - 0.15 * (high - low), high + AXIS_PADDING * (high - low)],
    };
  }
  const [low, high] = extent(objectives);
  const [lowest, highest] = extent(data.flatMap(({ y }) => y as number[]));
  // How far from the incumbents a dual bound may lie before it is cut off.
  const reach = Math.max(
    2 * (high - low),
    0.05 * Math.abs(low),
    ...runs.map(({ result }) => 3 * Math.abs(result.objective - result.bound)).filter(
      Number.isFinite,
    ),
  );
  if (!reach || (lowest >= low - reach && highest <= high + reach)) return axis;
  const from = Math.max(lowest, low - reach / 2);
  const to = Math.min(highest, high + reach / 2);
  return { ...axis, range: [from - AXIS_PADDING * (to - from), to + AXIS_PADDING * (to - from)] };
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
      x: found.map((step) => byTime ? step.seconds : step.index),
      y: found.map((step) => step.objective),
      marker: { size: 9, color: COLOURS[(sources.indexOf(source) + 1) % COLOURS.length] },
    }));
}
