import { counted, grouped } from "../../base/error.ts";
import { freeVariables } from "../../problem/problem.ts";
import type {
  ConstraintReport,
  Result,
  Saveable,
  Stage,
  Values,
} from "../../problem/record/result.ts";
import { namedArray, placeText, showValue } from "../arrays.ts";
import { addDisplay, type Report, reportAsHtml, reportView, type Table } from "../display.ts";
import { addSaving, figureHtml } from "../plots/figure.ts";
import { pageHtml } from "../plots/page.ts";
import { plotCuts } from "../plots/plot_cuts.ts";
import { plotObjective } from "../plots/plot_objective.ts";
import { plotSearch } from "../plots/plot_search.ts";
import { type Block, type Scene, SCENES } from "../plots/scene.ts";
import { firstOf, formatGap, formatNumber, outcomeOf, plain } from "../text.ts";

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
      reportAsHtml(reportOf(result, scene)),
      ...figures.map(figureHtml),
    ]);
  });
  SCENES.set(result, scene);
  return addDisplay(result, () => ({
    text: () => reportView(reportOf(result, scene, false)).text(),
    rich: () => reportView(reportOf(result, scene)).rich(),
  }));
}

function table(header: string[], rows: string[][]): Table[] {
  return rows.length ? [[header, ...firstOf(rows, MOST_ROWS, (note) => [note])]] : [];
}

function reportOf(result: Result, { axes, blocks }: Scene, showsRoute = true): Report {
  const { stats, method, values, constraints, solutions = [], warnings } = result;
  const work = [
    counted(stats.steps, "step"),
    counted(stats.nodes, "node"),
    counted(stats.cuts, "cut"),
  ];
  const shown = Object.entries(values).slice(0, MOST_ROWS + 1).map(([name, value]) =>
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
    ...warnings.map((warning) => `Warning: ${plain(warning, 400)}`),
    ...result.checkpoint ? ["To go on, solve with { resume: result.checkpoint }."] : [],
    ...conflictReport(result),
    ...table(
      ["variable", "value"],
      Object.keys(values).map((name, k) => [plain(name), shown[k]?.[0]]),
    ),
    ...shown.flatMap(([, grid]) => grid ? [grid] : []),
    ...constraintTable(constraints, blocks()),
    ...solutions.length < 2 ? [] : table(
      ["rank", "objective", "differs from the best in"],
      solutions.map((
        solution,
        k,
      ) => [
        String(k + 1),
        (solution.objectives ?? [solution.objective]).map((value) => formatNumber(value)).join(
          ", ",
        ),
        differences(solution.values, values, axes),
      ]),
    ),
    ...showsRoute ? routeTable(result.route) : [],
  ];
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

/** An array constraint has one line, for its tightest row. Equations that hold are all as tight. */
function constraintTable(rows: readonly ConstraintReport[], blocks: readonly Block[]): Table[] {
  let end = 0;
  const lines = blocks.flatMap(({ name, count, areEquations, nameAt }) => {
    const own = rows.slice(end, end += count);
    if (!count) return [];
    const at = own.reduce((least, { slack }, k) => slack < own[least].slack ? k : least, 0);
    const { value, slack } = own[at];
    const numbers = [value, slack].map((x) =>
      formatNumber(Math.abs(x) < 1e-12 * Math.abs(value) ? 0 : x, 8)
    );
    const missed = own.filter((row) => row.slack < 0).length;
    const note = missed
      ? `worst of ${grouped(missed)} missed, of ${grouped(count)}`
      : `tightest of ${grouped(count)}`;
    const cells = areEquations && count > 1 && slack >= 0
      ? [plain(name, 44), "", "", counted(count, "equation")]
      : [plain(nameAt(at), 44), ...numbers, ...count > 1 ? [note] : []];
    return { slack, cells };
  });
  // With many constraints, those that bind are the ones worth the room.
  if (lines.length > MOST_ROWS) lines.sort((a, b) => a.slack - b.slack);
  const hasArrays = blocks.some(({ count }) => count > 1);
  return table(
    ["constraint", "value", "slack", ...hasArrays ? ["rows"] : []],
    lines.map(({ cells }) => cells),
  );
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

function conflictReport({ conflict = [], conflictRows = [] }: Result): Report {
  if (!conflict.length) return [];
  const subject = conflict.length === 1
    ? "this constraint cannot hold"
    : `these ${conflict.length} constraints cannot hold together`;
  return [
    `With the variables' bounds and discrete values, ${subject}. Drop or loosen one to end this clash.`,
    ...table(["conflict"], conflict.map((name) => [plain(name, 100)])),
    ...String(conflictRows) === String(conflict)
      ? []
      : table(["rows that clash"], conflictRows.map((name) => [plain(name, 100)])),
  ];
}

function differences(values: Values, best: Values, axes: Scene["axes"]): string {
  const changes = Object.entries(values).flatMap(([name, own]) => {
    const array = namedArray(own, axes.get(name));
    const others = namedArray(best[name]).values;
    return array.values.flatMap((value, k) => {
      if (Math.abs(value - others[k]) <= 1e-9 * Math.abs(others[k])) return [];
      const place = array.shape.length ? `[${placeText(array, k)}]` : "";
      return `${plain(name, 20)}${place} = ${formatNumber(value, 6)}`;
    });
  });
  return firstOf(changes, 6, (note) => note).join(", ");
}
