/**
 * One term −log det M or trace T'M⁻¹T of an objective, as a few of its weights change at a time. A
 * change of r weights is an update of rank r (Fedorov, 1972): with the changes S and the entries K
 * of V·M⁻¹·V' among those vectors, the determinant is multiplied by det(I + S·K).
 */
import { matrixOf, type Pencil } from "../../algebra/dense/pencil.ts";
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { addScaled, dotProduct } from "../../algebra/dense/vectors.ts";
import { ITEM_WORK } from "../../base/budgets.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { continuedFactor, pencilOf } from "../../expr/functions/spectral.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { valueOf } from "../../problem/column_map.ts";

/** What one unit of a variable adds to the weights of some vectors. */
interface Footprint {
  readonly vectors: number[];
  readonly rates: number[];
  /** The entries of K among those vectors, row by row, and then those of P for a trace. */
  readonly products: number[];
}

/** One variable's part in a move. The variable -1 stands for none. */
export interface Change {
  variable: number;
  step: number;
}

/** A term of the objective, which prices a move of one or two variables. */
export interface Criterion {
  /** The arithmetic done so far. */
  readonly work: number;
  /** Starts from a point. */
  reset(x: Float64Array): void;
  /** What a move would add to the objective. */
  costOf(first: Change, second: Change): number;
  /** Makes a move, which has led to the point `x`. */
  apply(first: Change, second: Change, x: Float64Array): void;
}

const NO_FOOTPRINT: Footprint = { vectors: [], rates: [], products: [] };

export class DesignCriterion implements Criterion {
  work = 0;
  private readonly pencil: Pencil;
  private readonly footprints: Footprint[];
  /** By vector v: L⁻¹v at the last factorisation. */
  private images: readonly Float64Array[] = [];
  /** By vector: a row whose dot product with another's image is their entry of K now. */
  private solved: Float64Array[] = [];
  /** For a trace, by vector: T'M⁻¹v now. The dot product of two is their entry of P. */
  private projections?: Float64Array[];
  /** The updates that remain until their rounding errors call for a new factorisation. */
  private updatesLeft = 0;
  /** The last move's vectors and changes of weight, its (I + S·K)⁻¹ and its P. */
  private readonly moved: number[] = [];
  private readonly amounts: number[] = [];
  private readonly matrix: Float64Array;
  private readonly outer: Float64Array;
  private ratio = 1;

  /** Undefined unless every term of the node's pencil has rank one. */
  static of(node: GraphNode, weight: number, variableCount: number): DesignCriterion | undefined {
    const { pairs } = pencilOf(node.params);
    const isRankOne = node.args.every((_, k) => pairs[2 * k] === pairs[2 * k + 1]);
    return isRankOne ? new DesignCriterion(node, weight, variableCount) : undefined;
  }

  private constructor(
    private readonly node: GraphNode,
    private readonly weight: number,
    variableCount: number,
  ) {
    this.pencil = pencilOf(node.params);
    this.footprints = Array.from(
      { length: variableCount },
      () => ({ vectors: [], rates: [], products: [] }),
    );
    node.args.forEach(({ ids, coefficients }, k) =>
      ids.forEach((j, e) => {
        this.footprints[j].vectors.push(this.pencil.pairs[2 * k]);
        this.footprints[j].rates.push(coefficients[e]);
      })
    );
    const maxRank = this.footprints.reduce((max, { rates }) => Math.max(max, rates.length), 0);
    this.matrix = new Float64Array((2 * maxRank) ** 2);
    this.outer = this.matrix.slice();
  }

  /** Factors the matrix at a point. A singular one is shifted, so that moves can mend it. */
  reset(x: Float64Array): void {
    const { pencil, node } = this;
    const weights = node.args.map((arg) => valueOf(arg, x));
    const factor = continuedFactor(pencil, matrixOf(pencil, weights))!;
    this.images = factor.images;
    this.solved = factor.images.map((image) => image.slice());
    this.projections = pencil.roots.length ? factor.projections : undefined;
    this.updatesLeft = pencil.vectors.length;
    this.work += pencil.vectors.length * pencil.order * (pencil.order + pencil.roots.length);
    this.updateProducts();
  }

  /** What a move would add to the objective. Infinity if M would not stay definite. */
  costOf(first: Change, second: Change): number {
    const { matrix, outer, moved, amounts, projections, solved, images } = this;
    const a = this.footprints[first.variable] ?? NO_FOOTPRINT;
    const b = this.footprints[second.variable] ?? NO_FOOTPRINT;
    const split = a.rates.length;
    const rank = split + b.rates.length;
    this.loadBlock(a, first.step, 0, rank);
    this.loadBlock(b, second.step, split, rank);
    moved.length = rank;
    for (let i = 0; i < split; i++) {
      for (let k = split; k < rank; k++) {
        const product = dotProduct(solved[moved[i]], images[moved[k]]);
        matrix[i * rank + k] = amounts[i] * product;
        matrix[k * rank + i] = amounts[k] * product;
        if (!projections) continue;
        outer[i * rank + k] = dotProduct(projections[moved[i]], projections[moved[k]]);
        outer[k * rank + i] = outer[i * rank + k];
      }
    }
    this.work += ITEM_WORK + rank ** 3 +
      split * (rank - split) * (this.pencil.order + this.pencil.roots.length);
    // Weights rise before any falls, so M stays definite exactly if every pivot is positive.
    this.ratio = 1;
    for (let sign = 1; sign >= -1; sign -= 2) {
      for (let i = 0; i < rank; i++) {
        if (amounts[i] * sign <= 0) continue;
        if (!(matrix[i * rank + i] > INTEGRALITY)) return Infinity;
        this.ratio *= matrix[i * rank + i];
        pivotOn(matrix, rank, i);
      }
    }
    if (!projections) return -this.weight * Math.log(this.ratio);
    let fall = 0;
    for (let i = 0; i < rank; i++) {
      for (let k = 0; k < rank; k++) {
        fall += matrix[i * rank + k] * amounts[k] * outer[i * rank + k];
      }
    }
    return -this.weight * fall;
  }

  apply(first: Change, second: Change, x: Float64Array): void {
    this.costOf(first, second);
    // An update that mends a singular matrix cancels most of its digits.
    if (--this.updatesLeft < 0 || this.ratio ** 2 * INTEGRALITY > 1) return this.reset(x);
    const { matrix, moved, amounts, solved, images, projections } = this;
    const rank = moved.length;
    const tables = projections ? [solved, projections] : [solved];
    // The rows of (I + S·K)⁻¹·S times the moved vectors' own rows of each table.
    const corrections = tables.map((table) =>
      moved.map((_, i) => {
        const row = new Float64Array(table[0].length);
        moved.forEach((p, k) =>
          addScaled(row, 0, table[p], row.length, matrix[i * rank + k] * amounts[k])
        );
        return row;
      })
    );
    const products = new Float64Array(rank);
    for (let p = 0; p < solved.length; p++) {
      for (let i = 0; i < rank; i++) products[i] = dotProduct(solved[p], images[moved[i]]);
      for (let t = 0; t < tables.length; t++) {
        const row = tables[t][p];
        for (let i = 0; i < rank; i++) {
          addScaled(row, 0, corrections[t][i], row.length, -products[i]);
        }
      }
    }
    this.work += solved.length * (rank + 1) * (2 * this.pencil.order + this.pencil.roots.length);
    this.updateProducts();
  }

  /** Writes one variable's own block of I + S·K and of P, from row and column `at` on. */
  private loadBlock(
    { vectors, rates, products }: Footprint,
    step: number,
    at: number,
    rank: number,
  ): void {
    const { length } = rates;
    for (let i = 0; i < length; i++) {
      this.moved[at + i] = vectors[i];
      this.amounts[at + i] = step * rates[i];
      for (let k = 0; k < length; k++) {
        const to = (at + i) * rank + at + k;
        this.matrix[to] = Number(i === k) + step * rates[i] * products[i * length + k];
        if (this.projections) this.outer[to] = products[(length + i) * length + k];
      }
    }
  }

  private updateProducts(): void {
    const { solved, images, projections } = this;
    for (const { vectors, products } of this.footprints) {
      const { length } = vectors;
      for (let i = 0; i < length; i++) {
        for (let k = 0; k < length; k++) {
          products[i * length + k] = dotProduct(solved[vectors[i]], images[vectors[k]]);
        }
      }
      for (let i = 0; projections && i < length; i++) {
        for (let k = 0; k < length; k++) {
          products[(length + i) * length + k] = dotProduct(
            projections[vectors[i]],
            projections[vectors[k]],
          );
        }
      }
    }
  }
}
