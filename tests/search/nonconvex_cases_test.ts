/** Holds the global search to known optima, and to what a result says of a model that is not convex. */
import assert from "node:assert/strict";
import { Model, model, type ModelJSON } from "../../mod.ts";
import cases from "../fixtures/nonconvex.json" with { type: "json" };
import { assertClose } from "../support/brute_force.ts";
import { Dice, SLOW } from "../support/dice.ts";
import { assertGlobal, assertRefused } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";

/** Its bound needs X·X' = I, which the relaxation of X'·X = I gives only in tiny boxes. */
const UNPROVEN = "most orthogonal directions";

Deno.test("models that are not convex have their known optima", SLOW, async () => {
  for (const { name, model, expect } of cases.filter(({ name }) => name !== UNPROVEN)) {
    const { status, objective } = await Model.fromJSON(model as ModelJSON).solve();
    assert.equal(status, expect.status, name);
    const isMixed = model.variables.some(({ type }) => type === "continuous");
    if (expect.objective !== undefined) {
      assertClose(objective / expect.objective, 1, isMixed ? 1e-5 : 1e-9, name);
    }
  }
});

Deno.test("a ray of polynomials proves a model unbounded, and a near miss does not", async () => {
  const open = "x:integer 0; y:continuous 1";
  for (
    const [objective, ...rows] of [["-x^2 + y"], ["-x*y", "x <= 2*y"], ["x^2 - y^3", "x*y >= 4"]]
  ) {
    assert.equal((await modelOf(open, objective, ...rows).solve()).status, "unbounded", objective);
  }
  await assertGlobal(modelOf(open, "-x^2 - y", "x*y <= 30", "y <= 9"), -901);
  await assertRefused(
    () => modelOf("x:continuous", "x^4 - 3*x^2").solve(),
    "lack of one on x",
    "a min and a max",
  );
});

Deno.test("terms with no declared bounds get them from rows, from the cutoff or by branching", async () => {
  await assertGlobal(modelOf("x:continuous 0; y:continuous 0", "x + y", "x*y == 4"), 4);
  await assertGlobal(
    modelOf("x:continuous; y:continuous", "x + y", "x^2 + y^2 == 4"),
    -Math.sqrt(8),
  );
  await assertGlobal(modelOf("x:continuous 0", "-x*exp(-x)"), -1 / Math.E);
});

Deno.test("a long product of positive factors is searched by its logarithm", async () => {
  const dice = new Dice(1);
  const slopes = dice.list(1500, () => dice.real(-0.02, 0.02));
  const valueAt = (x: number) => slopes.reduce((product, a) => product * (1 + a * x), 1) - x / 50;
  const least = Math.min(...dice.list(4001, (k) => valueAt(k / 1000 - 2)));
  await assertGlobal(
    model().continuous("x", { min: -2, max: 2 }).data({ slopes }).minimize(
      "prod(1 + slopes*x) - x/50",
    ),
    least,
  );
});

Deno.test("a tiny coefficient neither defines its variable nor bounds it", async () => {
  for (const tiny of [1e-16, 1e-13, 1e-11, 1e-9]) {
    const box = "x:continuous 1 3; y:continuous 1 3; t:continuous 0 5";
    await assertGlobal(modelOf(box, "x - 2*y - t", `x*y + ${tiny}*t == 4.1`, "t <= x + 1"), -7);
  }
});

Deno.test("thousands of chained definitions do not overflow the stack", SLOW, async () => {
  const m = model().continuous("x", { min: 0, max: 1 }).define("d0", "x");
  for (let k = 1; k <= 3000; k++) m.define(`d${k}`, `sin(d${k - 1}) + 0.001*x`);
  const { convexity, objective } = await m.minimize("d3000 - x").solve({ gap: 1 });
  assert.ok(convexity === "nonconvex" && objective < 0, `${objective}`);
});

Deno.test("S-curves are proven in each of their usual spellings", async () => {
  const dice = new Dice(2);
  const data = {
    top: dice.list(15, () => dice.int(300, 1000)),
    h: dice.list(15, () => dice.int(20, 100)),
  };
  const spend = (type: "integer" | "continuous", text: string) =>
    model().data(data)[type]("x", { size: 15, min: 0 }).subjectTo("sum(x) <= 400").maximize(text)
      .solve();
  for (
    const text of ["sum(top ./ (1 + exp(-6*(x - h) ./ h)))", "sum(top .* x.^3 ./ (h.^3 + x.^3))"]
  ) {
    const whole = await spend("integer", text);
    const { status, objective, stats } = await spend("continuous", text);
    assert.ok(status === "optimal" && stats.nodes < 2000, `${text}: ${stats.nodes}`);
    assert.ok(objective >= whole.objective && objective < 1.001 * whole.objective, `${objective}`);
  }
});

Deno.test("a can and an elastic price need no upper bounds", async () => {
  const can = modelOf(
    "r:continuous 0; h:continuous 0",
    "2*pi*r^2 + 2*pi*r*h",
    "pi*r^2*h == 330000",
  );
  await assertGlobal(can, 3 * Math.cbrt(2 * Math.PI * 330000 ** 2));
  const price = modelOf("p:continuous 1; q:continuous 0 9000", "(14.2 - p)*q", "q == 5e6*p^-1.8");
  await assertGlobal(price, (14.2 - (5e6 / 9000) ** (1 / 1.8)) * 9000);
});

Deno.test("a pole that the objective runs into is named", async () => {
  const { status, warnings } = await modelOf("x:continuous -1 1", "1/x").solve();
  assert.equal(status, "limit");
  assert.match(warnings.join(), /A term in x .* near a pole/);
});

Deno.test("one warning names the terms, where they were written", async () => {
  const pool = modelOf(
    "a:continuous 0 9; b:continuous 0 9; p:continuous 1 9; q:continuous 0 4",
    "b - 2*q*p",
    "a + b == p",
    "3.2*a + 0.8*b == q*p",
  );
  const { warnings } = await pool.thenMaximize("q*a").solve();
  assert.equal(warnings.length, 1, warnings.join("\n"));
  assert.doesNotMatch(warnings[0], /a \+ b == p/);
});
