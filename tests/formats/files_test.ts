/** Reading model files from disk, and LP text that reads back to the same optimum. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { Model, model } from "../../mod.ts";
import { assertClose, enumerate } from "../support/brute_force.ts";
import { assertCovered, Dice, seeds } from "../support/dice.ts";
import { assertRefused, inTempDir, runScript } from "../support/expect.ts";
import { logicModel } from "../support/logic_model.ts";
import { article, modelOf, richModels } from "../support/models.ts";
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
      [`a.${extension}.GZ`, gzipSync(text)],
      ["a.txt", gzipSync(text.trimEnd().replaceAll("\n", "\r"))],
    ];
    for (const [name, contents] of forms) {
      assert.deepEqual((await read(name, contents)).toJSON(), clean, name);
    }
    for (const contents of [wide, wide.subarray(2), Buffer.from(wide).swap16()]) {
      await assertRefused(() => read(`a.${extension}`, contents), "Save the file as UTF-8");
    }
  }
});

Deno.test("repeated terms add up, and a constant on the left is kept", async () => {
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
    [
      "a.lp",
      lpWith("", "General Constraints\n g: x = MAX ( y , 2 )"),
      "General Constraints",
      "line 6",
    ],
    ["a.lp", lpWith(" i: y = 1 -> x <= 3"), "line 5", '"y" is not binary'],
    ["a.lp", lpWith(" c2: 1 <= x >= 0"), "line 5", "same direction"],
    ["a.lp", lpWith(" c2: [ x^3 ] <= 1"), "line 5", "^ 2"],
    ["a.lp", lpWith("", "Bounds\n x >= 1e30"), "line 7", "infinity"],
    ["a.lp", lpWith("", "General\n x, y"), "line 7", "spaces"],
    ["a.lp", lpWith("", "General\n x\nfree\n y"), "line 8", '"free"'],
    ["a.lp", lpWith(" bin <= 1", "general\nx\nbin\ny"), "line 8", "both a variable and a heading"],
    ["a.lp", `${lpWith("")} c9: x <= 0`, "line 8", "after End"],
    ["a.lp", lpWith(" c2: x <= y\n c3: x <= 4"), "line 5", "x <= y"],
    ["a.lp", lpWith(" c2: 1,5 x <= 4"), "line 5", "comma"],

    ["a.lp", LP.replace("End", ""), "cut short"],
    ["a.lp", "max: 3x + 2y;", "line 1", "Minimize or Maximize"],
    ["a.mps", mpsWith("CSECTION c 0 PEXP\n inflow"), "line 23", "PEXP"],
    ["a.mps", mpsWith("RHS\n rhs cap[1] 5"), "line 24", "two values"],
    ["a.mps", mpsWith(" inflow длина 1\n длина inflow 1"), "both entries"],
    ["a.mps", `${MPS}BOUNDS\n UP bnd inflow 1\nENDATA`, "line 24", "after ENDATA"],
    ["a.mps", MPS.replace("ENDATA", ""), "cut short"],
    ["a.mps", mpsWith("NOVELTY\n a b"), "NOVELTY"],
    ["a.mps", MPS.replace(" UP bnd", " XX bnd"), "line 18", "no type of bound"],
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

Deno.test("the stored files give their optima", async () => {
  for (const { file, expect, mayRefuse } of JSON.parse(fixture("files/expected.json"))) {
    const text = fixture(`files/${file}`);
    const load = () =>
      file.startsWith("jslp") ? Model.fromLpSolver(JSON.parse(text)) : Model.fromText(text);
    if (expect === "error" || (mayRefuse && file.endsWith(".lp"))) {
      await assertRefused(load, "line ");
    } else assertClose((await load().solve()).objective, expect, 1e-6, file);
  }
});

Deno.test("text needs no permission, and a legacy code page does no harm in a comment", async () => {
  const { out } = await runScript(
    `console.log((await lexcut.Model.fromText(${
      JSON.stringify(MPS)
    }, { format: "mps" }).solve()).objective);`,
  );
  assert.equal(out, "25\n");
  const latin = Uint8Array.of(...Buffer.from("\\ caf"), 0xe9, ...Buffer.from(`\n${LP}`));
  assert.deepEqual((await read("a.lp", latin)).toJSON(), Model.fromText(LP).toJSON());
  await assertRefused(() => Model.fromText(LP, { format: "mps" }), "line 1");
  await assertRefused(() => Model.fromText(LP, { format: "nl" } as object), "format must be");
});

Deno.test("toLP writes quadratic rows, cones and logic, and they read back to the same optimum", async () => {
  for (const [m, ...marks] of richModels()) {
    const text = await m.toLP();
    for (const mark of marks) assert.ok(text.includes(mark), `${mark} is not in ${text}`);
    assertClose(
      (await Model.fromText(text).solve()).objective,
      (await m.solve()).objective,
      1e-5,
      text,
    );
  }
  let written = 0;
  for (const seed of seeds(150)) {
    const m = Model.fromJSON(logicModel(seed).json);
    const text = await m.toLP().catch((error) => assert.match(error.message, /cannot hold|strict/));
    if (!text) continue;
    const [ours, again] = [await m.solve(), await Model.fromText(text).solve()];
    assert.equal(again.status, ours.status, `seed ${seed}`);
    if (ours.status === "optimal") {
      assertClose(again.objective + 100, ours.objective + 100, 1e-6, `seed ${seed}`);
    }
    written++;
  }
  assertCovered(written > 80);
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
  assertCovered(written > 20);
});

Deno.test("toLP copes with odd names, strict rows and tiny coefficients, and refuses the rest", async () => {
  const m = model().integer("x", { size: 2, min: 0 }).integer("x(1)", { max: 2 }).integer("End", {
    max: 3,
  }).integer("2 b\nEnd", { max: 4 })
    .maximize('sum(x) + "x(1)" + End + "2 b\\nEnd"').subjectTo("1e-13 * (x[1] + 2*x[2]) < 5e-13", {
      name: "a: b",
    });
  assert.equal((await (await read("a.lp", await m.toLP())).solve()).objective, 13);
  await assertRefused(
    () => article().minimize("exp(x1)").toLP(),
    '"exp(x1)" is not linear or quadratic',
  );
  await assertRefused(
    () => modelOf("x:integer", "x", "x^4 <= 4").toLP(),
    'constraint "x^4 <= 4"',
    "not linear",
  );
});

Deno.test("toLP scales a row whose coefficients are too small or too large to multiply", async () => {
  for (const size of [1e-200, 1e200]) {
    const m = modelOf("x:continuous 0 9; y:continuous 0", "-x", `${size}*(x + 2*y) <= 3*${size}`);
    assertClose((await Model.fromText(await m.toLP()).solve()).objective, -3, 1e-9);
  }
});

Deno.test("toLP writes names and lines that CPLEX and Gurobi take, and the names read back", async () => {
  const names = ["e1", "E", "energy", "(a)", ")", "1st", "free", "lazy", "constraints", "_e1", "$"];
  const [a, b, on] = ["a", "b", "on"].map((end) => "ж".repeat(300) + end);
  const m = model().binary(on).integer("v", { size: 400, min: 0, max: 2 }).binary("w", {
    size: 400,
  })
    .continuous("s", { size: 400, min: 1, max: 2, orZero: true });
  for (const name of [...names, a, b]) m.integer(name, { min: 1, max: 3 });
  m.minimize(
    `sum(v) - sum(s[1:3]) + ${names.map((name) => `"${name}"`).join(" + ")} + (${a} - ${b} / 3)^2`,
  )
    .subjectTo(`${on} == 1 => ${a} + sum(w) <= 2`, { name: a })
    .subjectTo(`(${a} - ${b} / 3)^2 <= 7`, { name: b })
    .subjectTo("sos1(s)", { name: "e2" }).subjectTo("1 <= sum(v) <= 5", { name: "(cap)" });
  const text = await m.toLP();
  for (const line of text.split("\n")) assert.ok(line.length <= 560, line);
  const words = text.slice(text.indexOf("\n"), -"End\n".length).split(/[\s:^]+/)
    .filter((word) => !/^([-+*/[\]]|[<>]?=|->|-?\d[\d.e-]*|Semi-continuous|)$/.test(word));
  for (const word of words) assert.match(word, /^-?[a-df-z_#~][\w().,#$@~]{0,254}$/i);
  const again = Model.fromText(text);
  const read = again.toJSON().variables.map(({ name }) => name);
  assert.deepEqual([read.length, read.slice(1201, -2)], [1203 + names.length, names]);
  assertClose((await again.solve()).objective, names.length - 1, 1e-6);
});
