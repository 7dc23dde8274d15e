import { addScaled } from "../../algebra/dense/vectors.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Selection } from "./selection.ts";
import { DEPENDENT } from "./support_qp.ts";

/**
 * A selection's quadratic without a diagonal: R = H − D, by columns. Free variables that are always in,
 * such as an intercept, are projected out, since no tangent bounds a variable that has no curvature of its own.
 */
export class SmoothPart {
  readonly linear: Float64Array;
  constant: number;
  readonly isProjected: Uint8Array;
  private readonly columns: (Float64Array | undefined)[] = [];
  /** Each projected place, with its column as it was then. */
  private readonly axes: [place: number, column: Float64Array][] = [];

  static of(selection: Selection, diagonal: Float64Array): SmoothPart | undefined {
    const { lower, upper, rows, ungated } = selection;
    const part = new SmoothPart(selection, diagonal);
    const isLoose = (j: number) => diagonal[j] === 0 && upper[j] - lower[j] === Infinity;
    for (const j of ungated.filter(isLoose)) {
      const isFree = lower[j] === -Infinity && upper[j] === Infinity &&
        rows.every(({ coefficients }) => !coefficients[j]);
      if (!isFree || !part.project(j)) return undefined;
    }
    return selection.gates.some((_, j) => isLoose(j)) ? undefined : part;
  }

  private constructor(
    private readonly selection: Selection,
    private readonly diagonal: Float64Array,
  ) {
    this.linear = selection.linear.slice();
    this.constant = selection.constant;
    this.isProjected = new Uint8Array(selection.size);
  }

  /** Whether its column has yet to be made. */
  isNew(place: number): boolean {
    return !this.columns[place];
  }

  column(place: number): Float64Array {
    return this.columns[place] ??= this.make(place);
  }

  private make(place: number): Float64Array {
    const column = this.selection.column(place).slice();
    column[place] -= this.diagonal[place];
    for (const [j, axis] of this.axes) {
      addScaled(column, 0, axis, column.length, -axis[place] / axis[j]);
    }
    return column;
  }

  private project(j: number): boolean {
    const axis = this.make(j);
    const slope = this.linear[j];
    if (!(axis[j] > Math.sqrt(DEPENDENT) * this.selection.diagonal[j])) return false;
    this.constant -= slope * slope / (2 * axis[j]) * (1 + DISCARD_MARGIN);
    addScaled(this.linear, 0, axis, axis.length, -slope / axis[j]);
    this.axes.push([j, axis]);
    this.isProjected[j] = 1;
    return true;
  }
}
