/**
 * The tuning numbers that unrelated parts of the solver share: how long to go on, how many things to
 * try, and what counts as large. They only steer, and no verdict depends on them. Those of a single
 * part are in `settings/`. "Work" is counted in arithmetic operations.
 */

// Repetition.

/**
 * A propagation that has no test of convergence makes this many passes over the rows, and so
 * follows chains of at least this many.
 */
export const FEW_PASSES = 3;
/**
 * Iterative refinement of the solution of a linear system, or of multipliers, takes at most this
 * many steps.
 */
export const REFINEMENT_STEPS = 5;
/**
 * A loop that repeats a whole step while it gains, such as a presolve, a propagation, a rescaling
 * or a re-solve, stops after this many passes. Most of the gain comes in the first few.
 */
export const MAX_PASSES = 12;
/**
 * A loop that gains only a little in each pass stops after this many. Such are sweeps of
 * projections or of coordinate descent, rounds of cuts, and rules that advance by one link of a
 * chain.
 */
export const MAX_SLOW_PASSES = 60;
/** A bisection halves its interval at most this many times. */
export const MAX_BISECTIONS = 120;
/**
 * A step counts as progress if it removes this share of what is left: of a range, of a coefficient,
 * or of the gap to the cutoff.
 */
export const MIN_PROGRESS = 0.05;
/**
 * An artificial bound or a trust region that holds back the solution of an LP is widened by up to
 * this factor at a time.
 */
export const BOX_GROWTH = 30;
/**
 * An artificial bound or a trust region is not widened past this many units. A solution that it
 * still holds back suggests that there is no optimum.
 */
export const MAX_BOX_RADIUS = 1e24;

// Trials and samples.

/**
 * A technique whose trials each cost a solve or a tableau row is given up after this many failures
 * that no success has made up for.
 */
export const MAX_FAILURES = 8;
/** A choice that is made often, and so must be quick, takes this many candidates: to branch on, to
 * divide a cut by, to join a working set, or to check as recent nogoods. */
export const FEW_CANDIDATES = 8;
/** A search for any one variable or swap that passes a cheap test gives up after this many. */
export const MAX_TRIES = 40;
/** A first look at a function or a region, along a segment or at random, takes this many points. */
export const SMALL_SAMPLE = 16;
/**
 * A search for a counterexample to the range of an index tries at most this many
 * lines or points.
 */
export const LARGE_SAMPLE = 240;

// Budgets of work.

/**
 * A few milliseconds' work, which a step may take before it has shown its worth: a subsolver's
 * turn, a first run of local search, a separator's round, or the fill of a sparse elimination.
 */
export const BRIEF_WORK = 3e6;
/**
 * The work of a short search on the smallest problem. A subproblem gets this much, and what only
 * hard problems need waits this long.
 */
export const SHORT_SEARCH_WORK = 1e7;
/**
 * The most work of one step that a solve can do without, such as a factorisation for a faster
 * method, a search for a start or a counterexample, or one-sided shadow prices.
 */
export const MAX_OPTIONAL_WORK = 2e8;
/**
 * The share of a search's effort that goes unnoticed. A task that rarely pays gets this much:
 * trying to refute an optimum, listing open nodes for a checkpoint, or a heuristic at a narrow gap.
 */
export const BACKGROUND_SHARE = 0.01;

// Estimates of work, for steps that do not count their own.

/**
 * The work of one item in a numerical loop that branches or looks things up: an entry of a sparse
 * factor or of a tangent, or a function on a tape.
 */
export const SPARSE_ENTRY_WORK = 10;
/**
 * The work of one item in a pass that builds or checks something, such as an entry of a cut, or a
 * row at a point.
 */
export const ITEM_WORK = 40;
/**
 * The work, for each variable and row, of presolve without probing and of setting up a search. A
 * guess may take as much, and the other heuristics wait for it.
 */
export const SETUP_WORK = 1500;

// Sizes.

/**
 * A list of about this many items or fewer is scanned, copied or sorted by insertion. Indexing or
 * sharing it would cost more than it saves.
 */
export const SHORT_SCAN = 24;
/**
 * From this many elements on, the memory of an array matters: it is packed, with no object for each
 * element, and is not kept for reuse.
 */
export const LARGE_ARRAY = 100_000;
/**
 * More coefficients or members than this are not copied or indexed just for speed, since that takes
 * seconds and hundreds of MB.
 */
export const MAX_COPIED_ITEMS = 2e6;
/**
 * A term of more entries or steps than this is too costly to evaluate again and again. It is not
 * treated as separable, and no row so long becomes an argument of a `max`.
 */
export const LONG_TERM = 200;
/** A row, a column or a linear form is dense if this share of its entries is not zero. */
export const DENSE_SHARE = 0.2;
/**
 * Nonlinear terms are dense if together they have this many entries for each variable, or for each
 * variable and row where those count too.
 */
export const DENSE_TERM_ENTRIES = 10;
/**
 * Up to this order a dense matrix is cheap enough to build and factor just for a better
 * formulation. It decides how products are convexified, so checkpoints depend on it.
 */
export const CHEAP_DENSE_ORDER = 400;
/**
 * The largest order of a Hessian that is factored or inverted whole where a rule or an engine
 * cannot apply without that.
 */
export const MAX_DENSE_ORDER = 600;
/**
 * A symbolic proof of convexity is given up if it has more terms than this, be they monomials of a
 * polynomial or kinks of a function.
 */
export const MAX_PROOF_TERMS = 300;
/**
 * A pool of learnt constraints outside the LP, cuts or nogoods, forgets half of them when it has
 * more than this many.
 */
export const POOL_SIZE = 2000;
/**
 * A bound of this many scaled units or steps is too large to be of use: presolve counts it as none,
 * and a product that may exceed it is not branched on. Checkpoints depend on it.
 */
export const LARGE_BOUND = 1e6;
