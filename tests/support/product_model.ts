/** Seeded models with long products of two-valued factors, from chances to huge counts. They are judged by enumeration. */
import type { ModelJSON } from "../../mod.ts";
import { Dice } from "./dice.ts";
import { combinations, type Trial, trialOf, type Values } from "./enumerated.ts";

interface Product {
  text: string;
  at(picks: readonly number[]): number;
}

/** A factor's values with its binary at 0 and at 1. */
const FACTORS: ((dice: Dice) => [off: number, on: number])[] = [
  (dice) => [1, dice.real(0.05, 0.95)],
  (dice) => [dice.real(0.05, 0.95), dice.real(0.05, 0.95)],
  (dice) => [1, dice.int(1, 999) / 1000],
  (dice) => [1, 1 + dice.int(1, 999) / 10_000],
  (dice) => [1, dice.next()],
  (dice) => [dice.int(1, 3), dice.int(2, 9)],
  (dice) => [dice.real(-1, 1) || 1, dice.real(-2, 2)],
  (dice) => [dice.int(1, 9) / 1000, dice.int(1, 9) / 100],
  (dice) => [dice.int(10, 40), dice.int(10, 99)],
];

function productOf(dice: Dice, count: number, factor: typeof FACTORS[number]): Product {
  const pairs = dice.list(count, () => factor(dice));
  const spell = dice.pick([
    (a: string, off: number, on: number) => `(${off} + (${on} - ${off})*${a})`,
    (a: string, off: number, on: number) => `(${on}*${a} + ${off}*(1 - ${a}))`,
    (a: string, off: number, on: number) => `(${a} == 1 ? ${on} : ${off})`,
  ]);
  return {
    text: pairs.map(([off, on], k) => spell(`a${k}`, off, on)).join(" * "),
    at: (picks) => pairs.reduce((product, pair, k) => product * pair[picks[k]], 1),
  };
}

export function productTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 94_000_000);
  const count = dice.pick([4, 5, 5, 6, 6, 6, 7, 9]);
  const factor = dice.pick(FACTORS);
  const products = dice.list(count > 5 ? 1 : 2, () => productOf(dice, count, factor));
  const text = products.map(({ text }) => text).join(" + ");
  const at = (picks: readonly number[]) => products.reduce((sum, own) => sum + own.at(picks), 0);
  const names = dice.list(count, (k) => `a${k}`);
  const costs = names.map(() => dice.int(1, 9));
  const spent = (picks: readonly number[]) => costs.reduce((sum, c, k) => sum + c * picks[k], 0);
  const spending = names.map((name, k) => `${costs[k]}*${name}`).join(" + ");
  const points = combinations(names.map(() => [0, 1]));
  const sense = dice.pick([1, -1]);
  const budget = dice.int(count, 4 * count);
  // A limit on the product lies well between two of its values.
  const levels = points.map(at).sort((a, b) => a - b);
  const place = dice.int(1, levels.length - 1);
  const limit = (levels[place - 1] + levels[place]) / 2;
  const isLimited = dice.chance(0.35) && levels[place] - limit > 1e-4 * Math.abs(limit);
  const aim = isLimited ? spending : text;
  const model: ModelJSON = {
    variables: names.map((name) => ({ name, type: "binary" })),
    ...isLimited || sense > 0 ? { minimize: aim } : { maximize: aim },
    constraints: [
      isLimited ? `${text} ${sense > 0 ? "<=" : ">="} ${limit}` : `${spending} <= ${budget}`,
    ],
  };
  const valueOf = (picks: readonly number[]): number => {
    if (isLimited) return sense * (at(picks) - limit) <= 0 ? spent(picks) : NaN;
    return spent(picks) <= budget ? sense * at(picks) : NaN;
  };
  const least = Math.min(...points.map(valueOf).filter((value) => !Number.isNaN(value)));
  return trialOf(model, {}, timeLimit, {
    least,
    margin: 1e-8 * Math.abs(least),
    valueAt: (values: Values) => valueOf(names.map((name) => values[name])),
  });
}
