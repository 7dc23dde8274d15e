import { CONTINUOUS_PLAY, EVALUATION_ERROR, ROW_ROUNDING } from "../base/tolerances.ts";
import { type Play, tapeOf } from "../expr/calculus/logic_tape.ts";
import { Tape } from "../expr/calculus/tape.ts";
import { type Affine, isLinear, term } from "../expr/graph/affine.ts";
import { type GraphNode, reachable, variablesOf } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Formulation, Space } from "../problem/problem.ts";

/** How far each continuous variable may be from a point that meets a constraint exactly. */
export function playIn({ domains, lower, upper }: Space): Play {
  return (j, value) => {
    if (isDiscrete(domains[j])) return 0;
    const unit = Math.min(1, Math.max(Math.abs(lower[j]), Math.abs(upper[j])));
    return CONTINUOUS_PLAY * Math.max(Math.abs(value), unit);
  };
}

/** Judges points by one formulation. Discrete values get no tolerance at all. */
export class Checker {
  private readonly objective: Tape;
  private madeConditions?: Tape;

  constructor(
    private readonly formulation: Formulation,
    private readonly play: Play = playIn(formulation),
  ) {
    this.objective = tapeOf(formulation.nodes, [formulation.objective], play);
  }

  private get conditions(): Tape {
    const { nodes, conditions } = this.formulation;
    return this.madeConditions ??= tapeOf(
      nodes,
      conditions.map(({ sum }) => sum),
      this.play,
    );
  }

  isFeasible(x: Float64Array): boolean {
    return !this.formulation.semicontinuous?.some(({ variable: j, low, high }) =>
      x[j] !== 0 && (x[j] < low || x[j] > high)
    ) && this.firstBroken(x) < 0;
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
      tolerances ??= this.tolerances(x);
      if (strict ? excess >= -tolerances[i] : excess > tolerances[i]) return i;
    }
    return -1;
  }

  /** Whether a feasible point leans on the tolerance, which steep terms and long rows make wide. */
  isRough(x: Float64Array): boolean {
    this.conditions.evaluate(x);
    const sizes = this.conditions.magnitudes();
    return this.formulation.conditions.some(({ lower, upper }, i) => {
      const value = this.conditions.output(i);
      return Math.max(lower - value, value - upper) > CONTINUOUS_PLAY * Math.max(1, sizes[i]);
    });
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

  private isDefinedAt(sum: Affine, x: Float64Array, nodes = this.formulation.nodes): boolean {
    if (isLinear(sum)) return true;
    const tape = new Tape(nodes, [sum]);
    return Number.isFinite(tape.evaluate(x)) && tape.isDefined();
  }

  /** By condition: how far it may be missed at a point. */
  tolerancesAt(x: Float64Array): Float64Array {
    this.conditions.evaluate(x);
    return this.tolerances(x);
  }

  private tolerances(x: Float64Array): Float64Array {
    const play = this.conditions.sensitivities((j) => this.play(j, x[j]));
    return this.conditions.magnitudes().map((size, i) => ROW_ROUNDING * size + play[i]);
  }
}
