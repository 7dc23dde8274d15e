/** Seeded models with logic, each with its meaning as plain JavaScript, and their optima by enumeration. */
import { Model, ModelError, type SolveOptions } from "../../mod.ts";
import { Dice } from "./dice.ts";

type Point = number[];
interface Part {
  text: string;
  at(x: Point): number;
}

const COMPARE = {
  "<=": (a, b) => a <= b + 1e-9,
  ">=": (a, b) => a >= b - 1e-9,
  "==": (a, b) => Math.abs(a - b) <= 1e-9,
  "<": (a, b) => a < b - 1e-9,
  ">": (a, b) => a > b + 1e-9,
  "!=": (a, b) => Math.abs(a - b) > 1e-9,
} satisfies Record<string, (a: number, b: number) => boolean>;
/** A variable with no bounds is enumerated this far, and the objective makes going further dear. */
const WINDOW = 9;
const range = (low: number, high: number, step = 1) =>
  Array.from(
    { length: Math.max(0, Math.floor((high - low) / step) + 1) },
    (_, k) => low + k * step,
  );

/**
 * Continuous variables meet only unit weights and whole numbers, so an optimum that is attained
 * lies on the grid of halves.
 */
export function logicModel(seed: number) {
  const dice = new Dice(seed);
  const continuousCount = dice.pick([0, 0, 1, 2]);
  const variables = dice.list(continuousCount > 1 ? 3 : dice.int(2, 4), (j) => {
    const name = "abcd"[j];
    const kind = j < continuousCount
      ? "continuous"
      : dice.pick(["integer", "integer", "binary", "binary", "discrete"]);
    if (kind === "binary") return { json: { name, type: kind }, values: [0, 1] };
    if (kind === "discrete") {
      const values = dice.shuffled(range(-2, 4)).slice(0, dice.int(2, 4));
      return { json: { name, type: kind, values }, values };
    }
    const [min, step] = [dice.int(-3, 2), kind === "continuous" ? 0.5 : 1];
    const max = min + dice.int(1, 4);
    const [hasMin, hasMax] = j < 2 ? [dice.chance(0.8), dice.chance(0.7)] : [true, true];
    const orZero = dice.chance(0.25);
    return {
      json: {
        name,
        type: kind,
        ...hasMin && { min },
        ...hasMax && { max },
        ...orZero && { orZero },
      },
      values: [
        ...new Set([
          ...range(hasMin ? min : -WINDOW, hasMax ? max : WINDOW, step),
          ...orZero ? [0] : [],
        ]),
      ],
      isEndless: !hasMin || !hasMax,
    };
  });
  const all = variables.map(({ json: { name } }, j): Part => ({ text: name, at: (x) => x[j] }));
  const [continuous, discrete] = [all.slice(0, continuousCount), all.slice(continuousCount)];
  const bounded = all.filter((_, j) => !variables[j].isEndless);
  const boundedDiscrete = bounded.filter((part) => discrete.includes(part));
  const twoValued = boundedDiscrete.filter((part) => {
    const { values, json } = variables[all.indexOf(part)];
    return values.length === 2 && !("orZero" in json);
  });
  const number = (value: number): Part => ({ text: `${value}`, at: () => value });
  const sum = (parts: Part[], weights: number[]): Part => ({
    text: parts.map(({ text }, k) => `${weights[k]} * ${text}`).join(" + "),
    at: (x) => parts.reduce((total, part, k) => total + weights[k] * part.at(x), 0),
  });
  const compare = (a: Part, operator: keyof typeof COMPARE, b: Part): Part => ({
    text: `${a.text} ${operator} ${b.text}`,
    at: (x) => Number.isNaN(a.at(x) - b.at(x)) ? NaN : Number(COMPARE[operator](a.at(x), b.at(x))),
  });
  const bracketed = ({ text, at }: Part): Part => ({ text: `(${text})`, at });
  const operator = () => dice.pick(Object.keys(COMPARE) as (keyof typeof COMPARE)[]);
  const some = (parts: Part[], most: number) => dice.shuffled(parts).slice(0, dice.int(1, most));
  /** A table must reach as far as its argument is declared to. Towards a missing bound it may end anywhere. */
  const endsOf = (part: Part): number[] => {
    const { json, values } = variables[all.indexOf(part)];
    const isOpen = (side: string) => /^(integer|continuous)$/.test(json.type) && !(side in json);
    return [
      isOpen("min") ? Infinity : Math.min(...values),
      isOpen("max") ? -Infinity : Math.max(...values),
    ];
  };
  const table = (): Part => {
    const index = dice.pick(discrete);
    const [least, most] = endsOf(index);
    const offset = Math.max(dice.int(1, 3), 1 - least);
    const entries = dice.list(Math.max(dice.int(3, 7), most + offset), () => dice.int(-4, 6));
    return {
      text: `[${entries}][${index.text} + ${offset}]`,
      at: (x) => entries[index.at(x) + offset - 1] ?? NaN,
    };
  };
  const piecewise = (): Part => {
    const arg = dice.pick(all);
    const xs = dice.shuffled(range(-4, 6)).slice(0, dice.int(2, 6)).sort((a, b) => a - b);
    const [least, most] = endsOf(arg);
    if (least < xs[0]) xs.unshift(least);
    if (most > xs.at(-1)!) xs.push(most);
    const ys = [dice.int(-3, 3)];
    xs.slice(1).forEach((end, k) => ys.push(ys[k] + (end - xs[k]) * 2 * dice.int(-2, 2)));
    return {
      text: `piecewise(${arg.text}, [${xs}], [${ys}])`,
      at(x) {
        const [u, k] = [arg.at(x), xs.findIndex((end, k) => k && end >= arg.at(x))];
        return u < xs[0] || k < 0
          ? NaN
          : ys[k - 1] + (ys[k] - ys[k - 1]) * (u - xs[k - 1]) / (xs[k] - xs[k - 1]);
      },
    };
  };
  const product = (others: Part[]): Part => {
    if (!twoValued.length || !others.length) return dice.pick(discrete);
    const [a, b] = [dice.pick(twoValued), dice.pick(others)];
    return { text: `${a.text} * ${b.text}`, at: (x) => a.at(x) * b.at(x) };
  };
  const atom = (depth: number): Part => {
    const kind = dice.int(0, 11);
    if (kind < 4 && continuous.length) {
      const [a, b] = dice.shuffled(all.slice(0, Math.max(2, continuousCount)));
      const side = dice.chance(0.6) ? dice.pick(continuous) : sum([a, b], [1, -1]);
      return compare(
        side,
        dice.chance(0.7) ? dice.pick(["<=", ">=", "=="] as const) : operator(),
        number(dice.pick([0, dice.int(-2, 4)])),
      );
    }
    if (kind === 4 && depth) {
      const counted = dice.list(dice.int(2, 3), () => bracketed(atom(0)));
      return compare(sum(counted, counted.map(() => 1)), operator(), number(dice.int(0, 2)));
    }
    if (kind === 5 && discrete.length > 1) {
      return {
        text: `allDifferent([${discrete.map(({ text }) => text)}])`,
        at: (x) => Number(new Set(discrete.map((part) => part.at(x) + 0)).size === discrete.length),
      };
    }
    if (kind === 6) return compare(product(boundedDiscrete), operator(), number(dice.int(-1, 2)));
    if (kind === 7 && depth) return compare(table(), operator(), number(dice.int(-1, 3)));
    const parts = some(discrete, 3);
    return compare(
      kind > 9 ? parts[0] : sum(parts, parts.map(() => dice.pick([1, 1, -1, 2, -3, 0.5]))),
      operator(),
      number(dice.int(-2, 3)),
    );
  };
  // An undefined part is neither true nor false.
  const and = (a: number, b: number) => a === 0 || b === 0 ? 0 : a * b;
  const or = (a: number, b: number) => 1 - and(1 - a, 1 - b);
  const statement = (depth: number): Part => {
    const kind = depth ? dice.int(0, 6) : 0;
    if (kind === 0) return atom(1);
    const [a, b, c] = dice.list(3, () => {
      const inner = dice.int(0, depth - 1);
      return inner ? bracketed(statement(inner)) : atom(1);
    });
    if (kind === 1) return { text: `not ${a.text}`, at: (x) => 1 - a.at(x) };
    if (kind === 2) {
      return {
        text: `${a.text} and ${b.text} or ${c.text}`,
        at: (x) => or(and(a.at(x), b.at(x)), c.at(x)),
      };
    }
    if (kind === 3) {
      return {
        text: `${a.text} or ${b.text} or ${c.text}`,
        at: (x) => or(or(a.at(x), b.at(x)), c.at(x)),
      };
    }
    if (kind === 4) return { text: `${a.text} or ${b.text}`, at: (x) => or(a.at(x), b.at(x)) };
    return { text: `${a.text} => ${b.text}`, at: (x) => or(1 - a.at(x), b.at(x)) };
  };
  const ball = (): Part => {
    const [part, centre, radius, other] = [
      dice.pick(all),
      dice.int(-2, 3),
      dice.int(0, 2),
      atom(0),
    ];
    return {
      text: `(${part.text} - ${centre})^2 <= ${radius ** 2} or ${other.text}`,
      at: (x) => or(Number(Math.abs(part.at(x) - centre) <= radius + 1e-9), other.at(x)),
    };
  };
  const ordered = (): Part => {
    const width = dice.int(1, 2);
    return {
      text: `sos${width}([${all.map(({ text }) => text)}])`,
      at: (x) => Number(x.findLastIndex(Boolean) - x.findIndex(Boolean) < width),
    };
  };
  const constraints = dice.list(
    dice.int(0, 3),
    () => dice.chance(0.1) ? ball() : dice.chance(0.06) ? ordered() : statement(dice.int(1, 2)),
  );
  const squares = all.map((part): Part => {
    const centre = dice.int(-2, 3);
    return { text: `(${part.text} - ${centre})^2`, at: (x) => (part.at(x) - centre) ** 2 };
  });
  const gated = (): Part => {
    const [gate, k] = [bracketed(atom(0)), dice.int(0, all.length - 1)];
    const factor = variables[k].isEndless
      ? number(1)
      : dice.chance(0.5) && k >= continuousCount
      ? squares[k]
      : bracketed(sum([all[k], number(1)], [1, dice.int(0, 2)]));
    return { text: `${gate.text} * ${factor.text}`, at: (x) => gate.at(x) * factor.at(x) };
  };
  const extras = dice.list(
    dice.int(0, 3),
    () => dice.pick([() => bracketed(atom(0)), table, piecewise, () => product(bounded), gated])(),
  );
  const isLinear = bounded.length === all.length && dice.chance(0.4);
  const objective = sum(
    [...isLinear ? all : squares, ...extras],
    [
      ...all.map(() => isLinear ? dice.int(-3, 3) : 1),
      ...extras.map(({ text }) =>
        text.includes("^") ? dice.int(1, 3) : dice.pick([-4, -2, 2, 4, 6])
      ),
    ],
  );
  const json = {
    variables: variables.map(({ json }) => json),
    minimize: objective.text,
    constraints: constraints.map(({ text }) => text),
  };
  const valueAt = (x: Point) => constraints.every(({ at }) => at(x) === 1) ? objective.at(x) : NaN;
  return { json, variables, continuousCount, valueAt };
}

/** What is wrong with the solver's answer to one of those models, if anything. */
export async function faultInLogic(
  seed: number,
  options: SolveOptions = {},
): Promise<string | undefined> {
  const { json, variables, continuousCount, valueAt } = logicModel(seed);
  const pointsOf = (lists: number[][]) =>
    lists.reduce<Point[]>(
      (outer, values) => outer.flatMap((x) => values.map((value) => [...x, value])),
      [[]],
    );
  const best = (points: Point[]) => {
    const byChoice = new Map<string, [number, Point]>();
    for (const x of points) {
      const [key, value] = [String(x.slice(continuousCount)), valueAt(x)];
      if (value < (byChoice.get(key)?.[0] ?? Infinity)) byChoice.set(key, [value, x]);
    }
    return [...byChoice.values()].sort((a, b) => a[0] - b[0]).slice(0, options.solutions ?? 1);
  };
  const ranked = best(pointsOf(variables.map(({ values }) => values)));
  // Points just beside the grid show an optimum that is only approached.
  const beside = !continuousCount ? ranked : best(pointsOf(variables.map(({ values }, j) => {
    const hair = 1e-4;
    const near = values.flatMap((value) =>
      j < continuousCount && values.includes(value + 0.5)
        ? [value + hair, value + 0.5 - hair, value + 3 * hair, value + 0.5 - 3 * hair]
        : []
    );
    return [...values, ...near];
  })));
  const isEndless = variables.some((variable) => variable.isEndless);
  if (isEndless && (beside.length < (options.solutions ?? 1) || beside.at(-1)![0] > 20)) {
    return undefined;
  }
  const isAttained = beside.every(([value], k) => value > (ranked[k]?.[0] ?? Infinity) - 1e-10);
  let result;
  try {
    result = await Model.fromJSON(json).solve({ timeLimit: 20, ...options });
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    if (!/strict/.test(error.message)) return `refused: ${error.message}`;
    return isAttained && !/Write <= or >=/.test(error.message)
      ? "refused, though attained"
      : undefined;
  }
  if (result.status !== (beside.length ? "optimal" : "infeasible")) {
    return `status ${result.status}`;
  }
  const found = result.solutions ?? (beside.length ? [result] : []);
  if (found.length !== beside.length) return `${found.length} solutions, not ${beside.length}`;
  for (const [k, { objective, values }] of found.entries()) {
    const x = Object.values(values) as Point;
    if (!(Math.abs(objective - beside[k][0]) <= (isAttained ? 1e-4 : 1e-2))) {
      return `objective ${objective}, not ${beside[k]}`;
    }
    if (x.length !== variables.length || !(Math.abs(valueAt(x) - objective) <= 1e-9)) {
      return `the point ${x} gives ${valueAt(x)}, not ${objective}`;
    }
  }
  return isAttained ? undefined : "optimal, though not attained";
}
