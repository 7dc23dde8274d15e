/** The tuning numbers of the dual simplex method and its factors. */
export const SIMPLEX = {
  /** The basis is refactored after this many updates, which are basis changes and added rows. */
  maxUpdates: 100,
  /** Markowitz's rule picks each pivot from this many of the shortest columns. */
  markowitzColumns: 3,
  /** For stability, a pivot of the factors is at least this share of the largest in its column. */
  pivotThreshold: 0.1,
  /** A solve with U scans all pivots once its results usually fill this share of them. */
  denseSolveShare: 0.05,
  /** The update of a steepest edge weight can cancel, so no weight is allowed below this. */
  minEdgeWeight: 1e-4,
  /** Pricing compares at most this many infeasible basic variables in one iteration. */
  pricingWindow: 600,
  /** The ratio test bisects its breakpoints until this many are left, and takes those in order. */
  maxBreakpoints: 40,
  /**
   * In a tie of the ratio test, a column's length, and its being discrete, each divide its pivot by
   * at most this.
   */
  maxPivotDiscount: 50,
  /** The costs are perturbed after this many degenerate iterations in a row. */
  maxDegenerateIterations: 50,
  /** An attempt at an LP is taken to cycle after this many iterations for each row and column. */
  iterationLimitPerVariable: 30,
  /** An artificial bound starts this far from its variable's value, in the variable's units. */
  firstArtificialStep: 1e3,
};
