/** The spellings that the manual gives for the functions of cvxpy. */
import assert from "node:assert/strict";
import { model } from "../../mod.ts";
import { ROOT } from "../support/expect.ts";

const { exp, log, sqrt } = Math;
const [x, y] = [[1, 2, 4], [3, 1, 2]];
/** What each spelling of the manual's table comes to in cvxpy, in the table's order. */
const VALUES = [
  [1, [2, 4], 4],
  [[17, 38], [[1, 4], [2, 5], [3, 6]], [3, 2, 8]],
  [[5, 7, 9], [6, 15]],
  [[1, 8, 64], 21],
  [46, 10.5],
  [7, sqrt(21), 4],
  [x, [0, 0, 0], [3, 2, 4]],
  [[1, 0.5, 0.25], [1, 4, 12], 3],
  [x.map((u) => log(1 + exp(u))), log(exp(1) + exp(2) + exp(4))],
  [x.map((u) => -u * log(u)), x.map((u, k) => u * log(u / y[k]))],
  [2, 6],
  [log(6), 4 / 3 + 1 / 2],
  [[...x, ...y], [x, y]],
  [[1, 2, 3, 4, 5, 6]],
];

Deno.test("the manual's spellings for cvxpy have cvxpy's values", async () => {
  const page = await Deno.readTextFile(new URL("docs/recipes.md", ROOT));
  const rows = page.split("Expression in lexcut")[1].match(/^\| `.*/gm)!;
  const result = await model()
    .integer("x", { size: 3, min: x, max: x })
    .data({ y, t: 2, A: [[1, 2, 3], [4, 5, 6]], Q: [[2, 1, 0], [1, 2, 0], [0, 0, 2]] })
    .solve();
  const rounded = (values: unknown) =>
    JSON.stringify(values, (_, value) => typeof value === "number" ? +value.toFixed(9) : value);
  const values = rows.map((row) =>
    Array.from(row.split("|")[2].matchAll(/`(.*?)`/g), ([, text]) => result.value(text))
  );
  assert.equal(rounded(values), rounded(VALUES));
});
