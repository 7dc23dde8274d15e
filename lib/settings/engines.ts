/** The tuning numbers of the engines that exploit one structure. */
export const ENGINES = {
  /** The dynamic program for chains takes problems with at least this many variables. */
  minChainLength: 40,
  /** The Lagrangian methods for separable problems take those with at least this many variables. */
  minSeparableSize: 150,
  /** The perspective tree takes subset selections with at least this many candidates. */
  minSelectionSize: 50,
  /** Whether a problem that suits a dense relaxation gets it, and not the branch and cut. */
  usesDenseRelaxations: true,
};
