/**
 * The presolve rules of the pipeline, in the order in which they run. A new rule is one line here.
 */
import { CANONICAL_STEP } from "../canonical/canonical.ts";
import { CENTRING_RULE } from "../coordinates/centring.ts";
import { DERIVED_STEP } from "../lattice/derived.ts";
import { LOGIC_STEP } from "../logic/reformulate.ts";
import type { Reduction, Rewrite } from "../rule.ts";
import { INTEGER_TERMS_RULE } from "../rules/integer_terms.ts";
import { RANGES_STEP } from "../rules/ranges.ts";
import { SINGLETON_STEP } from "../rules/singleton_columns.ts";
import { LEVELS_STEP } from "../rules/whole_values.ts";

/**
 * The rules that run before the check of convexity, and bring a model into a form that can pass it.
 */
export const REWRITES: readonly Rewrite[] = [
  LOGIC_STEP,
  CANONICAL_STEP,
];

/**
 * The rules that make a convex problem easier to search. Those that add derived variables must come
 * last, since `underived` takes only the top record off the postsolve stack.
 */
export const REDUCTIONS: readonly Reduction[] = [
  SINGLETON_STEP,
  RANGES_STEP,
  LEVELS_STEP,
  DERIVED_STEP,
  INTEGER_TERMS_RULE,
];

/**
 * Every rule that a postsolve record can name. The solver runs centring itself, before the
 * pipeline.
 */
export const ALL_RULES: readonly Pick<Reduction, "name" | "maps">[] = [
  CENTRING_RULE,
  ...REWRITES,
  ...REDUCTIONS,
];
