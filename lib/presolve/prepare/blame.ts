/** Finds the term that makes a sum nonconvex along a given chord, so that an error can name it. */
import type { Task } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, term } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { ConvexityProver } from "../../proof/convexity/prover.ts";
import type { Chord } from "./chord.ts";

/**
 * The id of the innermost node to blame. It starts at the term of `sum` that rises most above the
 * chord, and descends for as long as an argument holds a node that is neither convex nor concave.
 */
export function* findCulprit(
  nodes: readonly GraphNode[],
  sum: Affine,
  chord: Chord,
  prover: ConvexityProver,
): Task<number> {
  const terms = sum.ids.flatMap((id, k) => id < FIRST_NODE ? [] : term(id, sum.coefficients[k]));
  let culprit = largestRise(nodes, terms, chord).id;
  for (;;) {
    const suspects: Affine[] = [];
    for (const id of nodes[culprit - FIRST_NODE].args.flatMap((arg) => arg.ids)) {
      if (id < FIRST_NODE || (yield* prover.isConvex(id, 1))) continue;
      if (!(yield* prover.isConvex(id, -1))) suspects.push(term(id, 1), term(id, -1));
    }
    const { id, rise } = largestRise(nodes, suspects, chord);
    if (!(rise > 0)) return culprit;
    culprit = id;
  }
}

/**
 * Of some sums with one node each, the node of the one that is furthest above its chord at the
 * midpoint. An undefined value counts as an infinite rise.
 */
function largestRise(
  nodes: readonly GraphNode[],
  terms: Affine[],
  [a, b]: Chord,
): { id: number; rise: number } {
  const tape = new Tape(nodes, terms);
  const valuesAt = (point: Float64Array): number[] => {
    tape.evaluate(point);
    return terms.map((_, k) => tape.output(k));
  };
  const atA = valuesAt(a);
  const atB = valuesAt(b);
  const atMiddle = valuesAt(a.map((value, j) => (value + b[j]) / 2));
  let worst = { id: -1, rise: -Infinity };
  terms.forEach(({ ids }, k) => {
    const excess = atMiddle[k] - (atA[k] + atB[k]) / 2;
    const rise = Number.isNaN(excess) ? Infinity : excess;
    if (rise > worst.rise) worst = { id: ids[0], rise };
  });
  return worst;
}
