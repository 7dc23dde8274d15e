/** The tuning numbers of the presolve of lifted programs, and of lifting itself. */
export const PROGRAM = {};
