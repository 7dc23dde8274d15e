/**
 * Tables of constraints at the best point: one line for each constraint in a result's summary, and
 * one for each row when `result.constraints` is shown. A row with no continuous variable shows no
 * price, since its 0 would read as "worthless".
 */
import { counted, grouped } from "../../base/error.ts";
import { extent } from "../../base/lists.ts";
import { UPDATE_NOISE } from "../../base/tolerances.ts";
import type { ConstraintReport } from "../../problem/record/result.ts";
import { upTo } from "../arrays.ts";
import { addListDisplay, type Report, reportView, tableOfColumns } from "../display.ts";
import { distinctLabels } from "../labels.ts";
import type { Block } from "../plots/solved_model.ts";
import { MAX_CELL_LENGTH, MAX_LISTED, MAX_SUMMARY_ROWS, SCALAR_DIGITS } from "../sizes.ts";
import { formatColumn, formatNumber, shownCount } from "../text.ts";

/** One line of a table. A number that is unset shows as an empty cell. */
interface Line {
  /** The constraint's name, and its row's keys in brackets. Each is cut to size by itself. */
  readonly name: string;
  readonly keys?: string;
  readonly value?: number;
  readonly slack?: number;
  readonly price?: number;
  /** Which of a constraint's rows the line stands for. */
  readonly note?: string;
  /** Set if the row has a price that would take too long to compute for a display. */
  readonly isPriceDeferred?: boolean;
}

const DEFERRED_PRICES =
  "Prices take a large LP, and show once one has been read, as result.constraints[0].price.";

/** Makes the list `result.constraints` show as a table in a notebook. */
export function presentConstraints(
  all: ConstraintReport[],
  blocks: readonly Block[],
): ConstraintReport[] {
  return addListDisplay(all, (rows) => {
    // The user may have sorted or filtered the list, so each row is looked up among the blocks.
    const shown = rows.slice(0, shownCount(rows.length, MAX_LISTED));
    const lines = new Map<ConstraintReport, Line>(shown.map((row) => [row, row]));
    for (const block of blocks) {
      block.rows.forEach((row, k) => lines.has(row) && lines.set(row, lineOf(block, k)));
    }
    const binding = rows.filter((row) => slackOf(row) === 0).length;
    const violated = rows.filter(({ slack }) => slack < 0).length;
    return reportView([
      `Constraints: ${counted(rows.length, "row")}, ${grouped(binding)} binding${
        violated ? `, ${grouped(violated)} violated` : ""
      }`,
      ...reportOf([...lines.values()], rows.length),
    ]);
  });
}

/** One line for each constraint. With many, those of least slack are the ones worth the room. */
export function constraintSummary(blocks: readonly Block[]): Report {
  const lines = blocks.filter(({ rows }) => rows.length).map(summaryOf);
  if (lines.length > MAX_SUMMARY_ROWS) lines.sort((a, b) => (a.slack ?? 0) - (b.slack ?? 0));
  return reportOf(lines.slice(0, shownCount(lines.length, MAX_SUMMARY_ROWS)), lines.length);
}

/** A row's slack, or 0 if that is only rounding. */
function slackOf({ value, slack }: ConstraintReport): number {
  return Math.abs(slack) < UPDATE_NOISE * Math.abs(value) ? 0 : slack;
}

/** The price to show for row `k`, if any. */
function priceOf(block: Block, k: number): number | undefined {
  return block.arePricesAtHand() && block.hasPrice(k) ? block.rows[k].price : undefined;
}

function lineOf(block: Block, k: number): Line {
  const row = block.rows[k];
  return {
    name: block.name,
    keys: row.name.slice(block.name.length),
    value: row.value,
    slack: slackOf(row),
    price: priceOf(block, k),
    isPriceDeferred: !block.arePricesAtHand() && block.hasPrice(k),
  };
}

/**
 * An array constraint shows its row of least slack, and among equals the one of the largest price.
 * Equations that all hold show only their count and the range of their prices.
 */
function summaryOf(block: Block): Line {
  const { name, rows, areEquations } = block;
  if (rows.length === 1) return lineOf(block, 0);
  const slacks = rows.map(slackOf);
  const prices = rows.map((_, k) => priceOf(block, k));
  const worth = (k: number): number => Math.abs(prices[k] ?? 0);
  const tightest = upTo(rows.length).reduce((best, k) =>
    (slacks[k] - slacks[best] || worth(best) - worth(k)) < 0 ? k : best
  );
  const line = lineOf(block, tightest);
  const violated = slacks.filter((slack) => slack < 0).length;
  const count = grouped(rows.length);
  if (violated) return { ...line, note: `worst of ${grouped(violated)} violated, of ${count}` };
  if (!areEquations) return { ...line, note: `tightest of ${count}` };
  const known = prices.filter((price) => price !== undefined);
  const ends = new Set(extent(known).map((price) => formatNumber(price, 6)));
  const range = known.length ? `, priced ${[...ends].join(" to ")}` : "";
  return { name, note: `${count} equations${range}`, isPriceDeferred: line.isPriceDeferred };
}

/** A table of the first lines of `count`, and a note if it lacks prices that could be had. */
function reportOf(lines: readonly Line[], count: number): Report {
  if (!count) return [];
  const numbers = (field: "value" | "slack" | "price", digits?: number): [string, string[]] => {
    const texts = formatColumn(lines.map((line) => line[field] ?? 0), digits);
    return [field, lines.map((line, k) => line[field] === undefined ? "" : texts[k])];
  };
  const names = distinctLabels(lines.map(({ name }) => name), MAX_CELL_LENGTH);
  const keys = distinctLabels(lines.map(({ keys = "" }) => keys), MAX_CELL_LENGTH);
  const table = tableOfColumns([
    ["constraint", names.map((name, k) => name + keys[k])],
    numbers("value", SCALAR_DIGITS),
    numbers("slack"),
    numbers("price"),
    ["rows", lines.map(({ note = "" }) => note)],
  ], count);
  return lines.some((line) => line.isPriceDeferred) ? [table, DEFERRED_PRICES] : [table];
}
