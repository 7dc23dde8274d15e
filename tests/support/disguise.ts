/** Writes a model in other units and another order. The answer must not change, so no oracle is needed. */
import { Model, type ModelJSON, type Result } from "../../mod.ts";
import { crossedModel, type Fault, faultOf } from "./crossed_model.ts";
import { Dice } from "./dice.ts";
import type { Trial } from "./enumerated.ts";
import { logicModel } from "./logic_model.ts";
import { build, randomModel } from "./random_model.ts";

const FACTORS = [1e-6, 1e-3, 1e3, 1e6];
const SHIFTS = [1e9, -1e9, 1.7e9, 1e6];

/** A linear or quadratic model with a few rows, which is feasible and has open ranges. */
function rowsModel(dice: Dice): ModelJSON {
  const point = dice.list(dice.int(2, 6), () => dice.int(0, 9));
  const sumOf = (weights: number[]) => weights.map((weight, j) => `${weight}*x${j}`).join(" + ");
  const someWeights = () => point.map(() => dice.chance(0.7) ? dice.int(-9, 9) : 0);
  const rows = dice.list(dice.int(1, 5), () => {
    const weights = someWeights();
    const level = weights.reduce((sum, weight, j) => sum + weight * point[j], 0);
    return `${sumOf(weights)} ${dice.chance(0.2) ? `== ${level}` : `<= ${level + dice.int(0, 9)}`}`;
  });
  const terms = dice.list(
    dice.pick([0, 0, 1, 3]),
    () => dice.pick(["(U)^2", "(U)^2", "abs(U)"]).replace("U", `${sumOf(someWeights())} - 7`),
  );
  return {
    variables: point.map((_, j) => ({
      name: `x${j}`,
      type: dice.chance(0.3) ? "integer" : "continuous",
      min: 0,
      ...dice.chance(0.5) && { max: dice.pick([10, 12, 1000]) },
    })),
    minimize: [sumOf(point.map(() => dice.real(-9, 9))), ...terms].join(" + "),
    constraints: [...rows, `${sumOf(point.map(() => 1))} <= 60`],
  };
}

function plainModel(dice: Dice, seed: number): ModelJSON {
  return dice.pick([
    () => crossedModel(seed).json,
    () => crossedModel(seed).json,
    () => rowsModel(dice),
    () => rowsModel(dice),
    () => build(randomModel(seed, { isCurved: true, isMixed: true })).toJSON(),
    () => Model.fromJSON(logicModel(seed).json).toJSON(),
  ])();
}

interface Disguise {
  readonly json: ModelJSON;
  /** On the objective. */
  readonly factor: number;
  /** By continuous variable: the distance between the doubles that can stand for it, in its plain units. */
  readonly spacings: ReadonlyMap<string, number>;
}

export function disguise(plain: ModelJSON, dice: Dice): Disguise {
  const spacings = new Map<string, number>();
  const [shifts, scalesColumns, scalesRows, scalesObjective] = dice.list(4, () => dice.chance(0.4));
  // Times a shift, such a weight would pass the whole numbers that a double holds.
  const hasVastWeight = /\d{8}/.test(JSON.stringify(plain).replace(/\.\d+/g, ""));
  const images = new Map<string, string>();
  const variables = plain.variables.map((variable) => {
    const { name, type, min, max, orZero, size } = variable;
    const isContinuous = type === "continuous";
    if (orZero || size || !(isContinuous || type === "integer")) return variable;
    const unit = scalesColumns && isContinuous ? dice.pick(FACTORS) : 1;
    // The shift is in the variable's own units, so that its values keep seven digits.
    const shift = shifts && dice.chance(0.7) && !hasVastWeight ? dice.pick(SHIFTS) : 0;
    const moved = (end: unknown) => (Number(end) + shift) * unit;
    if (isContinuous && shift) spacings.set(name, Number.EPSILON * Math.abs(shift));
    images.set(name, `(${name}/${unit} - ${shift})`);
    return {
      ...variable,
      ...min !== undefined && { min: moved(min) },
      ...max !== undefined && { max: moved(max) },
    };
  });
  const rewritten = (text: string) => text.replace(/\b[a-z]\w*/gi, (own) => images.get(own) ?? own);
  const scaled = (text: string) => {
    const isPlain = !/\b(or|and|not|xor|for|in|allDifferent)\b|=>|\?|!=/.test(text);
    const sides = text.split(/( [<>=]= )/);
    if (!scalesRows || !isPlain || sides.length !== 3 || /[<>]/.test(sides[0] + sides[2])) {
      return text;
    }
    const factor = dice.pick(FACTORS);
    return `${factor}*(${sides[0]})${sides[1]}${factor}*(${sides[2]})`;
  };
  const rows = (plain.constraints ?? []).map((row) =>
    rewritten(scaled(typeof row === "string" ? row : row.expr))
  );
  const bounded = plain.variables.filter(({ min, max, size }) =>
    !size && Math.abs(Number(min)) + Math.abs(Number(max)) < 1e5
  );
  if (bounded.length) rows.push(rewritten(`${bounded.map(({ name }) => name).join(" + ")} <= 1e7`));
  const factor = scalesObjective ? dice.pick(FACTORS) : 1;
  const sense = plain.minimize ? "minimize" : "maximize";
  const json = {
    ...plain,
    variables: dice.shuffled(variables),
    [sense]: `${factor}*(${rewritten(plain[sense]!)})`,
    constraints: dice.shuffled(rows),
  };
  return { json, factor, spacings };
}

/** A shifted bound is rounded to a double, which moves the true optimum of the disguised model by up to this. */
function roundingOf(plain: ModelJSON, { values }: Result, { spacings }: Disguise): number {
  const model = Model.fromJSON(plain);
  const valueAt = (point: object): number => {
    try {
      return model.evaluate({ ...values, ...point });
    } catch {
      return NaN;
    }
  };
  let total = 0;
  for (const [name, spacing] of spacings) {
    // The lesser side is taken, since the other may cross a jump.
    const changes = [-spacing, spacing].map((move) =>
      Math.abs(valueAt({ [name]: Number(values[name]) + move }) - valueAt({}))
    );
    total += Math.min(...changes) || 0;
  }
  return total;
}

function faultIn(
  plain: Result,
  own: Result,
  factor: number,
  sense: number,
  rounding: number,
): Fault | undefined {
  const best = sense * plain.objective;
  const objective = sense * own.objective / factor;
  const bound = sense * own.bound / factor;
  const note = `${own.status} at ${own.objective / factor} with a bound of ${own.bound / factor}` +
    `, for ${plain.status} at ${plain.objective}`;
  // A shifted value has seven digits, and at the apex of a cone a point gains the root of its error.
  const above = Number.isFinite(best) ? 1e-4 * (1 + Math.abs(best)) + rounding : 0;
  const isTrue = bound <= best + above && objective >= best - 300 * above &&
    (own.status === "limit" || own.status === plain.status && objective <= best + above) &&
    (own.status !== "optimal" || own.gap <= 1e-6);
  if (!isTrue) return { kind: "wrong", note };
  if (own.status !== "limit") return undefined;
  return { kind: own.stoppedBy === "timeLimit" ? "timeout" : "limit", note };
}

export function disguised(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 36_000_000);
  return disguisedTrial(plainModel(dice, seed), dice, timeLimit);
}

export async function disguisedTrial(
  plain: ModelJSON,
  dice: Dice,
  timeLimit: number,
): Promise<Trial> {
  const changed = disguise(plain, dice);
  const { json, factor } = changed;
  const solve = (own: ModelJSON) => Model.fromJSON(own).solve({ timeLimit, progress: false });
  // The plain models have families of their own, which judge them.
  const known = await solve(plain).catch(() => undefined);
  const fault = known && known.status !== "limit"
    ? await solve(json).then(
      (own) =>
        faultIn(known, own, factor, plain.minimize ? 1 : -1, roundingOf(plain, known, changed)),
      faultOf,
    )
    : undefined;
  return { model: json, options: {}, fault };
}
