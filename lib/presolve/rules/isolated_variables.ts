/**
 * The presolve rule that fixes isolated variables. A variable is isolated if it occurs in no
 * constraint, and in the cost only linearly or in terms that have no other variable. Its part of
 * the cost is then a convex function of one variable, whose minimum over its domain is next to the
 * continuous minimiser.
 */
import { counted } from "../../base/error.ts";
import { appended } from "../../base/lists.ts";
import { ITEMS_PER_PAUSE, type Task } from "../../base/task.ts";
import { MAX_DISCRETE_VALUE } from "../../base/tolerances.ts";
import { type Affine, isLinear, term } from "../../expr/graph/affine.ts";
import type { UnaryFunction } from "../../expr/functions/entry.ts";
import { isUnary, UNARY, type UnaryName } from "../../expr/functions/registry.ts";
import { type GraphNode, hasRestrictedDomain, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { PresolveRule, RuleResult } from "../rule.ts";

/**
 * The term `coefficient * fn(slope * x + shift)` of the cost, where `fn` has the parameter `param`.
 */
interface UnivariateTerm {
  readonly coefficient: number;
  readonly fn: UnaryFunction;
  readonly param: number;
  readonly slope: number;
  readonly shift: number;
}

/**
 * A dual reduction: it keeps the optimum of every region of the other variables, but not the second
 * best point. Its name in `result.route` is public, although these columns are in no row at all.
 */
export const ISOLATED_VARIABLES_RULE: PresolveRule = {
  name: "singleton columns",
  keeps: "regions",
  apply: fixIsolated,
};

function* fixIsolated(problem: Problem): Task<RuleResult<Problem, void> | undefined> {
  const { nodes, cost, domains } = problem;
  // With diagonal shifts, `cost` is only a convex overestimate of the objective.
  if (cost.shifts.length || hasSumOfAllVariables(problem)) return undefined;
  yield;
  const isCoupled = coupledVariables(problem);
  // By isolated variable: its linear cost, and its nonlinear terms.
  const linearCosts = new Float64Array(domains.length);
  const termsOf = new Map<number, UnivariateTerm[]>();
  cost.sum.ids.forEach((id, k) => {
    const coefficient = cost.sum.coefficients[k];
    const node = nodes[id - FIRST_NODE];
    if (!node) linearCosts[id] = coefficient;
    if (!node || !isUnivariate(node)) return;
    const { ids, coefficients, constant } = node.args[0];
    if (isCoupled[ids[0]]) return;
    const fn = UNARY[node.op as UnaryName];
    const own = {
      coefficient,
      fn,
      param: node.params[0],
      slope: coefficients[0],
      shift: constant,
    };
    termsOf.set(ids[0], appended(termsOf.get(ids[0]), own));
  });

  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  let count = 0;
  for (let j = 0; j < domains.length; j++) {
    if (isCoupled[j] || lower[j] === upper[j]) continue;
    if (j % ITEMS_PER_PAUSE === 0) yield;
    const terms = termsOf.get(j) ?? [];
    const minimiser = continuousMinimiser(terms, linearCosts[j], lower[j], upper[j]);
    if (Number.isNaN(minimiser)) continue;
    const below = floorIn(domains[j], minimiser);
    const above = ceilIn(domains[j], minimiser);
    let rise = linearCosts[j] * (above - below);
    for (const { coefficient, fn, param, slope, shift } of terms) {
      rise += coefficient *
        (fn.value(slope * above + shift, param) - fn.value(slope * below + shift, param));
    }
    if (!Number.isFinite(rise)) continue;
    lower[j] = rise < 0 ? above : below;
    upper[j] = lower[j];
    count++;
  }
  if (!count) return undefined;
  return { formulation: { ...problem, lower, upper }, note: `fixed ${counted(count, "variable")}` };
}

/**
 * A quick test that no variable is isolated: one condition, or one term of the cost, has them all.
 */
function hasSumOfAllVariables({ nodes, cost, conditions, domains }: Problem): boolean {
  const hasAll = (sum?: Affine): boolean =>
    domains.length > 1 && sum?.ids.length === domains.length && isLinear(sum);
  return conditions.some(({ sum }) => hasAll(sum)) ||
    cost.sum.ids.some((id) => hasAll(nodes[id - FIRST_NODE]?.args[0]));
}

/** Whether a node is f(a·x + b) for one variable x. */
function isUnivariate({ op, args }: GraphNode): boolean {
  return isUnary(op) && args[0].ids.length === 1 && isLinear(args[0]);
}

/** By variable: 1 if it occurs in a constraint, or in a term of the cost that is not univariate. */
function coupledVariables(problem: Problem): Uint8Array {
  const { nodes, cost, objective, conditions, nonlinear, rows, indicators = [] } = problem;
  const sums = [...conditions, ...nonlinear].map(({ sum }) => sum);
  for (const id of cost.sum.ids) {
    const node = nodes[id - FIRST_NODE];
    if (node && !isUnivariate(node)) node.args.forEach((arg) => sums.push(arg));
  }
  // The proof of convexity may have cancelled a term, as in x/x, whose domain still holds.
  const inCost = new Set(reachable(nodes, [cost.sum]));
  for (const id of reachable(nodes, [objective])) {
    const node = nodes[id - FIRST_NODE];
    if (node && hasRestrictedDomain(node) && !inCost.has(id)) sums.push(term(id));
  }
  const isCoupled = new Uint8Array(problem.domains.length);
  for (const id of reachable(nodes, sums)) if (id < FIRST_NODE) isCoupled[id] = 1;
  for (const row of rows) for (const j of row.ids) isCoupled[j] = 1;
  for (const { binary, variable } of indicators) {
    isCoupled[binary] = 1;
    isCoupled[variable] = 1;
  }
  return isCoupled;
}

/**
 * The minimiser in [lower, upper] of a linear cost plus some terms, by bisection on the derivative.
 * It is NaN if the function falls without end, or if the derivative cannot be trusted.
 */
function continuousMinimiser(
  terms: readonly UnivariateTerm[],
  linearCost: number,
  lower: number,
  upper: number,
): number {
  const derivativeAt = (x: number): number => {
    let total = linearCost;
    for (const { coefficient, fn, param, slope, shift } of terms) {
      const u = slope * x + shift;
      total += coefficient * slope * fn.slope(u, param, fn.value(u, param));
    }
    return total;
  };
  const start = clamp(0, lower, upper);
  const sign = Math.sign(derivativeAt(start));
  if (Number.isNaN(sign)) return NaN;
  if (sign === 0) {
    // A derivative of 0 may be an underflow, unless it changes sign around the point.
    return terms.length && !(derivativeAt(start - 1) * derivativeAt(start + 1) < 0) ? NaN : start;
  }
  // Go downhill in growing steps, until the derivative has the opposite sign at `far`.
  let near = start;
  let far = start;
  for (let step = 1; !(sign * derivativeAt(far) < 0); step *= 4) {
    if (far === (sign < 0 ? upper : lower)) return Number.isNaN(derivativeAt(far)) ? NaN : far;
    if (step > MAX_DISCRETE_VALUE) return NaN;
    if (derivativeAt(far) !== 0) near = far;
    far = clamp(start - sign * step, lower, upper);
  }
  for (;;) {
    const middle = (near + far) / 2;
    if (middle === near || middle === far) return far;
    const derivative = sign * derivativeAt(middle);
    if (Number.isNaN(derivative)) return NaN;
    if (derivative === 0) return middle;
    if (derivative > 0) near = middle;
    else far = middle;
  }
}
