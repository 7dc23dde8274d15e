/** Writes functions of several arguments in terms of simpler ones, whose envelopes are known. */
import { MAX_PROOF_TERMS } from "../../base/budgets.ts";
import { type Affine, constant, subtract } from "../../expr/graph/affine.ts";
import type { Graph, GraphNode } from "../../expr/graph/graph.ts";
import { total } from "../../expr/values/algebra.ts";

/** An equal sum, if there is such a form. A `max` of more than two arguments becomes one of two. */
export function simplerForm(graph: Graph, { op, args, params }: GraphNode): Affine | undefined {
  switch (op) {
    case "convexSum":
      return args[0];
    case "max": {
      const half = args.length >> 1;
      const halves = [args.slice(0, half), args.slice(half)];
      return graph.apply(
        "max",
        halves.map((part) => part.length > 1 ? graph.apply("max", part) : part[0]),
      );
    }
    case "norm": {
      const bases = params[0] % 2 ? args.map((arg) => graph.apply("abs", [arg])) : args;
      const sum = total(bases.map((base) => graph.apply("pow", [base], params)));
      return graph.apply("pow", [sum], [1 / params[0]]);
    }
    case "sumLargest": {
      if (args.length * params[0] > MAX_PROOF_TERMS) return undefined;
      // Entry k is the sum of the k largest arguments so far.
      let sums = [constant(0)];
      for (const arg of args) {
        const longer = sums.slice(0, params[0]).map((sum, k) => {
          const withArg = total([sum, arg]);
          return k + 1 < sums.length ? graph.apply("max", [sums[k + 1], withArg]) : withArg;
        });
        sums = [sums[0], ...longer];
      }
      return sums.at(-1);
    }
    case "logsumexp": {
      // The exponentials themselves may overflow or vanish where the function is as good as ever.
      const half = args.length >> 1;
      const [a, b] = [args.slice(0, half), args.slice(half)].map((part) =>
        part.length > 1 ? graph.apply("logsumexp", part) : part[0]
      );
      return total([a, graph.apply("softplus", [subtract(b, a)])]);
    }
  }
}
