/**
 * The postsolve record of the rule that encodes logic, and its maps. The rule keeps the model's
 * variables in their places and adds others after them, such as a binary for each comparison. So
 * postsolve drops the added variables, and the map forth computes them from their definitions.
 */
import { once } from "../../base/deferred.ts";
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import type { Tape } from "../../expr/calculus/tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { domainOfArgument, type GraphNode, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic, LOGIC } from "../../expr/functions/registry.ts";
import type { Formulation } from "../../problem/problem.ts";
import { variableTolerances } from "../../proof/variable_tolerance.ts";
import { type PostsolveMaps, recordOf } from "../rule.ts";

/** The rule's name on the postsolve stack and in a route. */
export const LOGIC_NAME = "logic";

/**
 * A strict comparison that involves a continuous variable: `side < 0` wherever `guard` is 0. No row
 * can state that, so the encoding has `side <= -margin` in its place.
 */
export interface StrictInequality {
  /** A sum that is 0 where the comparison is required, and at least 1 elsewhere. */
  readonly guard: Affine;
  /** It is scaled to a size of about 1, so that one margin suits all comparisons. */
  readonly side: Affine;
  /**
   * For messages: the user's constraint that holds the comparison, and a continuous variable in it.
   */
  readonly constraint: number;
  readonly variable: number;
}

/** The data of the rule's postsolve record. */
export interface LogicRecord {
  /**
   * By added variable, from 0: its definition, in terms of `nodes` and of the variables before it.
   */
  readonly formulas: readonly Affine[];
  readonly nodes: readonly GraphNode[];
  readonly strictInequalities: readonly StrictInequality[];
  /**
   * The margin with which the `strictInequalities` were encoded. At 0 they are not strict at all.
   */
  readonly margin: number;
}

/** The rule's record, if it is on a formulation's postsolve stack. */
export function logicOf(formulation: Formulation): LogicRecord | undefined {
  return recordOf<LogicRecord>({ name: LOGIC_NAME }, formulation);
}

/** A value of a continuous variable at which some logic in the model changes its outcome. */
interface Threshold {
  readonly variable: number;
  readonly value: number;
  /** The checker takes the variable to be at the value if it is within this distance. */
  readonly tolerance: number;
}

/** The maps between a model with logic and its encoding. */
export class LogicMaps implements PostsolveMaps {
  /** Evaluates the definitions of the added variables. It is built on first use. */
  private readonly definitions: () => Tape;
  private readonly thresholds: readonly Threshold[];

  constructor(private readonly logic: LogicRecord, private readonly model: Formulation) {
    const toleranceAt = variableTolerances(model);
    // Added variables are computed exactly, so comparisons allow them no tolerance.
    const toleranceOfAny = (j: number, value: number): number =>
      j < model.domains.length ? toleranceAt(j, value) : 0;
    this.definitions = once(() => tapeOf(logic.nodes, logic.formulas, toleranceOfAny));
    this.thresholds = thresholdsOf(model, toleranceAt);
  }

  /**
   * Drops the added variables. A variable that is within its tolerance of a threshold is put
   * exactly on it, so that the user sees 0, and not 1e-12, for a variable that is switched off.
   */
  pointBack(encoded: Float64Array): Float64Array {
    const x = encoded.slice(0, this.model.domains.length);
    for (const { variable, value, tolerance } of this.thresholds) {
      if (Math.abs(x[variable] - value) <= tolerance) x[variable] = value;
    }
    return x;
  }

  /**
   * Appends the added variables to a point of the model. Those that it does not determine are NaN.
   */
  pointForth(x: Float64Array): Float64Array {
    const definitions = this.definitions();
    const addedCount = this.logic.formulas.length;
    const encoded = new Float64Array(x.length + addedCount).fill(NaN);
    encoded.set(x);
    // A definition may use earlier added variables, so all are evaluated until none changes.
    let hasChanged = addedCount > 0;
    while (hasChanged) {
      hasChanged = false;
      definitions.evaluate(encoded);
      for (let k = 0; k < addedCount; k++) {
        // Adding 0 turns -0 into 0, and `Object.is` takes NaN to equal NaN.
        const value = definitions.output(k) + 0;
        hasChanged ||= !Object.is(value, encoded[x.length + k]);
        encoded[x.length + k] = value;
      }
    }
    return encoded;
  }

  /**
   * The first strict comparison that is required at a point of the model, but holds by less than
   * `margin`.
   */
  barelyMetInequality(x: Float64Array, margin: number): StrictInequality | undefined {
    const { nodes, strictInequalities } = this.logic;
    const tape = tapeOf(
      nodes,
      strictInequalities.flatMap(({ guard, side }) => [guard, side]),
      () => 0,
    );
    tape.evaluate(this.pointForth(x));
    return strictInequalities.find((_, k) => {
      const isWaived = tape.output(2 * k) > 0.5;
      return !isWaived && tape.output(2 * k + 1) > -margin;
    });
  }
}

/** The thresholds of a model's semicontinuous variables, and of its logic on single variables. */
function thresholdsOf(
  model: Formulation,
  toleranceAt: (variable: number, value: number) => number,
): Threshold[] {
  const { nodes, objective, conditions, lower, upper, semicontinuous = [] } = model;
  const thresholds: Threshold[] = [];
  const add = (variable: number, value: number): void => {
    if (!(value >= lower[variable] && value <= upper[variable])) return;
    const tolerance = toleranceAt(variable, value);
    // A discrete variable has no tolerance. Adding 0 turns -0 into 0.
    if (tolerance > 0) thresholds.push({ variable, value: value + 0, tolerance });
  };
  for (const { variable, low, high } of semicontinuous) {
    add(variable, 0);
    add(variable, low > 0 ? low : high);
  }
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    const node = nodes[id - FIRST_NODE];
    if (!isLogic(node?.op) || !LOGIC[node.op].nearestBreakpoint) continue;
    // A comparison changes where its argument is 0, and `piecewise` at the ends of its domain.
    const jumps = node.op === "piecewise" ? domainOfArgument(node, 0) : [0];
    for (const arg of node.args) {
      const { ids, coefficients, constant } = withoutAbs(nodes, arg);
      if (ids.length !== 1 || ids[0] >= FIRST_NODE) continue;
      for (const jump of jumps) add(ids[0], (jump - constant) / coefficients[0]);
    }
  }
  return thresholds;
}

/**
 * For a multiple of abs(u), the sum u, which is 0 at the same points. Any other sum is returned as
 * it is.
 */
function withoutAbs(nodes: readonly GraphNode[], sum: Affine): Affine {
  const node = sum.ids.length === 1 && !sum.constant ? nodes[sum.ids[0] - FIRST_NODE] : undefined;
  return node?.op === "abs" ? node.args[0] : sum;
}
