/**
 * Prepares a model for local search, by splitting its variables into three kinds:
 *
 * - Dependent variables are computed from others. An equation defines a load. A bin's `used` is the
 *   smallest value that its rows `x <= used` allow.
 * - Time variables (`schedule.ts`) are computed together, as longest paths.
 * - Decision variables are all the rest, and the only ones that a move changes.
 *
 * The constraints that compute a variable hold by construction, so they are dropped. The variable's
 * bounds become constraints in their place.
 */
import { appended } from "../../base/lists.ts";
import { type Affine, scale, shift, subtract, term } from "../../expr/graph/affine.ts";
import { Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, INTEGERS, isDiscrete } from "../../problem/domain.ts";
import {
  type Condition,
  type Formulation,
  isIntegerValued,
  type Space,
} from "../../problem/problem.ts";
import { conditionOf, inequalitiesOf } from "../../presolve/extension/inequality.ts";
import {
  type DependenceGraph,
  type DependentVariable,
  dependsOn,
  impliedBound,
  type Inequality,
  topologicalOrder,
} from "./dependence.ts";
import { type Schedule, ScheduleBuilder } from "./schedule.ts";

/** A model for local search. After the given variables comes one selector for each of `schedule.disjunctions`. */
export interface LocalModel extends Formulation, DependenceGraph {
  readonly schedule: Schedule;
}

/** Finds the dependent variables and the time variables of a model, and the constraints that remain. */
export function localModelOf(model: Formulation): LocalModel {
  const { nodes, domains, lower, upper } = model;
  const costs = linearCostsOf(model);
  // Fixed and semicontinuous variables are never computed.
  const isEligible = Uint8Array.from(lower, (low, j) => Number(low !== upper[j]));
  for (const { variable } of model.semicontinuous ?? []) isEligible[variable] = 0;

  const dependents = new Map<number, DependentVariable>();
  const conditions = defineByEquations(model, dependents, isEligible, costs);
  const sidesByCondition = conditions.map((condition) => linearSidesOf(condition, model));
  const inequalities = sidesByCondition.flat();
  const signs = signsOf(model, inequalities, isEligible, costs);
  const builder = new ScheduleBuilder(model);
  builder.findTimes(conditions, inequalities, (j) => signs[j] > 0 && !isTwoValued(model, j));
  const { times, disjunctions } = builder.schedule;

  // A nonlinear term may prefer a variable away from its tightest bound.
  const isInNode = variablesInNodes(model);
  const boundingSides = new Map<number, Inequality[]>();
  for (const side of inequalities) {
    const mayDepend = (j: number, sign: number): boolean =>
      j >= 0 && signs[j] === sign && !isInNode[j] && !times.has(j);
    const isUp = mayDepend(side.pushedUp, 1);
    if (!isUp && !mayDepend(side.pushedDown, -1)) continue;
    const j = isUp ? side.pushedUp : side.pushedDown;
    boundingSides.set(j, appended(boundingSides.get(j), side));
  }
  for (const [j, sides] of boundingSides) {
    dependents.set(j, { sign: signs[j], bounds: sides.map(({ sum }) => impliedBound(j, sum)) });
  }

  const remaining: Condition[] = [];
  for (const [j, { bounds, isDefined }] of breakCycles(model, dependents)) {
    if (boundingSides.has(j)) continue;
    // The variable's equation was dropped when it became dependent, and must come back.
    const condition = conditionOf({ sum: subtract(bounds[0], term(j)), limit: 0 }, -1);
    remaining.push(isDefined ? { ...condition, lower: 0 } : condition);
  }
  const ranges = new Ranges(nodes, model);
  const requireAtMost = (sum: Affine, limit: number): void => {
    if (ranges.ofSum(sum)[1] > limit) remaining.push(conditionOf({ sum, limit }, -1));
  };
  const satisfied = new Set<Inequality>();
  for (const [j, { sign, bounds, isDefined }] of dependents) {
    for (const bound of bounds) requireAtMost(bound, sign > 0 ? upper[j] : -lower[j]);
    if (isDefined) requireAtMost(scale(bounds[0], -1), -lower[j]);
    for (const side of boundingSides.get(j) ?? []) satisfied.add(side);
  }
  const dependsOnTimes = dependsOn({ nodes, dependents }, times);
  conditions.forEach((condition, i) => {
    if (builder.addDisjunction(condition, dependsOnTimes)) return;
    const sides = sidesByCondition[i];
    const open = sides.filter((side) =>
      !satisfied.has(side) && !builder.addPrecedence(side, dependsOnTimes)
    );
    if (open.length === sides.length) remaining.push(condition);
    else for (const { sum } of open) requireAtMost(sum, 0);
  });
  for (const j of times) {
    if (upper[j] < Infinity) remaining.push(conditionOf({ sum: term(j), limit: upper[j] }, -1));
  }
  return {
    ...model,
    nodes: builder.graph.nodes,
    domains: [...domains, ...disjunctions.map(() => INTEGERS)],
    lower: Float64Array.from([...lower, ...disjunctions.map(() => 0)]),
    upper: Float64Array.from([...upper, ...disjunctions.map((arcs) => arcs.length - 1)]),
    conditions: remaining,
    dependents,
    schedule: builder.schedule,
  };
}

/** By variable: its coefficient in the objective. */
function linearCostsOf({ domains, objective }: Formulation): Float64Array {
  const costs = new Float64Array(domains.length);
  objective.ids.forEach((id, k) => {
    if (id < FIRST_NODE) costs[id] = objective.coefficients[k];
  });
  return costs;
}

/** Whether a variable can take at most two values. */
export function isTwoValued({ domains, lower, upper }: Space, j: number): boolean {
  return isDiscrete(domains[j]) && countIn(domains[j], lower[j], upper[j]) <= 2;
}

/** By variable: 1 if it is in an argument of a node that the model uses. */
function variablesInNodes({ nodes, domains, objective, conditions }: Formulation): Uint8Array {
  const isInNode = new Uint8Array(domains.length);
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    for (const { ids } of nodes[id - FIRST_NODE]?.args ?? []) {
      for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) isInNode[ids[k]] = 1;
    }
  }
  return isInNode;
}

/** The sides of a constraint. An equation or a strict inequality has none that could bound a dependent variable. */
function linearSidesOf(condition: Condition, space: Space): Inequality[] {
  if (condition.lower === condition.upper || condition.strict) return [];
  return inequalitiesOf(condition).map((side) => {
    const sum = shift(side.sum, -side.limit);
    return {
      sum,
      pushedUp: responsibleVariable(sum, -1, space),
      pushedDown: responsibleVariable(sum, 1, space),
    };
  });
}

/**
 * Among the variables whose coefficient has the given sign: the only one, or else the only one with
 * more than two values, since the others then act as indicators. -1 if there is neither.
 */
function responsibleVariable({ ids, coefficients }: Affine, sign: number, space: Space): number {
  const signed = ids.filter((id, k) => id < FIRST_NODE && sign * coefficients[k] >= 0);
  const candidates = signed.length > 1 ? signed.filter((j) => !isTwoValued(space, j)) : signed;
  return candidates.length === 1 ? candidates[0] : -1;
}

/**
 * By variable: 1 if it can be kept as low as its rows allow, -1 if as high, and 0 if neither. The cost
 * gives the direction, and the variable must be responsible for every row that resists that direction.
 */
function signsOf(
  { conditions }: Formulation,
  inequalities: readonly Inequality[],
  isEligible: Uint8Array,
  costs: Float64Array,
): Int8Array {
  const signs = Int8Array.from(costs, (cost, j) => isEligible[j] * (cost >= 0 ? 1 : -1));
  for (const { sum, lower, upper, strict } of conditions) {
    if (lower !== upper && !strict) continue;
    for (const id of sum.ids) if (id < FIRST_NODE) signs[id] = 0;
  }
  for (const { sum: { ids, coefficients }, pushedUp, pushedDown } of inequalities) {
    for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
      const j = ids[k];
      if (coefficients[k] * signs[j] < 0 && j !== (signs[j] > 0 ? pushedUp : pushedDown)) {
        signs[j] = 0;
      }
    }
  }
  return signs;
}

/**
 * Adds to `dependents` the variables that equations define, and returns the other constraints. An
 * equation defines its only variable with more than two values, or else its slacks, which are the
 * variables that no other constraint has.
 */
function defineByEquations(
  model: Formulation,
  dependents: Map<number, DependentVariable>,
  isEligible: Uint8Array,
  costs: Float64Array,
): Condition[] {
  const { nodes, conditions, domains, lower, upper } = model;
  const uses = new Int32Array(domains.length);
  for (const { sum } of conditions) for (const j of sum.ids) if (j < FIRST_NODE) uses[j]++;

  /** Tries to use the equation `sum == 0` as a definition. */
  const define = (sum: Affine): boolean => {
    const coefficientOf = (j: number): number => sum.coefficients[sum.ids.indexOf(j)];
    const solvedFor = (j: number, equation: Affine): Affine =>
      scale(impliedBound(j, equation), -Math.sign(coefficientOf(j)));
    const staysInDomain = (j: number): boolean =>
      !isDiscrete(domains[j]) || isIntegerValued(nodes, scale(sum, 1 / coefficientOf(j)), domains);
    const general = sum.ids.filter((j) =>
      j < FIRST_NODE && !isTwoValued(model, j) && !dependents.has(j) && lower[j] < upper[j]
    );
    const defined = general.length === 1 ? general : general.filter((j) => uses[j] === 1);
    if (defined.length > 2 || !defined.every((j) => isEligible[j] && staysInDomain(j))) {
      return false;
    }
    if (defined.length === 1) {
      const [j] = defined;
      dependents.set(j, { sign: 1, bounds: [solvedFor(j, sum)], isDefined: true });
      return true;
    }
    // In `deviation == over - under`, the two slacks are the positive and the negative part.
    const isSplit = defined.length === 2 &&
      coefficientOf(defined[0]) * coefficientOf(defined[1]) < 0 &&
      defined.every((j) => lower[j] === 0 && upper[j] === Infinity && costs[j] >= 0);
    if (!isSplit) return false;
    defined.forEach((j, k) => {
      const other = defined[1 - k];
      const withoutOther = subtract(sum, term(other, coefficientOf(other)));
      dependents.set(j, { sign: 1, bounds: [solvedFor(j, withoutOther)] });
    });
    return true;
  };
  return conditions.filter((condition) =>
    condition.lower !== condition.upper || !define(shift(condition.sum, -condition.lower))
  );
}

/**
 * Removes variables from `dependents` so that none depends on itself, and returns those removed.
 * If removing one from each cycle that a search meets is not enough, it removes all.
 */
function breakCycles(
  { nodes }: Formulation,
  dependents: Map<number, DependentVariable>,
): Map<number, DependentVariable> {
  const removed = new Map<number, DependentVariable>();
  const findCyclic = (): number[] =>
    topologicalOrder({ nodes, dependents }, [...dependents.keys()]).cyclic;
  const remove = (j: number): void => {
    removed.set(j, dependents.get(j)!);
    dependents.delete(j);
  };
  findCyclic().forEach(remove);
  if (findCyclic().length) [...dependents.keys()].forEach(remove);
  return removed;
}
