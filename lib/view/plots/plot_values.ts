/**
 * `plotValues`: arrays at the best point, as bars, lines or a heatmap. Several results are series
 * side by side, or if each has several series, panels on one scale.
 */
import { ModelError, show, suggest } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { withShortStack } from "../../base/short_stacks.ts";
import type { Query } from "../../problem/record/result.ts";
import { upTo, zeroTest } from "../arrays.ts";
import { COLOURS, INK, SHADES } from "../colours.ts";
import { distinctLabels } from "../labels.ts";
import {
  AXIS_PADDING,
  LINE_HEIGHT,
  MAX_CELL_LENGTH,
  MAX_GRID_SIDE,
  MAX_LISTED,
  MAX_MARKERS,
} from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, formatNumber, oneLine, outcomeOf } from "../text.ts";
import {
  AXIS,
  type Drawing,
  emptyFigure,
  type Figure,
  figureLabel,
  makeFigure,
  MARGIN,
} from "./figure.ts";
import { categoryAxis, type KeyAxis, timeAxis } from "./key_axis.ts";
import { type Panel, stackPanels } from "./panels.ts";
import { readRuns, type Run, type Runs, summarise } from "./runs.ts";
import { SOLVED_MODELS } from "./solved_model.ts";
import { asChoices, keysOf, type Series, seriesOf, type SeriesSet } from "./value_series.ts";

/** How `plotValues` draws. */
export interface ValuesPlotOptions {
  /**
   * By default it follows from the shape. In a matrix, each row is a series and each column a position
   * along it.
   */
  readonly kind?: "bars" | "stack" | "lines" | "grid";
}

type Kind = NonNullable<ValuesPlotOptions["kind"]>;

const KINDS = ["bars", "stack", "lines", "grid"];
/** The height in pixels of a panel of bars or lines: alone, and as one of several. */
const LONE_PANEL_HEIGHT = 270;
const PANEL_HEIGHT = 170;
/** A heatmap is as high as this many rows, at least. */
const MIN_GRID_ROWS = 5;
/** A heatmap with more rows or columns than this has no gaps between its cells. */
const MAX_SPACED_CELLS = 100;
/** The legend of a grid of choices lists this many. */
const MAX_CHOICES_LISTED = 21;
/** The pixels by which a figure grows for each character of its longest category. */
const PIXELS_PER_KEY_CHARACTER = 4;

/**
 * A picture of a variable, a definition or any expression at the best point, with its labels. Give a
 * list of expressions to draw them together, or results by label to compare them.
 */
export function plotValues(
  results: Runs,
  expr: Query | readonly Query[],
  options: ValuesPlotOptions = {},
): Figure {
  return withShortStack(plotValues, () => valuesFigure(results, expr, options));
}

function valuesFigure(
  results: Runs,
  expr: Query | readonly Query[],
  options: ValuesPlotOptions,
): Figure {
  const runs = readRuns(results, "plotValues");
  const copy = runs.find(({ result }) => !SOLVED_MODELS.has(result));
  if (copy) {
    throw new ModelError(`plotValues takes what solve() returns, but got ${show(copy.result)}.`);
  }
  const asked = kindIn(options);
  const isCompared = runs[0].result !== results;
  const subtitle = isCompared ? summarise(runs) : outcomeOf(runs[0].result);
  const drawn = runs.filter(({ result }) => Object.keys(result.values as object).length);
  if (!drawn.length) {
    return emptyFigure(oneLine(typeof expr === "string" ? expr : "values"), subtitle);
  }
  const found = drawn.map(({ result }) => seriesOf(SOLVED_MODELS.get(result)!, expr));
  const areSideBySide = isCompared && found.every(({ series }) => series.length === 1);
  const sets = areSideBySide ? [sideBySide(found, drawn)] : found;
  const kind = asked ?? kindFor(sets, !areSideBySide && !Array.isArray(expr));
  const { panels, xAxis, layout } = kind === "grid" ? grids(sets) : charts(sets, kind);
  const drawing = isCompared && !areSideBySide
    ? stackPanels(panels.map((panel, k) => ({ ...panel, heading: drawn[k].label })), xAxis.layout)
    : alone(panels[0], xAxis);
  const [, longestKey] = extent([0, ...xAxis.places.map(({ length }) => length)]);
  // Long categories are slanted, and would take their room from the plot.
  const slant = xAxis.layout.type === "category" ? PIXELS_PER_KEY_CHARACTER * longestKey : 0;
  return makeFigure(oneLine(found[0].text), subtitle, drawing.data, {
    ...layout,
    ...drawing.layout,
    height: drawing.layout.height + slant,
  });
}

/** A figure's only panel, which needs no heading. */
function alone({ traces, axis, height }: Panels["panels"][number], xAxis: KeyAxis): Drawing {
  const layout = { xaxis: xAxis.layout, yaxis: axis, height: MARGIN.t + height + MARGIN.b };
  return { data: traces.slice(), layout };
}

/** One panel for each set of series, and what they share. */
interface Panels extends Pick<Drawing, "layout"> {
  readonly panels: readonly Omit<Panel, "heading">[];
  readonly xAxis: KeyAxis;
}

/** Checks the options, and returns the kind that they ask for, if any. */
function kindIn(options: ValuesPlotOptions): ValuesPlotOptions["kind"] {
  const isObject = typeof options === "object" && options !== null;
  const { kind, ...others } = isObject ? options : {};
  if (!isObject || Object.keys(others).length) {
    throw new ModelError(`The one option of plotValues is kind, but got ${show(options)}.`);
  }
  if (kind === undefined || KINDS.includes(kind)) return kind;
  throw new ModelError(
    `Option kind must be "bars", "stack", "lines" or "grid", but got ${show(kind)}.${
      suggest(String(kind), KINDS)
    }`,
  );
}

/** Results with one series each, as one set. If each is one number, the results are the keys. */
function sideBySide(sets: readonly SeriesSet[], runs: readonly Run[]): SeriesSet {
  const series = sets.map(({ series: [{ values }] }, k) => ({ name: runs[k].label, values }));
  const common = { ...sets[0], seriesSet: "", array: undefined };
  if (!common.isScalar || series[0].values.size > 1) return { ...common, series };
  const values = new Map(series.map(({ name, values }) => [name, [...values.values()][0]]));
  return { ...common, series: [{ name: "", values }] };
}

function valuesOf(sets: readonly SeriesSet[]): number[] {
  return sets.flatMap(({ series }) => series.flatMap(({ values }) => [...values.values()]));
}

/**
 * The default kind. More series than there are colours could not be told apart, and get a grid.
 * `mayStack` is false if the series are not parts of a whole.
 */
function kindFor(sets: readonly SeriesSet[], mayStack: boolean): Kind {
  const [, count] = extent(sets.map(({ series }) => series.length));
  const width = sets[0].series[0]?.values.size ?? 0;
  const isLong = width > MAX_MARKERS;
  if (count <= 1) return isLong ? "lines" : "bars";
  const values = valuesOf(sets);
  const isBinary = values.every((value) => value === 0 || value === 1);
  const isDeep = sets.some(({ array }) => array && array.shape.length > 2);
  if (isDeep || count > COLOURS.length || isBinary) return "grid";
  if (!mayStack) return count * width > MAX_MARKERS ? "lines" : "bars";
  const isZero = zeroTest(values);
  return isLong || values.some((value) => value < 0 && !isZero(value)) ? "lines" : "stack";
}

/** The horizontal axis over the keys of all sets, and a series' values along it. */
function keyAxisOf(
  sets: readonly SeriesSet[],
  isGrid: boolean,
): { xAxis: KeyAxis; along(series: Series): (number | null)[] } {
  const keys = keysOf(sets.flatMap(({ series }) => series));
  const xAxis = timeAxis(keys, sets[0].keySet, isGrid) ?? categoryAxis(keys, sets[0].keySet);
  return { xAxis, along: ({ values }) => xAxis.order.map((k) => values.get(keys[k]) ?? null) };
}

/** Bars, stacked bars or lines. A series has the same colour in every panel. */
function charts(sets: readonly SeriesSet[], kind: Kind): Panels {
  const { xAxis, along } = keyAxisOf(sets, false);
  const names = [...new Set(sets.flatMap(({ series }) => series.map(({ name }) => name)))];
  const labels = distinctLabels(names, MAX_CELL_LENGTH).map(figureLabel);
  const indexes = new Map(names.map((name, k) => [name, k]));
  const mode = xAxis.places.length > MAX_MARKERS ? "lines" : "lines+markers";
  const traces = sets.map(({ series }) =>
    series.map((one): PlotlyObject => {
      const k = indexes.get(one.name)!;
      const style = kind === "lines"
        ? { type: "scatter", mode, line: { color: shadeOf(k) } }
        : { type: "bar", marker: { color: shadeOf(k), line: { width: 0 } } };
      // A click on the legend then hides the series in every panel.
      const group = sets.length > 1 && { legendgroup: `series ${k}` };
      return { ...style, ...group, name: labels[k], x: xAxis.places, y: along(one) };
    })
  );
  const axis = { ...AXIS, ...sets.length > 1 && { range: sharedRange(traces, kind) } };
  return {
    panels: traces.map((traces) => ({
      traces,
      axis,
      height: sets.length > 1 ? PANEL_HEIGHT : LONE_PANEL_HEIGHT,
    })),
    xAxis,
    layout: { showlegend: names.some(Boolean), ...kind === "stack" && { barmode: "relative" } },
  };
}

/** A vertical range that holds the traces of every panel, so that the panels can be compared. */
function sharedRange(panels: readonly PlotlyObject[][], kind: Kind): number[] {
  const stackEnds = (traces: readonly PlotlyObject[]): number[] =>
    upTo(traces[0]?.y.length ?? 0).flatMap((j) =>
      [Math.min, Math.max].map((side) => traces.reduce((sum, { y }) => sum + side(0, y[j]), 0))
    );
  const levels = kind === "stack" ? panels.flatMap(stackEnds) : panels.flat().flatMap(({ y }) => y);
  const [low, high] = extent(levels.concat(kind === "lines" ? [] : [0]).filter(Number.isFinite));
  const padding = AXIS_PADDING * (high - low) || 1;
  return [low || kind === "lines" ? low - padding : 0, high + padding];
}

/** Heatmaps. A 0-1 assignment is coloured by the chosen label, and any other array by its values. */
function grids(given: readonly SeriesSet[]): Panels {
  const choices = given.map(asChoices);
  const chosenFrom = choices[0]?.names;
  const areChoices = chosenFrom &&
    choices.every((each) => String(each?.names) === String(chosenFrom));
  const names = areChoices ? chosenFrom.map(escapeHtml) : undefined;
  const sets = names ? choices.map((each) => each!.set) : given;
  const { xAxis, along } = keyAxisOf(sets, true);
  const values = valuesOf(sets);
  const isZero = zeroTest(values);
  const textOf = (value: number | null): string => {
    if (value === null) return "";
    if (names) return names[value] ?? "";
    return isZero(value) ? "" : formatNumber(value, 3);
  };
  const scale = names ? discreteScale(names.length) : continuousScale(values);
  const width = xAxis.places.length;
  // Traces with no points give the choices their legend.
  const keys = names?.slice(0, MAX_CHOICES_LISTED).map((name, k) => ({
    type: "bar",
    name,
    x: [xAxis.places[0]],
    y: [null],
    marker: { color: shadeOf(k) },
    hoverinfo: "skip",
  })) ?? [];
  const panels = sets.map(({ series, seriesSet }, k) => {
    const yAxis = categoryAxis(series.map(({ name }) => name), seriesSet);
    const rows = series.map(along);
    const showsNumbers = !names && width <= MAX_GRID_SIDE && rows.length <= MAX_LISTED;
    const heatmap = {
      type: "heatmap",
      x: xAxis.places,
      y: yAxis.places,
      z: names ? rows.map((row) => row.map((value) => value === -1 ? null : value)) : rows,
      text: rows.map((row) => row.map(textOf)),
      hoverinfo: names ? "x+y+text" : "x+y+z",
      hoverongaps: false,
      ...Math.max(width, rows.length) <= MAX_SPACED_CELLS && { xgap: 1, ygap: 1 },
      ...showsNumbers && { texttemplate: "%{text}", textfont: { color: INK } },
      ...scale,
      showscale: !names && !showsNumbers && k === 0,
    };
    const lines = Math.max(rows.length, keys.length / sets.length, MIN_GRID_ROWS);
    return {
      traces: [heatmap, ...k ? [] : keys],
      axis: { ...yAxis.layout, autorange: "reversed" },
      height: LINE_HEIGHT * Math.min(Math.ceil(lines), MAX_LISTED),
    };
  });
  return { panels, xAxis, layout: { showlegend: keys.length > 0 } };
}

/** The colour of label `k`. Past the palette, hues are spread by the golden angle. */
function shadeOf(k: number): string {
  return COLOURS[k] ?? `hsl(${Math.round(137.5 * k) % 360}, 55%, 60%)`;
}

/** A colour scale with one flat band for each of the values 0 to `count` − 1. */
function discreteScale(count: number): PlotlyObject {
  const colorscale = Array.from(
    { length: count },
    (_, k) => [[k / count, shadeOf(k)], [(k + 1) / count, shadeOf(k)]],
  ).flat();
  return { colorscale, zmin: -0.5, zmax: count - 0.5 };
}

/** A colour scale that is blank at 0, and diverges if there are negative values. */
function continuousScale(values: readonly number[]): PlotlyObject {
  const [low, high] = extent(values.filter(Number.isFinite));
  const size = Math.max(-low, high, 0) || 1;
  const { negative, zero, positive } = SHADES;
  return low < 0
    ? { colorscale: [[0, negative], [0.5, zero], [1, positive]], zmin: -size, zmax: size }
    : { colorscale: [[0, zero], [1, positive]], zmin: 0, zmax: size };
}
