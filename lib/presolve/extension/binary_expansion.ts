/**
 * Writes a bounded discrete variable as a weighted sum of binaries, so that a product with it
 * becomes a sum of products with binaries, which can be linearised exactly.
 */
import {
  type Affine,
  constant,
  replaceIn,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { compared } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { spacing } from "../../problem/domain.ts";
import type { Draft } from "./draft.ts";

/** The expansions of one draft. Each is added when it is first needed. */
export class BinaryExpansions {
  /** By variable: its expansion. A row ties the two together. */
  private readonly expansions = new Map<number, Affine>();

  constructor(private readonly draft: Draft) {}

  /** An equal sum in which no variable has more than two values. */
  expand(sum: Affine): Affine {
    const { draft, expansions } = this;
    for (const j of sum.ids) {
      if (expansions.has(j) || draft.valueCount(j) <= 2) continue;
      const { values } = draft.domains[j];
      const expansion = values ? this.byValues(j, Array.from(values)) : this.byDigits(j);
      draft.require(subtract(expansion, term(j)), 0, 0);
      expansions.set(j, expansion);
    }
    return replaceIn(sum, expansions);
  }

  /**
   * A variable with a list of values gets a binary for each but the lowest, and at most one of them
   * is 1.
   */
  private byValues(j: number, values: number[]): Affine {
    const { draft } = this;
    const low = draft.box.lower[j];
    const expansion = new SumBuilder().add(constant(low));
    const binaries: Affine[] = [];
    for (const value of values.filter((value) => value > low && value <= draft.box.upper[j])) {
      const binary = draft.addBinary(compared(draft.graph, term(j), "==", constant(value)));
      expansion.add(binary, value - low);
      binaries.push(binary);
    }
    draft.require(total(binaries), -Infinity, 1);
    return expansion.build();
  }

  /**
   * A variable with evenly spaced values gets a binary for each base-2 digit of its number of steps
   * above its lower bound.
   */
  private byDigits(j: number): Affine {
    const { draft } = this;
    const low = draft.box.lower[j];
    const step = spacing(draft.domains[j]);
    // ⌊steps / 2^k⌋. The extra half step keeps rounding from changing the floor.
    const quotient = (k: number): Affine =>
      draft.graph.apply("floor", [shift(term(j), step / 2 - low)], [step * 2 ** k]);
    const expansion = new SumBuilder().add(constant(low));
    for (let k = 0; 2 ** k < draft.valueCount(j); k++) {
      const digit = draft.addBinary(subtract(quotient(k), scale(quotient(k + 1), 2)));
      expansion.add(digit, step * 2 ** k);
    }
    return expansion.build();
  }
}
