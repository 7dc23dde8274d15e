/** Seeded separable models and chains, long enough for the methods that only large models get. */
import { type Model, model } from "../../mod.ts";
import { Dice } from "./dice.ts";

/** Every kind has values from 1 to 9 or so, and 3 is one of them. */
const KINDS: ((m: Model, name: string, size: number) => unknown)[] = [
  (m, name, size) => m.integer(name, { size, min: 1, max: 9 }),
  (m, name, size) => m.integer(name, { size, min: 1 }),
  (m, name, size) => m.integer(name, { size, min: 3, max: 4 }),
  (m, name, size) => m.discrete(name, [1, 1.5, 3, 4.7, 6.8], { size }),
  (m, name, size) => m.discrete(name, [3, 8], { size }),
  (m, name, size) => m.discrete(name, [3], { size }),
  (m, name, size) => m.discrete(name, { start: 0.6, step: 0.3, end: 9 }, { size }),
  (m, name, size) => m.continuous(name, { size, min: 1, max: 9 }),
  (m, name, size) => m.continuous(name, { size, min: 0.5 }),
];
const TERMS = [
  "(X - A).^2",
  "(X - 3*A).^2 ./ A",
  "A ./ X + 0.1*X",
  "abs(X - A)",
  "X - A .* log(X)",
  "exp(0.3*X) - A .* X",
  "A .* X",
  "max(X - A, 2*(A - X))",
];
const LINKS = ["sum(diff(X).^2)", "2*sum(abs(diff(X)))"];

export function longModel(seed: number): Model {
  const dice = new Dice(seed);
  const m = model();
  const names = ["x", "y"].slice(0, dice.int(1, 2));
  const size = dice.int(150, 200) / names.length | 0;
  const isChain = dice.chance(0.3);
  const terms = names.flatMap((name) => {
    dice.pick(KINDS)(m, name, size + 1);
    m.data({ [`a${name}`]: dice.list(size + 1, () => dice.real(1, 6)) });
    return [`sum(${dice.pick(TERMS)})`, ...isChain ? [dice.pick(LINKS)] : []]
      .map((text) => text.replaceAll("X", name).replaceAll("A", `a${name}`));
  });
  m.minimize(terms.join(" + "));
  for (let rows = isChain ? dice.int(0, 1) : dice.int(0, 3); rows > 0; rows--) {
    const weights = names.map(() => dice.list(size + 1, () => dice.int(1, 5)));
    const total = weights.flat().reduce((a, b) => a + b);
    const power = dice.chance(0.2) ? 2 : 1;
    const sum = names.map((name, k) => `dot([${weights[k]}], ${name}.^${power})`).join(" + ");
    const relation = power > 1 ? "<=" : dice.pick(["<=", "<=", ">=", "=="]);
    m.subjectTo(`${sum} ${relation} ${3 ** power * total + dice.pick([0, 0, 7, 40])}`);
  }
  return m;
}
