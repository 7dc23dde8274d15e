/**
 * Represents a formulation as a coloured graph whose automorphisms are its symmetries (Margot,
 * 2010; Liberti, 2012), and refines colourings of that graph (the one-dimensional Weisfeiler–Leman
 * method).
 *
 * A colouring gives each vertex a 32-bit hash. Hashes only suggest permutations, and a collision
 * can only lose one: `isAutomorphism` tests each exactly.
 */
import { MAX_SLOW_PASSES } from "../../base/budgets.ts";
import { scramble } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Formulation } from "../../problem/problem.ts";

/** Whether a formulation has too many coefficients to be searched for symmetry. */
export function isTooLargeToColour({ conditions, nodes, settings }: Formulation): boolean {
  return [...conditions.map(({ sum }) => sum), ...nodes.flatMap(({ args }) => args)]
    .reduce((count, { ids }) => count + ids.length, 0) > settings.presolve.maxSymmetryEntries;
}

/**
 * A directed graph with labelled edges. Vertex j is variable j. The other vertices are the sums and
 * the nodes of the expression graph. A sum's children are its terms, and a node's are its
 * arguments.
 */
export class ColouredGraph {
  /** The number of vertices. */
  readonly size: number;
  /** The arithmetic operations done so far. */
  work = 0;
  /**
   * The initial colouring. Vertices of one kind have the same domain and bounds, limits, or
   * operation.
   */
  readonly kinds: Int32Array;
  /**
   * The edges of vertex v are those from `starts[v]` up to `starts[v + 1]`, in the next two lists.
   */
  private readonly starts = [0];
  private readonly children: number[] = [];
  /** By edge: a number that stands for a term's coefficient, or for an argument's position. */
  private readonly labels: number[] = [];
  /** The work array of `countColours`. Its length is a power of two. */
  private readonly hashTable: Int32Array;
  /** The value of `work` at which the next pause is due. */
  private pauseAt = WORK_PER_PAUSE;
  private readonly maxRounds: number;

  constructor(formulation: Formulation) {
    const { nodes, objective, conditions, domains, lower, upper, semicontinuous = [] } =
      formulation;
    const { starts, children, labels } = this;
    const kindNumbers = new Map<string, number>();
    const labelNumbers = new Map<number, number>();
    const kinds: number[] = [];
    const add = (
      kind: string,
      vertices: readonly number[] = [],
      coefficients: readonly number[] = [],
    ): number => {
      for (let k = 0; k < vertices.length; k++) {
        children.push(vertices[k]);
        labels.push(numberIn(labelNumbers, coefficients[k]));
      }
      starts.push(children.length);
      kinds.push(numberIn(kindNumbers, kind));
      return kinds.length - 1;
    };
    const semicontinuousRanges = new Map(
      semicontinuous.map(({ variable, low, high }) => [variable, [low, high]]),
    );
    const domainNumbers = new Map(
      Array.from(
        new Set(domains),
        (domain) => [domain, numberIn(kindNumbers, JSON.stringify(domain))],
      ),
    );
    domains.forEach((domain, j) =>
      add(`${domainNumbers.get(domain)} ${lower[j]} ${upper[j]} ${semicontinuousRanges.get(j)}`)
    );
    const vertexOf = new Map<number, number>();
    const addSum = (role: string, { ids, coefficients, constant }: Affine): number =>
      add(`${role} ${constant}`, ids.map((id) => vertexOf.get(id) ?? id), coefficients);
    for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
      if (id < FIRST_NODE) continue;
      const { op, args, params } = nodes[id - FIRST_NODE];
      const isUnordered = /^(max|sumLargest|norm|logsumexp|all|allDifferent)$/.test(op);
      // Arguments with equal labels may be exchanged. A factor of a product is labelled by its
      // power.
      const positions = args.map((_, k) => isUnordered ? 0 : k);
      const argumentLabels = op === "product" ? params : positions;
      const kind = op === "product" ? op : `${op} ${params}`;
      vertexOf.set(id, add(kind, args.map((arg) => addSum("argument", arg)), argumentLabels));
    }
    addSum("objective", objective);
    for (const { sum, lower, upper, strict } of conditions) {
      addSum(`${lower} ${upper} ${strict}`, sum);
    }
    this.kinds = Int32Array.from(kinds);
    this.size = kinds.length;
    this.maxRounds = MAX_SLOW_PASSES;
    this.hashTable = new Int32Array(4 << Math.log2(this.size));
  }

  /**
   * Refines a colouring until no class splits, or the rounds run out. Two vertices keep a common
   * colour only while their neighbours' colours agree. Colours do not depend on how the vertices
   * are numbered, so two refined colourings can be compared.
   */
  *refined(start: Int32Array): Task<Int32Array> {
    let colours = start;
    for (let round = 0, count = 0; round < this.maxRounds; round++) {
      colours = this.refineOnce(colours);
      const before = count;
      count = this.countColours(colours);
      if (count === before) break;
      if (this.work < this.pauseAt) continue;
      this.pauseAt = this.work + WORK_PER_PAUSE;
      yield;
    }
    return colours;
  }

  /**
   * One round: each vertex's new colour is a hash of its own, its children's and its parents'
   * colours.
   */
  private refineOnce(colours: Int32Array): Int32Array {
    const { starts, children, labels, size } = this;
    const next = new Int32Array(size);
    for (let v = 0; v < size; v++) {
      let hash = scramble(colours[v], 1);
      for (let e = starts[v], end = starts[v + 1]; e < end; e++) {
        hash = hash + scramble(colours[children[e]], 2 * labels[e]) | 0;
        next[children[e]] += scramble(colours[v], 2 * labels[e] + 1);
      }
      next[v] += hash;
    }
    this.work += 4 * (children.length + 2 * size);
    return next;
  }

  /**
   * The number of distinct colours, by open addressing. A `Set` would take longer than a round
   * does.
   */
  private countColours(colours: Int32Array): number {
    const hashTable = this.hashTable.fill(0);
    const mask = hashTable.length - 1;
    let count = 0;
    for (let v = 0; v < colours.length; v++) {
      // An empty slot holds 0, so that colour is counted as 1.
      const colour = colours[v] || 1;
      let at = colour & mask;
      while (hashTable[at] !== 0 && hashTable[at] !== colour) at = (at + 1) & mask;
      if (hashTable[at] === 0) count++;
      hashTable[at] = colour;
    }
    return count;
  }

  /**
   * Whether sending each vertex v to `images[v]` is a permutation that keeps all kinds, edges and
   * labels.
   */
  isAutomorphism(images: Int32Array): boolean {
    const { starts, children, labels, kinds, size } = this;
    // By vertex: the last v whose image has it as a child, and the label of that edge.
    const markedBy = new Int32Array(size).fill(-1);
    const markedLabels = new Int32Array(size);
    this.work += 4 * (children.length + size);
    if (this.countColours(images.map((image) => image + 1)) !== size) return false;
    return images.every((image, v) => {
      if (kinds[image] !== kinds[v]) return false;
      if (starts[image + 1] - starts[image] !== starts[v + 1] - starts[v]) return false;
      for (let e = starts[image]; e < starts[image + 1]; e++) {
        markedBy[children[e]] = v;
        markedLabels[children[e]] = labels[e];
      }
      for (let e = starts[v]; e < starts[v + 1]; e++) {
        const child = images[children[e]];
        if (markedBy[child] !== v || markedLabels[child] !== labels[e]) return false;
      }
      return true;
    });
  }
}

/** The number of a key, counted from 1 in the order in which keys first appear. */
function numberIn<Key>(numbers: Map<Key, number>, key: Key): number {
  return numbers.get(key) ?? numbers.set(key, numbers.size + 1).size;
}

/**
 * A candidate permutation that takes the colouring `from` to the colouring `to`, as each vertex's
 * image. A vertex stays in place if it can, and the others of one colour are paired in order.
 * Undefined if the colourings have classes of different sizes.
 */
export function matching(from: Int32Array, to: Int32Array): Int32Array | undefined {
  const images = from.map((_, v) => v);
  const moved = images.filter((v) => from[v] !== to[v]);
  const sortedBy = (colours: Int32Array): Int32Array =>
    moved.toSorted((u, v) => colours[u] - colours[v] || u - v);
  const sources = sortedBy(from);
  const targets = sortedBy(to);
  for (let k = 0; k < moved.length; k++) {
    if (from[sources[k]] !== to[targets[k]]) return undefined;
    images[sources[k]] = targets[k];
  }
  return images;
}
