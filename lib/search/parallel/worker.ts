/** One thread of a parallel "lex" search. It searches in short turns, and reports after each. */
import type { Task } from "../../expr/task.ts";
import { type Context, sideContext } from "../context.ts";
import { LexSearch } from "../lex.ts";
import type { Assignment, Briefing, Report } from "./threads.ts";

const TURN_MS = 50;
/** A turn is cut short for a worker that has run out, but not below this. */
const LEAST_TURN_MS = 3;

const scope = self as unknown as Worker;
let context: Context;
let search: LexSearch;
let running: Task<void>;
let hunger: Int32Array;

scope.onmessage = ({ data }: MessageEvent<Briefing | Assignment>) => {
  try {
    scope.postMessage(takeTurn("problem" in data ? prepare(data) : data));
  } catch (error) {
    scope.postMessage({ failure: String(error) });
  }
};

function prepare(briefing: Briefing): Assignment {
  context = sideContext(briefing.problem, briefing.goal);
  search = new LexSearch(context, []);
  hunger = briefing.hunger;
  return { open: [], points: [], wantsNodes: true };
}

function takeTurn({ open, points, wantsNodes }: Assignment): Report {
  const { incumbents, trace: { stats, warnings } } = context;
  for (const values of points) incumbents.offer(values);
  if (open) {
    search.replace(open);
    running = search.run();
  }
  const started = performance.now();
  let isDone = false;
  let isAsked = false;
  for (let spent = 0; !isDone && !isAsked && spent < TURN_MS; spent = performance.now() - started) {
    isDone = Boolean(running.next().done);
    // Nodes handed back before any was split would go round for ever.
    isAsked = spent > LEAST_TURN_MS && stats.nodes > 1 && Atomics.load(hunger, 0) === 1;
  }
  const report = {
    open: isDone || isAsked || wantsNodes ? search.frontier() : undefined,
    bound: search.openBound(),
    points: incumbents.points.map(({ values }) => values),
    closedBound: incumbents.account.closedBound,
    unresolvedBound: incumbents.account.unresolvedBound,
    stats: { ...stats },
    warnings,
  };
  Object.assign(stats, { nodes: 0, lps: 0, cuts: 0, cutsByKind: {}, closed: 0, fallbacks: 0 });
  return report;
}
