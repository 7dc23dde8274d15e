/** Every primal heuristic that the scheduler runs beside the engines. */
import { EXCHANGE } from "./exchange.ts";
import { GUESS } from "./guess.ts";
import type { PrimalHeuristic } from "./heuristic.ts";
import { LARGE_NEIGHBOURHOODS } from "./large_neighbourhoods.ts";
import { LOCAL_SEARCH } from "./local_search.ts";
import { REROUTING } from "./rerouting.ts";
import { SUPPORT_SWAPS } from "./support_swaps.ts";

export const PRIMAL_HEURISTICS: readonly PrimalHeuristic[] = [
  GUESS,
  SUPPORT_SWAPS,
  EXCHANGE,
  REROUTING,
  LOCAL_SEARCH,
  LARGE_NEIGHBOURHOODS,
];
