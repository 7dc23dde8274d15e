/** Seeded models of a few of many, and an oracle that tries every support. */
import { Dice } from "./dice.ts";

export function subsetsOf(n: number, most: number, from = 0): number[][] {
  return [
    [],
    ...most
      ? Array.from({ length: n - from }, (_, k) => from + k).flatMap((j) =>
        subsetsOf(n, most - 1, j + 1).map((rest) => [j, ...rest])
      )
      : [],
  ];
}

export interface Fit {
  X: number[][];
  y: number[];
  range: [number, number];
  /** What the coefficients must add up to, and a limit on their sum by `tilt`. */
  budget?: number;
  tilt?: { weights: number[]; most: number };
}

/** Gaussian elimination. Nothing if the system is singular. */
function solveSystem(rows: number[][]): number[] | undefined {
  for (let k = 0; k < rows.length; k++) {
    const best = rows.slice(k).reduce((a, b) => Math.abs(b[k]) > Math.abs(a[k]) ? b : a);
    if (Math.abs(best[k]) < 1e-9) return undefined;
    rows.splice(k, 0, ...rows.splice(rows.indexOf(best), 1));
    rows.forEach((row, i) =>
      i !== k && (rows[i] = row.map((entry, j) => entry - row[k] / best[k] * best[j]))
    );
  }
  return rows.map((row, k) => row.at(-1)! / row[k]);
}

/** The least sum of squares on a support, by trying each way in which bounds and the limit may bind. */
export function bestFit(
  { X, y, range: [low, high], budget, tilt }: Fit,
  support: number[],
): number {
  const dot = (j: number, other: (i: number) => number) =>
    X.reduce((sum, row, i) => sum + row[j] * other(i), 0);
  const gram = support.map((j) => support.map((l) => dot(j, (i) => X[i][l])));
  const pulls = support.map((j) => dot(j, (i) => y[i]));
  const ends = [NaN, low, high].filter((end) => Math.abs(end) !== Infinity);
  let best = Infinity;
  for (let code = 0; code < ends.length ** support.length * (tilt ? 2 : 1); code++) {
    const held = support.map((_, k) => ends[Math.floor(code / ends.length ** k) % ends.length]);
    const binding = [
      ...budget === undefined ? [] : [[...support.map(() => 1), budget]],
      ...code >= ends.length ** support.length
        ? [[...support.map((j) => tilt!.weights[j]), tilt!.most]]
        : [],
    ];
    const b = held.some(Number.isNaN)
      ? solveSystem([
        ...support.map((_, k) =>
          Number.isNaN(held[k])
            ? [...gram[k], ...binding.map((row) => row[k]), pulls[k]]
            : [...support.map((_, l) => Number(l === k)), ...binding.map(() => 0), held[k]]
        ),
        ...binding.map((row) => [...row.slice(0, -1), ...binding.map(() => 0), row.at(-1)!]),
      ])?.slice(0, support.length)
      : held;
    const total = (weight: (j: number) => number) =>
      b!.reduce((sum, own, k) => sum + own * weight(support[k]), 0);
    if (!b || b.some((own) => own < low - 1e-9 || own > high + 1e-9)) continue;
    if (
      Math.abs(total(() => 1) - budget!) > 1e-9 ||
      (tilt && total((j) => tilt.weights[j]) > tilt.most + 1e-9)
    ) continue;
    best = Math.min(best, X.reduce((sum, row, i) => sum + (total((j) => row[j]) - y[i]) ** 2, 0));
  }
  return best;
}

/** Columns share a factor. Some models have a repeated column, or fewer rows than columns. */
export function randomFit(seed: number): Fit & { n: number; most: number } {
  const dice = new Dice(seed);
  const [n, most] = [dice.int(6, 8), dice.int(2, 4)];
  const X = dice.list(dice.chance(0.15) ? 5 : 14, () => dice.real(-1, 1)).map((shared) =>
    dice.list(n, () => shared + dice.real(-1, 1))
  );
  if (dice.chance(0.2)) X.forEach((row) => row[1] = 2 * row[0]);
  const range = dice.pick<[number, number]>([
    [-Infinity, Infinity],
    [-Infinity, Infinity],
    [0, Infinity],
    [-0.4, 0.6],
    [0.15, 0.7],
  ]);
  return {
    n,
    most,
    X,
    y: X.map((row) => 0.5 * row[0] + 0.3 * row[3] - 0.2 * row[4] + dice.real(-0.6, 0.6)),
    range,
    ...dice.chance(0.4) && { budget: 1 },
    ...dice.chance(0.3) &&
      { tilt: { weights: dice.list(n, () => dice.real(-1, 1)), most: dice.real(-0.1, 0.2) } },
  };
}
