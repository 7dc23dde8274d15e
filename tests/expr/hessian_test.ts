/** Proofs of convexity from the Hessian, for functions that the composition rules cannot prove. */
import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { Tape } from "../../lib/expr/calculus/tape.ts";
import { Graph } from "../../lib/expr/graph/graph.ts";
import { ConvexityProver } from "../../lib/proof/convexity/prover.ts";
import { model, ModelError } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { modelOf } from "../support/models.ts";
import { writtenOf } from "../support/programs.ts";

type Plain = (x: number, y: number) => number;

/** The prover's form of a function of x and y, to be evaluated. Nothing if it has no proof. */
function provenForm(text: string, low: number, high: number): Plain | undefined {
  const range = `continuous ${low} ${high}`;
  const { formulation } = writtenOf(modelOf(`x:${range}; y:${range}`, text).toJSON());
  const graph = new Graph(formulation.nodes.slice());
  const prover = new ConvexityProver(graph, formulation);
  const { proven, unproven } = finish(prover.convexForm(formulation.objective, null));
  if (unproven.ids.length) return undefined;
  const tape = new Tape(graph.nodes, [proven]);
  return (x, y) => tape.evaluate([x, y]);
}

const CONVEX: [low: number, high: number, texts: string[]][] = [
  [-Infinity, Infinity, [
    "x^2 + 2*cos(x)",
    "log(cosh(x - 3*y))",
    "-log(exp(x)/(1 + exp(x)))",
    "-log(1 - exp(x)/(1 + exp(x)))",
    "-log((1 + tanh(x/2))/2)",
    "x*atan(x)",
    "x^4 - 4*x^3 + 6*x^2",
    "sqrt(x^4 + 1)",
    "sqrt(exp(x) + 1)",
    "x^2 + exp(-x^2)",
    "cosh(x) - x^2/2",
    "x*sinh(x)",
    "x^4 + y^4 + x^2*y^2",
    "x^2 + y^2 + sin(x + y)",
    "exp(x^2 + sin(x))",
    "max(x - 0.3, 0)*(x - 0.3) + abs(x - 0.7) - max(x - 0.7, 0)",
    "(x - 1e9)^2 + 2*cos(x - 1e9)",
  ]],
  [0, Infinity, [
    "x*exp(x)",
    "x*log(1 + x)",
    "-log(1 - exp(-x))",
    "x*log(x/y)",
    "x*log(x) - x*log(y) - x + y",
    "0.3*x*(log(x) - log(y) - 1)",
    "(2*x + 1)*log((2*x + 1)/(0.7*y + x))",
    "(x - y)*log(x/y)",
    "x*log(x) + y*log(y) - (x + y)*log(x + y)",
    "-x*y/(x + y)",
    "(sqrt(x) - sqrt(y))^2",
    "-(0.3*x^-2 + 0.7*y^-2)^-0.5",
    "exp(x)/y",
    "x*(2^(3/x) - 1)",
  ]],
  [0, 1, [
    "x^3/(1 - x^2)",
    "1/(x*(1 - x))",
    "x^x",
    "sin(x)/cos(x)",
    "-x*exp(-2*x)",
    "x^4/(1 - x)^2/(6 + 4*x + 3*x^2)",
    "x*log(x/y) + (1 - x)*log((1 - x)/(1 - y))",
  ]],
];

/** Functions that miss being convex on their range by a small margin. */
const NOT_CONVEX: typeof CONVEX = [
  [-Infinity, Infinity, [
    "x^2 + 2.000000001*cos(x)",
    "x^4 - 1e-12*x^2",
    "(x - 1e9)^4 - (x - 1e9)^2/1e6 + x^2/1e7",
    "x^2 + 1e-30*x^3",
    "x^2 + exp(-1e12*(x - 700)^2)/1e11",
    "abs(x) - 2.000001*max(x, 0)",
    "abs(x)/x + x^2",
    "1/x^2 + x^4 - x^2/9",
    "-log(abs(x))",
    "x^4 + y^4 + 6.001*x^2*y^2",
  ]],
  [0, Infinity, [
    "x*log(x) - 1.000000001*x*log(y)",
    "x*log(y/x)",
    "x*log(x/y) - 1e-9*y*log(y)",
    "x*exp(-x) + x^2*0.999",
    "x*log(x) + y*log(y) - 1.000001*(x + y)*log(x + y)",
    "x^1.999/y",
  ]],
  [0, 1, ["-x*exp(-2.000001*x)", "1/(x - 0.999999)^2 + x^3*exp(x)"]],
];

Deno.test("functions as users write them are proven convex", () => {
  for (const [low, high, texts] of CONVEX) {
    for (const text of texts) assert.ok(provenForm(text, low, high), text);
  }
});

Deno.test("a function that is convex but for a little has no proof", () => {
  for (const [low, high, texts] of NOT_CONVEX) {
    for (const text of texts) assert.equal(provenForm(text, low, high), undefined, text);
  }
});

Deno.test("functions of whole vectors are proven convex, and their near misses are not", async () => {
  const Q = [[2, 1, 0, 1], [1, 2, 1, 0], [0, 1, 2, 0], [1, 0, 0, 2]];
  const solve = (text: string) =>
    model().continuous("x", { size: 4, min: 0, max: 9 }).continuous("t", { min: 0.1, max: 9 })
      .data({ Q }).minimize(`${text} + t`).subjectTo("sum(x) == 4").solve();
  const cases: [text: string, least: number, nearMiss: string][] = [
    ["-sum(x.^0.5)^2", 0.1 - 16, "-sum(x.^0.5)^2.1"],
    ["-4/sum(1./x)", 0.1 - 1, "-4/sum(1./x)^1.1"],
    ["log(sum(1./x))", 0.1 + Math.log(4), "log(sum(1./x) - 3)"],
    ["sqrt(sum(exp(x)))", 0.1 + Math.sqrt(4 * Math.E), "sqrt(sum(exp(x)) - 3)"],
    ["t*log(mean(exp(x/t)))", 1.1, "t*log(mean(exp(x/t^0.5)))"],
    ["sum(x.*log(x/t))", 4 - 4 * Math.log(4), "sum(x.*log(x/t^2))"],
    ["(x - 1)' * Q * (x - 1) / t", 0.1, "((x - 1)' * Q * (x - 1) - 1) / t"],
  ];
  for (const [text, least, nearMiss] of cases) {
    const { status, convexity, objective } = await solve(text);
    assert.deepEqual([status, convexity], ["optimal", "proven"], text);
    assertClose(objective, least, 1e-5, text);
    assert.equal((await solve(nearMiss)).convexity, "nonconvex", nearMiss);
  }
});

const FORMS: [string, (a: number, b: number) => number][] = [
  ["A + B", (a, b) => a + b],
  ["A - B", (a, b) => a - b],
  ["A * B", (a, b) => a * b],
  ["A / B", (a, b) => a / b],
  ["A^2", (a) => a ** 2],
  ["A^3", (a) => a ** 3],
  ["A^1.5", (a) => a ** 1.5],
  ["A^-2", (a) => a ** -2],
  ["sqrt(A)", Math.sqrt],
  ["exp(A/3)", (a) => Math.exp(a / 3)],
  ["0.5^A", (a) => 0.5 ** a],
  ["log(A)", Math.log],
  ["log1p(A)", Math.log1p],
  ["A * log(B)", (a, b) => a * Math.log(b)],
  ["A * log(A / B)", (a, b) => a * Math.log(a / b)],
  ["abs(A)", Math.abs],
  ["max(0 + A, B)", Math.max],
  ["hypot(A, B)", Math.hypot],
  ["huber(A, 2)", (a) => Math.abs(a) <= 2 ? a * a : 4 * Math.abs(a) - 4],
  ["log(exp(A) + exp(B))", (a, b) => Math.log(Math.exp(a) + Math.exp(b))],
  ["tanh(A)", Math.tanh],
  ["atan(A)", Math.atan],
  ["sin(A)", Math.sin],
  ["cos(A)", Math.cos],
  ["cosh(A/2)", (a) => Math.cosh(a / 2)],
  ["sinh(A/2)", (a) => Math.sinh(a / 2)],
];

function randomFunction(dice: Dice, depth: number, hasY: boolean): [string, Plain] {
  if (depth === 0) {
    const a = dice.pick([1, 1, -1, 0.7, 2]);
    const b = hasY ? dice.pick([0, 0, 1, -0.3]) : 0;
    const c = dice.pick([0, 0, 1, 4, -0.6]);
    return hasY && dice.chance(0.4)
      ? [`y + ${c}`, (_, y) => y + c]
      : [`${a}*x + ${b}*y + ${c}`, (x, y) => a * x + b * y + c];
  }
  const [left, f] = randomFunction(dice, depth - 1, hasY);
  const [right, g] = randomFunction(dice, dice.int(0, depth - 1), hasY);
  const [form, outer] = dice.pick(FORMS);
  const text = form.replace(/\b[AB]\b/g, (letter) => `(${letter === "A" ? left : right})`);
  const isBinary = /\bB\b/.test(form);
  return [text, (x, y) => isBinary ? outer(f(x, y), g(x, y)) : (outer as typeof Math.abs)(f(x, y))];
}

Deno.test("with the least square that earns a proof, a random function is convex, and keeps its values", () => {
  let helped = 0;
  for (const seed of seeds(30)) {
    const dice = new Dice(seed);
    const hasY = dice.chance(0.3);
    const [text, plain] = randomFunction(dice, dice.int(1, 3), hasY);
    const [low, high] = dice.pick([[1, 5], [-3, 3], [0, 2], [-6, -1]]);
    const sign = dice.pick([1, -1]);
    const withSquare = (weight: number): Plain | undefined =>
      provenForm(`${sign}*(${text}) + ${weight}*(x^2 + y^2)`, low, high);
    let enough = 0;
    try {
      if (!withSquare(0)) {
        enough = 64;
        if (!withSquare(enough)) continue;
        for (let step = 32; step > 0.05; step /= 2) if (withSquare(enough - step)) enough -= step;
        helped++;
      }
    } catch (error) {
      // A constant may have fallen outside a domain.
      if (error instanceof ModelError) continue;
      throw error;
    }
    const form = withSquare(enough)!;
    const f: Plain = (x, y) => sign * plain(x, y) + enough * (x * x + y * y);
    for (let trial = 0; trial < 500; trial++) {
      const [x, y] = dice.list(2, () => low + (high - low) * dice.next());
      const reach = dice.pick([1, 0.1, 0.01]);
      const [u, v] = [x, y].map((own) => own + reach * (low + (high - low) * dice.next() - own));
      const first = f(x, y);
      const last = f(u, v);
      const middle = f((x + u) / 2, (y + v) / 2);
      if (!Number.isFinite(first + last)) continue;
      const noise = 1e-9 * (1 + Math.abs(first) + Math.abs(last));
      const name = `seed ${seed}: ${sign}*(${text}) with ${enough} at ${[x, y, u, v]}`;
      assert.ok(middle <= (first + last) / 2 + noise, name);
      assert.ok(Math.abs(form(x, y) - first) <= noise, name);
    }
  }
  assertCovered(helped > 5, `${helped}`);
});
