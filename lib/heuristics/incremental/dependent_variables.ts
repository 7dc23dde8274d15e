import { appended } from "../../base/lists.ts";
import { type Affine, scale, shift, subtract, term } from "../../expr/graph/affine.ts";
import { type GraphNode, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { countIn, INTEGERS, isDiscrete } from "../../problem/domain.ts";
import { type Condition, type Formulation, isWhole } from "../../problem/problem.ts";
import { conditionOf, sidesOf } from "../../presolve/canonical/draft.ts";
import { dependsOn, floorUnder, type Follower, inOrder, type Side } from "./dependence.ts";
import { type Schedule, ScheduleDrafter } from "./schedule.ts";

/**
 * Tells the variables that a local search must choose from those that follow from the choices. A
 * load follows from its equation. A bin is used if it holds anything. A job starts once all that
 * comes before it has ended. Moves then need not guess these, and their rows cannot break.
 */

/** A model for local search. After its written variables come the choices that `or` leaves open. */
export interface LocalModel extends Formulation {
  readonly followers: ReadonlyMap<number, Follower>;
  readonly schedule: Schedule;
}

/** After this many rounds of breaking cycles, no variable follows. */
const MOST_ROUNDS = 5;

export function localModelOf(written: Formulation): LocalModel {
  const { nodes, objective, domains, lower, upper, semicontinuous = [] } = written;
  const isTwoValued = (j: number) =>
    isDiscrete(domains[j]) && countIn(domains[j], lower[j], upper[j]) <= 2;
  const costs = new Float64Array(domains.length);
  objective.ids.forEach((j, k) => j < FIRST_NODE && (costs[j] = objective.coefficients[k]));
  const isBarred = Uint8Array.from(lower, (low, j) => Number(low === upper[j]));
  for (const { variable } of semicontinuous) isBarred[variable] = 1;
  const isInTerm = new Uint8Array(domains.length);
  for (const id of reachable(nodes, [objective, ...written.conditions.map(({ sum }) => sum)])) {
    for (const { ids } of nodes[id - FIRST_NODE]?.args ?? []) {
      for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) isInTerm[ids[k]] = 1;
    }
  }

  const followers = new Map<number, Follower>();
  const conditions = defineByEquations(written, followers, isTwoValued, isBarred, costs);
  const sidesByCondition = conditions.map((condition) =>
    condition.lower === condition.upper || condition.strict
      ? []
      : sidesOf(condition).map(({ sum, limit }) => sideOf(shift(sum, -limit), isTwoValued))
  );
  // A variable can follow its floors only if it alone answers for each row that holds it up.
  const [mayFall, mayRise] = [0, 1].map(() => isBarred.map((is) => 1 - is));
  for (const { sum, lower, upper, strict } of written.conditions) {
    for (const j of lower === upper || strict ? sum.ids : []) mayFall[j] = mayRise[j] = 0;
  }
  for (const { sum: { ids, coefficients }, lifter, sinker } of sidesByCondition.flat()) {
    for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
      if (coefficients[k] < 0 && ids[k] !== lifter) mayFall[ids[k]] = 0;
      if (coefficients[k] > 0 && ids[k] !== sinker) mayRise[ids[k]] = 0;
    }
  }
  const signOf = (j: number) => costs[j] >= 0 ? mayFall[j] : -mayRise[j];
  const drafter = new ScheduleDrafter(written, (j) => signOf(j) > 0 && !isTwoValued(j));
  drafter.findTimes(conditions, sidesByCondition.flat());

  const floorsOf = new Map<number, Side[]>();
  for (const side of sidesByCondition.flat()) {
    const j = [side.lifter, side.sinker].find((j, isSinker) =>
      j >= 0 && signOf(j) === (isSinker ? -1 : 1) && !isInTerm[j] && !drafter.times.has(j)
    );
    if (j !== undefined) floorsOf.set(j, appended(floorsOf.get(j), side));
  }
  for (const [j, sides] of floorsOf) {
    followers.set(j, { sign: signOf(j), floors: sides.map(({ sum }) => floorUnder(j, sum)) });
  }
  const dropped = breakCycles(nodes, followers);

  const ranges = new Ranges(nodes, written);
  // What a dropped follower stood for is a condition again.
  const left = [...dropped].flatMap(([j, { floors: [floor], isExact }]) =>
    floorsOf.has(j) ? [] : {
      ...conditionOf({ sum: subtract(floor, term(j)), limit: 0 }, -1),
      ...isExact && { lower: 0 },
    }
  );
  const require = (sum: Affine, limit: number) =>
    ranges.ofSum(sum)[1] > limit && left.push(conditionOf({ sum, limit }, -1));
  const spent = new Set<Side>();
  for (const [j, { sign, floors, isExact }] of followers) {
    for (const floor of floors) require(floor, sign > 0 ? upper[j] : -lower[j]);
    if (isExact) require(scale(floors[0], -1), -lower[j]);
    for (const side of floorsOf.get(j) ?? []) spent.add(side);
  }
  const isTimed = dependsOn(nodes, followers, drafter.times);
  conditions.forEach((condition, i) => {
    const sides = sidesByCondition[i];
    if (drafter.takesChoice(condition, isTimed)) return;
    const open = sides.filter((side) => !spent.has(side) && !drafter.takesSide(side, isTimed));
    if (open.length === sides.length) left.push(condition);
    else for (const { sum } of open) require(sum, 0);
  });
  for (const j of drafter.times) {
    if (upper[j] < Infinity) left.push(conditionOf({ sum: term(j), limit: upper[j] }, -1));
  }
  const { schedule, graph } = drafter;
  const counts = schedule.choices.map(({ length }) => length);
  return {
    ...written,
    nodes: graph.nodes,
    domains: [...domains, ...counts.map(() => INTEGERS)],
    lower: Float64Array.from([...lower, ...counts.map(() => 0)]),
    upper: Float64Array.from([...upper, ...counts.map((count) => count - 1)]),
    conditions: left,
    followers,
    schedule,
  };
}

/** A variable of many values takes a side from those of two, which are then its switches. */
function sideOf(sum: Affine, isTwoValued: (variable: number) => boolean): Side {
  const [lifter, sinker] = [-1, 1].map((sign) => {
    let count = 0;
    let wide = 0;
    let last = -1;
    let lastWide = -1;
    for (let k = 0; k < sum.ids.length && sum.ids[k] < FIRST_NODE; k++) {
      if (sign * sum.coefficients[k] < 0) continue;
      count = count + 1;
      last = sum.ids[k];
      if (!isTwoValued(last)) [wide, lastWide] = [wide + 1, last];
    }
    return count === 1 ? last : wide === 1 ? lastWide : -1;
  });
  return { sum, lifter, sinker };
}

/** Adds the variables that equations define, and returns the other conditions. */
function defineByEquations(
  { nodes, conditions, domains, lower, upper }: Formulation,
  followers: Map<number, Follower>,
  isTwoValued: (variable: number) => boolean,
  isBarred: Uint8Array,
  costs: Float64Array,
): Condition[] {
  const uses = new Int32Array(domains.length);
  for (const { sum } of conditions) for (const j of sum.ids) if (j < FIRST_NODE) uses[j]++;
  const defines = ({ sum, lower: level }: Condition): boolean => {
    const own = shift(sum, -level);
    const wide = sum.ids.filter((j) =>
      j < FIRST_NODE && !isTwoValued(j) && !followers.has(j) && lower[j] < upper[j]
    );
    const weightOf = (j: number) => sum.coefficients[sum.ids.indexOf(j)];
    const fits = (j: number) =>
      !isBarred[j] &&
      (!isDiscrete(domains[j]) || isWhole(nodes, scale(own, 1 / weightOf(j)), domains));
    const slacks = wide.filter((j) => uses[j] === 1);
    if (slacks.length > 2 || !(wide.length === 1 ? wide : slacks).every(fits)) return false;
    const isPair = slacks.length === 2 && weightOf(slacks[0]) * weightOf(slacks[1]) < 0 &&
      slacks.every((j) => lower[j] === 0 && upper[j] === Infinity && costs[j] >= 0);
    if (isPair) {
      slacks.forEach((j, k) => {
        const rest = subtract(own, term(slacks[1 - k], weightOf(slacks[1 - k])));
        followers.set(j, {
          sign: 1,
          floors: [scale(floorUnder(j, rest), -Math.sign(weightOf(j)))],
        });
      });
      return true;
    }
    const [j, other] = wide.length === 1 ? wide : slacks;
    if (j === undefined || other !== undefined) return false;
    const floor = scale(floorUnder(j, own), -Math.sign(weightOf(j)));
    followers.set(j, { sign: 1, floors: [floor], isExact: true });
    return true;
  };
  return conditions.filter((own) => own.lower !== own.upper || !defines(own));
}

/** Takes out followers until none depends on itself, and returns those. */
function breakCycles(
  nodes: readonly GraphNode[],
  followers: Map<number, Follower>,
): Map<number, Follower> {
  const dropped = new Map<number, Follower>();
  for (let round = 0; followers.size; round++) {
    const { cyclic } = inOrder(nodes, followers, [...followers.keys()]);
    if (!cyclic.length) break;
    for (const j of round < MOST_ROUNDS ? cyclic : [...followers.keys()]) {
      dropped.set(j, followers.get(j)!);
      followers.delete(j);
    }
  }
  return dropped;
}
