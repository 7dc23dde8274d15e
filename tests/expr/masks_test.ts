/** Boolean masks as subscripts, and how they are told from lists of positions. */
import assert from "node:assert/strict";
import { Model, model } from "../../mod.ts";
import { assertRefused } from "../support/expect.ts";

const base = () =>
  model().integer("x", { size: 3, min: 0, max: 99 }).integer("X", { size: [3, 2], min: 0, max: 9 })
    .data({
      c: [1, 2, 3],
      column: [[1], [2], [3]],
      C: [[1, -1], [-1, 1], [1, 1]],
      plants: [{ name: "a", cost: 5 }, { name: "b", cost: 1 }, { name: "c", cost: 7 }],
    })
    .define("big", "c > 1").define("same", "big").define("none", "c > 9");
const result = await base().fix({ x: [10, 20, 30], X: [[1, 2], [3, 4], [5, 6]] }).solve();

Deno.test("a mask selects, and a list of numbers indexes", () => {
  for (
    const [text, value] of Object.entries({
      "x[c > 0]": [10, 20, 30],
      "x[1 < c <= 2]": [20],
      "x[not c == 2]": [10, 30],
      "x[c < 2 or c > 2 and big]": [10, 30],
      "x[c > 1 => c > 2]": [10, 30],
      "x[1 - none]": [10, 20, 30],
      "x[same]": [20, 30],
      "x[same']": [20, 30],
      "x[(c > 0) .* (c < 9)]": [10, 20, 30],
      "x[[c[i] > 0 for i in 1:3]]": [10, 20, 30],
      "x[concat(big[2:3], c[1] > 0)]": [10, 20, 30],
      "x[column > 1]": [20, 30],
      "x[not(column - 1)]": [10],
      "x[plants.cost > 2]": [10, 30],
      "plants.cost[big]": [1, 7],
      "column[column > 1]": [2, 3],
      "x[big][end]": 30,
      "X[big, :]": [[3, 4], [5, 6]],
      "X[2, C[1, :] < 0]": [4],
      "X[big, C[1, :] > 0]": [[3], [5]],
      "X[min(C > 0, 2), 1]": [5],
      "X[C > 0]": [1, 4, 5, 6],
      "X[big, x[1] / 5]": [4, 6],
      "[sum(x[c >= k]) for k in 1:4]": [60, 50, 30, 0],
      "sum(x[i] for i in (1:3)[big])": 50,
      "[x[big] for big in 1:2]": [10, 20],
      "x[[1, 1, 1]]": [10, 10, 10],
      "x[ones(3)]": [10, 10, 10],
      "x[big + 1]": [10, 20, 20],
      "x[none]": [],
      "sum(x[none].^2) + dot(c[none], x[none]) + norm(x[none], Infinity)": 0,
      "sum(X[none, :], 1)": [0, 0],
      "sum(X[none, :][:, 1]) + sum(X[C > 5])": 0,
    })
  ) assert.deepEqual(result.value(text), value, text);
});

Deno.test("masks work in constraints, follow the data, and survive JSON", async () => {
  const m = base().maximize("sum(x)").subjectTo(["sum(x[same]) <= 6", "x[none] <= 1"]);
  const json = m.toJSON();
  json.definitions = Object.fromEntries(Object.entries(json.definitions!).reverse());
  for (const own of [m, Model.fromJSON(json)]) assert.equal((await own.solve()).objective, 105);
  assert.equal((await m.data({ c: [2, 2, 2] }).solve()).objective, 6);
  assert.equal((await m.define("big", "[1, 1, 1]").solve()).objective, 200);
});

Deno.test("a mask that cannot select is refused with the cause", async () => {
  for (
    const [text, cause] of Object.entries({
      "x[c[1:2] > 0]": "the mask is a vector of size 2, but must be a vector of size 3",
      "X[:, big]": "must be a vector of size 2",
      "X[C' > 0]": "must be a 3×2 matrix",
      "X[big]": "must be a 3×2 matrix",
      "x[c[1] > 0]": "the mask is a scalar",
      "x[x > 0]": "cannot depend on a variable",
      "x[[1, 0, 1]]": "x[flags == 1]",
      "max(x[none])": "no elements",
    })
  ) await assertRefused(() => base().minimize(`sum(${text})`), cause);
});

Deno.test("a mask that names one column twice keeps its columns apart", () => {
  const a = Array.from({ length: 20 }, (_, k) => k % 4);
  const b = a.map((_, k) => k % 5);
  const m = model().data({ a, b }).continuous("x", { size: 20 })
    .minimize("sum(sum(x[a >= v and b == v and a <= v]) for v in 0:1)");
  const x = a.map((_, k) => 2 ** k);
  assert.equal(m.evaluate({ x }), 2 ** 0 + 2 ** 1);
});
