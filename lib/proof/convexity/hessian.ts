/**
 * Proves a sum of terms in a few linear forms convex, by its second derivatives.
 *
 * Claim: if `isConvex` is true, the sum is convex wherever it is defined within the ranges, but for
 * slivers of a rounding error at their ends. An "atom" here is a factor of a polynomial, as in
 * `polynomial.ts`.
 *
 * Argument: `coordinates.ts` reduces the sum to a function of up to three coordinates on a box, and
 * `expansion.ts` writes that as a smooth polynomial of atoms. Its Hessian is taken symbolically,
 * and `sign.ts` shows that no principal minor is negative, so the Hessian is positive semidefinite.
 * A function of one coordinate may also have kinks. It is convex if each smooth piece is, and its
 * derivative does not fall at any kink.
 */
import { MAX_PROOF_TERMS } from "../../base/budgets.ts";
import { indexInSorted } from "../../base/lists.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { type GraphNode, type Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { Coordinates } from "./coordinates.ts";
import { Expansion, Kink } from "./expansion.ts";
import {
  type Atom,
  atomsOf,
  constantOf,
  derivative,
  difference,
  type Factor,
  keyOf,
  negated,
  type Polynomial,
  powerOf,
  product,
  raised,
  sum,
} from "./polynomial.ts";
import { NoProof, Rational, unlessNoProof } from "./rational.ts";
import { type Cell, SignProver } from "./sign.ts";

/**
 * The relative error in an end of a coordinate's range, which is a rounded quotient of rounded
 * sums.
 */
const END_ERROR = 4 * SUM_ERROR;

/** A smooth piece of the function. */
interface Piece {
  readonly expansion: Expansion;
  readonly gradient: readonly Polynomial[];
}

/**
 * Tests sums for convexity. It caches its results by the sum's "shape", which is the function of
 * the coordinates, since a loss has the same shape for every row of its data.
 */
export class HessianProver {
  /** By shape: a box on which it is convex, and whether a box with infinite ends has been tried. */
  private readonly proven = new Map<string, { box: Cell; isWidened: boolean }>();
  /** The pairs of a shape and a box for which the proof has failed. */
  private readonly failed = new Set<string>();

  constructor(readonly nodes: readonly GraphNode[], readonly ranges: Ranges) {}

  /** True only if the sum is convex wherever it is defined within the ranges. */
  *isConvex(terms: Affine): Task<boolean> {
    const coordinates = unlessNoProof(() => new Coordinates(this.nodes, terms, this.ranges));
    if (!coordinates) return false;
    const { box } = coordinates;
    const shape = this.shapeOf(terms, coordinates);
    const known = this.proven.get(shape);
    const isCovered = (): boolean =>
      box.every(([low, high], k) => low >= known!.box[k][0] && high <= known!.box[k][1]);
    if (known && !isCovered() && !known.isWidened) {
      // The ends that differ between two uses of a shape are dropped, so one proof may serve all.
      known.isWidened = true;
      const wide = known.box.map(([low, high], k): Interval => [
        low === box[k][0] ? low : -Infinity,
        high === box[k][1] ? high : Infinity,
      ]);
      if (yield* this.isConvexOn(wide, terms, coordinates)) known.box = wide;
    }
    if (known && isCovered()) return true;
    const isConvex = !this.failed.has(`${shape} ${box}`) &&
      (yield* this.isConvexOn(box, terms, coordinates));
    if (!isConvex) this.failed.add(`${shape} ${box}`);
    else if (!known) this.proven.set(shape, { box, isWidened: false });
    return isConvex;
  }

  private *isConvexOn(box: Cell, terms: Affine, coordinates: Coordinates): Task<boolean> {
    try {
      yield* new HessianProof(this.nodes, terms, coordinates).prove(box);
      return true;
    } catch (error) {
      if (error instanceof NoProof) return false;
      throw error;
    }
  }

  /**
   * A key that two sums share only if they are positive multiples of one function of their
   * coordinates.
   */
  private shapeOf(terms: Affine, coordinates: Coordinates): string {
    const ids = Array.from(reachable(this.nodes, [terms])).filter((id) => id >= FIRST_NODE);
    const ofNodes = ({ ids: termIds, coefficients }: Affine, unit = 1): string =>
      termIds.flatMap((id, k) =>
        id < FIRST_NODE ? [] : `${coefficients[k] / unit}#${indexInSorted(ids, id)}`
      )
        .join();
    const nodeKeys = ids.map((id) => {
      const { op, args, params } = this.nodes[id - FIRST_NODE];
      const texts = args.map((arg) => `${keyOf(coordinates.of(arg))}|${ofNodes(arg)}`);
      return `${op} ${params} (${texts.join(";")})`;
    });
    return [...nodeKeys, ofNodes(terms, Math.abs(terms.coefficients[0]))].join("\n");
  }
}

/** One attempt at a proof, with one budget for all its pieces. */
class HessianProof {
  private readonly atoms = new Map<string, Atom>();
  private readonly effort = { work: 0 };
  private kinks = 0;

  constructor(
    private readonly nodes: readonly GraphNode[],
    private readonly terms: Affine,
    private readonly coordinates: Coordinates,
  ) {}

  /**
   * Proves convexity on a box, which it splits at each kink, or throws `NoProof`. Returns the first
   * and the last smooth piece, whose derivatives the caller compares with those of their
   * neighbours.
   */
  *prove(box: Cell): Task<{ first: Piece; last: Piece }> {
    try {
      const piece = yield* this.proveSmooth(box.map(shrunkByRounding));
      return { first: piece, last: piece };
    } catch (error) {
      if (!(error instanceof Kink)) throw error;
      this.kinks++;
      if (this.kinks > MAX_PROOF_TERMS) throw new NoProof();
      const left = yield* this.prove([[box[0][0], error.at.value]]);
      const right = yield* this.prove([[error.at.value, box[0][1]]]);
      if (!this.isConvexAtKink(left.last, right.first, error.at)) throw new NoProof();
      return { first: left.first, last: right.last };
    }
  }

  /** Proves convexity on a box by the minors of the Hessian, or throws `Kink` or `NoProof`. */
  private *proveSmooth(box: Cell): Task<Piece> {
    if (!box.length || !box.every(([low, high]) => low < high)) throw new NoProof();
    const signs = new SignProver(box, this.effort);
    const expansion = new Expansion(this.nodes, this.coordinates, this.atoms, signs);
    const value = expansion.ofNodes(this.terms);
    const gradient = box.map((_, k) => derivative(value, k));
    const hessian = gradient.map((slope) => box.map((_, k) => derivative(slope, k)));
    const minors: Polynomial[] = [];
    // The bits of `subset` select the rows and columns of a principal minor.
    for (let subset = 1; subset < 2 ** box.length; subset++) {
      const kept = (_: unknown, k: number): boolean => (subset >> k & 1) === 1;
      const minor = determinant(hessian.filter(kept).map((row) => row.filter(kept)));
      if (signs.isNegativeAtSample(minor)) throw new NoProof();
      minors.push(minor);
    }
    // The proof of one minor may be long, so none begins until all have passed the samples.
    for (const minor of minors) if (!(yield* signs.holds(minor))) throw new NoProof();
    return { expansion, gradient };
  }

  /**
   * Whether two pieces are both defined at a kink, with finite derivatives, and the right one's
   * derivative is at least the left one's.
   */
  private isConvexAtKink(left: Piece, right: Piece, kink: Rational): boolean {
    const point = [kink.bounds];
    const isRegular = ({ expansion, gradient }: Piece): boolean =>
      expansion.signs.range(gradient[0], point).every(Number.isFinite) &&
      expansion.divisors.every((divisor) => {
        const [low, high] = expansion.signs.range(divisor, point);
        return low > 0 || high < 0;
      });
    if (!isRegular(left) || !isRegular(right)) return false;
    const signs = new SignProver(point, this.effort);
    const jump = valueAt(difference(right.gradient[0], left.gradient[0]), kink, signs);
    return signs.range(jump, point)[0] >= 0;
  }
}

/**
 * A polynomial in one coordinate at a point, with each factor whose value is a fraction replaced by
 * it. Equal derivatives then cancel exactly, as they would not in interval arithmetic.
 */
function valueAt(polynomial: Polynomial, kink: Rational, signs: SignProver): Polynomial {
  const ofFactor = ([atom, exponent]: Factor): Polynomial => {
    const inner = atom.base ? valueAt(atom.base, kink, signs) : constantOf(kink);
    const isFraction = (atom.base || atom.coordinate !== undefined) && !atomsOf(inner).length;
    if (isFraction && !inner.length && exponent.value > 0) return [];
    if (isFraction && inner.length && exponent.isInteger) return raised(inner[0], exponent);
    const [low, high] = signs.range(powerOf(atom, exponent), signs.box);
    return low === high ? constantOf(Rational.of(low)) : powerOf(atom, exponent);
  };
  return sum(
    polynomial.map(({ coefficient, factors }) =>
      factors.map(ofFactor).reduce(product, constantOf(coefficient))
    ),
  );
}

/** A range less the rounding error of its ends, which may have crossed a root or a pole. */
function shrunkByRounding([low, high]: Interval): Interval {
  return [low * (1 + Math.sign(low) * END_ERROR), high * (1 - Math.sign(high) * END_ERROR)];
}

/** The determinant, by expansion along the first row. */
function determinant([top, ...others]: Polynomial[][]): Polynomial {
  if (!others.length) return top[0];
  return sum(top.map((entry, k) => {
    const part = product(entry, determinant(others.map((row) => row.toSpliced(k, 1))));
    return k % 2 ? negated(part) : part;
  }));
}
