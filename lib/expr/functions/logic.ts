/**
 * Registry entries for functions that jump or have no one curvature: comparisons, connectives,
 * tables and rounding. `presolve/logic/` rewrites them with binary variables, so no relaxation sees
 * them. A truth value is 1 or 0, or NaN where an operand is undefined. `entry.ts` explains each field.
 */
import { extent } from "../../base/lists.ts";
import { DISCARD_MARGIN, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type LogicFunction, type Params, zeroHessian } from "./entry.ts";

/** Whether two numbers are equal but for rounding, as in mathjs. Two integers must be equal exactly. */
export function areNearlyEqual(a: number, b: number): boolean {
  if (a === b) return true;
  if (Number.isSafeInteger(a) && Number.isSafeInteger(b)) return false;
  return Math.abs(a - b) < ROW_ROUNDING * Math.min(Math.abs(a), Math.abs(b));
}

/** The fields that a function must give itself, and any defaults that it overrides. */
type OwnFields = Pick<LogicFunction, "value" | "text"> & Partial<LogicFunction>;

/** An entry that is constant between its jumps. */
function stepFunction(own: OwnFields & Pick<LogicFunction, "range">): LogicFunction {
  return {
    isPiecewiseConstant: true,
    gradient(_u, n, _p, _f, g) {
      g.fill(0, 0, n);
    },
    hessian: zeroHessian,
    curvature: () => 0,
    monotonicity: () => 0,
    derivativeText: () => "0",
    ...own,
  };
}

/** An entry whose value is a truth value. */
function predicate(own: OwnFields): LogicFunction {
  return stepFunction({ isPredicate: true, range: () => [0, 1], ...own });
}

/** Whether u ≤ 0. */
export const atMost: LogicFunction = predicate({
  value: (u) => Number(u[0] <= 0),
  nearestBreakpoint: () => 0,
  text: ([u]) => `(${u} <= 0 ? 1 : 0)`,
});

/** Whether u = 0. */
export const isZero: LogicFunction = predicate({
  value: (u) => Number(u[0] === 0),
  nearestBreakpoint: () => 0,
  text: ([u]) => `(${u} == 0 ? 1 : 0)`,
});

/** The conjunction of truth values. One false argument decides it, even if another is undefined. */
export const all: LogicFunction = predicate({
  value(u, n) {
    const truths = u.subarray(0, n);
    return truths.includes(0) ? 0 : truths.reduce((a, b) => a * b);
  },
  toleratesUndefined: () => true,
  text: (u) => `(${u.join(" * ")})`,
});

/** Whether no two arguments are equal. */
export const allDifferent: LogicFunction = predicate({
  value(u, n) {
    const sorted = u.slice(0, n).sort();
    return Number(!sorted.some((value, k) => areNearlyEqual(value, sorted[k - 1])));
  },
  text: (u) => `(count(setDistinct([${u.join(", ")}])) == ${u.length} ? 1 : 0)`,
});

/** A special ordered set (Beale and Tomlin, 1970): whether p[0] consecutive arguments hold all nonzeros. */
export const sos: LogicFunction = predicate({
  value(u, n, p) {
    const members = u.subarray(0, n);
    return Number(members.findLastIndex(Boolean) - members.findIndex(Boolean) < p[0]);
  },
  nearestBreakpoint: () => 0,
  text(u, [width]) {
    const conditions = u.slice(width).map((later, k) =>
      `(${later} == 0 or norm([${u.slice(0, k + 1)}]) == 0)`
    );
    return `(${conditions.join(" and ")} ? 1 : 0)`;
  },
});

/** A table's entry at n indexes from 1. The parameters are its n sizes, then its entries by rows. */
export const lookup: LogicFunction = stepFunction({
  value(u, n, p) {
    let offset = 0;
    for (let k = 0; k < n; k++) {
      if (!(Number.isInteger(u[k]) && u[k] >= 1 && u[k] <= p[k])) return NaN;
      offset = offset * p[k] + u[k] - 1;
    }
    return p[n + offset];
  },
  range: (over, p) => extent(p.slice(over.length)),
  tableDomain: (p, argument) => [1, p[argument]],
  nearestBreakpoint: Math.round,
  text: (u, p) =>
    `reshape([${p.slice(u.length).join(", ")}], [${p.slice(0, u.length)}])[${u.join(", ")}]`,
});

/** ⌊u / p[0]⌋. The divisor is kept apart from u, so that integers are divided exactly. */
export const floor: LogicFunction = stepFunction({
  value: (u, _n, p) => Math.floor(u[0] / p[0]),
  range(over, [divisor]) {
    const [low, high] = over[0];
    // An upper end that rounding has left just short of a jump still reaches it.
    const safeHigh = high + DISCARD_MARGIN * Math.abs(high);
    return [Math.floor(low / divisor), Math.floor(safeHigh / divisor)];
  },
  nearestBreakpoint: (u, [divisor]) => divisor * Math.round(u / divisor),
  text: ([u], [divisor]) => `floor(${u} / ${divisor})`,
});

/** u[1] where the truth value u[0] is 1. Elsewhere it is 0, even if u[1] is undefined. */
export const branch: LogicFunction = {
  value: (u) => u[0] === 0 ? 0 : u[0] * u[1],
  gradient: (u, _n, _p, _f, g) => g.set([0, u[0]]),
  hessian: zeroHessian,
  range: (over) => extent([0, ...over[1]]),
  curvature: () => 0,
  monotonicity: () => 0,
  toleratesUndefined: (u) => u[0] === 0,
  text: ([test, value]) => `(${test} == 0 ? 0 : ${value})`,
  derivativeText: ([test], _p, argument) => argument === 0 ? "0" : test,
};

/** The coordinates of the breakpoints of `piecewise`, from its parameters. */
export function breakpointsOf(p: Params): [xs: number[], ys: number[]] {
  return [p.slice(0, p.length / 2), p.slice(p.length / 2)];
}

/** The piece of `piecewise` that holds `u`: the position of its left breakpoint, and its slope. */
export function pieceAt(u: number, p: Params): [k: number, slope: number] {
  const n = p.length / 2;
  let k = 0;
  while (k < n - 2 && u >= p[k + 1]) k++;
  return [k, (p[n + k + 1] - p[n + k]) / (p[k + 1] - p[k])];
}

/** A mathjs conditional that picks, by `u`, among the texts that `write` gives for the pieces. */
function piecesText(u: string, p: Params, write: (k: number, slope: number) => string): string {
  const starts = p.slice(0, p.length / 2 - 1);
  const pieces = starts.map((x, k) =>
    (k < starts.length - 1 ? `${u} < ${p[k + 1]} ? ` : "") + write(...pieceAt(x, p))
  );
  return `(${pieces.join(" : ")})`;
}

/** Linear interpolation. The parameters are the breakpoints' xs, ascending, and then their ys. */
export const piecewise: LogicFunction = {
  value([u], _n, p) {
    const n = p.length / 2;
    if (u === p[n - 1]) return p[2 * n - 1];
    if (!(u >= p[0] && u < p[n - 1])) return NaN;
    const [k, slope] = pieceAt(u, p);
    return p[n + k] + slope * (u - p[k]);
  },
  gradient(u, _n, p, _f, g) {
    g[0] = pieceAt(u[0], p)[1];
  },
  hessian: zeroHessian,
  range: (_over, p) => extent(breakpointsOf(p)[1]),
  curvature: () => 0,
  monotonicity: () => 0,
  tableDomain: (p) => [p[0], p[p.length / 2 - 1]],
  nearestBreakpoint: (u, p) => Math.max(p[0], Math.min(u, p[p.length / 2 - 1])),
  text: ([u], p) =>
    piecesText(u, p, (k, slope) => `${p[p.length / 2 + k]} + ${slope} * (${u} - ${p[k]})`),
  derivativeText: ([u], p) => piecesText(u, p, (_, slope) => `${slope}`),
};
