/**
 * The tuning numbers of one solve, in one plain object that travels with the problem. They only
 * steer: no verdict depends on them. Those that unrelated parts share are in `base/budgets.ts`, and
 * tolerances that a verdict does depend on are in `base/tolerances.ts`.
 *
 * "Work" is counted in arithmetic operations, of which about 1e9 take a second.
 */
import { CUTS } from "./cuts.ts";
import { ENGINES } from "./engines.ts";
import { EXPLAIN } from "./explain.ts";
import { HEURISTICS } from "./heuristics.ts";
import { NEWTON } from "./newton.ts";
import { OUTER } from "./outer.ts";
import { PRESOLVE } from "./presolve.ts";
import { REFORMULATION } from "./reformulation.ts";
import { RELAXATIONS } from "./relaxations.ts";
import { SCHEDULER } from "./scheduler.ts";
import { SIMPLEX } from "./simplex.ts";
import { SUBSETS } from "./subsets.ts";
import { NONCONVEX, TREE } from "./tree.ts";

export interface Settings {
  readonly reformulation: Readonly<typeof REFORMULATION>;
  readonly presolve: Readonly<typeof PRESOLVE>;
  readonly simplex: Readonly<typeof SIMPLEX>;
  readonly newton: Readonly<typeof NEWTON>;
  readonly relaxations: Readonly<typeof RELAXATIONS>;
  readonly cuts: Readonly<typeof CUTS>;
  readonly tree: Readonly<typeof TREE>;
  readonly heuristics: Readonly<typeof HEURISTICS>;
  readonly engines: Readonly<typeof ENGINES>;
  readonly subsets: Readonly<typeof SUBSETS>;
  readonly scheduler: Readonly<typeof SCHEDULER>;
  readonly nonconvex: Readonly<typeof NONCONVEX>;
  readonly outer: Readonly<typeof OUTER>;
  readonly explain: Readonly<typeof EXPLAIN>;
}

export const DEFAULT_SETTINGS: Settings = {
  reformulation: REFORMULATION,
  presolve: PRESOLVE,
  simplex: SIMPLEX,
  newton: NEWTON,
  relaxations: RELAXATIONS,
  cuts: CUTS,
  tree: TREE,
  heuristics: HEURISTICS,
  engines: ENGINES,
  subsets: SUBSETS,
  scheduler: SCHEDULER,
  nonconvex: NONCONVEX,
  outer: OUTER,
  explain: EXPLAIN,
};

/** The key under which `solve` takes other settings among its options. `mod.ts` does not export it. */
export const SETTINGS_OPTION: unique symbol = Symbol("settings");
