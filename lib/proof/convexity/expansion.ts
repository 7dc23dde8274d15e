/**
 * Writes graph nodes as polynomials of atoms, on a box in whose interior they are smooth. That is
 * proven on the way: each base, divisor and argument of a log keeps its sign, and so does each kink.
 */
import { finish } from "../../base/task.ts";
import { DEEP } from "../../base/walk.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { asLine, type Coordinates, MOST_COORDINATES } from "./coordinates.ts";
import { log, rising, wave } from "./interval.ts";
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
import type { Signs } from "./sign.ts";

const UNIT = constantOf(ONE);
const TWO = Rational.of(2);
const HALF = Rational.of(0.5);

/** Thrown where a function of one coordinate has a kink inside the box. */
export class Kink extends Error {
  constructor(readonly at: Rational) {
    super();
  }
}

export class Expansion {
  /** The sums at whose zeros the function is undefined. */
  readonly divisors: Polynomial[] = [];
  private readonly known = new Map<number, Polynomial>();
  private depth = 0;

  /** The pieces of one function share their `atoms`, so that their slopes can be compared. */
  constructor(
    private readonly nodes: readonly GraphNode[],
    private readonly coordinates: Coordinates,
    private readonly atoms: Map<string, Atom>,
    readonly signs: Signs,
  ) {}

  /** The part of a sum that is in nodes. */
  ofNodes({ ids, coefficients }: Affine): Polynomial {
    return sum(ids.map((id, k) => {
      if (id < FIRST_NODE) return [];
      if (!this.known.has(id)) this.known.set(id, this.ofNode(this.nodes[id - FIRST_NODE]));
      return scaled(this.known.get(id)!, Rational.of(coefficients[k]));
    }));
  }

  private ofNode({ op, args, params }: GraphNode): Polynomial {
    if (++this.depth > DEEP) throw new NoProof();
    const all = args.map((arg) => sum([this.coordinates.of(arg), this.ofNodes(arg)]));
    this.depth--;
    const [u] = all;
    const p = Rational.of(params[0]);
    switch (op) {
      case "pow":
      case "product":
        return all.map((base, k) => this.power(base, Rational.of(params[k]))).reduce(product);
      case "exp":
        return this.exp(scaled(u, Rational.of(Math.log(params[0]))));
      case "log":
        return this.log(u);
      case "log1p":
        return this.log(sum([UNIT, u]));
      case "softplus":
        return this.log(sum([UNIT, this.exp(u)]));
      case "logsumexp":
        return this.log(sum(all.map((arg) => this.exp(arg))));
      case "xlogx":
        return product(u, this.log(u));
      case "cosh":
        return scaled(sum([this.exp(u), this.exp(negated(u))]), HALF);
      case "sinh":
        return scaled(difference(this.exp(u), this.exp(negated(u))), HALF);
      case "tanh": {
        const share = this.power(sum([UNIT, this.exp(scaled(u, TWO))]), ONE.negated());
        return difference(UNIT, scaled(share, TWO));
      }
      case "atan": {
        const slope = this.power(sum([UNIT, product(u, u)]), ONE.negated());
        return this.call(op, u, (over) => rising(Math.atan, 0, over), () => slope);
      }
      case "sin":
        return this.sine(u);
      case "cos":
        return this.cosine(u);
      case "abs":
        return this.abs(u);
      case "max":
        return this.max(all);
      case "huber": {
        const excess = this.max([[], difference(this.abs(u), constantOf(p))]);
        return difference(product(u, u), product(excess, excess));
      }
      case "norm": {
        const sizes = params[0] % 2 === 0 ? all : all.map((arg) => this.abs(arg));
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
      return raised(base.length === 1 ? base[0] : this.named(base), exponent);
    }
    if (exponent.value < 0) this.divisors.push(base);
    return raised(this.signed(base), exponent);
  }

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

  private log(argument: Polynomial): Polynomial {
    this.divisors.push(argument);
    const { coefficient, factors } = this.signed(argument);
    const logs = factors.map(([atom, exponent]) =>
      scaled(
        atom.exponent ?? this.call("log", powerOf(atom), log, () => powerOf(atom, ONE.negated())),
        exponent,
      )
    );
    return sum([constantOf(Rational.of(Math.log(coefficient.value))), ...logs]);
  }

  private sine(u: Polynomial): Polynomial {
    return this.call("sin", u, (over) => wave(Math.sin, Math.PI / 2, over), () => this.cosine(u));
  }

  private cosine(u: Polynomial): Polynomial {
    return this.call("cos", u, (over) => wave(Math.cos, 0, over), () => negated(this.sine(u)));
  }

  private abs(u: Polynomial): Polynomial {
    return this.max([u, negated(u)]);
  }

  private max(args: Polynomial[]): Polynomial {
    return args.reduce((best, next) => {
      const lead = difference(next, best);
      const line = this.signs.box.length === 1 ? asLine(lead) : undefined;
      const root = line && line[2].over(line[1]).negated();
      const [low, high] = this.signs.box[0];
      if (root && low < root.value && root.value < high) throw new Kink(root);
      if (finish(this.signs.holds(lead))) return next;
      if (finish(this.signs.holds(negated(lead)))) return best;
      throw new NoProof();
    });
  }

  /** A sum as a number times powers of positive atoms. */
  private signed(polynomial: Polynomial): Monomial {
    if (!polynomial.length) throw new NoProof();
    const isPlain = polynomial.length === 1 &&
      polynomial[0].factors.every(([atom]) => this.signs.isPositiveAtom(atom));
    if (isPlain) return polynomial[0];
    for (const sign of [ONE, ONE.negated()]) {
      const { coefficient, factors } = this.named(scaled(polynomial, sign));
      if (this.signs.provePositive(factors[0][0])) {
        return { coefficient: coefficient.times(sign), factors };
      }
    }
    throw new NoProof();
  }

  /** A sum as a positive number times one atom, which its multiples share. */
  private named(polynomial: Polynomial): Monomial {
    const size = polynomial.reduce((most, { coefficient }) => {
      const own = coefficient.value < 0 ? coefficient.negated() : coefficient;
      return own.value > most.value ? own : most;
    }, ZERO);
    const base = scaled(polynomial, ONE.over(size));
    return { coefficient: size, factors: [[this.atom("base", base, { base }, () => UNIT), ONE]] };
  }

  private call(
    name: string,
    argument: Polynomial,
    range: (over: Interval) => Interval,
    outerSlope: () => Polynomial,
  ): Polynomial {
    return powerOf(this.atom(name, argument, { call: { argument, range } }, outerSlope));
  }

  private atom(
    name: string,
    argument: Polynomial,
    kind: Pick<Atom, "base" | "exponent" | "call">,
    outerSlope: () => Polynomial,
  ): Atom {
    const key = `${name} ${keyOf(argument)}`;
    if (!this.atoms.has(key)) {
      const slopes: Polynomial[] = [];
      this.atoms.set(key, {
        ...kind,
        rank: MOST_COORDINATES + this.atoms.size,
        slope: (k) => slopes[k] ??= product(outerSlope(), derivative(argument, k)),
      });
    }
    return this.atoms.get(key)!;
  }
}
