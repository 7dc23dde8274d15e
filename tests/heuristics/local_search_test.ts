/** Simulated annealing, its incremental evaluation, and large neighbourhood search, mostly with no engine beside them. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { auxiliaryContext } from "../../lib/incumbents/context.ts";
import { siteOf } from "../../lib/heuristics/primal/heuristic.ts";
import { LARGE_NEIGHBOURHOODS } from "../../lib/heuristics/primal/large_neighbourhoods.ts";
import { Annealer } from "../../lib/heuristics/annealing/annealing.ts";
import { IncrementalEvaluator } from "../../lib/heuristics/incremental/evaluator.ts";
import { localModelOf } from "../../lib/heuristics/incremental/dependent_variables.ts";
import { InvariantGraph } from "../../lib/heuristics/incremental/invariants.ts";
import { checkerOf } from "../../lib/presolve/pipeline/postsolve.ts";
import { LexSearch } from "../../lib/search/lex/lex_search.ts";
import { Model, model, plotObjective } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds, SLOW } from "../support/dice.ts";
import { withSettings } from "../support/settings.ts";
import { abortAfter } from "../support/expect.ts";
import { logicModel } from "../support/logic_model.ts";
import { problemOf, writtenOf } from "../support/programs.ts";
import { build, randomModel } from "../support/random_model.ts";

/** The best point of a few runs, which the checker must accept at the objective that the search claims. They stop once it is below `goal`. */
function anneal(plan: Model, work: number, guide?: Float64Array, goal = -Infinity) {
  const { formulation } = writtenOf(plan.toJSON());
  const annealer = finish(Annealer.of(formulation, {}));
  let best = Infinity;
  for (let run = 0; run < 4 && best >= goal; run++) {
    finish(annealer.run(work, false, guide));
    if (annealer.bestObjective === Infinity) continue;
    assertClose(
      checkerOf(formulation).feasibleValue(annealer.bestPoint()),
      annealer.bestObjective,
      1e-9,
    );
    best = Math.min(best, annealer.bestObjective + formulation.objective.constant);
  }
  return { best, size: annealer.decisionCount };
}

const dice = new Dice(4);
const table = (rows: number, columns: number, low: number, high: number) =>
  JSON.stringify(dice.list(rows, () => dice.list(columns, () => dice.int(low, high))));
const SIZES = JSON.stringify(dice.list(9, () => dice.int(20, 60)));
const FAR = table(7, 7, 1, 50);
const TAKES = table(4, 3, 1, 9);
const shop = () =>
  model().integer("s", { size: [4, 3], min: 0, max: 60 }).minimize(`max(s + ${TAKES})`)
    .subjectTo(`s[j, k] + ${TAKES}[j, k] <= s[j, k + 1] for j in 1:4, k in 1:2`);
const PAIRS = "for k in 1:3, i in 1:4, j in i + 1:4";

/** Each with the number of variables that the search should have to choose. */
const PLANS: Record<string, [Model, number]> = {
  "bins, whose use is a dependent variable": [
    model().binary("x", { size: [9, 6] }).binary("used", { size: 6 }).minimize("sum(used)")
      .subjectTo(["sum(x, 2) == 1", `${SIZES} * x <= 100 * used`]),
    54,
  ],
  "loads that equations define, with deviations": [
    model().binary("x", { size: [9, 3] }).continuous("load", { size: 3 }).continuous("over", {
      size: 3,
      min: 0,
    })
      .continuous("under", { size: 3, min: 0 }).minimize("sum(over) + 2 * sum(under)")
      .subjectTo([
        "sum(x, 2) == 1",
        `load == ${SIZES} * x`,
        "load - [100, 120, 140] == over - under",
      ]),
    27,
  ],
  "a quadratic assignment": [
    model().binary("x", { size: [4, 4] }).subjectTo(["sum(x, 1) == 1", "sum(x, 2) == 1"])
      .minimize(`sum(${table(4, 4, 0, 9)} .* (x * ${table(4, 4, 0, 9)} * x'))`),
    16,
  ],
  "depots": [
    model().binary("x", { size: [7, 7] }).binary("open", { size: 7 }).minimize(`sum(${FAR} .* x)`)
      .subjectTo(["sum(x, 2) == 1", "x <= open", "sum(open) == 2"]),
    56,
  ],
  "a job shop with or": [
    shop().subjectTo(
      `s[i, k] + ${TAKES}[i, k] <= s[j, k] or s[j, k] + ${TAKES}[j, k] <= s[i, k] ${PAIRS}`,
    ),
    18,
  ],
  "a job shop with a big M": [
    shop().binary("y", { size: [4, 4, 3] })
      .subjectTo(`s[i, k] + ${TAKES}[i, k] <= s[j, k] + 100 * (1 - y[i, j, k]) ${PAIRS}`)
      .subjectTo(`s[j, k] + ${TAKES}[j, k] <= s[i, k] + 100 * y[i, j, k] ${PAIRS}`),
    48,
  ],
  "late jobs on one machine": [
    model().continuous("s", { size: 6, min: 0 })
      .minimize("dot([3, 1, 4, 2, 5, 6], max(0, s - [1, 3, 17, 2, 21, 6]))")
      .subjectTo("s[i] + 2 + i <= s[j] or s[j] + 2 + j <= s[i] for i in 1:6, j in i + 1:6"),
    15,
  ],
  "a tour by ranks": [
    model().binary("x", { size: [7, 7] }).continuous("u", { size: 7, min: 1, max: 7 }).minimize(
      `sum(${FAR} .* x)`,
    )
      .subjectTo(["sum(x, 1) == 1", "sum(x, 2) == 1", "trace(x) == 0"])
      .subjectTo("u[i] - u[j] + 7 * x[i, j] <= 6 for i in 2:7, j in 2:7 if i != j"),
    50,
  ],
  "a tour as an order": [
    model().integer("p", { size: 6, min: 1, max: 6 }).subjectTo("allDifferent(p)")
      .minimize(`sum(${table(6, 6, 1, 50)}[p[i], p[i + 1]] for i in 1:5)`),
    6,
  ],
};

Deno.test("the local search alone reaches the proven optimum of small plans, and chooses only what it must", async () => {
  for (const [name, [plan, size]] of Object.entries(PLANS)) {
    const own = anneal(plan, 3e6);
    const { objective } = await plan.solve();
    assertClose(own.best, objective, 1e-7, name);
    assert.equal(own.size, size, name);
  }
});

Deno.test("a relaxation's point leads the search to a better cover, and a false guide does not trap it", async () => {
  const own = new Dice(3);
  const rows = own.list(150, () => own.list(30, () => `x[${own.int(1, 1500)}]`).join(" + "));
  const cover = model().binary("x", { size: 1500 }).subjectTo(rows.map((row) => `${row} >= 1`))
    .minimize(`dot([${own.list(1500, () => own.int(1, 100))}], x)`);
  const relaxed = await cover.solve({ relax: true });
  const guided = anneal(cover, 1e6, Float64Array.from(relaxed.values!.x as number[])).best;
  assert.ok(guided < 1.1 * relaxed.objective! && guided < 0.9 * anneal(cover, 1e6).best);

  const [plan] = PLANS["a quadratic assignment"];
  const diagonal = Float64Array.from({ length: 16 }, (_, j) => Number(j % 5 === 0));
  assertClose(anneal(plan, 1e6, diagonal).best, (await plan.solve()).objective, 1e-9);
});

Deno.test("on random models with logic and domains, it claims only what the checker confirms", () => {
  let found = 0;
  for (const seed of seeds(60)) {
    const json = seed % 2 ? logicModel(seed).json : build(randomModel(seed)).toJSON();
    if (!json.minimize || json.variables.some(({ type }) => type === "continuous")) continue;
    found += Number(anneal(Model.fromJSON(json), 2e4).best < Infinity);
  }
  assertCovered(found > 15, `${found} models`);
});

function seating(n: number) {
  const own = new Dice(n);
  const W = own.list(n, () => own.list(n, () => own.int(0, 9)));
  return model().binary("x", { size: [n, 4] }).data({ W }).subjectTo("sum(x, 2) == 1")
    .minimize(`sum(W[i, j] * x[i, g] * x[j, g] for i in 1:${n}, j in i + 1:${n}, g in 1:4)`);
}

Deno.test("a run with primal heuristics repeats exactly, and its steps and its plot say what found each point", async () => {
  const run = () =>
    withSettings(() => seating(24).solve({ signal: abortAfter(1500) }), {
      scheduler: { heuristicEffort: 10 },
    });
  const first = await run();
  const second = await run();
  const course = ({ steps }: typeof first) =>
    steps.map(({ objective, source }) => [objective, source]);
  assert.deepEqual(course(first), course(second));
  const sources = new Set(first.steps.map(({ source }) => source));
  assert.ok(sources.has("local search") && sources.size > 1, String([...sources]));
  const names = plotObjective(first).data.map(({ name }) => name);
  for (const source of sources) assert.ok(names.includes(`found by ${source}`), source);
});

Deno.test("large neighbourhoods alone lead from a poor point to the optimum", SLOW, async () => {
  const own = new Dice(8);
  const need = own.list(3, () => own.list(10, () => own.int(10, 60)));
  const plan = model().continuous("make", { size: [3, 10], min: 0, max: 200 }).binary("on", {
    size: [3, 10],
  })
    .minimize(`150 * sum(on) + sum(cumsum(make, 2) - cumsum(${JSON.stringify(need)}, 2))`)
    .subjectTo([
      `cumsum(make, 2) >= cumsum(${JSON.stringify(need)}, 2)`,
      "make <= 200 * on",
      "sum(make, 1) <= 260",
    ]);
  const problem = problemOf(plan.toJSON());
  const context = auxiliaryContext(problem, { count: 1 });
  context.incumbents.offer(Float64Array.from([...need.flat(), ...need.flat().map(() => 1)]));
  const heuristic = finish(
    LARGE_NEIGHBOURHOODS.start(siteOf(context, {}, (part) => new LexSearch(part))),
  );
  assert.ok(heuristic && heuristic !== "later");
  const optimum = (await plan.solve()).objective!;
  const reached = () => context.incumbents.best!.objective + problem.offset;
  for (let run = 0; run < 60 && reached() > optimum * (1 + 1e-6); run++) finish(heuristic.run());
  assertClose(reached(), optimum, 1e-5);
});

Deno.test("a tour has a good point before its table is reformulated", async () => {
  const angles = new Dice(2).list(30, (k) => 2 * Math.PI * (7 * k % 30) / 30);
  const far = angles.map((a) => angles.map((b) => Math.abs(2 * Math.sin((a - b) / 2))));
  const stop = new AbortController();
  const result = await model().integer("p", { size: 30, min: 1, max: 30 }).data({ far })
    .minimize("sum(far[p[i], p[i + 1]] for i in 1:29) + far[p[30], p[1]]").subjectTo(
      "allDifferent(p)",
    )
    .solve({ signal: stop.signal, onStep: ({ objective }) => objective < 6.3 && stop.abort() });
  assertClose(result.objective, 60 * Math.sin(Math.PI / 30), 1e-9);
  assert.deepEqual([result.steps.at(-1)!.source, result.route], ["local search", []]);
});

const ARGUMENTS = 70;
const WEIGHTS = Array.from({ length: ARGUMENTS }, (_, i) => i * 37 % 101 + i * i % 89);

Deno.test("incremental updates of counts and maxima with many arguments agree with a fresh evaluation", () => {
  const { formulation } = writtenOf(
    model().integer("x", { size: ARGUMENTS, min: 0, max: 3 })
      .binary("y", { size: ARGUMENTS }).binary("used").subjectTo("y <= used")
      .minimize(`max([${WEIGHTS}] .* x - 9 * y) + max(x) + 5 * used`).toJSON(),
  );
  const graph = new InvariantGraph(localModelOf(formulation));
  assert.equal(graph.invariants.smoothingOutputs.filter((value) => value >= 0).length, 3);
  const state = new IncrementalEvaluator(graph);
  const fresh = new IncrementalEvaluator(graph);
  const own = new Dice(6);
  state.load(formulation.lower);
  for (let move = 0; move < 600; move++) {
    // Long spells of mostly zeros make the largest values fall.
    const rises = move % 200 < 30;
    for (let k = own.int(1, 8); k > 0; k--) {
      const j = own.int(0, 2 * ARGUMENTS - 1);
      state.set(j, rises ? own.int(0, formulation.upper[j]) : 0);
      state.propagate();
    }
    if (own.int(0, 3)) state.commit();
    else state.undo();
    fresh.load(state.values.now.slice(0, formulation.lower.length));
    for (const s of [graph.objectiveSum, graph.smoothingSum]) {
      assert.ok(Math.abs(state.sums.now[s] - fresh.sums.now[s]) < 1e-4, `move ${move}`);
    }
  }
});
