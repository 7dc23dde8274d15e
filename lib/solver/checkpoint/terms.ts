/** A checkpoint speaks of the model as written, so that it outlives changes to the canonical form. */
import { originsOf } from "../../presolve/coordinates/centring.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { type Formulation, type Problem, underived } from "../../problem/problem.ts";
import type { Postsolve } from "../../presolve/pipeline/postsolve.ts";
import { LOGIC_NAME, logicOf } from "../../presolve/logic/maps.ts";
import { resultOf } from "../../presolve/rule.ts";
import type { SavedSearch } from "./checkpoint.ts";
import { fingerprint } from "./fingerprint.ts";

/** Identifies the variables that were added or derived, which open nodes may also limit. */
function derivedOf(problem: Problem, postsolve: Postsolve): string {
  const { rows, declaredCount } = problem;
  const own = rows.filter(({ ids }) => ids.at(-1)! >= declaredCount);
  const encoded = resultOf(LOGIC_NAME, problem);
  return fingerprint([
    ...own.map(({ ids, coefficients, lower }) => [
      ids.map((j) => j < declaredCount ? postsolve.placeBack(j) : declaredCount - j - 1),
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

/** How the regions and bounds of a search are carried from one formulation to another. */
interface Translation {
  /** A variable's new number, or -1. Its limits are then dropped, which only widens a region. */
  placeOf(variable: number): number;
  /** What is added to the limits of a variable, by its old and its new number. */
  shiftOf(variable: number, place: number): number;
  boundOf(bound: number): number;
}

function translate(saved: SavedSearch, { placeOf, shiftOf, boundOf }: Translation): SavedSearch {
  return {
    ...saved,
    closedBound: boundOf(saved.closedBound),
    unresolvedBound: boundOf(saved.unresolvedBound),
    open: saved.open?.map(({ bound, limits }) => {
      const placed: number[] = [];
      for (let k = 0; k < limits.length; k += 3) {
        const place = placeOf(limits[k]);
        const shift = shiftOf(limits[k], place);
        if (place >= 0) placed.push(place, limits[k + 1] + shift, limits[k + 2] + shift);
      }
      return { bound: boundOf(bound), limits: placed };
    }),
  };
}

/** A search's regions and bounds, in the terms of the original model. Its points must be in those already. */
export function inWrittenTerms(
  saved: SavedSearch,
  problem: Problem,
  postsolve: Postsolve,
): SavedSearch {
  const named = problem.derivation || logicOf(problem)
    ? { ...saved, derived: () => derivedOf(problem, postsolve) }
    : saved;
  if (!underived(problem).postsolve) return named;
  const origins = originsOf(problem);
  return translate(named, {
    placeOf: (j) => postsolve.placeBack(j),
    shiftOf: (_, place) => origins.get(place) ?? 0,
    boundOf: (bound) => bound === -Infinity ? bound : postsolve.boundInOriginal(bound),
  });
}

/** A stored search's points, regions and bounds, in the terms of a presolved problem. */
export function inProblemTerms(
  saved: SavedSearch,
  problem: Problem,
  postsolve: Postsolve,
): SavedSearch {
  const plain = underived(problem);
  // A checkpoint that does not name its derived variables has the forms of the original model.
  const derived = saved.derived?.();
  const isShared = derived === undefined
    ? !plain.postsolve && problem.derivation === "forms"
    : derived === derivedOf(problem, postsolve);
  const sharesAdded = isShared || derived === derivedOf(plain, postsolve);
  const places = new Map<number, number>();
  (isShared ? problem : plain).domains.forEach((_, j) => {
    const place = postsolve.placeBack(j);
    if (sharesAdded || place < postsolve.model.domains.length) places.set(place, j);
  });
  const points = saved.points.map((values) => {
    const x = Float64Array.from(values);
    return Array.from(postsolve.pointForth(postsolve.centring?.pointForth(x) ?? x));
  });
  const origins = originsOf(problem);
  return translate({ ...saved, points }, {
    placeOf: (j) => places.get(j) ?? -1,
    shiftOf: (j) => -(origins.get(j) ?? 0),
    boundOf: (bound) => postsolve.boundFromOriginal(bound),
  });
}
