/**
 * Finds epigraph variables: a variable t with `t >= f(x)`, where the objective and all other
 * constraints would have t as low as possible. Some optimum then has t = f(x), so t can be
 * eliminated. Several such rows make t their max. The mirror image, `t <= f(x)`, has sign -1.
 */
import { once } from "../../base/deferred.ts";
import { LONG_TERM } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, constant, isLinear, sameAffine, scale } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { type Candidates, locks } from "./candidates.ts";
import type { CanonicalDraft } from "./canonical_draft.ts";
import { solveFor } from "./elimination.ts";
import type { LooseEpigraph } from "./postsolve.ts";

/** A variable t that the model pushes down, for sign 1, or up, for -1. */
interface Epigraph {
  readonly variable: number;
  readonly sign: number;
  /** The conditions that resist the push. Each says `sign * t >=` some sum. */
  readonly supports: Condition[];
}

/**
 * Adds definitions of epigraph variables to the round. Returns those that must stay, for postsolve
 * to tighten.
 */
export function* defineEpigraphVariables(candidates: Candidates): Task<LooseEpigraph[]> {
  const { draft } = candidates;
  const squaredVariables = once(() => onlySquaredInObjective(draft));
  for (const condition of draft.conditions) defineRadius(candidates, condition, squaredVariables);
  const loose = new Map<number, LooseEpigraph>();
  for (let j = 0; j < draft.domains.length; j++) {
    if (draft.isPauseDue()) yield;
    const epigraph = epigraphOf(candidates, j);
    if (!epigraph) continue;
    if (!isLooseOverCone(candidates, epigraph)) {
      defineAsMax(candidates, epigraph);
      continue;
    }
    const limit = draft.algebra.max(lowerLimitsOf(epigraph));
    // Postsolve tightens them all at once, so no limit may hold a variable that is listed already.
    if (!draft.variablesOf(limit).some((other) => loose.has(other))) {
      loose.set(j, { variable: j, sign: epigraph.sign, limit });
    }
  }
  return [...loose.values()];
}

/**
 * Whether only a variable's best value matters. If the k best solutions are wanted, each value of a
 * discrete one counts.
 */
function mayTakeBestValue(candidates: Candidates, j: number): boolean {
  const { request, domains } = candidates.draft;
  return candidates.isEliminable(j) && !(request.keepsChoices && isDiscrete(domains[j]));
}

/**
 * Nothing unless the variable occurs only as a linear term, of the objective and of inequalities
 * with one limit.
 */
function epigraphOf(candidates: Candidates, j: number): Epigraph | undefined {
  const { elimination } = candidates;
  const uses = candidates.uses[j];
  if (!uses || candidates.argumentCounts[j] || !mayTakeBestValue(candidates, j)) return undefined;
  const isOneSided = (use: Condition): boolean =>
    !(use.lower > -Infinity && use.upper < Infinity) && !use.strict &&
    !elimination.dropped.has(use);
  if (!uses.every(isOneSided)) return undefined;
  const nonlinear = uses.find(({ sum }) => !isLinear(sum));
  if (!nonlinear && uses.some(({ sum }) => sum.ids.length > LONG_TERM)) return undefined;
  let sign = Math.sign(candidates.costs[j]);
  // A variable with no cost is taken to be pushed against its first nonlinear condition.
  if (!sign && nonlinear) sign = locks(nonlinear, j, -1) ? 1 : -1;
  if (!sign) return undefined;
  return { variable: j, sign, supports: uses.filter((use) => locks(use, j, -sign)) };
}

/** The sums that `sign * t` is at least. */
function lowerLimitsOf({ variable, sign, supports }: Epigraph): Affine[] {
  return supports.map((support) => scale(solveFor(variable, support), sign));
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
  const limits = lowerLimitsOf(epigraph);
  const isAbs = limits.length === 2 && sameAffine(limits[0], scale(limits[1], -1));
  let value = isAbs ? draft.graph.apply("abs", [limits[0]]) : draft.algebra.max(limits);
  const bound = sign > 0 ? draft.box.lower[j] : -draft.box.upper[j];
  if (!draft.isAtLeast(value, bound)) {
    if (!suitsMax()) return;
    value = draft.algebra.max([constant(bound), ...limits]);
  }
  candidates.tryDefine(j, scale(value, sign), supports);
}

/**
 * Defines r by `abs(a) <= r`, if r occurs elsewhere only as a cost r², and perhaps a linear cost,
 * in the objective.
 */
function defineRadius(
  candidates: Candidates,
  condition: Condition,
  squaredVariables: () => ReadonlyMap<number, number>,
): void {
  const { draft, elimination, argumentCounts, costs } = candidates;
  const { ids } = condition.sum;
  if (ids.length !== 2 || ids[1] < FIRST_NODE || draft.graph.node(ids[1]).op !== "abs") return;
  const [j] = ids;
  const isPushedDown = mayTakeBestValue(candidates, j) && argumentCounts[j] === 1 &&
    costs[j] >= 0 && draft.box.lower[j] <= 0;
  if (!isPushedDown || condition.strict || elimination.dropped.has(condition)) return;
  if (!locks(condition, j, -1) || locks(condition, j, 1)) return;
  const value = solveFor(j, condition);
  if (squaredVariables().get(j) === 1 && value.constant === 0 && value.coefficients[0] > 0) {
    candidates.tryDefine(j, value, [condition]);
  }
}

/**
 * For each variable whose square is a cost in the objective and occurs nowhere else: how many
 * conditions have the variable as a linear term.
 */
function onlySquaredInObjective(
  { objective, conditions, graph }: CanonicalDraft,
): Map<number, number> {
  const inner = objective.ids.flatMap((id) => graph.node(id)?.args ?? []);
  const usedElsewhere = new Set(
    reachable(graph.nodes, [...inner, ...conditions.map(({ sum }) => sum)]),
  );
  const counts = new Map<number, number>();
  for (const [k, id] of objective.ids.entries()) {
    if (id < FIRST_NODE || objective.coefficients[k] < 0 || usedElsewhere.has(id)) continue;
    const { op, args, params } = graph.node(id);
    const [base] = args;
    if (op === "pow" && params[0] === 2 && base.ids.length === 1 && base.constant === 0) {
      counts.set(base.ids[0], 0);
    }
  }
  for (const { sum } of conditions) {
    for (const j of sum.ids) if (counts.has(j)) counts.set(j, counts.get(j)! + 1);
  }
  return counts;
}
