/**
 * Reads a model's precedence constraints as a disjunctive graph (Roy and Sussmann, 1964).
 *
 * A time variable must exceed other time variables by some gaps: always, or under a big M, or as one
 * option of an `or`. Start times are such variables, and so are the loads and ranks along a route.
 * Local search then chooses only which arcs apply, and `timing.ts` computes the earliest times.
 */
import { MAX_ROW_TOLERANCE, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, isLinear, scale, shift, subtract, term } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { FALSE, not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { isStatement } from "../../presolve/logic/reformulate.ts";
import { impliedBound, type Inequality } from "./dependence.ts";

/** The precedence `x[to] >= x[from] + gap`. Neither the gap nor the guard depends on a time variable. */
export interface Arc {
  /** -1 if the gap alone is the lower bound. */
  readonly from: number;
  readonly to: number;
  readonly gap: Affine;
  /** The arc applies where this is 0, and not where it is -1 or less. Without a guard it always applies. */
  readonly guard?: Affine;
}

/** The disjunctive graph of a model. */
export interface Schedule {
  /** The time variables, which are the vertices. */
  readonly times: Set<number>;
  readonly arcs: Arc[];
  /** The arcs of each `or` that has several. List k gets a new variable, its selector, whose value is the index of the arc that applies. */
  readonly disjunctions: Arc[][];
}

/** Builds a `Schedule`: first `findTimes`, then each constraint is offered to `addDisjunction` and `addPrecedence`. */
export class ScheduleBuilder {
  readonly schedule: Schedule = { times: new Set(), arcs: [], disjunctions: [] };
  /** The model's nodes, and those that the guards add. */
  readonly graph: Graph;

  constructor(private readonly model: Formulation) {
    this.graph = new Graph(model.nodes.slice());
  }

  /** Takes two candidates as time variables if some inequality has them, and no other candidate, as a difference. */
  findTimes(
    conditions: readonly Condition[],
    inequalities: readonly Inequality[],
    isCandidate: (variable: number) => boolean,
  ): void {
    const comparisons = conditions.flatMap((condition) => this.optionsOf(condition))
      .flatMap((option) => this.inequalityOf(option) ?? []);
    for (const { ids, coefficients } of [...inequalities.map(({ sum }) => sum), ...comparisons]) {
      const at = Array.from(ids.keys()).filter((k) => ids[k] < FIRST_NODE && isCandidate(ids[k]));
      if (at.length !== 2 || coefficients[at[0]] !== -coefficients[at[1]]) continue;
      for (const k of at) this.schedule.times.add(ids[k]);
    }
  }

  /** Adds an inequality as an arc. False if it is no precedence. */
  addPrecedence({ sum, pushedUp }: Inequality, dependsOnTimes: (sum: Affine) => boolean): boolean {
    const arc = this.schedule.times.has(pushedUp) ? this.arcOf(sum, dependsOnTimes) : undefined;
    if (arc) this.schedule.arcs.push(arc);
    return arc !== undefined;
  }

  /**
   * Adds an `or` as guarded arcs. Its options that are no precedences switch all the arcs off while
   * one of them holds. False if the constraint has no such form.
   */
  addDisjunction(condition: Condition, dependsOnTimes: (sum: Affine) => boolean): boolean {
    const { times, arcs, disjunctions } = this.schedule;
    if (!times.size) return false;
    const precedences: Arc[] = [];
    const otherOptions: Affine[] = [];
    for (const option of this.optionsOf(condition)) {
      const sum = this.inequalityOf(option);
      const arc = sum && this.arcOf(sum, dependsOnTimes);
      if (arc) precedences.push(arc);
      else otherOptions.push(option);
    }
    if (!precedences.length || otherOptions.some(dependsOnTimes)) return false;
    const selector = term(this.model.domains.length + disjunctions.length);
    /** The truth value of `selector != k`. */
    const isUnselected = (k: number): Affine => {
      if (precedences.length === 1) return FALSE;
      if (precedences.length === 2) return k ? not(selector) : selector;
      return not(this.graph.apply("isZero", [shift(selector, -k)]));
    };
    const guarded = precedences.map((arc, k) => ({
      ...arc,
      guard: scale(total([isUnselected(k), ...otherOptions]), -1),
    }));
    if (guarded.length > 1) disjunctions.push(guarded);
    arcs.push(...guarded);
    return true;
  }

  /** The truth values that an `or` joins, which the graph stores as `not all(not ...)`. Empty for any other constraint. */
  private optionsOf(condition: Condition): Affine[] {
    const { graph } = this;
    const node = isStatement(graph, condition) ? graph.soleNode(not(condition.sum)) : undefined;
    return node?.op === "all" ? node.args.map(not) : [];
  }

  /** A sum that is at most 0 where a truth value holds, if the truth value is a linear comparison. */
  private inequalityOf(truth: Affine): Affine | undefined {
    const node = this.graph.node(truth.ids[0]);
    if (node?.op !== "atMost" || !isLinear(node.args[0])) return undefined;
    // A negated comparison, `1 - atMost(...)`, is strict, and so needs a margin.
    return truth.constant ? shift(scale(node.args[0], -1), MAX_ROW_TOLERANCE) : node.args[0];
  }

  /** `sum <= 0` as an arc, if it is one. */
  private arcOf(sum: Affine, dependsOnTimes: (sum: Affine) => boolean): Arc | undefined {
    const { times } = this.schedule;
    const to = sum.ids.find((j, k) => sum.coefficients[k] < 0 && times.has(j));
    if (to === undefined) return undefined;
    const bound = impliedBound(to, sum);
    const { ids, coefficients } = bound;
    const at = ids.findIndex((j, k) =>
      Math.abs(coefficients[k] - 1) < ROW_ROUNDING && times.has(j)
    );
    const gap = at < 0 ? bound : subtract(bound, term(ids[at], coefficients[at]));
    return dependsOnTimes(gap) ? undefined : { from: at < 0 ? -1 : ids[at], to, gap };
  }
}
