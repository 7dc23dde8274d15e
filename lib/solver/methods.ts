/**
 * The table of what differs between the methods that a user can ask for:
 *
 * - "lex": the library's own engines, under one scheduler.
 * - "outer": outer approximation (Duran and Grossmann, 1986), with HiGHS for the master problems.
 * - "paper": the lexicographic cutting plane method of the article that the library began from.
 */
import type { Context } from "../incumbents/context.ts";
import type { Goal } from "../incumbents/gap.ts";
import type { Point } from "../incumbents/pool.ts";
import type { Keeps, Wording } from "../presolve/rule.ts";
import { type Formulation, unfixedVariables } from "../problem/problem.ts";
import type { Method } from "../problem/record/result.ts";
import type { SearchOptions } from "../search/engines/engine.ts";
import { LexSearch } from "../search/lex/lex_search.ts";
import { ROOT_NODE } from "../search/open_nodes.ts";
import { OuterSearch } from "../search/outer/outer.ts";
import { PaperSearch } from "../search/paper/paper.ts";
import { checkNoLogic, checkPaperClass } from "../search/paper/paper_class.ts";
import { ThreadedSearch } from "../search/parallel/threads.ts";
import { SEARCH_WORKER } from "../search/parallel/worker.ts";
import type { Search } from "../search/search.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";

/** The options of a solve, validated and with their defaults filled in. */
export interface Plan extends Goal {
  readonly method: Method | "auto";
  /** For "paper": how many earlier cuts each step keeps. */
  readonly p: number;
  readonly threads: number;
  readonly assumeConvex: boolean;
  readonly resume?: SavedSearch;
  /** In milliseconds, on the clock of `performance.now()`. */
  readonly deadline: number;
}

/** What a checkpoint holds of a search's own state. */
export type SearchState = Pick<SavedSearch, "open" | "paper">;

/** The search that gives a solve its verdict, as opposed to an auxiliary one. */
export interface MainSearch extends Search {
  /** The arithmetic operations done so far, if the search counts them. */
  readonly work?: number;
  /** Where the search would resume, if it can. */
  state?(): SearchState;
  /** Set by a search that has found its relaxation unbounded. */
  readonly isUnbounded?: boolean;
}

/** What only the main search of a solve is given. */
type MainBrief = Pick<SearchOptions, "engines" | "heuristics">;

interface MethodEntry {
  /** What presolve must preserve for the method. */
  readonly keeps: Keeps;
  /** The state of a search that has not begun. A method without it writes no checkpoint. */
  readonly rootState?: SearchState;
  /**
   * Throws if the method cannot take the model. It is called before reformulation, and again after
   * it with the constraints that hold products.
   */
  check?(model: Formulation, wording: Wording, products?: ReadonlySet<number>): void;
  search(context: Context, plan: Plan, from: SearchState, brief: MainBrief): MainSearch;
  /**
   * A search that completes a start or decides an improving ray. A method without it takes no
   * point from outside, and does its own analysis of rays.
   */
  auxiliarySearch?(context: Context, plan: Plan): Search;
}

/** By the name that the option `method` takes. */
export const METHODS: Record<Method, MethodEntry> = {
  lex: {
    keeps: "optimum",
    rootState: { open: [ROOT_NODE] },
    search(context, { threads }, { open }, brief) {
      const search = threads > 1 && SEARCH_WORKER.isSupported && !brief.engines
        ? new ThreadedSearch(context, threads, { ...brief, open })
        : new LexSearch(context, { ...brief, open });
      return Object.assign(search, { state: () => ({ open: search.frontier() }) });
    },
    auxiliarySearch: (context) => new LexSearch(context),
  },
  outer: {
    keeps: "optimum",
    search: (context, plan, _, brief) => outerSearch(context, plan, brief),
    auxiliarySearch: outerSearch,
  },
  paper: {
    // The article's method is defined on the variables as they were declared.
    keeps: "points",
    rootState: {},
    check: (model, wording, products) =>
      products ? checkPaperClass(model, wording, products) : checkNoLogic(model, wording),
    search: (context, { p }, { paper }) => new PaperSearch(context, p, paper),
  },
};

/** The checkpoint of a search that has only some points so far, if its method writes any. */
export function savedAtRoot(
  method: Method,
  { count, gap }: Goal,
  points: readonly Point[],
): SavedSearch | undefined {
  const { rootState } = METHODS[method];
  return rootState && {
    method: method as SavedSearch["method"],
    count,
    gap: gap ?? null,
    points: points.map(({ values }) => Array.from(values)),
    closedBound: Infinity,
    unresolvedBound: Infinity,
    ...rootState,
  };
}

/** HiGHS takes neither indicator constraints nor a problem with no columns. */
function outerSearch(context: Context, { deadline }: Plan, brief?: MainBrief): MainSearch {
  return !context.problem.indicators && unfixedVariables(context.problem).length
    ? new OuterSearch(context, () => (deadline - performance.now()) / 1000)
    : new LexSearch(context, brief);
}
