/**
 * The tuning numbers of cutting planes: how they are found, chosen and dropped. The efficacy of a
 * cut is the Euclidean distance by which it cuts off the LP's point, in scaled columns.
 */
export const CUTS = {
  /** A round at the root adds at most this many new integer cuts. */
  maxPerRound: 500,
  /** A cut needs at least this efficacy to enter the LP, or to come back to it. */
  minEfficacy: 1e-4,
  /** If the cosine between two cuts is above this, only the better one is added. */
  maxParallelism: 0.9,
  /**
   * The largest ratio between the coefficients of one cut. Beyond it, pivots lose too many digits.
   */
  maxDynamism: 1e6,
  /**
   * A cut with this many entries is long: it slows every iteration, and counts half in the ranking.
   */
  longCutLength: 50,
  /** A cut may exceed `longCutLength` by this share of the number of columns. */
  maxDensity: 0.1,
  /** The Gomory and zero-half separators each round at most this many aggregations in a round. */
  maxAggregations: 100,
  /** The path separator aggregates at most this many rows. */
  maxPathLength: 6,
  /** In the tree, a cut may leave the LP once it has been slack at this many nodes in a row. */
  maxAge: 10,
  /**
   * Old cuts leave only when they are this share of the LP's rows, since that forces a
   * refactorisation.
   */
  purgeShare: 0.1,
};
