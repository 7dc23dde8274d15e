/**
 * The postsolve record of every step that only fixes, scales or substitutes columns: lifting a
 * problem into a program, each round of that program's presolve, and restricting a problem to a
 * box. It carries points back to the old columns, and linear sums forth to the new ones.
 */
import { SUM_ERROR } from "../base/rounding.ts";
import { CERTIFICATE_MARGIN } from "../base/tolerances.ts";
import type { Affine } from "../expr/graph/affine.ts";
import { clamp } from "./domain.ts";

/**
 * Plain data. A new column stands for one old column, or else it has been added after all of those.
 */
export interface ColumnMap {
  /** By new column: its old number. These ascend. */
  readonly kept: readonly number[];
  /** By old column: its new number, or -1 if it is fixed or defined. */
  readonly places: Int32Array;
  /** By old column: its value, if it is fixed. */
  readonly values: Float64Array;
  /** Old columns that are sums of other old columns, none of which is defined itself. */
  readonly definitions?: ReadonlyMap<number, Affine>;
  /** Set if the columns were scaled. */
  readonly scaling?: {
    /** By new column: what it is multiplied by to give the old one. */
    readonly units: readonly number[];
    /** By old column: its bounds, past which the rounding of that product must not carry it. */
    readonly lower: Float64Array;
    readonly upper: Float64Array;
  };
}

/** The map that keeps some columns, and holds the others at their `values`. */
export function keeping(kept: readonly number[], values: Float64Array): ColumnMap {
  const places = new Int32Array(values.length).fill(-1);
  kept.forEach((j, place) => places[j] = place);
  return { kept, places, values };
}

/** A point of the new columns, in the old ones. */
export function expanded(map: ColumnMap, z: ArrayLike<number>): Float64Array {
  const { kept, scaling } = map;
  const x = map.values.slice();
  for (let k = 0; k < kept.length; k++) {
    const j = kept[k];
    x[j] = scaling ? clamp(scaling.units[k] * z[k], scaling.lower[j], scaling.upper[j]) : z[k];
  }
  for (const [j, definition] of map.definitions ?? []) x[j] = valueOf(definition, x);
  return x;
}

/** The value of a linear sum at a point. */
export function valueOf({ ids, coefficients, constant }: Affine, z: ArrayLike<number>): number {
  for (let k = 0; k < ids.length; k++) constant += coefficients[k] * z[ids[k]];
  return constant;
}

/** Writes linear sums of a map's old columns in its new ones. */
export class ColumnRewriter {
  /**
   * The total size of the terms that make up the last sum's constant, which bounds its rounding
   * error.
   */
  constantSize = 0;
  private ids: number[] = [];
  private coefficients: number[] = [];
  private constant = 0;

  constructor(private readonly map: ColumnMap) {}

  rewrite({ ids, coefficients }: Pick<Affine, "ids" | "coefficients">, constant: number): Affine {
    const { places, definitions, scaling } = this.map;
    this.constant = constant;
    this.constantSize = Math.abs(constant);
    // Most sums lose nothing. Lists that grow by pushing would take several times the memory.
    if (!scaling && ids.every((j) => places[j] >= 0)) {
      return { constant, ids: ids.map((j) => places[j]), coefficients };
    }
    this.ids.length = 0;
    this.coefficients.length = 0;
    let isUnsorted = false;
    for (let k = 0; k < ids.length; k++) {
      const definition = places[ids[k]] < 0 ? definitions?.get(ids[k]) : undefined;
      if (!definition) {
        this.addTerm(ids[k], coefficients[k]);
        continue;
      }
      isUnsorted = true;
      this.addConstant(coefficients[k] * definition.constant);
      definition.ids.forEach((j, i) =>
        this.addTerm(j, coefficients[k] * definition.coefficients[i])
      );
    }
    if (Math.abs(this.constant) <= SUM_ERROR * this.constantSize) this.constant = 0;
    if (isUnsorted) this.mergeTerms();
    return {
      constant: this.constant,
      ids: this.ids.slice(),
      coefficients: this.coefficients.slice(),
    };
  }

  private addTerm(j: number, coefficient: number): void {
    const { places, values, scaling } = this.map;
    if (places[j] < 0) return this.addConstant(coefficient * values[j]);
    this.ids.push(places[j]);
    this.coefficients.push(scaling ? coefficient * scaling.units[places[j]] : coefficient);
  }

  private addConstant(amount: number): void {
    this.constant += amount;
    this.constantSize += Math.abs(amount);
  }

  /** Sorts the terms, adds up those of one column, and drops the totals that are only rounding. */
  private mergeTerms(): void {
    const { ids, coefficients } = this;
    const order = Array.from(ids.keys()).sort((a, b) => ids[a] - ids[b]);
    this.ids = [];
    this.coefficients = [];
    for (let k = 0; k < order.length;) {
      const j = ids[order[k]];
      let total = 0;
      let size = 0;
      for (; k < order.length && ids[order[k]] === j; k++) {
        total += coefficients[order[k]];
        size += Math.abs(coefficients[order[k]]);
      }
      if (Math.abs(total) <= CERTIFICATE_MARGIN * size) continue;
      this.ids.push(j);
      this.coefficients.push(total);
    }
  }
}
