/** Gives switches the M that a known objective proves. */
import type { Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  replaceIn,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { minorant, type Problem } from "../../problem/problem.ts";
import type { PolyhedronOf } from "../rule.ts";
import { greatestOver, impliedBounds } from "../rows/implied_bounds.ts";
import { linearRow, withFineness } from "../rows/rows.ts";
import { LARGEST_M } from "./guards.ts";
import { logicOf } from "./maps.ts";

/** The same points up to an objective of `level`, with rows in place of switches. Nothing if some switch still has no M. */
export function* withIndicatorsAsRows(
  problem: Problem,
  level: number,
  polyhedronOf: PolyhedronOf,
): Task<Problem | undefined> {
  const { nodes, domains, cost, nonlinear, indicators = [] } = problem;
  const sides = [
    shift(minorant(cost, problem), -level - MIXED_GAP * Math.abs(level)),
    ...nonlinear.map((fn) => minorant(fn, problem)),
  ];
  const implied = impliedBounds(nodes, problem, problem.rows, sides);
  if (!implied) return undefined;
  const { box, rows: proving } = implied;
  const ranges = new Ranges(nodes, box);
  const slacks = new Set(indicators.flatMap(({ variable, isSlack }) => isSlack ? variable : []));
  /** By slack: the sum that it must cover. */
  const covered = new Map<number, Affine>();
  const cover = (sum: Affine) =>
    sum.ids.forEach((j, k) => {
      if (!slacks.has(j) || sum.coefficients[k] > 0) return;
      const need = scale(subtract(sum, term(j, sum.coefficients[k])), -1 / sum.coefficients[k]);
      covered.set(
        j,
        covered.has(j)
          ? constant(Math.max(...[need, covered.get(j)!].map((own) => ranges.ofSum(own)[1])))
          : need,
      );
    });

  for (const row of problem.rows) {
    if (row.upper < Infinity) cover({ ...row, constant: -row.upper });
    if (row.lower > -Infinity) cover(scale({ ...row, constant: -row.lower }, -1));
  }
  nonlinear.forEach((fn) => cover(minorant(fn, problem)));
  const excesses = indicators.map(({ variable: j, low, high, isSlack }) => {
    const excess = isSlack
      ? covered.get(j) ?? constant(problem.lower[j])
      : high < Infinity
      ? shift(term(j), -high)
      : shift(term(j, -1), low);
    return isLinear(excess) ? excess : constant(ranges.ofSum(excess)[1]);
  });
  const greatest = yield* greatestOver(
    box,
    proving,
    excesses,
    polyhedronOf(proving, domains.length),
    0,
  );
  if (
    greatest.some((most, k) =>
      most === Infinity ||
      !(most <=
        LARGEST_M * Math.max(1, largestCoefficient(excesses[k]), Math.abs(excesses[k].constant)))
    )
  ) return undefined;
  const rows = problem.rows.slice();
  const images = new Map<number, Affine>();
  indicators.forEach(({ binary, value, variable, isSlack }, k) => {
    const low = problem.lower[binary];
    const high = problem.upper[binary];
    const isOff = low === high
      ? constant(Number(value !== low))
      : scale(shift(term(binary), -value), (value === low ? 1 : -1) / (high - low));
    const allowed = scale(isOff, Math.max(0, greatest[k]));
    // A slack with a floor or a ceiling of its own keeps its column, for the rows that those came from.
    // So does any beside a strict comparison, where points are judged by the rows as they were.
    const isPlain = problem.lower[variable] === 0 && problem.upper[variable] === Infinity;
    if (isSlack && isPlain && !logicOf(problem)?.edges.length) {
      images.set(variable, allowed);
    } else {rows.push(
        linearRow(
          subtract(
            isSlack ? term(variable) : excesses[k],
            isSlack ? scale(isOff, Math.max(greatest[k], problem.lower[variable])) : allowed,
          ),
          -Infinity,
          0,
        ),
      );}
  });
  return {
    ...problem,
    indicators: undefined,
    upper: problem.upper.map((high, j) => images.has(j) ? 0 : high),
    conditions: problem.conditions.map((own) => ({ ...own, sum: replaceIn(own.sum, images) })),
    rows: rows.map((row) =>
      withFineness(
        linearRow(replaceIn({ ...row, constant: 0 }, images), row.lower, row.upper),
        domains,
      )
    ),
    nonlinear: nonlinear.map((fn) => ({ ...fn, sum: replaceIn(fn.sum, images) })),
  };
}
