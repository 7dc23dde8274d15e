/**
 * Seeded models with two cones v² ≤ a·s, each with whole v and a and a continuous s, in several
 * spellings. The least s of each is a closed form, so enumeration judges them.
 */
import type { ModelJSON } from "../../mod.ts";
import { Dice } from "./dice.ts";
import { combinations, type Trial, trialOf, type Values, wholesFrom } from "./enumerated.ts";

interface Cone {
  variables: ModelJSON["variables"];
  rows: string[];
  cost: string;
  /** The least cost at whole values of v and a, or NaN if no s will do. */
  leastAt(v: number, a: number): number;
  /** The same at the s of a point. */
  valueAt(values: Values): number;
}

const LEGS = wholesFrom(0, 2);
const FACTORS = wholesFrom(0, 2);

function coneOf(dice: Dice, index: number): Cone {
  const [v, a, s, t] = ["v", "a", "s", "t"].map((letter) => letter + index);
  const weight = dice.pick([1, 1, 2, 0.5]);
  const leg = weight === 1 ? v : `${weight}*${v}`;
  const rows = [dice.pick([
    `(${leg})^2 <= ${a}*${s}`,
    `${s}*${a} >= (${leg})^2`,
    `(2*${leg})^2 + (${s} - ${a})^2 <= (${s} + ${a})^2`,
    `norm([2*${leg}, ${s} - ${a}]) <= ${s} + ${a}`,
  ])];
  // Further floors of s, which make its least value a max.
  const floors = dice.list(dice.pick([0, 1, 1, 2]), () => ({
    name: dice.pick([a, v]),
    slope: dice.pick([1, -1, 0.5]),
    level: dice.int(0, 3),
  }));
  rows.push(...floors.map(({ name, slope, level }) => `${s} + ${slope}*${name} >= ${level}`));
  const most = dice.pick([Infinity, Infinity, Infinity, 2.7, 1000]);
  const price = dice.pick([0, 0, 0.01, 1]);
  // A second ceiling above s may bear its price and its bound.
  const hasCeiling = dice.chance(0.25);
  const top = hasCeiling ? t : s;
  if (hasCeiling) rows.push(`${t} >= ${s}`);
  const reward = dice.int(1, 8);
  const charge = dice.pick([1, 1, 3, 20]);
  const needAt = (own: number, factor: number): number =>
    Math.max(
      own && (weight * own) ** 2 / factor,
      ...floors.map(({ name, slope, level }) => level - slope * (name === a ? factor : own)),
    );
  const costAt = (own: number, factor: number, height: number): number =>
    height < Infinity && height <= most ? charge * factor - reward * own + price * height : NaN;
  const bounded = most < Infinity && { max: most };
  return {
    variables: [
      { name: v, type: "integer", min: 0, max: LEGS.length - 1 },
      { name: a, type: "integer", min: 0, max: FACTORS.length - 1 },
      { name: s, type: "continuous", min: 0, ...!hasCeiling && bounded },
      ...hasCeiling ? [{ name: t, type: "continuous" as const, ...bounded }] : [],
    ],
    rows,
    cost: `${charge}*${a} - ${reward}*${v}` + (price ? ` + ${price}*${top}` : ""),
    leastAt: (own, factor) => costAt(own, factor, needAt(own, factor)),
    valueAt: (x) =>
      Math.min(x[s], x[top]) >= needAt(x[v], x[a]) - 1e-5 ? costAt(x[v], x[a], x[top]) : NaN,
  };
}

export function conePairTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 95_000_000);
  const cones = [coneOf(dice, 0), coneOf(dice, 1)];
  const mostFactors = dice.pick([0, 1, 2, 6, 6]);
  const leastLegs = dice.pick([0, 0, 1, 3]);
  const isAllowed = (legs: number, factors: number): boolean =>
    legs >= leastLegs && factors <= mostFactors;
  const least = combinations([LEGS, FACTORS, LEGS, FACTORS]).reduce((best, [v, a, w, b]) => {
    const value = cones[0].leastAt(v, a) + cones[1].leastAt(w, b);
    return isAllowed(v + w, a + b) && value < best ? value : best;
  }, Infinity);
  const model: ModelJSON = {
    variables: dice.shuffled(cones.flatMap(({ variables }) => variables)),
    minimize: cones.map(({ cost }) => cost).join(" + "),
    constraints: dice.shuffled([
      ...cones.flatMap(({ rows }) => rows),
      ...mostFactors < 6 ? [`a0 + a1 <= ${mostFactors}`] : [],
      ...leastLegs ? [`v0 + v1 >= ${leastLegs}`] : [],
    ]),
  };
  return trialOf(model, dice.chance(0.15) ? { solutions: 2 } : {}, timeLimit, {
    least,
    margin: 1e-4,
    valueAt: (x) =>
      isAllowed(x.v0 + x.v1, x.a0 + x.a1) ? cones[0].valueAt(x) + cones[1].valueAt(x) : NaN,
  });
}
