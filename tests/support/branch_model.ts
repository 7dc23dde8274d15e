/**
 * Seeded models in which tables and functions with a domain stand under `?:`, `=>`, `or` and `and`.
 * They are judged by enumeration, in the manual's logic: what is undefined is NaN, a branch that is
 * not taken is not read, and one false part decides an `and`.
 */
import type { ModelJSON, SolveOptions } from "../../mod.ts";
import { Dice } from "./dice.ts";
import { combinations, type Trial, trialOf, type Values, wholesFrom } from "./enumerated.ts";

interface Expression {
  text: string;
  at(x: Values): number;
}

/** `j` has too many values to be tabulated, and so takes the general path. `x` is continuous. */
const RANGES: Record<string, [number, number]> = { k: [-1, 4], j: [-3, 44], z: [0, 1], w: [0, 1] };

const finite = (value: number): number => Number.isFinite(value) ? value : NaN;
const variable = (name: string): Expression => ({ text: name, at: (x) => x[name] });

function both(a: number, b: number): number {
  return a === 0 || b === 0 ? 0 : a * b;
}

function applied(text: string, u: Expression, fn: (u: number) => number): Expression {
  return { text: text.replace("#", u.text), at: (x) => finite(fn(u.at(x))) };
}

class Writer {
  readonly data: Record<string, number[] | number[][]> = {};

  constructor(private readonly dice: Dice) {}

  /** A term with no curvature, so that it may stand anywhere. */
  value(depth: number): Expression {
    const { dice } = this;
    const kind = depth > 0 ? dice.int(0, 9) : dice.int(0, 5);
    if (kind === 0) return this.whole(0);
    if (kind <= 2) return this.entry(this.whole(depth));
    if (kind === 3) return this.piecewise(this.whole(depth));
    if (kind === 4) return this.cell();
    if (kind === 5) return dice.chance(0.5) ? this.curve(variable("k"), 0) : this.constant();
    if (kind === 6) return applied("(3*(#))", this.truth(depth - 1), (u) => 3 * u);
    return this.choice(this.truth(depth - 1), this.value(depth - 1), this.value(depth - 1));
  }

  /** A convex term, for where the model wants it low. */
  cost(depth: number): Expression {
    const { dice } = this;
    if (dice.chance(0.5)) return this.value(depth);
    return depth > 0
      ? this.choice(this.truth(depth - 1), this.cost(depth - 1), this.cost(depth - 1))
      : this.curve(this.shifted(dice.pick(["j", "x"])), 1);
  }

  /** `way` is 1 if the truth value is only ever required, so that a convex side may stand in it. */
  truth(depth: number, way = 0): Expression {
    const { dice } = this;
    const kind = depth > 0 ? dice.int(0, 7) : dice.int(0, 2);
    if (kind <= 1) return this.test();
    if (kind <= 3) {
      const level = dice.int(-3, 6) + 0.437;
      if (way && dice.chance(0.5)) {
        return applied(`# <= ${level}`, this.cost(depth), (u) => u * 0 + Number(u <= level));
      }
      const sign = dice.pick([1, -1]);
      const text = `# ${sign > 0 ? "<=" : ">"} ${level}`;
      return applied(text, this.value(depth), (u) => u * 0 + Number(sign * (u - level) < 0));
    }
    if (kind === 4) return applied("not (#)", this.truth(depth - 1), (u) => 1 - u);
    const a = this.truth(depth - 1, kind === 7 ? 0 : way);
    const b = this.truth(depth - 1, way);
    const [word, at] = ([
      ["and", (x) => both(a.at(x), b.at(x))],
      ["or", (x) => 1 - both(1 - a.at(x), 1 - b.at(x))],
      ["=>", (x) => 1 - both(a.at(x), 1 - b.at(x))],
    ] as [string, Expression["at"]][])[kind - 5];
    return { text: `(${a.text}) ${word} (${b.text})`, at };
  }

  private test(): Expression {
    const name = this.dice.pick(["z", "w", "z", "k", "j"]);
    const level = this.dice.int(name < "w" ? 0 : 1, name < "w" ? 4 : 1);
    return this.dice.pick([
      applied(`# == ${level}`, variable(name), (u) => Number(u === level)),
      applied(`# >= ${level}`, variable(name), (u) => Number(u >= level)),
      applied(`# < ${level}`, variable(name), (u) => Number(u < level)),
    ]);
  }

  private choice(test: Expression, yes: Expression, no: Expression): Expression {
    // A test that cancels need not be defined.
    if (yes.text === no.text) return yes;
    return {
      text: `((${test.text}) ? ${yes.text} : ${no.text})`,
      at: (x) => test.at(x) * 0 + (test.at(x) ? yes : no).at(x),
    };
  }

  private constant(): Expression {
    const value = this.dice.int(2, 6);
    return { text: `${value}`, at: () => value };
  }

  private shifted(name: string): Expression {
    const offset = this.dice.int(-2, 2);
    return applied(`(# + ${offset})`, variable(name), (u) => u + offset);
  }

  private whole(depth: number): Expression {
    const { dice } = this;
    const kind = dice.int(0, depth > 0 ? 7 : 4);
    const plain = this.shifted(dice.pick(["k", "k", "j"]));
    if (kind <= 3) return plain;
    if (kind === 4) return { text: "(k + 2*z - w)", at: ({ k, z, w }) => k + 2 * z - w };
    const inner = dice.chance(0.5) ? plain : this.entry(plain);
    if (kind === 5) return applied("floor(# / 2)", inner, (u) => Math.floor(u / 2));
    return kind === 6 ? applied("mod(#, 5)", inner, (u) => u - 5 * Math.floor(u / 5)) : inner;
  }

  private declare(table: number[] | number[][]): string {
    const name = `T${Object.keys(this.data).length}`;
    this.data[name] = table;
    return name;
  }

  private entry(index: Expression): Expression {
    const table = this.dice.list(this.dice.int(2, 4), () => this.dice.int(-4, 8));
    return applied(`${this.declare(table)}[#]`, index, (u) => table[u - 1]);
  }

  private cell(): Expression {
    const table = this.dice.list(3, () => this.dice.list(2, () => this.dice.int(-4, 8)));
    const column = this.dice.pick([variable("j"), this.shifted("w")]);
    return {
      text: `${this.declare(table)}[k, ${column.text}]`,
      at: (x) => finite(table[x.k - 1]?.[column.at(x) - 1]),
    };
  }

  private piecewise(arg: Expression): Expression {
    const ys = this.dice.list(3, () => this.dice.int(-4, 8));
    return applied(`piecewise(#, [0, 2, 6], [${ys}])`, arg, (u) => {
      if (!(u >= 0 && u <= 6)) return NaN;
      return u <= 2 ? ys[0] + (ys[1] - ys[0]) * u / 2 : ys[1] + (ys[2] - ys[1]) * (u - 2) / 4;
    });
  }

  /** A function with a domain. With `way` 1 it is convex, and otherwise guarded by its own argument. */
  private curve(arg: Expression, way: number): Expression {
    const own = this.dice.pick([
      applied("(-2*log(#))", arg, (u) => -2 * Math.log(u)),
      applied("(-sqrt(#))", arg, (u) => -Math.sqrt(u)),
      applied("(6*#^-0.5)", arg, (u) => 6 / Math.sqrt(u)),
      ...way ? [] : [applied("(6/#)", arg, (u) => 6 / u)],
    ]);
    if (way) return own;
    const least = this.dice.int(0, 2);
    const isInside = applied(`# >= ${least}`, arg, (u) => Number(u >= least));
    return this.choice(isInside, own, this.constant());
  }
}

export async function branchTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 93_000_000);
  const writer = new Writer(dice);
  const terms = [writer.cost(dice.pick([0, 1, 1, 2]))];
  const rows = dice.list(dice.pick([0, 1, 1, 2]), () => writer.truth(dice.pick([1, 1, 2]), 1));
  const names = Object.keys(RANGES);
  const weights = names.map(() => dice.real(-1, 1));
  const text = [...terms.map(({ text }) => text), ...names.map((own, k) => `${weights[k]}*${own}`)];
  const valueAt = (x: Values): number =>
    rows.every((row) => row.at(x) === 1)
      ? terms.reduce((sum, { at }) => sum + at(x), 0) +
        names.reduce((sum, own, k) => sum + weights[k] * x[own], 0)
      : NaN;
  // The continuous variable is tied to the discrete ones, and is never on the edge of a domain.
  const tied = ({ k, w }: Values): number => 0.75 * k - w + 0.125;
  const least = combinations(names.map((own) => wholesFrom(...RANGES[own]))).reduce(
    (best, [k, j, z, w]) => {
      const value = valueAt({ k, j, z, w, x: tied({ k, w }) });
      return value < best ? value : best;
    },
    Infinity,
  );
  const model: ModelJSON = {
    variables: [
      ...names.map((name) => ({
        name,
        type: "integer" as const,
        min: RANGES[name][0],
        max: RANGES[name][1],
      })),
      { name: "x", type: "continuous", ...dice.chance(0.7) && { min: -5, max: 5 } },
    ],
    data: writer.data,
    ...dice.chance(0.3) ? { maximize: `-(${text.join(" + ")})` } : { minimize: text.join(" + ") },
    constraints: [...rows.map(({ text }) => text), "x == 0.75*k - w + 0.125"],
  };
  const options: SolveOptions = dice.chance(0.1) ? { solutions: 2 } : {};
  const oracle = { least, margin: 1e-4, valueAt };
  const trial = await trialOf(model, options, timeLimit, oracle);
  const isOverrun = ({ fault }: Trial) => fault?.note.includes("is defined only from");
  if (!isOverrun(trial)) return trial;
  const again = await trialOf(withBoundsUnstated(model), options, timeLimit, oracle);
  // The entries of one table may point past the end of another, whatever the bounds are. And a
  // constraint may itself hold an argument past the end, which leaves no point.
  const isPastEnd = least === Infinity ||
    /(\[|piecewise\()(floor\(|mod\()?T\d/.test(again.fault?.note ?? "");
  return isOverrun(again) && isPastEnd ? { ...again, fault: undefined } : again;
}

/** Stated bounds must not reach past a table. An argument with none is kept within it. */
function withBoundsUnstated(model: ModelJSON): ModelJSON {
  const rows = Object.entries(RANGES).map(([name, [low, high]]) =>
    `abs(${name} - ${(low + high) / 2}) <= ${(high - low) / 2}`
  );
  return {
    ...model,
    variables: model.variables.map((own) =>
      own.name in RANGES ? { name: own.name, type: own.type } : own
    ),
    constraints: [...model.constraints!, ...rows],
  };
}
