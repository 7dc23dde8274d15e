/**
 * Adds auxiliary variables, nonconvex terms and their rows to a formulation, each only once. What
 * `lifter.ts` calls an image is here a linear sum of the formulation's variables and the auxiliary ones.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { type Interval, multiplyIntervals } from "../../expr/functions/intervals.ts";
import {
  type Affine,
  constant,
  largestCoefficient,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { type Graph, memoised, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import { CONTINUOUS, countIn, type Domain, INTEGERS, isDiscrete } from "../../problem/domain.ts";
import type { Nonconvex, NonconvexTerm, Operand, TermFunction } from "../../problem/nonconvex.ts";
import type { Formulation, Indicator, Region } from "../../problem/problem.ts";
import { widened } from "../../proof/nonconvex/term_function.ts";
import type { Direction } from "../extension/direction.ts";
import { latticeOf, linearRow } from "../rows/rows.ts";

/** A term, whose direction widens when another use needs its other half. */
type OpenTerm = NonconvexTerm & { direction: Direction };

const SQUARE: TermFunction = { kind: "curve", op: "pow", params: [2] };

/** The variables and terms of one formulation. */
export class TermBuilder {
  /** By variable, the formulation's own first. */
  readonly domains: Domain[];
  readonly lower: number[];
  readonly upper: number[];
  /** By auxiliary variable, from 0: the expression that it stands for. */
  readonly formulas: Affine[] = [];
  /** The rows that define auxiliary variables as sums. */
  readonly rows: LinearRow[] = [];
  readonly terms: OpenTerm[] = [];
  protected readonly ranges: Ranges;
  /** By a text that identifies it: a term, or the auxiliary variable for a sum. */
  private readonly termsByKey = new Map<string, OpenTerm>();
  private readonly variablesByKey = new Map<string, number>();

  /** `box` holds every feasible point of the formulation. */
  constructor(
    protected readonly formulation: Formulation,
    protected readonly graph: Graph,
    box: Region,
  ) {
    this.domains = formulation.domains.slice();
    this.lower = Array.from(box.lower);
    this.upper = Array.from(box.upper);
    this.ranges = new Ranges(graph.nodes, { lower: this.lower, upper: this.upper });
  }

  result(): Nonconvex {
    const firstAuxiliary = this.formulation.domains.length;
    const sources: Int32Array[] = [];
    const ofSums = (sums: readonly Affine[]): Int32Array =>
      Int32Array.from(
        new Set(sums.flatMap(({ ids }) =>
          ids.flatMap((id) =>
            id < firstAuxiliary
              ? id
              : Array.from(id < FIRST_NODE ? sources[id - firstAuxiliary] : ofNode(id))
          )
        )),
      );
    const ofNode: (id: number) => Int32Array = memoised(
      this.graph.nodes,
      ({ args }) => ofSums(args),
    );
    for (const formula of this.formulas) sources.push(ofSums([formula]));
    return { terms: this.terms, firstAuxiliary, sources };
  }

  /** States an indicator constraint by the product of its variable and its literal. */
  addIndicator({ binary, value, variable, low, high }: Indicator): void {
    const { lower, upper } = this.formulation;
    const other = value === lower[binary] ? upper[binary] : lower[binary];
    const literal = other === value
      ? constant(1)
      : scale(shift(term(binary), -other), 1 / (value - other));
    const direction = Number(high < Infinity) - Number(low > -Infinity);
    const product = this.productOf(literal, term(variable), direction);
    if (high < Infinity) {
      this.rows.push(linearRow(subtract(product, scale(literal, high)), -Infinity, 0));
    }
    if (low > -Infinity) {
      this.rows.push(linearRow(subtract(product, scale(literal, low)), 0, Infinity));
    }
  }

  /** The image of the product of two variables, if a term has been made for it. */
  knownProduct(a: number, b: number): Affine | undefined {
    const known = this.termsByKey.get(keyOfProduct(a, b));
    return known && term(known.result.variable);
  }

  /** The image of the product of two linear sums. */
  productOf(left: Affine, right: Affine, direction: Direction): Affine {
    const a = this.operandOf(left);
    const b = this.operandOf(right);
    if (a.variable < 0) return scale(right, a.shift);
    if (b.variable < 0) return scale(left, b.shift);
    // Multiplied out, the products of the same two variables share one term.
    const x = term(a.variable);
    const y = term(b.variable);
    const own = direction * Math.sign(a.scale * b.scale);
    const product = a.variable === b.variable
      ? this.addTerm(
        keyOfProduct(a.variable, a.variable),
        SQUARE,
        [x],
        own,
        this.graph.apply("pow", [x], [2]),
      )
      : this.addTerm(
        keyOfProduct(a.variable, b.variable),
        { kind: "product" },
        [x, y],
        own,
        this.graph.apply("product", [x, y], [1, 1]),
      );
    return total([
      scale(product, a.scale * b.scale),
      scale(x, a.scale * b.shift),
      scale(y, a.shift * b.scale),
      constant(a.shift * b.shift),
    ]);
  }

  protected valueCountOf(form: Affine): number {
    const [j] = form.ids;
    if (form.ids.length === 1) {
      return isDiscrete(this.domains[j])
        ? countIn(this.domains[j], this.lower[j], this.upper[j])
        : Infinity;
    }
    const [low, high] = this.ranges.ofSum(form);
    return 1 + (high - low) / (latticeOf(form, this.domains)?.unit ?? 0);
  }

  /** Adds a term with a new variable for its result, unless its `key` is known. Returns that variable. */
  protected addTerm(
    key: string,
    fn: TermFunction,
    args: readonly Affine[],
    direction: Direction,
    formula: Affine,
  ): Affine {
    let own = this.termsByKey.get(key);
    if (!own) {
      const operands = args.map((arg) => this.operandOf(arg));
      const [variable] = this.addVariable(formula).ids;
      own = { fn, args: operands, result: { variable, scale: 1, shift: 0 }, direction };
      this.termsByKey.set(key, own);
      this.terms.push(own);
    }
    if (Math.abs(own.direction - direction) > 0) own.direction = 0;
    return term(own.result.variable);
  }

  /** A linear sum in terms of one variable. A longer one gets a variable of its own, whole if it can be. */
  protected operandOf(sum: Affine): Operand {
    const { ids, coefficients } = sum;
    if (!ids.length) return { variable: -1, scale: 0, shift: sum.constant };
    if (ids.length === 1) return { variable: ids[0], scale: coefficients[0], shift: sum.constant };
    const linear = { ...sum, constant: 0 };
    const hasFewValues =
      this.valueCountOf(linear) <= this.formulation.settings.nonconvex.maxTableSize;
    const lattice = hasFewValues ? latticeOf(linear, this.domains) : undefined;
    const unit = Math.sign(coefficients[0]) * (lattice?.unit ?? largestCoefficient(sum));
    const base = lattice?.base ?? 0;
    const definition = scale(shift(linear, -base), 1 / unit);
    const key = JSON.stringify(definition);
    if (!this.variablesByKey.has(key)) {
      const variable = this.addVariable(definition, lattice ? INTEGERS : CONTINUOUS);
      this.variablesByKey.set(key, variable.ids[0]);
      this.rows.push(linearRow(subtract(shift(linear, -base), scale(variable, unit)), 0, 0));
    }
    return { variable: this.variablesByKey.get(key)!, scale: unit, shift: sum.constant + base };
  }

  protected addVariable(formula: Affine, domain: Domain = CONTINUOUS): Affine {
    const range = this.ranges.ofSum(formula);
    const [low, high] = isDiscrete(domain) ? range.map(Math.round) : widened(range);
    this.formulas.push(formula);
    this.lower.push(low < Infinity ? low : -Infinity);
    this.upper.push(high > -Infinity ? high : Infinity);
    return term(this.domains.push(domain) - 1);
  }

  /** Narrows the bounds of the one continuous variable in an image to where that lies in a range. */
  protected restrict(
    { ids: [j], coefficients: [factor], constant }: Affine,
    range: Interval,
  ): void {
    if (isDiscrete(this.domains[j]) || constant) return;
    const [low, high] = widened(multiplyIntervals(range, [1 / factor, 1 / factor]));
    if (low < Infinity) this.lower[j] = Math.max(this.lower[j], low);
    if (high > -Infinity) this.upper[j] = Math.min(this.upper[j], high);
  }
}

function keyOfProduct(a: number, b: number): string {
  return `${Math.min(a, b)}*${Math.max(a, b)}`;
}
