import { postsolvePoint } from "../../lib/problem/program.ts";
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { liftToProgram } from "../../lib/presolve/epigraph/epigraph.ts";
import { presolve } from "../../lib/presolve/program/presolve.ts";
import { Orbits } from "../../lib/presolve/symmetry/orbits.ts";
import { Translation } from "../../lib/search/branch_and_cut/translation.ts";
import { OrbitalBranching } from "../../lib/search/branch_and_cut/orbital_branching.ts";
import { Workspace } from "../../lib/search/node/workspace.ts";
import { Model, type ModelJSON } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { eagerly } from "../support/settings.ts";
import { abortAfter } from "../support/expect.ts";
import { problemOf } from "../support/programs.ts";

const SIZE = 8;
/** Generators: a ring, a ring with its mirror, four blocks of two, and two blocks of four. */
const GROUPS = [
  [[1, 2, 3, 4, 5, 6, 7, 0]],
  [[1, 2, 3, 4, 5, 6, 7, 0], [7, 6, 5, 4, 3, 2, 1, 0]],
  [[2, 3, 4, 5, 6, 7, 0, 1], [2, 3, 0, 1, 4, 5, 6, 7]],
  [[4, 5, 6, 7, 0, 1, 2, 3], [1, 0, 2, 3, 5, 4, 6, 7]],
];

/** Rows and terms that a group permutes. Every third model has a row that spoils part of the symmetry. */
function symmetricModel(seed: number) {
  const dice = new Dice(seed);
  const orbitOf = (coefficients: number[]) => {
    const found = new Map([[String(coefficients), coefficients]]);
    for (const own of found.values()) {
      for (const images of GROUPS[seed % GROUPS.length]) {
        const moved = images.map((j) => own[j]);
        if (!found.has(String(moved))) found.set(String(moved), moved);
      }
    }
    return [...found.values()];
  };
  const sparse = () =>
    dice.shuffled([dice.int(2, 7), dice.int(2, 7), dice.int(-3, 5), 0, 0, 0, 0, 0]);
  const rows = [0, 1].flatMap(() => {
    const limit = dice.int(4, 9);
    return orbitOf(sparse()).map((coefficients) => ({ coefficients, limit }));
  });
  if (seed % 3 === 0) rows.push({ coefficients: sparse(), limit: dice.int(2, 6) });
  const squares = seed % 5 < 2 ? orbitOf(sparse()) : [];
  const top = 1 + seed % 7 % 2;
  const text = (coefficients: number[]) =>
    coefficients.flatMap((w, j) => w ? `${w}*x${j}` : []).join(" + ");
  const dot = (coefficients: number[], x: number[]) =>
    coefficients.reduce((sum, w, j) => sum + w * x[j], 0);
  const ones = new Array(SIZE).fill(1);
  const json: ModelJSON = {
    variables: ones.map((_, j) => ({ name: `x${j}`, type: "integer", min: 0, max: top })),
    minimize: [`-(${text(ones)})`, ...squares.map((own) => `0.003*(${text(own)})^2`)].join(" + "),
    constraints: rows.map(({ coefficients, limit }) => `${text(coefficients)} <= ${limit}`),
  };
  const points = Array.from(
    { length: (top + 1) ** SIZE },
    (_, code) => ones.map((_, j) => Math.floor(code / (top + 1) ** j) % (top + 1)),
  ).filter((x) => rows.every(({ coefficients, limit }) => dot(coefficients, x) <= limit)).map((
    x,
  ) => ({
    x,
    objective: squares.reduce((sum, own) => sum + 0.003 * dot(own, x) ** 2, -dot(ones, x)),
  }));
  return { json, points, best: Math.min(...points.map(({ objective }) => objective)) };
}

Deno.test("within a box, the variables of an orbit take the same values at the same objectives", () => {
  let pairs = 0;
  for (const seed of seeds(60)) {
    const { json, points } = symmetricModel(seed);
    const problem = problemOf(json);
    const [orbits, dice] = [finish(Orbits.of(problem))!, new Dice(seed)];
    for (let fixings = 0; fixings < 4; fixings++) {
      const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
      for (const j of dice.list(fixings, () => dice.int(0, SIZE - 1))) box.upper[j] = 0;
      const inside = points.filter(({ x }) => x.every((value, j) => value <= box.upper[j]));
      const profileOf = (j: number) =>
        inside.map(({ x, objective }) => `${x[j]} ${objective.toFixed(6)}`).sort();
      const [first, ...others] = finish(orbits.orbitOf(dice.int(0, SIZE - 1), box, Infinity));
      for (const j of others) assert.deepEqual(profileOf(j), profileOf(first), `seed ${seed}`);
      pairs += others.length;
    }
  }
  assertCovered(pairs > 200, `${pairs} pairs`);
});

Deno.test("orbital branching keeps the optimum, through a checkpoint too, and leaves the k best alone", async () => {
  const { orbitAt } = OrbitalBranching.prototype;
  let count = 0;
  OrbitalBranching.prototype.orbitAt = function* (column, node) {
    const orbit = yield* orbitAt.call(this, column, node);
    count += orbit.length;
    return orbit;
  };
  try {
    await eagerly(async () => {
      for (const seed of seeds(140)) {
        const { json, points, best } = symmetricModel(seed);
        const plan = Model.fromJSON(json);
        const { checkpoint } = await plan.solve({ signal: abortAfter(40 + 3 * seed) });
        for (const result of [await plan.solve(), await plan.solve({ resume: checkpoint })]) {
          assert.equal(result.status, "optimal");
          assertClose(result.objective, best, 1e-9, `seed ${seed}`);
        }
        if (seed % 4 !== 1) continue;
        const levels = points.map(({ objective }) => objective).sort((a, b) => a - b).slice(0, 6);
        const { solutions } = await plan.solve({ solutions: 6 });
        levels.forEach((level, k) => assertClose(solutions![k].objective, level, 1e-9));
      }
    }, { scheduler: { heuristicEffort: 0 }, tree: { restartShare: 1 } });
  } finally {
    OrbitalBranching.prototype.orbitAt = orbitAt;
  }
  assertCovered(count > 50, `${count} columns in orbits`);
});

Deno.test("a bound that is proven for one column spreads to its orbit, and keeps every best point", () => {
  let spread = 0;
  for (const seed of seeds(60)) {
    const { json, points, best: least } = symmetricModel(seed);
    const context = auxiliaryContext(problemOf(json), { count: 1, gap: 0 });
    const program = finish(presolve(finish(liftToProgram(context.problem)), true))!;
    const workspace = new Workspace(context, program, context.incumbents.dualBound);
    const translation = new Translation(context.problem, program);
    const orbital = new OrbitalBranching(
      workspace,
      translation,
      finish(Orbits.of(context.problem))!,
    );
    const best = points.filter(({ objective }) => objective < least + 1e-9);
    const j = seed % SIZE;
    const values = best.map(({ x }) => x[j]);
    const limits = translation.toColumns([j, Math.min(...values), Math.max(...values)])!;
    if (limits.length) workspace.box.narrow(limits[0], limits[1], limits[2]);
    const { box, box: { trail: { length } } } = workspace;
    assert.ok(finish(orbital.spreadBounds()), `seed ${seed}`);
    spread += Number(box.trail.length > length);
    const [lower, upper] = [box.lower, box.upper].map((ends) => postsolvePoint(program, ends));
    for (const { x } of best) {
      assert.ok(x.every((own, k) => (own - lower[k]) * (own - upper[k]) <= 0), `seed ${seed}`);
    }
  }
  assertCovered(spread > 5, `${spread} spread`);
});
