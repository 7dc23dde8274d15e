import assert from "node:assert/strict";
import { type Model, model, type Result } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds, SLOW } from "../support/dice.ts";
import { withSettings } from "../support/settings.ts";

const namesOf = ({ route }: Result) => route.map(({ name }) => name);
/** Every engine joins after the first pause. */
const hastily = (plan: Model) =>
  withSettings(() => plan.solve(), { scheduler: { patience: 1e-9 } });

function bestKnapsack(weights: number[], gains: number[], room: number): number {
  const best = new Array(room + 1).fill(0);
  weights.forEach((weight, k) => {
    for (let left = room; left >= weight; left--) {
      best[left] = Math.max(best[left], best[left - weight] + gains[k]);
    }
  });
  return best[room];
}

Deno.test("independent components are searched apart, however many", async () => {
  for (const [seed, count] of [[1, 2], [2, 9], [3, 40]]) {
    const dice = new Dice(seed);
    const weight = dice.list(count, () => dice.list(10, () => dice.int(20, 90)));
    const gain = weight.map((row) => row.map((own) => own + dice.int(0, 9)));
    const room = dice.list(count, () => dice.int(150, 300));
    const result = await hastily(
      model().binary("x", { size: [count, 10] }).data({ weight, gain, room })
        .maximize("sum(gain .* x) - 5000").subjectTo("sum(weight .* x, 2) <= room"),
    );
    const best = room.reduce((sum, own, i) => sum + bestKnapsack(weight[i], gain[i], own), -5000);
    assert.deepEqual([result.status, result.objective, result.bound], ["optimal", best, best]);
    assert.equal(namesOf(result).at(-1), "components");
  }
});

Deno.test("one part with no point makes the whole infeasible", async () => {
  const result = await hastily(
    model().binary("x", { size: [2, 5] }).minimize("sum(x)")
      .subjectTo("dot([3, 5, 7, 9, 11], x[1, :]) == 12").subjectTo(
        "dot([3, 5, 7, 9, 11], x[2, :]) == 13",
      ),
  );
  assert.equal(result.status, "infeasible");
});

Deno.test("a row that does not bind is set aside, and one that does comes back", async () => {
  const taken = new Set<string>();
  for (const seed of seeds(8)) {
    const dice = new Dice(seed);
    const [A, y] = [
      dice.list(14, () => dice.list(10, () => dice.real(-1, 1))),
      dice.list(14, () => dice.real(-4, 4)),
    ];
    const fit = model().integer("x", { size: 10, min: -50, max: 50 }).data({ A, y }).minimize(
      "sum((A*x - y).^2)",
    );
    const free = (await fit.solve()).value("sum(x)");
    for (const limit of [free + 30, free - 1, free - 40]) {
      const plan = fit.clone().subjectTo(`sum(x) <= ${limit}`);
      const [result, other] = [
        await hastily(plan),
        await withSettings(() => plan.solve(), { scheduler: { patience: 1e9 } }),
      ];
      assert.equal(namesOf(other).at(-1), "dense tree");
      assert.equal(result.status, "optimal");
      assertClose(result.objective, other.objective, 1e-7, `seed ${seed}`);
      const stage = result.route.find(({ name }) => name === "idle rows")!;
      taken.add(
        `${limit > free ? "idle" : "binding"}, ${
          /gave up/.test(stage.note) ? "gave up" : "solved"
        }`,
      );
    }
  }
  assert.deepEqual([...taken].sort(), ["binding, gave up", "binding, solved", "idle, solved"]);
});

Deno.test("a separable problem keeps its engine past eight rows", async () => {
  const dice = new Dice(5);
  const [want, n] = [dice.list(900, () => dice.real(0, 9)), 900];
  const member = dice.list(14, (i) => dice.list(n, (j) => Number(j % 14 === i)));
  const cap = member.map((row, i) => i < 3 ? 200 : 9 * row.length);
  const result = await model().integer("x", { size: n, min: 0 }).data({ want, member, cap })
    .minimize("sum((x - want).^2)").subjectTo("member * x <= cap").subjectTo("sum(x) <= 9000")
    .solve();
  // Greedy removal is exact for one limit on a sum of convex terms.
  const x = want.map(Math.round);
  member.forEach((row, i) => {
    const own = row.flatMap((is, j) => is ? j : []);
    for (let over = own.reduce((sum, j) => sum + x[j], -cap[i]); over > 0; over--) {
      x[own.filter((j) => x[j] > 0).reduce((a, b) => x[b] - want[b] > x[a] - want[a] ? b : a)]--;
    }
  });
  assertClose(result.objective, x.reduce((sum, value, j) => sum + (value - want[j]) ** 2, 0));
  assert.ok(namesOf(result).includes("core"));
});

Deno.test(
  "a budget is dualised over a chain, and over variables that are on or off",
  SLOW,
  async () => {
    for (const seed of seeds(10)) {
      const dice = new Dice(seed);
      const [want, least] = [
        dice.list(12, () => dice.real(0, 9)),
        dice.list(12, () => dice.int(2, 6)),
      ];
      const budget = `sum(x) ${dice.pick(["<=", "==", ">="])} ${dice.int(25, 70)}`;
      const on = { size: 12, min: least, max: 9, orZero: true };
      const plans: [string, Model][] = [
        [
          "core",
          model().data({ want }).integer("x", { size: 12, min: 0, max: 9 }).minimize(
            "sum((x - want).^2) + sum(diff(x).^2)",
          ),
        ],
        [
          "core",
          model().data({ want }).continuous("x", on).minimize(
            "sum((x - want).^2) + 2 * sum(x > 0)",
          ),
        ],
        ["core", model().data({ want }).integer("x", on).minimize("sum((x - want).^2)")],
      ];
      for (const [engine, plan] of plans) {
        plan.subjectTo(budget);
        const result = await withSettings(() => plan.solve(), { engines: { minSeparableSize: 3 } });
        assert.equal(result.status, "optimal");
        assertClose(
          result.objective,
          (await plan.solve({ method: "outer" })).objective,
          2e-6,
          `seed ${seed}`,
        );
        assert.ok(namesOf(result).includes(engine), `seed ${seed}: ${namesOf(result)}`);
      }
    }
  },
);

Deno.test("the route shows under a result in a notebook, and not in a terminal", async () => {
  const result = await model().integer("x", { size: 3 }).minimize(
    "sqrt(sum((cumsum(x) - 2.43).^2))",
  )
    .solve();
  assert.deepEqual(namesOf(result), ["canonical form", "convexity", "ranges", "enumeration"]);
  assert.deepEqual(Object.keys(result.route[3]), ["name", "variables", "rows", "seconds", "note"]);
  assert.deepEqual([result.route[3].variables, result.route[3].rows], [3, 0]);
  assert.match(
    Reflect.get(result, Symbol.for("Jupyter.display")).call(result)["text/html"],
    /route.*enumeration/,
  );
  assert.doesNotMatch(String(result), /enumeration/);
});

Deno.test("a large continuous model goes to the interior point method, at any scale", async () => {
  for (const unit of [1, 1e6]) {
    const dice = new Dice(5);
    const aim = dice.list(400, () => unit * dice.real(-1, 3));
    const total = 150 * unit;
    const result = await model().continuous("x", { size: 400, min: 0 }).data({ aim })
      .minimize("sum((x - aim).^2)").subjectTo(`sum(x) == ${total}`)
      .subjectTo(`x[1:end-1] + x[2:end] <= ${9 * unit}`).solve();
    // Each x is its aim less one price, or else 0.
    const at = (price: number) => aim.map((own) => Math.max(0, own - price));
    let [low, high] = [0, 3 * unit];
    for (let k = 0; k < 60; k++) {
      const middle = (low + high) / 2;
      [low, high] = at(middle).reduce((a, b) => a + b) > total ? [middle, high] : [low, middle];
    }
    assert.deepEqual([result.status, namesOf(result).at(-1)], ["optimal", "interior point"]);
    assertClose(result.objective, at(low).reduce((sum, x, k) => sum + (x - aim[k]) ** 2, 0), 1e-6);
  }
});

Deno.test("a tree of costly nodes has a point before its first branch, and ends at the enumerated optimum", async () => {
  const dice = new Dice(3);
  const Q = dice.list(8, () => dice.list(16, () => dice.int(1, 40)));
  const fixed = dice.list(8, () => dice.int(10, 30));
  const result = await model().binary("open", { size: 8 }).continuous("x", {
    size: [8, 16],
    min: 0,
  })
    .data({ Q, fixed }).minimize("dot(fixed, open) + sum(Q .* x.^2)")
    .subjectTo(["sum(x, 1) == 1", "x[i, :] <= open[i] for i in 1:8"]).solve();
  // Each client's shares are in inverse proportion to their weights.
  const costs = Array.from({ length: 255 }, (_, k) => {
    const open = [...fixed.keys()].filter((i) => (k + 1) >> i & 1);
    const served = Q[0].map((_, j) => 1 / open.reduce((sum, i) => sum + 1 / Q[i][j], 0));
    return [...served, ...open.map((i) => fixed[i])].reduce((a, b) => a + b);
  });
  assertClose(result.objective, Math.min(...costs), 1e-6);
  assert.equal(result.route.at(-1)!.note, "an interior point method");
  assert.ok(result.stats.nodes > 1);
  assert.equal(result.steps.find(({ source }) => source === "dense tree")!.nodes, 0);
});
