/** The tuning numbers of method "outer". */
export const OUTER = {
  /** The LP relaxation of a node gets at most this many rounds of tangent cuts before its first master problem. */
  maxRootRounds: 30,
  /** Those rounds end with one that raises the bound by less than this share of it. */
  minRootGain: 1e-4,
  /** The LP of one discrete choice gets at most this many rounds of tangent cuts. */
  maxSubproblemRounds: 300,
  /** The relative gap of the early master problems, which only have to suggest points. */
  earlyMasterGap: 0.01,
  /** Unbounded integers are confined to boxes if there are at most this many of them. */
  maxBoxedVariables: 12,
  /** Such a box reaches at least this many steps to each side of the relaxed point. */
  minBoxSteps: 30,
  /** With more splits than this, beyond two for each solution wanted, HiGHS's tolerances are too coarse for the model. */
  maxSplits: 10,
  /** A master problem with at most this many rows and columns is cheap enough to solve twice, as a check on HiGHS. */
  maxRecheckedSize: 60,
};
