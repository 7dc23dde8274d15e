/**
 * `plotValues`: an array at the best point, as bars, lines or a heatmap. The last dimension runs
 * along the horizontal axis, and each combination of the other indexes is a series or a row.
 */
import { ModelError, show, suggest } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { Axis } from "../../expr/keys/axis.ts";
import type { Result } from "../../problem/record/result.ts";
import { choicesIn, labelText, type NamedArray, zeroTest } from "../arrays.ts";
import { LINE_HEIGHT, MAX_GRID_SIDE, MAX_LISTED, MAX_MARKERS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, formatNumber, oneLine, outcomeOf } from "../text.ts";
import { AXIS, COLOURS, emptyFigure, type Figure, makeFigure } from "./figure.ts";
import { SOLVED_MODELS } from "./solved_model.ts";

/** How `plotValues` draws. */
export interface ValuesPlotOptions {
  /**
   * By default it follows from the shape. In a matrix, each row is a series and each column a position
   * along it.
   */
  readonly kind?: "bars" | "stack" | "lines" | "grid";
}

const KINDS = ["bars", "stack", "lines", "grid"];

/** The traces and the layout of one kind of plot. */
interface Drawing {
  readonly data: PlotlyObject[];
  readonly layout: PlotlyObject;
}

/** A picture of a variable, a definition or any expression at the best point, with its labels. */
export function plotValues(
  result: Result<unknown>,
  expr: string | { readonly type: string },
  options: ValuesPlotOptions = {},
): Figure {
  const scene = SOLVED_MODELS.get(result);
  if (!scene) {
    throw new ModelError(`plotValues takes what solve() returns, but got ${show(result)}.`);
  }
  const kind = kindIn(options);
  const title = oneLine(typeof expr === "string" ? expr : "values");
  if (!Object.keys(result.values as object).length) return emptyFigure(title, outcomeOf(result));
  const { text, ...evaluated } = scene.evaluate(expr);
  const array = evaluated.shape.length
    ? evaluated
    : { ...evaluated, shape: [1], axes: [Axis.of("labels", text, [text])] };
  const chosen = kind ?? kindFor(array);
  const { data, layout } = chosen === "grid" ? grid(array) : series(array, chosen);
  return makeFigure(oneLine(text), outcomeOf(result), data, layout);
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

/** The default kind. More series than there are colours could not be told apart, and get a grid. */
function kindFor({ shape, values }: NamedArray): NonNullable<ValuesPlotOptions["kind"]> {
  const isLong = shape.at(-1)! > MAX_MARKERS;
  if (shape.length === 1) return isLong ? "lines" : "bars";
  const isBinary = values.every((value) => value === 0 || value === 1);
  if (shape.length > 2 || shape[0] > COLOURS.length || isBinary) return "grid";
  const isZero = zeroTest(values);
  return isLong || values.some((value) => value < 0 && !isZero(value)) ? "lines" : "stack";
}

/** The labels along the last dimension and along all the others, and the rows of values. */
function asMatrix(
  array: NamedArray,
): { columnLabels: string[]; rowLabels: string[]; rows: number[][] } {
  const { shape, values } = array;
  const width = shape.at(-1)!;
  const last = shape.length - 1;
  const rowLabels = distinct(values.length / width || 0, (i) => labelText(array, i, 0, last));
  return {
    columnLabels: distinct(width, (j) => labelText(array, j, last)),
    rowLabels,
    rows: rowLabels.map((_, i) => values.slice(i * width, (i + 1) * width)),
  };
}

/** Labels with their repeats numbered, since plotly would merge equal ones. */
function distinct(length: number, textAt: (k: number) => string): string[] {
  const counts = new Map<string, number>();
  return Array.from({ length }, (_, k) => {
    const text = textAt(k);
    const count = (counts.get(text) ?? 0) + 1;
    counts.set(text, count);
    return escapeHtml(count > 1 ? `${text} (${count})` : text);
  });
}

/**
 * A category axis. Without that type, plotly would take some labels for numbers or dates, and sort
 * them.
 */
function categories(axis: Axis | undefined): PlotlyObject {
  const isNamed = axis?.kind === "set" || axis?.kind === "table";
  return {
    ...AXIS,
    automargin: true,
    type: "category",
    showgrid: false,
    ...isNamed && { title: { text: escapeHtml(oneLine(axis.name)) } },
  };
}

/** Bars, stacked bars or lines, with one series for each row. */
function series(array: NamedArray, kind: string): Drawing {
  const { columnLabels, rowLabels, rows } = asMatrix(array);
  const data = rows.map((y, i) => {
    const color = COLOURS[i % COLOURS.length];
    const style = kind === "lines"
      ? {
        type: "scatter",
        mode: y.length > MAX_MARKERS ? "lines" : "lines+markers",
        line: { color },
      }
      : { type: "bar", marker: { color } };
    return { ...style, name: rowLabels[i], x: columnLabels, y };
  });
  const layout = {
    xaxis: categories(array.axes?.at(-1)),
    yaxis: { ...AXIS },
    showlegend: array.shape.length > 1,
    ...kind === "stack" && { barmode: "relative" },
  };
  return { data, layout };
}

/**
 * A heatmap. A 0-1 assignment is coloured by the chosen label, and any other array by its values.
 */
function grid(given: NamedArray): Drawing {
  const choices = choicesIn(given);
  const array = choices?.grid ?? given;
  const { columnLabels, rowLabels, rows } = asMatrix(array);
  const isZero = zeroTest(array.values);
  const names = choices?.names.map(escapeHtml);
  const textOf = (value: number): string => {
    if (names) return names[value] ?? "";
    return isZero(value) ? "" : formatNumber(value, 3);
  };
  const text = rows.map((row) => row.map(textOf));
  const showsNumbers = !names && columnLabels.length <= MAX_GRID_SIDE &&
    rowLabels.length <= MAX_LISTED;
  const heatmap = {
    type: "heatmap",
    x: columnLabels,
    y: rowLabels,
    z: names ? rows.map((row) => row.map((value) => value < 0 ? null : value)) : rows,
    text,
    hoverinfo: names ? "x+y+text" : "x+y+z",
    hoverongaps: false,
    ...columnLabels.length <= 100 && rowLabels.length <= 100 && { xgap: 1, ygap: 1 },
    ...showsNumbers && { texttemplate: "%{text}" },
    ...names ? discreteScale(names.length) : continuousScale(array.values),
    showscale: !names && !showsNumbers,
  };
  // Traces with no points give the choices their legend.
  const keys = names?.slice(0, 3 * COLOURS.length).map((name, k) => (
    {
      type: "bar",
      name,
      x: [columnLabels[0]],
      y: [null],
      marker: { color: shadeOf(k) },
      hoverinfo: "skip",
    }
  )) ?? [];
  const layout = {
    xaxis: categories(array.axes?.at(-1)),
    yaxis: {
      ...categories(array.shape.length === 2 ? array.axes?.[0] : undefined),
      autorange: "reversed",
    },
    height: 150 + LINE_HEIGHT * Math.min(Math.max(rowLabels.length, keys.length, 5), MAX_LISTED),
    showlegend: keys.length > 0,
  };
  return { data: [heatmap, ...keys], layout };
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
  const size = Math.max(-low, high) || 1;
  const blank = "#f4f4f4";
  return low < 0
    ? { colorscale: [[0, "#e69f00"], [0.5, blank], [1, "#56b4e9"]], zmin: -size, zmax: size }
    : { colorscale: [[0, blank], [1, "#56b4e9"]], zmin: 0, zmax: size };
}
