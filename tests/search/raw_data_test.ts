/** Models whose numbers strain doubles: raw columns, far values, small responses and costs that nearly cancel. */
import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";
import cases from "../fixtures/verdicts.json" with { type: "json" };
import { assertClose } from "../support/brute_force.ts";
import { Dice } from "../support/dice.ts";
import { abortAfter, assertRefused } from "../support/expect.ts";

for (const method of ["lex", "outer"] as const) {
  Deno.test(`the stored verdicts hold under ${method}`, async () => {
    for (const { name, model, expect, mayLimit } of cases) {
      const result = await Model.fromJSON(model).solve({ method });
      const sense = model.maximize ? -1 : 1;
      if (mayLimit && result.status === "limit") {
        assert.ok(sense * result.bound <= sense * expect.objective!, name);
        assert.ok(sense * result.objective >= sense * expect.objective!, name);
        continue;
      }
      assert.equal(result.status, expect.status, name);
      if (expect.objective === undefined) continue;
      assertClose(result.objective, expect.objective, 1e-6, name);
      assert.ok(result.gap <= 1e-6, name);
      if (expect.prices) {
        assert.deepEqual(result.constraints.map(({ price }) => price), expect.prices);
      }
    }
  });
}

function standardised(column: number[]): number[] {
  const mean = column.reduce((sum, value) => sum + value) / column.length;
  const spread = Math.hypot(...column.map((value) => value - mean)) / Math.sqrt(column.length);
  return column.map((value) => (value - mean) / spread);
}

const rowsOf = (columns: number[][]) => columns[0].map((_, i) => columns.map((own) => own[i]));

Deno.test("a fit to raw columns has the loss of the fit to standardised ones", async () => {
  const dice = new Dice(5);
  const years = dice.list(30, () => dice.int(1990, 2020));
  const raw = [
    dice.list(30, (i) => 1.7e9 + 60 * i),
    dice.list(30, () => 5e9 + dice.int(0, 1e6)),
    years,
    years.map((year) => year ** 2),
  ];
  const plain = raw.map(standardised);
  const y = plain[0].map((time, i) => 3 * (time - plain[1][i]) + 4 * dice.normal());
  const losses = [
    "sum(log(1 + exp(-s .* (X*w + c))))",
    "sum(huber(X*w + c - y))",
    "max(abs(X*w + c - y))",
    "sum((X*w + c - y).^4)",
  ];
  const wide = { min: -1e12, max: 1e12 };
  for (const loss of losses) {
    for (
      const [range, row] of [[{}, "1 >= 0"], [wide, "w[2] >= 0"], [{}, "sum(w != 0) <= 2"]] as const
    ) {
      const [own, known] = await Promise.all(
        [raw, plain].map((columns) =>
          model().continuous("w", { size: 4, ...range }).continuous("c", range)
            .data({ X: rowsOf(columns), y, s: y.map(Math.sign) }).minimize(loss).subjectTo(row)
            .solve()
        ),
      );
      assert.equal(own.status, "optimal", `${loss}, ${row}`);
      assertClose(own.objective, known.objective, 2e-6, `${loss}, ${row}`);
    }
  }
});

Deno.test("the subset tree takes the powers of a year among thirty columns", async () => {
  const dice = new Dice(8);
  const years = dice.list(120, () => dice.int(1990, 2020));
  const raw = [
    ...[1, 2, 3].map((power) => years.map((year) => year ** power)),
    ...dice.list(27, (j) => years.map(() => 1e6 * j + dice.int(0, 999))),
  ];
  const y = years.map((year, i) => (year - 2004) ** 3 / 100 + raw[7][i] / 50 + dice.normal());
  const result = await model().continuous("w", { size: 30 }).continuous("c")
    .data({ X: rowsOf(raw), y }).minimize("sum((X*w + c - y).^2)").subjectTo("sum(w != 0) <= 4")
    .solve();
  assert.equal(result.status, "optimal");
  assert.equal(result.route.at(-1)!.name, "subset tree");
  assert.deepEqual((result.values.w as number[]).flatMap((w, j) => w ? j : []), [0, 1, 2, 7]);
});

Deno.test("a slope is charged over its whole range, however nearly the costs cancel", async () => {
  for (const cost of [1e8, 1e12, 1e15]) {
    for (const type of ["integer", "continuous"] as const) {
      for (const max of [5, 1e7]) {
        const { status, objective } = await model()[type]("x", { size: 3, min: 0, max })
          .minimize(`${cost}*x[1] + ${2 * cost}*x[3] - ${cost + 1}*x[2]`)
          .subjectTo(["x[1] + x[3] >= x[2]", "x[1] + x[2] >= 2*x[3]"]).solve();
        assert.deepEqual([status, objective], ["optimal", -max], `${cost}, ${type}, ${max}`);
      }
    }
  }
});

function jobsFrom(start: number, type: "integer" | "continuous") {
  const after = (times: number[]) => times.map((time) => start + time);
  return model()[type]("s", { size: 6 })
    .data({
      p: [30, 45, 12, 7, 60, 25],
      release: after([0, 10, 5, 100, 20, 15]),
      due: after([50, 70, 20, 110, 90, 60]),
    })
    .minimize("sum(max(s + p - due, 0))")
    .subjectTo([
      "s >= release",
      "s[i] + p[i] <= s[j] or s[j] + p[j] <= s[i] for i in 1:6, j in 1:6 if i < j",
    ]);
}

Deno.test("a schedule at Unix times is the one at 0, from a start or a checkpoint too", async () => {
  for (const type of ["integer", "continuous"] as const) {
    const { objective } = await jobsFrom(0, type).solve();
    const jobs = jobsFrom(1.7e12, type);
    const result = await jobs.solve();
    assert.deepEqual([result.status, result.objective], ["optimal", objective]);
    assert.equal(result.route[0].name, "centring");
    assert.ok(result.steps.every(({ values }) => Math.min(...values.s as number[]) >= 1.7e12));
    const started = await jobs.solve({ start: result.values });
    assert.deepEqual([started.steps[0].source, started.steps[0].objective], ["start", objective]);
    let sliced = await jobs.solve({ signal: abortAfter(30) });
    for (let looks = 40; sliced.status === "limit"; looks += 10) {
      assert.ok(sliced.bound <= objective);
      sliced = await jobs.solve({ resume: sliced.checkpoint, signal: abortAfter(looks) });
    }
    assert.deepEqual([sliced.status, sliced.objective], ["optimal", objective]);
  }
});

Deno.test("a centred model gets its least conflict, its k best and its threads", async () => {
  const late = jobsFrom(1.7e9, "continuous")
    .subjectTo("s[4] <= 1700000200", { name: "loose" })
    .subjectTo("s[2] <= 1700000012", { name: "second" })
    .subjectTo("s[5] <= 1700000040", { name: "fifth" });
  const { status, conflict, warnings } = await late.solve();
  assert.equal(status, "infeasible");
  assert.deepEqual([conflict!.length, conflict!.slice(2), warnings], [4, ["second", "fifth"], []]);
  const [far, near] = await Promise.all(
    [1.7e9, 0].map((start) => jobsFrom(start, "integer").solve({ solutions: 4, threads: 2 })),
  );
  const objectives = ({ solutions }: typeof far) => solutions!.map(({ objective }) => objective);
  assert.deepEqual(objectives(far), objectives(near));
});

Deno.test("a checkpoint of a centred model limits the variables as they were written", async () => {
  const dice = new Dice(2);
  const A = dice.list(14, () => dice.list(12, () => dice.int(-9, 9)));
  const m = model().integer("x", { size: 12, min: 1e9, max: 1e9 + 9 })
    .data({ A, b: A.map(() => dice.int(-30, 30)) }).minimize("sum(abs(A*(x - 1e9) - b))");
  const { objective } = await m.solve();
  for (let looks = 20;; looks += 5) {
    const { checkpoint, stats } = await m.solve({ signal: abortAfter(looks) });
    assert.ok(checkpoint, "the search ended before it was stopped in its tree");
    if (stats.nodes < 5) continue;
    assert.match(JSON.stringify(checkpoint.cells), /\b100000000\d\b/);
    return assert.equal((await m.solve({ resume: checkpoint })).objective, objective);
  }
});

Deno.test("an objective of 0 is optimal with a gap of 0", async () => {
  const objectives = [
    "sum((diff(x) - [0.3, 1/3]).^2)",
    "sum((diff(x) - [0.3, 1/3]).^4)",
    "norm([1, 2, 3; 4, 5, 7; 1, 0, 1]*x - [1, 1/3, 7])",
    "exp(x[1] - x[2]) - (x[1] - x[2]) - 1 + (x[1] - 1/3)^2",
    "sum((x[1]*[1700000000, 1700000060, 1700000120] + x[2] - [0.1, 0.2, 0.3]).^2)",
  ];
  for (const text of objectives) {
    const { status, objective, gap } = await model().continuous("x", { size: 3 }).minimize(text)
      .solve();
    assert.deepEqual([status, gap], ["optimal", 0], text);
    assert.ok(Math.abs(objective) < 1e-12, text);
  }
});

Deno.test("a fit whose weights no doubles can hold ends with a true bound, and is not optimal", async () => {
  const years = [2010, 2011, 2012, 2013, 2014, 2015, 2016, 2017];
  const y = [1.5, -6.75, -13.84, -19.76, -26.09, -33.59, -31.2, -40.7];
  const [raw, plain] = await Promise.all(
    [0, 2013].map((origin) =>
      model().continuous("w", { size: 5 })
        .data({ X: years.map((year) => [0, 1, 2, 3, 4].map((p) => (year - origin) ** p)), y })
        .minimize("sum(abs(X*w - y))").solve()
    ),
  );
  assert.deepEqual([raw.status, plain.status], ["limit", "optimal"]);
  assertClose(raw.bound, plain.objective, 1e-6);
  assert.match(raw.warnings.join(), /Centre or scale/);
});

Deno.test("a schedule at Unix times is as good as at time 0, also where its objective is a time", async () => {
  const starts = (data: object, limits = {}) =>
    model().data({ ...data }).continuous("s", { size: 5, min: 0, ...limits });
  const plans: ((data: { T: number }) => Model)[] = [
    (data) => starts(data, { min: data.T }).minimize("max(s + p)").subjectTo("s >= T + slack"),
    (data) => starts(data).minimize("sum(p .* s) / sum(p)").subjectTo("s >= T + slack"),
    (data) =>
      starts(data).continuous("C").minimize("C").subjectTo(["C >= s + p", "s >= T + slack"]),
    (data) =>
      starts(data, { max: data.T + 900 }).maximize("min(s)").subjectTo("s <= T + 900 - slack"),
  ];
  const apart = "s[i] + p[i] <= s[j] or s[j] + p[j] <= s[i] for i in 1:5, j in 1:5 if i < j";
  const jobs = [
    { p: [31, 7, 22, 15, 38], slack: [12, 40, 3, 55, 27] },
    { p: [9, 26, 33, 4, 18], slack: [48, 5, 21, 14, 0] },
  ];
  for (const plan of plans) {
    for (const data of jobs) {
      const near = await plan({ ...data, T: 0 }).subjectTo(apart).solve();
      for (const T of [1.7e9, 1.7e12]) {
        const far = await plan({ ...data, T }).subjectTo(apart).solve();
        assert.equal(far.status, "optimal");
        assert.ok(Math.abs(far.objective - T - near.objective) < 1e-3, String(plan));
      }
    }
  }
});

Deno.test("a shut gate does not leak enough to meet a curved row far out", async () => {
  const { solutions } = await model().binary("z").continuous("u", { min: 0 })
    .continuous("v", { min: 0 }).minimize("u + 2*v - 2*z")
    .subjectTo(["2^2 <= u*v", "v <= 4*z"]).solve({ gap: 1e-9, solutions: 2 });
  assert.deepEqual(solutions!.map(({ values }) => values.z), [1]);
});

Deno.test("a comparison of far integers keeps a small constant beside a vast one", async () => {
  for (
    const [text, least] of [["> 0.0015", 1], [">= -19999.999", -1], [">= -20000", -2], [
      "> -20000",
      -1,
    ]]
  ) {
    const { values } = await model().integer("d", { min: 1699999990, max: 1700000010 }).binary("z")
      .minimize("d + z").subjectTo(`z == 0 => 10000*(d - 1.7e9) ${text}`).subjectTo("z <= 0")
      .solve();
    assert.equal(values.d, 1.7e9 + Number(least), String(text));
  }
});

Deno.test("a constant that leaves doubles too few digits is refused", async () => {
  const base = () =>
    model().integer("d", { min: 1e9, max: 1e9 + 5 }).integer("e", { min: 0, max: 20 }).binary("z")
      .continuous("x", { min: 0, max: 20 }).maximize("e + x + 100*z");
  for (
    const text of [
      "1e8*(d - 1e9) + e - 3 <= 0",
      "1e8*(d - 1e9) + e <= 3 or e <= 1",
      "(1e8*(d - 1e9) + e - 3)^2 <= 0",
      "1e6*(d - 1e9) + x <= 2.03",
      "e <= 3 + 1e20*(1 - z)",
      "x <= 3.37 + 1e15*(1 - z)",
    ]
  ) await assertRefused(() => base().subjectTo(text).solve(), "too few digits");
  for (
    const [text, best] of [["e <= 3 + 1e15*(1 - z)", 123], ["e + x <= 1e20", 140], [
      "x <= 1e20*z",
      140,
    ]] as const
  ) {
    assert.equal((await base().subjectTo(text).solve()).objective, best, text);
  }
});
