/**
 * What a branch that is not taken leaves free, with continuous variables and wherever the branch
 * stands.
 */
import assert from "node:assert/strict";
import { modelOf } from "../support/models.ts";

const COST = "[4, 5, 7]";

const CASES: [least: number, variables: string, objective: string, ...constraints: string[]][] = [
  [0, "k:integer 0 3", `k == 0 ? 0 : ${COST}[k]`],
  [4, "k:integer", `(k > 0) * ${COST}[k]`],
  [-995, "k:integer 0 1000", `(k >= 1 and k <= 3 ? ${COST}[k] : 5) - k`],
  [
    -150,
    "x:continuous 0 200; z:binary",
    "(z == 1 ? piecewise(x, [0, 50, 100], [0, 10, 18]) : 50) - x",
  ],
  [-2, "x:continuous -5 5; z:binary", "x + (z == 1 ? -log(x) : 3)"],
  [1, "x:continuous -5 5; z:binary", "x + (z == 1 ? -log(x) : 7)"],
  [-4, "x:continuous -5 5", "x + (x >= 0 ? -sqrt(x) : 1)"],
  [1, "x:continuous 0 5", "x > 0 ? x + 1/x : 1"],
  [2, "x:continuous 0 5", "x > 0 ? x + 1/x : 3"],
  [-6, "k:integer -3 3", "k == 0 ? 0 : 6/k"],
  [9, "k:integer 0 500", "k == 0 ? 9 : 100/k + k"],
  [20, "k:integer 0 500", "k == 0 ? 21 : 100/k + k"],
  [-3, "x:continuous -3 3; z:binary", "x + (z == 1 ? -sqrt(1 - x^2) : 0)"],
  [-Math.SQRT2, "x:continuous -3 3; z:binary", "x + (z == 1 ? -sqrt(1 - x^2) : 2)"],
  [-9, "k:integer -9 9; z:binary", `k + (z == 1 ? ${COST}[floor(k / 2)] : 0)`],
  [0, "k:integer 0 3", `k + 5*(k >= 1 and ${COST}[k] > 4)`],
  [0, "k:integer 0 3; z:binary", "k + z", `z == 1 => (${COST}[k] > 4) + k >= 3`],
  [
    2,
    "k:integer 0 3; z:binary; w:binary",
    "5*k + z + w",
    `${COST}[k] > 4 => z == 1`,
    `${COST}[k] <= 4 => w == 1`,
  ],
  [
    2 * Math.E - 9,
    "x:continuous 0 9; y:continuous 0 9",
    "x + y - 9*(x >= 1 and log(x) + log(y) >= 2)",
  ],
  [-4, "x:continuous -5 5; z:binary", "x + (z == 1 ? -logdet([[x, 0], [0, 1]]) : 1)"],
];

Deno.test("a branch restricts its variables only where it is taken", async () => {
  for (const [least, ...parts] of CASES) {
    const { status, objective } = await modelOf(...parts).solve({ timeLimit: 60 });
    assert.equal(status, "optimal", parts[1]);
    assert.ok(Math.abs(objective - least) <= 1e-5, `${parts[1]}: ${objective}, not ${least}`);
  }
});

Deno.test("a value and a slope are read in the branch that is taken", async () => {
  const result = await modelOf("x:continuous -5 5", "x >= 1 ? -log(x) : 2*x", "x >= -3").solve();
  assert.equal(result.objective, -6);
  assert.equal(result.constraints[0].price, 2);
  assert.equal(result.value("x > 0 ? sqrt(x) : 7"), 7);
});
