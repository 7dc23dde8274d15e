/**
 * The tuning numbers of the rules that rewrite and shrink a problem before its search, of
 * lifting it into epigraph form, and of the presolve of that program.
 *
 * A checkpoint may hold bounds on derived variables, and resumes without those bounds if its
 * fingerprint shows other ones. The oldest checkpoints have no fingerprint, so they rely on the
 * present `maxLatticeVariables`, `wideForForms` and `comparableRatio` to give the same linear
 * forms.
 */
export const PRESOLVE = {
  // Shared by several steps.

  /**
   * Two coefficients are comparable if they differ by at most this factor. A pivot of presolve must
   * be comparable to its row's largest coefficient, one of the ratio test to the best of the
   * previous group of ties, the unit of cost to the smallest cost, and the step of a derived
   * variable to the coefficients of its sum.
   */
  comparableRatio: 1e3,
  /** In an LP, an argument of a term gets a column of its own if it has this many entries. */
  longArgument: 12,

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
  /**
   * The norm for basis reduction is scaled until the lattice's cells have this side. That leaves
   * about one lattice point within unit distance of the ideal point.
   */
  cellSide: 4,

  // Symmetry.

  /**
   * A problem with more coefficients than this is not searched for symmetry. The permutations that
   * are stored for a problem move at most this many variables in all.
   */
  maxSymmetryEntries: 5e5,
  /** The rows that order symmetric columns stop once they have this many entries in all. */
  maxOrbitopeEntries: 5000,

  // Scaling.

  /** Geometric scaling makes this many passes over the rows. */
  scalingPasses: 4,
  /** Scaling draws a column's unit towards 1 as hard as this many entries would. */
  scalingDamping: 0.05,
  /** A column's unit is at most 2 to this power, unless all its coefficients are smaller still. */
  maxLogUnit: 7,
  /** The unit of an epigraph variable is at least this fraction of its constraint's constant. */
  minUnitOfLimit: 1e-8,

  // Lifting.

  /** A geometric mean of more factors than this is split into an atom for each. */
  maxMeanFactors: 4,

  // The presolve of a program.

  /**
   * A row of at most this many entries is short. Only short rows are substituted into an atom's
   * height, probed as a set-packing row, or compared in pairs as big-M rows.
   */
  shortRow: 8,
  /** One round of probing may read this many matrix entries, whatever the size of the program. */
  probingReads: 2e6,
  /**
   * Probing reads a row about this many times at most, which keeps its time linear. That limits a
   * round beyond `probingReads`, the coefficients that are tightened in one row, and the big-M rows
   * with which one is paired.
   */
  maxRereads: 50,
  /** Reading one matrix entry in probing is charged as this much work. */
  workPerProbingRead: 3,
  /** Recording and undoing one implied bound counts as reading this many matrix entries. */
  readsPerImplication: 8,
  /** A literal keeps this many of its implied bounds, those found first. */
  maxImplications: 200,

  // Presolve rules of a problem.

  /** Independent components are bundled into at most this many parts, which may be split again. */
  maxParts: 32,
  /** A problem is not split if one component has more than this fraction of its entries. */
  maxComponentShare: 0.9,
  /** At most this many terms of an objective get an integer variable, to be branched on first. */
  maxIntegerTerms: 8,
};
