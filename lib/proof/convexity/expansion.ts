/**
 * Writes nodes of the expression graph as polynomials of atoms (`polynomial.ts`), which can be
 * differentiated symbolically.
 *
 * Claim: in the interior of the box, the polynomial equals the nodes and is smooth.
 *
 * Argument: each function is replaced by an identity, such as cosh(u) = (exp(u) + exp(−u))/2. Where
 * an identity needs a sign, `sign.ts` proves it over the box: for a divisor, the base of a root,
 * the argument of a log, and the difference of two arguments of a max. If it cannot, `NoProof` is
 * thrown. Constants such as exp(2) are rounded, as the model's own are.
 */
import { finish } from "../../base/task.ts";
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { erf, ERF_SLOPE } from "../../expr/functions/special.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { asAffine, type Coordinates, MAX_COORDINATES } from "./coordinates.ts";
import { increasing, log, sinusoid } from "./interval.ts";
import {
  type Atom,
  constantOf,
  derivative,
  difference,
  keyOf,
  type Monomial,
  negated,
  type Polynomial,
  powerOf,
  product,
  raised,
  scaled,
  sum,
} from "./polynomial.ts";
import { NoProof, ONE, Rational, ZERO } from "./rational.ts";
import type { SignProver } from "./sign.ts";

const UNIT = constantOf(ONE);
const TWO = Rational.of(2);
const HALF = Rational.of(0.5);

/**
 * Thrown where a function of one coordinate has a kink inside the box, so that the caller can split
 * the box there.
 */
export class Kink extends Error {
  constructor(readonly at: Rational) {
    super();
  }
}

/** The expansion of one function on the box of `signs`. */
export class Expansion {
  /** The divisors and the arguments of logs, at whose zeros the function is undefined. */
  readonly divisors: Polynomial[] = [];
  private readonly known = new Map<number, Polynomial>();
  private depth = 0;

  /**
   * The pieces between the kinks of a function share `atoms`, so that their derivatives can cancel.
   */
  constructor(
    private readonly nodes: readonly GraphNode[],
    private readonly coordinates: Coordinates,
    private readonly atoms: Map<string, Atom>,
    readonly signs: SignProver,
  ) {}

  /** The nonlinear terms of a sum. Its variables and its constant are left out. */
  ofNodes({ ids, coefficients }: Affine): Polynomial {
    return sum(ids.map((id, k) => {
      if (id < FIRST_NODE) return [];
      if (!this.known.has(id)) this.known.set(id, this.ofNode(this.nodes[id - FIRST_NODE]));
      return scaled(this.known.get(id)!, Rational.of(coefficients[k]));
    }));
  }

  private ofNode({ op, args, params }: GraphNode): Polynomial {
    this.depth++;
    if (this.depth > MAX_RECURSION_DEPTH) throw new NoProof();
    const operands = args.map((arg) => sum([this.coordinates.of(arg), this.ofNodes(arg)]));
    this.depth--;
    const [u] = operands;
    const p = Rational.of(params[0]);
    switch (op) {
      case "pow":
      case "product":
        return operands.map((base, k) => this.power(base, Rational.of(params[k]))).reduce(product);
      case "exp":
        // The parameter is the base.
        return this.exp(scaled(u, Rational.of(Math.log(params[0]))));
      case "log":
        return this.log(u);
      case "log1p":
        return this.log(sum([UNIT, u]));
      case "softplus":
        return this.log(sum([UNIT, this.exp(u)]));
      case "logsumexp":
        return this.log(sum(operands.map((arg) => this.exp(arg))));
      case "xlogx":
        return product(u, this.log(u));
      case "cosh":
        return scaled(sum([this.exp(u), this.exp(negated(u))]), HALF);
      case "sinh":
        return scaled(difference(this.exp(u), this.exp(negated(u))), HALF);
      case "tanh": {
        const reciprocal = this.power(sum([UNIT, this.exp(scaled(u, TWO))]), ONE.negated());
        return difference(UNIT, scaled(reciprocal, TWO));
      }
      case "atan": {
        const slope = this.power(sum([UNIT, product(u, u)]), ONE.negated());
        return this.call(op, u, (over) => increasing(Math.atan, 0, over), () => slope);
      }
      case "erf": {
        const slope = scaled(this.exp(negated(product(u, u))), Rational.of(ERF_SLOPE));
        const value = (at: number): number => erf.value(at, 0);
        return this.call(op, u, (over) => increasing(value, 0, over), () => slope);
      }
      case "sin":
        return this.sine(u);
      case "cos":
        return this.cosine(u);
      case "abs":
        return this.abs(u);
      case "max":
        return this.max(operands);
      case "huber": {
        const excess = this.max([[], difference(this.abs(u), constantOf(p))]);
        return difference(product(u, u), product(excess, excess));
      }
      case "norm": {
        const sizes = params[0] % 2 === 0 ? operands : operands.map((arg) => this.abs(arg));
        return this.power(sum(sizes.map((size) => this.power(size, p))), ONE.over(p));
      }
      default:
        throw new NoProof();
    }
  }

  private power(base: Polynomial, exponent: Rational): Polynomial {
    if (exponent.value > 0 && !base.length) return base;
    if (exponent.value > 0 && exponent.isInteger) {
      if (exponent.value === 1) return base;
      return raised(base.length === 1 ? base[0] : this.asAtom(base), exponent);
    }
    if (exponent.value < 0) this.divisors.push(base);
    return raised(this.withPositiveAtoms(base), exponent);
  }

  /**
   * The exponential of a sum, as a product with one atom for each monomial, so that like factors
   * merge.
   */
  private exp(argument: Polynomial): Polynomial {
    return argument.map(({ coefficient, factors }) => {
      if (!factors.length) {
        const value = Math.exp(coefficient.value);
        if (value === 0) throw new NoProof();
        return constantOf(Rational.of(value));
      }
      const exponent = [{ coefficient: ONE, factors }];
      const atom: Atom = this.atom("exp", exponent, { exponent }, () => powerOf(atom));
      return powerOf(atom, coefficient);
    }).reduce(product, UNIT);
  }

  /** The log of a positive product, as the sum of the logs of its factors. */
  private log(argument: Polynomial): Polynomial {
    this.divisors.push(argument);
    const { coefficient, factors } = this.withPositiveAtoms(argument);
    const logs = factors.map(([atom, exponent]) =>
      scaled(
        atom.exponent ?? this.call("log", powerOf(atom), log, () => powerOf(atom, ONE.negated())),
        exponent,
      )
    );
    return sum([constantOf(Rational.of(Math.log(coefficient.value))), ...logs]);
  }

  private sine(u: Polynomial): Polynomial {
    return this.call(
      "sin",
      u,
      (over) => sinusoid(Math.sin, Math.PI / 2, over),
      () => this.cosine(u),
    );
  }

  private cosine(u: Polynomial): Polynomial {
    return this.call("cos", u, (over) => sinusoid(Math.cos, 0, over), () => negated(this.sine(u)));
  }

  private abs(u: Polynomial): Polynomial {
    return this.max([u, negated(u)]);
  }

  /** The argument that is largest all over the box. */
  private max(args: Polynomial[]): Polynomial {
    return args.reduce((best, next) => {
      const advantage = difference(next, best);
      const affine = this.signs.box.length === 1 ? asAffine(advantage) : undefined;
      const root = affine && affine.offset.over(affine.slope).negated();
      const [low, high] = this.signs.box[0];
      if (root && low < root.value && root.value < high) throw new Kink(root);
      if (finish(this.signs.holds(advantage))) return next;
      if (finish(this.signs.holds(negated(advantage)))) return best;
      throw new NoProof();
    });
  }

  /**
   * A polynomial as a non-zero number times powers of positive atoms. Throws if its sign is not
   * proven.
   */
  private withPositiveAtoms(polynomial: Polynomial): Monomial {
    if (!polynomial.length) throw new NoProof();
    const isPositiveProduct = polynomial.length === 1 &&
      polynomial[0].factors.every(([atom]) => this.signs.isPositiveAtom(atom));
    if (isPositiveProduct) return polynomial[0];
    for (const sign of [ONE, ONE.negated()]) {
      const { coefficient, factors } = this.asAtom(scaled(polynomial, sign));
      if (this.signs.provePositive(factors[0][0])) {
        return { coefficient: coefficient.times(sign), factors };
      }
    }
    throw new NoProof();
  }

  /** A polynomial as a positive number times one atom, which all its positive multiples share. */
  private asAtom(polynomial: Polynomial): Monomial {
    const size = polynomial.reduce((largest, { coefficient }) => {
      const magnitude = coefficient.value < 0 ? coefficient.negated() : coefficient;
      return magnitude.value > largest.value ? magnitude : largest;
    }, ZERO);
    const base = scaled(polynomial, ONE.over(size));
    return { coefficient: size, factors: [[this.atom("base", base, { base }, () => UNIT), ONE]] };
  }

  /** The atom for a function of `argument`, given by its interval extension and its derivative. */
  private call(
    name: string,
    argument: Polynomial,
    range: (over: Interval) => Interval,
    outerDerivative: () => Polynomial,
  ): Polynomial {
    return powerOf(this.atom(name, argument, { call: { argument, range } }, outerDerivative));
  }

  /** The one atom with this name and argument. Its partial derivatives follow by the chain rule. */
  private atom(
    name: string,
    argument: Polynomial,
    kind: Pick<Atom, "base" | "exponent" | "call">,
    outerDerivative: () => Polynomial,
  ): Atom {
    const key = `${name} ${keyOf(argument)}`;
    if (!this.atoms.has(key)) {
      const slopes: Polynomial[] = [];
      this.atoms.set(key, {
        ...kind,
        rank: MAX_COORDINATES + this.atoms.size,
        slope: (k) => {
          slopes[k] ??= product(outerDerivative(), derivative(argument, k));
          return slopes[k];
        },
      });
    }
    return this.atoms.get(key)!;
  }
}
