/** Holds the mathematics of each kind of nonconvex term to its claims, at sampled points of awkward boxes. */
import { Tape } from "../../lib/expr/calculus/tape.ts";
import { type Affine, constant, scale, term } from "../../lib/expr/graph/affine.ts";
import { Graph } from "../../lib/expr/graph/graph.ts";
import { FIRST_NODE } from "../../lib/expr/graph/ids.ts";
import { total } from "../../lib/expr/values/algebra.ts";
import assert from "node:assert/strict";
import type { Interval } from "../../lib/expr/functions/intervals.ts";
import { UNARY, type UnaryName } from "../../lib/expr/functions/registry.ts";
import type { TermFunction } from "../../lib/problem/nonconvex.ts";
import type { ArgumentBox, TermMathematics } from "../../lib/proof/nonconvex/term_function.ts";
import { mathematicsOf } from "../../lib/proof/nonconvex/term_functions.ts";
import { Dice, seeds } from "../support/dice.ts";

/** A point of a term's function, at which that is defined. */
interface Sample {
  readonly u: readonly number[];
  readonly value: number;
}

const PARAMETERS: Partial<Record<UnaryName, number[]>> = {
  pow: [2, 3, 4, 5, 9, 0.5, 0.1, 1 / 3, 0.99, 1.01, 1.5, 2.5, -1, -2, -3, -0.5, -1.5],
  exp: [Math.E, 2, 0.5, 10, 1.001],
  huber: [0.01, 1, 50],
};

/** Poles, ends of domains, turning points and inflections. */
const LANDMARKS = [0, 0, 0, -1, 1, 2, 1 / Math.E, 1.4616321449683623, Math.PI, -Math.PI / 2];
const OFFSETS = [1e-9, 1e-4, 30, 700, 1e4, 1e6, 1e9];
const WIDTHS = [0, 1e-13, 1e-9, 1e-6, 1e-3, 0.3, 1, 1, 3, 3, 10, 30, 1e3, 1e8, Infinity];

function intervalOf(dice: Dice): Interval {
  const anchor = dice.pick([
    dice.pick(LANDMARKS),
    dice.real(-8, 8),
    dice.pick([1, -1]) * dice.pick(OFFSETS) * (1 + dice.next()),
  ]);
  const reach = (): number => dice.chance(0.3) ? 0 : dice.pick(WIDTHS) * (0.5 + dice.next());
  return [anchor - reach(), anchor + reach()];
}

/** A finite point of an interval: an end, one beside an end or a landmark, or any. */
function pointIn(dice: Dice, [low, high]: Interval): number {
  const near = dice.pick([low, high, dice.pick(LANDMARKS)]);
  const step = dice.chance(0.3) ? 0 : dice.pick([1, -1]) * 10 ** dice.real(-14, 10);
  const point = high - low < Infinity && dice.chance(0.6)
    ? low + (high - low) * dice.next()
    : (Number.isFinite(near) ? near : 0) + step;
  return Math.min(high, Math.max(low, point));
}

function boxOf(over: readonly Interval[]): ArgumentBox {
  return {
    lower: Float64Array.from(over, ([low]) => low),
    upper: Float64Array.from(over, ([, high]) => high),
  };
}

function mathematicsFor(fn: TermFunction, arity: number): TermMathematics {
  const operand = { variable: 0, scale: 1, shift: 0 };
  return mathematicsOf({ fn, result: operand, args: Array(arity).fill(operand), direction: 0 });
}

/** Returns how many of the planes that it asked for were there to check. */
function assertClaims(
  dice: Dice,
  name: string,
  mathematics: TermMathematics,
  over: readonly Interval[],
  drawn: readonly Sample[],
): number {
  const samples = drawn.filter(({ value }) => Number.isFinite(value));
  if (!samples.length) return 0;
  const place = `${name} over ${over.map((interval) => `[${interval}]`)}`;
  const [min, max] = mathematics.range(boxOf(over));
  for (const { u, value } of samples) {
    assert.ok(min <= value && value <= max, `${place}: [${min},${max}] lacks ${value} at ${u}`);
  }

  const ends = dice.list(2, () => dice.pick(samples).value).sort((a, b) => a - b);
  const values = dice.pick<Interval>([
    [ends[0], ends[1]],
    [ends[0], ends[0]],
    [-Infinity, ends[0]],
    [ends[1], Infinity],
  ]);
  const narrowed = boxOf(over);
  mathematics.narrow(narrowed, values);
  for (const { u, value } of samples) {
    const isKept = u.every((at, k) => narrowed.lower[k] <= at && at <= narrowed.upper[k]);
    assert.ok(
      isKept || value < values[0] || value > values[1],
      `${place}: the values [${values}] lose ${u}, for ${narrowed.lower} to ${narrowed.upper}`,
    );
  }

  let planes = 0;
  for (const side of [1, -1]) {
    const at = Float64Array.from(over, (interval) => pointIn(dice, interval));
    const slopes = new Float64Array(over.length);
    const constant = mathematics.estimate(boxOf(over), at, side, slopes);
    if (!Number.isFinite(constant)) continue;
    planes++;
    for (const { u, value } of samples) {
      const terms = [constant, -value, ...u.map((own, k) => slopes[k] * own)];
      const excess = side * terms.reduce((sum, term) => sum + term);
      // This allows for the rounding of the sum here, and for underflow.
      const rounding = terms.reduce(
        (sum, term) => sum + 4 * Number.EPSILON * Math.abs(term),
        1e-290,
      );
      assert.ok(
        excess <= rounding,
        `${place}: the plane ${slopes}, ${constant} of side ${side} for ${at} passes ${u} by ${excess}`,
      );
    }
  }
  return planes;
}

for (const [op, fn] of Object.entries(UNARY) as [UnaryName, typeof UNARY[UnaryName]][]) {
  Deno.test(`the range, narrowing and envelopes of ${op} hold`, () => {
    for (const p of PARAMETERS[op] ?? [0]) {
      const mathematics = mathematicsFor({ kind: "curve", op, params: [p] }, 1);
      const all = seeds(PARAMETERS[op] ? 500 : 1500);
      let planes = 0;
      for (const seed of all) {
        const dice = new Dice(seed);
        const over = intervalOf(dice);
        const samples = dice.list(30, () => pointIn(dice, over))
          .map((u) => ({ u: [u], value: fn.value(u, p) }));
        planes += assertClaims(dice, `${op} ${p}`, mathematics, [over], samples);
      }
      assert.ok(planes > all.length / 2, `${op} ${p} has only ${planes} planes`);
    }
  });
}

Deno.test("the range, narrowing and envelopes of a product hold", () => {
  const mathematics = mathematicsFor({ kind: "product" }, 2);
  const all = seeds(6000);
  let planes = 0;
  for (const seed of all) {
    const dice = new Dice(seed);
    const over = dice.list(2, () => intervalOf(dice));
    const samples = dice.list(30, () => over.map((interval) => pointIn(dice, interval)))
      .map((u) => ({ u, value: u[0] * u[1] }));
    planes += assertClaims(dice, "product", mathematics, over, samples);
  }
  assert.ok(planes > all.length, `only ${planes} planes`);
});

Deno.test("the range, narrowing and envelopes of a table hold", () => {
  const all = seeds(3000);
  let planes = 0;
  for (const seed of all) {
    const dice = new Dice(seed);
    let point = dice.pick([0, -5, 1e9]);
    const points = Float64Array.from(
      dice.list(dice.int(1, 12), () => point += dice.pick([0.1, 1, 1, 40])),
    );
    const level = dice.pick([0, 0, 1e9]);
    const values = points.map(() => level + dice.int(-3, 3) * dice.pick([1e-9, 0.7, 1, 1e7]));
    const ends = dice.list(2, () => dice.pick([...points]) + dice.pick([0, 0, -0.05, 0.05]));
    const over: Interval = [dice.chance(0.1) ? -Infinity : Math.min(...ends), Math.max(...ends)];
    const samples = Array.from(points, (u, k) => ({ u: [u], value: values[k] }))
      .filter(({ u: [u] }) => over[0] <= u && u <= over[1]);
    const mathematics = mathematicsFor({ kind: "table", points, values }, 1);
    planes += assertClaims(dice, `table ${points} to ${values}`, mathematics, [over], samples);
  }
  assert.ok(planes > all.length, `only ${planes} planes`);
});

Deno.test("the range of a function of several arguments holds", () => {
  const functions = [
    {
      op: "sumLargest",
      params: [2],
      at: (u: number[]) => u.toSorted((a, b) => b - a).slice(0, 2).reduce((a, b) => a + b),
    },
    { op: "max", params: [], at: (u: number[]) => Math.max(...u) },
    { op: "norm", params: [2], at: (u: number[]) => Math.hypot(...u) },
  ] as const;
  for (const seed of seeds(3000)) {
    const dice = new Dice(seed);
    const { op, params, at } = dice.pick(functions);
    const over = dice.list(3, () => intervalOf(dice));
    const samples = dice.list(30, () => over.map((interval) => pointIn(dice, interval)))
      .map((u) => ({ u, value: at(u) }));
    assertClaims(dice, op, mathematicsFor({ kind: "joint", op, params }, 3), over, samples);
  }
});

Deno.test("the range, narrowing and envelopes of an expression in one variable hold", () => {
  let planes = 0;
  const all = seeds(2000);
  for (const seed of all) {
    const dice = new Dice(seed);
    const graph = new Graph();
    const sumAt = (depth: number): Affine =>
      total([
        constant(dice.pick([0, 1, -2.5])),
        ...dice.list(dice.int(1, 2), () => scale(partAt(depth), dice.pick([1, -1, 0.3, 7]))),
      ]);
    const partAt = (depth: number): Affine => {
      if (!depth || dice.chance(0.2)) return term(0);
      const op = dice.pick([...Object.keys(UNARY), "product", "product", "max"]) as
        | UnaryName
        | "product"
        | "max";
      if (op === "max") return graph.apply(op, [sumAt(depth - 1), sumAt(depth - 1)]);
      if (op === "product") {
        return graph.apply(op, [sumAt(depth - 1), sumAt(depth - 1)], [
          1,
          dice.pick([1, 2, -1, 0.5]),
        ]);
      }
      return graph.apply(op, [sumAt(depth - 1)], [dice.pick(PARAMETERS[op] ?? [0])]);
    };
    const sum = sumAt(dice.int(1, 3));
    const tape = new Tape(graph.nodes, [sum, ...graph.nodes.map((_, k) => term(FIRST_NODE + k))]);
    const low = dice.pick([0, dice.real(-5, 5)]);
    const over: Interval = [low, low + dice.pick([1e-6, 0.1, 1, 8])];
    const samples = dice.list(60, () => pointIn(dice, over)).map((u) => {
      const value = tape.evaluate([u]);
      const isDefined = graph.nodes.every((_, k) => Math.abs(tape.output(k + 1)) < 1e12);
      return { u: [u], value: isDefined ? value : NaN };
    });
    planes += assertClaims(
      dice,
      `seed ${seed}`,
      mathematicsFor({ kind: "formula", nodes: graph.nodes, sum }, 1),
      [over],
      samples,
    );
  }
  assert.ok(planes > all.length, `only ${planes} planes`);
});
