/**
 * When the costly parts of the search start. Small models end before most of them, so tests lower
 * these figures to reach those parts with models that can be enumerated. Nothing else changes them.
 */
export const effort = {
  /** From this many variables on, a chain or a separable problem gets the method of its own. */
  longChain: 40,
  largeSeparable: 150,
  /** Likewise for a few of many with a diagonal. */
  largeSelection: 50,
  /** Whether a structure that has a dense kernel gets it, and not the branch and cut. */
  takesDense: true,
  /** The cost of each engine is multiplied by this, so that a smaller figure has them all join sooner. */
  patience: 1,
  /** The work that finders earn is multiplied by this. They start sooner as it grows, and at 0 never. */
  finders: 1,
  /** The plain tree may take this much work, and this much for each row and column. */
  plainWork: 2e7,
  plainWorkPerLine: 1e4,
  /** The root starts again, from presolve, if it has fixed more than this share of the discrete columns. */
  restartShare: 0.15,
  /** Root cuts that close less than this share of the gap are withdrawn: they slow each node by more than they shrink the tree. */
  leastClosed: 0.3,
  /** Neighbourhoods get about this share of the tree's work. */
  neighbourhoodShare: 0.08,
  /** With fewer of the discrete columns fixed, a neighbourhood is no easier than the whole. */
  leastFixed: 0.4,
};
