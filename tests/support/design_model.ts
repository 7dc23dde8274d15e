/** Seeded optimal designs and binary quadratics, judged by enumeration. */
import type { ModelJSON } from "../../mod.ts";
import { Dice } from "./dice.ts";
import { combinations, type Trial, trialOf, type Values, wholesFrom } from "./enumerated.ts";

/** Gauss–Jordan elimination of a semidefinite matrix. Undefined if it is singular. */
export function inverted(matrix: number[][]): { inverse: number[][]; logDet: number } | undefined {
  const rows = matrix.map((row, i) => [...row, ...row.map((_, j) => Number(i === j))]);
  let logDet = 0;
  for (const [i, row] of rows.entries()) {
    const pivot = row[i];
    if (!(pivot > 1e-9 * matrix[i][i])) return undefined;
    logDet += Math.log(pivot);
    row.forEach((entry, j) => row[j] = entry / pivot);
    for (const other of rows) {
      const factor = other === row ? 0 : other[i];
      for (let j = 0; j < row.length; j++) other[j] -= factor * row[j];
    }
  }
  return { inverse: rows.map((row) => row.slice(matrix.length)), logDet };
}

/** V' * diag(x) * V + prior * I. */
export function information(V: number[][], x: number[], prior = 0): number[][] {
  return V[0].map((_, i) =>
    V[0].map((_, j) => V.reduce((sum, v, k) => sum + x[k] * v[i] * v[j], i === j ? prior : 0))
  );
}

function judged(
  model: ModelJSON,
  timeLimit: number,
  points: number[][],
  valueOf: (x: number[]) => number,
): Promise<Trial> {
  const least = points.reduce((best, x) => Math.min(best, valueOf(x)), Infinity);
  return trialOf(model, {}, timeLimit, {
    least,
    margin: least < Infinity ? 1e-7 * (1 + Math.abs(least)) : 0,
    valueAt: ({ x }: Values) => valueOf(x as unknown as number[]),
  });
}

export function designTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 97_000_000);
  const order = dice.int(2, 3);
  const size = dice.int(order + 1, 6);
  const max = dice.int(1, 2);
  const entry = dice.pick([() => dice.int(-2, 2), () => dice.real(-2, 2)]);
  const V = dice.list(size, () => dice.list(order, entry));
  const T = dice.list(order, () => dice.list(order, () => dice.int(1, 9)));
  const W = information(T, Array(order).fill(1));
  const prior = dice.pick([0, 0, 0.5]);
  const cost = dice.list(size, () => dice.int(1, 3));
  const budget = dice.int(3 * order, 4 * order);
  const price = dice.pick([0, 0.1]);
  const matrix = dice.pick([
    "V' * diag(x) * V",
    "transpose(V) * diag(2*x) * V / 2",
    "V' * (diag(x) * V)",
    "M",
  ]) + (prior ? ` + ${prior}*identity(${order})` : "");
  type Factors = NonNullable<ReturnType<typeof inverted>>;
  const traceWith = (weight: (i: number, j: number) => number) => ({ inverse }: Factors) =>
    inverse.flatMap((row, i) => row.map((own, j) => weight(i, j) * own)).reduce((a, b) => a + b);
  const [text, criterion] = dice.pick<[string, (factors: Factors) => number]>([
    [`-logdet(${matrix})`, ({ logDet }) => -logDet],
    [`-log(det(${matrix}))`, ({ logDet }) => -logDet],
    [`trace(inv(${matrix}))`, traceWith((i, j) => Number(i === j))],
    [`trace(W * inv(${matrix}))`, traceWith((i, j) => W[i][j])],
  ]);
  const model: ModelJSON = {
    variables: [{ name: "x", type: "integer", size, min: 0, max }],
    data: { V, W, cost },
    definitions: { M: "V' * diag(x) * V" },
    minimize: `${text} + ${price}*sum(x)`,
    constraints: [`dot(cost, x) <= ${budget}`],
  };
  return judged(model, timeLimit, combinations(Array(size).fill(wholesFrom(0, max))), (x) => {
    const factors = inverted(information(V, x, prior));
    const spent = x.reduce((sum, runs, k) => sum + runs * cost[k], 0);
    if (!factors || spent > budget) return Infinity;
    return criterion(factors) + price * x.reduce((a, b) => a + b);
  });
}

/** Sparse enough to be linearised, with frustrated cycles, and perhaps a knapsack. */
export function pairModel(dice: Dice, size: number) {
  const edges = dice.list(size, (j) => dice.list(j, (i) => [i, j])).flat()
    .filter(() => dice.chance(0.45));
  const isCut = dice.chance(0.5);
  const gains = edges.map(() => isCut ? dice.pick([-2, 1, 1, 3]) : dice.int(-2, 9));
  const weight = dice.list(size, () => dice.int(dice.chance(0.1) ? -5 : 1, 9));
  const capacity = isCut && dice.chance(0.7) ? 9 * size : dice.int(size, 3 * size);
  const terms = edges.map(([i, j], k) => {
    const [a, b] = [`x[${i + 1}]`, `x[${j + 1}]`];
    return `${gains[k]}*(${isCut ? `${a}*(1 - ${b}) + ${b}*(1 - ${a})` : `${a}*${b}`})`;
  });
  const model: ModelJSON = {
    variables: [{ name: "x", type: "binary", size }],
    minimize: `-(${["0", ...terms].join(" + ")})`,
    constraints: [`dot([${weight}], x) <= ${capacity}`],
  };
  const valueOf = (x: number[]): number =>
    x.reduce((sum, on, j) => sum + on * weight[j], 0) > capacity ? Infinity : edges.reduce(
      (sum, [i, j], k) => sum - gains[k] * (isCut ? x[i] ^ x[j] : x[i] * x[j]),
      0,
    );
  return { model, valueOf };
}

export function pairTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 98_000_000);
  const size = dice.int(5, 10);
  const { model, valueOf } = pairModel(dice, size);
  return judged(model, timeLimit, combinations(Array(size).fill([0, 1])), valueOf);
}
