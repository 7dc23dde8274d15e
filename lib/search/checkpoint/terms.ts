/** A checkpoint speaks of the model as written, so that it outlives changes to the canonical form. */
import { fromWritten, project, toWritten } from "../../problem/origin.ts";
import type { Problem } from "../../problem/problem.ts";
import type { SavedSearch } from "./checkpoint.ts";
import { fingerprint } from "./fingerprint.ts";

/** Identifies the variables that were derived, which open nodes may also limit. */
function derivedOf({ rows, declaredCount, origin }: Problem): string {
  const own = rows.filter(({ ids }) => ids.at(-1)! >= declaredCount);
  return fingerprint(own.map(({ ids, weights, lower }) => [
    ids.map((j) => j < declaredCount ? origin?.kept[j] ?? j : declaredCount - j - 1),
    weights,
    lower,
  ]));
}

/** Limits on a variable with no place are dropped. That only widens a region, so it is safe. */
function translate(
  saved: SavedSearch,
  placeOf: (variable: number) => number,
  boundOf: (bound: number) => number,
): SavedSearch {
  return {
    ...saved,
    closedBound: boundOf(saved.closedBound),
    unresolvedBound: boundOf(saved.unresolvedBound),
    open: saved.open?.map(({ bound, limits }) => {
      const placed: number[] = [];
      for (let k = 0; k < limits.length; k += 3) {
        const place = placeOf(limits[k]);
        if (place >= 0) placed.push(place, limits[k + 1], limits[k + 2]);
      }
      return { bound: boundOf(bound), limits: placed };
    }),
  };
}

/** Its points must be written ones already. */
export function inWrittenTerms(saved: SavedSearch, problem: Problem): SavedSearch {
  const { origin, declaredCount, domains } = problem;
  const named = domains.length > declaredCount ? { ...saved, derived: derivedOf(problem) } : saved;
  if (!origin) return named;
  const added = origin.written.domains.length - declaredCount;
  return translate(
    named,
    (j) => j < declaredCount ? origin.kept[j] : j + added,
    (bound) => bound === -Infinity ? bound : toWritten(problem, bound),
  );
}

export function inProblemTerms(saved: SavedSearch, problem: Problem): SavedSearch {
  const { origin, declaredCount, domains, derivation } = problem;
  const count = origin?.written.domains.length ?? declaredCount;
  const places = new Int32Array(count).fill(-1);
  for (let k = 0; k < declaredCount; k++) places[origin?.kept[k] ?? k] = k;
  // A checkpoint that does not name its derived variables has the forms of the written model.
  const isShared = saved.derived === undefined
    ? !origin && derivation === "forms"
    : saved.derived === derivedOf(problem);
  const placeOf = (j: number): number => {
    const place = j - count + declaredCount;
    return j < count ? places[j] : isShared && place < domains.length ? place : -1;
  };
  return {
    ...translate(saved, placeOf, (bound) => fromWritten(problem, bound)),
    points: saved.points.map((values) => Array.from(project(problem, Float64Array.from(values)))),
  };
}
