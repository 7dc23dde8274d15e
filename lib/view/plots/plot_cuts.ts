/**
 * `plotCuts`: stacked panels of a solve's counts of cuts, nodes and LPs, against the number of the
 * incumbent.
 */
import type { Counts, CutKind } from "../../problem/record/result.ts";
import { MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { COLOURS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import {
  logScaleFor,
  readRuns,
  type Run,
  type Runs,
  stackPanels,
  stepAxis,
  summarise,
} from "./runs.ts";

/** The running totals at one step, or at the end of the solve. */
type Tally = Counts & { activeCuts: number };

/** One curve of a panel. */
interface Series {
  readonly name: string;
  readonly count: (tally: Tally) => number;
  readonly dash: string;
  readonly colour: string;
}

/** The series that share a panel. */
interface Group {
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
  lazy: "lazy rows",
};

const BY_KIND: Group = {
  title: "cuts by kind",
  perStep: false,
  series: Object.entries(KINDS).map(([kind, name], k) => ({
    name,
    count: (tally) => tally.cutsByKind?.[kind as CutKind] ?? 0,
    dash: k < 3 ? "solid" : "dash",
    colour: COLOURS[k % COLOURS.length],
  })),
};

const GROUPS: Group[] = [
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
  const panels = GROUPS.flatMap((group) => {
    const traces = drawn.flatMap((run) => tracesOf(run, group, drawn.length > 1));
    const scale = logScaleFor(traces.flatMap(({ y }) => y as number[]).filter(Boolean));
    const axis = { exponentformat: "SI", minexponent: 3, rangemode: "tozero", ...scale };
    return traces.length ? { title: group.title, axis, traces } : [];
  });
  const { data, layout } = stackPanels(panels, stepAxis(drawn));
  const note = drawn.some(({ result }) => result.stats.cuts) ? "" : "; no cuts were needed";
  return makeFigure(title, summarise(runs) + note, data, layout);
}

/**
 * One run's traces in one panel. Runs that are compared differ by colour, and their series by dash.
 */
function tracesOf(
  { result: { steps, stats }, colour, name }: Run,
  { title, series, perStep }: Group,
  isCompared: boolean,
): PlotlyObject[] {
  const tallies: Tally[] = [...steps, stats];
  const x = [...steps.map((step) => step.index), stats.steps];
  const lineMode = x.length > MAX_MARKERS ? "lines" : "lines+markers";
  return series.flatMap((own) => {
    const totals = tallies.map(own.count);
    if (!totals.some(Boolean)) return [];
    // Where only a sample of the steps was kept, the work is shared out among those between.
    const y = perStep
      ? totals.map((total, k) => k ? (total - totals[k - 1]) / (x[k] - x[k - 1]) : total)
      : totals;
    const color = isCompared ? colour : own.colour;
    return {
      type: "scatter",
      name: name(own.name),
      legendgroup: title,
      x,
      y,
      // Work jumps from step to step, and lines between the jumps would only hatch the panel.
      mode: perStep ? "markers" : lineMode,
      line: { color, dash: own.dash, width: 2 },
      marker: { color, symbol: own.dash === "solid" ? "circle" : "diamond-open" },
    };
  });
}
