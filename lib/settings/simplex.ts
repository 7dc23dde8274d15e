/** The tuning numbers of the dual simplex method and its factors. */
export const SIMPLEX = {};
