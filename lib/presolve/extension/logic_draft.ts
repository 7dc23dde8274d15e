/**
 * A draft that can also hold conditional rows, as the encodings of logic and of products need.
 * `logic/guards.ts` finally turns each into a big-M row or an indicator constraint.
 *
 * A literal is a sum whose value is 0 or 1, such as z or 1 − z for a binary z. A guard is a sum of
 * literals. A guarded row is enforced where its guard is 0, and is relaxed where any literal is 1.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import { Draft } from "./draft.ts";

/** `sum <= 0`, or `sum < 0` if it is strict, wherever `guard` is 0. */
export interface GuardedRow {
  readonly guard: Affine;
  readonly sum: Affine;
  readonly strict: boolean;
  /** The model's constraint that the row comes from. */
  readonly constraint: number;
}

/** A draft with the rows and facts that wait until big-M constants are known. */
export class LogicDraft extends Draft {
  guardedRows: GuardedRow[] = [];
  /** Lists of guards. At each feasible point, at least one guard of each list is 0. */
  readonly disjunctions: Affine[][] = [];
  /** By auxiliary binary: a variable that is 0 whenever that binary is 0. */
  readonly controlledVariables: Map<number, number> = new Map();

  /** Requires `sum <= 0` wherever the guard is 0. */
  requireUnless(guard: Affine, sum: Affine, strict = false): void {
    if (this.isNeverZero(guard)) return;
    this.guardedRows.push({ guard, sum, strict, constraint: this.constraint });
  }

  /**
   * Whether the bounds keep a guard at 1 or more. Its values are integers, so a half is clear of
   * rounding.
   */
  isNeverZero(guard: Affine): boolean {
    return this.ranges.ofSum(guard)[0] > 0.5;
  }
}

/** A text that equal guards share, for use as a key. */
export function textOfGuard({ constant, ids, coefficients }: Affine): string {
  return `${constant} ${ids} ${coefficients}`;
}
