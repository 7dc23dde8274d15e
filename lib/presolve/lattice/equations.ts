import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Domain, spacing } from "../../problem/domain.ts";
import { latticeOf } from "../rows/rows.ts";

/** A right side counts as a whole number of steps within this, which rounding stays under up to that. */
const WHOLE_TARGET = 1e-4;
const LARGEST_TARGET = 1e11;

const MOST_ENTRIES = 2500;
/** Elimination can make the numbers grow fast. Past this it gives up. */
const LARGEST = 2n ** 200n;

/** An equation in whole numbers of steps, counted from each variable's value nearest to 0. */
export interface WholeEquation {
  readonly ids: readonly number[];
  readonly coefficients: readonly bigint[];
  readonly target: bigint;
}

/** Nothing unless the row is an equation over integers and grids. */
export function wholeEquation(
  row: LinearRow,
  domains: readonly Domain[],
): WholeEquation | undefined {
  const lattice = row.lower === row.upper && row.ids.length > 1 && latticeOf(row, domains);
  if (!lattice) return undefined;
  const target = (row.lower - lattice.base) / lattice.unit;
  if (
    !(Math.abs(target) < LARGEST_TARGET) || Math.abs(target - Math.round(target)) > WHOLE_TARGET
  ) {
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
 * Whether the equations over integers and grids have no common solution, bounds aside. No search
 * could show this for unbounded variables. It is exact: column operations on whole numbers.
 */
export function equationsClash(rows: readonly LinearRow[], domains: readonly Domain[]): boolean {
  const equations = rows.filter((row) => row.lower === row.upper && row.ids.length > 1);
  return equations.length > 1 && equations.length ** 2 <= MOST_ENTRIES &&
    lackWholeSolution(equations, domains);
}

function lackWholeSolution(equations: LinearRow[], domains: readonly Domain[]): boolean {
  const whole = equations.flatMap((row) => wholeEquation(row, domains) ?? []);
  const columns = new Map<number, bigint[]>();
  whole.forEach(({ ids, coefficients }, i) =>
    ids.forEach((id, k) => {
      if (!columns.has(id)) columns.set(id, whole.map(() => 0n));
      columns.get(id)![i] = coefficients[k];
    })
  );
  if (columns.size * equations.length > MOST_ENTRIES) return false;
  const targets = whole.map(({ target }) => target);
  return clearEntries([...columns.values()], targets, targets.length) === "never";
}

/** Takes whole multiples of the columns from `targets`, until its first `count` entries are 0. */
export function clearEntries(
  columns: bigint[][],
  targets: bigint[],
  count: number,
): bigint[] | "never" | "too large" {
  for (let i = 0; i < count; i++) {
    // Euclid's algorithm leaves one column with an entry in this row.
    let pivot = targets.map(() => 0n);
    columns = columns.map((column) => {
      while (column[i] !== 0n) {
        [pivot, column] = [column, minus(pivot, pivot[i] / column[i], column)];
      }
      return column;
    });
    if (pivot[i] === 0n ? targets[i] !== 0n : targets[i] % pivot[i] !== 0n) return "never";
    if (pivot.some((entry) => entry > LARGEST || entry < -LARGEST)) return "too large";
    if (pivot[i] !== 0n) targets = minus(targets, targets[i] / pivot[i], pivot);
  }
  return targets;
}

export function minus(a: bigint[], times: bigint, b: bigint[]): bigint[] {
  return a.map((entry, k) => entry - times * b[k]);
}
