/** Seeded synthetic models of any size, for timing. */
import type { ModelJSON } from "../../mod.ts";
import { Dice } from "../support/dice.ts";

const round = (value: number) => Number(value.toFixed(3));
const linear = (weights: number[]) =>
  weights.flatMap((weight, j) => weight ? `${weight}*x${j + 1}` : []).join(" + ") || "0";
const integers = (n: number, min: number, max: number) =>
  Array.from({ length: n }, (_, j) => ({ name: `x${j + 1}`, type: "integer" as const, min, max }));
const dot = (a: number[], b: number[]) => a.reduce((sum, value, j) => sum + value * b[j], 0);

/** Rows that a real point fits nearly, so that no integer point stands out. */
function residuals(dice: Dice, n: number, count: number): string[] {
  const truth = dice.list(n, () => dice.real(-5, 5));
  return dice.list(count, () => {
    const weights = dice.list(n, () => round(dice.normal()));
    return `(${linear(weights)} - ${round(dot(weights, truth) + 0.5 * dice.normal())})`;
  });
}

function leastSquares(dice: Dice, n: number): ModelJSON {
  return {
    variables: integers(n, -10, 10),
    minimize: residuals(dice, n, Math.round(1.5 * n)).map((r) => `${r}^2`).join(" + "),
  };
}

const FAMILIES = {
  lsq: leastSquares,
  /** Least squares under three knapsack rows that bind. */
  lsqrows: (dice, n) => ({
    ...leastSquares(dice, n),
    constraints: dice.list(3, () => `${linear(dice.list(n, () => dice.int(1, 18)))} <= ${-6 * n}`),
  }),
  deviation: (dice, n) => ({
    variables: integers(n, -10, 10),
    minimize: residuals(dice, n, 2 * n).map((r) => `abs${r}`).join(" + "),
  }),
  score(dice, n) {
    const truth = dice.list(n, () => 1.5 * dice.normal());
    const losses = dice.list(10 * n, () => {
      const features = dice.list(n, (j) => Number(j === 0 || dice.chance(0.45)));
      const label = dice.chance(1 / (1 + Math.exp(-dot(features, truth)))) ? -1 : 1;
      return `log(1 + exp(${linear(features.map((feature) => label * feature))}))`;
    });
    return { variables: integers(n, -5, 5), minimize: losses.join(" + ") };
  },
  survey: (dice, n) => ({
    variables: integers(n, 2, 400),
    minimize: dice.list(n, (j) => `${dice.int(100, 5000)}/x${j + 1}`).join(" + "),
    constraints: [
      `${linear(dice.list(n, () => dice.int(5, 60)))} <= ${700 * n}`,
      `${linear(dice.list(n, () => dice.int(1, 9)))} <= ${110 * n}`,
    ],
  }),
  pipes(dice, n) {
    const losses = dice.list(n, (j) => `${dice.int(80, 600)}*x${j + 1}^(-4.87)`);
    const third = Math.floor(n / 3);
    return {
      variables: dice.list(
        n,
        (j) => ({
          name: `x${j + 1}`,
          type: "discrete" as const,
          values: [0.8, 1, 1.25, 1.5, 2, 2.5, 3, 3.5, 4, 5, 6],
        }),
      ),
      minimize: dice.list(n, (j) => `${dice.int(20, 90)}*x${j + 1}^1.5`).join(" + "),
      constraints: [losses.slice(0, 2 * third), losses.toSpliced(third, third)].map((path) =>
        `${path.join(" + ")} <= ${2 * n}`
      ),
    };
  },
  softmax: (dice, n) => ({
    variables: integers(n, 0, 12),
    minimize: `log(${
      dice.list(n, () =>
        `exp(${
          linear(dice.list(n, () =>
            dice.chance(0.7) ? round(0.02 + 0.18 * dice.next()) : 0))
        })`).join(" + ")
    })`,
    constraints: [`${linear(dice.list(n, () => 1))} == ${3 * n}`],
  }),
} satisfies Record<string, (dice: Dice, n: number) => ModelJSON>;

export type Family = keyof typeof FAMILIES;

export function generate(family: Family, n: number, seed = 1): ModelJSON {
  return FAMILIES[family](new Dice(1000 * seed + n), n);
}
