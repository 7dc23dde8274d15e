/** The tuning numbers of the dual simplex method and its factors. */
export const SIMPLEX = {
  /** The basis is refactored after this many updates, which are basis changes and added rows. */
  maxUpdates: 100,
  /** A factorisation is taken to cost this much work for each row and each entry of L and U. */
  factorWorkPerEntry: 10,
  /** Markowitz's rule picks each pivot from this many of the shortest columns. */
  markowitzColumns: 3,
  /** A solve with U scans all pivots once its results usually fill this share of them. */
  denseSolveShare: 0.05,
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
  /**
   * An attempt at an LP is taken to cycle after this many iterations, and a number for each
   * variable.
   */
  baseIterationLimit: 200,
  /** The iterations that each row and column adds to `baseIterationLimit`. */
  iterationLimitPerVariable: 20,
};
