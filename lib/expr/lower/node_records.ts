/**
 * What the lowering records about each node of the expression graph: the source text that created
 * it, for messages, and whether its numbers are finite. A node's id is `FIRST_NODE`
 * plus its index in the graph's list. Smaller ids are variables.
 */
import { ModelError, shorten } from "../../base/error.ts";
import type { Affine } from "../graph/affine.ts";
import type { GraphNode } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { printSyntax, type Syntax } from "../syntax/syntax.ts";
import type { Scope } from "./scope.ts";

/** The records of one graph's nodes. The list of nodes is shared with the graph, and grows. */
export class NodeRecords {
  /** By node index: the AST that first created the node. */
  readonly origins: Syntax[] = [];
  /** By node index, for nodes created in a comprehension: its bindings, as "i = 2, j = 3". */
  private readonly bindings = new Map<number, string>();
  /** By node index: the message for a NaN or an infinity in the node or below it, if it has one. */
  private readonly faults: (string | undefined)[] = [];

  constructor(private readonly nodes: readonly GraphNode[], private readonly scope: Scope) {}

  /** Attributes to `source` every node that has been created since the last call. */
  recordOrigin(source: Syntax): void {
    const { origins, nodes } = this;
    if (origins.length >= nodes.length) return;
    const bindings = this.scope.describeBindings();
    while (origins.length < nodes.length) {
      if (bindings) this.bindings.set(origins.length, bindings);
      origins.push(source);
    }
  }

  /** The source text of the node with this id, such as "exp(x[i]) at i = 2". */
  describe(id: number): string | undefined {
    const origin = this.origins[id - FIRST_NODE];
    const bindings = this.bindings.get(id - FIRST_NODE);
    return origin && shorten(printSyntax(origin)) + (bindings ? ` at ${bindings}` : "");
  }

  /**
   * Throws if the expressions, or any node below them, hold a NaN or an infinity. Each node is
   * checked once, so this must not be called while the graph holds the nodes of a dry run.
   */
  requireFinite(expressions: readonly Affine[]): void {
    const { nodes, faults } = this;
    while (faults.length < nodes.length) {
      const { args, params } = nodes[faults.length];
      const isFinite = params.every(Number.isFinite);
      faults.push(isFinite ? this.faultIn(args) : "an exponent or base is not finite.");
    }
    const fault = this.faultIn(expressions);
    if (fault) throw new ModelError(fault);
  }

  private faultIn(sums: readonly Affine[]): string | undefined {
    for (const { constant, coefficients, ids } of sums) {
      if (!Number.isFinite(constant) || !coefficients.every(Number.isFinite)) {
        return "a coefficient is NaN or infinite.";
      }
      // Ids ascend, so the nodes come last.
      for (let k = ids.length - 1; k >= 0 && ids[k] >= FIRST_NODE; k--) {
        const fault = this.faults[ids[k] - FIRST_NODE];
        if (fault) return fault;
      }
    }
    return undefined;
  }
}
