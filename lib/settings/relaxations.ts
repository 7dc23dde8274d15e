/** The tuning numbers of the relaxations that bound a node. */
export const RELAXATIONS = {};
