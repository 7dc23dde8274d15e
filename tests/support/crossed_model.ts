/** Seeded models that cross the rewrites with each other and with the options, and their judge. */
import { Model, ModelError, type ModelJSON, type Result, type SolveOptions } from "../../mod.ts";
import {
  carrierBlock,
  compare,
  coneBlock,
  deviationBlock,
  discreteBlock,
  type Level,
  MOST_SOLUTIONS,
  number,
  planeBlock,
  type Reading,
  type Row,
  Sketch,
  type Term,
} from "./blocks.ts";
import { FINE_GAP, playOf } from "./brute_force.ts";
import { Dice } from "./dice.ts";

type Values = Record<string, number>;

/** A rising function of the sum of the terms: its text around `F`, and its value. */
type Peel = [text: string, at: (sum: number) => number];

export interface Fault {
  /** "wrong" is a false answer. The others are failures to answer, and a "limit" had time left. */
  kind: "wrong" | "timeout" | "limit" | "refused";
  note: string;
}

export interface CrossedModel {
  json: ModelJSON;
  options: SolveOptions;
  sketch: Sketch;
  /** The best infima of the sum of the terms, one for each discrete choice. */
  ranked: Level[];
  peel: Peel[1];
  /** What is minimised, as it is written. */
  objective: Term["at"];
  sense: number;
}

function peelFor({ dice, terms, hasLogic }: Sketch, best: number): Peel {
  const lift = 1 - terms.reduce((sum, { floor }) => sum + floor, 0);
  const peels: Peel[] = [["F", (f) => f], ["3*(F) + 1000", (f) => 3 * f + 1000]];
  if (Math.abs(best) < 200 && !hasLogic) {
    peels.push(["exp((F)/32)", (f) => Math.exp(f / 32)]);
    if (lift < 1000) peels.push([`(F + ${lift})^2`, (f) => (f + lift) ** 2]);
    const names = terms.filter(({ text }) => text.endsWith("^2")).flatMap(({ text }) =>
      text.match(/\b[dx]\d+/g) ?? []
    );
    // A concave function of one variable is judged as it is written.
    if (lift < 1000 && new Set(names).size > 1) {
      peels.push([`sqrt(F + ${lift})`, (f) => Math.sqrt(f + lift)]);
      peels.push([`log(F + ${lift})`, (f) => Math.log(f + lift)]);
    }
  }
  return dice.chance(0.5) ? peels[0] : dice.pick(peels);
}

export function crossedModel(seed: number): CrossedModel {
  const dice = new Dice(seed + 91_000_000);
  const sketch = new Sketch(dice);
  const { shared, terms, rows, blocks } = sketch;
  discreteBlock(sketch, dice.pick([0, 1, 1, 2, 2, 2, 3, 3, 4, 6, 7]));
  const kinds = [
    coneBlock,
    () => planeBlock(sketch, false),
    () => planeBlock(sketch, true),
    ...shared.length ? [coneBlock, carrierBlock, carrierBlock, deviationBlock] : [],
    () => planeBlock(sketch, true),
  ];
  for (let k = dice.pick([shared.length ? 0 : 1, 1, 1, 1, 1, 2, 2, 3]); k > 0; k--) {
    dice.pick(kinds)(sketch);
  }
  let ranked = shared.reduce<number[][]>(
    (points, { values }) => points.flatMap((x) => values.map((value) => [...x, value])),
    [[]],
  ).flatMap((x) =>
    blocks.reduce<Level[]>(
      (sums, block) =>
        sums.flatMap((sum) =>
          block(x).map(({ value, isAttained }) => ({
            value: sum.value + value,
            isAttained: sum.isAttained && isAttained,
          }))
        ),
      [{ value: 0, isAttained: true }],
    )
  );
  // Of two that tie, the one that is attained is the better.
  const rank = ({ value, isAttained }: Level) => value + (isAttained ? 0 : 1e-8);
  ranked = ranked.sort((a, b) => rank(a) - rank(b) || 0).slice(0, MOST_SOLUTIONS + 1);
  const total: Term["at"] = (x, signOf) => terms.reduce((sum, { at }) => sum + at(x, signOf), 0);
  const text = terms.map(({ text }) => text).join(" + ") || "0";
  const limit = ranked[0]?.value > -Infinity
    ? Math.round(dice.pick(ranked).value) + dice.pick([-0.63, 0.37, 1.37, 50.37])
    : -100;
  const [isLimited, isCarried] = [dice.chance(0.2), dice.chance(0.15)];
  const [around, peel] = peelFor(sketch, ranked[0]?.value ?? 0);
  const written = around.replace("F", text);
  let objective: Omit<Term, "floor"> = { text: written, at: (x, signOf) => peel(total(x, signOf)) };
  const under = (own: Omit<Term, "floor">, top: Parameters<typeof compare>[0]): Row => ({
    text: dice.chance(0.5) ? `${own.text} <= ${top.text}` : `-(${own.text}) >= -(${top.text})`,
    holds: (signOf) => compare({ text: "", at: (x) => own.at(x, signOf) }, "<=", top).holds(signOf),
  });
  if (isLimited && ranked.every(({ value }) => Math.abs(value - limit) > 0.05)) {
    ranked = ranked.filter(({ value }) => value < limit);
    rows.push(under({ text, at: total }, number(limit)));
  }
  if (isCarried && !/^(sqrt|log)/.test(around)) {
    const carrier = sketch.declare("top", { type: "continuous" });
    rows.push(under(objective, carrier));
    objective = carrier;
  }
  rows.splice(0, rows.length, ...dice.shuffled(rows));
  const sense = dice.chance(0.25) ? -1 : 1;
  const json: ModelJSON = {
    variables: sketch.variables,
    ...sense > 0 ? { minimize: objective.text } : { maximize: `-(${objective.text})` },
    constraints: rows.map(({ text }, k) => ({ name: `c${k}`, expr: text })),
  };
  const options: SolveOptions = {
    ...dice.chance(0.5) && { gap: FINE_GAP },
    ...dice.chance(0.3) && { solutions: dice.int(2, MOST_SOLUTIONS) },
    ...dice.chance(0.02) && { method: "outer" },
  };
  ranked = ranked.slice(0, options.solutions ?? 1);
  return { json, options, sketch, ranked, peel, objective: objective.at, sense };
}

/** Comparisons at a point: as they are but for rounding, with the manual's tolerance, and exactly. */
function readingsAt(x: number[], units: number[]): Reading[] {
  return [[1e-14, 0], [1e-14, 1], [Number.EPSILON, 0]].map(
    ([rounding, share]) => ({ left, right }) => {
      const excess = (x: number[]) => left.at(x) - right.at(x);
      const size = Math.abs(left.at(x)) + Math.abs(right.at(x)) +
        1e8 * playOf(excess, x, x.map(() => 1));
      const play = playOf(excess, x, units);
      const flatSpot = play > 0 && /\^/.test(left.text + right.text) ? 1e-11 : 0;
      const allowed = rounding * size + 1.001 * share * (play + flatSpot);
      return Math.abs(excess(x)) <= allowed ? 0 : Math.sign(excess(x));
    },
  );
}

function faultInPoint(
  { sketch: { variables, shared, rows, terms }, options, peel, objective, sense }: CrossedModel,
  found: { objective: number; values: Values },
  { value: best, isAttained }: Level,
): string | undefined {
  const x = variables.map(({ name }) => found.values[name]);
  const units = variables.map(({ type }) => Number(type === "continuous"));
  const stray = variables.find(({ type, min = -Infinity, max = Infinity, orZero }, j) =>
    shared[j]
      ? !shared[j].values.includes(x[j])
      : !(x[j] >= Number(min) && x[j] <= Number(max) || orZero && x[j] === 0) ||
        type === "integer" && !Number.isInteger(x[j])
  );
  const where = JSON.stringify(found.values);
  if (stray) return `point: ${stray.name} is out of its domain at ${where}`;
  const readings = readingsAt(x, units);
  const broken = rows.find((row) => !readings.some((signOf) => row.holds(signOf)));
  if (broken) return `point: ${broken.text} fails at ${where}`;
  const [value, optimum] = [sense * found.objective, peel(best)];
  const play = playOf(
    (x) => peel(terms.reduce((sum, t) => sum + t.at(x, readings[1]), 0)),
    x,
    units,
  );
  const isValue = (signOf: Reading) =>
    Math.abs(objective(x, signOf) - value) <= 1e-11 * (1 + Math.abs(value)) + 1e-5 * play;
  if (!readings.some(isValue)) return `point: the objective is not ${found.objective} at ${where}`;
  const rate = peel(best + 1) - optimum;
  const isMixed = units.some(Boolean);
  // The manual lets a point stand for a limit that it comes this near to.
  const gap = isAttained ? options.gap ?? (isMixed ? 1e-6 : FINE_GAP) : 1e-7;
  const above = gap * Math.abs(optimum) +
    (isMixed ? 1e-6 : 1e-10) * rate;
  // The point has passed, so it may gain all that the tolerance gives. At an apex that is its root.
  const below = isMixed ? 1e-3 * rate + 100 * play : above;
  if (value > optimum + above || value < optimum - below) {
    return `objective: ${found.objective}, not ${sense * optimum}, at ${where}`;
  }
}

/** A price must be the rate for loosening its row, and for an equation between the two rates. */
function faultInPrices(
  { sketch: { variables, rows }, ranked, peel, sense }: CrossedModel,
  { values, constraints }: Result<Values>,
): string | undefined {
  const x = variables.map(({ name }) => values[name]);
  const outer = sense * (peel(ranked[0].value + 1e-5) - peel(ranked[0].value)) / 1e-5;
  for (const [k, { price, text }] of rows.entries()) {
    if (!price) continue;
    const { scale, operator, at } = price;
    // Exact for a quadratic. Where two steps disagree, the rate is endless or changes too fast.
    const rate = (way: number) => {
      const [coarse, fine] = [way / 1024, way / 4096].map((step) =>
        (4 * at(x, step) - at(x, 2 * step) - 3 * at(x, 0)) / (2 * step)
      );
      return Math.abs(coarse - fine) < 1e-4 ? fine : NaN;
    };
    const low = rate(operator === "<=" ? 1 : -1);
    const high = operator === "==" ? rate(1) : low;
    const stated = constraints.find(({ name }) => name === `c${k}`)!.price;
    const own = stated * scale / outer;
    const margin = 5e-3 * (1 + Math.abs(own));
    if (
      !Number.isNaN(low + high) && !Number.isFinite(own) || own < low - margin ||
      own > high + margin
    ) {
      const expected = [...new Set([low, high])].map((rate) => rate * outer / scale);
      return `price: ${stated}, not ${expected.join(" to ")}, for ${text}`;
    }
  }
}

function faultInResult(model: CrossedModel, result: Result<Values>): string | undefined {
  const { ranked, peel, sense, sketch: { variables } } = model;
  const best = ranked[0]?.value ?? Infinity;
  const status = best === Infinity ? "infeasible" : best === -Infinity ? "unbounded" : "optimal";
  const optimum = Number.isFinite(best) ? peel(best) : best;
  if (result.status !== status && result.status !== "limit") {
    return `status: ${result.status}, not ${status} with ${sense * optimum}`;
  }
  const margin = Number.isFinite(best)
    ? FINE_GAP * Math.abs(optimum) + 1e-6 * (peel(best + 1) - optimum)
    : 0;
  if (sense * result.bound > optimum + margin) {
    return `bound: ${result.bound} is past ${sense * optimum}`;
  }
  if (result.status !== "optimal") return undefined;
  if (!(result.gap <= (model.options.gap ?? 1e-6))) return `gap: optimal at ${result.gap}`;
  const found = result.solutions ?? [result];
  const choices = found.map(({ values }) =>
    String(variables.map(({ name, type }) => type === "continuous" ? 0 : values[name]))
  );
  if (found.length !== ranked.length || new Set(choices).size < found.length) {
    const [own, all] = [
      found.map(({ objective }) => objective),
      ranked.map(({ value }) => sense * peel(value)),
    ];
    return `solutions: ${own}, not ${all}, or some are the same`;
  }
  for (const [k, solution] of found.entries()) {
    const fault = faultInPoint(model, solution, ranked[k]);
    if (fault) return k ? `solutions: at rank ${k + 1}, ${fault}` : fault;
  }
  return ranked[0].isAttained ? faultInPrices(model, result) : undefined;
}

/** What is wrong with the solver's answer, if anything. */
export async function faultInCrossed(
  model: CrossedModel,
  timeLimit: number,
): Promise<Fault | undefined> {
  const { json, options, ranked } = model;
  try {
    const result = await Model.fromJSON<Values>(json).solve({
      ...options,
      timeLimit,
      progress: false,
    });
    const note = faultInResult(model, result);
    if (note) return { kind: "wrong", note };
    if (result.status !== "limit") return undefined;
    return { kind: "limit", note: `limit: ${result.warnings.join(" ")}` };
  } catch (error) {
    const isApproached = ranked[0]?.value > -Infinity &&
      ranked.some(({ isAttained }) => !isAttained);
    const fault = faultOf(error as Error);
    return isApproached && fault.kind === "refused" && /no best point/.test(fault.note)
      ? undefined
      : fault;
  }
}

export function faultOf(error: Error): Fault {
  if (error instanceof ModelError) return { kind: "refused", note: `refused: ${error.message}` };
  return {
    kind: "wrong",
    note: error.name === "AssertionError" ? error.message : `crash: ${error.stack}`,
  };
}
