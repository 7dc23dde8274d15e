/** Arrays of variables, definitions and tables, on their way in and out. */
import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";
import stored from "../fixtures/model_v2.json" with { type: "json" };
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { abortAfter, assertRefused, inTempDir } from "../support/expect.ts";

const PLANTS = [
  { name: "North <b>", stock: "6", "unit cost": "1", note: "" },
  { name: "South", stock: " 7", "unit cost": "2", note: "n/a" },
];

function transport() {
  return model()
    .integer("X", {
      size: [2, 3],
      min: "0",
      max: [5, [4, null, "9"]],
      labels: [PLANTS.map(({ name }) => name), ["a", "b", "c"]],
    })
    .data({ plants: PLANTS, cost: [[4, 6, 9], [5, 3, 7]], need: [4, 5, 3] })
    .define("shipped", "sum(X, 2)")
    .minimize('sum(cost .* X + X.^2) + 0 * dot(plants["unit cost"], shipped)')
    .subjectTo("shipped <= plants.stock", { name: "stock" })
    .subjectTo("sum(X[i, j] for i in 1:2) == need[j] for j in 1:3", { name: "need" })
    .subjectTo("X <= 8", { name: "cap" });
}

Deno.test("a matrix comes back nested, typed, by expression and as records", async () => {
  const m = transport();
  const result = await m.solve();
  const X: number[][] = result.values.X;
  m.data({ need: [0, 0, 0] }).define("shipped", "X");
  assert.deepEqual([result.objective, X], [88, [[2, 2, 1], [2, 3, 2]]]);
  assert.deepEqual([result.value("shipped"), result.value("need[2] + X[1, 1]")], [[5, 7], 7]);
  assert.deepEqual(result.table("X")[4], { i: "South", j: "b", value: 3 });
  assert.deepEqual(result.table("shipped"), [{ i: "North <b>", value: 5 }, {
    i: "South",
    value: 7,
  }]);
  assert.deepEqual(result.constraints.map(({ name }) => name).slice(1, 7), [
    "stock[South]",
    "need[1]",
    "need[2]",
    "need[3]",
    "cap[North <b>, a]",
    "cap[North <b>, b]",
  ]);
  assert.deepEqual(structuredClone(result).values, result.values);
  await assertRefused(() => result.value("shiped"), 'Did you mean "shipped"');
  await assertRefused(
    async () => (await transport().subjectTo("X >= 7").solve()).value("X"),
    "no point",
  );
});

Deno.test("arrays work in fix, start, gradients, checkpoints and LP text", async () => {
  const m = transport();
  const point = { X: [[1, 2, 3], [4, 5, 0]] };
  assert.deepEqual(m.gradient(point).X, [[6, 10, 15], [13, 13, 7]]);
  assert.equal(m.gradient().X[1][0].evaluate(point), 13);
  assert.deepEqual(
    (await m.clone().fix({ X: [[0, null, null], null] }).solve()).values.X.map(([x]) => x),
    [0, 4],
  );
  assert.deepEqual((await m.solve({ start: { X: [[4, 1, 1], null] } })).steps[0].values.X, [[
    4,
    1,
    1,
  ], [0, 4, 2]]);
  const { checkpoint } = await m.solve({ signal: abortAfter(2) });
  assert.equal((await Model.fromJSON(m.toJSON()).solve({ resume: checkpoint })).objective, 88);
  await assertRefused(
    () => m.clone().define("shipped", "2*sum(X, 2)").solve({ resume: checkpoint }),
    "different model",
  );
  await inTempDir(async (folder) => {
    await Deno.writeTextFile(`${folder}/m.lp`, await m.toLP());
    assert.equal((await (await Model.fromFile(`${folder}/m.lp`)).solve()).values["X(South,b)"], 3);
  });
});

Deno.test("model JSON of format 2 opens whole", async () => {
  assert.deepEqual(Model.fromJSON(stored).toJSON(), { ...stored, version: 3 });
  assert.equal((await Model.fromJSON(stored).solve()).objective, 88);
});

Deno.test("bad declarations, tables and definitions leave the model as it was", async () => {
  const m = transport().define("twice", "2 * shipped");
  const before = m.toJSON();
  const faults: [() => unknown, ...string[]][] = [
    [() => m.binary("Y", { size: [2, 0] }), '"Y"', "size"],
    [() => m.integer("Y", { size: [2, 3], min: [1, 2, 3] }), "min has 3 elements", "2×3"],
    [() => m.integer("Y", { size: [2, 3], max: [1, [1, "x", 3]] }), 'max[2, 2] is "x"'],
    [() => m.binary("Y", { size: [2, 3], labels: [["a"], null] }), "dimension 1 has 2"],
    [() => m.fix({ X: [[1, 2], null] }), "X[1] has 2 elements"],
    [() => m.fix({ X: [null, [0, 0, 10]] }), "X[South, c] cannot be 10"],
    [
      () => m.clone().data({ cube: [[[1], [2]], [[3]]] }).minimize("sum(cube)"),
      '"cube"',
      "row 2 has 1 cells",
    ],
    [() => m.minimize("sum(plants.name)"), 'row 1, column 1 ("name")'],
    [() => m.minimize("sum(plants.stok)"), 'Did you mean "stock"'],
    [() => m.minimize("sum(plants)"), "plants.column"],
    [() => m.define("X", "1"), "a variable has that name"],
    [() => m.data({ shipped: 1 }), "a definition has that name"],
    [() => m.define("shipped", "twice + 1"), "in terms of itself"],
    [() => m.define("later", "X[3, 1]"), 'definition "later"', "index 3"],
    [() => m.subjectTo(["X <= 1", "X[0, 1] <= 1"], { name: "c" }), '"c[2]"'],
    [() => m.subjectTo("X[i, i] <= 1 for i in 1:3"), "at i = 3"],
    [
      () => Reflect.apply(m.evaluate, m, [{ X: [[0, 0, 0], [0, 0, 0]] }, "shipped"]),
      "result.value",
    ],
  ];
  for (const [work, ...texts] of faults) await assertRefused(work, ...texts);
  assert.deepEqual(m.toJSON(), before);
});

Deno.test("variables that are declared in a loop are read without a cast", async () => {
  const m = model();
  for (const name of ["a", "b"]) m.integer(name, { min: 1, max: 2 });
  m.binary("grid", { size: [2, 2] });
  const { values } = await m.maximize("a - b + sum(grid)").solve();
  assert.equal(values.a + values.b + values.grid[1][0], 4);
});

Deno.test("results read well at size", async () => {
  const text = String(await transport().solve());
  assert.match(text, /X +a +b +c\n +North <b> +2 +2 +1\n +South +2 +3 +2/);
  assert.match(text, /cap\[South, b\] +3 +5 +tightest of 6/);
  assert.doesNotMatch(text, /cap\[1, 1\]/);
  const sparse = await model().binary("z", { size: 500 }).continuous("big", {
    size: 1,
    min: 123456789.25,
  })
    .minimize("sum(z) - 2*z[377] + big[1]").solve();
  assert.match(String(sparse), /1 non-zero of 500: \[377\] = 1\n +big +\[123456789\]/);
  const show = (thing: object) => Reflect.get(thing, Symbol.for("Jupyter.display")).call(thing);
  assert.doesNotMatch(show(await transport().solve())["text/html"], /<b>/);
  assert.match(show(transport())["text/latex"], /\\sum_\{ i \\in.*\\forall/s);
});

Deno.test("each row's price is the finite difference of the optimum", async () => {
  const objectives = [
    "sum((x - aim).^2)",
    "norm(x - aim)",
    "sum(abs(x - aim)) + 0.1*sum(x.^2)",
    "sumLargest(aim - x, 2) + sum(exp(x/3))",
    "t",
    "-dot(aim, x)",
  ];
  let binding = 0;
  for (const seed of seeds(24)) {
    const dice = new Dice(seed);
    const data = {
      aim: dice.list(4, () => dice.real(1, 5)),
      w: dice.list(4, () => dice.real(0.5, 2)),
      floor: dice.real(0.5, 2),
    };
    const solve = (e: number[], fixed?: number) => {
      const m = model().continuous("x", { size: 4, min: 0 }).continuous("t").binary("on").data({
        ...data,
        e,
      })
        .subjectTo([
          "dot(w, x) <= 6 + 2*on + e[1]",
          "floor <= x[1] + e[2]",
          "sum(x[3:4].^2) <= 3.1 + e[3]",
          "x[2] - x[3] == 0.3 + e[4]",
          "0.9 + e[5] <= x[4] <= 1.3 + e[5]",
          "t == sum((x - aim).^2 ./ w) + e[6]",
        ]).fix({ on: fixed ?? null });
      const text = `${objectives[seed % 6]} + 1.5*on`;
      return (seed % 4 ? m.minimize(text) : m.maximize(`-(${text})`)).solve({
        gap: fixed === undefined ? undefined : 0,
      });
    };
    const zero = [0, 0, 0, 0, 0, 0];
    const { constraints, values, objective } = await solve(zero);
    for (const [k, { price }] of constraints.entries()) {
      const up = await solve(zero.with(k, 1e-3), values.on);
      const down = await solve(zero.with(k, -1e-3), values.on);
      // Where the optimum has a kink, any rate between those of its two sides is right.
      const rates = [(up.objective - objective) / 1e-3, (objective - down.objective) / 1e-3];
      const miss = Math.max(Math.min(...rates) - price, price - Math.max(...rates));
      assert.ok(
        miss <= 1e-3 * (1 + Math.abs(price)),
        `seed ${seed}, row ${k + 1}: ${price}, not ${rates}`,
      );
      binding += Number(Math.abs(price) > 0.01);
    }
  }
  assertCovered(binding > 50);
});
