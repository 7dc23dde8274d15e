/**
 * Checks the presolve of programs against enumeration. Each rule must leave every assignment of the
 * discrete variables its best objective, or where dual reductions are allowed, keep the optimum.
 */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import type { Problem } from "../../lib/problem/problem.ts";
import { NO_IMPLICATIONS, type Program } from "../../lib/problem/program.ts";
import { liftToProgram } from "../../lib/presolve/epigraph/epigraph.ts";
import { applyChanges } from "../../lib/presolve/program/changes.ts";
import { presolve } from "../../lib/presolve/program/presolve.ts";
import { Prober } from "../../lib/presolve/program/probing.ts";
import { PROGRAM_RULES } from "../../lib/presolve/program/rule_list.ts";
import { Propagator } from "../../lib/presolve/rows/propagation.ts";
import { model } from "../../mod.ts";
import { awkwardModel } from "../support/awkward_model.ts";
import { assertClose, enumerate } from "../support/brute_force.ts";
import { assertCovered, seeds } from "../support/dice.ts";
import { plantModel } from "../support/plant_model.ts";
import { boxAt, choicesOf, problemOf, withOracle } from "../support/programs.ts";
import { build } from "../support/random_model.ts";

/**
 * By assignment of the problem's discrete variables: its best objective in the program, or
 * Infinity.
 */
function objectivesOf(program: Program | undefined, problem: Problem): number[] {
  if (!program) return choicesOf(problem).map(() => Infinity);
  return withOracle(program, (least) =>
    choicesOf(problem).map((choice) => {
      const box = boxAt(program, problem, choice);
      return box ? program.offset + program.costUnit * least(program.cost, box) : Infinity;
    }));
}

/** Some part of presolve. It returns undefined for a program that it finds infeasible. */
type Reducer = (program: Program, keepsChoices: boolean) => Program | undefined;

const REDUCERS: Record<string, Reducer> = {
  "probing": (program) => {
    const box = new Propagator(program, program.domains, program.rows);
    const prober = new Prober(program, box);
    return finish(prober.run(Infinity))
      ? applyChanges(program, { lower: box.lower, upper: box.upper, rows: prober.rows })
      : undefined;
  },
  "the whole presolve": (program, keepsChoices) => finish(presolve(program, keepsChoices)),
};
for (const rule of PROGRAM_RULES) {
  REDUCERS[`the rule ${rule.name}`] = (program, keepsChoices) => {
    const changes = rule(program, keepsChoices);
    return changes && applyChanges(program, changes);
  };
}

for (const [name, reducer] of Object.entries(REDUCERS)) {
  Deno.test(`${name} agrees with enumeration`, () => {
    let changed = 0;
    for (const seed of seeds(40)) {
      const problem = problemOf(plantModel(seed, 3));
      if (problem.isInfeasible || choicesOf(problem).length > 200) continue;
      const assertSame = (found: number, expected: number): void => {
        if (found !== expected) assertClose(found, expected, 1e-7, `seed ${seed}`);
      };
      const before = finish(liftToProgram(problem));
      const expected = objectivesOf(before, problem);
      const withAllChoices = objectivesOf(reducer(before, true), problem);
      withAllChoices.forEach((objective, k) => assertSame(objective, expected[k]));
      const after = reducer(before, false);
      assertSame(Math.min(...objectivesOf(after, problem)), Math.min(...expected));
      changed += Number(JSON.stringify(after?.rows) !== JSON.stringify(before.rows));
    }
    assertCovered(changed >= 3, `it changed only ${changed} models`);
  });
}

Deno.test("a program has implications only from probing until its columns are renumbered", () => {
  const problem = problemOf(
    model().continuous("x", { size: 2, min: 0, max: 9 }).binary("z", { size: 2 })
      .minimize("sum((x - 3).^2) + sum(z)").subjectTo(["x <= 9 z", "sum(x) <= 5"]).toJSON(),
  );
  const lifted = finish(liftToProgram(problem));
  assert.equal(lifted.implications, NO_IMPLICATIONS);
  const probed = finish(presolve(lifted, true))!;
  assert.ok(probed.implications.bounds.some((bounds) => bounds?.length));
  const upper = probed.upper.with(0, probed.lower[0]);
  const smaller = applyChanges(probed, { upper })!;
  assert.equal(smaller.implications, NO_IMPLICATIONS);
  assert.equal(smaller.postsolve[0], lifted.postsolve[0]);
});

Deno.test("a choice of modes makes its big-M rows as tight as the modes themselves", () => {
  const rates = [0.5, 0.8, 0.9];
  const program = finish(presolve(
    finish(liftToProgram(problemOf({
      variables: [
        { name: "x", type: "continuous", min: 0, max: 50 },
        { name: "y", type: "continuous", min: 0, max: 90 },
        { name: "m", type: "binary", size: 3 },
      ],
      minimize: "0.9*x - y - m[1] - 0.5*m[2]",
      constraints: [
        "sum(m) == 1",
        "x + y >= 1",
        ...rates.map((rate, k) => `y <= ${rate}*x + 100*(1 - m[${k + 1}])`),
      ],
    }))),
    true,
  ))!;
  const bound = program.offset +
    program.costUnit * withOracle(program, (least) => least(program.cost, program));
  // Without presolve, the relaxation falls below -40.
  assert.ok(bound >= -1, String(bound));
});

Deno.test("no tightened row or bound cuts off a feasible point", () => {
  for (const seed of seeds(1000)) {
    const model = awkwardModel(seed, { isCurved: false });
    model.objective = { text: "0", at: () => 0 };
    model.constraints = model.constraints.filter(({ text }) => text !== "");
    const { rows, lower, upper, isInfeasible } = problemOf(build(model).toJSON());
    for (const point of enumerate(model).slice(0, 200)) {
      const x = point.x.map((value, j) =>
        Number((value * (model.variables[j].unit ?? 1)).toPrecision(12))
      );
      assert.ok(
        !isInfeasible && x.every((value, j) => value >= lower[j] && value <= upper[j]),
        `seed ${seed}`,
      );
      for (const row of rows) {
        const terms = row.ids.map((j, k) => row.coefficients[k] * x[j]);
        const sum = terms.reduce((a, b) => a + b, 0);
        const rounding = 2e-15 * terms.reduce((size, term) => size + Math.abs(term), 0);
        assert.ok(sum >= row.lower - rounding && sum <= row.upper + rounding, `seed ${seed}`);
      }
    }
  }
});
