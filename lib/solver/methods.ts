import type { Context } from "../incumbents/context.ts";
import type { Goal } from "../incumbents/gap.ts";
import { type Formulation, freeVariables } from "../problem/problem.ts";
import type { Method } from "../problem/record/result.ts";
import type { Keeps, Wording } from "../presolve/rule.ts";
import type { Brief } from "../search/engines/engine.ts";
import { LexSearch } from "../search/engines/lex.ts";
import { ROOT_NODE } from "../search/open_nodes.ts";
import { OuterSearch } from "../search/outer/outer.ts";
import { PaperSearch } from "../search/paper/paper.ts";
import { checkNoLogic, checkPaperClass } from "../search/paper/paper_class.ts";
import { ThreadedSearch } from "../search/parallel/threads.ts";
import { SEARCH_WORKER } from "../search/parallel/worker.ts";
import type { Search } from "../search/search.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";

/** What differs between the methods that a user can ask for. */

export interface Plan extends Goal {
  readonly method: Method | "auto";
  readonly p: number;
  readonly threads: number;
  readonly assumeConvex: boolean;
  readonly resume?: SavedSearch;
  /** On the clock of `performance.now()`. */
  readonly deadline: number;
}

/** What a checkpoint holds of a search's own state. */
export type SearchState = Pick<SavedSearch, "open" | "paper">;

export interface MainSearch extends Search {
  /** Arithmetic done so far, if it counts that. */
  readonly work?: number;
  state?(): SearchState;
  /** Set by a search that has found that the objective falls for ever. */
  readonly isUnbounded?: boolean;
}

/** What only the main search of a solve is given. */
export type MainBrief = Pick<Brief, "engines" | "heuristics">;

export interface MethodEntry {
  /** The least that the chain's steps must keep for it. */
  readonly keeps: Keeps;
  /** Where a checkpoint begins if the search has not. A method without it writes none. */
  readonly firstState?: SearchState;
  /** Throws if it cannot take the model. It is called again with the constraints that hold products. */
  check?(written: Formulation, wording: Wording, products?: ReadonlySet<number>): void;
  search(context: Context, plan: Plan, from: SearchState, brief: MainBrief): MainSearch;
  /** For a start, a way out or a conflict. A method without it takes no point from outside. */
  sideSearch?(context: Context, plan: Plan): Search;
}

export const METHODS: Record<Method, MethodEntry> = {
  lex: {
    keeps: "optimum",
    firstState: { open: [ROOT_NODE] },
    search(context, { threads }, { open }, brief) {
      const search = threads > 1 && SEARCH_WORKER.isSupported && !brief.engines
        ? new ThreadedSearch(context, threads, { ...brief, open })
        : new LexSearch(context, { ...brief, open });
      return Object.assign(search, { state: () => ({ open: search.frontier() }) });
    },
    sideSearch: (context) => new LexSearch(context),
  },
  outer: {
    keeps: "optimum",
    search: (context, plan, _, brief) => outerSearch(context, plan, brief),
    sideSearch: outerSearch,
  },
  // The article's method is defined on the variables as they were declared.
  paper: {
    keeps: "points",
    firstState: {},
    check: (written, wording, products) =>
      products ? checkPaperClass(written, wording, products) : checkNoLogic(written, wording),
    search: (context, { p }, { paper }) => new PaperSearch(context, p, paper),
  },
};

function outerSearch(context: Context, { deadline }: Plan, brief?: MainBrief): MainSearch {
  return !context.problem.indicators && freeVariables(context.problem).length
    ? new OuterSearch(context, () => (deadline - performance.now()) / 1000)
    : new LexSearch(context, brief);
}
