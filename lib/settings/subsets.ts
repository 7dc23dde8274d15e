/** The tuning numbers of subset selection: a limit or a price on the number of non-zeros. */
export const SUBSETS = {
  // The subset tree.

  /** The perspective tree takes subset selections with at least this many candidates. */
  minSelectionSize: 50,
  /** The subset tree expects to finish if the support has at most this many candidates. */
  smallSupport: 15,
  /**
   * The subset tree takes a selection of at most this many variables, however large its support.
   */
  smallSelection: 60,
  /** The work that the subset tree gets alone, where it expects to finish. */
  subsetHeadStart: 4e9,
  /** The subset tree extracts a diagonal after this much work, times the cube of the size. */
  diagonalDelay: 20,
  /**
   * The subset tree prunes by a diagonal that is, on average, over this fraction of the Hessian's.
   */
  strongDiagonalShare: 0.1,

  // Swaps for subset selection.

  /** The iterated swaps go on from any support whose objective is within this share of the incumbent's. */
  supportAcceptanceGap: 0.02,

  /** The rounding of a support's discrete values may visit this many nodes for each variable. */
  roundingNodes: 6,

  /** A run of exchanges starts at up to this temperature, in mean costs of the best move at a local optimum. */
  exchangeTemperature: 0.5,

  // Relaxations.

  /** The kinks of a loss are smoothed over this share of the mean size of their arguments. */
  kinkSmoothing: 0.01,
  /** A problem needs this many variables with indicators to count as a subset selection. */
  minCandidates: 3,
  /** A subset selection may have this many rows, and as many variables with no indicator. */
  maxSelectionExtras: 30,
  /**
   * Perspectives are used only if their diagonal is, on average, this fraction of the Hessian's.
   */
  minDiagonalShare: 1e-4,
  /** The subset tree's working set starts with this share of the variables, and may double. */
  sparseSupportShare: 0.12,
  /** The sweeps that one run of coordinate ascent or descent may take. */
  maxSweeps: 400,
  /**
   * A perspective solve takes in no more variables once it uses this multiple of the cardinality
   * limit.
   */
  overfullSupport: 1.5,
  /**
   * A warm-started perspective solve first lets each multiplier change by this fraction of itself.
   */
  warmTrustRegion: 0.1,
};
