/** One thread of a parallel "lex" search. It searches in short turns, and reports after each. */
import type { Task } from "../../base/task.ts";
import { type Context, sideContext } from "../../points/context.ts";
import type { Goal } from "../../points/incumbents/gap.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { WorkerModule } from "../../runtime/workers.ts";
import { LexSearch } from "../engines/lex.ts";
import type { OpenNode } from "../open_nodes.ts";

export interface Briefing {
  readonly problem: Problem;
  readonly goal: Goal;
  /** Shared. It holds 1 while some worker has nothing to do. */
  readonly hunger: Int32Array;
}

export interface Assignment {
  /** If given, these replace all that the worker holds. */
  readonly open?: OpenNode[];
  readonly points: Float64Array[];
  readonly wantsNodes: boolean;
}

export interface Report {
  /** All that the worker has left. Listing it is costly, so most reports do not. */
  readonly open?: OpenNode[];
  readonly bound: number;
  readonly points: Float64Array[];
  readonly closedBound: number;
  readonly unresolvedBound: number;
  readonly stats: Stats;
  readonly warnings: string[];
}

const TURN_MS = 50;
/** A turn is cut short for a worker that has run out, but not below this. */
const LEAST_TURN_MS = 3;

let context: Context;
let search: LexSearch;
let running: Task<void>;
let hunger: Int32Array;

export const SEARCH_WORKER: WorkerModule<Briefing | Assignment, Report | { failure: string }> =
  new WorkerModule(import.meta.url, "parallel/worker", (post) => (request) => {
    try {
      post(takeTurn("problem" in request ? prepare(request) : request));
    } catch (error) {
      post({ failure: String(error) });
    }
  });

function prepare(briefing: Briefing): Assignment {
  context = sideContext(briefing.problem, briefing.goal);
  search = new LexSearch(context, { open: [] });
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
