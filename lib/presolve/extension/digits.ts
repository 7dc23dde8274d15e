/** A discrete variable with bounds as a sum of binaries, so that a product with it is one of two-valued factors. */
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
import type { Extension } from "./extension.ts";

export class Digits {
  private readonly images = new Map<number, Affine>();

  constructor(private readonly extension: Extension) {}

  /** The same sum, in two-valued variables. */
  of(sum: Affine): Affine {
    for (const j of sum.ids) {
      if (!this.images.has(j) && this.extension.countOf(j) > 2) this.images.set(j, this.expand(j));
    }
    return replaceIn(sum, this.images);
  }

  /** A catalogue gets a binary for each value but the least, and a grid one for each binary digit. */
  private expand(j: number): Affine {
    const { extension, extension: { graph, domains, box } } = this;
    const domain = domains[j];
    const low = box.lower[j];
    const image = new SumBuilder().add(constant(low));
    if (domain.values) {
      const values = Array.from(domain.values).filter((value) =>
        value > low && value <= box.upper[j]
      );
      const picks = values.map((value) =>
        extension.addBinary(compared(graph, term(j), "==", constant(value)))
      );
      picks.forEach((pick, k) => image.add(pick, values[k] - low));
      extension.require(total(picks), -Infinity, 1);
    } else {
      const step = spacing(domain);
      // Half a step keeps rounding from moving a value over an edge.
      const shifted = (k: number) =>
        graph.apply("floor", [shift(term(j), step / 2 - low)], [step * 2 ** k]);
      for (let k = 0; 2 ** k < extension.countOf(j); k++) {
        image.add(
          extension.addBinary(subtract(shifted(k), scale(shifted(k + 1), 2))),
          step * 2 ** k,
        );
      }
    }
    const sum = image.build();
    extension.require(subtract(sum, term(j)), 0, 0);
    return sum;
  }
}
