/** Tests branching on a reduced lattice basis, against enumeration and number theory. */
import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { abortAfter } from "../support/expect.ts";

Deno.test("an equation with large coefficients agrees with enumeration, in few nodes", async () => {
  const statuses = new Set<string>();
  for (const seed of seeds(40)) {
    const dice = new Dice(seed);
    const w = dice.list(4, () => dice.int(3000, 60_000));
    const aim = dice.list(4, () => dice.real(0, 40));
    const total = dice.int(500_000, 2_500_000);
    const [text, at] = dice.pick<[string, (u: number) => number]>([
      ["sum((x - aim).^2)", (u) => u * u],
      ["sum(abs(x - aim))", Math.abs],
      ["sum(x - aim)", (u) => u],
    ]);
    let best = Infinity;
    for (let code = 0; code < 41 ** 3; code++) {
      const x = [code % 41, Math.floor(code / 41) % 41, Math.floor(code / 41 ** 2)];
      const last = (total - x[0] * w[0] - x[1] * w[1] - x[2] * w[2]) / w[3];
      if (!Number.isInteger(last) || last < 0 || last > 40) continue;
      best = Math.min(best, [...x, last].reduce((sum, value, j) => sum + at(value - aim[j]), 0));
    }
    const { status, objective, stats } = await model().integer("x", { size: 4, min: 0, max: 40 })
      .data({ w, aim }).minimize(text).subjectTo(`dot(w, x) == ${total}`).solve();
    statuses.add(status);
    assert.equal(status, best < Infinity ? "optimal" : "infeasible", `seed ${seed}`);
    if (best < Infinity) assertClose(objective, best, 1e-9, `seed ${seed}`);
    assert.ok(stats.nodes < 100, `seed ${seed}: ${stats.nodes} nodes`);
  }
  assert.equal(statuses.size, 2);
});

Deno.test("an unbounded valley with many digits reaches the floor of its lattice", async () => {
  const gcd = (a: number, b: number): number => b ? gcd(b, a % b) : a;
  for (const seed of seeds(40)) {
    const dice = new Dice(seed);
    const [a, b, c] = dice.list(3, () => dice.int(10_000, 99_999));
    const unit = gcd(a, b);
    const miss = Math.min((c + 0.3) % unit, unit - (c + 0.3) % unit) / 1e4;
    const form = `(${a / 1e4}*x - ${b / 1e4}*y + ${(10 * c + 3) / 1e5})`;
    const { status, objective } = await model().integer("x").integer("y")
      .minimize(seed % 2 ? `${form}^2` : `abs${form}`).solve({ signal: abortAfter(5000) });
    assert.equal(status, "optimal", form);
    assertClose(1e4 * (seed % 2 ? Math.sqrt(objective) : objective), 1e4 * miss, 1e-4, form);
  }
});

Deno.test("the best fraction for π is the one from its continued fraction", async () => {
  const { values } = await model().integer("x", { min: 1, max: 1e6 }).integer("y", { min: 1 })
    .minimize("(pi*x - y)^2").solve();
  assert.deepEqual(values, { x: 364913, y: 1146408 });
});

/** The minimum of |R·(x − aim)|² over integer x, for an upper triangular R. */
function closest(
  R: number[][],
  aim: number[],
  x: number[] = [],
  k = R.length - 1,
  sum = 0,
  best = Infinity,
): number {
  if (k < 0) return sum;
  const centre = aim[k] -
    R[k].reduce((off, r, j) => j > k ? off + r * (x[j] - aim[j]) : off, 0) / R[k][k];
  for (const direction of [-1, 1]) {
    for (x[k] = Math.floor(centre) + Number(direction > 0);; x[k] += direction) {
      const more = sum + (R[k][k] * (x[k] - centre)) ** 2;
      if (more >= best) break;
      best = Math.min(best, closest(R, aim, x, k - 1, more, best));
    }
  }
  return best;
}

Deno.test("least squares has the same optimum in a skewed basis, and resumes there", async () => {
  for (const seed of seeds(12)) {
    const dice = new Dice(seed);
    const n = seed ? dice.int(4, 14) : 30;
    const R = dice.list(
      n,
      (i) => dice.list(n, (j) => j < i ? 0 : j > i ? dice.real(-0.4, 0.4) : dice.real(1, 1.5)),
    );
    const aim = dice.list(n, () => dice.real(-3, 3));
    const A = R.map((row) => row.slice());
    for (let count = 0; count < 3 * n; count++) {
      const from = dice.int(0, n - 1);
      const by = dice.int(1, n - 1);
      const times = dice.int(-2, 2);
      for (const row of A) row[(from + by) % n] += times * row[from];
    }
    const m = model().integer("x", { size: n }).data({ A, R, aim }).minimize(
      "sum((A*x - R*aim).^2)",
    );
    let result = await m.solve({ signal: abortAfter(20) });
    for (let looks = 20; result.checkpoint; looks += 10) {
      assert.ok(looks < 2000, `seed ${seed}`);
      result = await m.solve({ resume: result.checkpoint, signal: abortAfter(looks) });
    }
    assertClose(result.objective, closest(R, aim), 1e-7, `seed ${seed}`);
  }
});
