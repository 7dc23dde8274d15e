/** Turns guarded conditions into rows, each with the M that the bounds prove, or else into switches. */
import { safeUpper } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  type Affine,
  isConstant,
  isLinear,
  largestCoefficient,
  scale,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { FALSE, not } from "../../expr/graph/truth.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import type { Indicator, Region } from "../../problem/problem.ts";
import type { Extension, Guarded } from "../extension/extension.ts";
import type { PolyhedronOf } from "../rule.ts";
import { greatestOver, impliedBounds } from "../rows/implied_bounds.ts";
import { linearRowsOf } from "../rows/rows.ts";
import { lastValue } from "./sides.ts";

/** Beside a larger M, a row's own weights would be lost in the tolerance of its binary. */
export const LARGEST_M = 1e7;

export function* resolveGuards(
  extension: Extension,
  polyhedronOf: PolyhedronOf,
): Task<Indicator[]> {
  const { graph: { nodes }, domains } = extension;
  const guarded = extension.guarded.filter(({ guard, sum, strict, constraint }) =>
    !isConstant(guard) ||
    !extension.conditions.push({ sum, lower: -Infinity, upper: 0, strict, constraint })
  );
  const space = {
    domains,
    lower: Float64Array.from(extension.box.lower),
    upper: Float64Array.from(extension.box.upper),
  };
  yield* narrowToHulls(extension, guarded, space);
  const rows = linearRowsOf(extension.conditions);
  yield;
  const { box } = impliedBounds(nodes, space, rows, []) ?? { box: space };
  yield;
  // The rows below say nothing past these bounds, so the bounds must be stated.
  space.lower.forEach((low, j) => {
    if (low > extension.box.lower[j] || space.upper[j] < extension.box.upper[j]) {
      extension.require(term(j), low, space.upper[j]);
    }
  });
  const ranges = new Ranges(nodes, box);
  const linear = guarded.map(({ sum }) => isLinear(sum) ? sum : FALSE);
  const greatest = yield* greatestOver(box, rows, linear, polyhedronOf(rows, domains.length));
  const indicators: Indicator[] = [];
  for (const [k, { guard, sum, strict, constraint }] of guarded.entries()) {
    const high = isLinear(sum) ? greatest[k] : ranges.ofSum(sum)[1];
    // An M that kept the noise of a large constant would move the side once the constant cancels.
    const most = safeUpper(high, Math.abs(high) + 2 * Math.abs(sum.constant));
    extension.constraint = constraint;
    const add = (excess: Affine) =>
      extension.conditions.push({
        sum: subtract(sum, excess),
        lower: -Infinity,
        upper: 0,
        strict,
        constraint,
      });
    const coefficient = largestCoefficient(sum) || 1;
    if (most <= LARGEST_M * Math.max(coefficient, Math.abs(sum.constant))) {
      // A side that always holds is kept only for its domain.
      if (most > 0 || strict || !isLinear(sum)) {
        add(scale(guard, Math.max(0, most) + (strict ? coefficient : 0)));
      }
    } else indicators.push(switchFor(extension, guard, sum, strict, add));
    if (k % 1024 === 1023) yield;
  }
  return indicators;
}

function switchFor(
  extension: Extension,
  guard: Affine,
  sum: Affine,
  strict: boolean,
  add: (excess: Affine) => void,
): Indicator {
  const { graph, algebra, domains, box } = extension;
  if (guard.ids.length > 1 || extension.countOf(guard.ids[0]) !== 2) {
    const binary = extension.addBinary(not(graph.apply("atMost", [guard])));
    extension.require(subtract(binary, guard), -Infinity, 0);
    guard = binary;
  }
  const [binary] = guard.ids;
  const { ids: [j], coefficients: [coefficient] } = sum;
  const value = (guard.coefficients[0] > 0 ? box.lower : box.upper)[binary];
  if (sum.ids.length === 1 && j < FIRST_NODE && !strict) {
    const end = lastValue(domains[j], -sum.constant / coefficient + 0, coefficient);
    const [low, high] = coefficient > 0 ? [-Infinity, end] : [end, Infinity];
    return { binary, value, variable: j, low, high, isSlack: false };
  }
  const slack = extension.addVariable(CONTINUOUS, [0, Infinity], algebra.max([FALSE, sum]));
  add(slack);
  return { binary, value, variable: slack.ids[0], low: -Infinity, high: 0, isSlack: true };
}

/** If every branch of a choice bounds a variable, the loosest of those bounds holds everywhere. */
function* narrowToHulls(
  { covers, domains }: Extension,
  guarded: Guarded[],
  { lower, upper }: Region,
): Task<void> {
  const keyOf = ({ constant, ids, coefficients }: Affine) => `${constant} ${ids} ${coefficients}`;
  /** By guard, and by 2·variable for a lower end and 2·variable + 1 for an upper one: the limit on ∓variable. */
  const limits = new Map<string, { guard: Affine; ends: Map<number, number> }>();
  for (const [at, { guard, sum, sum: { ids, coefficients } }] of guarded.entries()) {
    if (at % 1024 === 1023) yield;
    const floors = isLinear(sum)
      ? ids.map((j, k) => coefficients[k] * (coefficients[k] > 0 ? lower : upper)[j])
      : [];
    const finite = floors.filter(Number.isFinite);
    const endless = floors.filter((floor) => floor === -Infinity).length;
    const least = finite.reduce((a, b) => a + b, sum.constant);
    const size = finite.reduce((a, b) => a + Math.abs(b), Math.abs(sum.constant));
    floors.forEach((floor, k) => {
      if (
        Number.isFinite((coefficients[k] > 0 ? upper : lower)[ids[k]]) ||
        endless > Number(floor === -Infinity)
      ) return;
      if (!limits.has(keyOf(guard))) limits.set(keyOf(guard), { guard, ends: new Map() });
      const { ends } = limits.get(keyOf(guard))!;
      const side = 2 * ids[k] + Number(coefficients[k] > 0);
      const end = safeUpper((endless ? 0 : floor) - least, size) / Math.abs(coefficients[k]);
      ends.set(side, Math.min(end, ends.get(side) ?? Infinity));
    });
  }
  const pairs = Array.from(limits.values(), ({ guard }) => [guard, not(guard)]);
  for (const cover of pairs.concat(covers)) {
    const branches = cover.map((guard) => limits.get(keyOf(guard))?.ends);
    for (const side of branches[0]?.keys() ?? []) {
      const most = branches.reduce(
        (own, ends) => Math.max(own, ends?.get(side) ?? Infinity),
        -Infinity,
      );
      const j = side >> 1;
      if (side & 1) {
        upper[j] = Math.max(
          lower[j],
          Math.min(upper[j], most < Infinity ? lastValue(domains[j], most + 0, 1) : most),
        );
      } else {lower[j] = Math.min(
          upper[j],
          Math.max(lower[j], most < Infinity ? lastValue(domains[j], 0 - most, -1) : -most),
        );}
    }
  }
}
