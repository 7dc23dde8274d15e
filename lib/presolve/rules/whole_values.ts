import { counted } from "../../base/error.ts";
import { done } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  largestCoefficient,
  replaceIn,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { type Box, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { INTEGERS, isDiscrete } from "../../problem/domain.ts";
import type { Lattice, Problem } from "../../problem/problem.ts";
import { derivedMaps } from "../lattice/derived.ts";
import type { Reduction } from "../rule.ts";
import { LEVEL_MARGIN, levelsOf, levelsOfVariable, unionOf } from "../rows/levels.ts";
import { activityOf, linearRow, roundRow } from "../rows/rows.ts";

/**
 * Finds that the objective, or its terms, take only values on a lattice. The loads of three groups
 * may add up to 100, and the relaxation then makes each 33.3. But the largest load is whole, so it
 * is at least 34, and the least at most 33.
 */

/** Up to this many terms get an integer variable, since the search branches on those first. */
const MOST_TERMS = 8;
/** A term's unit is worth a branch if it is this share of what one variable moves it by. */
const COARSE = 1e-3;

/** A term of the cost that is the largest of some linear floors: a `max`, an `abs`, or a carrier. */
interface Ceiling {
  readonly id: number;
  /** The term times this is at least each floor. It is -1 for a carrier that is pushed up. */
  readonly sign: number;
  readonly floors: readonly Affine[];
  readonly levels: Lattice;
}

/** With the objective's lattice, cutoffs are rounded down and bounds up. */
export const LEVELS_STEP: Reduction = {
  name: "whole values",
  keeps: "points",
  apply(problem) {
    const carriers = carriersOf(problem);
    // A dense objective asks for each variable's many times.
    const known: (Lattice | undefined)[] = [];
    const levels = levelsOf(problem.nodes, problem.objective, (j) => {
      const carrier = carriers.get(j);
      return carrier
        ? { base: carrier.sign * carrier.levels.base, unit: carrier.levels.unit }
        : known[j] ??= levelsOfVariable(problem, j);
    });
    return done(
      levels?.unit
        ? {
          formulation: { ...problem, levels: { ...levels, isExact: !carriers.size } },
          note: `the objective moves in steps of ${Number(levels.unit.toPrecision(6))}`,
        }
        : undefined,
    );
  },
};

/** Terms that round in different ways need a variable each. One alone is rounded with the objective. */
export const WHOLE_TERMS_STEP: Reduction = {
  name: "whole terms",
  // A choice comes back once for each level above its own.
  keeps: "regions",
  apply(problem) {
    const { cost: { sum: { ids }, lifts }, indicators, derivation, rows } = problem;
    const mayApply = ids.length > 1 && !(ids.at(-1 - MOST_TERMS)! >= FIRST_NODE) &&
      rows.length && !lifts.length && !indicators && !derivation;
    if (!mayApply) return done(undefined);
    const maxima = ids.filter((id) => id >= FIRST_NODE).map((id) => maximumOf(problem, id));
    if (!maxima.every((term) => term !== undefined)) return done(undefined);
    const terms = [...carriersOf(problem).values(), ...maxima].filter(({ floors, levels }) =>
      floors.every((floor) => levels.unit > COARSE * largestCoefficient(floor))
    );
    if (!terms.length || terms.length > MOST_TERMS) return done(undefined);
    const note = `${counted(terms.length, "term")} to branch on first`;
    return done({ formulation: withVariablesFor(problem, terms), note });
  },
  maps: derivedMaps,
};

function ceilingOf(
  problem: Problem,
  id: number,
  sign: number,
  floors: Affine[],
): Ceiling | undefined {
  const parts = floors.map((floor) => levelsOf([], floor, (j) => levelsOfVariable(problem, j)));
  const levels = parts.length && parts.every((part) => part !== undefined) && unionOf(parts);
  return levels && levels.unit ? { id, sign, floors, levels } : undefined;
}

function maximumOf(problem: Problem, id: number): Ceiling | undefined {
  const { op, args } = problem.nodes[id - FIRST_NODE];
  if ((op !== "max" && op !== "abs") || !args.every(isLinear)) return undefined;
  return ceilingOf(problem, id, 1, op === "abs" ? [args[0], scale(args[0], -1)] : args.slice());
}

/** The continuous variables that the objective pushes against rows of discrete ones, and nothing else holds. */
function carriersOf(problem: Problem): Map<number, Ceiling> {
  const { nodes, objective, conditions, rows, domains, lower, upper, indicators } = problem;
  const pushed = new Map<number, { sign: number; floors: Affine[] }>();
  objective.ids.forEach((j, k) => {
    if (j >= FIRST_NODE || isDiscrete(domains[j]) || lower[j] === upper[j]) return;
    const sign = Math.sign(objective.coefficients[k]);
    const end = sign > 0 ? lower[j] : -upper[j];
    pushed.set(j, { sign, floors: end > -Infinity ? [constant(end)] : [] });
  });
  if (!pushed.size || indicators) return new Map();
  const nonlinear = conditions.flatMap(({ sum }) => isLinear(sum) ? [] : sum);
  const inner = objective.ids.flatMap((id) => nodes[id - FIRST_NODE]?.args ?? []);
  for (const j of reachable(nodes, [...nonlinear, ...inner])) pushed.delete(j);
  for (const { ids, coefficients, lower: low, upper: high } of rows) {
    const isShared = ids.filter((j) => !isDiscrete(domains[j]) && lower[j] < upper[j]).length > 1;
    ids.forEach((j, k) => {
      const own = pushed.get(j);
      const limit = own && own.sign * coefficients[k] > 0 ? low : high;
      if (!own || !Number.isFinite(limit)) return;
      if (isShared) return void pushed.delete(j);
      const rest = {
        constant: -limit,
        ids: ids.toSpliced(k, 1),
        coefficients: coefficients.toSpliced(k, 1),
      };
      own.floors.push(scale(rest, -own.sign / coefficients[k]));
    });
  }
  const carriers = new Map<number, Ceiling>();
  for (const [j, { sign, floors }] of pushed) {
    // A bound that the rows imply lies off the lattice, and holds nothing up.
    const carrier = ceilingOf(problem, j, sign, floors) ??
      (isImplied(problem, floors) ? ceilingOf(problem, j, sign, floors.slice(1)) : undefined);
    if (carrier) carriers.set(j, carrier);
  }
  return carriers;
}

/** Whether the first floor is a constant that another always reaches. */
function isImplied(box: Box, [first, ...others]: Affine[]): boolean {
  return others.length > 0 && isConstant(first) &&
    others.some((floor) => activityOf(floor, box).least + floor.constant >= first.constant);
}

/** The short decimal that a weight misses only by rounding, or else the weight. */
function asDecimal(coefficient: number): number {
  const decimal = Number(coefficient.toPrecision(14));
  return Math.abs(decimal - coefficient) <= EVALUATION_ERROR * Math.abs(coefficient)
    ? decimal
    : coefficient;
}

function withVariablesFor(problem: Problem, terms: Ceiling[]): Problem {
  const { nodes, domains, labels, lower, upper, cost } = problem;
  const ranges = new Ranges(nodes, problem);
  const rows = problem.rows.slice();
  const images = new Map<number, Affine>();
  const ends = terms.map(({ id, sign, floors, levels: { base, unit } }, k) => {
    const level = shift(term(domains.length + k, unit), base);
    // A carrier stays in the cost, so that each point of a relaxation has its true objective.
    if (id < FIRST_NODE) rows.push(linearRow(subtract(term(id, sign), level), 0, 0));
    else images.set(id, level);
    for (const floor of id < FIRST_NODE ? [] : floors) {
      const row = linearRow(scale(subtract(floor, level), 1 / unit), -Infinity, 0);
      rows.push({
        ...row,
        coefficients: row.coefficients.map(asDecimal),
        upper: row.upper + LEVEL_MARGIN,
      });
    }

    const [least, most] = ranges.ofSum(term(id, sign));
    const highest = floors.reduce((top, floor) => Math.max(top, ranges.ofSum(floor)[1]), least);
    // The nearest level keeps every level inside, whatever the rounding of the ends.
    return [least, Math.min(most, highest)].map((end) => Math.round((end - base) / unit) + 0);
  });
  const all = [...domains, ...terms.map(() => INTEGERS)];
  return {
    ...problem,
    derivation: "terms",
    domains: all,
    labels: [...labels, ...terms.map(() => "")],
    lower: Float64Array.from([...lower, ...ends.map(([low]) => low)]),
    upper: Float64Array.from([...upper, ...ends.map(([, high]) => high)]),
    cost: { ...cost, sum: replaceIn(cost.sum, images) },
    rows: rows.map((row, i) => i < problem.rows.length ? row : roundRow(row, false, all)),
  };
}
