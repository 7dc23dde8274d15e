import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

const base = () =>
  model().binary("X", { size: [2, 2] }).binary("T", { size: [2, 2, 2] }).data({ cap: [1, 2] });
const warningsOf = async (m: Model<unknown>) => (await m.solve()).warnings.join("\n");
/** A call as JavaScript allows it. */
const call = (m: object, method: string, ...args: unknown[]): Model =>
  Reflect.apply(Reflect.get(m, method), m, args);

Deno.test("a list of dimensions is warned of, and still works element by element", async () => {
  for (
    const text of [
      "sum(T, [2, 3])",
      "sum(X, [2, 3])",
      "mean(X, 1:2)",
      "sum(T, 1, 2)",
      "max(X, [0, 1])",
      'std(X, "biased", [1, 2])',
    ]
  ) {
    for (
      const m of [
        base().minimize(`sum(${text})`),
        base().subjectTo(`${text} <= 9`),
        base().define("d", text),
      ]
    ) {
      assert.match(
        await warningsOf(m),
        /element by element, and takes no list of dimensions/,
        text,
      );
    }
  }
  assert.equal((await base().minimize("sum(sum(T, [2, 3]))").solve()).objective, 20);
  for (
    const text of [
      "sum(T, 2)",
      "max(X, 0)",
      "max(X, cap)",
      "max(X, [5, 7])",
      "sum(X, [0.5, 2])",
      "max(X[1, :], [1, 2])",
      "sum(X, X)",
    ]
  ) {
    assert.equal(await warningsOf(base().minimize(`sum(${text})`)), "", text);
  }
  await assertRefused(() => base().minimize("sum(ones(2, 3, 4), [2, 3])"), "no list of dimensions");
});

Deno.test("an ignored argument is warned of, until the call is made again without it", async () => {
  for (
    const [method, ...args] of [
      ["minimize", "sum(X)", "sum(T)"],
      ["maximize", "sum(X)", { name: "gain" }],
      ["subjectTo", "sum(X) <= 1", {}, "sum(T) <= 1"],
      ["binary", "b", undefined, "c"],
      ["integer", "n", { min: 0 }, { max: 3 }],
      ["integer", "n", new Set([1, 2])],
      ["continuous", "y", {}, 5],
      ["discrete", "d", [1, 2], {}, 3],
      ["data", { a: 1 }, { b: 2 }],
      ["define", "d", "sum(X)", "sum(T)"],
      ["fix", { X: null }, { T: null }],
    ] as [string, ...unknown[]][]
  ) {
    const m = call(base(), method, ...args);
    assert.match(await warningsOf(m.clone()), new RegExp(`^${method}\\(.*\\) ignored `));
    assert.equal(await warningsOf(call(m, method, ...args.slice(0, -1))), "", method);
  }
  const json = base().toJSON();
  assert.match(
    await warningsOf(call({ model }, "model", json).binary("b")),
    /^model\(.*no arguments/,
  );
  assert.equal(await warningsOf([json].map(Model.fromJSON)[0]), "");
  assert.match((await base().solve({ p: 2 })).warnings[0], /Option p was ignored/);
});
