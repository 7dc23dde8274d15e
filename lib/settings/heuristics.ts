/** The tuning numbers of the primal heuristics. */
export const HEURISTICS = {};
