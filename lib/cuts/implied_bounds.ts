/**
 * Implied bound cuts, from the bounds that probing found each literal to imply. The literal
 * 2·column + v says that a binary column has the value v.
 *
 * If the literals l₁, l₂, …, lₖ bring the upper bound u of a column x down to v₁ ≤ v₂ ≤ … ≤ vₖ,
 * then
 *
 *     x ≤ u − (v₂ − v₁)·l₁ − (v₃ − v₂)·l₂ − … − (u − vₖ)·lₖ
 *
 * and likewise below. With one literal this is the usual implied bound cut. With more it is the
 * star inequality (Atamtürk, Nemhauser and Savelsbergh, 2000), or mixing inequality (Günlük and
 * Pochet, 2001). The most violated one takes each literal whose value is above those of all before
 * it.
 */
import type { Program } from "../problem/program.ts";
import { SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { SUM_ERROR } from "../base/rounding.ts";
import { INTEGRALITY } from "../base/tolerances.ts";
import { literalValue } from "../relax/polyhedral/tangent_cuts.ts";
import type { Round, Separator } from "./separator.ts";

/** An upper bound that holds if a literal does. */
interface ImpliedBound {
  readonly literal: number;
  readonly bound: number;
}

/** Offers one star inequality for each side of each column that has implied bounds. */
export class ImpliedBoundSeparator implements Separator {
  /**
   * Upper bounds on x at 2·column + 1, and on −x at 2·column, the tightest first. Other indices are
   * holes.
   */
  private readonly implied: ImpliedBound[][];
  private readonly cut = new SparseVector();

  constructor({ implications, lower, upper }: Program) {
    this.implied = new Array(2 * lower.length);
    const add = (index: number, literal: number, bound: number): void => {
      this.implied[index] ??= [];
      this.implied[index].push({ literal, bound });
    };
    implications.bounds.forEach((triples = [], literal) => {
      for (let k = 0; k < triples.length; k += 3) {
        const j = triples[k];
        const low = triples[k + 1];
        const high = triples[k + 2];
        if (low > lower[j]) add(2 * j, literal, -low);
        if (high < upper[j]) add(2 * j + 1, literal, high);
      }
    });
    this.implied.forEach((bounds) => bounds.sort((a, b) => a.bound - b.bound));
  }

  separate(round: Round): void {
    this.implied.forEach((bounds, index) => {
      this.offerStar(round, index >> 1, index & 1 ? 1 : -1, bounds);
    });
  }

  /** Offers the most violated star inequality for upper bounds on `sign` times column j. */
  private offerStar(round: Round, j: number, sign: number, bounds: ImpliedBound[]): void {
    const { cut } = this;
    const { lp, box } = round;
    const globalBound = sign > 0 ? box.upper[j] : -box.lower[j];
    if (globalBound === Infinity) return;
    const chosen: ImpliedBound[] = [];
    let largestValue = -Infinity;
    for (let k = 0; k < bounds.length && bounds[k].bound < globalBound; k++) {
      const value = literalValue(bounds[k].literal, lp.values);
      if (value <= largestValue + INTEGRALITY) continue;
      chosen.push(bounds[k]);
      largestValue = value;
    }
    if (!chosen.length) return;
    let limit = globalBound;
    cut.clear(lp.n);
    cut.add(j, sign);
    chosen.forEach(({ literal, bound }, k) => {
      const step = (chosen[k + 1]?.bound ?? globalBound) - bound;
      cut.add(literal >> 1, literal & 1 ? step : -step);
      if (!(literal & 1)) limit -= step;
    });
    const size = chosen.length * (Math.abs(globalBound) + Math.abs(chosen[0].bound));
    round.offer(cut, limit + SUM_ERROR * size, "impliedBound");
  }
}
