/** Each presolve step must leave every discrete choice its best objective, or at least keep a best choice. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { Tape } from "../../lib/expr/calculus/tape.ts";
import type { Problem } from "../../lib/problem/problem.ts";
import type { Program } from "../../lib/problem/program.ts";
import { withDiagonals } from "../../lib/presolve/epigraph/diagonal.ts";
import { buildEpigraph } from "../../lib/presolve/epigraph/epigraph.ts";
import { reduce } from "../../lib/presolve/program/changes.ts";
import { presolve } from "../../lib/presolve/program/presolve.ts";
import { Prober } from "../../lib/presolve/program/probing.ts";
import { fixDominated, simplifyRows } from "../../lib/presolve/program/redundancy.ts";
import { substitute } from "../../lib/presolve/program/substitution.ts";
import { Propagator } from "../../lib/presolve/rows/propagation.ts";
import { model } from "../../mod.ts";
import { awkwardModel } from "../support/awkward_model.ts";
import { assertClose, enumerate } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { plantModel } from "../support/plant_model.ts";
import { boxAt, choicesOf, problemOf, withOracle } from "../support/programs.ts";
import { build } from "../support/random_model.ts";

function objectivesOf(program: Program | undefined, problem: Problem): number[] {
  if (!program) return choicesOf(problem).map(() => Infinity);
  return withOracle(program, (least) =>
    choicesOf(problem).map((choice) => {
      const box = boxAt(program, problem, choice);
      return box ? program.offset + program.costUnit * least(program.cost, box) : Infinity;
    }));
}

const STEPS: Record<string, (program: Program) => Program | undefined> = {
  "simplifying rows": (program) => {
    const changes = simplifyRows(program);
    return changes && reduce(program, changes);
  },
  "substitution": (program) => reduce(program, substitute(program)),
  "probing": (program) => {
    const box = new Propagator(program, program.domains, program.rows);
    const prober = new Prober(program, box);
    return finish(prober.run(Infinity))
      ? reduce(program, { lower: box.lower, upper: box.upper, rows: prober.rows })
      : undefined;
  },
  "the whole presolve": (program) => finish(presolve(program, true)),
  "fixing dominated choices": (program) => reduce(program, fixDominated(program, false)),
  "the whole presolve, of choices too": (program) => finish(presolve(program, false)),
};

for (const [name, step] of Object.entries(STEPS)) {
  Deno.test(`${name} agrees with enumeration`, () => {
    let changed = 0;
    for (const seed of seeds(40)) {
      const problem = problemOf(plantModel(seed, 3));
      if (problem.isEmpty || choicesOf(problem).length > 200) continue;
      const before = finish(buildEpigraph(problem));
      const after = step(before);
      const [expected, found] = [before, after].map((program) => objectivesOf(program, problem));
      const pairs = name.includes("choices")
        ? [[Math.min(...found), Math.min(...expected)]]
        : found.map((value, k) => [value, expected[k]]);
      for (const [a, b] of pairs) if (a !== b) assertClose(a, b, 1e-7, `seed ${seed}`);
      changed += Number(JSON.stringify(after?.rows) !== JSON.stringify(before.rows));
    }
    assert.ok(changed >= 3, `it changed only ${changed} models`);
  });
}

Deno.test("a choice of modes makes its big-M rows as tight as the modes themselves", () => {
  const rates = [0.5, 0.8, 0.9];
  const program = finish(presolve(
    finish(buildEpigraph(problemOf({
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
  // As written, the relaxation falls below -40.
  assert.ok(bound >= -1, String(bound));
});

Deno.test("no tightened row or bound cuts off a feasible point", () => {
  for (const seed of seeds(1000)) {
    const model = awkwardModel(seed, { isCurved: false });
    model.objective = { text: "0", at: () => 0 };
    model.constraints = model.constraints.filter(({ text }) => text !== "");
    const { rows, lower, upper, isEmpty } = problemOf(build(model).toJSON());
    for (const point of enumerate(model).slice(0, 200)) {
      const x = point.x.map((value, j) =>
        Number((value * (model.variables[j].unit ?? 1)).toPrecision(12))
      );
      assert.ok(
        !isEmpty && x.every((value, j) => value >= lower[j] && value <= upper[j]),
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

Deno.test("taking a diagonal out of a quadratic keeps its values, and never raises them", () => {
  for (const seed of seeds(20)) {
    const dice = new Dice(seed);
    const n = dice.int(2, 6);
    const A = dice.list(2 * n, () => dice.list(n, () => dice.normal()));
    const problem = problemOf(
      model().continuous("x", { size: n, min: 0 }).binary("z", { size: n })
        .minimize(`sum((${JSON.stringify(A)} * x - 1).^2) + sum(z)`).subjectTo("x <= 4 z").toJSON(),
    );
    const split = finish(withDiagonals(problem));
    assert.notDeepEqual(split.cost.sum, problem.cost.sum, `seed ${seed}`);
    const x = Float64Array.from(problem.domains, () => dice.real(0, 4));
    const [before, after] = [problem, split].map(({ nodes, cost }) =>
      new Tape(nodes, [cost.sum]).evaluate(x)
    );
    assertClose(after, before, 1e-8, `seed ${seed}`);
    assert.ok(after <= before + 1e-13 * Math.abs(before), `seed ${seed}`);
  }
});
