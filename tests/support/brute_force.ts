import assert from "node:assert/strict";
import type { Result } from "../../mod.ts";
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

function goldenSection(f: (t: number) => number, low: number, high: number): number {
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

/** Checks a result's status, objective, bound and point against enumeration. */
export function assertSolved(
  model: RandomModel,
  result: Result<Record<string, number>>,
  note: string,
  all = enumerate(model),
  isMixed = model.variables.some(({ json }) => json.type === "continuous"),
): void {
  assert.equal(result.status, all.length ? "optimal" : "infeasible", `${note}: ${result}`);
  if (!all.length) return;
  const tolerance = isMixed ? 1e-5 : 2e-9;
  const x = model.variables.map(({ json, unit }) => {
    const value = result.values[json.name];
    return unit ? Number((value / unit).toPrecision(15)) : value;
  });
  assertClose(result.objective, all[0].objective, tolerance, note);
  assertClose(model.objective.at(x), result.objective, tolerance / 2, note);
  assertClose(result.bound, all[0].objective, tolerance, `${note}, bound`);
  assert.ok(violation(model, x) <= tolerance / 2, note);
  model.variables.forEach(({ json, values }, j) =>
    assert.ok(
      json.type === "continuous" ? x[j] >= values[0] && x[j] <= values[1] : values.includes(x[j]),
      note,
    )
  );
  for (const { bound } of [...result.steps, ...result.bounds]) {
    assert.ok(
      bound <= all[0].objective + tolerance * (Math.abs(all[0].objective) + 0.01),
      `${note}: bound ${bound}`,
    );
  }
}
