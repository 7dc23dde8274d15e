/**
 * The tuning numbers of the primal heuristics. The size of a model is the number of its nodes,
 * variables and rows together.
 */
export const HEURISTICS = {
  // Work.

  /** Building a heuristic's structures, or a subproblem, is charged this much work for each unit of size. */
  setupWorkPerSize: 400,
  /** Starting the search of a subproblem is charged this much work, which the search itself does not count. */
  subproblemStartWork: 3e5,
  /** A short search takes this much more work for each variable and row. */
  searchWorkPerSize: 1e4,
  /** From this size on, presolve and relaxations take too long to wait for, and heuristics go first. */
  largeSize: 10_000,

  // Adaptation, in all heuristics.

  /** The length of a run of annealing, or the size of a neighbourhood, changes by this factor from one run to the next. */
  growth: 1.4,
  /**
   * One update changes a temperature, a penalty weight, a running median or the budget of a failing
   * neighbourhood by this share.
   */
  adaptationRate: 0.03,
  /** When moves or neighbourhoods are chosen by their success, about this share is chosen regardless of it. A move on a network closes yet another indicator as often. */
  exploration: 0.25,
  /** Each update of the record of a kind of move or neighbourhood multiplies its past by this. */
  memory: 0.8,

  // Simulated annealing.

  /** Local search runs only if this share of the free variables is discrete. A relaxation does the rest better. */
  minDiscreteShare: 0.02,
  /** Annealing watches this many moves before it sets its scale, lowers its penalties or judges a kind of move. */
  updatePeriod: 64,
  /** The largest share of worsening moves that a run aims to accept at its start. */
  maxAcceptance: 0.4,
  /** The smallest share of worsening moves that a run aims to accept at its start. A cold run starts here. */
  minAcceptance: 3e-4,
  /** Over one run, the temperature or its target acceptance falls by this factor. */
  cooling: 150,
  /** A run cools in at least this many steps. */
  coolingSteps: 60,
  /** In this last share of a run, the temperature falls to 0. */
  quenchShare: 0.33,
  /** All penalties are scaled down when one exceeds this many typical changes of the objective. */
  maxPenalty: 1e7,
  /** Penalties are renewed once in this many moves: those of violated rows, and the random charges for opening the indicators of a network. */
  penaltyPeriod: 10,
  /** Any violation counts for this many typical coefficients of its row more than it is, so that no slight one lingers. */
  minViolation: 0.1,
  /**
   * A smoothed maximum lies this many standard deviations above the mean of its arguments. Few suit
   * arguments whose mean can fall, and many suit those that can only be levelled, so runs take turns.
   */
  smoothingSpreads: [1.5, 0.75, 3],
  /** A count of used resources is smoothed by a term that rewards uneven loads. That term has this weight, instead of 1, if the objective has no other cost. */
  pureCountSmoothing: 2.5,
  /** The most entries of a dense quadratic objective, and the most products that it may take to multiply it out. */
  maxDenseProducts: 1e7,

  // The moves of simulated annealing.

  /** A move that changes a penalty earns its kind only this share of the reward, since the search soon undoes it. */
  penaltyMoveReward: 0.05,
  /** The most variables that an ejection chain changes. */
  maxChainLength: 8,
  /** The most variables that a greedy ejection chain changes. */
  maxGreedyChainLength: 200,
  /** A thorough choice of a variable in a row looks at this many candidates. */
  maxCandidates: 400,
  /** In choosing a repair, restoring another changed sum or fitting exactly is worth this many units of violation. */
  restoringBonus: 0.3,
  /** Repairs whose scores differ by less than this many units of violation count as equally good. */
  scoreNoise: 0.05,
  /** Moves ignore the function arguments that hold a variable, if it is in more than this many. */
  maxArgumentsPerVariable: 6,
  /** A kind of move that follows a relaxation's solution gets this many times the work that its success would earn. */
  guidedFactor: 3,

  // Large neighbourhood search.

  /** The first neighbourhood of each kind frees this many times the square root of the number of fixable variables. */
  firstNeighbourhoodFactor: 3.5,

  // Rerouting of fixed-charge networks.

  /** A model counts as a network if at least this many rows hold flows alone. */
  minBalanceRows: 4,
  /** A model counts as a network if it has more than this many indicators for each other discrete variable. */
  minIndicatorRatio: 3,
  /** With nonlinear costs, rerouting stops if the incumbent has more than this many open indicators for each balance row. */
  maxOpenPerBalance: 2,
  /** Where a flow has no big M, rerouting takes this many times the total demand. No proof rests on it. */
  bigMFactor: 100,
  /** One sweep of rerouting takes about this much work, times the network's size to the power 1.5. */
  sweepWork: 500,
  /** Rerouting sweeps again while a sweep gains this share of the objective. */
  minSweepGain: 0.01,
  /** A sweep spreads each fixed charge over a flow drawn from below this quantile of the flows, so that its detours open little. */
  smallFlowShare: 0.1,
  /** The first run of annealing on a network makes this many moves for each open indicator. */
  movesPerOpenIndicator: 5,
  /** A run of annealing on a network starts near this temperature, in median increases of the cost. */
  reroutingTemperature: 0.2,
  /** A charge for opening an indicator is multiplied by a random factor of up to this. */
  chargeNoise: 6,
  /** Rerouting's penalty stays between this and its inverse, in median increases of the cost. */
  minPenalty: 1e-3,
  /** If no indicator has a cost, one that uses up a budget is charged about this, where a unit of flow costs about 1. */
  budgetPrice: 100,
  /** A move on a network is given up after this many simplex pivots. */
  maxReroutingPivots: 300,
};
