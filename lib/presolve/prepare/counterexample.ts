/**
 * Searches for two points that show a function not to be convex. A convex function never rises
 * above the chord between two of its points, so one such rise is a counterexample. It only improves
 * the message of a refusal. No verdict rests on finding none.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { seededRandom } from "../../base/random.ts";
import type { Task } from "../../base/task.ts";
import { LARGE_MAGNITUDE, UPDATE_NOISE } from "../../base/tolerances.ts";
import type { Tape } from "../../expr/calculus/tape.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { expandQuadratic, type QuadraticTerm } from "../../expr/graph/quadratic.ts";
import { sparseSquares } from "../../expr/graph/sparse_quadratic.ts";
import { clamp } from "../../problem/domain.ts";
import type { ConvexityProver } from "../../proof/convexity/prover.ts";

/** The ends of a line segment. */
export type Chord = readonly [Float64Array, Float64Array];

/** Each pass over a segment divides it into this many steps. */
const STEPS = 16;
/**
 * The passes over one segment. Each keeps two steps of the one before, and they end where a second
 * difference would be all rounding: at steps of √ε of the segment.
 */
const PASSES = Math.floor(Math.log(Number.EPSILON) / 2 / Math.log(2 / STEPS));

/**
 * A chord at whose midpoint the function is undefined or too high, within one of the segments.
 * `nextSegment` is called `count` times.
 */
export function* findCounterexample(
  tape: Tape,
  nextSegment: () => Chord,
  count: number,
): Task<Chord | undefined> {
  for (let line = 0; line < count; line++) {
    let segment = nextSegment();
    for (let pass = 0; pass < PASSES; pass++) {
      if (risesAbove(tape, segment)) return segment;
      segment = leastConvexPart(tape, segment);
      yield;
    }
  }
  return undefined;
}

/**
 * The two neighbouring steps of a segment that have the smallest second difference. Zooming in on
 * those finds concave kinks and narrow bumps.
 */
function leastConvexPart(tape: Tape, segment: Chord): Chord {
  const pointAt = (step: number): Float64Array => pointOn(segment, step / STEPS);
  const values = Array.from({ length: STEPS + 1 }, (_, step) => tape.evaluate(pointAt(step)));
  let weakest = 1;
  let smallest = Infinity;
  for (let step = 1; step < STEPS; step++) {
    const secondDifference = values[step - 1] - 2 * values[step] + values[step + 1];
    if (!(secondDifference < smallest)) continue;
    weakest = step;
    smallest = secondDifference;
  }
  return [pointAt(weakest - 1), pointAt(weakest + 1)];
}

function pointOn([a, b]: Chord, fraction: number): Float64Array {
  return a.map((start, j) => start + fraction * (b[j] - start));
}

/** Whether the function at the midpoint is undefined, or above the chord by more than rounding. */
export function risesAbove(tape: Tape, chord: Chord): boolean {
  // Values that are near underflow have lost their relative accuracy, and prove nothing.
  let noise = Number.MIN_VALUE / UPDATE_NOISE ** 3;
  const valueAt = (point: Float64Array): number => {
    const value = tape.evaluate(point);
    if (Number.isFinite(value)) noise += UPDATE_NOISE * tape.magnitudes()[0];
    return value;
  };
  const onChord = (valueAt(chord[0]) + valueAt(chord[1])) / 2;
  const atMiddle = valueAt(pointOn(chord, 0.5));
  return Number.isFinite(onChord) && !(atMiddle <= onChord + noise);
}

/**
 * A source of random segments in a box, each of which moves a random share of the variables. The
 * scale of the function is not known, so each lies within its own distance of the box's point
 * nearest to 0. That distance is at most `LARGE_MAGNITUDE`, past which centring moves the origin.
 */
export function randomSegments({ lower, upper }: Box): () => Chord {
  const random = seededRandom(1);
  return () => {
    const distance = LARGE_MAGNITUDE ** random();
    const share = random();
    const anyValue = (j: number): number => {
      const centre = clamp(0, lower[j], upper[j]);
      const low = Math.max(lower[j], centre - distance);
      const high = Math.min(upper[j], centre + distance);
      return low + random() * (high - low);
    };
    const start = Float64Array.from(lower, (_, j) => anyValue(j));
    return [start, start.map((value, j) => random() < share ? anyValue(j) : value)];
  };
}

/**
 * A segment in the prover's box along which some quadratic terms are concave, if they are
 * indefinite. In many variables a random segment would seldom be one.
 */
export function* concaveSegment(
  terms: readonly QuadraticTerm[],
  prover: ConvexityProver,
): Task<Chord | undefined> {
  const direction = yield* negativeCurvatureOf(terms, prover);
  if (!direction) return undefined;
  const { lower, upper } = prover.ranges.box;
  const start = Float64Array.from(lower, (_, j) => prover.squares.centre(j));
  let length = 1;
  for (const [j, slope] of direction) {
    length = Math.min(length, (upper[j] - lower[j]) / Math.abs(slope));
  }
  const end = start.slice();
  for (const [j, slope] of direction) {
    const move = length * slope;
    start[j] = clamp(start[j], lower[j] - Math.min(move, 0), upper[j] - Math.max(move, 0));
    end[j] = start[j] + move;
  }
  return [start, end];
}

/** A direction of negative curvature of a quadratic, by variable; undefined if it is convex. */
function* negativeCurvatureOf(
  terms: readonly QuadraticTerm[],
  prover: ConvexityProver,
): Task<Map<number, number> | undefined> {
  const { centre, isFixed } = prover.squares;
  const sparse = yield* sparseSquares(terms, centre, isFixed);
  if (sparse) return sparse.downhill;
  const { matrix, variables } = yield* expandQuadratic(terms, centre, isFixed);
  const { downhill } = yield* factorSemidefinite(matrix, variables.length);
  return downhill && new Map(variables.map((id, j) => [id, downhill[j]]));
}
