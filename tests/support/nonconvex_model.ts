/** Seeded small models that need not be convex. `nonconvex_oracle.ts` judges their solves. */
import type { ModelJSON, SolveOptions } from "../../mod.ts";
import type { Dice } from "./dice.ts";
import { wholesFrom } from "./enumerated.ts";
import {
  type Edge,
  type Evaluator,
  type Formula,
  FormulaMaker,
  variable,
  weightedSum,
} from "./formulas.ts";

type Declaration = ModelJSON["variables"][number];

/** The values of one variable. */
export interface Axis {
  /** Absent if it is continuous. */
  readonly values?: readonly number[];
  readonly low: number;
  readonly high: number;
  /** Whether it may be 0 as well. */
  readonly orZero?: boolean;
  /** Set if it has no upper bound, and `high` is only where the fine part of the grid ends. */
  readonly isOpen?: boolean;
}

export interface Row {
  readonly text: string;
  /** By how much it is missed, or less than 0 by its slack. */
  readonly miss: Evaluator;
  readonly edges: readonly Edge[];
  /** Of a row without logic: its left side, and the number on its right. */
  readonly left?: Formula;
  readonly limit?: number;
  readonly isEquation?: boolean;
  readonly penalty?: number;
}

/** An objective. Its `sign` is 1 if it is minimised, and else -1. */
export type Stage = Formula & { readonly sign: number };

export interface NonconvexModel {
  readonly json: ModelJSON;
  readonly options: SolveOptions;
  /** The continuous ones come last. */
  readonly axes: readonly Axis[];
  /** Row k is named `rk`. At most one is an equation, if there is a continuous variable. */
  readonly rows: readonly Row[];
  readonly lazy: readonly Row[];
  readonly stages: readonly Stage[];
  /** A point at which most rows hold. */
  readonly planted: readonly number[];
  /** If set, the solve is stopped after this many looks, and resumed. */
  readonly slice?: number;
}

export interface NonconvexKind {
  readonly isMixed: boolean;
  /** Whether it may have logic, variables without bounds, and the other questions and options. */
  readonly isCrossed: boolean;
}

function discreteAxis(dice: Dice, maxCount: number): [Axis, Partial<Declaration>] {
  const count = dice.int(3, maxCount);
  const low = dice.pick([0, 0, 1, 1, -1, -2, -4]);
  const steps = dice.list(count, (k) => low + k / 2);
  const catalogue = dice.shuffled([-3, -1.5, 0, 0.25, 1, 2, 2.5, 4, 7]).slice(
    0,
    Math.min(count, 5),
  );
  const whole = { type: "integer", min: low, max: low + count - 1 } as const;
  const [values, declaration] = dice.pick<[number[], Partial<Declaration>]>([
    [[0, 1], { type: "binary" }],
    [wholesFrom(whole.min, whole.max), whole],
    [wholesFrom(whole.min, whole.max), whole],
    [steps, { type: "discrete", values: { start: low, step: 0.5, end: steps.at(-1) } }],
    [catalogue.sort((a, b) => a - b), { type: "discrete", values: catalogue }],
  ]);
  return [{ values, low: values[0], high: values.at(-1)! }, declaration];
}

function continuousAxis(dice: Dice, isCrossed: boolean): [Axis, Partial<Declaration>] {
  const low = dice.pick([0, 0, 0, 0.5, 1, -1, -2, -3.5]);
  const high = low + dice.pick([1, 2, 3, 4.5, 6, 10]);
  const orZero = isCrossed && low > 0 && dice.chance(0.4);
  const isOpen = isCrossed && !orZero && dice.chance(0.1);
  return [
    { low, high, orZero, isOpen },
    { type: "continuous", min: low, ...!isOpen && { max: high }, ...orZero && { orZero } },
  ];
}

function comparison(left: Formula, operator: string, limit: number): Row {
  const sign = operator === "==" ? 0 : operator[0] === "<" ? 1 : -1;
  return {
    text: `${left.text} ${operator} ${limit}`,
    miss: (x) => sign ? sign * (left.at(x) - limit) : Math.abs(left.at(x) - limit),
    edges: left.edges,
    left,
    limit,
    isEquation: !sign,
  };
}

/** One true side decides an `or`, even if the other is undefined. */
function either(text: string, a: Row, b: Row, edges: readonly Edge[] = []): Row {
  return {
    text,
    miss: (x) =>
      Math.min(...[a.miss(x), b.miss(x)].map((miss) => Number.isNaN(miss) ? Infinity : miss)),
    edges: [...a.edges, ...b.edges, ...edges],
  };
}

export function nonconvexModel(dice: Dice, { isMixed, isCrossed }: NonconvexKind): NonconvexModel {
  const isPolynomial = dice.chance(0.25);
  const continuousCount = isMixed ? dice.pick(isPolynomial ? [2, 3, 3] : [1, 1, 2, 2, 2, 3]) : 0;
  const discreteCount = isMixed
    ? dice.int(0, continuousCount > 2 ? 1 : 2)
    : dice.int(1, 4) + (isPolynomial ? 2 : 0);
  const drawn = [
    ...dice.list(
      discreteCount,
      () => discreteAxis(dice, isMixed ? 4 : [0, 40, 14, 9, 6, 4, 3][discreteCount]),
    ),
    ...dice.list(continuousCount, () => continuousAxis(dice, isCrossed)),
  ];
  const axes = drawn.map(([axis]) => axis);
  const samples = dice.list(
    12,
    (k) =>
      axes.map(({ values, low, high }) =>
        values ? dice.pick(values) : k > 5 ? dice.pick([low, high]) : dice.real(low, high)
      ),
  );
  const [planted] = samples;
  const indexes = drawn.flatMap(([{ values, low }, { type }], j) =>
    values && type !== "discrete" ? [[j, low, values.length] as const] : []
  );
  const hasLogic = isCrossed && dice.chance(0.6);
  const maker = new FormulaMaker(dice, { samples, indexes, hasLogic, isPolynomial });
  const depth = (): number => dice.pick(isMixed ? [1, 1, 1, 2, 2] : [1, 1, 2, 2, 3]);
  const rowDepth = (): number => dice.chance(isPolynomial ? 0.6 : 0.2) ? 0 : depth();

  const inequality = (): Row => {
    const left = maker.sum(rowDepth());
    const sign = dice.pick([1, -1]);
    const limit = left.at(planted) + sign * (dice.real(-0.6, 2) + 0.0043);
    return comparison(left, sign > 0 ? "<=" : ">=", Number(limit.toFixed(4)));
  };
  const equation = (): Row => {
    // The oracle solves it for the last variable, which therefore must be in it.
    const left = isMixed
      ? weightedSum([maker.sum(rowDepth()), variable(axes.length - 1)], [
        1,
        dice.pick([-0.7, 0.3, 1.1]),
      ])
      : maker.sum(rowDepth());
    const level = left.at(planted);
    return comparison(left, "==", isMixed ? Number(level.toFixed(3)) + 0.0003 : level);
  };
  const logic = (): Row => {
    const [a, b] = [inequality(), inequality()];
    if (dice.chance(0.4)) return either(`${a.text} or ${b.text}`, a, b);
    if (indexes.length && dice.chance(0.6)) {
      const [j, value] = dice.pick(indexes);
      const isOff: Row = { text: "", miss: (x) => x[j] === value ? Infinity : -1, edges: [] };
      return either(`x${j} == ${value} => ${b.text}`, isOff, b);
    }
    const test = maker.crossing(dice.int(0, 1));
    const operator = dice.pick([">", ">="]);
    const jump: Edge = { kind: "jump", at: test.at };
    return either(`${test.text} ${operator} 0 => ${b.text}`, comparison(test, "<", 0), b, [jump]);
  };
  const rows = dice.list(dice.pick([0, 1, 1, 2, 3]), (k): Row => {
    if (!k && dice.chance(0.3)) return equation();
    if (hasLogic && dice.chance(0.5)) return logic();
    return {
      ...inequality(),
      ...isCrossed && dice.chance(0.15) && { penalty: dice.pick([0.5, 3, 40]) },
    };
  });
  const variables = drawn.map(([{ low, high, orZero, isOpen }, declaration], j) => {
    const { type } = declaration;
    const isPlain = (type === "continuous" || type === "integer") && !orZero && !isOpen;
    if (!isCrossed || !isPlain || hasLogic || dice.chance(0.8)) {
      return { ...declaration, name: `x${j}` };
    }
    // Only a row bounds this variable.
    const distance = `(x${j} - ${(low + high) / 2})`;
    const radius = (high - low) / 2;
    const text = dice.pick([
      `${low} <= x${j} <= ${high}`,
      `${distance}^2 <= ${radius ** 2}`,
      `abs${distance} <= ${radius}`,
    ]);
    rows.push({ text, miss: (x) => Math.max(low - x[j], x[j] - high), edges: [] });
    return { name: `x${j}`, type };
  }) as Declaration[];
  const stages = dice.list(isCrossed && dice.chance(0.15) ? 2 : 1, (k): Stage => ({
    ...maker.sum(k || dice.chance(0.85) ? depth() : 0, 3),
    sign: dice.pick([1, -1]),
  }));
  const aim = ({ sign, text }: Stage) => sign > 0 ? { minimize: text } : { maximize: text };
  const start = Object.fromEntries(dice.pick(samples).map((value, j) => [`x${j}`, value]));
  return {
    json: {
      variables,
      ...aim(stages[0]),
      ...stages.length > 1 && { ranked: stages.slice(1).map(aim) },
      constraints: rows.map(({ text, penalty }, k) => ({ name: `r${k}`, expr: text, penalty })),
    },
    options: {
      ...discreteCount && dice.chance(0.2) && { solutions: 3 },
      ...isCrossed && dice.chance(0.2) && { start },
      ...isCrossed && dice.chance(0.01) && { threads: 2 },
    },
    axes,
    rows,
    lazy: dice.list(isCrossed ? dice.pick([0, 0, 0, 0, 0, 1, 2]) : 0, inequality),
    stages,
    planted,
    slice: isCrossed && dice.chance(0.15) ? dice.int(5, 200) : undefined,
  };
}
