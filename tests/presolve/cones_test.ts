/**
 * Second-order cones are recognised however they are written, and keep their points where a factor
 * is 0.
 */
import assert from "node:assert/strict";
import { reachable } from "../../lib/expr/graph/graph.ts";
import { FIRST_NODE } from "../../lib/expr/graph/ids.ts";
import { Model, type ModelJSON, type VariableJSON } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { Dice, seeds, SLOW } from "../support/dice.ts";
import { assertGlobal } from "../support/expect.ts";
import { problemOf } from "../support/programs.ts";

/** A model whose cones are written as files write them, in a random spelling, order and scale. */
class Conic {
  private readonly variables: VariableJSON[] = [];
  readonly constraints: string[] = [];

  constructor(private readonly dice: Dice) {}

  /** Each bound may be a row. */
  declare(type: "continuous" | "integer", min?: number, max?: number): string {
    const name = `x${this.variables.length}`;
    const asRows = this.dice.chance(0.5);
    this.variables.push(asRows ? { name, type } : { name, type, min, max });
    if (asRows && min !== undefined) this.constraints.push(`-2*${name} <= ${-2 * min}`);
    if (asRows && max !== undefined) this.constraints.push(`${name} <= ${max}`);
    return name;
  }

  /** entry² ≤ a·b. */
  cone(entry: string, a: string, b: string): void {
    const { dice } = this;
    const kind = dice.int(0, 2);
    const scale = dice.pick([1, 2, 0.3]);
    const v = this.column(entry);
    if (kind === 0) {
      const product = `${this.column(a, 0)}*${this.column(b, 0)}`;
      this.constraints.push(`${scale}*${v}^2 <= ${scale}*${product}`);
      return;
    }
    const r = this.column(`(${a}) - (${b})`);
    const s = this.column(`(${a}) + (${b})`, 0);
    this.constraints.push(
      kind === 1
        ? `${scale}*(${s}^2 - ${r}^2 - 4*${v}^2) >= 0`
        : `${scale}*norm([2*${v}, ${r}]) <= ${scale}*${s}`,
    );
  }

  minimize(minimize: string): ModelJSON {
    const { dice, variables, constraints } = this;
    return {
      variables: dice.shuffled(variables),
      minimize,
      constraints: dice.shuffled(constraints),
    };
  }

  private column(value: string, min?: number): string {
    const name = this.declare("continuous", min);
    const scale = this.dice.pick([1, -1, 3, 0.7]);
    this.constraints.push(`${scale}*${name} == ${scale}*(${value})`);
    return this.dice.chance(0.2) ? this.column(name, min) : name;
  }
}

/** The optimum, the number of variables that are left, and the functions that are. */
async function assertForm(json: ModelJSON, best: number, count: number, powers: number[]) {
  const note = JSON.stringify(json);
  const { status, objective, convexity } = await Model.fromJSON(json).solve();
  assert.deepEqual([status, convexity], ["optimal", "proven"], note);
  assertClose(objective, best, 1e-5, note);
  const { nodes, domains, cost, nonlinear } = problemOf(json, true);
  assert.equal(domains.length, count, note);
  const terms = Array.from(reachable(nodes, [cost, ...nonlinear].map(({ sum }) => sum)))
    .flatMap((id) => nodes[id - FIRST_NODE] ?? []);
  const kinds = new Set(terms.map(({ op, params }) => op === "pow" ? params[0] : op));
  assert.deepEqual([...kinds], powers, note);
}

Deno.test("a cone with a constant or a binary factor becomes a plain square", async () => {
  for (const seed of seeds(30)) {
    const dice = new Dice(seed);
    const conic = new Conic(dice);
    const sites = dice.list(3, () => ({ fee: dice.int(1, 9), rate: dice.int(5, 40) }));
    const shares: string[] = [];
    const costs = sites.map(({ fee, rate }) => {
      const z = conic.declare("integer", 0, 1);
      const x = conic.declare("continuous", 0);
      const t = conic.declare("continuous", dice.pick([0, undefined]));
      conic.constraints.push(`${x} <= ${z}`);
      conic.cone(x, dice.pick(["1", z]), t);
      shares.push(x);
      return `${fee}*${z} + ${rate}*${t}`;
    });
    conic.constraints.push(`${shares.join(" + ")} == 1`);
    const best = Math.min(...dice.list(7, (k) => {
      const open = sites.filter((_, j) => (k + 1) >> j & 1);
      return open.reduce((sum, { fee }) => sum + fee, 0) +
        1 / open.reduce((sum, { rate }) => sum + 1 / rate, 0);
    }));
    await assertForm(conic.minimize(costs.join(" + ")), best, 6, [2]);
  }
});

Deno.test("a cone with a constant entry becomes a reciprocal", async () => {
  for (const seed of seeds(20)) {
    const dice = new Dice(seed);
    const conic = new Conic(dice);
    const entry = dice.int(2, 9);
    const price = dice.real(0.5, 3);
    const n = conic.declare("integer", 0, 20);
    const t = conic.declare("continuous");
    conic.cone(`${entry}`, n, t);
    const best = Math.min(...dice.list(20, (k) => price * (k + 1) + entry ** 2 / (k + 1)));
    await assertForm(conic.minimize(`${price}*${n} + ${t}`), best, 1, [-1]);
  }
});

Deno.test("an entry that moves with a factor cancels against it", async () => {
  for (const seed of seeds(20)) {
    const dice = new Dice(seed);
    const conic = new Conic(dice);
    const gain = dice.real(0.5, 8);
    const n = conic.declare("integer", 0, 9);
    const q = conic.declare("continuous", 0);
    conic.cone(q, `1 + ${q}`, `${q} - ${n}/10`);
    const best = Math.min(...dice.list(10, (k) => k / (10 - k) - gain * k / 10));
    const result = await Model.fromJSON(conic.minimize(`${q} - ${gain / 10}*${n}`)).solve();
    assert.deepEqual([result.status, result.convexity], ["optimal", "proven"], `seed ${seed}`);
    assertClose(result.objective, best, 1e-5, `seed ${seed}`);
  }
});

Deno.test("an axis of either sign makes a cone only if a factor fixes the sign", async () => {
  const solve = (constraint: string) =>
    Model.fromJSON({
      variables: [
        { name: "v", type: "integer", min: 1, max: 3 },
        { name: "a", type: "continuous", min: -4, max: 4 },
        { name: "t", type: "continuous", min: -9, max: 9 },
      ],
      minimize: "t - v",
      constraints: [constraint],
    }).solve();
  assertClose((await solve("v^2 + (1 - t)^2 <= (1 + t)^2")).objective, -1, 1e-6, "parabola");
  assertClose((await solve("v^2 + (1 + t)^2 <= (t - 1)^2")).objective, -12, 1e-6, "mirrored");
  await assertGlobal({ solve: () => solve("v^2 + (a - t)^2 <= (a + t)^2") }, -12);
});

Deno.test("logic on an entry's variable leaves the cone a cone", async () => {
  for (const [cone, least] of [["(n + 2)^2 <= u^2", 4], ["abs(n + 2)^3 <= u^2*w", 8]] as const) {
    const { status, objective } = await Model.fromJSON({
      variables: [
        { name: "n", type: "integer", min: 0, max: 2 },
        { name: "u", type: "continuous", min: 0, max: 9 },
        { name: "w", type: "continuous", min: 0, max: 1 },
      ],
      minimize: "u - 5*n + 2*(n == 1)",
      constraints: [cone],
    }).solve();
    assert.equal(status, "optimal", cone);
    assertClose(objective, least - 10, 1e-5, cone);
  }
});

Deno.test("a cone that can be met only ever further out is infeasible", async () => {
  const { status } = await Model.fromJSON({
    variables: [
      { name: "n", type: "integer", min: 2, max: 3 },
      { name: "z", type: "binary" },
      { name: "a", type: "continuous", min: 0 },
      { name: "b", type: "continuous", min: 0, max: 5 },
      { name: "idle", type: "continuous", min: 0 },
      { name: "v", type: "continuous" },
      { name: "r", type: "continuous" },
      { name: "s", type: "continuous", min: 0 },
    ],
    minimize: "n^2 + 3*a + b",
    constraints: [
      ...["v^2 + r^2 <= s^2", "v == n", "r == (a - b)/2", "s == (a + b)/2"],
      ...["b + idle == 4*z", "8*z + n < 3.5"],
    ],
  }).solve();
  assert.equal(status, "infeasible");
});

Deno.test("entries that can equal an unbounded axis leave the other entries no room", async () => {
  const spellings = [
    ["v^2 + (s - b)^2 <= s^2"],
    ["v^2 + s^2 <= (s + b)^2"],
    ["norm([v, s]) <= s + b"],
    ["norm([v, b - s]) <= s + c + e"],
    ["sqrt(v^2 + (s - t)^2) <= s", "t <= b"],
    ["norm([v, s]) <= u", "u <= s + b"],
    ["norm([v, s]) <= s + b - u"],
    ["norm([v, s - b, s - c]) <= sqrt(2)*s"],
    ["norm([v, s - b, u - c]) <= (s + u)/sqrt(2)"],
    ["norm([v, s, u]) <= 0.6*s + 0.8*u + b"],
    ["norm([v + s, s - v]) <= sqrt(2)*s + b + c"],
    ["v^2 + (s - b)^2 + (s - c)^2 <= 2*s^2"],
    ["v^2 + 4*s^2 <= (s + b)*(4*s + c)"],
    ["v^2 + (s + u)^2 <= (s + u + b)*(s + u + c)"],
  ];
  for (const constraints of spellings) {
    const { status, objective, values } = await Model.fromJSON({
      variables: [
        { name: "v", type: "continuous", min: 0, max: 3 },
        { name: "t", type: "continuous", min: 0, max: 1 },
        ...["s", "u"].map((name) => ({ name, type: "continuous" as const, min: 0 })),
        ...["b", "c", "e"].map((name) => ({ name, type: "binary" as const })),
      ],
      minimize: "3.5*b + 4*c + 5*e - 2*v",
      constraints,
    }).solve();
    assert.deepEqual([status, values.b], ["optimal", 1], constraints[0]);
    assertClose(objective, -2.5, 1e-6, constraints[0]);
  }
});

Deno.test("logic on one variable of a convex quadratic leaves it convex", async () => {
  const { objective } = await Model.fromJSON({
    variables: ["m", "n"].map((name) => ({ name, type: "integer", min: -2, max: 2 })),
    minimize: "(m - n - 1)^2 + (m - n - 1)*(3*m - 1.5) + (3*m - 1.5)^2 + 2*(m == 0)",
  }).solve();
  const values = [-2, -1, 0, 1, 2].flatMap((m, _, all) =>
    all.map((n) => (m - n - 1) * (4 * m - n - 2.5) + (3 * m - 1.5) ** 2 + 2 * Number(m === 0))
  );
  assertClose(objective, Math.min(...values), 1e-9, "objective");
});

Deno.test("a point far along a cone's axis does not get room from rounding", SLOW, async () => {
  for (const [max, step] of [[3, 1], [3, 2], [5, 2]]) {
    const { status, objective } = await Model.fromJSON({
      variables: [
        { name: "v", type: "continuous", min: 0, max },
        ...["s", "u"].map((name) => ({ name, type: "continuous" as const, min: 0 })),
        ...["b", "c"].map((name) => ({ name, type: "binary" as const })),
      ],
      minimize: `3.5*b + 4*c - ${6 / max}*v`,
      constraints: [`norm([v, s - ${step}*b, u - c]) <= (s + 2*u)/sqrt(5)`],
    }).solve();
    // With b = c = 0 the cone holds v at 0.
    assert.ok(!(objective < -2.5 - 1e-6), `${status} ${objective}`);
  }
});
