/**
 * Eliminates the variables that are fixed at 0, as `fix` leaves most of them once a support has been
 * chosen. Dense kernels would otherwise pay for each at every node. No constant is added to any sum,
 * so nothing is rounded.
 */
import { done } from "../../base/task.ts";
import { constant } from "../../expr/graph/affine.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Rule } from "./canonical_draft.ts";
import { Elimination } from "./elimination.ts";

export const ZERO_VARIABLES: Rule = {
  apply(draft) {
    if (draft.eliminations.length) return done(false);
    const elimination = new Elimination(draft);
    for (const j of removableZeros(draft.original)) elimination.definitions.set(j, constant(0));
    return elimination.apply();
  },
};

/** The variables that are fixed at 0, if they are most of the model. A few are not worth a copy. */
export function removableZeros({ lower, upper, pinned }: Formulation): number[] {
  const mustStay = new Set(pinned);
  const zeros: number[] = [];
  for (let j = 0; j < lower.length; j++) {
    if (lower[j] === 0 && upper[j] === 0 && !mustStay.has(j)) zeros.push(j);
  }
  return zeros.length > lower.length / 2 && zeros.length < lower.length ? zeros : [];
}
