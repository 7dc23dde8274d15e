/** Sums of Euclidean norms, whose optima lie at apexes, under the interior point method. */
import { postsolvePoint } from "../../lib/problem/program.ts";
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { liftToProgram } from "../../lib/presolve/epigraph/epigraph.ts";
import { solveByInteriorPoint } from "../../lib/relax/newton/interior_point.ts";
import { Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { problemOf } from "../support/programs.ts";

function track(a: number[], b: number[]): Model {
  return model().continuous("x", { size: a.length }).continuous("y", { size: a.length })
    .data({ a, b })
    .minimize("sum(hypot(x - a, y - b)) + sum(hypot(diff(x), diff(y)))") as Model;
}

/** The minimum of Σ|t − level| + Σ|diff(t)|. Some optimum takes only the given levels. */
function minVariation(levels: number[]): number {
  const values = [...new Set(levels)];
  let costs = values.map(() => 0);
  for (const level of levels) {
    costs = values.map((t) =>
      Math.abs(t - level) + Math.min(...values.map((last, k) => costs[k] + Math.abs(t - last)))
    );
  }
  return Math.min(...costs);
}

Deno.test("a track of 2,000 points on one line is smoothed as a dynamic program does it", async () => {
  const dice = new Dice(1);
  const levels = dice.list(2000, () => Math.round(dice.real(0, 12)));
  const { status, objective, stats } = await track(
    levels.map((t) => 40 + 0.6 * t),
    levels.map((t) => 7 - 0.8 * t),
  ).solve();
  assert.deepEqual([status, stats.lps], ["optimal", 0]);
  assertClose(objective, minVariation(levels), 1e-6);
});

Deno.test("short sums of norms agree with outer approximation", async () => {
  for (const seed of seeds(4)) {
    const dice = new Dice(seed);
    const column = (): number[] => dice.list(4, () => dice.real(-9, 9));
    const json = track(column(), column())
      .minimize("sum(hypot(x - a, y - b, 0.5)) + 2*sum(hypot(diff(x), diff(y))) + 0.1*x[1]^2")
      .subjectTo("hypot(x[2], y[3]) <= 1 + x[4]/2").toJSON();
    const problem = problemOf(json);
    const program = finish(liftToProgram(problem, Infinity, 3));
    const { bound, z } = finish(solveByInteriorPoint(program, Infinity))!;
    const { objective } = await Model.fromJSON(json).solve({ method: "outer" });
    assert.ok(z, `seed ${seed}`);
    assertClose(bound + problem.offset, objective, 1e-5, `seed ${seed}`);
  }
});

Deno.test("a run that is cut short has shown feasible points, each better than the last", () => {
  const dice = new Dice(2);
  const a = dice.list(200, () => dice.real(0, 100));
  const b = dice.list(200, () => dice.real(0, 100));
  const m = track(a, b);
  const program = finish(liftToProgram(problemOf(m.toJSON())));
  const values: number[] = [];
  const run = solveByInteriorPoint(program, Infinity, {
    onPoint(z) {
      const point = Array.from(postsolvePoint(program, z));
      values.push(m.evaluate({ x: point.slice(0, 200), y: point.slice(200, 400) }));
    },
  });
  while (values.length < 4) assert.ok(!run.next().done);
  assert.deepEqual(values, values.toSorted((p, q) => q - p));
  assert.ok(values[3] < m.evaluate({ x: a, y: b }));
});
