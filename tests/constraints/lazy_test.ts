/** Lazy rows that join the running tree, against the same model with all its rows written down. */
import assert from "node:assert/strict";
import { model, type Result } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { eagerly } from "../support/settings.ts";

const roundsOf = ({ route }: Result) => Number(route.at(-1)!.note.match(/in (\d+) round/)![1]);

/** Alike and unconstrained columns invite the dual reductions that a later row would make false. */
function randomCase(seed: number) {
  const dice = new Dice(seed);
  const count = dice.int(2, 6);
  const isMixed = seed % 3 > 0;
  const names = dice.list(count, (k) => `v${k}`);
  const plan = model();
  for (const name of names) {
    const bounds = { min: dice.pick([0, -2]), max: dice.pick([1, 4]) };
    if (isMixed && dice.chance(0.5)) plan.continuous(name, bounds);
    else plan.integer(name, bounds);
  }
  const terms = names.map((name) =>
    dice.pick([`-${name}`, `-${name}`, `2*${name}`, `(${name} - 3)^2`])
  );
  plan.minimize(terms.join(" + "));
  if (dice.chance(0.5)) plan.subjectTo(`${names.join(" + ")} <= ${count}`);
  if (dice.chance(0.2)) plan.subjectTo("v0 == 1");
  const rows = dice.list(dice.int(1, 8), () => {
    const weights = names.map(() => dice.chance(0.4) ? 0 : dice.int(-3, 3));
    weights[dice.int(0, count - 1)] = 2;
    const limit = dice.int(-2, 8) / 2;
    const isEquation = dice.chance(0.1);
    const sum = names.map((name, k) => `${weights[k]}*${name}`).join(" + ");
    return {
      text: `${sum} ${isEquation ? "==" : "<="} ${limit}`,
      isBroken(values: Record<string, number>) {
        const excess = names.reduce((sum, name, k) => sum + weights[k] * values[name], -limit);
        return (isEquation ? Math.abs(excess) : excess) > 1e-7;
      },
    };
  });
  return { plan, rows };
}

Deno.test("lazy rows join the tree, and give the optimum of the model that has them all", async () => {
  let joined = 0;
  for (const seed of seeds(150)) {
    const { plan, rows } = randomCase(seed);
    const whole = await plan.clone().subjectTo(rows.map(({ text }) => text)).solve();
    let returned = 0;
    const lazy = (values: object) => {
      const broken = rows.find((row) => row.isBroken(values as Record<string, number>));
      returned += Number(broken !== undefined);
      return broken?.text;
    };
    const solve = () => plan.solve({ lazy });
    const result = await (seed % 2 ? eagerly(solve) : solve());
    assert.equal(result.status, whole.status, `seed ${seed}`);
    if (whole.status === "infeasible") {
      assert.ok(result.conflict!.length, `seed ${seed}`);
      continue;
    }
    assertClose(result.objective, whole.objective, 1e-5, `seed ${seed}`);
    assert.equal(roundsOf(result), 1, `seed ${seed}`);
    joined += Number(returned > 0);
  }
  assertCovered(joined > 40);
});

Deno.test("a lazy constraint that is no linear row starts another round", async () => {
  const result = await model().integer("x", { min: 0, max: 9 }).continuous("y", { min: 0, max: 9 })
    .maximize("x + y")
    .solve({
      lazy: ({ x, y }) => x > 3 ? "x <= 3" : x * x + y * y > 25.001 ? "x^2 + y^2 <= 25" : null,
    });
  assertClose(result.objective, 7, 1e-6);
  assert.equal(roundsOf(result), 2);
});

Deno.test("the prices of a model's own rows take in the lazy rows that joined its search", async () => {
  const { constraints } = await model().continuous("x", { min: 0, max: 9 })
    .continuous("y", { min: 0, max: 9 }).maximize("3x + y").subjectTo("x + y <= 6")
    .solve({ lazy: ({ x }) => x > 2 + 1e-7 ? "x <= 2" : null });
  assertClose(constraints[0].price, 1, 1e-9);
});

Deno.test("a lazy row holds even if the callback returns it only once", async () => {
  for (const seed of seeds(60)) {
    const { plan, rows } = randomCase(seed);
    const whole = await plan.clone().subjectTo(rows.map(({ text }) => text)).solve();
    const pending = new Set(rows);
    const lazy = (values: object) => {
      const broken = [...pending].filter((row) => row.isBroken(values as Record<string, number>));
      for (const row of broken) pending.delete(row);
      return broken.map(({ text }) => text);
    };
    const result = await plan.solve({ lazy });
    assert.equal(result.status, whole.status, `seed ${seed}`);
    if (whole.status !== "optimal") continue;
    assertClose(result.objective, whole.objective, 1e-5, `seed ${seed}`);
  }
});

Deno.test("a checkpoint holds no solution that a nonlinear lazy constraint has rejected", async () => {
  const plan = model().integer("x", { min: 0, max: 9 }).integer("y", { min: 0, max: 9 })
    .minimize("(x - 2.2)^2 + (y - 2.1)^2");
  const lazy = ({ x, y }: { x: number; y: number }) => x * x + y * y > 9 ? "x^2 + y^2 <= 9" : null;
  const stop = new AbortController();
  const stopped = await plan.solve({
    solutions: 4,
    signal: stop.signal,
    lazy(values) {
      if (lazy(values)) stop.abort();
      return lazy(values);
    },
  });
  const resumed = await plan.solve({ solutions: 4, lazy, resume: stopped.checkpoint });
  const whole = await plan.clone().subjectTo("x^2 + y^2 <= 9").solve({ solutions: 4 });
  const valuesOf = ({ solutions }: Result) => solutions!.map(({ values }) => values);
  assert.deepEqual(valuesOf(resumed), valuesOf(whole));
});
