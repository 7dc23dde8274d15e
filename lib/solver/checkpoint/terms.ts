/** A checkpoint speaks of the model as written, so that it outlives changes to the canonical form. */
import { isLinear } from "../../expr/graph/affine.ts";
import { type Formulation, type Problem, underived } from "../../problem/problem.ts";
import type { Postsolve } from "../../presolve/pipeline/postsolve.ts";
import { LOGIC_NAME, logicOf } from "../../presolve/logic/maps.ts";
import { resultOf } from "../../presolve/rule.ts";
import type { SavedSearch } from "./checkpoint.ts";
import { fingerprint } from "./fingerprint.ts";

/** Identifies the variables that were added or derived, which open nodes may also limit. */
function derivedOf(problem: Problem, way: Postsolve): string {
  const { rows, declaredCount } = problem;
  const own = rows.filter(({ ids }) => ids.at(-1)! >= declaredCount);
  const encoded = resultOf(LOGIC_NAME, problem);
  return fingerprint([
    ...own.map(({ ids, coefficients, lower }) => [
      ids.map((j) => j < declaredCount ? way.placeBack(j) : declaredCount - j - 1),
      coefficients,
      lower,
    ]),
    ...encoded ? [storedTextOf(encoded)] : [],
  ]);
}

/** The rows and indicators that encode the logic, under the field names that stored fingerprints were taken of. */
function storedTextOf({ conditions, indicators }: Formulation): string {
  return JSON.stringify([conditions.filter(({ sum }) => isLinear(sum)), indicators])
    .replaceAll('"coefficients"', '"weights"').replaceAll('"binary"', '"trigger"');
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
export function inWrittenTerms(saved: SavedSearch, problem: Problem, way: Postsolve): SavedSearch {
  const named = problem.derivation || logicOf(problem)
    ? { ...saved, derived: () => derivedOf(problem, way) }
    : saved;
  if (!underived(problem).parent) return named;
  return translate(
    named,
    (j) => way.placeBack(j),
    (bound) => bound === -Infinity ? bound : way.boundBack(bound),
  );
}

/** Its points stay written ones. */
export function inProblemTerms(saved: SavedSearch, problem: Problem, way: Postsolve): SavedSearch {
  const plain = underived(problem);
  // A checkpoint that does not name its derived variables has the forms of the written model.
  const derived = saved.derived?.();
  const isShared = derived === undefined
    ? !plain.parent && problem.derivation === "forms"
    : derived === derivedOf(problem, way);
  const known = isShared ? problem : derived === derivedOf(plain, way) ? plain : undefined;
  const ownCount = way.top.formulation.domains.length;
  const places = new Map<number, number>();
  (known ?? plain).domains.forEach((_, j) => {
    if (known || way.placeBack(j) < ownCount) places.set(way.placeBack(j), j);
  });
  return translate(saved, (j) => places.get(j) ?? -1, (bound) => way.boundForth(bound));
}
