/**
 * The presolve rules of the pipeline, in the order in which they run. A new rule is one line here.
 */
import { NONCONVEX_RULE } from "../nonconvex/relaxed_problem.ts";
import { CANONICAL_RULE } from "../canonical/canonical.ts";
import { CENTRING_RULE } from "../coordinates/centring.ts";
import { DERIVED_RULE } from "../lattice/derived.ts";
import { LOGIC_RULE } from "../logic/reformulate.ts";
import type { PresolveRule, ReformulationRule } from "../rule.ts";
import { INTEGER_TERMS_RULE } from "../rules/integer_terms.ts";
import { RANGES_RULE } from "../rules/ranges.ts";
import { ISOLATED_VARIABLES_RULE } from "../rules/isolated_variables.ts";
import { OBJECTIVE_LATTICE_RULE } from "../rules/objective_lattice.ts";

/**
 * The rules that run before the check of convexity, and bring a model into a form that can pass it.
 */
export const REFORMULATION_RULES: readonly ReformulationRule[] = [
  LOGIC_RULE,
  CANONICAL_RULE,
];

/**
 * The rules that make a convex problem easier to search. Those that add derived variables must come
 * last, since `withoutDerivedVariables` takes only the top record off the postsolve stack.
 */
export const PROBLEM_RULES: readonly PresolveRule[] = [
  ISOLATED_VARIABLES_RULE,
  RANGES_RULE,
  OBJECTIVE_LATTICE_RULE,
  DERIVED_RULE,
  INTEGER_TERMS_RULE,
];

/** Those that hold for a problem with nonconvex terms too, since they rest on no convexity. */
export const NONCONVEX_PROBLEM_RULES: readonly PresolveRule[] = [
  RANGES_RULE,
  OBJECTIVE_LATTICE_RULE,
];

/**
 * Every rule that a postsolve record can name. The solver runs centring itself, before the
 * pipeline.
 */
export const ALL_RULES: readonly Pick<PresolveRule, "name" | "maps">[] = [
  CENTRING_RULE,
  ...REFORMULATION_RULES,
  NONCONVEX_RULE,
  ...PROBLEM_RULES,
];
