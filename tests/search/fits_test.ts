/** Fits and designs at sizes that enumeration cannot reach. The fuzzer has the small ones. */
import assert from "node:assert/strict";
import { model, type Result } from "../../mod.ts";
import { assertClose } from "../support/brute_force.ts";
import { information, inverted } from "../support/design_model.ts";
import { Dice, SLOW } from "../support/dice.ts";
import { assertRefused } from "../support/expect.ts";

function normals(dice: Dice, rows: number, columns: number): number[][] {
  return dice.list(rows, () => dice.list(columns, () => dice.normal()));
}

function namesIn({ route }: Result): string[] {
  return route.map(({ name }) => name);
}

Deno.test("a wide logistic fit finds the columns that made its data, with no LP", async () => {
  const dice = new Dice(1);
  const X = normals(dice, 400, 120);
  const y = X.map((row) => Math.sign(row[7] - row[50] + row[99] + 0.5 * dice.normal()));
  const plan = () =>
    model().data({ X, y }).continuous("b", { size: 120 }).continuous("c")
      .minimize("mean(softplus(-y .* (X*b + c))) + 0.03*sum(b.^2)");
  const { status, objective, values, stats } = await plan().subjectTo("sum(b != 0) <= 3").solve();
  assert.deepEqual([status, stats.lps], ["optimal", 0]);
  assert.deepEqual(values.b.flatMap((value, j) => value ? j : []), [7, 50, 99]);
  const refit = await plan().fix({ b: values.b.map((value) => value ? null : 0) }).solve();
  assertClose(objective, refit.objective, 1e-6);
});

Deno.test("a median fit with many rows is closed by sharpening its kinks", async () => {
  const dice = new Dice(2);
  const X = normals(dice, 900, 6);
  const y = X.map((row) => 2 * row[0] - row[3] + dice.normal());
  const plan = (X: number[][]) =>
    model().data({ X, y }).continuous("b", { size: X[0].length }).minimize("sum(abs(X*b - y))");
  const { status, objective, stats } = await plan(X).subjectTo("sum(b != 0) <= 2").solve();
  assert.deepEqual([status, stats.lps], ["optimal", 0]);
  assertClose(objective, (await plan(X.map((row) => [row[0], row[3]])).solve()).objective, 1e-6);
});

Deno.test("change points agree with dynamic programming", async () => {
  const dice = new Dice(3);
  const y = dice.list(90, (k) => [1, 4, 2, 3][Math.floor(k / 25)] + dice.normal() / 2);
  const costOf = (from: number, to: number) => {
    const part = y.slice(from, to);
    const mean = part.reduce((a, b) => a + b) / part.length;
    return part.reduce((sum, value) => sum + (value - mean) ** 2, 0);
  };
  let best = dice.list(91, (to) => to && costOf(0, to));
  for (let change = 0; change < 3; change++) {
    best = best.map((own, to) => Math.min(own, ...dice.list(to, (k) => best[k] + costOf(k, to))));
  }
  const result = await model().data({ y }).continuous("level", { size: 90 })
    .minimize("sum((level - y).^2)").subjectTo("sum(diff(level) != 0) <= 3").solve();
  assert.equal(result.status, "optimal");
  assertClose(result.objective, best[90], 1e-6);
  assert.ok(namesIn(result).includes("subset tree"));
});

Deno.test("a column that separates a few rows is found in a long loss, and leaves a good fit", async () => {
  const dice = new Dice(4);
  const X = dice.list(2000, () => [dice.normal(), dice.normal(), 0, dice.normal()]);
  const y = X.map((row) => Math.sign(row[0] + dice.normal()));
  const plan = () =>
    model().data({ X, y }).continuous("b", { size: 4 }).minimize("mean(softplus(-y .* (X*b)))");
  const attained = await plan().solve();
  assert.equal(attained.status, "optimal");
  X[1001][2] = y[1001];
  assert.match((await plan().solve()).warnings[0], /b\[3\] rises without limit/);
  const sparse = await plan().subjectTo("sum(b != 0) <= 2").solve();
  assert.equal(sparse.status, "limit");
  assert.ok(sparse.objective < attained.objective + 0.01, String(sparse.objective));
});

Deno.test("a count that fixed zeros keep from binding adds no binaries, and the zeros go", async () => {
  const dice = new Dice(5);
  const R = normals(dice, 30, 60);
  const aim = R.map((row) => 9 * row[0] + 7 * row[2] + 5 * dice.normal());
  const plan = (limit: number) =>
    model().data({ R, aim }).integer("s", { size: 60, min: 0, max: 50 })
      .minimize("sum((R*s - aim).^2)").subjectTo(`sum(s > 0) <= ${limit}`)
      .fix({ s: dice.list(60, (k) => k < 6 ? null : 0) });
  const slack = await plan(6).solve();
  const notes = slack.route.map(({ note }) => note).join();
  assert.match(notes, /added 0 variables.*eliminated 54 variables/);
  const small = await model().data({ R: R.map((row) => row.slice(0, 6)), aim })
    .integer("s", { size: 6, min: 0, max: 50 }).minimize("sum((R*s - aim).^2)").solve();
  assertClose(slack.objective, small.objective);
  assert.ok((await plan(1).solve()).objective > slack.objective);
});

Deno.test("rows whose slopes fade to 1e-40 are solved as those without the tails", async () => {
  const dice = new Dice(6);
  const Q = dice.list(24, () => dice.real(5, 30))
    .map((first) => dice.list(41, (k) => first * Math.exp(-k * (0.4 + k / 20))));
  const cover = dice.list(24, (h) => dice.list(24, (s) => Number((h - s + 24) % 24 < 8)));
  const plan = (pieces: number) =>
    model().data({ Q, cover }).integer("starts", { size: 24, min: 0 })
      .continuous("t", { size: 24, min: 0 }).define("on", "cover * starts")
      .minimize("8*sum(starts) + 5*sum(t)").subjectTo(
        `t[h] >= Q[h, k] + (Q[h, k + 1] - Q[h, k]) * (on[h] + 1 - k) for h in 1:24, k in 1:${pieces}`,
      );
  const { objective } = await plan(12).solve({ method: "outer" });
  for (const method of ["lex", "outer"] as const) {
    const result = await plan(40).solve({ method });
    assert.deepEqual([result.status, result.stats.lps < 500], ["optimal", true], method);
    assertClose(result.objective, objective, 2e-6, method);
  }
});

Deno.test("the criteria of design take order 300", SLOW, async () => {
  const dice = new Dice(7);
  const V = normals(dice, 303, 300);
  const fixed = dice.list(303, (k) => k < 3 ? null : 1);
  const designs = [0, 1, 2].map((k) =>
    inverted(information(V, fixed.map((runs, j) => runs ?? Number(j === k))))!
  );
  const criteria = {
    "-logdet(M)": designs.map(({ logDet }) => -logDet),
    "trace(inv(M))": designs.map(({ inverse }) => inverse.reduce((sum, row, i) => sum + row[i], 0)),
  };
  for (const [text, values] of Object.entries(criteria)) {
    const result = await model().data({ V }).binary("x", { size: 303 })
      .define("M", "V' * diag(x) * V").minimize(text).subjectTo("sum(x) == 301")
      .fix({ x: fixed }).solve();
    assert.equal(result.status, "optimal", text);
    assertClose(result.objective, Math.min(...values), 1e-7, text);
  }
});

Deno.test("an approximate design over many candidates meets the equivalence theorem", async () => {
  // A cubic in raw years. Its D-optimal design has equal weights at four points.
  const years = Array.from({ length: 1201 }, (_, k) => 1960 + k / 20);
  const result = await model()
    .data({ V: years.map((year) => [1, year, year ** 2, year ** 3]) })
    .continuous("x", { size: 1201, min: 0 }).maximize("logdet(V' * diag(x) * V)")
    .subjectTo("sum(x) == 1").solve();
  assert.equal(result.status, "optimal");
  const centred = years.map((year) => [0, 1, 2, 3].map((power) => ((year - 1990) / 30) ** power));
  const { inverse, logDet } = inverted(information(centred, result.values.x))!;
  assertClose(result.objective, logDet + 12 * Math.log(30), 1e-6);
  for (const v of centred) {
    const variance = v.reduce(
      (sum, a, i) => v.reduce((s, b, j) => s + a * b * inverse[i][j], sum),
      0,
    );
    assert.ok(variance < 4.001, String(variance));
  }
});

Deno.test("an information matrix that is a definition still has entries, and its errors a place", async () => {
  const plan = model().data({ V: [[1, 0], [1, 1], [1, 2]] }).integer("x", { size: 3, min: 0 })
    .define("M", "V' * diag(x) * V").maximize("logdet(M)").subjectTo("M[1, 1] <= 4");
  const result = await plan.solve();
  assert.deepEqual(result.value("M"), [[4, 4], [4, 8]]);
  await assertRefused(() => plan.define("M", "M + diag(x)"), "in terms of itself");
  await assertRefused(() => plan.minimize("trace([[1, 0], [0, -1]] * inv(M))"), "semidefinite");
});
