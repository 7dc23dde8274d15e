/**
 * Files give a cone columns of its own, and tie each to the model by an equation. They also write
 * bounds as rows. A cone shows its form only once both are undone.
 */
import { type Affine, constant, isLinear } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { LONG_ARGUMENT } from "../../problem/program.ts";
import { linearRow } from "../rows/rows.ts";
import { isQuadraticCone } from "./cones.ts";
import { boundsOn, type Folding, MOST_PRIVATE, solveFor } from "./definitions.ts";
import type { Draft } from "./draft.ts";

/** Makes bounds of the rows in one variable, and drops the rows that bounds imply. True if any went. */
export function takeBounds(draft: Draft): boolean {
  const isRow = ({ sum, strict }: Condition) => !strict && isLinear(sum);
  const kept = draft.conditions
    .filter((own) => !(own.sum.ids.length === 1 && isRow(own) && takeBound(draft, own)))
    .filter((own) => {
      if (!isRow(own) || own.lower === own.upper) return true;
      const [least, most] = draft.ranges.ofSum(own.sum);
      return least < own.lower || most > own.upper;
    });
  if (kept.length === draft.conditions.length) return false;
  draft.setConditions(kept);
  return true;
}

/** A row stays if it needs rounding or clashes with a bound, since later steps know the tolerances. */
function takeBound({ written }: Draft, row: Condition): boolean {
  const { ids: [j], coefficients: [coefficient], lower, upper } = linearRow(
    row.sum,
    row.lower,
    row.upper,
  );
  const ends = [lower, upper].map((limit) => limit / coefficient + 0);
  const low = Math.max(written.lower[j], Math.min(...ends));
  const high = Math.min(written.upper[j], Math.max(...ends));
  const isOff = (end: number) => Number.isFinite(end) && nearestIn(written.domains[j], end) !== end;
  if (!(low <= high) || low === Infinity || high === -Infinity || isOff(low) || isOff(high)) {
    return false;
  }
  [written.lower[j], written.upper[j]] = [low, high];
  return true;
}

/** The continuous variables that stand only in cones, and are fixed or have one short equation. */
export function slacksOf(draft: Draft): Folding {
  const { graph: { nodes }, conditions, written: { domains, lower, upper, pinned } } = draft;
  const cones = new Set(conditions.filter((own) => isQuadraticCone(nodes, own)));
  const folding: Folding = { definitions: new Map(), spent: new Set(), added: [] };
  if (!cones.size) return folding;
  const isSlack = new Uint8Array(domains.length);
  const mark = (sums: Affine[], flag: number) => {
    for (const j of reachable(nodes, sums)) if (j < FIRST_NODE) isSlack[j] = flag;
  };
  mark(Array.from(cones, ({ sum }) => sum), 1);
  const isEquation = (own: Condition) => own.lower === own.upper && isLinear(own.sum);
  const others = conditions.filter((own) => !cones.has(own) && !isEquation(own));
  mark([draft.objective, ...others.map(({ sum }) => sum)], 0);
  for (const j of pinned ?? []) isSlack[j] = 0;
  const equations = conditions.filter(isEquation);
  const counts = new Int32Array(domains.length);
  for (const { sum } of equations) for (const j of sum.ids) counts[j]++;
  domains.forEach((domain, j) => (isDiscrete(domain) || counts[j] > 1) && (isSlack[j] = 0));
  const countBounds = (j: number) => Number(lower[j] > -Infinity) + Number(upper[j] < Infinity);
  for (const equation of equations) {
    const { ids } = equation.sum;
    const slacks = ids.filter((j) => isSlack[j] && lower[j] < upper[j]);
    if (ids.length < 2 || ids.length > LONG_ARGUMENT) continue;
    if (!slacks.length || slacks.length > MOST_PRIVATE) continue;
    // No other equation holds it, so no definition can use another.
    const j = slacks.reduce((best, own) => countBounds(own) <= countBounds(best) ? own : best);
    const value = solveFor(j, equation);
    folding.definitions.set(j, value);
    folding.spent.add(equation);
    folding.added.push(...boundsOn(draft, j, value, equation.constraint));
  }
  if (folding.definitions.size) return folding;
  // Fixed ones go last, since a cone with a constant factor no longer looks like a cone.
  isSlack.forEach((flag, j) => {
    if (flag && !counts[j] && lower[j] === upper[j]) folding.definitions.set(j, constant(lower[j]));
  });
  return folding;
}
