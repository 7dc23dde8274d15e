/** Long chains of definitions, long tables, and refusals that must come before the work. */
import assert from "node:assert/strict";
import { postorder } from "../../lib/base/walk.ts";
import { Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, SLOW } from "../support/dice.ts";
import { assertRefused, ROOT, run } from "../support/expect.ts";

/** d0 is x, an integer up to 3, and each later definition is a step from the one before. */
function chain(length: number, step: (last: string, k: number) => string): Model {
  const m: Model = model();
  m.integer("x", { min: 0, max: 3 }).define("d0", "x");
  for (let k = 1; k <= length; k++) m.define(`d${k}`, step(`d${k - 1}`, k));
  return m.minimize(`d${length} + 3*(x - 2)^2`);
}

/** The chain's objective at each x. */
function objectivesOf(
  length: number,
  step: (last: number, x: number, k: number) => number,
): number[] {
  return [0, 1, 2, 3].map((x) => {
    let value = x;
    for (let k = 1; k <= length; k++) value = step(value, x, k);
    return value + 3 * (x - 2) ** 2;
  });
}

function withDefinitionsReversed(m: Model): Model {
  const json = m.toJSON();
  const definitions = Object.fromEntries(Object.entries(json.definitions!).reverse());
  return Model.fromJSON({ ...json, definitions });
}

Deno.test("a walk puts children first, and cuts cycles", () => {
  const children = [[1, 2], [2], [3], [1], []];
  assert.deepEqual(postorder([0, 4, 2], (k) => children[k]), [3, 2, 1, 0, 4]);
});

Deno.test("long chains of definitions are solved, and read back in any order", async () => {
  const length = 4000;
  for (
    const [m, objectives] of [
      [chain(length, (d) => `0.5*${d} + x`), objectivesOf(length, (d, x) => 0.5 * d + x)],
      [
        chain(length, (d, k) => `hypot(${d}, x - ${k % 5})`),
        objectivesOf(length, (d, x, k) => Math.hypot(d, x - k % 5)),
      ],
      [
        chain(length, (d) => `log(1 + exp(${d} - x - 1))`),
        objectivesOf(length, (d, x) => Math.log1p(Math.exp(d - x - 1))),
      ],
    ] as const
  ) {
    const result = await withDefinitionsReversed(m).solve();
    assert.equal(result.status, "optimal");
    assertClose(result.objective, Math.min(...objectives), 1e-9);
    assertClose(result.value(`d${length} + 3*(x - 2)^2`) as number, result.objective, 1e-9);
  }
});

Deno.test("a long chain of maxima is solved, and written as LP text", async () => {
  const queue = (last: string, k: number): string => `max(${last} + x - ${k % 3}, 0)`;
  const { status, objective } = await chain(1000, queue).solve();
  const objectives = objectivesOf(1000, (d, x, k) => Math.max(d + x - k % 3, 0));
  assert.deepEqual([status, objective], ["optimal", Math.min(...objectives)]);
  const short = await Model.fromText(await chain(90, queue).toLP()).solve();
  assertClose(short.objective, (await chain(90, queue).solve()).objective, 1e-6);
  assert.ok((await chain(5000, queue).toLP()).split("<=").length > 5000);
});

Deno.test("what cannot follow a long chain says so", SLOW, async () => {
  const logic = chain(1200, (d, k) => `x == ${k % 4} ? ${d} + 1 : x`);
  await assertRefused(() => logic.solve(), "over the limit of 500 levels of logic");
  const nonconvex = chain(3000, (d) => `sqrt(${d} + 1) + x`);
  await assertRefused(() => nonconvex.solve({ relax: true, method: "outer" }), "convex");
  const product = model().binary("u", { size: 401 })
    .minimize(Array.from({ length: 401 }, (_, k) => `(1 + 0.01*u[${k + 1}])`).join(" * "));
  await assertRefused(() => product.solve(), "over the limit of 400 factors");
  const nested = chain(3000, (d) => `hypot(${d}, x)`);
  await assertRefused(() => nested.gradient(), "over the limit of 500 levels of nesting");
});

Deno.test("a long chain that is not convex is searched globally", SLOW, async () => {
  const { objective, bound } = await chain(3000, (d) => `sqrt(${d} + 1) + x`).solve({
    relax: true,
  });
  // The chain has long since reached the fixed point of d = sqrt(d + 1) + x.
  const at = (x: number) => x + 0.5 + Math.sqrt(x + 1.25) + 3 * (x - 2) ** 2;
  const least = Math.min(...Array.from({ length: 30_001 }, (_, k) => at(k / 10_000)));
  assert.ok(Math.abs(objective - least) < 1e-4, `${objective} against ${least}`);
  assert.ok(bound <= least, `${bound} against ${least}`);
});

Deno.test("a later definition reaches neither a clone nor a result", async () => {
  const m = chain(2, (d) => `${d} + 1`);
  const copy = m.clone();
  const result = await m.solve();
  m.define("later", "2*x").define("d1", "d0 + 5");
  assert.deepEqual(Object.keys(copy.toJSON().definitions!), ["d0", "d1", "d2"]);
  assert.equal(result.value("d2"), 4);
  await assertRefused(() => result.value("later"), "unknown name");
});

Deno.test("a lookup pays for its own row of a table, not for the whole", SLOW, async () => {
  const dice = new Dice(1);
  const table = dice.list(4000, () => dice.list(5, () => dice.int(0, 99)));
  const { status, objective } = await model().data({ T: table })
    .integer("k", { size: 4000, min: 1, max: 5 })
    .minimize("sum(T[i, k[i]] for i in 1:4000 if i <= size(T, 1))").solve();
  const least = table.reduce((sum, row) => sum + Math.min(...row), 0);
  assert.deepEqual([status, objective], ["optimal", least]);
});

Deno.test("logic over its limit is refused at the call, and repeats do not count", async () => {
  const m = model().continuous("x", { size: 2000, min: 0, max: 9 });
  const sets = "sos1(x + i) for i in 1:600";
  await assertRefused(() => m.subjectTo(sets), "limit of 1,000,000 added variables and rows");
  m.subjectTo("sos1(x) for i in 1:600");
  assert.equal(m.toJSON().constraints!.length, 1);
});

Deno.test(
  "a forecast predicts too much logic, and allows for pairs that are written both ways",
  SLOW,
  async () => {
    const m = model().integer("x", { size: 700, min: 1, max: 5000 });
    const once = "x[i] != x[j] for i in 1:700, j in 1:i-1";
    // A refusal that had waited for the limit would name the indexes that reached it.
    await assertRefused(() => m.subjectTo(once), `${once}": over the limit of 1,000,000 added`);
    m.subjectTo("x[min([i, j])] != x[max([i, j])] for i in 1:470, j in 1:470 if i != j");
    assert.equal(m.toJSON().constraints!.length, 1);
  },
);

Deno.test("rows that cannot fit in the heap are refused, and do not end the process", async () => {
  const script = `import { model } from "${new URL("mod.ts", ROOT)}";
    const m = model().continuous("x", { size: 3000, min: 0 });
    try {
      m.subjectTo("x[i] + 2*x[j] <= i + j for i in 1:3000, j in 1:1000");
    } catch (error) {
      console.log(error.name, error.message);
    }`;
  const { out } = await run(Deno.execPath(), [
    "eval",
    "--v8-flags=--max-old-space-size=200",
    script,
  ]);
  assert.match(out, /^ModelError .* rows takes .* MB on the heap/);
});
