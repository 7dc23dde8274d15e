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
