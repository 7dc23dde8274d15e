/**
 * Registry entries for the error function, the log of the gamma function, and the factorial. The
 * series are those of Abramowitz and Stegun (1964), chapters 6 and 7. `entry.ts` explains each field.
 * mathjs has these too, but its `lgamma` has only ten digits, and it has no derivatives.
 */
import type { UnaryFunction } from "./entry.ts";
import { opposite, signOver } from "./intervals.ts";

/** The slope of erf at 0. */
export const ERF_SLOPE = 2 / Math.sqrt(Math.PI);
/** From here on the continued fraction of 1 − erf has all its digits after `FRACTION_DEPTH` steps. */
const FRACTION_START = 1.5;
const FRACTION_DEPTH = 100;

/** The Bernoulli numbers B2, B4, …, for the asymptotic series of log Γ and its derivatives. */
const BERNOULLI = [1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6];
/** From here on those series have all their digits. A recurrence brings smaller arguments here. */
const SERIES_START = 12;
/** The positive argument at which Γ is least. */
const GAMMA_MINIMUM = 1.4616321449683623;
/** n! for each n at which it is finite, correctly rounded. */
const FACTORIALS: readonly number[] = exactFactorials();

function exactFactorials(): number[] {
  const values: number[] = [];
  for (let product = 1n; Number(product) < Infinity; product *= BigInt(values.length)) {
    values.push(Number(product));
  }
  return values;
}

function errorFunction(u: number): number {
  const size = Math.abs(u);
  if (size < FRACTION_START) {
    // Horner's rule on the Taylor series, whose 26th term is below the rounding.
    let sum = 0;
    for (let n = 25; n >= 0; n--) sum = 1 / (2 * n + 1) - sum * u * u / (n + 1);
    return ERF_SLOPE * u * sum;
  }
  let fraction = size;
  for (let n = FRACTION_DEPTH; n > 0; n--) fraction = size + n / 2 / fraction;
  return Math.sign(u) * (1 - ERF_SLOPE / 2 * Math.exp(-u * u) / fraction);
}

export const erf: UnaryFunction = {
  call: { name: "erf", tex: ([u]) => `\\mathrm{erf}\\left(${u}\\right)` },
  value: errorFunction,
  slope: (u) => ERF_SLOPE * Math.exp(-u * u),
  secondDerivative: (u, _p, _f, g) => -2 * u * g,
  curvature: (over) => opposite(signOver(over)),
  monotonicity: () => 1,
  asymptoticSlopes: () => [0, 0],
  derivativeText: (u) => `${ERF_SLOPE} * exp(-${u} ^ 2)`,
};

/** The sum over n = 2, 4, … of weight(n)·B(n) / z^n. */
function bernoulliSeries(z: number, weight: (n: number) => number): number {
  return BERNOULLI.reduceRight((sum, number, k) => (sum + number * weight(2 * k + 2)) / (z * z), 0);
}

function logGamma(u: number): number {
  if (!(u >= 0)) return NaN;
  if (u === Infinity) return u;
  if (FACTORIALS[u - 1]) return Math.log(FACTORIALS[u - 1]);
  let z = Math.abs(u);
  let product = 1;
  for (; z < SERIES_START; z++) product *= z;
  const series = z * bernoulliSeries(z, (n) => 1 / (n * (n - 1)));
  return (z - 0.5) * Math.log(z) - z + Math.log(Math.sqrt(2 * Math.PI) / product) + series;
}

/** The first derivative of log Γ. */
function digamma(u: number): number {
  if (!(u >= 0)) return NaN;
  let z = Math.abs(u);
  let sum = 0;
  for (; z < SERIES_START; z++) sum -= 1 / z;
  return sum + Math.log(z) - 0.5 / z - bernoulliSeries(z, (n) => 1 / n);
}

/** The second derivative of log Γ. */
function trigamma(u: number): number {
  if (!(u >= 0)) return NaN;
  let z = u;
  let sum = 0;
  for (; z < SERIES_START; z++) sum += 1 / (z * z);
  return sum + (1 + 0.5 / z + bernoulliSeries(z, () => 1)) / z;
}

/** `digamma` as mathjs text, by the same recurrence and series. */
function digammaText(u: string): string {
  const z = `(${u} + ${SERIES_START})`;
  const series = BERNOULLI.map((number, k) => `(${number / (2 * k + 2)}) / ${z} ^ ${2 * k + 2}`);
  const recurrence = `sum(1 ./ (${u} + (0:${SERIES_START - 1})))`;
  return `(${[`log${z}`, `0.5 / ${z}`, ...series, recurrence].join(" - ")})`;
}

/** log Γ(u), for u > 0. */
export const lgamma: UnaryFunction = {
  call: { name: "lgamma", tex: ([u]) => `\\ln\\Gamma\\left(${u}\\right)` },
  value: logGamma,
  slope: digamma,
  secondDerivative: trigamma,
  curvature: () => 1,
  monotonicity: ([low, high]) => signOver([low - GAMMA_MINIMUM, high - GAMMA_MINIMUM]),
  floor: () => 0,
  pole: () => 0,
  turningPoint: GAMMA_MINIMUM,
  derivativeText: digammaText,
};

/** Γ(u + 1), for u ≥ 0. At whole numbers it is exact. */
export const factorial: UnaryFunction = {
  call: { name: "factorial", tex: ([u]) => `\\left(${u}\\right)!` },
  value: (u) => u < 0 ? NaN : FACTORIALS[u] ?? Math.exp(logGamma(u + 1)),
  slope: (u, _p, f) => f * digamma(u + 1),
  secondDerivative: (u, _p, f) => f * (digamma(u + 1) ** 2 + trigamma(u + 1)),
  curvature: () => 1,
  monotonicity: ([low, high], p) => lgamma.monotonicity([low + 1, high + 1], p),
  floor: () => 0,
  turningPoint: GAMMA_MINIMUM - 1,
  derivativeText: (u) => `factorial(${u}) * ${digammaText(`${u} + 1`)}`,
};
