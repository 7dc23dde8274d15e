/**
 * The tuning numbers of the rewrites that encode logic and products, and bring a model into
 * canonical form. Those of logic and products decide which variables are added, so a checkpoint
 * keeps its limits on added variables only while these numbers stay as they are.
 */
export const REFORMULATION = {
  /**
   * One comparison or term may add this many binaries in order to give each value of a discrete
   * variable its own. An `allDifferent` counts as one comparison for each pair of its items.
   */
  valueBinariesPerTerm: 40,
  /** An `allDifferent` that would need more binaries than this is encoded pair by pair. */
  maxAssignmentBinaries: 200_000,
  /**
   * A binary quadratic with at most this many products for each variable is linearised, which then
   * gives the better bound.
   */
  sparseProductsPerVariable: 3,
  /**
   * A binary quadratic with more products than this is convexified even at the cost of a weaker
   * bound, since its LP would be too large.
   */
  maxLinearisedProducts: 10_000,
  /**
   * The number of times that the convexifying diagonal is lowered by what the Hessian can spare.
   */
  diagonalPasses: 2,
  /**
   * In convexifying, the norm of a squared equation's Hessian, as a multiple of the norm of the
   * quadratic's.
   */
  squaredEquationWeight: 4,
  /**
   * A linear equation in which more variables than this could be eliminated is a budget, not a
   * definition, and stays.
   */
  maxDefinableVariables: 2,
  /**
   * A `max` is split into rows only if the entries that they repeat are at most this multiple of
   * the constraint's entries.
   */
  maxSplitGrowth: 4,
  /**
   * A limit on a norm is not squared if it is below this share of the norm's largest coefficient,
   * since its square would be lost in tolerances.
   */
  minNormRadius: 1e-2,
};
