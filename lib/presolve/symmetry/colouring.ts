import { scramble } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Formulation } from "../../problem/problem.ts";

/** A formulation as a coloured graph, whose automorphisms are its symmetries. */

const MOST_ROUNDS = 40;
const MOST_ENTRIES = 5e5;

export function isTooLargeToColour({ conditions, nodes }: Formulation): boolean {
  return [...conditions.map(({ sum }) => sum), ...nodes.flatMap(({ args }) => args)]
    .reduce((count, { ids }) => count + ids.length, 0) > MOST_ENTRIES;
}

/** The variables come first among its vertices. Each other vertex is a node or a sum, and holds some of those before it. */
export class ColouredGraph {
  readonly size: number;
  /** Arithmetic done so far. */
  work = 0;
  /** Vertices of one kind have the same bounds, limits, operation and so on. */
  readonly kinds: Int32Array;
  /** By vertex, from `starts[v]` on: the vertices that it holds, and a number for each weight. */
  private readonly starts = [0];
  private readonly members: number[] = [];
  private readonly labels: number[] = [];
  private readonly slots: Int32Array;
  private pauseAt = WORK_PER_PAUSE;

  constructor(
    { nodes, objective, conditions, domains, lower, upper, semicontinuous = [] }: Formulation,
  ) {
    const { starts, members, labels } = this;
    const names = new Map<string, number>();
    const weightNames = new Map<number, number>();
    const kinds = [] as number[];
    const nameIn = <K>(map: Map<K, number>, key: K) =>
      map.get(key) ?? map.set(key, map.size + 1).size;
    const add = (
      kind: string,
      vertices: readonly number[] = [],
      coefficients: readonly number[] = [],
    ): number => {
      vertices.forEach((
        vertex,
        k,
      ) => (members.push(vertex), labels.push(nameIn(weightNames, coefficients[k]))));
      starts.push(members.length);
      return kinds.push(nameIn(names, kind)) - 1;
    };
    const gaps = new Map(semicontinuous.map(({ variable, low, high }) => [variable, [low, high]]));
    const domainNames = new Map(
      Array.from(new Set(domains), (own) => [own, nameIn(names, JSON.stringify(own))]),
    );
    domains.forEach((domain, j) =>
      add(`${domainNames.get(domain)} ${lower[j]} ${upper[j]} ${gaps.get(j)}`)
    );
    const vertexOf = new Map<number, number>();
    const addSum = (role: string, { ids, coefficients, constant }: Affine) =>
      add(`${role} ${constant}`, ids.map((id) => vertexOf.get(id) ?? id), coefficients);
    for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
      if (id < FIRST_NODE) continue;
      const { op, args, params } = nodes[id - FIRST_NODE];
      const isUnordered = /^(max|sumLargest|norm|logsumexp|all|allDifferent)$/.test(op);
      const places = args.map((_, k) => op === "product" ? params[k] : isUnordered ? 0 : k);
      const kind = op === "product" ? op : `${op} ${params}`;
      vertexOf.set(id, add(kind, args.map((arg) => addSum("argument", arg)), places));
    }
    addSum("objective", objective);
    for (const { sum, lower, upper, strict } of conditions) {
      addSum(`${lower} ${upper} ${strict}`, sum);
    }
    this.kinds = Int32Array.from(kinds);
    this.size = kinds.length;
    this.slots = new Int32Array(4 << Math.log2(this.size));
  }

  /** Colour refinement: vertices keep one colour only while their neighbours' colours agree. Colours are hashes, which a permutation does not change. */
  *refined(start: Int32Array): Task<Int32Array> {
    let colours = start;
    for (let round = 0, count = 0; round < MOST_ROUNDS; round++) {
      colours = this.mixed(colours);
      const before = count;
      if ((count = this.countOf(colours)) === before) break;
      if (this.work < this.pauseAt) continue;
      this.pauseAt = this.work + WORK_PER_PAUSE;
      yield;
    }
    return colours;
  }

  /** Each vertex's colour with those of its neighbours. */
  private mixed(colours: Int32Array): Int32Array {
    const { starts, members, labels, size } = this;
    const next = new Int32Array(size);
    for (let v = 0; v < size; v++) {
      let own = scramble(colours[v], 1);
      for (let e = starts[v], end = starts[v + 1]; e < end; e++) {
        own = own + scramble(colours[members[e]], 2 * labels[e]) | 0;
        next[members[e]] += scramble(colours[v], 2 * labels[e] + 1);
      }
      next[v] += own;
    }
    this.work += 4 * (members.length + 2 * size);
    return next;
  }

  /** How many colours there are. A `Set` would take longer than the round itself. */
  private countOf(colours: Int32Array): number {
    const slots = this.slots.fill(0);
    const mask = slots.length - 1;
    let count = 0;
    for (let v = 0; v < colours.length; v++) {
      const colour = colours[v] || 1;
      let at = colour & mask;
      while (slots[at] !== 0 && slots[at] !== colour) at = (at + 1) & mask;
      if (slots[at] === 0) count++;
      slots[at] = colour;
    }
    return count;
  }

  /** The exact test, which hashes only lead up to. */
  isAutomorphism(images: Int32Array): boolean {
    const { starts, members, labels, kinds, size } = this;
    const holders = new Int32Array(size).fill(-1);
    const coefficients = new Int32Array(size);
    this.work += 4 * (members.length + size);
    return this.countOf(images.map((image) => image + 1)) === size && images.every((image, v) => {
      if (
        kinds[image] !== kinds[v] || starts[image + 1] - starts[image] !== starts[v + 1] - starts[v]
      ) return false;
      for (let e = starts[image]; e < starts[image + 1]; e++) {
        holders[members[e]] = v;
        coefficients[members[e]] = labels[e];
      }
      for (let e = starts[v]; e < starts[v + 1]; e++) {
        if (holders[images[members[e]]] !== v || coefficients[images[members[e]]] !== labels[e]) {
          return false;
        }
      }
      return true;
    });
  }
}

/**
 * Sends each vertex to one that has its colour in the other colouring: to itself if it can, and
 * else equals in their order. Nothing if the colourings differ in their counts.
 */
export function matching(from: Int32Array, to: Int32Array): Int32Array | undefined {
  const images = from.map((_, v) => v);
  const moved = images.filter((v) => from[v] !== to[v]);
  const [a, b] = [from, to].map((colours) =>
    moved.toSorted((u, v) => colours[u] - colours[v] || u - v)
  );
  a.forEach((v, k) => images[v] = b[k]);
  return a.every((v, k) => from[v] === to[b[k]]) ? images : undefined;
}
