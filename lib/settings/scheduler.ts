/** The tuning numbers of the scheduler, which shares the work among engines and primal heuristics. */
export const SCHEDULER = {
  /** The work that each engine waits for is multiplied by this. */
  patience: 1,
  /** The work that primal heuristics earn is multiplied by this. At 0 they never run. */
  heuristicEffort: 1,
};
