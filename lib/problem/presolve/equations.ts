import { type Domain, spacing } from "../domain.ts";
import type { LinearRow } from "../problem.ts";
import { latticeOf } from "./rows.ts";

/** A right side counts as a whole number of steps within this, which rounding stays under up to that. */
const [WHOLE_TARGET, LARGEST_TARGET] = [1e-4, 1e11];

const MOST_ENTRIES = 2500;
/** Elimination can make the numbers grow fast. Past this it gives up. */
const LARGEST = 2n ** 200n;

/**
 * Whether the equations over integers and grids have no common solution, bounds aside. No search
 * could show this for unbounded variables. It is exact: column operations on whole numbers.
 */
export function equationsClash(rows: readonly LinearRow[], domains: readonly Domain[]): boolean {
  const equations = rows.filter((row) => row.lower === row.upper && row.ids.length > 1);
  if (equations.length < 2 || equations.length ** 2 > MOST_ENTRIES) return false;
  const columnsById = new Map<number, bigint[]>();
  const targets = equations.map((row, i) => {
    const lattice = latticeOf(row, domains);
    const target = lattice ? (row.lower - lattice.base) / lattice.unit : NaN;
    if (
      !lattice || !(Math.abs(target) < LARGEST_TARGET) ||
      Math.abs(target - Math.round(target)) > WHOLE_TARGET
    ) {
      return 0n;
    }
    row.ids.forEach((id, k) => {
      if (!columnsById.has(id)) columnsById.set(id, equations.map(() => 0n));
      columnsById.get(id)![i] = BigInt(
        Math.round(row.weights[k] * spacing(domains[id]) / lattice.unit),
      );
    });
    return BigInt(Math.round(target));
  });
  let columns = [...columnsById.values()];
  if (columns.length * equations.length > MOST_ENTRIES) return false;
  for (let i = 0; i < targets.length; i++) {
    // Euclid's algorithm leaves one column with an entry in this row.
    let pivot = targets.map(() => 0n);
    columns = columns.map((column) => {
      while (column[i] !== 0n) {
        [pivot, column] = [column, minus(pivot, pivot[i] / column[i], column)];
      }
      return column;
    });
    if (pivot[i] === 0n ? targets[i] !== 0n : targets[i] % pivot[i] !== 0n) return true;
    if (pivot.some((entry) => entry > LARGEST || entry < -LARGEST)) return false;
    if (pivot[i] !== 0n) {
      targets.splice(0, targets.length, ...minus(targets, targets[i] / pivot[i], pivot));
    }
  }
  return false;
}

function minus(a: bigint[], times: bigint, b: bigint[]): bigint[] {
  return a.map((entry, k) => entry - times * b[k]);
}
