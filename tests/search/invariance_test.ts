import assert from "node:assert/strict";
import { Model, type ModelJSON } from "../../mod.ts";
import { enumerate, FINE_GAP, marginOf, playOf } from "../support/brute_force.ts";
import { Dice, seeds } from "../support/dice.ts";
import { build, constraintText, type RandomModel, randomModel } from "../support/random_model.ts";

type Change = (json: ModelJSON, dice: Dice, model: RandomModel) => void;

const SCALES = [1e-9, 1e-6, 1e-3, 1e3, 1e6, 1e9];

/** Each rewrites the model in place, and leaves its best points what they were, or shifted. */
const CHANGES: Record<string, Change> = {
  "reordering variables and rows": (json, dice) => {
    json.variables = dice.shuffled(json.variables);
    json.constraints = dice.shuffled(json.constraints!);
  },
  "scaling the objective": (json, dice) =>
    void (json.minimize = `${dice.pick(SCALES)} * (${json.minimize})`),
  "scaling rows": (json, dice, model) => {
    json.constraints = model.constraints.map(({ body, operator, limit, low }) => {
      const factor = dice.pick(SCALES);
      const text = `${factor} * (${body.text})`;
      return constraintText({
        body: { ...body, text },
        operator,
        limit: factor * limit,
        low: factor * low!,
      });
    });
  },
  "shifting integer variables": (json, dice) => {
    for (const variable of json.variables.filter(({ type }) => type === "integer")) {
      const shift = dice.pick([-1e5, 1000, 37]);
      const rewrite = (text: string) =>
        text.replaceAll(variable.name, `(${variable.name} - ${shift})`);
      Object.assign(variable, {
        min: Number(variable.min) + shift,
        max: Number(variable.max) + shift,
      });
      json.minimize = rewrite(json.minimize!);
      json.constraints = json.constraints!.map((entry) =>
        rewrite((entry as { expr?: string }).expr ?? entry as string)
      );
    }
  },
  "adding a constant": (json, dice) => void (json.minimize += ` + ${dice.pick([1e9, -1e6, 17])}`),
  "adding redundant rows": (json) => {
    const repeats = json.constraints!.map((entry) =>
      ` ${(entry as { expr: string }).expr.replace("(", "( ")}`
    );
    json.constraints!.push(
      `${json.variables.map(({ name }) => name).join(" + ")} <= 1e6`,
      ...repeats,
    );
  },
  "maximising the negation": (json) => {
    json.maximize = `-(${json.minimize})`;
    delete json.minimize;
  },
};

for (const [name, change] of Object.entries(CHANGES)) {
  for (const [method, count] of [["lex", 150], ["paper", 60], ["outer", 12]] as const) {
    Deno.test(`under ${method}, the optimum survives ${name}`, async () => {
      for (const seed of seeds(count)) {
        const isMixed = method !== "paper" && seed % 3 === 0;
        const model = randomModel(seed + 20_000, { isCurved: method !== "paper", isMixed });
        const [best] = enumerate(model);
        const json = build(model).toJSON();
        change(json, new Dice(seed), model);
        // Only the default gap ignores a constant.
        const gap = name === "adding a constant" ? undefined : FINE_GAP;
        const result = await Model.fromJSON<Record<string, number>>(json).solve({ method, gap });
        assert.equal(result.status, best ? "optimal" : "infeasible", `seed ${seed}: ${result}`);
        if (!best) continue;
        const x = model.variables.map(({ json: { name, type, min } }) => {
          const moved = json.variables.find((variable) => variable.name === name)!;
          return result.values[name] - (type === "integer" ? Number(moved.min) - Number(min) : 0);
        });
        const units = x.map((_, j) => Number(isMixed && j === x.length - 1));
        const margin = marginOf(best.objective, gap ?? (isMixed ? 1e-6 : FINE_GAP), isMixed) +
          playOf(model.objective.at, x, units);
        const error = model.objective.at(x) - best.objective;
        assert.ok(Math.abs(error) <= margin, `seed ${seed}: off by ${error}`);
      }
    });
  }
}
