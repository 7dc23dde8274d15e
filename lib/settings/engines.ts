/** The tuning numbers of the engines that exploit one structure. A delay is an amount of work. */
export const ENGINES = {
  // Which engine takes a problem, and when.

  /** The dynamic program for chains takes problems with at least this many variables. */
  minChainLength: 40,
  /** The core engine takes separable problems and chains with at least this many variables. */
  minSeparableSize: 150,
  /** Whether a problem that suits a dense relaxation gets it, and not the branch and cut. */
  usesDenseRelaxations: true,
  /**
   * Past this many variables and rows, sparse methods go before dense ones: the branch and cut
   * before the dense tree, and the interior point method before an active set.
   */
  maxDenseTreeSize: 400,
  /**
   * The engines that are only for hard problems wait this much longer for each variable and row.
   */
  lateWorkPerSize: 3e3,
  /**
   * On a problem with many rows, the branch and cut joins another engine after this many times the
   * delay of the engines that are only for hard problems.
   */
  branchAndCutDelay: 10,
  /**
   * The branch and cut's delay is multiplied by this for each row that a problem is short of many.
   */
  delayPerMissingRow: 4,

  // The dense tree and the enumeration.

  /** The nodes in one dive of the dense tree, when no other open node is waiting. */
  diveLength: 30,
  /** Dives double in length each time that this many more open nodes are waiting. */
  diveDoubling: 60,
  /** From this many variables on, the enumeration starts with heuristic passes. */
  minPrunedSize: 45,
  /** The nodes that the enumeration's heuristic passes may visit in all. */
  prunedNodes: 1e7,
  /**
   * For each heuristic pass of the enumeration: the share of the gap by which a bound may run
   * ahead.
   */
  pruningLeads: [0, 0.04, 0.08, 0.12],
  /**
   * The enumeration adds its rounding bound after this many nodes, times the fourth power of its
   * size.
   */
  roundingBoundDelay: 0.1,
  /**
   * A search without some rows is stopped once the original model has rejected this many points.
   */
  maxRejectedPoints: 200,

  // Core problems.

  /**
   * The first heuristic core has this many variables for the objective, and for each active row.
   */
  coreSizePerRow: 14,
  /** Each heuristic core is this many times as large as the one before. */
  coreGrowth: 2,
  /** The nodes that the search of one heuristic core may visit. */
  coreNodes: 3000,

  // The interior point engine.

  /** For the interior point engine, a norm of at most this many arguments stays one dense cone. */
  maxConeSize: 16,
};
