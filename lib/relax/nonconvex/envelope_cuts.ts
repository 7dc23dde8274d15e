/**
 * Cuts an LP's point off from nonconvex terms, by facets of their envelopes over the current box. Such
 * a cut holds only in that box, and records it, so that the pool drops it when the search moves out.
 */
import { BOX_GROWTH, MIN_PROGRESS } from "../../base/budgets.ts";
import { EVALUATION_ERROR, FEASIBILITY, MIN_PIVOT } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import type { Operand } from "../../problem/nonconvex.ts";
import type { Region } from "../../problem/problem.ts";
import { type ColumnTerm, type ColumnTerms, sizeOfResult, valueWithin } from "./column_terms.ts";

/** Takes the cut  Σ coefficients[k]·z[ids[k]] ≤ limit,  which holds within the packed triples `box`. */
export type EnvelopeSink = (
  ids: number[],
  coefficients: number[],
  limit: number,
  box: number[],
) => void;

/** The separator of one LP. */
export class EnvelopeCuts {
  /**
   * By term, at the last point measured: the relative violation that no cut can remove, and only
   * branching can. It is Infinity where the function has no value.
   */
  readonly gaps: Float64Array;
  /** By term: its whole relative violation at that point. */
  readonly violations: Float64Array;
  /** The cuts that the last measurement found, which `addCuts` adds. */
  private found: Parameters<EnvelopeSink>[] = [];

  constructor(readonly terms: ColumnTerms, private readonly sink: EnvelopeSink) {
    this.gaps = new Float64Array(terms.all.length);
    this.violations = new Float64Array(terms.all.length);
  }

  /** Sets `gaps` and `violations` for the point `z`, and finds its cuts. Returns the largest gap. */
  measure(z: Float64Array, region: Region): number {
    const { terms, gaps, violations } = this;
    this.found = [];
    let maxGap = 0;
    for (let index = 0; index < gaps.length; index++) {
      const term = terms.all[index];
      const excess = terms.excessAt(term, z, region);
      const size = sizeOfResult(term, z);
      const violation = Number.isNaN(excess) ? Infinity : Math.abs(excess) / size;
      let removed = 0;
      if (violation > FEASIBILITY / 2) {
        // At a pole the sign of the excess is unknown, and either side may have a cut.
        for (let side = -1; side <= 1; side += 2) {
          if (side * excess < 0 || side * term.direction < 0) continue;
          removed += this.findCut(term, z, region, side, Math.abs(excess) || 0) / size;
        }
      }
      violations[index] = violation;
      gaps[index] = Math.max(0, violation - removed);
      maxGap = Math.max(maxGap, gaps[index]);
    }
    return maxGap;
  }

  /** Adds the cuts of the last measurement. Returns how many. */
  addCuts(): number {
    for (const cut of this.found) this.sink(...cut);
    return this.found.splice(0).length;
  }

  /**
   * Loads a term's box, and the point at which to make its cut. That is `z`, and the result is true,
   * unless an unbounded argument lies beyond a radius. A cut so far out would be too steep for the LP.
   */
  private loadReference(
    term: ColumnTerm,
    z: Float64Array,
    region: Region,
    radius: number,
  ): boolean {
    const { terms } = this;
    const { lower, upper } = terms.loadBox(term, region);
    let isAtPoint = true;
    for (let k = 0; k < term.args.length; k++) {
      const value = valueWithin(term.args[k], z, region);
      terms.u[k] = value;
      if (upper[k] - lower[k] < Infinity) continue;
      const near = clamp(0, lower[k], upper[k]);
      const reach = BOX_GROWTH * radius * Math.max(Math.abs(term.args[k].scale), Math.abs(near));
      terms.u[k] = clamp(value, near - reach, near + reach);
      isAtPoint &&= !(Math.abs(value - near) > reach);
    }
    return isAtPoint;
  }

  /** Returns the part of the term's violation that its envelope removes. */
  private findCut(
    term: ColumnTerm,
    z: Float64Array,
    region: Region,
    side: number,
    violation: number,
  ): number {
    const { slopes } = this.terms;
    const { args, result } = term;
    let constant = NaN;
    let removed = 0;
    let isAtPoint = false;
    for (let radius = 1; !isAtPoint && !(removed > 0); radius *= BOX_GROWTH) {
      isAtPoint = this.loadReference(term, z, region, radius);
      constant = term.mathematics.estimate(
        this.terms.box,
        this.terms.u,
        side,
        slopes,
        MIN_PROGRESS ** 2 * violation,
      );
      let height = constant - valueWithin(result, z, region);
      for (let k = 0; k < args.length; k++) height += slopes[k] * valueWithin(args[k], z, region);
      removed = side * height;
    }
    if (!(removed > 0 && removed < Infinity)) return 0;
    if (isAtPoint && removed < MIN_PROGRESS * violation) return removed;

    const ids: number[] = [];
    const coefficients: number[] = [];
    let limit = -side * constant;
    let magnitude = Math.abs(constant);
    const add = ({ variable: j, scale, shift }: Operand, factor: number): void => {
      limit -= factor * shift;
      magnitude += Math.abs(factor * shift);
      if (j < 0) return;
      if (ids.includes(j)) coefficients[ids.indexOf(j)] += factor * scale;
      else coefficients[ids.push(j) - 1] = factor * scale;
    };
    args.forEach((operand, k) => add(operand, side * slopes[k]));
    add(result, -side);
    const { lower, upper } = region;
    const box = ids.flatMap((j) => j === result.variable ? [] : [j, lower[j], upper[j]]);
    const largest = coefficients.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    for (let k = ids.length - 1; k >= 0; k--) {
      if (Math.abs(coefficients[k]) > MIN_PIVOT * largest) continue;
      // A coefficient that is all but 0 would make a bad pivot, so its term's minimum stands in for it.
      const j = ids[k];
      const least = coefficients[k] && coefficients[k] * (coefficients[k] > 0 ? lower : upper)[j];
      limit -= least;
      magnitude += Math.abs(least);
      if (j === result.variable) box.push(j, lower[j], upper[j]);
      ids.splice(k, 1);
      coefficients.splice(k, 1);
    }
    limit += EVALUATION_ERROR * magnitude;
    const activity = ids.reduce((sum, j, k) => sum + coefficients[k] * z[j], 0);
    // The LP would not notice a cut that is violated by less than its tolerance.
    if (!ids.length || !(activity - limit > FEASIBILITY / 2 * largest)) return 0;
    this.found.push([ids, coefficients, limit, box]);
    return removed;
  }
}
