/** Models of javascript-lp-solver, checked against what that package finds. */
import assert from "node:assert/strict";
import library from "npm:javascript-lp-solver@1.0.3";
import { Model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";

Deno.test("fromLpSolver finds the optimum that javascript-lp-solver finds", async () => {
  const { Solve } = library as unknown as {
    Solve(model: object): { feasible: boolean; result: number };
  };
  const outcomes = new Set<boolean>();
  for (const seed of seeds(150)) {
    const dice = new Dice(seed);
    const names = dice.list(dice.int(2, 5), (j) => `item ${j}`);
    const some = (share: number) =>
      Object.fromEntries(names.filter(() => dice.chance(share)).map((name) => [name, 1]));
    const source = {
      optimize: "profit",
      opType: dice.pick(["max", "min"]),
      variables: Object.fromEntries(
        names.map((
          name,
        ) => [name, {
          profit: dice.int(-5, 9),
          room: dice.int(1, 6),
          mix: dice.int(1, 4),
          unused: 1,
        }]),
      ),
      constraints: {
        room: { max: dice.int(5, 30) },
        mix: dice.pick([{ min: dice.int(0, 20) }, { equal: dice.int(2, 9) }, { min: 2, max: 11 }]),
      },
      ints: some(0.5),
      binaries: some(0.25),
      options: { presolve: false },
    };
    const [ours, theirs] = [
      await Model.fromLpSolver(source).solve(),
      Solve.call(library, structuredClone(source)),
    ];
    assert.equal(ours.status, theirs.feasible ? "optimal" : "infeasible", `seed ${seed}`);
    if (theirs.feasible) assertClose(ours.objective, theirs.result, 1e-5, `seed ${seed}`);
    outcomes.add(theirs.feasible);
  }
  assert.equal(outcomes.size, 2);
});

Deno.test("fromLpSolver takes a convex objective, and refuses unsupported keys", async () => {
  const source = {
    optimize: "cost",
    variables: { a: { cost: 1, need: 1 }, b: { cost: 2, need: 1 } },
    constraints: { need: { equal: -4 } },
    ints: { a: 1, b: 1 },
    unrestricted: { a: 1, b: true },
  };
  assert.deepEqual((await Model.fromLpSolver(source).minimize("a^2 + 3*b^2").solve()).values, {
    a: -3,
    b: -1,
  });
  await assertRefused(() => Model.fromLpSolver({ ...source, external: {} }), '"external"');
  await assertRefused(
    () => Model.fromLpSolver({ ...source, constraints: { need: { min: 1, priority: "high" } } }),
    '"need"',
    '"strong"',
  );
  await assertRefused(
    () => Model.fromLpSolver({ ...source, optimize: { cost: "min", need: "max" } }),
    "one objective",
  );
});

Deno.test("fromLpSolver takes the notes and loose values that the library takes, but no near miss", async () => {
  const source = {
    description: "a plan",
    expects: { result: 1 },
    optimize: "profit",
    opType: "max",
    constraints: {
      wood: { min: null, max: "30", unit: "kg" },
      balance: { min: null },
      "//": "a note",
    },
    variables: {
      table: { profit: "12", wood: 5, balance: -1, colour: "red", tags: ["big"] },
      chair: { profit: 3, wood: "2", balance: 1, colour: null },
    },
    ints: { table: 1, chair: 1, wardrobe: 1 },
    options: { keep_solutions: false, tolerance: 0 },
  };
  const theirs = (library as unknown as { Solve(model: object): { result: number } }).Solve(
    structuredClone(source),
  );
  assert.equal((await Model.fromLpSolver(source).solve()).objective, theirs.result);
  for (
    const [change, ...texts] of [
      [{ optype: "min" }, 'Did you mean "opType"'],
      [{ integers: { table: 1 }, ints: undefined }, "integers"],
      [{ binary: { table: 1 } }, 'Did you mean "binaries"'],
      [{ opType: "maximize" }, '"min" or "max"'],
      [{ optimize: "profits" }, 'Did you mean "profit"'],
      [{ ints: { tabel: 1 } }, 'Did you mean "table"'],
      [{ constraints: { wood: { Max: 3 } } }, 'Did you mean "max"'],
      [{ constraints: { wood: 30 } }, '"wood"', "expected an object"],
      [{ constraints: { colour: { max: 3 } } }, '"colour" of variable "table"'],
      [{ options: { tolerance: -1 } }, "tolerance"],
    ] as [object, ...string[]][]
  ) await assertRefused(() => Model.fromLpSolver({ ...source, ...change }), ...texts);
});

Deno.test("weights and priorities break the objective's ties, as they do in javascript-lp-solver", async () => {
  const theirs = library as unknown as { Solve(model: object): Record<string, number> };
  const wishes = [
    [{ weight: 3 }, { weight: 1 }],
    [{ weight: 1 }, { weight: 3 }],
    [{ priority: "weak", weight: 9 }, { priority: "strong" }],
    [{ priority: 1 }, { priority: "medium", weight: 9 }],
    [{ priority: "required" }, { weight: 9 }],
  ];
  for (const [first, second] of wishes) {
    for (const [opType, cost] of [["min", 1], ["max", -1]]) {
      const source = {
        optimize: "cost",
        opType,
        variables: { a: { cost, all: 1, left: 1 }, b: { cost, all: 1, right: 1 } },
        constraints: { all: { min: 10 }, left: { min: 8, ...first }, right: { min: 7, ...second } },
      };
      const [{ a = 0, b = 0, result }, ours] = [
        theirs.Solve(source),
        await Model.fromLpSolver(source).solve(),
      ];
      const found = [ours.values.a, ours.values.b, ours.objective].map((value) =>
        Number(value.toFixed(6))
      );
      assert.deepEqual(found, [a, b, result], JSON.stringify(source));
    }
  }
});

Deno.test("tolerance and timeout become the defaults of solve(), where there are integers", async () => {
  const dice = new Dice(1);
  const names = dice.list(40, (j) => `x${j}`);
  const source = {
    optimize: "gain",
    opType: "max",
    variables: Object.fromEntries(
      names.map((
        name,
      ) => [name, { gain: dice.int(900, 999), u: dice.int(1, 99), v: dice.int(1, 99) }]),
    ),
    constraints: { u: { max: 700 }, v: { max: 700 } },
    tolerance: 0.25,
    options: { timeout: 90_000 },
  };
  assert.equal(Model.fromLpSolver(source).toJSON().defaults, undefined);
  const m = Model.fromLpSolver({
    ...source,
    binaries: Object.fromEntries(names.map((name) => [name, 1])),
  });
  assert.deepEqual(m.clone().toJSON().defaults, { gap: 0.2, timeLimit: 90 });
  const [rough, exact] = [await m.solve(), await m.solve({ gap: 0 })];
  assert.ok(rough.gap > 1e-6 && rough.gap <= 0.2 && exact.gap === 0, `${rough.gap} ${exact.gap}`);
});
