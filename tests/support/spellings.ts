/** Other ways to write a random model, which leave its objective and its points as they are. */
import { Model } from "../../mod.ts";
import { Dice } from "./dice.ts";
import { build, constraintText, type RandomModel } from "./random_model.ts";

export function respelt(model: RandomModel, seed: number): Model<Record<string, number>> {
  const dice = new Dice(seed + 5_000_000);
  const json = build(model).toJSON();
  const constraints: string[] = [];
  const name = (text: string, relations: string[]): string => {
    const own = `t${json.variables.length}`;
    json.variables.push({ name: own, type: "continuous" });
    constraints.push(`${dice.pick([own, `(2*${own} - ${own})`])} ${dice.pick(relations)} ${text}`);
    return own;
  };
  for (const constraint of model.constraints) {
    const { body: { text }, operator, limit, low } = constraint;
    const middle = Number(((low! + limit) / 2).toPrecision(14));
    const ways = constraint.text !== undefined ? [] : operator === "range"
      ? [
        () => `abs(${text} - ${middle}) <= ${Math.round(limit - low!) / 2}`,
        () => `(${text} - ${middle})^2 <= ${Math.round(limit - low!) ** 2 / 4}`,
      ]
      : operator === "<="
      ? [
        () => `${name(text, ["==", ">="])} <= ${limit}`,
        () => `max(${text}, ${limit - 1}) <= ${limit}`,
        () => `exp((${text} - ${limit})/64) <= 1`,
      ]
      : [];
    constraints.push(dice.pick([...ways, () => constraintText(constraint)])());
  }
  const objective = name(model.objective.text, ["==", ">="]);
  return Model.fromJSON({
    variables: json.variables,
    minimize: dice.chance(0.3) ? name(objective, ["=="]) : objective,
    constraints: constraints.filter(Boolean),
  });
}
