/**
 * The result of `Model.sweep`, which solves a model for each value of one datum: its types, its
 * table and its plot.
 */
import { counted, grouped, ModelError, show } from "../../base/error.ts";
import { groupBy } from "../../base/lists.ts";
import type { Result, Values } from "../../problem/record/result.ts";
import { addDisplay, reportView } from "../display.ts";
import { AXIS, COLOURS, emptyFigure, type Figure, makeFigure } from "../plots/figure.ts";
import { MAX_GRID_SIDE } from "../sizes.ts";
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
      Number.isFinite(objective) ? formatNumber(objective) : "",
      Number.isFinite(objective) ? formatGap(gap) : "",
      grouped(stats.nodes),
    ]);
    const table = [
      [oneLine(datum), "status", "objective", "gap", "nodes"],
      ...firstOf(rows, MAX_GRID_SIDE, (note) => [note]),
    ];
    return reportView([`Sweep of ${oneLine(datum)}: ${counted(runs.length, "run")}`, table]);
  });
}

/** The trade-off that a sweep found: the objective against the datum. */
export function plotSweep(sweep: Sweep<unknown>): Figure {
  if (!Array.isArray(sweep?.runs)) {
    throw new ModelError(`plotSweep takes what sweep() returns, but got ${show(sweep)}.`);
  }
  const runs = sweep.runs.toSorted((a, b) => a.value - b.value);
  const title = `Objective against ${oneLine(sweep.datum)}`;
  const groups = groupBy(runs, ({ result }) => result.status);
  const summary = Array.from(
    groups,
    ([status, group]) => `${group.length} ${status === "limit" ? "stopped at a limit" : status}`,
  ).join(", ");
  const hasPoint = ({ result }: SweepRun<unknown>) => Number.isFinite(result.objective);
  if (!runs.some(hasPoint)) return emptyFigure(title, summary);
  const data = Array.from(groups, ([status, group]) => {
    const trace = {
      type: "scatter",
      name: status === "limit" ? "best found, not proven" : status,
      mode: "markers",
    };
    const at = (chosen: SweepRun<unknown>[]) => chosen.map(({ value }) => value);
    // These runs have no objective, so they are marked along the top, on a hidden second axis.
    if (status === "infeasible" || status === "unbounded") {
      return {
        ...trace,
        x: at(group),
        y: group.map(() => 0.97),
        yaxis: "y2",
        hoverinfo: "x+name",
        marker: { color: "#888", symbol: status === "infeasible" ? "x" : "triangle-down", size: 9 },
      };
    }
    const found = group.filter(hasPoint);
    const style = status === "optimal"
      ? { mode: "lines+markers", marker: { color: COLOURS[0], size: 8 } }
      : { marker: { color: COLOURS[1], symbol: "circle-open", size: 9 } };
    return { ...trace, x: at(found), y: found.map(({ result }) => result.objective), ...style };
  });
  return makeFigure(title, summary, data, {
    xaxis: { ...AXIS, title: { text: escapeHtml(oneLine(sweep.datum)) } },
    yaxis: { ...AXIS, title: { text: "objective" } },
    yaxis2: { overlaying: "y", visible: false, range: [0, 1] },
  });
}
