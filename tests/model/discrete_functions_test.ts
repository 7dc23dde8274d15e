/** JavaScript functions of any shape, of discrete arguments, against enumeration. */
import assert from "node:assert/strict";
import { type Model, model } from "../../mod.ts";
import { Dice, seeds } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";

type Noise = (...args: unknown[]) => number;

/** A point: three whole numbers from -2 to 3, a catalogue's value and a binary. */
interface Point {
  readonly x: number[];
  readonly d: number;
  readonly z: number;
}

const SIZES = [0.1, 0.25, 1 / 3, 2];
const PRICES = [0.7, 1.1, 2.3, 0.2, 5, 1.9];
const WHOLE = [-2, -1, 0, 1, 2, 3];
const POINTS: Point[] = WHOLE.flatMap((a) =>
  WHOLE.flatMap((b) =>
    WHOLE.flatMap((c) => SIZES.flatMap((d) => [0, 1].map((z) => ({ x: [a, b, c], d, z }))))
  )
);

/** Each term as an expression and as code, in which NaN marks a point that is forbidden. */
const TERMS: [string, (f: Noise, p: Point) => number][] = [
  ["f(x[1])", (f, { x }) => f(x[0])],
  ["f(d)", (f, { d }) => f(d)],
  ["sum(f(x[i], i / 2) for i in 1:3)", (f, { x }) => f(x[0], 0.5) + f(x[1], 1) + f(x[2], 1.5)],
  ["f(x[1], x[2])", (f, { x }) => f(x[0], x[1])],
  ["f(x)", (f, { x }) => f(x)],
  ['f(x, d, "oak", z)', (f, { x, d, z }) => f(x, d, "oak", z)],
  ["f(sum(x))", (f, { x }) => f(x[0] + x[1] + x[2])],
  ["f(0.1 * x[1] + 0.2 * x[3])", (f, { x }) => f((x[0] + 2 * x[2]) / 10)],
  ["f(x[1] + x[2], x[2] - z)", (f, { x, z }) => f(x[0] + x[1], x[1] - z)],
  ["f(x[2] * x[3], d)", (f, { x, d }) => f(x[1] * x[2] + 0, d)],
  ["f(price[x[1] + 3], z)", (f, { x, z }) => f(PRICES[x[0] + 2], z)],
  ["f(x[1] > x[2], max(x))", (f, { x }) => f(Number(x[0] > x[1]), Math.max(...x))],
  ["f(f(x[3], z), x[1])", (f, { x, z }) => f(f(x[2], z), x[0]) + 0 * f(x[2], z)],
  ["z * f(x[2], d)", (f, { x, d, z }) => z * f(x[1], d)],
  ["f(x[1]) * f(x[2], z) / 4", (f, { x, z }) => f(x[0]) * f(x[1], z) / 4],
  ["min(f(x[3], d), 1)", (f, { x, d }) => Math.min(f(x[2], d), 1)],
  ["f(x[2], x[3])^2 / 4", (f, { x }) => f(x[1], x[2]) ** 2 / 4],
  ["(z == 1 ? f(x[1], x[3]) : 1)", (f, { x, z }) => z ? f(x[0], x[2]) : 1],
  ["(x[2] > 0 ? f(x[2]) : -1)", (f, { x }) => x[1] > 0 ? f(x[1]) : -1],
  ["3 * (f(x[1], d) <= 0)", (f, { x, d }) => 3 * Number(f(x[0], d) <= 0) + 0 * f(x[0], d)],
  ["((x[1] - d)^2 - x[3])", (_, { x, d }) => (x[0] - d) ** 2 - x[2]],
];

/** A function with no shape at all, which forbids a share of its arguments. */
function noiseOf(dice: Dice, forbidden: number): Noise {
  const values = new Map<string, number>();
  const isFlat = dice.chance(0.15);
  return (...args) => {
    const key = JSON.stringify(args);
    if (!values.has(key)) {
      values.set(key, dice.chance(forbidden) ? NaN : isFlat ? 1 : dice.int(-20, 20) / 4);
    }
    return values.get(key)!;
  };
}

Deno.test("functions of any shape give the optimum of enumeration", async () => {
  for (const seed of seeds(160)) {
    const dice = new Dice(seed);
    const f = noiseOf(dice, dice.pick([0, 0.2, 0.6]));
    const [first, second, row] = dice.list(3, () => dice.pick(TERMS));
    const limit = dice.int(-3, 3);
    const room = dice.int(-2, 6);
    // The slack y makes the model a mixed one, at a price.
    const price = dice.pick([Infinity, Infinity, 1.5]);
    const costs = POINTS.filter(({ x }) => x[0] + x[1] + x[2] <= room).map((p) => {
      const excess = Math.max(0, row[1](f, p) - limit);
      return first[1](f, p) - second[1](f, p) / 2 + (excess < 1e-12 ? 0 : price * excess);
    });
    const best = Math.min(...costs.filter(Number.isFinite));
    const calls = new Set<string>();
    const label = `seed ${seed}: ${first[0]} - ${second[0]} / 2 with ${
      row[0]
    } <= ${limit}, ${price}`;
    const result = await model()
      .function("f", (...args) => {
        assert.ok(!calls.has(JSON.stringify(args)), label);
        calls.add(JSON.stringify(args));
        return Number.isNaN(f(...args)) ? [NaN, Infinity, -Infinity][seed % 3] : f(...args);
      })
      .data({ price: PRICES }).integer("x", { size: 3, min: -2, max: 3 }).discrete("d", SIZES)
      .binary("z").continuous("y", { min: 0 })
      .minimize(`${first[0]} - ${second[0]} / 2${price < Infinity ? ` + ${price} * y` : ""}`)
      .subjectTo([`${row[0]} <= ${limit}${price < Infinity ? " + y" : ""}`, `sum(x) <= ${room}`])
      .solve();
    assert.equal(result.status, best < Infinity ? "optimal" : "infeasible", label);
    assert.ok(
      !(Math.abs(result.objective - best) > 1e-5),
      `${label}: ${result.objective}, not ${best}`,
    );
    assert.ok(!result.warnings.join().includes("Please report"), label);
  }
});

Deno.test("a function is called only at values that its arguments can take", async () => {
  const seen = new Set<string>();
  const result = await model()
    .function("f", (a, b, c) => (seen.add(`${a} ${b} ${c}`), Math.sin(a + 7 * b + c)))
    .integer("n", { min: 3, max: 4, orZero: true }).discrete("d", [0.1 + 0.2, 1 / 3])
    .integer("k", { min: 2, max: 3 }).minimize("f(n, d, 0.1 * k) + (n - 2.5)^2 / 9").solve();
  assert.equal(result.convexity, "nonconvex");
  const expected = [0, 3, 4].flatMap((n) =>
    [0.1 + 0.2, 1 / 3].flatMap((d) => [0.2, 0.3].map((k) => `${n} ${d} ${k}`))
  );
  assert.deepEqual([...seen].sort(), expected.sort());
});

Deno.test("a function of more combinations than a table holds is searched", async () => {
  const score = (x: number[]): number => {
    assert.ok(x.every((u) => Number.isInteger(u) && u >= 0 && u <= 9), String(x));
    return x.reduce((sum, u, k) => sum + Math.sin(u * (k + 1) + x[(k + 1) % 4]), 0);
  };
  const points = Array.from({ length: 1e4 }, (_, k) => [...String(k).padStart(4, "0")].map(Number));
  const best = Math.max(...points.filter(([a, b, c, d]) => a + b + c + d === 11).map(score));
  const result = await model().function("score", score).integer("x", { size: 4, min: 0, max: 9 })
    .maximize("score(x)").subjectTo("sum(x) == 11").solve();
  assert.deepEqual([result.status, result.objective], ["optimal", best]);
});

Deno.test("arguments may be bounded by rows, or only by the function itself", async () => {
  const wave = (a: number, b: number, k: number): number => Math.sin(a * k) * Math.cos(b);
  // By dynamic programming: the least cost of the first sites for each number of units.
  let least = Array.from({ length: 26 }, () => 0);
  for (let k = 1; k <= 4; k++) {
    least = least.map((_, room) =>
      Math.min(
        ...least.slice(0, room + 1).flatMap((before, used) =>
          Array.from({ length: room - used + 1 }, (_, a) => before + wave(a, room - used - a, k))
        ),
      )
    );
  }
  const split = await model().function("wave", wave)
    .integer("a", { size: 4, min: 0 }).integer("b", { size: 4, min: 0 })
    .minimize("sum(wave(a[k], b[k], k) for k in 1:4)").subjectTo("sum(a) + sum(b) <= 25").solve();
  assert.equal(split.status, "optimal");
  assert.ok(Math.abs(split.objective - least[25]) < 1e-9);

  const cover = await model().function("wait", (n, load) => n > load ? load / (n - load) : Infinity)
    .integer("s", { size: 2, min: 0 }).minimize("3 * s[1] + s[2]")
    .subjectTo(["wait(s[1], 40) <= 2", "wait(s[1] + s[2], 9000) <= 2"]).solve();
  assert.deepEqual([cover.status, cover.values], ["optimal", { s: [60, 13440] }]);
});

Deno.test("a declared function may be used against its curvature", async () => {
  const m = model().continuous("y", { min: -1, max: 4 }).integer("n", { min: 0, max: 3 })
    .function("sq", (u) => u * u, { curvature: "convex", gradient: (u) => 2 * u });
  const result = await m.minimize("y + n / 2").subjectTo("sq(y) + n >= 5").solve();
  assert.deepEqual([result.status, result.convexity], ["optimal", "assumed"]);
  assert.ok(Math.abs(result.objective - Math.sqrt(5)) < 1e-5, String(result.objective));
});

Deno.test("what a function with no curvature cannot do is said", async () => {
  const build = (f: (n: number) => number): Model =>
    model().function("f", f).integer("n", { min: 0, max: 9 }).minimize("f(n)");
  await assertRefused(() => build(Math.cos).solve({ method: "paper" }), "only convex", "f(n)");
  await assertRefused(() => build(Math.cos).solve({ assumeConvex: true }), "needs slopes");
  const result = await build(() => NaN).solve();
  assert.equal(result.status, "infeasible");
  assert.match(result.warnings.join(), /f gave NaN or Infinity/);
});
