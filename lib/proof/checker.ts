/**
 * Accepts or refuses a point. Discrete values get no tolerance at all. A row may be off by the
 * rounding of its terms, and by what the play of its continuous variables explains, up to 1e-6.
 */
import { EVALUATION_ERROR, ROW_ROUNDING, WIDEST_TOLERANCE } from "../base/tolerances.ts";
import { type Play, tapeOf } from "../expr/calculus/logic_tape.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { type Affine, isLinear, term } from "../expr/graph/affine.ts";
import { type GraphNode, reachable, variablesOf } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import { type Formulation, nearestToZero } from "../problem/problem.ts";
import { Asymptotes } from "./asymptotes.ts";
import { playIn } from "./play.ts";

export class Checker {
  /** The size of all that makes up the objective at the point nearest to 0: a scale that no search can inflate. */
  readonly sizeAtOrigin: number;
  /** The total size of the objective's weights. */
  readonly weight: number;
  private readonly objective: Tape;
  private madeConditions?: Tape;
  private asymptotes?: Asymptotes | null;

  constructor(
    private readonly formulation: Formulation,
    private readonly play: Play = playIn(formulation),
  ) {
    this.objective = tapeOf(formulation.nodes, [formulation.objective], play);
    this.objective.isCareful = true;
    this.weight = formulation.objective.coefficients.reduce(
      (sum, weight) => sum + Math.abs(weight),
      0,
    );
    this.objective.evaluate(nearestToZero(formulation));
    this.sizeAtOrigin = this.objective.magnitudes()[0] || 0;
  }

  private get conditions(): Tape {
    const { nodes, conditions } = this.formulation;
    return this.madeConditions ??= tapeOf(
      nodes,
      conditions.map(({ sum }) => sum),
      this.play,
    );
  }

  /** About how many operations one point takes. */
  get size(): number {
    return this.objective.size + this.conditions.size + this.formulation.conditions.length;
  }

  isFeasible(x: Float64Array): boolean {
    const isInGap = this.formulation.semicontinuous?.some(({ variable: j, low, high }) =>
      x[j] !== 0 && (x[j] < low || x[j] > high)
    );
    if (isInGap || this.firstBroken(x) >= 0) return false;
    if (this.asymptotes === undefined) this.asymptotes = Asymptotes.of(this.formulation) ?? null;
    return !this.leansOnGate(x) && !this.asymptotes?.leansOnAny(x);
  }

  /**
   * Whether a curved row holds, or the objective is defined, only by the tolerance of a row that bounds one continuous variable.
   * With `u <= 4*z` shut, u = 1e-10 would else meet `u*v >= 1` far out. The conditions were last evaluated at `x`.
   */
  private leansOnGate(x: Float64Array): boolean {
    const { objective, conditions, domains, lower, upper } = this.formulation;
    if (!this.asymptotes && isLinear(objective)) return false;
    let shut: Float64Array | undefined;
    for (const [i, { sum, lower: low, upper: high }] of conditions.entries()) {
      const value = this.conditions.output(i);
      const miss = clamp(value, low, high) - value;
      if (!miss || !isLinear(sum)) continue;
      const [j, other] = sum.ids.filter((id) => !isDiscrete(domains[id]));
      if (j === undefined || other !== undefined) continue;
      shut ??= x.slice();
      shut[j] = clamp(x[j] + miss / sum.coefficients[sum.ids.indexOf(j)], lower[j], upper[j]);
    }
    if (!shut) return false;
    const isUndefined = Number.isNaN(this.value(shut));
    // `noise` tells of the last value, which must be that of the point itself.
    if (!Number.isNaN(this.value(x)) && isUndefined) return true;
    const tolerances = this.tolerancesAt(shut);
    return conditions.some(({ sum, lower: low, upper: high }, i) => {
      const value = this.conditions.output(i);
      // The point may have used its tolerance already, and the move as much again.
      const allowed = 2 * (tolerances[i] + WIDEST_TOLERANCE);
      return !isLinear(sum) && !(Math.max(low - value, value - high) <= allowed);
    });
  }

  /** The objective at a feasible point, and NaN at any other. */
  judge(x: Float64Array): number {
    const value = this.value(x);
    return Number.isNaN(value) || this.isFeasible(x) ? value : NaN;
  }

  /** The objective at a point, or NaN outside its domain. */
  value(x: Float64Array): number {
    const value = this.objective.evaluate(x);
    return Number.isFinite(value) && this.objective.isDefined() ? value : NaN;
  }

  /** The rounding error that the last value may have. */
  noise(): number {
    return EVALUATION_ERROR * this.objective.magnitudes()[0];
  }

  /** What the last value may lack because its nonlinear terms were rounded before they were added up. */
  errorOfTerms(): number {
    return Number.EPSILON * this.objective.sizeOfTerms(0, true);
  }

  /** How far the objective at a point could be off, were it a row. */
  objectiveTolerance(x: Float64Array): number {
    this.objective.evaluate(x);
    return this.tolerances(this.objective, x)[0];
  }

  /** The total size of the objective's terms at a point. */
  sizeAt(x: Float64Array): number {
    this.objective.evaluate(x);
    return this.objective.sizeOfTerms(0);
  }

  /** The index of the first condition that a point breaks, or -1. */
  firstBroken(x: Float64Array, from = 0): number {
    const { conditions } = this.formulation;
    if (!conditions.length) return -1;
    this.conditions.evaluate(x);
    const isDefined = this.conditions.isDefined();
    let tolerances: Float64Array | undefined;
    for (let i = from; i < conditions.length; i++) {
      const { lower, upper, strict } = conditions[i];
      const value = this.conditions.output(i);
      if (!Number.isFinite(value) || (!isDefined && !this.isDefinedAt(conditions[i].sum, x))) {
        return i;
      }
      const excess = Math.max(lower - value, value - upper);
      if (excess <= 0 && !strict) continue;
      tolerances ??= this.tolerances(this.conditions, x);
      const tolerance = tolerances[i] >= 1 && this.isExactlyWhole(i) ? 0 : tolerances[i];
      if (strict ? excess >= -tolerance : excess > tolerance) return i;
    }
    return -1;
  }

  /** Whether the discrete values of a point fail by themselves, whatever the continuous ones are. */
  isRuledOut(x: Float64Array): boolean {
    const { nodes, domains, lower, upper, objective, conditions } = this.formulation;
    const isSettled = (sum: Affine) =>
      variablesOf(nodes, sum).every((j) => isDiscrete(domains[j]) || lower[j] === upper[j]);
    for (let i = -1; (i = this.firstBroken(x, i + 1)) >= 0;) {
      if (isSettled(conditions[i].sum)) return true;
    }
    return Array.from(reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])).some(
      (id) => {
        const node = nodes[id - FIRST_NODE];
        return node?.args.some((arg, k) => {
          if (!isSettled(arg)) return false;
          // A factor of a product has the domain of its own power.
          const own: GraphNode = node.op === "product"
            ? { op: "pow", args: [arg], params: [node.params[k]] }
            : node;
          return own.args.length === 1 &&
            !this.isDefinedAt(term(FIRST_NODE + nodes.length), x, [...nodes, own]);
        });
      },
    ) || objective.ids.some((id) =>
      id >= FIRST_NODE && isSettled(term(id)) && !this.isDefinedAt(term(id), x)
    );
  }

  /** Whether a condition over discrete variables has had no rounding, which would else hide whole units of a large sum. */
  private isExactlyWhole(i: number): boolean {
    const { conditions, domains } = this.formulation;
    return this.conditions.isExact(i) && conditions[i].sum.ids.every((j) => isDiscrete(domains[j]));
  }

  private isDefinedAt(sum: Affine, x: Float64Array, nodes = this.formulation.nodes): boolean {
    if (isLinear(sum)) return true;
    const tape = new Tape(nodes, [sum]);
    return Number.isFinite(tape.evaluate(x)) && tape.isDefined();
  }

  /** By condition: how far it may be missed at a point. */
  tolerancesAt(x: Float64Array): Float64Array {
    this.conditions.evaluate(x);
    return this.tolerances(this.conditions, x);
  }

  /** By output of a tape that was last evaluated at `x`. */
  private tolerances(tape: Tape, x: Float64Array): Float64Array {
    const play = tape.sensitivities((j) => this.play(j, x[j]));
    return tape.magnitudes().map((size, i) =>
      ROW_ROUNDING * size + Math.min(play[i], WIDEST_TOLERANCE)
    );
  }
}
