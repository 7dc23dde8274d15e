import assert from "node:assert/strict";
import { SUBSET_TREE } from "../../lib/search/engines/subset_tree.ts";
import { PERSPECTIVE_TREE } from "../../lib/search/engines/perspective_tree.ts";
import { type Model, model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { withSettings } from "../support/settings.ts";
import { bestFit, randomFit, subsetsOf } from "../support/subsets.ts";

function baseOf(
  { n, X, y, range: [min, max], budget, tilt }: ReturnType<typeof randomFit>,
  hasIndicators = false,
): Model {
  const plan = model().data({ X, y }).continuous(
    "b",
    hasIndicators ? { size: n } : { size: n, min, max, orZero: min > 0 },
  );
  if (budget) plan.subjectTo(`sum(b) == ${budget}`);
  if (tilt) plan.data({ tilt: tilt.weights }).subjectTo(`dot(tilt, b) <= ${tilt.most}`);
  return plan.define("error", "sum((X*b - y).^2)");
}

Deno.test("subset selection agrees with every support tried, in each spelling and by each engine", async () => {
  const engines = new Map<string, number>();
  for (const seed of seeds(60)) {
    const fit = randomFit(seed);
    const { n, most, range: [low, high] } = fit;
    const fits = subsetsOf(n, most).map((support) => ({
      count: support.length,
      error: bestFit(fit, support),
    }));
    const best = Math.min(...fits.map(({ error }) => error));
    const limited = () => baseOf(fit).subjectTo(`sum(b != 0) <= ${most}`);
    const plans: [Model, number][] = [
      [limited().minimize("error"), best],
      [limited().minimize("norm(X*b - y)"), Math.sqrt(best)],
      [
        limited().minimize("error + 0.3 * sum(b != 0)"),
        Math.min(...fits.map(({ count, error }) => error + 0.3 * count)),
      ],
    ];
    if (high - low < Infinity) {
      const plan = baseOf(fit, true).binary("z", { size: n }).minimize("error")
        .subjectTo([
          `b <= ${high} * z`,
          `b >= ${low} * z`,
          `sum(z) ${low < 0 && seed % 2 ? "==" : "<="} ${most}`,
        ]);
      plans.push([plan, best]);
    }
    for (const [k, [plan, expected]] of plans.entries()) {
      // In turns: as a user gets it, and with the perspective tree alone where it takes the model.
      const result = (seed + k) % 3
        ? await plan.solve()
        : await withoutSubsetTree(() => plan.solve());
      assert.equal(
        result.status,
        expected < Infinity ? "optimal" : "infeasible",
        `seed ${seed}, ${k}`,
      );
      if (expected < Infinity) {
        assert.ok(
          Math.abs(result.objective - expected) < 2e-6 * (1 + expected),
          `seed ${seed}, ${k}: ${result.objective}, not ${expected}`,
        );
      }
      const last = result.route.at(-1)!.name;
      engines.set(last, (engines.get(last) ?? 0) + 1);
    }
  }
  assertCovered(
    engines.get("subset tree")! > 60 && engines.get("perspective tree")! > 20,
    String([...engines]),
  );
});

async function withoutSubsetTree<T>(work: () => Promise<T>): Promise<T> {
  const [{ delay }, { delay: other }] = [SUBSET_TREE, PERSPECTIVE_TREE];
  SUBSET_TREE.delay = () => Infinity;
  PERSPECTIVE_TREE.delay = (site) => other(site) < Infinity ? 0 : Infinity;
  try {
    return await withSettings(work, { subsets: { minSelectionSize: 3 } });
  } finally {
    [SUBSET_TREE.delay, PERSPECTIVE_TREE.delay] = [delay, other];
  }
}

Deno.test("the k best are the k best supports", async () => {
  for (const seed of seeds(6)) {
    const dice = new Dice(seed);
    const X = dice.list(20, () => dice.list(8, () => dice.real(-1, 1)));
    const fit = {
      n: 8,
      most: 3,
      X,
      y: dice.list(20, () => dice.real(-1, 1)),
      range: [-Infinity, Infinity] as [number, number],
    };
    const expected = subsetsOf(8, 3).map((support) => bestFit(fit, support)).sort((a, b) => a - b);
    const { solutions } = await baseOf(fit).subjectTo("sum(b != 0) <= 3").minimize("error").solve({
      solutions: 7,
    });
    assert.equal(new Set(solutions!.map(({ values }) => String(values.b.map(Boolean)))).size, 7);
    solutions!.forEach(({ objective }, k) =>
      assertClose(objective, expected[k], 1e-7, `seed ${seed}`)
    );
  }
});

Deno.test("risk as a limit gives what the general engines give", async () => {
  for (const seed of seeds(8)) {
    const dice = new Dice(seed);
    const F = dice.list(16, () => dice.list(10, () => dice.real(-1, 1)));
    const plan = model().continuous("w", {
      size: 10,
      min: seed % 2 ? 0.1 : 0,
      max: 0.8,
      orZero: true,
    })
      .data({ F, mu: dice.list(10, () => dice.real(0, 1)) }).maximize("dot(mu, w)")
      .subjectTo([
        "sum(w) == 1",
        "sum(w != 0) <= 4",
        `norm(F * w) <= ${seed ? dice.real(1.1, 1.7) : 0.3}`,
      ]);
    const [result, general] = [
      await withSettings(() => plan.solve(), { subsets: { minSelectionSize: 3 } }),
      await plan.solve(),
    ];
    assert.equal(result.route.at(-1)!.name, "risk limit");
    assert.notEqual(general.route.at(-1)!.name, "risk limit");
    assert.equal(result.status, general.status);
    if (seed) assertClose(result.objective, general.objective, 2e-6, `seed ${seed}`);
  }
});

Deno.test("a ridge term proves a clear signal among more columns than rows, beside an intercept", async () => {
  const dice = new Dice(2);
  const X = dice.list(120, () => dice.list(700, () => dice.normal()));
  const y = X.map((row) => 3 + 2 * (row[5] - row[77] + row[300]) + 0.1 * dice.normal());
  const { status, values, route } = await model().continuous("b", { size: 700 }).continuous("c")
    .data({ X, y })
    .minimize("sum((X*b + c - y).^2) + 20 * sum(b.^2)").subjectTo("sum(b != 0) <= 3").solve();
  assert.deepEqual([status, route.at(-1)!.name], ["optimal", "perspective tree"]);
  assert.deepEqual(values.b.flatMap((own: number, j: number) => own ? j : []), [5, 77, 300]);
});
