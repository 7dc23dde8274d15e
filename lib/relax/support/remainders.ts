import { addScaled } from "../../algebra/dense/vectors.ts";
import { SIZE_FLOOR } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";

/**
 * What is left of a selection's quadratic once some variables are in the support and free: the Schur
 * complement. It gives the objective with one or two more in closed form. An equation is eliminated like
 * a variable, as soon as the support can meet it. Rows of the complement are made only when asked for.
 */

interface Level {
  /** What was eliminated to get here: a place, or after those a row. */
  pivot: number;
  /** Changes each time that the level is made anew. */
  stamp: number;
  readonly diagonal: Float64Array;
  readonly rows: (Float64Array | undefined)[];
  readonly stamps: Int32Array;
}

export class Remainders {
  /** After `evaluate`: the slope of each place. */
  readonly slopes: Float64Array;
  private readonly levels: Level[] = [];
  private readonly size: number;
  private readonly equations: number[];
  /** The places that the levels stand for, and the level that each has led to. */
  private readonly places: number[] = [];
  private readonly depths: number[] = [0];
  private readonly areFlat: boolean[] = [];
  private depth = 0;
  private stamp = 0;

  /** A place whose pivot is at most the share `flat` of its diagonal entry is taken to add nothing. */
  constructor(private readonly selection: Selection, private readonly flat: number) {
    const { size: n, rows } = selection;
    this.size = n + rows.length;
    this.equations = rows.flatMap(({ lower, upper }, r) => lower === upper ? n + r : []);
    this.slopes = new Float64Array(this.size);
    this.levelAt(0).diagonal.set(selection.diagonal);
  }

  get diagonal(): Float64Array {
    return this.levels[this.depth].diagonal;
  }

  /** Whether some place of the support was taken to add nothing. */
  get hasFlatPlace(): boolean {
    return this.areFlat.includes(true);
  }

  /** Goes to a support, by way of the start that it shares with the last. */
  moveTo(support: readonly number[]): void {
    const { places, depths, selection } = this;
    let shared = 0;
    while (shared < places.length && places[shared] === support[shared]) shared++;
    places.length = this.areFlat.length = shared;
    this.depth = depths[shared];
    for (let k = shared; k < support.length; k++) {
      const place = support[k];
      const isFlat = this.areFlat[k] =
        !(this.diagonal[place] > this.flat * selection.diagonal[place]);
      if (!isFlat) this.eliminate(place);
      for (const equation of this.equations) {
        const coefficient = selection.rows[equation - selection.size].coefficients[place];
        if (
          coefficient &&
          -this.diagonal[equation] >
            SIZE_FLOOR * coefficient * coefficient / selection.diagonal[place]
        ) this.eliminate(equation);
      }
      depths[places.push(place)] = this.depth;
    }
  }

  /** The least objective on the support, with a price on each inequality. Bounds, and equations that are not yet eliminated, are left out. */
  evaluate(rowPrices: Float64Array): number {
    const { slopes, size, selection, selection: { size: n, rows } } = this;
    let value = selection.constant;
    slopes.set(selection.linear);
    rows.forEach(({ coefficients, lower, upper }, r) => {
      slopes[n + r] = lower === upper ? -lower : 0;
      if (!rowPrices[r]) return;
      addScaled(slopes, 0, coefficients, n, -rowPrices[r]);
      value += rowPrices[r] * (rowPrices[r] > 0 ? lower : upper);
    });
    for (let depth = 1; depth <= this.depth; depth++) {
      const { pivot } = this.levels[depth];
      const row = this.rowOf(pivot, depth - 1);
      const step = -slopes[pivot] / row[pivot];
      value += step * slopes[pivot] / 2;
      addScaled(slopes, 0, row, size, step);
    }
    selection.work += size * (1 + this.depth / 3);
    return value;
  }

  rowOf(id: number, depth = this.depth): Float64Array {
    const { selection, size } = this;
    const level = this.levels[depth];
    if (level.stamps[id] === level.stamp) return level.rows[id]!;
    const row = level.rows[id] ??= new Float64Array(size);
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

  private levelAt(depth: number): Level {
    const level = this.levels[depth] ??= {
      pivot: -1,
      stamp: 0,
      diagonal: new Float64Array(this.size),
      rows: [],
      stamps: new Int32Array(this.size),
    };
    level.stamp = ++this.stamp;
    return level;
  }
}
