/** Random nested expressions of any shape, as text and as JavaScript that shares nothing with `lib/`. */
import type { Dice } from "./dice.ts";

/** It is NaN where the expression is undefined or infinite. */
export type Evaluator = (x: readonly number[]) => number;

/** A place where an expression is not smooth: the points at which `at` is 0. */
export interface Edge {
  readonly kind: "pole" | "jump" | "end" | "kink";
  readonly at: Evaluator;
}

export interface Formula {
  readonly text: string;
  readonly at: Evaluator;
  readonly edges: readonly Edge[];
}

/** The text has U for the argument. The edge lies where the argument is 0. */
type Curve = readonly [text: string, at: (u: number) => number, edge?: Edge["kind"]];

const TOTAL_CURVES: readonly Curve[] = [
  ["U^2", (u) => u * u],
  ["U^2", (u) => u * u],
  ["U^3", (u) => u ** 3],
  ["(U/2)^4", (u) => (u / 2) ** 4],
  ["abs(U)", Math.abs, "kink"],
  ["sin(U)", Math.sin],
  ["cos(U)", Math.cos],
  ["tanh(U)", Math.tanh],
  ["atan(U)", Math.atan],
  ["sinh(U/4)", (u) => Math.sinh(u / 4)],
  ["cosh(U/4)", (u) => Math.cosh(u / 4)],
  ["exp(U/4)", (u) => Math.exp(u / 4)],
  ["0.75^U", (u) => 0.75 ** u],
  ["exp(-U^2/4)", (u) => Math.exp(-u * u / 4)],
  ["1/(1 + exp(-U))", (u) => 1 / (1 + Math.exp(-u))],
  ["U^2/(2 + U^2)", (u) => u * u / (2 + u * u)],
  ["U/(1 + U^2)", (u) => u / (1 + u * u)],
  ["log(1 + U^2)", (u) => Math.log1p(u * u)],
  ["softplus(U)", (u) => Math.max(u, 0) + Math.log1p(Math.exp(-Math.abs(u)))],
  ["huber(U, 1.5)", (u) => Math.abs(u) <= 1.5 ? u * u : 3 * Math.abs(u) - 2.25],
  ["sqrt(abs(U))", (u) => Math.sqrt(Math.abs(u)), "kink"],
];

const PARTIAL_CURVES: readonly Curve[] = [
  ["sqrt(U)", Math.sqrt, "end"],
  ["U^1.5", (u) => u ** 1.5, "end"],
  ["U^0.25", (u) => u ** 0.25, "end"],
  ["U^0.7", (u) => u ** 0.7, "end"],
  ["log(U)", Math.log, "pole"],
  ["log1p(U - 1)", Math.log, "pole"],
  ["1/U", (u) => 1 / u, "pole"],
  ["U^(-2)", (u) => u ** -2, "pole"],
  ["U^(-0.5)", (u) => u ** -0.5, "pole"],
];

/** The text has U and V for the arguments. */
type Pair = readonly [
  text: string,
  at: (u: number, v: number) => number,
  kink?: "tie" | "ties" | "apex",
];

const PAIRS: readonly Pair[] = [
  ["U*V", (u, v) => u * v],
  ["U*V", (u, v) => u * v],
  ["U*V", (u, v) => u * v],
  ["U*V", (u, v) => u * v],
  ["U/(1 + V^2)", (u, v) => u / (1 + v * v)],
  ["max(U, V)", Math.max, "tie"],
  ["min(U, V)", Math.min, "tie"],
  ["(1 + U^2)^tanh(V)", (u, v) => (1 + u * u) ** Math.tanh(v)],
  ["sumLargest([U, V, 0], 2)", (u, v) => Math.max(u + v, u, v), "ties"],
  ["norm([U, V])", Math.hypot, "apex"],
  [
    "log(exp(U/2) + exp(V/2))",
    (u, v) => Math.max(u, v) / 2 + Math.log1p(Math.exp(-Math.abs(u - v) / 2)),
  ],
];

/** Sums of these are exact in doubles, so that an argument can lie exactly on an edge. */
const WEIGHTS = [-3, -2, -1.5, -1, -1, -0.5, 0.25, 0.5, 1, 1, 1, 2, 3];

function formula(text: string, at: Evaluator, parts: readonly Formula[], edge?: Edge): Formula {
  return {
    text: `(${text})`,
    at(x) {
      const value = at(x);
      return Number.isFinite(value) ? value : NaN;
    },
    edges: [...parts.flatMap(({ edges }) => edges), ...edge ? [edge] : []],
  };
}

export function variable(j: number): Formula {
  return { text: `x${j}`, at: (x) => x[j], edges: [] };
}

export function weightedSum(parts: readonly Formula[], weights: number[], constant = 0): Formula {
  const terms = parts.map(({ text }, k) => weights[k] === 1 ? text : `${weights[k]}*${text}`);
  return formula(
    [...terms, ...constant ? [constant] : []].join(" + "),
    (x) => parts.reduce((sum, { at }, k) => sum + weights[k] * at(x), constant),
    parts,
  );
}

/** What the expressions of one model may hold. */
export interface Vocabulary {
  /** Some points of the model's box. The first is one at which every expression is defined. */
  readonly samples: readonly (readonly number[])[];
  /** The variables whose values are consecutive whole numbers, each with the first and their count. */
  readonly indexes: readonly (readonly [j: number, first: number, count: number])[];
  readonly hasLogic: boolean;
  /** Set if the terms are mostly plain products of variables, as in a pooling problem. */
  readonly isPolynomial: boolean;
}

/** Draws the expressions of one model. No sum has a term twice, since terms that cancel lose their domains. */
export class FormulaMaker {
  private readonly made: Formula[] = [];

  constructor(private readonly dice: Dice, private readonly vocabulary: Vocabulary) {}

  /** A sum of terms that are nested up to `depth` deep, and of moderate size at the samples. */
  sum(depth: number, maxTerms = 2): Formula {
    const { dice } = this;
    const { samples, isPolynomial } = this.vocabulary;
    if (isPolynomial) maxTerms += 3;
    while (true) {
      const drawn = dice.list(
        dice.int(1, maxTerms),
        (k) => this.term(k ? dice.int(0, depth) : depth),
      );
      const parts = [...new Map(drawn.map((part) => [part.text, part])).values()];
      const constant = dice.chance(0.5) ? dice.int(-6, 6) / 2 : 0;
      const sum = weightedSum(parts, parts.map(() => dice.pick(WEIGHTS)), constant);
      const values = samples.map(sum.at);
      const isModerate = !values.some((value) => Math.abs(value) > 1e4);
      if (isModerate && !Number.isNaN(values[0])) return sum;
    }
  }

  /** An expression less a level that it crosses within the box, but is unlikely to meet at a discrete point. */
  crossing(depth: number): Formula {
    const { dice } = this;
    const sum = this.sum(depth);
    const level = sum.at(dice.pick(this.vocabulary.samples)) || 0;
    return weightedSum([sum], [1], -Number((level + dice.real(-0.5, 0.5) + 0.0037).toFixed(4)));
  }

  private term(depth: number): Formula {
    const { dice, made } = this;
    if (!depth) return variable(dice.int(0, this.vocabulary.samples[0].length - 1));
    // Terms that are shared must serve each of their uses.
    if (made.length && dice.chance(0.08)) return dice.pick(made);
    if (this.vocabulary.isPolynomial) {
      const factors = dice.list(dice.pick([2, 2, 2, 3]), () => this.term(0));
      const at: Evaluator = (x) => factors.reduce((product, own) => product * own.at(x), 1);
      return formula(factors.map(({ text }) => text).sort().join("*"), at, []);
    }
    const kind = dice.next();
    const term = this.vocabulary.hasLogic && dice.chance(0.25)
      ? this.logic(depth - 1)
      : kind < 0.4
      ? applied(dice.pick(TOTAL_CURVES), this.argument(depth - 1))
      : kind < 0.57
      ? applied(dice.pick(PARTIAL_CURVES), this.mostlyPositive(depth - 1))
      : kind < 0.67
      ? this.quotient(depth - 1)
      : this.pair(depth - 1);
    made.push(term);
    return term;
  }

  private argument(depth: number): Formula {
    return this.dice.chance(0.4) ? this.term(depth) : this.sum(depth);
  }

  /** Half of these are moved so that they are positive at all the samples. */
  private mostlyPositive(depth: number): Formula {
    const { dice } = this;
    const u = this.argument(depth);
    const values = this.vocabulary.samples.map(u.at).filter(Number.isFinite);
    if (dice.chance(0.5) || !values.length) return u;
    return weightedSum([u], [1], Math.ceil(-Math.min(...values)) + dice.pick([0, 0.5, 1, 2]));
  }

  private quotient(depth: number): Formula {
    const u = this.argument(this.dice.int(0, depth));
    const v = this.mostlyPositive(this.dice.int(0, depth));
    const edge: Edge = { kind: "pole", at: v.at };
    return formula(`${u.text}/${v.text}`, (x) => u.at(x) / v.at(x), [u, v], edge);
  }

  private pair(depth: number): Formula {
    const [text, at, kink] = this.dice.pick(PAIRS);
    const u = this.argument(depth);
    const v = this.argument(this.dice.int(0, depth));
    const distances: Record<NonNullable<Pair[2]>, Evaluator> = {
      tie: (x) => u.at(x) - v.at(x),
      ties: (x) => Math.min(...[u.at(x), v.at(x), u.at(x) - v.at(x)].map(Math.abs)),
      apex: (x) => Math.hypot(u.at(x), v.at(x)),
    };
    return formula(
      text.replace("U", u.text).replace("V", v.text),
      (x) => {
        const [a, b] = [u.at(x), v.at(x)];
        // JavaScript takes NaN to the power of 0 for 1.
        return Number.isNaN(a + b) ? NaN : at(a, b);
      },
      [u, v],
      kink && { kind: "kink", at: distances[kink] },
    );
  }

  private logic(depth: number): Formula {
    const { dice } = this;
    const { indexes } = this.vocabulary;
    if (indexes.length && dice.chance(0.5)) {
      const [j, first, count] = dice.pick(indexes);
      if (dice.chance(0.4)) {
        const table = dice.list(count, () => dice.int(-8, 8) / 2 || 5);
        return formula(`[${table}][x${j} + ${1 - first}]`, (x) => table[x[j] - first], []);
      }
      const value = first + dice.int(0, count - 1);
      const [a, b] = [this.sum(depth + 1, 1), this.sum(depth)];
      const at: Evaluator = (x) => x[j] === value ? a.at(x) : b.at(x);
      return formula(`x${j} == ${value} ? ${a.text} : ${b.text}`, at, [a, b]);
    }
    const test = this.crossing(dice.int(0, depth));
    if (dice.chance(0.2)) {
      const jump: Edge = { kind: "jump", at: (x) => test.at(x) - Math.round(test.at(x)) };
      return formula(`floor(${test.text})`, (x) => Math.floor(test.at(x)), [test], jump);
    }
    const [a, b] = [this.sum(depth), this.sum(dice.int(0, depth))];
    return formula(
      `${test.text} ${dice.pick([">", ">="])} 0 ? ${a.text} : ${b.text}`,
      (x) => test.at(x) > 0 ? a.at(x) : test.at(x) < 0 ? b.at(x) : NaN,
      [test, a, b],
      { kind: "jump", at: test.at },
    );
  }
}

function applied([text, at, kind]: Curve, u: Formula): Formula {
  const edge = kind && { kind, at: u.at };
  return formula(text.replaceAll("U", u.text), (x) => at(u.at(x)), [u], edge);
}
