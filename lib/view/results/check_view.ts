/** Shows what `Model.check` has found. */
import { counted } from "../../base/error.ts";
import type { Check } from "../../problem/record/sweep.ts";
import { addDisplay, reportView } from "../display.ts";
import { formatNumber } from "../text.ts";
import { presentRecords, recordTable } from "./records_view.ts";

/** Makes a check print and show as a headline, with the worst misses below it. */
export function presentCheck(check: Check): Check {
  presentRecords(check.broken);
  return addDisplay(check, ({ feasible, objective, broken }) => {
    const misses = broken.length ? `, with ${counted(broken.length, "rule")} broken` : "";
    return reportView([
      `${feasible ? "Feasible" : "Not feasible"}: objective ${formatNumber(objective)}${misses}`,
      ...broken.length ? [recordTable(broken.toSorted((a, b) => a.slack - b.slack))] : [],
    ]);
  });
}
