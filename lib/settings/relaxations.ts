/**
 * The tuning numbers of the relaxations that bound a node. A problem's "size" is its number of
 * variables and rows together.
 */
export const RELAXATIONS = {
  // The choice of a kernel for the dense tree.

  /** The largest size of a problem that gets the dense QP solver. */
  maxQpSize: 3000,
  /** The largest size of a problem that gets Newton's method. */
  maxNewtonSize: 200,
  /** Up to this size even a separable QP gets the QP solver, whose continuous values are exact. */
  tinyQpSize: 30,
  /** Up to this many rows count as few: a dense basis is cheap, and an LP has little to cut. */
  fewRows: 8,
  /** From this many nonlinear terms on, an LP of cuts is slow. The interior point kernel needs as many to beat it, and a rounded point is completed apart from it. */
  minInteriorTerms: 100,
  /** The interior point kernel needs at least this many smooth terms for each discrete variable. */
  interiorTermsPerDiscrete: 8,
  /**
   * The enumeration needs a minimiser that is at most this fraction of each range outside the box.
   */
  ellipsoidOverhang: 0.1,

  // Memory.

  /**
   * The bytes that the table of a dynamic program, a Lagrangian's dense rows, or a kernel's saved
   * states may take.
   */
  maxTableBytes: 1.6e8,

  // Separable problems and chains.

  /** The pairs of values, for each variable, that a chain's pass over all values may compare. */
  maxPairsPerVariable: 3000,
  /** The work that the dynamic program for one row may take. */
  maxKnapsackWork: 3e8,
  /** The rounds of cutting planes that a Lagrangian dual may take, for each multiplier. */
  dualRoundsPerRow: 60,
};
