import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { runUntil } from "../../lib/runtime/clock.ts";
import { loadHighs } from "../../lib/runtime/highs.ts";
import { BranchAndCut } from "../../lib/search/branch_and_cut/branch_and_cut.ts";
import { splitRoundRobin } from "../../lib/search/open_nodes.ts";
import { type Checkpoint, Model, model, type ModelJSON, plotCuts } from "../../mod.ts";
import { awkwardModel } from "../support/awkward_model.ts";
import { assertClose, enumerate, FINE_GAP, marginOf } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds, SLOW } from "../support/dice.ts";
import { type Overrides, settingsWith, withSettings } from "../support/settings.ts";
import { abortAfter } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";
import { plantModel } from "../support/plant_model.ts";
import { problemOf } from "../support/programs.ts";
import { build } from "../support/random_model.ts";

const highs = await loadHighs();

async function byHighs(json: ModelJSON): Promise<number> {
  const { Status, ObjectiveValue } = highs.solve(await Model.fromJSON(json).toLP(), {
    mip_rel_gap: 0,
  });
  return Status === "Optimal" ? ObjectiveValue : Infinity;
}

function contextOf(json: ModelJSON, tree: Overrides["tree"]) {
  const problem = { ...problemOf(json), settings: settingsWith({ tree }) };
  return auxiliaryContext(problem, { count: 1, gap: FINE_GAP });
}

/** With no budget for the first tree, so that small models meet the cuts, heuristics and restarts. */
function strengthened(json: ModelJSON) {
  const context = contextOf(json, {
    firstTreeWork: 0,
    firstTreeWorkPerSize: 0,
  });
  const { problem, incumbents, trace: { stats } } = context;
  if (!problem.isInfeasible) {
    finish(new BranchAndCut(context, { keepsChoices: false, keepsSymmetric: false }).run());
  }
  assert.ok(incumbents.dualBound.unresolvedBound >= incumbents.cutoff);
  return { objective: (incumbents.best?.objective ?? Infinity) + problem.offset, stats };
}

function assertSame(found: number, expected: number, note: string): void {
  if (found !== expected) assertClose(found, expected, 1e-5, note);
}

Deno.test("both trees agree with highs on fixed-charge models", async () => {
  let [feasible, cuts] = [0, 0];
  for (const seed of seeds(30)) {
    const json = plantModel(seed, 10 + seed % 30);
    const expected = await byHighs(json);
    const [plain, strong] = [
      await Model.fromJSON(json).solve({ method: "lex" }),
      strengthened(json),
    ];
    for (const { objective, stats } of [plain, strong]) {
      assertSame(objective, expected, `seed ${seed}`);
      assert.equal(stats.fallbacks, 0, `seed ${seed}`);
    }
    feasible += Number(expected < Infinity);
    cuts += strong.stats.cuts;
  }
  assertCovered(feasible >= 10 && cuts > 150);
});

Deno.test("a fixed-charge model whose cost is a total has a point after its first LP", () => {
  const context = auxiliaryContext(
    problemOf({
      variables: [
        { name: "open", type: "binary", size: 3 },
        { name: "x", type: "continuous", size: 3, min: 0 },
        { name: "rent", type: "continuous", min: 0 },
      ],
      minimize: "rent + sum((x - [1, 2, 3]).^2)",
      constraints: [
        "rent == dot([5000, 6000, 8000], open)",
        "x <= [6, 7, 8] .* open",
        "sum(x) == 9",
      ],
    }),
    { count: 1, gap: FINE_GAP },
  );
  const { incumbents, trace: { stats } } = context;
  const search = new BranchAndCut(context, { keepsChoices: false, keepsSymmetric: false });
  finish(runUntil(search.run(), () => incumbents.best !== undefined));
  assert.equal(stats.lps, 1);
  finish(search.run());
  assertClose(incumbents.best!.objective + context.problem.offset, 11_000 + 18 + 9, 1e-6);
});

function knapsacks(dice: Dice): ModelJSON {
  const sum = () => dice.list(24, (j) => `${dice.int(5, 60)}*x${j}`).join(" + ");
  return {
    variables: dice.list(24, (j) => ({ name: `x${j}`, type: "integer", min: 0, max: 1 + j % 2 })),
    minimize: `-(${sum()})`,
    constraints: dice.list(4, () => `${sum()} <= 400`),
  };
}

Deno.test("a search that takes up another's root, and half of its regions, loses no optimum", async () => {
  let [shared, withCuts, restarted] = [0, 0, 0];
  for (const seed of seeds(30)) {
    const json = seed % 2 ? plantModel(seed, 20 + seed % 20) : knapsacks(new Dice(seed));
    const context = contextOf(json, {
      firstTreeWork: 0,
      firstTreeWorkPerSize: 0,
      restartShare: 0,
      minFixedShare: 1,
    });
    const { problem, incumbents } = context;
    if (problem.isInfeasible) continue;
    const root = (() => {
      const first = new BranchAndCut(context, { keepsChoices: false, keepsSymmetric: false });
      const isDue = () => !first.isRampingUp && first.frontier().length > seed % 3 * 2 + 1;
      if (finish(runUntil(first.run(), isDue))) return undefined;
      const root = structuredClone(first.sharedRoot())!;
      const second = new BranchAndCut(context, { keepsChoices: true, keepsSymmetric: false, root });
      const hands = splitRoundRobin(first.frontier(), 2);
      hands[1] = structuredClone(hands[1]);
      for (const search of [second, first]) {
        search.replace(hands.pop()!);
        finish(search.run());
      }
      return root;
    })();
    if (!root) continue;
    const found = (incumbents.best?.objective ?? Infinity) + problem.offset;
    assertSame(found, await byHighs(json), `seed ${seed}`);
    shared++;
    withCuts += Number(root.basis.cuts.length > 0);
    restarted += Number(root.presolves.length > 1);
  }
  const counts = [withCuts, restarted];
  assertCovered(shared > 4 && counts.every((count) => count > 2), `${[shared, ...counts]}`);
});

/** Jobs on one machine, with a big-M row for each order of each pair, and the least cost by enumeration. */
function sequencing(dice: Dice, count: number): [ModelJSON, number] {
  const jobs = dice.list(count, () => [dice.int(0, 15), dice.int(2, 12), dice.int(1, 9)]);
  const end = jobs.reduce((sum, [, length]) => sum + length, 15);
  const pairs = jobs.flatMap((_, j) => dice.list(j, (i) => [i, j]));
  const least = (left: number[][], free: number): number =>
    !left.length ? 0 : Math.min(...left.map(([release, length, weight], k) => {
      const start = Math.max(free, release);
      return weight * start + least(left.toSpliced(k, 1), start + length);
    }));
  return [{
    variables: [
      ...jobs.map(([min], j) => ({ name: `t${j}`, type: "continuous" as const, min, max: end })),
      ...pairs.map(([i, j]) => ({ name: `b${i}_${j}`, type: "binary" as const })),
    ],
    minimize: jobs.map(([, , weight], j) => `${weight}*t${j}`).join(" + "),
    constraints: pairs.flatMap(([i, j]) => [
      `t${i} + ${jobs[i][1]} <= t${j} + ${2 * end}*b${i}_${j}`,
      `t${j} + ${jobs[j][1]} <= t${i} + ${2 * end}*(1 - b${i}_${j})`,
    ]),
  }, least(jobs, 0)];
}

Deno.test("a first tree that is given up keeps its bound and the optimum, whether the root's cuts stay or go", () => {
  let givenUp = 0;
  for (const seed of seeds(30)) {
    const [json, expected] = sequencing(new Dice(seed), 8);
    const context = contextOf(json, {
      firstTreeWork: 1e5 * (1 + seed % 3),
      firstTreeWorkPerSize: 0,
      restartShare: 1,
      minFixedShare: 1,
      minGapClosed: seed % 4 / 3,
    });
    const { problem, incumbents } = context;
    const search = new BranchAndCut(context, { keepsChoices: false, keepsSymmetric: false });

    let bound = -Infinity;
    for (const _ of search.run()) {
      assert.ok(search.openBound() >= Math.min(bound, incumbents.cutoff), `seed ${seed}`);
      bound = search.openBound();
    }
    if (!search.isRampingUp) givenUp++;

    assertSame(incumbents.best!.objective + problem.offset, expected, `seed ${seed}`);
  }
  assertCovered(givenUp > 13, `${givenUp}`);
});

Deno.test("both trees agree with outer approximation when the costs and yields are nonlinear", async () => {
  for (const seed of seeds(12)) {
    const json = plantModel(seed, 9, true);
    const { objective } = await Model.fromJSON(json).solve({ method: "outer" });
    assertSame(
      (await Model.fromJSON(json).solve({ method: "lex" })).objective,
      objective,
      `seed ${seed}`,
    );
    assertSame((strengthened(json)).objective, objective, `seed ${seed}`);
  }
});

Deno.test("the strengthened tree agrees with brute force on awkward models", () => {
  for (const seed of seeds(300)) {
    const isMixed = seed % 3 === 0;
    const model = awkwardModel(seed + 3000, { isMixed });
    const { objective } = strengthened(build(model).toJSON());
    const optimum = enumerate(model)[0]?.objective ?? Infinity;
    const isNear = optimum < Infinity &&
      Math.abs(objective - optimum) <= marginOf(optimum, FINE_GAP, isMixed);
    assert.ok(
      isNear || objective === optimum,
      `seed ${seed}: got ${objective}, expected ${optimum}`,
    );
  }
});

/** Jobs on one machine, by big-M rows. The relaxation is weak, so the tree is long, and learns many nogoods. */
function scheduling(count: number, seed = 1) {
  const dice = new Dice(seed);
  const jobs = dice.list(count, () => ({ length: dice.int(2, 9), weight: dice.int(1, 9) }));
  const m = model().continuous("s", { size: count, min: 0, max: 200 }).minimize(
    jobs.map(({ weight }, i) => `${weight}*s[${i + 1}]`).join(" + "),
  );
  jobs.forEach((a, i) =>
    jobs.slice(0, i).forEach((b, j) =>
      m.binary(`y${i}_${j}`).subjectTo(`s[${i + 1}] + ${a.length} <= s[${j + 1}] + 300*y${i}_${j}`)
        .subjectTo(`s[${j + 1}] + ${b.length} <= s[${i + 1}] + 300*(1 - y${i}_${j})`)
    )
  );
  // Smith's rule gives the optimum.
  let [time, optimum] = [0, 0];
  for (const { length, weight } of jobs.sort((a, b) => a.length * b.weight - b.length * a.weight)) {
    optimum += weight * time;
    time += length;
  }
  return { m, optimum };
}

Deno.test("a long tree proves Smith's rule, and reports its phases and its cuts by kind", async () => {
  const { m, optimum } = scheduling(9, 3);
  // A first tree with its usual budget would finish this model before any cut is made.
  const tree = { firstTreeWork: 1e6, firstTreeWorkPerSize: 0 };
  const result = await withSettings(() => m.solve(), { tree });
  const { phases, seconds, cuts, cutsByKind, fallbacks } = result.stats;
  assert.deepEqual([result.status, result.method, fallbacks], ["optimal", "lex", 0]);
  assertClose(result.objective, optimum, 1e-6);
  for (const { bound } of result.bounds) assert.ok(bound <= optimum + 1e-6);
  assert.ok(phases.cuts > 0 && phases.search > 0 && cuts > 0);
  assertClose(Object.values(phases).reduce((a, b) => a + b), seconds);
  assert.equal(Object.values(cutsByKind).reduce((a, b) => a + b), cuts);
  assert.ok(plotCuts(result).data.some(({ name }) => /Gomory|rounding/.test(name)));
});

Deno.test("the tree resumes in slices, and shares its nodes among threads", SLOW, async () => {
  const { m, optimum } = scheduling(8, 2);
  let [resume, slices]: [Checkpoint | undefined, number] = [undefined, 0];
  do {
    const result = await m.solve({ resume, signal: abortAfter(1500) });
    assert.ok(result.bound <= optimum + 1e-6 && slices++ < 200);
    resume = result.checkpoint && JSON.parse(JSON.stringify(result.checkpoint));
    if (!resume) assertClose(result.objective, optimum, 1e-6);
  } while (resume);
  assert.ok(slices > 2);
  const long = scheduling(9, 3);
  const threaded = await long.m.solve({ threads: 2 });
  assert.deepEqual([threaded.status, threaded.warnings], ["optimal", []]);
  assertClose(threaded.objective, long.optimum, 1e-6);
});

Deno.test("hull forms are proven convex, and have the optimum of their big-M forms", async () => {
  const box = "x:continuous 0 9; y:continuous 0 9; b:binary";
  const forms = [
    ["(y/S - 1.2*log(1 + x/S))*S <= 0", "y <= 1.2*log(1 + x)"],
    ["S*(exp(y/S) - 1) <= x", "exp(y) - 1 <= x"],
    ["((x/S)^2 - 4*x/S + 3*b + (y/S)^2)*S <= 0", "(x - 2)^2 + y^2 <= 1 + 9*(1 - b)"],
    ["y <= S*sqrt(x/S)", "y <= sqrt(x)"],
  ];
  for (const [hull, plain] of forms) {
    const solve = (row: string) => modelOf(box, "x - 6*y + b", "x <= 9*b", "y <= 9*b", row).solve();
    const { objective } = await solve(plain);
    for (const s of ["(1e-6 + b)", "(0.999*b + 0.001)"]) {
      const result = await solve(hull.replaceAll("S", s));
      assert.deepEqual([result.status, result.convexity], ["optimal", "proven"], hull);
      assertClose(result.objective, objective, 1e-4, hull);
    }
  }
});

Deno.test("a portfolio whose root LP is degenerate gets a bound, and a point that spreads the risk", async () => {
  const [dice, size] = [new Dice(3), 110];
  const returns = dice.list(1.5 * size, () => dice.list(size, () => dice.normal()));
  const S = dice.list(
    size,
    (i) =>
      dice.list(
        size,
        (j) => returns.reduce((sum, row) => sum + row[i] * row[j], 0) / returns.length,
      ),
  );
  const m = model().continuous("w", { size, min: 0.02, max: 0.5, orZero: true }).data({ S })
    .minimize("w' * S * w").subjectTo(["sum(w) == 1", "sum(w != 0) <= 10"]);
  const { objective, bounds, stats } = await m.solve({ signal: abortAfter(600) });
  // Ten equal holdings of independent assets have a variance of about 0.1.
  assert.ok(
    objective < 0.1 && bounds.at(-1)!.bound > 0.005,
    `${objective} after ${stats.nodes} nodes`,
  );
});
