/** Every family of cuts against enumeration: no cut may remove a feasible point. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { hasContinuous, type Problem } from "../../lib/problem/problem.ts";
import { Trace } from "../../lib/problem/record/trace.ts";
import { twoValuedNorm } from "../../lib/presolve/epigraph/curves.ts";
import { liftToProgram } from "../../lib/presolve/epigraph/epigraph.ts";
import { presolve } from "../../lib/presolve/program/presolve.ts";
import { IntegerCuts } from "../../lib/cuts/integer_cuts.ts";
import { Relaxation, ROOT_EFFORT } from "../../lib/relax/polyhedral/relaxation.ts";
import { Model, type ModelJSON } from "../../mod.ts";
import { awkwardModel } from "../support/awkward_model.ts";
import { assertClose, enumerate } from "../support/brute_force.ts";
import { pairModel } from "../support/design_model.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { plantModel } from "../support/plant_model.ts";
import { boxAt, choicesOf, problemOf, withOracle } from "../support/programs.ts";
import { build } from "../support/random_model.ts";

function relaxationOf(problem: Problem) {
  const program = problem.isInfeasible
    ? undefined
    : finish(presolve(finish(liftToProgram(problem)), true));
  const { stats } = new Trace(1);
  return program &&
    { program, stats, relaxation: new Relaxation(program, stats, hasContinuous(problem)) };
}

/** Pairs that exclude one another, a knapsack and a general integer. */
function packingModel(seed: number): ModelJSON {
  const dice = new Dice(seed);
  const sum = (low: number, high: number) =>
    dice.list(6, (j) => `${dice.int(low, high)}*b[${j + 1}]`).join(" + ");
  return {
    variables: [{ name: "b", type: "binary", size: 6 }, {
      name: "n",
      type: "integer",
      min: -1,
      max: 2,
    }],
    minimize: `${sum(-9, -4)} - 2*n`,
    constraints: [
      `${sum(1, 9)} + 3*n <= 19`,
      ...dice.list(9, () => `b[${dice.int(1, 3)}] + b[${dice.int(3, 6)}] <= 1`),
      "b[1] + b[2] <= 1",
    ],
  };
}

/**
 * Knapsacks and odd cycles with coefficients of both signs, and a flow that a general integer
 * carries.
 */
function integerRowsModel(seed: number): ModelJSON {
  const dice = new Dice(seed);
  const sum = (low: number, high: number) =>
    dice.list(6, (j) => `${dice.int(low, high)}*b[${j + 1}]`).join(" + ");
  return {
    variables: [
      { name: "b", type: "binary", size: 6 },
      { name: "n", type: "integer", min: 0, max: 3 },
      { name: "f", type: "continuous", size: 2, min: 0, max: 9 },
    ],
    minimize: `${sum(-9, -3)} + 4*n + 3*f[2]`,
    constraints: [
      `${sum(seed % 2 ? -6 : 4, 15)} <= ${dice.int(18, 34)}`,
      `${sum(-1, 2)} - n <= ${dice.int(1, 3)}`,
      ...dice.list(
        5,
        (j) => `b[${j + 1}] + b[${(j + 1) % 5 + 1}] <= ${dice.int(4, 9) < 9 ? 1 : 2}`,
      ),
      `f[1] <= ${dice.int(3, 5)}*n`,
      `f[1] + f[2] >= ${dice.int(4, 8)}.5 - b[6]`,
    ],
  };
}

/**
 * Two power stations over three hours. One that was off an hour ago can be only part of the way up.
 */
function rampModel(seed: number): ModelJSON {
  const dice = new Dice(seed);
  const prices = dice.list(2, () => dice.list(3, () => dice.int(1, 9)));
  return {
    variables: [
      { name: "p", type: "continuous", size: [2, 3], min: 0 },
      { name: "on", type: "binary", size: [2, 3] },
    ],
    minimize: `sum(${JSON.stringify(prices)} .* p) + ${dice.int(20, 60)} * sum(on)`,
    constraints: [
      `2*on <= p <= ${dice.int(10, 14)}*on`,
      `abs(p[g, t] - p[g, t - 1]) <= ${dice.int(4, 6)} for g in 1:2, t in 2:3`,
      `sum(p, 1) >= [${dice.list(3, () => dice.int(4, 13))}]`,
    ],
  };
}

Deno.test("every integer cut, from the root or a node, holds at every feasible choice, and each family makes some", () => {
  const counts = new Map<string, number>();
  const models = [
    ...seeds(90).map((seed) =>
      [seed, seed % 3 ? plantModel(seed, 4) : packingModel(seed)] as const
    ),
    ...seeds(20).map((seed) => [90 + seed, rampModel(90 + seed)] as const),
    ...seeds(24).map((seed) => [seed, pairModel(new Dice(seed), 6).model] as const),
    ...seeds(60).map((seed) => [110 + seed, integerRowsModel(110 + seed)] as const),
  ];
  for (const [seed, json] of models) {
    const problem = problemOf(json);
    const made = choicesOf(problem).length <= 260 && relaxationOf(problem);
    if (!made) continue;
    const { program, relaxation } = made;
    const cuts = new IntegerCuts(relaxation);
    withOracle(program, (least) => {
      const boxes = choicesOf(problem).flatMap((choice) => boxAt(program, problem, choice) ?? [])
        .filter((box) => least(program.cost, box) < Infinity);
      for (
        let round = 0;
        round < 4 && finish(relaxation.solve(Infinity, ROOT_EFFORT)) === "fractional";
        round++
      ) {
        for (const { ids, coefficients, limit, kind } of finish(cuts.find(program)).candidates) {
          const negated = new Float64Array(program.cost.length);
          const size = Math.max(...coefficients.map(Math.abs));
          ids.forEach((j, k) => negated[j] = -coefficients[k] / size);
          for (const box of boxes) {
            assert.ok(-least(negated, box) <= limit / size + 1e-7, `seed ${seed}, ${kind}`);
          }
          const name = kind === "impliedBound" && ids.length > 2 ? "mixing" : kind;
          counts.set(name, (counts.get(name) ?? 0) + 1);
        }
        finish(cuts.separate(program));
        // The last rounds are at nodes of a tree, whose cuts must hold outside them too.
        const [j] = relaxation.fractional;
        if (round > 0) relaxation.lp.upper[j] = Math.floor(relaxation.z[j]);
      }
    });
  }
  for (
    const kind of [
      "rounding",
      "flowCover",
      "gomory",
      "impliedBound",
      "mixing",
      "clique",
      "cover",
      "zeroHalf",
      "product",
    ]
  ) {
    assertCovered(counts.get(kind)! >= 5, kind);
  }
});

/**
 * Piles up cuts of every kind, and checks that they leave each choice a bound that is its true
 * objective.
 */
function checkChoices(
  problem: Problem,
  best: [choice: number[], objective: number][],
  note: string,
) {
  const made = relaxationOf(problem);
  if (!made) {
    assert.equal(best.length, 0, note);
    return undefined;
  }
  const { program, relaxation, stats } = made;
  const cuts = new IntegerCuts(relaxation);
  for (
    let round = 0;
    round < 3 && finish(relaxation.solve(Infinity, ROOT_EFFORT)) === "fractional";
    round++
  ) finish(cuts.separate(program));
  for (const [choice, objective] of best) {
    const box = boxAt(program, problem, choice);
    assert.ok(box, `${note}: a feasible choice was ruled out`);
    relaxation.setBounds(box);
    finish(relaxation.solve(Infinity, ROOT_EFFORT));
    const bound = relaxation.bound + problem.offset;
    assert.ok(
      bound <= objective + 2e-6 * (Math.abs(objective) + 1),
      `${note}: ${bound} is above ${objective}`,
    );
  }
  return stats.cutsByKind;
}

Deno.test("no cut of a nonlinear term lifts a feasible choice above its objective", () => {
  const kinds = new Set<string>();
  for (const seed of seeds(300)) {
    const model = awkwardModel(seed, { isMixed: seed % 2 === 0 });
    const best = enumerate(model).slice(0, 30).map(({ x, objective }): [number[], number] => [
      x.map((value, j) => Number((value * (model.variables[j].unit ?? 1)).toPrecision(12))),
      objective,
    ]);
    for (const kind in checkChoices(problemOf(build(model).toJSON()), best, `seed ${seed}`) ?? {}) {
      kinds.add(kind);
    }
  }
  assert.ok(kinds.has("tangent") && kinds.has("secant"));
});

Deno.test("no perspective cut lifts a feasible choice above its objective", async () => {
  let count = 0;
  for (const seed of seeds(25)) {
    const json = plantModel(seed, 3, true);
    const problem = problemOf(json);
    if (problem.isInfeasible || choicesOf(problem).length > 40) continue;
    const best: [number[], number][] = [];
    for (const choice of choicesOf(problem)) {
      // With its binaries fixed a model has no perspective, and HiGHS solves it.
      const variables = json.variables.map((variable, j) =>
        Number.isNaN(choice[j]) ? variable : { ...variable, fixed: choice[j] }
      );
      const { objective } = await Model.fromJSON({ ...json, variables }).solve({ method: "outer" });
      if (objective < Infinity) best.push([choice, objective]);
    }
    count += checkChoices(problem, best, `seed ${seed}`)?.perspective ?? 0;
  }
  assertCovered(count > 20);
});

Deno.test("a norm of two-valued arguments is bounded by its envelope, and solved as enumeration solves it", async () => {
  for (const seed of seeds(24)) {
    const dice = new Dice(seed);
    const slopes = dice.list(6, () => dice.int(-4, 6));
    const shifts = dice.list(6, () => dice.int(-2, 2));
    const gains = dice.list(6, () => dice.int(0, 5));
    const values = seed % 2 ? [0, 1] : [-1, 2];
    const isMixed = seed % 3 === 0;
    const rest = isMixed ? "n" : "1.5";
    const result = await Model.fromJSON({
      variables: [
        { name: "b", type: "discrete", size: 6, values },
        { name: "n", type: "integer", min: 0, max: 3 },
      ],
      minimize: `3*norm([${slopes.map((a, k) => `${a}*b[${k + 1}] + ${shifts[k]}`)}, ${rest}])` +
        ` - dot([${gains}], b) - 1.1*n`,
    }).solve();
    let best = Infinity;
    for (let code = 0; code < 256; code++) {
      const b = gains.map((_, k) => values[code >> k & 1]);
      const n = code >> 6;
      const norm = Math.hypot(
        ...b.map((value, k) => slopes[k] * value + shifts[k]),
        isMixed ? n : 1.5,
      );
      best = Math.min(
        best,
        3 * norm - b.reduce((sum, value, k) => sum + gains[k] * value, 1.1 * n),
      );
    }
    assert.equal(result.status, "optimal");
    assertClose(result.objective, best, 1e-9, `seed ${seed}`);
  }
  // (3, 1) has a norm of 3.16, but mixes three parts of (3, 0) with one of (3, 4).
  const mixed = twoValuedNorm([[0, 3], [0, 4]]).evaluate(
    Float64Array.of(3, 1),
    new Float64Array(2),
  );
  assertClose(mixed, 3.5, 1e-12);
});
