/**
 * The tuning numbers of the rules that rewrite and shrink a problem before its search.
 *
 * Those for lattices shape the derived variables, on which a checkpoint may hold bounds. A
 * checkpoint that was written with other values still resumes, but without those bounds.
 */
export const PRESOLVE = {
  // Derived variables: a reduced lattice basis, or integer-valued linear forms.

  /** No variables are derived from more than this many integer variables. */
  maxLatticeVariables: 100,
  /**
   * An equation gets a reduced basis if its median coefficient is at least this many times the
   * coefficients' greatest common divisor.
   */
  largeEquationCoefficient: 20,
  /** In unconstrained least squares, a variable joins a basis if its range has this many steps. */
  wideForLeastSquares: 16,
  /** In any model but least squares, a variable joins a basis if its range has this many steps. */
  wideForBasis: 10_000,
  /**
   * A variable with more values than this is too wide to enumerate along a valley of the objective.
   */
  wideForForms: 300,
  /** A linear form gets a variable only if no coefficient exceeds this many steps of the form. */
  maxFormCoefficient: 1000,
  /**
   * A basis for the objective is reduced only if the orthogonality defect, as a geometric mean over
   * its vectors, is at least this factor.
   */
  minDefect: 1.35,
  /**
   * A reduced basis for the objective is used only if it divides the product of the vectors'
   * lengths by this factor, times `minBasisGainPerVariable` for each vector.
   */
  minBasisGain: 10,
  /** The factor by which a reduced basis must shorten each vector, on top of `minBasisGain`. */
  minBasisGainPerVariable: 1.03,
  /** In the norm for basis reduction, no variable's range counts as more than this many steps. */
  maxEmbeddedSteps: 1e6,
  /**
   * The norm for basis reduction is scaled until the lattice's cells have this side. That leaves
   * about one lattice point within unit distance of the ideal point.
   */
  cellSide: 4,
  /** The norm for basis reduction is rescaled at most this many times. */
  scalingRounds: 12,

  // Symmetry.

  /**
   * A problem with more coefficients than this is not searched for symmetry. The permutations that
   * are stored for a problem move at most this many variables in all.
   */
  maxSymmetryEntries: 5e5,
  /**
   * Colour refinement stops after this many rounds, since a long chain would need one for each
   * link.
   */
  maxRefinementRounds: 40,
};
