import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import library from "npm:javascript-lp-solver@1.0.3";
import { Model, model } from "../../mod.ts";
import { assertClose, enumerate } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { assertRefused, inTempDir } from "../support/expect.ts";
import { article, modelOf } from "../support/models.ts";
import { build, CONVEX_FORMS, randomConvex, randomModel } from "../support/random_model.ts";

async function read(
  name: string,
  contents: string | Uint8Array,
): Promise<Model<Record<string, number | number[]>>> {
  let result!: Model<Record<string, number | number[]>>;
  await inTempDir(async (folder) => {
    await Deno.writeFile(`${folder}/${name}`, Buffer.from(contents));
    result = await Model.fromFile(`${folder}/${name}`);
  });
  return result;
}

const fixture = (name: string) =>
  Deno.readTextFileSync(new URL(`../fixtures/${name}`, import.meta.url));
const [LP, MPS] = [fixture("plan.lp"), fixture("plan.mps")];
const lpWith = (rows: string, tail = "") =>
  `Minimize\n obj: x + 2 y\nSubject To\n c1: x + y >= 1\n${rows}\n${tail}\nEnd\n`;

Deno.test("LP and MPS files keep sense, constant, default bounds and names", async () => {
  for (const m of [await read("plan.lp", LP), await read("plan.mps", MPS)]) {
    const { values, objective, constraints } = await m.solve();
    assert.deepEqual([values["x[1,2]"], values["длина"], values.inflow], [3, 1, 0]);
    assertClose(objective, 25);
    assert.equal(constraints[0].name, "cap[1]");
    assert.deepEqual(Model.fromJSON(m.toJSON()).toJSON(), m.toJSON());
  }
});

Deno.test("files as people save them read like clean ones", async () => {
  for (const [extension, text] of [["lp", LP], ["mps", MPS], ["json", fixture("model_v1.json")]]) {
    const clean = (await read(`a.${extension}`, text)).toJSON();
    const wide = Buffer.from(`\ufeff${text}`, "utf16le");
    const forms: [string, string | Uint8Array][] = [
      [`план.${extension.toUpperCase()}`, `\ufeff${text.replaceAll("\n", "\r\n")}`],
      [`a.${extension}`, wide],
      [`a.${extension}`, wide.subarray(2)],
      [`a.${extension}`, Buffer.from(wide).swap16()],
      [`a.${extension}.GZ`, gzipSync(wide)],
      ["a.txt", gzipSync(text.trimEnd().replaceAll("\n", "\r"))],
    ];
    for (const [name, contents] of forms) {
      assert.deepEqual((await read(name, contents)).toJSON(), clean, name);
    }
  }
});

Deno.test("what the reader in highs would drop or misread is kept", async () => {
  const { minimize, maximize, constraints } = (await read(
    "a.lp",
    "Maximise\n x + nanny + x + 1\nst\n x + 3 - 2 nanny < 5\n a: x =< 9\n a: x => 1\nSemi\nEnd",
  )).toJSON();
  assert.deepEqual([minimize, maximize], [undefined, "2*x + nanny + 1"]);
  assert.deepEqual(constraints, ["x - 2*nanny + 3 <= 5", { name: "a", expr: "x <= 9" }, {
    name: "a_2",
    expr: "x >= 1",
  }]);
  assert.ok(
    (await read("a.mps", MPS.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"))).toJSON().maximize,
  );
  assert.equal(
    (await read("a.lp", "min\n [ x^2 + 2 x * y + x^2 + 2 y * x + 6 y^2 ] / 2\nend")).evaluate({
      x: 1,
      y: 2,
    }),
    17,
  );
});

Deno.test("a section that cannot be honoured, and any other fault, is named", async () => {
  const mpsWith = (section: string) => MPS.replace("ENDATA", `${section}\nENDATA`);
  const faults: [string, string | Uint8Array, ...string[]][] = [
    ["a.lp", lpWith("", "SOS\n s1: S1:: x:1 y:2"), '"SOS"', "line 7"],
    ["a.lp", lpWith("", "Semi-continuous\n y"), "Semi-continuous"],
    ["a.lp", lpWith("Lazy Constraints\n x <= 3"), "Lazy Constraints"],
    ["a.lp", lpWith(" q: [ x^2 ] <= 3"), "quadratic constraint"],
    ["a.lp", lpWith(" i: y = 1 -> x <= 3"), "indicator"],
    ["a.lp", lpWith(" c2: x <= y\n c3: x <= 4"), "line 5", "x <= y"],
    ["a.lp", lpWith(" c2: 1,5 x <= 4"), "line 5", "comma"],
    ["a.lp", lpWith(" c2: 1e-14 x + y <= 4"), "ignored"],
    ["a.lp", LP.replace("End", ""), "cut short"],
    ["a.lp", "max: 3x + 2y;", "line 1", "Minimize or Maximize"],
    ["a.mps", mpsWith("SOS\n S1 SOS s1 1"), "SOS"],
    ["a.mps", mpsWith("QCMATRIX cap[1]\n inflow inflow 1"), "QCMATRIX"],
    ["a.mps", mpsWith("NOVELTY\n a b"), "NOVELTY"],
    ["a.mps", MPS.replace(" UP bnd", " SC bnd"), "semi-continuous"],
    ["a.mps", MPS.replace("cap[1] 4", "cap[1] 4,5"), '"4,5" is not a number'],
    ["a.mps", MPS.replace("inflow cap[1]", "inflow cap"), '"cap" is not in ROWS'],
    ["a.json", "{ oops", "not valid JSON"],
    ["a.lp", Uint8Array.of(...Buffer.from("min\n caf"), 0xe9), "line 2", "UTF-8"],
    ["a.lp.gz", gzipSync(LP).subarray(0, 40), "gzip"],
    ["a.csv", "1,2", "not model JSON, LP or MPS"],
  ];
  for (const [name, contents, ...texts] of faults) {
    await assertRefused(() => read(name, contents), name, ...texts);
  }
  await assertRefused(() => Model.fromFile("absent.lp"), "absent.lp", "no such file");
});

Deno.test("toLP reads back to the same optimum", async () => {
  let written = 0;
  for (const seed of seeds(40)) {
    const random = randomModel(seed, { isCurved: false, isMixed: seed % 3 === 0 });
    random.objective = randomConvex(new Dice(seed), random.variables, CONVEX_FORMS.slice(0, 4));
    random.constraints = random.constraints.filter(({ operator }) => operator !== "<");
    const [best] = enumerate(random);
    const m = build(random);
    if (seed % 2) m.maximize(`-(${random.objective.text})`);
    const { status, objective } = await (await read("a.lp", await m.toLP())).solve({
      method: "lex",
    });
    assert.equal(status, best ? "optimal" : "infeasible", `seed ${seed}`);
    if (best) assertClose(seed % 2 ? -objective : objective, best.objective, 1e-5, `seed ${seed}`);
    written += Number(Boolean(best));
  }
  assert.ok(written > 20);
});

Deno.test("toLP copes with odd names, strict rows and tiny weights, and refuses the rest", async () => {
  const m = model().integer("x", { size: 2, min: 0 }).integer("x(1)", { max: 2 }).integer("End", {
    max: 3,
  }).integer("2 b\nEnd", { max: 4 })
    .maximize('sum(x) + "x(1)" + End + "2 b\\nEnd"').subjectTo("1e-13 * (x[1] + 2*x[2]) < 5e-13", {
      name: "a: b",
    });
  assert.equal((await (await read("a.lp", await m.toLP())).solve()).objective, 13);
  await assertRefused(
    () => article().minimize("abs(x1)").toLP(),
    '"abs(x1)" is not linear or quadratic',
  );
  await assertRefused(
    () => modelOf("x:integer", "x", "x^2 <= 4").toLP(),
    'constraint "x^2 <= 4"',
    "not linear",
  );
});

Deno.test("fromLpSolver finds the optimum that javascript-lp-solver finds", async () => {
  const { Solve } = library as unknown as {
    Solve(model: object): { feasible: boolean; result: number };
  };
  const outcomes = new Set<boolean>();
  for (const seed of seeds(150)) {
    const dice = new Dice(seed);
    const names = dice.list(dice.int(2, 5), (j) => `item ${j}`);
    const some = (share: number) =>
      Object.fromEntries(names.filter(() => dice.chance(share)).map((name) => [name, 1]));
    const source = {
      optimize: "profit",
      opType: dice.pick(["max", "min"]),
      variables: Object.fromEntries(
        names.map((
          name,
        ) => [name, {
          profit: dice.int(-5, 9),
          room: dice.int(1, 6),
          mix: dice.int(1, 4),
          unused: 1,
        }]),
      ),
      constraints: {
        room: { max: dice.int(5, 30) },
        mix: dice.pick([{ min: dice.int(0, 20) }, { equal: dice.int(2, 9) }, { min: 2, max: 11 }]),
      },
      ints: some(0.5),
      binaries: some(0.25),
      options: { presolve: false },
    };
    const [ours, theirs] = [
      await Model.fromLpSolver(source).solve(),
      Solve.call(library, structuredClone(source)),
    ];
    assert.equal(ours.status, theirs.feasible ? "optimal" : "infeasible", `seed ${seed}`);
    if (theirs.feasible) assertClose(ours.objective, theirs.result, 1e-5, `seed ${seed}`);
    outcomes.add(theirs.feasible);
  }
  assert.equal(outcomes.size, 2);
});

Deno.test("fromLpSolver takes a convex objective, and refuses unsupported keys", async () => {
  const source = {
    optimize: "cost",
    variables: { a: { cost: 1, need: 1 }, b: { cost: 2, need: 1 } },
    constraints: { need: { equal: -4 } },
    ints: { a: 1, b: 1 },
    unrestricted: { a: 1, b: true },
  };
  assert.deepEqual((await Model.fromLpSolver(source).minimize("a^2 + 3*b^2").solve()).values, {
    a: -3,
    b: -1,
  });
  await assertRefused(() => Model.fromLpSolver({ ...source, external: {} }), '"external"');
  await assertRefused(
    () => Model.fromLpSolver({ ...source, timeout: 5 }),
    '"timeout"',
    "timeLimit",
  );
  await assertRefused(
    () => Model.fromLpSolver({ ...source, constraints: { need: { min: 1, weight: 2 } } }),
    '"need"',
    '"weight"',
  );
  await assertRefused(
    () => Model.fromLpSolver({ ...source, optimize: { cost: "min", need: "max" } }),
    "one objective",
  );
});
