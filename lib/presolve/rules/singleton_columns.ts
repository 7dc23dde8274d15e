import { counted } from "../../base/error.ts";
import { appended } from "../../base/lists.ts";
import { done, type Task } from "../../base/task.ts";
import { HORIZON } from "../../base/tolerances.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import { UNARY, type UnaryFunction, type UnaryName } from "../../expr/graph/functions.ts";
import { isUnary, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { ceilIn, clamp, floorIn } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Reduced, Reduction } from "../rule.ts";

/** `weight * fn(slope * x + shift)`. */
interface Term {
  readonly coefficient: number;
  readonly fn: UnaryFunction;
  readonly param: number;
  readonly slope: number;
  readonly shift: number;
}

/**
 * Fixes each variable that meets no other, in a constraint or a term, at its own best value.
 * One optimum is kept, but not the second best.
 */
export const SINGLETON_STEP: Reduction = {
  name: "singleton columns",
  keeps: "regions",
  apply: (problem) => mayHaveAny(problem) ? fixUnlinked(problem) : done(undefined),
};

function mayHaveAny(problem: Problem): boolean {
  const { nodes, cost, conditions, domains: { length } } = problem;
  const linksAll = (sum?: Affine) => length > 1 && sum?.ids.length === length && isLinear(sum);
  const hasNone = cost.lifts.length || conditions.some(({ sum }) => linksAll(sum)) ||
    cost.sum.ids.some((id) => linksAll(nodes[id - FIRST_NODE]?.args[0]));
  return !hasNone;
}

function* fixUnlinked(problem: Problem): Task<Reduced<Problem, void> | undefined> {
  const { nodes, cost, conditions, nonlinear, rows, domains } = problem;
  const linear = new Float64Array(domains.length);
  const shared = [...conditions, ...nonlinear].map(({ sum }) => sum);
  const alone = Array.from(cost.sum.ids.keys()).filter((k) => {
    const id = cost.sum.ids[k];
    if (id < FIRST_NODE) return void (linear[id] = cost.sum.coefficients[k]);
    const { op, args } = nodes[id - FIRST_NODE];
    if (isUnary(op) && args[0].ids.length === 1 && isLinear(args[0])) return true;
    for (const arg of args) shared.push(arg);
  });

  yield;
  const isLinked = new Uint8Array(domains.length);
  for (const id of reachable(nodes, shared)) if (id < FIRST_NODE) isLinked[id] = 1;
  for (const { binary, variable } of problem.indicators ?? []) {
    isLinked[binary] = isLinked[variable] = 1;
  }
  for (const row of rows) for (const id of row.ids) isLinked[id] = 1;
  const terms = new Map<number, Term[]>();
  for (const k of alone) {
    const { op, args: [arg], params } = nodes[cost.sum.ids[k] - FIRST_NODE];
    if (isLinked[arg.ids[0]]) continue;
    terms.set(
      arg.ids[0],
      appended(terms.get(arg.ids[0]), {
        coefficient: cost.sum.coefficients[k],
        fn: UNARY[op as UnaryName],
        param: params[0],
        slope: arg.coefficients[0],
        shift: arg.constant,
      }),
    );
  }
  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  for (let j = 0; j < domains.length; j++) {
    if (isLinked[j] || lower[j] === upper[j]) continue;
    const own = terms.get(j) ?? [];
    const turn = turningPoint(own, linear[j], lower[j], upper[j]);
    const down = floorIn(domains[j], turn);
    const up = ceilIn(domains[j], turn);
    const rise = own.reduce(
      (total, { coefficient, fn, param, slope, shift }) =>
        total +
        coefficient * (fn.value(slope * up + shift, param) - fn.value(slope * down + shift, param)),
      linear[j] * (up - down),
    );
    if (Number.isFinite(rise)) lower[j] = upper[j] = rise < 0 ? up : down;
    if (j % 256 === 0) yield;
  }
  const count =
    lower.filter((low, j) => low !== problem.lower[j] || upper[j] !== problem.upper[j]).length;
  if (count) {
    return {
      formulation: { ...problem, lower, upper },
      note: `fixed ${counted(count, "variable")}`,
    };
  }
}

/** Where the slope changes sign, by bisection; NaN if the function falls without end. */
function turningPoint(terms: Term[], linear: number, lower: number, upper: number): number {
  const slopeAt = (x: number): number => {
    let total = linear;
    for (const { coefficient, fn, param, slope, shift } of terms) {
      const u = slope * x + shift;
      total += coefficient * slope * fn.slope(u, param, fn.value(u, param));
    }
    return total;
  };
  const start = clamp(0, lower, upper);
  const sign = Math.sign(slopeAt(start));
  if (!sign) {
    return terms.length && slopeAt(start - 1) * slopeAt(start + 1) >= 0 ? NaN : start + sign;
  }
  let near = start;
  let far = start;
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
