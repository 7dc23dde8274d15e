/** Seeded models that mix objectives in order, soft and lazy rows, whole-number arithmetic and ratios, judged by enumeration. */
import assert from "node:assert/strict";
import { Model, type ModelJSON, type SolveOptions } from "../../mod.ts";
import type { Fault } from "./crossed_model.ts";
import { Dice } from "./dice.ts";
import { abortAfter } from "./expect.ts";

interface Formula {
  text: string;
  at(x: number[]): number;
}

/** `at` is by how much it is missed, or less than 0 by its slack. */
type Row = Formula & { name?: string; penalty?: number };

export interface Question {
  json: ModelJSON;
  options: SolveOptions;
  points: number[][];
  /** As they are named in a result. */
  rows: Row[];
  lazy: Row[];
  stages: (Formula & { sign: number; within: number })[];
  /** If set, the solve is stopped after this many looks, and resumed. */
  slice?: number;
}

export function questionModel(seed: number): Question {
  const dice = new Dice(seed);
  const domains = dice.list(dice.int(2, 4), (j) => {
    const low = j && dice.chance(0.4) ? dice.int(-5, -1) : dice.int(0, 2);
    return j && dice.chance(0.2)
      ? dice.pick([[-2, 1, 5, 6], [0.5, 2, 3.5], [0, 1]])
      : dice.list(dice.int(3, 9), (k) => low + k);
  });
  const variable = (j = dice.int(0, domains.length - 1)): Formula => ({
    text: `x${j}`,
    at: (x) => x[j],
  });
  const times = (weight: number, { text, at }: Formula): Formula => ({
    text: `${weight}*${text}`,
    at: (x) => weight * at(x),
  });
  const sum = (parts: Formula[], constant = 0): Formula => ({
    text: `(${[...parts.map(({ text }) => text), constant].join(" + ")})`,
    at: (x) => parts.reduce((total, { at }) => total + at(x), constant),
  });
  const weight = () => dice.pick([-3, -2, -1, 1, 2, 3, 5]);
  const linear = () =>
    sum(dice.list(dice.int(1, 3), () => times(weight(), variable())), dice.int(-4, 4));
  const whole = (): Formula => {
    const [u, d, kind] = [
      dice.chance(0.15) ? whole() : linear(),
      dice.pick([2, 3, 7, 49, -3, 1.5]),
      dice.int(0, 3),
    ];
    const other = variable(dice.int(1, domains.length - 1));
    const forms: Formula[] = [
      { text: `floor(${u.text} / ${d})`, at: (x) => Math.floor(u.at(x) / d) },
      { text: `ceil(${u.text} / ${d})`, at: (x) => Math.ceil(u.at(x) / d) },
      { text: `mod(${u.text}, ${d})`, at: (x) => u.at(x) - d * Math.floor(u.at(x) / d) },
      { text: `(x0 * ${other.text})`, at: (x) => x[0] * other.at(x) },
    ];
    return forms[kind];
  };
  const convex = (): Formula => {
    const u = linear();
    return dice.chance(0.5)
      ? { text: `${u.text}^2`, at: (x) => u.at(x) ** 2 }
      : { text: `abs${u.text}`, at: (x) => Math.abs(u.at(x)) };
  };
  const mixture = (sign: number) =>
    sum([
      linear(),
      ...dice.chance(0.4) ? [times(weight(), whole())] : [],
      ...sign && dice.chance(0.4) ? [times(sign, convex())] : [],
    ]);
  const points = domains.reduce<number[][]>(
    (all, values) => all.flatMap((x) => values.map((value) => [...x, value])),
    [[]],
  );
  const row = (
    operator = dice.pick(["<=", ">=", "<=", ">=", "=="]),
  ): Row & { left: string; limit: number } => {
    const sign = { "<=": 1, ">=": -1 }[operator] ?? 0;
    const { text, at } = mixture(sign);
    const limit = at(dice.pick(points));
    return {
      text: `${text} ${operator} ${limit}`,
      left: text,
      limit,
      at: (x) => sign ? sign * (at(x) - limit) : Math.abs(at(x) - limit),
    };
  };
  const single = dice.list(dice.int(0, 3), (k) => ({
    ...row(),
    name: `r${k}`,
    penalty: dice.chance(0.4) ? dice.pick([0.5, 1, 4, 50]) : undefined,
  }));
  const block = dice.list(
    dice.pick([0, 0, 3, 5]),
    (k) => ({ ...row("<="), name: `block[${k + 1}]` }),
  );
  const ratio = (): Formula => {
    const [top, sign] = [
      sum([times(weight(), variable(1)), times(weight(), variable())], dice.int(-4, 4)),
      dice.pick([1, 1, -1]),
    ];
    const bottom = sum(
      [times(sign * dice.int(1, 4), variable(0)), times(sign, variable(1))],
      7 * sign,
    );
    return { text: `${top.text} / ${bottom.text}`, at: (x) => top.at(x) / bottom.at(x) };
  };
  const stages = dice.list(dice.pick([1, 1, 2, 3]), (k) => {
    const [sign, isRatio] = [
      dice.pick([1, -1]),
      dice.chance(0.2) && (k > 0 || !single.some(({ penalty }) => penalty)),
    ];
    return {
      ...isRatio ? ratio() : mixture(sign),
      sign,
      within: k ? dice.pick([0, 0, 0.13, 0.57]) : 0,
    };
  });
  const aim = ({ sign, text }: { sign: number; text: string }) => ({
    [sign > 0 ? "minimize" : "maximize"]: text,
  });
  const json: ModelJSON = {
    variables: domains.map((values, j) =>
      values.at(-1)! - values[0] === values.length - 1
        ? { name: `x${j}`, type: "integer", min: values[0], max: values.at(-1) }
        : { name: `x${j}`, type: "discrete", values }
    ),
    ...aim(stages[0]),
    ranked: stages.slice(1).map((stage) => ({ ...aim(stage), within: stage.within })),
    constraints: [
      ...single.map(({ name, text, penalty }) => ({ name, expr: text, penalty })),
      ...block.length
        ? [{
          name: "block",
          expr: `[${block.map(({ left }) => left)}] <= [${block.map(({ limit }) => limit)}]`,
        }]
        : [],
    ],
  };
  // A product of integers is searched globally, which "outer" cannot do.
  const isOuter = dice.chance(0.02) && !/x\d \* x\d/.test(JSON.stringify(json));
  return {
    json,
    options: {
      ...dice.chance(0.2) && { solutions: 3 },
      ...isOuter && { method: "outer" },
      ...dice.chance(0.3) &&
        { start: Object.fromEntries(dice.pick(points).map((value, j) => [`x${j}`, value])) },
    },
    points,
    rows: [...single, ...block],
    lazy: dice.list(dice.pick([0, 0, 1, 4]), () => row(dice.pick(["<=", ">="]))),
    stages,
    slice: !isOuter && dice.chance(0.15) ? dice.int(5, 120) : undefined,
  };
}

const isMet = (row: Row, x: number[]) => row.at(x) < 1e-9;
const isNear = (a: number, b: number) => Math.abs(a - b) <= 1e-8 * (1 + Math.abs(b));

/** Throws if the answer is wrong. */
export async function checkQuestion(
  question: Question,
  timeLimit: number,
): Promise<Fault | undefined> {
  const { json, options, points, rows, lazy, stages, slice } = question;
  const pointOf = (values: object) => Object.values(values) as number[];
  const lazyOption = lazy.length
    ? { lazy: (values: object) => lazy.find((row) => !isMet(row, pointOf(values)))?.text }
    : {};
  const solve = (more: SolveOptions) =>
    Model.fromJSON(json).solve({ ...options, ...lazyOption, timeLimit, progress: false, ...more });
  const first = await solve(slice ? { signal: abortAfter(slice) } : {});
  const result = first.checkpoint && slice
    ? await solve({ resume: JSON.parse(JSON.stringify(first.checkpoint)) })
    : first;
  const hard = [...rows.filter(({ penalty }) => !penalty), ...lazy];
  const feasible = points.filter((x) => hard.every((row) => isMet(row, x)));
  /** To be minimised. */
  const costAt = (k: number, x: number[]) =>
    rows.reduce(
      (sum, row) => sum + (k ? 0 : (row.penalty ?? 0) * Math.max(0, row.at(x))),
      stages[k].sign * stages[k].at(x),
    );
  for (const { steps, bound } of [first, result]) {
    for (const { values, objective, stage = 0 } of steps) {
      assert.ok(hard.every((row) => isMet(row, pointOf(values))), "a step is not feasible");
      assert.ok(
        isNear(stages[stage].sign * objective, costAt(stage, pointOf(values))),
        "a step's objective",
      );
    }
    assert.ok(
      feasible.every((x) => costAt(0, x) >= stages[0].sign * bound - 1e-7),
      `bound ${bound}`,
    );
  }
  if (result.status === "limit") {
    return { kind: "limit", note: `limit: ${result.warnings.join(" ")}` };
  }
  assert.equal(result.status, feasible.length ? "optimal" : "infeasible");
  if (!feasible.length) {
    const clash = result.conflictRows!.map((name) =>
      hard.find((row) => (row.name ?? row.text) === name)!
    );
    const hasPoint = (some: Row[]) => points.some((x) => some.every((row) => isMet(row, x)));
    assert.ok(!hasPoint(clash), `${result.conflictRows} do not clash`);
    if (result.warnings.some((warning) => /not proven/.test(warning))) return undefined;
    clash.forEach((row, k) =>
      assert.ok(hasPoint(clash.toSpliced(k, 1)), `${row.text} is not needed`)
    );
    return undefined;
  }
  assert.ok(result.gap <= 1e-6, `optimal with a gap of ${result.gap}`);
  const last = stages.length - 1;
  const left = stages.slice(1).reduce((kept, { within }, k) => {
    const best = Math.min(...kept.map((x) => costAt(k, x)));
    return kept.filter((x) => costAt(k, x) <= best + within * Math.abs(best) + 1e-9);
  }, feasible);
  const wanted = left.map((x) => costAt(last, x)).sort((a, b) => a - b).slice(
    0,
    options.solutions ?? 1,
  );
  const found = (result.solutions ?? [result]).map(({ values }) => pointOf(values));
  assert.equal(new Set(found.map(String)).size, wanted.length, "the number of solutions");
  found.forEach((x, k) => {
    assert.ok(left.some((other) => String(other) === String(x)), `${x} gives up too much`);
    assert.ok(
      isNear(costAt(last, x), wanted[k]),
      `solution ${k + 1} is ${costAt(last, x)}, not ${wanted[k]}`,
    );
  });
  assert.equal(result.objective, result.objectives[0]);
  stages.forEach(({ sign }, k) =>
    assert.ok(isNear(sign * result.objectives[k], costAt(k, found[0])), `objective ${k + 1}`)
  );
  rows.forEach((row, k) =>
    assert.ok(isNear(result.constraints[k].slack, -row.at(found[0])), `the slack of ${row.name}`)
  );
  return undefined;
}
