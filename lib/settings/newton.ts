/**
 * The tuning numbers of the interior point method, and of sequential quadratic programming (SQP).
 */
export const NEWTON = {
  /** Either method gives up after this many iterations. */
  maxIterations: 100,
  /** Either method refines its multipliers at most this many times for one dual bound. */
  maxRefinements: 5,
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
  /** Either method has nearly converged within this relative gap, which is enough to branch on. */
  roughGap: 1e-4,
  /** To stop early for branching, some discrete column must be this far from its nearest value. */
  roughFraction: 0.2,
};
