/**
 * Finds epigraph variables: a variable t with `t >= f(x)`, where the objective and all other
 * constraints would have t as low as possible. Some optimum then has t = f(x), so t can be
 * eliminated. Several such rows make t their max. The mirror image, `t <= f(x)`, has sign -1.
 */
import type { Task } from "../../base/task.ts";
import { constant, isLinear, sameAffine, scale } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { type Candidates, locks } from "./candidates.ts";
import { solveFor } from "./elimination.ts";

/** A variable t that the model pushes down, for sign 1, or up, for -1. */
interface Epigraph {
  readonly variable: number;
  readonly sign: number;
  /** The conditions that resist the push. Each says `sign * t >=` some sum. */
  readonly supports: Condition[];
}

/** Adds definitions of epigraph variables to the round. */
export function* defineEpigraphVariables(candidates: Candidates): Task<void> {
  const { draft } = candidates;
  for (let j = 0; j < draft.domains.length; j++) {
    if (draft.isPauseDue()) yield;
    const epigraph = epigraphOf(candidates, j);
    if (epigraph && !isLooseOverCone(candidates, epigraph)) defineAsMax(candidates, epigraph);
  }
}

/**
 * Nothing unless the variable occurs only as a linear term, of the objective and of inequalities
 * with one limit.
 */
function epigraphOf(candidates: Candidates, j: number): Epigraph | undefined {
  const { draft, elimination } = candidates;
  const uses = candidates.uses[j];
  if (!uses || candidates.argumentCounts[j] || !candidates.isEliminable(j)) return undefined;
  // If the k best solutions are wanted, each value of a discrete variable counts.
  if (draft.request.keepsChoices && isDiscrete(draft.domains[j])) return undefined;
  const isOneSided = (use: Condition): boolean =>
    !(use.lower > -Infinity && use.upper < Infinity) && !use.strict &&
    !elimination.dropped.has(use);
  if (!uses.every(isOneSided)) return undefined;
  const nonlinear = uses.find(({ sum }) => !isLinear(sum));
  let sign = Math.sign(candidates.costs[j]);
  // A variable with no cost is taken to be pushed against its first nonlinear condition.
  if (!sign && nonlinear) sign = locks(nonlinear, j, -1) ? 1 : -1;
  if (!sign) return undefined;
  return { variable: j, sign, supports: uses.filter((use) => locks(use, j, -sign)) };
}

/**
 * Whether `t >= v²/a` is all that holds t, with nothing that pushes it down. Eliminating t would
 * drop that row, and with it the requirement that v be 0 where a is.
 */
function isLooseOverCone(candidates: Candidates, { variable, sign, supports }: Epigraph): boolean {
  const { graph } = candidates.draft;
  return !candidates.costs[variable] &&
    !candidates.uses[variable]!.some((use) => locks(use, variable, sign)) &&
    reachable(graph.nodes, supports.map(({ sum }) => sum))
      .some((id) => graph.node(id)?.op === "quadOverLin");
}

/** Defines an epigraph variable as the max of its limits, where later steps gain by that. */
function defineAsMax(candidates: Candidates, epigraph: Epigraph): void {
  const { draft } = candidates;
  const { variable: j, sign, supports } = epigraph;
  // Beside continuous variables, rows serve the kernels as well as a max would. So a max is made
  // only of discrete variables that are in nonlinear terms already.
  const suitsMax = (): boolean =>
    supports.every(({ sum }) =>
      draft.variablesOf(sum).every((other) =>
        other === j || (isDiscrete(draft.domains[other]) && candidates.argumentCounts[other] > 0)
      )
    );
  const isOneFunction = supports.length === 1 && !isLinear(supports[0].sum);
  if (!isOneFunction && (supports.length < candidates.uses[j]!.length || !suitsMax())) return;
  const limits = supports.map((support) => scale(solveFor(j, support), sign));
  const isAbs = limits.length === 2 && sameAffine(limits[0], scale(limits[1], -1));
  let value = isAbs ? draft.graph.apply("abs", [limits[0]]) : draft.algebra.max(limits);
  const bound = sign > 0 ? draft.box.lower[j] : -draft.box.upper[j];
  if (!draft.isAtLeast(value, bound)) {
    if (!suitsMax()) return;
    value = draft.algebra.max([constant(bound), ...limits]);
  }
  candidates.tryDefine(j, scale(value, sign), supports);
}
