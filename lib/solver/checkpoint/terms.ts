/**
 * Translates a saved search between a presolved problem and the original model. A checkpoint is
 * stored in the original's terms, so that it still resumes after presolve has changed.
 *
 * Open nodes may also bound variables that the original lacks: *auxiliary* ones, which encode
 * logic or nonconvex terms, and *derived* ones, which stand for linear forms of the others. Those bounds are kept only
 * if a fingerprint shows that the resuming solve has the same variables. Dropping a bound only
 * widens a region, so it is always safe.
 */
import { originsOf } from "../../presolve/coordinates/centring.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { type Formulation, type Problem, withoutDerivedVariables } from "../../problem/problem.ts";
import type { Postsolve } from "../../presolve/pipeline/postsolve.ts";
import { LOGIC_NAME, logicOf } from "../../presolve/logic/maps.ts";
import { resultOf } from "../../presolve/rule.ts";
import type { SavedSearch } from "./checkpoint.ts";
import { fingerprint } from "./fingerprint.ts";

/**
 * The fingerprint of the auxiliary and derived variables. It is stored, so it must never change.
 */
function addedFingerprint(problem: Problem, postsolve: Postsolve): string {
  const { rows, firstDerived, nonconvex } = problem;
  const definingRows = rows.filter(({ ids }) => ids.at(-1)! >= firstDerived);
  const encoded = resultOf(LOGIC_NAME, problem);
  return fingerprint([
    ...definingRows.map(({ ids, coefficients, lower }) => [
      // Derived variables are numbered -1, -2 and so on.
      ids.map((j) => j < firstDerived ? postsolve.indexBack(j) : firstDerived - j - 1),
      coefficients,
      lower,
    ]),
    ...encoded ? [storedTextOf(encoded)] : [],
    ...nonconvex ? [JSON.stringify([nonconvex, rows])] : [],
  ]);
}

/**
 * The rows and indicators that encode the logic, under the field names that stored fingerprints
 * were taken of.
 */
function storedTextOf({ conditions, indicators }: Formulation): string {
  return JSON.stringify([conditions.filter(({ sum }) => isLinear(sum)), indicators])
    .replaceAll('"coefficients"', '"weights"').replaceAll('"binary"', '"trigger"');
}

/** How the regions and bounds of a search are carried from one formulation to another. */
interface Translation {
  /** A variable's new index, or -1 if it has none. */
  placeOf(variable: number): number;
  /** What is added to the bounds of a variable, given its old and its new index. */
  shiftOf(variable: number, place: number): number;
  /** A dual bound in the new objective. */
  boundOf(bound: number): number;
}

function translate(saved: SavedSearch, { placeOf, shiftOf, boundOf }: Translation): SavedSearch {
  return {
    ...saved,
    closedBound: boundOf(saved.closedBound),
    unresolvedBound: boundOf(saved.unresolvedBound),
    open: saved.open?.map(({ bound, limits }) => {
      // Both lists are of triples: variable, lower bound, upper bound.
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

/**
 * A search's regions and bounds, in the terms of the original model. Its points must be in those
 * already.
 */
export function inOriginalTerms(
  saved: SavedSearch,
  problem: Problem,
  postsolve: Postsolve,
): SavedSearch {
  const identified = problem.derivation || problem.nonconvex || logicOf(problem)
    ? { ...saved, derived: () => addedFingerprint(problem, postsolve) }
    : saved;
  if (!withoutDerivedVariables(problem).postsolve) return identified;
  const origins = originsOf(problem);
  return translate(identified, {
    placeOf: (j) => postsolve.indexBack(j),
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
  const plain = withoutDerivedVariables(problem);
  // A checkpoint with no fingerprint has the linear forms that the original model itself gives.
  const derived = saved.derived?.();
  const sharesDerived = derived === undefined
    ? !plain.postsolve && problem.derivation === "forms"
    : derived === addedFingerprint(problem, postsolve);
  const sharesAuxiliary = sharesDerived || derived === addedFingerprint(plain, postsolve);
  // From the checkpoint's index of a variable to the problem's.
  const places = new Map<number, number>();
  (sharesDerived ? problem : plain).domains.forEach((_, j) => {
    const place = postsolve.indexBack(j);
    if (sharesAuxiliary || place < postsolve.model.domains.length) places.set(place, j);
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
