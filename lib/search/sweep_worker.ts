/** One thread of a parallel "lex" search. It keeps a warm kernel, but no regions between turns. */
import { finish } from "../expr/task.ts";
import { until } from "./clock.ts";
import { type Context, sideContext } from "./context.ts";
import { LexSearch } from "./lex.ts";
import type { Assignment, Briefing, Report } from "./threads.ts";

const scope = self as unknown as Worker;
let context: Context;
let search: LexSearch;

scope.onmessage = ({ data }: MessageEvent<Briefing | Assignment>) => {
  try {
    scope.postMessage(work(data));
  } catch (error) {
    scope.postMessage({ failure: String(error) });
  }
};

function work(data: Briefing | Assignment): Report {
  if ("problem" in data) {
    context = sideContext(data.problem, data.goal);
    search = new LexSearch(context, []);
    finish(search.run());
  } else {
    for (const values of data.points) context.incumbents.offer(values);
    search.replace(data.cells);
    const end = performance.now() + data.milliseconds;
    const { stats } = context.trace;
    finish(until(search.run(), () => stats.nodes > 1 && performance.now() > end));
  }
  const { incumbents, trace } = context;
  const report: Report = {
    cells: search.frontier(),
    points: incumbents.points.map(({ values }) => values),
    closedBound: incumbents.closedBound,
    unresolvedBound: incumbents.unresolvedBound,
    stats: { ...trace.stats },
    warnings: trace.warnings,
  };
  Object.assign(trace.stats, { nodes: 0, lps: 0, cuts: 0, closed: 0 });
  return report;
}
