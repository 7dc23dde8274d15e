/**
 * The tuning numbers of the scheduler, which shares the work among engines and primal heuristics.
 * A share is a weight: a subsolver with twice the share of another gets twice the work.
 */
export const SCHEDULER = {
  /** Primal heuristics start once the engines have done this much work, which ends most models. */
  heuristicDelay: 1e8,
  /** Closing the whole gap would add this much to a subsolver's score, and closing a part adds that part. */
  reward: 30,
  /** When a subsolver's work doubles, its score is divided by 2 to this power. */
  forgetting: 2.5,
  /** The least share of the subsolver that holds the incumbent or the best bound. It is also each one's first score. */
  holderShare: 0.3,
  /** The least share of any other subsolver. */
  baseShare: 0.06,
  /** The greatest share that a score can give. */
  maxShare: 2,
  /** The share of an engine that is still solving its root, and so has no bound to show. A tree also keeps it against its own LP heuristics. */
  rootShare: 1,
  /** Below this relative gap the shares of primal heuristics shrink with the gap, since little is left to find. */
  wideGap: 0.1,
  /** On a worker of their own, primal heuristics get this many times their share, since they cost the search little. */
  workerHeuristicFactor: 2,
  /** At the root, one run of an LP heuristic may also take this share of the work so far. */
  rootHeuristicBudget: 0.5,
  /** At a node, one run of an LP heuristic may also take this share of the work so far. */
  nodeHeuristicBudget: 0.07,
  /** Without an incumbent those shares are this many times as large, since a dive that is cut short gives nothing. */
  urgentBudgetFactor: 3.5,
  /** Each engine's delay is multiplied by this. Tests lower it to start every engine on small models. */
  patience: 1,
  /** Primal heuristics start this many times sooner. Tests raise it for small models, and at 0 they never start. */
  heuristicEffort: 1,
};
