/**
 * The result of `Model.sweep`, which solves a model for each value of one datum: its types, its
 * table and its plot.
 */
import { counted, grouped, ModelError, show } from "../../base/error.ts";
import { groupBy } from "../../base/lists.ts";
import type { Result, Status, Values } from "../../problem/record/result.ts";
import { addDisplay, reportView } from "../display.ts";
import { AXIS, COLOURS, emptyFigure, type Figure, makeFigure } from "../plots/figure.ts";
import { MAX_GRID_SIDE } from "../sizes.ts";
import type { PlotlyObject } from "../still/svg.ts";
import { escapeHtml, firstOf, formatGap, formatNumber, oneLine } from "../text.ts";

/** One solve of a sweep. */
export interface SweepRun<V = Values> {
  /** The datum's value. */
  readonly value: number;
  /** The result at that value. */
  readonly result: Result<V>;
}

/** The results of `model.sweep()`. It shows as a table. */
export interface Sweep<V = Values> {
  /** The name of the datum that was varied. */
  readonly datum: string;
  /** In the order of the values given. An abort leaves out those after it. */
  readonly runs: readonly SweepRun<V>[];
}

/** Makes a sweep print and show as a table. */
export function presentSweep<V>(sweep: Sweep<V>): Sweep<V> {
  return addDisplay(sweep, ({ datum, runs }) => {
    const rows = runs.map((
      { value, result: { status, objective, gap, stats } },
    ) => [
      formatNumber(value),
      status,
      ...Number.isFinite(objective) ? [formatNumber(objective), formatGap(gap)] : ["", ""],
      grouped(stats.nodes),
    ]);
    const table = [
      [oneLine(datum), "status", "objective", "gap", "nodes"],
      ...firstOf(rows, MAX_GRID_SIDE, (note) => [note]),
    ];
    return reportView([`Sweep of ${oneLine(datum)}: ${counted(runs.length, "run")}`, table]);
  });
}

/** Runs with no objective are marked along the top, on a hidden second axis. */
const ALONG_TOP = { yaxis: "y2", hoverinfo: "x+name" };
const STYLES: Readonly<Record<Status, PlotlyObject>> = {
  optimal: { mode: "lines+markers", marker: { color: COLOURS[0], size: 8 } },
  limit: {
    name: "best found, not proven",
    marker: { color: COLOURS[1], symbol: "circle-open", size: 9 },
  },
  infeasible: { ...ALONG_TOP, marker: { color: "#888", symbol: "x", size: 9 } },
  unbounded: { ...ALONG_TOP, marker: { color: "#888", symbol: "triangle-down", size: 9 } },
};

/** The trade-off that a sweep found: the objective against the datum. */
export function plotSweep(sweep: Sweep<unknown>): Figure {
  if (!Array.isArray(sweep?.runs)) {
    throw new ModelError(`plotSweep takes what sweep() returns, but got ${show(sweep)}.`);
  }
  const runs: SweepRun<unknown>[] = sweep.runs.toSorted((a, b) => a.value - b.value);
  const title = `Objective against ${oneLine(sweep.datum)}`;
  const groups = groupBy(runs, ({ result }) => result.status);
  const summary = Array.from(
    groups,
    ([status, group]) => `${group.length} ${status === "limit" ? "stopped at a limit" : status}`,
  ).join(", ");
  const hasPoint = ({ result }: SweepRun<unknown>) => Number.isFinite(result.objective);
  if (!runs.some(hasPoint)) return emptyFigure(title, summary);
  const data = Array.from(groups, ([status, group]) => {
    const style = STYLES[status];
    const isAlongTop = style.yaxis !== undefined;
    const x = group.map(({ value }) => value);
    const y = group.map(({ result }) => isAlongTop ? 0.97 : result.objective);
    return { type: "scatter", name: status, mode: "markers", x, y, ...style };
  });
  return makeFigure(title, summary, data, {
    xaxis: { ...AXIS, title: { text: escapeHtml(oneLine(sweep.datum)) } },
    yaxis: { ...AXIS, title: { text: "objective" } },
    yaxis2: { overlaying: "y", visible: false, range: [0, 1] },
  });
}
