/**
 * Many short affine sums in compressed row form. The interior point method evaluates them all at
 * each step, which is much faster from flat arrays than from an object for each sum.
 */
import type { Affine } from "../../expr/graph/affine.ts";

/** Sum s has the terms from `starts[s]` up to `starts[s + 1]` of `ids` and `coefficients`. */
export class FlatSums {
  readonly starts: Int32Array;
  readonly ids: Int32Array;
  readonly coefficients: Float64Array;
  private readonly constants: Float64Array;
  private readonly values: Float64Array;

  constructor(sums: readonly Affine[]) {
    const { length } = sums;
    this.starts = new Int32Array(length + 1);
    for (let s = 0; s < length; s++) this.starts[s + 1] = this.starts[s] + sums[s].ids.length;
    this.ids = new Int32Array(this.starts[length]);
    this.coefficients = new Float64Array(this.starts[length]);
    this.constants = new Float64Array(length);
    this.values = new Float64Array(length);
    for (let s = 0; s < length; s++) {
      const { ids, coefficients, constant } = sums[s];
      this.constants[s] = constant;
      for (let k = 0; k < ids.length; k++) {
        this.ids[this.starts[s] + k] = ids[k];
        this.coefficients[this.starts[s] + k] = coefficients[k];
      }
    }
  }

  /** The value of each sum at z. The next call overwrites the result. */
  valuesAt(z: Float64Array): Float64Array {
    const { starts, ids, coefficients, constants, values } = this;
    for (let s = 0; s < values.length; s++) {
      let value = constants[s];
      for (let e = starts[s]; e < starts[s + 1]; e++) value += coefficients[e] * z[ids[e]];
      values[s] = value;
    }
    return values;
  }
}
