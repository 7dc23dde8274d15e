/**
 * The term u²/s is finite at s = 0 only if u = 0, which is the apex of its cone. No finite set of
 * tangent cuts enforces that. So wherever a node's bounds force a discrete s to 0, the LP fixes u
 * at 0 by its bounds.
 */
import { isDiscrete } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf } from "../../presolve/rows/rows.ts";

/** A term u²/s, in which u has one continuous column and s is a sum of discrete ones. */
export interface Apex {
  /** The column of u, and the value of that column at which u is 0. */
  readonly column: number;
  readonly value: number;
  /** The terms of s, which is 0 only if each term is at its minimum over the program's bounds. */
  readonly ids: readonly number[];
  readonly coefficients: readonly number[];
}

/** The apexes of a program, and which of them the present node enforces. */
export class Apexes {
  readonly all: Apex[] = [];
  /** Those whose u the last call of `fixInBox` has fixed. */
  private fixed: Apex[] = [];

  constructor(private readonly program: Program) {
    const { atoms, domains, lower, upper } = program;
    for (const { curve, args } of atoms) {
      const [u, s] = args;
      if (!curve.hasApex || u.ids.length !== 1 || isDiscrete(domains[u.ids[0]])) continue;
      const column = u.ids[0];
      const value = -u.constant / u.coefficients[0];
      const canVanish = s.ids.every((j) => isDiscrete(domains[j])) &&
        activityOf(s, program).min + s.constant === 0;
      if (canVanish && lower[column] <= value && value <= upper[column]) {
        this.all.push({ column, value, ids: s.ids, coefficients: s.coefficients });
      }
    }
  }

  /**
   * In `box`, fixes each u whose s the box forces to 0, and frees those that the last call fixed.
   */
  fixInBox(box: Region): void {
    const { lower, upper } = this.program;
    for (const { column } of this.fixed) {
      box.lower[column] = lower[column];
      box.upper[column] = upper[column];
    }
    this.fixed = this.all.filter(({ ids, coefficients }) =>
      ids.every((j, k) => coefficients[k] > 0 ? box.upper[j] <= lower[j] : box.lower[j] >= upper[j])
    );
    for (const { column, value } of this.fixed) {
      box.lower[column] = value;
      box.upper[column] = value;
    }
  }

  /**
   * For conflict analysis, which reads from reduced costs the bounds that a proof needs. A proof
   * that uses a fixed u also needs every bound that forces its s to 0, so those columns get
   * infinite reduced costs. The argument is left unchanged.
   */
  withReasons(reducedCosts: Float64Array): Float64Array {
    const needed = this.fixed.filter(({ column }) => reducedCosts[column] !== 0);
    const result = needed.length ? reducedCosts.slice() : reducedCosts;
    for (const { ids, coefficients } of needed) {
      ids.forEach((j, k) => result[j] = -coefficients[k] * Infinity);
    }
    return result;
  }
}
