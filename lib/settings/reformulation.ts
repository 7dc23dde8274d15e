/** The tuning numbers of the rewrites that encode logic and products, and bring a model into canonical form. */
export const REFORMULATION = {};
