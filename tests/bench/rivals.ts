/**
 * deno task bench:rivals [SECONDS]: seeded fits and designs, each beside a short script that a user
 * might write for it. Both get the same time, and lower objectives are better.
 */
import { type Model, model } from "../../mod.ts";
import { information, inverted } from "../support/design_model.ts";
import { Dice } from "../support/dice.ts";
import { printTable } from "./measure.ts";

interface Contest {
  plan: Model;
  /** One run of the script from a random start. It gives the objective that it reached. */
  run(): number;
}

const seconds = Number(Deno.args[0] ?? 5);

function dot(a: readonly number[], b: readonly number[]): number {
  return a.reduce((sum, entry, k) => sum + entry * b[k], 0);
}

/** Takes any neighbour that is better, until none is. */
function descend(
  x: number[],
  f: (x: number[]) => number,
  near: (x: number[]) => number[][],
): number {
  let value = f(x);
  for (let hasMoved = true; hasMoved;) {
    hasMoved = near(x).some((other) => {
      const next = f(other);
      if (!(next < value - 1e-12)) return false;
      [x, value] = [other, next];
      return true;
    });
  }
  return value;
}

/** Steps of one in a score, and swaps of its items. Only the first `size` entries count as items. */
function scoresNear(size: number, limit: number, max: number): (w: number[]) => number[][] {
  return (w) => {
    const steps = w.flatMap((value, j) => [w.with(j, value + 1), w.with(j, value - 1)]);
    const swaps = w.slice(0, size).flatMap((value, out) =>
      value ? w.slice(0, size).map((_, j) => w.with(out, w[j]).with(j, value)) : []
    );
    return [...steps, ...swaps].filter((other) => {
      const items = other.slice(0, size).filter(Boolean);
      return items.length <= limit && items.every((value) => Math.abs(value) <= max);
    });
  };
}

function randomScore(dice: Dice, size: number, limit: number): number[] {
  return dice.shuffled(dice.list(size, (j) => j < limit ? dice.pick([1, -1]) : 0));
}

const CONTESTS: Record<string, (dice: Dice) => Contest> = {
  "Ordinal score, 5 of 30 items, 2,000 rows"(dice) {
    const X = dice.list(2000, () => dice.list(30, () => Number(dice.chance(0.35))));
    const truth = dice.list(30, (j) => j < 8 ? (-1) ** j * (2.2 - j / 4) : 0);
    const S = X.map((row) => dot(row, truth) + Math.log(1 / dice.next() - 1))
      .map((latent) => [-1, 0.7, 2.2].map((cut) => Math.sign(latent - cut)));
    const loss = (w: number[]) =>
      w[30] >= w[31] || w[31] >= w[32] ? Infinity : X.reduce((sum, row, i) => {
        const score = dot(row, w);
        return S[i].reduce((s, y, k) => s + Math.log1p(Math.exp(-y * (score - w[30 + k]))), sum);
      }, 0);
    return {
      plan: model().data({ X, S }).integer("w", { size: 30, min: -5, max: 5 })
        .integer("cut", { size: 3, min: -20, max: 20 }).define("score", "X*w")
        .minimize("sum(softplus(-S[i, k] * (score[i] - cut[k])) for i in 1:2000, k in 1:3)")
        .subjectTo(["sum(w != 0) <= 5", "diff(cut) >= 1"]),
      run: () => descend([...randomScore(dice, 30, 5), -1, 0, 1], loss, scoresNear(30, 5, 5)),
    };
  },

  "Survival score, 4 of 25 items, 400 rows"(dice) {
    const truth = dice.list(25, (j) => j < 6 ? (-1) ** j * (1.3 - j / 6) : 0);
    const X = dice.list(400, () => dice.list(25, () => Number(dice.chance(0.4))))
      .map((row) => ({ row, time: -Math.log(dice.next()) / Math.exp(dot(row, truth)) }))
      .sort((a, b) => a.time - b.time).map(({ row }) => row);
    const event = X.map(() => Number(dice.chance(0.7)));
    const loss = (w: number[]) => {
      let atRisk = 0;
      return X.reduceRight((sum, row, i) => {
        atRisk += Math.exp(dot(row, w) / 2);
        return sum + event[i] * (Math.log(atRisk) - dot(row, w) / 2);
      }, 0);
    };
    return {
      plan: model().data({ X, event }).integer("w", { size: 25, min: -4, max: 4 })
        .define("risk", "X*w/2").subjectTo("sum(w != 0) <= 4")
        .minimize("sum(logSumExp(risk[i:400]) - risk[i] for i in 1:400 if event[i] == 1)"),
      run: () => descend(randomScore(dice, 25, 4), loss, scoresNear(25, 4, 4)),
    };
  },

  "Trend with 4 kinks in 200 values"(dice) {
    let [level, slope] = [0, 0];
    const y = dice.list(200, (t) => {
      if (t % 45 === 20) slope = 0.4 * dice.normal();
      return (level += slope) + dice.normal();
    });
    const error = (kinks: number[]) => {
      const V = y.map((_, t) => [1, t, ...kinks.map((kink) => Math.max(0, t - kink))]);
      const moments = V[0].map((_, j) => V.reduce((sum, v, t) => sum + v[j] * y[t], 0));
      const inverse = inverted(information(V, y.map(() => 1)))?.inverse;
      return inverse ? dot(y, y) - dot(moments, inverse.map((row) => dot(row, moments))) : Infinity;
    };
    const near = (kinks: number[]) =>
      kinks.flatMap((kink, k) => [-16, -4, -1, 1, 4, 16].map((step) => kinks.with(k, kink + step)));
    return {
      plan: model().data({ y }).continuous("f", { size: 200 }).minimize("sum((f - y).^2)")
        .subjectTo("sum(diff(diff(f)) != 0) <= 4"),
      run: () => descend(dice.list(4, () => dice.int(1, 198)), error, near),
    };
  },

  "128 weights of 3 bits, 600 rows"(dice) {
    const loadings = dice.list(128, () => dice.list(16, () => dice.normal() / 4));
    const X = dice.list(600, () => dice.list(16, () => dice.normal()))
      .map((factors) => loadings.map((row) => dot(row, factors) + dice.normal() / 2));
    const w = dice.list(128, () => dice.normal());
    const H = information(X, X.map(() => 1));
    const anneal = () => {
      const q = w.map((weight) => Math.max(-4, Math.min(3, Math.round(weight / 0.6))));
      const offsets = () => q.map((level, j) => 0.6 * level - w[j]);
      const slopes = H.map((row) => dot(row, offsets()));
      for (let left = 3e6; left > 0; left--) {
        const [j, step] = [dice.int(0, 127), dice.chance(0.5) ? 1 : -1];
        const rise = 1.2 * step * slopes[j] + 0.36 * H[j][j];
        if (Math.abs(q[j] + step + 0.5) > 4 || rise > -left / 1e5 * Math.log(dice.next())) continue;
        q[j] += step;
        H[j].forEach((entry, k) => slopes[k] += 0.6 * step * entry);
      }
      return dot(slopes, offsets());
    };
    return {
      plan: model().data({ X, w }).integer("q", { size: 128, min: -4, max: 3 })
        .minimize("sum((X * (0.6*q - w)).^2)"),
      run: anneal,
    };
  },

  "I-optimal design, 22 of 625 runs"(dice) {
    const V = dice.list(625, (k) => dice.list(4, (d) => Math.floor(k / 5 ** d) % 5 / 2 - 1))
      .map((x) => [1, ...x, ...x.flatMap((a, i) => x.slice(i).map((b) => a * b))]);
    const W = information(V, V.map(() => 1 / 625));
    const variance = (runs: number[]) =>
      inverted(information(runs.map((k) => V[k]), runs.map(() => 1)))?.inverse
        .reduce((sum, row, i) => sum + dot(row, W[i]), 0) ?? Infinity;
    // Coordinate exchange: one factor of one run takes another level.
    const near = (runs: number[]) =>
      dice.shuffled(
        runs.flatMap((k, at) =>
          [1, 5, 25, 125].flatMap((unit) =>
            dice.list(5, (level) => runs.with(at, k + unit * (level - Math.floor(k / unit) % 5)))
          )
        ),
      );
    return {
      plan: model().data({ V, W }).integer("x", { size: 625, min: 0 })
        .minimize("trace(W * inv(V' * diag(x) * V))").subjectTo("sum(x) == 22"),
      run: () => descend(dice.list(22, () => dice.int(0, 624)), variance, near),
    };
  },
};

const rows = [["Model", "lexcut", "Its bound", "Seconds", "The script"]];
for (const [name, make] of Object.entries(CONTESTS)) {
  const { plan, run } = make(new Dice(1));
  const { objective, bound, stats } = await plan.solve({ timeLimit: seconds, progress: false });
  let best = Infinity;
  for (const end = performance.now() + 1000 * seconds; performance.now() < end;) {
    best = Math.min(best, run());
  }
  const [own, least, rival] = [objective, bound, best].map((value) => value.toPrecision(6));
  rows.push([name, own, least, stats.seconds.toFixed(1), rival]);
}
printTable(rows);
