/**
 * Schur complements of a subset selection's Hessian, for enumerating the last variables of a
 * support. With the support's variables minimised out, regardless of their bounds, the complement
 * gives the objective with one or two more in closed form. An equation is eliminated like a
 * variable, as soon as the support can satisfy it. Rows of the complement are computed only on
 * demand.
 */
import { addScaled } from "../../algebra/dense/vectors.ts";
import { SIZE_FLOOR } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/**
 * The complement after some pivots. Its arrays are by id: a variable's index, or `selection.size`
 * plus a row.
 */
interface Level {
  /** The id that was eliminated to get here from the level before. */
  pivot: number;
  /** Changes whenever the level is rebuilt. Row i is valid only if `stamps[i]` equals it. */
  stamp: number;
  readonly diagonal: Float64Array;
  readonly rows: (Float64Array | undefined)[];
  readonly stamps: Int32Array;
}

/** A stack of complements, so that supports with a common prefix share its pivots. */
export class SchurComplements {
  /** After `evaluate`: the reduced gradient, by id. */
  readonly gradient: Float64Array;
  private readonly levels: Level[] = [];
  /** The number of ids. */
  private readonly size: number;
  /** The ids of the rows that are equations. */
  private readonly equations: number[];
  /** The current support. */
  private readonly current: number[] = [];
  /** Entry k is the level that the support's first k variables lead to. */
  private readonly depths: number[] = [0];
  /** By position in the support: whether its pivot was too small to take. */
  private readonly areSkipped: boolean[] = [];
  private depth = 0;
  private stamp = 0;

  /**
   * A variable whose pivot is at most `minPivot` times its original diagonal entry is skipped, as
   * if it added nothing.
   */
  constructor(private readonly selection: Selection, private readonly minPivot: number) {
    const { size: n, rows } = selection;
    this.size = n + rows.length;
    this.equations = rows.flatMap(({ lower, upper }, r) => lower === upper ? n + r : []);
    this.gradient = new Float64Array(this.size);
    this.levelAt(0).diagonal.set(selection.diagonal);
  }

  /** The diagonal of the current complement. */
  get diagonal(): Float64Array {
    return this.levels[this.depth].diagonal;
  }

  /** Whether some variable of the support was skipped. */
  get hasSkippedPivot(): boolean {
    return this.areSkipped.includes(true);
  }

  /** Eliminates the variables of a support, reusing the prefix that it shares with the last one. */
  moveTo(support: readonly number[]): void {
    const { current, depths, selection } = this;
    let shared = 0;
    while (shared < current.length && current[shared] === support[shared]) shared++;
    current.length = shared;
    this.areSkipped.length = shared;
    this.depth = depths[shared];
    for (let k = shared; k < support.length; k++) {
      const index = support[k];
      this.areSkipped[k] = !(this.diagonal[index] > this.minPivot * selection.diagonal[index]);
      if (!this.areSkipped[k]) this.eliminate(index);
      for (const equation of this.equations) {
        const coefficient = selection.rows[equation - selection.size].coefficients[index];
        if (
          coefficient &&
          -this.diagonal[equation] >
            SIZE_FLOOR * coefficient * coefficient / selection.diagonal[index]
        ) this.eliminate(equation);
      }
      current.push(index);
      depths[current.length] = this.depth;
    }
  }

  /**
   * The minimum over the support, with the inequalities dualised. It ignores bounds, and equations
   * that are not yet eliminated, so it is a lower bound.
   */
  evaluate(rowMultipliers: Float64Array): number {
    const { gradient, size, selection } = this;
    const { size: n, rows } = selection;
    let value = selection.constant;
    gradient.set(selection.linear);
    rows.forEach(({ coefficients, lower, upper }, r) => {
      gradient[n + r] = lower === upper ? -lower : 0;
      if (!rowMultipliers[r]) return;
      addScaled(gradient, 0, coefficients, n, -rowMultipliers[r]);
      value += rowMultipliers[r] * (rowMultipliers[r] > 0 ? lower : upper);
    });
    for (let depth = 1; depth <= this.depth; depth++) {
      const { pivot } = this.levels[depth];
      const row = this.rowOf(pivot, depth - 1);
      const step = -gradient[pivot] / row[pivot];
      value += step * gradient[pivot] / 2;
      addScaled(gradient, 0, row, size, step);
    }
    selection.work += size * (1 + this.depth / 3);
    return value;
  }

  /** One row of the complement at a level, by default the current one. */
  rowOf(id: number, depth = this.depth): Float64Array {
    const { selection, size } = this;
    const level = this.levels[depth];
    if (level.stamps[id] === level.stamp) return level.rows[id]!;
    level.rows[id] ??= new Float64Array(size);
    const row = level.rows[id];
    level.stamps[id] = level.stamp;
    if (depth === 0) {
      row.set(
        id < selection.size
          ? selection.column(id)
          : selection.rows[id - selection.size].coefficients,
      );
      for (const e of id < selection.size ? this.equations : []) {
        row[e] = selection.rows[e - selection.size].coefficients[id];
      }
      return row;
    }
    const before = this.rowOf(id, depth - 1);
    const pivotRow = this.rowOf(level.pivot, depth - 1);
    const factor = pivotRow[id] / pivotRow[level.pivot];
    for (let j = 0; j < size; j++) row[j] = before[j] - factor * pivotRow[j];
    selection.work += size / 3;
    return row;
  }

  private eliminate(pivot: number): void {
    const row = this.rowOf(pivot);
    const before = this.diagonal;
    const level = this.levelAt(++this.depth);
    level.pivot = pivot;
    for (let j = 0; j < this.size; j++) {
      level.diagonal[j] = before[j] - row[j] * row[j] / row[pivot];
    }
    level.diagonal[pivot] = 0;
    this.selection.work += this.size;
  }

  /** The level at a depth, with all its rows marked as out of date. */
  private levelAt(depth: number): Level {
    this.levels[depth] ??= {
      pivot: -1,
      stamp: 0,
      diagonal: new Float64Array(this.size),
      rows: [],
      stamps: new Int32Array(this.size),
    };
    const level = this.levels[depth];
    level.stamp = ++this.stamp;
    return level;
  }
}
