/** Made-up data for the notebooks, from fixed seeds. None of it describes anything real. */
import { seededRandom } from "../lib/base/random.ts";

export interface Market {
  /** The cost of one lot of each share. */
  price: number[];
  /** Expected yearly return, as a fraction. */
  mu: number[];
  /** The covariance of yearly returns. */
  Sigma: number[][];
}

function normal(random: () => number): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

/** Shares that move with the market, with one of three sectors, and by themselves. */
export function market(count: number, seed: number): Market {
  const random = seededRandom(seed);
  const shares = Array.from({ length: count }, (_, k) => ({
    beta: 0.4 + random(),
    own: 0.1 + 0.2 * random(),
    sector: k % 3,
    price: 100 * Math.round(8 + 50 * random()),
  }));
  return {
    price: shares.map(({ price }) => price),
    mu: shares.map(({ beta }) => Number((0.01 + 0.06 * beta + 0.015 * normal(random)).toFixed(3))),
    Sigma: shares.map((a) =>
      shares.map((b) =>
        0.02 * a.beta * b.beta + (a.sector === b.sector ? 0.008 : 0) + (a === b ? a.own ** 2 : 0)
      )
    ),
  };
}

/** Rows of yes-or-no findings after a leading 1, and outcomes of 1 or -1 from a logistic model. */
export function cohort(
  size: number,
  logOdds: number[],
  seed: number,
): { X: number[][]; y: number[] } {
  const random = seededRandom(seed);
  const X = Array.from({ length: size }, () => {
    const frailty = random();
    return logOdds.map((_, j) => Number(j === 0 || random() < 0.1 + 0.55 * frailty));
  });
  const risks = X.map((row) =>
    1 / (1 + Math.exp(-row.reduce((sum, found, j) => sum + found * logOdds[j], 0)))
  );
  return { X, y: risks.map((risk) => random() < risk ? 1 : -1) };
}

/** The temperature and pressure of past batches, in standard units. */
export function logbook(count: number, seed: number): { t: number; p: number }[] {
  const random = seededRandom(seed);
  return Array.from({ length: count }, () => ({ t: normal(random), p: normal(random) }));
}

/** People with a score in each of some skills, in standard units. */
export function staff(count: number, skills: number, seed: number): number[][] {
  const random = seededRandom(seed);
  return Array.from({ length: count }, () => {
    const talent = normal(random);
    return Array.from(
      { length: skills },
      () => Number((0.6 * talent + 0.8 * normal(random)).toFixed(2)),
    );
  });
}

/** Rows of measurements, each like its neighbour, and an outcome that is noise plus the given columns times their weights. */
export function readings(
  [rows, columns]: [number, number],
  weights: Record<number, number>,
  noise: number,
  seed: number,
): { X: number[][]; y: number[] } {
  const random = seededRandom(seed);
  const X = Array.from({ length: rows }, () => {
    let last = normal(random);
    return Array.from({ length: columns }, () => last = 0.6 * last + 0.8 * normal(random));
  });
  const y = X.map((row) =>
    Object.entries(weights).reduce(
      (sum, [j, weight]) => sum + weight * row[Number(j) - 1],
      noise * normal(random),
    )
  );
  return { X, y };
}

/** Loan applicants, each with whether the loan went bad. */
export function applicants(count: number, seed: number): Record<string, number>[] {
  const random = seededRandom(seed);
  return Array.from({ length: count }, () => {
    const means = normal(random);
    const age = Math.round(Math.min(80, Math.max(18, 42 + 5 * means + 12 * normal(random))));
    const income = Math.round(38 * Math.exp(0.3 * means + 0.3 * normal(random)));
    const usage = Math.round(100 / (1 + Math.exp(0.4 + 0.6 * means + normal(random))));
    const late = Math.floor(Math.exp(-0.9 - 0.4 * means + 0.9 * normal(random)));
    const tenure = Math.floor(random() * random() * (age - 16));
    const owner = Number(means + normal(random) + (age - 42) / 20 > 0);
    const logOdds = -1.6 + 0.03 * (usage - 40) + 0.9 * Math.min(late, 3) - 0.6 * owner -
      0.8 * Math.log(income / 38) - 0.35 * Math.log(1 + tenure);
    const bad = Number(random() < 1 / (1 + Math.exp(-logOdds)));
    return { age, income, usage, late, tenure, owner, bad };
  });
}

/** A depot's orders, each with its day and its count of parcels. Day 1 is Monday, 2 March 2026. */
export function orders(days: number, seed: number): { day: string; parcels: number }[] {
  const random = seededRandom(seed);
  const ordersByWeekday = [260, 215, 200, 230, 310, 150, 60];
  return Array.from({ length: days }, (_, k) => {
    const day = new Date(Date.UTC(2026, 2, 2 + k)).toISOString().slice(0, 10);
    const count = Math.round(ordersByWeekday[k % 7] * Math.exp(0.1 * normal(random)));
    return Array.from({ length: count }, () => ({ day, parcels: 1 + Math.floor(4 * random()) }));
  }).flat();
}
