/**
 * Holds every entry of the registry of functions to what it declares, on seeded points and boxes.
 * A new entry needs a line here only if it has parameters that no call of its own describes.
 */
import assert from "node:assert/strict";
import * as math from "npm:mathjs@15.3.0";
import { HessianTape } from "../../lib/expr/calculus/hessian_tape.ts";
import { SymbolicWriter } from "../../lib/expr/calculus/symbolic.ts";
import type { Params } from "../../lib/expr/functions/entry.ts";
import type { Interval } from "../../lib/expr/functions/intervals.ts";
import { handleOf } from "../../lib/expr/functions/javascript.ts";
import { PERSPECTIVE_OF } from "../../lib/expr/functions/perspectives.ts";
import {
  FUNCTIONS,
  isLogic,
  isUnary,
  JOINT,
  LOGIC,
  type Operation,
  UNARY,
} from "../../lib/expr/functions/registry.ts";
import { paramsOf } from "../../lib/expr/functions/spectral.ts";
import { UserCall, UserFunction } from "../../lib/expr/javascript/user_function.ts";
import { constant, term } from "../../lib/expr/graph/affine.ts";
import {
  domainOfArgument,
  domainStartOf,
  type GraphNode,
  isConvexEverywhere,
  isSpectral,
  poleOf,
  Ranges,
  valueOfNode,
} from "../../lib/expr/graph/graph.ts";
import { FIRST_NODE } from "../../lib/expr/graph/ids.ts";
import { parse } from "../../lib/expr/syntax/parse.ts";
import { expressionTex } from "../../lib/view/tex.ts";
import { model } from "../../mod.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";

type Point = readonly number[];

const INNER_PARAMETER: Record<string, number> = { pow: 3, exp: 2 };

/** A general symmetric matrix of order 2, and a sum of three outer products. */
function pencils(roots: number[][]): number[][] {
  const general = { vectors: [[1, 0], [0, 1]], pairs: [0, 0, 1, 0, 1, 1] };
  const rankOne = { vectors: [[1, 0.5], [0.2, 0.1], [-1, 2]], pairs: [0, 0, 1, 1, 2, 2] };
  const typed = (rows: number[][]) => rows.map((row) => Float64Array.from(row));
  return [general, rankOne].map(({ vectors, pairs }) => [
    ...paramsOf({ order: 2, vectors: typed(vectors), pairs, roots: typed(roots) }),
  ]);
}

const SOFT_MAXIMUM = new UserFunction(
  "f",
  (u) => Math.log(math.sum((u as number[]).map(Math.exp))),
  1,
  (u) => (u as number[]).map((own) => Math.exp(own) / math.sum((u as number[]).map(Math.exp))),
);

/** The parameter lists to try, where the entry does not tell them. */
const PARAMS: Partial<Record<Operation, Params[]>> = {
  javascript: [handleOf(new UserCall(SOFT_MAXIMUM, [{ shape: [3], isComputed: false }]))],
  pow: [2, 3, 4, -1, -2, -3, 0.5, 0.3, 1.5, -0.5].map((p) => [p]),
  exp: [[Math.E], [2], [0.5]],
  product: [[1, 1], [2, -1], [0.5, 0.5], [0.2, 0.3, 0.4], [-1, -0.5], [1.5, -1], [3, -1, -1]],
  norm: [[2], [1.5], [3]],
  sumLargest: [[2]],
  perspective: PERSPECTIVE_OF.map((name, k) => [INNER_PARAMETER[name] ?? 0, k]),
  lambdaMax: pencils([]),
  negativeLogDet: pencils([]),
  traceOfInverse: pencils([[1, 0.3], [0, 2]]),
  sos: [[1], [2]],
  floor: [[1], [3]],
  lookup: [[2, 3, 5, -1, 4, 0, 7, 2]],
  piecewise: [[-2, 0, 1, 3, 4, -1, 2, 2]],
};

/** The number of arguments, where that is not 1 for a unary function or 3 for another. */
const ARITY: Partial<Record<Operation, number>> = {
  perspective: 2,
  quadOverLin: 2,
  atMost: 1,
  isZero: 1,
  floor: 1,
  piecewise: 1,
  branch: 2,
  lookup: 2,
};

/** A function applied to the variables 0, 1, …, once for each list of parameters to try. */
function nodesOf(op: Operation): GraphNode[] {
  const parameter = isUnary(op) ? UNARY[op].call?.parameter : undefined;
  const ofCall = parameter && [parameter.defaultValue, 0.3, 2.5].filter(parameter.isValid);
  return (PARAMS[op] ?? (ofCall ?? [0]).map((p) => [p])).map((params) => {
    const usual = FUNCTIONS[op].isProductOfPowers ? params.length : 3;
    const length = isUnary(op) ? 1 : ARITY[op] ?? usual;
    return { op, params, args: Array.from({ length }, (_, k) => term(k)) };
  });
}

function valueAt(node: GraphNode, x: Point): number {
  return valueOfNode({ ...node, args: x.map(constant) });
}

/** A box in which the node is mostly defined. It may reach past the lower end of a domain. */
function randomBox(node: GraphNode, dice: Dice): Interval[] {
  return node.args.map((_, k): Interval => {
    const [start, end] = domainOfArgument(node, k);
    if (end < Infinity) return [start, end];
    const width = dice.pick([0.2, 1, 5]) * (0.5 + dice.next());
    const isPositive = (isSpectral(node) && k !== 1) ||
      (k === 1 && isUnary(node.op) === false && JOINT[node.op].rankOneVector !== undefined);
    const low = isPositive ? 0.5 + 4 * dice.next() : dice.pick([0, dice.normal(), -width]);
    return [low, low + width];
  });
}

/** A point of the box. Logic is mostly tried at integers, and on truth values where it takes those. */
function randomPoint({ op }: GraphNode, box: Interval[], dice: Dice): number[] {
  const isIntegral = isLogic(op) && dice.chance(0.7);
  return box.map(([low, high], k) => {
    const x = low + (high - low) * dice.next();
    if (op === "all" || (op === "branch" && k === 0)) return dice.int(0, 1);
    return isIntegral && Math.round(x) >= low && Math.round(x) <= high ? Math.round(x) : x;
  });
}

function assertNear(actual: number, expected: number, tolerance: number, label: string): void {
  const isNear = Math.abs(actual - expected) <= tolerance * (1 + Math.abs(expected));
  assert.ok(isNear || actual === expected, `${label}: ${actual} is not ${expected}`);
}

/** The range, the curvature and the monotonicity that the entry claims over a box. */
function checkShape(node: GraphNode, box: Interval[], x: Point, y: Point, label: string): void {
  const { op, params } = node;
  const atX = valueAt(node, x);
  const atY = valueAt(node, y);
  const slack = 1e-12 * (1 + Math.abs(atX) + Math.abs(atY));
  const bounds = { lower: box.map(([low]) => low), upper: box.map(([, high]) => high) };
  const [min, max] = new Ranges([node], bounds).ofNode(FIRST_NODE);
  assert.ok(atX >= min - slack && atX <= max + slack, `${label}: range`);

  const curvature = isUnary(op)
    ? UNARY[op].curvature(box[0], params[0])
    : JOINT[op].curvature(box, params);
  const belowSecant = (atX + atY) / 2 - valueAt(node, x.map((u, k) => (u + y[k]) / 2));
  assert.ok(curvature === 0 || curvature * belowSecant >= -slack, `${label}: curvature`);
  assert.ok(curvature === 1 || !isConvexEverywhere(node), `${label}: convex everywhere`);

  if (!isUnary(op) && JOINT[op].isProductOfPowers && box.some(([low]) => low < 0)) return;
  x.forEach((u, k) => {
    const direction = isUnary(op)
      ? UNARY[op].monotonicity(box[0], params[0])
      : JOINT[op].monotonicity(box, params, k);
    const rise = Math.sign(y[k] - u) * (valueAt(node, x.with(k, y[k])) - atX);
    assert.ok(!(direction * rise < -slack), `${label}: monotonicity in ${k}`);
  });
}

/**
 * The gradient and the Hessian, as the tapes assemble them, against central differences. Returns
 * false, and checks nothing, if the point is too near a kink, a jump or a pole for differences.
 */
function checkDerivatives(node: GraphNode, x: Point, label: string): boolean {
  const n = x.length;
  const step = 1e-6;
  const tape = new HessianTape([node], [term(FIRST_NODE)]);
  const gradientAt = (point: Point): number[] => {
    tape.evaluate(point);
    return Array.from(tape.differentiate().subarray(0, n));
  };
  const gradient = gradientAt(x);
  const hessian = new Float64Array(n * n);
  tape.addHessian(1, Int32Array.from(x.keys()), hessian, n);
  const isSmooth = x.every((u, k) => {
    const sides = valueAt(node, x.with(k, u + step)) + valueAt(node, x.with(k, u - step));
    return Math.abs(sides - 2 * valueAt(node, x)) < 1e3 * step ** 2 && Math.abs(u) > 1e3 * step;
  });
  if (!isSmooth) return false;
  x.forEach((u, k) => {
    const up = x.with(k, u + step);
    const down = x.with(k, u - step);
    const slope = (valueAt(node, up) - valueAt(node, down)) / (2 * step);
    assertNear(gradient[k], slope, 1e-5, `${label}: gradient`);
    for (let j = 0; j <= k && !FUNCTIONS[node.op].hasNoHessian; j++) {
      const second = (gradientAt(up)[j] - gradientAt(down)[j]) / (2 * step);
      assertNear(hessian[k * n + j], second, 1e-4, `${label}: Hessian`);
    }
  });
  const { isPiecewiseLinear } = FUNCTIONS[node.op];
  assert.ok(!isPiecewiseLinear || !hessian.some(Boolean), `${label}: piecewise linear`);
  const isStep = isLogic(node.op) && LOGIC[node.op].isPiecewiseConstant;
  assert.ok(!isStep || !gradient.some(Boolean), `${label}: piecewise constant`);
  return true;
}

/** The text of the function and of its derivatives, as mathjs evaluates them. */
function checkText(node: GraphNode, x: Point, isSmooth: boolean, label: string): void {
  const { op, params } = node;
  if (!isUnary(op) && !JOINT[op].derivativeText) return;
  const names = x.map((_, k) => `u${k}`);
  const scope = Object.fromEntries(names.map((name, k) => [name, x[k]]));
  const text = FUNCTIONS[op].text?.(names, params) ?? `${op}(${names})`;
  assertNear(math.evaluate(text, scope), valueAt(node, x), 1e-9, `${label}: ${text}`);
  if (!isSmooth) return;
  const tape = new HessianTape([node], [term(FIRST_NODE)]);
  tape.evaluate(x);
  const gradient = tape.differentiate();
  for (const [k, partial] of new SymbolicWriter([node], names).gradient(term(FIRST_NODE))) {
    assertNear(math.evaluate(partial, scope), gradient[k], 1e-9, `${label}: ${partial}`);
  }
}

/** The declarations that speak of one value. */
function checkValue(node: GraphNode, x: Point, label: string): void {
  const { op, params } = node;
  const value = valueAt(node, x);
  if (FUNCTIONS[op].isProductOfPowers) {
    assertNear(value, x.reduce((all, u, k) => all * u ** params[k], 1), 1e-12, label);
  }
  if (isLogic(op) && LOGIC[op].isPredicate) assert.ok(value === 0 || value === 1, label);
  if (isUnary(op) && UNARY[op].inverse) {
    // Of two arguments with the same magnitude of value, the inverse gives the nonnegative one.
    const inverse = UNARY[op].inverse(value, params[0]);
    assertNear(
      inverse,
      UNARY[op].turningPoint === 0 ? Math.abs(x[0]) : x[0],
      1e-7,
      `${label}: inverse`,
    );
  }
}

/** The function is undefined just below its domain, and infinite at its poles. */
function checkDomain(node: GraphNode): void {
  const inside = node.args.map(() => 1.5);
  node.args.forEach((_, k) => {
    const label = `${node.op} ${node.params}, argument ${k}`;
    const pole = poleOf(node, k);
    if (!Number.isNaN(pole)) {
      assert.ok(!Number.isFinite(valueAt(node, inside.with(k, pole))), label);
    }
    const floor = domainStartOf(node, k);
    assert.ok(floor === -Infinity || !isConvexEverywhere(node), label);
    if (!isUnary(node.op)) return;
    assert.equal(
      Number.isNaN(valueAt(node, [Math.max(floor, -9.3) - 0.01])),
      floor > -Infinity,
      label,
    );
  });
}

/** The limits of the slope and the drift, on each side where the curvature has a sign far out. */
function checkTails({ op, params: [p] }: GraphNode): void {
  // The identity that marks a convex sum never stands for a curve of its own.
  if (!isUnary(op) || op === "convexSum") return;
  const fn = UNARY[op];
  const slopeAt = (u: number): number => fn.slope(u, p, fn.value(u, p));
  [-1, 1].forEach((sign, side) => {
    const label = `${op} ${p}, towards ${sign * Infinity}`;
    const halfLine: Interval = side ? [100, Infinity] : [-Infinity, -100];
    if (Number.isNaN(fn.value(sign * 100, p)) || fn.curvature(halfLine, p) === 0) return;
    const limit = fn.asymptoticSlopes?.(p)[side] ?? Infinity;
    if (!Number.isFinite(limit)) {
      assert.ok(Math.abs(slopeAt(sign * 300)) > Math.abs(slopeAt(sign * 100)) + 0.1, label);
      return;
    }
    assertNear(slopeAt(sign * 1e12), limit, 1e-5, label);
    const offsetAt = (u: number): number => fn.value(sign * u, p) - limit * sign * u;
    const drift = Math.abs(offsetAt(1e12) - offsetAt(1e6));
    assert.equal(fn.drift?.(p) === "endless", drift > 1, `${label}: drift`);
    if (fn.drift?.(p) === "none") assertNear(offsetAt(100), offsetAt(1000), 1e-9, label);
  });
}

for (const op of Object.keys(FUNCTIONS) as Operation[]) {
  Deno.test(`the entry of ${op} is true to its claims`, () => {
    for (const node of nodesOf(op)) {
      let definedCount = 0;
      let smoothCount = 0;
      for (const seed of seeds(150)) {
        const dice = new Dice(seed);
        const box = randomBox(node, dice);
        const [x, y] = dice.list(2, () => randomPoint(node, box, dice));
        if (!Number.isFinite(valueAt(node, x) + valueAt(node, y))) continue;
        const label = `${op} ${node.params}, seed ${seed}, at ${x}`;
        const takesTruths = op === "all" || op === "branch";
        checkShape(node, takesTruths ? box.with(0, [0, 1]) : box, x, y, label);
        checkValue(node, x, label);
        const isSmooth = !takesTruths && checkDerivatives(node, x, label);
        if (definedCount < 8) checkText(node, x, isSmooth, label);
        definedCount++;
        if (isSmooth) smoothCount++;
      }
      assertCovered(definedCount >= 10, `${op} ${node.params} was defined ${definedCount} times`);
      assertCovered(smoothCount >= 10 || isLogic(op), `${op} was smooth ${smoothCount} times`);
      checkDomain(node);
      checkTails(node);
    }
  });
}

Deno.test("each call that an entry declares can be written in a model, and typeset", async () => {
  for (const [op, fn] of Object.entries({ ...UNARY, ...JOINT })) {
    if (!fn.call) continue;
    const [node] = nodesOf(op as Operation);
    const x = node.args.map((_, k) => 0.7 + k);
    const m = model().continuous("x", { size: x.length });
    const text = `${fn.call.name}(x)`;
    assertNear(m.minimize(`sum(${text})`).evaluate({ x }), valueAt(node, x), 1e-15, text);
    const tex = expressionTex(parse(text));
    assert.ok(tex.includes(fn.call.tex?.([" x"]) ?? fn.call.name), tex);
    if ("parameter" in fn.call && !fn.call.parameter!.isValid(-1)) {
      const { description } = fn.call.parameter!;
      await assertRefused(() => m.minimize(`sum(${fn.call!.name}(x, -1))`), description);
    }
  }
});
