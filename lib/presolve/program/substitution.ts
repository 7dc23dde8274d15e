/**
 * Eliminates columns by equations. From a·x + rest = b comes x = (b − rest)/a, and the bounds of x
 * become limits on the rest. The equations of one pass share no eliminated column.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { type Domain, isDiscrete, isIntegers } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf, linearRow } from "../rows/rows.ts";
import type { Changes } from "./changes.ts";

/** The eliminated column's weight is within this factor of the row's largest, so that errors do not grow. */
const LEAST_SHARE = 1e-3;
/** A height takes the place of a constraint's row if that has no more entries than this. */
const SHORT_HEIGHT = 10;

export function substitute(program: Program): Changes {
  const { domains, cost, atoms, lower, upper } = program;
  const inRows = new Int32Array(cost.length);
  const inAtoms = new Int32Array(cost.length);
  const isSwitched = new Uint8Array(cost.length);
  const isHeight = new Uint8Array(cost.length);
  for (const { ids } of program.rows) {
    for (let k = 0; k < ids.length; k++) inRows[ids[k]]++;
    if (ids.length === 2 && ids.some((j) => isDiscrete(domains[j]))) {
      isSwitched[ids[0]] = isSwitched[ids[1]] = 1;
    }
  }
  for (const { height, args } of atoms) {
    for (const { ids } of [height, ...args]) for (const j of ids) inAtoms[j]++;
    if (
      height.ids.length === 1 && height.ids[0] >= program.firstHeight && height.coefficients[0] > 0
    ) {
      isHeight[height.ids[0]] = 1;
    }
  }

  const suitsEquation = (row: LinearRow, k: number): boolean => {
    const { ids } = row;
    const j = ids[k];
    if (isDiscrete(domains[j])) return ids.length === 2 && isWholeMultiple(row, k, domains);
    if (ids.length === 2) return true;
    if (inAtoms[j]) return false;
    if (inRows[j] === 1) return true;
    // Variable bounds are what mixed-integer cuts are made from, so their columns stay.
    if (isSwitched[j] || (inRows[j] - 1) * (ids.length - 2) > ids.length) return false;
    return isImpliedFree(row, k, program);
  };
  // A total such as `cost == 5000*a + 8000*b` leaves no row behind in which errors could grow.
  const totalIn = (row: LinearRow): number => {
    const least = LEAST_SHARE ** 2 * largestCoefficient(row);
    const k = row.ids.findIndex((j) => inRows[j] === 1 && !inAtoms[j] && !isDiscrete(domains[j]));
    return Math.abs(row.coefficients[k]) >= least && isImpliedFree(row, k, program) ? k : -1;
  };
  // A height that only one row holds down may as well be as high as that row allows.
  const suitsHeight = ({ ids, coefficients, lower, upper }: LinearRow, k: number): boolean =>
    isHeight[ids[k]] === 1 && inRows[ids[k]] === 1 && inAtoms[ids[k]] === 1 && cost[ids[k]] === 0 &&
    (coefficients[k] > 0 ? lower === -Infinity : upper === Infinity) &&
    ids.length <= SHORT_HEIGHT && ids.every((j, i) => i === k || !isHeight[j]);

  const definitions = new Map<number, Affine>();
  const isNeeded = new Uint8Array(cost.length);
  const rows = program.rows.map((row): LinearRow => {
    const { ids, coefficients } = row;
    const isEquation = row.lower === row.upper;
    if (
      ids.length < 2 || !(isEquation || isHeight[ids.at(-1)!]) ||
      ids.some((j) => definitions.has(j))
    ) return row;
    const least = LEAST_SHARE * largestCoefficient(row);
    let at = -1;
    for (let k = 0; k < ids.length; k++) {
      if (
        isNeeded[ids[k]] ||
        !(isEquation
          ? Math.abs(coefficients[k]) >= least && suitsEquation(row, k)
          : suitsHeight(row, k))
      ) continue;
      const isBetter = at < 0 || isDiscrete(domains[ids[at]]) > isDiscrete(domains[ids[k]]) ||
        (isDiscrete(domains[ids[at]]) === isDiscrete(domains[ids[k]]) &&
          inRows[ids[k]] + inAtoms[ids[k]] <= inRows[ids[at]] + inAtoms[ids[at]]);
      if (isBetter) at = k;
    }
    if (at < 0 && isEquation) at = totalIn(row);
    if (at < 0) return row;
    const j = ids[at];
    const coefficient = coefficients[at];
    const definition = {
      constant: (coefficient > 0 ? row.upper : row.lower) / coefficient,
      ids: ids.toSpliced(at, 1),
      coefficients: coefficients.toSpliced(at, 1).map((other) => -other / coefficient),
    };
    definitions.set(j, definition);
    for (const id of ids) isNeeded[id] = 1;
    return linearRow(definition, lower[j], isEquation ? upper[j] : Infinity);
  });
  return { rows, definitions };
}

/** Whether the other columns of an equation keep entry k's within its bounds. */
function isImpliedFree(row: LinearRow, k: number, box: Region): boolean {
  const j = row.ids[k];
  const { least, most } = activityOf(row, box, j);
  const ends = [
    (row.lower - least) / row.coefficients[k],
    (row.lower - most) / row.coefficients[k],
  ];
  return ends.every((end) => end >= box.lower[j] && end <= box.upper[j]);
}

/** Whether a doubleton makes entry k's integer a whole function of the other integer. */
function isWholeMultiple(
  { ids, coefficients, lower }: LinearRow,
  k: number,
  domains: readonly Domain[],
): boolean {
  return ids.every((j) => isIntegers(domains[j])) &&
    Number.isInteger(coefficients[1 - k] / coefficients[k]) &&
    Number.isInteger(lower / coefficients[k]);
}
