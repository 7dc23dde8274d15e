/** The list of engines. A new engine is one file, and one line here. */
import { COMPONENTS } from "../engines/components.ts";
import { CHAIN_CORE, SEPARABLE_CORE } from "../engines/core_search.ts";
import { CHAIN, ONE_ROW } from "../engines/dynamic_programs.ts";
import type { Engine } from "../engines/engine.ts";
import { IDLE_ROWS } from "../engines/idle_rows.ts";
import { INTERIOR_POINT } from "../engines/interior.ts";
import { PERSPECTIVE_TREE } from "../engines/perspective_tree.ts";
import { RISK_LIMIT } from "../engines/risk_limit.ts";
import { SUBSET_TREE } from "../engines/subset_tree.ts";
import { SYMMETRY } from "../engines/symmetry.ts";
import { BRANCH_AND_CUT, DENSE_TREE, ENUMERATION, INDICATORS_AS_ROWS } from "../engines/trees.ts";

/** Every engine of method "lex". Of those with the same delay, the earlier is asked first. */
export const ENGINES: readonly Engine[] = [
  CHAIN,
  ONE_ROW,
  SEPARABLE_CORE,
  CHAIN_CORE,
  ENUMERATION,
  SUBSET_TREE,
  PERSPECTIVE_TREE,
  RISK_LIMIT,
  INTERIOR_POINT,
  DENSE_TREE,
  COMPONENTS,
  SYMMETRY,
  IDLE_ROWS,
  INDICATORS_AS_ROWS,
  BRANCH_AND_CUT,
];

/**
 * The engines for a second search, after a verdict was refuted. They take any problem, and rest on
 * the least reasoning.
 */
export const GENERAL_ENGINES: readonly Engine[] = [
  BRANCH_AND_CUT,
  { ...DENSE_TREE, delay: ({ handlers }) => handlers.length ? 0 : Infinity },
];
