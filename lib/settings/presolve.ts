/** The tuning numbers of the rules that rewrite and shrink a problem before its search. */
export const PRESOLVE = {};
