/**
 * The tuning numbers of the interior point method, and of sequential quadratic programming (SQP).
 */
export const NEWTON = {
  /** Either method gives up after this many iterations. */
  maxIterations: 100,
  /**
   * The interior point method declines a program if one factorisation would take more than this
   * much work.
   */
  maxFactorWork: 5e7,
  /**
   * An interior step, of the iterate or of a point of tangency, goes at most this share of the way
   * to the boundary.
   */
  stepShare: 0.99,
  /**
   * An interior step aims at no less than this share of the mean complementarity, since constraints
   * are nonlinear.
   */
  minCentring: 0.01,
  /**
   * Once an interior point is nearly optimal, its certified bound gets this many more iterations to
   * follow.
   */
  finalIterations: 15,
  /** To stop early for branching, some discrete column must be this far from its nearest value. */
  roughFraction: 0.2,
};
