/** One suite of models that tempt a solver to a false answer, or to none, under each general method. */
import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { awkwardModel } from "../support/awkward_model.ts";
import { build } from "../support/random_model.ts";
import { assertClose, assertSolved, FINE_GAP } from "../support/brute_force.ts";
import { Dice } from "../support/dice.ts";
import { modelOf } from "../support/models.ts";

type Case = [
  expected: number | string,
  variables: string,
  objective: string,
  ...constraints: string[],
];

const [XY, XYZ] = ["x:integer; y:integer", "x:integer; y:integer; z:integer"];
const KINDS: Record<string, Case[]> = {
  "endless valleys": [
    [0.25, XY, "(x - y - 0.5)^2"],
    [0.25, XY, "x^2 - 2*x*y + y^2 - x + y + 0.25"],
    [0.29, XYZ, "(x + y + z - 0.5)^2 + (x - y - 0.2)^2"],
    [1, "x:integer -1e9 1e9; y:integer -1e9 1e9", "abs(2*x - 4*y - 1)"],
  ],
  "infeasible through discreteness alone": [
    ["infeasible", XY, "x", "2*x - 2*y == 1"],
    ["infeasible", XY, "0", "0.2 <= x - y <= 0.8"],
    ["infeasible", `${XYZ}; w:integer`, "x^2", "x + y == 2*z + 1", "x - y == 2*w"],
    ["infeasible", "x:integer 0.2 0.8", "x"],
  ],
  "unbounded": [
    ["unbounded", XY, "x + y", "1 <= x - y <= 3"],
    ["unbounded", XY, "(x - y)^2 - x"],
    ["unbounded", "x:continuous 0", "-log(x)"],
    ["unbounded", XY, "-y", "y^2 <= x"],
    ["unbounded", XY, "0.5*hypot(x, y) - x"],
    ["unbounded", "x:integer 0; y:integer 0", "-sqrt(x*y)"],
  ],
  "a minimum that is never attained": [
    ["x rises", "x:integer 0", "exp(-x)"],
    ["x rises", "x:continuous 0", "1/x"],
    ["x falls", "x:integer; y:integer 0 5", "log(1 + exp(x)) + (y - 2.2)^2"],
    ["x rises", "x:continuous 0; t:continuous", "t", "exp(-x) <= t"],
    ["x rises", "x:integer 0", "sqrt(x^2 + 1) - x"],
    [0.001, "x:integer", "max(exp(-x), 0.001)"],
    [Math.exp(-7) + 0.007, "x:integer", "exp(-x) + 0.001*x"],
  ],
  "extreme scales": [
    [2 * Math.exp(-50), "x:integer 0; y:integer 0", "exp(-x) + exp(-y)", "x + y <= 100"],
    [Math.exp(52), "x:integer 50 2000; y:integer 0 9", "exp(x - y) + y", "x + y >= 70"],
    [2 * Math.exp(50), "x:continuous; y:continuous", "exp(x) + exp(y)", "x + y >= 100"],
    [
      -68 - Math.log(1e30 - Math.exp(68)),
      "x:integer; y:continuous",
      "-x - y",
      "exp(x) + exp(y) <= 1e30",
    ],
    [-333333333333, "x:integer 0 1e15; y:integer 0 1e15", "-x - y", "3*x + 7*y <= 1000000000001"],
    [1, "x:binary; y:binary", "x + y", "x + 1e-10*y >= 1e-10"],
    [
      0.04,
      "x:continuous 0 1e-6; y:continuous 0 1e-6",
      "(1e6*x - 0.5)^2 + abs(1e6*y - 0.2)",
      "x + y <= 5e-7",
    ],
  ],
  "big-M rows": [
    [0, "x:continuous 0; b:binary", "1000*b - x", "x <= 1e9*b", "x <= 500"],
    [9, "x:continuous; b:binary", "(x - 3)^2 + 20*b", "x <= 1e10*b", "x >= -1e10*b"],
    [1.001, "x:continuous 0; y:continuous 0; b:binary", "x + 2*y + b", "0.001 <= x + y <= 1e8*b"],
    [-1, "x:continuous; b:binary", "3*b - x", "(x - 1)^2 <= 4*b"],
  ],
  "poles and edges of domains": [
    [1, "x:integer -5 5", "x - log(x)"],
    ["infeasible", "x:integer -5 -1", "-log(x)"],
    [2, "x:continuous 0 4; y:integer 0 3; z:integer 0 3", "x + 1/(y + z) + y + z", "x >= y"],
    [4, "x:continuous 0 4; y:integer 0 3", "x^2/y + y", "x >= 2"],
    [
      0.1 - Math.log(2),
      "x:continuous 0; y:continuous 0; n:integer 0 9",
      "x*log(x) + y*log(y) + 0.1*n",
      "x + y == n",
    ],
  ],
  "strict and decimal limits": [
    [-6, "x:integer 0 9; y:integer 0 9", "-x - y", "x*x + y*y < 25"],
    [3, "x:integer 0 9", "x", "0.1*x >= 0.3"],
    [2.5, "x:integer 0 9; y:continuous 0.5 1", "x + y", "sqrt(x) > 1"],
    ["infeasible", "x:continuous; y:continuous", "x", "x + y == 1", "x + y == 1.000001"],
  ],
};

for (const method of ["lex", "outer"] as const) {
  for (const [kind, cases] of Object.entries(KINDS)) {
    Deno.test(`${kind}, under ${method}`, async () => {
      for (const [expected, ...parts] of cases) {
        const result = await modelOf(...parts).solve({ method, gap: FINE_GAP });
        const note = `${parts.join(" | ")}\n${result}`;
        if (typeof expected === "number") {
          const tolerance = parts[0].includes("continuous") ? 1e-7 : FINE_GAP;
          assert.ok(
            result.status === "optimal" &&
              Math.abs(result.objective - expected) <= tolerance * Math.abs(expected),
            note,
          );
        } else if (expected.includes(" ")) {
          assert.ok(result.status === "limit" && result.warnings.join().includes(expected), note);
        } else assert.equal(result.status, expected, note);
      }
    });
  }
}

Deno.test("auto keeps large linear models in lex, which agrees with HiGHS", async () => {
  const dice = new Dice(2);
  const data = {
    A: dice.list(12, () => dice.list(80, () => dice.int(0, 1))),
    c: dice.list(80, () => dice.int(5, 30)),
  };
  const cover = model().binary("x", { size: 80 }).data(data).minimize("dot(c, x)").subjectTo(
    "A * x >= 2",
  );
  const [auto, outer] = [await cover.solve(), await cover.solve({ method: "outer" })];
  assert.deepEqual([auto.method, auto.status, auto.objective], ["lex", "optimal", outer.objective]);
  const open = await model().continuous("x", { size: 2000, min: 0 }).maximize("sum(x)").subjectTo(
    "x[1:1999] <= x[2:2000]",
  ).solve();
  assert.deepEqual([open.method, open.status], ["lex", "unbounded"]);
});

Deno.test("a value that breaks a big-M row by a hair of M is no stand-in for the others", async () => {
  const variables = "b:binary; x:continuous -2 3; y:continuous 1 1";
  for (const row of ["b - 0.1 <= 1e9*(1 - b)", "b + y - 1.5 <= 1e9*(1 - b)"]) {
    const result = await modelOf(variables, "(x - 1)^2", "x + b + 1 <= 1e9*b", row).solve();
    assert.deepEqual([result.status, result.values.b], ["optimal", 0], row);
    assertClose(result.objective, 4, 1e-6, row);
  }
});

Deno.test("a concave kink on a bound gives no false cut, whatever the unit", async () => {
  for (const unit of [1, 1e4, 1e7, 1e9]) {
    const u = `(0.7*x/${unit} - 1.5*b - 1.91863)`;
    const { objective } = await modelOf(
      `b:binary; x:continuous 0 ${2.87 * unit}`,
      `abs(x/${unit} - 5) - 2*max(0, ${u}) + cos(x/${unit})`,
      `${u} >= 0`,
    ).solve();
    assertClose(objective, 5 - 2.87 - 2 * (0.7 * 2.87 - 1.91863) + Math.cos(2.87), 1e-6, `${unit}`);
  }
});

Deno.test("a concave kink on a row gives no false cut, though most vertices lie on that row", async () => {
  const own = awkwardModel(303_539);
  assertSolved(own, await build(own).solve(), "seed 303539");
});
