import { type Affine, isConstant, sameAffine, SumBuilder } from "./affine.ts";
import { type GraphNode, reachable, valueOfNode } from "./graph.ts";
import { FIRST_NODE } from "./ids.ts";

/** Copies the part of a graph that some sums use, with the variables numbered anew. */
export class Renumbering {
  readonly nodes: GraphNode[] = [];
  /** By new node: the id that it had. */
  readonly sources: number[] = [];
  /** By old node: its new id, or 0 if it has become the constant in `levels`. */
  private readonly ids: Int32Array;
  private readonly levels: Float64Array;

  /** `places` ascend, but for the variables at -1, which are held at their `values`. */
  constructor(
    nodes: readonly GraphNode[],
    sums: readonly Affine[],
    private readonly places: Int32Array,
    private readonly values: ArrayLike<number>,
  ) {
    this.ids = new Int32Array(nodes.length);
    this.levels = new Float64Array(nodes.length);
    for (const id of reachable(nodes, sums)) {
      if (id < FIRST_NODE) continue;
      const { op, args: old, params } = nodes[id - FIRST_NODE];
      const args = old.map((arg) => this.copy(arg));
      if (args.every(isConstant)) {
        this.levels[id - FIRST_NODE] = valueOfNode({ op, args, params });
        continue;
      }
      this.ids[id - FIRST_NODE] = FIRST_NODE + this.nodes.push({ op, args, params }) - 1;
      this.sources.push(id);
    }
  }

  copy(sum: Affine): Affine {
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (let k = 0; k < sum.ids.length; k++) {
      const id = sum.ids[k];
      const isNode = id >= FIRST_NODE;
      const place = isNode ? this.ids[id - FIRST_NODE] || -1 : this.places[id];
      if (place >= 0) result.addTerm(place, sum.coefficients[k]);
      else {result.constant += sum.coefficients[k] *
          (isNode ? this.levels[id - FIRST_NODE] : this.values[id]);}
    }
    // Sums that keep their numbers are shared, which saves a large model much memory.
    const copy = result.build();
    return sameAffine(copy, sum) ? sum : copy;
  }
}
