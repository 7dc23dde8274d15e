/** The tuning numbers of method "outer". */
export const OUTER = {
  /** HiGHS's tolerances are absolute, so the costs are scaled until the smallest is about this. */
  minScaledCost: 16,
  /** Unbounded integers are confined to boxes if there are at most this many of them. */
  maxBoxedVariables: 12,
  /** The box of an unbounded integer reaches at least this many steps to each side of its value. */
  minBoxSteps: 30,
  /**
   * With more splits than this, beyond two for each solution wanted, HiGHS's tolerances are too
   * coarse for the model.
   */
  maxSplits: 10,
  /**
   * A master problem with at most this many rows and columns is cheap enough to solve twice, as a
   * check on HiGHS.
   */
  maxRecheckedSize: 60,
};
