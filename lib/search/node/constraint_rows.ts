/**
 * Adds the rows that constraint handlers separate, such as lazy rows, to one program's LP. Handlers
 * work on the problem's variables, so the LP's point is postsolved for them, and their rows are
 * rewritten in the program's columns. The rows enter the cut pool, which may drop them when idle.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { ConstraintHandler } from "../../constraints/handler.ts";
import { rowInColumns } from "../../presolve/program/changes.ts";
import { valueOf } from "../../problem/column_map.ts";
import { postsolvePoint } from "../../problem/program.ts";
import type { CutRow } from "../../relax/polyhedral/cut_pool.ts";
import type { Relaxation } from "../../relax/polyhedral/relaxation.ts";

/** The link between the constraint handlers and one relaxation. */
export class ConstraintRows {
  /** Set once a row is found that the values fixed by presolve violate by themselves, so that the program is infeasible. */
  isInfeasible = false;
  /** The cuts that stand for a row's lower and its upper limit. The pool may have dropped them since. */
  private readonly cuts = new WeakMap<LinearRow, { lower?: CutRow; upper?: CutRow }>();

  constructor(
    private readonly handlers: readonly ConstraintHandler[],
    private readonly relaxation: Relaxation,
  ) {}

  /** Adds the rows that the LP's point violates. True if the LP must be solved again. */
  separate(): boolean {
    if (!this.handlers.length) return false;
    const x = postsolvePoint(this.relaxation.program, this.relaxation.z);
    const violated = this.handlers.flatMap((handler) => handler.separate?.(x) ?? []);
    return violated.filter((row) => this.add(row)).length > 0;
  }

  /** Adds the violated side of a row as a cut. True if that changed the LP, or proved it infeasible. */
  private add(row: LinearRow): boolean {
    const { program, pool, z } = this.relaxation;
    const { ids, coefficients, lower, upper } = rowInColumns(program, row);
    const activity = valueOf({ ids, coefficients, constant: 0 }, z);
    if (activity >= lower && activity <= upper) return false;
    if (!ids.length) {
      this.isInfeasible = true;
      return true;
    }
    const side = activity > upper ? "upper" : "lower";
    const known = this.cuts.get(row) ?? {};
    // The LP may violate one of its own rows within its tolerance, and another copy would not change that.
    if (known[side] && known[side].row >= 0) return false;
    const sign = side === "upper" ? 1 : -1;
    pool.add(
      Int32Array.from(ids),
      Float64Array.from(coefficients, (coefficient) => sign * coefficient),
      side === "upper" ? upper : -lower,
      "lazy",
    );
    this.cuts.set(row, { ...known, [side]: pool.cuts.at(-1) });
    return true;
  }
}
