/**
 * The tuning numbers of the rules that rewrite and shrink a problem before its search, of
 * lifting it into epigraph form, and of the presolve of that program.
 *
 * A checkpoint may hold bounds on derived variables, and resumes without those bounds if its
 * fingerprint shows other ones. The oldest checkpoints have no fingerprint, so they rely on the
 * present `maxLatticeVariables`, `wideRange` and `comparableRatio` to give the same linear forms.
 */
export const PRESOLVE = {
  // Shared by several steps.

  /** A loop that repeats while it makes progress stops after this many passes. */
  maxPasses: 12,
  /**
   * Two coefficients are comparable if they differ by at most this factor. A pivot of presolve must
   * be comparable to its row's largest coefficient, the unit of cost to the smallest cost, and the
   * step of a derived variable to the coefficients of its sum.
   */
  comparableRatio: 1e3,
  /** A bound of this many scaled units or steps is too large to be of use, and counts as none. */
  largeBound: 1e6,
  /**
   * A sum of this many entries is long. In an LP, a long argument of a term gets a column of its
   * own. A long row is neither probed as a choice nor paired with other big-M rows. A
   * long sum of `max` terms in the objective gets no derived variables.
   */
  longArgument: 12,

  // Derived variables: a reduced lattice basis, or integer-valued linear forms.

  /** No variables are derived from more than this many integer variables. */
  maxLatticeVariables: 100,
  /**
   * An equation gets a reduced basis if its median coefficient is at least this many times the
   * coefficients' greatest common divisor.
   */
  largeEquationCoefficient: 20,
  /** A variable with more values than this is too wide to enumerate along a valley. */
  wideRange: 300,
  /** In a model without constraints, a variable with more values than this joins a basis. */
  wideFreeRange: 16,
  /**
   * A reduced basis for the objective is used only if it divides the product of the vectors'
   * lengths by this factor.
   */
  minBasisGain: 30,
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
  /** Colour refinement stops after this many rounds, since a chain needs one for each link. */
  maxRefinementRounds: 40,
  /** The rows that order symmetric columns stop once they have this many entries in all. */
  maxOrbitopeEntries: 5000,

  // Scaling.

  /** Geometric scaling makes this many passes over the rows. */
  scalingPasses: 4,
  /** Scaling draws a column's unit towards 1 as hard as this many entries would. */
  scalingDamping: 0.05,
  /** A column's unit is at most 2 to this power, unless all its coefficients are smaller still. */
  maxLogUnit: 7,

  // Probing.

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
  /** A literal keeps this many of its implied bounds, those found first. */
  maxImplications: 200,

  // Presolve rules of a problem.

  /** Independent components are bundled into at most this many parts, which may be split again. */
  maxParts: 32,
  /** A problem is not split if one component has more than this fraction of its entries. */
  maxComponentShare: 0.9,
  /** A model with more coefficients in its terms takes seconds and hundreds of MB to copy. */
  maxCopiedCoefficients: 2e6,
  /** Presolve without probing, and setting up a search, take this much work per row and column. */
  setupWork: 1500,
};
