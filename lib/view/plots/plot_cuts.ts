/**
 * `plotCuts`: stacked panels of a solve's counts of cuts, nodes and LPs, against the number of the
 * incumbent.
 */
import { extent } from "../../base/lists.ts";
import { withShortStack } from "../../base/short_stacks.ts";
import type { Counts, CutKind } from "../../problem/record/result.ts";
import { COLOURS } from "../colours.ts";
import { MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { AXIS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import { type Panel, stackPanels } from "./panels.ts";
import { needsLogAxis, readRuns, type Run, type Runs, stepAxis, summarise } from "./runs.ts";

/** The running totals at one step, or at the end of the solve. */
type Tally = Counts & { activeCuts: number };

/** One curve of a panel. */
interface Series {
  readonly name: string;
  readonly count: (tally: Tally) => number;
}

/** What one panel shows. */
interface Subject {
  readonly heading: string;
  /** The title of its axis. */
  readonly unit: string;
  readonly series: readonly Series[];
  /** Whether to draw what each step added, and not the total so far. */
  readonly perStep?: boolean;
}

/** The height of a panel, in pixels. */
const PANEL_HEIGHT = 120;
/** Counts below this get a tick each, since plotly would put ticks between them. */
const MAX_COUNT_TICKED = 6;
/** A logarithmic axis starts at this power of ten, so that a count of 1 shows above it. */
const LOG_AXIS_START = -0.4;

/** The legend of each family of cuts. */
const KINDS: Record<CutKind, string> = {
  tangent: "tangent cuts",
  secant: "secant cuts",
  perspective: "perspective cuts",
  envelope: "envelope cuts",
  rounding: "MIR cuts",
  flowCover: "flow cover cuts",
  gomory: "Gomory cuts",
  impliedBound: "implied-bound cuts",
  clique: "clique cuts",
  cover: "cover cuts",
  zeroHalf: "zero-half cuts",
  product: "product cuts",
  lazy: "lazy rows",
};

const NODES: Subject = {
  heading: "The search so far: nodes visited, and those that the bound ruled out",
  unit: "nodes",
  series: [
    { name: "nodes so far", count: (tally) => tally.nodes },
    { name: "nodes pruned by bound", count: (tally) => tally.closed },
  ],
};

const WORK: Subject = {
  heading: "The work that it took to reach each step from the one before",
  unit: "per step",
  perStep: true,
  series: [
    { name: "nodes", count: (tally) => tally.nodes },
    { name: "LPs", count: (tally) => tally.lps },
  ],
};

/**
 * At each step: the cuts made and active, the cuts of each family, the nodes visited and pruned, and
 * the nodes and LPs that the step took. A panel with nothing of its own to show is left out.
 */
export function plotCuts(results: Runs): Figure {
  return withShortStack(plotCuts, () => cutsFigure(results));
}

function cutsFigure(results: Runs): Figure {
  const runs = readRuns(results, "plotCuts");
  const title = "Cuts and work by step";
  const drawn = runs.filter(({ result: { stats } }) => stats.cuts || stats.nodes || stats.lps);
  if (!drawn.length) {
    return emptyFigure(title, summarise(runs), "the solve took no cut, no node and no LP");
  }
  const panels = [
    panelOf(cutsOf(drawn), drawn),
    // In these, colours stand for the kinds, so each run needs a panel of its own.
    ...drawn.filter((run) => kindsOf([run]).length > 1).map((run) => panelOf(byKind(run), [run])),
    // With nothing pruned, the nodes so far would only repeat the nodes of each step.
    ...drawn.some(({ result }) => result.stats.closed) ? [panelOf(NODES, drawn)] : [],
    panelOf(WORK, drawn),
  ].filter(({ traces }) => traces.length);
  const { data, layout } = stackPanels(panels, stepAxis(drawn), { hasOwnLegends: true });
  const note = drawn.some(({ result }) => result.stats.cuts) ? "" : "; no cuts were made";
  return makeFigure(title, summarise(runs) + note, data, { ...layout, barmode: "group" });
}

/** The families of which some run made a cut. */
function kindsOf(runs: readonly Run[]): CutKind[] {
  return (Object.keys(KINDS) as CutKind[]).filter((kind) =>
    runs.some(({ result }) => result.stats.cutsByKind?.[kind])
  );
}

/** All cuts together. If they are of one family, other than the usual tangents, it is named. */
function cutsOf(runs: readonly Run[]): Subject {
  const [kind = "tangent", ...others] = kindsOf(runs);
  const noun = others.length || kind === "tangent" ? "cuts" : KINDS[kind];
  return {
    heading: "Cuts: the rows added to tighten the bound, and those still in force",
    unit: "cuts",
    series: [
      { name: `${noun} made so far`, count: (tally) => tally.cuts },
      { name: `${noun} active`, count: (tally) => tally.activeCuts },
    ],
  };
}

function byKind(run: Run): Subject {
  return {
    heading: `The cuts made so far, by kind${run.label && `: ${run.label}`}`,
    unit: "cuts",
    series: kindsOf([run]).map((kind) => (
      { name: KINDS[kind], count: (tally) => tally.cutsByKind?.[kind] ?? 0 }
    )),
  };
}

function panelOf(subject: Subject, runs: readonly Run[]): Panel {
  const traces = runs.flatMap((run) => tracesOf(run, subject, runs.length > 1));
  const counts = traces.flatMap(({ y }) => y as number[]).filter((count) => count > 0);
  const [, most] = extent(counts);
  const isLog = needsLogAxis(counts);
  const scale = isLog
    ? { type: "log", dtick: 1, range: [LOG_AXIS_START, Math.log10(most) - LOG_AXIS_START] }
    : { rangemode: "tozero", ...most < MAX_COUNT_TICKED && { dtick: 1 } };
  return {
    heading: subject.heading,
    traces: traces.map((trace) => ({
      ...trace,
      // A log axis has no place for 0.
      y: trace.y.map((count: number) => count || !isLog ? count : null),
      cliponaxis: false,
    })),
    axis: {
      ...AXIS,
      ...scale,
      exponentformat: "SI",
      minexponent: 3,
      title: { text: subject.unit + (isLog ? " (log)" : "") },
    },
    height: PANEL_HEIGHT,
  };
}

/**
 * One run's traces in one panel. Runs that are compared differ by colour, and their series by dash.
 */
function tracesOf(
  { result: { steps, stats }, colour, name }: Run,
  { series, perStep }: Subject,
  isCompared: boolean,
): PlotlyObject[] {
  const tallies: Tally[] = [...steps, stats];
  const x = [...steps.map((step) => step.index), stats.steps];
  const isLong = x.length > MAX_MARKERS;
  return series.flatMap(({ name: noun, count }, k): PlotlyObject[] => {
    const totals = tallies.map(count);
    if (!totals.some(Boolean)) return [];
    // Where only a sample of the steps was kept, the work is shared out among those between.
    const y = perStep
      ? totals.map((total, i) => i ? (total - totals[i - 1]) / (x[i] - x[i - 1]) : total)
      : totals;
    const color = isCompared ? colour : COLOURS[k % COLOURS.length];
    const trace = { name: name(noun), x, y, marker: { color } };
    if (perStep && !isCompared && !isLong) {
      return [{ ...trace, type: "bar", marker: { color, line: { width: 0 } } }];
    }
    if (perStep) {
      // Work jumps from step to step, and lines between the jumps would only hatch the panel.
      const marker = { color, symbol: k ? "diamond-open" : "circle", size: isLong ? 4 : 7 };
      return [{ ...trace, type: "scatter", mode: "markers", marker }];
    }
    const mode = isLong ? "lines" : "lines+markers";
    const line = { color, dash: k % 2 ? "dot" : "solid", width: 2 };
    return [{ ...trace, type: "scatter", mode, line }];
  });
}
