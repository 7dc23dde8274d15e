/**
 * Holds each presolve rule of the pipeline to what it declares, and checks the rules on the
 * objective.
 */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { Trace } from "../../lib/problem/record/trace.ts";
import { prepareModel, reduceProblem } from "../../lib/presolve/pipeline/pipeline.ts";
import { PROBLEM_RULES, REFORMULATION_RULES } from "../../lib/presolve/pipeline/rule_list.ts";
import { checkerOf, Postsolve } from "../../lib/presolve/pipeline/postsolve.ts";
import { LOGIC_RULE } from "../../lib/presolve/logic/reformulate.ts";
import { KEEPS, type Keeps } from "../../lib/presolve/rule.ts";
import { levelAbove } from "../../lib/presolve/rows/levels.ts";
import { PRESOLVE_SOLVERS } from "../../lib/relax/kernels/presolve_solvers.ts";
import { LexSearch } from "../../lib/search/lex/lex_search.ts";
import { model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { abortAfter } from "../support/expect.ts";
import { choicesOf, writtenOf } from "../support/programs.ts";

const RULES = [...REFORMULATION_RULES, ...PROBLEM_RULES];

/** A model with few enough points to enumerate, in which each rule has something to do. */
function smallModel(seed: number) {
  const dice = new Dice(seed);
  const linear = (max = 4) =>
    ["a", "b", "c", "d"].map((name) => `${dice.int(-max, max) || 1}*${name}`).join(" + ");
  const objective = dice.pick([
    () => `(${linear()} - 1.3)^2 + (e - ${dice.real(0, 3)})^2`,
    () => `sqrt((${linear()})^2 + (a - 0.4)^2 + (e - 1)^2 + 2)`,
    () => `max(${linear()}, ${linear()}) - min(${linear()}, ${linear()}) + 7`,
    () => `abs(${linear()} + 0.5) / 3 + e`,
    () => `(${linear()})^2 + 3*(${linear()} >= 1) + e`,
  ])();
  const plan = model().integer("a", { min: -2, max: 2 }).integer("b", { min: 0, max: 3 })
    .integer("c", { min: -1, max: 2 }).binary("d").discrete("e", [0, 0.5, 2]).minimize(objective);
  plan.subjectTo(
    dice.pick([
      () => `${linear()} <= ${dice.int(0, 4)}`,
      () => `${linear()} <= 0 or ${linear()} >= 2`,
      () => `131a + 97b + 75c == ${131 * dice.int(-1, 1) + 97 + 75 * dice.int(0, 1)}`,
    ])(),
  );
  return plan.toJSON();
}

Deno.test("each presolve rule keeps what it declares, and its maps lead there and back", () => {
  const uses = new Map(RULES.map(({ name }) => [name, 0]));
  for (const seed of seeds(60)) {
    const { formulation: original, wording } = writtenOf(smallModel(seed));
    const checker = checkerOf(original);
    const points = choicesOf(original).map((values) => Float64Array.from(values))
      .map((values) => ({ values, objective: checker.feasibleValue(values) }))
      .filter(({ objective }) => !Number.isNaN(objective)).sort((p, q) =>
        p.objective - q.objective
      );
    for (const rule of RULES) {
      const note = `seed ${seed}, ${rule.name}`;
      const trace = new Trace(1);
      // No problem can be searched until its logic is gone.
      const without = RULES.filter((other) => other !== rule && other !== LOGIC_RULE);
      const options = { keeps: rule.keeps, without, trace };
      const { problem: prepared } = finish(
        prepareModel(original, {
          ...options,
          keeps: rule.keeps === "points" ? "choices" : rule.keeps,
          wording,
          assumeConvex: false,
          relaxations: PRESOLVE_SOLVERS,
        }),
      );
      if (prepared.isInfeasible) {
        assert.equal(points.length, 0, note);
        continue;
      }
      const problem = finish(reduceProblem(prepared, options));
      if (!trace.route.some(({ name }) => name === rule.name)) continue;
      uses.set(rule.name, uses.get(rule.name)! + 1);

      const postsolve = new Postsolve(structuredClone(problem));
      for (const { values, objective } of points) {
        const presolved = postsolve.pointForth(values);
        const level = checkerOf(postsolve.formulation).value(presolved);
        assert.deepEqual(postsolve.pointBack(presolved), values, note);
        assertClose(postsolve.boundBack(level), objective, 1e-12, note);
        assertClose(
          postsolve.boundBack(postsolve.boundForth(objective + 0.5)),
          objective + 0.5,
          1e-12,
          note,
        );
        assert.ok(level >= (problem.objectiveLowerBound ?? -Infinity), note);
        if (problem.levels) {
          assertClose(
            levelAbove(problem.levels, level - problem.levels.unit / 2),
            level,
            1e-12,
            note,
          );
        }
      }

      /**
       * Searches for the `count` best points. `limits` is a variable and its bounds, to search
       * within.
       */
      const assertBest = (count: number, expected: typeof points, limits?: number[]) => {
        const side = auxiliaryContext(problem, { count });
        finish(new LexSearch(side, { open: limits && [{ bound: -Infinity, limits }] }).run());
        const found = side.incumbents.points.map((point) =>
          side.incumbents.postsolve.inModel(point).objective
        );
        // A search of a region may come upon a better point outside it.
        if (limits) {
          return assert.ok(
            (found[0] ?? Infinity) <= (expected[0]?.objective ?? Infinity) + 1e-9,
            note,
          );
        }
        assert.equal(found.length, Math.min(count, expected.length), note);
        found.forEach((objective, k) => assertClose(objective, expected[k].objective, 1e-9, note));
      };
      const keeps = (level: Keeps) => KEEPS.indexOf(rule.keeps) >= KEEPS.indexOf(level);
      assertBest(1, points);
      if (keeps("choices")) assertBest(12, points);
      if (keeps("regions") && postsolve.indexBack(0) === 0) {
        assertBest(1, points.filter(({ values }) => values[0] === 1), [0, 1, 1]);
      }
      if (keeps("points")) assert.equal(problem.domains, prepared.domains, note);
    }
  }
  for (const [name, count] of uses) {
    assertCovered(count >= 3, `${name} did something ${count} times`);
  }
});

Deno.test("the pipeline skips the rules that keep too little", async () => {
  const plan = model().integer("x", { size: 2, min: 0, max: 5 }).minimize(
    "(x[1] - 1.2)^2 + (x[2] - 3.4)^2",
  );
  const fixes = async (options: object) =>
    (await plan.solve(options)).route.some(({ name }) => name === "singleton columns");
  assert.deepEqual([
    await fixes({}),
    await fixes({ solutions: 2 }),
    await fixes({ method: "paper" }),
  ], [true, false, false]);
});

Deno.test("integer loads are rounded, both as terms and as epigraph variables", async () => {
  for (const seed of seeds(12)) {
    const dice = new Dice(seed);
    const w = dice.list(7, () => dice.int(1, 9));
    const unit = dice.pick([1, 0.25, 1 / 3]);
    const spreads = dice.list(3 ** 7, (code) => {
      const loads = [0, 0, 0];
      w.forEach((weight, i) => loads[Math.floor(code / 3 ** i) % 3] += weight * unit);
      return Math.max(...loads) - Math.min(...loads);
    });
    const base = model().binary("x", { size: [7, 3] }).data({ w, unit }).define(
      "load",
      "unit * w * x",
    )
      .subjectTo("sum(x, 2) == 1");
    for (
      const plan of [
        base.clone().minimize("max(load) - min(load)"),
        base.clone().continuous("top", { min: 0 }).continuous("low").minimize("top - low")
          .subjectTo("low <= load <= top"),
      ]
    ) {
      const { status, objective, route } = await plan.solve();
      assert.equal(status, "optimal");
      assertClose(objective, Math.min(...spreads), 1e-7, `seed ${seed}`);
      assert.deepEqual(route.map(({ name }) => name).filter((name) => /^whole/.test(name)), [
        "whole values",
        "whole terms",
      ]);
    }
  }
});

Deno.test("no bound is worse than interval arithmetic gives, wherever a solve is stopped", async () => {
  const dice = new Dice(3);
  const W = dice.list(10, () => dice.list(10, () => dice.int(0, 9)));
  const plan = model().binary("x", { size: [10, 3] }).data({ W }).subjectTo("sum(x, 2) == 1")
    .minimize("5 + sum(W[i, j] * x[i, g] * x[j, g] for i in 1:10, j in i + 1:10, g in 1:3)");
  assert.ok((await plan.solve({ timeLimit: 1e-6 })).bound >= 5);
  for (const polls of [20, 40, 80, 160]) {
    const { bound, route } = await plan.solve({ signal: abortAfter(polls) });
    assert.ok(bound >= 5 || !route.length, `${bound} after ${polls} polls`);
  }
});
