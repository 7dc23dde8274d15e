/** The tuning numbers of branch and bound: node selection, branching, restarts and conflicts. */
export const TREE = {
  /** The first tree, which has no integer cuts, may take this much work. */
  plainWork: 2e7,
  /** The first tree may take this much more work for each row and column. */
  plainWorkPerLine: 1e4,
  /** The root restarts from presolve once it has fixed this share of the discrete columns. */
  restartShare: 0.15,
  /** Root cuts are withdrawn if they close less than this share of the gap, since they slow every node. */
  leastClosed: 0.3,
  /** The share that diving keeps in the tree, however narrow the gap is. */
  divingShare: 0.015,
  /** The share that searches of the LP's neighbourhood keep in the tree, however narrow the gap is. */
  neighbourhoodShare: 0.03,
  /** A neighbourhood is searched only if it fixes this share of the discrete columns. */
  leastFixed: 0.4,
};
