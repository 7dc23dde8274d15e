import { scramble } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Formulation } from "../../problem/problem.ts";

/** A formulation as a coloured graph, whose automorphisms are its symmetries. */

const MOST_ROUNDS = 40;

/** The variables come first among its vertices. Each other vertex is a node or a sum, and holds some of those before it. */
export class ColouredGraph {
  readonly size: number;
  /** Vertices of one kind have the same bounds, limits, operation and so on. */
  readonly kinds: Int32Array;
  /** By vertex, from `starts[v]` on: the vertices that it holds, and a number for each weight. */
  private readonly starts = [0];
  private readonly members: number[] = [];
  private readonly labels: number[] = [];

  constructor(
    { nodes, objective, conditions, domains, lower, upper, semicontinuous = [] }: Formulation,
  ) {
    const { starts, members, labels } = this;
    const [names, weightNames, kinds] = [
      new Map<string, number>(),
      new Map<number, number>(),
      [] as number[],
    ];
    const nameIn = <K>(map: Map<K, number>, key: K) =>
      map.get(key) ?? map.set(key, map.size + 1).size;
    const add = (
      kind: string,
      vertices: readonly number[] = [],
      weights: readonly number[] = [],
    ): number => {
      vertices.forEach((
        vertex,
        k,
      ) => (members.push(vertex), labels.push(nameIn(weightNames, weights[k]))));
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
    const addSum = (role: string, { ids, weights, constant }: Affine) =>
      add(`${role} ${constant}`, ids.map((id) => vertexOf.get(id) ?? id), weights);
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
  }

  /** Colour refinement: vertices keep one colour only while their neighbours' colours agree. Colours are hashes, which a permutation does not change. */
  *refined(start: Int32Array): Task<Int32Array> {
    const { starts, members, labels, size } = this;
    let colours = start;
    for (let round = 0, count = 0; round < MOST_ROUNDS; round++) {
      const next = colours.map((colour) => scramble(colour, 1));
      for (let v = 0; v < size; v++) {
        for (let e = starts[v]; e < starts[v + 1]; e++) {
          next[v] += scramble(colours[members[e]], 2 * labels[e]);
          next[members[e]] += scramble(colours[v], 2 * labels[e] + 1);
        }
      }
      colours = next;
      const before = count;
      if ((count = new Set(colours).size) === before) break;
      yield;
    }
    return colours;
  }

  /** The exact test, which hashes only lead up to. */
  isAutomorphism(images: Int32Array): boolean {
    const { starts, members, labels, kinds, size } = this;
    const [holders, weights] = [new Int32Array(size).fill(-1), new Int32Array(size)];
    return new Set(images).size === size && images.every((image, v) => {
      if (
        kinds[image] !== kinds[v] || starts[image + 1] - starts[image] !== starts[v + 1] - starts[v]
      ) return false;
      for (let e = starts[image]; e < starts[image + 1]; e++) {
        [holders[members[e]], weights[members[e]]] = [v, labels[e]];
      }
      for (let e = starts[v]; e < starts[v + 1]; e++) {
        if (holders[images[members[e]]] !== v || weights[images[members[e]]] !== labels[e]) {
          return false;
        }
      }
      return true;
    });
  }
}
