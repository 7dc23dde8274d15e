/**
 * Copies the part of an expression graph that some sums use, for a smaller problem. Fixed variables
 * are replaced by their values, the others are numbered anew, and constant nodes are folded.
 */
import { type Affine, isConstant, sameAffine, SumBuilder } from "./affine.ts";
import { type GraphNode, reachable, valueOfNode } from "./graph.ts";
import { FIRST_NODE } from "./ids.ts";

/** The constructor copies the nodes, and `copy` then translates any of the sums that it was given. */
export class Renumbering {
  /** The nodes of the new graph. */
  readonly nodes: GraphNode[] = [];
  /** By new node: its id in the old graph. */
  readonly sources: number[] = [];
  /** The old ids of the nodes whose constant arguments lie outside their domains. */
  readonly undefinedNodes: number[] = [];
  /** By old node: its new id, or -1 if it has become the constant in `nodeValues`. */
  private readonly newNodeIds: Int32Array;
  private readonly nodeValues: Float64Array;

  /**
   * `newVariableIds` has each old variable's new id, in ascending order, or -1 if the variable is
   * fixed at its entry of `variableValues`.
   */
  constructor(
    nodes: readonly GraphNode[],
    sums: readonly Affine[],
    private readonly newVariableIds: Int32Array,
    private readonly variableValues: ArrayLike<number>,
  ) {
    this.newNodeIds = new Int32Array(nodes.length).fill(-1);
    this.nodeValues = new Float64Array(nodes.length);
    for (const id of reachable(nodes, sums)) {
      if (id < FIRST_NODE) continue;
      const { op, args, params } = nodes[id - FIRST_NODE];
      const node: GraphNode = { op, args: args.map((arg) => this.copy(arg)), params };
      if (node.args.every(isConstant)) {
        const value = valueOfNode(node);
        this.nodeValues[id - FIRST_NODE] = value;
        if (Number.isNaN(value)) this.undefinedNodes.push(id);
        continue;
      }
      this.newNodeIds[id - FIRST_NODE] = FIRST_NODE + this.nodes.length;
      this.nodes.push(node);
      this.sources.push(id);
    }
  }

  /** A sum in the new ids. If nothing changes it is the same object, which saves much memory. */
  copy(sum: Affine): Affine {
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (let k = 0; k < sum.ids.length; k++) {
      const id = sum.ids[k];
      const isNode = id >= FIRST_NODE;
      const newId = isNode ? this.newNodeIds[id - FIRST_NODE] : this.newVariableIds[id];
      if (newId >= 0) {
        result.addTerm(newId, sum.coefficients[k]);
        continue;
      }
      const value = isNode ? this.nodeValues[id - FIRST_NODE] : this.variableValues[id];
      result.constant += sum.coefficients[k] * value;
    }
    const copy = result.build();
    return sameAffine(copy, sum) ? sum : copy;
  }
}
