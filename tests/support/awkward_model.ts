/** Random models with the numbers that trip solvers: grids through zero, big-M rows, odd units, domain edges. */
import { Dice } from "./dice.ts";
import {
  CONVEX_FORMS,
  type Formula,
  type RandomConstraint,
  type RandomModel,
  type RandomVariable,
} from "./random_model.ts";

const decimal = (value: number) => Number(value.toPrecision(12));
/** Values have few decimals, so this gives a sum as it is on paper. */
const exact = (value: number) => Math.round(value * 1e9) / 1e9 + 0;

function variableOf(
  dice: Dice,
  name: string,
  most: number,
  unit: number,
  isContinuous: boolean,
): RandomVariable {
  const count = dice.int(2, most);
  const inUnits = (value: number) => decimal(value * unit);
  if (isContinuous) {
    const values = [dice.pick([0, 0, dice.real(-4, 0)]), dice.real(0.5, 5)];
    return {
      json: { name, type: "continuous", min: inUnits(values[0]), max: inUnits(values[1]) },
      values,
      unit,
    };
  }
  const first = -dice.int(0, count - 1);
  switch (dice.int(0, 4)) {
    case 0:
      return { json: { name, type: "binary" }, values: [0, 1] };
    case 1:
      return {
        json: { name, type: "integer", min: first, max: first + count - 1 },
        values: dice.list(count, (k) => first + k),
      };
    case 2: {
      const values = [...new Set(dice.list(count, (k) => k ? dice.real(-3, 3) + 0 : 0))].sort((
        a,
        b,
      ) => a - b);
      return { json: { name, type: "discrete", values: values.map(inUnits) }, values, unit };
    }
    default: {
      const step = dice.pick([0.1, 0.3, 0.05, 0.7, 1.1]);
      const values = dice.list(count, (k) => exact((first + k) * step));
      const [start, end] =
        (dice.chance(0.5) ? [values[0], values.at(-1)!] : [values.at(-1)!, values[0]]).map(inUnits);
      return {
        json: {
          name,
          type: "discrete",
          values: { start, end, step: inUnits(Math.sign(end - start) * step) },
        },
        values,
        unit,
      };
    }
  }
}

/** A linear form that is `level` at the point. */
function linearThrough(
  dice: Dice,
  variables: RandomVariable[],
  point: number[],
  level: number,
): Formula {
  const sure = dice.int(0, variables.length - 1);
  const isWhole = dice.chance(0.5);
  const weights = variables.map((_, j) =>
    j !== sure && !dice.chance(2 / variables.length)
      ? 0
      : (isWhole ? dice.int(-3, 3) : dice.real(-2, 2)) || 1
  );
  const sum = (x: number[]) => weights.reduce((total, weight, j) => total + weight * x[j], 0);
  const constant = exact(level - sum(point));
  const terms = variables.map(({ json: { name }, unit = 1 }, j) =>
    !weights[j]
      ? ""
      : dice.chance(0.5)
      ? `${decimal(weights[j] / unit)}*${name} + `
      : `${weights[j]}*${name}/${unit} + `
  );
  return {
    text: `(${terms.join("")}${constant})`,
    at(x) {
      const value = sum(x) + constant;
      return Math.abs(value) < 1e-13 ? 0 : value;
    },
  };
}

const xlogx = (e: number) => e === 0 ? 0 : e * Math.log(e);

/** E is 0 at some point of the box. A form that needs the row is convex only within `E >= 0`. */
const EDGE_FORMS: [text: string, at: (e: number, a: number) => number, needsRow?: boolean][] = [
  ["E*log(E)", xlogx],
  ["E*(log(E) - 1)", (e) => xlogx(e) - e],
  ["(log(E) - log(3))*E", (e) => xlogx(e) - e * Math.log(3)],
  ["E*log(E/2)", (e) => 2 * xlogx(e / 2)],
  ["E^1.5", (e) => e ** 1.5],
  ["-log(E)", (e) => -Math.log(e)],
  ["1/E", (e) => 1 / e, true],
  ["E^3", (e) => e ** 3, true],
  ["A^2 - abs(E)", (e, a) => a * a - e, true],
  ["abs(A) - 2*max(0, E)", (e, a) => Math.abs(a) - 2 * e, true],
  ["abs(A) - 1.5*max(A, 0)", (_, a) => Math.abs(a) - 1.5 * Math.max(a, 0)],
  ["E^3 - 0.1*sin(E/9)", (e) => e ** 3 - 0.1 * Math.sin(e / 9), true],
  // With a continuous variable these are too steep at the edge for a reference to pin down.
  ["-sqrt(E)", (e) => -Math.sqrt(e)],
  ["A^2/E", (e, a) => a * a / e, true],
  ["1/(1/E)", (e) => e === 0 ? NaN : e, true],
];

/** With `isMixed`, the last variable is continuous. One model in four has 6 to 9 variables. */
export function awkwardModel(seed: number, { isCurved = true, isMixed = false } = {}): RandomModel {
  const dice = new Dice(seed + 77_000_000);
  const n = dice.chance(0.25) ? dice.int(6, isMixed ? 7 : 9) : dice.int(2, 4);
  const hasUnits = dice.chance(0.4);
  const switches = dice.chance(0.4) ? dice.int(1, Math.min(2, n - 1)) : 0;
  const variables = dice.list(n, (j): RandomVariable => {
    const name = `x${j}`;
    if (j < switches) return { json: { name, type: "binary" }, values: [0, 1] };
    const unit = hasUnits ? Number(`1e${dice.int(-4, 9)}`) : 1;
    return variableOf(dice, name, n < 6 ? 6 : isMixed ? 2 : 3, unit, isMixed && j === n - 1);
  });
  const home = variables.map(({ values }) => dice.pick(values));
  const anyPoint = () => dice.chance(0.6) ? home : variables.map(({ values }) => dice.pick(values));
  const linear = (level: number) => linearThrough(dice, variables, anyPoint(), level);
  // Rows that only touch would leave a continuous variable a single point, within any tolerance.
  const tight = () => isMixed ? dice.real(-0.5, 0) - 0.00037 : dice.pick([0, 0, 0, -0.5, -1]);
  const constraints: RandomConstraint[] = [];

  const convex = (hasEdges: boolean): Formula => {
    const terms = dice.list(dice.int(1, n < 6 ? 3 : 5), (): Formula => {
      const weight = dice.real(0.1, 3);
      const [A, B, C] = dice.list(3, () => linear(dice.pick([0, dice.real(-2, 2)])));
      if (!hasEdges || dice.chance(0.5)) {
        const [text, at] = dice.pick(dice.chance(0.5) ? CONVEX_FORMS : CONVEX_FORMS.slice(0, 4));
        return {
          text: `${weight}*(${
            text.replace(/\b[ABC]\b/g, (letter) => ({ A, B, C }[letter]!.text))
          })`,
          at: (x) => weight * at(A.at(x), B.at(x), C.at(x)),
        };
      }
      const [text, at, needsRow] = dice.pick(isMixed ? EDGE_FORMS.slice(0, -3) : EDGE_FORMS);
      const E = linear(isMixed ? -tight() : 0);
      if (text.includes("E")) {
        constraints.push({ body: E, operator: ">=", limit: 0, text: needsRow ? undefined : "" });
      }
      return {
        text: `${weight}*(${text.replace(/\b[AE]\b/g, (letter) => ({ A, E }[letter]!.text))})`,
        at: (x) => weight * at(Math.max(0, E.at(x)), A.at(x)),
      };
    });
    return {
      text: terms.map(({ text }) => text).join(" + "),
      at: (x) => terms.reduce((sum, term) => sum + term.at(x), 0),
    };
  };

  const objective = convex(dice.chance(0.5));
  for (let b = 0; b < switches; b++) {
    const M = Number(`1e${dice.int(3, 9)}`);
    for (const isOn of [0, 1]) {
      const side = linear(tight());
      constraints.push({
        body: { text: "", at: (x) => x[b] === isOn ? side.at(x) : -1 },
        operator: "<=",
        limit: 0,
        text: `${side.text} <= ${M}*${isOn ? `(1 - x${b})` : `x${b}`}`,
        size: isOn * 2 * M,
      });
    }
  }
  for (let count = dice.int(0, n < 6 ? 2 : 4); count > 0; count--) {
    if (isCurved && dice.chance(0.25)) {
      const body = convex(false);
      constraints.push({
        body,
        operator: "<=",
        limit: Number((body.at(anyPoint()) + dice.real(0, 2)).toFixed(3)) + 0.00037,
      });
      continue;
    }
    const limit = dice.pick([0, 0, 0.3, 1000.1]);
    const operator = dice.pick(isMixed ? ["<="] as const : ["<=", "<=", "==", "<"] as const);
    constraints.push({ body: linear(limit + tight()), operator, limit });
  }
  return { variables, objective, constraints };
}
