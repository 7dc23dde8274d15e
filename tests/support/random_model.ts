/** Small random convex models. Each part has its text, and plain JavaScript that shares no code with lexcut. */
import { Model, type VariableJSON } from "../../mod.ts";
import { Dice } from "./dice.ts";

export interface Formula {
  text: string;
  at(x: number[]): number;
}

export interface RandomVariable {
  json: VariableJSON;
  /** For a continuous variable, its two bounds. */
  values: number[];
  /** The model declares the variable as this many times the value that formulas take. */
  unit?: number;
}

export interface RandomConstraint {
  body: Formula;
  operator: "<=" | ">=" | "==" | "<" | "range";
  limit: number;
  low?: number;
  /** Set if the model writes it another way. Empty if a function's domain implies it. */
  text?: string;
  /** The size of terms that only that text has, such as a big M. */
  size?: number;
}

export interface RandomModel {
  variables: RandomVariable[];
  objective: Formula;
  constraints: RandomConstraint[];
}

function randomVariable(dice: Dice, name: string): RandomVariable {
  const [low, count] = [dice.int(-4, 2), dice.int(1, 7)];
  switch (dice.int(0, 5)) {
    case 0:
      return { json: { name, type: "binary" }, values: [0, 1] };
    case 1: {
      const values = dice.list(count, () => dice.real(-4, 5));
      return {
        json: { name, type: "discrete", values },
        values: [...new Set(values)].sort((a, b) => a - b),
      };
    }
    case 2: {
      const tenths = dice.pick([1, 3, 5, 15]);
      const values = dice.list(count, (k) => (10 * low + 2 + k * tenths) / 10);
      return {
        json: {
          name,
          type: "discrete",
          values: { start: values[0], step: tenths / 10, end: values.at(-1) },
        },
        values,
      };
    }
    default:
      return {
        json: { name, type: "integer", min: low, max: low + count },
        values: dice.list(count + 1, (k) => low + k),
      };
  }
}

export function randomLinear(dice: Dice, n: number, isWhole = dice.chance(0.4)): Formula {
  const sure = dice.int(0, n - 1);
  const weights = dice.list(
    n,
    (j) => j !== sure && dice.chance(0.4) ? 0 : (isWhole ? dice.int(-3, 3) : dice.real(-2, 2)) || 1,
  );
  const constant = isWhole ? dice.int(-3, 3) : dice.real(-3, 3);
  return {
    text: `(${weights.map((weight, j) => weight ? `${weight}*x${j} + ` : "").join("")}${constant})`,
    at: (x) => weights.reduce((sum, weight, j) => sum + weight * x[j], constant),
  };
}

type Form = [text: string, at: (a: number, b: number, c: number) => number];

/** Convex everywhere, in the linear forms A, B and C. */
export const CONVEX_FORMS: Form[] = [
  ["A", (a) => a],
  ["A^2", (a) => a * a],
  ["square(A) + B^2", (a, b) => a * a + b * b],
  ["A*A + A*B + B*B", (a, b) => a * a + a * b + b * b],
  ["A^4/20", (a) => a ** 4 / 20],
  ["abs(A)", (a) => Math.abs(a)],
  ["abs(A)^1.5", (a) => Math.abs(a) ** 1.5],
  ["max(A, B, C)", (a, b, c) => Math.max(a, b, c)],
  ["-min(A, 1)", (a) => -Math.min(a, 1)],
  ["max(A, 0)^2", (a) => Math.max(a, 0) ** 2],
  ["exp(A/2)", (a) => Math.exp(a / 2)],
  ["2^(-A/2)", (a) => 2 ** (-a / 2)],
  ["cosh(A/3)", (a) => Math.cosh(a / 3)],
  ["log(1 + exp(A))", (a) => Math.log(1 + Math.exp(a))],
  [
    "log(exp(A) + 2*exp(B) + exp(C))",
    (a, b, c) => Math.log(Math.exp(a) + 2 * Math.exp(b) + Math.exp(c)),
  ],
  ["hypot(A, B)", (a, b) => Math.hypot(a, b)],
  ["sqrt(A^2 + B^2 + C^2 + 1)", (a, b, c) => Math.hypot(a, b, c, 1)],
  [
    "norm([A, B], 1) + norm([B, C], Infinity)",
    (a, b, c) => Math.abs(a) + Math.abs(b) + Math.max(Math.abs(b), Math.abs(c)),
  ],
  ["norm([A, B], 3)", (a, b) => Math.cbrt(Math.abs(a) ** 3 + Math.abs(b) ** 3)],
  ["exp(abs(A)/4)", (a) => Math.exp(Math.abs(a) / 4)],
  ["A^2 + sin(A)", (a) => a * a + Math.sin(a)],
];

/** Convex on their domains. P and Q are linear forms that are positive over the whole box. */
export const POSITIVE_FORMS: Form[] = [
  ["5/P", (_a, p) => 5 / p],
  ["-log(P) - log2(Q) - log10(P)", (_a, p, q) => -Math.log(p) - Math.log2(q) - Math.log10(p)],
  ["-log1p(P)", (_a, p) => -Math.log1p(p)],
  ["-sqrt(P)", (_a, p) => -Math.sqrt(p)],
  ["P^1.5 + Q^(-0.7)", (_a, p, q) => p ** 1.5 + q ** -0.7],
  ["P*log(P)", (_a, p) => p * Math.log(p)],
  ["A^2/P", (a, p) => a * a / p],
  ["9/(P*Q)", (_a, p, q) => 9 / (p * q)],
  ["-P^0.3 * Q^0.6", (_a, p, q) => -(p ** 0.3) * q ** 0.6],
  ["-sqrt(P*Q)", (_a, p, q) => -Math.sqrt(p * q)],
  ["-log(A + 2.005)", (a) => -Math.log(a + 2.005)],
  ["-sqrt(A + 1.005)", (a) => -Math.sqrt(a + 1.005)],
];

export function randomConvex(
  dice: Dice,
  variables: RandomVariable[],
  forms = [...CONVEX_FORMS, ...POSITIVE_FORMS],
): Formula {
  const terms = dice.list(dice.int(1, 3), () => {
    const form = dice.pick(forms);
    const parts = dice.list(3, (k) => {
      const linear = randomLinear(dice, variables.length);
      if (k === 0 || !POSITIVE_FORMS.includes(form)) return linear;
      const corners = variables.reduce<number[][]>(
        (points, { values }) =>
          points.flatMap((point) => [[...point, values[0]], [...point, values.at(-1)!]]),
        [[]],
      );
      const raise = Math.ceil(0.1 - Math.min(...corners.map(linear.at)));
      return { text: `(${linear.text} + ${raise})`, at: (x: number[]) => linear.at(x) + raise };
    });
    const weight = dice.real(0.1, 3);
    const text = form[0].replace(
      /\b[ABCPQ]\b/g,
      (letter) => parts[{ A: 0, B: 1, C: 2, P: 1, Q: 2 }[letter]!].text,
    );
    return {
      text: `${weight}*(${text})`,
      at: (x: number[]) => weight * form[1](parts[0].at(x), parts[1].at(x), parts[2].at(x)),
    };
  });
  return {
    text: terms.map(({ text }) => text).join(" + "),
    at: (x) => terms.reduce((sum, term) => sum + term.at(x), 0),
  };
}

/** With `isMixed`, the last variable is continuous. */
export function randomModel(seed: number, { isCurved = true, isMixed = false } = {}): RandomModel {
  const dice = new Dice(seed);
  const variables = dice.list(
    dice.int(isMixed ? 0 : 1, isMixed ? 3 : 4),
    (j) => randomVariable(dice, `x${j}`),
  );
  if (isMixed) {
    const [min, max] = [dice.real(-4, 0), dice.real(0.5, 5)];
    variables.push({
      json: { name: `x${variables.length}`, type: "continuous", min, max },
      values: [min, max],
    });
  }
  const forms = dice.pick([undefined, undefined, CONVEX_FORMS.slice(0, 4)]);
  const constraints = dice.list(dice.int(0, 3), (): RandomConstraint => {
    const point = variables.map(({ values }) => dice.pick(values));
    if (isCurved && dice.chance(0.35)) {
      const body = randomConvex(dice, variables, isMixed ? CONVEX_FORMS : undefined);
      const level = body.at(point);
      return {
        body,
        operator: "<=",
        limit: Number(((Number.isFinite(level) ? level : 0) + dice.real(-0.5, 2)).toFixed(3)) +
          0.00037,
      };
    }
    const body = randomLinear(dice, variables.length);
    const operator = dice.pick(
      isMixed ? ["<=", ">=", "range"] as const : ["<=", ">=", "==", "<", "range"] as const,
    );
    const limit = Number((body.at(point) + dice.pick([0, 0, 1, -1, 0.5])).toFixed(6)) +
      (isMixed ? 0.00037 : 0);
    return { body, operator, limit, low: limit - dice.int(1, 3) };
  });
  return {
    variables,
    objective: randomConvex(dice, variables, isMixed ? forms ?? CONVEX_FORMS : forms),
    constraints,
  };
}

export function constraintText({ body, operator, limit, low, text }: RandomConstraint): string {
  if (text !== undefined) return text;
  return operator === "range"
    ? `${low} <= ${body.text} <= ${limit}`
    : `${body.text} ${operator} ${limit}`;
}

export function build(
  { variables, objective, constraints }: RandomModel,
): Model<Record<string, number>> {
  return Model.fromJSON({
    variables: variables.map(({ json }) => json),
    minimize: objective.text,
    constraints: constraints.map((constraint, k) => ({
      name: `c${k}`,
      expr: constraintText(constraint),
    })).filter(({ expr }) => expr),
  });
}
