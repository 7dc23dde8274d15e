/**
 * `plotCuts`: stacked panels of a solve's counts of cuts, nodes and LPs, against the number of the
 * incumbent.
 */
import type { Counts, CutKind } from "../../problem/record/result.ts";
import { MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { AXIS, COLOURS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import { needsLogAxis, readRuns, type Run, type Runs, stepAxis, summarise } from "./runs.ts";

/** The running totals at one step, or at the end of the solve. */
type Tally = Counts & { activeCuts: number };

/** One curve of a panel. */
interface Series {
  readonly name: string;
  readonly count: (tally: Tally) => number;
  readonly dash: string;
  readonly colour: string;
}

interface Panel {
  readonly title: string;
  readonly series: Series[];
  /** Whether to draw what each step added, and not the total so far. */
  readonly perStep: boolean;
}

/**
 * The legend of each family of cuts. The first three approximate nonlinear terms, and get solid
 * lines.
 */
const KINDS: Record<CutKind, string> = {
  tangent: "tangent cuts",
  secant: "secant cuts",
  perspective: "perspective cuts",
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

const BY_KIND: Panel = {
  title: "cuts by kind",
  perStep: false,
  series: Object.entries(KINDS).map(([kind, name], k) => ({
    name,
    count: (tally) => tally.cutsByKind?.[kind as CutKind] ?? 0,
    dash: k < 3 ? "solid" : "dash",
    colour: COLOURS[k % COLOURS.length],
  })),
};

const PANELS: Panel[] = [
  {
    title: "cuts",
    perStep: false,
    series: [
      { name: "cuts made so far", count: (tally) => tally.cuts, dash: "solid", colour: COLOURS[0] },
      { name: "cuts active", count: (tally) => tally.activeCuts, dash: "dot", colour: COLOURS[1] },
    ],
  },
  BY_KIND,
  {
    title: "nodes pruned<br>by bound",
    perStep: false,
    series: [{
      name: "nodes pruned by bound",
      count: (tally) => tally.closed,
      dash: "solid",
      colour: COLOURS[2],
    }],
  },
  {
    title: "work per<br>step",
    perStep: true,
    series: [
      { name: "nodes", count: (tally) => tally.nodes, dash: "solid", colour: COLOURS[5] },
      { name: "LPs", count: (tally) => tally.lps, dash: "dot", colour: COLOURS[4] },
    ],
  },
];

/**
 * At each step: the cuts made and active, the cuts of each family, the nodes pruned by bound, and
 * the nodes and LPs that the step took. A panel with nothing in it is left out.
 */
export function plotCuts(results: Runs): Figure {
  const runs = readRuns(results, "plotCuts");
  const title = "Cuts and work by step";
  const drawn = runs.filter(({ result }) =>
    result.steps.length || result.stats.nodes || result.stats.lps
  );
  if (!drawn.length) return emptyFigure(title, summarise(runs));
  // If every cut is a tangent, the panel by kind would only repeat the first panel.
  const hasKinds = drawn.some(({ result: { stats } }) =>
    stats.cuts > (stats.cutsByKind?.tangent ?? 0)
  );
  const panels = PANELS.filter((panel) => panel !== BY_KIND || hasKinds).map((panel) => ({
    panel,
    traces: drawn.flatMap((run) => tracesOf(run, panel, drawn.length > 1)),
  }))
    .filter(({ traces }) => traces.length);
  const layout: PlotlyObject = {
    height: 170 + 150 * panels.length,
    barmode: "group",
    legend: { tracegroupgap: 8 },
  };
  const data = panels.flatMap(({ panel, traces }, k) => {
    const axis = k ? String(k + 1) : "";
    const share = 1 / panels.length;
    const counts = traces.flatMap(({ y }) => y as number[]).filter((count) => count > 0);
    const isLog = needsLogAxis(counts);
    // Small counts must not get fractional ticks.
    const scale = isLog
      ? { type: "log", dtick: 1 }
      : { rangemode: "tozero", ...counts.every((count) => count < 6) && { dtick: 1 } };
    const domain = [1 - (k + 1) * share + (k + 1 < panels.length ? 0.06 : 0), 1 - k * share].map((
      end,
    ) => Math.max(0, end));
    layout[`yaxis${axis}`] = {
      ...AXIS,
      ...scale,
      domain,
      exponentformat: "SI",
      minexponent: 3,
      title: { text: panel.title + (isLog ? " (log)" : "") },
    };
    layout.xaxis = { ...stepAxis(drawn), anchor: `y${axis}` };
    // A log axis has no place for 0.
    const shown = (count: number) => count || !isLog ? count : null;
    return traces.map((trace) => ({
      ...trace,
      y: trace.y.map(shown),
      yaxis: `y${axis}`,
      cliponaxis: false,
    }));
  });
  const note = drawn.some(({ result }) => result.stats.cuts) ? "" : "; no cuts were needed";
  return makeFigure(title, summarise(runs) + note, data, layout);
}

/**
 * One run's traces in one panel. Runs that are compared differ by colour, and their series by dash.
 */
function tracesOf(
  { result: { steps, stats }, colour, name }: Run,
  panel: Panel,
  isCompared: boolean,
): PlotlyObject[] {
  const tallies: Tally[] = [...steps, stats];
  const x = [...steps.map((step) => step.index), stats.steps];
  const isLong = x.length > MAX_MARKERS;
  return panel.series.filter(({ count }) => tallies.some((tally) => count(tally) > 0)).map(
    (series) => {
      const totals = tallies.map((tally) => series.count(tally));
      // Where only a sample of the steps was kept, the work is shared out among those between.
      const y = panel.perStep
        ? totals.map((total, k) => k ? (total - totals[k - 1]) / (x[k] - x[k - 1]) : total)
        : totals;
      const color = isCompared ? colour : series.colour;
      const trace = { name: name(series.name), legendgroup: panel.title, x, y, marker: { color } };
      if (panel.perStep && !isCompared && !isLong) return { ...trace, type: "bar" };
      if (panel.perStep) {
        // Work jumps from step to step, and lines between the jumps would only hatch the panel.
        const symbol = series.dash === "solid" ? "circle" : "diamond-open";
        const marker = { color, symbol, size: isLong ? 3 : 6 };
        return { ...trace, type: "scatter", mode: "markers", marker };
      }
      const mode = isLong ? "lines" : "lines+markers";
      return {
        ...trace,
        type: "scatter",
        mode,
        line: { color, dash: series.dash, width: 2 },
      };
    },
  );
}
