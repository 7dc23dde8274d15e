/**
 * Finds the orbit of a variable within a box, for orbital branching (Ostrowski and others, 2011).
 * The orbit holds the variables to which it is sent by permutations that leave the problem and the
 * box unchanged.
 *
 * Permutations are sought only when an orbit is asked for, by individualisation and refinement
 * (McKay and Piperno, 2014) without backtracking, and are kept for other boxes. The search may miss
 * part of an orbit, which is safe. Each permutation that it uses has been verified exactly.
 */
import { appended, groupBy } from "../../base/lists.ts";
import { scramble } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Condition, Problem, Region } from "../../problem/problem.ts";
import { ColouredGraph, isTooLargeToColour, matching } from "./colouring.ts";

/** The variables that a permutation moves, as packed pairs: a variable, and then its image. */
type Permutation = Int32Array;

/** The symmetries of one problem, as far as they have been found. */
export class Orbits {
  /** By variable: the stored permutations that move it, each with the variable's image. */
  private readonly moves: { permutation: Permutation; image: number }[][] = [];
  /** The number of entries in `moves`. */
  private storedMoves = 0;

  private constructor(
    private readonly graph: ColouredGraph,
    /** The refined colouring of the problem, without regard to any box. */
    private readonly colours: Int32Array,
    /** By variable: the variables of its colour, which include all of its orbit. */
    private readonly colourClasses: readonly (readonly number[])[],
    /** The stored permutations are dropped when they move more variables than this in all. */
    private readonly capacity: number,
  ) {}

  /** Undefined if the problem is too large to be searched for symmetry. */
  static *of(problem: Problem): Task<Orbits | undefined> {
    if (isTooLargeToColour(problem)) return undefined;
    const graph = new ColouredGraph({ ...problem, conditions: allConditions(problem) });
    // A pinned variable may have constraints that the problem does not show, so it must not move.
    for (const j of problem.pinned ?? []) graph.kinds[j] = -1 - j;
    const colours = yield* graph.refined(graph.kinds);
    const classes = groupBy(Array.from(problem.domains.keys()), (j) => colours[j]);
    const classOf = problem.domains.map((_, j) => classes.get(colours[j])!);
    return new Orbits(graph, colours, classOf, problem.settings.presolve.maxSymmetryEntries);
  }

  /** The arithmetic operations done so far. */
  get work(): number {
    return this.graph.work;
  }

  /** True if a variable is known to have no other in its orbit, in any box. */
  hasTrivialOrbit(variable: number): boolean {
    return this.colourClasses[variable].length === 1;
  }

  /**
   * A part of the variable's orbit, which starts with the variable itself. It seeks new
   * permutations only while `work` is within `budget`.
   */
  *orbitOf(variable: number, box: Region, budget: number): Task<number[]> {
    const { graph } = this;
    const orbit = new Set([variable]);
    this.addKnownImages(orbit, box);
    let candidates = this.colourClasses[variable].filter((j) =>
      !orbit.has(j) && hasSameRange(box, j, variable)
    );
    if (!candidates.length || this.work > budget) return [...orbit];
    const colours = yield* graph.refined(this.colouringOf(box));
    candidates = candidates.filter((j) => colours[j] === colours[variable]);
    const from = candidates.length
      ? yield* graph.refined(individualised(colours, variable))
      : colours;
    for (const candidate of candidates) {
      if (orbit.has(candidate) || this.work > budget) continue;
      const to = yield* graph.refined(individualised(colours, candidate));
      const images = yield* this.search(from, to, budget);
      if (images) this.store(images);
      this.addKnownImages(orbit, box);
      // After one failure, the candidates that look just the same would most likely fail too.
      if (!orbit.has(candidate)) break;
    }
    return [...orbit];
  }

  /** Closes an orbit under the stored permutations that leave the box unchanged. */
  private addKnownImages(orbit: Set<number>, box: Region): void {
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

  /** The problem's colouring, with each variable's bounds in a box hashed in, to 1/64 of a unit. */
  private colouringOf({ lower, upper }: Region): Int32Array {
    const colours = this.colours.slice();
    for (let j = 0; j < lower.length; j++) {
      colours[j] = scramble(scramble(colours[j], 64 * lower[j] | 0), 64 * upper[j] | 0);
    }
    return colours;
  }

  /**
   * Seeks an automorphism that takes the refined colouring `from` to `to`. While the obvious
   * matching is none, it gives a vertex and its presumed image a colour of their own, and refines
   * again.
   */
  private *search(from: Int32Array, to: Int32Array, budget: number): Task<Int32Array | undefined> {
    const { graph } = this;
    for (let depth = 0;; depth++) {
      const images = matching(from, to);
      if (!images || graph.isAutomorphism(images)) return images;
      if (depth === 0) {
        // Most symmetries move few vertices, so it first tries fixing all that the guess has fixed.
        const withFixedPoints = (colours: Int32Array): Task<Int32Array> =>
          graph.refined(colours.map((colour, v) => images[v] === v ? scramble(v, -1) : colour));
        const sparse = matching(yield* withFixedPoints(from), yield* withFixedPoints(to));
        if (sparse && graph.isAutomorphism(sparse)) return sparse;
      }
      const counts = new Map<number, number>();
      for (const colour of from) counts.set(colour, (counts.get(colour) ?? 0) + 1);
      graph.work += 30 * graph.size;
      const isAmbiguous = (v: number): boolean => counts.get(from[v])! > 1;
      const moved = images.findIndex((image, v) => image !== v && isAmbiguous(v));
      const v = moved >= 0 ? moved : images.findIndex((_, v) => isAmbiguous(v));
      if (v < 0 || this.work > budget) return undefined;
      from = yield* graph.refined(individualised(from, v));
      to = yield* graph.refined(individualised(to, images[v]));
    }
  }

  private store(images: Int32Array): void {
    const moved = Array.from(this.colourClasses.keys()).filter((j) => images[j] !== j);
    this.storedMoves += moved.length;
    if (this.storedMoves > this.capacity) {
      this.moves.length = 0;
      this.storedMoves = moved.length;
    }
    const permutation = Int32Array.from(moved.flatMap((j) => [j, images[j]]));
    for (const j of moved) {
      this.moves[j] = appended(this.moves[j], { permutation, image: images[j] });
    }
  }
}

function hasSameRange({ lower, upper }: Region, j: number, k: number): boolean {
  return lower[j] === lower[k] && upper[j] === upper[k];
}

/** A copy of a colouring in which one vertex has a colour of its own. */
function individualised(colours: Int32Array, v: number): Int32Array {
  return colours.with(v, scramble(colours[v], -2));
}

/**
 * All that a symmetry must keep, as conditions: the ones that the checker reads, and also the rows
 * and the cost that relaxations read, since an engine may have changed those.
 */
function allConditions({ conditions, rows, nonlinear, cost }: Problem): Condition[] {
  const listed = new Set(conditions.map(({ sum }) => sum.ids));
  const conditionOf = (sum: Affine, lower: number, upper: number): Condition => (
    { sum, lower, upper, strict: false, constraint: -1 }
  );
  return [
    ...conditions,
    ...rows.filter(({ ids }) => !listed.has(ids)).map(({ ids, coefficients, lower, upper }) =>
      conditionOf({ ids, coefficients, constant: 0 }, lower, upper)
    ),
    ...nonlinear.map(({ sum }) => conditionOf(sum, -Infinity, 0)),
    // No real condition has these limits, so the cost cannot be mapped to one.
    conditionOf(cost.sum, Infinity, -Infinity),
  ];
}
