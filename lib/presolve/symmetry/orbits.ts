import { appended, groupBy } from "../../base/lists.ts";
import { scramble } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Condition, Problem, Region } from "../../problem/problem.ts";
import { ColouredGraph, isTooLargeToColour, matching } from "./colouring.ts";

/**
 * The orbit of a variable within a box: the variables whose place it can take, in a permutation
 * that leaves the problem and the box as they are. Permutations are searched for as they are needed,
 * by individualisation and refinement (McKay and Piperno, 2014), and kept for other boxes.
 */

/** A search does not go back on its choices, and makes at most this many. */
const DEEPEST = 12;
/** One orbit is given up after so many searches have failed. */
const MOST_FAILURES = 2;
/** Permutations are kept until they move this many variables in all. */
const MOST_KEPT = 1e6;

/** Pairs of a variable that moves, and its image. */
type Permutation = Int32Array;

export class Orbits {
  /** By variable: the permutations that move it, and where to. */
  private readonly moves: { permutation: Permutation; image: number }[][] = [];
  private kept = 0;

  private constructor(
    private readonly graph: ColouredGraph,
    private readonly colours: Int32Array,
    /** By variable: those of its colour, which are all that its orbit can hold. */
    private readonly alike: readonly (readonly number[])[],
  ) {}

  /** Nothing if the problem is too large. */
  static *of(problem: Problem): Task<Orbits | undefined> {
    if (isTooLargeToColour(problem)) return undefined;
    const graph = new ColouredGraph({ ...problem, conditions: allConditions(problem) });
    // The model may ask more of a pinned variable than the problem shows.
    for (const j of problem.pinned ?? []) graph.kinds[j] = -1 - j;
    const colours = yield* graph.refined(graph.kinds);
    const classes = groupBy(Array.from(problem.domains.keys()), (j) => colours[j]);
    return new Orbits(graph, colours, problem.domains.map((_, j) => classes.get(colours[j])!));
  }

  get work(): number {
    return this.graph.work;
  }

  isAlone(variable: number): boolean {
    return this.alike[variable].length === 1;
  }

  /** Some or all of the orbit, the variable itself first. It searches until the work reaches `budget`. */
  *orbitOf(variable: number, box: Region, budget: number): Task<number[]> {
    const { graph } = this;
    const orbit = new Set([variable]);
    this.close(orbit, box);
    let others = this.alike[variable].filter((j) =>
      !orbit.has(j) && hasSameRange(box, j, variable)
    );
    if (!others.length || this.work > budget) return [...orbit];
    const colours = yield* graph.refined(this.colouredBy(box));
    others = others.filter((j) => colours[j] === colours[variable]);
    const from = others.length ? yield* graph.refined(marked(colours, variable)) : colours;
    for (let k = 0, failures = 0; k < others.length && failures < MOST_FAILURES; k++) {
      if (orbit.has(others[k]) || this.work > budget) continue;
      const images = yield* this.search(from, yield* graph.refined(marked(colours, others[k])));
      if (images) this.keep(images);
      this.close(orbit, box);
      failures += Number(!orbit.has(others[k]));
    }
    return [...orbit];
  }

  /** Adds what the known permutations reach. */
  private close(orbit: Set<number>, box: Region): void {
    for (const j of orbit) {
      for (const { permutation, image } of this.moves[j] ?? []) {
        if (orbit.has(image)) continue;
        let at = 0;
        while (at < permutation.length && hasSameRange(box, permutation[at], permutation[at + 1])) {
          at += 2;
        }
        this.graph.work += 10 + 2 * at;
        if (at === permutation.length) orbit.add(image);
      }
    }
  }

  private colouredBy({ lower, upper }: Region): Int32Array {
    const colours = this.colours.slice();
    for (let j = 0; j < lower.length; j++) {
      colours[j] = scramble(scramble(colours[j], 64 * lower[j] | 0), 64 * upper[j] | 0);
    }
    return colours;
  }

  /** An automorphism that takes one refined colouring to another. */
  private *search(from: Int32Array, to: Int32Array): Task<Int32Array | undefined> {
    const { graph } = this;
    for (let depth = 0; depth < DEEPEST; depth++) {
      const images = matching(from, to);
      if (!images || graph.isAutomorphism(images)) return images;
      // Most symmetries move few vertices, so first all that can stay in place are made to.
      const [held, heldTo] = [from, to].map((colours) =>
        colours.map((colour, v) => images[v] === v ? scramble(v, -1) : colour)
      );
      const sparse = depth
        ? undefined
        : matching(yield* graph.refined(held), yield* graph.refined(heldTo));
      if (sparse && graph.isAutomorphism(sparse)) return sparse;
      const counts = new Map<number, number>();
      for (const colour of from) counts.set(colour, (counts.get(colour) ?? 0) + 1);
      graph.work += 30 * graph.size;
      const isOpen = (v: number) => counts.get(from[v])! > 1;
      const moved = images.findIndex((image, v) => image !== v && isOpen(v));
      const v = moved >= 0 ? moved : images.findIndex((_, v) => isOpen(v));
      if (v < 0) break;
      from = yield* graph.refined(marked(from, v));
      to = yield* graph.refined(marked(to, images[v]));
    }
  }

  private keep(images: Int32Array): void {
    const moved = Array.from(this.alike.keys()).filter((j) => images[j] !== j);
    if ((this.kept += moved.length) > MOST_KEPT) [this.moves.length, this.kept] = [0, moved.length];
    const permutation = Int32Array.from(moved.flatMap((j) => [j, images[j]]));
    for (const j of moved) {
      this.moves[j] = appended(this.moves[j], { permutation, image: images[j] });
    }
  }
}

function hasSameRange({ lower, upper }: Region, j: number, k: number): boolean {
  return lower[j] === lower[k] && upper[j] === upper[k];
}

/** With one vertex given a colour of its own. */
function marked(colours: Int32Array, v: number): Int32Array {
  return colours.with(v, scramble(colours[v], -2));
}

/** What judges points, and what bounds them: an engine may have added rows or changed the cost. */
function allConditions({ conditions, rows, nonlinear, cost }: Problem): Condition[] {
  const stated = new Set(conditions.map(({ sum }) => sum.ids));
  const conditionOf = (sum: Affine, lower: number, upper: number): Condition => (
    { sum, lower, upper, strict: false, constraint: -1 }
  );
  return [
    ...conditions,
    ...rows.filter(({ ids }) => !stated.has(ids)).map(({ ids, coefficients, lower, upper }) =>
      conditionOf({ ids, coefficients, constant: 0 }, lower, upper)
    ),
    ...nonlinear.map(({ sum }) => conditionOf(sum, -Infinity, 0)),
    // No condition has these limits, so the cost is told from all.
    conditionOf(cost.sum, Infinity, -Infinity),
  ];
}
