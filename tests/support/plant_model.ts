/** Random mixed models with many continuous variables: fixed charges, choices of mode by big-M rows, and knapsacks. */
import type { ModelJSON, VariableJSON } from "../../mod.ts";
import { Dice } from "./dice.ts";

/** With `isCurved`, each flow has a convex cost or yield. The size is the number of flows. */
export function plantModel(seed: number, size: number, isCurved = false): ModelJSON {
  const dice = new Dice(seed + 31_000);
  const variables: VariableJSON[] = [];
  const [costs, constraints]: string[][] = [[], []];
  const declare = (name: string, type: VariableJSON["type"], max?: number) => {
    variables.push(type === "binary" ? { name, type } : { name, type, min: 0, max });
    return name;
  };
  const flows = dice.list(size, (j) => {
    const [x, most] = [declare(`x${j}`, "continuous"), dice.int(3, 14)];
    const on = dice.chance(0.8) ? declare(`b${j}`, "binary") : declare(`n${j}`, "integer", 2);
    constraints.push(`${x} <= ${most}*${on}`);
    if (dice.chance(0.3)) constraints.push(`${x} >= ${dice.real(0.5, 2.5)}*${on}`);
    costs.push(`${dice.real(2, 14)}*${on} + ${dice.real(0, 2)}*${x}`);
    if (isCurved && dice.chance(0.6)) {
      costs.push(dice.pick([`0.2*${x}^2`, `0.3*(${x} - 2)^2`, `exp(${x}/5)`]));
    }
    if (!dice.chance(0.6)) return { x, on, output: x };
    const y = declare(`y${j}`, "continuous", dice.pick([undefined, 30]));
    if (isCurved && dice.chance(0.6)) {
      constraints.push(`${y} - 4*log(1 + ${x}) <= 1 - ${on}/2`, `${y} <= 20*${on}`);
    } else if (dice.chance(0.6)) {
      constraints.push(`${y} == ${dice.real(0.6, 1.2)}*${x} - ${dice.pick([0, 0.5])}*${on}`);
    } else {
      const modes = dice.list(dice.int(2, 3), (k) => declare(`m${j}_${k}`, "binary"));
      constraints.push(`${modes.join(" + ")} ${dice.pick(["==", "==", "<="])} 1`, `${y} <= 2*${x}`);
      for (const mode of modes) {
        constraints.push(`${y} - ${dice.real(0.5, 1.3)}*${x} <= 90*(1 - ${mode})`);
        costs.push(`${dice.real(-2, 3)}*${mode}`);
      }
    }
    return { x, on, output: y };
  });
  const some = (most: number) => dice.shuffled(flows).slice(0, dice.int(2, most));
  for (let i = 0; i < size / 2; i++) {
    const members = some(Math.min(size, 7));
    constraints.push(
      `${members.map(({ output }) => output).join(" + ")} ${dice.pick([">=", ">=", "=="])} ${
        dice.real(1, 2.4 * members.length)
      }`,
    );
    const picks = some(Math.min(size, 9));
    if (dice.chance(0.5)) {
      constraints.push(
        `${picks.map(({ on }) => `${dice.int(2, 9)}*${on}`).join(" + ")} <= ${4 * picks.length}`,
      );
    }
    if (dice.chance(0.3)) constraints.push(`${picks[0].on} + ${picks[1].on} <= 1`);
  }
  return { variables, minimize: costs.join(" + "), constraints };
}
