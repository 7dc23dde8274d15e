/** Trades files with other solvers. Needs Debian's python3-pulp, glpk-utils and coinor-cbc. */
import assert from "node:assert/strict";
import { loadHighs } from "../../lib/runtime/highs.ts";
import { Model, type ModelJSON } from "../../mod.ts";
import { PYTHON } from "../../notebooks/tools/jupyter.ts";
import { Dice, seeds } from "../support/dice.ts";
import { inTempDir, run } from "../support/expect.ts";

const NAMES = [
  "bin",
  "name",
  "RHS",
  "free",
  "e1",
  "inf_low",
  "x[1,2]",
  "st",
  "gen",
  "max",
  "a.b",
  "RANGES",
  "MARKER",
  "end",
  "S1",
  "q#00e9",
  "a_rather_long_name",
];

/** A mixed linear model with a known feasible point, and rows that keep it bounded. */
function linearModel(seed: number, names: string[]) {
  const dice = new Dice(seed);
  const columns = dice.shuffled(names).slice(0, dice.int(2, 7)).map((name) => {
    const at = dice.int(-4, 6);
    const [min, max] = dice.pick([
      [at - 2, at + 3],
      [at, at],
      [null, at + 1],
      [at - 1, null],
      [null, null],
      [0, 1],
      [0, null],
    ]);
    return {
      name,
      min,
      max,
      at: min === 0 ? 0 : at,
      isInteger: dice.chance(0.5),
      cost: dice.real(-5, 5),
    };
  });
  const rows = [
    ...dice.list(dice.int(1, 4), () => {
      const weights = columns.map((_, j) =>
        j === 0 || dice.chance(0.6) ? dice.int(1, 40) / dice.pick([-10, 10]) : 0
      );
      const level = Number(
        weights.reduce((sum, weight, j) => sum + weight * columns[j].at, 0).toFixed(1),
      );
      const sense = dice.pick(["<=", ">=", "=="]);
      return { weights, sense, limit: level + (sense === "==" ? 0 : sense === "<=" ? 2.5 : -2.5) };
    }),
    ...columns.flatMap((_, k) =>
      [1, -1].map((sign) => ({
        weights: columns.map((_, j) => j === k ? sign : 0),
        sense: "<=",
        limit: 12,
      }))
    ),
  ];
  const text = (weights: number[]) =>
    weights.map((weight, j) => `${weight} * ${JSON.stringify(columns[j].name)}`).join(" + ");
  const json = (sense: string, offset = 0): ModelJSON => ({
    variables: columns.map(({ name, min, max, isInteger }) => ({
      name,
      type: isInteger ? "integer" : "continuous",
      min: min ?? undefined,
      max: max ?? undefined,
    })),
    [sense]: `${text(columns.map(({ cost }) => cost))} + ${offset}`,
    constraints: rows.map(({ weights, sense, limit }, i) => ({
      name: `${names[i % names.length]}${i}`,
      expr: `${text(weights)} ${sense} ${limit}`,
    })),
  });
  return { columns, rows, json };
}

const WRITE_WITH_PULP = `
import json, sys, pulp
for k, spec in enumerate(json.load(open("specs.json"))):
    xs = [pulp.LpVariable(c["name"], c["min"], c["max"], "Integer" if c["isInteger"] else "Continuous") for c in spec["columns"]]
    problem = pulp.LpProblem("test", pulp.LpMaximize if k % 2 else pulp.LpMinimize)
    problem += pulp.lpSum(c["cost"] * x for c, x in zip(spec["columns"], xs))
    for row in spec["rows"]:
        total = pulp.lpSum(w * x for w, x in zip(row["weights"], xs) if w)
        problem += {"<=": total <= row["limit"], ">=": total >= row["limit"], "==": total == row["limit"]}[row["sense"]]
    problem.writeLP(f"{k}.lp")
    problem.writeMPS(f"{k}.mps")
`;

function assertNear(actual: number, expected: number, note: string): void {
  assert.ok(
    Math.abs(actual - expected) <= 1e-5 * (1 + Math.abs(expected)),
    `${actual}, not ${expected}: ${note}`,
  );
}

async function assertReads(path: string, expected: number): Promise<void> {
  const text = path.endsWith(".gz") ? path : await Deno.readTextFile(path);
  const result = await Model.fromFile(path).then(
    (m) => m.solve(),
    (error) => assert.fail(`${error}\n${text}`),
  );
  assertNear(result.objective, expected, text);
}

Deno.test("what PuLP writes is read to the same optimum", () =>
  inTempDir(async (cwd) => {
    const specs = seeds(60).map((seed) => linearModel(seed, NAMES));
    await Deno.writeTextFile(`${cwd}/specs.json`, JSON.stringify(specs));
    await run(PYTHON, ["-c", WRITE_WITH_PULP], { cwd });
    for (const [k, { json }] of specs.entries()) {
      const { objective } = await Model.fromJSON(json(k % 2 ? "maximize" : "minimize")).solve();
      for (const extension of ["lp", "mps"]) {
        await assertReads(`${cwd}/${k}.${extension}`, objective);
      }
    }
  }));

Deno.test("GLPK, CBC and HiGHS solve what toLP writes, and what they write of it is read back", () =>
  inTempDir(async (cwd) => {
    const highs = await loadHighs();
    for (const seed of seeds(60)) {
      const isMinimum = seed % 3 > 0;
      const m = Model.fromJSON(
        linearModel(seed, [
          ...NAMES,
          "длина",
          "two words",
          "1st",
          "a-b",
          "(a)",
          "E",
          "lazy",
          "n".repeat(90),
        ]).json(
          isMinimum ? "minimize" : "maximize",
          seed % 2 * 7.5,
        ),
      );
      const [{ objective, values }, text] = [await m.solve(), await m.toLP()];
      assert.equal(Model.fromText(text).toJSON().variables.length, Object.keys(values).length);
      await Deno.writeTextFile(`${cwd}/ours.lp`, text);
      await run("glpsol", [
        "--lp",
        "ours.lp",
        "-o",
        "glpk.txt",
        "--wlp",
        "glpk.lp",
        "--wmps",
        "fixed.mps",
        "--wfreemps",
        "free.mps",
      ], { cwd });
      assertNear(
        Number(/Objective: .* = (\S+)/.exec(await Deno.readTextFile(`${cwd}/glpk.txt`))![1]),
        objective,
        `GLPK\n${text}`,
      );
      await run("cbc", [
        "ours.lp",
        "-presolve",
        "off",
        "-preprocess",
        "off",
        "-export",
        "cbc.mps",
        "-export",
        "cbc.lp",
        "-solve",
        "-solution",
        "cbc.txt",
      ], { cwd });
      assertNear(
        Number(
          /^Optimal - objective value (\S+)/.exec(await Deno.readTextFile(`${cwd}/cbc.txt`))![1],
        ),
        objective,
        `CBC\n${text}`,
      );
      assertNear(highs.solve(text, { mip_rel_gap: 0 }).ObjectiveValue, objective, `HiGHS\n${text}`);
      // Their other forms lose the sense.
      for (
        const file of isMinimum
          ? ["glpk.lp", "fixed.mps", "free.mps", "cbc.lp", "cbc.mps.gz"]
          : ["glpk.lp"]
      ) await assertReads(`${cwd}/${file}`, objective);
    }
  }));
