/**
 * The table of functions that jump or have no one curvature. `presolve/logic/` writes them with
 * binary variables, so only the checker and the reports evaluate them. A truth value is 1 or 0, or
 * NaN where a side is undefined.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Interval } from "./functions.ts";
import type { JointFunction } from "./joint_functions.ts";

type Numbers = readonly number[];

export interface LogicFunction extends JointFunction {
  /** The jump or the end of the domain that is nearest to an argument. */
  edge?(u: number, p: Numbers): number;
  /** The function as mathjs text. */
  text(u: string[], p: Numbers): string;
}

const SHAPELESS = {
  hessian(_u, n, _p, _f, _g, h) {
    h.fill(0, 0, n);
    return 0;
  },
  curvature: () => 0,
  direction: () => 0,
} satisfies Partial<JointFunction>;

const STEP = {
  ...SHAPELESS,
  slopes: (_u, n, _p, _f, g) => void g.fill(0, 0, n),
  range: (): Interval => [0, 1],
  derivative: () => "0",
} satisfies Partial<JointFunction>;

function spanOf(values: Numbers): Interval {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}

/** The parameters of `piecewise`, as its two lists. */
export function pointsOf(p: Numbers): [xs: number[], ys: number[]] {
  return [p.slice(0, p.length / 2), p.slice(p.length / 2)];
}

/** The piece that holds `u`, by its first point, and its slope. */
export function pieceAt(u: number, p: Numbers): [k: number, slope: number] {
  const n = p.length / 2;
  let k = 0;
  while (k < n - 2 && u >= p[k + 1]) k++;
  return [k, (p[n + k + 1] - p[n + k]) / (p[k + 1] - p[k])];
}

function piecesText(u: string, p: Numbers, write: (k: number, slope: number) => string): string {
  const starts = p.slice(0, p.length / 2 - 1);
  const pieces = starts.map((x, k) =>
    (k < starts.length - 1 ? `${u} < ${p[k + 1]} ? ` : "") + write(...pieceAt(x, p))
  );
  return `(${pieces.join(" : ")})`;
}

const TABLE = {
  /** u ≤ 0. */
  atMost: {
    ...STEP,
    value: (u) => Number(u[0] <= 0),
    edge: () => 0,
    text: ([u]) => `(${u} <= 0 ? 1 : 0)`,
  },
  isZero: {
    ...STEP,
    value: (u) => Number(u[0] === 0),
    edge: () => 0,
    text: ([u]) => `(${u} == 0 ? 1 : 0)`,
  },
  /** One false argument decides it, even if another is undefined. */
  all: {
    ...STEP,
    value: (u, n) => u.subarray(0, n).includes(0) ? 0 : u.subarray(0, n).reduce((a, b) => a * b),
    text: (u) => `(${u.join(" * ")})`,
  },
  /** u[1] where the truth value u[0] is 1. Elsewhere it is 0, even if u[1] is undefined. */
  branch: {
    ...SHAPELESS,
    value: (u) => u[0] === 0 ? 0 : u[0] * u[1],
    slopes: (u, _n, _p, _f, g) => g.set([0, u[0]]),
    range: ([, [low, high]]) => [Math.min(0, low), Math.max(0, high)],
    derivative: ([test], _p, argument) => argument ? test : "0",
    text: ([test, value]) => `(${test} == 0 ? 0 : ${value})`,
  },
  allDifferent: {
    ...STEP,
    value: (u, n) =>
      Number(
        u.slice(0, n).sort().every((own, k, sorted) =>
          !k || own - sorted[k - 1] > 10 * SUM_ERROR * Math.abs(own)
        ),
      ),
    text: (u) => `(count(setDistinct([${u.join(", ")}])) == ${u.length} ? 1 : 0)`,
  },
  /** A special ordered set: all that are not 0 lie within p[0] neighbours. */
  sos: {
    ...STEP,
    value(u, n, p) {
      const own = u.subarray(0, n);
      return Number(own.findLastIndex(Boolean) - own.findIndex(Boolean) < p[0]);
    },
    edge: () => 0,
    text: (u, [width]) =>
      `(${
        u.slice(width).map((later, k) => `(${later} == 0 or norm([${u.slice(0, k + 1)}]) == 0)`)
          .join(" and ")
      } ? 1 : 0)`,
  },
  /** The entry at n indexes. The parameters are the table's n sizes, and then its entries. */
  lookup: {
    ...STEP,
    value(u, n, p) {
      let at = 0;
      for (let k = 0; k < n; k++) {
        if (!(Number.isInteger(u[k]) && u[k] >= 1 && u[k] <= p[k])) return NaN;
        at = at * p[k] + u[k] - 1;
      }
      return p[n + at];
    },
    range: (over, p) => spanOf(p.slice(over.length)),
    edge: Math.round,
    text: (u, p) =>
      `reshape([${p.slice(u.length).join(", ")}], [${p.slice(0, u.length)}])[${u.join(", ")}]`,
  },
  /** The floor of u / p[0]. The divisor stands apart, so that whole numbers are divided exactly. */
  floor: {
    ...STEP,
    value: (u, _n, [divisor]) => Math.floor(u[0] / divisor),
    range: (
      [[low, high]],
      [divisor],
    ) => [Math.floor(low / divisor), Math.floor((high + 1e-13 * Math.abs(high)) / divisor)],
    edge: (u, [divisor]) => divisor * Math.round(u / divisor),
    text: ([u], [divisor]) => `floor(${u} / ${divisor})`,
  },
  /** Straight lines through points. The parameters are their xs, and then their ys. */
  piecewise: {
    ...SHAPELESS,
    value([u], _n, p) {
      const n = p.length / 2;
      if (!(u >= p[0] && u < p[n - 1])) return u === p[n - 1] ? p[2 * n - 1] : NaN;
      const [k, slope] = pieceAt(u, p);
      return p[n + k] + slope * (u - p[k]);
    },
    slopes: (u, _n, p, _f, g) => void (g[0] = pieceAt(u[0], p)[1]),
    range: (_over, p) => spanOf(pointsOf(p)[1]),
    edge: (u, p) => Math.max(p[0], Math.min(u, p[p.length / 2 - 1])),
    derivative: ([u], p) => piecesText(u, p, (_, slope) => `${slope}`),
    text: ([u], p) =>
      piecesText(u, p, (k, slope) => `${p[p.length / 2 + k]} + ${slope} * (${u} - ${p[k]})`),
  },
} satisfies Record<string, LogicFunction>;

export type LogicName = keyof typeof TABLE;
export const LOGIC: Readonly<Record<LogicName, LogicFunction>> = TABLE;

export function isLogic(op: string | undefined): op is LogicName {
  return op !== undefined && op in LOGIC;
}

/** Whether a function's value is a truth value. */
export function isPredicate(op: string | undefined): boolean {
  return isLogic(op) && op !== "lookup" && op !== "piecewise" && op !== "floor" &&
    op !== "branch";
}
