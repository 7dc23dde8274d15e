/**
 * The nonconvex terms of a problem, written in the columns of one of its programs. Presolve may fix or
 * scale a term's column but never eliminates it, so each operand is still a multiple of one column.
 */
import { appended } from "../../base/lists.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { clamp } from "../../problem/domain.ts";
import {
  type NonconvexTerm,
  type Operand,
  valueOfOperand,
  variablesOfTerms,
} from "../../problem/nonconvex.ts";
import type { Region } from "../../problem/problem.ts";
import { imageOf, type Program } from "../../problem/program.ts";
import type { ArgumentBox, TermMathematics } from "../../proof/nonconvex/term_function.ts";
import { mathematicsOf } from "../../proof/nonconvex/term_functions.ts";

/** A term whose operands name columns. */
export interface ColumnTerm extends NonconvexTerm {
  readonly mathematics: TermMathematics;
}

/** The terms of one program, with work arrays for the term that was last looked at. */
export class ColumnTerms {
  readonly all: readonly ColumnTerm[];
  /** The columns of all results and arguments, and those of the arguments alone. */
  readonly columns: Int32Array;
  readonly argumentColumns: Int32Array;
  /** By column: the indices of the terms that it is in. */
  readonly termsOf: (number[] | undefined)[];
  /** By argument: its bounds after `loadBox`, and its value and slope after `evaluate`. */
  readonly box: ArgumentBox;
  readonly u: Float64Array;
  readonly slopes: Float64Array;

  /** `terms` are in the problem's variables. */
  constructor(terms: readonly NonconvexTerm[], program: Program) {
    const inColumns = (operand: Operand): Operand => {
      if (operand.variable < 0) return operand;
      const { ids, coefficients, constant } = imageOf(program, operand.variable);
      if (ids.length > 1) throw new Error("Presolve has eliminated a column of a nonconvex term.");
      return {
        variable: ids[0] ?? -1,
        scale: operand.scale * (coefficients[0] ?? 0),
        shift: operand.scale * constant + operand.shift,
      };
    };
    this.all = terms.map((term) => ({
      fn: term.fn,
      result: inColumns(term.result),
      args: term.args.map(inColumns),
      direction: term.direction,
      mathematics: mathematicsOf(term),
    }));
    this.columns = Int32Array.from(variablesOfTerms(this.all));
    const argumentColumns = this.all.flatMap(({ args }) => args.map(({ variable }) => variable));
    this.argumentColumns = Int32Array.from(new Set(argumentColumns)).filter((j) => j >= 0);
    this.termsOf = new Array(program.cost.length);
    this.all.forEach((term, index) => {
      for (const j of variablesOfTerms([term])) this.termsOf[j] = appended(this.termsOf[j], index);
    });
    const arity = terms.reduce((most, { args }) => Math.max(most, args.length), 0);
    this.box = { lower: new Float64Array(arity), upper: new Float64Array(arity) };
    this.u = new Float64Array(arity);
    this.slopes = new Float64Array(arity);
  }

  /** The bounds of a term's arguments, given those of the columns. */
  loadBox({ args }: ColumnTerm, { lower, upper }: Region): ArgumentBox {
    const { box } = this;
    for (let k = 0; k < args.length; k++) {
      const operand = args[k];
      box.lower[k] = endOf(operand, operand.scale > 0 ? lower : upper);
      box.upper[k] = endOf(operand, operand.scale > 0 ? upper : lower);
    }
    return box;
  }

  /** The value of a term's function at the point of a region that is nearest to `z`. */
  evaluate(term: ColumnTerm, z: Float64Array, region: Region): number {
    const { args, mathematics } = term;
    for (let k = 0; k < args.length; k++) this.u[k] = valueWithin(args[k], z, region);
    return mathematics.evaluate(this.u, this.slopes);
  }

  /**
   * By how much a term's function exceeds its result at `z`. It is 0 if the model could not gain from a
   * difference of that sign, and NaN if the function has no value there.
   */
  excessAt(term: ColumnTerm, z: Float64Array, region: Region): number {
    if (Number.isNaN(term.direction)) return 0;
    const excess = this.evaluate(term, z, region) - valueWithin(term.result, z, region);
    if (!Number.isFinite(excess)) return NaN;
    return term.direction * excess < 0 ? 0 : excess;
  }
}

/** An operand at its column's bound. After a branch at a pole, rounding must not leave the pole inside the box. */
function endOf(operand: Operand, bounds: ArrayLike<number>): number {
  const value = valueOfOperand(operand, bounds);
  return Math.abs(value) < SUM_ERROR * Math.abs(operand.shift) ? 0 : value;
}

/** The value of an operand, with its column moved inside its bounds, which an LP meets only nearly. */
export function valueWithin(operand: Operand, z: Float64Array, { lower, upper }: Region): number {
  const { variable: j, scale, shift } = operand;
  return j < 0 ? shift : scale * clamp(z[j], lower[j], upper[j]) + shift;
}

/** The amount by which a term's violation is measured: its result's value, or at least its column's unit. */
export function sizeOfResult({ result }: ColumnTerm, z: Float64Array): number {
  return Math.max(Math.abs(result.scale) || 1, Math.abs(valueOfOperand(result, z)));
}
