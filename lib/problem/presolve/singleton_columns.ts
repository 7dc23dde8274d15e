import { FIRST_NODE } from "../../expr/graph/affine.ts";
import { UNARY, type UnaryFunction } from "../../expr/graph/functions.ts";
import { isUnary, reachable } from "../../expr/graph/graph.ts";
import type { Task } from "../../expr/task.ts";
import { ceilIn, clamp, floorIn } from "../domain.ts";
import type { Problem } from "../problem.ts";
import { HORIZON } from "../tolerances.ts";

/** `weight * fn(slope * x + shift)`. */
interface Term {
  readonly weight: number;
  readonly fn: UnaryFunction;
  readonly param: number;
  readonly slope: number;
  readonly shift: number;
}

/**
 * Fixes each variable that meets no other, in a constraint or a term, at its own best value.
 * One optimum is kept, but not the second best.
 */
export function* fixSingletonColumns(problem: Problem): Task<Problem> {
  const { nodes, cost, conditions, rows, domains } = problem;
  if (cost.lifts.length) return problem;
  const terms = new Map<number, Term[]>();
  const linear = new Float64Array(domains.length);
  const shared = conditions.map(({ sum }) => sum);
  cost.sum.ids.forEach((id, k) => {
    const weight = cost.sum.weights[k];
    if (id < FIRST_NODE) return void (linear[id] = weight);
    const { op, args, params } = nodes[id - FIRST_NODE];
    const [{ ids: [j, other], weights: [slope], constant: shift }] = args;
    if (!isUnary(op) || j >= FIRST_NODE || other !== undefined) return void shared.push(...args);
    terms.set(j, [...terms.get(j) ?? [], {
      weight,
      fn: UNARY[op],
      param: params[0],
      slope,
      shift,
    }]);
  });
  yield;
  const linked = new Set(reachable(nodes, shared));
  for (const row of rows) for (const id of row.ids) linked.add(id);
  const [lower, upper] = [problem.lower.slice(), problem.upper.slice()];
  for (let j = 0; j < domains.length; j++) {
    if (linked.has(j) || lower[j] === upper[j]) continue;
    const own = terms.get(j) ?? [];
    const turn = turningPoint(own, linear[j], lower[j], upper[j]);
    const [down, up] = [floorIn(domains[j], turn), ceilIn(domains[j], turn)];
    const rise = own.reduce(
      (total, { weight, fn, param, slope, shift }) =>
        total +
        weight * (fn.value(slope * up + shift, param) - fn.value(slope * down + shift, param)),
      linear[j] * (up - down),
    );
    if (Number.isFinite(rise)) lower[j] = upper[j] = rise < 0 ? up : down;
    if (j % 256 === 0) yield;
  }
  return { ...problem, lower, upper };
}

/** Where the slope changes sign, by bisection; NaN if the function falls without end. */
function turningPoint(terms: Term[], linear: number, lower: number, upper: number): number {
  const slopeAt = (x: number): number => {
    let total = linear;
    for (const { weight, fn, param, slope, shift } of terms) {
      const u = slope * x + shift;
      total += weight * slope * fn.slope(u, param, fn.value(u, param));
    }
    return total;
  };
  const start = clamp(0, lower, upper);
  const sign = Math.sign(slopeAt(start));
  if (!sign) {
    return terms.length && slopeAt(start - 1) * slopeAt(start + 1) >= 0 ? NaN : start + sign;
  }
  let [near, far] = [start, start];
  // A slope that has underflowed to 0 has not changed sign.
  for (let reach = 1; !(sign * slopeAt(far) < 0); reach *= 4) {
    if (far === (sign < 0 ? upper : lower)) return Number.isNaN(slopeAt(far)) ? NaN : far;
    if (reach > HORIZON) return NaN;
    if (slopeAt(far) !== 0) near = far;
    far = clamp(start - sign * reach, lower, upper);
  }
  for (let middle; (middle = (near + far) / 2) !== near && middle !== far;) {
    const slope = sign * slopeAt(middle);
    if (!slope) return middle + slope;
    if (slope > 0) near = middle;
    else far = middle;
  }
  return far;
}
