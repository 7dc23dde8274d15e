/** Finds the term that makes a sum nonconvex along a given chord, so that an error can name it. */
import type { Task } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, term } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { ConvexityProver } from "../../proof/convexity/prover.ts";
import { type Chord, risesAbove } from "./counterexample.ts";

/**
 * The id of the innermost node to blame. It starts at the first term of `sum` that rises
 * above the chord, and descends for as long as an argument holds a node that is neither convex nor
 * concave, and is curved along the chord.
 */
export function* findCulprit(
  nodes: readonly GraphNode[],
  sum: Affine,
  chord: Chord,
  prover: ConvexityProver,
): Task<number> {
  const { ids, coefficients } = sum;
  const rises = (suspect: Affine): boolean => risesAbove(new Tape(nodes, [suspect]), chord);
  let culprit = ids.find((id, k) => rises(term(id, coefficients[k]))) ?? ids[0];
  for (;;) {
    const suspects: Affine[] = [];
    for (const id of nodes[culprit - FIRST_NODE].args.flatMap((arg) => arg.ids)) {
      if (id < FIRST_NODE || (yield* prover.isConvex(id, 1))) continue;
      if (!(yield* prover.isConvex(id, -1))) suspects.push(term(id, 1), term(id, -1));
    }
    const inner = suspects.find(rises);
    if (!inner) return culprit;
    [culprit] = inner.ids;
  }
}
