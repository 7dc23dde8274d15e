/** The summary of a sweep, of scenarios or of a front: a row for each run. */
import { counted, grouped } from "../../base/error.ts";
import { groupBy } from "../../base/lists.ts";
import type { Sweep, SweepRun } from "../../problem/record/sweep.ts";
import { addDisplay, reportView } from "../display.ts";
import { formatGap, oneLine } from "../text.ts";
import { recordTable } from "./records_view.ts";

/** The sweeps that `pareto` made. The `changes` of their runs are the two objectives. */
export const FRONTS: WeakSet<object> = new WeakSet();

/** Makes a sweep print and show as a table. */
export function presentSweep(sweep: Sweep, isFront: boolean): Sweep {
  if (isFront) FRONTS.add(sweep);
  return addDisplay(sweep, ({ datum, runs, stoppedBy }) => {
    const records = sweep.table().map(({ objective, ...record }, k) => {
      const { gap, stats } = runs[k].result;
      const hasValue = Number.isFinite(objective);
      return {
        ...record,
        ...!isFront && { objective: hasValue ? objective : null },
        // The spaces keep these apart from data of the same names.
        "gap ": hasValue ? formatGap(gap) : null,
        "nodes ": grouped(stats.nodes),
      };
    });
    const pointCount = runs.filter(({ result }) => result.objectives.length).length;
    const subject = isFront
      ? `Pareto front: ${counted(pointCount, "point")}`
      : `${datum === "scenario" ? "Scenarios" : `Sweep of ${oneLine(datum)}`}: ${
        counted(runs.length, "run")
      }`;
    return reportView([
      `${subject} (${outcomesOf(runs)})`,
      ...stoppedBy
        ? [`Stopped early by ${stoppedBy === "signal" ? "the signal" : "an interrupt"}.`]
        : [],
      recordTable(records),
    ]);
  });
}

/** How many runs ended in each way, such as "9 optimal, 1 infeasible". */
export function outcomesOf(runs: readonly SweepRun<unknown>[]): string {
  return Array.from(
    groupBy(runs, ({ result }) => result.status),
    ([status, { length }]) =>
      `${grouped(length)} ${status === "limit" ? "stopped at a limit" : status}`,
  ).join(", ");
}
