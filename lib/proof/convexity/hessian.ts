/**
 * Proves a sum of terms in a few linear forms convex, by its second derivatives. They are taken
 * symbolically, and every principal minor of the Hessian is shown not to be negative. A function of
 * one form may also have kinks: it is convex if each piece is, and its slope never falls at a kink.
 */
import { placeIn } from "../../base/lists.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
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
import { type Cell, Signs } from "./sign.ts";

/** A limit on effort, which decides no proof. */
const MOST_KINKS = 200;
/** The end of a range is a rounded quotient of rounded sums, and is known no better than this. */
const END_ERROR = 4 * SUM_ERROR;

/** A smooth piece of the function. */
interface Piece {
  readonly expansion: Expansion;
  readonly gradient: readonly Polynomial[];
}

/** Remembers its proofs, since a loss has one shape for every row of its data. */
export class Hessians {
  /** By shape: a box on which it is convex, and whether one with open sides has been tried. */
  private readonly proven = new Map<string, { box: Cell; isWidened: boolean }>();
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

  /** The same text only for sums that are positive multiples of one function of their coordinates. */
  private shapeOf(terms: Affine, coordinates: Coordinates): string {
    const ids = Array.from(reachable(this.nodes, [terms])).filter((id) => id >= FIRST_NODE);
    const ofNodes = ({ ids: own, coefficients }: Affine, unit = 1): string =>
      own.flatMap((id, k) => id < FIRST_NODE ? [] : `${coefficients[k] / unit}#${placeIn(ids, id)}`)
        .join();
    const lines = ids.map((id) => {
      const { op, args, params } = this.nodes[id - FIRST_NODE];
      const texts = args.map((arg) => `${keyOf(coordinates.of(arg))}|${ofNodes(arg)}`);
      return `${op} ${params} (${texts.join(";")})`;
    });
    return [...lines, ofNodes(terms, Math.abs(terms.coefficients[0]))].join("\n");
  }
}

class HessianProof {
  private readonly atoms = new Map<string, Atom>();
  private readonly effort = { work: 0 };
  private kinks = 0;

  constructor(
    private readonly nodes: readonly GraphNode[],
    private readonly terms: Affine,
    private readonly coordinates: Coordinates,
  ) {}

  /** Returns the first and the last piece. */
  *prove(box: Cell): Task<[Piece, Piece]> {
    try {
      const piece = yield* this.proveSmooth(box.map(insideEnds));
      return [piece, piece];
    } catch (error) {
      if (!(error instanceof Kink)) throw error;
      if (++this.kinks > MOST_KINKS) throw new NoProof();
      const [first, left] = yield* this.prove([[box[0][0], error.at.value]]);
      const [right, last] = yield* this.prove([[error.at.value, box[0][1]]]);
      if (!this.bendsUp(left, right, error.at)) throw new NoProof();
      return [first, last];
    }
  }

  private *proveSmooth(box: Cell): Task<Piece> {
    if (!box.length || !box.every(([low, high]) => low < high)) throw new NoProof();
    const signs = new Signs(box, this.effort);
    const expansion = new Expansion(this.nodes, this.coordinates, this.atoms, signs);
    const value = expansion.ofNodes(this.terms);
    const gradient = box.map((_, k) => derivative(value, k));
    const hessian = gradient.map((slope) => box.map((_, k) => derivative(slope, k)));
    for (let subset = 1; subset < 2 ** box.length; subset++) {
      const kept = (_: unknown, k: number): boolean => (subset >> k & 1) === 1;
      const minor = determinant(hessian.filter(kept).map((row) => row.filter(kept)));
      if (!(yield* signs.holds(minor))) throw new NoProof();
    }
    return { expansion, gradient };
  }

  /** Whether two pieces join at a point with finite slopes, of which the second is not the lower. */
  private bendsUp(left: Piece, right: Piece, at: Rational): boolean {
    const point = [at.bounds];
    const isRegular = ({ expansion: { signs, divisors }, gradient }: Piece): boolean =>
      signs.range(gradient[0], point).every(Number.isFinite) && divisors.every((divisor) => {
        const [low, high] = signs.range(divisor, point);
        return low > 0 || high < 0;
      });
    if (!isRegular(left) || !isRegular(right)) return false;
    const signs = new Signs(point, this.effort);
    const jump = valueAt(difference(right.gradient[0], left.gradient[0]), at, signs);
    return signs.range(jump, point)[0] >= 0;
  }
}

/** A sum with a fraction in place of each factor whose value at a point is one. Equal slopes then cancel. */
function valueAt(polynomial: Polynomial, at: Rational, signs: Signs): Polynomial {
  const ofFactor = ([atom, exponent]: Factor): Polynomial => {
    const inner = atom.base ? valueAt(atom.base, at, signs) : constantOf(at);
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

/** A range without the rounding error of its ends, where a root or a pole may lie. */
function insideEnds([low, high]: Interval): Interval {
  return [low * (1 + Math.sign(low) * END_ERROR), high * (1 - Math.sign(high) * END_ERROR)];
}

function determinant([top, ...others]: Polynomial[][]): Polynomial {
  if (!others.length) return top[0];
  return sum(top.map((entry, k) => {
    const part = product(entry, determinant(others.map((row) => row.toSpliced(k, 1))));
    return k % 2 ? negated(part) : part;
  }));
}
