/** Seeded fits to data as it comes: times, years and their powers, large totals and small responses. */
import { Model, type ModelJSON } from "../../mod.ts";
import { type Fault, faultOf } from "./crossed_model.ts";
import { Dice } from "./dice.ts";
import type { Trial } from "./enumerated.ts";
import { Fraction, inWholeNumbers, solveExactly } from "./fractions.ts";

type Column = number[];

/** Each makes one column, or several that belong together. */
const COLUMNS: ((dice: Dice, n: number) => Column[])[] = [
  (dice, n) => [dice.list(n, () => dice.real(-5, 5))],
  (dice, n) => [dice.list(n, () => dice.int(0, 9))],
  (dice, n) => {
    const step = dice.pick([1, 60, 3600, 86400]);
    const unit = dice.pick([1, 1, 1000]);
    return [dice.list(n, (i) => unit * (1_700_000_000 + step * i))];
  },
  (dice, n) => [dice.list(n, (i) => 20240101 + i)],
  (dice, n) => [dice.list(n, () => 2460311 + dice.real(0, 30))],
  (dice, n) => {
    const first = dice.int(1950, 2010);
    return dice.list(dice.int(1, 3), (power) => dice.list(n, (i) => (first + i) ** (power + 1)));
  },
  (dice, n) => {
    const level = 10 ** dice.int(6, 12);
    const spread = level / 10 ** dice.int(1, 5);
    return dice.list(2, () => dice.list(n, () => Math.round(level + spread * dice.normal())));
  },
  (dice, n) => [dice.list(n, () => dice.int(1, 999) / 1e9)],
  // With an intercept, a full set of dummies is dependent.
  (dice, n) => {
    const groups = dice.list(n, (i) => i < 2 ? i : dice.int(0, 1));
    return [0, 1].map((group) => groups.map((own) => Number(own === group)));
  },
  // A total and its parts, to within a last digit.
  (dice, n) => {
    const part = dice.list(n, () => dice.int(1e8, 9e8));
    return [part, part.map((value) => value + dice.int(0, 3))];
  },
];

function subsetsOf(count: number, most: number): number[][] {
  const all: number[][] = [[]];
  for (let j = 0; j < count; j++) {
    for (const own of all.slice()) if (own.length < most) all.push([...own, j]);
  }
  return all;
}

const dot = (a: bigint[], b: bigint[]) => a.reduce((sum, own, i) => sum + own * b[i], 0n);

/** The least sum of squares, and the signs of the weights. Nothing if the columns are dependent. */
function leastSquares(columns: Column[], y: Column): { loss: number; signs: number[] } | undefined {
  const { rows: [response, ...whole], unit } = inWholeNumbers([y, ...columns]);
  const fit = solveExactly(whole.map((a) => [...whole, response].map((b) => dot(a, b))));
  if (!fit) return undefined;
  const explained = dot(fit.tops, whole.map((a) => dot(a, response)));
  const top = dot(response, response) * fit.bottom - explained;
  return {
    loss: new Fraction(top, fit.bottom * unit * unit).toNumber(),
    signs: fit.tops.map((own) => new Fraction(own).sign),
  };
}

/** Some best fit passes through as many points as it has weights. */
function leastDeviations(columns: Column[], y: Column): number {
  const { rows: [response, ...whole], unit } = inWholeNumbers([y, ...columns]);
  const rows = response.map((_, i) => whole.map((column) => column[i]));
  const losses = subsetsOf(y.length, columns.length).flatMap((points) => {
    if (points.length < columns.length) return [];
    const fit = solveExactly(points.map((i) => [...rows[i], response[i]]));
    if (!fit) return [];
    const misses = rows.map((row, i) => dot(row, fit.tops) - response[i] * fit.bottom);
    const top = misses.reduce((sum, miss) => sum + (miss < 0n ? -miss : miss), 0n);
    return new Fraction(top, fit.bottom * unit).toNumber();
  });
  return Math.min(...losses);
}

export function rawFitModel(seed: number): { json: ModelJSON; best: number; size: number } {
  const dice = new Dice(seed + 35_000_000);
  const kind = dice.pick(["plain", "plain", "count", "count", "price", "signs", "deviations"]);
  const n = kind === "deviations" ? dice.int(6, 8) : dice.int(8, 24);
  const wanted = kind === "deviations" ? dice.int(1, 2) : dice.int(kind === "plain" ? 1 : 3, 5);
  const made: Column[] = [];
  while (made.length < wanted) made.push(...dice.pick(COLUMNS)(dice, n));
  const columns = dice.shuffled(made.slice(0, wanted + 1));
  const unit = dice.pick([1, 1, 1, 1e-6, 1e-3, 1e6]);
  const level = dice.pick([0, 0, 100, 1e6]);
  const effects = columns.map((column) => {
    const width = Math.max(...column) - Math.min(...column) || 1;
    return dice.chance(0.6) ? dice.real(-30, 30) / width : 0;
  });
  const y = dice.list(n, (i) => {
    const signal = columns.reduce((sum, own, j) => sum + effects[j] * (own[i] - own[0]), level);
    return unit * Math.round(100 * (signal + dice.normal())) / 100;
  });
  const fixed = dice.chance(0.8) ? [y.map(() => 1)] : [];
  const most = kind === "count" ? dice.int(1, 3) : columns.length;
  const price = kind === "price" ? dice.pick([2, 5, 40]) * unit ** 2 : 0;
  const best = Math.min(
    ...subsetsOf(columns.length, most).map((support) => {
      const chosen = [...support.map((j) => columns[j]), ...fixed];
      if (kind === "deviations") return leastDeviations(chosen, y);
      const fit = leastSquares(chosen, y);
      const isAllowed = fit && !(kind === "signs" && support.some((_, k) => fit.signs[k] < 0));
      return isAllowed ? fit.loss + price * support.length : Infinity;
    }),
  );
  const residual = `X*w ${fixed.length ? "+ c " : ""}- y`;
  const spellings: [string, (loss: number) => number][] = kind === "deviations"
    ? [[`sum(abs(${residual}))`, (loss) => loss]]
    : kind === "price"
    ? [[`sum((${residual}).^2) + ${price}*sum(w != 0)`, (loss) => loss]]
    : [
      [`sum((${residual}).^2)`, (loss) => loss],
      [`mean((${residual}).^2)`, (loss) => loss / n],
      [`norm(${residual})`, Math.sqrt],
    ];
  const [minimize, valueOf] = dice.pick(spellings);
  const json: ModelJSON = {
    variables: [
      { name: "w", type: "continuous", size: columns.length, ...kind === "signs" && { min: 0 } },
      ...fixed.map(() => ({ name: "c", type: "continuous" as const })),
    ],
    data: { X: y.map((_, i) => columns.map((column) => column[i])), y },
    minimize,
    constraints: kind === "count" ? [`sum(w != 0) <= ${most}`] : [],
  };
  return { json, best: valueOf(best), size: valueOf(kind === "deviations" ? unit : unit ** 2) };
}

export async function rawFit(
  seed: number,
  timeLimit: number,
): Promise<Trial> {
  const { json, best, size } = rawFitModel(seed);
  const margin = 3e-6 * best + 1e-8 * size;
  const fault = await Model.fromJSON(json).solve({ timeLimit, progress: false }).then(
    ({ status, objective, bound, gap }): Fault | undefined => {
      const note = `${status} at ${objective} with a bound of ${bound}, for ${best}`;
      const isTrue = bound <= best + margin && objective >= best - margin &&
        (status === "limit" || status === "optimal" && objective <= best + margin && gap <= 1e-6);
      if (!isTrue) return { kind: "wrong", note };
      return status === "limit" ? { kind: "limit", note } : undefined;
    },
    faultOf,
  );
  return { model: json, options: {}, fault };
}
