/** Seeded separable models and chains, of any size. */
import { type Model, model } from "../../mod.ts";
import type { Dice } from "../support/dice.ts";

const JUMP = "(x[2:end] - x[1:end-1])";

function signal(dice: Dice, size: number, top: number): number[] {
  return dice.list(
    size,
    (k) => Number((top * (0.5 + 0.3 * Math.sin(k / 40) + 0.1 * dice.normal())).toFixed(2)),
  );
}

export const LARGE_FAMILIES: Record<string, (dice: Dice, size: number) => Model> = {
  seats: (dice, size) =>
    model().integer("x", { size, min: 1 }).data({
      quota: dice.list(size, () => 1 + 22 * dice.next()),
    })
      .minimize("norm((x - quota) ./ sqrt(quota))").subjectTo(`sum(x) == ${12 * size}`),
  survey: (dice, size) =>
    model().integer("x", { size, min: 2, max: 400 }).data({
      spread: dice.list(size, () => dice.int(100, 5000)),
      cost: dice.list(size, () => dice.int(5, 60)),
      hours: dice.list(size, () => dice.int(1, 9)),
    }).minimize("sum(spread ./ x)").subjectTo(`dot(cost, x) <= ${700 * size}`)
      .subjectTo(`dot(hours, x) <= ${110 * size}`),
  power: (dice, size) =>
    model().continuous("x", { size, min: 0 }).data({
      noise: dice.list(size, () => dice.real(0.1, 3)),
    })
      .maximize("sum(log(1 + x ./ noise))").subjectTo(`sum(x) <= ${size}`),
  smooth: (dice, size) =>
    model().integer("x", { size, min: 0, max: 1000 }).data({ y: signal(dice, size, 1000) })
      .minimize(`sum((x - y).^2) + 3*sum(${JUMP}.^2)`),
  ramps: (dice, size) =>
    model().integer("x", { size, min: 0, max: 20 }).continuous("d", { size: size - 1 })
      .data({ y: signal(dice, size, 20) }).minimize("sum((x - y).^2) + 3*norm(d, 1)")
      .subjectTo(`d == ${JUMP}`).subjectTo("abs(d) <= 2"),
  denoise: (dice, size) =>
    model().continuous("x", { size }).data({ y: signal(dice, size, 20) })
      .minimize(`sum((x - y).^2) + 3*norm(${JUMP}, 1)`),
};
