/** deno run -A tests/bench/sizes.ts [name…]: models that are too large for the tests, with the seconds that they take. */
import { type Model, model, ModelError } from "../../mod.ts";
import { Dice } from "../support/dice.ts";
import { formatSeconds, printTable } from "./measure.ts";

const CASES: Record<string, { timeLimit: number; make(dice: Dice): Model }> = {
  norms: {
    timeLimit: 60,
    make: (dice) =>
      model().continuous("x", { size: 20_000 }).continuous("y", { size: 20_000 })
        .data({
          a: dice.list(20_000, () => dice.normal()),
          b: dice.list(20_000, () => dice.normal()),
        })
        .minimize("sum(hypot(x - a, y - b)) + sum(hypot(diff(x), diff(y)))"),
  },
  chain: {
    timeLimit: 60,
    make(): Model {
      const m = model().integer("x", { min: 0, max: 3 }).define("d0", "x");
      for (let k = 1; k <= 10_000; k++) m.define(`d${k}`, `hypot(d${k - 1}, x - ${k % 5})`);
      return m.minimize("d10000");
    },
  },
  overrun: {
    timeLimit: 2.5,
    make: (dice) =>
      model().continuous("x", { size: 200_000, min: 1, max: 5, orZero: true })
        .data({ aim: dice.list(200_000, () => dice.real(0, 3)) })
        .minimize("sum((x - aim).^2)").subjectTo("sum(x) <= 200000"),
  },
  refusal: {
    timeLimit: 60,
    make: () =>
      model().integer("x", { size: 1500, min: 1, max: 5000 })
        .subjectTo("x[i] != x[j] for i in 1:1500, j in 1:i-1"),
  },
  rows: {
    timeLimit: 120,
    make: () =>
      model().continuous("x", { size: 1500, min: 0 }).continuous("y", { size: 1000, min: 0 })
        .maximize("sum(x) + sum(y)")
        .subjectTo("x[i] + y[j] <= 3 + (i*j) % 5 for i in 1:1500, j in 1:1000"),
  },
};

const rows = [["Model", "Outcome", "Solve, s", "In all, s"]];
for (const name of Deno.args.length ? Deno.args : Object.keys(CASES)) {
  const { make, timeLimit } = CASES[name];
  const started = performance.now();
  const since = (time: number): string => formatSeconds((performance.now() - time) / 1000);
  try {
    const m = make(new Dice(1));
    const built = performance.now();
    const { status } = await m.solve({ timeLimit });
    rows.push([name, status, since(built), since(started)]);
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
    rows.push([name, "refused", "", since(started)]);
  }
}
printTable(rows);
