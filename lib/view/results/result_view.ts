/**
 * The summary of a result: its status, work and warnings, then tables of variables, constraints,
 * other solutions and the route through the solver. It prints as text, shows as HTML in a notebook,
 * and saves as a page with the figures.
 */
import { counted, grouped } from "../../base/error.ts";
import { FEASIBILITY, MIXED_GAP, UPDATE_NOISE } from "../../base/tolerances.ts";
import { unfixedVariables } from "../../problem/problem.ts";
import type {
  ConstraintReport,
  Result,
  Saveable,
  Stage,
  Values,
} from "../../problem/record/result.ts";
import { labelText, namedArray, showValue } from "../arrays.ts";
import { addDisplay, type Report, reportAsHtml, reportView, type Table } from "../display.ts";
import { addSaving, figureHtml } from "../plots/figure.ts";
import { pageHtml } from "../plots/page.ts";
import { plotCuts } from "../plots/plot_cuts.ts";
import { plotObjective } from "../plots/plot_objective.ts";
import { plotSearch } from "../plots/plot_search.ts";
import { type Block, SOLVED_MODELS, type SolvedModel } from "../plots/solved_model.ts";
import {
  MAX_CELL_LENGTH,
  MAX_EXPRESSION_LENGTH,
  MAX_LABEL_LENGTH,
  MAX_SUMMARY_ROWS,
} from "../sizes.ts";
import { firstOf, formatGap, formatNumber, oneLine, outcomeOf } from "../text.ts";

/** Makes a result print as a summary, show as a table, and save as a page with its figures. */
export function presentResult(facts: Omit<Result, keyof Saveable>, scene: SolvedModel): Result {
  const result: Result = addSaving(facts, () => {
    const isPlanar = scene.formulation && unfixedVariables(scene.formulation).length === 2;
    const figures = [
      plotObjective(result),
      plotCuts(result),
      ...isPlanar ? [plotSearch(result)] : [],
    ];
    return pageHtml(`lexcut: ${outcomeOf(result)}`, [
      reportAsHtml(reportOf(result, scene)),
      ...figures.map(figureHtml),
    ]);
  });
  SOLVED_MODELS.set(result, scene);
  return addDisplay(result, () => ({
    text: () => reportView(reportOf(result, scene, false)).text(),
    rich: () => reportView(reportOf(result, scene)).rich(),
  }));
}

/** A list of one table, cut to the summary's length, or an empty list if there are no rows. */
function table(header: string[], rows: string[][]): Table[] {
  return rows.length ? [[header, ...firstOf(rows, MAX_SUMMARY_ROWS, (note) => [note])]] : [];
}

/** The whole summary. The plain-text form leaves out the route. */
function reportOf(result: Result, { axes, blocks }: SolvedModel, showsRoute = true): Report {
  const { stats, method, values, constraints, warnings } = result;
  const work = [
    counted(stats.steps, "step"),
    counted(stats.nodes, "node"),
    counted(stats.cuts, "cut"),
  ];
  // Only the variables that the table has room for are formatted.
  const shown = Object.entries(values).slice(0, MAX_SUMMARY_ROWS + 1).map(([name, value]) =>
    showValue(name, namedArray(value, axes.get(name)))
  );
  return [
    headline(result),
    ...result.objectives.length > 1
      ? [`Objectives in order: ${result.objectives.map((value) => formatNumber(value)).join(", ")}`]
      : [],
    `Method ${method}: ${work.join(", ")}, ${
      formatNumber(stats.seconds, 2)
    } s. Convexity ${result.convexity}.`,
    ...warnings.map((warning) => `Warning: ${oneLine(warning, 400)}`),
    ...result.checkpoint ? ["To go on, solve with { resume: result.checkpoint }."] : [],
    ...conflictReport(result),
    ...table(
      ["variable", "value"],
      Object.keys(values).map((name, k) => [oneLine(name), shown[k]?.line]),
    ),
    ...shown.flatMap((value) => value.table ? [value.table] : []),
    ...constraintTable(constraints, blocks()),
    ...solutionTable(result, axes),
    ...showsRoute ? routeTable(result.route) : [],
  ];
}

/** The k best solutions, if there are several, each by how it differs from the best. */
function solutionTable(
  { solutions = [], values: best }: Result,
  axes: SolvedModel["axes"],
): Table[] {
  if (solutions.length < 2) return [];
  const rows = solutions.map(({ objective, objectives = [objective], values }, k) => [
    String(k + 1),
    objectives.map((value) => formatNumber(value)).join(", "),
    differences(values, best, axes),
  ]);
  return table(["rank", "objective", "differs from the best in"], rows);
}

function routeTable(route: readonly Stage[]): Table[] {
  return table(
    ["route", "variables", "rows", "seconds", "note"],
    route.map(({ name, variables, rows, seconds, note }) => [
      name,
      ...[variables, rows].map((count) => grouped(count)),
      seconds.toFixed(3),
      note,
    ]),
  );
}

/**
 * One line for each constraint. An array constraint shows its row of least slack, or only a count
 * if its rows are equations that all hold.
 */
function constraintTable(rows: readonly ConstraintReport[], blocks: readonly Block[]): Table[] {
  let end = 0;
  const lines = blocks.flatMap(({ name, count, areEquations, nameAt }) => {
    const block = rows.slice(end, end + count);
    end += count;
    if (!count) return [];
    const at = block.reduce(
      (tightest, { slack }, k) => slack < block[tightest].slack ? k : tightest,
      0,
    );
    const { value, slack } = block[at];
    const numbers = [value, slack].map((x) =>
      formatNumber(Math.abs(x) < UPDATE_NOISE * Math.abs(value) ? 0 : x, 8)
    );
    const violated = block.filter((row) => row.slack < 0).length;
    const note = violated
      ? `worst of ${grouped(violated)} violated, of ${grouped(count)}`
      : `tightest of ${grouped(count)}`;
    const cells = areEquations && count > 1 && slack >= 0
      ? [oneLine(name, MAX_CELL_LENGTH), "", "", counted(count, "equation")]
      : [oneLine(nameAt(at), MAX_CELL_LENGTH), ...numbers, ...count > 1 ? [note] : []];
    return { slack, cells };
  });
  // With many constraints, those that bind are the ones worth the room.
  if (lines.length > MAX_SUMMARY_ROWS) lines.sort((a, b) => a.slack - b.slack);
  const hasArrays = blocks.some(({ count }) => count > 1);
  return table(
    ["constraint", "value", "slack", ...hasArrays ? ["rows"] : []],
    lines.map(({ cells }) => cells),
  );
}

/** The first line. An optimum shows its gap only if that is above the default tolerances. */
function headline({ status, objective, bound, gap }: Result): string {
  if (status === "infeasible") return "Infeasible: no point meets all the constraints.";
  if (status === "unbounded") return "Unbounded: the objective improves without limit.";
  if (!Number.isFinite(objective)) {
    return `Limit: no feasible point yet (bound ${formatNumber(bound)})`;
  }
  const value = formatNumber(objective);
  const standing = ` (bound ${formatNumber(bound)}, gap ${formatGap(gap)})`;
  if (status === "limit") return `Limit: best objective ${value}${standing}`;
  return `Optimal: objective ${value}${gap > MIXED_GAP ? standing : ""}`;
}

/** For an infeasible model: the constraints in conflict, and their rows if those say more. */
function conflictReport({ conflict = [], conflictRows = [] }: Result): Report {
  if (!conflict.length) return [];
  const listOf = (heading: string, names: readonly string[]): Table[] =>
    table([heading], names.map((name) => [oneLine(name, MAX_EXPRESSION_LENGTH)]));
  const subject = conflict.length === 1
    ? "this constraint cannot hold"
    : `these ${conflict.length} constraints cannot hold together`;
  return [
    `With the variables' bounds and discrete values, ${subject}. Drop or loosen one to end this clash.`,
    ...listOf("conflict", conflict),
    ...String(conflictRows) === String(conflict) ? [] : listOf("rows that clash", conflictRows),
  ];
}

/** The first few elements in which a solution differs from the best one, with their values. */
function differences(values: Values, best: Values, axes: SolvedModel["axes"]): string {
  const changes = Object.entries(values).flatMap(([name, nested]) => {
    const array = namedArray(nested, axes.get(name));
    const others = namedArray(best[name]).values;
    return array.values.flatMap((value, k) => {
      if (Math.abs(value - others[k]) <= FEASIBILITY * Math.abs(others[k])) return [];
      const place = array.shape.length ? `[${labelText(array, k)}]` : "";
      return `${oneLine(name, MAX_LABEL_LENGTH)}${place} = ${formatNumber(value, 6)}`;
    });
  });
  return firstOf(changes, 6, (note) => note).join(", ");
}
