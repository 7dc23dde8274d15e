import assert from "node:assert/strict";
import type { Result, Solution } from "../../mod.ts";
import type { RandomConstraint, RandomModel } from "./random_model.ts";

export interface Candidate {
  x: number[];
  objective: number;
}

function excess({ body, operator, limit, low }: RandomConstraint, x: number[]): number {
  const value = body.at(x);
  if (!Number.isFinite(value)) return Infinity;
  if (operator === "<") return value - limit + 2e-9;
  if (operator === "range") return Math.max(value - limit, low! - value);
  return operator === "=="
    ? Math.abs(value - limit)
    : operator === "<="
    ? value - limit
    : limit - value;
}

export function violation({ constraints }: RandomModel, x: number[]): number {
  return constraints.reduce((most, constraint) => Math.max(most, excess(constraint, x)), -1);
}

export function goldenSection(f: (t: number) => number, low: number, high: number): number {
  const share = (3 - Math.sqrt(5)) / 2;
  let [a, b] = [low + share * (high - low), high - share * (high - low)];
  let [atA, atB] = [f(a), f(b)];
  for (let k = 0; k < 64; k++) {
    if (atA < atB) {
      [high, b, atB] = [b, a, atA];
      atA = f(a = low + share * (high - low));
    } else {
      [low, a, atA] = [a, b, atB];
      atB = f(b = high - share * (high - low));
    }
  }
  return (low + high) / 2;
}

/** The best value of the last variable, by searches that use nothing but convexity. */
function complete(model: RandomModel, prefix: number[]): number[] {
  const x = [...prefix, 0];
  const at = (t: number) => (x[prefix.length] = t, x);
  const broken = (t: number) => violation(model, at(t));
  const [low, high] = model.variables.at(-1)!.values;
  const inside = goldenSection(broken, low, high);
  if (broken(inside) > 1e-9) return x;
  const [from, to] = [low, high].map((outside) => {
    let good = broken(outside) <= 0 ? outside : inside;
    for (let k = 0; k < 50 && good !== outside; k++) {
      const middle = (good + outside) / 2;
      if (broken(middle) <= 0) good = middle;
      else outside = middle;
    }
    return good;
  });
  return at(goldenSection((t) => model.objective.at(at(t)), from, to));
}

/** Every feasible discrete choice, best first. Ties are in descending lexicographic order. */
export function enumerate(model: RandomModel): Candidate[] {
  let points: number[][] = [[]];
  for (const { json, values } of model.variables) {
    points = json.type === "continuous"
      ? points.map((prefix) => complete(model, prefix))
      : points.flatMap((prefix) => values.toReversed().map((value) => [...prefix, value]));
  }
  return points.filter((x) => violation(model, x) <= 1e-9).map((x) => ({
    x,
    objective: model.objective.at(x),
  }))
    .filter(({ objective }) => Number.isFinite(objective)).sort((a, b) =>
      a.objective - b.objective
    );
}

export function assertClose(actual: number, expected: number, tolerance = 1e-9, note = ""): void {
  assert.ok(
    Math.abs(actual - expected) <= tolerance * (Math.abs(expected) + 0.01),
    `${note}: got ${actual}, expected ${expected}`,
  );
}

function hasContinuous({ variables }: RandomModel): boolean {
  return variables.some(({ json }) => json.type === "continuous");
}

/** The finest gap that a mixed model is held to. */
export const FINE_GAP = 1e-9;

/** What the manual forgives `f` for its continuous variables: moving each by 1e-8 of its size, or of 1. */
export function playOf(f: (x: number[]) => number, x: number[], units: number[]): number {
  const level = f(x);
  return units.reduce((sum, unit, j) => {
    if (!unit) return sum;
    const step = 1e-8 * Math.max(Math.abs(x[j]), 1 / unit);
    const changes = [step, -step].map((move) => Math.abs(f(x.with(j, x[j] + move)) - level));
    return sum + Math.max(0, ...changes.filter(Number.isFinite));
  }, 0);
}

/** How far above the optimum a result may be. Near 0, a mixed model has ties of its own. */
export function marginOf(optimum: number, gap: number, isMixed: boolean): number {
  return gap * Math.abs(optimum) + (isMixed ? 1e-7 : 2e-11);
}

/**
 * Checks a point, and its objective against the optimum. One that is lower must have gained that
 * from the tolerance of the rows. A respelt model has continuous variables that `model` lacks.
 */
export function assertBest(
  model: RandomModel,
  { objective, values }: Solution<Record<string, number>>,
  optimum: number,
  note: string,
  gap: number,
  isRespelt = false,
): void {
  const units = model.variables.map(({ json, unit = 1 }) => json.type === "continuous" ? unit : 0);
  const isMixed = isRespelt || hasContinuous(model);
  const x = model.variables.map(({ json, unit, values: own }, j) => {
    const value = unit ? Number((values[json.name] / unit).toPrecision(15)) : values[json.name];
    assert.ok(units[j] ? value >= own[0] && value <= own[1] : own.includes(value), note);
    return value;
  });
  const playOfName = (level: number) => isRespelt ? 2e-8 * Math.max(1, Math.abs(level)) : 0;
  for (const row of model.constraints) {
    const rounding = 1e-14 * (row.size ?? 0) + 1e-11;
    const allowed = rounding + playOf(row.body.at, x, units) + playOfName(row.limit);
    assert.ok(excess(row, x) <= allowed, `${note}: a row is off by ${excess(row, x)}`);
  }
  const own = model.objective.at(x);
  const isExact = violation(model, x) <= 0;
  // A row with a vast M is forgiven a visible amount, and the objective gains from that at its own rate.
  const gained = Math.max(0, violation(model, x)) * 1e8 * playOf(model.objective.at, x, units);
  const [above, below] = [objective - optimum, optimum - own];
  assert.ok(
    Math.abs(own - objective) <= marginOf(own, FINE_GAP, false) + playOfName(own) &&
      above <= marginOf(optimum, gap, isMixed) &&
      below <= marginOf(optimum, isExact || !isMixed ? FINE_GAP : 1e-5, isMixed) + gained,
    `${note}: got ${objective} at a point that gives ${own}, expected ${optimum}`,
  );
}

/** Checks a result's status, objective, bound and point against enumeration, at the gap that was asked for. */
export function assertSolved(
  model: RandomModel,
  result: Result<Record<string, number>>,
  note: string,
  all = enumerate(model),
  isRespelt = false,
  gap = isRespelt || hasContinuous(model) ? 1e-6 : FINE_GAP,
): void {
  assert.equal(result.status, all.length ? "optimal" : "infeasible", `${note}: ${result}`);
  if (!all.length) return;
  const [{ objective: optimum }] = all;
  const isMixed = isRespelt || hasContinuous(model);
  assertBest(model, result, optimum, note, gap, isRespelt);
  assert.ok(
    result.objective - result.bound <= marginOf(optimum, gap, isMixed),
    `${note}: the bound ${result.bound} is far from ${result.objective}`,
  );
  for (const { bound } of [result, ...result.steps, ...result.bounds]) {
    assert.ok(
      bound <= optimum + marginOf(optimum, FINE_GAP, isMixed),
      `${note}: the bound ${bound} is above ${optimum}`,
    );
  }
}
