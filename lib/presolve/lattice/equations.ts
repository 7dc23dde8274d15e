/**
 * Linear Diophantine equations, in exact big integers. Unimodular column operations bring the
 * system to a triangular form, as for the Hermite normal form (Schrijver, 1986), and substitution
 * then finds an integer solution or proves that there is none.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Domain, spacing } from "../../problem/domain.ts";
import { isCountable, LEVEL_MARGIN } from "../rows/levels.ts";
import { latticeOf } from "../rows/rows.ts";

/** The test for infeasibility is skipped if the dense matrix would have more entries than this. */
const MAX_ENTRIES = 2500;
/** Elimination can make the entries grow exponentially. It gives up when one exceeds this. */
const MAX_MAGNITUDE = 2n ** 200n;

/**
 * Σ coefficient·k = target, where k counts a variable's steps from its value nearest to 0. The
 * coefficients have no common divisor.
 */
export interface IntegerEquation {
  readonly ids: readonly number[];
  readonly coefficients: readonly bigint[];
  readonly target: bigint;
}

/**
 * A row as an equation in integers. Undefined unless it is an equation in two or more variables on
 * grids, whose right side is a value that its left side can take.
 */
export function integerEquation(
  row: LinearRow,
  domains: readonly Domain[],
): IntegerEquation | undefined {
  const lattice = row.lower === row.upper && row.ids.length > 1 && latticeOf(row, domains);
  if (!lattice) return undefined;
  const target = (row.lower - lattice.base) / lattice.unit;
  if (!isCountable(target) || Math.abs(target - Math.round(target)) > LEVEL_MARGIN) {
    return undefined;
  }
  return {
    ids: row.ids,
    coefficients: row.ids.map((id, k) =>
      BigInt(Math.round(row.coefficients[k] * spacing(domains[id]) / lattice.unit))
    ),
    target: BigInt(Math.round(target)),
  };
}

/**
 * True only if the equations over integers and grids have no common solution, whatever the bounds.
 * Branching could never prove that for unbounded variables.
 */
export function hasNoIntegerSolution(
  rows: readonly LinearRow[],
  domains: readonly Domain[],
): boolean {
  const equations = rows.filter((row) => row.lower === row.upper && row.ids.length > 1);
  if (equations.length < 2 || equations.length ** 2 > MAX_ENTRIES) return false;
  const system = equations.flatMap((row) => integerEquation(row, domains) ?? []);
  const columns = new Map<number, bigint[]>();
  system.forEach(({ ids, coefficients }, i) =>
    ids.forEach((id, k) => {
      if (!columns.has(id)) columns.set(id, system.map(() => 0n));
      columns.get(id)![i] = coefficients[k];
    })
  );
  if (columns.size * equations.length > MAX_ENTRIES) return false;
  const targets = system.map(({ target }) => target);
  return eliminate([...columns.values()], targets, targets.length) === "infeasible";
}

/**
 * Subtracts integer multiples of the columns from `targets` until its first `count` entries are 0,
 * and returns the result. Any further entries go through the same operations, so they can record
 * the solution.
 */
export function eliminate(
  columns: bigint[][],
  targets: bigint[],
  count: number,
): bigint[] | "infeasible" | "too large" {
  for (let i = 0; i < count; i++) {
    // Euclid's algorithm on whole columns leaves only the pivot column with an entry in row i.
    let pivot = targets.map(() => 0n);
    columns = columns.map((column) => {
      while (column[i] !== 0n) {
        const remainder = subtractMultiple(pivot, pivot[i] / column[i], column);
        pivot = column;
        column = remainder;
      }
      return column;
    });
    if (pivot[i] === 0n ? targets[i] !== 0n : targets[i] % pivot[i] !== 0n) return "infeasible";
    if (pivot.some((entry) => entry > MAX_MAGNITUDE || entry < -MAX_MAGNITUDE)) return "too large";
    if (pivot[i] !== 0n) targets = subtractMultiple(targets, targets[i] / pivot[i], pivot);
  }
  return targets;
}

/** The vector a − times·b. */
export function subtractMultiple(a: bigint[], times: bigint, b: bigint[]): bigint[] {
  return a.map((entry, k) => entry - times * b[k]);
}
