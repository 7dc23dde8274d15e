/**
 * Seeded LPs and QPs that are built from their optimum and its prices, and then shifted and scaled.
 * The rows that bind are independent, or repeat one another, in which case loosening either gains nothing.
 */
import { Model, type ModelJSON } from "../../mod.ts";
import { type Fault, faultOf } from "./crossed_model.ts";
import { Dice } from "./dice.ts";
import type { Trial, Values } from "./enumerated.ts";

/** Powers of two near 1e-6 and 1e6, so that scaling rounds nothing. */
const SCALES = [2 ** -20, 1, 1, 2 ** 20];
const SHIFTS = [0, 0, 1e7, 1e9, 1.7e9];

interface Row {
  weights: number[];
  /** At the optimum. An equation has none. */
  slack?: number;
  /** The rate for raising its upper limit, and the share of it that loosening this row alone gains. */
  multiplier: number;
  share: number;
}

export interface PricedModel {
  model: ModelJSON;
  /** By variable: its optimal value before scaling, and what that is divided by. */
  point: { at: number; unit: number }[];
  /** By constraint: its price, and what scaling makes of a price of 1. */
  prices: number[];
  units: number[];
}

/** Row k is the last that holds the kth variable, which makes them independent. */
function rowsOf(dice: Dice, size: number, count: number): Row[] {
  const weight = () => dice.chance(0.3) ? 0 : dice.int(-5, 5);
  const rows = dice.list(count, (k): Row => ({
    weights: dice.list(size, (j) => j < k ? 0 : j > k ? weight() : dice.pick([-3, -1, 1, 2])),
    slack: dice.chance(0.2) ? undefined : 0,
    multiplier: -dice.int(1, 9),
    share: 1,
  }));
  for (const row of rows.slice()) {
    if (row.slack === undefined || !dice.chance(0.4)) continue;
    const slack = dice.pick([0, 1 / 64, 1, 4]);
    rows.push({ weights: row.weights, slack, multiplier: 0, share: 0 });
    if (!slack) row.share = 0;
  }
  const idle = dice.list(dice.int(0, 3), () => dice.list(size, (j) => weight() || Number(!j)));
  for (const weights of idle) {
    rows.push({ weights, slack: dice.pick([1 / 8, 1, 9]), multiplier: 0, share: 0 });
  }
  return dice.shuffled(rows);
}

export function pricedModel(seed: number): PricedModel {
  const dice = new Dice(seed + 96_000_000);
  const size = dice.int(1, 6);
  const isQuadratic = dice.chance(0.4);
  const count = isQuadratic ? dice.int(1, size) : size;
  const rows = rowsOf(dice, size, count);
  const isScaled = dice.chance(0.6);
  const scale = (): number => isScaled ? dice.pick(SCALES) : 1;
  const shift = dice.pick(SHIFTS);
  const columns = dice.list(size, (j) => {
    const origin = dice.chance(0.8) ? shift : 0;
    return { name: `x${j}`, origin, at: origin + dice.int(1, 80) / 8, unit: scale() };
  });
  const costUnit = scale();
  const terms = columns.map(({ name, at, origin, unit }, j) => {
    const slope = rows.reduce((sum, row) => sum + row.multiplier * row.weights[j], 0);
    const bend = isQuadratic ? dice.pick([0.5, 1, 4]) : 0;
    return bend
      ? `${bend * costUnit}*(${unit}*${name} - ${at - slope / bend / 2})^2`
      : `${slope * costUnit}*(${unit}*${name} - ${origin})`;
  });
  const rowUnits = rows.map(() => scale() * dice.pick([1, -1]));
  const constraints = rows.map(({ weights, slack }, i) => {
    const level = weights.reduce((sum, weight, j) => sum + weight * columns[j].at, slack ?? 0);
    const parts = columns.map(({ name, unit }, j) => `${weights[j] * unit * rowUnits[i]}*${name}`);
    const operator = slack === undefined ? "==" : rowUnits[i] > 0 ? "<=" : ">=";
    return `${parts.join(" + ")} ${operator} ${level * rowUnits[i]}`;
  });
  const variables = columns.map(({ name, origin, unit }) => ({
    name,
    type: "continuous" as const,
    ...dice.chance(0.7) && { min: dice.pick([0, origin]) / unit },
    ...dice.chance(0.3) && { max: (origin + 20) / unit },
  }));
  return {
    model: { variables, minimize: terms.join(" + "), constraints },
    point: columns,
    prices: rows.map(({ multiplier, share }, i) => share * multiplier * costUnit / rowUnits[i]),
    units: rowUnits.map((unit) => costUnit / Math.abs(unit)),
  };
}

export async function priceTrial(seed: number, timeLimit: number): Promise<Trial> {
  const { model, prices, units } = pricedModel(seed);
  const judge = async (): Promise<Fault | undefined> => {
    const { status, constraints, warnings, values } = await Model.fromJSON<Values>(model)
      .solve({ timeLimit, progress: false });
    if (status === "limit") return { kind: "limit", note: `limit: ${warnings.join(" ")}` };
    if (status !== "optimal") return { kind: "wrong", note: `status: ${status}` };
    const found = constraints.map(({ price }) => price);
    const isRight = (price: number, i: number): boolean =>
      Math.abs(price - prices[i]) <= 1e-3 * (units[i] + Math.abs(prices[i]));
    if (found.every(isRight)) return undefined;
    return { kind: "wrong", note: `price: ${found}, not ${prices}, at ${JSON.stringify(values)}` };
  };
  return { model, options: {}, fault: await judge().catch(faultOf) };
}
