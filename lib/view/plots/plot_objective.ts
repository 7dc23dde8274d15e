/**
 * `plotObjective`: the incumbent's objective and the dual bound, against the step or the time. A
 * lexicographic model gets one panel for each objective. Below come a close-up of the end, where
 * the first points dwarf it, and the gap.
 */
import { ModelError, show } from "../../base/error.ts";
import { extent, groupBy } from "../../base/lists.ts";
import { withShortStack } from "../../base/short_stacks.ts";
import { FEASIBILITY, MIXED_GAP } from "../../base/tolerances.ts";
import { relativeGap } from "../../problem/record/result.ts";
import { upTo } from "../arrays.ts";
import { COLOURS } from "../colours.ts";
import { AXIS_PADDING, MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { formatGap } from "../text.ts";
import { AXIS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import { type Panel, stackPanels } from "./panels.ts";
import { needsLogAxis, readRuns, type Run, type Runs, stepAxis, summarise } from "./runs.ts";

/** The heights in pixels of the panel of a lone objective, and of any other. */
const MAIN_HEIGHT = 220;
const MINOR_HEIGHT = 130;
/** A distance of less than this fraction of an axis is too small to judge. */
const MIN_VISIBLE_SHARE = 0.1;
/** A close-up reaches beyond the range that it must show by at most this many times that range. */
const CLOSE_UP_REACH = 2;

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
 * import { model, plotObjective } from "@lexcut/lexcut";
 *
 * const m = model().integer("x", { min: 0, max: 9 }).minimize("(x - 6.2)^2");
 * const figure = plotObjective({ printed: await m.solve({ method: "paper" }), tuned: await m.solve() });
 * console.log(figure.data[0].x);
 * ```
 *
 * ```text
 * [ 0, 1, 2, 3 ]
 * ```
 */
export function plotObjective(results: Runs, options: ObjectivePlotOptions = {}): Figure {
  return withShortStack(plotObjective, () => objectiveFigure(results, options));
}

function objectiveFigure(results: Runs, options: ObjectivePlotOptions): Figure {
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
  const byTime = by === "time";
  const count = 1 + extent(drawn.map(({ result }) => result.steps.at(-1)!.stage ?? 0))[1];
  const stages = upTo(count).map((stage) =>
    count > 1 ? drawn.flatMap((run) => stageOf(run, stage) ?? []) : drawn
  );
  const falls = stages.map((staged, stage): Panel => {
    const traces = staged.flatMap((run) => tracesOf(run, byTime));
    if (runs.length === 1 && staged.length) {
      traces.push(...sourceMarkers(staged[0], byTime, runs[0]));
    }
    const name = count > 1 ? `objective ${stage + 1}` : "objective";
    return {
      heading: `Each incumbent's ${name}, and the dual bound`,
      traces,
      axis: staged.length ? objectiveAxis(staged, traces, name) : AXIS,
      height: count > 1 ? MINOR_HEIGHT : MAIN_HEIGHT,
    };
  });
  const last = stages.at(-1)!;
  const panels = [...falls, ...closeUp(last, falls.at(-1)!), ...gapPanel(last, byTime)];
  const seconds = falls.flatMap(({ traces }) => traces.flatMap(({ x }) => x as number[]));
  const xaxis = !byTime ? stepAxis(drawn) : {
    ...AXIS,
    title: { text: "seconds" },
    ...drawn.length > 1 && needsLogAxis(seconds)
      ? { type: "log", dtick: 1, exponentformat: "none" }
      : { rangemode: "tozero" },
  };
  const { data, layout } = stackPanels(panels, xaxis, { main: count - 1 });
  return makeFigure(title, summarise(runs), data, layout);
}

/**
 * The end of the search on a scale of its own, if poor first points leave it too little of the
 * `whole` panel to be seen. It spans the final bounds and the later half of the incumbents.
 */
function closeUp(runs: readonly Run[], whole: Panel): Panel[] {
  const ends = runs.flatMap(({ result }) => [result.steps.at(-1)!.objective, result.bound])
    .filter(Number.isFinite);
  const later = runs.flatMap(({ result: { steps } }) =>
    steps.slice(steps.length >> 1).map(({ objective }) => objective)
  );
  const isLog = whole.axis.type === "log";
  const [bottom, top] = whole.axis.range ?? extent(whole.traces.flatMap(({ y }) => y));
  const isOpen = runs.some(({ result }) => result.status === "limit") && ends.length > 1;
  // An open gap must show even if the later incumbents still fall steeply. With a closed one, they
  // must show even if the bound before the proof was far off.
  const [from, to] = extent(isOpen ? ends : ends.concat(later));
  const bounds = runs.map(({ result }) => result.steps.at(-1)!.bound).filter(Number.isFinite);
  const [lowest, highest] = extent(ends.concat(later, bounds));
  const low = Math.max(lowest, from - CLOSE_UP_REACH * (to - from));
  const high = Math.min(highest, to + CLOSE_UP_REACH * (to - from));
  if (!(to - from > FEASIBILITY * Math.abs(to))) return [];
  const levels = [from, to].map((value) => isLog ? Math.log10(value) : value);
  if (levels[0] >= bottom && levels[1] - levels[0] >= MIN_VISIBLE_SHARE * (top - bottom)) return [];
  const padding = 2 * AXIS_PADDING * (high - low);
  return [{
    heading: "The same, close up on the end",
    traces: whole.traces,
    axis: { ...AXIS, title: { text: "objective" }, range: [low - padding, high + padding] },
    height: MINOR_HEIGHT,
  }];
}

/** The relative gap between each run's incumbent and bound, if it was ever known and open. */
function gapPanel(runs: readonly Run[], byTime: boolean): Panel[] {
  const curves = runs.map((run) => ({ run, points: gapsOf(run.result, byTime) }))
    .filter(({ points }) => points.length);
  const [, widest] = extent(curves.flatMap(({ points }) => points.map(([, gap]) => gap)));
  if (!(widest > MIXED_GAP)) return [];
  // On a linear axis, a small gap that is still open would look closed.
  const isLog = curves.some(({ run, points }) => {
    const [, gap] = points.at(-1)!;
    return run.result.status === "limit" && gap > 0 && gap < MIN_VISIBLE_SHARE * widest;
  });
  const traces = curves.map(({ run: { result, colour, name }, points }) => ({
    type: "scatter",
    legendgroup: name("run"),
    name: name(
      `gap, ${result.status === "limit" ? formatGap(points.at(-1)![1]) : "closed"} at the end`,
    ),
    x: points.map(([at]) => at),
    y: points.map(([, gap]) => isLog && gap <= MIXED_GAP ? null : 100 * gap),
    mode: points.length > MAX_MARKERS ? "lines" : "lines+markers",
    line: { color: colour, shape: byTime ? "hv" : "linear", width: 2, dash: "dash" },
    marker: { symbol: "diamond", size: 6 },
    cliponaxis: false,
  }));
  const scale = isLog
    ? { type: "log", dtick: 1, exponentformat: "none" }
    : { range: [0, 100 * widest * (1 + 2 * AXIS_PADDING)] };
  return [{
    heading: "The gap between them, which a proof brings to 0",
    traces,
    axis: { ...AXIS, ...scale, title: { text: isLog ? "gap, % (log scale)" : "gap, %" } },
    height: MINOR_HEIGHT,
  }];
}

/** The finite relative gaps of a run, each with its step or its time, up to its end. */
function gapsOf(
  { steps, bounds, stats, bound }: Run["result"],
  byTime: boolean,
): (readonly [at: number, gap: number])[] {
  const points = steps.map((step) =>
    [byTime ? step.seconds : step.index, relativeGap(step.objective, step.bound)] as const
  );
  let incumbent = -1;
  for (const sample of byTime ? bounds : []) {
    while (steps[incumbent + 1]?.seconds <= sample.seconds) incumbent++;
    if (incumbent < 0) continue;
    points.push([sample.seconds, relativeGap(steps[incumbent].objective, sample.bound)]);
  }
  points.push([byTime ? stats.seconds : stats.steps, relativeGap(steps.at(-1)!.objective, bound)]);
  return points.filter(([, gap]) => Number.isFinite(gap)).sort(([a], [b]) => a - b);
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
function objectiveAxis(runs: Run[], data: PlotlyObject[], name: string): PlotlyObject {
  const axis = { ...AXIS, title: { text: name } };
  const ends = runs.map(({ result }) => result.bound).filter(Number.isFinite);
  const objectives = runs.flatMap(({ result }) => result.steps.map((step) => step.objective));
  if (needsLogAxis(objectives)) {
    const [low, high] = extent(objectives.concat(ends.filter((end) => end > 0))).map(Math.log10);
    return {
      ...axis,
      type: "log",
      dtick: Math.ceil((high - low) / 8),
      title: { text: `${name} (log scale)` },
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
