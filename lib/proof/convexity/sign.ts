/**
 * Proves that a polynomial of atoms is not negative on a box. Denominators are cleared exactly,
 * and what is left is bounded by intervals, on smaller and smaller parts of the box.
 */
import { seededRandom } from "../../base/random.ts";
import { finish, type Task } from "../../base/task.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { add, exp, log, multiply, nonNegativePart, wholePower } from "./interval.ts";
import {
  type Atom,
  atomsOf,
  derivative,
  exponentIn,
  type Factor,
  negated,
  type Polynomial,
  powerOf,
  product,
  raised,
  scaled,
  substituted,
} from "./polynomial.ts";
import { ONE, unlessNoProof, ZERO } from "./rational.ts";

/** Limits on effort, which decide no proof: the monomials bounded for one function, and the derivatives taken in one variable. */
const MOST_WORK = 150_000;
const DEEPEST_DERIVATIVE = 3;
/** A sum with more monomials gets no second derivative, and one with the square of this none at all. */
const FEW_TERMS = 12;
/** A sum is first sampled at this many points, to save the effort where it is negative. */
const SAMPLES = 16;
const CELLS_PER_PAUSE = 32;

/** A range for each coordinate. */
export type Cell = readonly Interval[];

/** A box whose ends may be infinite. Signs are claimed of its interior. */
export class Signs {
  /** The bases that have been shown to be positive. */
  private readonly positive = new Set<Atom>();
  private readonly slopes = new Map<Polynomial, Polynomial[][]>();
  private knownSamples?: Cell[];

  constructor(readonly box: Cell, private readonly effort: { work: number }) {}

  isPositiveAtom(atom: Atom): boolean {
    return atom.coordinate === undefined
      ? atom.exponent !== undefined || this.positive.has(atom)
      : this.box[atom.coordinate][0] >= 0;
  }

  /** Tries to show that the base of an atom is positive, and remembers it. */
  provePositive(atom: Atom): boolean {
    if (!this.positive.has(atom) && finish(this.holds(atom.base!, true))) this.positive.add(atom);
    return this.positive.has(atom);
  }

  /** Whether a sum is at least 0 throughout, or with `isStrict`, more than 0. */
  *holds(polynomial: Polynomial, isStrict = false): Task<boolean> {
    if (this.isAbove(polynomial, this.box, isStrict)) return true;
    if (this.samples.some((point) => this.range(polynomial, point)[1] < 0)) return false;
    // Multiplying out shows what cancels. But it can make a long sum, and far from 0 it loses digits.
    const cleared = unlessNoProof(() => this.cleared(polynomial));
    const forms = !cleared ? [polynomial] : [cleared, polynomial];
    if (cleared && cleared.length > FEW_TERMS * polynomial.length) forms.reverse();
    for (const form of forms) if (yield* this.subdivide(form, isStrict)) return true;
    return false;
  }

  /** Points all over the box. */
  private get samples(): Cell[] {
    const random = seededRandom(1);
    const anywhereIn = (range: Interval): Interval => {
      for (let step = 0; step < Math.log2(SAMPLES) + 2; step++) {
        const [cut] = middleOf(range);
        range = random() < 0.5 ? [range[0], cut] : [cut, range[1]];
      }
      return middleOf(range);
    };
    return this.knownSamples ??= Array.from({ length: SAMPLES }, () => this.box.map(anywhereIn));
  }

  /** A sum with the same sign: its bases multiplied out, and its positive common factors taken off. */
  private cleared(polynomial: Polynomial): Polynomial {
    if (!polynomial.length) return polynomial;
    for (let above = Infinity;;) {
      const left = atomsOf(polynomial).filter(({ rank }) => rank < above);
      if (!left.length) break;
      const atom = left.reduce((a, b) => a.rank > b.rank ? a : b);
      if (this.isPositiveAtom(atom)) {
        const least = polynomial.map((monomial) => exponentIn(monomial, atom) ?? ZERO)
          .reduce((a, b) => a.minus(b).value < 0 ? a : b);
        polynomial = product(polynomial, powerOf(atom, least.negated()));
      }
      if (atom.base) polynomial = substituted(polynomial, atom, atom.base);
      above = atom.rank;
    }
    const measure = polynomial.reduce((own, next) => own.commonMeasure(next.coefficient), ZERO);
    return polynomial.length ? scaled(polynomial, ONE.over(measure)) : polynomial;
  }

  range(polynomial: Polynomial, cell: Cell, known: Map<Atom, Interval> = new Map()): Interval {
    this.effort.work += polynomial.length;
    let total: Interval = [0, 0];
    for (const { coefficient, factors } of polynomial) {
      let own = coefficient.bounds;
      for (const factor of factors) own = multiply(own, this.rangeOfFactor(factor, cell, known));
      total = add(total, own);
    }
    return total;
  }

  private rangeOfFactor([atom, power]: Factor, cell: Cell, known: Map<Atom, Interval>): Interval {
    let inner = known.get(atom);
    if (!inner) {
      const argument = atom.base ?? atom.exponent ?? atom.call?.argument;
      inner = argument ? this.range(argument, cell, known) : cell[atom.coordinate!];
      if (atom.call) inner = atom.call.range(inner);
      if (this.positive.has(atom)) inner = nonNegativePart(inner);
      known.set(atom, inner);
    }
    if (atom.exponent) return exp(multiply(inner, power.bounds));
    if (power.isInteger) return wholePower(inner, power.value);
    if (inner[1] <= 0 && power.value > 0) return [0, 0];
    return exp(multiply(log(inner), power.bounds));
  }

  private *subdivide(polynomial: Polynomial, isStrict: boolean): Task<boolean> {
    const depth = this.box.length === 1 ? DEEPEST_DERIVATIVE : 1;
    // The widest cells come first, so that a negative part is found before an edge is refined.
    const cells = [{ cell: this.box, turn: 0 }];
    const limit = (this.effort.work + MOST_WORK) / 2;
    for (const [count, { cell, turn }] of cells.entries()) {
      if (count % CELLS_PER_PAUSE === CELLS_PER_PAUSE - 1) yield;
      if (this.holdsOn(polynomial, cell, isStrict, depth)) continue;
      const middle = cell.map(middleOf);
      if (this.effort.work > limit || this.range(polynomial, middle)[1] < 0) return false;
      const k = turn % cell.length;
      const [low, high] = cell[k];
      const [cut] = middle[k];
      if (!(low < cut && cut < high)) return false;
      cells.push(
        { cell: cell.with(k, [low, cut]), turn: turn + 1 },
        { cell: cell.with(k, [cut, high]), turn: turn + 1 },
      );
    }
    return true;
  }

  /** Where a sum is monotonic in a coordinate, it is least on a face of the cell. */
  private holdsOn(polynomial: Polynomial, cell: Cell, isStrict: boolean, depth: number): boolean {
    if (this.isAbove(polynomial, cell, isStrict)) return true;
    if (depth === 0 || polynomial.length > FEW_TERMS ** 2) return false;
    if (polynomial.length > FEW_TERMS) depth = 1;
    let face = cell;
    let mayTouch = !isStrict;
    for (const [k, inwards] of this.slopesOf(polynomial).entries()) {
      const side = inwards.findIndex((slope) => this.holdsOn(slope, cell, false, depth - 1));
      if (side < 0) continue;
      const end = cell[k][side];
      face = face.with(k, [end, end]);
      mayTouch ||= end === this.box[k][side] && this.holdsOn(inwards[side], cell, true, depth - 1);
    }
    return face !== cell && this.isAbove(polynomial, face, !mayTouch);
  }

  /** By coordinate: sums with the signs of the slopes inwards from the low end, and from the high end. */
  private slopesOf(polynomial: Polynomial): Polynomial[][] {
    if (!this.slopes.has(polynomial)) {
      const slopes = this.box.map((_, k) =>
        unlessNoProof(() => this.cleared(derivative(polynomial, k)))
      );
      this.slopes.set(polynomial, slopes.map((slope) => slope ? [slope, negated(slope)] : []));
    }
    return this.slopes.get(polynomial)!;
  }

  private isAbove(polynomial: Polynomial, cell: Cell, isStrict: boolean): boolean {
    const known = new Map<Atom, Interval>();
    const [low] = this.range(polynomial, cell, known);
    if (low > -Infinity) return isStrict ? low > 0 : low >= 0;
    // Where terms grow without limit, their ratios to the leading one do not.
    return polynomial.some((leading) => {
      const [least, most] = this.range([leading], cell, known);
      if (!(least > 0 && most === Infinity)) return false;
      return this.range(product(polynomial, raised(leading, ONE.negated())), cell, known)[0] > 0;
    });
  }
}

/** Where to split a range: at 0, then by orders of magnitude, and then in halves. */
function middleOf([low, high]: Interval): Interval {
  if (low < 0 && high > 0) return [0, 0];
  const near = Math.min(Math.abs(low), Math.abs(high));
  const far = Math.max(Math.abs(low), Math.abs(high));
  const size = Math.min((near + far) / 2, Math.max(1, 2 * near, near * Math.sqrt(near)));
  return high > 0 ? [size, size] : [-size, -size];
}
