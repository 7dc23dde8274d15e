/**
 * The cheap presolve rules of a program, in the order in which each pass runs them. A new rule is
 * one line here, and `tests/presolve/presolve_test.ts` then checks it against enumeration.
 */
import type { ProgramRule } from "./changes.ts";
import { fixDominated } from "./dual_fixing.ts";
import { simplifyRows } from "./row_cleanup.ts";
import { substitute } from "./substitution.ts";

export const PROGRAM_RULES: readonly ProgramRule[] = [
  simplifyRows,
  fixDominated,
  substitute,
];
