import { CANONICAL_STEP } from "../canonical/canonical.ts";
import { DERIVED_STEP } from "../lattice/derived.ts";
import { LOGIC_STEP } from "../logic/reformulate.ts";
import type { Reduction, Rewrite } from "../rule.ts";
import { RANGES_STEP } from "../rules/ranges.ts";
import { SINGLETON_STEP } from "../rules/singleton_columns.ts";
import { LEVELS_STEP, WHOLE_TERMS_STEP } from "../rules/whole_values.ts";

/** Every step of the chain, in the order in which they run. */

/** These make a model's spelling plain, before its convexity is checked. */
export const REWRITES: readonly Rewrite[] = [
  LOGIC_STEP,
  CANONICAL_STEP,
];

/** These make a convex problem easier to search. Those that derive variables come last. */
export const REDUCTIONS: readonly Reduction[] = [
  SINGLETON_STEP,
  RANGES_STEP,
  LEVELS_STEP,
  DERIVED_STEP,
  WHOLE_TERMS_STEP,
];
