import assert from "node:assert/strict";
import { finish } from "../../lib/base/task.ts";
import { Exchange } from "../../lib/heuristics/exchange.ts";
import { quadraticModelOf } from "../../lib/relax/kernels/choose_kernel.ts";
import { Dice, seeds } from "../support/dice.ts";
import { choicesOf, problemOf } from "../support/programs.ts";

const VALUES = [-2, 0, 1, 3.5];

Deno.test("an exchange ends at a feasible point that no move of one or two variables improves", () => {
  let improved = 0;
  for (const seed of seeds(60)) {
    const dice = new Dice(seed);
    const form = () => dice.list(4, () => dice.int(-4, 4) || 5);
    const [squares, row] = [[form(), form(), form()], form()];
    const text = (weights: number[]) => weights.map((weight, j) => `${weight}*x${j}`).join(" + ");
    const dot = (weights: number[], x: number[]) =>
      x.reduce((sum, v, j) => sum + weights[j] * v, 0);
    const cost = (x: number[]) =>
      squares.reduce((sum, weights) => sum + (dot(weights, x) - 7) ** 2, 0);
    const problem = problemOf({
      variables: [0, 1, 2, 3].map((j) => ({ name: `x${j}`, type: "discrete", values: VALUES })),
      minimize: squares.map((weights) => `(${text(weights)} - 7)^2`).join(" + "),
      constraints: [`${text(row)} <= 2`],
    });
    const model = finish(quadraticModelOf(problem));
    model.moveTo([1, 0, 1, 0]);
    const feasible = choicesOf(problem).filter((x) => dot(row, x) <= 2);
    const start = dice.pick(feasible);
    const moved = Float64Array.from(start);
    const didImprove = new Exchange(problem, model).improve(moved);
    const end = Array.from(moved);
    improved += Number(didImprove);
    assert.ok(dot(row, end) <= 2 && cost(end) <= cost(start), `seed ${seed}`);
    assert.equal(didImprove, cost(end) < cost(start), `seed ${seed}`);
    for (const x of feasible) {
      const distances = x.map((v, j) => Math.abs(VALUES.indexOf(v) - VALUES.indexOf(end[j])));
      const isNeighbour = Math.max(...distances) <= 1 && dot([1, 1, 1, 1], distances) <= 2;
      assert.ok(!isNeighbour || cost(x) >= cost(end), `seed ${seed}`);
    }
  }
  assert.ok(improved > 40);
});
