/**
 * Looks for a ray along which a nonconvex model is unbounded, once its search has run away. The best
 * point so far has most often run along that ray, so the candidates are roundings of its direction.
 */
import { FEW_CANDIDATES } from "../base/budgets.ts";
import type { Context } from "../incumbents/context.ts";
import { isDiscrete, isIntegers } from "../problem/domain.ts";
import { descendsWithoutLimit } from "../proof/polynomial_ray.ts";
import { divergenceWarning } from "../search/search.ts";

/** Whether a ray from the incumbent proves the model unbounded. If so, a warning names a variable that moves. */
export function provesUnboundedByRay({ incumbents, trace }: Context): boolean {
  const { best, postsolve, lazy } = incumbents;
  if (!best || lazy) return false;
  const { model } = postsolve;
  const { domains, lower, upper, labels, semicontinuous } = model;
  const base = postsolve.pointBack(best.values);
  const held = new Set(semicontinuous?.map(({ variable }) => variable));
  const far = base.map((value, j) => {
    const mayMove = !held.has(j) && (!isDiscrete(domains[j]) || isIntegers(domains[j]));
    const sign = Math.sign(value) || (upper[j] === Infinity ? 1 : -1);
    return mayMove && sign * (sign > 0 ? upper[j] : lower[j]) === Infinity
      ? value || sign * Number.MIN_VALUE
      : 0;
  });
  const farthest = far.reduce(
    (most, value, j) => Math.abs(value) > Math.abs(far[most]) ? j : most,
    0,
  );
  const directions = [far.map(Math.sign)];
  for (let steps = 1; steps <= FEW_CANDIDATES; steps++) {
    directions.push(far.map((value) => Math.round(steps * (value / Math.abs(far[farthest]))) || 0));
  }
  const isUnbounded = directions.some((direction) => descendsWithoutLimit(model, base, direction));
  if (isUnbounded) trace.warnUnattained(divergenceWarning(labels[farthest], far[farthest] > 0));
  return isUnbounded;
}
