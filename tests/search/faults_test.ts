/** Ordinary models that are easy to get wrong in silence: by rounding, domains, kinks or misread text. */
import assert from "node:assert/strict";
import { Model, model, ModelError } from "../../mod.ts";
import { crossedModel } from "../support/crossed_model.ts";
import { seeds } from "../support/dice.ts";
import { assertClose } from "../support/brute_force.ts";
import { eagerly } from "../support/settings.ts";
import { assertRefused } from "../support/expect.ts";
import { modelOf } from "../support/models.ts";
import faults from "../fixtures/faults.json" with { type: "json" };

for (const method of ["auto", "lex", "outer", "paper"] as const) {
  Deno.test(`small faults are absent under ${method}`, async () => {
    for (const { name, model, expect } of faults) {
      const solve = () => Model.fromJSON(model).solve({ method });
      const isMixed = model.variables.some(({ type }) => type === "continuous");
      if (expect.error) await assertRefused(solve, expect.error);
      else if (method === "paper" && (isMixed || /exp/.test(String(model.constraints)))) {
        await assertRefused(solve, 'Use method "lex"');
      } else {
        const result = await solve();
        assert.equal(result.status, expect.status, name);
        assertClose(result.objective, expect.objective!, isMixed ? 1e-5 : 1e-9, name);
      }
    }
  });
}

async function optimum(...parts: Parameters<typeof modelOf>): Promise<[number, string]> {
  const result = await modelOf(...parts).solve();
  assert.equal(result.status, "optimal", `${parts.join(" | ")}\n${result}`);
  return [Number(result.objective.toPrecision(7)), result.convexity];
}

Deno.test("constants that cancel cut off no point", async () => {
  const m = model().discrete("x", [0.1, 0.3, 0.7]).discrete("y", [0, 5]).binary("b").maximize(
    "x - y + b",
  );
  for (
    const row of [
      "x + 1000.1 <= y + 1000.4",
      "(x + 1000000.3) - 1000000.6 <= y",
      "x + 1000.1 == 1000.4",
      "x + 0.3 <= 0.6 + y + 1e9*(1 - b)",
    ]
  ) assert.deepEqual((await m.clone().subjectTo(row).solve()).values, { x: 0.3, y: 0, b: 1 }, row);
});

Deno.test("a large weight inside a term does not widen what counts as a tie", async () => {
  const box = "n:integer -3 1; b:binary; x:continuous 0 52";
  for (const rows of [["b <= 0"], ["b + 0.01*x <= 1.6"]]) {
    assert.ok((await optimum(box, "(n - 2e5*b - 0.01*x - 0.48)^2", ...rows))[0] < 1e-9);
  }
});

Deno.test("every spelling of entropy keeps 0", async () => {
  for (
    const text of [
      "(1 + log(x))*x",
      "2*x*(log(3*x) - log(0.1))",
      "x/2*(log2(x) + 4)",
      "-x*(-1 - log(x/0.5))",
      "x*log(x/y) + x*y",
    ]
  ) {
    assert.equal((await optimum("x:integer 0 5; y:integer 1 1", text))[0], 0, text);
  }
});

Deno.test("an edge of a domain stays where it is on paper", async () => {
  const tenths = { start: 0, step: 0.1, end: 0.2 };
  const m = model().discrete("x", tenths).discrete("y", tenths);
  assertClose((await m.minimize("-sqrt(0.3 - x - y) - 9*x - 8*y").solve()).objective, -2.6);
  assertClose(
    (await m.minimize("0.001/(0.3 - x - y) - 9*x - 8*y").subjectTo("x + y <= 0.3").solve())
      .objective,
    -1.79,
  );
});

Deno.test("no returned point divides by zero", async () => {
  assert.deepEqual(await optimum("x:integer 0 6", "(3/x)^(-2) + x"), [1.111111, "proven"]);
  assert.equal((await optimum("x:integer 0 6", "x", "exp(-1/x) >= 0"))[0], 1);
  assert.deepEqual(await optimum("t:continuous 0 1; a:binary; b:binary", "t^2/(a + b) + a + 2*b"), [
    1,
    "proven",
  ]);
});

Deno.test("a concave kink gives no false cut", async () => {
  for (const method of ["lex", "outer", "paper"] as const) {
    const result = await modelOf(
      "x:integer -4 4; y:integer -4 4",
      "abs(x - y) - 1.5*max(x - y, 0) + (x - 0.4)^2 + y^2/3",
    ).solve({ method });
    assertClose(result.objective, 0.36 + 1 / 3 - 1);
    assert.deepEqual(result.values, { x: 1, y: -1 });
  }
});

Deno.test("convexity is judged within the rows", async () => {
  const box = "a:continuous 0 9; b:integer 0 9; c:continuous 0 9";
  assert.deepEqual(await optimum(box, "4/(a - b) + a", "a >= c + 1", "c >= b"), [4, "proven"]);
  assert.deepEqual(await optimum(box, "(a - b)^3 - 3*a + 4*b", "a >= c", "c >= b"), [-2, "proven"]);
  assert.deepEqual(await optimum(box, "(a - 4)^2 - abs(a - b)", "b <= a"), [-4.25, "proven"]);
  assert.deepEqual(await optimum(box, "a*b - 6*a", "0 <= a - b <= 0"), [-9, "nonconvex"]);
  assert.deepEqual(await optimum(box, "a*b - 6*a", "a == b"), [-9, "proven"]);
  assert.equal(
    (await modelOf(box, "1/(a - b)", "a >= c + 1", "c >= b", "a + 0.5*c <= b + 0.5*c + 0.9")
      .solve()).status,
    "infeasible",
  );
});

Deno.test("a line break parts constraints, unless an operator bridges it", async () => {
  const box = "x:integer 0 20; y:integer 0 20";
  for (
    const text of [
      "x <= 8\r\n\r\n y <= 3",
      "# limits\nx <= 8 # first +\ny <= 3\n",
      "x +\n y <= 11",
      "x\n + y\n <= 11",
      "sum([x,\n y]\n) <= 11\nx <= 9",
      "0 <= x +\n y <= 11",
    ]
  ) {
    const m = modelOf(box, "-x - y", text);
    for (
      const { objective, warnings } of [await m.solve(), await Model.fromJSON(m.toJSON()).solve()]
    ) {
      assert.deepEqual([objective, warnings], [-11, []], text);
    }
  }
  const named = modelOf(box, "-x - y").subjectTo("x <= 1\ny <= 1", { name: "cap" }).clone()
    .subjectTo(
      "x <= 8\ny <= 3",
      { name: "cap" },
    );
  assert.deepEqual((await named.solve()).constraints.map(({ name, value }) => [name, value]), [[
    "cap[1]",
    8,
  ], ["cap[2]", 3]]);
  await assertRefused(() => modelOf(box, "x", "x <= 8\n-y <= 3").solve(), "starts with a sign");
  await assertRefused(() => modelOf(box, "x^2\ny^2"), "operator is missing", "y^2");
  await assertRefused(() => modelOf(box, "(x^2\ny^2)"), "missing before the line");
  await assertRefused(() => named.subjectTo("x <= 2\ny + 1"), "y + 1", "needs a comparison");
  assert.equal((await named.solve()).objective, -11);
});

Deno.test("an axis that is none is refused, and an arrow between numbers is >=", async () => {
  const m = model().integer("x", { size: 2 }).binary("z");
  for (const text of ["sum([x, x], 0)", "sum(x, -1)", "mean(x, 0)"]) {
    await assertRefused(() => m.subjectTo(`${text} <= 5`), "along a dimension");
  }

  assert.deepEqual(await optimum("x:integer", "x", "9 => x => 3"), [3, "proven"]);
});

Deno.test("HiGHS is not trusted with numbers outside its tolerances", async () => {
  const solve = (M: number, method: "lex" | "outer" = "outer") =>
    modelOf("x:continuous 0; y:continuous 0; b:binary", "(x - 2)^2 + y + b", `x - y <= ${M}*b`)
      .solve({ method });
  const [plain, vast, lex] = [await solve(10), await solve(1e9), await solve(1e9, "lex")];
  // The handover counts once, beside what "lex" then needs for itself.
  assert.deepEqual([plain.stats.fallbacks, vast.stats.fallbacks], [0, 1 + lex.stats.fallbacks]);
  assert.match(vast.warnings[0], /HiGHS cannot be trusted/);
  for (const { objective } of [plain, vast]) assertClose(objective, 1, 1e-5);
});

Deno.test("a column that probing has made binary joins no clique by its old bounds", async () => {
  const plan = model().binary("b").integer("c", { min: 1, max: 5 }).binary("z")
    .integer("w", { min: 0, max: 5 }).minimize("(b + 1)^2 + (c - 3)^2 - 4b - 4z - 2w")
    .subjectTo("w <= 5z").subjectTo("w - c - z <= -1").subjectTo("2b + 0.5c + 4z <= 4.5");
  assert.equal((await eagerly(() => plan.solve())).objective, -1);
});

Deno.test("a limit that always holds still asks that its matrix be definite", async () => {
  const result = await model().integer("x", { min: -3, max: 3 }).continuous("v", { min: 0 })
    .minimize("x + v").subjectTo("logdet(x) <= 2").solve();
  assert.deepEqual([result.status, result.objective], ["optimal", 1]);
});

Deno.test("a start that lies between the objective's levels is not taken for the optimum", async () => {
  const result = await model().integer("a", { min: 6, max: 8 }).integer("b", { min: 0, max: 9 })
    .binary("c")
    .minimize("2a - c").subjectTo("a + b >= 9").solve({ start: { a: 6, b: 3, c: 0 } });
  assert.deepEqual([result.status, result.objective], ["optimal", 11]);
});

Deno.test("a tree finds a point beside a pole from which no cost keeps it", async () => {
  const box = "u:continuous 0 5; v:continuous 0.5; w:continuous -1 2; t:integer 1; d:integer 0 3";
  for (const row of ["4 <= u*v", "4/u <= v", "(w^2 + 4)/u <= v"]) {
    const { status, objective, steps } = await modelOf(box, "t + d", row, "t + d >= 2.5").solve();
    assert.deepEqual(
      [status, objective, steps.at(-1)!.source],
      ["optimal", 3, "branch and cut"],
      row,
    );
  }
});

Deno.test("a huge bound at one end of a variable does not blur its rows at the other", async () => {
  for (const huge of [1e14, 1e16, 1e18]) {
    const catalogue = await model().discrete("s", [1, 2.5, huge]).continuous("f", {
      min: 0,
      max: 2,
    })
      .minimize("abs(s - 4 + f) - f").solve();
    assert.deepEqual([catalogue.status, catalogue.objective], ["optimal", -1.5]);
    const cover = await modelOf(
      `s:integer 0 1e15; f:continuous 0 ${huge}; k:integer 0 5`,
      "s + 3f + 1.5k",
      "s + f + 2k >= 3.2",
    ).solve();
    assert.deepEqual([cover.status, cover.objective], ["optimal", 3]);
  }
  // In the first two, probing once took a whole coefficient for a rounding error.
  for (const seed of [934, 1198, ...seeds(60)]) {
    const { json } = crossedModel(seed);
    const open = await Model.fromJSON(json).solve().catch(() => undefined);
    if (open?.status !== "optimal") continue;
    const variables = json.variables.map((own) =>
      own.type === "continuous" ? { ...own, min: own.min ?? -1e18, max: own.max ?? 1e18 } : own
    );
    // Such a bound may also be refused, as a big M.
    const boxed = await Model.fromJSON({ ...json, variables }).solve().catch((error) => {
      assert.ok(error instanceof ModelError, String(error));
    });
    if (boxed) assertClose(boxed.objective, open.objective, 1e-5, `seed ${seed}`);
  }
});
