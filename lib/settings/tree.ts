/**
 * The tuning numbers of the branch and cut: its stages, cuts, node selection, branching, conflicts,
 * LP heuristics and leaves. "The gap" is the distance from the bound at hand to the cutoff, and not
 * the relative gap that the user asks for. A conflict is a set of bounds that explains a pruned node.
 */
export const TREE = {
  // Rules that several parts share.

  /**
   * Work up to this amount is too little to ration. Strong branching, the search for orbits and rounds
   * of root cuts each keep to their share only once they have used this much.
   */
  cheapWork: 2e7,
  /** Strong branching, node cuts and the search for orbits each get at most this share of the work. */
  optionalWorkShare: 0.3,
  /** Integer cuts, or an early sub-MIP, are worth their cost if they close this share of the gap. */
  minGapClosed: 0.3,

  // The first tree, and restarts.

  /** The first tree, which has no integer cuts, is given up if it seems to need this much more work. */
  firstTreeWork: 2e7,
  /** `firstTreeWork` grows by this much for each row and column. */
  firstTreeWorkPerSize: 1e4,
  /** Within its budget, the first tree gets at least this many nodes, since fewer say little of its size. */
  minFirstTreeNodes: 250,
  /** The root restarts from presolve once it has fixed this share of the discrete columns. */
  restartShare: 0.15,
  /** One search restarts from presolve at most this many times. */
  maxRestarts: 6,

  // Cuts.

  /** The root gets at most this many rounds of integer cuts. */
  maxCutRounds: 60,
  /** A round of root cuts stalls if it gains less than this share of all rounds' gain, or of the gap. */
  minCutGain: 0.004,
  /** Root cuts end after this many stalled rounds in a row. */
  maxStalledRounds: 3,
  /** A root cut leaves the LP once it has been slack for this many rounds. */
  rootCutAge: 2,
  /** A round of integer cuts at a node adds at most this many cuts. */
  maxNodeCuts: 20,
  /** An integer cut at a node has at most this many nonzeros. */
  maxNodeCutLength: 30,
  /** Nonlinear terms get tangent cuts once their violations could add up to this share of the gap. */
  violationShare: 0.3,
  /** Without a cutoff, rounds of tangent cuts take the gap to be this share of the objective. */
  assumedGap: 0.01,

  // Node selection.

  /** A plunge goes on while its node's bound is within this share of the gap from the best bound. */
  plungeShare: 0.5,
  /** A plunge ends after this many nodes. */
  maxPlungeNodes: 100,
  /** One plunge in this many starts from the best bound, and the others from the best estimate. */
  bestBoundPeriod: 4,
  /** The best estimate is found by a scan, so it is used only below this many open nodes. */
  maxScannedNodes: 1000,
  /** If one child's expected gain is this many times the other's, a plunge takes the smaller. Otherwise it follows the incumbent. */
  childGainRatio: 2,

  // Branching.

  /** After the root's cuts, a pseudocost is reliable once it rests on this many observations. */
  reliability: 4,
  /** In the first tree, a pseudocost is reliable once it rests on this many observations. */
  firstTreeReliability: 2,
  /** Strong branching stops after this many candidates in a row that do not beat the best. */
  lookahead: 6,
  /** Strong branching gives each child at most this many pivots. */
  strongBranchingPivots: 25,
  /** A node is solved again at most this many times for bounds that strong branching has tightened. */
  maxResolves: 8,
  /** A branching score is multiplied by a sum: this number, and the column's conflict activity over the mean activity. */
  baseConflictWeight: 0.1,
  /** New symmetries are sought at most this many levels below the deepest node that had an orbit. */
  orbitDepthMargin: 4,

  // Conflicts.

  /** A nogood is stored if it has at most this many bounds, plus the allowance of `nogoodLengthShare`. */
  nogoodLength: 12,
  /** A stored nogood may have this many more bounds for each discrete column. */
  nogoodLengthShare: 0.2,
  /** At most this many nogoods are stored. */
  maxNogoods: 1000,
  /** This many of the latest nogoods are checked in full at each propagation. */
  recentNogoods: 3,

  // Primal heuristics that use the LP.

  /** The share of the work that diving keeps in the tree, however narrow the gap is. */
  divingShare: 0.015,
  /** With an incumbent, a dive ends after more than this many pruned LPs. */
  maxDiveBacktracks: 2,
  /** A dive ends after more than this many pruned LPs that bring no new low in fractional columns. */
  maxDiveStalls: 10,
  /** A dive paces itself to end within this share of its budget. */
  divePace: 0.7,
  /** A dive that is behind its pace rounds at most this share of the fractional columns at once. */
  maxDiveBatch: 0.2,
  /** The share of the work that RINS and RENS keep in the tree, however narrow the gap is. */
  neighbourhoodShare: 0.03,
  /** A neighbourhood is searched only if it fixes this share of the discrete columns. */
  minFixedShare: 0.4,
  /** With more nonlinear terms than this, a rounded point is completed in a presolved program of its own. */
  manyNonlinearTerms: 150,
  /** The weight of the objective in the feasibility pump's LP is multiplied by this in each round. */
  pumpDecay: 0.8,
  /** The norm of the objective stays above this in the feasibility pump's LP, which would be wholly degenerate without it. */
  minPumpCost: 1e-4,
  /** When the feasibility pump repeats a rounding, it flips a random number of columns up to this. */
  maxPumpFlips: 28,

  // Leaves.

  /** A leaf is solved again in local coordinates at most this many times. */
  maxRefinements: 8,
  /** The spatial branch and bound of a slightly indefinite leaf bounds at most this many boxes. */
  maxSpatialBoxes: 1000,
  /** The convex underestimators of one such box are chosen at most this many times. */
  maxSpatialRounds: 3,
  /** Each convex subproblem of such a box is solved to this share of the relative gap that is asked for. */
  spatialGapShare: 0.05,
};

export type TreeSettings = Readonly<typeof TREE>;
