/**
 * Proves a sum of terms in a few linear forms convex, by its second derivatives. They are taken
 * symbolically, and every principal minor of the Hessian is shown not to be negative. A function of
 * one form may also have kinks: it is convex if each piece is, and its slope never falls at a kink.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import type { GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { Coordinates } from "./coordinates.ts";
import { Expansion, Kink } from "./expansion.ts";
import {
  type Atom,
  atomsOf,
  constantOf,
  derivative,
  difference,
  type Factor,
  negated,
  type Polynomial,
  powerOf,
  product,
  raised,
  sum,
} from "./polynomial.ts";
import { NoProof, Rational } from "./rational.ts";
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

/** True only if the sum is convex wherever it is defined within the ranges. */
export function hasConvexHessian(
  nodes: readonly GraphNode[],
  terms: Affine,
  ranges: Ranges,
): boolean {
  try {
    const coordinates = new Coordinates(nodes, terms, ranges);
    new HessianProof(nodes, terms, coordinates).prove(coordinates.box);
    return true;
  } catch (error) {
    if (error instanceof NoProof) return false;
    throw error;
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
  prove(box: Cell): [Piece, Piece] {
    try {
      const piece = this.proveSmooth(box.map(insideEnds));
      return [piece, piece];
    } catch (error) {
      if (!(error instanceof Kink)) throw error;
      if (++this.kinks > MOST_KINKS) throw new NoProof();
      const [first, left] = this.prove([[box[0][0], error.at.value]]);
      const [right, last] = this.prove([[error.at.value, box[0][1]]]);
      if (!this.bendsUp(left, right, error.at)) throw new NoProof();
      return [first, last];
    }
  }

  private proveSmooth(box: Cell): Piece {
    if (!box.length || !box.every(([low, high]) => low < high)) throw new NoProof();
    const signs = new Signs(box, this.effort);
    const expansion = new Expansion(this.nodes, this.coordinates, this.atoms, signs);
    const value = expansion.ofNodes(this.terms);
    const gradient = box.map((_, k) => derivative(value, k));
    const hessian = gradient.map((slope) => box.map((_, k) => derivative(slope, k)));
    for (let subset = 1; subset < 2 ** box.length; subset++) {
      const kept = (_: unknown, k: number): boolean => (subset >> k & 1) === 1;
      const minor = determinant(hessian.filter(kept).map((row) => row.filter(kept)));
      if (!signs.holds(minor)) throw new NoProof();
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
