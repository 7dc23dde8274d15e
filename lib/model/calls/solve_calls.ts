/** Fits the calls of a model's JavaScript functions to one solve, whose domains and bounds are known. */
import { once } from "../../base/deferred.ts";
import { ModelError, show } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { calleeOf, handleOf } from "../../expr/functions/javascript.ts";
import type { UserCall } from "../../expr/javascript/user_function.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import { type Box, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { grainOf } from "../../presolve/rows/grain.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import type { Wording } from "../../presolve/rule.ts";
import { catalogue, type Domain } from "../../problem/domain.ts";
import { continuousVariableIn, type Formulation } from "../../problem/problem.ts";
import type { Status } from "../../problem/record/result.ts";
import { DeclaredCall } from "./declared_call.ts";
import { combinationsOf, DiscreteCall } from "./discrete_call.ts";

export class SolveCalls {
  private readonly calls: (DeclaredCall | DiscreteCall)[] = [];

  constructor(private readonly assumeConvex: boolean) {}

  /** Whether the solve takes a user's word for a curvature. */
  get assumesCurvature(): boolean {
    return this.calls.some(({ curvature }) => curvature !== 0);
  }

  /** At most one for each function. */
  warnings(status: Status): string[] {
    const byName = new Map<string, string>();
    for (const call of this.calls) {
      const warning = call.warningFor(status);
      if (warning) byName.set(call.name, warning);
    }
    return [...byName.values()];
  }

  /**
   * The formulation with new callees in the nodes that it or the `objectives` use. Throws if a
   * function with no curvature has a continuous argument.
   */
  *fitted(
    original: Formulation,
    objectives: readonly Affine[],
    wording: Wording,
  ): Task<Formulation> {
    if (!original.nodes.some(({ op }) => op === "javascript")) return original;
    const nodes = original.nodes.slice();
    const formulation = { ...original, nodes, domains: exactDomainsOf(original) };
    const ranges = new Ranges(nodes, formulation);
    const impliedRanges = once(() => new Ranges(nodes, impliedBoxOf(original)));
    // In this order, a call within the arguments of another is fitted first.
    for (
      const id of reachable(nodes, [
        ...objectives,
        ...original.conditions.map(({ sum }) => sum),
      ])
    ) {
      const node = nodes[id - FIRST_NODE];
      if (node?.op !== "javascript") continue;
      const call = calleeOf(node.params) as UserCall;
      if (!call.curvature) refuseContinuous(id, formulation, wording);
      if (!call.curvature && this.assumeConvex) {
        throw new ModelError(
          `Option assumeConvex needs slopes, and the function ${call.name} has none. Leave the ` +
            "option out, or declare the function with { curvature, gradient }.",
        );
      }
      const own = call.curvature
        ? new DeclaredCall(call, node.args.map((arg) => ranges.ofSum(arg)))
        : new DiscreteCall(call, node.args, formulation, ranges);
      if (own instanceof DiscreteCall) yield* own.prepare(impliedRanges);
      this.calls.push(own);
      nodes[id - FIRST_NODE] = { ...node, params: handleOf(own) };
    }
    return { ...original, nodes };
  }
}

/** The bounds after propagation of the linear rows. */
function impliedBoxOf(formulation: Formulation): Box {
  const rows = formulation.conditions.filter(({ sum }) => isLinear(sum))
    .map(({ sum, lower, upper }) => linearRow(sum, lower, upper));
  const box = new Propagator(formulation, formulation.domains, rows);
  box.enqueueAll();
  return box.propagate() ? box : formulation;
}

/** The domains, with a catalogue for a variable that is fixed, or whose few values have a gap. */
function exactDomainsOf(formulation: Formulation): Domain[] {
  const { domains, lower, upper, semicontinuous = [] } = formulation;
  const exact = domains.map((domain, j) => lower[j] === upper[j] ? catalogue([lower[j]]) : domain);
  for (const { variable: j, low, high } of semicontinuous) {
    const values = combinationsOf([{ domain: domains[j], low, high }], formulation);
    if (values) exact[j] = catalogue([0, ...values.flat()]);
  }
  return exact;
}

function refuseContinuous(id: number, formulation: Formulation, wording: Wording): void {
  const { nodes, domains, labels } = formulation;
  // An argument with a grain is discrete whatever it holds, as floor(y) is.
  const [j] = nodes[id - FIRST_NODE].args.flatMap((arg) =>
    grainOf(nodes, arg, domains) ? [] : continuousVariableIn(nodes, arg, domains) ?? []
  );
  if (j === undefined) return;
  const { name } = calleeOf(nodes[id - FIRST_NODE].params);
  throw new ModelError(
    `In ${show(wording.node(id) ?? name)}: ${labels[j]} is continuous, and the function ${name} ` +
      "has no curvature, so its values could not all be tried. Make the variable discrete, or " +
      'declare the function with { curvature: "convex" or "concave", gradient }.',
  );
}
