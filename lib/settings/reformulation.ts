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
   * A linearised product of integers that may exceed this is continuous, lest a search branch on it
   * step by step.
   */
  maxIntegerProduct: 1e6,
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
   * The canonical form applies at most this many rules, which is about how deeply definitions may
   * nest.
   */
  maxCanonicalPasses: 60,
  /**
   * In one constraint, this many variables are tried as the one it defines, or terms as the product
   * of a cone.
   */
  candidatesPerConstraint: 8,
  /**
   * A linear equation in which more variables than this could be eliminated is a budget, not a
   * definition, and stays.
   */
  maxDefinableVariables: 2,
  /**
   * An equation that holds at least this share of all variables is dense, and is not kept as a row
   * for an LP's sake.
   */
  denseEquationShare: 0.2,
  /** A row with more entries than this stays a row, and does not become an argument of a `max`. */
  maxEpigraphRowLength: 200,
  /** A quadratic with more terms than this is not factored just to learn its sign. */
  maxFactoredTerms: 600,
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
