import { groupBy } from "../../base/lists.ts";
import { scramble } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { isBinary } from "../../problem/domain.ts";
import { type Formulation, isOneHot } from "../../problem/problem.ts";
import { ColouredGraph, isTooLargeToColour, matching } from "./colouring.ts";

/**
 * Finds a matrix of binaries whose columns can be permuted at will, such as items by equal bins. It
 * reads only rows and terms, so it finds the matrix in a flat file too.
 */

/** So many classes of rows are tried. */
const MOST_TRIES = 3;

/** The rows of the matrix in which at most one variable is 1. Nothing if there is no such matrix. */
export function* interchangeableColumns(formulation: Formulation): Task<number[][] | undefined> {
  const { conditions, domains, lower, upper } = formulation;
  const choices = conditions.filter((own) =>
    isOneHot(own, true) && own.sum.ids.every((j) => isBinary(domains[j], lower[j], upper[j]))
  ).map(({ sum }) => sum.ids);
  if (choices.length < 2 || isTooLargeToColour(formulation)) return undefined;
  const graph = new ColouredGraph(formulation);
  const colours = yield* graph.refined(graph.kinds);
  const even = choices.filter((ids) => ids.every((j) => colours[j] === colours[ids[0]]));
  const byLength = [...groupBy(even, ({ length }) => length).values()]
    .sort((a, b) => b.length * b[0].length - a.length * a[0].length);
  for (const rows of byLength.filter(({ length }) => length > 1).slice(0, MOST_TRIES)) {
    const columnOf = yield* columnsThrough(graph, colours, rows[0]);
    const matrix = columnOf &&
      rows.map((ids) => ids.toSorted((a, b) => columnOf.place[a] - columnOf.place[b]))
        .filter((ids) =>
          ids.every((j, k) =>
            columnOf.place[j] === k && columnOf.next[j] === ids[(k + 1) % ids.length]
          )
        );
    const distinct = matrix && [...new Map(matrix.map((ids) => [ids[0], ids])).values()];
    if (distinct && distinct.length > 1) return distinct;
  }
}

/**
 * Looks for the symmetries that swap the first two seeds and that rotate them all, which together
 * give every order. `place` is each variable's column, or -1, and `next` its twin in the next column.
 */
function* columnsThrough(
  graph: ColouredGraph,
  colours: Int32Array,
  seeds: readonly number[],
): Task<{ place: Int32Array; next: Int32Array } | undefined> {
  const count = seeds.length;
  const marked = (base: Int32Array, moveOf: (k: number) => number) => {
    const own = base.slice();
    seeds.forEach((_, k) => own[seeds[moveOf(k)]] = scramble(k, count));
    return graph.refined(own);
  };
  const stay = (k: number) => k;
  const rotate = (k: number) => (k + 1) % count;
  const swap = (k: number) => k < 2 ? 1 - k : k;
  // What the rotation leaves in its class is taken to stay in place. That parts items that are alike.
  const before = yield* marked(colours, stay);
  const after = yield* marked(colours, rotate);
  const pinned = colours.map((colour, v) => before[v] === after[v] ? scramble(v, -1) : colour);
  const standing = yield* marked(pinned, stay);
  const next = matching(standing, yield* marked(pinned, rotate));
  const swapped = matching(standing, yield* marked(pinned, swap));
  if (!next || !swapped || !graph.isAutomorphism(next) || !graph.isAutomorphism(swapped)) {
    return undefined;
  }
  const place = new Int32Array(graph.size).fill(-1);
  for (let first = 0; first < graph.size; first++) {
    if (place[first] >= 0 || next[first] === first || swapped[first] !== next[first]) continue;
    const orbit = [first];
    while (orbit.length <= count && next[orbit.at(-1)!] !== first) orbit.push(next[orbit.at(-1)!]);
    if (orbit.length === count && orbit.every((v, k) => swapped[v] === orbit[swap(k)])) {
      orbit.forEach((v, k) => place[v] = k);
    }
  }
  return { place, next };
}
