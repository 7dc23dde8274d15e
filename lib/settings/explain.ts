/**
 * The tuning numbers of the work around the main search: starts, repair of points, rounds,
 * conflicts, improving rays and shadow prices.
 */
export const EXPLAIN = {
  /**
   * An auxiliary search gives up after this many nodes. It may be completing a start, confirming an
   * improving ray, or testing a subset of the constraints of an infeasible model.
   */
  auxiliaryNodes: 20_000,
  /** The relative gap to which the denominator of a ratio is bounded away from 0. */
  denominatorGap: 0.5,
  /**
   * A round whose model has gone out of date runs for this many more pauses, and as many again as
   * it has had. It may finish in that time, or find points that improve the next round's model.
   */
  outdatedRoundPauses: 150,
  /** The search for a ray of a long loss first tries this many of its terms for each variable. */
  raySampleSize: 40,
  /** The work that the attempt to refute any optimum may take. */
  refutationWork: 5e3,
  /** However large the model, the attempt to refute an optimum checks this many points. */
  minRefutationTrials: 3,
};
