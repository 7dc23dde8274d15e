/** The methods for long chains and large separable models, against plain dynamic programming. */
import assert from "node:assert/strict";
import { model, type Result } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds, SLOW } from "../support/dice.ts";
import { abortAfter, assertRefused } from "../support/expect.ts";
import { withSettings } from "../support/settings.ts";

function assertProven(
  { status, objective, bound, bounds }: Result<unknown>,
  best: number,
  note: string,
  tolerance = 2e-9,
) {
  assert.equal(status, best < Infinity ? "optimal" : "infeasible", note);
  if (best === Infinity) return;
  assertClose(objective, best, tolerance, note);
  assertClose(bound, best, tolerance, note);
  for (const sample of bounds) assert.ok(sample.bound <= best + tolerance * Math.abs(best), note);
}

const JUMP = "(x[2:end] - x[1:end-1])";
type Link = [cost: string, at: (a: number, b: number) => number, ...constraints: string[]];
const LINKS: Link[] = [
  [`3*sum(${JUMP}.^2)`, (a, b) => 3 * (b - a) ** 2],
  [`2*norm(${JUMP}, 1)`, (a, b) => 2 * Math.abs(b - a)],
  ["sum(x[2:end].^2 - 2*x[2:end].*x[1:end-1] + x[1:end-1].^2)", (a, b) => (b - a) ** 2],
  ["sum((x[2:end] - 0.8*x[1:end-1]).^2)", (a, b) => (b - 0.8 * a) ** 2],
  ["sum(exp(0.2*(x[2:end] + x[1:end-1])))", (a, b) => Math.exp(0.2 * (a + b))],
  ["0", (a, b) => b >= a ? 0 : Infinity, "x[2:end] >= x[1:end-1]"],
  [
    `sum(max(0, ${JUMP}).^2)`,
    (a, b) => Math.abs(b - a) > 2 ? Infinity : Math.max(0, b - a) ** 2,
    `abs${JUMP} <= 2`,
  ],
  ["sum(d.^2)", (a, b) => (b - a) ** 2, `d == ${JUMP}`],
  ["4*sum(up)", (a, b) => 4 * Math.abs(b - a), `-up <= ${JUMP} <= up`],
  ["sum(up + 3*down)", (a, b) => Math.max(b - a, 3 * (a - b)), `up - down == ${JUMP}`],
];

Deno.test("chains agree with dynamic programming, and need no LP", async () => {
  for (const seed of seeds(6 * LINKS.length)) {
    const dice = new Dice(seed);
    const [[cost, at, ...constraints], size] = [LINKS[seed % LINKS.length], dice.int(45, 120)];
    const y = dice.list(size, () => dice.real(-3, 18));
    const values = dice.chance(0.3) ? [0, 1, 2, 5, 7, 12] : dice.list(16, (k) => k);
    const m = model().data({ y }).continuous("d", { size: size - 1 })
      .continuous("up", { size: size - 1, min: 0 }).continuous("down", { size: size - 1, min: 0 });
    if (values.length < 16) m.discrete("x", values, { size });
    else m.integer("x", { size, min: 0, max: 15 });
    constraints.forEach((text) => m.subjectTo(text));
    const best = y.reduce(
      (before: number[] | undefined, aim) =>
        values.map((b) =>
          (b - aim) ** 2 + (before ? Math.min(...values.map((a, k) => before[k] + at(a, b))) : 0)
        ),
      undefined,
    )!;
    const result = await m.minimize(`sum((x - y).^2) + ${cost}`).solve();
    assertProven(result, Math.min(...best), `seed ${seed}: ${cost}`);
    assert.equal(result.stats.lps, 0, cost);
  }
});

Deno.test("a chain of sums is solved over wide ranges with no LP", async () => {
  const dice = new Dice(2);
  const y = dice.list(60, () => 1e6 + dice.real(0, 12));
  const solve = (bounds: object) =>
    model().integer("x", { size: 60, ...bounds }).data({ y })
      .minimize("sum((x - y).^2) + 3*sum((x[2:end] + x[1:end-1] - 2000010).^2)").solve();
  const wide = await solve({ min: 0, max: 1e7 });
  assertProven(wide, (await solve({ min: 1e6 - 9, max: 1e6 + 20 })).objective, "");
  assert.equal(wide.route.at(-1)!.name, "chain");
});

/** The links in x alone, but for the expanded square, which goes to the dense tree when short. */
const DIRECT_LINKS = [...LINKS.slice(0, 2), ...LINKS.slice(3, 7)];

Deno.test("a chain under a budget agrees with dynamic programming over the budget", async () => {
  for (const seed of seeds(7 * DIRECT_LINKS.length)) {
    const dice = new Dice(seed);
    const [cost, at, ...constraints] = DIRECT_LINKS[seed % DIRECT_LINKS.length];
    const size = dice.int(8, 35);
    const y = dice.list(size, (k) => dice.real(-2, 8) + 4 * k / size);
    const w = dice.list(size, () => seed % 5 ? dice.int(1, 4) : 1);
    const isCatalogue = dice.chance(0.3);
    const values = isCatalogue ? [0, 1, 2, 5, 7, 9] : dice.list(10, (k) => k);
    const total = dice.int(size, 4 * w.reduce((a, b) => a + b));
    const relation = dice.pick(["==", "<="]);
    // By the last variable's value, and then by the budget used so far: the least cost.
    let least: number[][] | undefined;
    y.forEach((aim, j) => {
      const before = (b: number, used: number): number => {
        if (!least) return used ? Infinity : 0;
        return Math.min(...values.map((a, k) => (least![k][used] ?? Infinity) + at(a, b)));
      };
      least = values.map((b) =>
        dice.list(total + 1, (used) => (b - aim) ** 2 + before(b, used - w[j] * b))
      );
    });
    const best = Math.min(...least!.flatMap((costs) => costs.slice(relation === "==" ? total : 0)));
    const m = isCatalogue
      ? model().discrete("x", values, { size })
      : model().integer("x", { size, min: 0, max: 9 });
    m.data({ y, w }).minimize(`sum((x - y).^2) + ${cost}`);
    for (const text of [...constraints, `dot(w, x) ${relation} ${total}`]) m.subjectTo(text);
    const result = await withSettings(() => m.solve(), { engines: { minSeparableSize: 3 } });
    assertProven(result, best, `seed ${seed}: ${cost}`);
    assert.ok(result.route.some(({ name }) => name === "core"), `seed ${seed}: ${cost}`);
  }
});

Deno.test("a long chain under a budget gets a point as good as a price on the row gives", async () => {
  const dice = new Dice(5);
  const y = dice.list(3000, (k) => 10 + 6 * Math.sin(k / 40) + dice.real(-3, 3));
  const budget = 24_007;
  const values = dice.list(21, (k) => k);
  /** The minimiser at a price on the row, by dynamic programming. */
  const minimiserAt = (price: number) => {
    let paths = values.map(() => ({ cost: 0, used: 0 }));
    for (const aim of y) {
      paths = values.map((b) => {
        const priced = (a: number) => paths[a].cost + price * paths[a].used + 3 * (b - a) ** 2;
        const a = values.reduce((best, a) => priced(a) < priced(best) ? a : best);
        return { cost: paths[a].cost + 3 * (b - a) ** 2 + (b - aim) ** 2, used: paths[a].used + b };
      });
    }
    return paths.reduce((a, b) => b.cost + price * b.used < a.cost + price * a.used ? b : a);
  };
  let price = 8;
  for (let step = 4; step > 1e-4; step /= 2) {
    if (minimiserAt(price - step).used <= budget) price -= step;
  }
  const plain = minimiserAt(price);
  assert.ok(plain.used <= budget);
  const { status, objective } = await model().integer("x", { size: y.length, min: 0, max: 20 })
    .data({ y }).minimize(`sum((x - y).^2) + 3*sum(${JUMP}.^2)`).subjectTo(`sum(x) <= ${budget}`)
    .solve({ timeLimit: 20 });
  assert.equal(status, "optimal");
  assert.ok(objective <= plain.cost * (1 + 1e-12), `${objective} > ${plain.cost}`);
});

Deno.test("a chain with no bounds has the optimum that it has in a box", async () => {
  const dice = new Dice(1);
  const y = dice.list(60, () => 1e6 + dice.real(0, 12));
  const solve = (bounds: object, solutions: number) =>
    model().integer("x", { size: 60, ...bounds }).data({ y })
      .minimize(`sum((x - y).^2) + sum(abs${JUMP})`).solve({ solutions });
  assertProven(await solve({}, 1), (await solve({ min: 1e6, max: 1e6 + 12 }, 2)).objective, "");
});

const TERMS: [text: string, at: (x: number, a: number) => number][] = [
  ["(x - a).^2 ./ a", (x, a) => (x - a) ** 2 / a],
  ["a ./ x", (x, a) => a / x],
  ["abs(x - a) + 0.1*max(0, x - 2).^2", (x, a) => Math.abs(x - a) + 0.1 * Math.max(0, x - 2) ** 2],
  ["-a .* log(x)", (x, a) => -a * Math.log(x)],
];

function allocation(seed: number, values?: number[]) {
  const dice = new Dice(seed);
  const [[text, at], size] = [TERMS[seed % TERMS.length], dice.int(160, 220)];
  const a = dice.list(size, () => seed % 5 ? dice.real(1, 6) : dice.int(1, 3));
  const w = dice.list(size, () => seed % 3 ? dice.int(1, 7) : 1);
  const [total, relation] = [
    w.reduce((a, b) => a + b) * 2 + dice.int(0, 90),
    dice.pick(["==", "<="]),
  ];
  let least = [0];
  a.forEach((own, j) => {
    const next = new Array(total + 1).fill(Infinity);
    least.forEach((before, used) => {
      for (const x of values ?? [1, 2, 3, 4, 5, 6, 7, 8, 9]) {
        if (used + x * w[j] > total) break;
        next[used + x * w[j]] = Math.min(next[used + x * w[j]], before + at(x, own));
      }
    });
    least = next;
  });
  const m = values
    ? model().discrete("x", values, { size })
    : model().integer("x", { size, min: 1, max: 9 });
  return {
    m: m.data({ a, w }).minimize(`sum(${text})`)
      .subjectTo(`dot(w, x) ${relation} ${total}`),
    best: relation === "==" ? least[total] : Math.min(...least),
  };
}

Deno.test("large allocations of integers or catalogue values agree with dynamic programming", async () => {
  for (const seed of seeds(28)) {
    for (const values of [undefined, [1, 2, 4, 5, 9]]) {
      const { m, best } = allocation(seed, values);
      assertProven(
        await m.solve({ signal: abortAfter(50_000) }),
        best,
        `seed ${seed}, ${values ?? "integers"}`,
      );
    }
  }
});

Deno.test("a large allocation resumes, lists its k best, and shows a clash", SLOW, async () => {
  const { m, best } = allocation(4);
  let result = await m.solve({ signal: abortAfter(30) });
  for (let looks = 40; result.checkpoint; looks += 20) {
    assert.ok(result.bound <= best + 1e-9);
    result = await m.solve({ resume: result.checkpoint, signal: abortAfter(looks) });
  }
  assertProven(result, best, "resumed");
  const { solutions } = await m.solve({ solutions: 4 });
  const outer = await m.solve({ solutions: 4, method: "outer" });
  solutions!.forEach(({ objective }, k) =>
    assertClose(objective, outer.solutions![k].objective, 1e-7)
  );
  assert.equal((await m.subjectTo("dot(w + 1, x) >= 5*sum(w + 1)").solve()).status, "infeasible");
});

Deno.test("separable models with several rows, or with continuous variables, agree with outer", async () => {
  for (const seed of seeds(4)) {
    const dice = new Dice(seed);
    const [size, rows] = [90, 1 + seed % 3];
    const m = model().continuous("v", { size, min: 0, max: 9 });
    if (seed % 2) m.integer("x", { size, min: 0, max: 9 });
    else m.continuous("x", { size, min: 0 });
    const [A, B] = dice.list(2, () => dice.list(rows, () => dice.list(size, () => dice.int(1, 9))));
    m.data({ A, B, a: dice.list(size, () => dice.real(1, 6)) })
      .minimize("sum((x - a).^2 + exp(-v) .* a + 0.01*abs(v - 1))")
      .subjectTo(`A*x + B*v <= ${15 * size}`).subjectTo(`sum(v.^2) <= ${size}`);
    const other = await m.solve({ method: "outer", gap: 1e-4 });
    const { status, objective, bound } = await m.solve();
    assert.equal(status, "optimal");
    assert.ok(objective >= other.bound * (1 - 1e-6) && bound <= other.objective, `seed ${seed}`);
  }
});

Deno.test("a sparse quadratic of any size is proven convex only if it is", SLOW, async () => {
  const banded = (cross: number) =>
    model().continuous("x", { size: 4000, min: -1, max: 1 }).minimize(
      `sum(x.^2) + ${cross}*dot(x[2:end], x[1:end-1]) + 0.3*dot(x[3:end], x[1:end-2]) - sum(x)`,
    );
  const { status, convexity, objective } = await banded(0.9).solve({ gap: 1e-3 });
  assert.deepEqual([status, convexity], ["optimal", "proven"]);
  assertClose(objective, -4000 / (4 * 2.2), 2e-3);
  await assertRefused(() => banded(1.5).solve({ method: "outer" }), "only convex models");
});

Deno.test("a model too dense to hold is refused before it is built", async () => {
  await assertRefused(
    () => model().continuous("x", { size: 20_000 }).minimize("sum((x - mean(x)).^2)"),
    "over the limit",
  );
});

Deno.test("a separable model has good points while its row is still being priced", async () => {
  const want = Array.from({ length: 400 }, (_, j) => 1 + (j * 37) % 29);
  const { status, steps, objective } = await model()
    .continuous("x", { size: want.length, min: 8, max: 40, orZero: true })
    .data({ want })
    .minimize("sum((x - want).^2)")
    .subjectTo("sum(x) <= 4000")
    .solve();
  assert.equal(status, "optimal");
  const early = steps.filter((step) =>
    step.source === "core" && step.objective > 1.001 * objective
  );
  assert.ok(early.some((step) => step.objective < 1.2 * objective), JSON.stringify(early));
});
