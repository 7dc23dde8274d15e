import { priceTrial } from "./support/priced_model.ts";
import assert from "node:assert/strict";
import { ChainSolver } from "../lib/relax/separable/chain.ts";
import { BranchAndCut } from "../lib/search/branch_and_cut/branch_and_cut.ts";
import { MainRole } from "../lib/search/branch_and_cut/main_role.ts";
import { TreeSearch } from "../lib/search/branch_and_cut/tree_search.ts";
import { CoreSearch } from "../lib/search/engines/core_search.ts";
import { Model } from "../mod.ts";
import { crossedModel } from "./support/crossed_model.ts";
import { seeds, SLOW } from "./support/dice.ts";
import { disguised } from "./support/disguise.ts";
import { eagerly } from "./support/settings.ts";
import { fuzz, type GROUPS } from "./support/fuzzer.ts";

/** Seconds. A nonconvex model takes about a hundredth of it, so it only ends a search that would not. */
const PATIENCE = 4;

async function assertAnswered(seed: number, group: typeof GROUPS[number] = "convex") {
  for (const outcome of await fuzz(seed, group === "convex" ? Infinity : PATIENCE, group)) {
    assert.equal(outcome.fault, undefined, JSON.stringify(outcome));
  }
}

Deno.test("the fuzzer's first models are all answered, and rightly", async () => {
  for (const seed of seeds(400)) {
    await assertAnswered(seed);
  }
});

Deno.test("the fuzzer's first nonconvex models are never answered wrongly, and seldom not at all", async () => {
  const all = seeds(300);
  const unanswered: string[] = [];
  for (const seed of all) {
    for (const outcome of await fuzz(seed, PATIENCE, "nonconvex")) {
      assert.notEqual(outcome.fault?.kind, "wrong", JSON.stringify(outcome));
      if (outcome.fault) unanswered.push(`${seed}: ${outcome.fault.note}`);
    }
  }
  // A few have 0/0 within their bounds, or an optimum that doubles cannot settle.
  assert.ok(unanswered.length <= all.length / 25, unanswered.join("\n"));
});

Deno.test("the nonconvex seeds that have shown a fault are answered rightly", async () => {
  for (const seed of [12124, 12134, 20753, 102573, 115629, 117237, 117357, 204563, 405311]) {
    await assertAnswered(seed, "nonconvex");
  }
});

Deno.test("a ratio whose denominator's bound only ties with 0 has no optimum", async () => {
  for (const { fault } of await fuzz(404407, PATIENCE, "nonconvex")) {
    assert.notEqual(fault?.kind, "wrong", fault?.note);
  }
});

/** How often each costly part of the search ran on some small models. */
async function partsRun() {
  const counts = { cuts: 0, restarts: 0, neighbourhoods: 0, chains: 0, cores: 0 };
  const spies = [
    [BranchAndCut, "restart", () => counts.restarts++],
    [
      TreeSearch,
      "run",
      (own) => counts.neighbourhoods += Number(!(own.role instanceof MainRole)),
    ],
    [ChainSolver, "run", () => counts.chains++],
    [CoreSearch, "run", () => counts.cores++],
    // deno-lint-ignore no-explicit-any
  ] satisfies [any, string, (own: any) => void][];
  const restorers = spies.map(([{ prototype }, name, count]) => {
    const method = Reflect.get(prototype, name);
    Reflect.set(prototype, name, function (this: unknown, ...args: unknown[]) {
      count(this);
      return method.apply(this, args);
    });
    return () => Reflect.set(prototype, name, method);
  });
  for (let seed = 0; seed < 300; seed++) {
    const { json, sketch } = crossedModel(seed);
    if (sketch.hasLogic) continue;
    const { cutsByKind: { gomory = 0, rounding = 0 } } = (await Model.fromJSON(json).solve()).stats;
    counts.cuts += gomory + rounding;
  }
  restorers.forEach((restore) => restore());
  return counts;
}

Deno.test(
  "the eager search runs the parts that small models otherwise never reach",
  SLOW,
  async () => {
    const [eager, usual] = [await eagerly(partsRun), await partsRun()];
    for (const [part, count] of Object.entries(eager)) assert.ok(count >= 3, `${count} ${part}`);
    assert.deepEqual(Object.values(usual), [0, 0, 0, 0, 0]);
  },
);

Deno.test("the seeds that have shown a fault are answered rightly", async () => {
  for (
    const seed of [
      331,
      11387,
      107383,
      108838,
      112219,
      121392,
      126625,
      130498,
      138874,
      149359,
      203823,
      248475,
      139,
      9621,
      10329,
      19926,
      21148,
      26903,
      29332,
      29953,
      30111,
      37991,
      41973,
      42192,
      44281,
      46027,
      47385,
      48408,
      704390,
      706993,
      801702,
      802139,
      802644,
      803906,
      813669,
      815708,
      815924,
      901933,
      1201930,
      4872,
      107707,
      107804,
      2001342,
      2029891,
      2014115,
      2040261,
      2004268,
      2020687,
      2022926,
      2023811,
      2030770,
      2045305,
      2012884,
      3012596,
      3025145,
      3027222,
      3028051,
      3029276,
      3029365,
      3031151,
      3036733,
      3042150,
      4004711,
      4042840,
      4048183,
      4010478,
      5003239,
      5020638,
      5034767,
      5035379,
      6000020,
      6002896,
      8009773,
      8010145,
      8032919,
      8038799,
      8044859,
      10006187,
      10020704,
      10025755,
      10026319,
      10030577,
      10036587,
      10037102,
    ]
  ) {
    await assertAnswered(seed);
  }
});

Deno.test("a far integer's row is refused if its digits may be lost, and else answered", async () => {
  // The row's constant is 1e15 + 2000, which 1e15 + 2000.03 would round to as well.
  const [crossed, far] = await fuzz(2009420, Infinity, "convex");
  assert.equal(crossed.fault, undefined);
  assert.match(far.fault!.note, /too few digits for x3/);
  const constraints = far.model.constraints!.map((text) =>
    String(text).endsWith("== 2000") ? "x3/1000 - (d0 + 1e9) == 2" : text
  );
  const result = await Model.fromJSON({ ...far.model, constraints }).solve();
  assert.equal(result.status, "optimal");
  assert.ok(Math.abs(result.objective + Math.exp(0.25 / 32)) < 1e-6, String(result.objective));
});

Deno.test("the seeds that doubles cannot settle are not answered wrongly", async () => {
  for (const seed of [2026306, 3034441, 4024209, 8003908, 8018390, 10000664, 10016411]) {
    for (const { fault } of await fuzz(seed, Infinity, "convex")) {
      assert.notEqual(fault?.kind, "wrong");
    }
  }
});

Deno.test("disguises that strain the centring keep their answers", async () => {
  for (const seed of [300177, 320164, 330909, 332249, 342323, 350742, 400166, 402191, 404695]) {
    assert.equal((await disguised(seed, Infinity)).fault, undefined, `seed ${seed}`);
  }
});

Deno.test("prices hold at an inexact point, beside idle terms and along a long edge", async () => {
  for (const seed of [9001060, 9001987, 9004213, 9005353, 9005378, 9005548, 9005619, 9006181]) {
    const trial = () => priceTrial(seed, Infinity);
    assert.equal((await (seed % 2 ? eagerly(trial) : trial())).fault, undefined, `seed ${seed}`);
  }
});
