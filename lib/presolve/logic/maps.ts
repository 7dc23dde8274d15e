import { once } from "../../base/deferred.ts";
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import type { Tape } from "../../expr/calculus/tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { domainOfArgument, type GraphNode, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic, LOGIC } from "../../expr/graph/logic_functions.ts";
import { playIn } from "../../proof/play.ts";
import type { Formulation } from "../../problem/problem.ts";
import { type Maps, recordOf } from "../rule.ts";

export const LOGIC_NAME = "logic";

/** A strict comparison of a continuous variable: `side < 0` wherever the guard is 0. The side is of size 1. */
export interface Edge {
  readonly guard: Affine;
  readonly side: Affine;
  readonly constraint: number;
  readonly variable: number;
}

/** How a formulation stands for one with logic, whose variables come first in it. */
export interface Logic {
  /** By added variable: its value at a written point, in terms of the variables before it and of `nodes`. */
  readonly meanings: readonly Affine[];
  readonly nodes: readonly GraphNode[];
  /** The formulation takes these for loose comparisons, with this margin. */
  readonly edges: readonly Edge[];
  readonly margin: number;
}

export function logicOf(formulation: Formulation): Logic | undefined {
  return recordOf<Logic>({ name: LOGIC_NAME }, formulation);
}

/** A point's added variables follow from its written ones, whatever the search gave them. */
export class LogicMaps implements Maps {
  private readonly meanings: () => Tape;
  /** Triples of a continuous variable, a limit that it is compared with, and how near counts as on it. */
  private readonly limits: number[] = [];

  constructor(private readonly logic: Logic, private readonly written: Formulation) {
    const { nodes, objective, conditions, lower, upper, semicontinuous = [] } = written;
    const play = playIn(written);
    this.meanings = once(() =>
      tapeOf(
        logic.nodes,
        logic.meanings,
        (j, value) => j < lower.length ? play(j, value) : 0,
      )
    );
    const add = (j: number, limit: number) =>
      limit >= lower[j] && limit <= upper[j] && play(j, limit) > 0 &&
      this.limits.push(j, limit + 0, play(j, limit));
    for (const { variable, low, high } of semicontinuous) {
      for (const limit of [0, low > 0 ? low : high]) {
        add(variable, limit);
      }
    }
    for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
      const node = nodes[id - FIRST_NODE];
      if (!isLogic(node?.op) || !LOGIC[node.op].edge) continue;
      for (const arg of node.args) {
        // abs(x) > 0 is x != 0.
        const inner = arg.ids.length === 1 && !arg.constant && nodes[arg.ids[0] - FIRST_NODE];
        const { ids, coefficients, constant } = inner && inner.op === "abs" ? inner.args[0] : arg;
        if (ids.length !== 1 || ids[0] >= FIRST_NODE) continue;
        for (const edge of node.op === "piecewise" ? domainOfArgument(node, 0) : [0]) {
          add(ids[0], (edge - constant) / coefficients[0]);
        }
      }
    }
  }

  /** The written variables of a point. One that only tolerance keeps from a limit is put on it, so that an x that is off is 0. */
  pointBack(x: Float64Array): Float64Array {
    const { limits } = this;
    const own = x.slice(0, this.written.domains.length);
    for (let k = 0; k < limits.length; k += 3) {
      if (Math.abs(own[limits[k]] - limits[k + 1]) <= limits[k + 2]) own[limits[k]] = limits[k + 1];
    }
    return own;
  }

  /** The first strict comparison that a written point meets by less than a margin. */
  edgeNear(written: Float64Array, margin: number): Edge | undefined {
    const { nodes, edges } = this.logic;
    const tape = tapeOf(nodes, edges.flatMap(({ guard, side }) => [guard, side]), () => 0);
    tape.evaluate(this.pointForth(written));
    return edges.find((_, k) => !(tape.output(2 * k) > 0.5) && tape.output(2 * k + 1) > -margin);
  }

  /** The point with its added variables. Those that it does not decide are NaN. */
  pointForth(written: Float64Array): Float64Array {
    const meanings = this.meanings();
    const { length } = this.logic.meanings;
    const x = new Float64Array(written.length + length).fill(NaN);
    x.set(written);
    for (let isChanged = length > 0; isChanged;) {
      isChanged = false;
      meanings.evaluate(x);
      for (let k = 0, j = written.length; k < length; k++, j++) {
        const value = meanings.output(k) + 0;
        isChanged ||= !Object.is(value, x[j]);
        x[j] = value;
      }
    }
    return x;
  }
}
