/**
 * Proves the sign of a polynomial of atoms (`polynomial.ts`) on a box.
 *
 * Claim: if `holds` is true, the polynomial is at least 0, or if asked, above 0, throughout the
 * interior of the box. False means only that no proof was found.
 *
 * Argument: multiplying by positive atoms keeps the sign, and clears the denominators exactly. The
 * result is bounded by interval arithmetic, on cells that are bisected until each has a proof
 * (Moore, 1966). A cell has one if its enclosure is not negative, or if the polynomial is monotonic
 * on it and is not negative on the face where its minimum lies. The numbers below limit effort
 * only.
 */
import { MIN_PROGRESS, SMALL_SAMPLE } from "../../base/budgets.ts";
import { seededRandom } from "../../base/random.ts";
import { finish, STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { add, exp, integerPower, log, multiply, nonNegativePart } from "./interval.ts";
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

/** The monomials that may be enclosed in all the proofs for one function. */
const MAX_WORK = 150_000;
/** For a function of one coordinate, monotonicity is shown by derivatives up to this order. */
const MAX_DERIVATIVE_ORDER = 3;
/**
 * A polynomial with more monomials than this is differentiated only once, and one with more than
 * the square of this not at all.
 */
const FEW_TERMS = 12;

/** A range for each coordinate. */
export type Cell = readonly Interval[];

/** Proves signs on one box, whose ends may be infinite. */
export class SignProver {
  /** The atoms whose `base` has been proven positive. */
  private readonly positive = new Set<Atom>();
  /** The cache of `inwardDerivatives`. */
  private readonly derivatives = new Map<Polynomial, Polynomial[][]>();
  private knownSamples?: Cell[];

  /** `effort` counts the monomials enclosed, and is shared by all the boxes of one function. */
  constructor(readonly box: Cell, private readonly effort: { work: number }) {}

  /** Whether an atom is already known to be positive in the interior of the box. */
  isPositiveAtom(atom: Atom): boolean {
    return atom.coordinate === undefined
      ? atom.exponent !== undefined || this.positive.has(atom)
      : this.box[atom.coordinate][0] >= 0;
  }

  /** Tries to prove that the `base` of an atom is positive, and remembers a success. */
  provePositive(atom: Atom): boolean {
    if (!this.positive.has(atom) && finish(this.holds(atom.base!, true))) this.positive.add(atom);
    return this.positive.has(atom);
  }

  /** Whether a polynomial is proven to be at least 0 throughout, or with `isStrict`, above 0. */
  *holds(polynomial: Polynomial, isStrict = false): Task<boolean> {
    if (this.isEnclosureSigned(polynomial, this.box, isStrict)) return true;
    if (this.isNegativeAtSample(polynomial)) return false;
    // Multiplying out shows what cancels, but can make a long sum that loses digits far from 0. So
    // both forms are tried.
    const cleared = unlessNoProof(() => this.cleared(polynomial));
    const forms = !cleared ? [polynomial] : [cleared, polynomial];
    if (cleared && cleared.length > FEW_TERMS * polynomial.length) forms.reverse();
    for (const form of forms) if (yield* this.subdivide(form, isStrict)) return true;
    return false;
  }

  /** A quick test that refutes most false claims of a sign. */
  isNegativeAtSample(polynomial: Polynomial): boolean {
    return this.samples.some((point) => this.range(polynomial, point)[1] < 0);
  }

  /** Pseudo-random points all over the box, as cells of no width. */
  private get samples(): Cell[] {
    const random = seededRandom(1);
    const anywhereIn = (range: Interval): Interval => {
      for (let step = 0; step < Math.log2(SMALL_SAMPLE) + 2; step++) {
        const [cut] = splitPointOf(range);
        range = random() < 0.5 ? [range[0], cut] : [cut, range[1]];
      }
      return splitPointOf(range);
    };
    this.knownSamples ??= Array.from({ length: SMALL_SAMPLE }, () => this.box.map(anywhereIn));
    return this.knownSamples;
  }

  /**
   * A polynomial with the same sign, whose bases are multiplied out, and whose positive
   * denominators and common factors are removed. Atoms are treated from the highest rank down.
   */
  private cleared(polynomial: Polynomial): Polynomial {
    if (!polynomial.length) return polynomial;
    for (let rankLimit = Infinity;;) {
      const remaining = atomsOf(polynomial).filter(({ rank }) => rank < rankLimit);
      if (!remaining.length) break;
      const atom = remaining.reduce((a, b) => a.rank > b.rank ? a : b);
      if (this.isPositiveAtom(atom)) {
        const min = polynomial.map((monomial) => exponentIn(monomial, atom) ?? ZERO)
          .reduce((a, b) => a.minus(b).value < 0 ? a : b);
        polynomial = product(polynomial, powerOf(atom, min.negated()));
      }
      if (atom.base) polynomial = substituted(polynomial, atom, atom.base);
      rankLimit = atom.rank;
    }
    const content = polynomial.reduce((own, next) => own.gcdWith(next.coefficient), ZERO);
    return polynomial.length ? scaled(polynomial, ONE.over(content)) : polynomial;
  }

  /**
   * Encloses the values of a polynomial on a cell. `known` caches the enclosures of atoms on that
   * cell.
   */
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

  /**
   * Encloses a power of an atom. For an exponential, `known` holds the enclosure of its exponent.
   */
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
    if (power.isInteger) return integerPower(inner, power.value);
    if (inner[1] <= 0 && power.value > 0) return [0, 0];
    return exp(multiply(log(inner), power.bounds));
  }

  /** Bisects the box, in each coordinate in turn, until the sign is proven on every cell. */
  private *subdivide(polynomial: Polynomial, isStrict: boolean): Task<boolean> {
    const depth = this.box.length === 1 ? MAX_DERIVATIVE_ORDER : 1;
    // The widest cells come first, so that a negative part is found before an edge is refined.
    const cells = [{ cell: this.box, turn: 0 }];
    // Each attempt may use half of the budget that is left. The strict sign of a base is plain or else
    // false at a single point, as at the apex of a norm, which no subdivision finds.
    const limit = this.effort.work +
      (MAX_WORK - this.effort.work) * (isStrict ? MIN_PROGRESS : 0.5);
    for (const [count, { cell, turn }] of cells.entries()) {
      if (count % STEPS_PER_PAUSE === STEPS_PER_PAUSE - 1) yield;
      if (this.holdsOn(polynomial, cell, isStrict, depth)) continue;
      const middle = cell.map(splitPointOf);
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

  /**
   * Proves the sign on one cell. In each coordinate in which the polynomial is monotonic, the cell
   * shrinks to the face that holds the minimum. Monotonicity is the sign of a derivative, and is
   * proven in the same way, up to `depth` times over.
   */
  private holdsOn(polynomial: Polynomial, cell: Cell, isStrict: boolean, depth: number): boolean {
    if (this.isEnclosureSigned(polynomial, cell, isStrict)) return true;
    if (depth === 0 || polynomial.length > FEW_TERMS ** 2) return false;
    if (polynomial.length > FEW_TERMS) depth = 1;
    let face = cell;
    let mayTouch = !isStrict;
    for (const [k, inwards] of this.inwardDerivatives(polynomial).entries()) {
      const side = inwards.findIndex((slope) => this.holdsOn(slope, cell, false, depth - 1));
      if (side < 0) continue;
      const end = cell[k][side];
      face = face.with(k, [end, end]);
      // A strict sign may fall to 0 on a face of the box itself, if it rises strictly from there.
      mayTouch ||= end === this.box[k][side] && this.holdsOn(inwards[side], cell, true, depth - 1);
    }
    return face !== cell && this.isEnclosureSigned(polynomial, face, !mayTouch);
  }

  /**
   * By coordinate: two polynomials, with the signs of the derivatives inwards from the low end and
   * from the high end. The list is empty if the derivative is too long.
   */
  private inwardDerivatives(polynomial: Polynomial): Polynomial[][] {
    if (!this.derivatives.has(polynomial)) {
      const derivatives = this.box.map((_, k) =>
        unlessNoProof(() => this.cleared(derivative(polynomial, k)))
      );
      this.derivatives.set(
        polynomial,
        derivatives.map((slope) => slope ? [slope, negated(slope)] : []),
      );
    }
    return this.derivatives.get(polynomial)!;
  }

  /** Whether interval arithmetic alone proves the sign on a cell. */
  private isEnclosureSigned(polynomial: Polynomial, cell: Cell, isStrict: boolean): boolean {
    const known = new Map<Atom, Interval>();
    const [low] = this.range(polynomial, cell, known);
    if (low > -Infinity) return isStrict ? low > 0 : low >= 0;
    // Unbounded terms of both signs give no enclosure, but their ratios to a positive leading term
    // may.
    return polynomial.some((leading) => {
      const [min, max] = this.range([leading], cell, known);
      if (!(min > 0 && max === Infinity)) return false;
      return this.range(product(polynomial, raised(leading, ONE.negated())), cell, known)[0] > 0;
    });
  }
}

/**
 * Where to split a range, as an interval of no width: at 0 if that is inside, else by orders of
 * magnitude while the range is wide, and then in the middle.
 */
function splitPointOf([low, high]: Interval): Interval {
  if (low < 0 && high > 0) return [0, 0];
  const near = Math.min(Math.abs(low), Math.abs(high));
  const far = Math.max(Math.abs(low), Math.abs(high));
  const size = Math.min((near + far) / 2, Math.max(1, 2 * near, near * Math.sqrt(near)));
  return high > 0 ? [size, size] : [-size, -size];
}
