/** The tuning numbers of conflicts, prices and rays. */
export const EXPLAIN = {};
