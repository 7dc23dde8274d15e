/**
 * The summary of a result: its status, work and warnings, then tables of definitions, variables,
 * constraints, other solutions and the route through the solver. It prints as text, shows as HTML in
 * a notebook, and saves as a page with the figures.
 */
import { counted, grouped } from "../../base/error.ts";
import { FEASIBILITY, MIXED_GAP } from "../../base/tolerances.ts";
import { unfixedVariables } from "../../problem/problem.ts";
import type { Result, Saveable, Stage, StopCause, Values } from "../../problem/record/result.ts";
import { labelsOf, namedArray, upTo } from "../arrays.ts";
import {
  addDisplay,
  type Report,
  reportAsHtml,
  reportView,
  type Table,
  tableOfColumns,
} from "../display.ts";
import { distinctLabels } from "../labels.ts";
import { addSaving, figureHtml } from "../plots/figure.ts";
import { pageHtml } from "../plots/page.ts";
import { plotCuts } from "../plots/plot_cuts.ts";
import { plotObjective } from "../plots/plot_objective.ts";
import { plotSearch } from "../plots/plot_search.ts";
import { SOLVED_MODELS, type SolvedModel } from "../plots/solved_model.ts";
import {
  MAX_CELL_LENGTH,
  MAX_EXPRESSION_LENGTH,
  MAX_LABEL_LENGTH,
  MAX_LISTED,
  MAX_SUMMARY_ROWS,
  SCALAR_DIGITS,
} from "../sizes.ts";
import {
  firstOf,
  formatColumn,
  formatGap,
  formatNumber,
  oneLine,
  outcomeOf,
  shownCount,
} from "../text.ts";
import { constraintSummary } from "./constraint_tables.ts";
import { variableTables } from "./variable_tables.ts";

/** A runner-up lists this many of the elements in which it differs from the best solution. */
const MAX_DIFFERENCES = 6;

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
function reportOf(
  result: Result,
  { axes, blocks, scalars }: SolvedModel,
  showsRoute = true,
): Report {
  const { stats, method, values, warnings } = result;
  const work = [
    counted(stats.steps, "step"),
    counted(stats.nodes, "node"),
    counted(stats.cuts, "cut"),
  ];
  const convexity = result.convexity === "nonconvex"
    ? "Searched globally, with no proof of convexity."
    : `Convexity ${result.convexity}.`;
  const hasPoint = Object.keys(values).length > 0;
  return [
    headline(result),
    ...result.objectives.length > 1
      ? [`Objectives in order: ${result.objectives.map((value) => formatNumber(value)).join(", ")}`]
      : [],
    `Method ${method}: ${work.join(", ")}, ${formatNumber(stats.seconds, 2)} s. ${convexity}`,
    ...warnings.map((warning) => `Warning: ${oneLine(warning, 400)}`),
    ...result.checkpoint ? ["To go on, solve with { resume: result.checkpoint }."] : [],
    ...conflictReport(result),
    ...hasPoint ? definitionTable(scalars()) : [],
    ...variableTables(values, axes),
    ...constraintSummary(blocks()),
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

/** The breakdown of a plan into its scalar definitions, such as the parts of its cost. */
function definitionTable(scalars: ReadonlyMap<string, number>): Table[] {
  if (!scalars.size) return [];
  const names = [...scalars.keys()].slice(0, shownCount(scalars.size, MAX_LISTED));
  return [tableOfColumns([
    ["definition", distinctLabels(names, MAX_CELL_LENGTH)],
    ["value", formatColumn(names.map((name) => scalars.get(name)!), SCALAR_DIGITS)],
  ], scalars.size)];
}

/** How the headline of a solve that ended with the status "limit" begins. */
const STOPS: Readonly<Record<StopCause, string>> = {
  timeLimit: "Limit (out of time)",
  signal: "Limit (stopped by its signal)",
  interrupt: "Limit (interrupted)",
  numerics: "Limit (rounding errors prevent a proof)",
  unattained: "Limit (the best value is approached, but no point attains it)",
};

/** The first line. An optimum shows its gap only if that is above the default tolerances. */
function headline({ status, objective, bound, gap, stoppedBy }: Result): string {
  if (status === "infeasible") return "Infeasible: no point meets all the constraints.";
  if (status === "unbounded") return "Unbounded: the objective improves without limit.";
  const stop = stoppedBy ? STOPS[stoppedBy] : "Limit";
  if (!Number.isFinite(objective)) {
    return `${stop}: no feasible point yet (bound ${formatNumber(bound)})`;
  }
  const value = formatNumber(objective);
  const standing = ` (bound ${formatNumber(bound)}, gap ${formatGap(gap)})`;
  if (status === "limit") return `${stop}: best objective ${value}${standing}`;
  return `Optimal: objective ${value}${gap > MIXED_GAP ? standing : ""}`;
}

/** For an infeasible model: the constraints in conflict, and their rows if those say more. */
function conflictReport({ conflict = [], conflictRows = [] }: Result): Report {
  if (!conflict.length) return [];
  const listOf = (heading: string, names: readonly string[]): Table[] =>
    table([heading], distinctLabels(names, MAX_EXPRESSION_LENGTH).map((name) => [name]));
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
  const names = distinctLabels(Object.keys(values), MAX_LABEL_LENGTH);
  const changes = Object.entries(values).flatMap(([name, nested], j) => {
    const array = namedArray(nested, axes.get(name));
    const others = namedArray(best[name]).values;
    const changed = upTo(others.length).filter((k) =>
      Math.abs(array.values[k] - others[k]) > FEASIBILITY * Math.abs(others[k])
    );
    return labelsOf(array, changed).map((label, k) => {
      const place = array.shape.length ? `[${label}]` : "";
      return `${names[j]}${place} = ${formatNumber(array.values[changed[k]], 6)}`;
    });
  });
  return firstOf(changes, MAX_DIFFERENCES, (note) => note).join(", ");
}
