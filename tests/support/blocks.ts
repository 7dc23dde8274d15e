/**
 * The parts of a crossed model. Blocks share a few discrete variables, and have their other
 * variables to themselves, so each can give its own minimum for a discrete choice in closed form.
 */
import type { VariableJSON } from "../../mod.ts";
import { goldenSection } from "./brute_force.ts";
import type { Dice } from "./dice.ts";
import { CONVEX_FORMS, type Formula } from "./random_model.ts";

type Point = number[];
/** The sign of a comparison's left side less its right. */
export type Reading = (comparison: Comparison) => number;

export interface Statement {
  text: string;
  holds(signOf: Reading): boolean;
}

export interface Comparison extends Statement {
  left: Formula;
  operator: keyof typeof SIGNS;
  right: Formula;
}

export interface Row extends Statement {
  /** The block's minimum with the right side raised by `by` times `scale`. */
  price?: { scale: number; operator: string; at(x: Point, by: number): number };
}

export interface Term {
  text: string;
  at(x: Point, signOf: Reading): number;
  /** What the bounds alone show that it never goes under. */
  floor: number;
}

/** An infimum. A block has several if it has an integer variable of its own. */
export interface Level {
  value: number;
  isAttained: boolean;
}

export interface Shared extends Formula {
  values: number[];
}

const SIGNS = { "<=": [-1, 0], ">=": [0, 1], "==": [0], "<": [-1], ">": [1], "!=": [-1, 1] };
const [LOOSE, ANY] = [["<=", ">=", "<=", ">=", "=="], Object.keys(SIGNS)] as Operator[][];
type Operator = Comparison["operator"];
const FORMS = CONVEX_FORMS.filter(([text]) => /^(A\^2|abs\(A\)|hypot.*|max.*2|A\*A.*)$/.test(text));
export const MOST_SOLUTIONS = 5;

const decimal = (value: number) => Number(value.toPrecision(13)) + 0;
export const number = (value: number): Formula => ({ text: `${value}`, at: () => value });
const attained = (value: number): Level[] => value < Infinity ? [{ value, isAttained: true }] : [];
const exactly = (x: Point): Reading => ({ left, right }) => signOf(left.at(x) - right.at(x));
const signOf = (value: number) => Math.abs(value) < 1e-10 ? 0 : Math.sign(value);

function sum(parts: Formula[], weights: number[]): Formula {
  return {
    text: parts.map(({ text }, k) => `${weights[k]}*${text}`).join(" + ") || "0",
    at: (x) => parts.reduce((total, part, k) => total + weights[k] * part.at(x), 0),
  };
}

export function compare(left: Formula, operator: Operator, right: Formula): Comparison {
  const own: Comparison = {
    left,
    operator,
    right,
    text: `${left.text} ${operator} ${right.text}`,
    holds: (signOf) => SIGNS[operator].includes(signOf(own)),
  };
  return own;
}

function implication(a: Statement, b: Statement): Statement {
  return {
    text: `(${a.text}) => (${b.text})`,
    holds: (signOf) => !a.holds(signOf) || b.holds(signOf),
  };
}

/** A model as it is being written. */
export class Sketch {
  readonly variables: VariableJSON[] = [];
  readonly shared: Shared[] = [];
  readonly rows: Row[] = [];
  readonly terms: Term[] = [];
  readonly blocks: ((x: Point) => Level[])[] = [];
  /** Most rows pass near this choice, so that most models are feasible. */
  readonly home: Point = [];
  hasLogic = false;

  constructor(readonly dice: Dice) {}

  declare(prefix: string, json: Omit<VariableJSON, "name">): Formula {
    const [j, name] = [this.variables.length, prefix + this.variables.length];
    const stated = Object.entries(json).filter(([, own]) => own !== Infinity && own !== -Infinity);
    this.variables.push({ name, ...Object.fromEntries(stated) } as VariableJSON);
    return { text: name, at: (x) => x[j] };
  }

  some(most: number, from: Shared[] = this.shared): Shared[] {
    return this.dice.shuffled(from).slice(0, this.dice.int(1, most));
  }

  /** Weights and values are multiples of a half, so sums are exact. */
  linear(parts: Formula[], level: number): Formula {
    const own = sum(parts, parts.map(() => this.dice.pick([1, 1, -1, -1, 2, -2, 3, 0.5])));
    const constant = level - own.at(this.home);
    return { text: `(${own.text} + ${constant})`, at: (x) => own.at(x) + constant };
  }

  /** Never negative. */
  convex(parts: Shared[]): Formula {
    const [text, at] = this.dice.pick(FORMS);
    const [A, B] = [0, 1].map(() => this.linear(this.some(2, parts), this.dice.int(-4, 4) / 2));
    return {
      text: `(${text.replace(/\b[AB]\b/g, (letter) => ({ A, B }[letter]!.text))})`,
      at: (x) => at(A.at(x), B.at(x), 0),
    };
  }

  /** Now and then, a variable that an equation defines as the linear part. */
  named(part: Formula): Formula {
    if (!this.dice.chance(0.15)) return part;
    const name = this.declare("r", { type: "continuous" });
    const factor = this.dice.pick([1, 1, -2]);
    this.rows.push(compare(sum([name], [factor]), "==", sum([group(part)], [factor])));
    return name;
  }

  /** Writes a linear row as it is, through a name, or with a slack column. */
  require(row: Comparison, price?: Omit<NonNullable<Row["price"]>, "operator">): void {
    let { left, operator } = row;
    if (operator.length === 2 && /[<>]/.test(operator) && this.dice.chance(0.15)) {
      const slack = this.declare("s", { type: "continuous", min: 0 });
      const weight = (operator === "<=" ? 1 : -1) * (price?.scale ?? 1);
      [left, operator] = [sum([group(left), slack], [1, weight]), "=="];
    } else if (LOOSE.includes(operator)) left = this.named(left);
    const written = compare(left, operator, row.right);
    this.rows.push({ ...written, price: price && { ...price, operator } });
  }

  /** Adds the weighted part to the objective. */
  charge(part: Formula, weight: number, floor: number): void {
    if (weight) this.terms.push({ ...sum([part], [weight]), floor });
  }

  statement(atom: () => Statement, depth = 1): Statement {
    const kind = this.dice.int(-1, depth ? 5 : 6);
    const part = () => depth && this.dice.chance(0.2) ? this.statement(atom, 0) : atom();
    const a = part();
    this.hasLogic = true;
    if (kind <= 0) return { text: `not (${a.text})`, holds: (signOf) => !a.holds(signOf) };
    const b = part();
    if (kind > 2 && kind < 6) return implication(a, b);
    return {
      text: `(${a.text}) ${kind < 3 ? "or" : "and"} (${b.text})`,
      holds: (signOf) => [a, b][kind < 3 ? "some" : "every"]((own) => own.holds(signOf)),
    };
  }

  fee(atom: Statement): Term {
    const weight = this.dice.pick([1, 2, 5, -2]);
    const at = (_: Point, signOf: Reading) => atom.holds(signOf) ? weight : 0;
    this.hasLogic = true;
    this.terms.push({ text: `${weight}*(${atom.text})`, at, floor: Math.min(0, weight) });
    return this.terms.at(-1)!;
  }

  /** The levels are found once for each choice of the variables that they depend on. */
  block(uses: Shared[], levels: (x: Point) => Level[]): void {
    const known = new Map<string, Level[]>();
    this.blocks.push((x) => {
      const key = String(uses.map(({ at }) => at(x)));
      return known.get(key) ?? known.set(key, levels(x)).get(key)!;
    });
  }
}

export const group = ({ text, at }: Formula): Formula => ({ text: `(${text})`, at });

/** The shared variables, and the terms and rows that hold nothing else. */
export function discreteBlock(sketch: Sketch, count: number): void {
  const { dice, shared, home } = sketch;
  const rows: Statement[] = [];
  const boxes: Comparison[] = [];
  for (let j = 0; j < count; j++) {
    const [kind, min] = [dice.int(count > 4 ? -4 : 0, 5), dice.pick([0, 0, 0, 1, -2])];
    const span = dice.list(count > 4 ? 3 : dice.int(2, 4), (k) => min + k);
    const max = span.at(-1)!;
    const catalogue = dice.shuffled([0, 0.5, 1, 2, 3.5, -1.5]).slice(0, span.length);
    const [json, values]: [Omit<VariableJSON, "name">, number[]] = kind < 2
      ? [{ type: "binary" }, [0, 1]]
      : kind === 2
      ? [{ type: "discrete", values: catalogue }, catalogue]
      : kind === 3 && min > 0
      ? [{ type: "integer", min: 2, max: max + 1, orZero: true }, [0, ...span.map((v) => v + 1)]]
      : [{ type: "integer", min, max: kind === 4 ? Infinity : max }, span];
    shared.push({ ...sketch.declare("d", json), values });
    home.push(dice.pick(values));
    if (json.max === Infinity) boxes.push(compare(shared[j], "<=", number(max + 0.5)));
    sketch.hasLogic ||= "orZero" in json;
  }
  sketch.rows.push(...boxes);
  if (!count) return;
  const [isChain, isCurved] = [dice.chance(0.15), dice.chance(0.5)];
  const costs: Term[] = shared.flatMap((own, j) => {
    const [weight, centre] = [dice.int(-6, 8) / 2, dice.int(-2, 6) / 2];
    const square = (part: Formula): Term => ({
      text: `(${part.text} - ${centre})^2`,
      at: (x) => (part.at(x) - centre) ** 2,
      floor: 0,
    });
    const floor = Math.min(...own.values.map((value) => weight * value));
    return [
      isCurved && dice.chance(0.6) ? square(own) : { ...sum([own], [weight]), floor },
      ...isChain && j ? [square(sum([own, shared[j - 1]], [1, -1]))] : [],
    ];
  });
  if (!isChain && dice.chance(0.25)) costs.push({ ...sketch.convex(shared), floor: 0 });
  sketch.terms.push(...costs);
  const atom = () => {
    const parts = sketch.some(2);
    const left = sum(parts, parts.map(() => dice.pick([1, 1, -1, 2, 0.5, 1e3, 1e7])));
    return compare(left, dice.pick(ANY), number(left.at(home) + dice.int(-2, 2) / 2));
  };
  for (let k = isChain ? 0 : dice.int(0, count > 4 ? 4 : 2); k > 0; k--) {
    const kind = dice.int(count > 4 ? -8 : 0, 6);
    if (kind === 6) costs.push(sketch.fee(atom()));
    else if (kind > 3) {
      const body = sketch.convex(shared);
      const limit = number(Math.ceil(body.at(home)) + dice.int(0, 2));
      rows.push(kind === 4 ? sketch.statement(atom) : compare(body, "<=", limit));
      sketch.rows.push(rows.at(-1)!);
    } else {
      const parts = kind < 0 ? shared : sketch.some(4);
      const left = sum(parts, parts.map(() => dice.int(kind < 0 ? 1 : -4, 9) || 1));
      const operator = dice.pick<Operator>(["<=", ">=", "<=", ">=", "<", ">", "=="]);
      const room = operator === "==" ? 0 : dice.pick([0, 0.5, 1, 2, 3, 1000]);
      const limit = left.at(home) + (operator[0] === "<" ? room : -room);
      rows.push(compare(left, operator, number(limit)));
      sketch.require(rows.at(-1) as Comparison);
    }
  }
  sketch.blocks.push((x) =>
    rows.every((row) => row.holds(exactly(x)))
      ? attained(costs.reduce((total, { at }) => total + at(x, exactly(x)), 0))
      : []
  );
}

/** A variable that carries the greatest of a few functions of the shared ones, or equals one. */
export function carrierBlock(sketch: Sketch): void {
  const { dice } = sketch;
  const uses = sketch.some(2);
  const [isWhole, isEquation] = [dice.chance(0.5), dice.chance(0.2)];
  const isLinear = dice.chance(isWhole && isEquation ? 1 : 0.5);
  const isDefinition = isEquation && !isLinear;
  const weight = dice.pick([1, 1, 1, 2, 0.5, 10, ...isDefinition ? [] : [0, -1]]);
  const min = isDefinition ? -Infinity : dice.pick([-Infinity, 0, 0, 1]);
  const max = dice.pick([Infinity, Infinity, 4, 9]);
  const t = sketch.declare("t", { type: isWhole ? "integer" : "continuous", min, max });
  const floors = dice.list(
    isEquation ? 1 : dice.int(1, 2),
    () => isLinear ? sketch.linear(uses, dice.int(-1, 3)) : sketch.convex(uses),
  );
  if (isLinear && floors.length > 1 && dice.chance(0.5)) floors[1] = sum([floors[0]], [-1]);
  const levels = (x: Point, moved = -1, by = 0): Level[] => {
    const need = Math.max(...floors.map(({ at }, k) => at(x) + (k === moved ? by : 0)));
    let [low, high] = [Math.max(min, need), Math.min(max, isEquation ? need : Infinity)];
    if (isWhole) [low, high] = [Math.ceil(low - 1e-10), Math.floor(high + 1e-10)];
    const count = low > high ? 0 : isWhole ? Math.min(MOST_SOLUTIONS, high - low + 1) : 1;
    return dice.list(count, (k) => weight * (weight < 0 ? high - k : low + k)).flatMap(attained);
  };
  floors.forEach((floor, k) => {
    const row = compare(t, isEquation ? "==" : ">=", floor);
    const at = (x: Point, by: number) => isWhole ? 0 : levels(x, k, by)[0]?.value ?? Infinity;
    if (isLinear && !isWhole) sketch.require(row, { scale: 1, at });
    else sketch.rows.push({ ...row, price: { scale: 1, operator: row.operator, at } });
  });
  sketch.charge(t, weight, weight * (weight > 0 ? min : max));
  sketch.block(uses, levels);
}

/** `up - down` stands for a sum, and each has a cost. */
export function deviationBlock(sketch: Sketch): void {
  const { dice } = sketch;
  const uses = sketch.some(2);
  const part = sketch.linear(uses, dice.int(-3, 3) / 2);
  const most = dice.pick([Infinity, Infinity, 2]);
  const pair = ["up", "down"].map((name) =>
    sketch.declare(name, { type: "continuous", min: 0, max: most })
  );
  const weights = [dice.int(1, 4), dice.int(0, 4)];
  const at = (x: Point, by = 0) => {
    const need = part.at(x) + by;
    return Math.abs(need) > most ? Infinity : Math.max(weights[0] * need, -weights[1] * need);
  };
  pair.forEach((own, k) => sketch.charge(own, weights[k], 0));
  sketch.require(compare(sum(pair, [1, -1]), "==", part), { scale: 1, at });
  sketch.block(uses, (x) => attained(at(x)));
}

/** P ≤ a^p·b, where P is a power of the length of the legs. A factor may be discrete, and may be 0. */
export function coneBlock(sketch: Sketch): void {
  const { dice } = sketch;
  const spare = dice.shuffled(sketch.shared);
  const uses: Shared[] = [];
  const take = (fits: (values: number[]) => boolean) => {
    const at = spare.findIndex(({ values }) => fits(values));
    return at < 0 ? undefined : uses[uses.push(...spare.splice(at, 1)) - 1];
  };
  const discrete = () => dice.chance(0.4) && take((values) => Math.min(...values) >= 0);
  const fixed = (part: Formula) => ({
    part,
    cost: 0,
    range: (x: Point) => [0, 0].fill(part.at(x)),
  });
  // With no cost, a factor could run off to make up for the tolerance of a continuous partner.
  const continuous = (mayBeFree: boolean) => {
    const [min, max] = [dice.pick([0, 0, 0, 0.5]), dice.pick([5, Infinity])];
    const cost = dice.pick([1, 1, 0.5, 3, mayBeFree ? 0 : 2]);
    const part = sketch.declare("u", { type: "continuous", min, max });
    const gate = dice.chance(0.35) && take((values) => Math.min(...values) === 0);
    if (gate) sketch.require(compare(part, "<=", sum([gate], [4])));
    sketch.charge(part, cost, cost * min);
    return { part, cost, range: (x: Point) => [min, gate ? Math.min(max, 4 * gate.at(x)) : max] };
  };
  const kind = dice.pick(["rotated", "rotated", "rotated", "round", "power"]);
  const held = [discrete(), kind === "round" ? number(1) : discrete()];
  const [a, b] = held.map((own, k) => own ? fixed(own) : continuous(Boolean(held[1 - k])));
  const [reach, gain] = [dice.chance(0.4) ? 3 : 0, dice.pick([1, 2, 5])];
  const v = reach && sketch.declare("v", { type: "continuous", min: dice.pick([0, -2]), max: 3 });
  const own = (!v || kind !== "power" && dice.chance(0.5)) && take(() => true);
  const leg = own ? sketch.linear([own], dice.int(0, 3)) : v ? undefined : number(dice.int(1, 3));
  const legs = [v, leg].filter((one) => one) as Formula[];
  if (v) sketch.charge(v, -gain, -gain * reach);
  const [p, degree] = kind === "rotated" ? [1, 2] : [2, kind === "round" ? 2 : 3];
  const powers: Formula = {
    text: legs.map(({ text }) => degree > 2 ? `abs(${text})^3` : `${text}^2`).join(" + "),
    at: (x) => legs.reduce((total, { at }) => total + Math.abs(at(x)) ** degree, 0),
  };
  const product: Formula = {
    text: `${a.part.text}${p > 1 ? "^2" : ""}${kind === "round" ? "" : `*${b.part.text}`}`,
    at: (x) => a.part.at(x) ** p * b.part.at(x),
  };
  const at = (x: Point, by = 0) => {
    const [[aLow, aHigh], [bLow, bHigh]] = [a.range(x), b.range(x)];
    const rest = Math.abs(leg?.at(x) ?? 0) ** degree - by;
    const room = (aHigh ** p * bHigh || 0) - rest;
    if (aLow > aHigh || bLow > bHigh || room < 0) return Infinity;
    const cost = (v: number) => {
      const need = Math.min(v ** degree, room) + rest;
      if (need <= 0) return a.cost * aLow + b.cost * bLow - gain * v;
      const [least, most] = [bHigh, bLow].map((end) => (need / end) ** (1 / p));
      const balanced = (p * b.cost * need / a.cost) ** (1 / (p + 1)) || 0;
      const own = Math.max(aLow, least, Math.min(balanced, aHigh, most));
      return a.cost * own + b.cost * Math.max(bLow, need / own ** p) - gain * v;
    };
    const end = Math.min(reach, room ** (1 / degree));
    return Math.min(cost(0), cost(end), cost(goldenSection(cost, 0, end)));
  };
  // With a continuous leg, another right side would make a set that is not convex.
  if (kind !== "power" && dice.chance(0.3)) {
    overSlacks(sketch, legs, kind === "round" ? [a.part] : [a.part, b.part]);
  } else if (v || dice.chance(0.3)) {
    sketch.rows.push(dice.pick([compare(product, ">=", powers), compare(powers, "<=", product)]));
  } else {
    sketch.rows.push({
      ...compare(powers, "<=", product),
      price: { scale: 1, operator: "<=", at },
    });
  }
  sketch.block(uses, (x) => attained(at(x)));
}

/** Writes a cone as files do, over columns that equations define. A rotated one may be turned round. */
function overSlacks(sketch: Sketch, legs: Formula[], factors: Formula[]): void {
  const { dice } = sketch;
  const column = (part: Formula, min: number): Formula => {
    const own = sketch.declare("k", { type: "continuous", min });
    const factor = dice.pick([1, 1, -1, 3, 0.1]);
    sketch.rows.push(compare(sum([own], [factor]), "==", sum([group(part)], [factor])));
    return dice.chance(0.15) ? column(own, min) : own;
  };
  const times = (a: Formula, b: Formula): Formula => ({
    text: a === b ? `${a.text}^2` : `${a.text}*${b.text}`,
    at: (x) => a.at(x) * b.at(x),
  });
  if (factors.length > 1 && dice.chance(0.6)) {
    legs = [...legs, sum(factors, dice.pick([[0.5, -0.5], [-0.5, 0.5]]))];
    factors = [sum(factors, [0.5, 0.5])];
  }
  const squares = legs.map((leg) => column(leg, -Infinity)).map((own) => times(own, own));
  const [a, b = a] = factors.map((factor) => column(factor, 0));
  const scale = dice.pick([1, 1, 2, 3]);
  sketch.rows.push(
    compare(sum(squares, squares.map(() => scale)), "<=", sum([times(a, b)], [scale])),
  );
}

/** In a plane's own coordinates, the line on which `slopes · u + level` is 0. */
interface Line {
  slopes: number[];
  level(x: Point): number;
}

/** An open side is closed this far out. A minimum that gets a hundredth as low is no minimum. */
const FAR = 1e9;
const AXES = [[1, 0], [0, 1]];
/** No move, and a move along and between all the lines that can pass through a point. */
const MOVES = [[0, 0]].concat(
  [[1, 0], [2, 1], [1, 1], [1, 2]].flatMap(([a, b]) => [[a, b], [-b, a], [-a, -b], [b, -a]]),
);

/**
 * One or two continuous variables, under rows and logic. Each is written as `unit * (origin + u)`,
 * and in u all lines have slopes of 0 or ±1. The cost is a quadratic between the lines, so its
 * infimum is where two of them meet, or at its least along one, or at its own least.
 */
export function planeBlock(sketch: Sketch, hasLogic: boolean): void {
  const { dice, home } = sketch;
  const uses = dice.chance(0.8) ? sketch.some(2) : [];
  const lines = new Map<Comparison, Line>();
  const rules: Statement[] = [];
  const kinks: Line[] = [];
  const axes = dice.list(dice.pick([1, 2, 2]), (k) => {
    const unit = dice.pick(hasLogic ? [1, 1, 1, 1e3] : [1, 1, 1, 1e-3, 1e3]);
    const origin = hasLogic ? 0 : dice.pick([0, 0, 0, 5000, 1e5]);
    const first = dice.pick([0, 0, 1, -3]);
    const ends = [
      dice.chance(hasLogic && !k ? 0.6 : 0.8) ? first : -Infinity,
      first + dice.pick([2, 5, 10, Infinity]),
    ];
    const orZero = hasLogic && first > 0 && ends[0] > 0 && dice.chance(0.7);
    const [min, max] = ends.map((end) => decimal(unit * (origin + end)));
    const part = sketch.declare("x", { type: "continuous", min, max, ...orZero && { orZero } });
    const [low, high, zero] = [...ends, 0].map((end, side) => {
      const own = compare(part, ([">=", "<=", "=="] as const)[side], number(end));
      lines.set(own, { slopes: AXES[k], level: () => -Math.max(-FAR, Math.min(FAR, end)) });
      return own;
    });
    rules.push({
      text: "",
      holds: (signOf) => low.holds(signOf) && high.holds(signOf) || orZero && zero.holds(signOf),
    });
    const [bend, kink] = dice.pick([[0, 0], [0, 0], [0, 0], [1, 0], [0.5, 0], [0, 2]]);
    const slope = bend ? 0 : dice.pick([1, 2, 5, 0.5, 0, -1, -3]);
    const centre = sketch.linear(uses.slice(dice.int(0, 3)), dice.int(-2, 8) / 2);
    const floor = Math.min(...[...ends, ...orZero ? [0] : []].map((end) => slope * (origin + end)));
    sketch.charge(part, decimal(slope / unit), floor);
    if (bend || kink) {
      const arg = sketch.named(sum([part, centre, number(origin)], [1 / unit, -1, -1]));
      const at = (x: Point) => bend ? arg.at(x) ** 2 : Math.abs(arg.at(x));
      sketch.charge({ text: bend ? `(${arg.text})^2` : `abs(${arg.text})`, at }, bend + kink, 0);
    }
    if (kink) kinks.push({ slopes: AXES[k], level: (x) => -centre.at(x) });
    const isBounded = ends[1] - ends[0] < Infinity;
    return { part, unit, origin, bend, kink, slope, centre, isBounded, near: first + 1 };
  });
  const atom = (operators: Operator[], isAlone = false, way?: number[]) => {
    const ways = axes.length > 1 ? [...AXES, [1, 1], [1, -1]] : [AXES[0]];
    const slopes = hasLogic && uses.length && !isAlone && dice.chance(0.2)
      ? [0, 0]
      : way ?? dice.pick(ways);
    const held = axes.filter((_, k) => slopes[k]);
    const parts = held.length ? uses.slice(dice.int(0, 3)) : uses;
    const heavy = held.every(({ isBounded }) => isBounded) ? [1e5, 1e7, 1e7, -1e7] : [];
    const weights = parts.map(() => dice.pick([1, -1, 2, -4, -4, 0.5, -1e3, ...heavy]));
    const discrete = sum(parts, weights);
    const operator = dice.pick(operators);
    const room = isAlone && !way && operator !== "==" ? dice.pick([0, 0, 1, 2, 1000]) : 0;
    const limit = discrete.at(home) + dice.int(-1, 4) / 2 + (operator === "<=" ? room : -room) +
      axes.reduce((total, { near }, k) => total + slopes[k] * near, 0);
    const scale = dice.pick([1, 1, 1, 1, 3, 1e3, 1e-3]);
    const left = sum(
      [...held.map(({ part }) => part), ...parts],
      [...axes.flatMap(({ unit }, k) => slopes[k] / unit || []), ...weights].map((weight) =>
        decimal(scale * weight)
      ),
    );
    const shift = axes.reduce((total, { origin }, k) => total + slopes[k] * origin, 0);
    const own = compare(left, operator, number(decimal(scale * (limit + shift))));
    lines.set(own, { slopes, level: (x) => discrete.at(x) - limit });
    return Object.assign(own, { scale });
  };
  for (let k = dice.int(hasLogic ? 0 : 1, hasLogic ? 1 : 3); k > 0; k--) {
    const row = atom(LOOSE, true);
    const at = (x: Point, by: number) => levels(x, row, by)[0]?.value ?? Infinity;
    rules.push(row);
    sketch.require(row, hasLogic ? undefined : { scale: row.scale, at });
  }
  const fees: Term[] = [];
  const twinOf = (own: Comparison, operator: Operator) => {
    const twin = compare(own.left, operator, own.right);
    lines.set(twin, lines.get(own)!);
    return twin;
  };
  let last: Comparison | undefined;
  // Two comparisons on one line leave a branch that is only an edge, or is empty.
  const logical = () => {
    const operator = dice.pick(dice.chance(0.6) ? LOOSE : ANY);
    return last && dice.chance(0.3) ? twinOf(last, operator) : last = atom([operator]);
  };
  const state = (rule: Statement) => [rules, sketch.rows].forEach((list) => list.push(rule));
  for (let k = hasLogic ? dice.int(1, 3) : 0; k > 0; k--) {
    if (dice.chance(0.25)) fees.push(sketch.fee(logical()));
    else if (dice.chance(0.75)) state(sketch.statement(logical));
    else {
      // Each side of a line stops the first variable, which may have nothing else to stop it.
      const side = atom(["<="], false, dice.chance(0.7) ? AXES[axes.length - 1] : undefined);
      for (const own of [side, twinOf(side, dice.pick([">=", ">=", ">"]))]) {
        state(implication(own, atom([axes[0].slope < 0 ? "<=" : ">="], true, AXES[0])));
      }
      sketch.hasLogic = true;
    }
  }

  function levels(x: Point, moved?: Comparison, by = 0): Level[] {
    const placed = new Map(
      Array.from(
        lines,
        ([own, { slopes, level }]) => [own, [...slopes, level(x) - (own === moved ? by : 0)]],
      ),
    );
    const all = [...placed.values(), ...kinks.map(({ slopes, level }) => [...slopes, level(x)])]
      .concat([[0, 1, 0]]).filter(([a, b]) => a || b);
    const [U, V = { bend: 1, kink: 0, slope: 0, origin: 0, at: 0 }] = axes.map((
      { bend, kink, slope, origin, centre },
    ) => ({ bend, kink, slope, origin, at: centre.at(x) }));
    const costOf = ({ bend, kink, slope, origin, at }: typeof U, u: number) =>
      slope * (origin + u) + bend * (u - at) ** 2 + kink * Math.abs(u - at);
    const cost = (u: number, v: number) => costOf(U, u) + costOf(V, v);
    const points = [[U.at, V.at]];
    all.forEach(([a, b, c], i) => {
      for (const [d, e, f] of all.slice(0, i)) {
        const det = a * e - b * d;
        if (det) points.push([(b * f - c * e) / det, (c * d - a * f) / det]);
      }
      const [u, v] = a ? [-c / a, 0] : [0, -c / b];
      const bend = 2 * (U.bend * b * b + V.bend * a * a);
      for (const side of bend ? [-1, 1] : []) {
        const rate = (own: typeof U, u: number) =>
          own.slope + side * own.kink + 2 * own.bend * (u - own.at);
        const t = (b * rate(U, u) - a * rate(V, v)) / bend;
        points.push([u - b * t, v + a * t]);
      }
    });
    const rebate = fees.reduce((total, { floor }) => total + floor, 0);
    let [least, leastAttained] = [Infinity, Infinity];
    for (const [u, v] of points) {
      const smooth = cost(u, v);
      if (smooth + rebate >= leastAttained) continue;
      for (const [du, dv] of hasLogic ? MOVES : MOVES.slice(0, 1)) {
        const reading: Reading = (own) => {
          const [a, b, c] = placed.get(own)!;
          return signOf(a * u + b * v + c) || Math.sign(a * du + b * dv) + 0;
        };
        if (!rules.every((rule) => rule.holds(reading))) continue;
        const value = fees.reduce((total, { at }) => total + at(x, reading), smooth);
        least = Math.min(least, value);
        if (cost(u + du / 64, v + dv / 64) <= smooth) {
          leastAttained = Math.min(leastAttained, value);
        }
      }
    }
    if (least < -FAR / 100) return attained(-Infinity);
    return least < Infinity ? [{ value: least, isAttained: leastAttained < least + 1e-9 }] : [];
  }
  sketch.block(uses, levels);
}
