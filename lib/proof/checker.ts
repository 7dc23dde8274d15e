/**
 * Decides whether a point is feasible, and gives its objective. No other code accepts a point.
 *
 * Claim: at an accepted point every function is defined, and every row holds within its tolerance.
 * The caller must supply a point within the bounds, whose discrete values lie exactly in their
 * domains.
 *
 * Argument: the rows are evaluated from the expression graph itself. A row's tolerance is the
 * rounding of its terms, plus what the tolerances of its continuous variables explain
 * (`variable_tolerance.ts`), which counts up to 1e-6. Discrete values get no tolerance. A strict
 * row must hold by more than its tolerance. Two further tests reject points that exploit the
 * tolerances: `dependsOnLeak` here, and `asymptotes.ts`.
 */
import { EVALUATION_ERROR, MAX_ROW_TOLERANCE, ROW_ROUNDING } from "../base/tolerances.ts";
import { tapeOf, type VariableTolerance } from "../expr/calculus/logic_tape.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { type Affine, isLinear, term } from "../expr/graph/affine.ts";
import { type GraphNode, reachable, variablesOf } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import { type Formulation, nearestToZero } from "../problem/problem.ts";
import { Asymptotes } from "./asymptotes.ts";
import { variableTolerances } from "./variable_tolerance.ts";

/** Evaluates points of one formulation. A tape is a compiled evaluator for a list of sums. */
export class Checker {
  /**
   * The magnitude of all the terms in the objective, at the point nearest to 0. It is a scale for
   * the objective that no search can inflate.
   */
  readonly sizeAtOrigin: number;
  /** The sum of the absolute values of the objective's coefficients. */
  readonly coefficientNorm: number;
  private readonly objective: Tape;
  /** Built on first use. */
  private conditionTape?: Tape;
  /** Undefined until first use, and null if the formulation needs no such test. */
  private asymptotes?: Asymptotes | null;

  constructor(
    private readonly formulation: Formulation,
    private readonly variableTolerance: VariableTolerance = variableTolerances(formulation),
  ) {
    this.objective = tapeOf(formulation.nodes, [formulation.objective], variableTolerance);
    this.objective.usesDoubledPrecision = true;
    this.coefficientNorm = formulation.objective.coefficients.reduce(
      (sum, coefficient) => sum + Math.abs(coefficient),
      0,
    );
    this.objective.evaluate(nearestToZero(formulation));
    this.sizeAtOrigin = this.objective.magnitudes()[0] || 0;
  }

  /** The tape whose output i is the sum of condition i. */
  private get conditions(): Tape {
    const { nodes, conditions } = this.formulation;
    this.conditionTape ??= tapeOf(nodes, conditions.map(({ sum }) => sum), this.variableTolerance);
    return this.conditionTape;
  }

  /** About how many operations it takes to check one point. */
  get size(): number {
    return this.objective.size + this.conditions.size + this.formulation.conditions.length;
  }

  /** Whether a point satisfies every condition and semicontinuous domain. */
  isFeasible(x: Float64Array): boolean {
    for (const { variable: j, low, high } of this.formulation.semicontinuous ?? []) {
      if (x[j] !== 0 && (x[j] < low || x[j] > high)) return false;
    }
    if (this.firstViolated(x) >= 0) return false;
    if (this.asymptotes === undefined) this.asymptotes = Asymptotes.of(this.formulation) ?? null;
    return !this.dependsOnLeak(x) && !this.asymptotes?.isMetOnlyAsymptotically(x);
  }

  /**
   * Whether a nonlinear row holds, or the objective is defined, only because a continuous variable
   * leaks through the tolerance of a big-M row. With `u <= 4*z` and z = 0, u = 1e-10 would
   * otherwise satisfy `u*v >= 1` for a huge v. The test repairs each violated linear row that
   * leaves no choice of which continuous variables to move, and evaluates the repaired point. The conditions must have been
   * evaluated at `x` last.
   */
  private dependsOnLeak(x: Float64Array): boolean {
    const { objective, conditions, domains, lower, upper } = this.formulation;
    if (!this.asymptotes && isLinear(objective)) return false;
    let repaired: Float64Array | undefined;
    for (const [i, { sum, lower: low, upper: high }] of conditions.entries()) {
      const value = this.conditions.output(i);
      const correction = clamp(value, low, high) - value;
      if (!correction || !isLinear(sum)) continue;
      const moves = sum.ids.flatMap((j, k) => {
        const wanted = x[j] + correction / sum.coefficients[k];
        const value = clamp(wanted, lower[j], upper[j]);
        return isDiscrete(domains[j]) ? [] : { j, value, suffices: value === wanted };
      });
      const sufficient = moves.filter(({ suffices }) => suffices);
      if (!moves.length || sufficient.length > 1) continue;
      repaired ??= x.slice();
      for (const { j, value } of sufficient.length ? sufficient : moves) repaired[j] = value;
    }
    if (!repaired) return false;
    const isUndefined = Number.isNaN(this.value(repaired));
    // The point itself is evaluated last, since `roundingError` reports on the last evaluation.
    if (!Number.isNaN(this.value(x)) && isUndefined) return true;
    const tolerances = this.tolerancesAt(repaired);
    return conditions.some(({ sum, lower: low, upper: high }, i) => {
      const value = this.conditions.output(i);
      // The point may have used the tolerance once, and the repair may use it once more.
      const allowed = 2 * (tolerances[i] + MAX_ROW_TOLERANCE);
      return !isLinear(sum) && !(Math.max(low - value, value - high) <= allowed);
    });
  }

  /** The objective at a feasible point, and NaN at any other. */
  feasibleValue(x: Float64Array): number {
    const value = this.value(x);
    return Number.isNaN(value) || this.isFeasible(x) ? value : NaN;
  }

  /** The objective at a point, feasible or not; NaN where it is undefined. */
  value(x: Float64Array): number {
    const value = this.objective.evaluate(x);
    return Number.isFinite(value) && this.objective.isDefined() ? value : NaN;
  }

  /** A bound on the rounding error of the objective at the point last evaluated. */
  roundingError(): number {
    return EVALUATION_ERROR * this.objective.magnitudes()[0];
  }

  /**
   * The part of the last objective's error that comes from rounding its nonlinear terms before they
   * were added up.
   */
  errorOfTerms(): number {
    return Number.EPSILON * this.objective.sizeOfTerms(0, true);
  }

  /** The tolerance that the objective would have at a point, if it were a row. */
  objectiveTolerance(x: Float64Array): number {
    this.objective.evaluate(x);
    return this.tolerances(this.objective, x)[0];
  }

  /** The sum of the absolute values of the objective's terms at a point. */
  sizeAt(x: Float64Array): number {
    this.objective.evaluate(x);
    return this.objective.sizeOfTerms(0);
  }

  /** The index of the first condition that is violated or undefined at a point; -1 if there is none. */
  firstViolated(x: Float64Array): number {
    return this.violations(x, 1)[0]?.index ?? -1;
  }

  /**
   * The first `max` conditions that a point violates. The slack of an undefined one is NaN. By default
   * the tolerances are those at the point.
   */
  violations(
    x: Float64Array,
    max = Infinity,
    tolerances?: Float64Array,
  ): { index: number; slack: number }[] {
    const { conditions } = this.formulation;
    const found: { index: number; slack: number }[] = [];
    if (!conditions.length) return found;
    this.conditions.evaluate(x);
    const isDefined = this.conditions.isDefined();
    for (let i = 0; i < conditions.length && found.length < max; i++) {
      const { lower, upper, strict } = conditions[i];
      const value = this.conditions.output(i);
      if (!Number.isFinite(value) || (!isDefined && !this.isDefinedAt(conditions[i].sum, x))) {
        found.push({ index: i, slack: NaN });
        continue;
      }
      const violation = Math.max(lower - value, value - upper);
      if (violation <= 0 && !strict) continue;
      tolerances ??= this.tolerances(this.conditions, x);
      const tolerance = tolerances[i] >= 1 && this.isExactInteger(i) ? 0 : tolerances[i];
      if (strict ? violation >= -tolerance : violation > tolerance) {
        found.push({ index: i, slack: 0 - violation });
      }
    }
    return found;
  }

  /**
   * Whether the discrete values of a point are infeasible by themselves: they violate a row, or
   * leave a function undefined, whatever the continuous values are.
   */
  isRuledOut(x: Float64Array): boolean {
    const { nodes, domains, lower, upper, objective, conditions } = this.formulation;
    const isFixed = (sum: Affine): boolean =>
      variablesOf(nodes, sum).every((j) => isDiscrete(domains[j]) || lower[j] === upper[j]);
    if (this.violations(x).some(({ index }) => isFixed(conditions[index].sum))) return true;
    for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
      const node = nodes[id - FIRST_NODE];
      if (node?.args.some((arg, k) => isFixed(arg) && this.isOutsideDomain(node, k, x))) {
        return true;
      }
    }
    return objective.ids.some((id) =>
      id >= FIRST_NODE && isFixed(term(id)) && !this.isDefinedAt(term(id), x)
    );
  }

  /** Whether argument k alone makes a node undefined at `x`, whatever its other arguments are. */
  private isOutsideDomain(node: GraphNode, k: number, x: Float64Array): boolean {
    const { nodes } = this.formulation;
    // A factor of a product has the domain of its own power.
    const unary: GraphNode = node.op === "product"
      ? { op: "pow", args: [node.args[k]], params: [node.params[k]] }
      : node;
    return unary.args.length === 1 &&
      !this.isDefinedAt(term(FIRST_NODE + nodes.length), x, [...nodes, unary]);
  }

  /**
   * Whether a condition over discrete variables was evaluated without any rounding. It then needs
   * no tolerance, which in a large sum would hide a violation of 1 or more.
   */
  private isExactInteger(i: number): boolean {
    const { conditions, domains } = this.formulation;
    return this.conditions.isExact(i) && conditions[i].sum.ids.every((j) => isDiscrete(domains[j]));
  }

  private isDefinedAt(sum: Affine, x: Float64Array, nodes = this.formulation.nodes): boolean {
    if (isLinear(sum)) return true;
    const tape = new Tape(nodes, [sum]);
    return Number.isFinite(tape.evaluate(x)) && tape.isDefined();
  }

  /** By condition: the violation that is tolerated at a point. */
  tolerancesAt(x: Float64Array): Float64Array {
    this.conditions.evaluate(x);
    return this.tolerances(this.conditions, x);
  }

  /** The tolerance of each output of a tape that was last evaluated at `x`. */
  private tolerances(tape: Tape, x: Float64Array): Float64Array {
    const explained = tape.sensitivities((j) => this.variableTolerance(j, x[j]));
    return tape.magnitudes().map((size, i) =>
      ROW_ROUNDING * size + Math.min(explained[i], MAX_ROW_TOLERANCE)
    );
  }
}
