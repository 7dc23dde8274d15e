/** Seeded sparse fits under many losses, and change points. Enumeration of the supports judges them. */
import type { ModelJSON } from "../../mod.ts";
import { goldenSection } from "./brute_force.ts";
import { Dice } from "./dice.ts";
import { combinations, type Trial, trialOf, wholesFrom } from "./enumerated.ts";

interface Loss {
  /** Of the vector `u` of predictions. */
  text: string;
  at(u: number, y: number): number;
  /** An observation whose prediction should be near `u`. */
  draw(dice: Dice, u: number): number;
}

const label = (dice: Dice, u: number) => u + dice.normal() > 0 ? 1 : -1;
const noisy = (dice: Dice, u: number) => Math.round(100 * (u + dice.normal())) / 100;
const softplus = (u: number) => Math.max(u, 0) + Math.log1p(Math.exp(-Math.abs(u)));

const LOSSES: Loss[] = [
  { text: "softplus(-y .* u)", at: (u, y) => softplus(-y * u), draw: label },
  { text: "log(1 + exp(-y .* u))", at: (u, y) => softplus(-y * u), draw: label },
  { text: "max(0, 1 - y .* u)", at: (u, y) => Math.max(0, 1 - y * u), draw: label },
  { text: "exp(-y .* u / 2)", at: (u, y) => Math.exp(-y * u / 2), draw: label },
  {
    text: "exp(u / 2) - y .* u / 2",
    at: (u, y) => Math.exp(u / 2) - y * u / 2,
    draw: (dice, u) => 1 + Math.min(9, Math.floor(2 * dice.next() * Math.exp(u / 2))),
  },
  { text: "abs(u - y)", at: (u, y) => Math.abs(u - y), draw: noisy },
  {
    text: "max(0.8*(y - u), 0.2*(u - y))",
    at: (u, y) => Math.max(0.8 * (y - u), 0.2 * (u - y)),
    draw: noisy,
  },
  { text: "(u - y).^2", at: (u, y) => (u - y) ** 2, draw: noisy },
  { text: "(u - y).^4", at: (u, y) => (u - y) ** 4, draw: noisy },
  {
    text: "huber(u - y, 1)",
    at: (u, y) => Math.abs(u - y) <= 1 ? (u - y) ** 2 : 2 * Math.abs(u - y) - 1,
    draw: noisy,
  },
];

function leastOf(f: (t: number) => number, low: number, high: number): number {
  return f(goldenSection(f, low, high));
}

function supportsOf(size: number, limit: number): number[][] {
  return combinations(Array(size).fill([0, 1]))
    .map((picks) => picks.flatMap((pick, j) => pick ? j : []))
    .filter(({ length }) => length <= limit);
}

export function sparseFitTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 95_000_000);
  const loss = dice.pick(LOSSES);
  const size = dice.int(3, 5);
  const isWhole = dice.chance(0.55);
  // Nested line searches judge at most two real variables.
  const limit = dice.int(1, isWhole ? 3 : 2);
  const hasIntercept = limit < (isWhole ? 3 : 2) && dice.chance(0.7);
  const ridge = dice.pick([0, 0, 0.02, 0.5]);
  const price = dice.pick([0, 0, 0.3]);
  const [low, high] = dice.pick([[-2, 2], [0, 3], [-3, 1]]);
  const isOpen = !isWhole && ridge > 0 && dice.chance(0.6);
  const total = isWhole && dice.chance(0.3) ? dice.int(0, 2) : undefined;
  const weight = dice.pick([1, 1, 1e-4, 1e4]);

  const entry = dice.pick([() => dice.int(0, 1), () => dice.real(-2, 2)]);
  const X = dice.list(dice.int(8, 16), () => dice.list(size, entry));
  if (dice.chance(0.2)) X.forEach((row) => row[1] = dice.pick([row[0], row[0], 1 - row[0]]));
  const y = X.map((row) => loss.draw(dice, row[0] - row[2] + 0.3));
  // With both labels present, the intercept has a best value.
  if (loss.draw === label) y.splice(0, 2, 1, -1);

  const count = dice.pick(["sum(w != 0)", "sum(abs(w) > 0)"]);
  const isExclusive = dice.chance(0.3);
  const model: ModelJSON = {
    variables: [
      {
        name: "w",
        type: isWhole ? "integer" : "continuous",
        size,
        ...!isOpen && { min: low, max: high },
      },
      { name: "c", type: "continuous", ...!hasIntercept && { min: 0, max: 0 } },
    ],
    data: { X, y },
    definitions: { u: "X*w + c" },
    minimize: `${weight}*(sum(${loss.text}) + ${ridge}*sum(w.^2) + ${price}*${count})`,
    constraints: [
      `${count} <= ${limit}`,
      ...total === undefined ? [] : [`sum(w) == ${total}`],
      ...isExclusive ? [`${count.replace(/\bw\b/, "w[[1, 3]]")} <= 1`] : [],
    ],
  };

  const valueOf = (w: number[], c: number, used: number): number => {
    let sum = price * used + ridge * w.reduce((squares, value) => squares + value ** 2, 0);
    X.forEach((row, i) => sum += loss.at(row.reduce((u, x, j) => u + x * w[j], c), y[i]));
    const isMet = total === undefined || w.reduce((a, b) => a + b) === total;
    return isMet && used <= limit && !(isExclusive && w[0] && w[2]) ? weight * sum : Infinity;
  };
  const leastOn = ([j, ...rest]: number[], w: number[], used: number): number => {
    if (j === undefined) {
      return hasIntercept ? leastOf((c) => valueOf(w, c, used), -30, 30) : valueOf(w, 0, used);
    }
    const at = (value: number) => leastOn(rest, w.with(j, value), used);
    if (isWhole) return Math.min(...wholesFrom(low, high).filter(Boolean).map(at));
    return isOpen ? leastOf(at, -60, 60) : leastOf(at, low, high);
  };
  const least = Math.min(
    ...supportsOf(size, limit).map((support) =>
      leastOn(support, Array(size).fill(0), support.length)
    ),
  );
  return trialOf(model, {}, timeLimit, {
    least,
    margin: least < Infinity ? 3e-6 * (Math.abs(least) + weight) : 0,
    valueAt({ w, c }) {
      const values = w as unknown as number[];
      return valueOf(values, c, values.filter(Boolean).length);
    },
  });
}

/** A piecewise constant fit, whose count is of linear forms. */
export function changePointTrial(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 96_000_000);
  const size = dice.int(5, 8);
  const loss = dice.pick(LOSSES.filter(({ draw }) => draw === noisy));
  const origin = dice.pick([0, 0, 1000]);
  const y = dice.list(size, (k) => origin + noisy(dice, k > size / 2 ? 2 : 0));
  const limit = dice.int(0, 3);
  const price = dice.pick([0, 0.4]);
  const [low, high] = dice.pick([[-20, 20], [0, 1.5]]).map((end) => origin + end);
  const isOpen = high - low > 2 && dice.chance(0.7);
  const count = dice.pick([
    "sum(diff(u) != 0)",
    "sum(abs(diff(u)) > 0)",
    `sum(u[k] != u[k + 1] for k in 1:${size - 1})`,
  ]);
  const model: ModelJSON = {
    variables: [{ name: "u", type: "continuous", size, ...!isOpen && { min: low, max: high } }],
    data: { y },
    minimize: `sum(${loss.text}) + ${price}*${count}`,
    constraints: [`${count} <= ${limit}`],
  };
  const costOf = (from: number, to: number) =>
    leastOf((u) => y.slice(from, to).reduce((sum, own) => sum + loss.at(u, own), 0), low, high);
  const least = Math.min(
    ...supportsOf(size - 1, limit).map((changes) => {
      const ends = [0, ...changes.map((k) => k + 1), size];
      return ends.slice(1).reduce(
        (sum, to, k) => sum + costOf(ends[k], to),
        price * changes.length,
      );
    }),
  );
  return trialOf(model, {}, timeLimit, {
    least,
    margin: 3e-6 * (least + 1),
    valueAt({ u }) {
      const levels = u as unknown as number[];
      const changes = levels.slice(1).filter((level, k) => level !== levels[k]).length;
      const cost = levels.reduce((sum, level, k) => sum + loss.at(level, y[k]), price * changes);
      return changes <= limit ? cost : NaN;
    },
  });
}
