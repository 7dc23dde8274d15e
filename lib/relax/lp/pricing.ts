import { grown } from "../../problem/row_store.ts";
import type { Vertex } from "./vertex.ts";

/** Picks the broken row or bound that enters the basis, by Devex weights. */
export class Pricer {
  /** How far a scaled row or a bound may be broken. */
  tolerance = 1e-9;
  /** A wider tolerance, for the rest of one solve. */
  leeway = 0;
  /** How far the item last chosen is below its lower limit, or (negative) above its upper one. */
  shortfall = 0;
  /** By item: whether it is in the basis, its weight, and its value at the last pricing. */
  private isHeld: Int32Array = new Int32Array(0);
  private norms: Float64Array = new Float64Array(0);
  private levels: Float64Array = new Float64Array(0);
  private lastMove = 0;
  private lastNorm = 1;

  constructor(private readonly vertex: Vertex) {}

  /** Catches up with any change to the vertex or the rows other than a pivot. */
  refresh(): void {
    const { size, items, rows } = this.vertex;
    const count = size + rows.count;
    if (count > this.norms.length) {
      this.isHeld = grown(this.isHeld, 2 * count);
      this.norms = grown(this.norms, 2 * count).fill(1);
      this.levels = grown(this.levels, 2 * count);
    }
    this.isHeld.fill(0, 0, count);
    for (let slot = 0; slot < size; slot++) this.isHeld[items[slot]] = 1;
    this.lastMove = 0;
  }

  resetWeights(): void {
    this.norms.fill(1, 0, this.vertex.size + this.vertex.rows.count);
  }

  notePivot(entering: number, leaving: number, pivot: number): void {
    this.isHeld[leaving] = 0;
    this.isHeld[entering] = 1;
    this.lastMove = this.shortfall;
    this.lastNorm = this.norms[entering];
    this.norms[leaving] = Math.max(1, this.lastNorm / (pivot * pivot));
    this.levels[leaving] = NaN;
  }

  /** The item to enter, or -1. The weights are updated from how each item followed the last move. */
  choose(): number {
    const { vertex, norms, levels, isHeld, lastNorm, tolerance, leeway } = this;
    const { z, size, rows, loose } = vertex;
    const perMove = this.lastMove === 0 ? 0 : 1 / this.lastMove;
    let best = -1;
    let most = 0;
    // Negative k counts the loose columns.
    for (let k = -vertex.looseCount; k < rows.count; k++) {
      const item = k < 0 ? loose[~k] : size + k;
      if (isHeld[item]) continue;
      const level = k < 0 ? z[item] : rows.activity(k, z);
      const rate = (level - levels[item]) * perMove;
      if (rate * rate * lastNorm > norms[item]) {
        norms[item] = Math.min(rate * rate * lastNorm, 1e12);
      }
      levels[item] = level;
      const below = (k < 0 ? vertex.lower[item] : rows.lower[k]) - level;
      const above = level - (k < 0 ? vertex.upper[item] : rows.upper[k]);
      const excess = below > above ? below : above;
      if (excess <= leeway || excess <= tolerance * (k < 0 ? 1 : rows.fineness[k])) continue;
      const score = excess * excess / norms[item];
      if (score <= most) continue;
      if (excess <= 2e-13 * (k < 0 ? Math.abs(level) : rows.magnitude(k, z))) continue;
      best = item;
      most = score;
      this.shortfall = below > above ? below : -above;
    }
    vertex.work += rows.starts[rows.count] + 4 * size;
    return best;
  }
}
