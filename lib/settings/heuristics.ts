/** The tuning numbers of the primal heuristics. */
export const HEURISTICS = {
  /** A point is guessed if the engines have found none after this much work. */
  guessDelay: 1e7,
  /** The guess waits this much longer for each term, variable and row, which is a few times what it takes. */
  guessDelayPerSize: 5000,
  /** From this many terms, variables and rows on, a relaxation takes too long to wait for, and the guess goes first. */
  largeSize: 20_000,
};
