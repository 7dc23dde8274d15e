/**
 * Finds the few independent linear forms that some terms depend on, and takes them as coordinates
 * t. A loss of one long residual thus becomes a function of one variable.
 *
 * Claim: the terms equal g(t), where each t[k] is affine in x, and `box` holds t for every x within
 * the ranges at which the terms are defined. So the terms are convex if g is convex on `box`.
 *
 * Argument: an affine substitution keeps convexity. The linear part of each argument is written in
 * the coordinates by Gaussian elimination over fractions. The box is narrowed only by arguments
 * that depend on a single coordinate.
 */
import { type Affine, isLinear, ratio } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import {
  type Box,
  domainStartOf,
  type GraphNode,
  poleOf,
  type Ranges,
  reachable,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import {
  type Atom,
  constantOf,
  difference,
  type Polynomial,
  powerOf,
  scaled,
  sum,
} from "./polynomial.ts";
import { NoProof, ONE, Rational, ZERO } from "./rational.ts";

/**
 * No proof is tried in more coordinates than this, since the minors of the Hessian grow too long.
 */
export const MAX_COORDINATES = 3;

/** A linear form in the variables, and what it equals in the coordinates. */
interface Identity {
  readonly coefficients: ReadonlyMap<number, Rational>;
  readonly value: Polynomial;
}

/** A sum without its nonlinear terms, and with its fixed variables moved into the constant. */
export function linearPart({ constant, ids, coefficients }: Affine, { lower, upper }: Box): Affine {
  const part = { constant, ids: [] as number[], coefficients: [] as number[] };
  for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
    if (lower[ids[k]] === upper[ids[k]]) part.constant += coefficients[k] * lower[ids[k]];
    else {
      part.ids.push(ids[k]);
      part.coefficients.push(coefficients[k]);
    }
  }
  return part;
}

/** The polynomial slope·t[coordinate] + offset. */
interface AffineInOne {
  readonly coordinate: number;
  readonly slope: Rational;
  readonly offset: Rational;
}

/** Undefined unless the polynomial is affine in exactly one coordinate. */
export function asAffine(polynomial: Polynomial): AffineInOne | undefined {
  const varying = polynomial.filter(({ factors }) => factors.length);
  if (varying.length !== 1 || varying[0].factors.length !== 1) return undefined;
  const [atom, exponent] = varying[0].factors[0];
  const { coordinate } = atom;
  if (coordinate === undefined || !exponent.isInteger || exponent.value !== 1) return undefined;
  const offset = polynomial.find(({ factors }) => !factors.length)?.coefficient ?? ZERO;
  return { coordinate, slope: varying[0].coefficient, offset };
}

/** The coordinates of some terms. The constructor throws `NoProof` if they need too many. */
export class Coordinates {
  /** By coordinate: the atom that stands for it in polynomials. */
  readonly atoms: Atom[] = [];
  /** By coordinate: its range. */
  readonly box: Interval[] = [];
  private readonly byArgument = new Map<Affine, Polynomial>();
  /**
   * The forms expressed so far, no two of them parallel. Each `value` lacks the form's constant.
   */
  private readonly directions: { form: Affine; value: Polynomial }[] = [];
  /**
   * A basis of the forms, in echelon form: the first variable of each is in none of the later ones.
   */
  private readonly identities: Identity[] = [];

  constructor(nodes: readonly GraphNode[], terms: Affine, ranges: Ranges) {
    const uses = Array.from(reachable(nodes, [terms])).filter((id) => id >= FIRST_NODE)
      .flatMap((id) => {
        const node = nodes[id - FIRST_NODE];
        return node.args.map((arg, k) => {
          const floor = domainStartOf(node, k);
          const hasDomainEdge = isLinear(arg) &&
            (floor > -Infinity || !Number.isNaN(poleOf(node, k)));
          return { arg, form: linearPart(arg, ranges.box), floor, hasDomainEdge };
        });
      });
    // The box must not cross a pole or the end of a domain, so arguments that have one become
    // coordinates first. Short forms come next.
    uses.sort((a, b) =>
      +b.hasDomainEdge - +a.hasDomainEdge || a.form.ids.length - b.form.ids.length
    );
    for (const { arg, form, floor } of uses) {
      const value = this.express(form);
      this.byArgument.set(arg, value);
      const [low, high] = ranges.ofSum(isLinear(arg) ? arg : form);
      this.confine(value, [isLinear(arg) ? Math.max(low, floor) : low, high]);
    }
  }

  /** The linear part of a node's argument, in the coordinates. */
  of(argument: Affine): Polynomial {
    return this.byArgument.get(argument)!;
  }

  /**
   * A form with its constant, in the coordinates. It adds a coordinate if they do not span the
   * form.
   */
  private express(form: Affine): Polynomial {
    const offset = constantOf(Rational.of(form.constant));
    if (!form.ids.length) return offset;
    for (const known of this.directions) {
      const factor = ratio(form, known.form);
      if (factor !== 0) return sum([scaled(known.value, Rational.of(factor)), offset]);
    }
    // Most terms have only one form, so its coefficients become fractions only once a second
    // appears.
    const [first] = this.directions;
    if (first && !this.identities.length) {
      this.identities.push({ coefficients: fractionsOf(first.form), value: first.value });
    }
    const value = first
      ? this.eliminate(fractionsOf(form), offset)
      : difference(powerOf(this.addCoordinate()), offset);
    this.directions.push({ form, value });
    return sum([value, offset]);
  }

  /**
   * The form with the coefficients `rest` and no constant, in the coordinates. If they do not span
   * it, the form plus `offset` becomes a new coordinate. `rest` is overwritten.
   */
  private eliminate(rest: Map<number, Rational>, offset: Polynomial): Polynomial {
    let value: Polynomial = [];
    for (const identity of this.identities) {
      const [pivot, pivotCoefficient] = identity.coefficients.entries().next().value!;
      const factor = (rest.get(pivot) ?? ZERO).over(pivotCoefficient);
      for (const [id, coefficient] of identity.coefficients) {
        const left = (rest.get(id) ?? ZERO).minus(coefficient.times(factor));
        if (left.value === 0) rest.delete(id);
        else rest.set(id, left);
      }
      value = sum([value, scaled(identity.value, factor)]);
    }
    if (!rest.size) return value;
    const fresh = difference(powerOf(this.addCoordinate()), offset);
    this.identities.push({ coefficients: rest, value: difference(fresh, value) });
    return fresh;
  }

  private addCoordinate(): Atom {
    const rank = this.atoms.length;
    if (rank === MAX_COORDINATES) throw new NoProof();
    this.box.push([-Infinity, Infinity]);
    this.atoms.push({ rank, coordinate: rank, slope: (k) => constantOf(k === rank ? ONE : ZERO) });
    return this.atoms[rank];
  }

  /**
   * Narrows the box to where `value` lies in `range`, if `value` depends on one coordinate only.
   */
  private confine(value: Polynomial, range: Interval): void {
    const affine = asAffine(value);
    if (!affine) return;
    const { coordinate: k, slope, offset } = affine;
    const ends = range.map((end) =>
      Number.isFinite(end) ? Rational.of(end).minus(offset).over(slope).value : end * slope.value
    );
    if (slope.value < 0) ends.reverse();
    this.box[k] = [Math.max(this.box[k][0], ends[0]), Math.min(this.box[k][1], ends[1])];
  }
}

function fractionsOf({ ids, coefficients }: Affine): Map<number, Rational> {
  return new Map(ids.map((id, k) => [id, Rational.of(coefficients[k])]));
}
