import type { Task } from "../expr/task.ts";

/** A box that is still to be searched. Queues, checkpoints and threads all trade in these. */
export interface Cell {
  readonly bound: number;
  /** Triples of a variable, its lower and its upper limit. Later ones narrow earlier ones. */
  readonly limits: readonly number[];
}

export const WHOLE: Cell = { bound: -Infinity, limits: [] };

/** A depth-first search of one cell at a time. */
export interface Explorer {
  /** Returns when the cell is done, or after about `nodes` nodes. */
  explore(cell: Cell, nodes: number): Task<void>;
  /** What is left of the cell. Valid at any pause. */
  frontier(): Cell[];
  leastBound(): number;
  /** Whether it is on a quick look for a good point, which is best not interrupted. */
  readonly isScouting?: boolean;
  /**
   * How many nodes to spend on a cell before turning to the one with the least bound. It grows
   * exponentially with the number of cells waiting, so that memory stays flat.
   */
  patience(waiting: number): number;
}

export function leastBound(cells: readonly Cell[]): number {
  let least = Infinity;
  for (const cell of cells) if (cell.bound < least) least = cell.bound;
  return least;
}

/** Removes the cell with the least bound; of equals the oldest, so that none waits for ever. */
export function takeBest(cells: Cell[]): Cell {
  const least = leastBound(cells);
  return cells.splice(cells.findIndex((cell) => cell.bound === least), 1)[0];
}

/** Narrows bounds to a cell. False if nothing is left. */
export function applyLimits({ limits }: Cell, lower: Float64Array, upper: Float64Array): boolean {
  for (let k = 0; k < limits.length; k += 3) {
    const j = limits[k];
    lower[j] = Math.max(lower[j], limits[k + 1]);
    upper[j] = Math.min(upper[j], limits[k + 2]);
    if (lower[j] > upper[j]) return false;
  }
  return true;
}
