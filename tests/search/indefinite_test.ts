import assert from "node:assert/strict";
import { model, type Result } from "../../mod.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { assertGlobal, assertRefused } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";

const dot = (a: number[], b: number[]): number => a.reduce((sum, own, k) => sum + own * b[k], 0);

/** A covariance of lower rank than its order, with rounded entries. */
function roundedCovariance(dice: Dice, n: number, rank: number, digits: number): number[][] {
  const loadings = dice.list(
    n,
    () => dice.list(rank, (k) => k ? 0.1 * dice.normal() : 0.15 + 0.1 * dice.next()),
  );
  return loadings.map((a) => loadings.map((b) => Number(dot(a, b).toFixed(digits))));
}

/** The least over weights that add up to 1, of which at most `held` are not 0: by a grid, and then by shifts of weight. */
function leastOnSimplex(f: (w: number[]) => number, n: number, held: number): number {
  const parts = 12;
  const grid = (count: number, left: number): number[][] =>
    count === 1 ? [[left / parts]] : Array.from({ length: left + 1 }, (_, k) => k)
      .flatMap((k) => grid(count - 1, left - k).map((rest) => [k / parts, ...rest]));
  const value = (w: number[]): number => w.filter(Boolean).length <= held ? f(w) : Infinity;
  const starts = grid(n, parts).sort((a, b) => value(a) - value(b) || 0).slice(0, 8);
  return Math.min(...starts.map((w) => {
    for (let step = 1 / parts; step > 1e-9; step /= 2) {
      for (let move = 0; move < 3 * n * n; move++) {
        const from = move % n;
        const to = Math.floor(move / n) % n;
        const amount = from === to ? 0 : Math.min(step, w[from]);
        const next = w.with(from, w[from] - amount).with(to, w[to] + amount);
        if (value(next) < value(w)) w = next;
      }
    }
    return value(w);
  }));
}

/** `least` is attained, and the result's own point has been checked, so neither may beat the bound. */
function assertNotBeaten(result: Result, least: number, name: string): void {
  assert.ok(result.bound! <= least + 1e-8, `${name}: bound ${result.bound} for ${least}`);
  if (result.status !== "optimal") return;
  assert.ok(result.objective! <= least + 2e-6 * Math.abs(least), `${name}: ${result.objective}`);
}

Deno.test("a rounded covariance gives a true optimum, wherever it stands", async () => {
  for (const seed of seeds(14)) {
    const dice = new Dice(seed);
    const n = dice.int(4, 5);
    const Q = roundedCovariance(dice, n, dice.int(1, 3), dice.pick([5, 6]));
    const mu = dice.list(n, () => dice.real(0.03, 0.12));
    const variance = (w: number[]): number => dot(w, Q.map((row) => dot(row, w)));
    const risk = (w: number[]): number => Math.sqrt(variance(w));
    const cap = Math.sqrt(Q[0][0]) + 0.001;
    const within = (w: number[]): number => risk(w) <= cap ? -dot(mu, w) : Infinity;
    const forms: [string, string[], (w: number[]) => number][] = [
      ["4 * w' * Q * w - dot(mu, w)", [], (w) => 4 * variance(w) - dot(mu, w)],
      ["sqrt(w' * Q * w)", [], risk],
      ["2 * sqrt(w' * Q * w) - dot(mu, w)", [], (w) => 2 * risk(w) - dot(mu, w)],
      ["-dot(mu, w)", ["w' * Q * w <= cap^2"], within],
      ["-dot(mu, w)", ["sqrt(w' * Q * w) <= cap"], within],
      ["t - dot(mu, w)", ["w' * Q * w <= t^2"], (w) => risk(w) - dot(mu, w)],
      [
        "-dot(mu, w)",
        ["sqrt(w' * Q * w) <= cap + dot(mu, w) - mu[1]"],
        (w) => risk(w) <= cap + dot(mu, w) - mu[0] ? -dot(mu, w) : Infinity,
      ],
    ];
    const [objective, limits, f] = forms[seed % forms.length];
    const held = dice.pick([2, n]);
    const own = model().continuous("w", { size: n, min: 0 }).continuous("t", { min: 0 })
      .data({ Q, mu, cap })
      .minimize(objective).subjectTo(["sum(w) == 1", ...limits]);
    if (held < n) own.binary("z", { size: n }).subjectTo(["w <= z", `sum(z) <= ${held}`]);
    const result = await own.solve({ method: dice.pick(["lex", "lex", "outer"]) });
    assert.deepEqual([result.status, result.convexity], ["optimal", "proven"], `seed ${seed}`);
    assertNotBeaten(result, leastOnSimplex(f, n, held), `seed ${seed}`);
  }
});

Deno.test("a slightly indefinite quadratic does not end at a local minimum", async () => {
  // Along x = y it is concave, with a local minimum at each end.
  for (const [slope, least] of [[0.009, -1], [0.011, 0]]) {
    const result = await modelOf(
      "x:continuous 0 1000; y:continuous 0 1000",
      `x^2 + y^2 - 2.00001*x*y + ${slope}*x + 5`,
    ).solve();
    assert.equal(result.status, "optimal");
    assert.ok(Math.abs(result.objective! - 5 - least) < 1e-4, `${result.objective}`);
  }
});

Deno.test("without bounds it is refused, with the advice to give some", async () => {
  await assertRefused(
    () => modelOf("a:continuous; b:continuous", "a^2 + b^2 - 2.00001*a*b + a").solve(),
    "not convex has no bound",
    "a min and a max",
  );
});

Deno.test("rounding hides neither a saddle nor a constant", async () => {
  const far = "x:continuous 1e9 1000000100; y:continuous 0 9";
  const root = await modelOf(far, "sqrt((x - 1e9)^2 + (x - 1e9)*y + y^2 + 25) + y").solve();
  assert.ok(Math.abs(root.objective! - 5) < 1e-6, `${root.objective}`);
  const chain = model().continuous("x", { size: 50 })
    .minimize("1e16 * sum(diff(x).^2) - x[1]^2 + 900*x[1]");
  await assertRefused(() => chain.solve(), "not convex has no bound");
  const saddle = modelOf("x:continuous; y:continuous", "(1e8*(x - y))^2 - y^2 + 900*y");
  assert.equal((await saddle.solve()).status, "unbounded");
  await assertGlobal(
    modelOf(far, "sqrt((x - 1e9)^2 - 25) - 1.2*(x - 1e9) + y"),
    Math.sqrt(9975) - 120,
  );
  const cubic = await modelOf(
    "a:continuous 1e9 1000000100; b:continuous 1e9 1000000100",
    "(a - b)^3 + (a - 1e9)^2",
    "a - b >= -0.015",
  ).solve();
  assert.equal(cubic.convexity, "nonconvex");
  assert.ok(cubic.bound <= -(0.015 ** 3) && cubic.objective < -(0.0149 ** 3), `${cubic.bound}`);
  const tiny = await modelOf(
    "x:continuous 0 9; y:continuous 0 9",
    "x + y",
    "1e12*(x^2 + y^2) >= 500",
  ).solve();
  assert.ok(tiny.objective > 0.999999 * Math.sqrt(5e-10) && tiny.gap < 0.5, `${tiny.objective}`);
  assert.ok(tiny.convexity === "nonconvex" && tiny.bound <= Math.sqrt(5e-10), `${tiny.bound}`);
});

Deno.test("a model with a hidden dent is solved truly, whether or not it is convex", async () => {
  const dents: [string, (u: number) => number][] = [
    ["min(10*U, 40 + 2*U)", (u) => Math.min(10 * u, 40 + 2 * u)],
    ["min(30, U^2)", (u) => Math.min(30, u * u)],
    ["tanh(U^2)", (u) => Math.tanh(u * u)],
    ["-exp(-U^2)", (u) => -Math.exp(-u * u)],
    ["log(1 + U^2)", (u) => Math.log(1 + u * u)],
    ["sin(U)", Math.sin],
    ["-abs(U)", (u) => -Math.abs(u)],
    ["U^3/900", (u) => u ** 3 / 900],
  ];
  const counts = { proven: 0, nonconvex: 0 };
  for (const seed of seeds(30)) {
    const dice = new Dice(seed);
    const [dent, plain] = dice.pick(dents);
    const [a, b, c] = dice.list(3, () => dice.real(-20, 20));
    const tie = dice.pick([0, 0, 1, -0.5]);
    const weight = dice.pick([0.3, 3, 30]);
    const bowl = dice.pick([0.01, 1, 20]);
    const f = (x: number, y: number): number =>
      weight * plain(x + tie * y - c) + bowl * ((x - a) ** 2 + (y - b) ** 2);
    const text = `${weight}*(${dent.replaceAll("U", `(x + ${tie}*y - ${c})`)}) + ` +
      `${bowl}*((x - ${a})^2 + (y - ${b})^2)`;
    const values = dice.list(61, (k) => k - 30);
    const least = Math.min(...values.flatMap((x) => values.map((y) => f(x, y))));
    const result = await modelOf("x:integer -30 30; y:integer -30 30", text).solve();
    assert.equal(result.status, "optimal", text);
    assertNotBeaten(result, least, text);
    counts[result.convexity as keyof typeof counts]++;
  }
  assertCovered(counts.proven > 5 && counts.nonconvex > 5, JSON.stringify(counts));
});

Deno.test("a relative entropy is solved to its closed form", async () => {
  const costs = [2, 3, 5];
  // For a given x the best y is x/cost, which leaves Σ x·(1 + log(cost)) and the squares.
  const least = costs.reduce((sum, cost) => {
    const values = [1, 2, 3, 4, 5].map((x) => x * (1 + Math.log(cost)) + (x - 4) ** 2);
    return sum + Math.min(...values);
  }, 0);
  for (const entropy of ["sum(x .* log(x ./ y))", "dot(x, log(x) - log(y))"]) {
    const result = await model().integer("x", { size: 3, min: 0, max: 5 })
      .continuous("y", { size: 3, min: 0 }).data({ costs })
      .minimize(`${entropy} + dot(costs, y) + sum((x - 4).^2)`).solve();
    assert.deepEqual([result.status, result.convexity], ["optimal", "proven"]);
    assert.ok(Math.abs(result.objective! - least) < 1e-4, `${result.objective} for ${least}`);
  }
});
