/** The builder: declarations, data, results, model JSON, and the errors for bad input. */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { Model, model, ModelError } from "../../mod.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { assertRefused, runScript } from "../support/expect.ts";
import { article } from "../support/models.ts";
import stored from "../fixtures/model_v1.json" with { type: "json" };

Deno.test("values are typed from the declarations", async () => {
  const { values } = await model().integer("n", { min: 0, max: 3 }).binary("b", { size: 2 })
    .maximize("n + sum(b)").solve();
  const [n, b]: [number, number[]] = [values.n, values.b];
  assert.deepEqual([n, b], [3, [1, 1]]);
  // @ts-expect-error: no variable has that name.
  assert.equal(values.other, undefined);
});

Deno.test("a result reports each constraint, and prints as a summary", async () => {
  const result = await article().subjectTo("[1, 0] <= [x1, x2] <= [5, 9]", { name: "box" }).solve();
  assert.deepEqual(result.constraints.map(({ name, value, slack }) => [name, value, slack]), [
    ["2*x1 + 3*x2 <= 18", 8, 10],
    ["labour", 8, 5],
    ["box[1]", 4, 1],
    ["box[2]", 0, 0],
  ]);
  assert.match(Deno.inspect(result), /^Optimal: objective 24\n[^]*x1 +4\n[^]*labour +8 +5/);
  assert.equal(JSON.parse(JSON.stringify(result)).objective, 24);
});

Deno.test("grids keep their decimals, and may be endless or run downwards", async () => {
  const { values } = await model().discrete("a", { start: 0, step: 0.1 }).discrete("b", {
    start: 1,
    step: -0.25,
    end: 0.1,
  })
    .minimize("(a - 0.31)^2 + b").solve();
  assert.deepEqual(values, { a: 0.3, b: 0.25 });
});

Deno.test("data may be typed arrays, mathjs matrices, and what CSV readers return", async () => {
  const forms = [
    [[1, 2], [3, 4]],
    math.matrix([[1, 2], [3, 4]]),
    math.sparse([[1, 2], [3, 4]]),
    [Float32Array.of(1, 2), Int8Array.of(3, 4)],
    [["\ufeff1", " 2.0 "], ["+3", "4e0"]],
  ];
  assert.deepEqual(model().data({ A: [{ a: "1", b: "2" }, { b: "4", a: "3" }] }).toJSON().data, {
    A: [{ a: 1, b: 2 }, { a: 3, b: 4 }],
  });
  for (const A of forms) {
    assert.deepEqual(model().data({ A }).toJSON().data, { A: [[1, 2], [3, 4]] });
  }
  await assertRefused(
    () => model().data({ A: [["1", "2"], ["3", ""]] }),
    '"A"',
    "row 2, column 2 is empty",
  );
  await assertRefused(
    () => model().data({ A: [{ price: "1,234" }] }),
    'row 1, column 1 ("price")',
    "ambiguous",
  );
  await assertRefused(() => model().data({ A: ["0x10"] }), "row 1", "not a finite number");
  await assertRefused(
    () => model().data({ A: [[1, 2], [3]] }).minimize("sum(A)"),
    "row 2 has 1 cells",
  );
});

Deno.test("running a cell twice changes nothing, and after a solve a repeated name replaces", async () => {
  const m = article();
  const before = m.toJSON();
  m.integer("x1", { min: 0 }).subjectTo("2*x1 + 3*x2 <= 18").subjectTo("2*x1 + x2 <= 13", {
    name: "labour",
  });
  await assertRefused(() => m.subjectTo("x1 <= 2", { name: "labour" }), "would replace", "remove");
  assert.deepEqual(m.toJSON(), before);
  await m.solve();
  assert.equal((await m.subjectTo("x1 <= 2", { name: "labour" }).solve()).values.x1, 2);
  assert.equal((await m.integer("x1", { max: 1 }).solve()).values.x1, 1);
  assert.equal(m.toJSON().constraints!.length, 2);
});

Deno.test("new data and new sizes take effect at the next solve", async () => {
  const m = model().integer("x", { size: 2 }).data({ c: [1, 2] }).minimize("sum((x - c).^2)");
  const first = m.solve();
  m.data({ c: [4, 5, 6] });
  await assertRefused(() => m.solve(), "mismatched shapes", "size 2", "size 3");
  assert.deepEqual((await m.integer("x", { size: 3 }).solve()).values.x, [4, 5, 6]);
  assert.deepEqual((await first).values.x, [1, 2]);
});

Deno.test("fix holds, moves and frees a variable, and a clone is apart", async () => {
  const m = article();
  const copy = m.clone().fix({ x2: 2 });
  assert.deepEqual((await copy.solve()).values, { x1: 4, x2: 2 });
  assert.deepEqual((await copy.fix({ x2: 5 }).solve()).values, { x1: 1, x2: 5 });
  assert.deepEqual(copy.fix({ x2: null }).toJSON(), m.toJSON());
  const product = await model().integer("v", { size: 2, min: -3, max: 3 }).minimize("v[1] * v[2]")
    .fix({ v: [2, null] }).solve();
  assert.deepEqual([product.values.v, product.convexity], [[2, -3], "proven"]);
});

Deno.test("any text can be a name", async () => {
  const m = model().integer("x[1,2]").integer("__proto__").integer("to").minimize(
    '("x[1,2]" - 1)^2 + (__proto__ - 2)^2 + (to - 3)^2',
  );
  const { values } = await Model.fromJSON(JSON.parse(JSON.stringify(m))).solve();
  assert.deepEqual(Object.entries(values), [["x[1,2]", 1], ["__proto__", 2], ["to", 3]]);
});

Deno.test("bad input names the place and the cause, and leaves the model as it was", async () => {
  const m = article().integer("v", { size: 3 }).data({ A: [[1, 2], [3, 4]] });
  const before = m.toJSON();
  const faults: [() => unknown, ...string[]][] = [
    [() => m.subjectTo("x3 <= 1", { name: "cap" }), '"cap"', 'unknown name "x3"'],
    [() => m.minimize("x1 +* 2"), "x1 +* 2", "syntax error"],
    [() => m.minimize("sum(A * v)"), "A * v", "a 2×2 matrix and a vector of size 3"],
    [() => m.minimize("v"), "expected a scalar"],
    [() => m.minimize("sum(v^2)"), ".^"],
    [() => m.minimize("v[0]"), "index 0", "from 1 to 3"],
    [() => m.minimize("sqr(x1)"), 'Did you mean "sqrt"'],
    [() => m.minimize("x1 / 0"), "division by zero"],
    [() => m.minimize("x1 + log(-1)"), "log(-1)", "NaN"],
    [() => m.subjectTo("x1 + x2"), "needs a comparison"],
    [() => m.subjectTo("x1 != 2 xor x2 > 1"), "xor", "(A) != (B)"],
    [() => m.data({ good: 1, c: [1, NaN] }), '"c"', "row 2 is NaN"],
    [() => m.data({ x1: 1 }), "a variable has that name"],
    [() => m.integer("y", { mim: 0 } as object), '"y"', 'Did you mean "min"'],
    [() => m.integer("y", { min: [1, 2], size: 3 }), "min has 2 elements"],
    [() => m.integer("y", { max: NaN }), "max", "NaN"],
    [() => m.discrete("y", { start: 0, step: 0 }), '"y"', "step"],
    [() => m.fix({ x1: 1, x2: 0.5 }), "x2 cannot be 0.5"],
    [() => m.evaluate({ x1: 1 }), "no value for x2"],
    [() => m.solve({ timelimit: 1 } as object), 'Did you mean "timeLimit"'],
    [() => m.solve({ gap: -1 }), "gap", "-1"],
    [() => m.solve({ method: "outer", threads: 2 }), "threads", "outer"],
    [() => m.clone().continuous("z").subjectTo("z < 1").solve(), "strict", "z is continuous"],
  ];
  for (const [work, ...texts] of faults) await assertRefused(work, ...texts);
  assert.deepEqual(m.toJSON(), before);
  assert.equal((await m.solve()).objective, 24);
});

Deno.test("model JSON of format 1 opens whole, with or without its version", async () => {
  assert.deepEqual(Model.fromJSON(stored).toJSON(), { ...stored, version: 3 });
  const { version: _, ...bare } = stored;
  assert.deepEqual((await Model.fromJSON(bare).solve()).values, {
    n: [1, 3],
    on: 1,
    size: 2.5,
    dose: 0.75,
    flow: 2,
  });
  await assertRefused(() => Model.fromJSON({ ...stored, version: 5 }), "version 5");
});

async function assertModelOrError(make: () => Model<unknown>, note: string): Promise<boolean> {
  try {
    await make().solve({ timeLimit: 0.02, method: "lex" });
    return true;
  } catch (error) {
    assert.ok(error instanceof ModelError, `${note}\n${(error as Error).stack}`);
    return false;
  }
}

Deno.test("fuzzed expressions give a model or a ModelError", async () => {
  const operands = [
    "x",
    "v",
    "A",
    "c",
    "0",
    "2",
    "-1",
    "0.5",
    "1e308",
    "1e-320",
    "Infinity",
    "NaN",
    "v[1]",
    "v[end]",
    "A[1, :]",
    "[]",
    "[x, 1]",
    "1:2",
    '"x"',
    "e",
    "true",
    "z",
    "i",
    "M",
    "M[:, 1]",
    "t.a",
    "t.b",
    "t",
    "d",
  ];
  const forms = [
    "@ + @",
    "@ - @",
    "@ * @",
    "@ / @",
    "@ ^ @",
    "@ .* @",
    "@ .^ @",
    "@ ./ @",
    "@'",
    "@[@]",
    "@ @",
    "[@, @]",
    "@:@",
    "@ <= @",
    ...["sum", "log", "sqrt", "exp", "abs", "norm", "max", "log1p", "mean"].map((name) =>
      `${name}(@)`
    ),
    ...[
      "softplus",
      "logSumExp",
      "geoMean",
      "std",
      "variance",
      "logdet",
      "trace",
      "inv",
      "ones",
      "size",
      "diag",
      "flatten",
      "cumsum",
      "diff",
    ].map((name) => `${name}(@)`),
    ...["sum", "max", "huber", "sumLargest", "reshape", "concat", "diag", "diff", "mod"].map((
      name,
    ) => `${name}(@, @)`),
    "trace(inv(@))",
    "@[@, @]",
    "@.a",
    "sum(@ for i in @)",
    "[@ for i in 1:2 if @]",
    "max(@ for i in 1:@, j in @ if @ < @)",
    "@ for i in @",
    "dot(@, @)",
    "norm(@, @)",
    "log(@, @)",
    "hypot(@, @)",
    "min(@, @)",
  ];
  let accepted = 0;
  for (const seed of seeds(4000)) {
    const dice = new Dice(seed);
    const grow = (depth: number): string =>
      depth
        ? `(${dice.pick(forms).replace(/@/g, () => grow(dice.int(0, depth - 1)))})`
        : dice.pick(dice.chance(0.6) ? operands.slice(0, 8) : operands);
    let text = grow(dice.int(1, 3));
    const at = dice.int(0, text.length);
    if (dice.chance(0.15)) {
      text = text.slice(0, at) + dice.pick([..."()[]{}\"'\\#;=.,%\n\0", "\ud800", "²"]) +
        text.slice(at + 1);
    }
    const base = () =>
      model().integer("x", { min: -3, max: 3 }).continuous("v", { size: 2, min: 0 }).data({
        A: [[1, 2], [3, 4]],
        c: [1, 0],
        t: [{ a: 1, b: "one" }, { a: 2, b: "two" }],
      }).binary("M", { size: [2, 2] }).define("d", "M + M' + x");
    accepted += Number(
      await assertModelOrError(
        () =>
          seed % 3
            ? base().minimize(text)
            : base().subjectTo(`${text} <= 2${seed % 2 ? "" : " for i in 1:2"}`),
        text,
      ),
    );
  }
  assertCovered(accepted > 400);
});

Deno.test("fuzzed JSON gives a model or a ModelError", async () => {
  const junk = [
    null,
    undefined,
    true,
    NaN,
    -1,
    0,
    0.5,
    1e300,
    -Infinity,
    "",
    "x",
    "integer",
    [],
    [[]],
    [null],
    [1, 2],
    {},
    { length: 1e9 },
    { start: 0 },
    5n,
    () => 1,
    Symbol("s"),
    Object.create(null),
  ];
  let accepted = 0;
  for (const seed of seeds(3000)) {
    const dice = new Dice(seed);
    const root = { json: structuredClone(stored) };
    let [parent, key]: [Record<string, unknown>, string] = [root, "json"];
    while (typeof parent[key] === "object" && parent[key] !== null && dice.chance(0.9)) {
      parent = parent[key] as Record<string, unknown>;
      key = dice.pick(Object.keys(parent));
    }
    parent[dice.chance(0.1) ? dice.pick(["size", "values", "fixed", "max", "other"]) : key] = dice
      .pick(junk);
    accepted += Number(
      await assertModelOrError(
        () => Model.fromJSON(root.json),
        Deno.inspect(root.json, { depth: 5 }),
      ),
    );
  }
  assertCovered(accepted > 100);
});

Deno.test("a plain solve needs no permission, and prints nothing when piped", async () => {
  const { out, err } = await runScript(`
    const m = lexcut.model().integer("x", { size: 60, min: 0, max: 3 }).maximize("sum(x)").subjectTo("sum(x) <= 7.5");
    const result = await m.solve();
    console.log(result.method, result.objective, result.warnings[0]);
    console.log((await m.solve({ method: "paper", timeLimit: 1.3 })).method);
    for (const options of [{ method: "outer" }, { threads: 2 }]) await m.solve(options).catch((e) => console.log(e.name, e.message));
  `);
  assert.match(
    out,
    /^lex 7 undefined\npaper\nModelError .*outer.*--allow-read.*\nModelError .*threads.*--allow-read.*\n$/,
  );
  assert.equal(err, "");
});

Deno.test("a result's rows are those of the model as solved, however late they are read", async () => {
  const plan = model().data({ cap: 7 }).integer("n", { min: 0, max: 9 })
    .continuous("y", { min: 0, max: 9 }).maximize("3 * n + 2 * y")
    .subjectTo("2 * n + y <= cap", { name: "room" })
    .subjectTo("y <= 1", { name: "wish", penalty: 0.25 });
  const [early, late, frozen] = [await plan.solve(), await plan.solve(), await plan.solve()];
  const rows = structuredClone(early.constraints);
  assert.deepEqual(rows.map(({ name, value, slack }) => [name, value, slack]), [
    ["room", 7, 0],
    ["wish", 7, -6],
  ]);
  plan.integer("k", { min: 0, max: 3 }).subjectTo("k^2 + y <= 2").remove("wish");
  await plan.solve();
  await plan.data({ cap: 3 }).solve();
  assert.deepEqual(JSON.parse(JSON.stringify(late)).constraints, rows);
  assert.deepEqual(structuredClone(Object.freeze(frozen)).constraints, rows);
  assert.equal(late.constraints, late.constraints);
  Object.assign(late, { constraints: [] });
  assert.deepEqual(late.constraints, []);
});
