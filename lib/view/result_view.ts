import { freeVariables } from "../problem/problem.ts";
import type { Result, Saveable, Values } from "../problem/result.ts";
import { addDisplay, type Report, reportAsHtml, reportView, type Table } from "./display.ts";
import { addSaving, figureHtml } from "./plots/figure.ts";
import { pageHtml } from "./plots/page.ts";
import { plotCuts } from "./plots/plot_cuts.ts";
import { plotObjective } from "./plots/plot_objective.ts";
import { plotSearch } from "./plots/plot_search.ts";
import { type Scene, SCENES } from "./plots/scene.ts";
import {
  counted,
  firstOf,
  formatGap,
  formatNumber,
  formatValue,
  outcomeOf,
  plain,
} from "./text.ts";

const MOST_ROWS = 12;

/** Makes a result print as a summary, show as a table, and save as a page with its figures. */
export function presentResult(facts: Omit<Result, keyof Saveable>, scene: Scene): Result {
  const result: Result = addSaving(facts, () => {
    const isPlanar = scene.formulation && freeVariables(scene.formulation).length === 2;
    const figures = [
      plotObjective(result),
      plotCuts(result),
      ...isPlanar ? [plotSearch(result)] : [],
    ];
    return pageHtml(`lexcut: ${outcomeOf(result)}`, [
      reportAsHtml(reportOf(result)),
      ...figures.map(figureHtml),
    ]);
  });
  SCENES.set(result, scene);
  return addDisplay(result, () => reportView(reportOf(result)));
}

function table(header: string[], rows: string[][]): Table[] {
  return rows.length ? [[header, ...firstOf(rows, MOST_ROWS, (note) => [note])]] : [];
}

function reportOf(result: Result): Report {
  const { stats, method, values, constraints, solutions = [], warnings } = result;
  const work = [
    counted(stats.steps, "step"),
    counted(stats.nodes, "node"),
    counted(stats.cuts, "cut"),
  ];
  // With many constraints, those that bind are the ones worth the room.
  const listed = constraints.length > MOST_ROWS
    ? constraints.toSorted((a, b) => a.slack - b.slack)
    : constraints;
  return [
    headline(result),
    `Method ${method}: ${work.join(", ")}, ${
      formatNumber(stats.seconds, 2)
    } s. Convexity ${result.convexity}.`,
    ...warnings.map((warning) => `Warning: ${plain(warning, 400)}`),
    ...result.checkpoint ? ["To go on, solve with { resume: result.checkpoint }."] : [],
    ...conflictReport(result.conflict),
    ...table(
      ["variable", "value"],
      Object.entries(values).map(([name, value]) => [plain(name), formatValue(value)]),
    ),
    ...table(
      ["constraint", "value", "slack"],
      listed.map((
        { name, value, slack },
      ) => [
        plain(name, 44),
        ...[value, slack].map((x) =>
          formatNumber(Math.abs(x) < 1e-12 * Math.abs(value) ? 0 : x, 8)
        ),
      ]),
    ),
    ...solutions.length < 2 ? [] : table(
      ["rank", "objective", "differs from the best in"],
      solutions.map((
        solution,
        k,
      ) => [String(k + 1), formatNumber(solution.objective), differences(solution.values, values)]),
    ),
  ];
}

function headline({ status, objective, bound, gap }: Result): string {
  if (status === "infeasible") return "Infeasible: no point meets all the constraints.";
  if (status === "unbounded") return "Unbounded: the objective improves without limit.";
  const standing = `bound ${formatNumber(bound)}, gap ${formatGap(gap)}`;
  if (status === "optimal") {
    return `Optimal: objective ${formatNumber(objective)}${gap > 1e-6 ? ` (${standing})` : ""}`;
  }
  return Number.isFinite(objective)
    ? `Limit: best objective ${formatNumber(objective)} (${standing})`
    : `Limit: no feasible point yet (bound ${formatNumber(bound)})`;
}

function conflictReport(conflict: readonly string[] = []): Report {
  if (!conflict.length) return [];
  const subject = conflict.length === 1
    ? "this constraint cannot hold"
    : `these ${conflict.length} constraints cannot hold together`;
  return [
    `With the variables' bounds and discrete values, ${subject}. Drop or loosen one to end this clash.`,
    ...table(["conflict"], conflict.map((name) => [plain(name, 100)])),
  ];
}

function differences(values: Values, best: Values): string {
  const changes = Object.entries(values).flatMap(([name, value]) =>
    [value].flat().flatMap((item, k) => {
      const other = typeof value === "number" ? best[name] as number : (best[name] as number[])[k];
      if (Math.abs(item - other) <= 1e-9 * Math.abs(other)) return [];
      return `${plain(name, 20)}${typeof value === "number" ? "" : `[${k + 1}]`} = ${
        formatNumber(item, 6)
      }`;
    })
  );
  return firstOf(changes, 6, (note) => note).join(", ");
}
