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
  sparseProductsPerVariable: 4,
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
   * A `max` is split into rows only if the entries that they repeat are at most this multiple of
   * the constraint's entries.
   */
  maxSplitGrowth: 4,
  /**
   * A quadratic with more variables or terms than this is not factored just to convexify it or to
   * learn its sign, since that takes cubic time.
   */
  maxFactoredSize: 600,
  /**
   * A limit on a norm is not squared if it is below this share of the norm's largest coefficient,
   * since its square would be lost in tolerances.
   */
  minNormRadius: 1e-2,
  /**
   * The search for a counterexample to convexity scans this many segments, divided by the size of
   * the function and the number of variables.
   */
  counterexampleSize: 2e4,
};
