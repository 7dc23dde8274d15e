/**
 * The tolerances that several parts share. One that a single kernel owns is named at the top of
 * that kernel's file. `docs/solving.md` states those that a user can see.
 */

// Rounding, as shares of the total size of the terms in a sum. Each covers those above it.

/** The error in one evaluated function or cut: a few units in the last place. */
export const EVALUATION_ERROR = 1e-15;
/** What a certified bound gives up, to cover the sums that made it. */
export const CERTIFICATE_MARGIN = 4e-15;
/** What the checker forgives a constraint, and so what makes two values the same. */
export const ROW_ROUNDING = 1e-14;
/** What anything that discards points must forgive, so as to keep all that the checker takes. */
export const DISCARD_MARGIN = 1e-13;
/** The error in a value that many pivots or steps have updated. */
export const UPDATE_NOISE = 1e-12;

// Feasibility, in scaled units.

/** The checker forgives what moving each continuous variable this far would do, or less where its data are small. */
export const CONTINUOUS_PLAY = 1e-8;
/** Beyond rounding, the checker forgives a row no more than this, in the row's own units. */
export const WIDEST_TOLERANCE = 1e-6;
/** How far a simplex method may break a row or a bound. */
export const FEASIBILITY = 1e-9;
/** How far a point that must pass the checker may, after errors have added up over a row. */
export const FINE_FEASIBILITY = 1e-10;
/** A value this near one of its domain's, in shares of the step, is not worth a branch. */
export const INTEGRALITY = 1e-6;

// Pivots, beside the scaled matrix.

/** A smaller pivot would cost the factors most of their digits. */
export const LEAST_PIVOT = 1e-9;
/** A curvature or a rate below this is zero. */
export const FLAT = 1e-11;

// Optimality, relative to the objective.

/** The default gap of a discrete model, whose points are exact. No mixed model is held to less. */
export const DISCRETE_GAP = 1e-9;
/** The default gap with continuous variables, which cuts approach only in the limit. */
export const MIXED_GAP = 1e-6;
/** A continuous solve has converged at this distance between its value and its bound. */
export const CONVERGED = 1e-10;
/** A term whose cut would gain less is left alone at a fractional point. */
export const WORTH_A_CUT = 1e-7;
/** Where a value may be 0, this share of its terms' size stands in for its own. */
export const SIZE_FLOOR = 1e-3;

// Raw data.

/** A smaller value, with smaller terms, costs too few digits to need an origin of its own. */
export const FAR = 1e5;
/** A sum cancels if less than this share of its largest term is left. */
export const CANCELLED = 1e-4;

/** Past this, neighbouring integers can no longer be told apart with confidence. */
export const HORIZON = 2e15;
