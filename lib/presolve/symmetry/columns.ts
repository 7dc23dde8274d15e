/**
 * Finds a matrix of binaries whose columns can be permuted at will, such as the assignment of items
 * to identical bins. Its symmetry can then be broken by an orbitope (Kaibel and Pfetsch, 2008).
 * Only rows and terms are read, so the matrix is found in an LP or MPS file too.
 *
 * Each row of the matrix is a set packing or partitioning constraint: at most one of its variables
 * is 1. One swap of two columns and one rotation of all of them generate every permutation, so only
 * those two are sought, and both are verified as automorphisms of the problem's graph.
 */
import { groupBy } from "../../base/lists.ts";
import { scramble } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { isBinary } from "../../problem/domain.ts";
import { type Formulation, isOneHot } from "../../problem/problem.ts";
import { ColouredGraph, isTooLargeToColour, matching } from "./colouring.ts";

/**
 * The rows of the matrix, each as its variables in the order of the columns; undefined if none is
 * found.
 */
export function* interchangeableColumns(formulation: Formulation): Task<number[][] | undefined> {
  const { conditions, domains, lower, upper } = formulation;
  const packings = conditions.filter((row) =>
    isOneHot(row, true) && row.sum.ids.every((j) => isBinary(domains[j], lower[j], upper[j]))
  ).map(({ sum }) => sum.ids);
  if (packings.length < 2 || isTooLargeToColour(formulation)) return undefined;
  const graph = new ColouredGraph(formulation);
  const colours = yield* graph.refined(graph.kinds);
  const candidates = packings.filter((ids) => ids.every((j) => colours[j] === colours[ids[0]]));
  // The rows of one matrix have one length. The length that covers the most variables is tried
  // first.
  const byLength = [...groupBy(candidates, ({ length }) => length).values()]
    .sort((a, b) => b.length * b[0].length - a.length * a[0].length);
  for (const rows of byLength.filter(({ length }) => length > 1)) {
    const columns = yield* columnsThrough(graph, colours, rows[0]);
    if (!columns) continue;
    const { columnOf, rotation } = columns;
    const matrix = rows.map((ids) => ids.toSorted((a, b) => columnOf[a] - columnOf[b])).filter(
      (ids) => ids.every((j, k) => columnOf[j] === k && rotation[j] === ids[(k + 1) % ids.length]),
    );
    const distinct = [...new Map(matrix.map((ids) => [ids[0], ids])).values()];
    if (distinct.length > 1) return distinct;
  }
  return undefined;
}

/** How the symmetries of a matrix act on the vertices of the graph. */
interface Columns {
  /** By vertex: the column that it moves with, or -1. */
  readonly columnOf: Int32Array;
  /** By vertex: its image when each column moves to the next. */
  readonly rotation: Int32Array;
}

/**
 * Takes the variables `seeds` for one row of the matrix, and looks for an automorphism that rotates
 * them, and one that swaps the first two. Undefined unless both are found.
 */
function* columnsThrough(
  graph: ColouredGraph,
  colours: Int32Array,
  seeds: readonly number[],
): Task<Columns | undefined> {
  const count = seeds.length;
  // Gives the k-th of some new colours to the seed at `positionOf(k)`, and refines.
  const individualised = (
    base: Int32Array,
    positionOf: (k: number) => number,
  ): Task<Int32Array> => {
    const marked = base.slice();
    for (let k = 0; k < count; k++) marked[seeds[positionOf(k)]] = scramble(k, count);
    return graph.refined(marked);
  };
  const stay = (k: number): number => k;
  const rotate = (k: number): number => (k + 1) % count;
  const swapFirstTwo = (k: number): number => k < 2 ? 1 - k : k;
  // A vertex whose colour the rotation leaves alone is assumed to be fixed, and gets a colour of
  // its own. That tells identical items apart, which the matching could otherwise mix up.
  const before = yield* individualised(colours, stay);
  const after = yield* individualised(colours, rotate);
  const pinned = colours.map((colour, v) => before[v] === after[v] ? scramble(v, -1) : colour);
  const unmoved = yield* individualised(pinned, stay);
  const rotation = matching(unmoved, yield* individualised(pinned, rotate));
  const swap = matching(unmoved, yield* individualised(pinned, swapFirstTwo));
  if (!rotation || !swap || !graph.isAutomorphism(rotation) || !graph.isAutomorphism(swap)) {
    return undefined;
  }
  // A cycle of the rotation is a row of the matrix if both automorphisms act on it as on the seeds.
  const columnOf = new Int32Array(graph.size).fill(-1);
  for (let first = 0; first < graph.size; first++) {
    if (columnOf[first] >= 0 || rotation[first] === first || swap[first] !== rotation[first]) {
      continue;
    }
    const cycle = [first];
    for (let v = rotation[first]; v !== first && cycle.length <= count; v = rotation[v]) {
      cycle.push(v);
    }
    if (cycle.length === count && cycle.every((v, k) => swap[v] === cycle[swapFirstTwo(k)])) {
      for (let k = 0; k < count; k++) columnOf[cycle[k]] = k;
    }
  }
  return { columnOf, rotation };
}
