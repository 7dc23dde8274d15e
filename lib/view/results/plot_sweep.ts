/**
 * `plotSweep`: the objective, or any expression, over the runs of a sweep. One of the things that
 * were changed runs along the horizontal axis, and the others make the series.
 */
import { grouped, ModelError, show } from "../../base/error.ts";
import { groupBy } from "../../base/lists.ts";
import { withShortStack } from "../../base/short_stacks.ts";
import type { Query, Result } from "../../problem/record/result.ts";
import type { Sweep, SweepRun } from "../../problem/record/sweep.ts";
import { labelsOf, upTo } from "../arrays.ts";
import { COLOURS } from "../colours.ts";
import { distinctLabels } from "../labels.ts";
import { AXIS, emptyFigure, type Figure, figureLabel, makeFigure } from "../plots/figure.ts";
import { SOLVED_MODELS } from "../plots/solved_model.ts";
import { MAX_CELL_LENGTH, MAX_LABEL_LENGTH, MAX_MARKERS, MAX_SUMMARY_ROWS } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, oneLine } from "../text.ts";
import { cellText } from "./records_view.ts";
import { FRONTS, outcomesOf } from "./sweep_view.ts";

/** One value of one run. */
interface Mark {
  readonly series: string;
  readonly x: number | string;
  readonly y: number;
  readonly isProven: boolean;
}

/** The horizontal axis, and where on it each run lies. */
interface Abscissa {
  readonly type: "linear" | "date" | "category";
  readonly places: readonly (number | string)[];
}

/** Runs with no objective are marked at this share of the height, on a hidden second axis. */
const ALONG_TOP = 0.97;
const SYMBOLS = { infeasible: "x", unbounded: "triangle-down", limit: "circle-open" };

/**
 * The trade-off that a sweep found. `expr` is a name or an expression, or a list of them, and each
 * element of an array is a series. Without it a front shows its second objective, and any other sweep
 * its objective.
 */
export function plotSweep(sweep: Sweep<unknown>, expr?: Query | readonly Query[]): Figure {
  return withShortStack(plotSweep, () => sweepFigure(sweep, expr));
}

function sweepFigure(sweep: Sweep<unknown>, expr?: Query | readonly Query[]): Figure {
  if (!Array.isArray(sweep?.runs)) {
    throw new ModelError(`plotSweep takes what sweep() returns, but got ${show(sweep)}.`);
  }
  const { runs } = sweep as Sweep<unknown>;
  const isFront = FRONTS.has(sweep);
  const names = Object.keys(runs[0].changes);
  const isGrid = !isFront && sweep.datum !== "scenario";
  const isNumeric = (name: string): boolean =>
    runs.every(({ changes }) => Number.isFinite(changes[name]));
  const along = (isGrid ? names.find(isNumeric) : undefined) ?? names[0];
  const others = isGrid ? names.filter((name) => name !== along) : [];
  const expressions = expr === undefined ? undefined : [expr].flat();
  const subject = oneLine(expressions?.join(", ") ?? (isFront ? names.at(-1)! : "objective"));
  const title = `${expressions || isFront ? subject : "Objective"} ${
    isGrid || isFront ? "against" : "by"
  } ${oneLine(along)}`;
  const { type, places } = abscissaOf(runs.map(({ changes }) => changes[along]));
  const marks = runs.flatMap(({ changes, result }, k): Mark[] => {
    if (!hasValue(result)) return [];
    const values = expressions?.flatMap((own) => elementsOf(result, own, expressions.length > 1)) ??
      [{ name: "", y: result.objectives[Number(isFront)] }];
    const settings = others.map((name) => `${name} = ${cellText(changes[name])}`);
    return values.map(({ name, y }) => ({
      series: [name, ...settings].filter(Boolean).join(", "),
      x: places[k],
      y,
      isProven: result.status === "optimal",
    }));
  });
  if (!marks.length) return emptyFigure(title, outcomesOf(runs));
  const series = Array.from(groupBy(marks, (mark) => mark.series));
  const shown = series.slice(0, MAX_SUMMARY_ROWS);
  const labels = distinctLabels(shown.map(([name]) => name), MAX_CELL_LENGTH);
  const data = [
    ...shown.flatMap(([, own], k) =>
      tracesOf(own, figureLabel(labels[k]), COLOURS[k % COLOURS.length], type, isFront)
    ),
    ...tracesWithoutValue(runs, places),
  ];
  const omitted = series.length > shown.length
    ? `; ${shown.length} of ${grouped(series.length)} series`
    : "";
  return makeFigure(title, outcomesOf(runs) + omitted, data, {
    xaxis: {
      ...AXIS,
      type,
      title: { text: escapeHtml(oneLine(along)) },
      ...type === "category" &&
        { categoryarray: [...new Set(places)], automargin: true, showgrid: false },
    },
    yaxis: { ...AXIS, title: { text: escapeHtml(subject) } },
    yaxis2: { overlaying: "y", visible: false, range: [0, 1] },
  });
}

function hasValue({ objective }: Result<unknown>): boolean {
  return Number.isFinite(objective);
}

/** Numbers and dates get a scale, and anything else is a category. */
function abscissaOf(values: readonly unknown[]): Abscissa {
  if (values.every(Number.isFinite)) return { type: "linear", places: values as number[] };
  const texts = values.map(cellText);
  if (texts.every((text) => /^\d{4}-\d\d-\d\d/.test(text))) return { type: "date", places: texts };
  // Long lists may share the start that their texts show, so each value gets a number too.
  const different = [...new Set(values)];
  const numbered = values.map((value, k) =>
    typeof value === "object" ? `${different.indexOf(value) + 1}: ${texts[k]}` : texts[k]
  );
  return { type: "category", places: distinctLabels(numbered, MAX_LABEL_LENGTH).map(figureLabel) };
}

/** Each element of an expression at a run's point, with the name of its series. */
function elementsOf(
  result: Result<unknown>,
  expr: Query,
  isOneOfSeveral: boolean,
): { name: string; y: number }[] {
  const array = SOLVED_MODELS.get(result)!.evaluate(expr);
  const labels = labelsOf(array, upTo(array.values.length));
  return array.values.map((y, at) => {
    if (array.shape.length) return { name: `${array.text}[${labels[at]}]`, y };
    return { name: isOneOfSeveral ? array.text : "", y };
  });
}

/** One series: bars over categories, and else a line. What is not proven is pale or hollow. */
function tracesOf(
  marks: readonly Mark[],
  name: string,
  color: string,
  type: Abscissa["type"],
  isFront: boolean,
): PlotlyObject[] {
  const coordinates = (own: readonly Mark[]): PlotlyObject => ({
    x: own.map(({ x }) => x),
    y: own.map(({ y }) => y),
  });
  if (type === "category") {
    const opacity = marks.map(({ isProven }) => isProven ? 1 : 0.5);
    return [{
      type: "bar",
      name: name || "best point",
      ...coordinates(marks),
      marker: { color, opacity },
    }];
  }
  const sorted = marks.toSorted((a, b) => Number(a.x > b.x) - Number(a.x < b.x));
  const proven = sorted.filter(({ isProven }) => isProven);
  const unproven = sorted.filter(({ isProven }) => !isProven);
  const traces = [{
    name: name || "optimal",
    ...coordinates(proven),
    mode: proven.length > MAX_MARKERS ? "lines" : "lines+markers",
    // Between two points of a front there may be none.
    line: { color, ...isFront && { dash: "dot" } },
    marker: { color, size: 8 },
  }, {
    name: `${name && `${name}: `}best found, not proven`,
    ...coordinates(unproven),
    mode: "markers",
    marker: { color, symbol: SYMBOLS.limit, size: 9 },
  }];
  return traces.filter((_, k) => [proven, unproven][k].length)
    .map((trace) => ({ type: "scatter", ...trace }));
}

function tracesWithoutValue(
  runs: readonly SweepRun<unknown>[],
  places: Abscissa["places"],
): PlotlyObject[] {
  const indices = Array.from(runs.keys()).filter((k) => !hasValue(runs[k].result));
  return Array.from(groupBy(indices, (k) => runs[k].result.status), ([status, own]) => ({
    type: "scatter",
    name: status === "limit" ? "no point found" : status,
    mode: "markers",
    x: own.map((k) => places[k]),
    y: own.map(() => ALONG_TOP),
    yaxis: "y2",
    hoverinfo: "x+name",
    marker: { color: "#888", symbol: SYMBOLS[status as keyof typeof SYMBOLS], size: 9 },
  }));
}
