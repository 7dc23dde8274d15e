/**
 * The tuning numbers of the branch and cut: its stages, cuts, node selection, branching, conflicts,
 * LP heuristics and leaves. "The gap" is the distance from the bound at hand to the cutoff, and not
 * the relative gap that the user asks for. A conflict is a set of bounds that explains a pruned node.
 */
export const TREE = {
  // Rules that several parts share.

  /**
   * Work up to this amount is too little to ration. Strong branching, the search for orbits and rounds
   * of root cuts each keep to their share only once they have used this much. A root LP
   * that takes more counts as slow, and rerouting gets as much to show its use.
   */
  cheapWork: 2e7,
  /** Strong branching and the search for orbits each get at most this share of the work. */
  optionalWorkShare: 0.3,
  /**
   * Cuts, or an early sub-MIP, are worth their cost if they close this share of the gap. The root's
   * integer cuts stay if they did, and nonlinear terms get tangent cuts once their violations add
   * up to as much.
   */
  minGapClosed: 0.3,

  // The first tree, and restarts.

  /** The first tree, which has no integer cuts, is given up if it seems to need this much more work. */
  firstTreeWork: 2e7,
  /** `firstTreeWork` grows by this much for each row and column. */
  firstTreeWorkPerSize: 1e4,
  /** Fewer nodes than this say little of a tree. The first tree gets them within its budget, and so does the search that completes a start. */
  minFirstTreeNodes: 250,
  /** The root restarts from presolve once it has fixed this share of the discrete columns. */
  restartShare: 0.15,

  // Cuts.

  /** A round of root cuts stalls if it gains less than this share of all rounds' gain, or of the gap. */
  minCutGain: 0.004,
  /** Root cuts end after this many stalled rounds in a row. */
  maxStalledRounds: 3,

  // Node selection.

  /** A plunge goes on while its node's bound is within this share of the gap from the best bound. */
  plungeShare: 0.5,
  /** A plunge ends after this many nodes. */
  maxPlungeNodes: 100,

  // Branching.

  /** A pseudocost is reliable once it rests on this many observations. */
  reliability: 4,
  /** Strong branching gives each child at most this many pivots. */
  strongBranchingPivots: 25,
  /** A branching score is multiplied by a sum: this number, and the column's conflict activity over the mean activity. */
  baseConflictWeight: 0.1,

  // Conflicts.

  /** A stored nogood has at most this many bounds, times the root of the number of discrete columns. */
  nogoodLengthFactor: 3.5,

  // Primal heuristics that use the LP.

  /** A dive paces itself to end within this share of its budget. */
  divePace: 0.7,
  /** With an incumbent, a dive ends after more than this many pruned LPs. */
  maxDiveBacktracks: 2,
  /** A dive that is behind its pace rounds at most this share of the fractional columns at once. */
  maxDiveBatch: 0.2,
  /** The share of the work that diving, RINS and RENS each keep in the tree, however narrow the gap is. */
  heuristicShare: 0.02,
  /** A neighbourhood is searched only if it fixes this share of the discrete columns. */
  minFixedShare: 0.4,
  /** The weight of the objective in the feasibility pump's LP is multiplied by this in each round. */
  pumpDecay: 0.8,
  /** The norm of the objective stays above this in the feasibility pump's LP, which would be wholly degenerate without it. */
  minPumpCost: 1e-4,
  /** When the feasibility pump repeats a rounding, it flips a random number of columns up to this. */
  maxPumpFlips: 28,

  // Leaves.

  /** The spatial branch and bound of a slightly indefinite leaf bounds at most this many boxes. */
  maxSpatialBoxes: 1000,
};

export type TreeSettings = Readonly<typeof TREE>;

/** The tuning numbers of the search for nonconvex terms. */
export const NONCONVEX = {
  /** A function of one discrete variable or sum is tabulated if that has at most this many values. */
  maxTableSize: 5000,
  /** A product of more factors than this is taken as the exponential of their logarithms, or by halves. */
  maxChainedFactors: 4,
  /** A spatial branching is made this share of the way from the LP's value to the middle of the range. */
  pullToMiddle: 0.2,
  /** In the choice of a spatial branching, what violations cost at the LP's prices counts this much beside their size. */
  priceWeight: 0.5,
  /** Tightening the root's bounds again under a new cutoff may take this share of a tree's work. */
  tighteningShare: 0.3,
  /** Local solves may take this share of a tree's work, and more while there is no incumbent. */
  localSolveShare: 0.05,
  /** The first step of a local solve moves each variable by at most this share of its range or size. */
  firstMoveLimit: 0.3,
  /** A local solve first charges this multiple of the largest cost for a unit by which a term is missed. */
  firstPenalty: 1e3,
};
