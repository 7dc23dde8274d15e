/** Breaks a presolve rule on purpose, to see that the original model refutes the false verdict. */
import assert from "node:assert/strict";
import { done } from "../../lib/base/task.ts";
import type { Problem } from "../../lib/problem/problem.ts";
import type { PresolveRule } from "../../lib/presolve/rule.ts";
import { RANGES_RULE } from "../../lib/presolve/rules/ranges.ts";
import { ISOLATED_VARIABLES_RULE } from "../../lib/presolve/rules/isolated_variables.ts";
import { model, type Result } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { uncheckedSolve } from "../support/preload.ts";

async function withFault(
  step: PresolveRule,
  spoil: (problem: Problem) => Problem,
  solve: () => Promise<Result>,
) {
  const { apply } = step;
  step.apply = (problem) => done({ formulation: spoil(problem), note: "spoilt" });
  try {
    const result = await solve();
    assert.equal(result.warnings.filter((own) => /report this model/.test(own)).length, 1);
    assert.match(result.warnings.join(), /done again without its shortcuts/);
    return result;
  } finally {
    step.apply = apply;
  }
}

const plan = model().integer("x", { size: 3, min: 0, max: 9 }).minimize(
  "(x[1] + 2x[2] - 7.3)^2 + (x[3] - x[1] - 0.6)^2",
)
  .subjectTo("2 <= sum(x) <= 5");

Deno.test("a feasible point undoes the verdict that there is none", async () => {
  const clash = { ids: [0, 1], coefficients: [1, 1], lower: 30, upper: 40 };
  const result = await withFault(
    ISOLATED_VARIABLES_RULE,
    (problem) => ({ ...problem, rows: [clash] }),
    () => uncheckedSolve.call(plan),
  );
  assert.equal(result.status, "optimal");
  assertClose(result.objective, (await plan.solve()).objective);
});

Deno.test("a point that beats a bound undoes it", async () => {
  const result = await withFault(
    RANGES_RULE,
    (problem) => ({ ...problem, objectiveLowerBound: 5 }),
    () => uncheckedSolve.call(plan, { start: { x: [2, 0, 0] } }),
  );
  assert.equal(result.status, "optimal");
  assertClose(result.objective, (await plan.solve()).objective);
  assert.ok(result.bounds.every(({ bound }) => bound <= result.objective));
});

Deno.test("a better neighbour undoes an optimum: a step, a swap or a continuous move away", async () => {
  const neighbours = [
    [model().integer("x", { min: 0, max: 9 }).minimize("(x - 2.2)^2"), 0.04],
    [
      model().integer("x", { size: 2, min: 0, max: 9 }).minimize("sum((x - [2, 3]).^2)").subjectTo(
        "sum(x) == 5",
      ),
      0,
    ],
    [model().continuous("x", { min: 0, max: 9 }).minimize("(x - 2.2)^2 + 1"), 1],
  ] as const;
  for (const [m, best] of neighbours) {
    const result = await withFault(
      ISOLATED_VARIABLES_RULE,
      (problem) => ({ ...problem, lower: problem.lower.with(0, 3) }),
      () => uncheckedSolve.call(m),
    );
    assert.equal(result.status, "optimal");
    assertClose(result.objective, best);
  }
});

Deno.test("a model is unbounded only if the original model accepts a distant point", async () => {
  const capped = model().integer("x", { size: 2, min: 0 }).maximize("sum(x)").subjectTo(
    "3x[1] + 2x[2] <= 10",
  );
  const result = await withFault(
    ISOLATED_VARIABLES_RULE,
    (problem) => ({ ...problem, rows: [], upper: problem.upper.map(() => Infinity) }),
    () => uncheckedSolve.call(capped),
  );
  assert.deepEqual([result.status, result.objective], ["optimal", 5]);
});

Deno.test("a refuted verdict fails any test that does not expect it", async () => {
  const clash = { ids: [0, 1], coefficients: [1, 1], lower: 30, upper: 40 };
  await assert.rejects(
    withFault(
      ISOLATED_VARIABLES_RULE,
      (problem) => ({ ...problem, rows: [clash] }),
      () => plan.solve(),
    ),
    /A verdict was refuted/,
  );
});
