/** The delay of the engines that are worth their setup only on a problem that has proved hard. */
import { SHORT_SEARCH_WORK } from "../../base/budgets.ts";
import type { EngineInput } from "./engine.ts";

/** Enough work for the first engine to finish an easy problem of this size. */
export function lateDelay({ problem, size }: EngineInput): number {
  const { lateWorkPerSize } = problem.settings.engines;
  return SHORT_SEARCH_WORK + lateWorkPerSize * size;
}
