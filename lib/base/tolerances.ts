/**
 * The tolerances that several parts of the solver share. `docs/solving.md` states those that a user
 * can see. Numbers that affect only speed are in `budgets.ts` and `settings/`.
 */

// Bounds on rounding. Each is a fraction of the sum of the absolute values of the terms in a sum.
// They ascend, and each must cover the errors that the smaller ones allow.

/** The error of evaluating one function or cut: a few units in the last place. */
export const EVALUATION_ERROR = 1e-15;
/** The margin that a certified dual bound gives up, to cover the rounding of its own sums. */
export const CERTIFICATE_MARGIN = 4e-15;
/**
 * The violation of a row that the checker puts down to rounding. Values this close count as equal.
 */
export const ROW_ROUNDING = 1e-14;
/**
 * The margin that presolve, propagation and cuts must leave, so that they discard no point that the
 * checker would accept.
 */
export const DISCARD_MARGIN = 1e-13;
/** The error in a value that many pivots or steps have updated. */
export const UPDATE_NOISE = 1e-12;

// Feasibility.

/**
 * The checker tolerates the violation that moving each continuous variable by this fraction of its
 * unit could cause. `proof/variable_tolerance.ts` defines the unit.
 */
export const VARIABLE_TOLERANCE = 1e-8;
/**
 * The largest violation of a row, beyond rounding, that the checker tolerates, in the row's own
 * units.
 */
export const MAX_ROW_TOLERANCE = 1e-6;
/** The primal feasibility tolerance of the simplex methods, on scaled rows and bounds. */
export const FEASIBILITY = 1e-9;
/**
 * The feasibility tolerance, in scaled units, for a point that must pass the checker even after its
 * errors have added up over a row.
 */
export const FINE_FEASIBILITY = 1e-10;
/**
 * The integrality tolerance: a value within this fraction of a step from a value of its domain is
 * not branched on.
 */
export const INTEGRALITY = 1e-6;
/** A variable counts as at a bound within this fraction of its range, or of its unit. */
export const AT_BOUND = 1e-7;
/**
 * A relaxation's value within this distance of a discrete value is too near to act on: a cut from
 * rounding it would be weak or unstable, and a guided move takes the two to agree.
 */
export const MIN_FRACTION = 0.01;

// Pivots, in a matrix that is scaled to entries of about 1.

/**
 * The smallest pivot that is accepted. A smaller one would cost the factors most of their digits.
 */
export const MIN_PIVOT = 1e-9;
/** A second derivative or a rate of change below this counts as zero. */
export const ZERO_CURVATURE = 1e-11;

// Optimality, relative to the objective.

/**
 * The default relative gap of a model with only discrete variables, and the smallest gap that a
 * model with continuous variables is held to.
 */
export const DISCRETE_GAP = 1e-9;
/**
 * The default relative gap of a model with continuous variables, whose optimum cuts approach only
 * in the limit.
 */
export const MIXED_GAP = 1e-6;
/**
 * The narrowest relative gap that a nonlinear solve reliably closes. Optima this close agree, and a
 * nonlinear objective is held no closer to its optimum, which would leave no interior.
 */
export const NARROW_GAP = 1e-7;
/** A relaxation that is solved to this relative gap is accurate enough to branch on. */
export const ROUGH_GAP = 1e-4;
/**
 * Early in a search, while its relaxations only have to suggest points, they are solved as if this
 * were the relative gap.
 */
export const EARLY_GAP = 0.01;
/**
 * A component or a box is solved to this share of the whole problem's relative gap, since gaps add
 * up and objectives may cancel.
 */
export const SUBPROBLEM_GAP_SHARE = 0.01;
/**
 * A continuous solve has converged when its value and its dual bound are within this relative gap.
 */
export const CONVERGED = 1e-10;
/** At a fractional point, a nonlinear term is cut only if its relative violation exceeds this. */
export const MIN_CUT_VIOLATION = 1e-7;
/**
 * A relative tolerance on a value that may be 0 is taken of at least this fraction of the size of
 * the value's terms.
 */
export const SIZE_FLOOR = 1e-3;

// Badly scaled data.

/**
 * From this magnitude on, a value, a constant or the ratio of two columns' scales costs so many
 * digits that it is worth changing coordinates.
 */
export const LARGE_MAGNITUDE = 1e5;
/**
 * A square or a product whose factors lie further from 0 than this loses half its digits if it is
 * multiplied out about 0. Checkpoints depend on it.
 */
export const FAR_FROM_ZERO = 1e4;
/**
 * A sum counts as cancelling if its value is below this fraction of its largest term. So does a
 * pivot below this fraction of its diagonal entry.
 */
export const CANCELLATION_RATIO = 1e-4;

/**
 * The largest magnitude of a discrete value. Past it, rounding may confuse neighbouring integers.
 */
export const MAX_DISCRETE_VALUE = 2e15;
