/**
 * The few independent linear forms that some terms depend on. In these coordinates a loss of one
 * long residual is a function of one variable. A linear change of variables keeps convexity.
 */
import { type Affine, isLinear, ratio } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import {
  type Box,
  floorOf,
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

/** The minors of a larger Hessian are not tried. */
export const MOST_COORDINATES = 3;

/** A linear form in the variables, and what it equals in the coordinates. */
interface Identity {
  readonly coefficients: ReadonlyMap<number, Rational>;
  readonly value: Polynomial;
}

/** The part of a sum that is not in nodes, with its fixed variables as constants. */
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

/** The coordinate k, and the numbers a and b, for which a sum is a·t[k] + b. */
export function asLine(polynomial: Polynomial): [number, Rational, Rational] | undefined {
  const moving = polynomial.filter(({ factors }) => factors.length);
  if (moving.length !== 1 || moving[0].factors.length !== 1) return undefined;
  const [[{ coordinate }, exponent]] = moving[0].factors;
  if (coordinate === undefined || !exponent.isInteger || exponent.value !== 1) return undefined;
  const offset = polynomial.find(({ factors }) => !factors.length)?.coefficient ?? ZERO;
  return [coordinate, moving[0].coefficient, offset];
}

export class Coordinates {
  readonly atoms: Atom[] = [];
  /** A box that holds every point of the prover's at which the terms are defined. */
  readonly box: Interval[] = [];
  private readonly byArgument = new Map<Affine, Polynomial>();
  private readonly directions: { form: Affine; value: Polynomial }[] = [];
  /** In echelon form: the first variable of each is in none of the later ones. */
  private readonly identities: Identity[] = [];

  constructor(nodes: readonly GraphNode[], terms: Affine, ranges: Ranges) {
    const uses = Array.from(reachable(nodes, [terms])).filter((id) => id >= FIRST_NODE)
      .flatMap((id) => {
        const node = nodes[id - FIRST_NODE];
        return node.args.map((arg, k) => {
          const floor = floorOf(node, k);
          const hasEdge = isLinear(arg) && (floor > -Infinity || !Number.isNaN(poleOf(node, k)));
          return { arg, form: linearPart(arg, ranges.box), floor, hasEdge };
        });
      });
    // The box must not cross the edge of a domain, so those arguments become coordinates first.
    uses.sort((a, b) => +b.hasEdge - +a.hasEdge || a.form.ids.length - b.form.ids.length);
    for (const { arg, form, floor } of uses) {
      const value = this.express(form);
      this.byArgument.set(arg, value);
      const [low, high] = ranges.ofSum(isLinear(arg) ? arg : form);
      this.confine(value, [isLinear(arg) ? Math.max(low, floor) : low, high]);
    }
  }

  /** The linear part of a node's argument. */
  of(argument: Affine): Polynomial {
    return this.byArgument.get(argument)!;
  }

  private express(form: Affine): Polynomial {
    const offset = constantOf(Rational.of(form.constant));
    if (!form.ids.length) return offset;
    for (const known of this.directions) {
      const factor = ratio(form, known.form);
      if (factor !== 0) return sum([scaled(known.value, Rational.of(factor)), offset]);
    }
    // Most terms have one direction, and then its weights need not become fractions.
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

  /** A linear form in the coordinates so far. If they do not span it, it makes a new one with its offset. */
  private eliminate(rest: Map<number, Rational>, offset: Polynomial): Polynomial {
    let value: Polynomial = [];
    for (const identity of this.identities) {
      const [[pivot, pivotWeight]] = identity.coefficients;
      const factor = (rest.get(pivot) ?? ZERO).over(pivotWeight);
      for (const [id, coefficient] of identity.coefficients) {
        const left = (rest.get(id) ?? ZERO).minus(coefficient.times(factor));
        if (left.value === 0) rest.delete(id);
        else rest.set(id, left);
      }
      value = sum([value, scaled(identity.value, factor)]);
    }
    if (!rest.size) return value;
    const own = difference(powerOf(this.addCoordinate()), offset);
    this.identities.push({ coefficients: rest, value: difference(own, value) });
    return own;
  }

  private addCoordinate(): Atom {
    const rank = this.atoms.length;
    if (rank === MOST_COORDINATES) throw new NoProof();
    this.box.push([-Infinity, Infinity]);
    this.atoms.push({ rank, coordinate: rank, slope: (k) => constantOf(k === rank ? ONE : ZERO) });
    return this.atoms[rank];
  }

  private confine(value: Polynomial, range: Interval): void {
    const line = asLine(value);
    if (!line) return;
    const [k, slope, offset] = line;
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
